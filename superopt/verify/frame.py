"""The Clifford frame: a `nam` circuit read as a list of Pauli rotations followed by one Clifford.

Clifford gates update a tableau whose rows are X and Z of each wire, pulled back to the start of the circuit.
Any other rotation joins the list, or merges with the latest one about the same Pauli if everything since
commutes with it. A merged angle that is Clifford leaves the list and enters the tableau. The circuit is the
identity, up to phase, if the list ends empty and the tableau as it began.

A Pauli is i^k X^x Z^z, stored as the words of x followed by those of z. Hashes only find merge partners;
the bits are compared before any merge.
"""

import cython
import numpy as np
from cython.cimports.libc.math import M_PI, fabs, llround
from cython.cimports.superopt.circuit.core import (
    CX,
    RZ,
    Angle,
    GateRef,
    Gates,
    H,
    Ints,
    Word,
    WordRows,
    Words,
    X,
    addable,
    added,
    constant_angle,
    mix,
    negated,
    random_word,
)

from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit, joined

# Rotations are summarised in blocks of this many, so that long commuting stretches are passed quickly.
BLOCK = cython.declare(cython.int, 64)
ANONYMOUS = cython.declare(cython.int, Variables.ANONYMOUS)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def parity(bits: Word) -> cython.int:
    bits ^= bits >> 32
    bits ^= bits >> 16
    bits ^= bits >> 8
    bits ^= bits >> 4
    return (0x6996 >> (bits & 15)) & 1


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def is_clifford(angle: Angle) -> cython.bint:
    return angle.rest == 0 and angle.variable == 0 and angle.eighths % 2 == 0


@cython.final
@cython.cclass
class Frame:
    """Runs `circuit`, which has no fences, through the frame.

    `merged` is the circuit with each merged angle on one of its gates and zero on the others; a `seed`
    chooses which at random. It equals the circuit up to exp(i `phase`) and `error`: the sum of the
    remainders, each at most `tolerance`, that were dropped to make an angle Clifford. If it
    `is_optimising`, anonymous variables stand for fences, and nothing merges with them.
    """

    merged = cython.declare(object, visibility="readonly")
    error = cython.declare(cython.double, visibility="readonly")
    phase = cython.declare(cython.double, visibility="readonly")
    rotations = cython.declare(cython.int, visibility="readonly")
    variables: Variables
    is_optimising: cython.bint
    tolerance: cython.double
    random: Word
    words: cython.int
    gates: Gates
    rows: WordRows
    row_power: Ints
    row_hash: Words
    length: cython.int
    paulis: WordRows
    power: Ints
    owner: Ints  # per rotation, the gate that holds its angle, or -1 once it has left the list
    previous: Ints  # per rotation, the one before it in its hash bucket
    latest: Ints
    block_bits: WordRows
    block_count: Ints

    def __init__(
        self,
        circuit: Circuit,
        variables: Variables,
        tolerance: float = 0.0,
        seed: int = 0,
        is_optimising: bool = False,
    ) -> None:
        self.is_optimising = is_optimising
        self.merged = circuit.with_gates(joined([circuit.gates]))
        self.gates = self.merged.gates
        self.variables = variables
        self.tolerance = tolerance
        self.random = seed
        self.words = (circuit.width + 63) // 64
        self.rows = identity_rows(circuit.width)
        self.row_power = np.zeros(2 * circuit.width, np.int32)
        self.row_hash = np.empty(2 * circuit.width, np.uint64)
        most = int(np.count_nonzero(circuit.gates["kind"] == RZ))
        self.paulis = np.empty((most, 2 * self.words), np.uint64)
        self.power, self.owner, self.previous = np.empty((3, most), np.int32)
        self.latest = np.full(2 << most.bit_length(), -1, np.int32)
        self.block_bits = np.zeros((most // BLOCK + 1, 2 * self.words), np.uint64)
        self.block_count = np.zeros(most // BLOCK + 1, np.int32)
        self.run()

    def clifford_is_identity(self) -> bool:
        return not np.any(self.row_power) and np.array_equal(self.rows, identity_rows(self.merged.width))

    @cython.cfunc
    def run(self) -> cython.void:
        index: cython.int
        k: cython.int
        _quarter: cython.int
        for index in range(self.row_hash.shape[0]):
            self.row_hash[index] = mix(index + 1)
        for index in range(self.gates.shape[0]):
            gate: GateRef = cython.address(self.gates[index])
            x: cython.int = 2 * gate.wires[0]
            z: cython.int = x + 1
            if gate.kind == H:
                for k in range(2 * self.words):
                    self.rows[x, k], self.rows[z, k] = self.rows[z, k], self.rows[x, k]
                self.row_power[x], self.row_power[z] = self.row_power[z], self.row_power[x]
                self.row_hash[x], self.row_hash[z] = self.row_hash[z], self.row_hash[x]
            elif gate.kind == X:
                self.row_power[z] ^= 2
            elif gate.kind == CX:
                self.multiply(x, 2 * gate.wires[1], 0)
                self.multiply(2 * gate.wires[1] + 1, z, 0)
            elif gate.kind == RZ:
                if not is_clifford(gate.angle):
                    self.rotate(index, z)
                if is_clifford(gate.angle):
                    for _quarter in range(gate.angle.eighths // 2):
                        self.multiply(x, z, 3)  # S turns X into -i X Z
            else:
                raise ValueError("the frame takes h, x, rz and cx only")

    @cython.cfunc
    @cython.exceptval(check=False)
    def multiply(self, row: cython.int, factor: cython.int, power: cython.int) -> cython.void:
        k: cython.int
        crossings: Word = 0
        for k in range(self.words):
            crossings ^= self.rows[row, self.words + k] & self.rows[factor, k]
        for k in range(2 * self.words):
            self.rows[row, k] ^= self.rows[factor, k]
        power += self.row_power[row] + self.row_power[factor] + 2 * parity(crossings)
        self.row_power[row] = power & 3
        self.row_hash[row] ^= self.row_hash[factor]

    @cython.cfunc
    def rotate(self, index: cython.int, row: cython.int) -> cython.void:
        """Take in the rotation at gate `index`, leaving on that gate what is to be applied there."""
        gate: GateRef = cython.address(self.gates[index])
        gate.angle = self.rounded(gate.angle)
        if is_clifford(gate.angle):
            return
        bucket: cython.int = mix(self.row_hash[row]) & (self.latest.shape[0] - 1)
        newer: cython.int = -1
        partner: cython.int = self.latest[bucket]
        while partner >= 0 and not self.is_about(partner, row):
            newer, partner = partner, self.previous[partner]
        if partner < 0 or not self.commutes_since(partner, row):
            self.append(index, row, bucket)
            return

        holder: GateRef = cython.address(self.gates[self.owner[partner]])
        if self.is_optimising and max(abs(gate.angle.variable), abs(holder.angle.variable)) >= ANONYMOUS:
            self.append(index, row, bucket)
            return
        flipped: cython.bint = self.power[partner] != self.row_power[row]
        arriving: Angle = negated(holder.angle) if flipped else holder.angle
        total: Angle = added(gate.angle, arriving)
        if not addable(gate.angle, arriving):
            total.variable = self.variables.add(gate.angle.variable, arriving.variable)
        total = self.rounded(total)
        if flipped:  # diag(1, e^ia) about -Z is e^ia diag(1, e^-ia) about Z
            self.phase += holder.angle.eighths * (M_PI / 4) + holder.angle.rest
        holder.angle = constant_angle(0)
        gate.angle = total
        if is_clifford(total):
            if newer < 0:
                self.latest[bucket] = self.previous[partner]
            else:
                self.previous[newer] = self.previous[partner]
            self.remove(partner)
        elif self.random and random_word(cython.address(self.random)) & 1:
            holder.angle = negated(total) if flipped else total
            gate.angle = constant_angle(0)
            if flipped:
                self.phase += total.eighths * (M_PI / 4) + total.rest
        else:
            self.owner[partner] = index
            self.power[partner] = self.row_power[row]

    @cython.cfunc
    @cython.exceptval(check=False)
    def rounded(self, angle: Angle) -> Angle:
        whole: cython.longlong = llround(angle.rest / (M_PI / 4))
        remainder: cython.double = fabs(angle.rest - whole * (M_PI / 4))
        if angle.rest != 0 and remainder <= self.tolerance:
            self.error += remainder
            angle.eighths = (angle.eighths + whole) & 7
            angle.rest = 0
        return angle

    @cython.cfunc
    @cython.exceptval(check=False)
    def is_about(self, rotation: cython.int, row: cython.int) -> cython.bint:
        k: cython.int
        difference: Word = 0
        for k in range(2 * self.words):
            difference |= self.paulis[rotation, k] ^ self.rows[row, k]
        return difference == 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def commutes_since(self, first: cython.int, row: cython.int) -> cython.bint:
        block: cython.int
        rotation: cython.int
        k: cython.int
        words: cython.int = self.words
        for block in range((self.length - 1) // BLOCK, first // BLOCK - 1, -1):
            if not self.block_count[block]:
                continue
            overlap: Word = 0
            for k in range(words):
                overlap |= self.block_bits[block, k] & self.rows[row, words + k]
                overlap |= self.block_bits[block, words + k] & self.rows[row, k]
            if not overlap:
                continue
            for rotation in range(max(first + 1, block * BLOCK), min(self.length, (block + 1) * BLOCK)):
                if self.owner[rotation] < 0:
                    continue
                overlap = 0
                for k in range(words):
                    overlap ^= self.paulis[rotation, k] & self.rows[row, words + k]
                    overlap ^= self.paulis[rotation, words + k] & self.rows[row, k]
                if parity(overlap):
                    return False
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def append(self, index: cython.int, row: cython.int, bucket: cython.int) -> cython.void:
        k: cython.int
        rotation: cython.int = self.length
        block: cython.int = rotation // BLOCK
        for k in range(2 * self.words):
            self.paulis[rotation, k] = self.rows[row, k]
            if not self.block_count[block]:
                self.block_bits[block, k] = 0
            self.block_bits[block, k] |= self.rows[row, k]
        self.power[rotation] = self.row_power[row]
        self.owner[rotation] = index
        self.previous[rotation] = self.latest[bucket]
        self.latest[bucket] = rotation
        self.block_count[block] += 1
        self.length += 1
        self.rotations += 1

    @cython.cfunc
    @cython.exceptval(check=False)
    def remove(self, rotation: cython.int) -> cython.void:
        self.owner[rotation] = -1
        self.block_count[rotation // BLOCK] -= 1
        self.rotations -= 1
        while self.length and self.owner[self.length - 1] < 0:
            self.length -= 1


def identity_rows(width: int) -> np.ndarray:
    words = (width + 63) // 64
    rows = np.zeros((2 * width, 2 * words), np.uint64)
    wires = np.arange(width)
    bits = np.uint64(1) << (wires % 64).astype(np.uint64)
    rows[2 * wires, wires // 64] = bits
    rows[2 * wires + 1, words + wires // 64] = bits
    return rows
