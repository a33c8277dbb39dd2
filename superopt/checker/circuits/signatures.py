"""Sums of rotations on parities, and whether one is constant: it is if its cubic signature vanishes.

A parity of bits is their sum, minus twice their products by twos, plus four times those by threes, and so on. So
multiples of pi/4 make a polynomial of degree 3 modulo 8, whose coefficients are unique. Any other angle must cancel on
its own parity. A parity is an integer: bit 0 is the constant, and the others are variables.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from fractions import Fraction
from itertools import combinations, islice
from typing import NamedTuple

from superopt.checker.circuits.checks import TOLERANCE, Comparison
from superopt.circuit.angles import EIGHTH, Angle, Variables
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import CX, RZ, H, X


def members(mask: int) -> Iterator[int]:
    while mask:
        place = mask.bit_length() - 1
        yield place
        mask ^= 1 << place


class Slope(NamedTuple):
    """A change of phase: so many `quarters` of a turn, and a sign, whose exponent is a parity plus `products`."""

    quarters: int
    parity: int
    products: frozenset[tuple[int, int]]


FLAT = Slope(0, 0, frozenset())


class Polynomial:
    """A phase, as `eighths` by parity and `others` by parity and unknown, where None stands for plain radians."""

    def __init__(self, variables: Variables) -> None:
        self.eighths: dict[int, int] = {}
        self.others: dict[tuple[int, Hashable], float | Fraction] = {}
        self.phase = self.error = 0.0
        self._variables = variables

    def __len__(self) -> int:
        return len(self.eighths) + len(self.others)

    def add(self, parity: int, angle: Angle) -> None:
        self.add_eighths(parity, angle.eighths)
        if angle.rest:
            self.add_other(parity, None, angle.rest)
        if angle.variable:
            for name, factor in self._variables.terms(angle.variable).items():
                self.add_other(parity, name, factor)

    def add_eighths(self, parity: int, eighths: int) -> None:
        if parity & 1:
            self.phase, parity, eighths = self.phase + eighths % 8 * EIGHTH, parity ^ 1, -eighths
        if parity and (total := (self.eighths.pop(parity, 0) + eighths) % 8):
            self.eighths[parity] = total

    def add_other(self, parity: int, name: Hashable, factor: float | Fraction) -> None:
        if parity & 1:
            self.phase, parity, factor = self.phase + (factor if name is None else 0), parity ^ 1, -factor
        if not parity:
            return
        total = self.others.pop((parity, name), 0) + factor
        if name is None and abs(total - (whole := round(total / EIGHTH)) * EIGHTH) <= TOLERANCE:
            self.error += abs(total - whole * EIGHTH)
            self.add_eighths(parity, whole)
        elif total:
            self.others[parity, name] = total

    def add_sign(self, first: int, second: int) -> None:
        """Add pi times the product of two parities."""
        self.add_eighths(first, 2)
        self.add_eighths(second, 2)
        self.add_eighths(first ^ second, -2)

    def substitute(self, variable: int, value: int) -> None:
        self.move_into(self, lambda parity: bool(parity & variable), variable ^ value)

    def move_into(self, target: "Polynomial", is_chosen: Callable[[int], bool], shift: int = 0) -> None:
        for parity, eighths in [(each, self.eighths.pop(each)) for each in list(filter(is_chosen, self.eighths))]:
            target.add_eighths(parity ^ shift, eighths)
        for (parity, name), factor in [(key, self.others.pop(key)) for key in list(self.others) if is_chosen(key[0])]:
            target.add_other(parity ^ shift, name, factor)

    def slope(self, direction: int, zero: int) -> Slope | None:
        """Return what flipping the `direction`'s variables adds where the one at `zero` is 0, if it is a `Slope`."""
        if any((parity & direction).bit_count() % 2 for parity, _ in self.others):
            return None
        total = ones = twos = 0
        rows: defaultdict[int, int] = defaultdict(int)
        for parity in [each for each in self.eighths if (each & direction).bit_count() % 2]:
            eighths, rest = self.eighths[parity], parity & ~zero
            total += eighths
            twos ^= rest * (eighths // 2 % 2) ^ rest * (eighths % 2) & ones
            ones ^= rest * (eighths % 2)
            for place in members(rest * (eighths % 2)):
                rows[place] ^= rest
        if ones or total % 2:
            return None
        products = frozenset((place, other) for place, row in rows.items() for other in members(row % (1 << place)))
        return Slope(total // 2 % 4, twos, products)

    def is_constant(self) -> bool:
        return not self.others and not any(self._monomials())

    def simplify(self) -> None:
        """Write the multiples of pi/4 by their monomials, if those are far fewer."""
        monomials = list(islice(self._monomials(), most := len(self.eighths) // 8 + 1))
        if len(monomials) < most:
            self.eighths = {}
            for variables, eighths in monomials:
                for size in range(1, len(variables) + 1):
                    for own in combinations(variables, size):
                        self.add_eighths(sum(1 << place for place in own), eighths if size % 2 else -eighths)

    def _monomials(self) -> Iterator[tuple[tuple[int, ...], int]]:
        """Yield the products of k variables that the multiples of pi/4 have, each with its eighths over 2^(k - 1)."""
        holders: defaultdict[int, int] = defaultdict(int)  # for each variable, the set of terms that have it
        neighbours: defaultdict[int, int] = defaultdict(int)
        ones = twos = fours = 0
        for index, (parity, eighths) in enumerate(self.eighths.items()):
            ones, twos, fours = (
                ones | (eighths & 1) << index,
                twos | (eighths >> 1 & 1) << index,
                fours | eighths >> 2 << index,
            )
            for place in members(parity):
                holders[place] |= 1 << index
                neighbours[place] |= parity % (1 << place)

        def weight(terms: int) -> int:
            return (terms & ones).bit_count() + 2 * (terms & twos).bit_count() + 4 * (terms & fours).bit_count()

        for first, terms in holders.items():
            if single := weight(terms) % 8:
                yield (first,), single
            for second in members(neighbours[first]):
                both = terms & holders[second]
                thirds = members(neighbours[first] & neighbours[second] if both & ones else 0)
                if double := -weight(both) % 4:
                    yield (first, second), double
                for third in thirds:
                    if (both & ones & holders[third]).bit_count() % 2:
                        yield (first, second, third), 1


def difference(first: Circuit, second: Circuit, variables: Variables) -> Polynomial | None:
    """Return one `nam` circuit's phase minus another's on the same path, if they have the same paths and ends.

    The variables are the inputs, and then the outputs of the first circuit's `h` gates. The second's are matched with
    them wire by wire.
    """
    polynomial, ends = Polynomial(variables), []
    outputs: defaultdict[int, list[int]] = defaultdict(list)
    for number, wire in enumerate(first.gates["wires"][first.gates["kind"] == H, 0].tolist(), first.width):
        outputs[wire].append(2 << number)
    for circuit, sign in ((first, 1), (second, -1)):
        wires = [2 << wire for wire in range(first.width)]
        waiting = [iter(outputs[wire]) for wire in range(first.width)]
        for kind, (wire, *others), angle in circuit:
            if kind == RZ:
                polynomial.add(wires[wire], angle if sign > 0 else -angle)
            elif kind == X:
                wires[wire] ^= 1
            elif kind == CX:
                wires[others[0]] ^= wires[wire]
            elif kind == H and (output := next(waiting[wire], 0)):
                polynomial.add_sign(wires[wire], output)
                wires[wire] = output
            else:
                return None
        ends.append((wires, [next(each, 0) for each in waiting]))
    return polynomial if ends[0] == ends[1] else None


def by_signatures(first: Circuit, second: Circuit, variables: Variables) -> Comparison:
    """Compare for `nam` circuits whose `h` gates correspond, and whose rotations between them may differ in any way."""
    polynomial = difference(first, second, variables)
    if polynomial is None or not polynomial.is_constant():
        return Comparison(None)
    return Comparison(True, polynomial.error, polynomial.phase)
