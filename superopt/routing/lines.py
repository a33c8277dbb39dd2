"""Finds a path of qubits on a device, perhaps closed or with qubits that hang off it, by simulated annealing."""

from typing import NamedTuple

import cython
import numpy as np
from cython.cimports.libc.math import log
from cython.cimports.superopt.circuit.core import Floats, IntRows, Ints, Word, random_below, random_word

from superopt.routing.topology import Topology

# The last temperature against the first, and the qubits that are priced in the time of one unit of work.
_COOLING, _QUBITS_PER_WORK = 0.01, 35


class Line(NamedTuple):
    """`qubits` along a path, each followed by those that hang off it. `parents` has the position that each hangs on.

    That of a qubit on the path is the one before it on the path, or -1.
    """

    qubits: list[int]
    parents: list[int]


class LinePrices(NamedTuple):
    """By position, how often the edge to it is used if it is on the `path`, and if it is `hanging`, if any may be.

    `closing` prices each edge between the path's two ends, and `readout` is the share of qubits that are measured.
    """

    path: np.ndarray
    hanging: np.ndarray | None = None
    closing: float = 0.0
    readout: float = 0.0


def find_line(topology: Topology, prices: LinePrices, work: float, seed: int) -> Line | None:
    """Return a cheap line with a qubit for each price, or None if none is found."""
    if not topology.is_edge.any():
        return None
    search: _Search = _Search(topology, prices, seed)
    steps: cython.longlong = int(work * _QUBITS_PER_WORK / (len(prices.path) + 10)) + 1
    temperature: cython.double = 1.5 * float(np.mean(prices.path))
    cooling: cython.double = _COOLING ** (1.0 / steps)
    with cython.nogil:
        search.run(steps, temperature, cooling)
    return Line(*np.asarray(search.best).tolist()) if search.best[0, 0] >= 0 else None


@cython.final
@cython.cclass
class _Search:
    """Moves the ends of a `path` of that `length`. An end that meets the path cuts it there, and turns that part round.

    `listed` is the line that was priced last, as its qubits and its parents.
    """

    count: cython.int
    size: cython.int
    length: cython.int
    stamp: cython.int
    may_hang: cython.bint
    is_whole: cython.bint
    closing: cython.float
    lacking: cython.float
    random: Word
    path: Ints
    saved: Ints
    marks: Ints
    degrees: Ints
    neighbours: IntRows
    hops: IntRows
    listed: IntRows
    best: IntRows
    scales: Floats
    readout: Floats
    on_path: Floats
    hanging: Floats

    def __init__(self, topology: Topology, prices: LinePrices, seed: int) -> None:
        self.count, self.size, self.length, self.stamp, self.random = len(prices.path), topology.size, 1, 0, seed
        self.may_hang, self.closing = prices.hanging is not None, prices.closing
        self.on_path = prices.path.astype(np.float32)
        self.hanging = (prices.path if prices.hanging is None else prices.hanging).astype(np.float32)
        self.scales, self.readout = topology.scales.ravel(), prices.readout * topology.readout_prices
        self.lacking = 3 * float(np.mean(prices.path)) + 3 * prices.readout * float(topology.readout_prices.std())
        self.neighbours, self.hops = topology.neighbours, topology.hops
        self.degrees = topology.is_edge.sum(axis=1).astype(np.int32)
        self.path, self.saved, self.marks = np.zeros((3, self.size + 1), np.int32)
        self.listed, self.best = np.full((2, 2, self.count), -1, np.int32)
        reach = (topology.hops < self.size).sum(axis=1)
        self.path[0] = np.random.default_rng(seed).choice(np.flatnonzero(reach == reach.max()))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def run(self, steps: cython.longlong, temperature: cython.double, cooling: cython.double) -> cython.void:
        current: cython.float = self.price()
        lowest: cython.float = 1e30
        _step: cython.longlong
        k: cython.int
        for _step in range(steps):
            temperature *= cooling
            length: cython.int = self.length
            for k in range(length):
                self.saved[k] = self.path[k]
            self.change()
            price: cython.float = self.price()
            if self.is_whole and price < lowest:
                lowest = price
                for k in range(self.count):
                    self.best[0, k], self.best[1, k] = self.listed[0, k], self.listed[1, k]
            if price - current <= -temperature * log((random_word(cython.address(self.random)) >> 11) / 2.0**53):
                current = price
            else:
                self.length = length
                for k in range(length):
                    self.path[k] = self.saved[k]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def change(self) -> cython.void:
        """Move one end, or the other, or both, by a few edges."""
        is_turned: cython.bint = random_below(cython.address(self.random), 2)
        _move: cython.int
        if is_turned:
            self.reverse(0)
        for _move in range(1 + random_below(cython.address(self.random), 4)):
            self.move_end()
        if is_turned and random_below(cython.address(self.random), 8):
            self.reverse(0)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def move_end(self) -> cython.void:
        end: cython.int = self.path[self.length - 1]
        qubit: cython.int = self.neighbours[end, random_below(cython.address(self.random), self.degrees[end])]
        k: cython.int
        for k in range(self.length - 1):
            if self.path[k] == qubit:
                self.reverse(k + 1)
                self.length -= k == self.length - 2
                return
        self.path[self.length] = qubit
        self.length += 1
        if self.length > self.count:
            self.length -= 1
            for k in range(self.length):
                self.path[k] = self.path[k + 1]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def reverse(self, first: cython.int) -> cython.void:
        last: cython.int = self.length - 1
        while first < last:
            self.path[first], self.path[last] = self.path[last], self.path[first]
            first, last = first + 1, last - 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def price(self) -> cython.float:
        """Return the price of the line that the path begins, with a high one for each qubit that it lacks."""
        total: cython.float = self.closing * self.hops[self.path[0], self.path[self.length - 1]]
        position: cython.int = 0
        parent: cython.int = -1
        k: cython.int
        side: cython.int
        self.stamp += 1
        for k in range(self.length if self.may_hang else 0):
            self.marks[self.path[k]] = self.stamp
        for k in range(self.length):
            if position == self.count:
                break
            qubit: cython.int = self.path[k]
            total += self.readout[qubit]
            total += self.on_path[position] * (self.scales[qubit * self.size + self.path[k - 1]] if k else 1)
            self.listed[0, position], self.listed[1, position] = qubit, parent
            parent, position = position, position + 1
            for side in range(self.degrees[qubit] if self.may_hang else 0):
                other: cython.int = self.neighbours[qubit, side]
                price: cython.float = self.scales[qubit * self.size + other]
                if position < self.count and self.marks[other] != self.stamp and price < 4:
                    total += self.hanging[position] * price + self.readout[other]
                    self.marks[other], self.listed[0, position], self.listed[1, position] = self.stamp, other, parent
                    position += 1
        self.is_whole = position == self.count
        for k in range(position, self.count):
            total += self.on_path[k] + self.lacking
        return total
