"""The moves for `--cost t`: they rewrite whole tables of pi/4 rotations, and then win two-qubit gates back."""

import math
import random
from typing import NamedTuple

from superopt.circuit.circuit import Circuit, in_turn
from superopt.circuit.gates import FENCE
from superopt.rewriting.strategies import POLISH, Walker
from superopt.search.move import WHOLE, Assignment, Outcome, Situation, Task
from superopt.search.moves.justified import CHECKING_WORK, READING_WORK, Change, JustifiedMove
from superopt.synthesis.hadamards import with_fewest_hadamards
from superopt.synthesis.networks import Budget
from superopt.synthesis.rebuilding import Rebuilder
from superopt.synthesis.reduction import Reduction
from superopt.synthesis.todd import WIDEST
from superopt.synthesis.tuning import PRESETS

_MOST_GATES = 4000
_COUPLED_WIDTH = 12
_REGION_GATES = 1200
# A task has at least this much work, and otherwise this share of all that its move has had.
_LEAST_WORK, _GROWTH = 600_000, 1 / 8
# The last part of the time is for the walks to win gates back.
_LAST_PART = 0.12
_POLISH_WORK, _NETWORK_WORK = 30, 100


class _Goal(NamedTuple):
    """A result is of use only if it has fewer rotations than `record`."""

    record: float = math.inf
    lowers_rank: bool = False


class Todd(JustifiedMove):
    """Goes on from a candidate, as it is or with the fewest `h` gates."""

    name = "TODD"
    share = 0.45

    def __init__(self) -> None:
        self._work = self._work_out = self._first_work_left = 0.0

    def applies(self, situation: Situation) -> bool:
        circuit, engine = situation.circuit, situation.engine
        if engine.costs.name != "t" or not engine.floats or not circuit.has_odd_eighths():
            return False
        self._first_work_left = max(self._first_work_left, situation.work_left)
        least = 6 * CHECKING_WORK * min(len(circuit), _MOST_GATES) + 10 * len(circuit)
        return situation.work_left > max(least, _LAST_PART * self._first_work_left)

    def is_due(self, situation: Situation) -> bool:
        return situation.rounds > 1 and self._work + self._work_out <= self.share * situation.work_done

    def assign(self, situation: Situation, generator: random.Random) -> Assignment:
        circuit, width = situation.circuit, WIDEST if situation.wiring is None else _COUPLED_WIDTH
        size = min(len(circuit), _MOST_GATES)
        if len(circuit) > _MOST_GATES or (len(circuit) > _REGION_GATES and generator.random() < 0.3):
            size = _REGION_GATES
        shape, tasks = (size, width), 2 * situation.workers
        return Assignment(self._task_work(situation) / size, shape, True, tasks, isolates_fences=True, setting=_Goal())

    def _task_work(self, situation: Situation) -> float:
        self._work_out = min(max(_LEAST_WORK, _GROWTH * self._work), situation.work_left / 8)
        return self._work_out

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        self._work, self._work_out = self._work + (outcome.work or task.work), 0.0

    def change(self, part: Circuit, walker: Walker, task: Task) -> Change | None:
        if part.width > WIDEST or not part.has_odd_eighths():
            return None
        goal, work = task.setting, task.work * len(part) / len(task.circuit)
        head, tail = part, part[:0]
        if goal.lowers_rank or walker.random.random() < 0.6:
            head, tail = with_fewest_hadamards(part, walker.random)
        reduction = Reduction(head, walker.random, task.halt)
        is_lowered = goal.lowers_rank and reduction.lower_rank(0.85 * work)
        reduction.descend(0.15 * work if is_lowered else work)
        walker.work += reduction.work + 2 * READING_WORK * len(head)
        others = part.rotation_count() - int((part.slots() % 2).sum())
        if reduction.count + others >= min(goal.record, part.rotation_count()) or task.halt():
            return None
        after = reduction.circuit()
        child = _shortened(in_turn([after, tail]), walker, task)
        return None if child is None else Change(head, after, tail, child)


class ToddRestart(Todd):
    """Begins from the input, whose Toffoli gates still show, and may first lower their number."""

    name = "Toffoli rank"
    share = 0.4
    restarts = True

    def applies(self, situation: Situation) -> bool:
        origin = situation.origin
        if origin is None or not situation.work_done or len(origin) > _MOST_GATES or situation.wiring is not None:
            return False
        is_one_region = FENCE not in origin.gates["kind"] and len(origin.used_wires()) <= WIDEST
        return is_one_region and super().applies(situation)

    def assign(self, situation: Situation, generator: random.Random) -> Assignment:
        assert situation.origin is not None
        goal = _Goal(situation.circuit.rotation_count(), lowers_rank=generator.random() < 0.8)
        return Assignment(2 * self._task_work(situation) / len(situation.origin), WHOLE, setting=goal)


def _shortened(circuit: Circuit, walker: Walker, task: Task) -> Circuit | None:
    """The better of the circuit and a Pauli network for it. Only the network keeps to a coupling."""
    rebuilder, seed = Rebuilder(circuit, walker.site), walker.random.getrandbits(64)
    built = rebuilder.build(PRESETS[0], Budget(_NETWORK_WORK * len(circuit), 4 * rebuilder.most_steps, task.halt), seed)
    walker.work += built.work
    options = [each for each in (built.circuit, None if task.wiring else circuit) if each is not None]
    polished = [walker.anneal(each, POLISH, _POLISH_WORK * len(each)) for each in options]
    return min(options + polished, key=walker.site.energy, default=None)
