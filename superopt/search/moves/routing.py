"""The moves that place and route a program with swaps."""

import random
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from superopt.checker.proof import Proof
from superopt.errors import InputError
from superopt.rewriting.engine import Engine
from superopt.routing.embedding import Demands, embeddings
from superopt.routing.placing import filled, vf2_places
from superopt.routing.problem import RoutingProblem
from superopt.routing.programs import sees_whole_state
from superopt.routing.retracing import Repetition, repetition_in
from superopt.routing.route import Route, direct_operations
from superopt.routing.router import Router, check_paths
from superopt.routing.skeleton import nodes_in_turn
from superopt.routing.starts import compact_places
from superopt.routing.topology import Goal
from superopt.routing.trials import Standings, Trials, first_route
from superopt.search.move import Assignment, Outcome, SearchState, Task
from superopt.search.moves.race import Proposal, Race, RoutingMove

# The least and the most work of a task, and the share of a search's own that goes to exploring, whatever that gains.
_LEAST_TASK_WORK, _TASK_WORK, _EXPLORING = 100_000, 700_000, 0.25
# A search has converged after this work without a gain, for each node to the power 1.5, and as much as before it.
_PATIENCE = 4000
# Each search gets this share of the work. It then goes on only while it is promising.
_FAIR_SHARE = 0.03
# So many routes are offered for a program of fewer than so many gates: one may win on better qubits.
_ROUTES, _SHORT = 3, 150


class Routes:
    """The routes of the `nam` program that a proof has reached. Blocks will shrink afterwards if it `resynthesises`."""

    def __init__(self, source: Proof, race: Race, resynthesises: bool, seed: int) -> None:
        program, device, topology = source.result, race.device, race.topology
        self._demands, self._count = Demands.of(program, program.circuit, device), program.registers.qubits
        if (used := len(self._demands.wires)) > len(device.qubits):
            raise InputError(f"the circuit uses {used} qubits, and the device has gates on {len(device.qubits)}")
        self.race, self._source, self._seed = race, source, seed
        self._router = Router(program, device, topology, resynthesises)
        self.problem = RoutingProblem(self._router.skeleton.nodes, self._router.measured, topology)
        pairs, start = self._router.skeleton.pairs(), None if race.places is None else np.array([*race.places, -1, -1])
        if start is not None:
            check_paths(pairs, start, topology)
        embedded = self._embedded() if start is None else start
        operations = None if embedded is None else direct_operations(self.problem.nodes, embedded, topology)
        self._direct: Route | None = None
        self._first: Route | None = None
        if embedded is not None and operations is not None:
            self._direct = self.problem.route(operations)._replace(start=embedded)
        if start is None and self._direct is None:
            compact_places(pairs, len(self.problem.measured), topology, random.Random(seed))  # which may refuse
        if start is None and len(pairs) > len(self.problem.pairs):
            # Control-flow blocks are routed from wherever their wires are, so their gates have a say in the start.
            inlined = replace(self.problem, nodes=nodes_in_turn(pairs))
            route = self._direct or first_route(inlined, seed, is_thorough=True)
            start = route and self._start_of(route)
        self.problem = replace(self.problem, start=start)
        if self._direct:
            race.gain_by(np.inf, self._direct.score[0], self._direct.cx_count)

    @cached_property
    def moves(self) -> list[RoutingMove]:
        """The moves that look for routes. Without a swap, only noise can be lowered."""
        may_gain = self.race.topology.goal == Goal.NOISE and not any(map(sees_whole_state, self._source.result.fences))
        if (self._direct and not may_gain) or not len(self.problem.pairs):
            return []
        repetitions = [*filter(None, [repetition_in(self.problem)]), None]
        searches = [_RouteSearch(self, repetition) for repetition in repetitions]
        return [kind(search) for search in searches for kind in (Exploring, Refining, Rerouting)]

    def proposals(self) -> list[Proposal]:
        return [self.proposal(route) for route in (self._direct, self._first) if route]

    def route_at_once(self, rival_cx: float) -> bool:
        """Look for a route whatever the time, if none is known yet. Return whether one was found."""
        if self._direct or self._first or any(move.proposals() for move in self.moves):
            return False
        self._first = first_route(self.problem, self._seed, rival_cx)
        return self._first is not None

    def proposal(self, route: Route) -> Proposal:
        return Proposal(route.score, route.cx_count, partial(self._proof, route), moves_fences=True)

    @property
    def is_direct(self) -> bool:
        """Whether the program can run with no swap."""
        return self._direct is not None

    @property
    def most_proposals(self) -> int:
        may_move = self.race.places is None and self.race.device.has_rates
        return _ROUTES if may_move and len(self._source.circuit) < _SHORT else 1

    def _proof(self, route: Route) -> Proof:
        return self._source.continued(self._router.routed(self._start_of(route)[:-2].tolist(), route.operations))

    def _embedded(self) -> np.ndarray | None:
        device = self.race.device
        found = next(iter(embeddings(self._demands, device, 1)), None)
        found = vf2_places(self._demands, device, self._seed) if found is None else found
        return None if found is None else np.array([*filled(found, self._demands, self._count, device), -1, -1])

    def _start_of(self, route: Route) -> np.ndarray:
        if self.problem.start is not None:
            return self.problem.start
        known = {wire: qubit for wire, qubit in enumerate(route.start.tolist()) if qubit >= 0}
        return np.array([*filled(known, self._demands, self._count, self.race.device), -1, -1])


class _RouteSearch:
    """The trials for a whole program, or for the first round of its `repetition`, and its `best` whole routes."""

    def __init__(self, routes: Routes, repetition: Repetition | None) -> None:
        self.routes, self.repetition, self.race = routes, repetition, routes.race
        self.problem, self.standings = repetition.first if repetition else routes.problem, Standings()
        self.best: list[Route] = []
        self.work = self.exploring_work = self._work_at_best = 0.0
        self.patience = _PATIENCE * (len(self.problem.nodes) + 2) ** 1.5

    @property
    def estimate(self) -> float:
        return self.best[0].score[0] if self.best else np.inf

    @property
    def allowance(self) -> float:
        return min(self.race.allowance, 8 * self.patience)

    @property
    def task_work(self) -> float:
        return max(min(_TASK_WORK, self.allowance * _FAIR_SHARE / 2), min(_LEAST_TASK_WORK, self.patience / 4))

    @property
    def is_owed_work(self) -> bool:
        is_hopeless = self.work > _FAIR_SHARE / 4 * self.allowance and self.estimate > 2 * self.race.lowest
        return self.work < _FAIR_SHARE * self.allowance and not is_hopeless

    @property
    def is_worthwhile(self) -> bool:
        has_converged = self.work - self._work_at_best > max(self._work_at_best, self.patience)
        return self.is_owed_work or (self.race.is_promising(self.estimate) and not has_converged)

    def take(self, standings: Standings) -> float:
        """Enter a task's trials, and return their gain."""
        old, known = self.estimate, {trial.route.score for trial in self.standings.best}
        self.standings.merge(standings)
        routes = [trial.route for trial in self.standings.best if trial.route.score not in known]
        if self.repetition:
            routes = [*filter(None, (self.repetition.retraced(route, self.routes.problem) for route in routes))]
        self.best = sorted(self.best + routes, key=lambda route: route.score)[: self.routes.most_proposals]
        self._work_at_best = self.work if self.estimate < old else self._work_at_best
        return self.race.gain_by(old, self.estimate, self.best[0].cx_count) if self.best else 0.0


class _TrialMove(RoutingMove):
    """Makes one kind of trial again and again, until a task's work is done."""

    def __init__(self, search: _RouteSearch) -> None:
        self._search = search
        self.name = f"{self.name}, retraced" if search.repetition else self.name

    def applies(self, state: SearchState) -> bool:
        return bool(self._search.standings.best) and self._search.is_worthwhile and not self._search.is_owed_work

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        search = self._search
        search.work += (work := search.task_work)
        setting = search.problem, search.standings.copy(), search.allowance, search.race.cx_count
        return Assignment.whole(work, state, setting)

    def run(self, engine: Engine, task: Task) -> Outcome:
        problem, standings, allowance, rival_cx = task.setting
        trials = Trials(problem, standings, allowance, rival_cx, random.Random(task.seed), task.is_stopped)
        while trials.work <= task.work and not task.is_stopped():
            self.make_trial(trials)
        return Outcome([], notes=trials.standings, work=trials.work)

    def make_trial(self, trials: Trials) -> None:
        raise NotImplementedError

    def routed(self, task: Task, outcome: Outcome) -> float:
        self._search.work += (outcome.work or task.work) - task.work
        self._search.race.work += outcome.work or task.work
        return self._search.take(outcome.notes) if outcome.notes else 0.0


class Exploring(_TrialMove):
    name = "narrow swap beams"

    def applies(self, state: SearchState) -> bool:
        return self._search.is_worthwhile

    def is_due(self, state: SearchState) -> bool:
        search = self._search
        has_turn = search.estimate <= search.race.lowest and search.exploring_work < 0.7 * search.work
        return search.is_owed_work or (has_turn and search.exploring_work < _EXPLORING * search.allowance)

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        self._search.exploring_work += self._search.task_work
        return super().assign(state, generator)

    def make_trial(self, trials: Trials) -> None:
        trials.explore()

    def proposals(self) -> list[Proposal]:
        return list(map(self._search.routes.proposal, self._search.best))


class Refining(_TrialMove):
    name = "wide swap beams"

    def make_trial(self, trials: Trials) -> None:
        trials.refine()


class Rerouting(_TrialMove):
    name = "rerouted windows"

    def make_trial(self, trials: Trials) -> None:
        trials.reroute_window()
