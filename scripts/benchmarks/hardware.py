"""Compare `superopt.transpile` with Qiskit's level 3 on a device: one seed, and the best of as many as fit the time.

Error is minus the logarithm of the product of the gates' fidelities, which is the cost that superopt is given.
"""

import argparse
import math
import time
from pathlib import Path

from harness import geometric_mean, heavy_hex_backend, load_with_qiskit
from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, Target

import superopt

CIRCUITS = (
    "clifford/clifford_20 chemistry/uccsd_LiH_frz_BK nam/adder_8 simulation/fermihub_3x3 chemistry/uccsd_LiH_frz_JW "
    "chemistry/trotter_H2_JW_8 chemistry/trotter_BH_JW_10 simulation/qaoa_30 simulation/qft_20 nam/gf2^5_mult "
    "revlib/hwb5_53"
)


def target_named(name: str) -> Target:
    if name == "heavy-hex":
        return heavy_hex_backend().target
    if name == "grid":
        return GenericBackendV2(49, ["cz", "rz", "sx", "x"], coupling_map=CouplingMap.from_grid(7, 7), seed=1).target
    from qiskit_ibm_runtime import fake_provider

    return getattr(fake_provider, name)().target


def figures(circuit: QuantumCircuit, target: Target) -> tuple[int, float]:
    error = 0.0
    for each in circuit.data:
        properties = target[each.name][tuple(circuit.find_bit(qubit).index for qubit in each.qubits)]
        error -= math.log1p(-min(getattr(properties, "error", 0) or 0, 0.999))
    return circuit.num_nonlocal_gates(), error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the suites")
    parser.add_argument("--device", default="heavy-hex", help="heavy-hex, grid, or a fake backend such as FakeTorino")
    parser.add_argument("--timeout", type=float, default=20)
    parser.add_argument("--seeds-for", type=float, default=0, metavar="S", help="also give Qiskit this many seconds")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    arguments = parser.parse_args()
    target, rows = target_named(arguments.device), []
    print("| circuit | two-qubit | error | Qiskit's | error | of many seeds | error | seeds | seconds |")
    print("|---|" + "--:|" * 8)
    for path in (arguments.folder / f"{name}.qasm" for name in CIRCUITS.split()):
        if path.stem not in (arguments.only or [path.stem]):
            continue
        circuit, started = load_with_qiskit(path), time.monotonic()
        ours = superopt.transpile(circuit, target, timeout=arguments.timeout, cost="fidelity")
        seconds, started, theirs = time.monotonic() - started, time.monotonic(), []
        while not theirs or time.monotonic() - started < arguments.seeds_for:
            routed = transpile(circuit, target=target, optimization_level=3, seed_transpiler=len(theirs) + 1)
            theirs.append(figures(routed, target))
        # Each figure is the best of any seed.
        rows.append([figures(ours, target), theirs[0], tuple(map(min, zip(*theirs, strict=True)))])
        cells = " | ".join(f"{count} | {error:.3f}" for count, error in rows[-1])
        print(f"| {path.stem} | {cells} | {len(theirs)} | {seconds:.1f} |", flush=True)
    print()
    for column, rival in ((1, "Qiskit's first seed"), (2, "the best of its seeds")):
        for place, name in enumerate(("two-qubit gates", "error")):
            ratios = [row[0][place] / row[column][place] for row in rows]
            print(f"- {name}: {1 - geometric_mean(ratios):.1%} below {rival}; above on {sum(r > 1 for r in ratios)}")


if __name__ == "__main__":
    main()
