"""Optimise every circuit in a folder, check each output, and print a Markdown table beside the peers.

Options that this script does not know, such as --timeout, --jobs and --cost, go to `superopt optimise`.
The reference CSV has the columns suite, circuit, tool, seconds, gates, two_qubit, t and depth.
"""

import argparse
import csv
import json
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from harness import Measured, geometric_mean, load_with_qiskit, optimise_file
from harness import measure as measure_command
from peers import PEERS, run_peer
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, random_statevector

from superopt.checker.compare import compare_programs
from superopt.formats.files import read_text
from superopt.formats.qasm.reading import read_qasm

TOLERANCE = 1e-10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--reference", type=Path, help="a CSV of other tools' results")
    parser.add_argument("--cost", default="gates")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="only these circuits")
    parser.add_argument("--peers", nargs="*", choices=PEERS, help="also run these (default: all that are installed)")
    parser.add_argument("--quick-check", action="store_true", help="leave out the slow ways of checking wide outputs")
    parser.add_argument("--certify", action="store_true", help="check each output by its certificate, and time that")
    parser.add_argument("--save", type=Path, help="write every run's statistics here, as JSON")
    arguments, options = parser.parse_known_args()
    measure = {"two-qubit": "two_qubit", "fidelity": "cost"}.get(arguments.cost, arguments.cost)
    paths = [path for path in sorted(arguments.folder.glob("*.qasm")) if path.stem in (arguments.only or [path.stem])]
    if not paths:
        sys.exit(f"{arguments.folder} holds no such .qasm files")

    others = read_reference(arguments.reference, arguments.folder, measure) if arguments.reference else {}
    runs: dict[str, Measured] = {}
    checks, check_seconds = {}, []
    peer_seconds: dict[str, list[float]] = {}
    for path in paths:
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder) / path.name
            certificate = ["--certificate", Path(folder) / "proof"] * arguments.certify
            runs[path.stem] = optimise_file(path, output, ["--cost", arguments.cost, *options, *certificate])
            checks[path.stem] = check(path, output, runs[path.stem], arguments.quick_check)
            if certificate:
                check_seconds.append(measure_command("verify", path, output, *certificate)[0])
                checks[path.stem] = checks[path.stem].replace(" only", "") + ", certificate"
        for peer in [] if arguments.peers is None else arguments.peers or PEERS:
            if measure in (counts := run_peer(peer, path, in_nam="nam" in options)):
                others.setdefault(f"{peer} (this run)", {})[path.stem] = int(counts[measure])
                peer_seconds.setdefault(peer, []).append(counts["seconds"])
        print(path.stem, runs[path.stem].statistics["after"][measure], file=sys.stderr, flush=True)
    print_table(runs, checks, others, measure)
    for peer, times in peer_seconds.items():
        print(f"- {peer} took {min(times):.2f} to {max(times):.2f} s a circuit, and {sum(times):.1f} s in all")
    print(f"- {sum(run.statistics['unproved'] for run in runs.values())} unproved")
    if check_seconds:
        print(
            f"- `verify --certificate` took {min(check_seconds):.1f} to {max(check_seconds):.1f} s, start-up included"
        )
    if arguments.save:
        arguments.save.write_text(json.dumps({name: run.statistics for name, run in runs.items()}))


def read_reference(path: Path, folder: Path, measure: str) -> dict[str, dict[str, int]]:
    results: dict[str, dict[str, int]] = defaultdict(dict)
    with path.open(newline="", encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            in_suite = folder.resolve().as_posix().endswith(f"/{row['suite']}")
            if in_suite and row["tool"] != "input" and row.get(measure):
                results[row["tool"]][row["circuit"]] = int(row[measure])
    return dict(sorted(results.items()))


def check(source: Path, output: Path, run: Measured, is_quick: bool) -> str:
    """By Qiskit's simulators where the circuit is small enough, and else by `superopt verify` on the files."""
    if run.statistics["before"]["gates"] < 5000 and "OPENQASM 2" in read_text(source):
        first, second = circuits = [load_with_qiskit(path) for path in (source, output)]
        wires = sorted({each.find_bit(qubit).index for each in circuits for gate in each.data for qubit in gate.qubits})
        if len(wires) <= 16 and not first.count_ops().keys() & {"measure", "reset", "if_else"}:
            first, second = on_wires(first, wires), on_wires(second, wires)
            start = (
                Operator(np.eye(2 ** len(wires))) if len(wires) <= 7 else random_statevector(2 ** len(wires), seed=1)
            )
            ours, theirs = ((start.compose if len(wires) <= 7 else start.evolve)(each).data for each in (first, second))
            if np.abs(ours - np.exp(1j * np.angle(np.vdot(theirs, ours))) * theirs).max() > TOLERANCE:
                sys.exit(f"{source}: Qiskit finds that the output differs from the input")
            return "Qiskit operator" if len(wires) <= 7 else "Qiskit state"
    given, written = (read_qasm(read_text(path), str(path), path.parent) for path in (source, output))
    verdict = compare_programs(given, written, is_quick=is_quick)
    if verdict.equal is False:
        sys.exit(f"{source}: the output differs from the input")
    return verdict.method if verdict else f"{run.statistics['proof']} only"


def on_wires(circuit: QuantumCircuit, wires: list[int]) -> QuantumCircuit:
    narrow = QuantumCircuit(len(wires))
    for gate in circuit.data:
        narrow.append(gate.operation, [wires.index(circuit.find_bit(qubit).index) for qubit in gate.qubits])
    return narrow


def print_table(
    runs: dict[str, Measured], checks: dict[str, str], others: dict[str, dict[str, int]], measure: str
) -> None:
    before, after = (
        {name: run.statistics[side][measure] for name, run in runs.items()} for side in ("before", "after")
    )
    columns = {
        "superopt": after,
        **{tool: counts for tool, counts in others.items() if counts.keys() & runs.keys()},
    }
    print("| circuit | input |", " | ".join(columns), "| seconds | MB | checked by |")
    print("|---|" + "--:|" * (len(columns) + 3) + "---|")
    for name, run in runs.items():
        cells = " | ".join(f"{counts[name]:g}" if name in counts else "" for counts in columns.values())
        print(f"| {name} | {before[name]:g} | {cells} | {run.seconds:.1f} | {run.megabytes:.0f} | {checks[name]} |")
    removed = []
    for counts in columns.values():
        names = [name for name in runs if name in counts and before[name]]
        share = f"{1 - geometric_mean(counts[name] / before[name] for name in names):.1%}" if names else ""
        removed.append(share + (f" (of {len(names)})" if len(names) < len(runs) else ""))
    print("| removed | |", " | ".join(removed), "| | | |\n")
    peers = {tool: counts for tool, counts in columns.items() if tool != "superopt"}
    best = {name: min(found) for name in runs if (found := [each[name] for each in peers.values() if name in each])}
    for tool, counts in {**peers, **({"the best of them": best} if len(peers) > 1 else {})}.items():
        names = [name for name in runs if counts.get(name)]
        above = [name for name in names if after[name] > counts[name]]
        below = 1 - geometric_mean(after[name] / counts[name] for name in names)
        print(f"- {below:.1%} below {tool}; above it on {len(above)} of {len(names)} {' '.join(above)}".rstrip())
    seconds = sum(run.statistics["search_seconds"] for run in runs.values())
    if seconds:
        print(
            f"- {sum(run.statistics['rewrites'] for run in runs.values()) / seconds:,.0f} rewrites per second of search"
        )


if __name__ == "__main__":
    main()
