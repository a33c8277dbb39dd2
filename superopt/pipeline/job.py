"""Runs one optimisation and sums it up, for the Python API and the command line alike."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from superopt.checker.proof import Proof, ProofLog
from superopt.circuit.circuit import Circuit
from superopt.errors import InputError
from superopt.formats.files import write_atomically
from superopt.formats.program import Program
from superopt.limits import core_count
from superopt.pipeline.options import Options
from superopt.pipeline.plan import Plan
from superopt.pipeline.planning import Planner
from superopt.pipeline.racing import outcomes_of
from superopt.pipeline.stages import run_stages
from superopt.pipeline.start import in_target_gates
from superopt.pipeline.summary import Result, Summary, summary_of
from superopt.search.clock import Clock, checking_seconds
from superopt.search.objective import Objective
from superopt.search.record import Run
from superopt.search.workers.executors import Executor, LocalExecutor

if TYPE_CHECKING:
    from qiskit.circuit import QuantumCircuit

    from superopt.checker.operations.recipes import Built


@dataclass(frozen=True)
class Finished:
    """The end of an optimisation. `start` is the input in the target's gates, and `proof.circuit` the result."""

    start: Circuit
    proof: Proof
    summary: Summary


@contextmanager
def executor_for(options: Options, interrupt: threading.Event | None = None) -> Iterator[Executor]:
    executor: Executor
    if options.scheduler is None:
        executor = LocalExecutor(options.jobs or core_count())
    else:
        from superopt.search.workers.cluster import DaskExecutor  # Dask is optional

        executor = DaskExecutor(options.scheduler, options.timeout, options.jobs, interrupt or threading.Event())
    with closing(executor):
        yield executor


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


def optimise_program(
    program: Program, planner: Planner, executor: Executor, run: Run, finds_phase: bool = False
) -> Finished:
    options, run.jobs = planner.options, executor.workers
    search = _from_input if options.cache is None else _with_cache
    objective, start, proof = search(program, planner, executor, run, finds_phase)
    summary = summary_of(proof.start, start, proof, objective.gate_set.name, objective.cost, options, executor, run)
    return Finished(start, proof, summary)


def _from_input(
    program: Program, planner: Planner, executor: Executor, run: Run, finds_phase: bool
) -> tuple[Objective, Circuit, Proof]:
    """Return the objective, the input in its gates, and the proof of the result."""
    if program.has_operations:
        return _with_operations(program, planner, executor, run, finds_phase)
    plan = planner.plan(program)
    return plan.objective, *_searched(first_proof(program, planner.options, executor, finds_phase), plan, executor, run)


def _with_cache(
    program: Program, planner: Planner, executor: Executor, run: Run, finds_phase: bool
) -> tuple[Objective, Circuit, Proof]:
    """Return the same, but search on from the cache's result or a short search's, and keep the best there."""
    from superopt.pipeline.cache import FRESH_SHARE, Cache  # which few runs need

    cache = Cache(program, planner.options, planner.task(program), run)
    proofs = cache.proofs(planner.gate_set, finds_phase)
    planner = planner.with_seed(planner.options.seed + cache.searches)
    with run.portion(FRESH_SHARE) if proofs else nullcontext(run) as own:
        objective, start, fresh = _from_input(program, planner, executor, own, finds_phase)

    def finish(proof: Proof) -> Proof:
        return (written := in_target_gates(proof, objective)).proof.to(written.circuit)

    def score(proof: Proof) -> tuple[float, int, int, float]:
        return _size(objective, proof.circuit, proof.start)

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


def _size(objective: Objective, circuit: Circuit, program: Program) -> tuple[float, int, int, float]:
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
    score = partial(_size, plan.objective)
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


def optimise_circuit(
    circuit: "QuantumCircuit", planner: Planner, executor: Executor, clock: Clock, certificate: Path | None = None
) -> Result:
    from superopt.checker.certificates import Reading, certify
    from superopt.checker.chain import check_chain
    from superopt.formats.reader import native_gates, read_circuit  # a flat file never needs Qiskit

    options, kept = planner.options, planner.options.kept_gates
    if kept is None and planner.gate_set is None:
        kept = native_gates(circuit)
    read = partial(read_circuit, kept=kept, as_written=planner.keeps_gates)
    keeps_operations = planner.builds_operations and circuit.layout is None
    program = read(circuit, planner.gate_set, options.angle_tolerance, keeps_operations=keeps_operations)
    program, planner = replace(program, layouts=None), planner.for_program(program)
    clock.reserve += checking_seconds(program)
    finished = optimise_program(program, planner, executor, Run(clock), finds_phase=True)
    proof = finished.proof
    written = replace(read(result := proof.result.to_qiskit()), layouts=None)
    if options.verify:
        check_chain(program, proof, written)
    if certificate is not None:
        write_atomically(certificate, certify(program, proof, written, Reading(kept is not None, planner.keeps_gates)))
    return Result(**vars(finished.summary), circuit=result)


def warn_of(messages: list[str]) -> None:
    for warning in messages:
        warnings.warn(f"superopt: {warning}", RuntimeWarning, stacklevel=3)
