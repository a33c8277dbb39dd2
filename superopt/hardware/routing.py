"""The two ways onto a device: a Qiskit `Target`, and a bare list of edges."""

import math
from dataclasses import replace
from typing import Any

import qiskit
from qiskit.circuit import CONTROL_FLOW_OP_NAMES, QuantumCircuit, get_control_flow_name_mapping
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target

from superopt.circuit.costs import Cost
from superopt.circuit.promise import EXACT
from superopt.errors import InputError
from superopt.formats.gateset_file import load_gate_set
from superopt.formats.reader import read_circuit
from superopt.hardware.device import Device
from superopt.hardware.placing import Placed
from superopt.hardware.race import Race
from superopt.hardware.targets import TargetView, gates_of, has_rates
from superopt.job import Result, optimise_circuit
from superopt.options import Options
from superopt.planning import Planner
from superopt.search.clock import Clock, Share
from superopt.search.record import Payoff
from superopt.search.workers.executors import Executor
from superopt.translation.recipes import recipes_for
from superopt.translation.standard import STANDARD_GATES, gate_names
from superopt.verify.layouts import equal_under_layouts

_STATEMENTS = ("barrier", "store", "break_loop", "continue_loop")
# The work of Qiskit's level 3 for each gate, and the share of the time that it may be expected to take.
_QISKIT_WORK, _QISKIT_SHARE = 600, 0.3
_CONCESSION_SHARE = 0.15


def route_on_target(
    circuit: QuantumCircuit, target: Target, options: Options, cost: str | None, executor: Executor, clock: Clock
) -> Result:
    view, size = TargetView(target), target.num_qubits or circuit.num_qubits
    promise, options = options.promise, view.options_for_routing(replace(options, promise=EXACT))
    options = replace(options, cost=cost or ("fidelity" if has_rates(options) else "two-qubit"))
    readout = {qubit: view.rate("measure", (qubit,)) or 0.0 for qubit in range(size)}
    if options.coupling is None and not has_rates(options):
        size = min(size, circuit.num_qubits) or size
    device, logical = Device(size, options, readout), _synthesised(circuit, target)
    conceded = None
    if not promise.is_exact:
        # A search would blur the pairs that the circuit joins, which the race may want to keep.
        lenient = Planner(replace(device.logical_options, strategy="greedy", promise=promise))
        conceded = optimise_circuit(logical, lenient, executor, clock.portion(_CONCESSION_SHARE))
    is_conceded = conceded is not None and (conceded.approximation_error > 0 or "stabilisers" in conceded.proof)
    race = Race(conceded.circuit if conceded and is_conceded else logical, device, executor, clock)
    theirs = _by_qiskit(race, target)
    placed = race.run()
    placed = placed._replace(circuit=view.respelt(placed.circuit))
    if theirs and _score(theirs, race, view) < _score(placed, race, view):
        # The time is up, and path sums stick, slowly, on the blocks that Qiskit has resynthesised.
        placed = theirs if equal_under_layouts(race.body, *theirs, tries_phases=False) else placed
    placed = race.with_finals(placed)
    if unsupported := view.unsupported(placed.circuit):
        raise InputError(f"the target cannot run {unsupported[0]} on the qubits {unsupported[1]}")
    if missing := sorted(placed.circuit.count_ops().keys() - {*target.operation_names, *_STATEMENTS}):
        raise InputError(f"the target has no {missing[0]}")
    return _with_promise(_result(race, placed, circuit), conceded)


def route_on_edges(circuit: QuantumCircuit, planner: Planner, executor: Executor, clock: Clock) -> Result:
    """`before` is the circuit as it came, in the output's gates."""
    assert planner.edges is not None
    unrouted = Planner(replace(planner.options, coupling=None, route=False))
    plain = circuit.copy()
    plain._layout = None
    is_exact = planner.options.promise.is_exact
    start = optimise_circuit(
        plain, unrouted, executor, Clock(timeout=0) if is_exact else clock.portion(_CONCESSION_SHARE)
    )
    gate_set = planner.gate_set or load_gate_set(start.gate_set)
    if not recipes_for(gate_set).is_universal:
        raise InputError(f"--route needs a gate set that can spell any circuit, which {gate_set.name} cannot")
    edges = sorted(planner.edges.pairs)
    options = replace(
        planner.options,
        gate_set=gate_set,
        coupling=edges,
        angle_tolerance=0.0,
        route=False,
        is_strict=True,
        promise=EXACT,
    )
    device = Device(max((max(edge) for edge in edges), default=0) + 1, options)
    program = read_circuit(plain, planner.gate_set, planner.options.angle_tolerance)
    race = Race(program.to_qiskit(program.circuit) if is_exact else start.circuit, device, executor, clock)
    result = _result(race, race.with_finals(race.run()), circuit)
    rounding = {name: getattr(start, name) for name in ("snapped_angles", "angle_error", "rounded_angles")}
    history = [(start.seconds, start.before.cost), (result.seconds, result.after.cost)]
    return _with_promise(replace(result, before=start.before, history=history, **rounding), None if is_exact else start)


def _with_promise(result: Result, conceded: Result | None) -> Result:
    """Routing is exact, and comes after the run that took what a weaker promise allows."""
    if conceded is None:
        return result
    error = conceded.approximation_error and conceded.approximation_error + result.rounding_error
    methods = dict.fromkeys([*result.proof.split("+"), *conceded.proof.split("+")])
    totals: dict[str, Any] = {
        name: getattr(result, name) + getattr(conceded, name) for name in ("unproved", "warnings")
    }
    return replace(result, promise=conceded.promise, approximation_error=error, proof="+".join(methods), **totals)


def _result(race: Race, placed: Placed, source: QuantumCircuit) -> Result:
    results, count = race.results, source.num_qubits
    payoffs: dict[str, Payoff] = {}
    for name, payoff in (item for result in results for item in result.payoffs.items()):
        total = payoffs.get(name, Payoff())
        payoffs[name] = Payoff(total.steps + payoff.steps, total.gain + payoff.gain)
    totals: dict[str, Any] = {
        name: sum(getattr(result, name) for result in results)
        for name in ("steps", "rewrites", "search_seconds", "rounding_error")
    }
    dropped = [f"{race.unproved} placing(s) could not be proved and were dropped"] * bool(race.unproved)
    return replace(
        results[-1],
        circuit=placed.with_layout(source),
        proof=max((result.proof for result in results), key=len),
        initial_layout=placed.initial[:count],
        final_layout=placed.final[:count],
        seconds=race.clock.elapsed,
        new_pairs=0,
        payoffs=payoffs,
        unproved=race.unproved + sum(result.unproved for result in results),
        warnings=[*dict.fromkeys(each for result in results for each in result.warnings), *dropped],
        **totals,
    )


def _synthesised(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """A device must be given gates, so those that have no exact definition get Qiskit's, such as a Trotter step."""
    known = {*target.operation_names, *_STATEMENTS, *CONTROL_FLOW_OP_NAMES, "measure", "reset", "delay"}
    if gate_names(circuit) <= {*known, *STANDARD_GATES}:
        return circuit
    if all(fence.operation.name in known for fence in read_circuit(circuit, kept=known - CONTROL_FLOW_OP_NAMES).fences):
        return circuit
    basis = Target(num_qubits=circuit.num_qubits)
    own = {name: target.operation_from_name(name) for name in target.operation_names}
    for name, operation in (own | get_control_flow_name_mapping() | get_standard_gate_name_mapping()).items():
        basis.add_instruction(operation, name=name)
    try:
        return qiskit.transpile(circuit, target=basis, optimization_level=0, qubits_initially_zero=False)
    except QiskitError as error:
        raise InputError(f"the circuit cannot be written in gates: {error.message}") from None


def _by_qiskit(race: Race, target: Target) -> Placed | None:
    """Its level 3, unless that would take too much of the time, or leaves an `rzz` out of range."""
    body, clock = race.body, race.clock
    if Share(clock.portion(_QISKIT_SHARE), 0).work_left(1) < _QISKIT_WORK * len(body) and clock.max_steps is None:
        return None
    try:
        theirs = qiskit.transpile(
            body,
            target=target,
            optimization_level=3,
            seed_transpiler=race.device.options.seed + 1,
            qubits_initially_zero=False,
        )
    except QiskitError:
        return None
    turns = [gate.params[0] for gate, _ in gates_of(theirs) if gate.name == "rzz"]
    if not all(isinstance(turn, float) and 0 <= turn <= math.pi / 2 for turn in turns):
        return None
    layout, theirs._layout = theirs.layout, None
    if layout is None:
        return Placed(theirs, list(range(theirs.num_qubits)), list(range(theirs.num_qubits)))
    return Placed(theirs, layout.initial_index_layout(), layout.final_index_layout(filter_ancillas=False))


def _score(placed: Placed, race: Race, view: TargetView) -> tuple[float, int]:
    options, gates = race.device.options, list(gates_of(placed.circuit))
    if options.cost == "fidelity":
        rates = (
            options.error_rates.get(gate.name, 0) if (rate := view.rate(gate.name, qubits)) is None else rate
            for gate, qubits in gates
        )
        return race.readout_error(placed) - sum(math.log1p(-rate) for rate in rates), len(gates)
    cost, count = Cost(options.cost).of(read_circuit(placed.circuit, kept=options.kept_gates).circuit)
    return cost, int(count)
