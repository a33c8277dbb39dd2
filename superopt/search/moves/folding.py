"""Folds phases that sit on one Boolean function, by a floating walk that sees through Toffoli gates.

The walk also moves the `cx` gates beside a Toffoli gate's target into phases, where those of its undoing cancel them:
that is what makes both of them relative-phase Toffoli gates.
"""

import random
from typing import NamedTuple

from superopt.circuit.circuit import Circuit, Hint
from superopt.rewriting.boolean_functions import BooleanFunctions
from superopt.rewriting.strategies import HOT_PLAIN, POLISH, WALK_PRESETS, Walker, WalkPreset
from superopt.search.move import WHOLE, Assignment, Outcome, SearchState, Task
from superopt.search.moves.path_sums import CHECKING_WORK, READING_WORK, Change, PathSumMove, is_one_region

_SHAPES = ((1500, 64), (500, 40))
_MOST_TASKS = 12
# A round covers only a part of a larger circuit, where folds pay for long, and would leave the walks no time.
_LARGE, _LARGE_SHARE = _MOST_TASKS * _SHAPES[0][0], 0.2
# Perturbations see only small regions, so folds then keep this share, to trade phases between those.
_LATE_SHARE = 0.08
_LENGTHS = (60, 200, 600)
_POLISH_WORK = 60
# A chain of folds, on an input of up to so many gates, gets this share of the work. Each fold may lose a little.
_SMALL, _CHAIN_SHARE, _SLACK = 300, 0.55, 2


class _Chain(NamedTuple):
    """A chain of folds, with the work for each gate of a fold (`length`), and of the `walk` that follows it."""

    folds: int
    length: int
    heats: tuple[float, float]
    walk: int
    presets: tuple[WalkPreset, ...]


# Many short, hot folds pair up the most Toffoli gates. A few long ones leave fewer `cx` gates between them.
_BRISK = _Chain(120, 40, (0.5, 0.7), 40, (HOT_PLAIN,))
_PATIENT = _Chain(36, 150, (0.35, 0.5), 100, WALK_PRESETS)
_CHAINS = (_BRISK, _PATIENT, _BRISK)


class _Setting(NamedTuple):
    is_backward: bool
    length: int


class _Restart(NamedTuple):
    is_backward: bool
    chain: _Chain
    record: float


class Fold(PathSumMove):
    name = "non-linear folding"

    def __init__(self) -> None:
        self._rounds, self._work = 0, 0.0
        self._is_paying = self._sees_functions = True

    def applies(self, state: SearchState) -> bool:
        circuit = state.circuit
        has_time = 4 * CHECKING_WORK * min(len(circuit), _SHAPES[0][0]) + 10 * len(circuit) < state.work_left
        return state.engine.floats and has_time and circuit.t_count() > 0

    def is_due(self, state: SearchState) -> bool:
        if state.is_late and self._sees_functions and self._work < _LATE_SHARE * state.work_done:
            return True
        return self._is_paying and (len(state.circuit) <= _LARGE or self._work < _LARGE_SHARE * state.work_done)

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        # The first rounds are short and wide: they merge most of what can be merged.
        self._rounds, self._is_paying = self._rounds + 1, False
        is_early = self._rounds <= 2 or len(state.circuit) > _LARGE
        shape = _SHAPES[0] if is_early else generator.choice(_SHAPES)
        length = _LENGTHS[0] if is_early else generator.choice(_LENGTHS)
        tasks = max(1, min(_MOST_TASKS, int(state.work_left / (8 * CHECKING_WORK * _SHAPES[0][0]))))
        setting = _Setting(generator.random() < 0.5, length)
        return Assignment(length, shape, True, tasks, 2 * state.workers, isolates_fences=True, setting=setting)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        self._work += outcome.work or 0
        self._sees_functions = outcome.rewrites > 0
        if outcome.children:
            self._is_paying |= outcome.children[0][0].rotation_count() < task.circuit.rotation_count()

    def hint(self, task: Task) -> Hint:
        return Hint.PATHS_BACKWARD if task.setting.is_backward else Hint.PATHS

    def change(self, component: Circuit, walker: Walker, task: Task) -> Change | None:
        is_backward, length = task.setting
        if (folded := folded_once(component, walker, is_backward, length, walker.random.uniform(0.3, 0.6))) is None:
            return None
        child = min(
            walker.anneal(folded, POLISH, _POLISH_WORK * len(component)), folded, key=walker.surroundings.energy
        )
        return (
            Change(component, folded, component[:0], child)
            if walker.surroundings.energy(child) <= walker.surroundings.energy(component)
            else None
        )


class FoldRestart(Fold):
    """Folds a small input again and again. Which Toffoli gates share their phases is settled early, and by chance."""

    name = "folding from the input"
    restarts = True

    def __init__(self) -> None:
        super().__init__()
        self._begun = self._found = 0

    def applies(self, state: SearchState) -> bool:
        is_wanted = self._begun < self._found + 4 and state.engine.costs.name != "t"
        is_ready = state.work_done > 20_000 * len(state.circuit) and state.work_left > 3000 * _SMALL
        return is_wanted and is_ready and super().applies(state) and is_one_region(state, _SMALL, _SMALL)

    def is_due(self, state: SearchState) -> bool:
        return self._work < _CHAIN_SHARE * state.work_done

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        self._begun += 1
        chain = _CHAINS[self._begun % len(_CHAINS)]
        setting = _Restart(generator.random() < 0.5, chain, state.energy)
        return Assignment(chain.folds * chain.length, WHOLE, setting=setting)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        self._work += outcome.work or 0
        self._found += (outcome.work or 0) > task.work / 4

    def changes(self, component: Circuit, walker: Walker, task: Task) -> list[Change]:
        is_backward, chain, record = task.setting
        energy, made, heat = walker.surroundings.energy, list[Change](), walker.random.uniform(*chain.heats)
        for _ in range(chain.folds):
            if task.is_stopped() or (folded := folded_once(component, walker, is_backward, chain.length, heat)) is None:
                break
            preset = walker.random.choice(chain.presets)
            child = min(walker.anneal(folded, preset, chain.walk * len(folded)), folded, key=energy)
            if energy(child) <= energy(component) + _SLACK:
                made.append(Change(component, folded, component[:0], child))
                component = child
        lowest, length = min(((energy(each.child), number) for number, each in enumerate(made, 1)), default=(0, 0))
        return made[:length] if lowest <= record + _SLACK / 2 else []


def folded_once(component: Circuit, walker: Walker, is_backward: bool, length: int, heat: float) -> Circuit | None:
    """Return it folded, or None if no function is hidden in it."""
    facing = component.inverse() if is_backward else component
    functions = BooleanFunctions(facing)
    walker.work += READING_WORK * len(component)
    if not functions.hidden:
        return None
    folded = walker.fold(facing, functions.labels(walker.random), length * len(component), heat)
    return folded.inverse() if is_backward else folded
