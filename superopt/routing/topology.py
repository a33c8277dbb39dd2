"""A device as the tables that a router reads, priced for one cost."""

from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property

import numpy as np

from superopt.algebra.graphs import path_lengths
from superopt.circuit.costs import Cost
from superopt.circuit.device import Device

# How many one-qubit gates stand between two `cx` on a wire, on average.
_ONE_QUBIT_GATES = 1.2
# The noise of an instruction on a qubit that lacks it: the wire must be swapped to another and back.
ELSEWHERE = 50.0


class Goal(Enum):
    GATES = "gates"
    DEPTH = "depth"
    NOISE = "noise"

    @classmethod
    def of(cls, cost: Cost, device: Device) -> "Goal":
        return cls.DEPTH if cost.is_timed else cls.NOISE if cost.counts_errors and device.has_rates else cls.GATES


@dataclass(frozen=True, eq=False)
class Topology:
    """The `noise` of a `cx` by pair of qubits, which is infinite where there is no edge.

    By qubit, it has the noise of `readout`, and that of `waiting` for as long as a `cx` takes. Prices are in units of
    a typical `cx`.
    """

    goal: Goal
    noise: np.ndarray
    readout: np.ndarray
    waiting: np.ndarray
    _prices: dict[float, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, device: Device, cost: Cost) -> "Topology":
        noise, qubits = np.full((device.size, device.size), np.inf), range(device.size)
        for pair, edge in device.edges.items():
            noise[pair] = edge.noise + _ONE_QUBIT_GATES * sum(device.qubits[qubit].noise for qubit in pair) + 1e-9
        readout = [
            device.calibration_of("measure", (qubit,)).noise + ELSEWHERE * (not device.can_run("measure", (qubit,)))
            for qubit in qubits
        ]
        seconds = device.typical_edge.duration + _ONE_QUBIT_GATES * device.typical_qubit.duration if device.edges else 0
        waiting = [seconds * device.idle_rates.get(qubit, 0.0) for qubit in qubits]
        return cls(Goal.of(cost, device), np.minimum(noise, noise.T), np.array(readout), np.array(waiting))

    def __reduce__(self) -> tuple[type["Topology"], tuple[object, ...]]:
        return Topology, (self.goal, self.noise, self.readout, self.waiting)

    def within(self, qubits: np.ndarray) -> "Topology":
        return Topology(self.goal, self.noise[np.ix_(qubits, qubits)], self.readout[qubits], self.waiting[qubits])

    @property
    def size(self) -> int:
        return len(self.noise)

    @cached_property
    def is_edge(self) -> np.ndarray:
        return np.isfinite(self.noise)

    @cached_property
    def unit(self) -> float:
        return float(np.median(self.noise[self.is_edge])) if self.is_edge.any() else 1.0

    @cached_property
    def neighbours(self) -> np.ndarray:
        """By qubit, its neighbours, padded with at least one -1."""
        degrees = self.is_edge.sum(axis=1, keepdims=True)
        columns = np.arange(degrees.max(initial=0) + 1)
        listed = np.argsort(~self.is_edge, axis=1, kind="stable").take(columns, axis=1, mode="clip")
        return np.where(columns < degrees, listed, -1).astype(np.int32)

    @cached_property
    def scales(self) -> np.ndarray:
        """The price of a `cx` on each edge."""
        scales = self.noise / self.unit if self.goal == Goal.NOISE else np.where(self.is_edge, 1.0, np.inf)
        return scales.astype(np.float32)

    @cached_property
    def readout_prices(self) -> np.ndarray:
        excess = (self.readout - np.median(self.readout)) / self.unit
        return np.clip(excess, -ELSEWHERE, 10 * ELSEWHERE).astype(np.float32) * (self.goal == Goal.NOISE)

    @cached_property
    def hops(self) -> np.ndarray:
        """The edges between each two qubits, or `size` if no path joins them."""
        return np.minimum(path_lengths(np.where(self.is_edge, 1.0, np.inf)), self.size).astype(np.int32)

    @cached_property
    def distances(self) -> np.ndarray:
        """The price of the cheapest path between each two qubits."""
        lengths = path_lengths(self.scales) if self.goal == Goal.NOISE else self.hops
        return np.where(self.hops < self.size, lengths, 10 * self.size).astype(np.float32)

    @cached_property
    def nearest(self) -> np.ndarray:
        """By qubit, all qubits from itself outward."""
        return np.argsort(self.distances, axis=1, kind="stable").astype(np.int32)

    def depth_price(self, wires: int) -> float:
        """Return what one more layer costs a circuit on so many wires. Under `DEPTH`, it is only a scale."""
        if self.goal == Goal.NOISE:
            return 0.8 * wires * float(np.median(self.waiting)) / self.unit
        return wires / 4 if self.goal == Goal.DEPTH else 0.0

    @cached_property
    def gaps(self) -> np.ndarray:
        """By qubit, the swaps that it lacks to meet each target: in turn to be beside each qubit, on it, and read."""
        return np.hstack([self.hops - 1, self.hops, np.zeros((self.size, 1), np.int32)])

    def target_prices(self, power: float) -> np.ndarray:
        """Return the price of each of the `gaps`. Distances count by this power, scaled so that the first swap is 1."""
        if power not in self._prices:
            lengths = self.distances
            beside = np.where(lengths < 1, lengths - 1, (np.maximum(lengths, 1) ** power - 1) / (2**power - 1))
            self._prices[power] = np.hstack([beside, lengths / 2, self.readout_prices[:, None]]).astype(np.float32)
        return self._prices[power]
