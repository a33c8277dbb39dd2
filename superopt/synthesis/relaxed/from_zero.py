"""What can be saved on a `nam` circuit whose qubits start in |0>. `roles` are those of its FENCE gates."""

from __future__ import annotations  # so that `np.random` is imported only when it is used

import random
from collections.abc import Callable, Collection, Sequence

import numpy as np

from superopt.algebra.paulis import Paulis, z_letters
from superopt.algebra.tableau import Tableau
from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit, Hint, Substitution, gate_array, in_turn, rewired
from superopt.circuit.gates import BARRIER, CX, FENCE, RESET, RZ, Gate, X
from superopt.synthesis.pauli.rebuilding import connected_components
from superopt.synthesis.relaxed.disentangling import to_basis_state

# These steps run in Python, so they look no further into a circuit, and synthesise on no more wires.
MOST_GATES, MOST_WIRES = 20_000, 200


def without_idle_start(
    circuit: Circuit, roles: Sequence[int], zeros: Collection[int] | None = None
) -> Substitution | None:
    """Leave out the gates that the state so far makes needless, and move rotations to wires with the same value.

    If `zeros` are given, only those wires start in |0>.
    """
    unknown = set[int]() if zeros is None else set(range(circuit.width)).difference(zeros)
    role_of, touched = iter(roles), set(unknown)

    def is_followed(gate: Gate) -> bool:
        if gate.kind != FENCE:
            touched.update(gate.wires)
            return True
        return (role := next(role_of)) == BARRIER or (role == RESET and gate.wires[0] not in touched)

    head, rest = prefix(circuit, is_followed)
    wires = head.used_wires()
    old = list(head.on_wires(wires))
    # After a rotation, whatever anticommutes with it has no known value. A random word of X on spare wires marks that.
    tableau, generator, new = Tableau(len(wires), spare_words=1), random.Random(0), []
    xs, zs, powers = np.split(np.asarray(tableau.rows), [tableau.words, 2 * tableau.words], axis=1)
    for place in np.flatnonzero(np.isin(wires, [*unknown])).tolist():
        xs[2 * place + 1, -1] = generator.getrandbits(64)
    for gate in old:
        for each in _needed(gate, xs, zs, powers):
            new.append(each)
            if not each.angle.is_clifford:
                xs[2 * each.wires[0], -1] ^= np.uint64(generator.getrandbits(64))
            else:
                tableau.append(each.kind, each.wires[0], each.wires[-1], each.angle.eighths // 2)
    return None if new == old else _replacing(head, head.with_gates(rewired(gate_array(new), wires)), rest)


def _needed(gate: Gate, xs: np.ndarray, zs: np.ndarray, powers: np.ndarray) -> list[Gate]:
    """Return what is left of a gate, given the parts of the tableau. A row without X is plus or minus a stabiliser."""
    x_row, z_row = 2 * gate.wires[-1], 2 * gate.wires[0] + 1
    if gate.kind in (RZ, CX) and not xs[z_row].any():
        return [Gate(X, gate.wires[1:])] if gate.kind == CX and powers[z_row, 0] else []
    if gate.kind in (X, CX) and not xs[x_row].any():
        return [Gate(RZ, gate.wires[:1], Angle(4))] if gate.kind == CX and powers[x_row, 0] else []
    if gate.kind != RZ or len(alike := 2 * np.flatnonzero((xs[1::2] == xs[z_row]).all(axis=1)) + 1) == 1:
        return [gate]
    row = int(alike[np.argmin(2 * np.bitwise_count(zs[alike] & ~xs[alike]).sum(axis=1) + (alike != z_row))])
    power = powers[row, 0] + powers[z_row, 0] + 2 * np.bitwise_count(zs[row] & xs[z_row]).sum()
    return [Gate(RZ, (row // 2,), -gate.angle if power % 4 else gate.angle)]


def with_prepared_state(circuit: Circuit, roles: Sequence[int], seed: int, tries: int) -> Substitution | None:
    """Replace the Clifford gates at the start by fewer that only prepare their state."""
    role_of = iter(roles)
    idle, rest = prefix(circuit, lambda gate: gate.kind == FENCE and next(role_of) in (BARRIER, RESET))
    head, rest = prefix(rest, lambda gate: gate.kind != FENCE and gate.angle.is_clifford)
    generator, components = np.random.default_rng(seed), connected_components(head) if len(head) else []
    new = [_prepared(component, generator, tries) for component in components]
    return None if new == components else _replacing(in_turn([idle, head]), in_turn([idle, *new]), rest)


def _prepared(component: Circuit, generator: np.random.Generator, tries: int) -> Circuit:
    wires = component.used_wires()
    if len(wires) > MOST_WIRES:
        return component
    local, width = component.on_wires(wires), len(wires)
    stabilisers = Paulis.of(z_letters(width), local).letters(width)
    undoing = min((to_basis_state(stabilisers, generator) for _ in range(tries_for(width, tries))), key=size_of)
    preparing = Circuit.of(undoing, width).inverse()
    flipped = Paulis.of(z_letters(width), [*preparing, *local.inverse()]).negative
    gates = [*(Gate(X, (wire,)) for wire in range(width) if flipped >> wire & 1), *preparing]
    return component.with_gates(rewired(gate_array(gates), wires)) if size_of(gates) < size_of([*local]) else component


def tries_for(width: int, tries: int) -> int:
    """Return so many tries on ten wires, and on more, as many as take about as long."""
    return 1 if width < 4 else max(1, tries * 100 // max(width, 10) ** 2)


def size_of(gates: list[Gate]) -> tuple[int, int]:
    return sum(gate.kind == CX for gate in gates), len(gates)


def prefix(circuit: Circuit, fits: Callable[[Gate], bool]) -> tuple[Circuit, Circuit]:
    """Return the gates that fit and follow no other, and the rest."""
    is_inside = np.zeros(len(circuit), bool)
    closed: set[int] = set()
    for index, gate in enumerate(circuit[:MOST_GATES]):
        is_inside[index] = closed.isdisjoint(gate.wires) and fits(gate)
        if not is_inside[index]:
            closed.update(gate.wires)
    return circuit[is_inside], circuit[~is_inside]


def _replacing(old: Circuit, new: Circuit, rest: Circuit) -> Substitution:
    return Substitution.whole(in_turn([old, rest]), in_turn([new, rest]), Hint.FROM_ZERO)
