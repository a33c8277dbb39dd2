"""The move that fits a circuit to the prices of its runs of one-qubit gates.

Walks price each gate alone, so circuits that are equal to them differ by several gates once the runs are merged. Here
small parts are redrawn at random, each is judged in its place, and the temperature falls with the time that is left.
"""

import random
from collections.abc import Iterable
from typing import NamedTuple

from superopt.circuit.circuit import Circuit, in_turn, rewired
from superopt.rewriting.strategies import Walker
from superopt.search.move import Assignment, Cooling, Move, Outcome, SearchState, Task
from superopt.search.regions import cut


class _Redraw(NamedTuple):
    """The gates and wires of a part, and the moves for each gate that redraw it."""

    shape: tuple[int, int]
    length: int


# The gates and wires of the region in which variants are judged, and the work for each of its gates.
_SHAPE, _WORK = (400, 64), 1200
# The quick redraws gain sooner, and the slow ones reach further. Those are made above this temperature.
_QUICK = (_Redraw((12, 3), 25), _Redraw((20, 4), 25), _Redraw((30, 5), 25))
_SLOW, _WARM = (_Redraw((20, 4), 70), _Redraw((30, 5), 70), _Redraw((45, 7), 70)), 0.12
_FEWEST_GATES, _JUDGING_WORK = 5, 1500
_COOLING = Cooling(work=900_000, hottest=0.35)
# The share of the work that it gets, whatever the walks gain.
_SHARE = 0.85


class Vary(Move):
    name = "varying"
    may_lose = True

    def __init__(self) -> None:
        self._work = 0.0

    def is_due(self, state: SearchState) -> bool:
        return self._work <= _SHARE * state.work_done

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        size = min(_SHAPE[0], max(len(state.circuit) // state.workers, _SHAPE[0] // 4))
        return Assignment(_WORK, (size, _SHAPE[1]), setting=_COOLING.temperature(state))

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        self._work += outcome.work or 0

    def improve(self, region: Circuit, walker: Walker, task: Task) -> Iterable[Circuit]:
        energy, generator, work = walker.surroundings.energy, walker.random, task.work * len(region) / len(task.circuit)
        reached, temperature = energy(region), task.setting
        while len(region) >= _FEWEST_GATES and walker.work < work and not task.is_stopped():
            shape, length = generator.choice(_SLOW if temperature > _WARM else _QUICK)
            parts = [part for part, _ in cut(region, *shape, 1, generator, apart=True)]
            walker.work += _JUDGING_WORK
            for index, part in enumerate(parts):
                if len(part) < _FEWEST_GATES:
                    continue
                parts[index] = _redrawn(part, length, walker)
                new = energy(variant := in_turn(parts))
                if walker.accepts(new - reached, temperature):
                    region, reached = variant, new
                else:
                    parts[index] = part
        return [region]


def _redrawn(part: Circuit, length: int, walker: Walker) -> Circuit:
    wires = part.used_wires()
    own = Walker(walker.surroundings.on_wires(wires), walker.random)
    redrawn = own.shaken(part.on_wires(wires), length * len(part))
    walker.work, walker.rewrites = walker.work + own.work + _JUDGING_WORK, walker.rewrites + own.rewrites
    return part.with_gates(rewired(redrawn.gates, wires))
