"""Rewrites a port graph in place: by an annealed random walk, greedily, or one listed rewrite at a time."""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import (
    AFTER,
    BEFORE,
    CX,
    MAX_SIZE,
    NEVER,
    PORTS,
    SLOTS,
    ConstInts,
    Gate,
    GateRef,
    H,
    Window,
    WindowRef,
    Word,
    WordRef,
    one_in_four,
    random_below,
    random_word,
    take_below,
    take_bits,
)
from cython.cimports.superopt.circuit.graph import PortGraph
from cython.cimports.superopt.matching.traversal import Matches
from cython.cimports.superopt.rewriting.cx_redraw import CxRedraw
from cython.cimports.superopt.rewriting.parities import Parities
from cython.cimports.superopt.rewriting.phases import PhaseMoves
from cython.cimports.superopt.rewriting.placement_costs import DeviceCosts, Slack
from cython.cimports.superopt.rewriting.table import RuleTable

from superopt.circuit.circuit import Circuit
from superopt.circuit.coupling import WeightedCoupling
from superopt.circuit.timing import Timing

# Minus the logarithm of evenly spaced chances, in 1024ths: a draw from it is what a move may spend at T = 1.
ALLOWANCES = cython.declare(ConstInts, (-1024 * np.log((np.arange(4096) + 0.5) / 4096)).astype(np.int32))
COOLING_STAGES = cython.declare(cython.int, 16)
# Of every 64 floating moves at a `cx`, how many add a zero polynomial and how many redraw a network.
POLYNOMIAL_SHARE = cython.declare(cython.int, 4)
NETWORK_SHARE = cython.declare(cython.int, 42)
LARGEST_NETWORK = cython.declare(cython.int, 7)
# The six `cx` on three wires, as the set of moves that `CxRedraw.draw` takes.
ALL_MOVES = cython.declare(cython.int, 0b111111)


def spare_room(circuit: Circuit) -> int:
    """Return how far a walk may grow a circuit."""
    return len(circuit) + 2 * MAX_SIZE


@cython.final
@cython.cclass
class Walk:
    """Rewrites `circuit`, or with `parities` its skeleton.

    `coupling`, if given, is not zero at `width * first + second` for the pairs of wires that a gate may join.

    Between any two moves, the graph is acyclic, keeps to the coupling, and equals the circuit up to phase; in a
    floating walk it does so together with the rotations, each of which is covered. A move that would break any of
    this, or outgrow the graph, changes nothing. All its chances come from the seed.
    """

    applied = cython.declare(cython.longlong, visibility="readonly")
    graph = cython.declare(PortGraph, visibility="readonly")
    table: RuleTable
    parities: Parities
    is_floating: cython.bint
    symbolic: cython.bint
    is_coupled: cython.bint
    coupling: ConstInts
    phases: PhaseMoves
    networks: CxRedraw
    slack: Slack
    places: DeviceCosts
    prices_slack: cython.bint
    minds_places: cython.bint
    random: Word

    def __init__(
        self,
        table: RuleTable,
        circuit: Circuit,
        seed: int = 0,
        coupling: np.ndarray | None = None,
        parities: Parities | None = None,
    ) -> None:
        self.table = table
        self.random = seed
        self.applied = 0
        self.is_floating = parities is not None
        if parities is None:
            self.graph = PortGraph(circuit, len(table.ruleset.gate_set.types), spare_room(circuit))
            self.symbolic = table.needs_symbolic_rules(circuit)
        else:
            self.parities = parities
            self.graph = parities.graph
            self.networks = CxRedraw(parities, coupling is not None)
            self.phases = PhaseMoves(parities, np.asarray(table.weights))
        self.is_coupled = coupling is not None
        if coupling is not None:
            self.coupling = coupling

    def price_slack(self, timing: Timing) -> None:
        """Make rewrites pay for lengthening the longest paths, and earn by shortening them. Not for a floating walk."""
        self.slack, self.prices_slack = Slack(self.graph, timing), True

    def price_device(self, coupling: WeightedCoupling, weights: np.ndarray) -> None:
        """Make gates cost more on the dearer wires."""
        self.places, self.minds_places = DeviceCosts(self.graph, coupling, weights), True

    def to_circuit(self) -> Circuit:
        return self.parities.to_circuit() if self.is_floating else self.graph.to_circuit()

    def anneal(self, moves: int, hot: float, cold: float) -> None:
        """Try `moves` random rewrites while the temperature, in units of weight, falls evenly."""
        per_stage: cython.longlong = -(-moves // COOLING_STAGES)
        stage: cython.int
        _move: cython.longlong
        start: cython.double = hot
        fall: cython.double = (hot - cold) / (COOLING_STAGES - 1)
        with cython.nogil:
            for stage in range(COOLING_STAGES):
                temperature: cython.longlong = cython.cast(cython.longlong, start - stage * fall)
                for _move in range(per_stage):
                    if self.graph.size:
                        self.move(temperature)

    def improve(self) -> int:
        """Visit each gate once, and apply there the rewrite that gains most. Returns how many were applied."""
        found: Matches = Matches(self.table.ruleset.automaton)
        before = self.applied
        index: cython.int
        match: cython.int
        accept: cython.int
        with cython.nogil:
            for index in range(self.graph.size - 1, -1, -1):
                if index >= self.graph.size:
                    continue
                self.table.matcher.find_at(self.graph, self.graph.live[index], -1, found)
                best_price: cython.int = 0
                best_match: cython.int = -1
                best_accept: cython.int = -1
                for match in range(found.count):
                    edge: cython.int = found.edges[match]
                    for accept in range(self.table.first_accept[edge], self.table.first_accept[edge + 1]):
                        price: cython.int = self.lowest_price(accept)
                        if price < best_price and self.graph.is_convex(found.window(match)):
                            best_price, best_match, best_accept = price, match, accept
                if best_match >= 0:
                    self.apply_random_rule(found.window(best_match), best_accept, -1)
        return self.applied - before

    def list_rewrites(self) -> list[tuple[int, int, int, int, int]]:
        """Return (price, anchor, match, accept, rule) of every rewrite with a convex match."""
        found: Matches = Matches(self.table.ruleset.automaton)
        rewrites = []
        index: cython.int
        match: cython.int
        accept: cython.int
        rule: cython.int
        for index in range(self.graph.size):
            anchor: cython.int = self.graph.live[index]
            self.table.matcher.find_at(self.graph, anchor, NEVER - 1, found)
            for match in range(found.count):
                if not self.graph.is_convex(found.window(match)):
                    continue
                edge: cython.int = found.edges[match]
                for accept in range(self.table.first_accept[edge], self.table.first_accept[edge + 1]):
                    pattern: cython.int = self.table.accepts[accept, 0]
                    for rule in range(self.table.starts[pattern], self.table.starts[pattern + 1]):
                        rewrites.append((self.table.prices[rule], anchor, match, accept, rule))
        return rewrites

    def apply_listed(self, rewrite: tuple[int, int, int, int, int]) -> bool:
        """Apply one of `list_rewrites` of a fresh walk over the same circuit."""
        _, anchor, match, accept, rule = rewrite
        found: Matches = Matches(self.table.ruleset.automaton)
        self.table.matcher.find_at(self.graph, anchor, NEVER - 1, found)
        return self.apply(found.window(match), accept, rule, NEVER - 1)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def move(self, temperature: cython.longlong) -> cython.void:
        """Draw a gate and what may be spent, and try there one rewrite of a kind that suits the gate."""
        window = cython.declare(Window)
        random: WordRef = cython.address(self.random)
        word: Word = random_word(random)
        dice: WordRef = cython.address(word)
        anchor: cython.int = self.graph.live[take_below(dice, self.graph.size, 28)]
        budget: cython.int = temperature * ALLOWANCES[take_bits(dice, 12)] >> 10
        if self.is_floating and self.graph.kind[anchor] == H:
            self.applied += self.move_beside_hadamard(anchor, budget, dice)
            return
        if self.is_floating and self.graph.kind[anchor] == CX:
            of_64: cython.int = take_bits(dice, 6)
            if of_64 < POLYNOMIAL_SHARE:
                self.applied += self.phases.try_polynomial(anchor, budget)
                return
            if of_64 < POLYNOMIAL_SHARE + NETWORK_SHARE:
                self.redraw_network(anchor, 2 + take_below(dice, LARGEST_NETWORK - 1, 8), budget)
                return
        as_any_angle: cython.bint = self.symbolic and take_bits(dice, 1)
        edge: cython.int = self.table.matcher.descend(
            self.graph, anchor, budget, as_any_angle, random, cython.address(window)
        )
        if edge >= 0:
            first: cython.int = self.table.first_accept[edge]
            accept: cython.int = first + take_below(dice, self.table.first_accept[edge + 1] - first, 16)
            self.apply_random_rule(cython.address(window), accept, budget)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def redraw_network(self, anchor: cython.int, size: cython.int, budget: cython.int) -> cython.void:
        window = cython.declare(Window)
        gates = cython.declare(Gate[MAX_SIZE])
        self.networks.grow(anchor, size, cython.address(window))
        extra: cython.int = min(budget // max(self.table.weights[CX * SLOTS], 1), 2)
        if window.size + extra < 2:
            return
        allowed: cython.int = ALL_MOVES
        first: cython.int
        second: cython.int
        if self.is_coupled:
            allowed = 0
            for first in range(window.width):
                for second in range(window.width):
                    is_joined: cython.int = self.coupling[window.wires[first] * self.graph.width + window.wires[second]]
                    if is_joined and first != second:
                        allowed |= 1 << 2 * first + second - (second > first)
        count: cython.int = self.networks.draw(cython.address(window), allowed, extra, gates)
        if count >= 0 and self.graph.size - window.size + count <= self.graph.capacity:
            left: cython.int = budget - (count - window.size) * self.table.weights[CX * SLOTS]
            if not self.minds_places or self.places.price_of(cython.address(window), gates, count) <= left:
                self.replace_in_skeleton(cython.address(window), gates, count)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def replace_in_skeleton(self, window: WindowRef, gates: GateRef, count: cython.int) -> cython.bint:
        if not self.parities.reserve(window, gates, count) or not self.graph.is_convex(window):
            self.parities.release(window, count)
            return False
        self.graph.replace(window, gates, count)
        self.parities.commit(count)
        self.applied += 1
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def move_beside_hadamard(self, hadamard: cython.int, budget: cython.int, dice: WordRef) -> cython.bint:
        """Try a rewrite there: a quarter cross the `h`, most others remove a gate, and the rest add one."""
        # Given labels stand for the outputs of the `h` gates as they are, so nothing may change those.
        keeps_outputs: cython.bint = self.parities.given.shape[0] > 0
        side: cython.int = BEFORE if keeps_outputs else take_bits(dice, 1)
        if not keeps_outputs and one_in_four(dice):
            node: cython.int = self.graph.links[2 * PORTS * hadamard + side] // PORTS
            is_cx: cython.bint = self.graph.kind[node] == CX
            return is_cx and self.may_join(PORTS * node + 1, PORTS * node) and self.phases.try_crossing(node, 1 - side)
        if not one_in_four(dice):
            return self.phases.try_removal(hadamard, side, budget)
        if one_in_four(dice):
            return self.phases.try_insertion(hadamard, side, -1, budget)
        # The control goes on the other wire of a neighbouring `cx`, on the side that faces the `h`.
        towards: cython.int = take_bits(dice, 1)
        port: cython.int = self.graph.links[2 * PORTS * hadamard + towards]
        if self.graph.kind[port // PORTS] != CX:
            return False
        partner: cython.int = self.graph.links[2 * (port ^ 1) + BEFORE] if towards == AFTER else port ^ 1
        return self.may_join(partner, port) and self.phases.try_insertion(hadamard, side, partner, budget)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def may_join(self, control: cython.int, target: cython.int) -> cython.bint:
        """Return whether the coupling lets a gate run from the wire of one port to that of another."""
        return (
            not self.is_coupled
            or self.coupling[self.graph.wire[control] * self.graph.width + self.graph.wire[target]] != 0
        )

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def lowest_price(self, accept: cython.int) -> cython.int:
        pattern: cython.int = self.table.accepts[accept, 0]
        first: cython.int = self.table.starts[pattern]
        return self.table.prices[first] if first < self.table.starts[pattern + 1] else NEVER

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def apply_random_rule(self, window: WindowRef, accept: cython.int, budget: cython.int) -> cython.void:
        """Apply one of the rules that gain most, or if none gains, any that is within the budget."""
        limit: cython.int = self.lowest_price(accept)
        if limit > budget:
            return
        if limit >= 0:
            limit = budget
        pattern: cython.int = self.table.accepts[accept, 0]
        first: cython.int = self.table.starts[pattern]
        end: cython.int = first + 1
        while end < self.table.starts[pattern + 1] and self.table.prices[end] <= limit:
            end += 1
        self.apply(window, accept, first + random_below(cython.address(self.random), end - first), budget)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def apply(self, window: WindowRef, accept: cython.int, rule: cython.int, budget: cython.int) -> cython.bint:
        gates = cython.declare(Gate[MAX_SIZE])
        count: cython.int = self.table.instantiate(self.graph, window, accept, rule, gates)
        if count < 0 or self.graph.size - window.size + count > self.graph.capacity:
            return False
        if self.is_coupled and not self.respects_coupling(window, gates, count):
            return False
        if self.minds_places:
            budget -= self.places.price_of(window, gates, count)
        if self.is_floating:
            return self.table.prices[rule] <= budget and self.replace_in_skeleton(window, gates, count)
        if self.prices_slack:
            budget -= self.slack.price_of(window, gates, count)
        if self.table.price_of(self.graph, window, gates, count) > budget or not self.graph.is_convex(window):
            return False
        self.graph.replace(window, gates, count)
        if self.prices_slack:
            self.slack.note(count)
        self.applied += 1
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def respects_coupling(self, window: WindowRef, gates: GateRef, count: cython.int) -> cython.bint:
        index: cython.int
        first: cython.int
        second: cython.int
        for index in range(count):
            for second in range(1, gates[index].arity):
                for first in range(second):
                    row: cython.int = window.wires[gates[index].wires[first]] * self.graph.width
                    if not self.coupling[row + window.wires[gates[index].wires[second]]]:
                        return False
        return True
