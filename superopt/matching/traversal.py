"""Walks the automaton of `patterns` over a port graph: every match at an anchor, or one random descent.

Each edge may carry a price, that of the best use of the patterns it accepts. Given a budget, both walks skip
every branch in which nothing is affordable. The window is built from the graph alone, so it is a true part
of the circuit whatever the automaton holds.
"""

from collections.abc import Sequence

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import (
    AFTER,
    ANY_ANGLE,
    MAX_SIZE,
    MAX_WIDTH,
    NEVER,
    PORTS,
    SLOTS,
    ConstInts,
    Ints,
    Window,
    WindowRef,
    Word,
    WordRef,
    random_word,
    take_below,
    take_bits,
)
from cython.cimports.superopt.circuit.graph import PortGraph

from superopt.circuit.gates import GateType
from superopt.circuit.repeats import distinct_rows
from superopt.matching.patterns import FlatAutomaton

SPREAD = cython.declare(Word, 0x9E3779B97F4A7C15)
# Of every 256 descents that meet a match which gains nothing, how many look no further.
STOP_SHARE = cython.declare(cython.int, 200)


class Matches:
    """The matches at one anchor: for each, the edge that accepted it and its window."""

    def __init__(self, automaton: FlatAutomaton) -> None:
        self.count = 0
        room = min(len(automaton.edges), 4096)
        self.edges = np.empty(room, np.int32)
        self.windows = np.empty((room, cython.sizeof(Window) // cython.sizeof(cython.int)), np.int32)

    def window(self, index: cython.int) -> WindowRef:
        return cython.cast(WindowRef, cython.address(self.windows[index, 0]))

    def add(self, edge: cython.int, window: WindowRef) -> cython.void:
        if self.count < self.edges.shape[0]:
            self.edges[self.count] = edge
            self.window(self.count)[0] = window[0]
            self.count += 1


class Matcher:
    """An automaton as tables. It never changes once built, so threads share it.

    States come before those that lead to them, so the root is last, and state 0 has no questions. An edge's
    `lowest_price` is the least of its own and of all that follow it; edges that lead to no price are left out. A
    label is a gate's letter, above four bits for each of its ports that give the wire's number in the window.
    """

    def __init__(self, automaton: FlatAutomaton, types: Sequence[GateType], prices: np.ndarray | None = None) -> None:
        self.root = len(automaton.states) - 2
        self.symmetric = np.array([sum(1 << port for port in each.symmetric) for each in types], np.int32)
        letters = np.arange(len(types) * SLOTS, dtype=np.int32)
        turns = np.repeat([each.is_rotation for each in types], SLOTS)
        self.general_letter = np.where(turns, letters - letters % SLOTS + ANY_ANGLE, letters).astype(np.int32)

        count = len(automaton.edges) - 1
        self.target = np.ascontiguousarray(automaton.edges[:count, 1])
        if prices is None:
            prices = np.where(np.diff(automaton.edges[:, 2]), 0, NEVER)
        self.price = prices.astype(np.int32)
        self.lowest_price = np.empty(count, np.int32)
        first_edge: ConstInts = automaton.questions[automaton.states, 1]
        lowest: Ints = np.full(self.root + 1, NEVER, np.int32)
        state: cython.int
        edge: cython.int
        for state in range(self.root + 1):
            for edge in range(first_edge[state], first_edge[state + 1]):
                self.lowest_price[edge] = min(self.price[edge], lowest[self.target[edge]])
                lowest[state] = min(lowest[state], self.lowest_price[edge])
        self._index_edges(automaton, np.flatnonzero(np.asarray(self.lowest_price) < NEVER))

    def _index_edges(self, automaton: FlatAutomaton, edges: np.ndarray) -> None:
        """Tabulate these edges by question and label, and forget the questions that have none of them."""
        question_of = np.repeat(np.arange(len(automaton.questions) - 1), np.diff(automaton.questions[:, 1]))
        is_first = np.diff(question_of[edges], prepend=-1) > 0
        questions, rows = question_of[edges][is_first], np.cumsum(is_first) - 1
        columns, firsts = distinct_rows(automaton.edges[edges, 0])
        labels = automaton.edges[edges[firsts], 0]
        self.states = np.searchsorted(questions, automaton.states).astype(np.int32)
        self.open_end = automaton.questions[questions, 0]
        self.columns = len(labels) + 1  # the last is for labels that no pattern has
        answers = np.full((len(questions), self.columns), -1, np.int32)
        answers[rows, columns] = edges
        self.answers = answers.ravel()
        self.known_label = np.full(32 << len(labels).bit_length(), -1, np.int32)
        self.column = np.full(self.known_label.shape[0], len(labels), np.int32)
        for column, label in enumerate(labels.tolist()):
            slot: cython.int = self.slot_of(label)
            self.known_label[slot], self.column[slot] = label, column

    def convex_matches(self, graph: PortGraph, found: Matches) -> list[tuple[int, list[int], list[int]]]:
        """Return (edge, gates, wires) of every convex match in a graph that is as it was loaded."""
        index: cython.int
        match: cython.int
        matches = []
        for index in range(graph.size):
            self.find_at(graph, graph.live[index], NEVER - 1, found)
            for match in range(found.count):
                window: WindowRef = found.window(match)
                if graph.is_convex(window):
                    gates = [window.nodes[k] - 2 * graph.width for k in range(window.size)]
                    matches.append((found.edges[match], gates, [window.wires[k] for k in range(window.width)]))
        return matches

    def count_matches(self, graph: PortGraph, found: Matches) -> int:
        index: cython.int
        total: cython.longlong = 0
        for index in range(graph.size):
            self.find_at(graph, graph.live[index], NEVER - 1, found)
            total += found.count
        return total

    def label_of(self, graph: PortGraph, window: WindowRef, node: cython.int, side: cython.int) -> cython.int:
        """Return the label of `node` on that side of the window, or -1 if it cannot join the window."""
        letter: cython.int = graph.letter[node]
        if letter == 0:
            return -1
        symmetric: cython.int = self.symmetric[graph.kind[node]]
        label: cython.int = letter << 16
        width: cython.int = window.width
        exchangeable: cython.int = 0  # the wire numbers on symmetric ports, as a set of bits
        unnumbered: cython.int = 0
        k: cython.int
        for k in range(graph.arity[node]):
            port: cython.int = PORTS * node + k
            local: cython.int = 0
            while local < window.width and window.wires[local] != graph.wire[port]:
                local += 1
            if local < window.width:
                if window.ends[side][local] != port:
                    return -1
            elif symmetric >> k & 1:
                unnumbered += 1
                continue
            else:
                local = width
                width += 1
            if symmetric >> k & 1:
                exchangeable |= 1 << local
            else:
                label |= local << 4 * k
        if width + unnumbered > MAX_WIDTH or window.size == MAX_SIZE:
            return -1
        if symmetric:
            exchangeable |= ((1 << unnumbered) - 1) << width
            local = 0
            for k in range(PORTS):
                if symmetric >> k & 1:
                    while not exchangeable >> local & 1:
                        local += 1
                    label |= local << 4 * k
                    local += 1
        return label

    def slot_of(self, label: cython.int) -> cython.int:
        mask: cython.int = self.known_label.shape[0] - 1
        slot: cython.int = cython.cast(Word, label) * SPREAD >> 40 & mask
        while self.known_label[slot] != label and self.known_label[slot] != -1:
            slot = (slot + 1) & mask
        return slot

    def edge_for(self, question: cython.int, label: cython.int) -> cython.int:
        return self.answers[question * self.columns + self.column[self.slot_of(label)]]

    def absorb(self, graph: PortGraph, window: WindowRef, node: cython.int, side: cython.int) -> cython.void:
        """Add a node that `label_of` allowed, numbering new wires as it did: plain ports first."""
        symmetric: cython.int = self.symmetric[graph.kind[node]]
        group: cython.int
        k: cython.int
        for group in range(2 if symmetric else 1):
            for k in range(graph.arity[node]):
                if symmetric >> k & 1 != group:
                    continue
                port: cython.int = PORTS * node + k
                local: cython.int = 0
                while local < window.width and window.wires[local] != graph.wire[port]:
                    local += 1
                if local == window.width:
                    window.width += 1
                    window.wires[local] = graph.wire[port]
                    window.ends[1 - side][local] = graph.links[2 * port + 1 - side]
                window.ends[side][local] = graph.links[2 * port + side]
        window.nodes[window.size] = node
        window.size += 1

    def explore(
        self,
        graph: PortGraph,
        window: WindowRef,
        state: cython.int,
        anchor: cython.int,
        budget: cython.int,
        found: Matches,
    ) -> cython.void:
        grown = cython.declare(Window)
        question: cython.int
        for question in range(self.states[state], self.states[state + 1]):
            end: cython.int = self.open_end[question]
            if window.size and end >> 1 >= window.width:
                continue
            side: cython.int = end & 1
            node: cython.int = window.ends[side][end >> 1] // PORTS if window.size else anchor
            label: cython.int = self.label_of(graph, window, node, side)
            while label >= 0:  # the gate's own letter, then the one that stands for any angle
                edge: cython.int = self.edge_for(question, label)
                if edge >= 0 and self.lowest_price[edge] <= budget:
                    grown = window[0]
                    self.absorb(graph, cython.address(grown), node, side)
                    if self.price[edge] <= budget:
                        found.add(edge, cython.address(grown))
                    self.explore(graph, cython.address(grown), self.target[edge], anchor, budget, found)
                general: cython.int = self.general_letter[label >> 16] << 16 | label & 0xFFFF
                label = -1 if general == label else general

    def find_at(self, graph: PortGraph, anchor: cython.int, budget: cython.int, found: Matches) -> cython.void:
        """List every match, convex or not, whose root is `anchor` and whose price is within the budget."""
        empty = cython.declare(Window)
        empty.size = empty.width = found.count = 0
        self.explore(graph, cython.address(empty), self.root, anchor, budget, found)

    def descend(
        self,
        graph: PortGraph,
        anchor: cython.int,
        budget: cython.int,
        general: cython.bint,
        random: WordRef,
        window: WindowRef,
    ) -> cython.int:
        """Grow `window` along one random path; return the edge of an affordable match, or -1.

        A match with a negative price ends the descent; any other may be passed over for a longer one.
        If `general`, every rotation is read as the letter that stands for any angle.
        """
        window.size = window.width = 0
        state: cython.int = self.root
        label: cython.int
        end: cython.int = 0
        while window.size < MAX_SIZE:
            dice: Word = random_word(random)
            first: cython.int = self.states[state]
            count: cython.int = self.states[state + 1] - first
            question: cython.int = first + take_below(cython.address(dice), count, 16)
            edge: cython.int = -1
            side: cython.int = AFTER
            node: cython.int = anchor
            left: cython.int = count
            while left and edge < 0:
                left -= 1
                question = question + 1 if question + 1 < first + count else first
                end = self.open_end[question]
                if window.size:
                    if end >> 1 >= window.width:
                        continue
                    side = end & 1
                    node = window.ends[side][end >> 1] // PORTS
                if graph.arity[node] == 1:  # by far the commonest case, and it needs no search
                    label = graph.letter[node] << 16 | end >> 1
                else:
                    label = self.label_of(graph, window, node, side)
                    if label < 0:
                        continue
                if general:
                    label = self.general_letter[label >> 16] << 16 | label & 0xFFFF
                edge = self.edge_for(question, label)
                if edge >= 0 and self.lowest_price[edge] > budget:
                    edge = -1
            if edge < 0:
                return -1
            if graph.arity[node] == 1 and window.size:
                window.ends[side][end >> 1] = graph.links[2 * PORTS * node + side]
                window.nodes[window.size] = node
                window.size += 1
            else:
                self.absorb(graph, window, node, side)
            state = self.target[edge]
            price: cython.int = self.price[edge]
            if price <= budget and (price < 0 or state == 0 or take_bits(cython.address(dice), 8) < STOP_SHARE):
                return edge
        return -1
