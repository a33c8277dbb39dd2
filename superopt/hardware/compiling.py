"""The ways onto a device: a Qiskit `Target`, a bare list of edges, and a circuit that is on a target already."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import Target

from superopt.circuit.costs import Cost
from superopt.circuit.coupling import Coupling
from superopt.circuit.device import ANY_VALUE, Device, Figures, Native
from superopt.circuit.promise import EXACT, Promise
from superopt.errors import InputError, ProofError
from superopt.formats.gateset_file import load_gate_set
from superopt.formats.program import Program, Spelling
from superopt.formats.reader import UNBOUND_RZZ, read_circuit
from superopt.hardware.layouts import initial_places, set_layout
from superopt.hardware.natives import has_bounds
from superopt.hardware.preparing import read_for, refusal, with_durations_in
from superopt.hardware.targets import TargetView
from superopt.job import Counts, Result, metrics_of, optimise_program
from superopt.options import Options
from superopt.planning import Planner
from superopt.routing.programs import with_measurements_last
from superopt.routing.race import Candidate, Entry, Race
from superopt.routing.spelling import GateSetSpeller, Speller
from superopt.search.clock import Clock
from superopt.search.record import Payoff, Run
from superopt.search.target import has_rzz_in_range
from superopt.search.workers.executors import Executor
from superopt.translation.recipes import recipes_for
from superopt.translation.standard import STANDARD_GATES
from superopt.verify.chain import check_chain

_CONCESSION_SHARE = 0.15


class _Checked(NamedTuple):
    """A result that has passed the last check, after so many better ones were `dropped`."""

    circuit: QuantumCircuit
    candidate: Candidate
    cost: float
    dropped: int
    warnings: list[str]


def route_on_target(
    circuit: QuantumCircuit,
    target: Target,
    options: Options,
    cost: str | None,
    executor: Executor,
    clock: Clock,
    initial_layout: Any = None,
) -> tuple[QuantumCircuit, list[str]]:
    """The circuit on the target, and warnings for its user."""
    size = target.num_qubits or circuit.num_qubits
    _check_size(circuit, size)
    places = None if initial_layout is None else initial_places(initial_layout, circuit, size)
    if places is None and _has_alike_qubits(target):
        size = circuit.num_qubits or min(size, 1)
    view = TargetView(target, size, circuit)
    source, promise = read_for(circuit, view), options.promise
    options = replace(options, cost=cost or view.default_cost, promise=EXACT)

    def checked(candidate: Candidate) -> QuantumCircuit:
        result = _laid_out(candidate.program, circuit)
        check_chain(source, candidate.legs, read_circuit(result, kept=view.own_gates, opens_boxes=True), target.dt)
        if found := view.unsupported(result):
            raise InputError(f"the target cannot run {found[0]} on its qubits {found[1]}")
        return result

    error = InputError("the target has no qubits")
    for number, device in enumerate(view.devices(options.cost)):
        race = Race(Speller(device, options), executor, clock, places)
        try:
            start = _conceded(race, Candidate(with_durations_in(source, target.dt)), promise)
            result = _best_checked(race, race.run(start), checked)
        except InputError as found:
            error = refusal(source, device) or found
            continue
        if broken := view.broken_gate(result.circuit) if number or not device.joints else None:
            result.warnings.append(
                f"the circuit needs {broken[0]} on the qubits {broken[1]}, which is marked as broken"
            )
        return result.circuit, result.warnings
    raise error


def route_on_edges(circuit: QuantumCircuit, planner: Planner, executor: Executor, clock: Clock) -> Result:
    """`before` is the circuit as it came, in the output's gates."""
    assert planner.edges is not None
    options, edges = planner.options, sorted(pair for pair in planner.edges.pairs if pair[0] != pair[1])
    size = max((max(edge) for edge in edges), default=0) + 1
    _check_size(circuit, size)
    source = read_circuit(circuit, planner.gate_set, options.angle_tolerance, opens_boxes=True)
    source, is_exact = replace(source, layouts=None, spelling=Spelling()), options.promise.is_exact
    unrouted, run = (
        Planner(replace(options, coupling=None, route=False)),
        Run(clock.portion(_CONCESSION_SHARE * (not is_exact))),
    )
    first = optimise_program(source, unrouted, executor, run, finds_phase=True)
    gate_set = planner.gate_set or load_gate_set(first.summary.gate_set)
    if not recipes_for(gate_set).is_universal:
        raise InputError(f"--route needs a gate set that can spell any circuit, which {gate_set.name} cannot")
    joints = dict.fromkeys(Coupling(frozenset(edges)).undirected().pairs, Figures())
    own = replace(options, gate_set=gate_set, coupling=edges, route=False, is_strict=True, promise=EXACT)
    race = Race(GateSetSpeller(Device(size, dict.fromkeys(range(size), Figures()), joints), own), executor, clock)
    race.summaries.append(first.summary)

    def checked(candidate: Candidate) -> QuantumCircuit:
        result = _laid_out(candidate.program, circuit)
        written = read_circuit(result, gate_set, opens_boxes=True)
        if options.verify:
            check_chain(source, candidate.legs, written)
        if not Coupling.used_by(candidate.program.circuit).pairs <= joints.keys():
            raise ProofError("the result left the coupling, so it was not written")
        return result

    start = Candidate(source) if is_exact else Candidate(source).after(first.proof)
    result, before = _result(race, _best_checked(race, race.run(start), checked), options.promise), first.summary.before
    return replace(
        result, before=before, history=[(first.summary.seconds, before.cost), (result.seconds, result.after.cost)]
    )


def polish_on_target(
    circuit: QuantumCircuit, target: Target, options: Options, cost: str | None, executor: Executor, clock: Clock
) -> Result:
    """For a circuit that is routed. Its qubits stay where they are, and it takes up no broken edge that it avoided."""
    view = TargetView(target, circuit.num_qubits, circuit, is_placed=True)
    kept = {*view.own_gates, UNBOUND_RZZ}
    source = replace(read_circuit(circuit, kept=kept), layouts=None, spelling=Spelling())
    cost = cost or ("gates" if view.default_cost == "two-qubit" else "fidelity")
    device = view.device(cost, range(circuit.num_qubits), Coupling.used_by(source.circuit).undirected().pairs)
    if cost == "fidelity":  # which is of gates alone where no measurement can move
        device = replace(device, figures={key: own for key, own in device.figures.items() if key[0] in STANDARD_GATES})
    if not has_rzz_in_range(source.circuit):  # so the device cannot be one that limits it
        device = _with_any_rzz(device, target)
    race = Race(Speller(device, replace(options, cost=cost), keeps_kinds=True), executor, clock)

    def checked(candidate: Candidate) -> QuantumCircuit:
        if not candidate.legs:
            return circuit
        result = candidate.program.to_qiskit()
        check_chain(source, candidate.legs, replace(read_circuit(result, kept=kept), layouts=None))
        if view.unsupported(result) and not view.unsupported(circuit):
            raise ProofError("the result left the target, so it was not written")
        return result

    before = race.entry(Candidate(source))
    entries = sorted([race.entry(race.polished(before.candidate)), before], key=lambda entry: entry.score)
    result = _result(race, _best_checked(race, entries, checked), EXACT)
    return replace(result, before=replace(result.before, cost=before.score[0]), initial_layout=None, final_layout=None)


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
    """Whether any of them will do for any other, as on a simulator."""
    every = {(qubit,) for qubit in range(target.num_qubits or 0)}
    return all(
        (None in (own := target[name]) or own.keys() == every)
        and not any(getattr(each, "error", 0) for each in own.values())
        for name in target.operation_names
    )


def _conceded(race: Race, source: Candidate, promise: Promise) -> Candidate:
    """After what a weaker promise allows. All that follows is exact."""
    if promise.is_exact:
        return source
    # A search would blur the pairs that the circuit joins, which the race may want to keep.
    options = replace(race.speller.logical_options(), strategy="greedy", promise=promise)
    conceded = race.searched(source, options, _CONCESSION_SHARE)
    return conceded if (proof := conceded.legs[-1].proof).approximation or proof.uses_stabilisers else source


def _laid_out(program: Program, source: QuantumCircuit) -> QuantumCircuit:
    assert program.layouts is not None
    circuit = with_measurements_last(program).to_qiskit()
    set_layout(circuit, program.layouts, source)
    return circuit


def _best_checked(race: Race, entries: Sequence[Entry], checked: Callable[[Candidate], QuantumCircuit]) -> _Checked:
    failure = ProofError("there is no result")
    for dropped, entry in enumerate(entries):
        try:
            candidate = race.proved(entry.candidate, entry.steps)
            circuit = checked(candidate)
        except ProofError as error:
            failure = error
            continue
        warnings = [*dict.fromkeys(each for summary in race.summaries for each in summary.warnings)]
        warnings += [f"{dropped} result(s) could not be proved and were dropped"] * bool(dropped)
        return _Checked(circuit, candidate, entry.score[0], dropped, warnings)
    raise failure


def _result(race: Race, checked: _Checked, promise: Promise) -> Result:
    """With the totals of all the race's searches."""
    circuit, (program, legs), cost, dropped, warnings = checked
    summaries, proofs = race.summaries, [leg.proof for leg in legs]
    payoffs: dict[str, Payoff] = {}
    for name, payoff in (item for summary in summaries for item in summary.payoffs.items()):
        total = payoffs.get(name, Payoff())
        payoffs[name] = Payoff(total.steps + payoff.steps, total.gain + payoff.gain)
    totals: dict[str, Any] = {
        name: sum(getattr(each, name) for each in summaries) for name in ("steps", "rewrites", "search_seconds")
    }
    options, layouts = race.speller.options, program.layouts
    after = metrics_of(program.circuit, Cost(options.cost))
    rounding, approximation = (
        sum(getattr(each, name) for each in proofs) for name in ("rounding_error", "approximation")
    )
    methods = dict.fromkeys(
        name for each in (*(own.method for own in proofs), summaries[-1].proof) for name in each.split("+")
    )
    summary = replace(
        summaries[-1],
        cost=options.cost,
        gate_set=getattr(options.gate_set, "name", summaries[-1].gate_set),
        qubits=program.registers.qubits,
        after=replace(after, cost=type(after.cost)(cost)),
        as_written=Counts.of(program.calls_in(program.circuit)),
        proof="+".join(methods),
        initial_layout=layouts and list(layouts.initial[: layouts.qubits]),
        final_layout=layouts and list(layouts.final[: layouts.qubits]),
        seconds=race.clock.elapsed,
        new_pairs=0 if layouts else summaries[-1].new_pairs,
        payoffs=payoffs,
        promise=promise,
        rounding_error=rounding,
        approximation_error=approximation and approximation + rounding,
        unproved=dropped + sum(each.unproved for each in summaries),
        warnings=warnings,
        **totals,
    )
    return Result(**vars(summary), circuit=circuit)
