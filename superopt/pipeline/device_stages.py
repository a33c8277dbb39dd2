"""The stages from a program to a device: a race to route it, a short search for the best few, and a long one for one.

If the short searches gain little, most of the time that is left goes back to routing.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from superopt.checker.proof import Proof
from superopt.circuit.costs import Score
from superopt.circuit.promise import Promise
from superopt.errors import InputError
from superopt.pipeline.placements import (
    DeviceContext,
    Placed,
    by_score,
    in_nam,
    polished,
    relocated,
    runs_fences,
    scored,
    searched,
    with_less_depth,
)
from superopt.pipeline.routing_stage import RoutingStage
from superopt.routing.programs import moved, sees_whole_state, with_swaps_named, without_swaps

# Shares of the time that is left: for relaxations, for the races to route in turn, and for each short search.
RELAXING, _FIRST_RACE, _RACE, _LAST_RACE, _SHORT = 0.15, 0.06, 0.36, 0.75, 0.1
# A plain routing is built first if there is time to finish so many results.
_SPARE = 40
_MOST_STARTS, _MOST_CONTENDERS = 8, 3
# A short search that leaves more than this share of the cost has gained little.
_LITTLE = 0.98


def run_device_stages(context: DeviceContext, source: Proof) -> tuple[Placed, list[Placed]]:
    """Return the first program that the device could run, and all results, the best first."""
    device, program = context.gates.device, source.result
    if context.places is None and device.is_complete and any(map(sees_whole_state, program.fences)):
        context = replace(context, places=range(program.registers.qubits))
    bare, routing = _without_swaps(source), None
    starts = [*_as_written(context, source), *(_as_written(context, bare) if bare is not source else ())]
    try:
        routing = RoutingStage(context, bare)
        if not starts and _has_time(context, _SPARE):  # it shows what the rest of the run gains
            starts.extend(_noted(context, start) for start in routing.plain_start())
        routing.race(_FIRST_RACE)
        routing.add_optimised_forms()
        routing.race(_RACE if _has_time(context, 6) else 1.0)
        starts.extend(_noted(context, start) for start in routing.starts(_MOST_STARTS))
    except InputError:
        if not starts:
            raise
    results = sorted(starts, key=by_score)
    with suppress(InputError):  # a search may leave the few circuits that a device's gates can spell
        for result in _improved(context, routing, results[:]):
            results.insert(0, _noted(context, result))
    return starts[0], sorted(results, key=by_score)


def _improved(context: DeviceContext, routing: RoutingStage | None, starts: list[Placed]) -> Iterator[Placed]:
    """Yield what more time makes of the starts, of which the first is the best."""
    best, enough = starts[0], _LITTLE * starts[0].score[0]
    if contenders := sorted(_searched_briefly(context, starts), key=by_score):
        yield from contenders
        yield (best := min(relocated(context, contenders[0].proof), best, key=by_score))
        # A search in `nam` gates cannot tell what each gate and direction costs on the device.
        if best.score[0] > enough and context.gates.cost.counts_errors and _has_time(context, 3):
            yield (best := min(scored(context, polished(context, best.proof, _SHORT)), best, key=by_score))
        if routing and best.score[0] > enough and _has_time(context, 3):
            routing.race(_LAST_RACE)
            yield (best := min([best, *routing.starts(1)], key=by_score))
    if _has_time(context, 1):
        yield relocated(context, proof := polished(context, best.proof))
        if not context.run.clock.is_up_after(len(proof.circuit) // 4):  # noqa: SIM102
            if (shallower := with_less_depth(context, proof)) is not proof:
                yield scored(context, shallower)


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


def _without_swaps(source: Proof) -> Proof:
    named = source.to(with_swaps_named(source.result))
    return source if (bare := without_swaps(named.result)) is named.result else named.continued(bare)


def _has_time(context: DeviceContext, finishes: int) -> bool:
    """Return whether there is time to finish so many more results."""
    clock = context.run.clock
    return not clock.is_up and clock.affords(finishes * clock.reserve)


def _searched_briefly(context: DeviceContext, starts: list[Placed]) -> Iterator[Placed]:
    for start in [*{each.score: each for each in starts}.values()][:_MOST_CONTENDERS]:
        if _has_time(context, 2) and start.score[0] <= 2 * starts[0].score[0]:
            options = context.gates.nam_options(start.proof.result)
            yield scored(context, with_less_depth(context, searched(context, in_nam(start.proof), options, _SHORT)))


def _noted(context: DeviceContext, placed: Placed) -> Placed:
    context.run.record_best(Score(placed.score[0], 0))
    return placed
