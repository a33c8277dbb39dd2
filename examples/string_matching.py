"""The automaton builder on another domain: strings, in which `$x` stands for any one character, the same each time.

A key is an offset from the start of the match. A constraint says that the character there is a given one, or
equals that at an earlier offset, or merely exists.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from superopt.matching.automaton import Automaton, Constraint, build_automaton


class Pattern(NamedTuple):
    name: str
    constraints: frozenset[Constraint]


def parse(text: str, name: str | None = None) -> Pattern:
    first_at: dict[str, int] = {}
    constraints = set()
    for offset, token in enumerate(re.findall(r"\$?.", text)):
        if not token.startswith("$"):
            constraints.add(Constraint(offset, ("is", token)))
        elif first_at.setdefault(token, offset) < offset:
            constraints.add(Constraint(offset, ("equals", first_at[token])))
        else:
            constraints.add(Constraint(offset, ("exists", 0)))
    return Pattern(name or text, frozenset(constraints))


class Strings:
    def nominate(self, pattern: Pattern) -> Sequence[Constraint]:
        return sorted(pattern.constraints)

    def condition(self, pattern: Pattern, constraint: Constraint) -> list[Pattern]:
        return [pattern._replace(constraints=pattern.constraints - {constraint})]

    def probability(self, constraint: Constraint) -> float:
        return 1 if constraint.predicate[0] == "exists" else 1 / 26

    def outcome(self, pattern: Pattern) -> str:
        return pattern.name


def compile_strings(patterns: Sequence[Pattern]) -> Automaton:
    return build_automaton(Strings(), patterns)


def find(automaton: Automaton, text: str) -> list[tuple[str, int]]:
    """(pattern, start) of every match."""

    def check(start: int, constraint: Constraint) -> Iterator[int]:
        position, (test, operand) = start + constraint.constraint_class, constraint.predicate
        if position < len(text):
            wanted = operand if test == "is" else text[start + operand if test == "equals" else position]
            if text[position] == wanted:
                yield start

    return sorted(match for start in range(len(text)) for match in automaton.run(start, check))


if __name__ == "__main__":
    print(find(compile_strings([parse("ab$xc$x"), parse("$x$x")]), "fooabccc"))
