"""A ruleset priced under one cost: each pattern's rules in order of how much they change it."""

from collections.abc import Collection

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import (
    NEVER,
    SLOTS,
    Angle,
    ConstIntRows,
    ConstInts,
    GateRef,
    Ints,
    Longs,
    WindowRef,
    addable,
    added,
    angle_slot,
    negated,
)
from cython.cimports.superopt.circuit.graph import PortGraph
from cython.cimports.superopt.matching.traversal import Matcher

from superopt.circuit import angles
from superopt.circuit.circuit import Circuit, gate_array
from superopt.circuit.gates import Gate
from superopt.matching.patterns import MAX_VARIABLES
from superopt.rules.ruleset import Ruleset


class RuleTable:
    """The rules under `weights`, a whole number for each letter. With `kinds`, only rules of those are kept.

    The rules of pattern p are those from `starts[p]` to `starts[p + 1]`, in rising order of `prices`, so the first
    is what the matcher knows as the pattern's price. It never changes once built, so threads share it.
    """

    def __init__(self, ruleset: Ruleset, weights: np.ndarray, kinds: Collection[int] | None = None) -> None:
        self.ruleset = ruleset
        self.weights = weights.astype(np.int32)
        rule_gates, automaton = ruleset.rule_gates, ruleset.automaton
        self.rule_gates = gate_array(
            [Gate(rule_gate.kind, rule_gate.wires, angles.Angle(rule_gate.eighths)) for rule_gate in rule_gates]
        )
        self.factors = np.array([rule_gate.factors for rule_gate in rule_gates], np.int32).reshape(-1, MAX_VARIABLES)
        self.circuits = np.ascontiguousarray(ruleset.circuits, np.int32)
        self.accepts = automaton.accepts
        self.first_accept = np.ascontiguousarray(automaton.edges[:, 2])
        self.constant_letters = np.zeros(len(weights), bool)
        for kind, eighths in enumerate(ruleset.gate_set.eighths):
            self.constant_letters[[kind * SLOTS + each for each in (0, *eighths)]] = True

        is_kept = np.array([kinds is None or rule_gate.kind in kinds for rule_gate in rule_gates], np.int32)
        starts, prices, self.replacements = _sorted_rules(ruleset, weights, is_kept)
        self.starts, self.prices = starts, prices
        lowest = np.where(np.diff(starts), np.append(prices, np.int32(0))[starts[: len(starts) - 1]], np.int32(NEVER))
        edge_prices = np.full(len(automaton.edges) - 1, NEVER, np.int32)
        edges = np.repeat(np.arange(len(edge_prices)), np.diff(self.first_accept))
        np.minimum.at(edge_prices, edges, lowest[automaton.accepts[:, 0]])
        self.matcher = Matcher(automaton, ruleset.gate_set.types, edge_prices)

    def needs_symbolic_rules(self, circuit: Circuit) -> bool:
        """Return whether the circuit has an angle that no constant rule knows."""
        letters = circuit.letters()
        return not self.constant_letters[letters[letters < len(self.constant_letters)]].all()

    def instantiate(
        self, graph: PortGraph, window: WindowRef, accept: cython.int, rule: cython.int, gates: GateRef
    ) -> cython.int:
        """Write the rule's replacement, on the window's wire numbers; return its length, or -1 if it has none.

        The checks on wires and places hold for any sound ruleset. They keep a forged one from breaking the graph.
        """
        row: cython.int = self.replacements[rule]
        count: cython.int = 0
        index: cython.int
        k: cython.int
        for index in range(self.circuits.shape[1]):
            rule_gate: cython.int = self.circuits[row, index]
            if rule_gate < 0:
                break
            gate: GateRef = cython.address(gates[count])
            gate[0] = self.rule_gates[rule_gate]
            used: cython.int = 0
            for k in range(gate.arity):
                local: cython.int = self.accepts[accept, 1] >> 4 * gate.wires[k] & 15
                if local >= window.width or used >> local & 1:
                    return -1
                used |= 1 << local
                gate.wires[k] = local
            is_symbolic: cython.bint = False
            for k in range(4):
                if self.factors[rule_gate, k]:
                    place: cython.int = self.accepts[accept, 2] >> 8 * k & 255
                    if place >= window.size:
                        return -1
                    term: Angle = graph.angle[window.nodes[place]]
                    if self.factors[rule_gate, k] < 0:
                        term = negated(term)
                    if not addable(gate.angle, term):
                        return -1
                    gate.angle = added(gate.angle, term)
                    is_symbolic = True
            count += not (is_symbolic and angle_slot(gate.angle) == 0)
        return count

    def price_of(self, graph: PortGraph, window: WindowRef, gates: GateRef, count: cython.int) -> cython.int:
        """Return the true change in weight, which for a symbolic rule depends on the angles that it met."""
        price: cython.int = 0
        index: cython.int
        for index in range(count):
            price += self.weights[gates[index].kind * SLOTS + angle_slot(gates[index].angle)]
        for index in range(window.size):
            price -= self.weights[graph.letter[window.nodes[index]]]
        return price


def _sorted_rules(ruleset: Ruleset, weights: np.ndarray, kept: ConstInts) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the starts, prices and replacements of the rules whose gates are all kept."""
    gate_weights: ConstInts = weights.astype(np.int32)[[each.letter for each in ruleset.rule_gates]]
    circuits: ConstIntRows = np.ascontiguousarray(ruleset.circuits, np.int32)
    patterns: ConstInts = np.ascontiguousarray(ruleset.patterns, np.int32)
    bounds: ConstInts = np.ascontiguousarray(ruleset.starts, np.int32)
    rights: ConstInts = np.ascontiguousarray(ruleset.replacements, np.int32)
    costs: Ints = np.zeros(circuits.shape[0], np.int32)  # NEVER for a circuit that is left out
    starts: Ints = np.zeros(bounds.shape[0], np.int32)
    keys: Longs = np.empty(rights.shape[0], np.int64)  # a price, and below it the number of its rule
    row: cython.int
    rule: cython.int
    k: cython.int
    count: cython.int = 0
    with cython.nogil:
        for row in range(costs.shape[0]):
            for k in range(circuits.shape[1]):
                rule_gate: cython.int = circuits[row, k]
                if rule_gate >= 0:
                    costs[row] = (
                        costs[row] + gate_weights[rule_gate] if kept[rule_gate] and costs[row] != NEVER else NEVER
                    )
        for row in range(patterns.shape[0]):
            for rule in range(bounds[row], bounds[row + 1] if costs[patterns[row]] != NEVER else 0):
                price: cython.longlong = costs[rights[rule]] - costs[patterns[row]]
                keys[count] = price * (cython.cast(cython.longlong, 1) << 32) + rule
                count += costs[rights[rule]] != NEVER
            _sort(keys, starts[row], count)
            starts[row + 1] = count
    ordered = np.asarray(keys)[:count]
    return np.asarray(starts), (ordered >> 32).astype(np.int32), np.asarray(rights)[ordered & 0xFFFFFFFF]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _sort(keys: Longs, start: cython.int, end: cython.int) -> cython.void:
    """Sort in Shell's way, which is quick for the few rules that most patterns have."""
    gap: cython.int = end - start
    index: cython.int
    while gap > 1:
        gap = gap // 3 | 1
        for index in range(start + gap, end):
            place: cython.int = index
            while place >= start + gap and keys[place - gap] > keys[place]:
                keys[place - gap], keys[place] = keys[place], keys[place - gap]
                place -= gap
