"""The statistics of an optimisation."""

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from superopt.checker.proof import Proof
from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import Cost
from superopt.circuit.coupling import Coupling
from superopt.circuit.promise import EXACT, Promise
from superopt.formats.program import Program
from superopt.pipeline.options import Options
from superopt.search.record import Payoff, Run
from superopt.search.workers.executors import Executor
from superopt.translation.fences import Calls

if TYPE_CHECKING:
    from qiskit.circuit import QuantumCircuit


@dataclass(frozen=True)
class Metrics:
    """The size of a circuit. `cost` is the one that was minimised, and `t` counts non-Clifford rotations."""

    cost: float
    gates: int
    two_qubit: int
    t: int
    depth: int
    counts: dict[str, int]


@dataclass(frozen=True)
class Counts:
    """The gates as a file has them: nothing is translated, and a call of the file's own gate is one."""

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
    added_qubits: int = field(default=0, kw_only=True)
    added_measurements: int = field(default=0, kw_only=True)
    cached_cost: float | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Result(Summary):
    """The optimised `circuit`, and the statistics that `superopt optimise --json` also gives."""

    circuit: "QuantumCircuit"


def metrics_of(circuit: Circuit, cost: Cost) -> Metrics:
    gates, two_qubit, t, depth = (int(Cost(name).of(circuit).cost) for name in ("gates", "two-qubit", "t", "depth"))
    value = cost.of(circuit).cost
    return Metrics(value if cost.counts_errors else int(value), gates, two_qubit, t, depth, circuit.counts())


def _measurements(program: Program) -> int:
    return sum(fence.operation.name == "measure" for fence in program.fences)


def summary_of(
    source: Program,
    start: Circuit,
    proof: Proof,
    gate_set: str,
    cost: Cost,
    options: Options,
    executor: Executor,
    run: Run,
) -> Summary:
    """Return what the run made of the source, which in the target's gates is `start`."""
    result, rounding = proof.result, source.rounding
    layouts = None if proof.program is source else result.layouts
    new_pairs = Coupling.used_by(proof.circuit).undirected().pairs - Coupling.used_by(start).undirected().pairs
    dropped = "candidate(s) could not be proved and were dropped; the result is proved, but may not be the smallest"
    return Summary(
        gate_set=gate_set,
        cost=cost.name,
        strategy=options.strategy,
        seed=options.seed,
        jobs=run.jobs,
        qubits=result.registers.qubits,
        before=metrics_of(start, cost),
        after=metrics_of(proof.circuit, cost),
        stop_reason=run.stop_reason,
        verified=proof.is_checked,
        proof=proof.method,
        rounding_error=proof.rounding_error,
        snapped_angles=rounding.snapped,
        angle_error=rounding.error,
        rounded_angles=rounding.suspects,
        new_pairs=0 if layouts else len(new_pairs) // 2,
        steps=run.clock.steps + run.inner_steps,
        rewrites=run.rewrites,
        seconds=run.clock.elapsed,
        search_seconds=run.search_seconds,
        history=run.history,
        payoffs=run.payoffs,
        unproved=run.unproved,
        warnings=[
            *source.warnings,
            *executor.warnings(),
            *run.warnings,
            *[f"{run.unproved} {dropped}"] * bool(run.unproved),
        ],
        initial_layout=layouts and list(layouts.initial[: layouts.qubits]),
        final_layout=layouts and list(layouts.final[: layouts.qubits]),
        as_read=Counts.of(source.calls),
        as_written=Counts.of(result.calls_in(proof.circuit)),
        promise=options.promise,
        approximation_error=proof.approximation_error,
        cached_cost=run.cached_cost,
        added_qubits=result.ancillas,
        added_measurements=_measurements(proof.start) - _measurements(proof.widened or proof.start),
    )
