"""Writes any two-qubit unitary with whatever entangling gate an edge has.

By the Weyl decomposition, a unitary is up to three interactions exp(i s PP) between one-qubit gates. An entangling
gate gives one such interaction, alone or twice with a Pauli gate between, which cancels the other two. Repeating that,
with one use tilted against the rest, gives any strength s. Nothing here is exact unless it is checked.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property, lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.synthesis import TwoQubitBasisDecomposer, TwoQubitWeylDecomposition

from superopt.circuit.dense import distance, unitary
from superopt.circuit.device import Native
from superopt.synthesis.unitary.blocks import fewest_cx
from superopt.translation.natives import MOST_PIECES, NativeCall, at_rest, in_pieces, samples_of
from superopt.translation.runs import run_matrix
from superopt.translation.spellings import clifford_pairs, phase_free_key

_EIGHTH = math.pi / 4
_REMEMBERED = 4096
_SAME, _EXACT = 1e-13, 4e-13
_I, _X, _Z = np.eye(2, dtype=complex), np.array([[0, 1], [1, 0]], complex), np.diag([1 + 0j, -1])
_Y, _H = 1j * _X @ _Z, (_X + _Z) / math.sqrt(2)
# Clifford gates that take Z to X, Y and Z.
_TO_AXES = (_H, np.diag([1, 1j]) @ _H, _I)
_PAULI_PAIRS = [np.kron(each, each) for each in (_X, _Y, _Z)]
CX_MATRIX = np.eye(4, dtype=complex)[[0, 3, 2, 1]]


class Local(NamedTuple):
    """A one-qubit unitary on each wire."""

    first: np.ndarray
    second: np.ndarray

    @property
    def matrix(self) -> np.ndarray:
        return (self.second[:, None, :, None] * self.first[:, None]).reshape(4, 4)

    @property
    def inverse(self) -> "Local":
        return Local(self.first.conj().T, self.second.conj().T)


Word = list[Local | NativeCall]


class _Weyl(NamedTuple):
    """The unitary `before`, then exp(i (a XX + b YY + c ZZ)) for these `strengths`, then `after`."""

    before: Local
    strengths: tuple[float, float, float]
    after: Local


def product_of(word: Word) -> np.ndarray:
    return reduce(lambda total, item: item.matrix @ total, word, np.eye(4, dtype=complex))


def uses_in(word: Word) -> int:
    return sum(isinstance(item, NativeCall) for item in word)


@lru_cache(maxsize=64)
def synthesiser_for(native: Native, is_reversed: bool) -> "TwoQubitSynthesiser":
    return TwoQubitSynthesiser(native, is_reversed)


class TwoQubitSynthesiser:
    """Spells with one native gate. `word_for` is `word` for a tuple of `nam` gates, and remembers its answers."""

    def __init__(self, native: Native, is_reversed: bool) -> None:
        self._native, self._is_reversed = native, is_reversed
        self._zz = lru_cache(maxsize=_REMEMBERED)(self._shortest_zz)
        self.word_for = lru_cache(maxsize=_REMEMBERED)(lambda gates: self.word(unitary(gates, 2)))

    @cached_property
    def cx(self) -> Word | None:
        """A `cx` from the first wire to the second, between Clifford gates if that costs no more uses."""
        if (dressed := self._clifford_cx(twice=False)) is not None:
            return dressed
        general = self.word(CX_MATRIX)
        return (self._clifford_cx(twice=True) if general and uses_in(general) > 1 else None) or general

    @property
    def is_like_cx(self) -> bool:
        """Whether a block that has the fewest `cx` also has the fewest of these."""
        return self._native.is_fixed and self.cx is not None and uses_in(self.cx) == 1

    def word(self, matrix: np.ndarray) -> Word | None:
        """Return a word for it with the fewest uses that are found, up to phase."""
        for word in sorted(self._words(matrix), key=uses_in):
            if distance(matrix, product_of(word))[0] < _EXACT:
                return word
        return None

    def _words(self, matrix: np.ndarray) -> Iterator[Word]:
        for before, strengths, after in _decompositions(matrix):
            for use, own in self._samples.items():
                if math.dist(own.strengths, strengths) < _SAME:
                    yield [before, *_bare([use], own), after]
            parts = [self._interaction(each, axis) for each, axis in zip(strengths, _TO_AXES, strict=True)]
            if all(part is not None for part in parts):
                yield [before, *(item for part in parts for item in part or ()), after]
        if self._decomposer is not None:
            with suppress(QiskitError):
                yield _word_of(self._decomposer[1](matrix, approximate=False), self._decomposer[0])

    @cached_property
    def _samples(self) -> dict[NativeCall, _Weyl]:
        uses = samples_of(self._native, self._is_reversed)
        return {use: weyl for use in uses for weyl in _decompositions(use.matrix) if weyl.strengths[0] > _SAME}

    @cached_property
    def _decomposer(self) -> tuple[NativeCall, Any] | None:
        """Qiskit's decomposer, which needs at most three uses of a gate such as `iswap`."""
        for use, (_, (a, _, c), _) in self._samples.items():
            if abs(a - _EIGHTH) < _SAME and abs(c) < _SAME:
                return use, TwoQubitBasisDecomposer(UnitaryGate(use.matrix), euler_basis="U", pulse_optimize=False)
        return None

    def _interaction(self, strength: float, axis: np.ndarray) -> Word | None:
        """Return exp(i strength PP), for the Pauli matrix P to which the axis takes Z."""
        if abs(strength) < _SAME:
            return []
        turn, word = Local(axis @ _X if strength < 0 else axis, axis), self._zz(abs(strength))
        return None if word is None else [turn.inverse, *word, turn]

    def _shortest_zz(self, strength: float) -> Word | None:
        if (tuned := self._tuned(strength)) is not None and uses_in(tuned) == 1:
            return tuned
        return min(filter(None, [tuned, self._repeated(strength)]), key=uses_in, default=None)

    def _tuned(self, strength: float) -> Word | None:
        """Return exp(i strength ZZ), by a parameter that sets it."""
        options = []
        for index, slope in self._slopes:
            for sign in (1, -1):
                values = in_pieces(sign * strength / slope, self._native.bounds[index], 2 * _EIGHTH / slope) or []
                uses: Word = [at_rest(self._native, self._is_reversed).with_param(index, each) for each in values]
                options += [uses] * bool(uses)
        return _as_zz(min(options, key=len), strength) if options else None

    @cached_property
    def _slopes(self) -> list[tuple[int, float]]:
        """The parameters that make it one interaction, with the strength that each unit of them gives."""
        found = []
        for index in (index for index, (low, high) in enumerate(self._native.bounds) if low < high):
            small, large = (at_rest(self._native).with_param(index, value).matrix for value in (0.05, 0.1))
            for _, (a, b, _), _ in _decompositions(large):
                if a > _SAME and b < _SAME and distance(large, small @ small)[0] < _SAME:
                    simple = (each for each in (0.25, 0.5, 1.0, math.pi) if math.isclose(a / 0.1, each, rel_tol=1e-9))
                    found.append((index, next(simple, a / 0.1)))
        return found

    def _repeated(self, strength: float) -> Word | None:
        """Return exp(i strength ZZ), by the spherical law of cosines."""
        if self._unit is None:
            return None
        unit, step = self._unit
        if abs(strength - step) < _SAME:
            return unit
        count = max(2, math.ceil(strength / step - 1e-12))
        if count > MOST_PIECES:
            return None
        most = (count - 1) * step
        share = (math.sin(strength) ** 2 - math.sin(most - step) ** 2) / (math.sin(2 * most) * math.sin(2 * step))
        cosine = math.sqrt(min(max(share, 0.0), 1.0))
        tilt = Local(_I, cosine * _I - 1j * math.sqrt(1 - cosine**2) * _X)
        return _as_zz([*unit * (count - 1), tilt, *unit], strength)

    @cached_property
    def _unit(self) -> tuple[Word, float] | None:
        """The interaction about ZZ with the most strength for each use, and its strength."""
        options: list[tuple[Word, float]] = []
        for use, weyl in self._samples.items():
            bare = _bare([use], weyl)
            options += [([use], weyl.strengths[0])] * (weyl.strengths[1] < _SAME)
            for pauli, strength in zip((_X, _Y, _Z), weyl.strengths, strict=True):
                options.append(([*bare, Local(pauli, _I), *bare], abs(math.remainder(2 * strength, 2 * _EIGHTH))))
        word, step = max(options, key=lambda each: round(each[1] / uses_in(each[0]), 9), default=([], 0.0))
        unit = _as_zz(word, step) if step > _SAME else None
        return None if unit is None else (unit, step)

    def _clifford_cx(self, twice: bool) -> Word | None:
        pairs = _local_cliffords()
        for use in self._samples:
            cores: Iterator[Word] = ([use, middle, use] for middle in pairs.values()) if twice else iter([[use]])
            core = next((each for each in cores if fewest_cx(product_of(each)) == 1), None)
            undone = product_of(core or []).conj().T
            for key, (_, matrix) in clifford_pairs().items() if core else ():
                if (after := pairs.get(phase_free_key(CX_MATRIX @ matrix.conj().T @ undone))) is not None:
                    word = [pairs[key], *(core or ()), after]
                    if distance(CX_MATRIX, product_of(word))[0] < _EXACT:
                        return word
        return None


@cache
def _local_cliffords() -> dict[bytes, Local]:
    return {key: Local(*map(run_matrix, words)) for key, (words, _) in clifford_pairs().items()}


def _decompositions(matrix: np.ndarray) -> list[_Weyl]:
    """Return an exact decomposition, if any is found. The first try has simple gates where there is a choice."""
    for fidelity in (1 - 1e-14, None):
        with suppress(QiskitError):  # its diagonalisation can fail on nearly degenerate matrices
            weyl = TwoQubitWeylDecomposition(matrix, fidelity=fidelity)
            own = _Weyl(Local(weyl.K2r, weyl.K2l), (weyl.a, weyl.b, weyl.c), Local(weyl.K1r, weyl.K1l))
            if distance(matrix, own.after.matrix @ _canonical(own.strengths) @ own.before.matrix)[0] < _EXACT:
                return [own]
    return []


def _canonical(strengths: Sequence[float]) -> np.ndarray:
    terms = zip(strengths, _PAULI_PAIRS, strict=True)
    return reduce(np.matmul, (math.cos(s) * np.eye(4) + 1j * math.sin(s) * each for s, each in terms))


def _bare(word: Word, weyl: _Weyl) -> Word:
    return [weyl.before.inverse, *word, weyl.after.inverse]


def _as_zz(word: Word, strength: float) -> Word | None:
    """Return exp(i strength ZZ), from a word that differs from it only by one-qubit gates."""
    for weyl in _decompositions(product_of(word)):
        if abs(weyl.strengths[0] - strength) < _EXACT:
            return [Local(_H, _H), *_bare(word, weyl), Local(_H, _H)]
    return None


def _word_of(circuit: Any, use: NativeCall) -> Word:
    word: Word = []
    for each in circuit.data:
        if len(each.qubits) == 2:
            word.append(use)
        else:
            is_first = circuit.find_bit(each.qubits[0]).index == 0
            word.append(Local(each.matrix, _I) if is_first else Local(_I, each.matrix))
    return word
