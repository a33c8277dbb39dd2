"""A `nam` circuit without fences, read as rotations about Paulis and then one Clifford.

The checker reads circuits in the same way, but with code of its own.
"""

from dataclasses import dataclass

import cython
import numpy as np
from cython.cimports.libc.math import M_PI, llround
from cython.cimports.libc.string import memcmp, memcpy
from cython.cimports.superopt.algebra.tableau import Tableau, anticommute
from cython.cimports.superopt.circuit.core import (
    RZ,
    Angle,
    Angles,
    GateRef,
    Gates,
    Ints,
    WordRef,
    WordRows,
    addable,
    added,
    bit_count,
    negated,
)

from superopt.circuit import gates as kinds
from superopt.circuit.circuit import ANGLE, Circuit

WIDEST_NETWORK = 128  # that a beam search can take
# A rotation may hand any quarter turns to the Clifford, which changes the Paulis of all that follow. It hands over
# none; or those that leave it smallest; or one, if that makes the Clifford lighter.
AS_WRITTEN, SMALLEST, LIGHTEST = READINGS = (0, 1, 2)
SMALLEST_READING = cython.declare(cython.int, SMALLEST)
LIGHTEST_READING = cython.declare(cython.int, LIGHTEST)


@dataclass(frozen=True, eq=False)
class Network:
    """Rotations by `angles`, in running order, and then the Clifford that takes the last rows to X and Z of each wire.

    `letters` has a row for each rotation, for X of each wire, and for Z of each: 0 is I, 1 X, 2 Z and 3 Y. Only the
    Clifford's rows can be `negative`. Rotations are sorted by `depths`, the longest chain of earlier ones of which each
    anticommutes with the next.
    """

    letters: np.ndarray
    negative: np.ndarray
    angles: np.ndarray
    depths: np.ndarray

    @property
    def width(self) -> int:
        return self.letters.shape[1]

    @property
    def weight(self) -> int:
        return int(np.count_nonzero(self.letters))

    def clifford(self) -> "Network":
        """Return it without the rotations."""
        count = len(self.angles)
        return Network(self.letters[count:], self.negative[count:], self.angles[:0], self.depths[:0])


def read_network(circuit: Circuit, reading: int = AS_WRITTEN) -> Network:
    """Return its network. Rotations about one Pauli merge where they can meet, unless that needs a new unknown."""
    if np.any(circuit.gates["kind"] == kinds.FENCE):
        raise ValueError("a network has no fences")
    reader: _Reader = _Reader(circuit, reading)
    gates: Gates = circuit.gates
    with cython.nogil:
        reader.read(gates)
        reader.find_depths()
    width, count = circuit.width, reader.count
    depths = np.asarray(reader.depths)[:count]
    order = np.argsort(depths, kind="stable")
    frame = np.asarray(reader.tableau.rows)
    rows = np.vstack([np.asarray(reader.axes)[order], frame[::2], frame[1::2]])
    xs, zs = np.split(np.unpackbits(rows[:, :-1].astype("<u8").view(np.uint8), axis=1, bitorder="little"), 2, axis=1)
    letters = xs[:, :width] + 2 * zs[:, :width]
    negative = (rows[:, -1].astype(np.int64) - (letters == 3).sum(axis=1)) % 4 == 2
    negative[:count] = False
    return Network(letters, negative, np.asarray(reader.angles)[order].astype(ANGLE), depths[order])


@cython.final
@cython.cclass
class _Reader:
    """Lists the `axes` and `angles` of the `count` rotations, pulled back to the start by the `tableau`."""

    words: cython.int
    reading: cython.int
    count: cython.int
    tableau: Tableau
    axes: WordRows
    angles: Angles
    depths: Ints

    def __init__(self, circuit: Circuit, reading: int) -> None:
        self.tableau, most = Tableau(circuit.width), int(np.count_nonzero(circuit.gates["kind"] == kinds.RZ))
        self.words, self.reading, self.count = self.tableau.words, reading, 0
        self.axes = np.zeros((most, 2 * self.words + 1), np.uint64)
        self.angles, self.depths = np.zeros(most, ANGLE), np.zeros(most, np.int32)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def axis(self, index: cython.int) -> WordRef:
        return cython.address(self.axes[index, 0])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def read(self, gates: Gates) -> cython.void:
        index: cython.int
        for index in range(gates.shape[0]):
            gate: GateRef = cython.address(gates[index])
            quarters: cython.int = self.rotate(gate.angle, gate.wires[0]) if gate.kind == RZ else 0
            self.tableau.append(gate.kind, gate.wires[0], gate.wires[gate.arity - 1], quarters)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def rotate(self, angle: Angle, wire: cython.int) -> cython.int:
        """List what is not Clifford of an `rz`, and return the quarter turns that remain."""
        x: WordRef = self.tableau.x_of(wire)
        z: WordRef = self.tableau.z_of(wire)
        k: cython.int
        power: cython.int = z[2 * self.words]
        growth: cython.int = 0  # of the weight of the X row, by a quarter turn
        for k in range(self.words):
            power -= bit_count(z[k] & z[self.words + k])
            growth += bit_count(x[k] ^ z[k] | x[self.words + k] ^ z[self.words + k]) - bit_count(
                x[k] | x[self.words + k]
            )
        is_negative: cython.bint = power & 3 == 2
        place: cython.int = (
            self.count if is_clifford(angle) else self.partner(z, negated(angle) if is_negative else angle)
        )
        if place < self.count:
            angle = added(angle, negated(self.angles[place]) if is_negative else self.angles[place])
        index: cython.int
        if is_clifford(angle):
            for index in range(place + 1, self.count):
                memcpy(self.axis(index - 1), self.axis(index), 8 * self.axes.shape[1])
                self.angles[index - 1] = self.angles[index]
            self.count -= place < self.count
            return angle.eighths // 2
        quarters: cython.int = 0
        if self.reading == SMALLEST_READING:
            nearest: cython.longlong = llround((angle.eighths * (M_PI / 4) + angle.rest) / (M_PI / 2))
            quarters = (nearest - (angle.rest == 0 and angle.eighths == 1)) & 3
        elif self.reading == LIGHTEST_READING:
            quarters = growth < 0
        angle.eighths = (angle.eighths - 2 * quarters) & 7
        memcpy(self.axis(place), z, 8 * self.axes.shape[1])
        self.angles[place] = negated(angle) if is_negative else angle
        self.count += place == self.count
        return quarters

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def partner(self, axis: WordRef, angle: Angle) -> cython.int:
        """Return the rotation that one about `axis` can merge with, or `count`."""
        index: cython.int
        for index in range(self.count - 1, -1, -1):
            if not memcmp(self.axis(index), axis, 16 * self.words) and addable(self.angles[index], angle):
                return index
            if anticommute(self.axis(index), axis, self.words):
                break
        return self.count

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def find_depths(self) -> cython.void:
        index: cython.int
        earlier: cython.int
        for index in range(self.count):
            depth: cython.int = 0
            for earlier in range(index - 1, -1, -1):
                if self.depths[earlier] >= depth and anticommute(self.axis(earlier), self.axis(index), self.words):
                    depth = self.depths[earlier] + 1
            self.depths[index] = depth


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def is_clifford(angle: Angle) -> cython.bint:
    return angle.rest == 0 and angle.variable == 0 and angle.eighths % 2 == 0
