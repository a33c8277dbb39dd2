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
_MOST_STARTS, _MOST_CONTENDERS = 8, 3
# A short search that leaves more than this share of the cost has gained little.
_LITTLE = 0.98


def run_device_stages(context: DeviceContext, source: Proof) -> tuple[Placed, list[Placed]]:
    """Return the first program that the device could run, and all results, the best first."""
    device, clock, program = context.gates.device, context.run.clock, source.result
    if context.places is None and device.is_complete and any(map(sees_whole_state, program.fences)):
        context = replace(context, places=range(program.registers.qubits))
    bare, routing = _without_swaps(source), None
    starts = [*_as_written(context, source), *(_as_written(context, bare) if bare is not source else ())]
    try:
        routing = RoutingStage(context, bare)
        routing.race(_FIRST_RACE)
        routing.add_optimised_forms()
        routing.race(_RACE if _has_time(context, 6) else 1.0)
        starts.extend(_noted(context, start) for start in routing.starts(_MOST_STARTS))
    except InputError:
        if not starts:
            raise
    results = sorted(starts, key=by_score)
    with suppress(InputError):  # a search may leave the few circuits that a device's gates can spell
        contenders = sorted(_searched_briefly(context, results), key=by_score)
        if routing and contenders and contenders[0].score[0] > _LITTLE * results[0].score[0] and _has_time(context, 3):
            routing.race(_LAST_RACE)
            results += routing.starts(1)
        best = _noted(
            context, min([*results, *(relocated(context, each.proof) for each in contenders[:1])], key=by_score)
        )
        results = [best, *results, *contenders]
        if _has_time(context, 1):
            results.insert(0, _noted(context, relocated(context, proof := polished(context, best.proof))))
            if (
                not clock.is_up_after(len(proof.circuit) // 20)
                and (shallower := with_less_depth(context, proof)) is not proof
            ):
                results.append(scored(context, shallower))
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


def _without_swaps(source: Proof) -> Proof:
    named = source.to(with_swaps_named(source.result))
    return source if (bare := without_swaps(named.result)) is named.result else named.continued(bare)


def _has_time(context: DeviceContext, finishes: int) -> bool:
    """Return whether there is time to finish so many more results."""
    clock = context.run.clock
    return not clock.is_up and clock.affords(finishes * clock.reserve)


def _searched_briefly(context: DeviceContext, starts: list[Placed]) -> Iterator[Placed]:
    for start in starts[:_MOST_CONTENDERS]:
        if _has_time(context, 2) and start.score[0] <= 2 * starts[0].score[0]:
            options = context.gates.nam_options(start.proof.result)
            yield scored(context, with_less_depth(context, searched(context, in_nam(start.proof), options, _SHORT)))


def _noted(context: DeviceContext, placed: Placed) -> Placed:
    context.run.record_best(Score(placed.score[0], 0))
    return placed
