"""Shortens a circuit in its own gates, where rules cannot: they know no gate that has parameters of its own."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import accumulate

from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit, Substitution
from superopt.circuit.dense import distance, gate_matrix, unitary
from superopt.circuit.gates import Gate
from superopt.translation.euler import NOISE
from superopt.translation.lowering import lowered_type
from superopt.translation.operations import operation_for
from superopt.translation.translator import Translator, UntranslatableError


def merged_neighbours(
    circuit: Circuit, translator: Translator, is_stopped: Callable[[], object]
) -> Substitution | None:
    """Merge the runs of one-qubit gates, and of gates of one name on the same wires. Return None if none shrinks."""
    kinds = {gate_type: kind for kind, gate_type in enumerate(circuit.types)}
    types = list(circuit.types)

    @cache
    def shortest(run: tuple[Gate, ...]) -> list[Gate]:
        local = Circuit.of(run, len(run[0].wires), circuit.types)
        found = min(_respelt(local, translator), _summed(local), key=len)
        for gate_type in found.types:
            if kinds.setdefault(gate_type, len(types)) == len(types):
                types.append(gate_type)
        return [gate._replace(kind=kinds[found.types[gate.kind]]) for gate in found]

    runs, results = list(_runs(circuit)), []
    for run in runs:
        wires, ports = run[0].wires, tuple(range(len(run[0].wires)))
        new = run if len(run) < 2 or is_stopped() else shortest(tuple(gate._replace(wires=ports) for gate in run))
        results.append([gate._replace(wires=wires) for gate in new] if len(new) < len(run) else run)
    if sum(map(len, results)) == len(circuit):
        return None
    before = Circuit.of((gate for run in runs for gate in run), circuit.width, circuit.types)
    after = Circuit.of((gate for run in results for gate in run), circuit.width, tuple(types))
    return Substitution(
        before, after, list(zip(accumulate(map(len, runs)), accumulate(map(len, results)), strict=True))
    )


def _runs(circuit: Circuit) -> Iterator[list[Gate]]:
    runs: list[list[Gate]] = []
    last: dict[int, list[Gate]] = {}  # by wire, its latest run, if that may grow
    for gate, is_opaque in zip(circuit, circuit.is_opaque().tolist(), strict=True):
        run, is_closed = last.get(gate.wires[0]), is_opaque or gate.angle.is_delicate
        is_next = run and not is_closed and run[0].wires == gate.wires and all(last[each] is run for each in gate.wires)
        if (
            run
            and is_next
            and (len(gate.wires) == 1 or circuit.types[run[0].kind].name == circuit.types[gate.kind].name)
        ):
            run.append(gate)
        else:
            runs.append([gate])
            last |= dict.fromkeys(gate.wires, [] if is_closed else runs[-1])
    yield from runs


def _respelt(run: Circuit, translator: Translator) -> Circuit:
    try:
        return translator.translate(run.to_nam()[0], carries=False).after if run.width == 1 else run
    except UntranslatableError:
        return run


def _summed(run: Circuit) -> Circuit:
    """Return a run as nothing, or as one gate with the sums of all its parameters or of just the first."""
    first, ports = run.types[run.gates["kind"][0]], tuple(range(run.width))
    rows = [run.types[gate.kind].params for gate in run if run.types[gate.kind].name == first.name]
    if not first.params or len(rows) < len(run):
        return run
    sums, wanted = [sum(column) for column in zip(*rows, strict=True)], unitary(run.to_nam()[0], run.width)
    if distance(wanted, unitary([], run.width))[0] < NOISE / 100:
        return run[:0]
    for params in (sums, [sums[0], *first.params[1:]]):
        one = lowered_type(operation_for(first, *params), Variables())[0]
        if distance(wanted, gate_matrix(one, ports, run.width))[0] < NOISE / 10:
            return Circuit.of([Gate(1, ports)], run.width, (run.types[0], one))
    return run
