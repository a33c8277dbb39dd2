"""Fewer pi/4 rotations for a circuit: FastTODD with restarts, perhaps from a table of fewer Toffoli gates."""

import math
import random
from collections.abc import Callable, Iterator
from functools import reduce
from operator import xor

import numpy as np

from superopt.circuit.circuit import Circuit
from superopt.synthesis.tcount.columns import GroupTables, columns_of
from superopt.synthesis.tcount.flip_graph import fewer_products, other_products
from superopt.synthesis.tcount.interpolation import interpolated
from superopt.synthesis.tcount.layers import LayerSearch
from superopt.synthesis.tcount.signatures import columns_with, toffoli_products
from superopt.synthesis.tcount.tables import Tables

# A descent gets no more work than this, so that a halt is soon heard.
_DESCENT_WORK = 500_000
_PLATEAU_WORK = 20_000
_CALL_WORK = 15
_FLIP_SHARE = 0.35
# Flips pay where one layer holds many Toffoli gates, and are too slow past the second figure.
_FEWEST_PRODUCTS, _MOST_PRODUCTS = 6, 1200
# A walk needs about this many flips for each pair of products.
_FLIPS, _SHUFFLING_FLIPS = 200, 5000
_LONG_PLATEAU = 12
# The share of the restarts that try interpolation, and its work for each product.
_INTERPOLATING, _INTERPOLATION_WORK = 0.6, 100


class Reduction:
    """Reduces a `nam` circuit without fences. `count` is the fewest rotations by odd multiples of pi/4 so far."""

    def __init__(self, circuit: Circuit, generator: random.Random, is_stopped: Callable[[], bool]) -> None:
        self._tables, self._random, self._is_stopped = Tables(circuit), generator, is_stopped
        self._width, self.count = circuit.width, len(self._tables.columns)
        self._best: LayerSearch | None = None
        self.work = 0.0

    def circuit(self) -> Circuit:
        """Return the best circuit, with the same `h` gates, on the same parities."""
        return self._tables.rewritten((self._best or self._search()).changes())

    def descend(self, work: float) -> None:
        """Go on from the best so far, in any layer."""
        search, choice, until = self._best or self._search(), self._random.choice, self.work + work
        while self.work < until and not self._is_stopped() and not search.is_full:
            layer, before = self._random.randrange(self._tables.layers), search.work
            search.wander(layer, choice((1, 4, 16, 64)), choice((0, 1, 1, 3, 10)), choice((1, 5, 30)), _DESCENT_WORK)
            self.work += search.work - before + _CALL_WORK
            (search.keep if search.count < search.kept_count else search.revert)()
        self._offer(search)

    def cross_plateau(self) -> bool:
        """Go from the best so far to other rotations that are no more, and return whether it found any."""
        search, choice = self._best or self._search(), self._random.choice
        logged, before = len(search.changes()), search.work
        layer = self._random.randrange(self._tables.layers)
        search.wander(layer, choice((4, 16)), choice((1, 2, 3)), choice((1, 5)), _PLATEAU_WORK)
        self.work += search.work - before + _CALL_WORK
        (search.keep if search.count <= search.kept_count else search.revert)()
        self._best, self.count = search, search.kept_count
        return len(search.changes()) > logged

    def lower_rank(self, work: float) -> bool:
        """Begin again with fewer Toffoli gates in the fullest layer. False if it has too few or too many."""
        search = self._search()
        layer = max(range(self._tables.layers), key=lambda each: len(search.members(each)))
        members = search.members(layer)
        products = toffoli_products(members, self._width, min(_MOST_PRODUCTS, len(members)))
        if len(products) < _FEWEST_PRODUCTS:
            return False
        until = self.work + work
        interpolates = self._random.random() < _INTERPOLATING and interpolated(products.tolist(), self._random)
        starts = self._by_interpolation(products) if interpolates else self._by_flips(products, _FLIP_SHARE * work)
        while self.work < until and not self._is_stopped():
            columns = columns_with(next(starts), members, self._width)
            search = self._search(len(columns))
            search.replace(layer, columns)
            search.keep()
            self._descend_in(search, layer, until)
        return True

    def _by_flips(self, products: np.ndarray, work: float) -> Iterator[set[int]]:
        fewest = self._fewest_products(products, work)
        while True:
            fewest = other_products(fewest, _SHUFFLING_FLIPS, self._random)
            self.work += _SHUFFLING_FLIPS
            yield columns_of(fewest.tolist())

    def _by_interpolation(self, products: np.ndarray) -> Iterator[set[int]]:
        """Yield the columns of other interpolations. TODD does far better on each place alone than on them all."""
        tables = GroupTables(self._random)
        while True:
            groups, tables.work = interpolated(products.tolist(), self._random), 0.0
            columns = reduce(xor, map(tables.columns, filter(None, groups)), set[int]())
            self.work += tables.work + _INTERPOLATION_WORK * len(products)
            yield columns or columns_of(products.tolist())

    def _fewest_products(self, products: np.ndarray, work: float) -> np.ndarray:
        """Return the best of several walks. A walk soon settles by chance, so those do better than a long one."""
        walks = max(1, int(math.sqrt(work / (_FLIPS * len(products) ** 2)) * 2))
        self.work += work
        return min(
            (fewer_products(products, work / walks, self._random, self._is_stopped) for _ in range(walks)), key=len
        )

    def _descend_in(self, search: LayerSearch, layer: int, until: float) -> None:
        # It stays long on a plateau only if that is near the best.
        misses = 0
        while self.work < until and not self._is_stopped() and not search.is_full:
            before = search.work
            search.wander(layer, 1, self._random.choice((1, 3, 10)), 30, _DESCENT_WORK)
            self.work += search.work - before + _CALL_WORK
            misses = 0 if search.count < search.kept_count else misses + 1
            (search.keep if search.count <= search.kept_count else search.revert)()
            if misses > (_LONG_PLATEAU if search.kept_count <= self.count + 2 else 1):
                break
        self._offer(search)

    def _offer(self, search: LayerSearch) -> None:
        if search.kept_count < self.count:
            self._best, self.count = search, search.kept_count

    def _search(self, added: int = 0) -> LayerSearch:
        self.work += 20 * self._tables.layers * self._width
        return self._tables.search(len(self._tables.columns) + added + 8, self._random.getrandbits(64))
