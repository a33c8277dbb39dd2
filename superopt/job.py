"""Runs one optimisation and sums it up, for the Python API and the command line alike."""

import threading
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import Cost
from superopt.circuit.coupling import Coupling
from superopt.circuit.promise import EXACT, Promise
from superopt.errors import InputError
from superopt.formats.files import write_atomically
from superopt.formats.program import Calls, Program
from superopt.limits import core_count
from superopt.options import Options
from superopt.planning import Planner
from superopt.search.clock import Clock, checking_seconds
from superopt.search.pipeline import run_pipeline
from superopt.search.record import Payoff, Run
from superopt.search.workers.executors import Executor, LocalExecutor
from superopt.verify.proof import Proof, Trail

if TYPE_CHECKING:
    from qiskit.circuit import QuantumCircuit


@dataclass(frozen=True)
class Metrics:
    """`cost` is the one that was minimised. `t` counts the rotations that are not Clifford."""

    cost: float
    gates: int
    two_qubit: int
    t: int
    depth: int
    counts: dict[str, int]


@dataclass(frozen=True)
class Counts:
    """Of the gates as a file has them: nothing is translated, and a call of the file's own gate is one."""

    gates: int
    two_qubit: int
    counts: dict[str, int]

    @classmethod
    def of(cls, calls: Calls) -> "Counts":
        names: Counter[str] = Counter()
        for (name, _), times in calls.items():
            names[name] += times
        return cls(
            calls.total(), sum(times for (_, qubits), times in calls.items() if qubits > 1), dict(sorted(names.items()))
        )


@dataclass(frozen=True)
class Summary:
    """What happened in one optimisation. docs/ci.md explains the fields, which are those of `--json`."""

    gate_set: str
    cost: str
    strategy: str
    seed: int
    jobs: int
    qubits: int
    before: Metrics
    after: Metrics
    stop_reason: str
    verified: bool
    proof: str
    rounding_error: float
    snapped_angles: int
    angle_error: float
    rounded_angles: int
    new_pairs: int
    steps: int
    rewrites: int
    seconds: float
    search_seconds: float
    history: list[tuple[float, float]]
    payoffs: dict[str, Payoff]
    unproved: int = field(default=0, kw_only=True)
    warnings: list[str] = field(default_factory=list, kw_only=True)
    initial_layout: list[int] | None = field(default=None, kw_only=True)
    final_layout: list[int] | None = field(default=None, kw_only=True)
    as_read: Counts | None = field(default=None, kw_only=True)
    as_written: Counts | None = field(default=None, kw_only=True)
    promise: Promise = field(default=EXACT, kw_only=True)
    approximation_error: float = field(default=0.0, kw_only=True)


@dataclass(frozen=True)
class Result(Summary):
    """The optimised `circuit`, and the statistics that `superopt optimise --json` also gives."""

    circuit: "QuantumCircuit"


@dataclass(frozen=True)
class Finished:
    """`start` is the input in the target's gates, and `proof.circuit` the result."""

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


def optimise_program(
    program: Program, planner: Planner, executor: Executor, run: Run, finds_phase: bool = False
) -> Finished:
    options, plan = planner.options, planner.plan(program)
    if options.promise.measured_only:
        program.check_measures()
    threads = core_count() if executor.is_remote else executor.workers
    trivial = Proof.of(
        program,
        options.promise,
        finds_phase,
        is_checked=options.verify,
        threads=threads,
    )
    if options.certifies:
        if program.rounding.snapped:
            raise InputError("--angle-tolerance has changed the circuit, so no certificate could show the result equal")
        trivial = replace(trivial, trail=Trail(program.circuit))
    workers = executor.workers
    optimised = run_pipeline(program, trivial, plan, executor, run)
    start, proof, cost = optimised.start[0], optimised.best[1], plan.target.cost
    new_pairs = Coupling.used_by(proof.circuit).undirected().pairs - Coupling.used_by(start).undirected().pairs
    summary = Summary(
        gate_set=plan.target.gate_set.name,
        cost=cost.name,
        strategy=options.strategy,
        seed=options.seed,
        jobs=workers,
        qubits=program.registers.qubits,
        before=metrics_of(start, cost),
        after=metrics_of(proof.circuit, cost),
        stop_reason=optimised.stop_reason,
        verified=proof.is_checked,
        proof=proof.method,
        rounding_error=proof.rounding_error,
        snapped_angles=program.rounding.snapped,
        angle_error=program.rounding.error,
        rounded_angles=program.rounding.suspects,
        new_pairs=len(new_pairs) // 2,
        steps=run.clock.steps,
        rewrites=run.rewrites,
        seconds=run.clock.elapsed,
        search_seconds=run.search_seconds,
        history=run.history,
        payoffs=run.payoffs,
        unproved=run.unproved,
        promise=options.promise,
        approximation_error=proof.approximation_error,
        as_read=Counts.of(program.calls),
        as_written=Counts.of(program.calls_in(proof.circuit)),
        warnings=[*program.warnings, *executor.troubles(), *_unproved_warning(run.unproved)],
    )
    return Finished(start, proof, summary)


def optimise_circuit(
    circuit: "QuantumCircuit", planner: Planner, executor: Executor, clock: Clock, certificate: Path | None = None
) -> Result:
    from superopt.formats.reader import native_gates, read_circuit  # a flat file never needs Qiskit
    from superopt.verify.certificates import Reading, certify
    from superopt.verify.chain import Leg, check_chain

    options, kept = planner.options, planner.options.kept_gates
    if kept is None and planner.gate_set is None:
        kept = native_gates(circuit)
    program = read_circuit(
        circuit, planner.gate_set, options.angle_tolerance, kept=kept, as_written=planner.keeps_gates
    )
    clock.reserve += checking_seconds(program)
    finished = optimise_program(program, planner, executor, Run(clock), finds_phase=True)
    proof = finished.proof
    result = program.rewritten(proof.circuit, proof.phase, proof.block_phases).to_qiskit()
    written = read_circuit(result, kept=kept, as_written=planner.keeps_gates)
    if options.verify:
        source = replace(program, layouts=None)
        check_chain(source, [Leg(source, proof)], replace(written, layouts=None))
    if certificate is not None:
        write_atomically(certificate, certify(program, proof, written, Reading(kept is not None, planner.keeps_gates)))
    return Result(**vars(finished.summary), circuit=result)


def _unproved_warning(count: int) -> list[str]:
    text = (
        f"{count} candidate(s) could not be proved and were dropped; the result is proved, but may not be the smallest"
    )
    return [text] if count else []


def warn_of(messages: list[str]) -> None:
    for warning in messages:
        warnings.warn(f"superopt: {warning}", RuntimeWarning, stacklevel=3)


def metrics_of(circuit: Circuit, cost: Cost) -> Metrics:
    gates, two_qubit, t, depth = (int(Cost(name).of(circuit).cost) for name in ("gates", "two-qubit", "t", "depth"))
    value = cost.of(circuit).cost
    return Metrics(value if cost.counts_errors else int(value), gates, two_qubit, t, depth, circuit.counts())
