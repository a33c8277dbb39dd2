"""Route each circuit of a folder onto a heavy-hex backend with Qiskit's level 3, and then run our pass."""

import argparse
from pathlib import Path

from harness import geometric_mean, load_with_qiskit
from qiskit import transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, PassManager

from superopt import SuperoptPass


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--timeout", type=float, default=10)
    arguments = parser.parse_args()
    coupling = CouplingMap.from_heavy_hex(5)
    backend = GenericBackendV2(coupling.size(), ["id", "rz", "sx", "x", "cz"], coupling_map=coupling, seed=1)
    print("| circuit | routed | after our pass |\n|---|--:|--:|")
    ratios = []
    for path in sorted(arguments.folder.glob("*.qasm")):
        routed = transpile(load_with_qiskit(path), backend, optimization_level=3, seed_transpiler=1)
        result = PassManager([SuperoptPass(backend.target, timeout=arguments.timeout)]).run(routed)
        for each in result.data:
            if not backend.target.instruction_supported(
                each.name, tuple(result.find_bit(qubit).index for qubit in each.qubits)
            ):
                raise SystemExit(f"{path}: the backend cannot run {each}")
        before, after = routed.num_nonlocal_gates(), result.num_nonlocal_gates()
        ratios.append(after / before)
        print(f"| {path.stem} | {before} | {after} |", flush=True)
    print(f"\n{1 - geometric_mean(ratios):.1%} fewer two-qubit gates, all valid for the backend")


if __name__ == "__main__":
    main()
