"""Merges the rotations of a `nam` circuit that turn about one Pauli, also across `h`.

Each wire's X and Z are followed back to the start of the circuit. The Z under a rotation is its *axis*. Rotations
wait on a pile, and a new one takes over the angle of the topmost with its axis, unless one above that anticommutes
with it. A Pauli is i^k X^x Z^z: a row of the words of x, those of z, and k.
"""

import cython
import numpy as np
from cython.cimports.libc.string import memcmp, memcpy
from cython.cimports.superopt.circuit.core import (
    ANY_ANGLE,
    CX,
    RZ,
    Angle,
    GateRef,
    Gates,
    H,
    Ints,
    Word,
    WordRef,
    WordRows,
    X,
    addable,
    added,
    angle_slot,
    constant_angle,
    mix,
    negated,
    parity,
)

from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit, joined
from superopt.circuit.gates import FENCE

SPENT = cython.declare(cython.int, -1)
# The pile is cut into shelves of 2 to this power, each with the union of its axes, so that most need no look.
SHELF_BITS = cython.declare(cython.int, 6)


def merge_rotations(circuit: Circuit, variables: Variables) -> Circuit:
    """Each sum takes the place of its last term."""
    gates = joined([circuit.gates])
    pile: _Pile = _Pile(circuit, variables)
    view: Gates = gates
    with cython.nogil:
        pile.sweep(view)
    return circuit.with_gates(gates).without_idle_gates()


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def quarter_turns(angle: Angle) -> cython.int:
    """-1 if the angle is not Clifford."""
    return -1 if angle_slot(angle) == ANY_ANGLE or angle.eighths & 1 else angle.eighths >> 1


@cython.final
@cython.cclass
class _Pile:
    variables: object
    words: cython.int
    height: cython.int
    first_row: Ints  # of `frame`, by wire: its X, and then its Z
    frame: WordRows
    axes: WordRows
    shelves: WordRows
    holders: Ints  # the gate with each axis's angle. A fence holds both axes of its wire for good.
    below: Ints  # the next in the same bucket
    buckets: Ints

    def __init__(self, circuit: Circuit, variables: Variables) -> None:
        wires = circuit.used_wires()
        self.variables, self.words, self.height = variables, len(wires) // 64 + 1, 0
        self.first_row = 2 * np.searchsorted(wires, np.arange(circuit.width)).astype(np.int32)
        frame = np.zeros((2 * len(wires), 2 * self.words + 1), np.uint64)
        places, sides = np.divmod(np.arange(len(frame)), 2)
        frame[np.arange(len(frame)), sides * self.words + places // 64] = 1 << (places % 64).astype(np.uint64)
        self.frame = frame
        most = circuit.rotation_count() + 2 * int(circuit.census[FENCE].sum())
        self.axes = np.empty((most, 2 * self.words + 1), np.uint64)
        self.shelves = np.zeros(((most >> SHELF_BITS) + 1, 2 * self.words), np.uint64)
        self.holders, self.below = np.empty((2, most), np.int32)
        self.buckets = np.full(2 << most.bit_length(), -1, np.int32)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def sweep(self, gates: Gates) -> cython.int:
        index: cython.int
        k: cython.int
        _turn: cython.int
        last: cython.int = 2 * self.words
        for index in range(gates.shape[0]):
            gate: GateRef = cython.address(gates[index])
            x: WordRef = cython.address(self.frame[self.first_row[gate.wires[0]], 0])
            z: WordRef = x + last + 1
            if gate.kind == H:
                for k in range(last + 1):
                    x[k], z[k] = z[k], x[k]
            elif gate.kind == X:
                z[last] += 2
            elif gate.kind == CX:
                other: WordRef = cython.address(self.frame[self.first_row[gate.wires[1]], 0])
                self.times(x, other)
                self.times(other + last + 1, z)
            elif gate.kind == RZ:
                if quarter_turns(gate.angle) < 0:
                    self.take_over(gates, index, z)
                for _turn in range(quarter_turns(gate.angle)):
                    self.times(x, z)
                    x[last] += 3
            else:
                self.push(x, index)
                self.push(z, index)
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def times(self, pauli: WordRef, factor: WordRef) -> cython.void:
        k: cython.int
        swaps: Word = 0
        for k in range(self.words):
            swaps ^= pauli[self.words + k] & factor[k]
        for k in range(2 * self.words):
            pauli[k] ^= factor[k]
        pauli[2 * self.words] += factor[2 * self.words] + 2 * parity(swaps)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def take_over(self, gates: Gates, index: cython.int, axis: WordRef) -> cython.int:
        gate: GateRef = cython.address(gates[index])
        link: cython.p_int = cython.address(self.buckets[self.bucket_of(axis)])
        while link[0] >= 0 and memcmp(cython.address(self.axes[link[0], 0]), axis, 16 * self.words):
            link = cython.address(self.below[link[0]])
        place: cython.int = link[0]
        if place < 0 or gates[self.holders[place]].kind != RZ or self.is_buried(place, axis):
            self.push(axis, index)
            return 0
        earlier: Angle = gates[self.holders[place]].angle
        if (self.axes[place, 2 * self.words] ^ axis[2 * self.words]) & 2:
            earlier = negated(earlier)
        total: Angle = added(gate.angle, earlier)
        if not addable(gate.angle, earlier):
            with cython.gil:
                total.variable = self.variables.add(gate.angle.variable, earlier.variable)  # type: ignore[attr-defined]
        gates[self.holders[place]].angle, gate.angle = constant_angle(0), total
        self.holders[place], self.axes[place, 2 * self.words] = index, axis[2 * self.words]
        if quarter_turns(total) >= 0:
            self.holders[place], link[0] = SPENT, self.below[place]
            while self.height and self.holders[self.height - 1] == SPENT:
                self.height -= 1
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def is_buried(self, place: cython.int, axis: WordRef) -> cython.bint:
        k: cython.int
        above: cython.int = self.height - 1
        while above > place:
            shared: Word = 0
            crossed: Word = 0
            for k in range(self.words):
                shared |= self.shelves[above >> SHELF_BITS, k] & axis[self.words + k]
                shared |= self.shelves[above >> SHELF_BITS, self.words + k] & axis[k]
                crossed ^= (self.axes[above, k] & axis[self.words + k]) ^ (self.axes[above, self.words + k] & axis[k])
            if parity(crossed) and self.holders[above] != SPENT:
                return True
            above = (above if shared else above >> SHELF_BITS << SHELF_BITS) - 1
        return False

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def push(self, axis: WordRef, holder: cython.int) -> cython.void:
        k: cython.int
        place: cython.int = self.height
        bucket: cython.int = self.bucket_of(axis)
        is_first: cython.bint = place >> SHELF_BITS << SHELF_BITS == place
        memcpy(cython.address(self.axes[place, 0]), axis, 8 * self.axes.shape[1])
        for k in range(2 * self.words):
            self.shelves[place >> SHELF_BITS, k] = axis[k] | (0 if is_first else self.shelves[place >> SHELF_BITS, k])
        self.holders[place], self.below[place], self.buckets[bucket] = holder, self.buckets[bucket], place
        self.height += 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def bucket_of(self, axis: WordRef) -> cython.int:
        k: cython.int
        value: Word = 0
        for k in range(2 * self.words):
            value = mix(value + axis[k] + 1)
        return value & (self.buckets.shape[0] - 1)
