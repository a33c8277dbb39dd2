"""A circuit written again with the fewest `h` gates between its rotations, for their order (Vandaele and others 2024).

Each rotation is about a Pauli. One that is not yet diagonal takes one `h`, and all that are diagonal and free to go
are made before the next. A pass backward over the same order first finds the best basis to begin in.
"""

import random

from superopt.algebra.gf2 import bits_of
from superopt.algebra.paulis import Paulis
from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit, joined
from superopt.circuit.gates import CX, RZ, Gate, H


def with_fewest_hadamards(circuit: Circuit, generator: random.Random | None) -> tuple[Circuit, Circuit]:
    """Return a `nam` circuit without fences as a head with all its rotations, and a tail of Clifford gates.

    With no generator, the rotations keep their order.
    """
    slots = circuit.slots()
    is_clifford = (slots % 2 == 0) & (slots < 8)
    angles = {1 << index: gate.angle for index, gate in enumerate(circuit[~is_clifford])}
    axes, rotation = Paulis.identities(circuit.width), 1 << len(angles)
    for gate, is_plain in zip(circuit.inverse(), is_clifford[::-1].tolist(), strict=True):
        if is_plain:
            axes.conjugate(gate)
        else:
            rotation >>= 1
            axes.zs[gate.wires[0]] |= rotation
    order = list(angles) if generator is None else _order(axes, list(angles), generator)
    cliffords = [gate for rotation in reversed(order) for gate in _diagonalise(axes, rotation)]
    # These come before every rotation, so their `h` gates divide no layer.
    gates = list(cliffords)
    for rotation in order:
        turn = _diagonalise(axes, rotation)
        cliffords += turn
        gates += [*turn, *_gadget(axes, rotation, angles[rotation])]
    undone = Circuit.of(cliffords, circuit.width).inverse()
    return Circuit.of(gates, circuit.width), circuit.with_gates(joined([undone.gates, circuit[is_clifford].gates]))


def _order(start: Paulis, rotations: list[int], generator: random.Random) -> list[int]:
    """Return an order in which they can run, with each that is diagonal as early as it can be."""
    axes = Paulis(list(start.xs), list(start.zs))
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
            _diagonalise(axes, generator.choice(ready[:choices]))
    return order


def _diagonalise(axes: Paulis, rotation: int) -> list[Gate]:
    wires = [wire for wire, x in enumerate(axes.xs) if x & rotation]
    if not wires:
        return []
    is_odd = sum(bool(axes.zs[wire] & rotation) for wire in wires) % 2
    gates = [Gate(CX, (wires[0], wire)) for wire in wires[1:]]
    gates += [*[Gate(RZ, (wires[0],), Angle(2))] * is_odd, Gate(H, (wires[0],))]
    for gate in gates:
        axes.conjugate(gate)
    return gates


def _gadget(axes: Paulis, rotation: int, angle: Angle) -> list[Gate]:
    *controls, target = (wire for wire, z in enumerate(axes.zs) if z & rotation)
    ladder = [Gate(CX, (wire, target)) for wire in controls]
    return [*ladder, Gate(RZ, (target,), -angle if axes.negative & rotation else angle), *ladder]
