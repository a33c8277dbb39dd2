"""The moves that rebuild Pauli networks: of the whole input, with a tuning that is searched for, and of regions."""

import math
import random
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit, in_turn, joined, rewired
from superopt.circuit.coupling import WeightedCoupling
from superopt.circuit.gates import ANY_ANGLE, FENCE
from superopt.rewriting.engine import Engine, Surroundings
from superopt.rewriting.strategies import POLISH, TIMED_WALK_PRESETS, Walker
from superopt.search.chooser import Chooser
from superopt.search.clock import Deadline
from superopt.search.move import COUPLED_WIDTH, Assignment, Move, Outcome, SearchState, Task
from superopt.search.regions import cut
from superopt.synthesis.pauli.network import WIDEST_NETWORK
from superopt.synthesis.pauli.rebuilding import Rebuilder, connected_components, is_worth_rebuilding
from superopt.synthesis.pauli.search import WorkBudget
from superopt.synthesis.pauli.steiner import WIDEST_TABLE
from superopt.synthesis.pauli.tuning import PRESETS, TIMED_PRESETS, Tuning, varied

# What a restart can take, and how many components it rebuilds.
_MOST_GATES, _MOST_ROTATIONS, _MOST_WIRES, _MOST_FENCES = 400_000, 5000, 2000, 4000
_MOST_COMPONENTS = 24
# A task tries tunings until it has done this much work. No one search gets more than this share of all before it.
_TASK_WORK = 1_200_000
_LEAST_SEARCH_WORK = 60_000
_GROWTH = 1 / 6
_PARENTS = 5
# Restarts come first, for this share of the work, while their record is recent and within that factor of the best.
# Past the second factor they stop; and they leave the last part of the time to the walks.
_SHARE, _PROMISING, _HOPELESS, _LAST_PART = 0.6, 1.08, 1.4, 0.25
_POLISH_WORK = 25
# Of a run's work between these figures, restarts get this share while their record is within that factor of the best.
_SHORT_RUN, _LONG_RUN, _LONG_SHARE, _LEADING = 1e8, 3e9, 0.45, 1.04
# They take it early, but leave the walks enough to show whether they can do better.
_EARLY_SHARE = 0.85
# This much of their share goes last, to the end of the best network, in searches of up to so much work.
_ENDS_SHARE, _END_WORK = 0.7, 2e6


class _Component:
    """Some gates of a region that are all joined, and the ways to rebuild them."""

    def __init__(self, gates: Circuit, surroundings: Surroundings) -> None:
        self.gates, self._wires = gates, gates.used_wires()
        self._rebuilder = Rebuilder(gates.on_wires(self._wires), surroundings.on_wires(self._wires))

    def rebuilt(self, tuning: Tuning, work: float, is_stopped: Deadline, seed: int) -> tuple[Circuit, float]:
        """Return it rebuilt, or as it was if the search gives up; and the work done."""
        built = self._rebuilder.build(tuning, WorkBudget(work, self._rebuilder.most_steps, is_stopped), seed)
        if built.circuit is None:
            return self.gates, built.work
        return self.gates.with_gates(rewired(built.circuit.gates, self._wires)), built.work


def _rebuilt(
    circuits: Sequence[Circuit],
    components: dict[int, _Component],
    tuning: Tuning,
    work: float,
    task: Task,
    walker: Walker,
) -> Circuit:
    """Return the circuits one after another, with those that are `components` rebuilt."""
    results, total = list(circuits), sum(len(component.gates) for component in components.values())
    for index, component in components.items():
        share = work * len(component.gates) / total
        results[index], spent = component.rebuilt(tuning, share, task.is_stopped, walker.random.getrandbits(64))
        walker.work += spent + 2 * len(results[index])
    return walker.retimed(circuits[0].with_gates(joined([each.gates for each in results])), passes=2)


def _polished(circuit: Circuit, walker: Walker) -> Circuit:
    """Return it after a short walk. A network's one-qubit gates are chosen in haste, so it looks worse than it is."""
    preset = TIMED_WALK_PRESETS[1] if walker.engine.is_timed else POLISH
    return min(walker.anneal(circuit, preset, _POLISH_WORK * len(circuit)), circuit, key=walker.surroundings.energy)


def _presets(engine: Engine) -> tuple[Tuning, ...]:
    return (*TIMED_PRESETS, TIMED_PRESETS[0]._replace(is_scheduled=True)) if engine.is_timed else PRESETS


def _widest(coupling: WeightedCoupling | None, wires: int) -> int:
    return WIDEST_NETWORK if coupling is None else WIDEST_TABLE if wires <= WIDEST_TABLE else COUPLED_WIDTH


def _in_components(circuit: Circuit, walker: Walker, task: Task) -> tuple[list[Circuit], dict[int, _Component]]:
    """Return its components in running order, and by their places the largest that are worth rebuilding."""
    is_fence = circuit.gates["kind"] == FENCE
    width = _widest(task.coupling, len(circuit[~is_fence].used_wires()))
    regions = cut(circuit, len(circuit), width, 1, walker.random, is_fence, apart=True)
    circuits = [
        component
        for region, _ in regions
        for component in (connected_components(region) if len(region) > 1 else [region])
    ]
    largest = sorted(range(len(circuits)), key=lambda index: -len(circuits[index]))[:_MOST_COMPONENTS]
    worthy = [index for index in largest if is_worth_rebuilding(circuits[index])]
    return circuits, {index: _Component(circuits[index], walker.surroundings) for index in worthy}


def _with_new_end(network: Circuit, tuning: Tuning, work: float, task: Task, walker: Walker) -> Circuit:
    """Return it built again from a random place on, in the tuning's direction."""
    size = max(1, int(len(network) * walker.random.uniform(0.1, 0.9)))
    first, last = (0, size) if tuning.is_backward else (len(network) - size, len(network))
    end = _rebuilt(*_in_components(network[first:last], walker, task), tuning, work * size / len(network), task, walker)
    walker.work += len(network)
    return in_turn([network[:first], end, network[last:]])


class _Trials(NamedTuple):
    """Tunings to try in turn, each with its `effort` of `work`, and the energy that is worth a polish.

    If a `network` is given, they build only its end again.
    """

    tunings: list[Tuning]
    work: float
    record: float
    network: Circuit | None = None


class _Found(NamedTuple):
    """The energy of each tuning. If one set a record: its `network` as built, that one's `energy`, and `polished`."""

    results: list[tuple[float, Tuning]]
    network: Circuit | None = None
    energy: float = math.inf
    polished: float = math.inf


class PauliRestart(Move):
    """Rebuilds the input, whose structure no walk has yet blurred. The best tunings so far breed the next.

    A long run goes on to keep the beginning of the best network, and search again for its end.
    """

    name = "Pauli network"
    restarts = True

    def __init__(self) -> None:
        self._ranked: list[tuple[float, Tuning]] = []
        self._untried: list[Tuning] | None = None
        self._record = math.inf  # after polishing
        self._work = self._work_at_record = 0.0
        self._out = 0
        self._rotations: int | None = None
        self._most_work_left = 0.0
        self._best = _Found([])

    def applies(self, state: SearchState) -> bool:
        origin = state.origin
        if origin is None or not state.engine.floats or len(origin) > _MOST_GATES:
            return False
        if origin.width > _MOST_WIRES or np.count_nonzero(origin.gates["kind"] == FENCE) > _MOST_FENCES:
            return False
        if self._rotations is None:
            self._rotations = origin.rotation_count()
        self._most_work_left = max(self._most_work_left, state.work_left)
        if self._rotations > _MOST_ROTATIONS or self._out >= max(1, state.workers * _SHARE if self._ranked else 1):
            return False
        has_time = state.work_left > _LAST_PART * self._most_work_left
        return not self._work or (has_time and self._record < _HOPELESS * state.energy)

    def is_due(self, state: SearchState) -> bool:
        is_owed = self._work <= min(_SHARE * state.work_done, 2 * self._work_at_record + 4 * _TASK_WORK)
        if self._record < _LEADING * state.energy:
            is_owed |= self._work < min(self._least_work(state), _EARLY_SHARE * state.work_done)
        return not self._work or (is_owed and self._record < _PROMISING * state.energy)

    def _least_work(self, state: SearchState) -> float:
        work = min(self._most_work_left * state.workers, _LONG_RUN)
        return _LONG_SHARE * (work - _SHORT_RUN) if state.engine.counts_gates else 0.0

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        engine, self._out = state.engine, self._out + 1
        work = min(max(_GROWTH * self._work, 4 * _LEAST_SEARCH_WORK), state.work_left / 3)
        if self._untried is None:
            self._untried = [each._replace(is_backward=way) for way in (False, True) for each in _presets(engine)]
        if self._untried or not self._ranked:
            tunings, work, self._untried = self._untried, work / 4, []
        else:
            parents = [min(generator.choices(self._ranked, k=2))[1] for _ in range(32)]
            tunings = [varied(each, generator, engine.is_timed, bool(self._rotations)) for each in parents]
        trials = _Trials(tunings, work, self._best.energy)
        if self._best.network is not None and self._work > (1 - _ENDS_SHARE) * self._least_work(state) > 0:
            way = self._ranked[0][1].is_backward
            ends = [each._replace(is_backward=way) for each in tunings]
            trials = _Trials(ends, min(work, _END_WORK), trials.record, self._best.network)
        task_work = min(_TASK_WORK, state.work_left / (4 if self._ranked else 20))
        return Assignment.whole(task_work, state, trials)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        self._out -= 1
        self._work += outcome.work or task.work
        if (found := outcome.notes) is None:
            return
        if found.results and task.setting.record == math.inf:  # the presets that there was no time for come next
            self._untried = task.setting.tunings[len(found.results) :]
        self._work_at_record = self._work if found.polished < self._record else self._work_at_record
        self._record = min(self._record, found.polished)
        self._best = min(self._best, found, key=lambda each: each.energy)
        if task.setting.network is None:
            self._ranked = sorted(self._ranked + found.results)[:_PARENTS]

    def run(self, engine: Engine, task: Task) -> Outcome:
        surroundings, trials, wires = task.surroundings(engine), task.setting, task.circuit.used_wires()
        walker, whole = Walker(surroundings.on_wires(wires), random.Random(task.seed)), task.circuit.on_wires(wires)
        circuits, components = _in_components(whole, walker, task)
        results, best, walker.work = [], whole, len(whole)
        for tuning in trials.tunings if components else []:
            if trials.network is None:
                circuit = _rebuilt(circuits, components, tuning, tuning.effort * trials.work, task, walker)
            else:
                circuit = _with_new_end(trials.network, tuning, tuning.effort * trials.work, task, walker)
            results.append((walker.surroundings.energy(circuit), tuning))
            best = circuit if results[-1] == min(results) else best
            if walker.work >= task.work or task.is_stopped():
                break
        if not results or min(results)[0] >= trials.record:
            return Outcome([], notes=_Found(results), work=walker.work)
        # The first is wanted at once, before the tables of the walks are made.
        polished = best if task.is_stopped() or trials.record == math.inf else _polished(best, walker)
        child = task.circuit.with_gates(rewired(polished.gates, wires))
        found = _Found(results, best, min(results)[0], surroundings.energy(child))
        return Outcome([(child, [len(child)])], walker.rewrites, notes=found, work=walker.work)


class _RegionSize(NamedTuple):
    """The most rotations and wires of a region, and the work for each of its gates."""

    rotations: int
    wires: int
    work: int


_REGION_SIZES = (
    _RegionSize(1500, WIDEST_NETWORK, 20),
    _RegionSize(12, 3, 150),
    _RegionSize(20, 5, 400),
    _RegionSize(40, 8, 400),
    _RegionSize(150, 16, 300),
)
_WALKS_FIRST = 2  # rounds
# Small regions are too slow a way through more gates than this.
_LARGEST_FOR_SMALL = 50_000


class PauliRegions(Move):
    """Rebuilds regions of a candidate, which pays on parts of a mixed circuit, and on one too large to restart."""

    name = "Pauli network windows"

    def __init__(self) -> None:
        self._sizes: Chooser[_RegionSize] | None = None
        self._is_untried = True

    def applies(self, state: SearchState) -> bool:
        return state.engine.floats and _REGION_SIZES[0].work * len(state.circuit) < state.work_left * state.workers

    def is_due(self, state: SearchState) -> bool:
        # Clifford+T logic is walked first: that gains as much, and far less once the regions have been rebuilt.
        if not self._is_untried or not self._is_large(state):
            return False
        return state.rounds >= _WALKS_FIRST or ANY_ANGLE in state.circuit.slots()

    def _is_large(self, state: SearchState) -> bool:
        circuit = state.circuit
        return len(circuit) > _LARGEST_FOR_SMALL or (
            len(circuit) > _MOST_ROTATIONS and circuit.rotation_count() > _MOST_ROTATIONS
        )

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        circuit, self._sizes = state.circuit, self._sizes or Chooser(_REGION_SIZES, generator)
        size = _REGION_SIZES[0] if self._is_large(state) else self._sizes.choose(_REGION_SIZES[len(circuit) < 5000 :])
        self._is_untried = False
        gates = size.rotations * min(len(circuit) / (circuit.rotation_count() + 1), 30 if size.wires > 16 else 6)
        shape = int(gates) + 8, size.wires if state.coupling is None else min(size.wires, COUPLED_WIDTH)
        return Assignment(size.work, shape, trial_tasks=2 * state.workers + 2, setting=size, isolates_fences=True)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        assert self._sizes is not None
        self._sizes.record(task.setting, gain, outcome.work or task.work)

    def improve(self, region: Circuit, walker: Walker, task: Task) -> Iterable[Circuit]:
        if not is_worth_rebuilding(region) or region.rotation_count() > _MOST_ROTATIONS:
            return []
        circuits, engine, surroundings = connected_components(region), walker.engine, walker.surroundings
        components = {
            index: _Component(each, surroundings) for index, each in enumerate(circuits) if is_worth_rebuilding(each)
        }
        presets = _presets(engine)
        tuning = presets[0] if task.setting == _REGION_SIZES[0] else walker.random.choice(presets)
        tuning = varied(tuning, walker.random, engine.is_timed, has_rotations=True)
        circuit = _rebuilt(circuits, components, tuning, task.setting.work * len(region), task, walker)
        energy = surroundings.energy(region)
        if surroundings.energy(circuit) > _PROMISING * energy + 1:
            return []
        circuit = _polished(circuit, walker)
        return [circuit] if surroundings.energy(circuit) <= energy else []
