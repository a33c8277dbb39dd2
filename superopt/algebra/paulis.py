"""Lists of signed Paulis, and what Clifford gates make of them. A letter is 0 for I, 1 for X, 2 for Z and 3 for Y."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from superopt.algebra.gf2 import as_matrix, as_vectors
from superopt.circuit.angles import Angle
from superopt.circuit.gates import CX, RZ, Gate, H, X


class Axis(NamedTuple):
    """A signed Pauli on one wire."""

    letter: int
    is_negative: bool = False


Z_AXIS = Axis(2)
_AXES = [Axis(letter, is_negative) for is_negative in (False, True) for letter in (2, 1, 3)]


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


def images_of_axes(gates: Iterable[Gate], width: int) -> list[dict[Axis, Axis]]:
    """Return, by wire, what `nam` gates make of each Pauli there that stays there and commutes with their rotations."""
    letters = np.kron(np.eye(width, dtype=np.uint8), [[axis.letter] for axis in _AXES]).astype(np.uint8)
    paulis, lost = Paulis.of(letters), 0
    for gate in gates:
        if gate.angle.is_clifford:
            paulis.conjugate(gate)
        else:
            lost |= paulis.xs[gate.wires[0]]
    images: list[dict[Axis, Axis]] = [{} for _ in range(width)]
    for row, image in enumerate(paulis.letters(len(letters)).tolist()):
        wire, axis = row // len(_AXES), _AXES[row % len(_AXES)]
        if not lost >> row & 1 and image[wire] == sum(image):
            images[wire][axis] = Axis(image[wire], axis.is_negative != bool(paulis.negative >> row & 1))
    return images


def axis_after(axis: Axis, gates: Iterable[Gate]) -> Axis | None:
    """Return what one-qubit `nam` gates make of it, or None if it does not commute with one of their rotations."""
    for kind, _, angle in gates:
        if (image := _one_qubit_images(kind, angle.eighths if angle.is_clifford else 1).get(axis)) is None:
            return None
        axis = image
    return axis


@cache
def _one_qubit_images(kind: int, eighths: int) -> dict[Axis, Axis]:
    return images_of_axes([Gate(kind, (0,), Angle(eighths))], 1)[0]


def clifford_between(first: Axis, second: Axis, wire: int) -> list[Gate]:
    """Return the fewest Clifford gates on the wire that take one axis to the other."""
    return [] if first == second else [gate._replace(wires=(wire,)) for gate in _shortest_word(first, second)]


@cache
def _shortest_word(first: Axis, second: Axis) -> tuple[Gate, ...]:
    gates = [*(Gate(RZ, (0,), Angle(eighths)) for eighths in (2, 4, 6)), Gate(H, (0,)), Gate(X, (0,))]
    words = (word for length in (1, 2) for word in product(gates, repeat=length))
    return next(word for word in words if axis_after(first, word) == second)
