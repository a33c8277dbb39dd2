"""Folds phases that sit on one Boolean function, by a floating walk that sees through Toffoli gates.

The walk also moves the `cx` gates beside a Toffoli gate's target into phases, where those of its undoing cancel them:
that is what makes both of them relative-phase Toffoli gates.
"""

import random
from typing import NamedTuple

from superopt.circuit.circuit import Circuit, Hint
from superopt.rewriting.functions import Functions
from superopt.rewriting.strategies import POLISH, Walker
from superopt.search.move import Assignment, Outcome, Situation, Task
from superopt.search.moves.justified import CHECKING_WORK, READING_WORK, Change, JustifiedMove

_SHAPES = ((1500, 64), (500, 40))
_MOST_TASKS = 12
_LENGTHS = (60, 200, 600)
_POLISH_WORK = 60


class _Setting(NamedTuple):
    is_backward: bool
    length: int


class Fold(JustifiedMove):
    name = "non-linear folding"

    def __init__(self) -> None:
        self._rounds = 0
        self._is_paying = True

    def applies(self, situation: Situation) -> bool:
        circuit = situation.circuit
        has_time = 4 * CHECKING_WORK * min(len(circuit), _SHAPES[0][0]) + 10 * len(circuit) < situation.work_left
        return situation.engine.floats and has_time and circuit.t_count() > 0

    def is_due(self, situation: Situation) -> bool:
        return self._is_paying

    def assign(self, situation: Situation, generator: random.Random) -> Assignment:
        """The first rounds are short and wide: they merge most of what can be merged."""
        self._rounds, self._is_paying = self._rounds + 1, False
        is_early = self._rounds <= 2 or len(situation.circuit) > _MOST_TASKS * _SHAPES[0][0]
        shape = _SHAPES[0] if is_early else generator.choice(_SHAPES)
        length = _LENGTHS[0] if is_early else generator.choice(_LENGTHS)
        tasks = max(1, min(_MOST_TASKS, int(situation.work_left / (8 * CHECKING_WORK * _SHAPES[0][0]))))
        setting = _Setting(generator.random() < 0.5, length)
        return Assignment(length, shape, True, tasks, 2 * situation.workers, isolates_fences=True, setting=setting)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        if outcome.children:
            self._is_paying |= outcome.children[0][0].rotation_count() < task.circuit.rotation_count()

    def hint(self, task: Task) -> Hint:
        return Hint.PATHS_BACKWARD if task.setting.is_backward else Hint.PATHS

    def change(self, part: Circuit, walker: Walker, task: Task) -> Change | None:
        is_backward, length = task.setting
        facing = part.inverse() if is_backward else part
        functions = Functions(facing)
        walker.work += READING_WORK * len(part)
        if not functions.hidden:
            return None
        heat = walker.random.uniform(0.3, 0.6)
        folded = walker.fold(facing, functions.labels(walker.random), length * len(part), heat)
        folded = folded.inverse() if is_backward else folded
        child = min(walker.anneal(folded, POLISH, _POLISH_WORK * len(part)), folded, key=walker.site.energy)
        return Change(part, folded, part[:0], child) if walker.site.energy(child) <= walker.site.energy(part) else None
