"""The search for few pi/4 rotations over all the layers of a circuit, between which they float.

A layer is the span of the parities that the wires carry between two `h` gates. All rotations that lie in it commute and
can meet there, so FastTODD may rewrite them; those that it makes may lie in other layers too.
"""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import IntRows, Word, WordRef, WordRows, Words, lowest_bit, random_below
from cython.cimports.superopt.synthesis.tcount.todd import Table

# Fewer columns than this are no part of an identity that is worth a step.
FEWEST = cython.declare(cython.int, 7)
_LOG_LENGTH = 400_000


@cython.final
@cython.cclass
class LayerSearch:
    """A search in layers, with each one's basis in reduced echelon form in `bases`, and its leading `pivots`.

    A column's bits at those are its *coordinates* in the layer. The log says in which layer each column came and went.
    `keep` makes the present state the one that `revert` returns to.
    """

    count = cython.declare(cython.int, visibility="readonly")
    kept_count = cython.declare(cython.int, visibility="readonly")
    table: Table
    width: cython.int
    words: cython.int
    layer: cython.int
    logged: cython.int
    kept_logged: cython.int
    bases: WordRows
    pivots: IntRows
    columns: WordRows
    kept: WordRows
    log: WordRows  # the layer, coordinates, and whether it came
    before: Words
    scratch: Words

    def __init__(self, bases: np.ndarray, pivots: np.ndarray, columns: np.ndarray, room: int, seed: int) -> None:
        """Make `room` for so many columns."""
        self.width, self.words = pivots.shape[1], columns.shape[1]
        self.bases, self.pivots = bases.reshape(-1, self.words), pivots
        self.columns, self.kept = (np.resize(columns, (room + 1, self.words)) for _ in range(2))
        self.count = self.kept_count = len(columns)
        self.table = Table(room, self.width, seed)
        self.log = np.empty((_LOG_LENGTH, 3), np.uint64)
        self.before, self.scratch = np.zeros(room + 1, np.uint64), np.zeros(self.words, np.uint64)

    @property
    def work(self) -> float:
        return self.table.work

    @property
    def is_full(self) -> bool:
        return self.logged + 2 * self.columns.shape[0] > self.log.shape[0]

    def changes(self) -> np.ndarray:
        """Return the log, up to the kept state."""
        return np.asarray(self.log)[: self.kept_logged].copy()

    def members(self, layer: int) -> np.ndarray:
        """Return the coordinates of the columns that lie in a layer."""
        found = [self.coordinates(layer, index) for index in range(self.count)]
        return np.array([each for each in found if each], np.uint64)

    def replace(self, layer: int, members: np.ndarray) -> None:
        """Replace a layer's columns. The caller answers for their signature."""
        self.take_out(layer)
        np.asarray(self.table.columns)[: len(members)], self.table.count = members, len(members)
        self.put_back(layer)

    def keep(self) -> None:
        self.kept[: self.count] = self.columns[: self.count]
        self.kept_count, self.kept_logged = self.count, self.logged

    def revert(self) -> None:
        self.columns[: self.kept_count] = self.kept[: self.kept_count]
        self.count, self.logged = self.kept_count, self.kept_logged

    def wander(
        self, layer: cython.int, visits: cython.int, idle_steps: cython.int, breadth: cython.int, work: cython.double
    ) -> None:
        """Descend in a layer and then in some near it, until a column is saved or the visits or the work are spent."""
        until: cython.double = self.table.work + work
        layers: cython.int = self.pivots.shape[0]
        with cython.nogil:
            while visits and self.table.work < until and self.logged + 2 * self.columns.shape[0] <= self.log.shape[0]:
                self.take_out(layer)
                if self.table.count >= FEWEST:
                    self.table.descend(idle_steps * (self.count <= self.kept_count), breadth, until)
                self.put_back(layer)
                if self.count < self.kept_count:
                    break
                reach: cython.int = 1 + random_below(cython.address(self.table.random), 8)
                layer = (
                    layer + layers * reach + random_below(cython.address(self.table.random), 2 * reach + 1) - reach
                ) % layers
                visits -= 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def coordinates(self, layer: cython.int, index: cython.int) -> Word:
        """Return the coordinates of a column, or 0 if it is not in the layer."""
        column: WordRef = cython.address(self.columns[index, 0])
        found: Word = 0
        k: cython.int
        for k in range(self.width):
            found |= (column[self.pivots[layer, k] >> 6] >> (self.pivots[layer, k] & 63) & 1) << k
        self.spell(layer, found, cython.address(self.scratch[0]))
        for k in range(self.words):
            if self.scratch[k] != column[k]:
                return 0
        return found

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def spell(self, layer: cython.int, coordinates: Word, column: WordRef) -> cython.void:
        k: cython.int
        for k in range(self.words):
            column[k] = 0
        while coordinates:
            for k in range(self.words):
                column[k] ^= self.bases[layer * self.width + lowest_bit(coordinates), k]
            coordinates &= coordinates - 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def take_out(self, layer: cython.int) -> cython.void:
        """Move the layer's columns to the table."""
        index: cython.int
        k: cython.int
        left: cython.int = 0
        self.table.clear()
        for index in range(self.count):
            found: Word = self.coordinates(layer, index)
            if found:
                self.before[self.table.count] = self.table.columns[self.table.count] = found
                self.table.count += 1
            else:
                for k in range(self.words):
                    self.columns[left, k] = self.columns[index, k]
                left += 1
        self.before[self.table.count] = 0
        self.table.work += 1 + self.count * self.width / 100.0
        self.count = left

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def put_back(self, layer: cython.int) -> cython.void:
        index: cython.int
        old: cython.int
        taken: cython.int = 0
        while self.before[taken]:
            taken += 1
        for index in range(self.table.count):
            self.spell(layer, self.table.columns[index], cython.address(self.columns[self.count, 0]))
            self.count += 1
            old = 0
            while old < taken and self.before[old] != self.table.columns[index]:
                old += 1
            if old == taken:
                self.note(layer, self.table.columns[index], 1)
            else:
                taken -= 1
                self.before[old] = self.before[taken]
        for old in range(taken):
            self.note(layer, self.before[old], 0)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def note(self, layer: cython.int, coordinates: Word, came: cython.int) -> cython.void:
        self.log[self.logged, 0], self.log[self.logged, 1], self.log[self.logged, 2] = layer, coordinates, came
        self.logged += 1
