"""Circuits as a domain of the automaton builder, and the automaton as flat arrays.

A match grows from a root gate, one adjacent gate at a time. Its wires are numbered as they are met. A key
is an open end of the match: class `2 * wire + side` asks which gate is there. The answer is a *label*: the
gate's letter, and the match's number for the wire at each of its ports. A gate is added only when it
directly follows (or precedes) the match on every wire that they share.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from superopt.circuit.gates import SLOTS, GateType
from superopt.matching.automaton import Constraint, build_automaton

BEFORE, AFTER = 0, 1
ROOT = 0
MAX_VARIABLES = 4


class PatternGate(NamedTuple):
    """A gate of a pattern. With the letter of ANY_ANGLE it matches every angle, and binds it to `variable`."""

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
    """How the gates of a pattern are joined. Patterns that differ only in their letters have the same."""

    wires: tuple[tuple[int, ...], ...]
    symmetric: tuple[tuple[int, ...], ...]
    related: tuple[list[int], list[int]]  # per side and gate, the mask of all gates on that side of it
    neighbours: list[list[tuple[int, int, int]]]  # per gate: (side, wire, the gate there)
    root: int


def is_connected(wire_sets: Sequence[Sequence[int]]) -> bool:
    reached = set(wire_sets[0]) if wire_sets else set()
    for _ in wire_sets:
        reached.update(wire for wires in wire_sets if not reached.isdisjoint(wires) for wire in wires)
    return bool(wire_sets) and all(wires[0] in reached for wires in wire_sets)


def _shape(wires: tuple[tuple[int, ...], ...], symmetric: tuple[tuple[int, ...], ...]) -> _Shape:
    related = ([0] * len(wires), [0] * len(wires))
    neighbours: list[list[tuple[int, int, int]]] = [[] for _ in wires]
    for side, order in ((BEFORE, range(len(wires))), (AFTER, range(len(wires) - 1, -1, -1))):
        last: dict[int, int] = {}
        for index in order:
            for wire in wires[index]:
                if wire in last:
                    neighbours[index].append((side, wire, last[wire]))
                    related[side][index] |= related[side][last[wire]] | 1 << last[wire]
                last[wire] = index
    # Wide, central roots make patterns share their first questions.
    root = max(range(len(wires)), key=lambda index: (len(wires[index]), len(neighbours[index])))
    return _Shape(wires, symmetric, related, neighbours, root)


class _Stage:
    """A shape of which the `matched` gates are found, and their wires `met`, both in order. It serves many patterns.

    `openings` has the class of each open end that can go on, the gate there, and the wires' part of its label.
    """

    def __init__(self, shape: _Shape, matched: tuple[int, ...] = (), met: tuple[int, ...] = ()) -> None:
        self.shape, self.matched, self.met = shape, matched, met
        self.openings = [(end, index, self._ports(index)) for end, index in self._next_gates()]
        self.wire_numbers = sum(number << 4 * wire for number, wire in enumerate(met))
        self._following: dict[int, list[_Stage]] = {}

    def after(self, end: int) -> "list[_Stage]":
        if end not in self._following:
            index = next(index for own, index, _ in self.openings if own == end)
            self._following[end] = [_Stage(self.shape, (*self.matched, index), met) for met in self._orders(index)]
        return self._following[end]

    def _orders(self, index: int) -> Iterator[tuple[int, ...]]:
        """Yield each order in which the new wires on its symmetric ports may be met."""
        own = self.shape.wires[index]
        ports = [port for port in self.shape.symmetric[index] if own[port] not in self.met]
        for order in permutations(ports):
            wires = list(own)
            for port, source in zip(ports, order, strict=True):
                wires[port] = own[source]
            yield self._meeting(index, wires)

    def _meeting(self, index: int, wires: Sequence[int]) -> tuple[int, ...]:
        # New wires are numbered on the plain ports first, so that a symmetric exchange renames no other.
        symmetric = self.shape.symmetric[index]
        order = [wire for port, wire in enumerate(wires) if port not in symmetric] + [wires[port] for port in symmetric]
        return self.met + tuple(wire for wire in order if wire not in self.met)

    def _ports(self, index: int) -> int:
        wires, symmetric = self.shape.wires[index], self.shape.symmetric[index]
        numbers = list(map(self._meeting(index, wires).index, wires))
        for port, number in zip(symmetric, sorted(numbers[port] for port in symmetric), strict=True):
            numbers[port] = number
        return sum(number << 4 * port for port, number in enumerate(numbers))

    def _next_gates(self) -> list[tuple[int, int]]:
        """Return (class, gate) for each open end whose gate can be added with the matched part staying convex."""
        shape = self.shape
        if not self.matched:
            return [(ROOT, shape.root)]
        inside = 0
        beyond = [0, 0]
        for index in self.matched:
            inside |= 1 << index
            beyond[BEFORE] |= shape.related[BEFORE][index]
            beyond[AFTER] |= shape.related[AFTER][index]
        return [
            (2 * self.met.index(wire) + side, other)
            for index in self.matched
            for side, wire, other in shape.neighbours[index]
            if not inside >> other & 1 and not shape.related[1 - side][other] & beyond[side] & ~inside
        ]


# How far it is matched, its gates and its number. There are millions, so they are plain tuples.
_Partial = tuple[_Stage, Sequence[PatternGate], int]


class _CircuitDomain:
    def nominate(self, pattern: _Partial) -> list[tuple[int, int]]:
        stage, gates, _ = pattern
        return [(end, gates[index][0] << 16 | ports) for end, index, ports in stage.openings]

    def condition(self, pattern: _Partial, constraint: Constraint) -> list[_Partial]:
        stage, gates, number = pattern
        return [(following, gates, number) for following in stage.after(constraint[0])]

    def probability(self, constraint: Constraint) -> float:
        return 0.01

    def outcome(self, pattern: _Partial) -> tuple[int, int, int]:
        stage, gates, number = pattern
        places = [place << 8 * gates[index][2] for place, index in enumerate(stage.matched) if gates[index][2] >= 0]
        return number, stage.wire_numbers, sum(places)


def compile_patterns(
    types: Sequence[GateType],
    patterns: Iterable[Sequence[PatternGate]],
    on_accept: Callable[[int], object] | None = None,
) -> FlatAutomaton:
    """Compile connected patterns, each on wires numbered from 0 without gaps."""
    start = cache(lambda wires, symmetric: _Stage(_shape(wires, symmetric)))
    ports = [gate_type.symmetric for gate_type in types for _ in range(SLOTS)]
    partials = [
        (start(tuple([gate.wires for gate in gates]), tuple([ports[gate.letter] for gate in gates])), gates, number)
        for number, gates in enumerate(patterns)
    ]
    automaton = build_automaton(_CircuitDomain(), partials, on_accept)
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
