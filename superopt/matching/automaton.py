"""Compiles many patterns into one automaton, for any kind of data.

A *key* names a place relative to where a match starts, and the domain's *indexing scheme* binds keys to
places in the data. A *constraint* is a predicate on keys; a pattern is a set of constraints. Constraints on
the same key form a *class*, which one look at the data decides together.

A state asks a few classes. Each constraint that holds is an edge, which accepts the patterns that it
completes and leads to the state for those that need more. The builder gives each pattern to one class per
state, taking first the class with the smallest expansion factor, so every match has a single path. States
that ask the same and lead to the same are merged.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

Pattern = TypeVar("Pattern")

FINAL = 0


class Constraint(NamedTuple):
    """A test on the data. Its fields must be hashable and ordered, which makes the automaton reproducible."""

    constraint_class: Any
    predicate: Any


class Domain(Protocol[Pattern]):
    """What the builder must know of a kind of pattern. A `Pattern` is what remains to be checked of one."""

    def nominate(self, pattern: Pattern) -> Sequence[tuple[Any, Any]]:
        """Return the constraints that could be checked next, at most one per class; none once it has matched."""

    def condition(self, pattern: Pattern, constraint: Constraint) -> Iterable[Pattern]:
        """Return what remains when the constraint holds: several patterns if it can hold in several ways."""

    def probability(self, constraint: Constraint) -> float:
        """Return a guess at how often the constraint holds."""

    def outcome(self, pattern: Pattern) -> Hashable:
        """Return what to report for a pattern that has matched."""


class Edge(NamedTuple):
    predicate: Any
    accepts: tuple[Any, ...]
    target: int


class Question(NamedTuple):
    constraint_class: Any
    edges: tuple[Edge, ...]


@dataclass(frozen=True)
class Automaton:
    """An automaton whose state 0 asks nothing, whose last state is the root, and whose edges all lead down."""

    states: list[tuple[Question, ...]]

    def run(self, bindings: Any, check: Callable[[Any, Constraint], Iterable[Any]]) -> Iterator[tuple[Any, Any]]:
        """Yield (outcome, bindings) of every match.

        `check` is the indexing scheme: it binds the keys that a constraint needs, and yields each extension
        of the bindings under which the constraint holds.
        """
        pending = [(len(self.states) - 1, bindings)]
        while pending:
            state, known = pending.pop()
            for constraint_class, edges in self.states[state]:
                for predicate, accepts, target in edges:
                    for extended in check(known, Constraint(constraint_class, predicate)):
                        yield from ((outcome, extended) for outcome in accepts)
                        pending.append((target, extended))


def build_automaton(
    domain: Domain[Pattern], patterns: Iterable[Pattern], on_accept: Callable[[int], object] | None = None
) -> Automaton:
    """Build it. `on_accept` is told how many outcomes each new edge accepts, to show progress."""
    builder = _Builder(domain, on_accept)
    accepts, root = builder.state_for(patterns)
    if accepts:
        raise ValueError("a pattern needs at least one constraint")
    assert root == len(builder.numbers) - 1
    return Automaton(list(builder.numbers))


class _Builder(Generic[Pattern]):
    def __init__(self, domain: Domain[Pattern], on_accept: Callable[[int], object] | None) -> None:
        self.domain = domain
        self.on_accept = on_accept
        self.numbers: dict[tuple[Question, ...], int] = {(): FINAL}

    def state_for(self, patterns: Iterable[Pattern]) -> tuple[tuple[Any, ...], int]:
        """Return the outcomes of the patterns that have matched, and the state that checks the others."""
        accepts: dict[Hashable, None] = {}
        waiting, nominate = [], self.domain.nominate
        for pattern in patterns:
            if constraints := nominate(pattern):
                waiting.append((pattern, dict(constraints)))
            else:
                accepts[self.domain.outcome(pattern)] = None
        if accepts and self.on_accept:
            self.on_accept(len(accepts))

        if not waiting:
            return tuple(accepts), FINAL

        questions = []
        while waiting:
            chosen = self.best_class([nominated for _, nominated in waiting])
            branches: dict[Any, list[Pattern]] = defaultdict(list)
            for pattern, nominated in waiting:
                if chosen in nominated:
                    branches[nominated[chosen]].append(pattern)
            edges = [self.edge_for(Constraint(chosen, each), branches[each]) for each in sorted(branches)]
            questions.append(Question(chosen, tuple(edges)))
            waiting = [entry for entry in waiting if chosen not in entry[1]]
        return tuple(accepts), self.numbers.setdefault(tuple(questions), len(self.numbers))

    def edge_for(self, constraint: Constraint, patterns: list[Pattern]) -> Edge:
        condition = self.domain.condition
        remaining = [rest for pattern in patterns for rest in condition(pattern, constraint)]
        return Edge(constraint.predicate, *self.state_for(remaining))

    def best_class(self, nominations: list[dict[Any, Any]]) -> Any:
        asked: dict[Any, list[Any]] = defaultdict(list)
        for nominated in nominations:
            for constraint_class, predicate in nominated.items():
                asked[constraint_class].append(predicate)

        def expansion_factor(constraint_class: Any) -> float:
            """Return the partial matches expected to go on: along its edges, and for the patterns it leaves."""
            predicates = asked[constraint_class]
            along = sum(
                self.domain.probability(Constraint(constraint_class, predicate))
                for predicate in sorted(set(predicates))
            )
            return along + 1 - len(predicates) / len(nominations)

        return min(sorted(asked), key=expansion_factor) if len(asked) > 1 else next(iter(asked))
