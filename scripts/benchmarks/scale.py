"""Optimise generated circuits of 100,000 and 1,000,000 gates: against the clock, and with equal steps per gate."""

import random
import tempfile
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


def main() -> None:
    runs = []
    for size, timeout, steps in ((100_000, 600, True), (1_000_000, 600, True), (1_000_000, 60, False)):
        options = ["--timeout", timeout, *(["--max-steps", size // GATES_PER_STEP] if steps else [])]
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder) / "in.qasm"
            source.write_text(generated(size))
            runs.append(run := optimise_file(source, Path(folder) / "out.qasm", options))
        print(
            f"{size:,} gates, {' '.join(map(str, options))}: {run.statistics['after']['gates']:,} left, "
            f"{run.seconds:.1f} s, {run.megabytes:.0f} MB, proof: {run.statistics['proof']}",
            flush=True,
        )
    print(
        f"ten times the gates: {runs[1].seconds / runs[0].seconds:.1f}× the time, "
        f"{runs[1].megabytes / runs[0].megabytes:.1f}× the memory"
    )


if __name__ == "__main__":
    main()
