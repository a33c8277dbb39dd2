"""The move of long runs: an iterated local search, which perturbs each region and then anneals it slowly.

The quick moves stall once each region is the best in its valley. Walks return to it, and a region that is built anew
is judged after a short walk, against one that many have polished. Here the two meet on equal terms.
"""

import math
import random
from collections.abc import Iterable
from typing import NamedTuple

from superopt.circuit.circuit import Circuit, Hint
from superopt.rewriting.strategies import POLISH, Walker
from superopt.search.move import COUPLED_WIDTH, Assignment, Move, Outcome, SearchState, Task
from superopt.search.moves.folding import folded_once
from superopt.search.moves.path_sums import Change, PathSumMove, as_network
from superopt.search.moves.toffolis import with_nests
from superopt.synthesis.pauli.rebuilding import is_worth_rebuilding
from superopt.synthesis.pauli.tuning import PRESETS, varied

# The quick moves have this much work for each gate to themselves, and then a share that keeps falling.
_QUICK_WORK = 30_000
_SHAPES = ((50, 6), (80, 8), (120, 10), (200, 24))
# The work for each gate: of the slow anneal, and of each thing before it.
_ANNEAL_WORK, _PERTURBING_WORK = 1000, 150
# The chance of each perturbation. Heat comes first, and then the first of the others that applies, if any does.
_HEAT, _NESTS, _TIED_NESTS, _FOLD, _NETWORK = 0.6, 0.5, 0.4, 0.4, 0.35
# A perturbed region is annealed if it is within this factor, and so many gates, of the old.
_NEAR_FACTOR, _NEAR_GATES = 1.25, 3
# A variant: the gates and wires of its region, the work for each gate, and how many gates it may lose.
_VARIANT_SHAPES, _VARIANT_WORK, _VARIANT_SLACK = ((25, 4), (40, 6), (60, 8)), 400, 1.1


class _Setting(NamedTuple):
    fewest_gates: int
    is_backward: bool


class Perturb(PathSumMove):
    name = "perturbing"

    def __init__(self) -> None:
        self._work = 0.0

    def applies(self, state: SearchState) -> bool:
        engine, size = state.engine, len(state.circuit)
        if not engine.floats or not engine.counts_gates:
            return False
        return state.work_done > _QUICK_WORK * size and 2 * _ANNEAL_WORK * size < state.work_left * state.workers

    def is_due(self, state: SearchState) -> bool:
        return state.work_done - self._work > math.sqrt(_QUICK_WORK * len(state.circuit) * state.work_done)

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        size, width = generator.choice(_SHAPES)
        shape = size, width if state.coupling is None else min(width, COUPLED_WIDTH)
        setting = _Setting(min(size, len(state.circuit)) // 3, generator.random() < 0.5)
        return Assignment(_ANNEAL_WORK, shape, isolates_fences=True, setting=setting)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        self._work += outcome.work or 0

    def hint(self, task: Task) -> Hint:
        return Hint.PATHS_BACKWARD if task.setting.is_backward else Hint.PATHS

    def change(self, component: Circuit, walker: Walker, task: Task) -> Change | None:
        if len(component) < task.setting.fewest_gates:
            return None
        change, energy = _perturbed(component, walker, task), walker.surroundings.energy
        child, old = change.child, energy(component)
        if energy(child) > old + _NEAR_GATES:
            child = walker.anneal(child, POLISH, _PERTURBING_WORK * len(child))
        if energy(child) > _NEAR_FACTOR * old + _NEAR_GATES:
            return None
        child = walker.anneal_slowly(child, _ANNEAL_WORK, task.is_stopped)
        return change._replace(child=child) if energy(child) <= old else None


class Vary(Move):
    """Redraws one small region at about the same cost, for a caller that has a finer measure than the energy."""

    name = "varying"

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        return Assignment(_VARIANT_WORK, generator.choice(_VARIANT_SHAPES), apart=True, most_tasks=1)

    def improve(self, region: Circuit, walker: Walker, task: Task) -> Iterable[Circuit]:
        start, energy = walker.heated(region) if walker.random.random() < _HEAT else region, walker.surroundings.energy
        child = walker.anneal_slowly(start, _VARIANT_WORK, task.is_stopped)
        return [child] if energy(child) <= energy(region) + _VARIANT_SLACK else []


def _perturbed(component: Circuit, walker: Walker, task: Task) -> Change:
    """Return a random change, whatever it costs. It is their variety that keeps a long run gaining."""
    chance = walker.random.random
    circuit = walker.heated(component) if chance() < _HEAT else component
    if chance() < _NESTS and (change := with_nests(circuit, walker, task, may_tie=chance() < _TIED_NESTS)):
        return change
    if chance() < _FOLD and circuit.t_count():
        heat = walker.random.uniform(0.35, 0.65)
        if (folded := folded_once(circuit, walker, task.setting.is_backward, _PERTURBING_WORK, heat)) is not None:
            return Change(circuit, folded, circuit[:0], folded)
    if chance() < _NETWORK and is_worth_rebuilding(circuit):
        tuning = varied(PRESETS[0], walker.random, is_timed=False, has_rotations=True)
        network = as_network(circuit, tuning, _PERTURBING_WORK * len(component), 1, walker, task)
        circuit = circuit if network is None else network
    return Change.by_frame(component, circuit)
