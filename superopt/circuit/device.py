"""A device as plain data: what each qubit and edge can run, and at what price."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from superopt.circuit.coupling import Pair

Qubits = tuple[int, ...]
# No gate is taken to be surer to fail than this, so that its noise is finite.
_LEAST_FIDELITY = 1e-9
ANY_VALUE = (-math.inf, math.inf)


class Figures(NamedTuple):
    """An instruction's error rate, and its duration in seconds."""

    error: float = 0.0
    duration: float = 0.0

    @property
    def noise(self) -> float:
        return -math.log(max(1 - self.error, _LEAST_FIDELITY))


@dataclass(frozen=True, eq=False)
class Native:
    """A gate of a device whose matrix is known: Qiskit's `operation`, and the range of each of its parameters."""

    name: str
    operation: Any
    bounds: tuple[tuple[float, float], ...] = ()

    @property
    def arity(self) -> int:
        return int(self.operation.num_qubits)

    @property
    def is_fixed(self) -> bool:
        return all(low == high for low, high in self.bounds)

    @property
    def is_unbounded(self) -> bool:
        return all(each == ANY_VALUE for each in self.bounds)


@dataclass(frozen=True, eq=False)
class Device:
    """`singles` has the qubits that may be used, with the figures of a typical gate that is not a mere change of frame.

    `joints` has the edges, both ways round, with those of a `cx`. `natives` are the gates by their qubits, and `sites`
    the qubits on which each instruction can run, or None for any. `figures` are by name and qubits, or None.
    `idle_rates` give each qubit's noise for a second of waiting.
    """

    size: int
    singles: Mapping[int, Figures]
    joints: Mapping[Pair, Figures]
    natives: Mapping[Qubits, tuple[Native, ...]] = field(default_factory=dict)
    sites: Mapping[str, frozenset[Qubits] | None] = field(default_factory=dict)
    figures: Mapping[tuple[str, Qubits | None], Figures] = field(default_factory=dict)
    idle_rates: Mapping[int, float] = field(default_factory=dict)

    @property
    def is_complete(self) -> bool:
        return len(self.joints) == len(self.singles) * (len(self.singles) - 1)

    @cached_property
    def has_rates(self) -> bool:
        return any(each.error for each in self.figures.values())

    @cached_property
    def typical_single(self) -> Figures:
        return _median(list(self.singles.values()))

    @cached_property
    def typical_joint(self) -> Figures:
        return _median(list(self.joints.values()))

    def figures_of(self, name: str, qubits: Qubits) -> Figures:
        return self.figures.get((name, qubits)) or self.figures.get((name, None)) or Figures()

    def can_run(self, name: str, qubits: Qubits) -> bool:
        """Of an instruction that is no gate. One that `sites` does not list needs no support, as a barrier."""
        sites = self.sites.get(name)
        return sites is None or qubits in sites

    @cached_property
    def neighbours(self) -> dict[int, list[int]]:
        near: dict[int, list[int]] = {qubit: [] for qubit in self.singles}
        for first, second in sorted(self.joints):
            near[first].append(second)
        return near

    @cached_property
    def distances(self) -> np.ndarray:
        """In edges. Qubits that no path joins are `size` apart."""
        return distances_in(self.neighbours, self.size)

    @cached_property
    def components(self) -> list[list[int]]:
        """The largest first."""
        return components_of(self.neighbours)

    def path(self, start: int, end: int) -> list[int]:
        """A shortest one, between qubits that one joins."""
        path = [start]
        while path[-1] != end:
            near = self.neighbours[path[-1]]
            path.append(min(near, key=lambda qubit: (self.distances[qubit, end], self.joints[path[-1], qubit])))
        return path


def distances_in(neighbours: Mapping[int, Sequence[int]], size: int) -> np.ndarray:
    """Between the vertices below `size`, and `size` where there is no path."""
    adjacent = np.zeros((size, size), bool)
    for vertex, near in neighbours.items():
        adjacent[vertex, list(near)] = True
    return np.minimum(shortest_path(csr_array(adjacent), "D", unweighted=True), size).astype(np.int32)


def components_of(neighbours: Mapping[int, Sequence[int]]) -> list[list[int]]:
    """The connected ones, the largest first."""
    components, seen = [], set()
    for start in neighbours:
        component, queue = [], deque([start])
        while queue:
            if (vertex := queue.popleft()) not in seen:
                seen.add(vertex)
                component.append(vertex)
                queue += neighbours[vertex]
        components += [sorted(component)] * bool(component)
    return sorted(components, key=len, reverse=True)


def _median(figures: list[Figures]) -> Figures:
    return Figures(*map(median, zip(*figures, strict=True)))
