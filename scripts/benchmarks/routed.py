"""Route each circuit of some folders onto a heavy-hex backend with Qiskit's level 3, and then run our pass."""

import argparse
import warnings
from pathlib import Path

from harness import geometric_mean, heavy_hex_backend, load_with_qiskit
from qiskit import transpile
from qiskit.transpiler import PassManager

from superopt import SuperoptPass


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--timeout", type=float, default=10)
    parser.add_argument("--max-steps", type=int)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    limits = {name: getattr(arguments, name) for name in ("timeout", "max_steps", "jobs")}
    warnings.filterwarnings("error", "superopt left")
    backend = heavy_hex_backend()
    print("| circuit | seed | routed | after our pass | unproved |\n|---|--:|--:|--:|--:|")
    ratios, unproved = [], 0
    for path in [path for folder in arguments.folders for path in sorted(folder.glob("*.qasm"))]:
        circuit = load_with_qiskit(path)
        if circuit.num_qubits > backend.num_qubits:
            continue
        routed = transpile(circuit, backend, optimization_level=3, seed_transpiler=1)
        for seed in range(arguments.seeds):
            manager = PassManager([SuperoptPass(backend.target, seed=seed, **limits)])
            result = manager.run(routed)
            for each in result.data:
                qubits = tuple(result.find_bit(qubit).index for qubit in each.qubits)
                if each.name != "barrier" and not backend.target.instruction_supported(each.name, qubits):
                    raise SystemExit(f"{path}: the backend cannot run {each}")
            before, after = routed.num_nonlocal_gates(), result.num_nonlocal_gates()
            ratios.append(after / before)
            unproved += (dropped := manager.property_set["superopt"].unproved)
            print(f"| {path.stem} | {seed} | {before} | {after} | {dropped} |", flush=True)
    print(
        f"\n{len(ratios)} runs: {1 - geometric_mean(ratios):.1%} fewer two-qubit gates, all valid, {unproved} unproved"
    )


if __name__ == "__main__":
    main()
