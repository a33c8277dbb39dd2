"""A beam search over swaps, bridges and the first places of wires.

States that have spent the same number of `cx` make a *level*, and compete. Each offers steps to the next three levels,
with an estimate of their scores. A level takes the best offers, and keeps those of the states that then score best.
"""

from collections.abc import Callable

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, log
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.superopt.circuit.core import Word, lowest_bit, mix
from cython.cimports.superopt.routing.beam import RING, Offer, OfferRef
from cython.cimports.superopt.routing.front import (
    BRIDGE,
    PLACE,
    RECENT,
    SWAP,
    Front,
    QubitRef,
    StateRef,
    Step,
    WireRef,
    lateness,
    place_hash,
    wires_of,
)
from cython.cimports.superopt.routing.records import LinkRef, NodeRef
from cython.cimports.superopt.routing.shortlist import Shortlist

from superopt.routing.layers import Layers
from superopt.routing.topology import Topology
from superopt.routing.tuning import RoutingTuning

_MOST_STATE_BYTES, _MOST_LINKS = 30_000_000, 3_000_000
# The links that are read in the time of one unit of work, and the work between two looks at the clock.
_LINKS_PER_WORK, _WORK_AT_ONCE = 45, 40_000
_PATIENCE = 30
# How many free qubits a wire is offered.
PLACES = cython.declare(cython.int, 6)


class SwapBeam:
    """A search of this `width`, from the wires' `places`. Those that have none go near the `anchor` as they are needed.

    A state's `trail` leads back through its steps. `finished` is the trail of the best state that has run all nodes.
    One that has run none for `patience` steps may only bring its nearest node nearer, so every search ends.
    """

    def __init__(
        self, layers: Layers, topology: Topology, tuning: RoutingTuning, places: np.ndarray, width: int, anchor: int = 0
    ) -> None:
        self.front, self.places, self.anchor = Front(layers, topology, tuning), places.astype(np.int32), anchor
        self.neighbours, self.nearest = topology.neighbours, topology.nearest
        self.nearness, self.locality = tuning.nearness, tuning.locality
        self.earliness = tuning.earliness / 3 if self.front.depth_price > 0 else 0
        self.width = width = max(1, min(width, _MOST_STATE_BYTES // (8 * RING * self.front.words)))
        self.room, self.patience = 2 * width + 2, _PATIENCE
        self.states, self.focus = Shortlist(width), Shortlist(tuning.focus)
        self.offers_0, self.offers_1, self.offers_2, self.offers_3 = [Shortlist(self.room) for _ in range(RING)]
        self.memory = np.empty((RING * (width + 1), self.front.words), np.uint64)
        self.offer_memory = np.empty((RING * (self.room + 1), cython.sizeof(Offer) // 8 + 1), np.uint64)
        self.seen = np.zeros(512 << width.bit_length(), np.uint64)
        self.seen_scores = np.empty(self.seen.shape[0])
        self.trail, self.arrivals = np.empty((1024, 4), np.int32), np.empty((width + 1, 3), np.int32)
        self.focused, self.tried = np.empty((tuning.focus + 1, 2), np.int32), np.zeros(topology.size**2, np.int32)
        self.level, self.stamp, self.links, self.lowest = 0, 0, 0, INFINITY
        self.finished, self.finished_at = -1, 0

    @property
    def work(self) -> float:
        return self.front.work / _LINKS_PER_WORK + self.front.links.shape[0] / 3 + 1000

    def search(self, most_levels: cython.double, is_stopped: Callable[[], bool]) -> np.ndarray | None:
        """Return the operations of the best route, or None if there is none within so many levels."""
        goes_on: cython.bint = True
        while goes_on and self.level <= most_levels and not is_stopped():
            if self.links > _MOST_LINKS and self.width > 1:  # which bounds the memory
                self.states.room = max(1, min(self.width, _MOST_LINKS * self.width // self.links // 8))
            if self.links + self.width > self.trail.shape[0]:
                self.trail = np.resize(np.asarray(self.trail), (2 * self.links + 16 * self.width, 4))
            until: cython.double = self.front.work + _LINKS_PER_WORK * _WORK_AT_ONCE
            with cython.nogil:
                while goes_on and self.front.work < until and self.links + self.width <= self.trail.shape[0]:
                    goes_on = self.advance() and self.level <= most_levels
        return None if self.finished < 0 else self._replayed()

    def _replayed(self) -> np.ndarray:
        path = []
        link: cython.int = self.finished
        while self.trail[link, 0] >= 0:
            path.append(link)
            link = self.trail[link, 0]
        self.front.begin_log(len(path))
        state: StateRef = self.state(0)
        memset(state, 0, 8 * self.front.words)
        self.front.begin(state, self.places, self.anchor)
        for link in reversed(path):
            self.front.take(state, Step(self.trail[link, 1], self.trail[link, 2], self.trail[link, 3]))
        return self.front.operations()

    def advance(self) -> cython.bint:
        """Make the states of this level and their offers. Return whether another level is worth making."""
        index: cython.int
        self.states.clear()
        if self.level == 0:
            memset(self.state(0), 0, 8 * self.front.words)
            self.front.begin(self.state(0), self.places, self.anchor)
            self.state(0).trail = -1
            self.states.admit(0)
        elif self.level % RING == 0:
            self.realise(self.offers_0, False)
        elif self.level % RING == 1:
            self.realise(self.offers_1, False)
        elif self.level % RING == 2:
            self.realise(self.offers_2, False)
        else:
            self.realise(self.offers_3, False)
        for index in range(self.states.count):
            state: StateRef = self.state(self.states.slots[index])
            state.trail = self.record(self.states.slots[index])
            self.expand(state)
        self.level += 1
        # Unless only swaps count, a route that takes a few more may be the better.
        return self.waiting() > 0 and (self.finished < 0 or self.level < 1.03 * self.finished_at + 4)

    def waiting(self) -> cython.int:
        return self.offers_0.count + self.offers_1.count + self.offers_2.count + self.offers_3.count

    def state(self, slot: cython.int) -> StateRef:
        return cython.cast(StateRef, cython.address(self.memory[self.level % RING * (self.width + 1) + slot, 0]))

    def realise(self, offers: Shortlist, repeats: cython.bint) -> cython.void:
        """Take the steps that were offered. A state that was reached before is dropped, unless it is the last."""
        index: cython.int
        for index in range(offers.count - 1, -1, -1):
            row: cython.int = self.level % RING * (self.room + 1) + offers.slots[index]
            offer: OfferRef = cython.cast(OfferRef, cython.address(self.offer_memory[row, 0]))
            slot: cython.int = self.states.spare
            state: StateRef = self.state(slot)
            memcpy(state, offer.parent, 8 * self.front.words)
            self.front.take(state, offer.step)
            self.front.work += 10 + self.front.words / 12.0
            if state.score < self.states.threshold and (
                repeats or self.is_new(state.layout_hash ^ state.nodes_hash, state.score)
            ):
                self.arrivals[slot, 0], self.arrivals[slot, 1] = offer.step.kind, offer.step.first
                self.arrivals[slot, 2] = offer.step.second
                self.states.admit(state.score)
        if not self.states.count and not repeats and offers.count == self.waiting():
            self.realise(offers, True)
        offers.clear()

    def is_new(self, hash: Word, score: cython.double) -> cython.bint:
        """Return whether the hash has not been met with as low a score. A crowded table may forget."""
        index: cython.int = mix(hash) & (self.seen.shape[0] - 1)
        if self.seen[index] == hash | 1 and self.seen_scores[index] <= score + 1e-3:
            return False
        self.seen[index], self.seen_scores[index] = hash | 1, score
        return True

    def record(self, slot: cython.int) -> cython.int:
        k: cython.int
        self.trail[self.links, 0] = self.state(slot).trail
        for k in range(3):
            self.trail[self.links, k + 1] = self.arrivals[slot, k]
        self.links += 1
        return self.links - 1

    def expand(self, state: StateRef) -> cython.void:
        wires: WireRef = wires_of(state)
        is_stalled: cython.bint = state.stall > self.patience
        first: cython.int = self.choose_focus(state, is_stalled)
        index: cython.int
        if first < 0:
            if state.score < self.lowest:
                self.finished_at = self.level if self.finished < 0 else self.finished_at
                self.finished, self.lowest = state.trail, state.score
            return
        self.stamp += 1
        wire: cython.int = self.focused[first, 0]
        link: LinkRef = cython.address(self.front.links[self.focused[first, 1]])
        if self.front.gap(state, wire, link) < 0:
            self.try_places(state, wire, link.other)
        elif is_stalled:
            self.try_link(state, wire, link, True)
        else:
            for index in range(self.focus.count):
                slot: cython.int = self.focus.slots[index]
                link = cython.address(self.front.links[self.focused[slot, 1]])
                self.try_link(state, self.focused[slot, 0], link, False)
        for index in range(0 if is_stalled else min(state.runs, RECENT)):
            node: NodeRef = cython.address(self.front.nodes[state.recent[index]])
            if self.front.open_node(state, node.wires[0], node.wires[1]) >= 0:
                self.try_swap(state, wires[node.wires[0]].place, wires[node.wires[1]].place, False)

    def choose_focus(self, state: StateRef, is_stalled: cython.bint) -> cython.int:
        """List the ready links that come first, and return the slot of the very first, or -1 if all are met."""
        wires: WireRef = wires_of(state)
        qubits: QubitRef = self.front.qubits_of(state)
        first: cython.int = -1
        lowest: cython.double = INFINITY
        wire: cython.int
        self.focus.clear()
        for wire in range(self.front.width - 1):
            rest: Word = wires[wire].ready
            while rest:
                index: cython.int = self.front.starts[wires[wire].layer] + lowest_bit(rest)
                link: LinkRef = cython.address(self.front.links[index])
                rest &= rest - 1
                gap: cython.int = self.front.gap(state, wire, link) if link.other > wire else 0
                if not gap or (gap < 0 and link.node < 0):
                    continue
                key: cython.double = self.front.ranks[link.node] if link.node >= 0 else 0
                if is_stalled:
                    key = gap
                elif gap > 0:
                    here: cython.int = wires[wire].place
                    there: cython.int = wires[link.other].place if link.node >= 0 else here
                    away: cython.int = state.last * self.front.stride
                    key += self.nearness * (gap - 1) + self.earliness * max(qubits[here].time, qubits[there].time)
                    key += self.locality * min(self.front.gaps[away + here], self.front.gaps[away + there])
                else:
                    key += self.earliness * qubits[state.last].time
                self.front.work += 3
                if key < self.focus.threshold:
                    self.focused[self.focus.spare, 0], self.focused[self.focus.spare, 1] = wire, index
                    if key < lowest:
                        first, lowest = self.focus.spare, key
                    self.focus.admit(key)
        self.front.work += self.front.width / 3.0
        if first >= 0 and self.focus.count == self.focus.room:  # a tie may have pushed it out
            for index in range(self.focus.count):
                first = self.focus.slots[index] if self.focus.scores[index] <= lowest else first
        return first

    def try_link(self, state: StateRef, wire: cython.int, link: LinkRef, is_stalled: cython.bint) -> cython.void:
        """Offer the swaps at either end of a link that shorten it, or that lower the score; and its bridges."""
        gap: cython.int = self.front.gap(state, wire, link)
        here: cython.int = wires_of(state)[wire].place
        there: cython.int = wires_of(state)[link.other].place + link.target
        side: cython.int
        if gap < 0 or gap >= self.front.size - 1 + (link.node < 0):
            return
        for side in range(2 if link.node >= 0 else 1):
            k: cython.int = 0
            while self.neighbours[here, k] >= 0:
                helps: cython.bint = self.front.gaps[self.neighbours[here, k] * self.front.stride + there] < gap
                if helps or not is_stalled:
                    self.try_swap(state, here, self.neighbours[here, k], helps)
                if helps and gap == 1 and not side and link.node >= 0 and self.front.nodes[link.node].bridge:
                    self.try_bridge(state, wire, link, self.neighbours[here, k])
                k += 1
            here, there = there, here

    def try_swap(self, state: StateRef, first: cython.int, second: cython.int, helps: cython.bint) -> cython.void:
        edge: cython.int = min(first, second) * self.front.size + max(first, second)
        if self.tried[edge] >= 2 * self.stamp + helps:
            return
        qubits: QubitRef = self.front.qubits_of(state)
        one: cython.int = qubits[first].holder
        other: cython.int = qubits[second].holder
        one_pull: cython.float = 0
        other_pull: cython.float = 0
        change: cython.float = 0
        if one >= 0:
            change += self.front.change_by_move(state, one, second, other, cython.address(one_pull))
        if other >= 0:
            change += self.front.change_by_move(state, other, first, one, cython.address(other_pull))
        node: cython.int = self.front.open_node(state, one, other)
        cx: cython.int = 3 if node < 0 else self.front.nodes[node].swap
        helps = helps or change + min(cx, 0) < 0
        self.tried[edge] = 2 * self.stamp + helps
        if not helps:
            return
        if self.front.depth_price > 0:
            end: cython.int = max(qubits[first].time, qubits[second].time) + cx
            # The wires at the far ends of their links gain too.
            growth: cython.float = self.growth(state, one, end - qubits[first].time + 2 * self.front.delay * one_pull)
            growth += self.growth(state, other, end - qubits[second].time + 2 * self.front.delay * other_pull)
            change += self.depth_change(state, growth)
        hash: Word = place_hash(one, first) ^ place_hash(one, second)
        hash ^= place_hash(other, first) ^ place_hash(other, second)
        self.offer(state, Step(SWAP, first, second), cx, state.score + change + cx * self.front.scales[edge], hash)

    def try_bridge(self, state: StateRef, wire: cython.int, link: LinkRef, middle: cython.int) -> cython.void:
        node: NodeRef = cython.address(self.front.nodes[link.node])
        qubits: QubitRef = self.front.qubits_of(state)
        here: cython.int = wires_of(state)[wire].place
        there: cython.int = wires_of(state)[link.other].place
        row: cython.int = middle * self.front.size
        change: cython.float = (node.cx + node.bridge) * (
            self.front.scales[row + here] + self.front.scales[row + there]
        )
        pull: cython.float = link.weight * (self.front.prices[here * self.front.stride + there] - link.usual)
        change = change / 2 - node.cx - self.front.node_price - pull
        if self.front.depth_price > 0:
            end: cython.int = max(qubits[here].time, qubits[there].time, qubits[middle].time) + node.bridge
            saved: cython.float = self.front.delay * link.weight
            growth: cython.float = self.growth(state, wire, end - qubits[here].time - saved)
            growth += self.growth(state, link.other, end - qubits[there].time - saved)
            growth += self.growth(state, qubits[middle].holder, end + node.cx - qubits[middle].time)
            change += self.depth_change(state, growth)
        self.offer(state, Step(BRIDGE, link.node, middle), node.bridge, state.score + change, mix(link.node + 1))

    def try_places(self, state: StateRef, wire: cython.int, partner: cython.int) -> cython.void:
        """Offer one of the two wires the free qubits that are nearest to a wire that it will meet."""
        wires: WireRef = wires_of(state)
        if wires[wire].place >= 0 or (wires[partner].place < 0 and self.placed_partner(state, wire) < 0):
            wire, partner = partner, wire
        anchor: cython.int = wires[partner].place if wires[partner].place >= 0 else self.placed_partner(state, wire)
        anchor = state.last if anchor < 0 else anchor
        pull: cython.float = 0
        count: cython.int = 0
        index: cython.int
        for index in range(self.front.size):
            qubit: cython.int = self.nearest[anchor, index]
            if count == PLACES or self.front.gaps[anchor * self.front.stride + qubit] >= self.front.size - 1:
                break
            if self.front.qubits_of(state)[qubit].holder < 0:
                change: cython.float = self.front.change_by_move(state, wire, qubit, -1, cython.address(pull))
                self.offer(
                    state, Step(PLACE, wire, qubit), 0, state.score + change + 1e-3 * count, place_hash(wire, qubit)
                )
                count += 1

    def placed_partner(self, state: StateRef, wire: cython.int) -> cython.int:
        """Return the qubit of the first placed wire that this one will soon meet, or -1."""
        wires: WireRef = wires_of(state)
        index: cython.int
        for index in range(self.front.starts[wires[wire].layer], self.front.horizons[wires[wire].layer]):
            if self.front.links[index].node >= 0 and wires[self.front.links[index].other].place >= 0:
                return wires[self.front.links[index].other].place
        return -1

    def growth(self, state: StateRef, wire: cython.int, delay: cython.float) -> cython.float:
        """Return what the state's mass gains if the wire ends so much later."""
        if wire < 0:
            return 0
        excess: cython.float = self.front.end_of(state, wire) - state.peak
        return lateness((excess + delay) / self.front.softness) - lateness(excess / self.front.softness)

    def depth_change(self, state: StateRef, growth: cython.float) -> cython.float:
        self.front.work += 8
        return self.front.depth_price * self.front.softness * log(max(1 + growth / state.mass, 0.1))

    def offer(self, state: StateRef, step: Step, cx: cython.int, score: cython.double, hash: Word) -> cython.void:
        level: cython.int = self.level + min(max(cx, 1), RING - 1)
        self.front.work += 4
        if level % RING == 0:
            self.offer_to(self.offers_0, level, state, step, score, hash)
        elif level % RING == 1:
            self.offer_to(self.offers_1, level, state, step, score, hash)
        elif level % RING == 2:
            self.offer_to(self.offers_2, level, state, step, score, hash)
        else:
            self.offer_to(self.offers_3, level, state, step, score, hash)

    def offer_to(
        self, offers: Shortlist, level: cython.int, state: StateRef, step: Step, score: cython.double, hash: Word
    ) -> cython.void:
        """Keep an offer, unless that level has a better one with the same layout."""
        if score < offers.threshold and self.is_new((state.layout_hash ^ hash) + mix(level), score):
            row: cython.int = level % RING * (self.room + 1) + offers.spare
            cython.cast(OfferRef, cython.address(self.offer_memory[row, 0]))[0] = Offer(state, step)
            offers.admit(score)
