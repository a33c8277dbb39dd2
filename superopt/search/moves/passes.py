"""The passes over a whole `nam` circuit that take linear time."""

import random
from collections.abc import Iterable

from superopt.circuit.angles import Sums
from superopt.circuit.circuit import Circuit
from superopt.rewriting.engine import Engine
from superopt.rewriting.merging import merge_rotations
from superopt.rewriting.passes import sum_by_parity
from superopt.rewriting.strategies import Walker
from superopt.search.move import WHOLE, Assignment, Move, Outcome, SearchState, Task

_WORK = 10
# A long circuit goes in regions, which bounds the memory.
_REGION_GATES = 100_000
# Gates and wires of the regions of a greedy sweep.
_SWEEP_SHAPE = (4000, 256)
# Merging is tried again once a circuit has shrunk to this share of what it last saw.
_SHRUNK = 0.8


class _Pass(Move):
    name = "whole-circuit passes"

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        return Assignment(
            _WORK, WHOLE if len(state.circuit) < 2 * _REGION_GATES else (_REGION_GATES, WHOLE[1]), apart=True
        )


class ParitySum(_Pass):
    def run(self, engine: Engine, task: Task) -> Outcome:
        summed = sum_by_parity(task.circuit, task.seed)
        return Outcome([(summed, [len(summed)])])


class FrameMerge(_Pass):
    def __init__(self) -> None:
        self._last_size = 0

    def applies(self, state: SearchState) -> bool:
        self._last_size = self._last_size or len(state.circuit)
        has_time = _WORK * len(state.circuit) < state.work_left / 10
        return state.engine.floats and has_time and len(state.circuit) < _SHRUNK * self._last_size

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        self._last_size = len(state.circuit)
        return super().assign(state, generator)

    def run(self, engine: Engine, task: Task) -> Outcome:
        sums = Sums()
        merged = merge_rotations(task.circuit, sums)
        return Outcome([(merged, [len(merged)])], sums=sums.made)


class Sweep(_Pass):
    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        return Assignment(_WORK, _SWEEP_SHAPE)

    def improve(self, region: Circuit, walker: Walker, task: Task) -> Iterable[Circuit]:
        return walker.greedy(region)
