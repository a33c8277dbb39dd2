"""A state of a routing search: where each wire is, and how far it has come. This takes steps, and keeps the score.

A node runs as soon as it is ready and its wires are neighbours. The score is what has been spent, and an estimate of
the rest: see `tuning.py`. Each link adds a term to it, its *pull*. A step changes only those of the wires that it
touches, which are *lifted* out of the score while it is taken.
"""

import math

import cython
import numpy as np
from cython.cimports.libc.math import log
from cython.cimports.superopt.circuit.core import FloatRef, Floats, Ints, Word, bit, bit_count, lowest_bit, mix
from cython.cimports.superopt.routing.front import (
    BRIDGE,
    HORIZON,
    RECENT,
    SWAP,
    Qubit,
    QubitRef,
    State,
    StateRef,
    Step,
    Wire,
    WireRef,
    lateness,
    place_hash,
    wires_of,
)
from cython.cimports.superopt.routing.records import LinkRef, NodeRef, OperationRef

from superopt.routing.layers import Layers
from superopt.routing.route import OPERATION
from superopt.routing.topology import Topology
from superopt.routing.tuning import RoutingTuning

# A link that would count for less than this is left out.
_FAINTEST = 0.06
_REMOVED = cython.declare(cython.int, -2)


class Front:
    """The rules of one search. A state takes so many `words`. While a route is replayed, it goes into the `log`."""

    def __init__(self, layers: Layers, topology: Topology, tuning: RoutingTuning) -> None:
        self.width, self.size, self.stride = layers.width, topology.size, topology.gaps.shape[1]
        self.words = (cython.sizeof(State) + self.width * cython.sizeof(Wire) + self.size * cython.sizeof(Qubit)) // 8
        self.nodes, self.links, self.starts = layers.nodes, layers.links.copy(), layers.starts
        self.link_of, self.first_layers = layers.link_of, layers.first_layers
        self.gaps, self.scales = topology.gaps.ravel(), topology.scales.ravel()
        self.prices = topology.target_prices(tuning.power).ravel()
        self.node_price, self.softness, self.delay = tuning.usual + tuning.reward, tuning.softness, tuning.delay
        self.depth_price = tuning.depth_weight * topology.depth_price(layers.width)
        ahead: cython.int = min(HORIZON, math.ceil(math.log(_FAINTEST) / math.log(tuning.decay)))
        self.fade = np.append(tuning.decay ** np.arange(ahead), np.zeros(HORIZON + 1 - ahead)).astype(np.float32)
        self.horizons, self.tails = np.empty(len(layers.starts), np.int32), np.zeros(len(layers.starts), np.float32)
        self.ranks, self.queue = np.empty(len(layers.nodes), np.float32), np.empty(len(layers.links), np.int32)
        self.is_lifted, self.lifted = np.zeros((2, self.width), np.int32)
        self.logged, self.lifts, self.queued, self.work = -1, 0, 0, 0.0
        crowds: Floats = np.where(layers.crowds > 0, np.maximum(layers.crowds, 1) ** -tuning.crowding, 0)
        self.weigh_links(crowds, layers.last_layers, tuning.strength, tuning.usual, ahead)
        self.find_tails(tuning.usual, tuning.as_written)

    def begin_log(self, steps: int) -> None:
        self.log, self.logged = np.empty(steps + self.nodes.shape[0], OPERATION), 0
        self.row_of = np.empty(self.nodes.shape[0], np.int32)

    def operations(self) -> np.ndarray:
        rows = np.asarray(self.log)[: self.logged].view(OPERATION)
        return rows[rows["node"] != _REMOVED]

    def weigh_links(
        self, crowds: Floats, last_layers: Ints, strength: cython.float, usual: cython.float, ahead: cython.int
    ) -> cython.void:
        index: cython.int
        wire: cython.int
        layer: cython.int
        for index in range(self.links.shape[0]):
            link: LinkRef = cython.address(self.links[index])
            if link.node >= 0:
                link.weight, link.usual = strength * crowds[index], usual / strength
            elif link.target:
                link.weight = 1 if link.target == self.stride - 1 else strength
        for wire in range(self.width):
            end: cython.int = self.first_layers[wire]
            for layer in range(self.first_layers[wire], last_layers[wire] + 1):
                age: cython.int = self.links[self.starts[layer]].age
                while end <= last_layers[wire] and self.links[self.starts[end]].age < age + ahead:
                    end += 1
                self.horizons[layer] = self.starts[end]

    def find_tails(self, usual: cython.float, as_written: cython.float) -> cython.void:
        """Find each layer's longest path to the end, and rank the nodes, with about 1 from each to the next."""
        count: cython.int = self.nodes.shape[0]
        number: cython.int
        side: cython.int
        longest: cython.float = 0
        for number in range(count - 1, -1, -1):
            length: cython.float = self.nodes[number].cx + (self.delay * usual if self.nodes[number].cx else 0)
            tail: cython.float = 0
            for side in range(2):
                tail = max(tail, self.tails[self.links[self.link_of[2 * number + side]].layer + 1] + length)
            for side in range(2):
                layer: cython.int = self.links[self.link_of[2 * number + side]].layer
                self.tails[layer] = max(tail, max(self.tails[layer], self.tails[layer + 1]) + length)
            self.ranks[number], longest = tail, max(longest, tail)
        for number in range(count):
            by_number: cython.float = longest * (count - number) / count
            self.ranks[number] = -(as_written * by_number + (1 - as_written) * self.ranks[number]) / (
                2 + self.delay * usual
            )

    def begin(self, state: StateRef, places: Ints, anchor: cython.int) -> cython.void:
        """Make a first state of one that is all zeros. Wires without a place are placed later, from the anchor out."""
        wires: WireRef = wires_of(state)
        index: cython.int
        state.last = anchor
        for index in range(self.size):
            self.qubits_of(state)[index].holder = -1
        for index in range(self.nodes.shape[0]):
            state.left += self.nodes[index].cx > 0
        for index in range(self.width):
            wires[index].layer = wires[index].open_layer = -1
            wires[index].place = 0 if index == self.width - 1 else places[index]
            self.is_lifted[index], self.lifted[index] = True, index
        self.lifts = self.width
        for index in range(self.width - 1):
            if places[index] >= 0:
                self.qubits_of(state)[places[index]].holder = index
                state.layout_hash ^= place_hash(index, places[index])
        for index in range(self.width - 1, -1, -1):
            self.enter(state, index, self.first_layers[index])
        self.settle(state)

    def qubits_of(self, state: StateRef) -> QubitRef:
        return cython.cast(QubitRef, wires_of(state) + self.width)

    def gap(self, state: StateRef, wire: cython.int, link: LinkRef) -> cython.int:
        """Return the swaps that the wire lacks for that link, or -1 if either end has no place."""
        here: cython.int = wires_of(state)[wire].place
        there: cython.int = wires_of(state)[link.other].place
        return -1 if here < 0 or there < 0 else self.gaps[here * self.stride + there + link.target]

    def weight_of(self, wires: WireRef, age: cython.int, link: LinkRef) -> cython.float:
        ahead: cython.int = link.other_age - wires[link.other].age
        return link.weight * self.fade[link.age - age] * self.fade[min(ahead, HORIZON)]

    def change_by_move(
        self, state: StateRef, wire: cython.int, qubit: cython.int, companion: cython.int, pull: FloatRef
    ) -> cython.float:
        """Return about what moving the wire adds to the score, but for depth, and give the change in its `pull`.

        Links to the `companion`, with which it changes places, stay as they are.
        """
        wires: WireRef = wires_of(state)
        own: WireRef = wires + wire
        first: cython.int = self.starts[own.layer]
        count: cython.int = self.starts[own.layer + 1] - first
        old: FloatRef = cython.address(self.prices[max(own.place, 0) * self.stride])
        new: FloatRef = cython.address(self.prices[qubit * self.stride])
        change: cython.float = 0
        gained: cython.float = 0
        index: cython.int
        for index in range(self.horizons[own.layer] - first):
            link: LinkRef = cython.address(self.links[first + index])
            there: cython.int = wires[link.other].place
            if (index < count and not own.pending & bit(index)) or there < 0 or link.other == companion:
                continue
            there += link.target
            weight: cython.float = self.weight_of(wires, own.age, link)
            change += weight * (new[there] - (old[there] if own.place >= 0 else link.usual))
            is_ready: cython.bint = index < count and own.ready & bit(index) != 0 and link.node >= 0
            if is_ready and not self.gaps[qubit * self.stride + there]:
                gained += self.node_price + weight * (new[there] - link.usual)
                gained -= self.nodes[link.node].cx * (self.scales[qubit * self.size + there] - 1)
        self.work += 3 + self.horizons[own.layer] - first
        pull[0] = change
        return change - gained

    def open_node(self, state: StateRef, first: cython.int, second: cython.int) -> cython.int:
        """Return the node into which a swap of these wires would merge, or -1."""
        if first < 0 or second < 0:
            return -1
        other: WireRef = wires_of(state) + second
        rest: Word = wires_of(state)[first].open if other.open else 0
        while rest:
            link: LinkRef = cython.address(
                self.links[self.starts[wires_of(state)[first].open_layer] + lowest_bit(rest)]
            )
            rest &= rest - 1
            if link.other_layer == other.open_layer and other.open & bit(link.other_bit):
                return link.node
        return -1

    def end_of(self, state: StateRef, wire: cython.int) -> cython.float:
        """Return when the wire expects the circuit to end."""
        own: WireRef = wires_of(state) + wire
        return own.tail + self.delay * own.pull + (self.qubits_of(state)[own.place].time if own.place >= 0 else 0)

    def take(self, state: StateRef, step: Step) -> cython.void:
        state.stall += 1
        state.last = step.second
        if step.kind == SWAP:
            self.swap(state, step.first, step.second)
        elif step.kind == BRIDGE:
            self.run_node(state, step.first, step.second)
        else:
            self.put(state, step.first, step.second)
            self.enqueue_ready(state, step.first)
        self.settle(state)

    def swap(self, state: StateRef, first: cython.int, second: cython.int) -> cython.void:
        qubits: QubitRef = self.qubits_of(state)
        one: cython.int = qubits[first].holder
        other: cython.int = qubits[second].holder
        node: cython.int = self.open_node(state, one, other)
        cx: cython.int = 3 if node < 0 else self.nodes[node].swap
        if node >= 0 and self.nodes[node].wires[0] != one:
            first, second, one, other = second, first, other, one
        state.spent += cx * self.scales[first * self.size + second]
        self.occupy(state, node, first, second, -1, cx, True)
        self.put(state, one, second)
        self.put(state, other, first)
        self.enqueue_ready(state, one)
        self.enqueue_ready(state, other)

    def put(self, state: StateRef, wire: cython.int, qubit: cython.int) -> cython.void:
        self.qubits_of(state)[qubit].holder = wire
        if wire >= 0:
            own: WireRef = wires_of(state) + wire
            self.lift(state, wire)
            state.layout_hash ^= place_hash(wire, qubit) ^ (place_hash(wire, own.place) if own.place >= 0 else 0)
            own.place, own.open = qubit, 0

    def enqueue_ready(self, state: StateRef, wire: cython.int) -> cython.void:
        rest: Word = wires_of(state)[wire].ready if wire >= 0 else 0
        while rest:
            link: LinkRef = cython.address(self.links[self.starts[wires_of(state)[wire].layer] + lowest_bit(rest)])
            rest &= rest - 1
            if link.node >= 0 and not self.gap(state, wire, link):
                self.queue[self.queued] = link.node
                self.queued += 1

    def settle(self, state: StateRef) -> cython.void:
        """Run every node that can run, and bring the score up to date."""
        while self.queued:
            self.run_node(state, self.next_in_queue(state), -1)
        while self.lifts:
            self.lifts -= 1
            self.is_lifted[self.lifted[self.lifts]] = False
            self.add_pulls(state, self.lifted[self.lifts], 1)
        self.rescore(state)

    def next_in_queue(self, state: StateRef) -> cython.int:
        """Take a node from the queue: if depth counts, that which can start first."""
        chosen: cython.int = self.queued - 1
        earliest: cython.int = 1 << 30
        index: cython.int
        side: cython.int
        for index in range(self.queued if self.depth_price > 0 else 0):
            start: cython.int = 0
            for side in range(2 if self.nodes[self.queue[index]].cx else 0):
                place: cython.int = wires_of(state)[self.nodes[self.queue[index]].wires[side]].place
                start = max(start, self.qubits_of(state)[place].time)
            if start < earliest:
                chosen, earliest = index, start
        node: cython.int = self.queue[chosen]
        self.queued -= 1
        self.queue[chosen] = self.queue[self.queued]
        return node

    def run_node(self, state: StateRef, number: cython.int, middle: cython.int) -> cython.void:
        """Run a ready node, as a bridge if there is a `middle` qubit."""
        node: NodeRef = cython.address(self.nodes[number])
        wires: WireRef = wires_of(state)
        first: cython.int = wires[node.wires[0]].place
        second: cython.int = wires[node.wires[1]].place
        side: cython.int
        if middle >= 0:
            scale: cython.float = self.scales[first * self.size + middle] + self.scales[second * self.size + middle]
            state.spent += (node.cx + node.bridge) * scale / 2 - node.cx
        elif node.cx:
            state.spent += node.cx * (self.scales[first * self.size + second] - 1)
            state.recent[state.runs % RECENT] = number
            state.runs += 1
        self.occupy(state, number, first, second, middle, node.cx + (node.bridge if middle >= 0 else 0), False)
        state.left -= node.cx > 0
        state.stall = 0
        state.nodes_hash ^= mix(number + 1)
        self.lift(state, node.wires[0])
        self.lift(state, node.wires[1])
        for side in range(2):
            own: WireRef = wires + node.wires[side]
            mask: Word = bit(self.link_of[2 * number + side] - self.starts[own.layer])
            own.open = (own.open if own.open_layer == own.layer else 0) | (mask if middle < 0 and node.swap < 3 else 0)
            own.open_layer = own.layer
            own.pending ^= mask
            own.ready ^= mask
        for side in range(2):
            own = wires + node.wires[side]
            if not own.pending:
                self.enter(state, node.wires[side], own.layer + 1)
            else:
                share: cython.float = bit_count(own.pending) / (
                    0.0 + self.starts[own.layer + 1] - self.starts[own.layer]
                )
                own.tail = share * self.tails[own.layer] + (1 - share) * self.tails[own.layer + 1]
        self.work += 12

    def enter(self, state: StateRef, wire: cython.int, layer: cython.int) -> cython.void:
        wires: WireRef = wires_of(state)
        own: WireRef = wires + wire
        first: cython.int = self.starts[layer]
        index: cython.int
        own.layer, own.age, own.tail = layer, self.links[first].age, self.tails[layer]
        for index in range(self.starts[layer + 1] - first):
            link: LinkRef = cython.address(self.links[first + index])
            own.pending |= bit(index)
            if wires[link.other].layer != link.other_layer or (link.node < 0 and not link.target):
                continue
            own.ready |= bit(index)
            wires[link.other].ready |= bit(link.other_bit)
            if link.node >= 0 and not (self.nodes[link.node].cx and self.gap(state, wire, link)):
                self.queue[self.queued] = link.node
                self.queued += 1

    def occupy(
        self,
        state: StateRef,
        node: cython.int,
        first: cython.int,
        second: cython.int,
        middle: cython.int,
        cx: cython.int,
        swaps: cython.int,
    ) -> cython.void:
        """Give an operation its time, and log it. A swap that has a node is merged, and takes that out of the log."""
        qubits: QubitRef = self.qubits_of(state)
        if cx or swaps:
            between: cython.int = first if middle < 0 else middle
            end: cython.int = max(qubits[first].time, qubits[second].time, qubits[between].time) + cx
            qubits[first].time = qubits[second].time = qubits[between].time = end
        if self.logged < 0:
            return
        row: OperationRef = cython.address(self.log[self.logged])
        row.node, row.swaps, row.cx = node, swaps, cx
        row.qubits[0], row.qubits[1], row.qubits[2] = first, second, middle
        if swaps and node >= 0:
            self.log[self.row_of[node]].node = _REMOVED
            row.cx += self.nodes[node].cx
        elif node >= 0:
            self.row_of[node] = self.logged
        self.logged += 1

    def lift(self, state: StateRef, wire: cython.int) -> cython.void:
        if not self.is_lifted[wire]:
            self.add_pulls(state, wire, -1)
            self.is_lifted[wire], self.lifted[self.lifts] = True, wire
            self.lifts += 1

    def add_pulls(self, state: StateRef, wire: cython.int, sign: cython.float) -> cython.void:
        """Add the terms of the wire's links, or take them away, but for those to lifted wires."""
        wires: WireRef = wires_of(state)
        own: WireRef = wires + wire
        if own.place < 0 or wire == self.width - 1:
            return
        first: cython.int = self.starts[own.layer]
        count: cython.int = self.starts[own.layer + 1] - first
        prices: FloatRef = cython.address(self.prices[own.place * self.stride])
        total: cython.float = 0
        index: cython.int
        for index in range(self.horizons[own.layer] - first):
            link: LinkRef = cython.address(self.links[first + index])
            there: cython.int = wires[link.other].place
            if (index < count and not own.pending & bit(index)) or there < 0:
                continue
            term: cython.float = (
                sign * self.weight_of(wires, own.age, link) * (prices[there + link.target] - link.usual)
            )
            if link.node < 0:
                state.pull += term
            elif not self.is_lifted[link.other]:
                wires[link.other].pull += term
                total += term
        own.pull += total
        state.pull += total
        self.work += 3 + self.horizons[own.layer] - first

    def rescore(self, state: StateRef) -> cython.void:
        state.score = state.spent + state.pull + self.node_price * state.left
        if self.depth_price <= 0:
            return
        wire: cython.int
        peak: cython.float = 0
        mass: cython.float = 1e-6
        rate: cython.float = 1 / self.softness
        for wire in range(self.width - 1):
            peak = max(peak, self.end_of(state, wire))
        for wire in range(self.width - 1):
            mass += lateness((self.end_of(state, wire) - peak) * rate)
        state.peak, state.mass = peak, mass
        state.score += self.depth_price * (peak + self.softness * log(mass))
        self.work += self.width
