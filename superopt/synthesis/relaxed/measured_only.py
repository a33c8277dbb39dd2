"""What can be saved on a `nam` circuit of which only the measurements matter. `roles` are those of its FENCE gates."""

from __future__ import annotations  # so that `np.random` is imported only when it is used

from collections.abc import Sequence

import numpy as np

from superopt.algebra.paulis import Paulis, z_letters
from superopt.circuit.circuit import Circuit, Hint, Substitution, gate_array, in_turn, joined, rewired
from superopt.circuit.gates import BARRIER, FENCE, MEASUREMENT, RZ, Gate, X
from superopt.synthesis.pauli.rebuilding import connected_components
from superopt.synthesis.relaxed.disentangling import to_single_wires
from superopt.synthesis.relaxed.from_zero import MOST_GATES, MOST_WIRES, prefix, size_of, tries_for


def without_unseen_gates(circuit: Circuit, roles: Sequence[int]) -> Substitution | None:
    """Going backward, leave out each gate that commutes with all that is measured, and all rotations that stay."""
    seen, new = Paulis.identities(circuit.width), 1
    stays, role_of, xs, zs = np.ones(len(circuit), bool), reversed(roles), seen.xs, seen.zs
    for back, gate in enumerate(circuit[: -MOST_GATES - 1 : -1], 1):
        kind, first, last = gate.kind, gate.wires[0], gate.wires[-1]
        if kind == FENCE:
            role = next(role_of)
            zs[first] |= new * (role != BARRIER)
            xs[first] |= 2 * new * (role not in (BARRIER, MEASUREMENT))
            new <<= 2
        elif not ((xs[first] and kind != X) or (zs[last] and kind != RZ)):
            stays[-back] = False
        elif gate.angle.is_clifford:
            seen.conjugate(gate)  # going backward changes only signs
        else:
            zs[first], new = zs[first] | new, new << 1
    return None if stays.all() else Substitution.whole(circuit, circuit[stays], Hint.MEASURED)


def with_shorter_readout(circuit: Circuit, roles: Sequence[int], seed: int, tries: int) -> Substitution | None:
    """Replace the last Clifford gates by fewer that bring each measured Pauli onto a wire, and read that."""
    role_of = reversed(roles)
    finals, body = prefix(circuit[::-1], lambda gate: gate.kind == FENCE and next(role_of) in (BARRIER, MEASUREMENT))
    tail, body = prefix(body, lambda gate: gate.kind != FENCE and gate.angle.is_clifford)
    body, tail, finals = body[::-1], tail[::-1], finals[::-1]
    is_read = np.array(roles[len(roles) - len(finals) :], int) == MEASUREMENT
    measured, places = finals.gates["wires"][is_read, 0], np.arange(circuit.width)
    generator, components = np.random.default_rng(seed), connected_components(tail) if len(tail) else []
    new = [_shortened(component, measured, places, generator, tries) for component in components]
    if new == components:
        return None
    moved = joined([finals.gates])
    moved["wires"][is_read, 0] = places[measured]
    after = in_turn([body, *new, finals.with_gates(moved)])
    return Substitution.whole(in_turn([body, tail, finals]), after, Hint.MEASURED)


def _shortened(
    component: Circuit, measured: np.ndarray, places: np.ndarray, generator: np.random.Generator, tries: int
) -> Circuit:
    """Return it shortened, and note in `places` where each of its measured wires is now read."""
    wires = component.used_wires()
    if len(wires) > MOST_WIRES:
        return component
    local, width, read = component.on_wires(wires), len(wires), np.flatnonzero(np.isin(wires, measured)).tolist()
    wanted = Paulis.of(z_letters(width)[read], local.inverse())
    options = (to_single_wires(wanted.letters(len(read)), generator) for _ in range(tries_for(width, tries)))
    gates, ends = min(options, key=lambda option: size_of(option[0]))
    flipped = wanted.negative ^ Paulis.of(wanted.letters(len(read)), gates).negative
    gates += [Gate(X, (wire,)) for index, wire in enumerate(ends) if flipped >> index & 1]
    if size_of(gates) >= size_of([*local]):
        return component
    places[wires[read]] = wires[ends]
    return component.with_gates(rewired(gate_array(gates), wires))
