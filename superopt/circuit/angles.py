"""Angles, held so that moving multiples of pi/4 in and out of them never rounds."""

import math
from collections.abc import Hashable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

EIGHTH = math.pi / 4
# Two spellings of one number, such as pi*0.75 and 3*pi/4, differ by at most this share of it.
ROUNDING = 1e-15
_COMMON_MULTIPLE = math.lcm(*range(1, 17), 25, 1024)
_SIMPLE_DENOMINATORS = (*range(1, 13), *(2**power for power in range(4, 11)))
_SIMPLE_MULTIPLE = math.lcm(*_SIMPLE_DENOMINATORS)


class Angle(NamedTuple):
    """The angle `eighths` * pi/4 + `rest` + the expression that `variable` names in a `Variables`, modulo 2 pi."""

    eighths: int = 0
    variable: int = 0
    rest: float = 0.0

    def __neg__(self) -> "Angle":
        return Angle(-self.eighths % 8, -self.variable, 0.0 - self.rest)

    @property
    def is_delicate(self) -> bool:
        """Whether numerical synthesis would lose it: it is unbound, or as small as rounding errors."""
        return bool(self.variable) or 0 < abs(self.rest) < 1e-10

    @property
    def is_clifford(self) -> bool:
        return not (self.eighths % 2 or self.variable or self.rest)

    @property
    def radians(self) -> float:
        """The numeric part. An angle that was read and not changed comes back as the same double."""
        if not self.eighths:
            return self.rest
        total = (self.eighths - 8 * (self.eighths > 4)) * EIGHTH + self.rest
        return math.remainder(total, math.tau) if abs(total) > math.pi else total


ZERO = Angle()


def from_radians(radians: float, variable: int = 0) -> Angle:
    if abs(radians) > 64 * math.pi:
        # The C library reduces by the true pi; subtracting a rounded one loses digits.
        radians = math.atan2(math.sin(radians), math.cos(radians))
    whole = round(radians / EIGHTH)
    if abs(radians - whole * EIGHTH) <= ROUNDING * abs(radians):
        return Angle(whole % 8, variable)
    return Angle(0, variable, radians)


def nearest_pi_fraction(radians: float, tolerance: float) -> Fraction | None:
    """Return the simplest fraction of pi within `tolerance`, of a power of two or a denominator up to 12.

    Denominators so large that most angles would have such a fraction by chance are not tried.
    """
    turns = radians / math.pi
    if abs(turns) < 1e3 and abs(math.remainder(turns, 1 / _SIMPLE_MULTIPLE)) > tolerance + 1e-12:
        return None  # as for most angles, if the tolerance is tight
    for denominator in _SIMPLE_DENOMINATORS:
        if denominator > 4 and denominator * tolerance > 0.03:
            break
        numerator = round(turns * denominator)
        if abs(numerator * math.pi / denominator - radians) <= tolerance:
            return Fraction(numerator, denominator)
    return None


@lru_cache(maxsize=4096)
def format_radians(radians: float) -> str:
    """OpenQASM text that evaluates to exactly `radians`: a fraction of pi where there is one."""
    if radians == 0:
        return "0"
    numerator, denominator = (radians / math.pi).as_integer_ratio()
    if abs(numerator) >= 64:
        # Most angles are no fraction at all, which shows far sooner than one could be looked for.
        is_rational = abs(radians) < 1e9 and abs(math.remainder(radians / math.pi * _COMMON_MULTIPLE, 1)) < 1e-4
        fraction = Fraction(numerator, denominator).limit_denominator(1024) if is_rational else Fraction()
        numerator, denominator = fraction.as_integer_ratio()
    if abs(numerator) < 2**16 and denominator < 2**53 and numerator * math.pi / denominator == radians:
        head = {1: "pi", -1: "-pi"}.get(numerator, f"{numerator}*pi")
        return head if denominator == 1 else f"{head}/{denominator}"
    digits, marker, exponent = repr(radians).partition("e")
    # Strict OpenQASM 2 wants a point in every real.
    return f"{digits if '.' in digits else digits + '.0'}{marker}{exponent}"


def snapped(radians: float, tolerance: float) -> float:
    """Return the simplest fraction of pi within `tolerance`, or else `radians` itself."""
    fraction = nearest_pi_fraction(radians, tolerance)
    return radians if fraction is None else fraction.numerator * math.pi / fraction.denominator


class Variables:
    """Numbers linear combinations of unbound parameters: 0 is none, and -n is the negative of n.

    The numbers from ANONYMOUS up need no entry: each stands for an unknown of its own.
    """

    ANONYMOUS = 2**30

    def __init__(self) -> None:
        self._terms: list[dict[Hashable, Fraction]] = [{}]
        self._numbers: dict[frozenset[tuple[Hashable, Fraction]], int] = {frozenset(): 0}

    def number(self, terms: Mapping[Hashable, Fraction]) -> int:
        kept = {name: factor for name, factor in terms.items() if factor}
        key = frozenset(kept.items())
        if len(kept) == 1:
            [(name, factor)] = key
            if isinstance(name, int) and abs(factor) == 1:
                return name * int(factor)
        if key not in self._numbers:
            self._numbers[key] = len(self._terms)
            self._numbers[frozenset((name, -factor) for name, factor in kept.items())] = -len(self._terms)
            self._terms.append(kept)
        return self._numbers[key]

    def copy(self) -> "Variables":
        other = Variables()
        other._terms, other._numbers = list(self._terms), dict(self._numbers)
        return other

    def terms(self, number: int) -> dict[Hashable, Fraction]:
        sign = -1 if number < 0 else 1
        if abs(number) >= self.ANONYMOUS:
            return {abs(number): Fraction(sign)}
        return {name: sign * factor for name, factor in self._terms[abs(number)].items()}

    def unknowns(self) -> list[Hashable]:
        """Return them in the order in which they were first met."""
        return list(dict.fromkeys(name for terms in self._terms for name in terms))

    def add(self, first: int, second: int) -> int:
        total = self.terms(first)
        for name, factor in self.terms(second).items():
            total[name] = total.get(name, Fraction()) + factor
        return self.number(total)


class Sums(Variables):
    """Stands in for a `Variables` that is elsewhere: it numbers each sum anew, and lists them in `made`."""

    FIRST = Variables.ANONYMOUS // 2

    def __init__(self) -> None:
        self.made: list[tuple[int, int]] = []

    def add(self, first: int, second: int) -> int:
        self.made.append((first, second))
        return self.FIRST + len(self.made) - 1
