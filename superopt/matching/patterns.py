"""Circuits as a domain of the automaton builder, and the automaton as flat arrays.

A match grows from a root gate, one adjacent gate at a time. Its wires are numbered as they are met. A key
is an open end of the match: class `2 * wire + side` asks which gate is there. The answer is a *label*: the
gate's letter, and the match's number for the wire at each of its ports. A gate is added only when it
directly follows (or precedes) the match on every wire that they share.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np

from superopt.circuit.gates import SLOTS, GateType
from superopt.matching.automaton import Constraint, build_automaton

BEFORE, AFTER = 0, 1
ROOT = 0
MAX_VARIABLES = 4


class PatternGate(NamedTuple):
    """A gate with the letter of ANY_ANGLE matches every angle, and binds it to `variable`."""

    letter: int
    wires: tuple[int, ...]
    variable: int = -1


@dataclass(frozen=True)
class FlatAutomaton:
    """The arrays that the compiled matcher walks. Each ends with a row that closes the last range.

    `states`: first question. `questions`: class, first edge. `edges`: label, target state, first accept.
    `accepts` (no closing row): pattern; the match's number for each pattern wire, 4 bits each; and the
    place in the match of the gate that binds each variable, 8 bits each.
    """

    states: np.ndarray
    questions: np.ndarray
    edges: np.ndarray
    accepts: np.ndarray


class _Shape(NamedTuple):
    number: int
    gates: Sequence[PatternGate]
    related: tuple[list[int], list[int]]  # per side and gate, the mask of all gates on that side of it
    neighbours: list[list[tuple[int, int, int]]]  # per gate: (side, wire, the gate there)
    root: int


class _Partial(NamedTuple):
    shape: _Shape
    matched: tuple[int, ...]
    wires: tuple[int, ...]  # the pattern's wires in the order met


def is_connected(wire_sets: Sequence[Sequence[int]]) -> bool:
    reached = set(wire_sets[0]) if wire_sets else set()
    for _ in wire_sets:
        reached.update(wire for wires in wire_sets if not reached.isdisjoint(wires) for wire in wires)
    return bool(wire_sets) and all(wires[0] in reached for wires in wire_sets)


def _shape(number: int, gates: Sequence[PatternGate]) -> _Shape:
    related = ([0] * len(gates), [0] * len(gates))
    neighbours: list[list[tuple[int, int, int]]] = [[] for _ in gates]
    for side, order in ((BEFORE, range(len(gates))), (AFTER, range(len(gates) - 1, -1, -1))):
        last: dict[int, int] = {}
        for index in order:
            for wire in gates[index].wires:
                if wire in last:
                    neighbours[index].append((side, wire, last[wire]))
                    related[side][index] |= related[side][last[wire]] | 1 << last[wire]
                last[wire] = index
    # Wide, central roots make patterns share their first questions.
    root = max(range(len(gates)), key=lambda index: (len(gates[index].wires), len(neighbours[index])))
    return _Shape(number, gates, related, neighbours, root)


class _CircuitDomain:
    def __init__(self, types: Sequence[GateType]) -> None:
        self.symmetric = [gate_type.symmetric for gate_type in types]

    def nominate(self, pattern: _Partial) -> list[Constraint]:
        gates = pattern.shape.gates
        return [Constraint(end, self._label(gates[index], pattern.wires)) for end, index in _next_gates(pattern)]

    def condition(self, pattern: _Partial, constraint: Constraint) -> Iterator[_Partial]:
        index = dict(_next_gates(pattern))[constraint.constraint_class]
        gate = pattern.shape.gates[index]
        ports = [port for port in self.symmetric[gate.letter // SLOTS] if gate.wires[port] not in pattern.wires]
        # New wires on symmetric ports may be met in any order, so each order is a way to go on.
        for order in permutations(ports):
            wires = list(gate.wires)
            for port, source in zip(ports, order, strict=True):
                wires[port] = gate.wires[source]
            met = tuple(wire for wire in self._port_order(gate, wires) if wire not in pattern.wires)
            yield _Partial(pattern.shape, (*pattern.matched, index), pattern.wires + met)

    def probability(self, constraint: Constraint) -> float:
        return 0.01

    def outcome(self, pattern: _Partial) -> tuple[int, int, int]:
        gates = pattern.shape.gates
        return (
            pattern.shape.number,
            sum(met << 4 * wire for met, wire in enumerate(pattern.wires)),
            sum(
                place << 8 * gates[index].variable
                for place, index in enumerate(pattern.matched)
                if gates[index].variable >= 0
            ),
        )

    def _port_order(self, gate: PatternGate, wires: Sequence[int]) -> list[int]:
        """New wires are numbered on the plain ports first, so that a symmetric exchange renames no other."""
        symmetric = self.symmetric[gate.letter // SLOTS]
        return [wire for port, wire in enumerate(wires) if port not in symmetric] + [wires[p] for p in symmetric]

    def _label(self, gate: PatternGate, known: tuple[int, ...]) -> int:
        symmetric = self.symmetric[gate.letter // SLOTS]
        order = self._port_order(gate, gate.wires) if symmetric else gate.wires
        met = known + tuple(wire for wire in order if wire not in known)
        numbers = [met.index(wire) for wire in gate.wires]
        for port, number in zip(symmetric, sorted(numbers[port] for port in symmetric), strict=True):
            numbers[port] = number
        return gate.letter << 16 | sum(number << 4 * port for port, number in enumerate(numbers))


def _next_gates(pattern: _Partial) -> list[tuple[int, int]]:
    """(class, gate) for each open end whose gate can be added with the matched part staying convex."""
    shape, matched, wires = pattern
    if not matched:
        return [(ROOT, shape.root)]
    inside = 0
    beyond = [0, 0]
    for index in matched:
        inside |= 1 << index
        beyond[BEFORE] |= shape.related[BEFORE][index]
        beyond[AFTER] |= shape.related[AFTER][index]
    return [
        (2 * wires.index(wire) + side, other)
        for index in matched
        for side, wire, other in shape.neighbours[index]
        if not inside >> other & 1 and not shape.related[1 - side][other] & beyond[side] & ~inside
    ]


def compile_patterns(
    types: Sequence[GateType],
    patterns: Iterable[Sequence[PatternGate]],
    on_accept: Callable[[int], object] | None = None,
) -> FlatAutomaton:
    """Compile connected patterns, each on wires numbered from 0 without gaps."""
    partials = [_Partial(_shape(number, gates), (), ()) for number, gates in enumerate(patterns)]
    automaton = build_automaton(_CircuitDomain(types), partials, on_accept)
    states: list[int] = []
    questions: list[tuple[int, int]] = []
    edges: list[tuple[int, int, int]] = []
    accepts: list[tuple[int, int, int]] = []
    for state in automaton.states:
        states.append(len(questions))
        for question in state:
            questions.append((question.constraint_class, len(edges)))
            for edge in question.edges:
                edges.append((edge.predicate, edge.target, len(accepts)))
                accepts += edge.accepts
    return FlatAutomaton(
        np.array([*states, len(questions)], np.int32),
        np.array([*questions, (0, len(edges))], np.int32),
        np.array([*edges, (0, 0, len(accepts))], np.int32),
        np.array(accepts, np.int32).reshape(-1, 3),
    )
