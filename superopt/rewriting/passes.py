"""Passes over a whole circuit that take linear time."""

from collections import Counter, deque
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from superopt.circuit.angles import EIGHTH, Angle, Sums, Variables, from_radians, snapped
from superopt.circuit.circuit import Circuit, joined
from superopt.circuit.dense import nam_gates
from superopt.circuit.gates import Gate, H
from superopt.rewriting.cancelling import without_inverse_pairs
from superopt.rewriting.merging import merge_rotations
from superopt.rewriting.parities import Parities
from superopt.translation.lowering import ccz_gates

# How many Toffoli gates on either side, along each wire, count as neighbours.
_NEIGHBOURS = 4
_SUM_ROUNDING = 2e-14
# Another round follows one that has left less than this share of the gates.
_SHRUNK, _MOST_ROUNDS = 0.95, 4
# How far from a multiple of pi/4 the errors of numerical synthesis can leave a sum.
_SYNTHESIS_ROUNDING = 9e-13


def simplified(circuit: Circuit, variables: Variables, seed: int) -> Circuit:
    """Return a `nam` circuit after a few rounds of cancelling and merging."""
    for number in range(_MOST_ROUNDS):
        size = len(circuit)
        circuit = without_inverse_pairs(sum_by_parity(without_inverse_pairs(circuit), seed + number))
        circuit = merge_rotations(circuit, variables)
        if len(circuit) >= _SHRUNK * size:
            break
    return without_inverse_pairs(circuit)


def sum_by_parity(circuit: Circuit, seed: int) -> Circuit:
    """Merge the rotations of a `nam` circuit that sit on one parity, Clifford ones included."""
    return Parities(circuit, 0, seed).to_circuit()


def with_tidy_angles(circuit: Circuit, original: Circuit, is_noisy: bool) -> Circuit:
    """Undo the rounding of sums that came to a simple fraction of pi. The angles of `original` stay as they are.

    If the circuit `is_noisy` from numerical synthesis, that also goes for angles that are nearer to a multiple of
    pi/4 than any of the original's.
    """
    angles = circuit.gates["angle"]
    rows = np.flatnonzero(angles["rest"])
    if not len(rows):
        return circuit
    built_in = [gate.angle.rest for gate_type in original.types for gate in gate_type.body]
    given = np.unique(np.abs(np.append(original.gates["angle"]["rest"], built_in)))
    rows = rows[(angles["eighths"][rows] != 0) | ~np.isin(np.abs(angles["rest"][rows]), given)]
    if not len(rows):
        return circuit
    offsets = np.abs((given + EIGHTH / 2) % EIGHTH - EIGHTH / 2)
    finest = offsets[(offsets > _SUM_ROUNDING) | ((given > 0) & (given < _SUM_ROUNDING))].min(initial=1.0)
    noise = min(_SYNTHESIS_ROUNDING, finest / 2) if is_noisy else 0.0
    gates = joined([circuit.gates])
    tidy: dict[tuple[int, int, float], Angle] = {}
    for fields in set(angles[rows].tolist()):
        angle = Angle(*fields)
        exact, whole = snapped(angle.radians, _SUM_ROUNDING), round(angle.radians / EIGHTH)
        if abs(angle.radians - whole * EIGHTH) <= noise:
            tidy[fields] = Angle(whole % 8, angle.variable)
        else:
            tidy[fields] = from_radians(exact, angle.variable) if exact else angle
    gates["angle"][rows] = [tuple(tidy[fields]) for fields in angles[rows].tolist()]
    return circuit.with_gates(gates)


def lower_with_neighbours(circuit: Circuit) -> Circuit | None:
    """Return the `nam` form, with each Toffoli gate laid out to cancel against those near it; None if it has none.

    Two of a Toffoli gate's six `cx` stand apart, on a pair of its wires that can be chosen. Each gate takes the
    pair that it shares with most neighbours, and every second gate on a pair is mirrored.
    """
    kinds = [kind for kind, gate_type in enumerate(circuit.types) if gate_type.name in ("ccx", "ccz")]
    if not np.isin(circuit.gates["kind"], kinds).any():
        return None
    gates = list(circuit)
    shared: dict[int, Counter[tuple[int, ...]]] = {}
    recent: dict[int, deque[int]] = {}
    for index, gate in enumerate(gates):
        if gate.kind not in kinds:
            continue
        shared[index] = Counter(dict.fromkeys(combinations(sorted(gate.wires), 2), 0))
        shared[index][tuple(sorted(gate.wires[:2]))] += 1
        for other in {other for wire in gate.wires for other in recent.get(wire, ())}:
            for pair in shared[index].keys() & shared[other].keys():
                shared[index][pair] += 2
                shared[other][pair] += 2
        for wire in gate.wires:
            recent.setdefault(wire, deque(maxlen=_NEIGHBOURS)).append(index)

    lowered: list[Gate] = []
    uses: Counter[tuple[int, ...]] = Counter()
    for index, (kind, wires, angle) in enumerate(gates):
        if index not in shared:
            lowered += nam_gates(circuit.types[kind], wires, angle)
            continue
        [(pair, _)] = shared[index].most_common(1)
        core = ccz_gates(*pair, *(wire for wire in wires if wire not in pair))
        if uses[pair] % 2:
            core = [gate._replace(angle=gate.angle._replace(eighths=-gate.angle.eighths % 8)) for gate in core[::-1]]
        uses[pair] += 1
        hadamard = [Gate(H, wires[2:])] if circuit.types[kind].name == "ccx" else []
        lowered += [*hadamard, *core, *hadamard]
    return Circuit.of(lowered, circuit.width)


def with_named_sums(circuit: Circuit, sums: Sequence[tuple[int, int]], variables: Variables) -> Circuit:
    """Return it with the numbers that a `Sums` gave to these replaced by those of `variables`."""
    named: dict[int, int] = {}
    for number, terms in enumerate(sums, Sums.FIRST):
        named[number] = variables.add(*(named.get(term, term) for term in terms))
        named[-number] = -named[number]
    gates = joined([circuit.gates])
    numbers = gates["angle"]["variable"]
    rows = np.flatnonzero(np.abs(numbers) >= Sums.FIRST)
    numbers[rows] = [named[number] for number in numbers[rows].tolist()]
    return circuit.with_gates(gates).without_idle_gates()
