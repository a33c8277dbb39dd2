"""What can be saved on a `nam` circuit whose qubits start in |0>. `roles` are those of its FENCE gates."""

from __future__ import annotations  # so that `np.random` is imported only when it is used

from collections.abc import Callable, Sequence

import numpy as np

from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit, Hint, Substitution, gate_array, in_turn, rewired
from superopt.circuit.gates import BARRIER, CX, FENCE, RESET, RZ, Gate, X
from superopt.synthesis.disentangling import to_basis_state
from superopt.synthesis.rebuilding import connected_parts
from superopt.synthesis.tracking import Tracker

# These steps run in Python, so they look no further into a circuit, and synthesise on no more wires.
MOST_GATES, MOST_WIRES = 20_000, 200


def without_idle_start(circuit: Circuit, roles: Sequence[int]) -> Substitution | None:
    """Leave out the gates that the state so far makes needless, and move rotations to wires with the same value."""
    role_of, touched = iter(roles), set[int]()

    def is_followed(gate: Gate) -> bool:
        if gate.kind != FENCE:
            touched.update(gate.wires)
            return True
        return (role := next(role_of)) == BARRIER or (role == RESET and gate.wires[0] not in touched)

    head, rest = opening(circuit, is_followed)
    wires = head.used_wires()
    old = list(head.on_wires(wires))
    tracker, unknown, new = Tracker(len(wires)), 1 << len(wires), []
    for gate in old:
        for each in _needed(gate, tracker):
            new.append(each)
            if not each.angle.is_clifford:  # after it, whatever anticommutes with it has no known value
                tracker.xs[2 * each.wires[0]] ^= unknown
                unknown <<= 1
            elif each.kind != FENCE:
                tracker.add(each)
    return None if new == old else _replacing(head, head.with_gates(rewired(gate_array(new), wires)), rest)


def _needed(gate: Gate, tracker: Tracker) -> list[Gate]:
    """A row without X is a stabiliser, or minus one."""
    x_row, z_row = 2 * gate.wires[-1], 2 * gate.wires[0] + 1
    if gate.kind in (RZ, CX) and not tracker.xs[z_row]:
        return [Gate(X, gate.wires[1:])] if gate.kind == CX and tracker.powers[z_row] else []
    if gate.kind in (X, CX) and not tracker.xs[x_row]:
        return [Gate(RZ, gate.wires[:1], Angle(4))] if gate.kind == CX and tracker.powers[x_row] else []
    if gate.kind != RZ or tracker.xs[1::2].count(tracker.xs[z_row]) == 1:
        return [gate]
    alike = [row for row in range(1, len(tracker.xs), 2) if tracker.xs[row] == tracker.xs[z_row]]
    row = min(alike, key=lambda row: ((tracker.zs[row] & ~tracker.xs[row]).bit_count(), row != z_row))
    return [Gate(RZ, (row // 2,), -gate.angle if tracker.power_of_product(row, z_row) else gate.angle)]


def with_prepared_state(circuit: Circuit, roles: Sequence[int], seed: int, tries: int) -> Substitution | None:
    """The Clifford gates at the start only have to prepare their state."""
    role_of = iter(roles)
    idle, rest = opening(circuit, lambda gate: gate.kind == FENCE and next(role_of) in (BARRIER, RESET))
    head, rest = opening(rest, lambda gate: gate.kind != FENCE and gate.angle.is_clifford)
    generator, parts = np.random.default_rng(seed), connected_parts(head) if len(head) else []
    new = [_prepared(part, generator, tries) for part in parts]
    return None if new == parts else _replacing(in_turn([idle, head]), in_turn([idle, *new]), rest)


def _prepared(part: Circuit, generator: np.random.Generator, tries: int) -> Circuit:
    wires = part.used_wires()
    if len(wires) > MOST_WIRES:
        return part
    local, width = part.on_wires(wires), len(wires)
    stabilisers = Tracker(width, local.inverse()).z_letters(range(width))
    undoing = min((to_basis_state(stabilisers, generator) for _ in range(tries_for(width, tries))), key=size_of)
    powers = Tracker(width, [*local, *undoing]).powers
    gates = [Gate(X, (wire,)) for wire in range(width) if powers[2 * wire + 1]] + [
        *Circuit.of(undoing, width).inverse()
    ]
    return part.with_gates(rewired(gate_array(gates), wires)) if size_of(gates) < size_of([*local]) else part


def tries_for(width: int, tries: int) -> int:
    """So many on ten wires, and as take about as long on more."""
    return 1 if width < 4 else max(1, tries * 100 // max(width, 10) ** 2)


def size_of(gates: list[Gate]) -> tuple[int, int]:
    return sum(gate.kind == CX for gate in gates), len(gates)


def opening(circuit: Circuit, fits: Callable[[Gate], bool]) -> tuple[Circuit, Circuit]:
    """The gates that fit and follow no other, and the rest."""
    is_inside = np.zeros(len(circuit), bool)
    closed: set[int] = set()
    for index, gate in enumerate(circuit[:MOST_GATES]):
        is_inside[index] = closed.isdisjoint(gate.wires) and fits(gate)
        if not is_inside[index]:
            closed.update(gate.wires)
    return circuit[is_inside], circuit[~is_inside]


def _replacing(old: Circuit, new: Circuit, rest: Circuit) -> Substitution:
    return Substitution.whole(in_turn([old, rest]), in_turn([new, rest]), Hint.FROM_ZERO)
