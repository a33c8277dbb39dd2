"""Path sums whose wires hold any Boolean functions, as decision diagrams, so that products are multiplied out.

Each `h` brings a path variable. The phase is a sum of functions, each times an angle. A path variable that no wire
holds is summed if its flip changes the phase by a sign, which fixes another variable, or by i times a sign.

Angles are whole multiples of *units*, and no sum of them is rounded. One unit is a turn. Any other is an unknown, or a
number that is no binary fraction of a turn, and its multiples must cancel by themselves.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import product

from superopt.checker.circuits.checks import Comparison
from superopt.checker.operations.diagrams import Diagrams, TooLargeError
from superopt.circuit.angles import Angle, Variables
from superopt.circuit.operations import (
    Addition,
    Condition,
    Flip,
    Hadamard,
    Literal,
    Operation,
    PhaseShift,
    ZRotation,
    wires_changed,
)

FOLLOWED = (Hadamard, Flip, PhaseShift, ZRotation, Addition)
# A unit counts as 2 to this power, which makes every double whole. A sum of other units than turns has room above.
_PLACES, _ROOM = 1200, 64
_TURN, _HALF_TURN = "turn", 1 << _PLACES - 1
# A binary fraction of a turn has up to so many significant bits, and is known by a double within this share of it.
_SIGNIFICANT, _ROUNDING = 36, 2**-50
# Steps on diagrams. The most take a few seconds, and some hundreds of megabytes.
_LEAST_WORK, _WORK_PER_OPERATION, _MOST_WORK = 200_000, 60, 8_000_000
_MOST_RETRIED = 4

_Term = tuple[int, Hashable]  # a function and a unit


def by_boolean_sums(
    operations: Sequence[Operation], orders: Sequence[tuple[int, ...]], known: Mapping[int, bool], variables: Variables
) -> Comparison:
    """Compare the operations with the identity, where the `known` wires have their values.

    Each of the `orders` lists all wires. They are tried in turn, with more and more work.
    """
    for work, order in product(
        (_WORK_PER_OPERATION * len(operations) + _LEAST_WORK, _MOST_WORK), dict.fromkeys(orders)
    ):
        with suppress(TooLargeError):
            paths = _PathSum(Diagrams(work), order, known, variables)
            for operation in operations:
                paths.apply(operation)
            return paths.as_identity()
    return Comparison(None)


class _PathSum:
    """A path sum. Inputs have positive levels, and the k-th path variable has the level -k."""

    def __init__(
        self, diagrams: Diagrams, order: Sequence[int], known: Mapping[int, bool], variables: Variables
    ) -> None:
        self._diagrams, self._variables = diagrams, variables
        self._inputs = {
            wire: int(known[wire]) if wire in known else self._diagrams.variable(len(order) - place)
            for place, wire in enumerate(order)
        }
        self._wires = dict(self._inputs)
        self._open_wires: set[int] = set()  # those that may depend on path variables
        self._phase: dict[_Term, int] = {}
        self._terms_with: dict[int, dict[_Term, None]] = defaultdict(dict)
        self._paths_in: dict[int, frozenset[int]] = {}
        self._multiples: dict[Angle, tuple[list[tuple[Hashable, int]], float]] = {}
        self._unsummed: list[int] = []
        self._last_path, self._error = 0, 0.0

    def apply(self, operation: Operation) -> None:
        wires, diagrams = self._wires, self._diagrams
        match operation:
            case Flip(controls, target):
                wires[target] = diagrams.differ(wires[target], self._all(controls))
            case PhaseShift(controls, angle):
                self._shift(self._all(controls), angle, 1)
            case ZRotation(controls, target, angle):
                self._shift(holds := self._all(controls), angle, -1)
                self._shift(diagrams.both(holds, wires[target]), angle, 2)
            case Addition(controls, targets, terms):
                bits = {place: wires[wire] for place, wire in enumerate(targets)}
                for own, weight in terms:
                    self._add_to(bits, self._all([*controls, *map(Literal, own)]), weight, len(targets))
                wires.update(zip(targets, bits.values(), strict=True))
            case Hadamard(target):
                self._hadamard(target)
            case _:
                raise TypeError(f"a path sum cannot follow {type(operation).__name__}")
        self._open_wires.update(wires_changed(operation))

    def as_identity(self) -> Comparison:
        while self._sum_any(self._unsummed):
            pass
        if self._wires != self._inputs:
            return Comparison(None)
        phase = 0.0
        for unit, bits in self._totals(self._phase.items()).items():
            if any(bit != 1 for bit in bits.values()) or (bits and isinstance(unit, tuple)):
                return Comparison(None)
            total, size = sum(1 << place for place in bits), _size_of(unit)
            signed = Fraction(total - (total >> size - 1 << size), 1 << _PLACES)
            phase += float(signed * unit) if isinstance(unit, Fraction) else float(signed) * math.tau
        # What is left is a multiple of the identity, and so of size 1.
        return Comparison(True, self._error, phase)

    def _all(self, conditions: Iterable[Condition]) -> int:
        result = 1
        for function in sorted(map(self._function, conditions), key=self._diagrams.top, reverse=True):
            result = self._diagrams.both(result, function)
        return result

    def _function(self, condition: Condition) -> int:
        if isinstance(condition, Literal):
            function = self._wires[condition.wire]
        elif condition.is_parity:
            function = 0
            for operand in condition.operands:
                function = self._diagrams.differ(function, self._function(operand))
        else:
            function = self._all(condition.operands)
        return function if condition.value else self._diagrams.differ(function, 1)

    def _shift(self, function: int, angle: Angle, times: int) -> None:
        if angle not in self._multiples:
            self._multiples[angle] = _multiples_of(angle, self._variables)
        multiples, error = self._multiples[angle]
        self._error += abs(times) * error
        for unit, multiple in multiples:
            self._add_term(function, unit, times * multiple)

    def _add_term(self, function: int, unit: Hashable, multiple: int) -> None:
        term = function, unit
        if function and (total := (self._phase.pop(term, 0) + multiple) % (1 << _size_of(unit))):
            self._phase[term] = total
            for path in self._paths(function):
                self._terms_with[path][term] = None

    def _paths(self, function: int) -> frozenset[int]:
        """Return the path variables on which it depends."""
        if function not in self._paths_in:
            level, low, high = self._diagrams.top(function)
            self._paths_in[function] = self._paths(low) | self._paths(high) | {level} if level < 0 else frozenset()
        return self._paths_in[function]

    def _hadamard(self, wire: int) -> None:
        self._last_path -= 1
        old, self._wires[wire] = self._wires[wire], self._diagrams.variable(self._last_path)
        self._add_term(self._diagrams.both(old, self._wires[wire]), _TURN, _HALF_TURN)
        self._unsummed.append(self._last_path)
        self._open_wires.add(wire)
        while self._sum_any([*sorted(self._paths(old)), *self._unsummed[-_MOST_RETRIED:]]):
            pass

    def _sum_any(self, paths: Sequence[int]) -> bool:
        self._open_wires = {wire for wire in self._open_wires if self._paths(self._wires[wire])}
        held = frozenset[int]().union(*(self._paths(self._wires[wire]) for wire in self._open_wires))
        return any(self._sum(path) for path in dict.fromkeys(paths) if path not in held and path in self._unsummed)

    def _sum(self, path: int) -> bool:
        diagrams, terms = self._diagrams, self._terms_of(path)
        changes = [
            ((cofactor, unit), sign * self._phase[function, unit])
            for function, unit in terms
            for cofactor, sign in zip(diagrams.cofactors(function, path), (-1, 1), strict=True)
        ]
        totals = self._totals(changes)
        sign, quarter = totals[_TURN].pop(_PLACES - 1, 0), totals[_TURN].pop(_PLACES - 2, 0)
        if quarter > 1 or any(totals.values()):
            return False
        fixed = (each for each in sorted(self._paths(sign)) if diagrams.differ(*diagrams.cofactors(sign, each)) == 1)
        other = next(fixed, None)
        if sign and not quarter and other is None:
            return False
        freed = self._substitute(path, 0)
        if quarter:  # 1 + i (-1)^f is exp(i pi/4) (-i)^f, but for its size
            self._add_term(1, _TURN, _HALF_TURN >> 2)
            self._add_term(sign, _TURN, -_HALF_TURN >> 1)
        elif other is not None:
            freed += self._substitute(other, diagrams.cofactors(sign, other)[0])
        self._settle(freed)
        return True

    def _settle(self, terms: list[tuple[_Term, int]]) -> None:
        """Add terms that have no path variable, in a form that is the same for any with that sum or its negative.

        The relative phases of a gate and of its inverse then cancel at once, and are never added up with all others.
        """
        forms = [self._totals((term, sign * multiple) for term, multiple in terms) for sign in (1, -1)]
        sign, form = min(zip((1, -1), forms, strict=True), key=lambda each: sorted(each[1][_TURN].items()))
        for unit, bits in form.items():
            for place, function in bits.items():
                self._add_term(function, unit, sign << place)

    def _terms_of(self, path: int) -> list[_Term]:
        return [term for term in self._terms_with[path] if term in self._phase]

    def _substitute(self, path: int, value: int) -> list[tuple[_Term, int]]:
        """Put a function in the place of a path variable. Take out and return the eighth turns that then have none."""
        diagrams, freed = self._diagrams, list[tuple[_Term, int]]()

        def replaced(function: int) -> int:
            low, high = diagrams.cofactors(function, path)
            return diagrams.differ(low, diagrams.both(value, diagrams.differ(low, high))) if value else low

        for function, unit in self._terms_of(path):
            new, multiple = replaced(function), self._phase.pop((function, unit))
            if self._paths(new) or unit != _TURN or multiple % (_HALF_TURN >> 2):
                self._add_term(new, unit, multiple)
            else:
                freed.append(((new, unit), multiple))
        for wire in self._open_wires:
            if path in self._paths(function := self._wires[wire]):
                self._wires[wire] = replaced(function)
        self._unsummed.remove(path)
        del self._terms_with[path]
        return freed

    def _totals(self, terms: Iterable[tuple[_Term, int]]) -> dict[Hashable, dict[int, int]]:
        """Return for each unit the bits of the sum that are not always 0, as functions by their places."""
        merged: dict[_Term, int] = defaultdict(int)
        for term, multiple in terms:
            merged[term] += multiple
        totals: dict[Hashable, dict[int, int]] = defaultdict(dict)
        # Terms that cancel mostly have one weight, and partial sums stay simple if they come together.
        for (function, unit), multiple in sorted(merged.items(), key=lambda each: each[1] & -each[1]):
            self._add_to(totals[unit], function, multiple, _size_of(unit))
        return defaultdict(dict, {unit: {k: bit for k, bit in bits.items() if bit} for unit, bits in totals.items()})

    def _add_to(self, bits: dict[int, int], function: int, weight: int, size: int) -> None:
        """Add the weight to a number of that size, where the function holds."""
        diagrams, weight, carry = self._diagrams, weight % (1 << size) * bool(function), 0
        for place in range((weight & -weight).bit_length() - 1, size) if weight else ():
            if not carry and not weight >> place:
                break
            old, added = bits.get(place, 0), function * (weight >> place & 1)
            partial = diagrams.differ(old, added)
            bits[place] = diagrams.differ(partial, carry)
            if place + 1 < size:
                carry = diagrams.differ(diagrams.both(old, added), diagrams.both(partial, carry))


def _size_of(unit: Hashable) -> int:
    return _PLACES if unit == _TURN else _PLACES + _ROOM


def _multiples_of(angle: Angle, variables: Variables) -> tuple[list[tuple[Hashable, int]], float]:
    """Return its units with their multiples, and how far it was moved to make it a binary fraction of a turn."""
    multiples: list[tuple[Hashable, int]] = [(_TURN, angle.eighths << _PLACES - 3)]
    share, exponent = math.frexp(angle.rest / math.tau)
    whole, error = round(math.ldexp(share, _SIGNIFICANT)), 0.0
    if (gap := abs(math.ldexp(whole, -_SIGNIFICANT) - share)) <= _ROUNDING:
        multiples.append((_TURN, whole << _PLACES + exponent - _SIGNIFICANT))
        error = math.ldexp(gap, exponent) * math.tau
    else:
        multiples.append(_unit_and_multiple(Fraction(angle.rest)))
    for unknown, factor in variables.terms(angle.variable).items():
        unit, multiple = _unit_and_multiple(factor)
        multiples.append(((unknown, unit), multiple))
    return [each for each in multiples if each[1]], error


def _unit_and_multiple(number: Fraction) -> tuple[Fraction, int]:
    """Return it as a unit from 1 to 2, times a signed power of two."""
    size = abs(number)
    exponent = size.numerator.bit_length() - size.denominator.bit_length()
    exponent -= size < Fraction(2) ** exponent
    if not -_PLACES <= exponent < _ROOM // 2:
        raise TooLargeError
    return size / Fraction(2) ** exponent, (1 if number > 0 else -1) << _PLACES + exponent
