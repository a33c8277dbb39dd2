"""Fewer Toffoli gates for a cubic form that multiplies polynomials modulo another, in whatever basis.

The two factors are evaluated at enough places to fix their product, and only the values are multiplied (Toom, Cook and
Winograd). Over a subfield there are more places of low degree. All that this has to find is which parities to multiply:
the third parity of each Toffoli gate then follows from linear equations, which fail for any other form.
"""

import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from itertools import chain, count, islice, permutations, product
from math import prod
from typing import NamedTuple

from superopt.algebra.gf2 import bits_of, echelon, image, remainder
from superopt.synthesis.tcount.alternating import Product

# The most bits of a value at one place, and the most terms of a form.
_WIDEST_VALUE, _MOST_TERMS = 8, 200_000
_TRIES = 24
# For each further order at a place of degree 1, the sums of Taylor coefficients that have to be multiplied.
_TAYLOR_SUMS = ((0b1,), (0b10, 0b11), (0b100, 0b101), (0b1000, 0b1001, 0b110))


class _Algebra(NamedTuple):
    """A commutative algebra over GF(2), whose elements have so many `bits`."""

    bits: int
    one: int
    times: Callable[[int, int], int]

    def powers(self, element: int, number: int) -> list[int]:
        found = [self.one]
        while len(found) < number:
            found.append(self.times(found[-1], element))
        return found

    def power(self, element: int, exponent: int) -> int:
        result = self.one
        for digit in f"{exponent:b}":
            result = self.times(result, result)
            result = self.times(result, element) if digit == "1" else result
        return result

    def generates(self, element: int, bits: int) -> bool:
        """Return whether the element is a root of the modulus of `_field(bits)`."""
        return not image(self.powers(element, bits + 1), _modulus(bits))


def interpolated(products: Sequence[Product], generator: random.Random) -> list[list[Product]]:
    """Return other products with the same sum, drawn among many, by place; or none if it is no such multiplication."""
    if (found := _tensor(products)) is None:
        return []
    (firsts, seconds, thirds), slices = found
    bits = len(firsts)
    for _ in range(_TRIES):
        # Any first factor that can be divided by, and any second that reaches all others, may stand for 1.
        unit, one = generator.getrandbits(bits), generator.getrandbits(bits)
        undoing = _inverse([image(column, unit) for column in zip(*slices, strict=True)])
        values = [image(undoing, image(own, one)) for own in slices] if undoing else []
        if undoing and (naming := _inverse(values)):
            break
    else:
        return []

    def times(left: int, right: int) -> int:
        return image(undoing, image([image(own, right) for own in slices], image(naming, left)))

    groups = _parities_to_multiply(_Algebra(bits, one, times), generator)
    pairs = [(_pulled_back(parity, values), parity) for group in groups for parity in group]
    rows = echelon(sum(right * bit**bits for bit in bits_of(left)) for left, right in pairs)
    sums = [0] * len(pairs)
    for place, third in enumerate(thirds):
        rest, chosen = remainder(sum(_pulled_back(1 << place, own) << bits * k for k, own in enumerate(slices)), rows)
        if rest:
            return []
        sums = [old ^ third * (chosen >> k & 1) for k, old in enumerate(sums)]
    made = ((image(firsts, left), image(seconds, right), own) for (left, right), own in zip(pairs, sums, strict=True))
    return [[each for each in islice(made, len(group)) if each[2]] for group in groups]


def _tensor(products: Sequence[Product]) -> tuple[list[list[int]], list[list[int]]] | None:
    """Return three equal sets of variables, if each term has one of each; and for two, what multiplies them."""
    if sum(prod(map(int.bit_count, own)) for own in products) > _MOST_TERMS:
        return None
    terms, neighbours = set[frozenset[int]](), defaultdict[int, int](int)
    for term in (frozenset(term) for own in products for term in product(*map(bits_of, own))):
        terms ^= {term} if len(term) == 3 else set()
    for variable, other in (pair for term in terms for pair in permutations(term, 2)):
        neighbours[variable] |= other
    places = [[*bits_of(own)] for own in sorted({sum(neighbours) & ~others for others in neighbours.values()})]
    if len(places) != 3 or any(3 * len(own) != len(neighbours) for own in places) or len(neighbours) < 6:
        return None
    position = {variable: (side, k) for side, own in enumerate(places) for k, variable in enumerate(own)}
    slices = [[0] * len(own) for own in [places[0]] * len(places[0])]
    for (_, first), (_, second), (_, third) in (sorted(map(position.__getitem__, term)) for term in terms):
        slices[first][second] |= 1 << third
    return places, slices


def _parities_to_multiply(algebra: _Algebra, generator: random.Random) -> list[list[int]]:
    """Return by place the parities whose values at two elements, multiplied one by one, fix their product."""
    sizes = [size for size in range(1, 5) if algebra.bits % size == 0 and size < algebra.bits]
    options = (_over_subfield(algebra, size, generator) for size in sizes)
    return min(filter(None, options), key=lambda groups: sum(map(len, groups)), default=[])


def _over_subfield(algebra: _Algebra, size: int, generator: random.Random) -> list[list[int]]:
    """Return such parities, with each element read as a polynomial whose coefficients have that size."""
    bits, length = algebra.bits, algebra.bits // size
    places = _places(size, 2 * length - 1, min(bits - 1, _WIDEST_VALUE), generator)
    for _ in range(_TRIES if places else 0):
        root = algebra.power(generator.getrandbits(bits), (2**bits - 1) // (2**size - 1)) if size > 1 else algebra.one
        if algebra.generates(root, size):
            scalars, powers = algebra.powers(root, size), algebra.powers(generator.getrandbits(bits), length)
            if coordinates := _inverse([algebra.times(scalar, power) for power in powers for scalar in scalars]):
                groups = defaultdict[tuple[int, int | None], list[int]](list)
                for place in places:
                    groups[place[:2]] += (_pulled_back(each, coordinates) for each in _at_place(*place, size, length))
                return list(groups.values())
    return []


def _places(size: int, total: int, widest: int, generator: random.Random) -> list[tuple[int, int | None, int]]:
    """Return cheap places whose degrees reach that total, each a degree, a point or None for infinity, and an order."""
    offers: list[tuple[float, int, int | None, int]] = []
    for degree in range(1, widest // size + 1):
        price = len(_field_parities(size * degree))
        for point in (*_points(size, degree), *[None] * (degree == 1)):
            orders = enumerate(_TAYLOR_SUMS[: None if degree == 1 else 1])
            offers += ((price * len(sums), degree, point, order) for order, sums in orders)
    # The cheapest choice for each total. An order costs no less than a lower one, which is offered first.
    best: dict[int, tuple[float, list[tuple[int, int | None, int]]]] = {0: (0, [])}
    generator.shuffle(offers)
    for cost, degree, point, order in sorted(offers, key=lambda offer: offer[3]):
        for reached, (old, chosen) in [*best.items()]:
            goal = min(reached + degree, total)
            if (not order or (degree, point, order - 1) in chosen) and (goal not in best or old + cost < best[goal][0]):
                best[goal] = old + cost, [*chosen, (degree, point, order)]
    return best[total][1] if total in best else []


def _at_place(degree: int, point: int | None, order: int, size: int, length: int) -> Iterator[int]:
    """Yield the parities of a polynomial's bits that one order at a place takes."""
    field = _field(size * degree)
    scalars = field.powers(next(each for each in count(1) if field.generates(each, size)), size)
    powers = field.powers(point or 0, length)

    def taylor(index: int, own: int) -> int:
        if point is None:
            return int(index == length - 1 - own)
        return powers[index - own] if index & own == own else 0  # where the binomial coefficient is odd

    for orders in _TAYLOR_SUMS[order]:
        weights = [image([taylor(index, own) for own in range(order + 1)], orders) for index in range(length)]
        images = [field.times(weight, scalar) for weight in weights for scalar in scalars]
        yield from (_pulled_back(parity, images) for parity in _field_parities(field.bits))


@cache
def _points(size: int, degree: int) -> list[int]:
    """Return one point for each place of that degree over the field of that size."""
    field, found = _field(size * degree), []
    for point in range(1 << field.bits):
        conjugates = {field.power(point, 2 ** (size * k)) for k in range(degree)}
        found += [point] * (len(conjugates) == degree and point == min(conjugates))
    return found


@cache
def _field_parities(bits: int) -> list[int]:
    return [*chain(*_parities_to_multiply(_field(bits), random.Random(0)))] if bits > 1 else [1]


def _field(bits: int) -> _Algebra:
    return _Algebra(bits, 1, partial(_times, _modulus(bits)))


@cache
def _modulus(bits: int) -> int:
    """Return the first irreducible polynomial of that degree, other than x."""
    divisors = range(2, 2 << bits // 2)
    return next(each for each in range((1 << bits) + 1, 2 << bits, 2) if all(_times(own, 1, each) for own in divisors))


def _times(modulus: int, left: int, right: int) -> int:
    result = 0
    for digit in f"{right:b}":
        result = result << 1 ^ left * int(digit)
        result = min(result, result ^ modulus)
    return result


def _pulled_back(parity: int, columns: Iterable[int]) -> int:
    return sum(((column & parity).bit_count() & 1) << place for place, column in enumerate(columns))


def _inverse(columns: Sequence[int]) -> list[int] | None:
    rows = echelon(columns)
    return [remainder(1 << place, rows)[1] for place in range(len(columns))] if len(rows) == len(columns) else None
