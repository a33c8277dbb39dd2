"""Resynthesis of a block on up to three wires with fewer `cx`, by fitting the angles between them to its matrix."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle, islice

import numpy as np

from superopt.circuit.angles import EIGHTH, Angle
from superopt.circuit.circuit import Circuit, joined
from superopt.circuit.coupling import Pair
from superopt.circuit.dense import distance, unitary
from superopt.circuit.gates import CX, RZ, Gate, H
from superopt.synthesis.unitary.fitting import Fit

# Any three-qubit unitary has 63 parameters, of which the start gives 9, and each `cx` 4 more.
ENOUGH_CX = 14
EXACT = 4e-14
_MOST_ITERATIONS, _TIDYING_ITERATIONS = 400, 20
# What one iteration costs for each angle, and what setting up a fit does, in the rewrites that a walk tries.
_ITERATION_WORK, _SETUP_WORK = 10, 500
_MOST_MISSES = 12


def has_numeric_turns(block: Circuit) -> bool:
    """Return whether it has a matrix that loses no angle, and an angle that is no multiple of pi/4."""
    sizes = np.abs(block.gates["angle"]["rest"])
    return bool(sizes.any() and not block.is_opaque().any() and sizes[sizes > 0].min() >= 1e-10)


class Refit:
    """Refits a `nam` block whose `cx` may join the `pairs`, to within `tolerance` in the operator norm.

    `work` counts what has been done, and `error` is that of the last result.
    """

    def __init__(self, block: Circuit, pairs: Sequence[Pair], seed: int, tolerance: float = EXACT) -> None:
        self._block, self._pairs, self._tolerance = block, list(pairs), tolerance
        left, _, right = np.linalg.svd(unitary(block, 3))  # rounding has left it not quite unitary
        self._target, self._random = left @ right, np.random.default_rng(seed)
        self.work, self.error = 20.0 * len(block), 0.0

    def shortest(self, most_work: float, is_stopped: Callable[[], bool]) -> Circuit | None:
        """Return the block with the fewest `cx` that is found, or None if none has fewer."""
        cx_pairs, angles = [gate.wires for gate in self._block if gate.kind == CX], None
        for trial in self._universal(len(cx_pairs)):
            if not is_stopped() and (angles := self._fitted(trial, None)) is not None:
                cx_pairs = trial
                break
        misses = 0
        while (
            0 < len(cx_pairs) <= 2 * ENOUGH_CX and misses < _MOST_MISSES and self.work < most_work and not is_stopped()
        ):
            trial, guess = self._without_one(cx_pairs, angles)
            misses += 1
            if (found := self._fitted(trial, guess)) is not None:
                cx_pairs, angles, misses = trial, found, 0
        return None if angles is None else self._tidied(cx_pairs, angles)

    def _universal(self, count: int) -> Iterator[list[tuple[int, ...]]]:
        """Yield orders of fewer `cx` than `count`, that can make any unitary."""
        edges: list[tuple[int, ...]] = [*{frozenset(pair): pair for pair in self._pairs}.values()]
        sizes = [ENOUGH_CX] * 4 + [ENOUGH_CX + 1] * 4 + [ENOUGH_CX + 2] * 2 if len(edges) > 1 else [3] * 4
        for size in (size for size in sizes if size < count):
            self._random.shuffle(edges)
            yield list(islice(cycle(edges), size))

    def _without_one(self, cx_pairs: list, angles: np.ndarray | None) -> tuple[list, np.ndarray | None]:
        """Return the pairs without one `cx`, or two that may only be needed together. Another may be changed."""
        place = int(self._random.integers(len(cx_pairs)))
        twins = [index for index in range(place + 1, len(cx_pairs)) if {*cx_pairs[index]} == {*cx_pairs[place]}]
        gone = [place, *twins[: self._random.random() < 0.4]]
        trial = [pair for index, pair in enumerate(cx_pairs) if index not in gone]
        if trial and self._random.random() < 0.3:
            trial[self._random.integers(len(trial))] = self._pairs[self._random.integers(len(self._pairs))]
        if angles is None or self._random.random() < 0.5:
            return trial, None
        return trial, np.append(angles[:9], np.delete(angles[9:].reshape(-1, 4), gone, axis=0))

    def _fitted(self, cx_pairs: list, guess: np.ndarray | None) -> np.ndarray | None:
        angles = self._random.uniform(-math.pi, math.pi, 9 + 4 * len(cx_pairs)) if guess is None else guess
        is_near = self._fits(_ansatz(cx_pairs), angles, np.ones(len(angles), bool), _MOST_ITERATIONS)
        return angles if is_near else None

    def _fits(self, ansatz: Circuit, angles: np.ndarray, is_free: np.ndarray, most_iterations: int) -> bool:
        fit = Fit(ansatz, angles, self._target)
        gap = fit.run(is_free, EXACT / 2, most_iterations)
        self.work += _SETUP_WORK + _ITERATION_WORK * fit.iterations * len(angles)
        if self._tolerance < gap <= math.sqrt(8) * self._tolerance and self._tolerance > EXACT:
            gap = self._error_of(_filled(ansatz, angles, is_free))
        return gap <= self._tolerance

    def _tidied(self, cx_pairs: list, angles: np.ndarray) -> Circuit | None:
        """Return the fit with its freedom used to make one angle after another zero, or a multiple of pi/2."""
        ansatz, is_free = _ansatz(cx_pairs), np.ones(len(angles), bool)
        spare = len(angles) if len(cx_pairs) < ENOUGH_CX else len(angles) - 63
        for index in range(len(angles) if self._tolerance == EXACT else 0):
            nearest = 2 * EIGHTH * round(angles[index] / (2 * EIGHTH))
            for value in dict.fromkeys((0.0, nearest)) if len(angles) - is_free.sum() < spare else ():
                trial = angles.copy()
                trial[index], is_free[index] = value, False
                if self._fits(ansatz, trial, is_free, _TIDYING_ITERATIONS):
                    angles = trial
                    break
                is_free[index] = True
        circuit = _filled(ansatz, angles, is_free).without_idle_gates()
        # On two wires, the gates of the third come to nothing.
        circuit = circuit[circuit.gates["wires"][:, 0] < self._block.width]
        self.error = self._error_of(circuit)
        return self._block.with_gates(circuit.gates) if self.error <= 2 * EXACT + self._tolerance else None

    def _error_of(self, circuit: Circuit) -> float:
        matrix = unitary(circuit, 3)
        self.work += 20 * len(circuit)
        return float(np.linalg.norm(self._target - matrix * np.exp(1j * distance(self._target, matrix)[1]), 2))


def _ansatz(cx_pairs: Sequence[tuple[int, ...]]) -> Circuit:
    """Return the ansatz. A `cx` passes Z on its control and X on its target, so two rotations a wire will do."""

    def about_z(wire: int) -> list[Gate]:
        return [Gate(RZ, (wire,), Angle())]

    def about_x(wire: int) -> list[Gate]:
        return [Gate(H, (wire,)), *about_z(wire), Gate(H, (wire,))]

    gates = [gate for wire in range(3) for gate in (*about_z(wire), *about_x(wire), *about_z(wire))]
    for control, target in cx_pairs:
        gates += [Gate(CX, (control, target)), *about_x(control), *about_z(control), *about_z(target), *about_x(target)]
    return Circuit.of(gates, 3)


def _filled(ansatz: Circuit, angles: np.ndarray, is_free: np.ndarray) -> Circuit:
    """Return it with these angles. Those that are not free are multiples of pi/4, and are held exactly."""
    gates = joined([ansatz.gates])
    rows, angle = gates["kind"] == RZ, gates["angle"]
    angle["eighths"][rows] = np.where(is_free, 0, np.rint(angles / EIGHTH) % 8)
    angle["rest"][rows] = np.where(is_free, [math.remainder(each, math.tau) for each in angles], 0)
    return ansatz.with_gates(gates)
