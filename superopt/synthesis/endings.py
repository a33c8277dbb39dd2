"""What can be saved on a `nam` circuit of which only the measurements matter. `roles` are those of its FENCE gates."""

from __future__ import annotations  # so that `np.random` is imported only when it is used

from collections.abc import Sequence

import numpy as np

from superopt.circuit.circuit import Circuit, Hint, Substitution, gate_array, in_turn, joined, rewired
from superopt.circuit.gates import BARRIER, CX, FENCE, MEASUREMENT, RZ, Gate, H, X
from superopt.synthesis.disentangling import to_single_wires
from superopt.synthesis.rebuilding import connected_parts
from superopt.synthesis.starts import MOST_GATES, MOST_WIRES, opening, size_of, tries_for
from superopt.synthesis.tracking import Tracker


def without_unseen_gates(circuit: Circuit, roles: Sequence[int]) -> Substitution | None:
    """Going backward, leave out each gate that commutes with all that is measured, and all rotations that stay."""
    # By wire, which of those Paulis have an X there, and which a Z.
    xs, zs, new = [0] * circuit.width, [0] * circuit.width, 1
    stays, role_of = np.ones(len(circuit), bool), reversed(roles)
    for back, (kind, wires, angle) in enumerate(circuit[: -MOST_GATES - 1 : -1], 1):
        first, last = wires[0], wires[-1]
        if kind == FENCE:
            role = next(role_of)
            zs[first] |= new * (role != BARRIER)
            xs[first] |= 2 * new * (role not in (BARRIER, MEASUREMENT))
            new <<= 2
        elif not ((xs[first] and kind != X) or (zs[last] and kind != RZ)):
            stays[-back] = False
        elif kind == H:
            xs[first], zs[first] = zs[first], xs[first]
        elif kind == CX:
            xs[last], zs[first] = xs[last] ^ xs[first], zs[first] ^ zs[last]
        elif not angle.is_clifford:
            zs[first], new = zs[first] | new, new << 1
        elif angle.eighths % 4:
            zs[first] ^= xs[first]
    return None if stays.all() else Substitution.whole(circuit, circuit[stays], Hint.MEASURED)


def with_shorter_readout(circuit: Circuit, roles: Sequence[int], seed: int, tries: int) -> Substitution | None:
    """The last Clifford gates only have to bring each measured Pauli onto some wire, which is then read instead."""
    role_of = reversed(roles)
    finals, body = opening(circuit[::-1], lambda gate: gate.kind == FENCE and next(role_of) in (BARRIER, MEASUREMENT))
    tail, body = opening(body, lambda gate: gate.kind != FENCE and gate.angle.is_clifford)
    body, tail, finals = body[::-1], tail[::-1], finals[::-1]
    is_read = np.array(roles[len(roles) - len(finals) :], int) == MEASUREMENT
    measured, places = finals.gates["wires"][is_read, 0], np.arange(circuit.width)
    generator, parts = np.random.default_rng(seed), connected_parts(tail) if len(tail) else []
    new = [_shortened(part, measured, places, generator, tries) for part in parts]
    if new == parts:
        return None
    moved = joined([finals.gates])
    moved["wires"][is_read, 0] = places[measured]
    after = in_turn([body, *new, finals.with_gates(moved)])
    return Substitution.whole(in_turn([body, tail, finals]), after, Hint.MEASURED)


def _shortened(
    part: Circuit, measured: np.ndarray, places: np.ndarray, generator: np.random.Generator, tries: int
) -> Circuit:
    """It notes in `places` where each of its measured wires is now read."""
    wires = part.used_wires()
    if len(wires) > MOST_WIRES:
        return part
    local, width, read = [*part.on_wires(wires)], len(wires), np.flatnonzero(np.isin(wires, measured)).tolist()
    wanted = Tracker(width, local)
    options = (to_single_wires(wanted.z_letters(read), generator) for _ in range(tries_for(width, tries)))
    gates, ends = min(options, key=lambda option: size_of(option[0]))
    powers = Tracker(width, gates).powers
    gates += [
        Gate(X, (new,))
        for old, new in zip(read, ends, strict=True)
        if powers[2 * new + 1] != wanted.powers[2 * old + 1]
    ]
    if size_of(gates) >= size_of(local):
        return part
    places[wires[read]] = wires[ends]
    return part.with_gates(rewired(gate_array(gates), wires))
