"""A circuit written again with the fewest `h` gates between its rotations, for their order (Vandaele and others 2024).

Each rotation is about a Pauli. One that is not yet diagonal takes one `h`, and all that are diagonal and free to go
are made before the next. A pass backward over the same order first finds the best basis to begin in.
"""

import random

from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit, joined
from superopt.circuit.gates import CX, RZ, Gate, H, X
from superopt.rewriting.functions import bits_of


class _Axes:
    """The Paulis of all rotations: for each wire, the set of those with an X there and of those with a Z."""

    def __init__(self, width: int) -> None:
        self.xs, self.zs, self.negative = [0] * width, [0] * width, 0
        self.applied: list[Gate] = []

    def conjugate(self, gate: Gate) -> None:
        xs, zs, (wire, *others) = self.xs, self.zs, gate.wires
        if gate.kind == H:
            self.negative ^= xs[wire] & zs[wire]
            xs[wire], zs[wire] = zs[wire], xs[wire]
        elif gate.kind == X:
            self.negative ^= zs[wire]
        elif gate.kind == CX:
            [target] = others
            self.negative ^= xs[wire] & zs[target] & ~(xs[target] ^ zs[wire])
            xs[target] ^= xs[wire]
            zs[wire] ^= zs[target]
        for _ in range(gate.angle.eighths // 2):
            self.negative ^= xs[wire] & zs[wire]
            zs[wire] ^= xs[wire]

    def diagonalise(self, rotation: int) -> list[Gate]:
        wires = [wire for wire, x in enumerate(self.xs) if x & rotation]
        if not wires:
            return []
        is_odd = sum(bool(self.zs[wire] & rotation) for wire in wires) % 2
        gates = [Gate(CX, (wires[0], wire)) for wire in wires[1:]]
        gates += [*[Gate(RZ, (wires[0],), Angle(2))] * is_odd, Gate(H, (wires[0],))]
        for gate in gates:
            self.conjugate(gate)
        return gates

    def anticommuting(self, rotation: int) -> int:
        found = 0
        for x, z in zip(self.xs, self.zs, strict=True):
            found ^= (z if x & rotation else 0) ^ (x if z & rotation else 0)
        return found

    def gadget(self, rotation: int, angle: Angle) -> list[Gate]:
        *controls, target = (wire for wire, z in enumerate(self.zs) if z & rotation)
        ladder = [Gate(CX, (wire, target)) for wire in controls]
        return [*ladder, Gate(RZ, (target,), -angle if self.negative & rotation else angle), *ladder]


def with_fewest_hadamards(circuit: Circuit, generator: random.Random) -> tuple[Circuit, Circuit]:
    """Of a `nam` circuit without fences: a first part with all its rotations, and the Clifford gates that follow."""
    slots = circuit.slots()
    is_clifford = (slots % 2 == 0) & (slots < 8)
    angles = {1 << index: gate.angle for index, gate in enumerate(circuit[~is_clifford])}
    axes, rotation = _Axes(circuit.width), 1 << len(angles)
    for gate, is_plain in zip(circuit.inverse(), is_clifford[::-1].tolist(), strict=True):
        if is_plain:
            axes.conjugate(gate)
        else:
            rotation >>= 1
            axes.zs[gate.wires[0]] |= rotation
    order = _order(axes, list(angles), generator)
    cliffords = [gate for rotation in reversed(order) for gate in axes.diagonalise(rotation)]
    # These come before every rotation, so their `h` gates divide no layer.
    gates = list(cliffords)
    for rotation in order:
        turn = axes.diagonalise(rotation)
        cliffords += turn
        gates += [*turn, *axes.gadget(rotation, angles[rotation])]
    undone = Circuit.of(cliffords, circuit.width).inverse()
    return Circuit.of(gates, circuit.width), circuit.with_gates(joined([undone.gates, circuit[is_clifford].gates]))


def _order(start: _Axes, rotations: list[int], generator: random.Random) -> list[int]:
    """One in which they can run, with each that is diagonal as early as it can be."""
    axes = _Axes(0)
    axes.xs, axes.zs = list(start.xs), list(start.zs)
    earlier = {rotation: axes.anticommuting(rotation) & (rotation - 1) for rotation in rotations}
    order, left, choices = [], sum(rotations), generator.choice((1, 4, 40, len(rotations)))
    while left:
        turned = 0
        for x in axes.xs:
            turned |= x
        ready = []
        for rotation in bits_of(left):
            if earlier[rotation] & left:
                continue
            if rotation & turned:
                ready.append(rotation)
            else:
                order.append(rotation)
                left ^= rotation
        if ready:
            axes.diagonalise(generator.choice(ready[:choices]))
    return order
