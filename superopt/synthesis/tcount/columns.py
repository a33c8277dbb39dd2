"""TODD on a bare list of columns, and on groups of Toffoli gates that have few variables each."""

import random
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import xor

import numpy as np

from superopt.algebra.gf2 import echelon, image, remainder
from superopt.synthesis.tcount.alternating import Product
from superopt.synthesis.tcount.flip_graph import other_products
from superopt.synthesis.tcount.layers import LayerSearch

_SHUFFLING_FLIPS = 200
# The work of a descent on a group, and one of its tries, beyond what the table counts.
_GROUP_WORK, _TRY_WORK = 100_000, 3000
# A group gets a try for each so many Toffoli gates, to the fourth power: small ones have but one answer.
_PRODUCTS_PER_TRY = 4


def points_of(product: Sequence[int]) -> tuple[int, ...]:
    a, b, c = product
    return a, b, c, a ^ b, a ^ c, b ^ c, a ^ b ^ c


def columns_of(products: Iterable[Sequence[int]]) -> set[int]:
    return reduce(xor, ({point} for product in products for point in points_of(product)), set[int]()) - {0}


def basis_among(parities: Iterable[int], most: int = 64) -> list[int]:
    """Return the first that are no sums of earlier ones, up to so many."""
    basis: list[int] = []
    rows = echelon(basis)
    for parity in parities:
        if len(basis) < most and remainder(parity, rows)[0]:
            rows = echelon(basis := [*basis, parity])
    return basis


def descended(
    columns: Iterable[int], width: int, work: float, misses: float, generator: random.Random
) -> tuple[list[int], float]:
    """Return as few columns on so many variables as TODD finds before so many misses in a row, and the work done."""
    units, table = np.arange(width, dtype=np.int32), np.fromiter(columns, np.uint64)[:, None]
    search = LayerSearch(
        np.uint64(1) << units.astype(np.uint64), units[None], table, len(table) + 8, generator.getrandbits(64)
    )
    missed = 0
    while search.work < work and missed < misses and not search.is_full:
        search.wander(0, 1, generator.choice((1, 3, 10)), 30, work)
        missed = 0 if search.count < search.kept_count else missed + 1
        (search.keep if search.count <= search.kept_count else search.revert)()
    return search.members(0).tolist(), search.work


class GroupTables:
    """Remembers the fewest columns for each shape of group, so that groups that are alike share their tries."""

    def __init__(self, generator: random.Random) -> None:
        self._random, self._best = generator, dict[tuple[int, ...], list[int]]()
        self.work = 0.0

    def columns(self, group: Sequence[Product]) -> set[int]:
        """Return columns with the signature of the group."""
        factors = [factor for product in group for factor in product]
        rows = echelon(basis := basis_among(factors))
        shape = tuple(remainder(factor, rows)[1] for factor in factors)
        products = np.array(shape, np.uint64).reshape(-1, 3)
        for _ in range(len(group) ** 4 // _PRODUCTS_PER_TRY**4 + (shape not in self._best)):
            start = columns_of(other_products(products, _SHUFFLING_FLIPS, self._random).tolist())
            found, work = descended(start, len(basis), _GROUP_WORK, 1, self._random) if start else ([], 0)
            self._best[shape], self.work = (
                min(found, self._best.get(shape, found), key=len),
                self.work + work + _TRY_WORK,
            )
        return {image(basis, column) for column in self._best[shape]}
