"""Compare the noise of small measured circuits from `superopt.transpile` and Qiskit's level 3, on every snapshot."""

import argparse
import math
import sys
import time
import warnings

import numpy as np
from figures import Figures, snapshots
from harness import geometric_mean
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import QFTGate, efficient_su2
from qiskit.transpiler import Target, TranspilerError
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import superopt


def ghz(size: int) -> QuantumCircuit:
    circuit = QuantumCircuit(size)
    circuit.h(0)
    circuit.cx(range(size - 1), range(1, size))
    return circuit


def circuits() -> dict[str, QuantumCircuit]:
    ansatz, qft = efficient_su2(4, reps=2), QuantumCircuit(4)
    qft.append(QFTGate(4), range(4))
    bound = ansatz.assign_parameters(np.random.default_rng(1).uniform(-3, 3, ansatz.num_parameters))
    unitary = {f"ghz_{size}": ghz(size) for size in (2, 5, 10, 20, 40)}
    unitary |= {"ansatz_4": bound, "unbound_ansatz_4": ansatz, "qft_4": qft}
    return {name: each.measure_all(inplace=False) for name, each in unitary.items()}


def qiskit_noise(circuit: QuantumCircuit, target: Target) -> float:
    try:
        return Figures.of(transpile(circuit, target=target, optimization_level=3, seed_transpiler=1), target).noise
    except TranspilerError:
        return math.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", nargs="+", metavar="NAME", default=list(snapshots()))
    parser.add_argument("--only", nargs="+", metavar="NAME", default=list(circuits()))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    rows: dict[str, list[tuple[float, float]]] = {name: [] for name in arguments.only}
    faults = 0
    for device in arguments.devices:
        target = getattr(fake_provider, device)().target
        for name, circuit in circuits().items():
            if name not in rows or circuit.num_qubits > target.num_qubits:
                continue
            started = time.monotonic()
            ours = superopt.transpile(circuit, target)
            seconds = time.monotonic() - started
            noise, rival = Figures.of(ours, target).noise, qiskit_noise(circuit, target)
            if math.isfinite(rival):
                rows[name].append((noise / rival if rival else 1.0, seconds))
            else:
                print(f"{name} on {device}: Qiskit fails")
            if (fault := is_isa_circuit(ours, target)) or noise > rival * (1 + 1e-9):
                faults += 1
                print(f"{name} on {device}: {fault or f'noise {noise:.6f} against {rival:.6f}'}", flush=True)
    print("| circuit | snapshots | noise over Qiskit's | highest | median seconds | longest |\n|---|" + "--:|" * 5)
    for name, own in filter(lambda row: row[1], rows.items()):
        ratios, seconds = np.array(own).T
        figures = f"{geometric_mean(ratios):.3f} | {max(ratios):.3f} | {np.median(seconds):.2f} | {max(seconds):.2f}"
        print(f"| {name} | {len(own)} | {figures} |")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
