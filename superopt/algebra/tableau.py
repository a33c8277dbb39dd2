"""The tableau of a Clifford circuit, packed by row for compiled loops. `tableau.pxd` has the arithmetic of a row."""

import cython
import numpy as np
from cython.cimports.superopt.algebra.tableau import multiply
from cython.cimports.superopt.circuit.core import CX, RZ, H, WordRef, X


class Tableau:
    """A tableau whose rows 2 w and 2 w + 1 are the X and the Z of wire w, pulled back to the start of the circuit."""

    def __init__(self, width: int, spare_words: int = 0) -> None:
        self.words = (width + 63) // 64 + spare_words
        rows = np.zeros((2 * width, 2 * self.words + 1), np.uint64)
        wires, sides = np.divmod(np.arange(len(rows)), 2)
        rows[np.arange(len(rows)), sides * self.words + wires // 64] = 1 << (wires % 64).astype(np.uint64)
        self.rows = rows

    def x_of(self, wire: cython.int) -> WordRef:
        return cython.address(self.rows[2 * wire, 0])

    def z_of(self, wire: cython.int) -> WordRef:
        return cython.address(self.rows[2 * wire + 1, 0])

    def append(self, kind: cython.int, first: cython.int, last: cython.int, quarters: cython.int) -> cython.void:
        """Follow a `nam` gate, given its first and last wire. An `rz` makes so many quarter turns."""
        x: WordRef = self.x_of(first)
        z: WordRef = self.z_of(first)
        k: cython.int
        if kind == H:
            for k in range(2 * self.words + 1):
                x[k], z[k] = z[k], x[k]
        elif kind == X:
            z[2 * self.words] ^= 2
        elif kind == CX:
            multiply(x, self.x_of(last), self.words, 0)
            multiply(self.z_of(last), z, self.words, 0)
        elif kind == RZ:
            for k in range(quarters):  # noqa: B007
                multiply(x, z, self.words, 3)
