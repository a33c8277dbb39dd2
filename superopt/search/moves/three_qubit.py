"""Resynthesises regions on three wires by numerical fits, which reaches what neither rules nor networks can."""

import random
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise, permutations

import numpy as np

from superopt.circuit.circuit import Circuit, Hint, Substitution, in_turn, rewired
from superopt.circuit.gates import CX
from superopt.circuit.scans import convex_regions
from superopt.rewriting.engine import Engine, Surroundings
from superopt.rewriting.strategies import POLISH, Walker
from superopt.search.move import Assignment, Move, Outcome, SearchState, Task
from superopt.synthesis.unitary.three_qubit import EXACT, Refit, has_numeric_turns

SHAPE = (5000, 3)
_LARGEST_CIRCUIT = 50_000
_FEWEST_CX, _DENSE_CX = 5, 8
# Of all the work. A routed circuit has dense blocks without end, and walks gain more on it.
_SHARE = 0.1
# For each gate of a task, at least for a task, for each gate of a result's polish, and for looking at a region.
_WORK, _LEAST_WORK, _POLISH_WORK, _LOOKING_WORK = 200, 150_000, 150, 100


class ThreeQubitFit(Move):
    name = "three-qubit fits"

    def __init__(self) -> None:
        self._misses: Counter[int] = Counter()  # by line, the tries in a row that did not pay
        self._out, self._work = 0, 0.0

    def applies(self, state: SearchState) -> bool:
        circuit = state.circuit
        if not state.engine.floats or len(circuit) > _LARGEST_CIRCUIT or state.work_left < _LEAST_WORK:
            return False
        return (
            not self._out
            and circuit.letter_counts[CX].sum() >= _FEWEST_CX
            and bool(circuit.gates["angle"]["rest"].any())
        )

    def is_due(self, state: SearchState) -> bool:
        """Return true at first on any lineage with a dense block, and then while it pays, within its share."""
        if self._work > _SHARE * state.work_done:
            return False
        if not self._misses[state.lineage]:
            order, ends = convex_regions(state.circuit, SHAPE[0], *SHAPE)
            self._misses[state.lineage] = int(_cx_counts(state.circuit[order], [0, *ends]).max() < _DENSE_CX)
        return not self._misses[state.lineage]

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        self._misses[state.lineage] += 1
        self._out = 1
        return Assignment(_WORK, SHAPE, most_tasks=state.workers, isolates_fences=True, setting=state.lineage)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        self._out, self._work = 0, self._work + (outcome.work or 0)
        if gain > 0:
            self._misses[task.setting] = 0

    def run(self, engine: Engine, task: Task) -> Outcome:
        blocks = Blocks(task.circuit, task.ends, task.surroundings(engine), random.Random(task.seed))
        budget = max(task.work, _LEAST_WORK)
        for index in blocks.densest_first(_FEWEST_CX):
            if blocks.work >= budget or task.is_stopped():
                break
            blocks.refit(index, budget - blocks.work, task.is_stopped)
        if not blocks.fitted:
            return Outcome([], work=blocks.work)
        child = blocks.child()
        return Outcome([(child, [len(child)])], steps=[blocks.substitution(Hint.BLOCKS)], work=blocks.work)


class Blocks:
    """The regions of a circuit, which end at `ends`. Those that were `fitted` to advantage are also kept polished."""

    def __init__(self, circuit: Circuit, ends: list[int], surroundings: Surroundings, generator: random.Random) -> None:
        self._circuit, self._bounds, self._surroundings, self._random = circuit, [0, *ends], surroundings, generator
        self.fitted: dict[int, Circuit] = {}
        self._polished: dict[int, Circuit] = {}
        self.work = float(_LOOKING_WORK * len(ends))

    def densest_first(self, fewest_cx: int) -> Iterator[int]:
        counts = _cx_counts(self._circuit, self._bounds).tolist()
        order = sorted(range(len(counts)), key=lambda index: -counts[index] * self._random.uniform(1, 2))
        return (index for index in order if counts[index] >= fewest_cx)

    def refit(self, index: int, most_work: float, is_stopped: Callable[[], bool], tolerance: float = EXACT) -> float:
        """Fit a block anew, and return the error that this has added."""
        region = self._circuit[self._bounds[index] : self._bounds[index + 1]]
        wires = region.used_wires()
        if len(wires) > 3 or not has_numeric_turns(region):
            return 0.0
        block, surroundings = (
            region.on_wires(wires),
            Surroundings(self._surroundings.engine, self._surroundings.coupling).on_wires(wires),
        )
        pairs = (
            permutations(range(len(wires)), 2)
            if surroundings.coupling is None
            else surroundings.coupling.pairs.tolist()
        )
        refit = Refit(block, [(a, b) for a, b in pairs], self._random.getrandbits(64), tolerance)
        found = refit.shortest(most_work, is_stopped)
        self.work += refit.work
        if found is None:
            return 0.0
        walker = Walker(surroundings, self._random)
        polished = min(walker.anneal(found, POLISH, _POLISH_WORK * len(found)), found, key=surroundings.energy)
        self.work += walker.work
        if surroundings.energy(polished) >= surroundings.energy(block):
            return 0.0
        self.fitted[index], self._polished[index] = (
            region.with_gates(rewired(each.gates, wires)) for each in (found, polished)
        )
        return refit.error

    def substitution(self, hint: Hint) -> Substitution:
        parts = self._regions_with(self.fitted)
        cuts = np.column_stack([self._bounds[1:], np.cumsum([*map(len, parts)])])
        return Substitution(self._circuit, in_turn(parts), cuts, hint)

    def child(self) -> Circuit:
        return in_turn(self._regions_with(self._polished))

    def _regions_with(self, new: dict[int, Circuit]) -> list[Circuit]:
        return [new.get(index, self._circuit[start:end]) for index, (start, end) in enumerate(pairwise(self._bounds))]


def _cx_counts(circuit: Circuit, bounds: list[int]) -> np.ndarray:
    return np.diff(np.append(0, np.cumsum(circuit.gates["kind"] == CX))[bounds])
