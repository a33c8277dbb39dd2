"""Merges the rotations of a `nam` circuit that turn about one Pauli, also across `h`.

Each wire's X and Z are followed back to the start of the circuit. The Z under a rotation is its *axis*. Rotations
wait on a stack, and a new one takes over the angle of the topmost with its axis, unless one above that anticommutes
with it.
"""

import cython
import numpy as np
from cython.cimports.libc.string import memcmp, memcpy
from cython.cimports.superopt.algebra.tableau import Tableau, anticommute
from cython.cimports.superopt.circuit.core import (
    ANY_ANGLE,
    FENCE,
    RZ,
    Angle,
    GateRef,
    Gates,
    Ints,
    Word,
    WordRef,
    WordRows,
    addable,
    added,
    angle_slot,
    constant_angle,
    mix,
    negated,
)

from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit, joined

SPENT = cython.declare(cython.int, -1)
# The stack is cut into chunks of 2 to this power, each with the union of its axes, so that most need no look.
CHUNK_BITS = cython.declare(cython.int, 6)


def merge_rotations(circuit: Circuit, variables: Variables) -> Circuit:
    """Return the circuit with each sum of rotations in the place of its last term."""
    gates = joined([circuit.gates])
    stack: _RotationStack = _RotationStack(circuit, variables)
    view: Gates = gates
    with cython.nogil:
        stack.sweep(view)
    return circuit.with_gates(gates).without_idle_gates()


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def quarter_turns(angle: Angle) -> cython.int:
    """Return its quarter turns, or -1 if the angle is not Clifford."""
    return -1 if angle_slot(angle) == ANY_ANGLE or angle.eighths & 1 else angle.eighths >> 1


@cython.final
@cython.cclass
class _RotationStack:
    variables: object
    words: cython.int
    height: cython.int
    tableau: Tableau
    places: Ints  # of the wires in the tableau
    axes: WordRows
    chunks: WordRows
    holders: Ints  # the gate with each axis's angle. A fence holds both axes of its wire for good.
    below: Ints  # the next in the same bucket
    buckets: Ints

    def __init__(self, circuit: Circuit, variables: Variables) -> None:
        wires = circuit.used_wires()
        self.tableau = Tableau(len(wires))
        self.variables, self.words, self.height = variables, self.tableau.words, 0
        self.places = np.searchsorted(wires, np.arange(circuit.width)).astype(np.int32)
        most = circuit.rotation_count() + 2 * int(circuit.letter_counts[FENCE].sum())
        self.axes = np.empty((most, 2 * self.words + 1), np.uint64)
        self.chunks = np.zeros(((most >> CHUNK_BITS) + 1, 2 * self.words), np.uint64)
        self.holders, self.below = np.empty((2, most), np.int32)
        self.buckets = np.full(2 << most.bit_length(), -1, np.int32)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def sweep(self, gates: Gates) -> cython.int:
        index: cython.int
        for index in range(gates.shape[0]):
            gate: GateRef = cython.address(gates[index])
            wire: cython.int = self.places[gate.wires[0]]
            if gate.kind == FENCE:
                self.push(self.tableau.x_of(wire), index)
                self.push(self.tableau.z_of(wire), index)
                continue
            if quarter_turns(gate.angle) < 0:
                self.take_over(gates, index, self.tableau.z_of(wire))
            self.tableau.append(gate.kind, wire, self.places[gate.wires[gate.arity - 1]], quarter_turns(gate.angle))
        return 0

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
            for k in range(self.words):
                shared |= self.chunks[above >> CHUNK_BITS, k] & axis[self.words + k]
                shared |= self.chunks[above >> CHUNK_BITS, self.words + k] & axis[k]
            if self.holders[above] != SPENT and anticommute(cython.address(self.axes[above, 0]), axis, self.words):
                return True
            above = (above if shared else above >> CHUNK_BITS << CHUNK_BITS) - 1
        return False

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def push(self, axis: WordRef, holder: cython.int) -> cython.void:
        k: cython.int
        place: cython.int = self.height
        bucket: cython.int = self.bucket_of(axis)
        is_first: cython.bint = place >> CHUNK_BITS << CHUNK_BITS == place
        memcpy(cython.address(self.axes[place, 0]), axis, 8 * self.axes.shape[1])
        for k in range(2 * self.words):
            self.chunks[place >> CHUNK_BITS, k] = axis[k] | (0 if is_first else self.chunks[place >> CHUNK_BITS, k])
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
