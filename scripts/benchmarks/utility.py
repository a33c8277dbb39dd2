"""Compare `superopt.transpile` with Qiskit's level 3 on circuits of 30 to 100 qubits, with their measurements.

Each tool's figures go to a table, and then its ratios to those of Qiskit's first seed.
"""

import argparse
import csv
import multiprocessing
import resource
import time
from collections.abc import Iterator
from pathlib import Path

from figures import Figures, without_broken_gates
from harness import geometric_mean, load_with_qiskit
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import Target
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import superopt

_PYTKET_SECONDS = 60  # for each circuit


def by_superopt(circuit: QuantumCircuit, target: Target, arguments: argparse.Namespace, seed: int) -> Figures:
    result = superopt.transpile(
        circuit, target, timeout=arguments.timeout, cost=arguments.cost, seed=seed, epsilon=arguments.epsilon
    )
    assert not is_isa_circuit(result, target)
    return Figures.of(result, target)


def by_qiskit(circuit: QuantumCircuit, target: Target, seconds: float = 0) -> Figures:
    """Each figure is the best of as many seeds as begin within the seconds."""
    started, results = time.monotonic(), list[Figures]()
    while not results or time.monotonic() - started < seconds:
        result = transpile(circuit, target=target, optimization_level=3, seed_transpiler=len(results) + 1)
        scoring = time.monotonic()
        results.append(Figures.of(result, target))
        started += time.monotonic() - scoring
    return Figures(*map(min, zip(*results, strict=True)))


def by_pytket(circuit: QuantumCircuit, device: str) -> Figures:
    """By the default pass of `pytket-qiskit` for the device."""
    from pytket.extensions.qiskit import IBMQBackend, qiskit_to_tk, tk_to_qiskit

    backend, target = getattr(fake_provider, device)(), without_broken_gates(device)
    info = IBMQBackend._get_backend_info(backend.configuration(), backend.properties())
    own = qiskit_to_tk(transpile(circuit, basis_gates=["u", "cx", "ccx", "cswap", "swap"], optimization_level=0))
    IBMQBackend.pass_from_info(info).apply(own)
    for node in set(info.architecture.nodes) - set(own.qubits):
        own.add_qubit(node)
    return Figures.of(tk_to_qiskit(own, perm_warning=False), target)


def runs(circuit: QuantumCircuit, target: Target, arguments: argparse.Namespace) -> Iterator[Figures | None]:
    if arguments.tool == "superopt":
        yield from (by_superopt(circuit, target, arguments, seed) for seed in range(arguments.seeds))
    elif arguments.tool == "qiskit":
        yield by_qiskit(circuit, target, arguments.timeout)
    else:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            try:
                yield pool.apply_async(by_pytket, (circuit, arguments.device)).get(_PYTKET_SECONDS)
            except multiprocessing.TimeoutError:
                yield None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the suites, and utility.csv, which lists the circuits")
    parser.add_argument("--tool", choices=["superopt", "qiskit", "pytket"], default="superopt")
    parser.add_argument("--device", default="FakeTorino")
    parser.add_argument("--timeout", type=float, default=20)
    parser.add_argument("--cost")
    parser.add_argument("--epsilon", type=float)
    parser.add_argument("--seeds", type=int, default=1, help="a row for each; the ratios are of the first")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    arguments = parser.parse_args()
    target, rows = without_broken_gates(arguments.device), {}
    print("| circuit | seconds | two-qubit | depth | noise | Qiskit's | depth | noise |\n|---|" + "--:|" * 7)
    for row in csv.DictReader((arguments.folder / "utility.csv").read_text().splitlines()):
        path = arguments.folder / f"{row['circuit']}.qasm"
        if path.stem not in (arguments.only or [path.stem]):
            continue
        circuit = load_with_qiskit(path)
        theirs, started = by_qiskit(circuit, target), time.monotonic()
        for ours in runs(circuit, target, arguments):
            cells = " | ".join(
                f"{count} | {depth} | {noise:.2f}" for count, depth, noise in filter(None, (ours, theirs))
            )
            print(f"| {path.stem} | {time.monotonic() - started:.1f} | {'' if ours else '| | | '}{cells} |", flush=True)
            started = time.monotonic()
            if ours:
                rows.setdefault(path.stem, (ours, theirs))
    for place, name in enumerate(Figures._fields):
        ratios = {circuit: ours[place] / theirs[place] for circuit, (ours, theirs) in rows.items()}
        above = [circuit for circuit, ratio in ratios.items() if ratio > 1.02]
        print(f"- {name}: {geometric_mean(list(ratios.values())):.3f} of Qiskit's on {len(rows)}; 2% above on {above}")
    print(f"- peak memory, Qiskit's included: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
