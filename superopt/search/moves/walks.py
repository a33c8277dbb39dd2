"""The moves that apply rules: annealed walks, and the greedy and exhaustive strategies."""

import random
from collections.abc import Iterable

from superopt.circuit.circuit import Circuit
from superopt.rewriting.strategies import RECIPES, TIMED_RECIPES, Recipe, Walker
from superopt.search.move import Assignment, Move, Situation, Task

_FIRST_LENGTH = 12
_LISTING_WORK = 200
# Up to this many gates, a strategy that lists rewrites sees the circuit whole.
_LARGEST_UNCUT = 5000
_WIDEST_UNCUT = 1000


class Anneal(Move):
    takes_any_piece = True

    def __init__(self, recipe: Recipe) -> None:
        self.recipe, self.name = recipe, f"{recipe.name} walk"
        self._lines: set[int] = set()

    def applies(self, situation: Situation) -> bool:
        return self.recipe not in TIMED_RECIPES or situation.engine.is_timed

    def is_due(self, situation: Situation) -> bool:
        """The chooser would never come to a walk while another move pays, however little."""
        return self.recipe == RECIPES[0] and situation.line not in self._lines

    def assign(self, situation: Situation, generator: random.Random) -> Assignment:
        """Early rounds are short: they gain most per move."""
        self._lines.add(situation.line)
        return Assignment(min(self.recipe.length, _FIRST_LENGTH * 1.5 ** min(situation.rounds, 20)))

    def improve(self, region: Circuit, walker: Walker, task: Task) -> Iterable[Circuit]:
        if len(task.ends) > 1 and len(region) < 2:
            return []
        return [walker.anneal(region, self.recipe, task.work * len(region) // len(task.circuit), len(task.ends))]


class _Listing(Move):
    keeps_parent = False

    def assign(self, situation: Situation, generator: random.Random) -> Assignment:
        size = len(situation.circuit)
        return Assignment(_LISTING_WORK, (size, _WIDEST_UNCUT) if size < _LARGEST_UNCUT else None)


class Greedy(_Listing):
    name = "greedy"

    def improve(self, region: Circuit, walker: Walker, task: Task) -> Iterable[Circuit]:
        return walker.greedy(region)


class Exhaustive(_Listing):
    name = "exhaustive"

    def improve(self, region: Circuit, walker: Walker, task: Task) -> Iterable[Circuit]:
        return walker.exhaustive(region, task.most_children)
