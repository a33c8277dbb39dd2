"""Applies the stages of a rule file: in each, rounds of non-overlapping matches until there is none."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from openqasm3 import ast
from qiskit.circuit import ParameterExpression

from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import FENCE, FENCE_TYPE, SLOTS, Gate, GateType
from superopt.circuit.graph import PortGraph
from superopt.errors import InputError
from superopt.formats.qasm3.values import CONSTANTS, evaluate_number
from superopt.matching.patterns import PatternGate, compile_patterns
from superopt.matching.traversal import Matcher, Matches
from superopt.rulefiles.language import Rule
from superopt.rulefiles.operations import Operation, Step, instantiate
from superopt.translation.lowering import lowered_type, standard_type, symmetric_ports
from superopt.translation.standard import ROTATIONS, STANDARD_GATES

_SAME_ANGLE = 1e-14


class _Match(NamedTuple):
    rule: Rule
    steps: list[int]
    wires: dict[str, int]
    angles: dict[str, Any]


class Stage:
    """One stage. Steps that no rule names, such as the program's own measurements, stay as they are, in order."""

    def __init__(self, name: str, rules: Sequence[Rule], operations: dict[str, Operation]) -> None:
        self.name, self.rules, self.operations = name, rules, operations
        names = dict.fromkeys(call.name for rule in rules for call in rule.left)
        self._kinds = {name: kind for kind, name in enumerate(names, 1)}
        self._types = (FENCE_TYPE, *(_port_type(name, operations[name]) for name in names))
        self._wire_names = [list(dict.fromkeys(wire for call in rule.left for wire in call.wires)) for rule in rules]
        # Patterns know gates by name alone; angles are compared once a match has been found.
        patterns = [
            [PatternGate(self._kinds[call.name] * SLOTS, tuple(map(wires.index, call.wires))) for call in rule.left]
            for rule, wires in zip(rules, self._wire_names, strict=True)
        ]
        self._automaton = compile_patterns(self._types, patterns)
        self._matcher = Matcher(self._automaton, self._types)

    def run(
        self, steps: list[Step], places: list[int], fresh: Iterator[int], most_rounds: int | None
    ) -> tuple[list[Step], Counter[str]]:
        """Return the new steps, and how often each rule applied. Update `places`, the wires that end the qubits."""
        most_rounds = 200 + 4 * len(steps) if most_rounds is None else most_rounds
        most_steps = 50_000 + 100 * len(steps)
        applied: Counter[str] = Counter()
        rounds = 0
        while matches := self._matches(steps):
            if rounds == most_rounds or len(steps) > most_steps:
                [(rule, _)] = Counter((match.rule.where, match.rule.name) for match in matches).most_common(1)
                limit = f"{most_rounds:,} rounds" if rounds == most_rounds else f"{most_steps:,} operations"
                raise InputError(
                    f"{rule[0]}: rule {rule[1]}: it still matches at the limit of {limit}, "
                    f"so the stage {self.name} seems never to end"
                )
            rounds += 1
            old, steps = steps, []
            renamed: dict[int, int] = {}
            for item in _in_running_order(old, matches):
                if isinstance(item, Step):
                    steps.append(item._replace(wires=tuple([renamed.get(wire, wire) for wire in item.wires])))
                    continue
                wires = {name: renamed.get(item.wires[name], item.wires[name]) for name in item.rule.inputs}
                steps += instantiate(item.rule.right, self.operations, wires, item.angles, fresh)
                renamed.update((item.wires[name], wire) for name, wire in wires.items())
                applied[item.rule.name] += 1
            places[:] = [renamed.get(wire, wire) for wire in places]
        return steps, applied

    def _matches(self, steps: list[Step]) -> list[_Match]:
        """Return convex matches that share no step. Earlier rules go first, and then earlier places."""
        numbers: dict[int, int] = {}
        gates: list[Gate] = []
        owners: list[int] = []
        for index, (name, own, _) in enumerate(steps):
            local = tuple([numbers.setdefault(wire, len(numbers)) for wire in own])
            if name in self._kinds or len(local) == 1:
                gates.append(Gate(self._kinds.get(name, FENCE), local))
            else:  # there and back along its wires, so that all before it precedes all after it
                links = list(zip(local, local[1:], strict=False))
                gates += [Gate(FENCE, link) for link in links + links[-2::-1]]
            owners += [index] * (len(gates) - len(owners))
        graph = PortGraph(Circuit.of(gates, len(numbers), self._types), len(self._types), 0)
        wire_of, automaton = list(numbers), self._automaton
        found = sorted(
            (rule, sorted(owners[gate] for gate in matched), wire_map, met)
            for edge, matched, met in self._matcher.convex_matches(graph, Matches(automaton))
            for rule, wire_map, _ in automaton.accepts[automaton.edges[edge, 2] : automaton.edges[edge + 1, 2]].tolist()
        )
        taken: set[int] = set()
        matches = []
        for number, indices, wire_map, met in found:
            if taken.isdisjoint(indices):
                wires = {name: wire_of[met[wire_map >> 4 * k & 15]] for k, name in enumerate(self._wire_names[number])}
                angles = _bound_angles(self.rules[number], wires, [steps[index] for index in indices])
                if angles is not None:
                    taken.update(indices)
                    matches.append(_Match(self.rules[number], indices, wires, angles))
        return matches


def _port_type(name: str, operation: Operation) -> GateType:
    """Return a type with only what the matcher needs to know."""
    bare = GateType(name, len(operation.ports), ())
    if name not in STANDARD_GATES:
        return bare
    samples = [0.4 + 0.3 * index for index in range(len(operation.angles))]
    sample = lowered_type(STANDARD_GATES[name].base_class(*samples), Variables())[0] if samples else standard_type(name)
    return replace(bare, symmetric=symmetric_ports(sample))


def _bound_angles(rule: Rule, wires: dict[str, int], steps: list[Step]) -> dict[str, Any] | None:
    """Return the value of each angle variable, or None if a constant or a repeated variable does not fit."""
    bound: dict[str, Any] = {}
    for call in rule.left:
        step = next(each for each in steps if wires[call.wires[0]] in each.wires)
        steps.remove(step)
        for expression, value in zip(call.angles, step.angles, strict=True):
            if isinstance(expression, ast.Identifier) and expression.name not in CONSTANTS:
                expected = bound.setdefault(expression.name, value)
            else:
                expected = evaluate_number(expression, CONSTANTS)
            if isinstance(expected, ParameterExpression) or isinstance(value, ParameterExpression):
                if expected != value:
                    return None
            elif (
                abs(math.remainder(value - expected, math.tau) if call.name in ROTATIONS else value - expected)
                > _SAME_ANGLE
            ):
                return None
    return bound


def _in_running_order(steps: list[Step], matches: list[_Match]) -> Iterator[Step | _Match]:
    """Yield the steps, with each match in the place of its own.

    Matches that are each convex can still wait for one another. One of them is then left for a later round.
    """
    following: list[list[int]] = [[] for _ in steps]
    last: dict[int, int] = {}
    for index, step in enumerate(steps):
        for wire in step.wires:
            if wire in last:
                following[last[wire]].append(index)
            last[wire] = index
    whole = {match.steps[0]: match for match in matches}
    while True:
        leader = list(range(len(steps)))
        for first, match in whole.items():
            for index in match.steps:
                leader[index] = first
        waits = Counter(
            leader[later]
            for index, laters in enumerate(following)
            for later in laters
            if leader[later] != leader[index]
        )
        ready = [index for index, first in enumerate(leader) if index == first and not waits[index]]
        order = []
        while ready:
            order.append(first := heapq.heappop(ready))
            for index in whole[first].steps if first in whole else [first]:
                for later in following[index]:
                    if leader[later] != first:
                        waits[leader[later]] -= 1
                        if not waits[leader[later]]:
                            heapq.heappush(ready, leader[later])
        stuck = [first for first in whole if waits[first]]
        if not stuck:
            return (whole.get(index, steps[index]) for index in order)
        # Keeping the earliest half ends at one match at the least, which cannot be stuck.
        for first in sorted(stuck)[len(stuck) // 2 :]:
            del whole[first]
