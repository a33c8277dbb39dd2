"""Optimise generated circuits of 100,000 and 1,000,000 gates: against the clock, and with equal steps per gate."""

import argparse
import random
import tempfile
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

from harness import optimise_file

from superopt.circuit.angles import format_radians
from superopt.circuit.gates import NAM, RZ, Gate, H
from superopt.translation.lowering import ccz_gates

QUBITS = 100
GATES_PER_STEP = 500


def generated(size: int) -> str:
    """Seeded reversible logic on nearby qubits, in `nam` gates."""
    generator = random.Random(1)
    lines: list[str] = []
    while len(lines) < size:
        low = generator.randrange(QUBITS - 5)
        a, b, c = generator.sample(range(low, low + 6), 3)
        lines += generator.choice([[f"x q[{a}];"], [f"cx q[{a}],q[{b}];"], []])
        for kind, wires, angle in [Gate(H, (c,)), *ccz_gates(a, b, c), Gate(H, (c,))]:
            argument = f"({format_radians(angle.radians)})" if kind == RZ else ""
            lines.append(f"{NAM[kind].name}{argument} {','.join(f'q[{wire}]' for wire in wires)};")
    return "\n".join(['OPENQASM 2.0;\ninclude "qelib1.inc";', f"qreg q[{QUBITS}];", *lines[:size], ""])


def trotter_steps(size: int) -> str:
    """Seeded rotations about Paulis on 4 to 8 of 16 qubits, as ladders of `cx`. Each differs a little from the last."""
    generator = random.Random(1)
    lines: list[str] = []
    while len(lines) < size:
        wires = sorted(generator.sample(range(16), generator.randint(4, 8)))
        for _ in range(8):
            ladder = [f"h q[{wire}];" for wire in wires if generator.random() < 0.5]
            ladder += [f"cx q[{control}],q[{target}];" for control, target in pairwise(wires)]
            lines += [*ladder, f"rz({generator.uniform(-0.1, 0.1):.6f}) q[{wires[-1]}];", *ladder[::-1]]
    return "\n".join(['OPENQASM 2.0;\ninclude "qelib1.inc";', "qreg q[16];", *lines[:size], ""])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timed-only", action="store_true", help="leave out the runs with equal steps")
    is_timed_only = parser.parse_args().timed_only
    plans: list[tuple[Callable[[int], str], int, list[object]]] = [
        (generated, 1_000_000, ["--timeout", 60]),
        (trotter_steps, 1_000_000, ["--timeout", 60, "--cost", "two-qubit"]),
    ]
    for size in () if is_timed_only else (100_000, 1_000_000):
        plans.append((generated, size, ["--timeout", 600, "--max-steps", size // GATES_PER_STEP]))
    runs = []
    for make, size, options in plans:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder) / "in.qasm"
            source.write_text(make(size))
            runs.append(run := optimise_file(source, Path(folder) / "out.qasm", options))
        before, after = run.statistics["before"], run.statistics["after"]
        print(
            f"{make.__name__}, {size:,} gates, {' '.join(map(str, options))}: {after['gates']:,} left, two-qubit "
            f"{before['two_qubit']:,} to {after['two_qubit']:,}, {run.seconds:.1f} s, {run.megabytes:.0f} MB, "
            f"proof: {run.statistics['proof']}, {run.statistics['unproved']} unproved",
            flush=True,
        )
    if not is_timed_only:
        time, memory = runs[3].seconds / runs[2].seconds, runs[3].megabytes / runs[2].megabytes
        print(f"ten times the gates: {time:.1f}× the time, {memory:.1f}× the memory")


if __name__ == "__main__":
    main()
