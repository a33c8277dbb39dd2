"""The stages of one optimisation, from end to end. Each takes the values that it needs, and returns a new one."""

import random

from superopt.checker.proof import Proof
from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import Cost
from superopt.circuit.gateset import KEEP
from superopt.errors import ProofError
from superopt.formats.gateset_file import load_gate_set
from superopt.pipeline import before_search, searches
from superopt.pipeline.context import Context
from superopt.pipeline.fence_stage import with_gates_together
from superopt.pipeline.plan import Plan
from superopt.pipeline.relaxations import spare_error
from superopt.pipeline.start import NeedsApproximationError, Proved, in_target_gates
from superopt.rewriting.passes import with_tidy_angles
from superopt.rules.source import RuleSource
from superopt.search.objective import Objective
from superopt.search.record import Run
from superopt.search.workers.executors import Executor
from superopt.synthesis.relaxed.approximations import in_clifford_t

# Before rotations are approximated, the shares of the time and of the error that go to making them fewer.
_MINIMISING_TIME, _MINIMISING_ERROR = 0.3, 0.5


def run_stages(proof: Proof, plan: Plan, executor: Executor, run: Run) -> tuple[Circuit, Proof]:
    """Return the proof's circuit in the target's gates, and the proof extended to the result."""
    try:
        start = in_target_gates(proof, plan.objective)
    except NeedsApproximationError:
        if not plan.promise.epsilon:
            raise
        proof = _approximated(proof, plan, executor, run)
        start = in_target_gates(proof, plan.objective)
    time = run.clock.search_time(proof.result, proof.finds_phase)
    context = Context(proof, plan, executor, run, time, random.Random(plan.seed))
    best = _search(context, context.cheapest(start))
    proof = context.guard.attempt(_finished, context, best) or start.proof.to(start.circuit)
    run.retract(score := plan.objective.cost.of(proof.circuit))
    run.record_best(score)
    return start.circuit, proof


def _search(context: Context, start: Proved) -> Proved:
    lowered = before_search.lower(context, start)
    best = context.cheapest(start, lowered and lowered.translation)
    if reason := context.time.reason_to_abandon():
        context.run.stop_reason = "no-time" if reason == "timeout" else reason
        return best
    if lowered is None or context.objective.gate_set.name == KEEP:
        best = context.cheapest(with_gates_together(context, best), best)
    best = before_search.merge_as_written(context, best)
    if pool := searches.first_pool(context, lowered):
        pool = searches.make_opening_moves(context, pool)
        pool = searches.search_in_nam(context, pool)
        pool = searches.pass_fences_again(context, pool)
        pool = searches.relax_again(context, pool)
        pool = searches.make_closing_moves(context, pool)
        best = context.cheapest(best, searches.translate(context, pool))
    if pool is None or searches.needs_native_search(context.plan):
        best = context.cheapest(best, searches.search_natively(context, best))
    return best


def _finished(context: Context, best: Proved) -> Proof:
    """Return the proof of the best circuit as it is written: with tidy angles, and its gates the right way round."""
    objective, proof = context.objective, best.proof.to(best.circuit)
    tidied = with_tidy_angles(best.circuit, context.input.circuit, is_noisy=proof.parts > context.input.parts)
    if tidied is not best.circuit and objective.holds(tidied):
        proof = proof.to(tidied).to(tidied.without_idle_gates())
    if objective.directions is not None:
        proof = proof.to(objective.directions.oriented(proof.circuit))
    proof.check_error()
    if not objective.holds(proof.circuit):
        raise ProofError("the result left the gate set or the coupling, so it was not written")
    return proof


def _approximated(proof: Proof, plan: Plan, executor: Executor, run: Run) -> Proof:
    """Extend the proof to Clifford and T gates. Each rotation takes dozens of them, so rotations are first made few."""
    nam, coupling = load_gate_set("nam"), plan.objective.coupling
    coupling = coupling if coupling is None or "cx" in plan.objective.gate_set.names else coupling.undirected()
    objective, rules = Objective(nam, Cost("t"), coupling), RuleSource(nam, nam)
    minimising = Plan(objective, rules, seed=plan.seed, promise=plan.promise, error_share=_MINIMISING_ERROR)
    with run.portion(_MINIMISING_TIME) as inner:
        proof = run_stages(proof, minimising, executor, inner)[1]
    return proof.through(in_clifford_t(proof.circuit, spare_error(proof), proof.result.repetitions(proof.circuit)))
