"""The stages from a program to a device: several starts, a short search for the best few, and a long one for one.

An optimised circuit can be harder to route. So the program is routed as it is, after a search that keeps its pairs
and after a free one, and is also built anew on the device's edges.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from superopt.checker.proof import Proof
from superopt.circuit.costs import Cost, Score
from superopt.circuit.promise import Promise
from superopt.errors import InputError
from superopt.pipeline.placements import (
    PLACING_WORK,
    DeviceContext,
    Placed,
    by_score,
    in_nam,
    polished,
    relocated,
    runs_fences,
    scored,
    searched,
    with_shorter_blocks,
)
from superopt.rewriting.engine import engine_for
from superopt.routing.programs import moved, sees_whole_state, without_swaps
from superopt.rules.library import shipped_ruleset
from superopt.search.loop import Search
from superopt.search.move import Move
from superopt.search.moves.device_network import DeviceNetwork
from superopt.search.moves.routing import Exchange, Routes, SabreRouting
from superopt.search.proof_guard import ProofGuard
from superopt.search.rounds import Dispatcher, Problem

# Shares of the time that is left: for relaxations, for each logical search, for routing, and for each short search.
RELAXING, _LOGICAL, _ROUTING, _SHORT = 0.15, 0.06, 0.33, 0.12
# A start gets a short search if its cost is within this factor of the least. A search can halve that of a routed one.
_CONTENDER, _MOST_CONTENDERS = 2.0, 4
# The seconds that it takes to prove, write and check a result, for each `nam` gate and fence; and to place a qubit.
_GATE_SECONDS, _FENCE_SECONDS, _PLACING_SECONDS = 2e-5, 1e-3, 3e-3


def run_device_stages(context: DeviceContext, source: Proof) -> tuple[Placed, list[Placed]]:
    """Return the first program that the device could run, and all results, the best first."""
    device, clock, program = context.gates.device, context.run.clock, source.result
    if context.places is None and device.is_complete and any(map(sees_whole_state, program.fences)):
        context = replace(context, places=range(program.registers.qubits))
    bare = without_swaps(program)
    bare_source = source if bare is program else source.continued(bare)
    starts = [*_as_written(context, source), *(_as_written(context, bare_source) if bare is not program else ())]
    try:
        starts.extend(_noted(context, start) for start in _routed(context, bare_source))
    except InputError:
        if not starts:
            raise
    results = sorted(starts, key=by_score)
    with suppress(InputError):  # a search may leave the few circuits that a device's gates can spell
        contenders = sorted(_searched_briefly(context, results), key=by_score)
        best = _noted(context, relocated(context, contenders[0].proof) if contenders else results[0])
        results = [best, *results, *contenders]
        if not clock.is_up and clock.affords(clock.reserve):
            results.insert(0, _noted(context, relocated(context, polished(context, best.proof))))
    return starts[0], sorted(results, key=by_score)


def relax(context: DeviceContext, source: Proof, promise: Promise) -> Proof:
    """Extend the proof by what a weaker promise allows. All that follows is exact."""
    if promise.is_exact:
        return source
    # A search would blur the pairs that the circuit joins, which routing may want to keep.
    options = replace(context.gates.logical_options(), strategy="greedy", promise=promise)
    proof = searched(context, source, options, RELAXING)
    return proof if proof.approximation or proof.uses_stabilisers else source


def _as_written(context: DeviceContext, source: Proof) -> Iterator[Placed]:
    size = context.gates.device.size
    written = moved(source.result, context.places or range(size), size)
    if context.gates.fits(written.circuit) and runs_fences(context, written):
        yield _noted(context, relocated(context, source.continued(written)))


def _routed(context: DeviceContext, source: Proof) -> Iterator[Placed]:
    """Yield a start for each way of routing. The first is finished whatever the time, and shows how long one takes."""
    device, clock, began = context.gates.device, context.run.clock, context.run.clock.elapsed
    plain = with_shorter_blocks(context, source)
    routes = [Routes(plain, device, context.places)]
    first = min((_start(context, each) for each in routes[0].first(context.random.getrandbits(30))), key=by_score)
    yield first
    seconds, sizes = clock.elapsed - began, {_size_of(plain)}
    clock.reserve += _finishing_seconds(first.proof)
    for coupling in (None,) if device.is_complete else ("keep", None):
        if not clock.is_up and clock.affords((2 + len(routes)) * seconds):
            options = replace(context.gates.logical_options(), coupling=coupling)
            if _size_of(logical := in_nam(searched(context, source, options, _LOGICAL))) not in sizes:
                sizes.add(_size_of(logical))
                routes.append(Routes(logical, device, context.places))
    if not clock.is_up and clock.affords(2 * seconds):
        for proof in _search_routes(context, source, routes, first.proof):
            if runs_fences(context, proof.result) and not clock.is_up_after(len(proof.circuit)):
                yield _start(context, proof)


def _search_routes(context: DeviceContext, source: Proof, routes: list[Routes], first: Proof) -> list[Proof]:
    """Return the best program that each routing move has made, the most promising first."""
    device, objective = context.gates.device, context.gates.nam_objective()
    engine = engine_for(shipped_ruleset("nam"), objective.nam_costs(), floats=True, is_coupled=True)
    problem = Problem(engine, source.variables, objective.weighted_coupling(device.size + 2, in_nam=True))
    moves: list[Move] = [kind(each) for kind in (SabreRouting, Exchange) for each in routes]
    with context.run.portion(_ROUTING) as run:
        if not context.gates.is_discrete:
            own_time = replace(run.clock).search_time(source.result, finds_phase=True)
            moves.append(DeviceNetwork(source, device, context.places, own_time, context.random))
        # Each move knows when it is done, and has a step of its own.
        run.clock.may_converge, run.clock.max_steps = False, run.clock.max_steps and run.clock.max_steps + len(moves)
        start, seed = problem.candidate(first.circuit, first), context.random.getrandbits(64)
        search = Search(problem, moves, start, [[start]], ProofGuard(run, True), seed, reports_progress=False)
        run.stop_reason = search.run(Dispatcher(context.executor, run.clock.search_time(first.result, False)))
    return [each.proof for each in search.runners_up() if each is not start]


def _start(context: DeviceContext, routed: Proof) -> Placed:
    has_swaps = routed.program is not None and "swap" in routed.program.circuit.counts()
    return relocated(context, with_shorter_blocks(context, routed) if has_swaps else in_nam(routed))


def _searched_briefly(context: DeviceContext, starts: list[Placed]) -> Iterator[Placed]:
    contenders = [each.proof for each in starts if each.score[0] <= _CONTENDER * starts[0].score[0]]
    for proof in contenders[:_MOST_CONTENDERS] if len(contenders) > 1 else ():
        if not context.run.clock.is_up:
            yield scored(context, searched(context, in_nam(proof), context.gates.nam_options(proof.result), _SHORT))


def _noted(context: DeviceContext, placed: Placed) -> Placed:
    context.run.record_best(Score(placed.score[0], 0))
    return placed


def _finishing_seconds(proof: Proof) -> float:
    size = proof.circuit.nam_size()
    placing = _PLACING_SECONDS * len(proof.circuit.used_wires()) * (size <= PLACING_WORK)
    return placing + _GATE_SECONDS * size + _FENCE_SECONDS * len(proof.result.fences)


def _size_of(proof: Proof) -> Score:
    return Cost("two-qubit").of(proof.circuit)
