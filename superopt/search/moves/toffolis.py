"""The moves that remove T gates for the sake of another cost: by spider nests, and by Karatsuba's identity."""

import random

import numpy as np

from superopt.circuit.circuit import Circuit, in_turn, rewired
from superopt.circuit.gates import ANY_ANGLE, H
from superopt.rewriting.strategies import RECIPES, Walker
from superopt.search.move import WHOLE, Assignment, Outcome, Situation, Task
from superopt.search.moves.justified import CHECKING_WORK, READING_WORK, Change, JustifiedMove, is_one_region, shortened
from superopt.synthesis.hadamards import with_fewest_hadamards
from superopt.synthesis.karatsuba import Karatsuba
from superopt.synthesis.rebuilding import connected_parts
from superopt.synthesis.reduction import Reduction
from superopt.synthesis.todd import WIDEST

_SHAPES = ((60, 6), (120, 10), (250, 30), (250, 30))
_COUPLED_WIDTH = 12
_DESCENTS = (300, 2000, 20_000)
# The smallest nest has 15 rotations, so it takes 8 to gain by one.
_FEWEST_ROTATIONS = 8
# A rewritten region is walked while it is within this factor, and so many gates, of the old.
_NEAR_FACTOR, _NEAR_GATES = 1.12, 3
_WALK_WORK = 300
# Nests get this share of the work, until this much has been spent for each gate since they last paid.
_SHARE, _PATIENCE = 0.25, 6000
_MOST_GATES, _RESTARTS, _ROUTES = 6000, 3, 30


class Nests(JustifiedMove):
    """A spider nest is a set of pi/4 rotations that amounts to nothing. The steps of TODD add such sets."""

    name = "spider nests"

    def __init__(self) -> None:
        self._work = self._work_at_gain = 0.0

    def applies(self, situation: Situation) -> bool:
        circuit, engine = situation.circuit, situation.engine
        has_time = 8 * CHECKING_WORK * _SHAPES[-1][0] + 10 * len(circuit) < situation.work_left
        return engine.floats and engine.costs.name != "t" and has_time and circuit.t_count() >= _FEWEST_ROTATIONS

    def is_due(self, situation: Situation) -> bool:
        size = len(situation.circuit)
        is_paying = self._work - self._work_at_gain < _PATIENCE * min(size, _SHAPES[-1][0])
        return is_paying and situation.work_done > 1500 * size and self._work < _SHARE * situation.work_done

    def assign(self, situation: Situation, generator: random.Random) -> Assignment:
        size, width = generator.choice(_SHAPES)
        shape = size, width if situation.wiring is None else min(width, _COUPLED_WIDTH)
        return Assignment(_WALK_WORK, shape, True, 2 * situation.workers, isolates_fences=True)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        self._work += outcome.work or 0
        self._work_at_gain = self._work if gain > 0 else self._work_at_gain

    def change(self, part: Circuit, walker: Walker, task: Task) -> Change | None:
        if part.t_count() < _FEWEST_ROTATIONS:
            return None
        head, tail = with_fewest_hadamards(part, walker.random) if walker.random.random() < 0.4 else (part, part[:0])
        reduction = Reduction(head, walker.random, task.halt)
        reduction.descend(walker.random.choice(_DESCENTS))
        walker.work += reduction.work + 3 * READING_WORK * len(head)
        if reduction.count >= part.t_count():
            return None
        after, energy = reduction.circuit(), walker.site.energy(part)
        if (child := shortened(in_turn([after, tail]), walker, task)) is None:
            return None
        for recipe in RECIPES[::2]:
            if walker.site.energy(child) < _NEAR_FACTOR * energy + _NEAR_GATES and not task.halt():
                child = min(walker.anneal(child, recipe, _WALK_WORK * len(child)), child, key=walker.site.energy)
        return Change(head, after, tail, child) if walker.site.energy(child) <= energy else None


class KaratsubaRestart(JustifiedMove):
    """For an input whose Toffoli gates all commute. It is tried again only while it finds a saving."""

    name = "Karatsuba"
    restarts = True

    def __init__(self) -> None:
        self._begun = self._found = 0

    def applies(self, situation: Situation) -> bool:
        origin, engine = situation.origin, situation.engine
        if self._begun > min(self._found, _RESTARTS - 1) or not engine.floats or engine.costs.name == "t":
            return False
        if origin is None or not is_one_region(situation, _MOST_GATES, WIDEST):
            return False
        has_time = situation.work_left > 10 * CHECKING_WORK * len(origin)
        return has_time and ANY_ANGLE not in origin.slots() and origin.t_count() >= 4 * _FEWEST_ROTATIONS

    def is_due(self, situation: Situation) -> bool:
        return True

    def assign(self, situation: Situation, generator: random.Random) -> Assignment:
        self._begun += 1
        return Assignment(_WALK_WORK, WHOLE)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        self._found += bool(outcome.children)

    def change(self, part: Circuit, walker: Walker, task: Task) -> Change | None:
        head, tail = with_fewest_hadamards(part, walker.random)
        walker.work += READING_WORK * len(head)
        start = int(np.flatnonzero(head.gates["kind"] == H).max(initial=-1)) + 1
        found = None if head[:start].rotation_count() else Karatsuba(head[start:]).rebuilt(_ROUTES, walker.random)
        if found is None:
            return None
        toffolis, way_back = found
        first, last = (self._clifford(each, walker, task) for each in (head[:start], in_turn([way_back, tail])))
        child = in_turn([first, toffolis, last])
        child = walker.anneal(child, RECIPES[0], _WALK_WORK * len(child))
        return Change(head, in_turn([head[:start], toffolis, way_back]), tail, child)

    def _clifford(self, circuit: Circuit, walker: Walker, task: Task) -> Circuit:
        parts = [circuit[:0]]
        for part in connected_parts(circuit):
            wires = part.used_wires()
            local = Walker(walker.site.on_wires(wires), walker.random)
            short = shortened(part.on_wires(wires), local, task) if len(wires) > 1 else None
            parts.append(part if short is None else part.with_gates(rewired(short.gates, wires)))
        return in_turn(parts)
