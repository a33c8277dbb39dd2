"""The move that fits a circuit to the prices of its runs of one-qubit gates.

Walks price each gate alone, so circuits that are equal to them differ by several gates once the runs are merged. Here
tiny regions are redrawn at random, and each is judged in its place.
"""

import math
import random
from collections.abc import Iterable

from superopt.circuit.circuit import Circuit, in_turn, rewired
from superopt.rewriting.strategies import Walker
from superopt.search.move import Assignment, Move, Outcome, SearchState, Task
from superopt.search.regions import cut

# The gates and wires of the region in which variants are judged, and the work for each of its gates.
_SHAPE, _WORK = (400, 64), 1200
# The gates and wires that are redrawn at once, with so many moves for each gate; and the work of judging that.
_PART_SHAPES, _FEWEST_GATES, _LENGTH, _JUDGING_WORK = ((12, 3), (20, 4), (30, 5)), 5, 25, 1500
# What a variant may lose at first and still be kept, on average.
_TOLERANCE = 0.15
# The share of the work that it gets, whatever the walks gain.
_SHARE = 0.7


class Vary(Move):
    name = "varying"

    def __init__(self) -> None:
        self._work = 0.0

    def is_due(self, state: SearchState) -> bool:
        return self._work <= _SHARE * state.work_done

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        size = min(_SHAPE[0], max(len(state.circuit) // state.workers, _SHAPE[0] // 4))
        return Assignment(_WORK, (size, _SHAPE[1]))

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        self._work += outcome.work or 0

    def improve(self, region: Circuit, walker: Walker, task: Task) -> Iterable[Circuit]:
        energy, generator, work = walker.surroundings.energy, walker.random, task.work * len(region) / len(task.circuit)
        best, lowest, reached = region, energy(region), energy(region)
        while len(region) >= _FEWEST_GATES and walker.work < work and not task.is_stopped():
            parts = [part for part, _ in cut(region, *generator.choice(_PART_SHAPES), 1, generator, apart=True)]
            walker.work += _JUDGING_WORK
            for index, part in enumerate(parts):
                if len(part) < _FEWEST_GATES:
                    continue
                parts[index] = _redrawn(part, walker)
                variant, tolerance = in_turn(parts), _TOLERANCE * max(1 - walker.work / work, 0)
                if (new := energy(variant)) > reached - tolerance * math.log(1 - generator.random()):
                    parts[index] = part
                    continue
                region, reached = variant, new
                if reached <= lowest:
                    best, lowest = region, reached
        return [best]


def _redrawn(part: Circuit, walker: Walker) -> Circuit:
    wires = part.used_wires()
    own = Walker(walker.surroundings.on_wires(wires), walker.random)
    redrawn = own.shaken(part.on_wires(wires), _LENGTH * len(part))
    walker.work, walker.rewrites = walker.work + own.work + _JUDGING_WORK, walker.rewrites + own.rewrites
    return part.with_gates(rewired(redrawn.gates, wires))
