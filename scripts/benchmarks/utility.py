"""Compare `superopt.transpile` with Qiskit's level 3 on circuits of 30 to 100 qubits, with their measurements."""

import argparse
import csv
import time
from pathlib import Path

from figures import Figures, without_broken_gates
from harness import geometric_mean, load_with_qiskit
from qiskit import transpile
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import superopt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the suites, and utility.csv, which lists the circuits")
    parser.add_argument("--device", default="FakeTorino")
    parser.add_argument("--timeout", type=float, default=20)
    parser.add_argument("--cost")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    parser.add_argument("--without-qiskit", action="store_true")
    arguments = parser.parse_args()
    target, rows = without_broken_gates(arguments.device), []
    print(
        "| circuit | seconds | two-qubit | their depth | noise | Qiskit's | their depth | noise |\n|---|" + "--:|" * 7
    )
    for row in csv.DictReader((arguments.folder / "utility.csv").read_text().splitlines()):
        path = arguments.folder / f"{row['circuit']}.qasm"
        if path.stem not in (arguments.only or [path.stem]):
            continue
        circuit, started = load_with_qiskit(path), time.monotonic()
        results = [superopt.transpile(circuit, target, timeout=arguments.timeout, cost=arguments.cost)]
        seconds = time.monotonic() - started
        assert not is_isa_circuit(results[0], target)
        if not arguments.without_qiskit:
            results.append(transpile(circuit, target=target, optimization_level=3, seed_transpiler=1))
        rows.append([Figures.of(each, target) for each in results])
        cells = " | ".join(f"{count} | {depth} | {noise:.2f}" for count, depth, noise in rows[-1])
        print(f"| {path.stem} | {seconds:.1f} | {cells} |", flush=True)
    for place, name in enumerate(() if arguments.without_qiskit else Figures._fields):
        ratios = [ours[place] / theirs[place] for ours, theirs in rows]
        print(f"- {name}: {geometric_mean(ratios):.3f} of Qiskit's; over 2% above on {sum(r > 1.02 for r in ratios)}")


if __name__ == "__main__":
    main()
