"""The ways onto a device: a Qiskit `Target`, a bare list of edges, and a circuit that is on a target already."""

import random
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import Target

from superopt.checker.certificate_file import DeviceReading
from superopt.checker.certificates import Reading, certify
from superopt.checker.chain import check_chain
from superopt.checker.proof import Proof
from superopt.circuit.coupling import Coupling
from superopt.circuit.device import ANY_VALUE, Calibration, Device, Native
from superopt.circuit.promise import EXACT
from superopt.errors import InputError, ProofError
from superopt.formats.gateset_file import load_gate_set
from superopt.formats.program import Notation, Program
from superopt.formats.reader import read_circuit
from superopt.hardware.layouts import initial_places, laid_out
from superopt.hardware.natives import has_bounds
from superopt.hardware.preparing import read_for, refusal, unknown_fences, with_durations_in
from superopt.hardware.targets import TargetView
from superopt.pipeline.device_gates import DeviceGates, EdgeListGates
from superopt.pipeline.device_job import compile_best, finish, starts_on_device
from superopt.pipeline.device_stages import RELAXING
from superopt.pipeline.from_input import first_proof
from superopt.pipeline.job import Finished, optimise_program
from superopt.pipeline.options import Options
from superopt.pipeline.placements import DeviceContext, by_score, polished, scored
from superopt.pipeline.planning import Planner
from superopt.pipeline.summary import Result
from superopt.search.objective import has_rzz_in_range
from superopt.search.record import Run
from superopt.search.workers.executors import Executor
from superopt.translation.expansion import UNBOUND_RZZ
from superopt.translation.spellings import spellings_for
from superopt.translation.standard import STANDARD_GATES


class Compiled(NamedTuple):
    """The result of compiling a `source`: the Qiskit circuit that was `written`, as the last check read it again."""

    source: Program
    written: Program
    finished: Finished
    reading: DeviceReading
    device: Device

    @property
    def result(self) -> Result:
        return Result(**vars(self.finished.summary), circuit=self.written.original)

    def certificate(self, written: Program | None = None) -> bytes:
        return certify(self.source, self.finished.proof, written or self.written, Reading(), self.reading)


def route_on_target(
    circuit: QuantumCircuit,
    target: Target,
    options: Options,
    cost: str | None,
    executor: Executor,
    run: Run,
    initial_layout: Any = None,
) -> Compiled:
    """Return the circuit on the target. `before` counts the first program that the target could run."""
    size = target.num_qubits or circuit.num_qubits
    _check_size(circuit, size)
    places = None if initial_layout is None else initial_places(initial_layout, circuit, size)
    if places is None and _has_alike_qubits(target):
        size = circuit.num_qubits or min(size, 1)
    view = TargetView(target, size, circuit)
    source, options = read_for(circuit, view, options.certifies), replace(options, cost=cost or view.default_cost)

    def write(proof: Proof) -> Program:
        result = laid_out(with_durations_in(proof.result, target.dt), circuit)
        check_chain(source, proof, written := read_circuit(result, kept=view.own_gates, opens_boxes=True), target.dt)
        if found := view.unsupported(result):
            raise InputError(f"the target cannot run {found[0]} on its qubits {found[1]}")
        return written

    def compiled(context: DeviceContext) -> tuple[Program, Finished]:
        nonlocal source
        if source.has_operations:
            with suppress(InputError):  # the qubits that recipes borrow may be more than the device can join
                starts = starts_on_device(context, source, options)
                if not any(unknown_fences(start.start, view) for start in starts):
                    return compile_best(context, source, options, starts, options.promise, write)
            source = read_for(circuit, view, options.certifies, keeps_operations=False)
        starts = starts_on_device(context, source, options)
        return compile_best(context, source, options, starts, options.promise, write)

    error = InputError("the target has no qubits")
    for number, device in enumerate(view.devices(options.cost)):
        context = _context(DeviceGates(device, replace(options, promise=EXACT)), executor, run, places)
        try:
            written, finished = compiled(context)
        except InputError as found:
            error = refusal(source, device) or found
            continue
        if broken := view.broken_gate(written.original) if number or not device.edges else None:
            warning = f"the circuit needs {broken[0]} on the qubits {broken[1]}, which is marked as broken"
            finished.summary.warnings.append(warning)
        reading = DeviceReading(tuple(sorted(view.own_gates)), target.dt or 0.0)
        return Compiled(source, written, finished, reading, device)
    raise error


def route_on_edges(program: Program, planner: Planner, executor: Executor, run: Run) -> Compiled:
    """Return the program on the planner's edges. `before` counts it as it came, in the output's gates."""
    assert planner.edges is not None
    options, edges = planner.options, sorted(pair for pair in planner.edges.pairs if pair[0] != pair[1])
    size, is_exact = max((max(edge) for edge in edges), default=0) + 1, options.promise.is_exact
    _check_size(program.original, size)
    source, free = replace(program, layouts=None, notation=Notation()), replace(options, coupling=None, route=False)
    unrouted, gate_set = None, planner.gate_set
    with run.portion(RELAXING * (not is_exact)) as inner:
        try:
            unrouted = optimise_program(source, Planner(free), executor, inner, finds_phase=True)
            gate_set = gate_set or load_gate_set(unrouted.summary.gate_set)
        except InputError:  # the device's spare qubits may give an operation an exact form
            if gate_set is None or not source.has_operations or size == source.registers.qubits:
                raise
    if not spellings_for(gate_set).is_universal:
        raise InputError(f"--route needs a gate set that can spell any circuit, which {gate_set.name} cannot")
    both_ways = dict.fromkeys(Coupling(frozenset(edges)).undirected().pairs, Calibration())
    own = replace(free, gate_set=gate_set, coupling=edges, is_strict=True, promise=EXACT)
    gates = EdgeListGates(Device(size, dict.fromkeys(range(size), Calibration()), both_ways), own)

    def write(proof: Proof) -> Program:
        written = read_circuit(laid_out(proof.result, source.original), gate_set, opens_boxes=True)
        if options.verify:
            check_chain(source, proof, written)
        if not gates.fits(proof.circuit):
            raise ProofError("the result left the gate set or the coupling, so it was not written")
        return written

    context = _context(gates, executor, run)
    starts = [unrouted.proof] if unrouted and not is_exact else starts_on_device(context, source, options)
    written, finished = compile_best(context, source, options, starts, EXACT, write)
    if unrouted:
        before = unrouted.summary.before
        history = [(unrouted.summary.seconds, before.cost), finished.summary.history[-1]]
        finished = replace(finished, summary=replace(finished.summary, before=before, history=history))
    return Compiled(source, written, finished, DeviceReading(), gates.device)


def polish_on_target(
    circuit: QuantumCircuit, target: Target, options: Options, cost: str | None, executor: Executor, run: Run
) -> Result:
    """Optimise a routed circuit. Its qubits stay where they are, and it takes up no broken edge that it avoided."""
    view = TargetView(target, circuit.num_qubits, circuit, is_placed=True)
    kept = {*view.own_gates, UNBOUND_RZZ}
    source = replace(read_circuit(circuit, kept=kept), layouts=None, notation=Notation())
    options = replace(options, cost=cost or ("gates" if view.default_cost == "two-qubit" else "fidelity"))
    device = view.device(options.cost, range(circuit.num_qubits), Coupling.used_by(source.circuit).undirected().pairs)
    if options.cost == "fidelity":  # which is of gates alone where no measurement can move
        of_gates = {key: own for key, own in device.calibrations.items() if key[0] in STANDARD_GATES}
        device = replace(device, calibrations=of_gates)
    if not has_rzz_in_range(source.circuit):  # so the device cannot be one that limits it
        device = _with_any_rzz(device, target)

    def write(proof: Proof) -> QuantumCircuit:
        if proof.has_no_steps:
            return circuit
        result = proof.result.to_qiskit()
        check_chain(source, proof, replace(read_circuit(result, kept=kept), layouts=None))
        if view.unsupported(result) and not view.unsupported(circuit):
            raise ProofError("the result left the target, so it was not written")
        return result

    context = _context(DeviceGates(device, options, keeps_kinds=True), executor, run)
    first = scored(context, first_proof(source, options, executor, finds_phase=True))
    run.history.append((run.clock.elapsed, first.score[0]))
    results = sorted([scored(context, polished(context, first.proof)), first], key=by_score)
    written, finished = finish(context, source, options, first, results, write)
    return Result(**vars(finished.summary), circuit=written)


def _context(gates: DeviceGates, executor: Executor, run: Run, places: list[int] | None = None) -> DeviceContext:
    run.jobs = executor.workers
    return DeviceContext(gates, executor, run, random.Random(gates.options.seed), places)


def _with_any_rzz(device: Device, target: Target) -> Device:
    if "rzz" not in target or has_bounds(target, "rzz") or not target.instruction_supported("rzz", parameters=[-3.0]):
        return device
    free = Native("rzz", STANDARD_GATES["rzz"], (ANY_VALUE,))
    natives = {
        site: tuple(free if each.name == "rzz" else each for each in own) for site, own in device.natives.items()
    }
    return replace(device, natives=natives)


def _check_size(circuit: QuantumCircuit, size: int) -> None:
    if circuit.num_qubits > size:
        raise InputError(f"the circuit has {circuit.num_qubits} qubits, and the device only {size}")


def _has_alike_qubits(target: Target) -> bool:
    """Return whether any of them will do for any other, as on a simulator."""
    every = {(qubit,) for qubit in range(target.num_qubits or 0)}
    return all(
        (None in (own := target[name]) or own.keys() == every)
        and not any(getattr(each, "error", 0) for each in own.values())
        for name in target.operation_names
    )
