"""The Python interface: `optimise`, `generate` and `verify`."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qiskit.circuit import QuantumCircuit

from superopt.formats.files import check_writable
from superopt.formats.gateset_file import load_gate_set
from superopt.formats.reader import read_circuit
from superopt.job import Summary, executor_for, optimise_program
from superopt.options import Options
from superopt.planning import Planner
from superopt.rules.generation import generate_ruleset
from superopt.rules.storage import save_ruleset
from superopt.search.clock import Clock
from superopt.search.record import Run
from superopt.translation.standard import STANDARD_GATES, gate_names
from superopt.verify.compare import Verdict, compare_programs

__all__ = ["Result", "Verdict", "generate", "optimise", "optimize", "verify"]


@dataclass(frozen=True)
class Result(Summary):
    """The optimised `circuit`, and the statistics that `superopt optimise --json` also gives."""

    circuit: QuantumCircuit


def optimise(
    circuit: QuantumCircuit,
    *,
    timeout: float | None = None,
    cost: str = "gates",
    gate_set: str | Path | None = None,
    ruleset: str | Path | None = None,
    templates: str | Path | Iterable[str | Path] = (),
    only_templates: bool = False,
    coupling: str | Path | Iterable[tuple[int, int]] | None = None,
    error_rates: Mapping[str, float] | None = None,
    strategy: str = "anneal",
    jobs: int | None = None,
    seed: int = 0,
    max_steps: int | None = None,
    angle_tolerance: float = 0.0,
    client: Any = None,
) -> Result:
    """Return a cheaper circuit that is proved equal to `circuit`, global phase included.

    Registers, layout and metadata are kept, and unbound parameters stay unbound. The arguments are those of
    `superopt optimise`; `coupling` may also be pairs of qubit numbers, and `client` is a Dask client.

    Raises `InputError` for a circuit or option that cannot be used, and `ProofError` if a rule that was given is false.

    >>> circuit = QuantumCircuit(2)
    >>> _ = circuit.h(0), circuit.cx(0, 1), circuit.cx(0, 1)
    >>> result = optimise(circuit)
    >>> result.before.gates, result.after.gates, result.proof
    (3, 1, 'clifford-frame')
    """
    options = Options(
        timeout=timeout,
        cost=cost,
        gate_set=gate_set,
        ruleset=ruleset,
        templates=[templates] if isinstance(templates, str | Path) else list(templates),
        only_templates=only_templates,
        coupling=coupling,
        error_rates=error_rates or {},
        strategy=strategy,
        jobs=jobs,
        seed=seed,
        max_steps=max_steps,
        angle_tolerance=angle_tolerance,
        scheduler=client,
    )
    result = optimise_circuit(circuit, options)
    for warning in result.warnings:
        warnings.warn(f"superopt: {warning}", RuntimeWarning, stacklevel=2)
    return result


optimize = optimise


def optimise_circuit(circuit: QuantumCircuit, options: Options) -> Result:
    run, planner = Run(Clock(options.timeout, options.max_steps)), Planner(options)
    kept = options.kept_gates
    if kept is None and circuit.layout is not None and planner.gate_set is None:
        kept = gate_names(circuit) - STANDARD_GATES.keys()
    program = read_circuit(circuit, planner.gate_set, options.angle_tolerance, kept=kept)
    with executor_for(options) as executor:
        finished = optimise_program(program, planner, executor, run, finds_phase=True)
    result = program.to_qiskit(finished.proof.circuit, finished.proof.phase, finished.proof.block_phases)
    return Result(**vars(finished.summary), circuit=result)


def generate(gate_set: str | Path, qubits: int, gates: int, output: str | Path, *, pairs: str = "all") -> Path:
    """Write the ruleset of all circuits of up to `gates` gates on `qubits` qubits, and return its path.

    `gate_set` is a built-in name or a TOML file. `pairs` is "all" or "representative".
    """
    path = Path(output)
    check_writable(path)
    save_ruleset(generate_ruleset(load_gate_set(gate_set), qubits, gates, pairs), path)
    return path


def verify(first: QuantumCircuit, second: QuantumCircuit) -> Verdict:
    """Compare two circuits up to global phase. The verdict is true only if they were found equal.

    >>> one, other = QuantumCircuit(1), QuantumCircuit(1)
    >>> _ = one.t(0), one.t(0), other.s(0)
    >>> verify(one, other)
    Verdict(equal=True, method='clifford-frame')
    """
    return compare_programs(read_circuit(first), read_circuit(second))
