"""Compare superopt with Qiskit's level 3 on circuits of library operations, in two-qubit gates.

The suite is a Python file whose `circuits()` gives, by name, each circuit and whether its qubits start in |0>.
"""

import argparse
import runpy
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from figures import without_broken_gates
from harness import geometric_mean
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import MCXGate, StatePreparation

import superopt

_IBM = ["rz", "sx", "x", "cx"]


def wide_circuits() -> Iterator[tuple[str, tuple[QuantumCircuit, bool]]]:
    for controls in (25, 50, 100):
        circuit = QuantumCircuit(controls + 2)
        circuit.append(MCXGate(controls), range(controls + 1))
        yield f"mcx_{controls}_one_spare", (circuit, False)
    for count in (8, 16, 32, 64):
        generator, amplitudes, circuit = np.random.default_rng(1), np.zeros(2**20), QuantumCircuit(20)
        amplitudes[generator.choice(2**20, count, replace=False)] = generator.uniform(0.5, 1, count)
        circuit.append(StatePreparation(amplitudes, normalize=True), range(20))
        yield f"state_20_of_{count}", (circuit, True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", nargs="?", help="without one, it times wide operations, and Qiskit is not run")
    parser.add_argument("--device", help="a snapshot such as FakeTorino, in place of the gate set ibm")
    parser.add_argument("--timeout", type=float, default=5)
    parser.add_argument("--only", nargs="+", metavar="NAME")
    arguments = parser.parse_args()
    circuits = runpy.run_path(arguments.suite)["circuits"]().items() if arguments.suite else wide_circuits()
    target, ratios = arguments.device and without_broken_gates(arguments.device), {}
    print("| circuit | superopt | Qiskit | seconds | to check its certificate |\n|---|--:|--:|--:|--:|")
    for name, (circuit, from_zero) in circuits:
        if name not in (arguments.only or [name]):
            continue
        with tempfile.TemporaryDirectory() as folder:
            proof = {"certificate": Path(folder, "proof.cert"), "from_zero": from_zero}
            settings, started = {"cost": "two-qubit", "timeout": arguments.timeout, **proof}, time.monotonic()
            if target:
                result = superopt.transpile(circuit, target, **settings)
            else:
                result = superopt.optimise(circuit, gate_set="ibm", **settings).circuit
            ended = time.monotonic()
            assert superopt.verify(circuit, result, **proof), name
        seconds, ours, theirs = (
            f"{ended - started:.1f} | {time.monotonic() - ended:.1f}",
            result.num_nonlocal_gates(),
            "",
        )
        if arguments.suite:
            where = {"target": target} if target else {"basis_gates": _IBM}
            other = transpile(
                circuit, **where, optimization_level=3, seed_transpiler=1, qubits_initially_zero=from_zero
            )
            ratios[name] = ours / (theirs := other.num_nonlocal_gates())
        print(f"| `{name}` | {ours} | {theirs} | {seconds} |", flush=True)
    if ratios:
        above = [name for name, ratio in ratios.items() if ratio > 1]
        print(f"{1 - geometric_mean(list(ratios.values())):.1%} fewer in the geometric mean; more on {above}")


if __name__ == "__main__":
    main()
