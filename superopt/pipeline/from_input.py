"""The search from an input: its operations are built, gadgets are tried, and the best start runs the stages."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from superopt.checker.proof import Proof, ProofLog
from superopt.circuit.circuit import Circuit
from superopt.errors import InputError
from superopt.formats.program import Program
from superopt.limits import core_count
from superopt.pipeline.options import Options
from superopt.pipeline.plan import Plan
from superopt.pipeline.planning import Planner
from superopt.pipeline.racing import outcomes_of
from superopt.pipeline.stages import run_stages
from superopt.pipeline.start import in_target_gates
from superopt.search.clock import checking_seconds
from superopt.search.objective import Objective
from superopt.search.record import Run
from superopt.search.workers.executors import Executor

if TYPE_CHECKING:
    from superopt.checker.operations.recipes import Built


def first_proof(start: "Program | Built", options: Options, executor: Executor, finds_phase: bool) -> Proof:
    """Return the proof of no steps, or raise `InputError` if the options do not suit the program."""
    program, settings = (
        (start, {}) if isinstance(start, Program) else (start.program, {"built": start, "error": start.error})
    )
    if options.promise.measured_only:
        program.check_measures()
    if options.certifies and program.rounding.snapped:
        raise InputError("--angle-tolerance has changed the circuit, so no certificate could show the result equal")
    threads = core_count() if executor.is_remote else executor.workers
    log = ProofLog(program.circuit) if options.certifies or options.cache is not None else None
    return Proof.of(
        program, options.promise, finds_phase, is_checked=options.verify, threads=threads, log=log, **settings
    )


def from_input(
    program: Program, planner: Planner, executor: Executor, run: Run, finds_phase: bool
) -> tuple[Objective, Circuit, Proof]:
    """Return the objective, the input in its gates, and the proof of the result."""
    if program.has_operations:
        return _with_operations(program, planner, executor, run, finds_phase)
    plan = planner.plan(program)
    return plan.objective, *_searched(first_proof(program, planner.options, executor, finds_phase), plan, executor, run)


def rank_of(objective: Objective, circuit: Circuit, program: Program) -> tuple[float, int, int, float]:
    """Return what ranks results: the cost, and then added qubits, measurements and gates."""
    cost, gates = objective.cost.of(circuit)
    return cost, program.ancillas, len(program.fences), gates


def _searched(proof: Proof, plan: Plan, executor: Executor, run: Run) -> tuple[Circuit, Proof]:
    """Return what `run_stages` does, from the better of two starts: the input, and what gadgets make of it."""
    if plan.promise.is_exact and not plan.objective.keeps_toffolis:
        return run_stages(proof, plan, executor, run)
    from superopt.pipeline.gadget_stage import with_gadgets  # which few runs need

    cost, written = plan.objective.cost.of, None
    with suppress(InputError):  # gadgets may find the Toffoli gates among T gates that the set lacks
        written = in_target_gates(proof, plan.objective)
        run.record_best(cost(written.circuit))
    widened = with_gadgets(proof, plan, run)
    if widened is None or not (written or plan.promise.epsilon or _can_be_written(widened, plan)):
        return run_stages(proof, plan, executor, run)
    if proof.finds_phase or proof.log:  # the result will be read again
        run.clock.reserve += checking_seconds(widened.start) - checking_seconds(proof.start)
    score = partial(rank_of, plan.objective)
    starts = [widened, *[proof] * bool(written or plan.promise.epsilon)]
    start, best = outcomes_of(
        starts,
        run,
        lambda each, own: run_stages(each, plan, executor, own),
        lambda end: score(end[1].circuit, end[1].start),
    )[0]
    if written and score(written.circuit, proof.start) < score(best.circuit, best.start):
        start, best = run_stages(proof, plan, executor, run)
    run.record_best(cost(best.circuit))
    return written.circuit if written else start, best


def _can_be_written(proof: Proof, plan: Plan) -> bool:
    try:
        in_target_gates(replace(proof, is_checked=False), plan.objective)
    except InputError:
        return False
    return True


def _with_operations(
    program: Program, planner: Planner, executor: Executor, run: Run, finds_phase: bool
) -> tuple[Objective, Circuit, Proof]:
    """Return the objective, the input in its gates, and the best proof from any way to build the operations."""
    from superopt.pipeline.operations_stage import OperationsStage, as_defined  # which needs Qiskit

    defined, options = as_defined(program), planner.options
    planner = planner.with_gates_of(program, defined.program if defined else None)
    objective = planner.plan(program).objective
    stage = OperationsStage(program, objective, options.promise, run.clock)

    def search(start: "Built", own: Run) -> tuple[Circuit, Proof]:
        proof = first_proof(start, options, executor, finds_phase)
        return _searched(proof, planner.plan(start.program), executor, own)

    starts, cost, written = stage.starts(defined), objective.cost.of, None
    if defined and len(defined.program.fences) == len(starts[0].program.fences):
        with suppress(InputError):  # a definition may have angles that the gate set lacks
            written = in_target_gates(Proof.of(defined.program, is_checked=False), objective).circuit
            run.record_best(cost(written))
            # A set that is not universal may spell the definitions, and not the recipes.
            if not objective.spellings.is_universal:
                starts = [each for each in starts if objective.holds(each.program.circuit)] or [defined]
    with stage.explaining_refusals():
        start, proof = outcomes_of(starts, run, search, lambda outcome: cost(outcome[1].circuit))[0]
    run.record_best(cost(proof.circuit))
    return objective, written if written is not None and cost(written) >= cost(proof.circuit) else start, proof
