"""Compares operations by their non-zero amplitudes, on every input that the known wires allow."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from superopt.checker.circuits.checks import TOLERANCE, Comparison
from superopt.circuit.angles import Angle
from superopt.circuit.operations import (
    Addition,
    Condition,
    Controlled,
    Diagonal,
    Flip,
    Hadamard,
    Literal,
    Matrix,
    Operation,
    PhaseShift,
    State,
    ZRotation,
)

_HADAMARD = np.array([[1, 1], [1, -1]]) / math.sqrt(2)
# The most amplitudes at once, and summed over all operations: some seconds.
_MOST_AMPLITUDES, _MOST_WORK = 2**23, 4e8
_MOST_INPUTS, _KEY_BITS = 16, 62
# An amplitude below this is dropped, and counts as an error.
_NEGLIGIBLE = 1e-15


class _UndecidedError(Exception):
    """There are too many amplitudes, or an angle is unbound, or a state is prepared on wires that are not 0."""


def by_amplitudes(
    first: Sequence[Operation], second: Sequence[Operation], width: int, known: Mapping[int, bool]
) -> Comparison:
    """Compare them on wires from 0, with no Fourier transform among them."""
    free = [wire for wire in range(width) if wire not in known]
    if len(free) > _MOST_INPUTS or width + len(free) > _KEY_BITS:
        return Comparison(None)
    inputs = np.arange(1 << len(free))
    keys = inputs << width | _spread(inputs, free) | sum(value << wire for wire, value in known.items())
    try:
        ours, theirs = (_Amplitudes(keys).after(each) for each in (first, second))
    except _UndecidedError:
        return Comparison(None)
    keys, places = np.unique(np.concatenate([ours.keys, theirs.keys]), return_inverse=True)
    values = np.zeros((2, len(keys)), complex)
    values[0, places[: len(ours.keys)]], values[1, places[len(ours.keys) :]] = ours.values, theirs.values
    phase = float(np.angle(np.vdot(values[1], values[0])))
    error = float(np.abs(values[0] - np.exp(1j * phase) * values[1]).max()) + ours.dropped + theirs.dropped
    return Comparison(True, error, phase) if error <= TOLERANCE else Comparison(None)


class _Amplitudes:
    """The `values` of distinct `keys`, each of which has a basis state in its low bits, and an input above them."""

    def __init__(self, keys: np.ndarray) -> None:
        self.keys, self.values = keys.copy(), np.ones(len(keys), complex)
        self.dropped = self._work = 0.0

    def after(self, operations: Iterable[Operation]) -> "_Amplitudes":
        for operation in operations:
            self._spend(len(self.keys))
            self._apply(operation)
        return self

    def _apply(self, operation: Operation) -> None:
        keys = self.keys
        match operation:
            case Hadamard(target):
                self._multiply(_HADAMARD, [target])
            case Matrix(targets):
                self._multiply(operation.entries, targets)
            case Flip(controls, target):
                keys[self._all(controls)] ^= 1 << target
            case PhaseShift(controls, angle):
                self.values[self._all(controls)] *= np.exp(1j * _radians(angle))
            case ZRotation(controls, target, angle):
                factors = np.exp([-1j * _radians(angle), 1j * _radians(angle)])[keys >> target & 1]
                self.values *= np.where(self._all(controls), factors, 1)
            case Diagonal(targets):
                self.values *= np.exp(1j * operation.angles)[_gathered(keys, targets)]
            case Addition(controls, targets, terms):
                old = new = _gathered(keys, targets)
                for wires, weight in terms:
                    new = new + weight % (1 << len(targets)) * self._all([*controls, *map(Literal, wires)])
                keys ^= _spread(old ^ new, targets)
            case State(targets) if not _gathered(keys, targets).any():
                self._spend(len(keys) * len(operation.indices))
                self.keys = (keys[:, None] | _spread(operation.indices, targets)).ravel()
                self.values = np.outer(self.values, operation.amplitudes).ravel()
            case Controlled(controls, body):
                holds, values = self._all(controls), self.values
                self.keys, self.values = keys[holds], values[holds]
                self.after(body)
                self.keys, self.values = np.append(self.keys, keys[~holds]), np.append(self.values, values[~holds])
            case _:
                raise _UndecidedError

    def _multiply(self, matrix: np.ndarray, wires: Sequence[int]) -> None:
        places = _spread(np.arange(len(matrix)), wires)
        others, rows = np.unique(self.keys & ~places[-1], return_inverse=True)
        self._spend(len(others) * len(matrix), weight=10)
        values = np.zeros((len(others), len(matrix)), complex)
        values[rows, _gathered(self.keys, wires)] = self.values
        values = values @ matrix.T
        is_kept = ~(np.abs(values) < _NEGLIGIBLE)
        self.dropped += float(np.abs(values[~is_kept]).max(initial=0))
        self.keys, self.values = (others[:, None] | places)[is_kept], values[is_kept]

    def _spend(self, amplitudes: int, weight: int = 1) -> None:
        self._work += weight * amplitudes
        if amplitudes > _MOST_AMPLITUDES or self._work > _MOST_WORK:
            raise _UndecidedError

    def _all(self, conditions: Iterable[Condition]) -> np.ndarray:
        holds = np.ones(len(self.keys), bool)
        for condition in conditions:
            if isinstance(condition, Literal):
                value = self.keys >> condition.wire & 1
            elif condition.is_parity:
                value = sum(self._all([each]).astype(int) for each in condition.operands) % 2
            else:
                value = self._all(condition.operands)
            holds &= value == condition.value
        return holds


def _radians(angle: Angle) -> float:
    if angle.variable:
        raise _UndecidedError
    return angle.radians


def _gathered(keys: np.ndarray, wires: Sequence[int]) -> np.ndarray:
    return sum(((keys >> wire & 1) << place for place, wire in enumerate(wires)), np.zeros_like(keys))


def _spread(numbers: np.ndarray, wires: Sequence[int]) -> np.ndarray:
    return sum(((numbers >> place & 1) << wire for place, wire in enumerate(wires)), np.zeros_like(numbers))
