"""`--epsilon` beside BQSKit, on circuits of up to 8 qubits.

BQSKit runs first, and its error is measured in the operator norm. superopt is then allowed that error, and a tenth of
the time. Neither time includes imports, or the start of BQSKit's workers.
"""

import argparse
import math
import time
from pathlib import Path

import bqskit
import numpy as np
from bqskit.compiler import Compiler
from bqskit.ext import bqskit_to_qiskit, qiskit_to_bqskit
from harness import geometric_mean, load_with_qiskit
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Operator

import superopt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("circuits", type=Path, nargs="+")
    parser.add_argument("--level", type=int, default=3, help="BQSKit's optimization_level")
    parser.add_argument("--synthesis-epsilon", type=float, default=1e-4, help="BQSKit's bound for one block")
    arguments = parser.parse_args()
    columns = (f"{measure}: superopt | BQSKit" for measure in ("Two-qubit", "Error", "Seconds"))
    print("| Circuit | Qubits | Input |", " | ".join(columns), "|")
    print("|---|" + "--:|" * 8)
    ratios = []
    with Compiler() as compiler:
        for path in arguments.circuits:
            circuit = unitary_part(path)
            started = time.perf_counter()
            theirs = bqskit.compile(
                qiskit_to_bqskit(circuit),
                optimization_level=arguments.level,
                synthesis_epsilon=arguments.synthesis_epsilon,
                compiler=compiler,
                seed=1,
            )
            seconds, theirs = time.perf_counter() - started, bqskit_to_qiskit(theirs)
            error = distance(circuit, theirs)
            ours = superopt.optimise(circuit, cost="two-qubit", epsilon=error, timeout=0.095 * seconds)
            counts = [each.num_nonlocal_gates() for each in (circuit, ours.circuit, theirs)]
            ratios.append((counts[1] / counts[2], ours.seconds / seconds))
            errors = f"{distance(circuit, ours.circuit):.1e} | {error:.1e}"
            row = [f"`{path.stem}`", circuit.num_qubits, *counts, errors, f"{ours.seconds:.1f}", f"{seconds:.0f}"]
            print("|", " | ".join(map(str, row)), "|", flush=True)
    gates, times = map(geometric_mean, zip(*ratios, strict=True))
    print(f"\n- {1 - gates:.1%} fewer two-qubit gates than BQSKit, in {times:.1%} of its time")


def unitary_part(path: Path) -> QuantumCircuit:
    """In `u3` and `cx`, on the qubits that it uses."""
    source = load_with_qiskit(path)
    gates = [each for each in source.data if each.name not in ("measure", "barrier")]
    used = [qubit for qubit in source.qubits if any(qubit in each.qubits for each in gates)]
    circuit = QuantumCircuit(len(used))
    for each in gates:
        circuit.append(each.operation, [used.index(qubit) for qubit in each.qubits])
    return transpile(circuit, basis_gates=["u3", "cx"], optimization_level=0)


def distance(first: QuantumCircuit, second: QuantumCircuit) -> float:
    """Up to phase."""
    turns = np.sort(np.angle(np.linalg.eigvals(Operator(second).adjoint().dot(Operator(first)).data)))
    return 2 * math.sin(max(math.tau - np.diff(turns, append=turns[0] + math.tau).max(), 0) / 4)


if __name__ == "__main__":
    main()
