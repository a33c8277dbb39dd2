"""Lists of signed Paulis, and what Clifford gates make of them. A letter is 0 for I, 1 for X, 2 for Z and 3 for Y."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from superopt.algebra.gf2 import as_matrix, as_vectors
from superopt.circuit.gates import CX, Gate, H, X


@dataclass
class Paulis:
    """A list of Paulis as sets of bits: by wire, those with an X there and those with a Z; and the `negative` ones."""

    xs: list[int]
    zs: list[int]
    negative: int = 0

    @classmethod
    def identities(cls, width: int) -> "Paulis":
        return cls([0] * width, [0] * width)

    @classmethod
    def of(cls, letters: np.ndarray, gates: Iterable[Gate] = ()) -> "Paulis":
        """Return the Paulis with these rows of letters, conjugated by the gates."""
        paulis = cls(as_vectors(letters.T & 1), as_vectors(letters.T >> 1))
        for gate in gates:
            paulis.conjugate(gate)
        return paulis

    def letters(self, count: int) -> np.ndarray:
        return (as_matrix(self.xs, count) + 2 * as_matrix(self.zs, count)).T

    def conjugate(self, gate: Gate) -> None:
        """Move each Pauli from before a Clifford gate of the `nam` set to after it."""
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

    def anticommuting(self, pauli: int) -> int:
        """Return the set of those that anticommute with the Pauli of that bit."""
        found = 0
        for x, z in zip(self.xs, self.zs, strict=True):
            found ^= (z if x & pauli else 0) ^ (x if z & pauli else 0)
        return found


def images_under(gate: Gate) -> np.ndarray:
    """Return a table of the letters after a gate on the first wires, by the letters before it."""
    shape = (4,) * len(gate.wires)
    letters = np.array(list(np.ndindex(shape)), np.uint8)
    return Paulis.of(letters, [gate]).letters(len(letters)).reshape(*shape, -1)


def z_letters(width: int) -> np.ndarray:
    """Return the letters of the Z of each wire."""
    return 2 * np.eye(width, dtype=np.uint8)
