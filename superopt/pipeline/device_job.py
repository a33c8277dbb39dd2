"""Runs an optimisation on a device, from its starts to the best result that passes the last check, and sums it up."""

import random
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from superopt.algebra.graphs import component_labels
from superopt.checker.proof import Proof
from superopt.circuit.promise import Promise
from superopt.errors import InputError, ProofError
from superopt.formats.program import Program
from superopt.pipeline.cache import FRESH_SHARE
from superopt.pipeline.device_cache import best_in_cache
from superopt.pipeline.device_stages import relax, run_device_stages
from superopt.pipeline.from_input import first_proof
from superopt.pipeline.job import Finished
from superopt.pipeline.operations_stage import OperationsStage, as_defined
from superopt.pipeline.options import Options
from superopt.pipeline.placements import DeviceContext, Placed, by_score, polished, scored
from superopt.pipeline.planning import Planner
from superopt.pipeline.racing import outcomes_of
from superopt.pipeline.summary import Metrics, Summary, summary_of
from superopt.search.record import Run

Output = TypeVar("Output")


def starts_on_device(context: DeviceContext, source: Program, options: Options) -> list[Proof]:
    """Return the proof of no steps, or one for each promising way to build the program's operations."""
    begin = partial(first_proof, options=options, executor=context.executor, finds_phase=True)
    if not source.has_operations:
        return [begin(source)]
    objective = Planner(context.gates.logical_options()).plan(source).objective
    device = context.gates.device
    joined = np.bincount(component_labels(device.size, device.edges)).max()
    spare = max(int(joined) - source.registers.qubits, 0)
    stage = OperationsStage(source, objective, options.promise, context.run.clock, spare)
    return list(map(begin, stage.starts(as_defined(source))))


def compile_best(
    context: DeviceContext,
    source: Program,
    options: Options,
    starts: Sequence[Proof],
    promise: Promise,
    write: Callable[[Proof], Output],
) -> tuple[Output, Finished]:
    """Place the starts, with what is left of the `promise`, and finish the best result. A cache may have a better."""
    if options.cache is None:
        return finish(context, source, options, *_place_best(context, starts, promise), write)
    run, (cache, stored) = context.run, best_in_cache(context, source, options, write)
    context = replace(context, random=random.Random(options.seed + cache.searches))
    with run.portion(FRESH_SHARE) if stored else nullcontext(run) as own:
        first, results = _place_best(replace(context, run=own), starts, promise)
    if stored:
        run.cached_cost, results = stored.score[0], sorted([stored, *results], key=by_score)
        run.clock.reserve = max(run.clock.reserve, own.clock.reserve)
        run.history += [(run.clock.elapsed, first.score[0])]
        if not run.clock.is_up:
            with suppress(InputError):  # a search may leave the few circuits that a device's gates can spell
                results = sorted([*results, scored(context, polished(context, results[0].proof))], key=by_score)
    output, finished = finish(context, source, options, first, results, write)
    cache.store(finished.proof, is_new=stored is None or finished.proof is not stored.proof)
    return output, replace(finished, summary=_with_warnings(finished.summary, run.warnings))


def _with_warnings(summary: Summary, warnings: Sequence[str]) -> Summary:
    return replace(summary, warnings=list(dict.fromkeys([*summary.warnings, *warnings])))


def _place_best(context: DeviceContext, starts: Sequence[Proof], promise: Promise) -> tuple[Placed, list[Placed]]:
    """Return the first program that the device could run, and the results from all starts, the best first."""

    def search(start: Proof, run: Run) -> tuple[Placed, list[Placed]]:
        own = replace(context, run=run, places=_with_spare_qubits(context, start.result.registers.qubits))
        first, results = run_device_stages(own, relax(own, start, promise))
        firsts.append(first)
        return first, results

    firsts: list[Placed] = []
    outcomes = outcomes_of(starts, context.run, search, lambda outcome: outcome[1][0].score)
    return firsts[0], sorted((each for _, results in outcomes for each in results), key=by_score)


def _with_spare_qubits(context: DeviceContext, count: int) -> Sequence[int] | None:
    """Return the places that the user gave, and then the nearest free ones, so many in all."""
    if context.places is None:
        return None
    places, device = list(context.places), context.gates.device
    for place in places:  # which grows, breadth first
        near = sorted({other for pair in device.edges if place in pair for other in pair}.difference(places))
        places += near[: count - len(places)]
    return [*places, *sorted({*device.qubits}.difference(places))][: max(count, len(context.places))]


def finish(
    context: DeviceContext,
    source: Program,
    options: Options,
    first: Placed,
    results: Sequence[Placed],
    write: Callable[[Proof], Output],
) -> tuple[Output, Finished]:
    """Return the output of the first result for which `write` raises no `ProofError`. `before` counts `first`."""
    gates, run, failure = context.gates, context.run, ProofError("there is no result")
    for score, proof, steps in results:
        try:
            output = write(proof := proof.along(steps))
        except ProofError as error:
            failure, run.unproved = error, run.unproved + 1
            continue
        start, name = first.steps[-1].after if first.steps else first.proof.circuit, gates.name_for(proof.circuit)
        summary = summary_of(source, start, proof, name, gates.cost, options, context.executor, run)
        before, after = _costing(summary.before, first.score[0]), _costing(summary.after, score[0])
        history = [*(each for each in run.history if each[1] > after.cost), (summary.seconds, after.cost)]
        return output, Finished(start, proof, replace(summary, before=before, after=after, history=history))
    raise failure


def _costing(metrics: Metrics, cost: float) -> Metrics:
    return replace(metrics, cost=type(metrics.cost)(cost))
