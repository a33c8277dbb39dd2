"""One optimisation from end to end, as a list of stages.

Most of the search runs in the `nam` form, where rotations can float. For any other gate set, its best results
are then translated, and the native rules get the time that is left.
"""

from superopt.formats.program import Program
from superopt.search import stages
from superopt.search.plan import Plan
from superopt.search.record import Run
from superopt.search.stages import Progress
from superopt.search.workers.executors import Executor
from superopt.verify.proof import Proof

STAGES = (
    stages.merge_as_written,
    stages.prepare_nam,
    stages.tidy,
    stages.search_in_nam,
    stages.translate,
    stages.search_natively,
)


def run_pipeline(program: Program, proof: Proof, plan: Plan, executor: Executor, run: Run) -> Progress:
    """`best` is then the result, and its proof reaches it."""
    progress = Progress(program, proof, plan, executor, run)
    stages.first_pass(progress)
    if reason := progress.time.reason_to_abandon():
        progress.stop_reason = "no-time" if reason == "timeout" else reason
    else:
        for stage in STAGES:
            stage(progress)
    stages.prove(progress)
    return progress
