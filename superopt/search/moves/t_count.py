"""The moves for `--cost t`: they rewrite whole tables of pi/4 rotations, and then win two-qubit gates back."""

import math
import random
from typing import NamedTuple

from superopt.circuit.circuit import Circuit
from superopt.rewriting.strategies import Walker
from superopt.search.move import COUPLED_WIDTH, Assignment, Outcome, SearchState, Task
from superopt.search.moves.path_sums import (
    CHECKING_WORK,
    READING_WORK,
    Change,
    PathSumMove,
    is_one_region,
    shortened_change,
)
from superopt.synthesis.tcount.hadamards import with_fewest_hadamards
from superopt.synthesis.tcount.reduction import Reduction
from superopt.synthesis.tcount.todd import WIDEST_TABLE

_MOST_GATES = 4000
_REGION_GATES = 1200
# A task has at least this much work, and otherwise this share of all that its move has had.
_LEAST_WORK, _GROWTH = 600_000, 1 / 8
# The last part of the time is for the walks to win gates back.
_LAST_PART = 0.12


class _Goal(NamedTuple):
    """A result is of use only if it has fewer rotations than `record`."""

    record: float = math.inf
    lowers_rank: bool = False


class Todd(PathSumMove):
    """Goes on from a candidate, as it is or with the fewest `h` gates."""

    name = "TODD"

    def __init__(self) -> None:
        self._work = self._work_at_gain = self._work_out = self._first_work_left = 0.0

    def applies(self, state: SearchState) -> bool:
        circuit, engine = state.circuit, state.engine
        if engine.costs.name != "t" or not engine.floats or not circuit.t_count():
            return False
        self._first_work_left = max(self._first_work_left, state.work_left)
        least = 6 * CHECKING_WORK * min(len(circuit), _MOST_GATES) + 10 * len(circuit)
        return state.work_left > max(least, _LAST_PART * self._first_work_left)

    def is_due(self, state: SearchState) -> bool:
        return state.rounds > 1 and self._work + self._work_out <= self._share(state) * state.work_done

    def _share(self, state: SearchState) -> float:
        # Once it has stopped paying, it leaves most of the work to restarts.
        is_paying = self._work < 3 * self._work_at_gain + 6 * _LEAST_WORK
        return 0.45 if is_paying else 0.2

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        circuit, width = state.circuit, WIDEST_TABLE if state.coupling is None else COUPLED_WIDTH
        size = min(len(circuit), _MOST_GATES)
        if len(circuit) > _MOST_GATES or (len(circuit) > _REGION_GATES and generator.random() < 0.3):
            size = _REGION_GATES
        shape, tasks = (size, width), 2 * state.workers
        return Assignment(self._task_work(state) / size, shape, True, tasks, isolates_fences=True, setting=_Goal())

    def _task_work(self, state: SearchState) -> float:
        self._work_out = min(max(_LEAST_WORK, _GROWTH * self._work), state.work_left / 8)
        return self._work_out

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        self._work, self._work_out = self._work + (outcome.work or task.work), 0.0
        self._work_at_gain = self._work if gain > 0 else self._work_at_gain

    def change(self, component: Circuit, walker: Walker, task: Task) -> Change | None:
        if component.width > WIDEST_TABLE or not component.t_count():
            return None
        goal, work = task.setting, task.work * len(component) / len(task.circuit)
        head, tail = component, component[:0]
        if goal.lowers_rank or walker.random.random() < 0.6:
            head, tail = with_fewest_hadamards(component, walker.random)
        reduction = Reduction(head, walker.random, task.is_stopped)
        is_lowered = goal.lowers_rank and reduction.lower_rank(0.85 * work)
        reduction.descend(0.15 * work if is_lowered else work)
        walker.work += reduction.work + 2 * READING_WORK * len(head)
        others = component.rotation_count() - component.t_count()
        if reduction.count + others >= min(goal.record, component.rotation_count()) or task.is_stopped():
            return None
        return shortened_change(head, reduction.circuit(), tail, walker, task)


class ToddRestart(Todd):
    """Begins from the input, whose Toffoli gates still show, and may first lower their number."""

    name = "Toffoli rank"
    restarts = True

    def applies(self, state: SearchState) -> bool:
        return super().applies(state) and is_one_region(state, _MOST_GATES, WIDEST_TABLE)

    def _share(self, state: SearchState) -> float:
        return 0.7 if self._work_at_gain else 0.35

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        goal = _Goal(state.circuit.rotation_count(), lowers_rank=generator.random() < 0.8)
        return Assignment.whole(2 * self._task_work(state), state, goal)
