"""The moves that place and route a program with swaps."""

import random
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

from superopt.checker.proof import Proof
from superopt.circuit.device import Device
from superopt.errors import InputError
from superopt.rewriting.engine import Engine
from superopt.routing.embedding import Demands
from superopt.routing.router import Router
from superopt.routing.routes import RoutingProblem, exchanged, sabre_routes
from superopt.routing.sabre import Route
from superopt.search.move import Assignment, Move, Outcome, SearchState, Task

# The most placings of a program, and the share of the work that they may take.
_MOST_PLACINGS, _SHARE = 24, 0.1
_TASK_WORK = 300_000
# The most exchanges that are tried, and the most of them times pairs.
_EXCHANGES, _EXCHANGE_WORK = 150, 3000
# So many shapes of route are kept for a program of fewer than so many gates: one may win on better qubits.
_SHAPES, _SHORT = 2, 150
# A first routing tries so many more placings, over its pairs, and exchanges, over its gates. That takes milliseconds.
_FIRST_PLACINGS, _FIRST_EXCHANGES = 20, 1000


class RoutingMove(Move):
    """A move whose children have new layouts. A worker finds all that it needs in the task's setting."""

    restarts = True

    def __getstate__(self) -> dict[str, object]:
        return {}


class Routes:
    """The `best` routes so far for the `nam` program that a proof has reached, each of another shape."""

    def __init__(self, source: Proof, device: Device, places: Sequence[int] | None) -> None:
        program = source.result
        demands = Demands.of(program, program.circuit, device)
        if (used := len(demands.wires)) > len(device.qubits):
            raise InputError(f"the circuit uses {used} qubits, and the device has gates on {len(device.qubits)}")
        self._source, self._router = source, Router(program, device)
        skeleton, pairs, plain = self._router.skeleton, self._router.pairs, replace(device, natives={})
        self.problem = RoutingProblem(skeleton, pairs, demands, program.registers.qubits, plain, places)
        self.best: list[Route] = []
        self.placings, self._may_move = 0, places is None and device.has_rates

    @property
    def are_improvable(self) -> bool:
        return not self.best or self.best[0].has_swaps

    @property
    def exchanges(self) -> int:
        """How many exchanges are worth a try."""
        is_worthwhile = self._may_move and self.best and self.are_improvable
        return min(_EXCHANGES, _EXCHANGE_WORK // len(self.problem.pairs)) if is_worthwhile else 0

    def first(self, seed: int) -> list[Proof]:
        """Route it here and now, whatever the time."""
        self.placings = 1 + _FIRST_PLACINGS // (len(self.problem.pairs) + 1)
        self._keep(sabre_routes(self.problem, range(self.placings), seed, bool))
        count = min(self.exchanges, _FIRST_EXCHANGES // (len(self._source.circuit) + 1))
        self._keep(exchanged(self.problem, self.best[0], count, seed, bool))
        return [self._source.continued(self._router.routed(route)) for route in self.best]

    def add(self, routes: list[Route]) -> Iterator[tuple[Hashable, Proof]]:
        """Yield the programs of those that are among the best."""
        earlier = self.best
        self._keep(routes)
        for rank, route in enumerate(self.best):
            if route not in earlier[rank : rank + 1]:
                yield (self, rank), self._source.continued(self._router.routed(route))

    def _keep(self, routes: list[Route]) -> None:
        shapes: dict[Hashable, Route] = {}
        for route in sorted(self.best + routes, key=lambda route: route.noise):
            shapes.setdefault(route.shape, route)
        self.best = [*shapes.values()][: _SHAPES if self._may_move and len(self._source.circuit) < _SHORT else 1]


class SabreRouting(RoutingMove):
    name = "Sabre"

    def __init__(self, routes: Routes) -> None:
        self._routes, self._is_out, self._allowance = routes, False, 0.0
        self._placing_work = (len(routes.problem.pairs) + 50) * (100 + 20 * routes.problem.trials)

    def applies(self, state: SearchState) -> bool:
        self._allowance, done = self._allowance or _SHARE * state.work_left * state.workers, self._routes.placings
        has_time = not done or (done + 1) * self._placing_work < min(self._allowance, (done + 1) * state.work_left)
        return not self._is_out and self._routes.are_improvable and done < _MOST_PLACINGS and has_time

    def is_due(self, state: SearchState) -> bool:
        return not self._routes.placings

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        routes, count = self._routes, int(min(_TASK_WORK, self._allowance) // self._placing_work) + 1
        placings = range(routes.placings, routes.placings + count)
        routes.placings, self._is_out = placings.stop, True
        return Assignment.whole(count * self._placing_work, state, (routes.problem, placings))

    def run(self, engine: Engine, task: Task) -> Outcome:
        problem, placings = task.setting
        return Outcome([], notes=sabre_routes(problem, placings, task.seed % 2**30, task.is_stopped))

    def routed(self, task: Task, outcome: Outcome) -> Iterator[tuple[Hashable, Proof]]:
        self._is_out = False
        return self._routes.add(outcome.notes or [])


class Exchange(RoutingMove):
    """Tries starts near the best, whenever Sabre has found a better one."""

    name = "exchanged places"

    def __init__(self, routes: Routes) -> None:
        self._routes, self._noise, self._tries = routes, 0.0, 0

    def applies(self, state: SearchState) -> bool:
        return self._routes.exchanges > 0 and self._routes.best[0].noise != self._noise and self._tries < 2

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        routes, self._noise, self._tries = self._routes, self._routes.best[0].noise, self._tries + 1
        work = 100 * routes.exchanges * (len(routes.problem.pairs) + 20)
        return Assignment.whole(work, state, (routes.problem, routes.best[0], routes.exchanges))

    def run(self, engine: Engine, task: Task) -> Outcome:
        problem, best, count = task.setting
        return Outcome([], notes=exchanged(problem, best, count, task.seed, task.is_stopped))

    def routed(self, task: Task, outcome: Outcome) -> Iterator[tuple[Hashable, Proof]]:
        return self._routes.add(outcome.notes or [])
