"""A start that needs no swaps: a Pauli network whose steps are a device's edges, with its outputs wherever they end."""

import random
from typing import NamedTuple

import numpy as np

from superopt.algebra.graphs import components_of
from superopt.checker.proof import Proof
from superopt.circuit.circuit import rewired
from superopt.rewriting.engine import Engine
from superopt.routing.placing import patches
from superopt.routing.topology import Goal
from superopt.routing.unitary_parts import Rebuilt, UnitaryParts
from superopt.search.clock import TimeBudget
from superopt.search.move import Assignment, Outcome, SearchState, Task
from superopt.search.moves.race import Race
from superopt.search.moves.rebuilding import RebuildingMove
from superopt.synthesis.pauli.network import WIDEST_NETWORK
from superopt.synthesis.pauli.rebuilding import Rebuilder
from superopt.synthesis.pauli.search import WorkBudget
from superopt.synthesis.pauli.steiner import WIDEST_COUPLED_NETWORK, WIDEST_TABLE
from superopt.synthesis.pauli.tuning import Tuning, varied

_FIRST_TUNINGS = (
    Tuning(power=0.4, clifford_weight=0.05, ahead=60, reward=0.7, detours=4, clifford_detours=10),
    Tuning(power=0.6, decay=0.35, clifford_weight=0.02, ahead=120, reward=1.5, clifford_detours=10),
    Tuning(power=0.4, clifford_weight=0.3, ahead=250, reward=3, detours=4),
)
_MOST_GATES, _MOST_ROTATIONS = 200_000, 5000
_PATCHES, _PARENTS = 6, 4
# The work of a trial at first, and later as a share of all before it.
_LEAST_WORK, _GROWTH = 100_000, 1 / 12
# After so many trials, or this share of all the work, it goes on only while it is within this factor of the best.
_FAIR_TRIALS, _FAIR_SHARE, _PROMISING = 8, 0.08, 1.15
# Its share of the work while it is the best.
_LEADING_SHARE = 0.8
# A search gives up at so many times the program's own `cx`.
_OVERRUN = 4


class _Trial(NamedTuple):
    """A tuning, and the device's qubit on which each of the circuit's starts."""

    places: tuple[int, ...]
    tuning: Tuning


class DeviceNetwork(RebuildingMove):
    """Rebuilds a program of gates and then measurements. The best trials so far breed the next."""

    name = "Pauli network on the device"

    def __init__(
        self, source: Proof, parts: UnitaryParts, race: Race, time: TimeBudget, generator: random.Random
    ) -> None:
        super().__init__(source, parts, race)
        device, start, self._time = race.device, race.places, time
        self._gates, count = parts.circuits[0], parts.circuits[0].width
        self._patches: list[list[int]] = []
        self._ranked: list[tuple[tuple[float, ...], _Trial, Rebuilt]] = []
        self._work = self._work_at_best = 0.0
        self._begun = self._out = 0
        near = {qubit: [*{*device.neighbours.get(qubit, ())} & {*(start or ())}] for qubit in start or ()}
        fits = 2 <= count <= (WIDEST_NETWORK if device.is_complete else WIDEST_COUPLED_NETWORK)
        is_simple = len(parts.circuits) == 1 and self._gates.rotation_count() <= _MOST_ROTATIONS
        if fits and is_simple and len(self._gates) <= _MOST_GATES and len(components_of(near)) <= 1:
            self._patches = patches(device, count, generator)[:_PATCHES] if start is None else [list(start)]
        self._untried = [_Trial(tuple(patch), tuning) for patch in self._patches[:2] for tuning in _FIRST_TUNINGS]

    def applies(self, state: SearchState) -> bool:
        if not self._patches or not self._ranked:
            return bool(self._untried) and self._out < state.workers / 2 and self._is_owed_work
        is_promising = self._is_owed_work or self._ranked[0][0][0] <= _PROMISING * self.race.lowest
        return is_promising and not self._time.has_converged(len(self._gates), self._work, self._work_at_best)

    def is_due(self, state: SearchState) -> bool:
        if self.best and self.best[0][0] <= self.race.lowest:
            return self._work <= _LEADING_SHARE * self.race.work
        return self._is_owed_work and 2 * self._out < state.workers and self._work <= self.race.work / 2

    @property
    def _is_owed_work(self) -> bool:
        is_small = self._gates.width <= WIDEST_TABLE
        return self._begun < _FAIR_TRIALS and (is_small or self._work + _LEAST_WORK < _FAIR_SHARE * self.race.allowance)

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        self._begun, self._out = self._begun + 1, self._out + 1
        trial = self._untried.pop(0) if self._untried else self._bred(generator)
        work = min(max(_LEAST_WORK, _GROWTH * self._work), state.work_left / 2)
        return Assignment.whole(work, state, (self._gates, trial, self.parts.measured, self.race.topology))

    def run(self, engine: Engine, task: Task) -> Outcome:
        gates, (places, tuning), measured, topology = task.setting
        wires, ranks = np.sort(places), np.argsort(np.argsort(places))
        region, surroundings = gates.with_gates(rewired(gates.gates, ranks)), task.surroundings(engine).on_wires(wires)
        budget = WorkBudget(task.work, _OVERRUN * gates.counts().get("cx", 0) + 2 * gates.width, task.is_stopped)
        built = Rebuilder(region, surroundings, may_permute=True).build(tuning, budget, task.seed)
        if built.circuit is None:
            return Outcome([], work=built.work)
        circuit = built.circuit.with_gates(rewired(built.circuit.gates, np.argsort(places)))
        rebuilt = Rebuilt(places, [circuit], [np.argsort(places)[built.places][ranks].tolist()])
        return Outcome([], notes=(rebuilt.score(measured, topology), rebuilt), work=built.work)

    def routed(self, task: Task, outcome: Outcome) -> float:
        self._out, self._work = self._out - 1, self._work + (outcome.work or task.work)
        if outcome.notes:
            entry = outcome.notes[0], task.setting[1], outcome.notes[1]
            self._ranked = sorted([*self._ranked, entry], key=lambda each: each[0])[:_PARENTS]
            self._work_at_best = self._work if self._ranked[0] is entry else self._work_at_best
        return super().routed(task, outcome)

    def _bred(self, generator: random.Random) -> _Trial:
        """Return another tuning, and often other places: another patch, or those on which a good trial ended."""
        _, (places, tuning), rebuilt = self._ranked[min(generator.randrange(len(self._ranked)) for _ in range(2))]
        patch, shuffled, ends = generator.choice(self._patches), list(places), [places[k] for k in rebuilt.ends[0]]
        first, second = generator.sample(range(len(places)), 2)
        shuffled[first], shuffled[second] = shuffled[second], shuffled[first]
        choice = generator.choice([places, places, places, shuffled, ends, patch, patch[::-1]])
        tuning = varied(tuning, generator, self.race.topology.goal == Goal.DEPTH, self._gates.rotation_count() > 0)
        return _Trial(tuple(choice if self.race.places is None else places), tuning)
