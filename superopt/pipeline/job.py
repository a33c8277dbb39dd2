"""Runs one optimisation and sums it up, for the Python API and the command line alike."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from superopt.checker.proof import Proof
from superopt.circuit.circuit import Circuit
from superopt.formats.files import write_atomically
from superopt.formats.program import Program
from superopt.limits import core_count
from superopt.pipeline.from_input import from_input
from superopt.pipeline.options import Options
from superopt.pipeline.planning import Planner
from superopt.pipeline.summary import Result, Summary, summary_of
from superopt.search.clock import Clock, checking_seconds
from superopt.search.record import Run
from superopt.search.workers.executors import Executor, LocalExecutor

if TYPE_CHECKING:
    from qiskit.circuit import QuantumCircuit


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


def optimise_program(
    program: Program, planner: Planner, executor: Executor, run: Run, finds_phase: bool = False
) -> Finished:
    options, run.jobs = planner.options, executor.workers
    if options.cache is None:
        objective, start, proof = from_input(program, planner, executor, run, finds_phase)
    else:
        from superopt.pipeline.from_cache import from_cache  # which few runs need

        objective, start, proof = from_cache(program, planner, executor, run, finds_phase)
    summary = summary_of(proof.start, start, proof, objective.gate_set.name, objective.cost, options, executor, run)
    return Finished(start, proof, summary)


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
