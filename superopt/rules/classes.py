"""Groups the unitaries of short words by fingerprint, and confirms the groups with whole matrices."""

from collections.abc import Callable

import numpy as np

from superopt.circuit.dense import random_states

# Fingerprints closer than this are taken as equal. Sorting and cutting at gaps, unlike rounding, cannot
# split a class.
_GAP = 1e-11
_CONFIRM_TOLERANCE = 1e-11
_CHUNK_ENTRIES = 1 << 17


class UnitaryClasses:
    """The unitaries, up to phase, that words of `matrices` reach, found breadth first.

    `step[c, m]` is the class reached from class c by move m, and `length[c]` its shortest word. A unitary U
    is known by |<a|U|b>| for one random state b and two random states a.
    """

    def __init__(self, matrices: np.ndarray) -> None:
        width = matrices.shape[1].bit_length() - 1
        start, *probes = random_states(width, 3, seed=1).T
        self._matrices = matrices
        self._depth = 0
        self._probes = np.conj(probes) @ matrices
        self._frontier = start[None, :]
        self._fingerprints = np.abs(np.conj(probes) @ start)[None, :]
        self.step = np.empty((0, len(matrices)), np.int32)
        self.length = np.zeros(1, np.int8)

    def grow(self, is_last: bool) -> None:
        """Add the classes whose shortest word is one gate longer."""
        known, rule_gates = len(self.length), len(self._matrices)
        reached = np.abs(self._frontier @ self._probes.reshape(2 * rule_gates, -1).T).reshape(-1, 2)
        fingerprints = np.concatenate([self._fingerprints, reached])
        first = _first_of_cluster(fingerprints)
        is_new = first == np.arange(len(first))
        is_new[:known] = False
        new = np.flatnonzero(is_new)
        numbers = np.arange(len(first), dtype=np.int32)
        numbers[new] = known + np.arange(len(new))
        self.step = np.concatenate([self.step, numbers[first[known:]].reshape(-1, rule_gates)])
        self._depth += 1
        self.length = np.append(self.length, np.full(len(new), self._depth, np.int8))
        if is_last:
            return
        self._fingerprints = np.concatenate([self._fingerprints, fingerprints[new]])
        parent, last_gate = np.divmod(new - known, rule_gates)
        states = self._frontier[parent]
        for rule_gate, matrix in enumerate(self._matrices):
            states[last_gate == rule_gate] = states[last_gate == rule_gate] @ matrix.T
        self._frontier = states

    def of_words(self, words: np.ndarray) -> np.ndarray:
        classes = np.zeros(len(words), np.int32)
        for column in words.T:
            classes = self.step[classes, column]
        return classes


def _first_of_cluster(points: np.ndarray) -> np.ndarray:
    """Return, for each row, the lowest index among the rows that agree with it."""
    order = np.argsort(points[:, 0])
    is_start = np.diff(points[order, 0], prepend=-1) > _GAP
    # Nearly every group that agrees in the first column does in the second, and needs no more sorting.
    second, group = points[order, 1], np.cumsum(is_start)
    mixed = np.flatnonzero(np.isin(group, group[~is_start & (np.abs(np.diff(second, prepend=-1)) > _GAP)]))
    order[mixed] = order[mixed[np.lexsort((second[mixed], group[mixed]))]]
    is_start[mixed] |= np.diff(points[order[mixed], 1], prepend=-1) > _GAP
    first = np.empty(len(points), np.int64)
    first[order] = np.minimum.reduceat(order, np.flatnonzero(is_start))[np.cumsum(is_start) - 1]
    return first


def confirm_equal(matrices: np.ndarray, words: np.ndarray, others: np.ndarray, spread: Callable = map) -> np.ndarray:
    """Return, row by row, whether two words, padded with -1, have the same matrix up to phase."""
    padded = np.concatenate([matrices, np.eye(matrices.shape[1])[None]])
    chunk = max(1, _CHUNK_ENTRIES // matrices[0].size)

    def confirm(start: int) -> np.ndarray:
        first, second = (_products(padded, each[start : start + chunk]) for each in (words, others))
        phase = np.exp(1j * np.angle(np.einsum("nij,nij->n", second.conj(), first)))
        return np.abs(first - phase[:, None, None] * second).max(axis=(1, 2)) <= _CONFIRM_TOLERANCE

    return np.concatenate([np.empty(0, bool), *spread(confirm, range(0, len(words), chunk))])


def _products(matrices: np.ndarray, words: np.ndarray) -> np.ndarray:
    product = matrices[words[:, 0]]
    for column in words.T[1:]:
        product = matrices[column] @ product
    return product
