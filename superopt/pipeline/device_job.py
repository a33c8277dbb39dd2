"""Ends an optimisation on a device: the best result that passes the last check, and its summary."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from superopt.checker.proof import Proof
from superopt.errors import ProofError
from superopt.formats.program import Program
from superopt.pipeline.job import Finished
from superopt.pipeline.options import Options
from superopt.pipeline.placements import DeviceContext, Placed
from superopt.pipeline.summary import Metrics, summary_of

Output = TypeVar("Output")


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
