"""The moves that apply rules: annealed walks, and the greedy and exhaustive strategies."""

import random
from collections.abc import Iterable

from superopt.circuit.circuit import Circuit
from superopt.rewriting.strategies import TIMED_WALK_PRESETS, WALK_PRESETS, Walker, WalkPreset
from superopt.search.move import Assignment, Move, SearchState, Task

_FIRST_LENGTH = 12
_LISTING_WORK = 200
# Up to this many gates, a strategy that lists rewrites sees the circuit whole.
_LARGEST_UNCUT = 5000
_WIDEST_UNCUT = 1000


class Anneal(Move):
    takes_any_region = True

    def __init__(self, preset: WalkPreset) -> None:
        self.preset, self.name = preset, f"{preset.name} walk"
        self._lineages: set[int] = set()

    def applies(self, state: SearchState) -> bool:
        return self.preset not in TIMED_WALK_PRESETS or state.engine.is_timed

    def is_due(self, state: SearchState) -> bool:
        # The chooser would never come to a walk while another move pays, however little.
        return self.preset == WALK_PRESETS[0] and state.lineage not in self._lineages

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        # Early rounds are short: they gain most per move.
        self._lineages.add(state.lineage)
        return Assignment(min(self.preset.length, _FIRST_LENGTH * 1.5 ** min(state.rounds, 20)))

    def improve(self, region: Circuit, walker: Walker, task: Task) -> Iterable[Circuit]:
        if len(task.ends) > 1 and len(region) < 2:
            return []
        return [walker.anneal(region, self.preset, task.work * len(region) // len(task.circuit), len(task.ends))]


class _Listing(Move):
    keeps_parent = False

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        size = len(state.circuit)
        return Assignment(_LISTING_WORK, (size, _WIDEST_UNCUT) if size < _LARGEST_UNCUT else None)


class Greedy(_Listing):
    name = "greedy"

    def improve(self, region: Circuit, walker: Walker, task: Task) -> Iterable[Circuit]:
        return walker.greedy(region)


class Exhaustive(_Listing):
    name = "exhaustive"

    def improve(self, region: Circuit, walker: Walker, task: Task) -> Iterable[Circuit]:
        return walker.exhaustive(region, task.most_children)
