"""Seeded random `x cx ccx` circuits: the same templates here and in Qiskit, and then the `reversible` ruleset."""

import argparse
import random
import tempfile
import time
from pathlib import Path

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.library import templates as library
from qiskit.quantum_info import Operator
from qiskit.transpiler.passes import TemplateOptimization

import superopt


def random_circuit(seed: int) -> QuantumCircuit:
    generator = random.Random(seed)
    circuit = QuantumCircuit(3 + seed % 4)
    for _ in range(100):
        qubits = generator.sample(range(circuit.num_qubits), generator.randint(1, 3))
        (circuit.x, circuit.cx, circuit.ccx)[len(qubits) - 1](*qubits)
    return circuit


def qiskit_fixed_point(circuit: QuantumCircuit, templates: list[QuantumCircuit]) -> QuantumCircuit:
    # With its default costs, Qiskit would trade one ccx for many cx.
    optimiser = TemplateOptimization(templates, user_cost_dict={"x": 1, "cx": 1, "ccx": 1})
    while (smaller := optimiser(circuit)).size() < circuit.size():
        circuit = smaller
    return circuit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--longest", type=int, default=5, help="use Qiskit's templates of up to this many gates")
    parser.add_argument("--timeout", type=float, default=1, help="our seconds per circuit")
    arguments = parser.parse_args()
    named = {name: getattr(library, name)() for name in dir(library) if name.startswith("template_nct")}
    named = {name: template for name, template in named.items() if template.size() <= arguments.longest}
    print(f"{len(named)} templates\n\n| seed | qubits | Qiskit | templates | ruleset |\n|--:|--:|--:|--:|--:|")
    sizes: dict[str, list[int]] = {"Qiskit": [], "templates": [], "ruleset": []}
    seconds = dict.fromkeys(sizes, 0.0)
    with tempfile.TemporaryDirectory() as folder:
        for name, template in named.items():
            qasm2.dump(template, Path(folder) / f"{name}.qasm")
        limits = {"timeout": arguments.timeout, "jobs": 1}
        methods = {
            "Qiskit": lambda circuit: qiskit_fixed_point(circuit, [*named.values()]),
            "templates": lambda circuit: (
                superopt.optimise(circuit, templates=folder, only_templates=True, **limits).circuit
            ),
            "ruleset": lambda circuit: superopt.optimise(circuit, **limits).circuit,
        }
        for seed in range(20):
            circuit = random_circuit(seed)
            for name, method in methods.items():
                started = time.perf_counter()
                result = method(circuit)
                seconds[name] += time.perf_counter() - started
                if not Operator(result).equiv(Operator(circuit), rtol=0, atol=1e-10):
                    raise SystemExit(f"{name} changed the circuit of seed {seed}")
                sizes[name].append(result.size())
            print(
                f"| {seed} | {circuit.num_qubits} | {' | '.join(str(each[-1]) for each in sizes.values())} |",
                flush=True,
            )
    for name, own in sizes.items():
        margins = [theirs - ours for ours, theirs in zip(own, sizes["Qiskit"], strict=True)]
        print(f"{name}: {sum(own)} gates in {seconds[name]:.1f} s; at least {min(margins)} fewer than Qiskit on each")


if __name__ == "__main__":
    main()
