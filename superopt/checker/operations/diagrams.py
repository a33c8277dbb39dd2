"""Reduced ordered binary decision diagrams (Bryant 1986). Two functions are equal only if their nodes are.

Nodes 0 and 1 are the constants. A variable is its level, and lower levels are tested first.
"""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import IntRows, Ints, Word

CONSTANT = 2**30  # the level of the constants
_AND = cython.declare(cython.int, 0)
_XOR = cython.declare(cython.int, 1)
_WHERE_0 = cython.declare(cython.int, 2)
_WHERE_1 = cython.declare(cython.int, 3)


class TooLargeError(Exception):
    """The diagrams have taken all the work that they were allowed."""


@cython.final
@cython.cclass
class Diagrams:
    """A store of nodes, each a level and the two nodes below it. `results` remembers the latest work."""

    nodes: IntRows
    slots: Ints
    results: IntRows
    count: cython.int
    work_left: cython.longlong

    def __init__(self, work: int) -> None:
        self.nodes, self.count, self.work_left = np.full((128, 3), CONSTANT, np.int32), 2, work
        self.grow()

    def variable(self, level: int) -> int:
        return self.node(level, 0, 1)

    def both(self, first: int, second: int) -> int:
        return self.apply(_AND, first, second)

    def differ(self, first: int, second: int) -> int:
        return self.apply(_XOR, first, second)

    def cofactors(self, function: int, level: int) -> tuple[int, int]:
        """Return the function where that variable is 0, and where it is 1."""
        return self.restrict(_WHERE_0, function, level), self.restrict(_WHERE_1, function, level)

    def top(self, function: int) -> tuple[int, int, int]:
        """Return the first level that it tests, and its cofactors there."""
        row: cython.int = function
        return self.nodes[row, 0], self.nodes[row, 1], self.nodes[row, 2]

    @cython.cfunc
    @cython.exceptval(-1)
    def apply(self, kind: cython.int, first: cython.int, second: cython.int) -> cython.int:
        if first > second:
            first, second = second, first
        if first == second:
            return first if kind == _AND else 0
        if first == 0:
            return 0 if kind == _AND else second
        if first == 1 and kind == _AND:
            return second
        result: cython.int = self.recall(kind, first, second)
        if result >= 0:
            return result
        level: cython.int = min(self.nodes[first, 0], self.nodes[second, 0])
        low: cython.int = self.apply(kind, self.below(first, level, 1), self.below(second, level, 1))
        high: cython.int = self.apply(kind, self.below(first, level, 2), self.below(second, level, 2))
        return self.remember(kind, first, second, self.node(level, low, high))

    @cython.cfunc
    @cython.exceptval(-1)
    def restrict(self, kind: cython.int, function: cython.int, level: cython.int) -> cython.int:
        if self.nodes[function, 0] >= level:
            return self.below(function, level, 1 if kind == _WHERE_0 else 2)
        result: cython.int = self.recall(kind, function, level)
        if result >= 0:
            return result
        low: cython.int = self.restrict(kind, self.nodes[function, 1], level)
        high: cython.int = self.restrict(kind, self.nodes[function, 2], level)
        return self.remember(kind, function, level, self.node(self.nodes[function, 0], low, high))

    @cython.cfunc
    @cython.exceptval(check=False)
    def below(self, function: cython.int, level: cython.int, column: cython.int) -> cython.int:
        return self.nodes[function, column] if self.nodes[function, 0] == level else function

    @cython.cfunc
    @cython.exceptval(check=False)
    def recall(self, kind: cython.int, first: cython.int, second: cython.int) -> cython.int:
        row: cython.int = _hash(kind, first, second) & (self.results.shape[0] - 1)
        is_known = self.results[row, 0] == kind and self.results[row, 1] == first and self.results[row, 2] == second
        return self.results[row, 3] if is_known else -1

    @cython.cfunc
    @cython.exceptval(-1)
    def remember(self, kind: cython.int, first: cython.int, second: cython.int, result: cython.int) -> cython.int:
        self.work_left -= 1
        if self.work_left < 0:
            raise TooLargeError
        row: cython.int = _hash(kind, first, second) & (self.results.shape[0] - 1)
        self.results[row, 0], self.results[row, 1] = kind, first
        self.results[row, 2], self.results[row, 3] = second, result
        return result

    @cython.cfunc
    @cython.exceptval(-1)
    def node(self, level: cython.int, low: cython.int, high: cython.int) -> cython.int:
        if low == high:
            return low
        if self.count == self.nodes.shape[0]:
            self.grow()
        slot: cython.int = self.slot_of(level, low, high)
        if self.slots[slot] == 0:
            self.nodes[self.count, 0], self.nodes[self.count, 1], self.nodes[self.count, 2] = level, low, high
            self.slots[slot] = self.count
            self.count += 1
        return self.slots[slot]

    @cython.cfunc
    @cython.exceptval(check=False)
    def slot_of(self, level: cython.int, low: cython.int, high: cython.int) -> cython.int:
        """Return the slot of that node, or the empty one where it would be."""
        slot: cython.int = _hash(level, low, high) & (self.slots.shape[0] - 1)
        while self.slots[slot]:
            own: cython.int = self.slots[slot]
            if self.nodes[own, 0] == level and self.nodes[own, 1] == low and self.nodes[own, 2] == high:
                break
            slot = (slot + 1) & (self.slots.shape[0] - 1)
        return slot

    @cython.cfunc
    def grow(self) -> cython.void:
        self.nodes = np.vstack([self.nodes, self.nodes])
        self.slots = np.zeros(2 * self.nodes.shape[0], np.int32)
        self.results = np.full((self.nodes.shape[0], 4), -1, np.int32)
        own: cython.int
        for own in range(2, self.count):
            self.slots[self.slot_of(self.nodes[own, 0], self.nodes[own, 1], self.nodes[own, 2])] = own


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _hash(first: cython.int, second: cython.int, third: cython.int) -> cython.int:
    mixed: Word = cython.cast(Word, first) * 1000003 + cython.cast(Word, second)
    mixed = (mixed * 2147483629 + cython.cast(Word, third)) * cython.cast(Word, 0x2545F4914F6CDD1D)
    return cython.cast(cython.int, mixed >> 34)
