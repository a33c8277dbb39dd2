"""The Python interface: `optimise`, `transpile`, `generate` and `verify`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import Target

from superopt.checker.certificate_file import Certificate
from superopt.checker.certificates import Reading, compare_by_certificate
from superopt.checker.layouts import compare_under
from superopt.checker.verdict import Verdict
from superopt.circuit.promise import Promise
from superopt.errors import InputError
from superopt.formats.ancillas import with_clean_qubits
from superopt.formats.files import check_writable, make_folder, read_bytes, write_atomically
from superopt.formats.gateset_file import load_gate_set
from superopt.formats.program import Program
from superopt.formats.reader import native_gates, read_circuit
from superopt.hardware.compiling import Compiled, route_on_edges, route_on_target
from superopt.pipeline.job import executor_for, optimise_circuit, warn_of
from superopt.pipeline.operations_stage import best_start
from superopt.pipeline.options import Options
from superopt.pipeline.planning import Planner
from superopt.pipeline.summary import Result
from superopt.reports.entry import Entry, json_document
from superopt.reports.page import device_section, report_page
from superopt.rules.generation import generate_ruleset
from superopt.rules.storage import save_ruleset
from superopt.search.clock import Clock
from superopt.search.record import Run
from superopt.translation.fences import call_of

__all__ = ["Result", "Verdict", "generate", "optimise", "optimize", "transpile", "verify"]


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
    seed: int | None = 0,
    max_steps: int | None = None,
    angle_tolerance: float = 0.0,
    client: Any = None,
    route: bool = False,
    certificate: str | Path | None = None,
    epsilon: float | None = None,
    from_zero: bool = False,
    measured_only: bool = False,
    clean: Any = None,
    ancillas: int = 0,
    feed_forward: bool = False,
    cache: str | Path | None = None,
) -> Result:
    """Return a cheaper circuit that is proved equal to `circuit`, global phase included.

    Registers, layout and metadata are kept, and unbound parameters stay unbound. The arguments are those of
    `superopt optimise`; `coupling` may also be pairs of qubit numbers, `clean` may be qubits, and `client` is a Dask
    client. Those from `epsilon` to `feed_forward` weaken the promise, and the global phase may then be lost.

    Raises `InputError` for a circuit or option that cannot be used, and `ProofError` if a rule that was given is false.

    >>> circuit = QuantumCircuit(2)
    >>> _ = circuit.h(0), circuit.cx(0, 1), circuit.cx(0, 1)
    >>> result = optimise(circuit)
    >>> result.before.gates, result.after.gates, result.proof
    (3, 1, 'clifford-frame')
    """
    _check_circuits("optimise", circuit)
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
        route=route,
        certifies=certificate is not None,
        promise=Promise.of(epsilon, from_zero, measured_only, ancillas, feed_forward),
        clean=clean,
        cache=cache,
    )
    path = _writable(certificate)
    clock, planner = Clock(timeout, max_steps), Planner(options)
    with executor_for(options) as executor:
        if route:
            program = read_circuit(
                circuit, planner.gate_set, angle_tolerance, opens_boxes=True, keeps_operations=planner.builds_operations
            )
            result = _certified(route_on_edges(program, planner.for_program(program), executor, Run(clock)), path)
        else:
            result = optimise_circuit(circuit, planner, executor, clock, path)
    warn_of(result.warnings)
    return result


optimize = optimise


def transpile(
    circuit: QuantumCircuit | Sequence[QuantumCircuit],
    backend: Any,
    *,
    timeout: float | None = None,
    seed: int | None = 0,
    jobs: int | None = None,
    cost: str | None = None,
    max_steps: int | None = None,
    epsilon: float | None = None,
    from_zero: bool = False,
    measured_only: bool = False,
    initial_layout: Any = None,
    client: Any = None,
    certificate: str | Path | None = None,
    report: str | Path | None = None,
    cache: str | Path | None = None,
) -> Any:
    """Return a circuit that `backend`, or a `Target`, can run, proved equal to `circuit` under its `.layout`.

    A list of circuits gives a list, and they share the `timeout`. `initial_layout` is as in `qiskit.transpile`. `cost`
    defaults to "noise" or "fidelity" if the target has the figures, and otherwise to "two-qubit". `report` is a file
    for the HTML page, or for the JSON if its name ends in `.json`. For a list, `certificate` is a folder. The other
    arguments are those of `optimise`. Raises `InputError` if the device cannot hold or run the circuit.

    >>> from qiskit.providers.fake_provider import GenericBackendV2
    >>> circuit = QuantumCircuit(2)
    >>> _ = circuit.h(0), circuit.cx(0, 1), circuit.swap(0, 1)
    >>> transpile(circuit, GenericBackendV2(3, seed=1)).count_ops()["cx"]
    1
    """
    promise = Promise.of(epsilon, from_zero, measured_only)
    options = Options(timeout, cost or "two-qubit", jobs=jobs, seed=seed, max_steps=max_steps, promise=promise)
    options = replace(options, scheduler=client, certifies=certificate is not None, cache=cache)
    whole, target = Clock(timeout), getattr(backend, "target", backend)
    circuits: list[Any] = list(circuit) if (is_list := isinstance(circuit, list | tuple)) else [circuit]
    if not all(isinstance(each, QuantumCircuit) for each in circuits) or not isinstance(target, Target):
        raise InputError("transpile takes a QuantumCircuit or a list of them, and a backend or a Target")
    names = [certificate] * len(circuits)
    if is_list and certificate is not None:
        make_folder(Path(certificate))
        names = [Path(certificate, f"{number}.cert") for number in range(len(circuits))]
    paths, page, results, entries = list(map(_writable, names)), _writable(report), [], list[Entry]()
    with executor_for(options) as executor:
        for each, path in zip(circuits, paths, strict=True):
            seconds = None if timeout is None else max(whole.remaining, 0) / (len(circuits) - len(entries))
            run = Run(Clock.for_device(each.num_qubits, seconds, max_steps))
            compiled = route_on_target(each, target, options, cost, executor, run, initial_layout)
            results.append(_certified(compiled, path).circuit)
            entries.append(Entry(each.name, None, summary=compiled.finished.summary))
            warn_of(compiled.finished.summary.warnings)
            if page is not None and page.suffix != ".json" and len(circuits) == 1:
                entries[0].drawings = device_section(compiled.device, compiled.finished.proof.result)
    if page is not None and entries:
        write_atomically(page, (json_document if page.suffix == ".json" else report_page)(entries).encode())
    return results if is_list else results[0]


def generate(gate_set: str | Path, qubits: int, gates: int, output: str | Path, *, pairs: str = "all") -> Path:
    """Write the ruleset of all circuits of up to `gates` gates on `qubits` qubits, and return its path.

    `gate_set` is a built-in name or a TOML file. `pairs` is "all" or "representative".
    """
    check_writable(path := Path(output))
    save_ruleset(generate_ruleset(load_gate_set(gate_set), qubits, gates, pairs), path)
    return path


def verify(
    first: QuantumCircuit,
    second: QuantumCircuit,
    *,
    certificate: str | Path | None = None,
    epsilon: float | None = None,
    from_zero: bool = False,
    measured_only: bool = False,
    clean: Any = None,
    ancillas: int = 0,
    feed_forward: bool = False,
) -> Verdict:
    """Compare two circuits up to global phase. The verdict is true only if they were found equal.

    A circuit with a `.layout` may be equal under that. Given the `certificate` file that `optimise` wrote, it goes
    through that proof again, and nothing else shows them equal. Raises `InputError` if the file is damaged. With the
    last six arguments, they need only keep the weaker promise that `optimise` makes with them.

    >>> one, other = QuantumCircuit(1), QuantumCircuit(1)
    >>> _ = one.t(0), one.t(0), other.s(0)
    >>> verify(one, other)
    Verdict(equal=True, method='clifford-frame')
    """
    _check_circuits("verify", first, second)
    promise = Promise.of(epsilon, from_zero, measured_only, ancillas, feed_forward)
    if clean is not None:
        promise = with_clean_qubits(promise, clean, *(read_circuit(each.copy_empty_like()) for each in (first, second)))
    if certificate is None:
        return compare_under(_with_gates_for_all(first, promise), _with_gates_for_all(second, promise), promise)
    chain = Certificate(read_bytes(Path(certificate)), str(certificate))
    keeps_native, as_written, keeps_operations = Reading.of(chain)
    ours, theirs = (
        read_circuit(
            each,
            kept=native_gates(each) if keeps_native else None,
            as_written=as_written,
            keeps_operations=keeps_operations,
        )
        for each in (first, second)
    )
    return compare_by_certificate(ours, theirs, chain, promise)[0]


def _with_gates_for_all(circuit: QuantumCircuit, promise: Promise) -> Program:
    """Read it. If an operation has a meaning but no definition, all get recipes, which are proved."""
    program = read_circuit(circuit)
    if any(call_of(fence.operation) for fence in program.fences):
        whole = read_circuit(circuit, keeps_operations=True)
        if whole.has_operations and len((built := best_start(whole, promise).program).fences) < len(program.fences):
            return built
    return program


def _writable(name: str | Path | None) -> Path | None:
    if name is not None:
        check_writable(Path(name))
    return None if name is None else Path(name)


def _certified(compiled: Compiled, path: Path | None) -> Result:
    if path is not None:
        write_atomically(path, compiled.certificate())
    return compiled.result


def _check_circuits(function: str, *circuits: object) -> None:
    for circuit in circuits:
        if not isinstance(circuit, QuantumCircuit):
            raise InputError(f"{function} needs a QuantumCircuit, but was given a {type(circuit).__name__}")
