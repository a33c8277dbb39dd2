"""Rulesets from lists of rules, and from other rulesets."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from superopt.circuit.gates import MAX_SIZE, MAX_WIDTH
from superopt.circuit.gateset import GateSet
from superopt.errors import InputError
from superopt.matching.patterns import FlatAutomaton, is_connected
from superopt.rules.ruleset import RuleGate, Ruleset, Word, assemble


def from_rules(gate_set: GateSet, rules: Iterable[tuple[Word, Word]], origin: dict[str, Any]) -> Ruleset:
    """Return their ruleset, less those whose left side is disconnected or lacks a wire of the right."""
    rule_gates: dict[RuleGate, int] = {}
    words: dict[Word, int] = {}
    pairs: dict[tuple[int, int], None] = {}
    for left, right in rules:
        wires = {wire: None for rule_gate in left for wire in rule_gate.wires}
        fits = len(wires) <= MAX_WIDTH and max(len(left), len(right)) <= MAX_SIZE
        if not fits or any(wire not in wires for rule_gate in right for wire in rule_gate.wires):
            continue
        numbers = {wire: number for number, wire in enumerate(wires)}
        left, right = (
            tuple(
                rule_gate._replace(wires=tuple(map(numbers.__getitem__, rule_gate.wires))).normalised(gate_set)
                for rule_gate in side
            )
            for side in (left, right)
        )
        if left != right and is_connected([rule_gate.wires for rule_gate in left]):
            pairs[words.setdefault(left, len(words)), words.setdefault(right, len(words))] = None
    circuits = np.full((len(words), max(map(len, words), default=1)), -1, np.int32)
    for row, word in zip(circuits, words, strict=True):
        row[: len(word)] = [rule_gates.setdefault(rule_gate, len(rule_gates)) for rule_gate in word]
    return assemble(gate_set, list(rule_gates), circuits, np.array(list(pairs), np.int64).reshape(-1, 2), origin)


@dataclass(frozen=True)
class Selection:
    """Bounds that both sides of a rule must keep: on qubits, gates, depth and the names of the gates."""

    width: int | None = None
    size: int | None = None
    depth: int | None = None
    gates: Collection[str] | None = None

    def apply(self, ruleset: Ruleset) -> Ruleset:
        """Return the ruleset with only those rules. Its automaton stays: the matcher ignores patterns with none."""
        gate_set, circuits = ruleset.gate_set, ruleset.circuits
        if unknown := sorted(set(self.gates or ()) - set(gate_set.names)):
            raise InputError(f"the gate set {gate_set.name} has no gate {unknown[0]}")
        # The last entries serve the padding, -1.
        is_named = [
            self.gates is None or gate_set.types[rule_gate.kind].name in self.gates for rule_gate in ruleset.rule_gates
        ]
        touches = np.array(
            [[wire in rule_gate.wires for wire in range(MAX_WIDTH)] for rule_gate in ruleset.rule_gates]
            + [[False] * MAX_WIDTH]
        )
        depths = np.zeros((len(circuits), MAX_WIDTH), np.int8)
        for column in circuits.T:
            depths = np.where(touches[column], (depths * touches[column]).max(axis=1, keepdims=True) + 1, depths)
        fits = np.array([*is_named, True])[circuits].all(axis=1)
        sizes = (
            (self.width, (depths > 0).sum(axis=1)),
            (self.size, (circuits >= 0).sum(axis=1)),
            (self.depth, depths.max(axis=1)),
        )
        for bound, values in sizes:
            fits &= bound is None or values <= bound
        kept = np.repeat(fits[ruleset.patterns], np.diff(ruleset.starts)) & fits[ruleset.replacements]
        starts = np.append(0, np.cumsum(kept))[ruleset.starts].astype(np.int32)
        return replace(ruleset, starts=starts, replacements=ruleset.replacements[kept])


def combined(first: Ruleset, second: Ruleset) -> Ruleset:
    """Return the rules of both, in the gate set of `second`, which must begin with the types of `first`."""
    longest = max(first.circuits.shape[1], second.circuits.shape[1])
    rows = (first.circuits, np.where(second.circuits < 0, -1, second.circuits + len(first.rule_gates)))
    return Ruleset(
        second.gate_set,
        first.rule_gates + second.rule_gates,
        np.concatenate([np.pad(each, ((0, 0), (0, longest - each.shape[1])), constant_values=-1) for each in rows]),
        np.append(first.patterns, second.patterns + len(first.circuits)),
        np.append(first.starts[:-1], second.starts + len(first.replacements)),
        np.append(first.replacements, second.replacements + len(first.circuits)),
        _union(first.automaton, second.automaton, len(first.patterns)),
        first.origin,
    )


def _union(first: FlatAutomaton, second: FlatAutomaton, pattern_offset: int) -> FlatAutomaton:
    """Return one with a root that asks the questions of both roots. A rebuild would take many seconds."""
    if not len(first.accepts) or not len(second.accepts):
        only = first if len(first.accepts) else second
        return replace(only, accepts=only.accepts + np.array([pattern_offset * (only is second), 0, 0], np.int32))
    inner, roots = [], []
    for automaton, state_offset, offset in ((first, 0, 0), (second, len(first.states) - 3, pattern_offset)):
        # As lengths instead of starts, the lists can be cut and joined freely.
        questions = np.column_stack([automaton.questions[:-1, 0], np.diff(automaton.questions[:, 1])])
        edges = np.column_stack([automaton.edges[:-1, :2], np.diff(automaton.edges[:, 2])])
        edges[:, 1] += state_offset * (edges[:, 1] > 0)
        accepts = automaton.accepts + [offset, 0, 0]
        question = automaton.states[-2]
        edge = automaton.questions[question, 1]
        accept = automaton.edges[edge, 2]
        inner.append((np.diff(automaton.states)[1:-1], questions[:question], edges[:edge], accepts[:accept]))
        roots.append((np.diff(automaton.states)[-1:], questions[question:], edges[edge:], accepts[accept:]))
    states, questions, edges, accepts = (np.concatenate(parts) for parts in zip(*inner, *roots, strict=True))
    states = np.concatenate([[0, 0], states[:-2], [states[-2:].sum()]]).cumsum()
    questions, edges = (np.pad(each, ((0, 1), (0, 0))) for each in (questions, edges))
    for each in (questions, edges):
        each[:, -1] = np.cumsum(each[:, -1]) - each[:, -1]
    return FlatAutomaton(*(np.ascontiguousarray(each, np.int32) for each in (states, questions, edges, accepts)))
