"""How the compiled searches hold a network, and what its steps cost.

Rows are packed by wire: bit r of `columns[word, wire]` is the X part, and then the Z part, of row 64 word + r. The
Clifford's X rows come first, then its Z rows, and then the rotations, each from a new word on.

A search never applies a one-qubit Clifford to the columns. It keeps each wire's *basis* instead: the letters that
the columns' X and Z stand for on the real wire (two bits each), and whether an `rz` is at hand to absorb an `s`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from superopt.algebra.paulis import images_under
from superopt.circuit.angles import Angle
from superopt.circuit.gates import RZ, Gate, H
from superopt.synthesis.pauli.network import Network

X, Z, Y = 1, 2, 3
PLAIN_BASIS = X | Z << 2
HAS_RZ = 16
_AFTER = {"h": images_under(Gate(H, (0,)))[:, 0].tolist(), "s": images_under(Gate(RZ, (0,), Angle(2)))[:, 0].tolist()}
_WORDS = {(X, Z): "h", (Y, Z): "sh", (Z, X): "h", (Y, X): "s"}


def _turns() -> np.ndarray:
    """Return the new basis and the `h` and `s` gates needed, by basis, letter, and whether it becomes X or Z."""
    table = np.zeros((2 * HAS_RZ, 4, 2, 4), np.uint8)
    for basis, letter, to_x in np.ndindex(table.shape[:3]):
        x, z, has_rz = basis & 3, basis >> 2 & 3, basis & HAS_RZ
        word = _WORDS.get((x * (letter & 1) ^ z * (letter >> 1), X if to_x else Z), "")
        for name in word:
            x, z = _AFTER[name][x], _AFTER[name][z]
        keeps_rz = has_rz and not to_x and "h" not in word
        table[basis, letter, to_x, :3] = x | z << 2 | HAS_RZ * keeps_rz, "h" in word, "s" in word and not has_rz
    return table.ravel()


TURNS = _turns()


@dataclass(frozen=True, eq=False)
class Prices:
    """What things cost, in steps. `cx_prices[control, target]` is a `cx`'s extra, and infinite if it is barred.

    `wire_scales` scales the `h` and `s` of each wire. A coupling gives `steiner` or `paths`: see `steiner.py`. With a
    price for `time`, depth counts, and the wires come free at their `starts`. If it `has_interactions`, a rotation on
    two wires is one native gate.
    """

    cx_prices: np.ndarray
    wire_scales: np.ndarray
    h: float = 0.0
    s: float = 0.0
    steiner: np.ndarray | None = None
    paths: np.ndarray | None = None
    time: float = 0.0
    starts: np.ndarray | None = None
    has_interactions: bool = False
    may_permute: bool = False

    @classmethod
    def even(cls, width: int, **fields: Any) -> "Prices":
        return cls(np.zeros((width, width)), np.ones(width), **fields)


@dataclass(frozen=True, eq=False)
class Packed:
    network: Network

    @property
    def side_words(self) -> int:
        """The number of words of the X rows, and again of the Z rows."""
        return (self.network.width + 63) // 64

    @cached_property
    def places(self) -> np.ndarray:
        """The number of each of the network's rows."""
        side, wires = 64 * self.side_words, np.arange(self.network.width)
        return np.concatenate([2 * side + np.arange(len(self.network.angles)), wires, side + wires])

    @cached_property
    def columns(self) -> np.ndarray:
        letters = self.network.letters
        return np.ascontiguousarray(np.stack([self.words(letters & 1), self.words(letters >> 1)], axis=2))

    @cached_property
    def rotations(self) -> np.ndarray:
        """The set of the rotations' rows."""
        return self.words(np.arange(len(self.places)) < len(self.network.angles))

    @cached_property
    def anticommuting(self) -> np.ndarray:
        """By row, the set of rotations that anticommute with it."""
        letters = self.network.letters
        anticommuting = np.zeros((len(letters), len(self.columns)), np.uint64)
        x, z = self.columns[:, :, 0].T, self.columns[:, :, 1].T
        for wire in range(self.network.width):
            anticommuting ^= np.stack([0 * x[wire], z[wire], x[wire], x[wire] ^ z[wire]])[letters[:, wire]]
        placed = np.zeros((64 * len(self.columns), len(self.columns)), np.uint64)
        placed[self.places] = anticommuting & self.rotations
        return placed

    def words(self, bits: np.ndarray) -> np.ndarray:
        """Return bits by the network's rows, as words by ours."""
        count = 2 * self.side_words + (len(self.network.angles) + 63) // 64
        placed = np.zeros((*bits.shape[1:], 64 * count), np.uint8)
        placed[..., self.places] = bits.T
        return np.ascontiguousarray(np.packbits(placed, axis=-1, bitorder="little").view("<u8").astype(np.uint64).T)
