"""Places wires so that those that meet are near each other, by simulated annealing."""

import cython
import numpy as np
from cython.cimports.libc.math import log
from cython.cimports.superopt.circuit.core import FloatRef, Floats, IntRows, Ints, Word, random_below, random_word

from superopt.routing.topology import Topology

# The last temperature against the first, and the partners that are read in the time of one unit of work.
_COOLING, _READS_PER_WORK = 0.03, 110


def annealed(
    weights: np.ndarray,
    measured: np.ndarray,
    topology: Topology,
    places: np.ndarray,
    power: float,
    heat: float,
    work: float,
    seed: int,
) -> np.ndarray:
    """Return places with a low sum of readout prices, and of distances to this power, times the pairs' `weights`.

    Wires without weights lose their places. A `heat` of 1 melts the given ones, and one of 0.1 keeps their shape.
    """
    wires = np.flatnonzero(weights.any(axis=1))
    result = np.full(len(places), -1, np.int32)
    if len(wires):
        own: _Annealer = _Annealer(weights[np.ix_(wires, wires)], measured[wires], topology, places[wires], power)
        steps: cython.longlong = int(work * _READS_PER_WORK / (20 + 4 * np.count_nonzero(weights) / len(wires)))
        temperature: cython.double = heat * weights.sum() / len(wires)
        cooling: cython.double = _COOLING ** (1.0 / max(steps, 1))
        own.random = seed
        with cython.nogil:
            own.run(steps, temperature, cooling)
        result[wires] = own.places
    return result


@cython.final
@cython.cclass
class _Annealer:
    """Wire k's partners, and their weights, are those from `starts[k]` on."""

    stride: cython.int
    random: Word
    starts: Ints
    partners: Ints
    weights: Floats
    readings: Floats
    prices: Floats
    neighbours: IntRows
    degrees: Ints
    places: Ints
    holders: Ints

    def __init__(
        self, weights: np.ndarray, measured: np.ndarray, topology: Topology, places: np.ndarray, power: float
    ) -> None:
        rows, columns = np.nonzero(weights)
        self.starts = np.searchsorted(rows, np.arange(len(weights) + 1)).astype(np.int32)
        self.partners, self.weights = columns.astype(np.int32), weights[rows, columns].astype(np.float32)
        self.readings = (measured / 3).astype(np.float32)  # weights count swaps
        self.prices, self.stride = topology.target_prices(power).ravel(), topology.gaps.shape[1]
        self.neighbours, self.degrees = topology.neighbours, topology.is_edge.sum(axis=1).astype(np.int32)
        holders = np.full(topology.size, -1, np.int32)
        holders[places] = np.arange(len(places))
        self.places, self.holders = places.astype(np.int32), holders

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def run(self, steps: cython.longlong, temperature: cython.double, cooling: cython.double) -> cython.void:
        _step: cython.longlong
        for _step in range(steps):
            temperature *= cooling
            wire: cython.int = random_below(cython.address(self.random), self.places.shape[0])
            source: cython.int = self.places[wire]
            target: cython.int = self.proposal(wire)
            other: cython.int = self.holders[target]
            change: cython.float = self.change(wire, target, other)
            change += self.change(other, source, wire) if other >= 0 else 0
            if change > 12 * temperature:
                continue
            if change <= 0 or change < -temperature * log((random_word(cython.address(self.random)) >> 11) / 2.0**53):
                self.holders[source], self.holders[target] = other, wire
                self.places[wire] = target
                if other >= 0 and other != wire:
                    self.places[other] = source

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def proposal(self, wire: cython.int) -> cython.int:
        """Return a qubit a few edges from the wire's own, or from a partner's."""
        count: cython.int = self.starts[wire + 1] - self.starts[wire]
        choice: cython.int = random_below(cython.address(self.random), 2 * count)
        qubit: cython.int = self.places[self.partners[self.starts[wire] + choice] if choice < count else wire]
        _hop: cython.int
        for _hop in range(1 + random_below(cython.address(self.random), 3)):
            if self.degrees[qubit]:
                qubit = self.neighbours[qubit, random_below(cython.address(self.random), self.degrees[qubit])]
        return qubit

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def change(self, wire: cython.int, target: cython.int, companion: cython.int) -> cython.float:
        old: FloatRef = cython.address(self.prices[self.places[wire] * self.stride])
        new: FloatRef = cython.address(self.prices[target * self.stride])
        total: cython.float = self.readings[wire] * (new[self.stride - 1] - old[self.stride - 1])
        index: cython.int
        for index in range(self.starts[wire], self.starts[wire + 1]):
            if self.partners[index] != companion:
                there: cython.int = self.places[self.partners[index]]
                total += self.weights[index] * (new[there] - old[there])
        return total
