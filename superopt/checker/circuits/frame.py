"""The Clifford frame: a `nam` circuit read as a list of Pauli rotations followed by one Clifford.

Clifford gates update a tableau whose rows are X and Z of each wire, pulled back to the start of the circuit.
Any other rotation joins the list, or merges with the latest one about the same Pauli if everything since
commutes with it. A merged angle that is Clifford leaves the list and enters the tableau. The circuit is the
identity, up to phase, if the list ends empty and the tableau as it began.

An angle within the tolerance of a Clifford one is split: the Clifford part enters the tableau, and the remainder
is *parked* in the list, where it may stay to the end. Real circuits hold such remainders at every scale, and the
search treats each as a rotation. So a parked remainder merges and blocks like any other, unless it is within the
*slack*, a far tighter bound that covers the rounding of sums alone.

A Pauli is i^k X^x Z^z, stored as words of x and of z by turns, with the span outside which they are zero. Hashes
only find merge partners; the bits are compared before any merge.
"""

import cython
import numpy as np
from cython.cimports.libc.math import M_PI, fabs, llround
from cython.cimports.superopt.circuit.core import (
    CX,
    RZ,
    Angle,
    Doubles,
    GateRef,
    Gates,
    H,
    IntRef,
    IntRows,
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
    parity,
)

from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit

# Rotations are summarised in chunks of this many, so that many that commute are passed quickly.
BLOCK = cython.declare(cython.int, 64)
GONE = cython.declare(cython.int, -1)
PARKED = cython.declare(cython.int, -2)
# What one addition of angles can leave behind.
SUM_ROUNDING = cython.declare(cython.double, 1e-15)


@cython.cfunc
@cython.nogil
@cython.inline
@cython.exceptval(check=False)
def is_clifford(angle: Angle) -> cython.bint:
    return angle.rest == 0 and angle.variable == 0 and angle.eighths % 2 == 0


@cython.final
@cython.cclass
class Frame:
    """Runs `circuit`, which has no fences, through the frame.

    It writes to the circuit's array, which becomes `merged`: with each merged angle on the last of its gates, and zero
    on the others. That equals the circuit up to exp(i `phase`) and `error`: the sum of the remainders, each at most
    `tolerance`, that were dropped to make an angle Clifford.

    After each gate, the gates so far equal the listed rotations, in order, followed by the tableau's Clifford.

    The first of `slacks` holds before the gate numbered `turn`, and the second from there on. Where a circuit is
    followed by the inverse of its equal, the second should be the wider: a remainder that rounding has put on either
    side of the first is then passed in both.
    """

    merged = cython.declare(object, visibility="readonly")
    error = cython.declare(cython.double, visibility="readonly")
    phase = cython.declare(cython.double, visibility="readonly")
    rotations = cython.declare(cython.int, visibility="readonly")
    variables: Variables
    tolerance: cython.double
    early_slack: cython.double
    late_slack: cython.double
    slack: cython.double
    turn: cython.int
    gates: Gates
    rows: WordRows
    row_of: Ints  # the rows of X and Z of each wire
    row_span: IntRows
    row_power: Ints
    row_hash: Words
    length: cython.int
    paulis: WordRows
    span: IntRows
    remainder: Doubles
    power: Ints
    owner: Ints  # per rotation, the gate that holds its angle, or GONE or PARKED
    previous: Ints  # per rotation, the one before it in its hash bucket
    latest: Ints
    block_bits: WordRows
    block_count: Ints

    def __init__(
        self,
        circuit: Circuit,
        variables: Variables,
        tolerance: float = 0.0,
        slacks: tuple[float, float] | None = None,
        turn: int | None = None,
    ) -> None:
        self.early_slack, self.late_slack = slacks or (tolerance, tolerance)
        self.turn = len(circuit) if turn is None else turn
        self.merged = circuit
        self.gates = self.merged.gates
        self.variables = variables
        self.tolerance = tolerance
        self.rows = identity_rows(circuit.width)
        words = self.rows.shape[1]
        self.row_of = np.arange(2 * circuit.width, dtype=np.int32)
        self.row_span = (np.arange(2 * circuit.width)[:, None] // 128 * 2 + [0, 2]).astype(np.int32)
        self.row_power = np.zeros(2 * circuit.width, np.int32)
        self.row_hash = np.empty(2 * circuit.width, np.uint64)
        most = int(np.count_nonzero(circuit.gates["kind"] == RZ))
        self.paulis = np.zeros((most, words), np.uint64)
        self.span = np.zeros((most, 2), np.int32)
        self.remainder = np.empty(most)
        self.power, self.owner, self.previous = np.empty((3, most), np.int32)
        self.latest = np.full(2 << most.bit_length(), -1, np.int32)
        self.block_bits = np.zeros((most // BLOCK + 1, words), np.uint64)
        self.block_count = np.zeros(most // BLOCK + 1, np.int32)
        with cython.nogil:
            self.run()

    def clifford_is_identity(self) -> bool:
        rows, row_of = np.asarray(self.rows), np.asarray(self.row_of)
        wires, part = np.divmod(np.arange(len(row_of)), 2)
        own_bits = rows[row_of, wires // 64 * 2 + part] == np.uint64(1) << (wires % 64).astype(np.uint64)
        return bool(own_bits.all() and np.count_nonzero(rows) == len(row_of) and not np.any(self.row_power))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def run(self) -> cython.int:
        index: cython.int
        _quarter: cython.int
        for index in range(self.row_hash.shape[0]):
            self.row_hash[index] = mix(index + 1)
        for index in range(self.gates.shape[0]):
            gate: GateRef = cython.address(self.gates[index])
            x: cython.int = self.row_of[2 * gate.wires[0]]
            z: cython.int = self.row_of[2 * gate.wires[0] + 1]
            if gate.kind == H:
                self.row_of[2 * gate.wires[0]], self.row_of[2 * gate.wires[0] + 1] = z, x
            elif gate.kind == X:
                self.row_power[z] ^= 2
            elif gate.kind == CX:
                self.multiply(x, self.row_of[2 * gate.wires[1]], 0)
                self.multiply(self.row_of[2 * gate.wires[1] + 1], z, 0)
            elif gate.kind == RZ:
                if not is_clifford(gate.angle):
                    self.rotate(index, z)
                if is_clifford(gate.angle):
                    for _quarter in range(gate.angle.eighths // 2):
                        self.multiply(x, z, 3)  # S turns X into -i X Z
            else:
                with cython.gil:
                    raise ValueError("the frame takes h, x, rz and cx only")
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def multiply(self, row: cython.int, factor: cython.int, power: cython.int) -> cython.void:
        k: cython.int
        crossings: Word = 0
        for k in range(self.row_span[factor, 0], self.row_span[factor, 1], 2):
            crossings ^= self.rows[row, k + 1] & self.rows[factor, k]
            self.rows[row, k] ^= self.rows[factor, k]
            self.rows[row, k + 1] ^= self.rows[factor, k + 1]
        self.row_span[row, 0] = min(self.row_span[row, 0], self.row_span[factor, 0])
        self.row_span[row, 1] = max(self.row_span[row, 1], self.row_span[factor, 1])
        power += self.row_power[row] + self.row_power[factor] + 2 * parity(crossings)
        self.row_power[row] = power & 3
        self.row_hash[row] ^= self.row_hash[factor]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def rotate(self, index: cython.int, row: cython.int) -> cython.int:
        """Take in the rotation at gate `index`, leaving on that gate what is to be applied there."""
        gate: GateRef = cython.address(self.gates[index])
        bucket: cython.int = mix(self.row_hash[row]) & (self.latest.shape[0] - 1)
        is_late: cython.bint = index >= self.turn
        self.slack = self.late_slack if is_late else self.early_slack
        negligible: cython.double = 0.0
        partner: cython.int = self.latest_about(row, bucket)
        while partner >= 0 and self.may_merge(partner, row):
            self.absorb(partner, gate, row)
            if self.owner[partner] >= 0:
                if not is_late and not self.is_nearly_clifford(gate.angle, self.tolerance):
                    self.owner[partner], self.power[partner] = index, self.row_power[row]
                    return 0
                negligible = self.slack if is_late else SUM_ROUNDING
            self.remove(partner, bucket)
            is_spent: cython.bint = self.is_nearly_clifford(gate.angle, negligible)
            partner = -1 if is_spent else self.latest_about(row, bucket)
        if self.is_nearly_clifford(gate.angle, self.tolerance):
            self.settle(gate, row, bucket, negligible)
        else:
            self.append(index, row, bucket)
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def absorb(self, partner: cython.int, gate: GateRef, row: cython.int) -> cython.int:
        """Move the partner's angle onto the gate."""
        flipped: cython.bint = self.power[partner] != self.row_power[row]
        if self.owner[partner] == PARKED:
            gate.angle.rest += -self.remainder[partner] if flipped else self.remainder[partner]
            return 0
        holder: GateRef = cython.address(self.gates[self.owner[partner]])
        arriving: Angle = negated(holder.angle) if flipped else holder.angle
        total: Angle = added(gate.angle, arriving)
        if not addable(gate.angle, arriving):
            with cython.gil:
                total.variable = self.variables.add(gate.angle.variable, arriving.variable)
        if flipped:  # diag(1, e^ia) about -Z is e^ia diag(1, e^-ia) about Z
            self.phase += holder.angle.eighths * (M_PI / 4) + holder.angle.rest
        holder.angle = constant_angle(0)
        gate.angle = total
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def is_nearly_clifford(self, angle: Angle, bound: cython.double) -> cython.bint:
        whole: cython.longlong = llround(angle.rest / (M_PI / 4))
        is_near: cython.bint = fabs(angle.rest - whole * (M_PI / 4)) <= bound
        return is_near and angle.variable == 0 and (angle.eighths + whole) & 1 == 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def settle(self, gate: GateRef, row: cython.int, bucket: cython.int, negligible: cython.double) -> cython.void:
        """Make a nearly Clifford gate Clifford, and park the remainder."""
        whole: cython.longlong = llround(gate.angle.rest / (M_PI / 4))
        remainder: cython.double = gate.angle.rest - whole * (M_PI / 4)
        gate.angle = constant_angle(gate.angle.eighths + (whole & 7))
        self.error += 2 * fabs(remainder)  # once for leaving this place, and once for joining another
        if fabs(remainder) > negligible:
            self.remainder[self.length] = remainder
            self.append(PARKED, row, bucket)

    @cython.cfunc
    @cython.nogil
    @cython.inline
    @cython.exceptval(check=False)
    def blocks(self, rotation: cython.int, slack: cython.double) -> cython.bint:
        return self.owner[rotation] >= 0 or (self.owner[rotation] == PARKED and fabs(self.remainder[rotation]) > slack)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def latest_about(self, row: cython.int, bucket: cython.int) -> cython.int:
        k: cython.int
        rotation: cython.int = self.latest[bucket]
        while rotation >= 0:
            difference: Word = 0
            low: cython.int = min(self.span[rotation, 0], self.row_span[row, 0])
            for k in range(low, max(self.span[rotation, 1], self.row_span[row, 1])):
                difference |= self.paulis[rotation, k] ^ self.rows[row, k]
            if not difference:
                break
            rotation = self.previous[rotation]
        return rotation

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def may_merge(self, partner: cython.int, row: cython.int) -> cython.bint:
        """Return whether everything since the partner commutes with the row."""
        block: cython.int
        rotation: cython.int
        k: cython.int
        low: cython.int = self.row_span[row, 0]
        high: cython.int = self.row_span[row, 1]
        for block in range((self.length - 1) // BLOCK, partner // BLOCK - 1, -1):
            if not self.block_count[block]:
                continue
            overlap: Word = 0
            for k in range(low, high):
                overlap |= self.block_bits[block, k] & self.rows[row, k ^ 1]
            if not overlap:
                continue
            for rotation in range(max(partner + 1, block * BLOCK), min(self.length, (block + 1) * BLOCK)):
                if not self.blocks(rotation, self.slack):
                    continue
                overlap = 0
                for k in range(low, high):
                    overlap ^= self.paulis[rotation, k] & self.rows[row, k ^ 1]
                if parity(overlap):
                    return False
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def append(self, owner: cython.int, row: cython.int, bucket: cython.int) -> cython.void:
        k: cython.int
        rotation: cython.int = self.length
        block: cython.int = rotation // BLOCK
        for k in range(self.span[rotation, 0], self.span[rotation, 1]):  # left by an earlier rotation
            self.paulis[rotation, k] = 0
        if not self.block_count[block]:
            for k in range(self.block_bits.shape[1]):
                self.block_bits[block, k] = 0
        self.span[rotation, 0], self.span[rotation, 1] = self.row_span[row, 0], self.row_span[row, 1]
        for k in range(self.span[rotation, 0], self.span[rotation, 1]):
            self.paulis[rotation, k] = self.rows[row, k]
            self.block_bits[block, k] |= self.rows[row, k]
        self.power[rotation] = self.row_power[row]
        self.owner[rotation] = owner
        self.previous[rotation] = self.latest[bucket]
        self.latest[bucket] = rotation
        self.block_count[block] += self.blocks(rotation, self.early_slack)
        self.rotations += owner >= 0
        self.length += 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def remove(self, rotation: cython.int, bucket: cython.int) -> cython.void:
        link: IntRef = cython.address(self.latest[bucket])
        while link[0] != rotation:
            link = cython.address(self.previous[link[0]])
        link[0] = self.previous[rotation]
        self.block_count[rotation // BLOCK] -= self.blocks(rotation, self.early_slack)
        self.rotations -= self.owner[rotation] >= 0
        self.owner[rotation] = GONE
        while self.length and self.owner[self.length - 1] == GONE:
            self.length -= 1


def identity_rows(width: int) -> np.ndarray:
    rows = np.zeros((2 * width, 2 * ((width + 63) // 64)), np.uint64)
    wires, part = np.divmod(np.arange(2 * width), 2)
    rows[2 * wires + part, wires // 64 * 2 + part] = np.uint64(1) << (wires % 64).astype(np.uint64)
    return rows
