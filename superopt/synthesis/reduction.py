"""Fewer pi/4 rotations for a circuit: FastTODD with restarts, perhaps from a table of fewer Toffoli gates."""

import random
from collections.abc import Callable

from superopt.circuit.circuit import Circuit
from superopt.synthesis.flips import fewer_products
from superopt.synthesis.layers import LayerSearch
from superopt.synthesis.signatures import columns_with, toffoli_products
from superopt.synthesis.tables import Tables

# A descent gets no more work than this, so that a halt is soon heard.
_DESCENT_WORK = 500_000
_CALL_WORK = 15
_FLIP_SHARE = 0.5
# Flips pay where one layer holds many Toffoli gates, and are too slow past the second figure.
_FEWEST_PRODUCTS, _MOST_PRODUCTS = 6, 1200
_PLATEAU_DESCENTS = 40


class Reduction:
    """Of a `nam` circuit without fences. `count` is the fewest rotations by odd multiples of pi/4 found so far."""

    def __init__(self, circuit: Circuit, generator: random.Random, halt: Callable[[], bool]) -> None:
        self._tables, self._random, self._halt = Tables(circuit), generator, halt
        self._width, self.count = circuit.width, len(self._tables.columns)
        self._best: LayerSearch | None = None
        self.work = 0.0

    def circuit(self) -> Circuit:
        """With the same `h` gates, on the same parities."""
        return self._tables.rewritten((self._best or self._search()).changes())

    def descend(self, work: float) -> None:
        """Go on from the best so far, in any layer."""
        self._wander(self._best or self._search(), work, None)

    def lower_rank(self, work: float) -> bool:
        """Begin again with fewer Toffoli gates in the fullest layer. False if it has too few or too many."""
        search = self._search()
        layer = max(range(self._tables.layers), key=lambda each: len(search.members(each)))
        members = search.members(layer)
        products = toffoli_products(members, self._width, min(_MOST_PRODUCTS, len(members)))
        if len(products) < _FEWEST_PRODUCTS:
            return False
        products = fewer_products(products, _FLIP_SHARE * work, self._random, self._halt)
        columns, until = columns_with(products, members, self._width), self.work + work
        self.work += _FLIP_SHARE * work
        while self.work < until and not self._halt():
            search = self._search(len(columns))
            search.replace(layer, columns)
            search.keep()
            self._wander(search, until - self.work, layer)
        return True

    def _search(self, added: int = 0) -> LayerSearch:
        self.work += 20 * self._tables.layers * self._width
        return self._tables.search(len(self._tables.columns) + added + 8, self._random.getrandbits(64))

    def _wander(self, search: LayerSearch, work: float, only_layer: int | None) -> None:
        """In one layer, it ends early on a plateau."""
        choice, until, misses = self._random.choice, self.work + work, 0
        while self.work < until and not self._halt() and not search.is_full and misses < _PLATEAU_DESCENTS:
            layer, visits, before = self._random.randrange(self._tables.layers), choice((1, 4, 16, 64)), search.work
            if only_layer is not None:
                layer, visits, misses = only_layer, 1, misses + 1
            search.wander(layer, visits, choice((0, 1, 1, 3, 10)), choice((1, 5, 30)), _DESCENT_WORK)
            self.work += search.work - before + _CALL_WORK
            if search.count < search.kept_count:
                search.keep()
                misses = 0
            else:
                search.revert()
        if search.kept_count < self.count:
            self._best, self.count = search, search.kept_count
