"""What there is to route, and one search for a route. All here is plain data, so that any worker can do it."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from superopt.routing.beam import SwapBeam
from superopt.routing.layers import Layers
from superopt.routing.route import Route, reversed_operations, route_of
from superopt.routing.topology import Topology
from superopt.routing.tuning import RoutingTuning


class Effort(NamedTuple):
    """The `width` of a search, which gives up past `most_cx` that swaps and bridges add, or if it `is_stopped`."""

    width: int
    most_cx: float = np.inf
    is_stopped: Callable[[], bool] = bool


@dataclass(frozen=True, eq=False)
class RoutingProblem:
    """The `nodes` of a skeleton, and by wire whether it is `measured` at the end, and perhaps where it must `start`."""

    nodes: np.ndarray
    measured: np.ndarray
    topology: Topology
    start: np.ndarray | None = None

    def __reduce__(self) -> tuple[type["RoutingProblem"], tuple[object, ...]]:
        return RoutingProblem, tuple(getattr(self, each.name) for each in fields(self))

    @cached_property
    def own_cx(self) -> int:
        return int(self.nodes["cx"].sum())

    @property
    def pairs(self) -> np.ndarray:
        return self.nodes["wires"][self.nodes["cx"] > 0]

    @property
    def endings(self) -> np.ndarray:
        """The targets of `Layers` for a search that runs to the end."""
        return self.measured * 2 * self.topology.size

    @property
    def unplaced(self) -> np.ndarray:
        return np.full(len(self.measured), -1, np.int32)

    @cached_property
    def forward(self) -> Layers:
        return Layers(self.nodes, self.endings)

    @cached_property
    def backward(self) -> Layers:
        return Layers(self.nodes[::-1], 0 * self.endings)

    def route(self, operations: np.ndarray) -> Route:
        return route_of(operations, self.nodes, self.measured, self.topology)

    def search(
        self, places: np.ndarray, is_backward: bool, tuning: RoutingTuning, effort: Effort, anchor: int = 0
    ) -> tuple[Route | None, float]:
        """Return a route that starts from these places, or ends there, and the work done."""
        layers = self.backward if is_backward else self.forward
        beam = SwapBeam(layers, self.topology, tuning, places, effort.width, anchor)
        if (operations := beam.search(effort.most_cx, effort.is_stopped)) is None:
            return None, beam.work
        if is_backward:
            operations = with_nodes(reversed_operations(operations), np.arange(len(self.nodes))[::-1])
        return self.route(operations), beam.work + self.scoring_work(operations)

    @staticmethod
    def scoring_work(operations: np.ndarray) -> float:
        return 1500 + 3 * len(operations)

    def pair_weights(self, is_backward: bool, decay: float) -> np.ndarray:
        """Return how much each two wires should start near each other. Nodes count less by `decay` for each layer."""
        layers, count = self.backward if is_backward else self.forward, len(self.measured)
        links = layers.links[layers.link_of[: 2 * len(self.nodes)]]
        wires = layers.nodes["wires"]
        ages = links["age"].reshape(-1, 2) - layers.links["age"][layers.starts[layers.first_layers]][wires]
        shares = (layers.nodes["cx"] > 0) * np.maximum(decay ** ages.max(axis=1, initial=0), 1e-6)
        weights = np.bincount(wires @ [count, 1], shares, count**2).reshape(count, count)
        weights = np.sqrt(weights + weights.T)
        is_strong = weights > 0.05 * np.minimum.outer(*[weights.max(axis=1)] * 2)
        return np.where(is_strong, weights, 0)


def with_nodes(operations: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return them with node k as node `numbers[k]`."""
    result = operations.copy()
    result["node"] = np.append(numbers, -1)[operations["node"]]
    return result
