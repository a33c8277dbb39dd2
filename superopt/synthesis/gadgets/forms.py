"""What the T gates of a window come to up to a Clifford: a cubic form, as Toffoli gates and single T gates."""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, combinations, islice
from typing import NamedTuple

from superopt.algebra.gf2 import bits_of, echelon, image, remainder
from superopt.synthesis.tcount.alternating import AlternatingWalk, Product
from superopt.synthesis.tcount.columns import basis_among, descended, points_of
from superopt.synthesis.tcount.interpolation import interpolated
from superopt.synthesis.tcount.todd import WIDEST_TABLE

# How many of the latest T gates may belong to the Toffoli gate that is being read.
_RECENT = 12
_MOST_MONOMIALS = 4000
_FEWEST_COLUMNS = 7
_TIDYING_FLIPS = 400


class Form(NamedTuple):
    """A sum of `products` of three parities, one Toffoli gate each, and of `columns`, one T gate each."""

    products: Sequence[Product] = ()
    columns: Sequence[int] = ()

    def price(self, per_product: int) -> int:
        return per_product * len(self.products) + len(self.columns)

    def support(self) -> int:
        return sum((a | b | c).bit_count() for a, b, c in self.products)


def forms_of(columns: Sequence[int]) -> list[Form]:
    """Return ways to write the T gates on these parities, which are in the circuit's order."""
    products, rest = _recognised(filter(None, columns))
    if not _has_quadratic_terms(rest) and len(more := _monomials(rest)) <= _MOST_MONOMIALS:
        whole = merged(products + more)
        fewer = [*chain(*interpolated(whole, random.Random(0)))] or whole
        forms = [Form(whole), *[Form(fewer)] * (len(fewer) < len(whole))]
        return forms + [Form(merged(products), sorted(rest))] * bool(rest)
    kept = []
    for product in merged(products):
        if len(rest.intersection(points := points_of(product))) > 1:
            rest.symmetric_difference_update(points)
        else:
            kept.append(product)
    plain = [column for column, times in Counter(columns).items() if column and times % 2]
    return [Form(kept, sorted(rest)), *[Form((), plain)] * bool(kept)]


def _recognised(columns: Iterable[int]) -> tuple[list[Product], set[int]]:
    """Return the Toffoli gates, and what is left. Four T gates on a plane are one, but for three on its directions."""
    products: list[Product] = []
    pending: dict[int, None] = {}
    lacking = Counter[int]()
    for column in columns:
        if lacking[column]:
            lacking[column] -= 1
        elif column in pending:
            del pending[column]
        else:
            recent = list(islice(reversed(pending), _RECENT))
            if pair := next(((a, b) for a, b in combinations(recent, 2) if a ^ b ^ column in recent), None):
                for each in (*pair, pair[0] ^ pair[1] ^ column):
                    del pending[each]
                products.append((column, column ^ pair[0], column ^ pair[1]))
                lacking.update([*products[-1][1:], pair[0] ^ pair[1]])
            else:
                pending[column] = None
    return products, pending.keys() ^ {column for column, times in lacking.items() if times % 2}


def _has_quadratic_terms(columns: Iterable[int]) -> bool:
    rows = defaultdict[int, int](int)
    for column in columns:
        for bit in bits_of(column):
            rows[bit] ^= column
    return any(rows.values())


def _monomials(columns: Iterable[int]) -> list[Product]:
    sums = defaultdict[tuple[int, int], int](int)
    for column in columns:
        for low, high in combinations(bits_of(column), 2):
            sums[low, high] ^= column & -2 * high
    return [(*pair, rest) for pair, rest in sums.items() if rest]


def merged(products: Sequence[Product]) -> list[Product]:
    """Return them with any two that have two parities in common as one."""
    return AlternatingWalk(products, 0).products() if products else []


def with_fewer_products(form: Form, flips: int, generator: random.Random) -> Form:
    """Return it after a walk on some products that have variables in common, if that leaves them fewer or sparser."""
    size = generator.choice((6, 12, 24, 48, len(form.products)))
    chosen, others = _neighbours(form.products, size, generator)
    walk = AlternatingWalk(chosen, generator.getrandbits(63))
    walk.walk(min(flips, 2000 * len(chosen) ** 2), generator.choice((100, 1000, 10_000, flips)))
    walk = AlternatingWalk(walk.products(), generator.getrandbits(63))
    walk.tidy(_TIDYING_FLIPS * len(chosen))
    return form._replace(products=merged([*others, *walk.products()]))


def _neighbours(
    products: Sequence[Product], size: int, generator: random.Random
) -> tuple[list[Product], list[Product]]:
    others, chosen, variables = generator.sample(products, len(products)), list[Product](), 0
    while others and len(chosen) < size:
        shared = [((a | b | c) & variables).bit_count() * generator.random() for a, b, c in others]
        if chosen and not max(shared):
            break
        a, b, c = product = others.pop(shared.index(max(shared)))
        chosen.append(product)
        variables |= a | b | c
    return chosen, others


def with_fewer_columns(form: Form, work: float, generator: random.Random) -> Form:
    """Return it after TODD, on as many columns in a row as its table can hold."""
    columns = sorted(form.columns)
    first = generator.randrange(len(columns)) if len(echelon(columns)) > WIDEST_TABLE else 0
    rows = echelon(basis := basis_among(columns[first:] + columns[:first], WIDEST_TABLE))
    chosen = {column: found[1] for column in columns if not (found := remainder(column, rows))[0]}
    if len(chosen) < _FEWEST_COLUMNS:
        return form
    fewer = {image(basis, each) for each in descended(chosen.values(), len(basis), work, math.inf, generator)[0]}
    return form._replace(columns=sorted(set(columns).difference(chosen) ^ fewer))
