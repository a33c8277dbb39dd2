"""The shortest way to write a one-qubit unitary in each Euler basis."""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from superopt.circuit.angles import EIGHTH, Angle, snapped
from superopt.circuit.gateset import ANY_BASIS

# A gate's name and parameters.
Step = tuple[str, tuple[float, ...]]

# Computed angles this close to a simple one are taken to be it; the proof counts the difference.
NOISE = 1e-13
_ROTATIONS = ("rz", "rx", "ry", "u1", "p")
# Under this name, `rx` has a price only where it can take any angle.
FREE_RX = "any rx"
_PI, _QUARTER = math.pi, math.pi / 2
HADAMARD = np.array([[1, 1], [1, -1]], complex) / math.sqrt(2)
_S = np.diag([1, 1j])
# Per choice of outer and middle axis, a Clifford that takes Z to the first and X to the second.
_FRAMES = {("rx", "rz"): HADAMARD, ("rx", "ry"): HADAMARD @ _S.conj(), ("rz", "ry"): _S}


def shortest_steps(basis: str, matrix: np.ndarray, price: Callable[[str], float]) -> tuple[float, list[Step]]:
    """Return the lowest total price, and its steps in running order. Those priced infinite are never used."""
    best: tuple[float, list[Step]] = (math.inf, [])
    forms = {"rx-ry-rz": _ion_forms, ANY_BASIS: all_forms}.get(basis, partial(_forms, basis))
    for steps in forms(matrix):
        kept = [step for step in steps if step[0] not in _ROTATIONS or not _is_near(step[1][0], 0)]
        total = sum(price(name) for name, _ in kept)
        if total < best[0]:
            best = total, [("rx" if name == FREE_RX else name, params) for name, params in kept]
    return best


def exact_angle(radians: float, known: Sequence[float] = ()) -> Angle:
    """Return it without noise, if it is a simple fraction of pi or eighths of a turn from a `known` angle."""
    radians = math.remainder(radians, math.tau)
    for rest in (0.0, *known, *(-each for each in known)):
        eighths = round((radians - rest) / EIGHTH)
        if abs(radians - rest - eighths * EIGHTH) <= NOISE:
            return Angle(eighths % 8, 0, rest)
    return Angle(0, 0, snapped(radians, NOISE / 10))


def _is_near(angle: float, value: float) -> bool:
    return abs(math.remainder(angle - value, math.tau)) <= NOISE


def euler_angles(matrix: np.ndarray) -> tuple[float, float, float]:
    """Return the angles by which the matrix is rz(first), rx(tilt) and then rz(last), for a tilt of 0 to pi."""
    return next(_both_signs(matrix))


def _both_signs(matrix: np.ndarray) -> Iterator[tuple[float, float, float]]:
    """Yield its `euler_angles`, and those with the opposite tilt."""
    (a, b), (c, d) = matrix.tolist()
    tilt = 2 * math.atan2(abs(c), abs(a))
    first = cmath.phase(d) - cmath.phase(c) - _QUARTER
    last = cmath.phase(d) + cmath.phase(c) - cmath.phase(a * d - b * c) + _QUARTER
    if _is_near(tilt, 0):
        yield 0.0, 0.0, first + last
    elif _is_near(tilt, _PI):
        yield 0.0, _PI, last - first
    else:
        yield first, tilt, last
        yield first + _PI, -tilt, last + _PI


def _forms(basis: str, matrix: np.ndarray) -> Iterator[list[Step]]:
    def rz(angle: float) -> Step:
        return ("u1" if basis == "u" else "rz", (angle,))

    h, x, sx = ("h", ()), ("x", ()), ("sx", ())
    for first, tilt, last in _both_signs(matrix):
        is_quarter = _is_near(abs(tilt), _QUARTER)
        if basis == "r":
            yield _r_form(first, tilt, last)
        elif tilt == 0:
            yield [rz(last)]
        elif basis == "u":
            turns = (last - _QUARTER, first + _QUARTER)
            yield [("u2", turns) if is_quarter and tilt > 0 else ("u3", (tilt, *turns))]
        elif basis == "rz-h":
            if tilt == _PI:
                yield [x, rz(last)]
            if is_quarter:
                yield [rz(first - tilt), h, rz(last - tilt)]
            yield [rz(first), h, rz(tilt), h, rz(last)]
        elif basis == "rz-sx":
            if tilt == _PI:
                yield from ([x, rz(last)], [sx, sx, rz(last)])
            if is_quarter:
                yield [rz(first), sx, *([x] if tilt < 0 else []), rz(last)]
            yield [rz(first + _QUARTER), sx, rz(tilt + _PI), sx, rz(last + _QUARTER)]
            yield [rz(first), (FREE_RX, (tilt,)), rz(last)]
        elif is_quarter or tilt == _PI:
            yield [rz(first), ("rx", (tilt,)), rz(last)]
        else:
            for one, two in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
                start, end = one * _QUARTER, two * _QUARTER
                yield [
                    rz(first + start),
                    ("rx", (start,)),
                    rz(tilt + start + end),
                    ("rx", (end,)),
                    rz(last + end),
                ]


def _r_form(first: float, tilt: float, last: float) -> list[Step]:
    """Return it in `r` gates. r(theta, phi) turns by theta about the axis at phi from X towards Y."""
    if _is_near(first + last, 0):
        return [("r", (tilt, last))] if tilt else []
    half_turn: Step = ("r", (_PI, (last - first) / 2))
    return [half_turn] if tilt == _PI else [("r", (tilt - _PI, -first)), half_turn]


def turn_beyond_r(matrix: np.ndarray) -> float:
    """Return the rotation about Z that is left after one `r` gate."""
    first, _, last = euler_angles(matrix)
    return first + last


def _ion_forms(matrix: np.ndarray) -> Iterator[list[Step]]:
    for (outer, middle), frame in _FRAMES.items():
        for first, tilt, last in _both_signs(frame.conj().T @ matrix @ frame):
            yield [(outer, (first,)), (middle, (tilt,)), (outer, (last,))]


def all_forms(matrix: np.ndarray) -> Iterator[list[Step]]:
    """Yield its forms in every basis, under each of the names that their gates have."""
    forms = [*_ion_forms(matrix), *(form for basis in ("u", "rz-h", "rz-sx", "r") for form in _forms(basis, matrix))]
    for first, tilt, last in _both_signs(matrix):
        forms.append([("rz", (first,)), ("rx", (tilt,)), ("rz", (last,))])
        if tilt:
            forms.append([("r", (tilt, -first)), ("rz", (first + last,))])
        if tilt or not _is_near(last, 0):
            forms += [[(name, (tilt, last - _QUARTER, first + _QUARTER))] for name in ("u", "u3")]
    for form in forms:
        for about_z in ("rz", "p", "u1"):
            yield [(about_z if name in ("rz", "u1") else name, params) for name, params in form]
