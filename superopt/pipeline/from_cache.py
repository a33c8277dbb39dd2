"""The search with a cache: a shorter one from the input, and then one from the better of its result and the cache's."""

from contextlib import nullcontext

from superopt.checker.proof import Proof
from superopt.circuit.circuit import Circuit
from superopt.formats.program import Program
from superopt.pipeline.cache import FRESH_SHARE, Cache
from superopt.pipeline.from_input import from_input, rank_of
from superopt.pipeline.planning import Planner
from superopt.pipeline.stages import run_stages
from superopt.pipeline.start import in_target_gates
from superopt.search.objective import Objective
from superopt.search.record import Run
from superopt.search.workers.executors import Executor


def from_cache(
    program: Program, planner: Planner, executor: Executor, run: Run, finds_phase: bool
) -> tuple[Objective, Circuit, Proof]:
    """Return what `from_input` does, and keep the result in the cache."""
    cache = Cache(program, planner.options, planner.task(program), run)
    proofs = cache.proofs(planner.gate_set, finds_phase)
    planner = planner.with_seed(planner.options.seed + cache.searches)
    with run.portion(FRESH_SHARE) if proofs else nullcontext(run) as own:
        objective, start, fresh = from_input(program, planner, executor, own, finds_phase)

    def finish(proof: Proof) -> Proof:
        return (written := in_target_gates(proof, objective)).proof.to(written.circuit)

    def score(proof: Proof) -> tuple[float, int, int, float]:
        return rank_of(objective, proof.circuit, proof.start)

    stored = min(cache.usable(proofs, finish), key=score, default=None)
    best = min(filter(None, (stored, fresh)), key=score)
    run.cached_cost = score(stored)[0] if stored else None
    if proofs:
        run.record_best(objective.cost.of(start))
        run.record_best(objective.cost.of(best.circuit))
    if proofs and not run.clock.is_up:
        plan = (
            planner.with_gate_set(objective.gate_set).plan(fresh.start)
            if program.has_operations
            else planner.plan(program)
        )
        best = min(best, run_stages(best, plan, executor, run)[1], key=score)
    cache.store(best, is_new=best is not stored)
    return objective, start, best
