"""What a rewrite costs beyond the weights of its gates, because of where they stand: in time, or on a device."""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import (
    AFTER,
    BEFORE,
    FENCE,
    PORTS,
    SLOTS,
    FewInts,
    GateRef,
    IntRef,
    WindowRef,
    angle_slot,
)
from cython.cimports.superopt.circuit.graph import PortGraph

from superopt.circuit.costs import UNIT
from superopt.circuit.coupling import WeightedCoupling
from superopt.circuit.timing import SOFTNESS, Timing

# Paths are priced from this much shorter than the longest to a little longer.
MOST_SLACK = cython.declare(cython.int, 24)
MOST_EXCESS = cython.declare(cython.int, 7)
# What it costs, in gates, to lengthen the longest path through one end of one wire of a rewrite.
_CRITICAL_PRICE = 0.6


class Slack:
    """The longest paths that end with each node (`head`) and start with it (`tail`), the whole circuit over.

    They are exact after `refresh`. A rewrite times only its own gates, so they are refreshed every few rewrites.
    """

    def __init__(self, graph: PortGraph, timing: Timing) -> None:
        self.graph, self.least_arity = graph, timing.least_arity
        self.head, self.tail = np.zeros((2, graph.level.shape[0]), np.int32)
        np.asarray(self.head)[: graph.width] = timing.heads
        np.asarray(self.tail)[graph.width : 2 * graph.width] = timing.tails
        lengths = np.exp(np.arange(-MOST_SLACK, MOST_EXCESS + 1) / SOFTNESS)
        self.prices = (UNIT * _CRITICAL_PRICE * SOFTNESS * lengths).astype(np.int32)
        self.refresh()

    def refresh(self) -> cython.void:
        count: cython.int = self.graph.sort()
        index: cython.int
        for index in range(self.graph.width, count):
            self.time_head(self.graph.pending[index])
        self.longest = self.changes = 0
        for index in range(count - 1, self.graph.width - 1, -1):
            node: cython.int = self.graph.pending[index]
            self.time_tail(node)
            self.longest = max(self.longest, self.head[node] + self.tail[node] - self.duration(node))

    def duration(self, node: cython.int) -> cython.int:
        return self.graph.kind[node] != FENCE and self.graph.arity[node] >= self.least_arity

    def time_head(self, node: cython.int) -> cython.void:
        port: cython.int
        longest: cython.int = 0
        for port in range(PORTS * node, PORTS * node + self.graph.arity[node]):
            longest = max(longest, self.head[self.graph.links[2 * port + BEFORE] // PORTS])
        self.head[node] = longest + self.duration(node)

    def time_tail(self, node: cython.int) -> cython.void:
        port: cython.int
        longest: cython.int = 0
        for port in range(PORTS * node, PORTS * node + self.graph.arity[node]):
            longest = max(longest, self.tail[self.graph.links[2 * port + AFTER] // PORTS])
        self.tail[node] = longest + self.duration(node)

    def price_of_path(self, length: cython.int) -> cython.int:
        return self.prices[min(max(length - self.longest, -MOST_SLACK), MOST_EXCESS) + MOST_SLACK]

    def price_of(self, window: WindowRef, gates: GateRef, count: cython.int) -> cython.int:
        """Return the price of the change in the longest paths through each end of the window."""
        heads = cython.declare(FewInts)
        tails = cython.declare(FewInts)
        k: cython.int
        index: cython.int
        for k in range(window.width):
            heads[k] = self.head[window.ends[BEFORE][k] // PORTS]
            tails[k] = self.tail[window.ends[AFTER][k] // PORTS]
        for index in range(count):
            pass_through(heads, gates + index, self.least_arity)
            pass_through(tails, gates + count - 1 - index, self.least_arity)
        price: cython.int = 0
        for k in range(window.width):
            head: cython.int = self.head[window.ends[BEFORE][k] // PORTS]
            tail: cython.int = self.tail[window.ends[AFTER][k] // PORTS]
            first: cython.int = self.graph.links[2 * window.ends[BEFORE][k] + AFTER] // PORTS
            last: cython.int = self.graph.links[2 * window.ends[AFTER][k] + BEFORE] // PORTS
            price += self.price_of_path(heads[k] + tail) - self.price_of_path(self.head[last] + tail)
            price += self.price_of_path(head + tails[k]) - self.price_of_path(head + self.tail[first])
        return price

    def note(self, count: cython.int) -> cython.void:
        """Note that a rewrite has put in so many gates."""
        self.changes += 1
        if 12 * self.changes > self.graph.size:
            self.refresh()
            return
        index: cython.int
        for index in range(count):
            self.time_head(self.graph.live[self.graph.size - count + index])
            self.time_tail(self.graph.live[self.graph.size - 1 - index])


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def pass_through(times: IntRef, gate: GateRef, least_arity: cython.int) -> cython.void:
    k: cython.int
    latest: cython.int = 0
    for k in range(gate.arity):
        latest = max(latest, times[gate.wires[k]])
    for k in range(gate.arity):
        times[gate.wires[k]] = latest + (gate.arity >= least_arity)


class DeviceCosts:
    """Prices gates by their wires. `weights` gives, by letter, the part of a weight that grows with the scale."""

    def __init__(self, graph: PortGraph, coupling: WeightedCoupling, weights: np.ndarray) -> None:
        assert coupling.wire_scales is not None
        self.graph, self.weights = graph, weights
        self.pair_scales, self.wire_scales = (
            coupling.matrix(graph.width).ravel(),
            coupling.wire_scales.astype(np.float32),
        )

    def excess(self, letter: cython.int, first: cython.int, second: cython.int) -> cython.float:
        scale: cython.float = (
            self.wire_scales[first] if second < 0 else self.pair_scales[first * self.graph.width + second]
        )
        return self.weights[letter] * (scale - 1)

    def price_of(self, window: WindowRef, gates: GateRef, count: cython.int) -> cython.int:
        price: cython.float = 0
        index: cython.int
        second: cython.int
        for index in range(count):
            gate: GateRef = gates + index
            second = window.wires[gate.wires[1]] if gate.arity > 1 else -1
            price += self.excess(gate.kind * SLOTS + angle_slot(gate.angle), window.wires[gate.wires[0]], second)
        for index in range(window.size):
            node: cython.int = window.nodes[index]
            second = self.graph.wire[PORTS * node + 1] if self.graph.arity[node] > 1 else -1
            price -= self.excess(self.graph.letter[node], self.graph.wire[PORTS * node], second)
        return cython.cast(cython.int, price)
