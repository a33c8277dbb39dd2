"""The global phase of a Clifford circuit, which a tableau forgets.

The state is held in the CH form of Bravyi et al. (2019): a phase, times a circuit U of `s`, `cz` and `cx` gates, times
`h` on some wires, times a basis state. U is known by what it pulls each Pauli back to: Z of wire p to the Z^G of row
p, and X to i^gamma X^F Z^M. A gate takes at most one pass over those rows.
"""

import math

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import CX, RZ, GateRef, Gates, H, Ints, Word, WordRows, Words, X, parity

from superopt.circuit.circuit import Circuit


def clifford_phase(circuit: Circuit) -> float:
    """Return the argument of <0|C|0> for a `nam` Clifford circuit C that is the identity up to phase."""
    return _State(circuit.width).follow(circuit.gates) % 8 * math.pi / 4


@cython.final
@cython.cclass
class _State:
    """A stabiliser state with a phase in `eighths`. `h` turns its basis state into a sum of `left` and `right`."""

    width: cython.int
    words: cython.int
    eighths: cython.longlong
    f: WordRows
    g: WordRows
    m: WordRows
    gamma: Ints
    hadamards: Words
    basis: Words
    left: Words
    right: Words

    def __init__(self, width: int) -> None:
        self.width, self.words, self.eighths = width, (width + 63) // 64, 0
        wires, identity = np.arange(width), np.zeros((width, self.words), np.uint64)
        identity[wires, wires // 64] = np.uint64(1) << (wires % 64).astype(np.uint64)
        self.f, self.g, self.m = identity, identity.copy(), np.zeros_like(identity)
        self.gamma = np.zeros(width, np.int32)
        self.hadamards, self.basis, self.left, self.right = np.zeros((4, self.words), np.uint64)

    def follow(self, gates: Gates) -> int:
        index: cython.int
        k: cython.int
        with cython.nogil:
            for index in range(gates.shape[0]):
                gate: GateRef = cython.address(gates[index])
                wire: cython.int = gate.wires[0]
                if gate.kind == X:
                    self.eighths += 2 * self.apply_x(wire)
                    for k in range(self.words):
                        self.basis[k] = self.right[k]
                elif gate.kind == CX:
                    self.apply_cx(wire, gate.wires[1])
                elif gate.kind == RZ:
                    self.gamma[wire] = (self.gamma[wire] - gate.angle.eighths // 2) & 3
                    for k in range(self.words if gate.angle.eighths & 2 else 0):
                        self.m[wire, k] ^= self.g[wire, k]
                elif gate.kind == H:
                    self.apply_h(wire)
        return self.eighths

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def apply_cx(self, control: cython.int, target: cython.int) -> cython.void:
        crossings: Word = 0
        k: cython.int
        for k in range(self.words):
            crossings ^= self.m[control, k] & self.f[target, k]
            self.g[target, k] ^= self.g[control, k]
            self.f[control, k] ^= self.f[target, k]
            self.m[control, k] ^= self.m[target, k]
        self.gamma[control] = (self.gamma[control] + self.gamma[target] + 2 * parity(crossings)) & 3

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def apply_x(self, wire: cython.int) -> cython.int:
        """Set `right` to the basis state that X gives, and return its phase as a power of i."""
        signs: Word = 0
        k: cython.int
        for k in range(self.words):
            turned: Word = self.hadamards[k]
            self.right[k] = self.basis[k] ^ self.f[wire, k] & ~turned ^ self.m[wire, k] & turned
            signs ^= self.m[wire, k] & ~turned & self.basis[k]
            signs ^= self.f[wire, k] & turned & (self.m[wire, k] ^ self.basis[k])
        return self.gamma[wire] + 2 * parity(signs)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def apply_h(self, wire: cython.int) -> cython.void:
        """Apply `h` as Z + X, which leaves `left` plus i^`power` times `right`."""
        signs: Word = 0
        pivot: cython.int = -1
        k: cython.int
        power: cython.int = self.apply_x(wire)
        for k in range(self.words):
            signs ^= self.g[wire, k] & ~self.hadamards[k] & self.basis[k]
            self.left[k] = self.basis[k] ^ self.g[wire, k] & self.hadamards[k]
            differing: Word = self.left[k] ^ self.right[k]
            if differing & ~self.hadamards[k] or (differing and pivot < 0):
                pivot = k
        self.eighths += 4 * parity(signs)
        power = (power + 2 * parity(signs)) & 3
        if pivot < 0:
            self.eighths += 1 if power == 1 else 7
            for k in range(self.words):
                self.basis[k] = self.left[k]
        else:
            self.join(pivot, power)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def join(self, word: cython.int, power: cython.int) -> cython.void:
        """Make the two basis states differ in one bit of that word, by gates that go into U, and sum them there."""
        differing: Word = self.left[word] ^ self.right[word]
        is_turned: cython.bint = not differing & ~self.hadamards[word]
        bit: Word = differing if is_turned else differing & ~self.hadamards[word]
        bit &= ~bit + 1
        first: cython.int = (self.left[word] & bit) != 0
        k: cython.int
        for k in range(self.words):
            self.basis[k] = self.right[k] if first else self.left[k]
            self.left[k] ^= self.right[k]
        self.left[word] ^= bit
        has_s: cython.bint = (power & 1) != 0
        is_set: cython.int = power >> 1
        if not is_turned:
            self.eighths += 2 * power * first
            is_set = (-power if first else power) >> 1 & 1
            self.hadamards[word] |= bit
        elif has_s:
            self.eighths += 1 if power == 1 else 7
            is_set = is_set == first
        else:
            self.eighths += 4 * first if is_set else 0
            self.hadamards[word] &= ~bit
        self.basis[word] = self.basis[word] & ~bit | (bit if is_set else 0)
        for k in range(self.width):
            self.extend_row(k, word, bit, is_turned, has_s)

    @cython.cfunc
    @cython.nogil
    @cython.inline
    @cython.exceptval(check=False)
    def extend_row(
        self, row: cython.int, word: cython.int, bit: Word, is_turned: cython.bint, has_s: cython.bint
    ) -> cython.void:
        """Extend a row by `cx` or `cz` between the pivot and each wire of `left`, and perhaps `s` on the pivot."""
        in_f: cython.bint = (self.f[row, word] & bit) != 0
        in_g: cython.bint = (self.g[row, word] & bit) != 0
        in_m: cython.bint = (self.m[row, word] & bit) != 0
        of_f: Word = 0
        of_g: Word = 0
        of_m: Word = 0
        k: cython.int
        for k in range(self.words):
            turned: Word = self.left[k] & self.hadamards[k]
            plain: Word = self.left[k] ^ turned
            of_f ^= self.f[row, k] & turned
            of_g ^= self.g[row, k] & plain
            of_m ^= self.m[row, k] & plain
            self.f[row, k] ^= plain if in_f else 0
            self.g[row, k] ^= turned if is_turned and in_g else 0
            self.m[row, k] ^= turned if (in_m if is_turned else in_f) else 0
        if is_turned:
            self.f[row, word] ^= bit if parity(of_f) else 0
        else:
            self.g[row, word] ^= bit if parity(of_g) else 0
            self.m[row, word] ^= bit if parity(of_m ^ of_f) else 0
            self.gamma[row] += 2 * parity(of_f) if in_f else 0
        if has_s and self.f[row, word] & bit:
            self.m[row, word] ^= bit
            self.gamma[row] -= 1
        self.gamma[row] &= 3
