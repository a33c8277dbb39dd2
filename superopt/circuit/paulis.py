"""A `nam` circuit without fences, read as rotations about Paulis and then one Clifford.

The checker reads circuits in the same way, but with code of its own.
"""

from dataclasses import dataclass

import cython
import numpy as np
from cython.cimports.libc.math import M_PI, llround
from cython.cimports.superopt.circuit.core import (
    CX,
    RZ,
    Angle,
    Angles,
    Gates,
    H,
    Ints,
    WordRows,
    X,
    addable,
    added,
    bit,
    bit_count,
    negated,
    parity,
)
from cython.cimports.superopt.circuit.paulis import PauliRef

from superopt.circuit import gates as kinds
from superopt.circuit.circuit import ANGLE, Circuit

WIDEST = 128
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
        """Without the rotations."""
        count = len(self.angles)
        return Network(self.letters[count:], self.negative[count:], self.angles[:0], self.depths[:0])


def read_network(circuit: Circuit, reading: int = AS_WRITTEN) -> Network:
    """Rotations about one Pauli are merged where they can meet, unless that needs a new unknown."""
    if circuit.width > WIDEST or np.any(circuit.gates["kind"] == kinds.FENCE):
        raise ValueError(f"a network has no fences, and at most {WIDEST} wires")
    reader: _Reader = _Reader(circuit, reading)
    gates: Gates = circuit.gates
    with cython.nogil:
        reader.read(gates)
        reader.find_depths()
    width, count = circuit.width, reader.count
    depths = np.asarray(reader.depths)[:count]
    order = np.argsort(depths, kind="stable")
    rows = np.asarray(reader.rows)[np.append(2 * width + order, np.arange(2 * width))]
    bits = np.unpackbits(rows[:, :4].astype("<u8").view(np.uint8), axis=1, bitorder="little")
    letters = bits[:, :width] + 2 * bits[:, WIDEST : WIDEST + width]
    negative = (rows[:, 4].astype(np.int64) - (letters == 3).sum(axis=1)) % 4 == 2
    negative[:count] = False
    return Network(letters, negative, np.asarray(reader.angles)[order].astype(ANGLE), depths[order])


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def multiply(row: PauliRef, factor: PauliRef, power: cython.int) -> cython.void:
    k: cython.int
    row.power = (row.power + factor.power + power + 2 * parity(row.z[0] & factor.x[0] ^ row.z[1] & factor.x[1])) & 3
    for k in range(2):
        row.x[k] ^= factor.x[k]
        row.z[k] ^= factor.z[k]


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def anticommute(a: PauliRef, b: PauliRef) -> cython.bint:
    return parity(a.x[0] & b.z[0] ^ a.z[0] & b.x[0] ^ a.x[1] & b.z[1] ^ a.z[1] & b.x[1])


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def same_letters(a: PauliRef, b: PauliRef) -> cython.bint:
    return not (a.x[0] ^ b.x[0] | a.z[0] ^ b.z[0] | a.x[1] ^ b.x[1] | a.z[1] ^ b.z[1])


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def weight_of(row: PauliRef) -> cython.int:
    return bit_count(row.x[0] | row.z[0]) + bit_count(row.x[1] | row.z[1])


@cython.final
@cython.cclass
class _Reader:
    """`rows` are X of each wire and Z of each wire, pulled back to the start, and then the `count` rotations."""

    width: cython.int
    reading: cython.int
    count: cython.int
    rows: WordRows
    angles: Angles
    depths: Ints

    def __init__(self, circuit: Circuit, reading: int) -> None:
        self.width, self.reading, self.count = circuit.width, reading, 0
        most = int(np.count_nonzero(circuit.gates["kind"] == kinds.RZ))
        self.rows = np.zeros((2 * self.width + most + 1, 5), np.uint64)
        self.angles, self.depths = np.zeros(most, ANGLE), np.zeros(most, np.int32)
        wire: cython.int
        for wire in range(self.width):
            self.row(wire).x[wire >> 6] = self.row(self.width + wire).z[wire >> 6] = bit(wire)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def row(self, index: cython.int) -> PauliRef:
        return cython.cast(PauliRef, cython.address(self.rows[index, 0]))

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def rotation(self, index: cython.int) -> PauliRef:
        return self.row(2 * self.width + index)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def read(self, gates: Gates) -> cython.void:
        index: cython.int
        _quarter: cython.int
        for index in range(gates.shape[0]):
            x: PauliRef = self.row(gates[index].wires[0])
            z: PauliRef = self.row(self.width + gates[index].wires[0])
            if gates[index].kind == H:
                x[0], z[0] = z[0], x[0]
            elif gates[index].kind == X:
                z.power ^= 2
            elif gates[index].kind == CX:
                multiply(x, self.row(gates[index].wires[1]), 0)
                multiply(self.row(self.width + gates[index].wires[1]), z, 0)
            elif gates[index].kind == RZ:
                for _quarter in range(self.rotate(gates[index].angle, x, z)):
                    multiply(x, z, 3)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def rotate(self, angle: Angle, x: PauliRef, z: PauliRef) -> cython.int:
        """List what is not Clifford of a rotation about `z`, and return the quarter turns that remain."""
        is_negative: cython.bint = (z.power - bit_count(z.x[0] & z.z[0]) - bit_count(z.x[1] & z.z[1])) & 3 == 2
        place: cython.int = (
            self.count if is_clifford(angle) else self.partner(z, negated(angle) if is_negative else angle)
        )
        if place < self.count:
            angle = added(angle, negated(self.angles[place]) if is_negative else self.angles[place])
        index: cython.int
        if is_clifford(angle):
            for index in range(place + 1, self.count):
                self.rotation(index - 1)[0] = self.rotation(index)[0]
                self.angles[index - 1] = self.angles[index]
            self.count -= place < self.count
            return angle.eighths // 2
        quarters: cython.int = 0
        if self.reading == SMALLEST_READING:
            nearest: cython.longlong = llround((angle.eighths * (M_PI / 4) + angle.rest) / (M_PI / 2))
            quarters = (nearest - (angle.rest == 0 and angle.eighths == 1)) & 3
        elif self.reading == LIGHTEST_READING:
            product: PauliRef = self.rotation(self.count)
            product[0] = x[0]
            multiply(product, z, 0)
            quarters = weight_of(product) < weight_of(x)
        angle.eighths = (angle.eighths - 2 * quarters) & 7
        self.rotation(place)[0] = z[0]
        self.angles[place] = negated(angle) if is_negative else angle
        self.count += place == self.count
        return quarters

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def partner(self, axis: PauliRef, angle: Angle) -> cython.int:
        """The rotation that one about `axis` can merge with, or `count`."""
        index: cython.int
        for index in range(self.count - 1, -1, -1):
            if same_letters(self.rotation(index), axis) and addable(self.angles[index], angle):
                return index
            if anticommute(self.rotation(index), axis):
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
                if self.depths[earlier] >= depth and anticommute(self.rotation(earlier), self.rotation(index)):
                    depth = self.depths[earlier] + 1
            self.depths[index] = depth


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def is_clifford(angle: Angle) -> cython.bint:
    return angle.rest == 0 and angle.variable == 0 and angle.eighths % 2 == 0
