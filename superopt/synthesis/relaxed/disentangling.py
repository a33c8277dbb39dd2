"""Finds Clifford gates that take each of some commuting Paulis to the Z of one wire, up to sign.

The Paulis are rows of letters: 1 for X, 2 for Z and 3 for Y. The lightest row is shortened one `cx` at a time, by
the one of nine kinds that does the other rows most good.
"""

from __future__ import annotations  # so that `np.random` is imported only when it is used

from itertools import product

import numpy as np

from superopt.algebra.gf2 import as_matrix, as_vectors, echelon, reduced
from superopt.algebra.paulis import images_under
from superopt.circuit.angles import Angle
from superopt.circuit.gates import CX, RZ, Gate, H

_GATES = {H: Gate(H, (0,)), RZ: Gate(RZ, (0,), Angle(2)), CX: Gate(CX, (0, 1))}
_IMAGES = {kind: images_under(gate) for kind, gate in _GATES.items()}
# By letter, the gates that turn it into Z, and into X.
_TO_Z = {1: (H,), 2: (), 3: (RZ, H)}
_TO_X = {1: (), 2: (H,), 3: (RZ,)}
_KINDS = list(product((1, 2, 3), repeat=2))
_NEVER = 1e6
_THINNING_ROUNDS = 3


class _Disentangler:
    def __init__(self, letters: np.ndarray) -> None:
        self.letters = letters.copy()
        self.gates: list[Gate] = []

    def apply(self, kind: int, *wires: int) -> None:
        self.letters[:, wires] = _IMAGES[kind][tuple(self.letters[:, wire] for wire in wires)]
        self.gates.append(_GATES[kind]._replace(wires=wires))

    def turn(self, wire: int, kinds: tuple[int, ...]) -> None:
        for kind in kinds:
            self.apply(kind, wire)

    def join(self, control: int, target: int, kind: tuple[int, ...]) -> None:
        self.turn(control, _TO_Z[kind[0]])
        self.turn(target, _TO_X[kind[1]])
        self.apply(CX, control, target)

    def weights(self) -> np.ndarray:
        return np.count_nonzero(self.letters, axis=1)

    def shorten(self, row: int, is_done: np.ndarray, generator: np.random.Generator) -> int:
        """Shorten a row to one wire, and return that. The rows that are done stay on theirs."""
        while len(wires := np.flatnonzero(self.letters[row])) > 1:
            importance = np.where(is_done, _NEVER, 1 / self.weights())
            marks = (self.letters[:, wires, None] == np.arange(4)).reshape(len(importance), -1).astype(float)
            pairs = (marks.T * importance @ marks).reshape(len(wires), 4, len(wires), 4).transpose(0, 2, 1, 3)
            scores = pairs.reshape(len(wires), len(wires), 16) @ _GROWTH.reshape(16, -1)
            own = self.letters[row, wires]
            scores[(_GROWTH[own[:, None], own] >= 0) | np.eye(len(wires), dtype=bool)[:, :, None]] = np.inf
            scores += _EXTRA_GATES / 100 + generator.random(scores.shape) / 50
            control, target, kind = np.unravel_index(scores.argmin(), scores.shape)
            self.join(int(wires[control]), int(wires[target]), _KINDS[kind])
        return int(wires[0])


def _growth(kind: tuple[int, ...]) -> np.ndarray:
    rows = _Disentangler(np.array(list(product(range(4), repeat=2)), np.uint8))
    before = rows.weights()
    rows.join(0, 1, kind)
    return (rows.weights() - before).reshape(4, 4)


# By the letters on the control and the target, what each kind adds to a row's weight.
_GROWTH = np.stack([*map(_growth, _KINDS)], axis=-1)
_EXTRA_GATES = np.array([len(_TO_Z[control]) + len(_TO_X[target]) for control, target in _KINDS])


def to_single_wires(letters: np.ndarray, generator: np.random.Generator) -> tuple[list[Gate], list[int]]:
    """Return the gates, and the wire on which each row ends."""
    rows, is_done = _Disentangler(letters), np.zeros(len(letters), bool)
    for _ in letters:
        row = int(np.argmin(rows.weights() + generator.random(len(letters)) + _NEVER * is_done))
        rows.shorten(row, is_done, generator)
        is_done[row] = True
    wires = rows.letters.argmax(axis=1).tolist()
    for row, wire in enumerate(wires):
        rows.turn(wire, _TO_Z[int(rows.letters[row, wire])])
    return rows.gates, wires


def to_basis_state(stabilisers: np.ndarray, generator: np.random.Generator) -> list[Gate]:
    """Return gates that undo a state. Any product of its stabilisers is one too, so the lightest goes first."""
    rows = _Disentangler(stabilisers)
    while len(rows.letters):
        if rows.weights().min() > 2:
            options = [_thinned(rows.letters), _thinned(_in_echelon_form(rows.letters, generator))]
            rows.letters = min(options, key=lambda each: (np.count_nonzero(each, axis=1).min(), np.count_nonzero(each)))
        row = int(np.argmin(rows.weights() + generator.random(len(rows.letters))))
        wire = rows.shorten(row, np.zeros(len(rows.letters), bool), generator)
        rows.turn(wire, _TO_Z[int(rows.letters[row, wire])])
        rows.letters = np.delete(rows.letters, row, axis=0)
        rows.letters[:, wire] = 0
    return rows.gates


def _thinned(letters: np.ndarray) -> np.ndarray:
    """Return each row times a lighter one, where that is lighter. None takes in a heavier, so all stay independent."""
    for _ in range(_THINNING_ROUNDS):
        letters = letters[np.argsort(np.count_nonzero(letters, axis=1), kind="stable")]
        weights = np.count_nonzero(letters[:, None] != letters, axis=2)
        weights[np.triu_indices(len(letters))] = letters.shape[1] + 1
        pays = weights.min(axis=1) < np.count_nonzero(letters, axis=1)
        letters = letters ^ letters[weights.argmin(axis=1)] * pays[:, None].astype(np.uint8)
    return letters


def _in_echelon_form(letters: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Return the rows in reduced echelon form, with pivots on the wires in a random order."""
    order = generator.permutation(letters.shape[1])
    rows = reduced(
        echelon(as_vectors(np.stack([letters >> 1, letters & 1], axis=2)[:, order].reshape(len(letters), -1)))
    )
    bits = as_matrix([row for row, _ in rows.values()], 2 * len(order))
    return (2 * bits[:, ::2] + bits[:, 1::2])[:, np.argsort(order)]
