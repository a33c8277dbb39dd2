"""Writes any one-qubit unitary in whatever gates a qubit has.

Euler forms serve the usual bases. Any other has a rotation about some axis and a gate that tilts that axis, or else
is fitted numerically. Gates without parameters are looked up in a table of short words.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache, reduce
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from superopt.circuit.dense import distance
from superopt.circuit.device import ANY_VALUE, Native
from superopt.translation.euler import FREE_RX, HADAMARD, NOISE, Step, all_forms, euler_angles
from superopt.translation.natives import MOST_PIECES, NativeCall, at_rest, in_pieces, samples_of
from superopt.translation.spellings import phase_free_key
from superopt.translation.standard import ROTATIONS, STANDARD_GATES

_IDENTITY = np.eye(2, dtype=complex)
_EXACT = 4e-13
_MOST_WORDS = 1500
_LONGEST_FITTED, _FITTING_TRIES = 12, 6
# The axes that are tried first, as Clifford gates that take Z to them.
_FRAMES = (_IDENTITY, HADAMARD, np.diag([1, 1j]) @ HADAMARD)


def product_of(word: Sequence[NativeCall]) -> np.ndarray:
    return reduce(lambda total, use: use.matrix @ total, word, _IDENTITY)


def _rz(angle: float) -> np.ndarray:
    return np.diag([1, np.exp(1j * angle)])


class Rotation(NamedTuple):
    """A gate that, with `angle` as its `parameter` of that number, is `frame` rz(`slope` angle) `frame`^-1."""

    use: NativeCall
    parameter: int
    frame: np.ndarray
    slope: float

    @property
    def bounds(self) -> tuple[float, float]:
        return self.use.native.bounds[self.parameter]

    def by(self, angle: float) -> list[NativeCall] | None:
        if abs(math.remainder(angle, math.tau)) <= NOISE:
            return []
        pieces = in_pieces(angle / self.slope, self.bounds, math.tau / abs(self.slope))
        return None if pieces is None else [self.use.with_param(self.parameter, each) for each in pieces]


@lru_cache(maxsize=64)
def synthesiser_for(natives: tuple[Native, ...]) -> "OneQubitSynthesiser":
    return OneQubitSynthesiser(natives)


class OneQubitSynthesiser:
    def __init__(self, natives: tuple[Native, ...]) -> None:
        self._natives = natives
        self._standard = {each.name: each for each in natives if each.name in STANDARD_GATES}
        self._shortest_fitted = 1
        self._words = lru_cache(maxsize=4096)(self._exact_words)

    @cached_property
    def is_continuous(self) -> bool:
        """Whether it can spell every unitary."""
        return self.word(_rz(0.4) @ HADAMARD @ _rz(1.9) @ HADAMARD @ _rz(-2.3), {}) is not None

    @cached_property
    def has_clifford_t(self) -> bool:
        return self.is_continuous or all(self.word(each, {}) is not None for each in (HADAMARD, _rz(math.pi / 4)))

    def word(self, matrix: np.ndarray, prices: Mapping[str, float]) -> list[NativeCall] | None:
        """Return the cheapest word that is found, up to phase. A gate with no price costs 1."""
        words = self._words(np.ascontiguousarray(matrix, complex).tobytes())
        return min(words, key=lambda word: sum(prices.get(use.native.name, 1.0) for use in word), default=None)

    def _exact_words(self, data: bytes) -> list[list[NativeCall]]:
        """Return words by the first method that gives any, one for each choice of gates."""
        matrix = np.frombuffer(data, complex).reshape(2, 2)
        options = [*self._euler_words(matrix), *self._constant_words(matrix)]
        found: dict[tuple[str, ...], list[NativeCall]] = {}
        for way in (options, self._tilted_words(matrix), self._fitted_words(matrix)):
            for word in () if found else way:
                names = tuple(sorted(use.native.name for use in word))
                if names not in found and distance(matrix, product_of(word))[0] < _EXACT:
                    found[names] = word
        return list(found.values())

    @cached_property
    def free_rotations(self) -> list[Rotation]:
        """The standard rotations that can take an unbound angle."""
        free = (each for each in self._rotations if each.bounds == ANY_VALUE and abs(each.slope) == 1)
        return [each for each in free if each.use.native.name in STANDARD_GATES]

    def _euler_words(self, matrix: np.ndarray) -> Iterator[list[NativeCall]]:
        for form in all_forms(matrix):
            parts = []
            for step in form:
                if (part := self._uses(step)) is None:
                    break
                parts += part
            else:
                yield parts

    def _uses(self, step: Step) -> list[NativeCall] | None:
        name, params = "rx" if step[0] == FREE_RX else step[0], step[1]
        if name in ROTATIONS and abs(math.remainder(params[0], math.tau)) <= NOISE:
            return []
        if (native := self._standard.get(name)) is None:
            return None
        pieces = [in_pieces(value, bounds) or [] for value, bounds in zip(params, native.bounds, strict=True)]
        if name in ROTATIONS:
            return [NativeCall(native, (each,)) for each in pieces[0]] or None
        return [NativeCall(native, tuple(own[0] for own in pieces))] if all(len(own) == 1 for own in pieces) else None

    def _constant_words(self, matrix: np.ndarray) -> list[list[NativeCall]]:
        word = self._table.get(phase_free_key(matrix))
        return [] if word is None else [word]

    @cached_property
    def _table(self) -> dict[bytes, list[NativeCall]]:
        gates = [at_rest(each) for each in self._natives if each.is_fixed]
        most = _MOST_WORDS if len(gates) == len(self._natives) else 24
        queue: list[tuple[list[NativeCall], np.ndarray]] = [([], _IDENTITY)]
        table = {phase_free_key(_IDENTITY): queue[0][0]}
        for word, matrix in queue:
            for gate in gates if len(table) < most else ():
                if (key := phase_free_key(longer := gate.matrix @ matrix)) not in table:
                    table[key] = [*word, gate]
                    queue.append((table[key], longer))
        return table

    @cached_property
    def _rotations(self) -> list[Rotation]:
        """The rotations, those with the widest bounds first, and then those about Z."""
        found = []
        for native in self._natives:
            for index in (index for index, (low, high) in enumerate(native.bounds) if low < high):
                small, large = (at_rest(native).with_param(index, value) for value in (0.1, 1.3))
                for frame in (*_FRAMES, np.linalg.qr(np.linalg.eig(large.matrix)[1])[0]):
                    turned = [frame.conj().T @ each.matrix @ frame for each in (small, large)]
                    slope = float(np.angle(turned[0][1, 1] * turned[0][0, 0].conjugate())) / 0.1
                    slope = round(slope) if abs(slope - round(slope)) < 1e-9 else slope
                    if slope and distance(turned[1], _rz(1.3 * slope))[0] < _EXACT:
                        found.append(Rotation(at_rest(native), index, frame, slope))
                        break
        return sorted(found, key=lambda each: (each.bounds[0] - each.bounds[1], each.frame is not _IDENTITY))

    def _tilted_words(self, matrix: np.ndarray) -> Iterator[list[NativeCall]]:
        """Yield rotations about one axis, between gates that tilt it. Two of those reach up to twice their tilt."""
        for rotation in self._rotations[:1]:
            frame = rotation.frame
            wanted = euler_angles(frame.conj().T @ matrix @ frame)
            tilts = {use: euler_angles(frame.conj().T @ use.matrix @ frame) for use in self._samples}
            plans: list[list[NativeCall | float]] = [[wanted[0] + wanted[2]]]
            plans += [_wrapped([use], own, wanted) for use, own in tilts.items() if abs(own[1] - wanted[1]) < NOISE]
            best = max(tilts, key=lambda use: round(math.sin(tilts[use][1]), 9))
            reach = 2 * min(tilts[best][1], math.pi - tilts[best][1])
            if wanted[1] <= reach * MOST_PIECES:
                count = max(1, math.ceil(wanted[1] / reach - 1e-13)) if reach else 1
                plans.append([wanted[0], *_tilt(best, tilts[best], wanted[1] / count) * count, wanted[2]])
            yield from (word for plan in plans if (word := _spelt(plan, rotation)) is not None)

    @cached_property
    def _samples(self) -> list[NativeCall]:
        return [use for native in self._natives for use in samples_of(native)]

    def _fitted_words(self, matrix: np.ndarray) -> Iterator[list[NativeCall]]:
        """Yield words for gates whose parameters only turn their axes, as those of trapped ions do."""
        if self._rotations or all(each.is_fixed for each in self._natives):
            return
        generator = np.random.default_rng(0)
        for length in range(self._shortest_fitted, _LONGEST_FITTED):
            for start in range(_FITTING_TRIES):
                natives = list(islice(cycle(self._natives), start, start + length))
                if (word := _fitted(natives, matrix, generator)) is not None:
                    self._shortest_fitted = min(length, max(self._shortest_fitted, 3))
                    yield word
                    return


def _wrapped(plan: list[NativeCall | float], own: Sequence[float], wanted: Sequence[float]) -> list[NativeCall | float]:
    """Return it between the rotations that take its Euler angles to those that are wanted."""
    return [wanted[0] - own[0], *plan, wanted[2] - own[2]]


def _tilt(use: NativeCall, own: Sequence[float], tilt: float) -> list[NativeCall | float]:
    """Return rx(tilt), by two uses of a gate that has these Euler angles."""
    turn = 2 * math.acos(min(math.sin(tilt / 2) / (math.sin(own[1]) or 1), 1.0))
    bare = HADAMARD @ _rz(own[1]) @ HADAMARD
    first, _, last = euler_angles(bare @ _rz(turn) @ bare)
    return [-first - own[0], use, turn - own[0] - own[2], use, -last - own[2]]


def _spelt(plan: list[NativeCall | float], rotation: Rotation) -> list[NativeCall] | None:
    word: list[NativeCall] = []
    angle = 0.0
    for item in [*plan, None]:
        if isinstance(item, float):
            angle += item
        elif (turn := rotation.by(angle)) is None:
            return None
        else:
            word, angle = word + turn + ([] if item is None else [item]), 0.0
    return word


def _fitted(natives: list[Native], matrix: np.ndarray, generator: np.random.Generator) -> list[NativeCall] | None:
    from scipy.optimize import least_squares  # slow to import

    free = [(low, high) for native in natives for low, high in native.bounds if low < high]

    def word_at(values: np.ndarray) -> list[NativeCall]:
        left = iter(values.tolist())
        return [
            NativeCall(each, tuple(next(left) if low < high else low for low, high in each.bounds)) for each in natives
        ]

    def residuals(values: np.ndarray) -> np.ndarray:
        rest = matrix.conj().T @ product_of(word_at(values))
        return np.ascontiguousarray(rest - np.trace(rest) / 2 * _IDENTITY).view(float).ravel()

    if not free:
        return None
    lows, highs = np.array(free).T
    start = np.clip(generator.uniform(-math.pi, math.pi, len(free)), lows, highs)
    fit = least_squares(residuals, start, bounds=(lows, highs), xtol=1e-15, ftol=1e-15, gtol=None, max_nfev=60)
    return word_at(fit.x) if np.abs(fit.fun).max() < NOISE else None
