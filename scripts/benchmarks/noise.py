"""Simulate two small circuits with a device's noise, and see how near the outcomes come to the ideal ones."""

import argparse

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp, Statevector, hellinger_fidelity
from qiskit.synthesis import adder_ripple_c04
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import fake_provider

import superopt


def adder() -> QuantumCircuit:
    """Adds 3 and 1 in two bits."""
    circuit = QuantumCircuit(6)
    circuit.x([1, 2, 3])
    return circuit.compose(adder_ripple_c04(2, "full")).decompose(reps=2)


def excitations() -> QuantumCircuit:
    """Two electrons in six orbitals, after three double excitations."""
    circuit = QuantumCircuit(6)
    circuit.x([0, 1])
    terms = {"XXXY": 1, "XXYX": 1, "XYXX": -1, "YXXX": -1, "YYYX": -1, "YYXY": -1, "YXYY": 1, "XYYY": 1}
    for wires, angle in (((0, 1, 2, 3), 0.5), ((0, 1, 4, 5), 0.4), ((0, 1, 2, 5), 0.3)):
        generator = SparsePauliOp.from_sparse_list([(letters, wires, sign / 8) for letters, sign in terms.items()], 6)
        circuit.append(PauliEvolutionGate(generator, angle), range(6))
    return circuit.decompose()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="FakeGuadalupeV2")
    parser.add_argument("--shots", type=int, default=20_000)
    parser.add_argument("--timeout", type=float, default=10)
    arguments = parser.parse_args()
    backend = getattr(fake_provider, arguments.device)()
    simulator = AerSimulator.from_backend(backend, seed_simulator=1)
    print("| circuit | compiler | two-qubit | Hellinger fidelity |\n|---|---|--:|--:|")
    for build in (adder, excitations):
        circuit = build()
        ideal = {
            bits: chance
            for bits, chance in Statevector(circuit).probabilities_dict().items()
            if not np.isclose(chance, 0)
        }
        circuit.measure_all()
        compiled = {
            "Qiskit": transpile(circuit, backend, optimization_level=3, seed_transpiler=1),
            "superopt": superopt.transpile(circuit, backend, timeout=arguments.timeout),
        }
        for name, each in compiled.items():
            counts = simulator.run(each, shots=arguments.shots).result().get_counts()
            print(
                f"| {build.__name__} | {name} | {each.num_nonlocal_gates()} | {hellinger_fidelity(ideal, counts):.3f} |"
            )


if __name__ == "__main__":
    main()
