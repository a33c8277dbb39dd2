"""The move that rebuilds the whole input as a Pauli network, with a tuning that is searched for.

A beam judges a step by weights, which foretell the rest only roughly, so a wider one soon gains little. With time to
spare, a beginning is judged by completing it instead: the best networks keep more and more of themselves, and their
ends are searched for again and again.
"""

import math
import random
from typing import NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit, in_turn, rewired
from superopt.circuit.gates import FENCE
from superopt.rewriting.engine import Engine
from superopt.rewriting.strategies import Walker
from superopt.search.clock import WORK_PER_STEP
from superopt.search.move import Assignment, Move, Outcome, SearchState, Task
from superopt.search.moves.pauli import (
    MOST_ROTATIONS,
    PROMISING,
    in_components,
    is_mostly_t,
    polished,
    presets_for,
    rebuilt,
)
from superopt.synthesis.pauli.tuning import Tuning, varied

# What a restart can take.
_MOST_GATES, _MOST_WIRES, _MOST_FENCES = 400_000, 2000, 4000
# A task tries tunings until it has done this much work. No one search gets more than this share of all before it.
_TASK_WORK = 1_200_000
_LEAST_SEARCH_WORK = 60_000
_GROWTH = 1 / 6
_PARENTS = 5
# Restarts come first, for this share of the work, while their record is recent and promising.
# Past that factor of the best they stop; and they leave the last part of the time to the walks.
_SHARE, _HOPELESS, _LAST_PART = 0.6, 1.4, 0.25
# Networks lead if, after so much work, the best lineage began as one and still has this share of its rotations.
# They never lead among Toffoli gates, where a network is only a start for the folds and perturbations.
_WALKS_CHANCE, _UNFOLDED = 8e6, 0.97
# New ends are then sought, in a run with this much work for each gate.
_ENDS_GATE_WORK = 100_000
# They then get this share of the work, between these parts of the time.
_ENDS_SHARE, _ENDS_BEGIN, _ENDS_STOP = 0.92, 0.13, 0.7
# The run has time for so many searches of full effort, and keeps so many networks.
_SEARCHES, _NETWORKS = 130, 6
# The share of a network that is kept rises from 0 to the first figure, give or take the next two.
_LAST_KEPT, _LESS_KEPT, _MORE_KEPT = 0.85, 0.08, 0.15


class _Network(NamedTuple):
    """A network as it was built, by that tuning, on the input's used wires."""

    energy: float
    tuning: Tuning
    circuit: Circuit


class _Trial(NamedTuple):
    """A tuning to try: on the input, or on what follows the share of a `network` that is `kept`."""

    tuning: Tuning
    network: Circuit | None = None
    kept: float = 0.0


class _Trials(NamedTuple):
    """Trials to make in turn, each with its `effort` of `work`, and the energy that is worth a polish."""

    trials: list[_Trial]
    work: float
    record: float


class _Found(NamedTuple):
    """The energy of each trial, the best `networks`, and that of the first after polishing, if it set a record."""

    results: list[tuple[float, Tuning]]
    networks: list[_Network]
    polished: float = math.inf


class PauliRestart(Move):
    """Rebuilds the input, whose structure no walk has yet blurred. The best tunings so far breed the next."""

    name = "Pauli network"
    restarts = True

    def __init__(self) -> None:
        self._ranked: list[tuple[float, Tuning]] = []
        self._networks: list[_Network] = []
        self._untried: list[Tuning] | None = None
        self._record = math.inf  # after polishing
        self._work = self._work_at_record = 0.0
        self._out = 0
        self._rotations: int | None = None
        self._most_work_left = 0.0

    def applies(self, state: SearchState) -> bool:
        origin = state.origin
        if origin is None or not state.engine.floats or len(origin) > _MOST_GATES:
            return False
        if origin.width > _MOST_WIRES or np.count_nonzero(origin.gates["kind"] == FENCE) > _MOST_FENCES:
            return False
        if self._rotations is None:
            self._rotations = origin.rotation_count()
        self._most_work_left = max(self._most_work_left, state.work_left)
        if self._rotations > MOST_ROTATIONS:
            return False
        if self._seeks_ends(state):
            return self._time_spent(state) < _ENDS_STOP
        if self._out >= max(1, state.workers * _SHARE if self._ranked else 1):
            return False
        has_time = self._time_spent(state) < 1 - _LAST_PART
        return not self._work or (has_time and self._record < _HOPELESS * state.energy)

    def is_due(self, state: SearchState) -> bool:
        if self._seeks_ends(state):
            return self._work < _ENDS_SHARE * state.work_done
        is_owed = self._work <= min(_SHARE * state.work_done, 2 * self._work_at_record + 4 * _TASK_WORK)
        return not self._work or (is_owed and self._record < PROMISING * state.energy)

    def leads(self, state: SearchState) -> bool:
        if self._record > state.restarted_energy or state.work_done < _WALKS_CHANCE or is_mostly_t(state.circuit):
            return False
        return state.circuit.rotation_count() >= _UNFOLDED * self._networks[0].circuit.rotation_count()

    def _seeks_ends(self, state: SearchState) -> bool:
        has_work = self._most_work_left * state.workers > _ENDS_GATE_WORK * len(state.circuit)
        return has_work and state.engine.counts_gates and self.leads(state)

    def _time_spent(self, state: SearchState) -> float:
        return 1 - state.work_left / self._most_work_left if self._most_work_left > 0 else 1.0

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        engine, self._out = state.engine, self._out + 1
        work = min(max(_GROWTH * self._work, 4 * _LEAST_SEARCH_WORK), state.work_left / 3)
        task_work = min(_TASK_WORK, state.work_left / (4 if self._ranked else 20))
        if seeks_ends := self._seeks_ends(state):  # in tasks as short as others, since these are then most of the steps
            work, task_work = min(work, self._most_work_left * state.workers / _SEARCHES), min(task_work, WORK_PER_STEP)
        if self._untried is None:
            self._untried = [each._replace(is_backward=way) for way in (False, True) for each in presets_for(engine)]
        if self._untried or not self._ranked:
            trials, work, self._untried = list(map(_Trial, self._untried)), work / 4, []
        elif seeks_ends and self._time_spent(state) > _ENDS_BEGIN:
            trials = [self._new_end(state, generator) for _ in range(32)]
        else:
            parents = [min(generator.choices(self._ranked, k=2))[1] for _ in range(32)]
            trials = [_Trial(varied(each, generator, engine.is_timed, bool(self._rotations))) for each in parents]
        record = self._networks[0].energy if self._networks else math.inf
        return Assignment.whole(task_work, state, _Trials(trials, work, record))

    def _new_end(self, state: SearchState, generator: random.Random) -> _Trial:
        parent = self._networks[min(generator.choices(range(len(self._networks)), k=2))]
        tuning = generator.choice([each for _, each in self._ranked] + [each.tuning for each in self._networks])
        tuning = varied(tuning, generator, state.engine.is_timed, bool(self._rotations))
        progress = (self._time_spent(state) - _ENDS_BEGIN) / (_ENDS_STOP - _ENDS_BEGIN)
        kept = min(max(_LAST_KEPT * progress + generator.uniform(-_LESS_KEPT, _MORE_KEPT), 0), 1 - _LESS_KEPT)
        return _Trial(tuning._replace(is_backward=parent.tuning.is_backward), parent.circuit, kept)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        self._out -= 1
        self._work += outcome.work or task.work
        if (found := outcome.notes) is None:
            return
        trials = task.setting.trials
        if found.results and task.setting.record == math.inf:  # the presets that there was no time for come next
            self._untried = [each.tuning for each in trials[len(found.results) :]]
        self._work_at_record = self._work if found.polished < self._record else self._work_at_record
        self._record = min(self._record, found.polished)
        self._networks = _best_of(found.networks + self._networks)
        if trials and trials[0].network is None:
            self._ranked = sorted(self._ranked + found.results)[:_PARENTS]

    def run(self, engine: Engine, task: Task) -> Outcome:
        surroundings, (trials, work, record), wires = task.surroundings(engine), task.setting, task.circuit.used_wires()
        walker, whole = Walker(surroundings.on_wires(wires), random.Random(task.seed)), task.circuit.on_wires(wires)
        circuits, components = in_components(whole, walker, task)
        results, networks, walker.work = [], list[_Network](), len(whole)
        for tuning, parent, kept in trials if components else []:
            if parent is None:
                circuit = rebuilt(circuits, components, tuning, tuning.effort * work, task, walker)
            else:
                circuit = _with_new_end(parent, kept, tuning, tuning.effort * work, task, walker)
            results.append((walker.surroundings.energy(circuit), tuning))
            networks = _best_of([*networks, _Network(*results[-1], circuit)])
            if walker.work >= task.work or task.is_stopped():
                break
        if not networks or networks[0].energy >= record:
            return Outcome([], notes=_Found(results, networks), work=walker.work)
        # The first is wanted at once, before the tables of the walks are made.
        best = networks[0].circuit if task.is_stopped() or record == math.inf else polished(networks[0].circuit, walker)
        child = task.circuit.with_gates(rewired(best.gates, wires))
        found = _Found(results, networks, surroundings.energy(child))
        return Outcome([(child, [len(child)])], walker.rewrites, notes=found, work=walker.work)


def _best_of(networks: list[_Network]) -> list[_Network]:
    """Return the best few, and of equals only the last: a search often finds the very end that it began with."""
    by_energy = {each.energy: each for each in networks}
    return [by_energy[energy] for energy in sorted(by_energy)[:_NETWORKS]]


def _with_new_end(network: Circuit, kept: float, tuning: Tuning, work: float, task: Task, walker: Walker) -> Circuit:
    """Return it built again after that share of it, in the tuning's direction."""
    size = max(1, int(len(network) * (1 - kept)))
    first, last = (0, size) if tuning.is_backward else (len(network) - size, len(network))
    end = rebuilt(*in_components(network[first:last], walker, task), tuning, work * (1 - kept), task, walker)
    walker.work += len(network)
    return in_turn([network[:first], end, network[last:]])
