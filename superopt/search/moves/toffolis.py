"""The moves that remove T gates for the sake of another cost: by spider nests, and by Karatsuba's identity."""

import random

import numpy as np

from superopt.circuit.circuit import Circuit, in_turn, rewired
from superopt.circuit.gates import ANY_ANGLE, H
from superopt.rewriting.strategies import WALK_PRESETS, Walker
from superopt.search.move import COUPLED_WIDTH, WHOLE, Assignment, Outcome, SearchState, Task
from superopt.search.moves.path_sums import (
    CHECKING_WORK,
    READING_WORK,
    Change,
    PathSumMove,
    is_one_region,
    shortened,
    shortened_change,
)
from superopt.synthesis.pauli.rebuilding import connected_components
from superopt.synthesis.tcount.hadamards import with_fewest_hadamards
from superopt.synthesis.tcount.karatsuba import Karatsuba
from superopt.synthesis.tcount.reduction import Reduction
from superopt.synthesis.tcount.todd import WIDEST_TABLE

_SHAPES = ((60, 6), (120, 10), (250, 30), (250, 30))
_DESCENTS = (300, 2000, 20_000)
# The smallest nest has 15 rotations, so it takes 8 to gain by one.
_FEWEST_ROTATIONS = 8
# A rewritten region is walked while it is within this factor, and so many gates, of the old.
_NEAR_FACTOR, _NEAR_GATES = 1.12, 3
_WALK_WORK = 300
# Nests get this share of the work, until this much has been spent for each gate since they last paid.
_SHARE, _PATIENCE = 0.25, 6000
_MOST_GATES, _RESTARTS, _ROUTES = 6000, 3, 30


class SpiderNests(PathSumMove):
    """A spider nest is a set of pi/4 rotations that amounts to nothing. The steps of TODD add such sets."""

    name = "spider nests"

    def __init__(self) -> None:
        self._work = self._work_at_gain = 0.0

    def applies(self, state: SearchState) -> bool:
        circuit, engine = state.circuit, state.engine
        has_time = 8 * CHECKING_WORK * _SHAPES[-1][0] + 10 * len(circuit) < state.work_left
        return engine.floats and engine.costs.name != "t" and has_time and circuit.t_count() >= _FEWEST_ROTATIONS

    def is_due(self, state: SearchState) -> bool:
        size = len(state.circuit)
        is_paying = self._work - self._work_at_gain < _PATIENCE * min(size, _SHAPES[-1][0])
        return is_paying and state.work_done > 1500 * size and self._work < _SHARE * state.work_done

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        size, width = generator.choice(_SHAPES)
        shape = size, width if state.coupling is None else min(width, COUPLED_WIDTH)
        return Assignment(_WALK_WORK, shape, True, 2 * state.workers, isolates_fences=True)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        self._work += outcome.work or 0
        self._work_at_gain = self._work if gain > 0 else self._work_at_gain

    def change(self, component: Circuit, walker: Walker, task: Task) -> Change | None:
        if (change := with_nests(component, walker, task)) is None:
            return None
        child, energy = change.child, walker.surroundings.energy(component)
        for preset in WALK_PRESETS[::2]:
            if walker.surroundings.energy(child) < _NEAR_FACTOR * energy + _NEAR_GATES and not task.is_stopped():
                child = min(
                    walker.anneal(child, preset, _WALK_WORK * len(child)), child, key=walker.surroundings.energy
                )
        return change._replace(child=child) if walker.surroundings.energy(child) <= energy else None


def with_nests(component: Circuit, walker: Walker, task: Task, may_tie: bool = False) -> Change | None:
    """Return a change to fewer T gates or, if it `may_tie`, to as many others. It may well add Clifford gates."""
    if component.t_count() < _FEWEST_ROTATIONS:
        return None
    head, tail = (
        with_fewest_hadamards(component, walker.random) if walker.random.random() < 0.4 else (component, component[:0])
    )
    reduction = Reduction(head, walker.random, task.is_stopped)
    reduction.descend(walker.random.choice(_DESCENTS))
    has_changed = reduction.count < component.t_count() or (may_tie and reduction.cross_plateau())
    walker.work += reduction.work + 3 * READING_WORK * len(head)
    if not has_changed:
        return None
    return shortened_change(head, reduction.circuit(), tail, walker, task)


class KaratsubaRestart(PathSumMove):
    """Rebuilds an input whose Toffoli gates all commute. It is tried again only while it finds a saving."""

    name = "Karatsuba"
    restarts = True

    def __init__(self) -> None:
        self._begun = self._found = 0

    def applies(self, state: SearchState) -> bool:
        origin, engine = state.origin, state.engine
        if self._begun > min(self._found, _RESTARTS - 1) or not engine.floats or engine.costs.name == "t":
            return False
        if origin is None or not is_one_region(state, _MOST_GATES, WIDEST_TABLE):
            return False
        has_time = state.work_left > 10 * CHECKING_WORK * len(origin)
        return has_time and ANY_ANGLE not in origin.slots() and origin.t_count() >= 4 * _FEWEST_ROTATIONS

    def is_due(self, state: SearchState) -> bool:
        return True

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        self._begun += 1
        return Assignment(_WALK_WORK, WHOLE)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        self._found += bool(outcome.children)

    def change(self, component: Circuit, walker: Walker, task: Task) -> Change | None:
        head, tail = with_fewest_hadamards(component, walker.random)
        walker.work += READING_WORK * len(head)
        start = int(np.flatnonzero(head.gates["kind"] == H).max(initial=-1)) + 1
        found = None if head[:start].rotation_count() else Karatsuba(head[start:]).rebuilt(_ROUTES, walker.random)
        if found is None:
            return None
        toffolis, way_back = found
        first, last = (self._clifford(each, walker, task) for each in (head[:start], in_turn([way_back, tail])))
        child = in_turn([first, toffolis, last])
        child = walker.anneal(child, WALK_PRESETS[0], _WALK_WORK * len(child))
        return Change(head, in_turn([head[:start], toffolis, way_back]), tail, child)

    def _clifford(self, circuit: Circuit, walker: Walker, task: Task) -> Circuit:
        components = [circuit[:0]]
        for component in connected_components(circuit):
            wires = component.used_wires()
            local = Walker(walker.surroundings.on_wires(wires), walker.random)
            short = shortened(component.on_wires(wires), local, task) if len(wires) > 1 else None
            components.append(component if short is None else component.with_gates(rewired(short.gates, wires)))
        return in_turn(components)
