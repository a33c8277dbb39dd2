"""The moves that rebuild Pauli networks: of the whole input, with a tuning that is searched for too, and of windows."""

import math
import random
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit, joined, rewired
from superopt.circuit.coupling import Wiring
from superopt.circuit.gates import ANY_ANGLE, FENCE
from superopt.circuit.paulis import WIDEST
from superopt.rewriting.engine import Engine, Site
from superopt.rewriting.strategies import POLISH, TIMED_RECIPES, Walker
from superopt.search.chooser import Chooser
from superopt.search.clock import Halt
from superopt.search.move import WHOLE, Assignment, Move, Outcome, Situation, Task
from superopt.search.regions import cut
from superopt.synthesis.networks import Budget
from superopt.synthesis.rebuilding import Rebuilder, connected_parts, is_worth_rebuilding
from superopt.synthesis.steiner import WIDEST_COUPLED
from superopt.synthesis.tuning import PRESETS, TIMED_PRESETS, Tuning, varied

# What a restart can take, and how many stretches between fences it rebuilds.
_MOST_GATES, _MOST_ROTATIONS, _MOST_WIRES, _MOST_FENCES = 400_000, 5000, 2000, 4000
_MOST_PARTS = 24
# A coupled circuit that is too wide for one table of costs is cut into regions of this many wires.
_COUPLED_WIDTH = 12
# A task tries tunings until it has done this much work. No one search gets more than this share of all before it.
_TASK_WORK = 1_200_000
_LEAST_SEARCH_WORK = 60_000
_GROWTH = 1 / 6
_PARENTS = 5
# Restarts come first, for this share of the work, while their record is recent and within that factor of the best.
# Past the second factor they stop; and they leave the last part of the time to the walks.
_SHARE, _PROMISING, _HOPELESS, _LAST_PART = 0.6, 1.08, 1.4, 0.25
_POLISH_WORK = 25


class _Part:
    """Some gates of a region that are all joined, and the ways to rebuild them."""

    def __init__(self, gates: Circuit, site: Site) -> None:
        self.gates, self._wires = gates, gates.used_wires()
        self._rebuilder = Rebuilder(gates.on_wires(self._wires), site.on_wires(self._wires))

    def rebuilt(self, tuning: Tuning, work: float, halt: Halt, seed: int) -> tuple[Circuit, float]:
        """As it was, if the search gives up; and the work done."""
        built = self._rebuilder.build(tuning, Budget(work, self._rebuilder.most_steps, halt), seed)
        if built.circuit is None:
            return self.gates, built.work
        return self.gates.with_gates(rewired(built.circuit.gates, self._wires)), built.work


def _rebuilt(
    circuits: Sequence[Circuit], parts: dict[int, _Part], tuning: Tuning, work: float, task: Task, walker: Walker
) -> Circuit:
    """The circuits one after another, with those that are `parts` rebuilt."""
    results, total = list(circuits), sum(len(part.gates) for part in parts.values())
    for index, part in parts.items():
        share = work * len(part.gates) / total
        results[index], spent = part.rebuilt(tuning, share, task.halt, walker.random.getrandbits(64))
        walker.work += spent + 2 * len(results[index])
    return walker.retimed(circuits[0].with_gates(joined([each.gates for each in results])), passes=2)


def _polished(circuit: Circuit, walker: Walker) -> Circuit:
    """A network's one-qubit gates are chosen in haste, which makes it look worse than it is."""
    recipe = TIMED_RECIPES[1] if walker.engine.is_timed else POLISH
    return min(walker.anneal(circuit, recipe, _POLISH_WORK * len(circuit)), circuit, key=walker.site.energy)


def _presets(engine: Engine) -> tuple[Tuning, ...]:
    return (*TIMED_PRESETS, TIMED_PRESETS[0]._replace(is_scheduled=True)) if engine.is_timed else PRESETS


def _widest(wiring: Wiring | None, wires: int) -> int:
    return WIDEST if wiring is None else WIDEST_COUPLED if wires <= WIDEST_COUPLED else _COUPLED_WIDTH


class _Trials(NamedTuple):
    """Tunings to try in turn, each with its `effort` of `work`, and the energy that is worth a polish."""

    tunings: list[Tuning]
    work: float
    record: float


class Restart(Move):
    """Rebuilds the input, whose structure no walk has yet blurred. The best tunings so far breed the next."""

    name = "Pauli network"
    restarts = True

    def __init__(self) -> None:
        self._ranked: list[tuple[float, Tuning]] = []
        self._untried: list[Tuning] | None = None
        self._record = math.inf  # after polishing
        self._work = self._work_at_record = 0.0
        self._out = 0
        self._rotations: int | None = None
        self._first_work_left = 0.0

    def applies(self, situation: Situation) -> bool:
        origin = situation.origin
        if origin is None or not situation.engine.floats or len(origin) > _MOST_GATES:
            return False
        if origin.width > _MOST_WIRES or np.count_nonzero(origin.gates["kind"] == FENCE) > _MOST_FENCES:
            return False
        if self._rotations is None:
            self._rotations, self._first_work_left = origin.rotation_count(), situation.work_left
        if self._rotations > _MOST_ROTATIONS or self._out >= max(1, situation.workers * _SHARE if self._ranked else 1):
            return False
        has_time = situation.work_left > _LAST_PART * self._first_work_left
        return not self._work or (has_time and self._record < _HOPELESS * situation.energy)

    def is_due(self, situation: Situation) -> bool:
        is_owed = self._work <= min(_SHARE * situation.work_done, 2 * self._work_at_record + 4 * _TASK_WORK)
        return not self._work or (is_owed and self._record < _PROMISING * situation.energy)

    def assign(self, situation: Situation, generator: random.Random) -> Assignment:
        assert situation.origin is not None
        engine, self._out = situation.engine, self._out + 1
        work = min(max(_GROWTH * self._work, 4 * _LEAST_SEARCH_WORK), situation.work_left / 3)
        if self._untried is None:
            self._untried = [each._replace(is_backward=way) for way in (False, True) for each in _presets(engine)]
        if self._untried or not self._ranked:
            tunings, work, self._untried = self._untried, work / 4, []
        else:
            parents = [min(generator.choices(self._ranked, k=2))[1] for _ in range(32)]
            tunings = [varied(each, generator, engine.is_timed, bool(self._rotations)) for each in parents]
        trials = _Trials(tunings, work, self._ranked[0][0] if self._ranked else math.inf)
        task_work = min(_TASK_WORK, situation.work_left / (4 if self._ranked else 20))
        return Assignment(task_work / len(situation.origin), WHOLE, setting=trials)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        self._out -= 1
        self._work += outcome.work or task.work
        if outcome.notes:
            results, polished = outcome.notes
            if results and task.setting.record == math.inf:  # the presets that there was no time for come next
                self._untried = task.setting.tunings[len(results) :]
            self._work_at_record = self._work if polished < self._record else self._work_at_record
            self._ranked, self._record = sorted(self._ranked + results)[:_PARENTS], min(self._record, polished)

    def run(self, engine: Engine, task: Task) -> Outcome:
        site, generator, whole, trials = task.site(engine), random.Random(task.seed), task.circuit, task.setting
        wires = whole.used_wires()
        walker = Walker(site.on_wires(wires), generator)
        whole = whole.on_wires(wires)
        is_fence = whole.gates["kind"] == FENCE
        width = _widest(task.wiring, len(whole[~is_fence].used_wires()))
        regions = cut(whole, len(whole), width, 1, generator, is_fence, apart=True)
        circuits = [
            part for region, _ in regions for part in (connected_parts(region) if len(region) > 1 else [region])
        ]
        largest = sorted(range(len(circuits)), key=lambda index: -len(circuits[index]))[:_MOST_PARTS]
        parts = {
            index: _Part(circuits[index], walker.site) for index in largest if is_worth_rebuilding(circuits[index])
        }
        results, best, walker.work = [], whole, len(whole)
        for tuning in trials.tunings if parts else []:
            circuit = _rebuilt(circuits, parts, tuning, tuning.effort * trials.work, task, walker)
            results.append((walker.site.energy(circuit), tuning))
            best = circuit if results[-1] == min(results) else best
            if walker.work >= task.work or task.halt():
                break
        if not results or min(results)[0] >= trials.record:
            return Outcome([], notes=(results, math.inf), work=walker.work)
        # The first is wanted at once, before the tables of the walks are made.
        best = best if task.halt() or trials.record == math.inf else _polished(best, walker)
        child = task.circuit.with_gates(rewired(best.gates, wires))
        notes = results, site.energy(child)
        return Outcome([(child, [len(child)])], walker.rewrites, notes=notes, work=walker.work)


class _Window(NamedTuple):
    """The most rotations and wires of a region, and the work for each of its gates."""

    rotations: int
    wires: int
    work: int


_WINDOWS = (
    _Window(1500, WIDEST, 20),
    _Window(12, 3, 150),
    _Window(20, 5, 400),
    _Window(40, 8, 400),
    _Window(150, 16, 300),
)
_WALKS_FIRST = 2  # rounds
# Small windows are too slow a way through more gates than this.
_LARGEST_FOR_SMALL = 50_000


class Windows(Move):
    """Rebuilds regions of a candidate, which pays on parts of a mixed circuit, and on one too large to restart."""

    name = "Pauli network windows"

    def __init__(self) -> None:
        self._windows: Chooser[_Window] | None = None
        self._is_untried = True

    def applies(self, situation: Situation) -> bool:
        return (
            situation.engine.floats
            and _WINDOWS[0].work * len(situation.circuit) < situation.work_left * situation.workers
        )

    def is_due(self, situation: Situation) -> bool:
        """Clifford+T logic is walked first: that gains as much, and far less once the windows have been rebuilt."""
        if not self._is_untried or not self._is_large(situation):
            return False
        return situation.rounds >= _WALKS_FIRST or ANY_ANGLE in situation.circuit.slots()

    def _is_large(self, situation: Situation) -> bool:
        circuit = situation.circuit
        return len(circuit) > _LARGEST_FOR_SMALL or (
            len(circuit) > _MOST_ROTATIONS and circuit.rotation_count() > _MOST_ROTATIONS
        )

    def assign(self, situation: Situation, generator: random.Random) -> Assignment:
        circuit, self._windows = situation.circuit, self._windows or Chooser(_WINDOWS, generator)
        window = _WINDOWS[0] if self._is_large(situation) else self._windows.choose(_WINDOWS[len(circuit) < 5000 :])
        self._is_untried = False
        gates = window.rotations * min(len(circuit) / (circuit.rotation_count() + 1), 30 if window.wires > 16 else 6)
        shape = int(gates) + 8, window.wires if situation.wiring is None else min(window.wires, _COUPLED_WIDTH)
        return Assignment(
            window.work, shape, trial_tasks=2 * situation.workers + 2, setting=window, isolates_fences=True
        )

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        assert self._windows is not None
        self._windows.record(task.setting, gain, outcome.work or task.work)

    def improve(self, region: Circuit, walker: Walker, task: Task) -> Iterable[Circuit]:
        if not is_worth_rebuilding(region) or region.rotation_count() > _MOST_ROTATIONS:
            return []
        circuits, engine, site = connected_parts(region), walker.engine, walker.site
        parts = {index: _Part(each, site) for index, each in enumerate(circuits) if is_worth_rebuilding(each)}
        presets = _presets(engine)
        tuning = presets[0] if task.setting == _WINDOWS[0] else walker.random.choice(presets)
        tuning = varied(tuning, walker.random, engine.is_timed, has_rotations=True)
        circuit = _rebuilt(circuits, parts, tuning, task.setting.work * len(region), task, walker)
        energy = site.energy(region)
        if site.energy(circuit) > _PROMISING * energy + 1:
            return []
        circuit = _polished(circuit, walker)
        return [circuit] if site.energy(circuit) <= energy else []
