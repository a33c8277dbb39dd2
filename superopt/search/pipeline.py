"""One optimisation from end to end, as a list of stages.

Most of the search runs in the `nam` form, where rotations can float. For any other gate set, its best results
are then translated, and the native rules get the time that is left.
"""

from dataclasses import replace

from superopt.circuit.costs import Cost
from superopt.formats.gateset_file import load_gate_set
from superopt.formats.program import Program
from superopt.rules.source import RuleSource
from superopt.search import opening, stages
from superopt.search.concessions import spare_error
from superopt.search.plan import Plan
from superopt.search.progress import Progress
from superopt.search.record import Run
from superopt.search.start import NeedsApproximationError
from superopt.search.target import Target
from superopt.search.workers.executors import Executor
from superopt.synthesis.approximations import in_clifford_t
from superopt.verify.proof import Proof

# Before rotations are approximated, the shares of the time and of the error that go to making them fewer.
_MINIMISING_TIME, _MINIMISING_ERROR = 0.3, 0.5

STAGES = (
    opening.merge_as_written,
    stages.prepare_nam,
    stages.tidy,
    stages.search_in_nam,
    stages.take_concessions_again,
    stages.translate,
    stages.search_natively,
)


def run_pipeline(program: Program, proof: Proof, plan: Plan, executor: Executor, run: Run) -> Progress:
    """`best` is then the result, and its proof reaches it."""
    try:
        progress = Progress(program, proof, plan, executor, run)
    except NeedsApproximationError:
        if not proof.promise.epsilon:
            raise
        proof = _approximated(program, proof, plan, executor, run)
        progress = Progress(replace(program, circuit=proof.circuit), proof, plan, executor, run)
    opening.first_pass(progress)
    if reason := progress.time.reason_to_abandon():
        progress.stop_reason = "no-time" if reason == "timeout" else reason
    else:
        for stage in STAGES:
            stage(progress)
    stages.prove(progress)
    return progress


def _approximated(program: Program, proof: Proof, plan: Plan, executor: Executor, run: Run) -> Proof:
    """Up to a `nam` circuit of Clifford and T gates. Each rotation takes dozens, so they are first made few."""
    nam, coupling = load_gate_set("nam"), plan.target.coupling
    target = Target(
        nam, Cost("t"), coupling if coupling is None or "cx" in plan.target.gate_set.names else coupling.undirected()
    )
    minimising = Plan(target, RuleSource(nam, nam), seed=plan.seed, error_share=_MINIMISING_ERROR)
    inner = Run(run.clock.portion(_MINIMISING_TIME))
    circuit, proof = run_pipeline(program, proof, minimising, executor, inner).best
    run.rewrites, run.unproved = run.rewrites + inner.rewrites, run.unproved + inner.unproved
    return proof.through(in_clifford_t(circuit, spare_error(proof), program.repetitions(circuit)))
