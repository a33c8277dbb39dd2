"""Finds, by search, how a gate set spells the `nam` gates. Nothing here knows any one gate set."""

import math
from collections.abc import Iterator, Sequence
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from superopt.circuit.angles import ZERO, Angle
from superopt.circuit.dense import distance, gate_matrix, unitary
from superopt.circuit.gates import CX, NAM, RZ, Gate, GateType, H, X
from superopt.circuit.gateset import GateSet
from superopt.translation.euler import NOISE

Word = tuple[Gate, ...]

# The search for words ends at the first number if it has found all the constant `nam` gates, and else at the second.
_ENOUGH_WORDS, _MOST_WORDS = 100, 3000
# In gates, what one on the wrong side of a staggered `cx` counts.
_MISPLACED = 10
# Stands for any angle while a spelling is looked for.
_SAMPLE = Angle(rest=0.7)


class Dressing(NamedTuple):
    """A two-qubit `nam` circuit as one native gate, with a one-qubit `nam` word before and after on each wire."""

    gate: Gate
    before: tuple[Word, Word]
    after: tuple[Word, Word]


def phase_free_key(matrix: np.ndarray) -> bytes:
    """Return a key that is equal for matrices that are equal up to phase."""
    flat = matrix.ravel()
    pivot = flat[np.argmax(np.abs(flat) > 0.2)]
    return (np.round(flat * (abs(pivot) / pivot), 10) + 0j).tobytes()


def _shortest_words(gates: Sequence[Gate], types: Sequence[GateType]) -> dict[bytes, tuple[Word, np.ndarray]]:
    identity = np.eye(2, dtype=complex)
    queue: list[tuple[Word, np.ndarray]] = [((), identity)]
    found = {phase_free_key(identity): queue[0]}
    wanted = {
        phase_free_key(unitary([gate], 1))
        for gate in (Gate(H, (0,)), Gate(X, (0,)), *(Gate(RZ, (0,), Angle(k)) for k in range(8)))
    }
    for word, matrix in queue:
        if len(found) >= _MOST_WORDS or (len(found) > _ENOUGH_WORDS and wanted <= found.keys()):
            break
        for gate in gates:
            longer = gate_matrix(types[gate.kind], (0,), 1, gate.angle) @ matrix
            if (key := phase_free_key(longer)) not in found:
                found[key] = ((*word, gate), longer)
                queue.append(found[key])
    return found


@cache
def clifford_pairs() -> dict[bytes, tuple[tuple[Word, Word], np.ndarray]]:
    """Return each pair of one-qubit Clifford gates by its key, as `nam` words and a matrix, the shortest first."""
    generators = [Gate(H, (0,)), Gate(X, (0,)), *(Gate(RZ, (0,), Angle(eighths)) for eighths in (2, 4, 6))]
    cliffords = _shortest_words(generators, NAM).values()
    pairs = [((low[0], high[0]), np.kron(high[1], low[1])) for low, high in product(cliffords, repeat=2)]
    return {phase_free_key(pair[1]): pair for pair in sorted(pairs, key=lambda pair: sum(map(len, pair[0])))}


@lru_cache(maxsize=16)
def spellings_for(gate_set: GateSet) -> "Spellings":
    return Spellings(gate_set)


class Spellings:
    def __init__(self, gate_set: GateSet) -> None:
        self.gate_set = gate_set
        self._cx: dict[tuple[bool, bool], Dressing | None] = {}

    def cx(self, backwards: bool = False, is_staggered: bool = False) -> Dressing | None:
        """Return `cx` from wire 0 to wire 1; if `backwards`, by a native gate that runs from 1 to 0.

        If it `is_staggered`, the target's gates come first and the control's last, when a chain has time for them.
        """
        if (key := (backwards, is_staggered)) not in self._cx:
            wires = (1, 0) if backwards else (0, 1)
            self._cx[key] = self._dress([Gate(CX, (0, 1))], [*self._constant_gates(wires)], is_staggered)
        return self._cx[key]

    @cached_property
    def interaction(self) -> Dressing | None:
        """`cx`, `rz` on the target, `cx`, as one native rotation by the same angle."""
        wanted = [Gate(CX, (0, 1)), Gate(RZ, (1,), _SAMPLE), Gate(CX, (0, 1))]
        return self._dress(wanted, [gate for gate in self._free_rotations((0, 1)) if self._is_symmetric(gate)])

    def one_qubit(self, gate: Gate) -> Word | None:
        """Return a one-qubit `nam` gate in native gates on wire 0."""
        if not gate.angle.rest and not gate.angle.variable:
            known = self.constant_word(gate_matrix(NAM[gate.kind], (0,), 1, gate.angle))
            if known is not None:
                return known
        if gate.kind != RZ or self._turn is None:
            return None
        before, kind, after = self._turn
        return (*before, Gate(kind, (0,), gate.angle), *after)

    def constant_word(self, matrix: np.ndarray) -> Word | None:
        """Return the shortest word for it in native gates with constant angles, if that is short."""
        word, found = self._words.get(phase_free_key(matrix), (None, matrix))
        return word if distance(matrix, found)[0] < NOISE else None

    @cached_property
    def is_universal(self) -> bool:
        """Whether it can spell `cx` and every one-qubit Clifford gate."""
        cliffords = (Gate(H, (0,)), Gate(X, (0,)), Gate(RZ, (0,), Angle(2)))
        return self.cx() is not None and all(self.one_qubit(gate) is not None for gate in cliffords)

    @cached_property
    def _words(self) -> dict[bytes, tuple[Word, np.ndarray]]:
        return _shortest_words([*self._constant_gates((0,))], self.gate_set.types)

    @cached_property
    def _turn(self) -> tuple[Word, int, Word] | None:
        """`rz` by any angle, as a native rotation between two words."""
        wanted = phase_free_key(gate_matrix(NAM[RZ], (0,), 1, _SAMPLE))
        for word, matrix in self._words.values():
            for gate in self._free_rotations((0,)):
                turned = matrix.conj().T @ self._matrix(gate) @ matrix
                if phase_free_key(turned) == wanted and (inverse := self._words.get(phase_free_key(matrix.conj().T))):
                    return word, gate.kind, inverse[0]
        return None

    def _constant_gates(self, wires: tuple[int, ...]) -> Iterator[Gate]:
        for kind, gate_type in enumerate(self.gate_set.types[1:], 1):
            if gate_type.arity == len(wires):
                yield from (Gate(kind, wires, Angle(each) if each else ZERO) for each in self.gate_set.eighths[kind])

    def _free_rotations(self, wires: tuple[int, ...]) -> Iterator[Gate]:
        for kind, gate_type in enumerate(self.gate_set.types):
            if gate_type.is_rotation and gate_type.arity == len(wires) and gate_type.name in self.gate_set.unrestricted:
                yield Gate(kind, wires, _SAMPLE)

    def _is_symmetric(self, gate: Gate) -> bool:
        return bool(self.gate_set.types[gate.kind].symmetric)

    def _matrix(self, gate: Gate) -> np.ndarray:
        return gate_matrix(self.gate_set.types[gate.kind], gate.wires, len(gate.wires), gate.angle)

    def _dress(self, wanted: Sequence[Gate], natives: Sequence[Gate], is_staggered: bool = False) -> Dressing | None:
        target, pairs = unitary(wanted, 2), clifford_pairs()
        best, fewest = None, math.inf
        for gate in natives:
            for before, matrix in pairs.values():
                if sum(map(len, before)) >= fewest:
                    break
                if not (after := pairs.get(phase_free_key(target @ (self._matrix(gate) @ matrix).conj().T))):
                    continue
                misplaced = sum(each.kind != RZ for each in (*before[0], *after[0][1])) if is_staggered else 0
                if (size := sum(map(len, (*before, *after[0]))) + _MISPLACED * misplaced) < fewest:
                    best, fewest = Dressing(gate, before, after[0]), size
        return best
