"""The stage that brings a program onto a device's qubits: a race of the routing moves, which may be taken up again."""

import math
from collections.abc import Iterator
from dataclasses import replace

from superopt.checker.proof import Proof
from superopt.circuit.costs import Cost, Score
from superopt.pipeline.placements import (
    DeviceContext,
    Placed,
    finishing_seconds,
    in_nam,
    relocated,
    runs_fences,
    searched,
    with_fewer_gates,
    with_less_depth,
    with_shorter_blocks,
)
from superopt.rewriting.engine import engine_for
from superopt.routing.topology import Goal, Topology
from superopt.routing.unitary_parts import UnitaryParts
from superopt.rules.library import shipped_ruleset
from superopt.search.loop import Search
from superopt.search.moves.device_network import DeviceNetwork
from superopt.search.moves.on_lines import CliffordOnTree, ParityTwine
from superopt.search.moves.race import Proposal, Race, RoutingMove
from superopt.search.moves.routing import Routes
from superopt.search.proof_guard import ProofGuard
from superopt.search.queue import Candidate
from superopt.search.rounds import Dispatcher, Problem

# The share of the time that is left for each logical search.
_LOGICAL = 0.05
# Where a search leaves only this share of the `cx`, forms of one size route very differently, so several are tried.
_MUCH_LESS, _ATTEMPTS = 0.85, 3
# How much longer it takes to build a start than to finish it.
_BUILDING = 1.8
# A start that is built within so many seconds is no danger to the timeout.
_QUICK = 0.1
# Below so many gates, a form that only has fewer one-qubit gates is worth routing too.
_SHORT = 1000
# A proposal is built if it is within a factor of the best. A search can halve a small one that has swaps.
_SMALL_FACTOR, _LARGE_FACTOR, _SMALL = 2.0, 1.2, 250


class RoutingStage:
    """The moves for the program that a proof has reached, and for optimised forms of it."""

    def __init__(self, context: DeviceContext, source: Proof) -> None:
        device, clock = context.gates.device, context.run.clock
        self._context, self._source, self._reserve = context, source, clock.reserve
        self._race = Race(device, Topology.of(device, context.gates.cost), context.places)
        self._routes: list[Routes] = []
        self._moves: list[RoutingMove] = []
        self._built: set[tuple[float, ...]] = set()
        self._sizes: set[tuple[float, ...]] = set()
        began, plain = clock.elapsed, with_fewer_gates(context, source)
        self._add(plain)
        self._adding_seconds, self._gates = clock.elapsed - began, len(plain.circuit)
        if not context.gates.is_discrete and (parts := UnitaryParts.of(plain.result)):
            for move in (kind(plain, parts, self._race) for kind in (ParityTwine, CliffordOnTree)):
                move.begin(context.random.getrandbits(63))
                self._moves += [move] * bool(move.best)
            time = replace(clock).search_time(source.result, finds_phase=True)
            self._moves.insert(0, DeviceNetwork(plain, parts, self._race, time, context.random))
        self._reserve_for(2 * self._routes[0].problem.own_cx)

    def add_optimised_forms(self) -> None:
        """Add what searches make of the program: on its own pairs, and freely. Either may be harder to route."""
        context, clock, topology = self._context, self._context.run.clock, self._race.topology
        options = context.gates.logical_options()
        ways = [replace(options, coupling="keep"), options]
        if topology.goal == Goal.DEPTH:
            ways.append(replace(ways[0], cost="two-qubit"))
        elif topology.depth_price(1):
            ways.append(replace(options, cost="two-qubit-depth"))
        for own in [options] if context.gates.device.is_complete else ways:
            for attempt in range(_ATTEMPTS):
                if clock.is_up or not clock.affords(2 * (clock.reserve - self._reserve) + 8 * self._adding_seconds):
                    return
                self._add(
                    form := in_nam(searched(context, self._source, replace(own, seed=own.seed + attempt), _LOGICAL))
                )
                left = Cost("two-qubit").of(form.circuit).cost / max(self._routes[0].problem.own_cx, 1)
                if own is not ways[0] or left > _MUCH_LESS or self._routes[0].is_direct:
                    break

    def race(self, fraction: float) -> None:
        """Give the moves that share of the time that is left."""
        context, objective = self._context, self._context.gates.nam_objective()
        if not self._moves or not len(self._source.circuit) or context.run.clock.interrupt.is_set():
            return
        engine = engine_for(shipped_ruleset("nam"), objective.nam_costs(), floats=True, is_coupled=True)
        coupling = objective.weighted_coupling(context.gates.device.size + 2, in_nam=True)
        problem, seed = Problem(engine, self._source.variables, coupling), context.random.getrandbits(64)
        # The moves bring their own programs, so the queue holds one gate to stand for them all.
        start = Candidate(self._source.circuit[:1], self._source, Score(0, 1), 0.0)
        with context.run.portion(fraction * self._share_before_building()) as run:
            # Each move knows when it is done, and has a step of its own.
            run.clock.may_converge, run.clock.max_steps = False, run.clock.max_steps and run.clock.max_steps + 4
            time, workers = run.clock.whole_time(), context.executor.workers
            self._race.allowance = max(self._race.work + workers * time.work_left(workers), 1)
            search = Search(problem, self._moves, start, [[start]], ProofGuard(run, True), seed, reports_progress=False)
            run.stop_reason = search.run(Dispatcher(context.executor, time))
        if proposals := self._proposals():
            self._reserve_for(proposals[0].cx_count)

    def plain_start(self) -> list[Placed]:
        """Return one from a quick route, unless another move is far ahead of that."""
        self._routes[0].route_at_once(self._race.cx_count)
        return [start for proposal in self._routes[0].proposals()[:1] if (start := self._start(proposal))]

    def starts(self, most: int) -> Iterator[Placed]:
        """Yield up to so many new ones, the most promising first. The very first is finished whatever the time."""
        clock, count, seconds = self._context.run.clock, 0, 0.0
        self._routes[0].route_at_once(self._race.cx_count)
        for proposal in (proposals := self._proposals()):
            is_late = clock.is_up_after(10 * proposal.cx_count) or (seconds > _QUICK and not clock.affords(4 * seconds))
            if self._built and (count == most or (count and is_late) or not self._is_near(proposal, proposals[0])):
                break
            began = clock.elapsed
            if proposal.score not in self._built and (start := self._start(proposal)):
                count, seconds = count + 1, clock.elapsed - began
                yield start
            elif most == 1:  # only a new best is worth it
                break
        if not self._built and self._routes[0].route_at_once(math.inf):
            yield from self.starts(most)

    def _is_near(self, proposal: Proposal, best: Proposal) -> bool:
        has_room = best.cx_count < _SMALL and not self._routes[0].is_direct
        return proposal.score[0] <= (_SMALL_FACTOR if has_room else _LARGE_FACTOR) * best.score[0]

    def _share_before_building(self) -> float:
        """Return the share of the time that is left which the building of one start would not take."""
        clock = self._context.run.clock
        building, left = _BUILDING * (clock.reserve - self._reserve), clock.remaining - clock.reserve
        return 1.0 if clock.max_steps is not None else max(1 - building / max(left, 1e-3), 0.25)

    def _add(self, source: Proof) -> None:
        """Add its moves, unless a form of much the same size has them already."""
        cx_count, gates = Cost("two-qubit").of(source.circuit)
        depth = Cost("two-qubit-depth").of(source.circuit).cost if self._race.topology.goal != Goal.GATES else 0
        size = cx_count, gates if gates < _SHORT else 0, depth
        if size not in self._sizes:
            self._sizes.add(size)
            seed = self._context.random.getrandbits(30)
            self._routes.append(Routes(source, self._race, not self._context.gates.is_discrete, seed))
            self._moves += self._routes[-1].moves

    def _proposals(self) -> list[Proposal]:
        sources: list[Routes | RoutingMove] = [*self._routes, *self._moves]
        return sorted((each for source in sources for each in source.proposals()), key=lambda each: each.score)

    def _reserve_for(self, cx_count: int) -> None:
        result = self._source.result
        self._context.run.clock.reserve = self._reserve + finishing_seconds(result, self._gates + 3 * cx_count)

    def _start(self, proposal: Proposal) -> Placed | None:
        proof = proposal.build()
        if not proposal.moves_fences and not runs_fences(self._context, proof.result):
            return None
        start = relocated(self._context, self._tidied(proof))
        self._built.add(proposal.score)
        return start

    def _tidied(self, routed: Proof) -> Proof:
        return with_less_depth(self._context, with_shorter_blocks(self._context, routed))
