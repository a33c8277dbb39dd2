"""What passing measurements, resets and blocks gains, against the same programs with barriers around those.

FOLDER holds the suites `dynamic` and `qasmbench`. The repetition codes are made here.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import geometric_mean, load_with_qiskit, optimise_file
from qiskit import QuantumCircuit
from qiskit.qasm2 import QASM2ParseError

import superopt


def walled(circuit: QuantumCircuit) -> QuantumCircuit:
    result = circuit.copy_empty_like()
    for each in circuit.data:
        is_fence = each.name in ("measure", "reset") or each.is_control_flow()
        for own in [None, each, None] if is_fence else [each]:
            result.barrier(each.qubits) if own is None else result.append(own)
    return result


def repetition_code(distance: int, rounds: int, kind: str) -> QuantumCircuit:
    """Rounds of parity checks on data in any state, with ancillas that are measured and reset, or only measured."""
    circuit = QuantumCircuit(2 * distance - 1, rounds * (distance - 1))
    data, checks = range(0, 2 * distance, 2), range(1, 2 * distance - 1, 2)
    if kind == "encoded from resets":
        circuit.reset(circuit.qubits)
        circuit.ry(0.7, 0)
        circuit.cx(data[:-1], data[1:])
    for turn in range(rounds):
        for check in checks:
            circuit.cx([check - 1, check + 1], check)
        circuit.measure(checks, range(turn * (distance - 1), (turn + 1) * (distance - 1)))
        if kind != "without resets":
            circuit.reset(checks)
        if kind == "with a rotation and a correction in each round":
            circuit.rz(0.1, data)
            for place in range(distance - 1):
                with circuit.if_test((circuit.clbits[turn * (distance - 1) + place], 1)):
                    circuit.z(2 * place)
    return circuit


def programs(folder: Path) -> Iterator[tuple[str, QuantumCircuit]]:
    for path in sorted(folder.glob("*.qasm")):
        try:
            yield path.stem, load_with_qiskit(path)
        except QASM2ParseError:
            continue


def compare(title: str, circuits: Iterator[tuple[str, QuantumCircuit]], timeout: float) -> None:
    print(f"\n| {title} | Input | With barriers | Without |\n|---|--:|--:|--:|")
    ratios = []
    for name, circuit in circuits:
        stopped, passed = (
            superopt.optimise(each, gate_set="nam", timeout=timeout) for each in (walled(circuit), circuit)
        )
        ratios.append((passed.after.gates + 1) / (stopped.after.gates + 1))
        mark = "*" * ("fences" in passed.proof)
        print(f"| {name}{mark} | {passed.before.gates} | {stopped.after.gates} | {passed.after.gates} |", flush=True)
    print(f"\n- {1 - geometric_mean(ratios):.1%} fewer gates; * marks those in which any passed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--timeout", type=float, default=2)
    arguments = parser.parse_args()
    print("| Program | T gates | superopt |\n|---|--:|--:|")
    for path in sorted((arguments.folder / "dynamic").glob("*.qasm")):
        with tempfile.TemporaryDirectory() as scratch:
            run = optimise_file(path, Path(scratch, "out"), ["--cost", "t", "--gate-set", "clifford-t"]).statistics
        print(f"| `{path.stem}` | {run['before']['t']} | {run['after']['t']} |", flush=True)
    compare("QASMBench", programs(arguments.folder / "qasmbench"), arguments.timeout)
    kinds = ("plain", "without resets", "encoded from resets", "with a rotation and a correction in each round")
    compare("Distance 5, 4 rounds", ((kind, repetition_code(5, 4, kind)) for kind in kinds), arguments.timeout)


if __name__ == "__main__":
    main()
