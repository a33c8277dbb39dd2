"""The global phase of a Clifford circuit, which a tableau forgets.

This follows one basis state on which the circuit's state is not zero, and the phase of the amplitude there, in
eighths of a turn. Only `h` mixes amplitudes; the tableau gives the ratio of the two that it mixes.

A row is a Pauli i^k X^x Z^z, pulled back to the start of the circuit: the words of x, those of z, and last k.
"""

import math

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import CX, RZ, GateRef, Gates, H, Ints, Word, WordRows, X, parity

from superopt.circuit.circuit import Circuit

NO_AMPLITUDE = cython.declare(cython.int, -1)


def clifford_phase(circuit: Circuit) -> float:
    """The argument of <0|C|0> for a `nam` Clifford circuit C that is the identity up to phase."""
    return _Amplitude(circuit.width).follow(circuit.gates) % 8 * math.pi / 4


@cython.final
@cython.cclass
class _Amplitude:
    """Rows 2 w and 2 w + 1 are X and Z of wire w. Those after them are scratch for the elimination."""

    width: cython.int
    words: cython.int
    rows: WordRows
    bits: Ints
    pivot: Ints

    def __init__(self, width: int) -> None:
        self.width, self.words = width, (width + 63) // 64
        rows = np.zeros((3 * width + 1, 2 * self.words + 1), np.uint64)
        wires, part = np.divmod(np.arange(2 * width), 2)
        rows[2 * wires + part, part * self.words + wires // 64] = np.uint64(1) << (wires % 64).astype(np.uint64)
        self.rows = rows
        self.bits, self.pivot = np.zeros((2, width), np.int32)

    def follow(self, gates: Gates) -> int:
        eighths: cython.longlong = 0
        index: cython.int
        k: cython.int
        _quarter: cython.int
        for index in range(gates.shape[0]):
            gate: GateRef = cython.address(gates[index])
            wire: cython.int = gate.wires[0]
            if gate.kind == X:
                self.bits[wire] ^= 1
                self.rows[2 * wire + 1, 2 * self.words] += 2
            elif gate.kind == CX:
                self.bits[gate.wires[1]] ^= self.bits[wire]
                self.multiply(2 * wire, 2 * gate.wires[1])
                self.multiply(2 * gate.wires[1] + 1, 2 * wire + 1)
            elif gate.kind == RZ:
                eighths += gate.angle.eighths * self.bits[wire]
                for _quarter in range(gate.angle.eighths // 2):  # S turns X into i Z X
                    self.multiply(2 * wire, 2 * wire + 1)
                    self.rows[2 * wire, 2 * self.words] += 1
            elif gate.kind == H:
                # With the ratio r, the new amplitudes are the old one times 1 + r at 0, and (-1)^bit (1 - r) at 1.
                power: cython.int = self.ratio_to_flipped(wire)
                eighths += 4 * self.bits[wire] if power == 2 else (power == 1) + 7 * (power == 3)
                self.bits[wire] = power == 2
                for k in range(2 * self.words + 1):
                    self.rows[2 * wire, k], self.rows[2 * wire + 1, k] = (
                        self.rows[2 * wire + 1, k],
                        self.rows[2 * wire, k],
                    )
        return eighths

    @cython.cfunc
    @cython.exceptval(check=False)
    def multiply(self, row: cython.int, factor: cython.int) -> cython.void:
        """With the factor on the left."""
        crossings: Word = 0
        k: cython.int
        for k in range(self.words):
            crossings ^= self.rows[factor, self.words + k] & self.rows[row, k]
        for k in range(2 * self.words):
            self.rows[row, k] ^= self.rows[factor, k]
        self.rows[row, 2 * self.words] += self.rows[factor, 2 * self.words] + 2 * parity(crossings)

    @cython.cfunc
    @cython.exceptval(check=False)
    def ratio_to_flipped(self, wire: cython.int) -> cython.int:
        """The amplitude with the wire's bit flipped over the followed one, as a power of i."""
        scratch: cython.int = 2 * self.width
        other: cython.int
        for other in range(self.width):
            self.pivot[other] = -1
        for other in range(self.width):
            # With this sign, Z leaves the followed state alone.
            column: cython.int = self.reduce(2 * other + 1, 2 * self.bits[other], scratch)
            if column >= 0:
                self.pivot[column] = scratch
                scratch += 1
        if self.reduce(2 * wire, 0, scratch) >= 0:
            return NO_AMPLITUDE
        return self.rows[scratch, 2 * self.words] & 3

    @cython.cfunc
    @cython.exceptval(check=False)
    def reduce(self, source: cython.int, power: cython.int, row: cython.int) -> cython.int:
        """Copy i^power times a row, and clear its x by the pivots; return the first column that stays, or -1."""
        k: cython.int
        for k in range(2 * self.words + 1):
            self.rows[row, k] = self.rows[source, k]
        self.rows[row, 2 * self.words] += power
        for k in range(self.words):
            bit: cython.int = 0
            while self.rows[row, k]:
                while not self.rows[row, k] >> bit & 1:
                    bit += 1
                if self.pivot[64 * k + bit] < 0:
                    return 64 * k + bit
                self.multiply(row, self.pivot[64 * k + bit])
        return -1
