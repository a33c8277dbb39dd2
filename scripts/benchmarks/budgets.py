"""Short time budgets and the largest input, as whole commands beside those of the peers.

Each peer's wall time is the least of a few runs, and superopt is then given that time, or a multiple of it.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import geometric_mean, optimise_file
from peers import run_peer_command

BESIDE_TZAP = ("adder_8", "hwb6_56", "hwb8_113", "urf1_149")
BESIDE_QISKIT = ("adder_8", "uccsd_CH2_frz_BK", "hwb8_113", "urf1_149")
BASES = {"nam": "h,x,rz,cx", "ibm-cz": "rz,sx,x,cz"}
LEAST_BUDGET = 0.5
PARTS = ("tzap", "qiskit", "batch", "largest")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("circuits", type=Path, help="the folder of all suites")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    arguments = parser.parse_args()
    paths = {
        path.stem: path for suite in ("nam", "large", "chemistry") for path in arguments.circuits.glob(f"{suite}/*")
    }
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "out.qasm"
        if {"tzap", "qiskit"} & {*arguments.only}:
            print(
                "| Circuit | Peer | Its gates | Its seconds | `--timeout` | superopt | Seconds | On time | Below it |"
            )
            print("|---|---|--:|--:|--:|--:|--:|---|--:|")
        for name in BESIDE_TZAP if "tzap" in arguments.only else ():
            peer = run_peer_command("tzap", paths[name], output)
            for budget in (max(2 * peer[1], LEAST_BUDGET), peer[1]):
                compare(paths[name], output, "tzap", peer, budget, "nam")
        for name in BESIDE_QISKIT if "qiskit" in arguments.only else ():
            for gate_set, basis in BASES.items():
                peer = run_peer_command("qiskit", paths[name], output, basis.split(","))
                compare(paths[name], output, f"Qiskit, `{gate_set}`", peer, peer[1], gate_set)
        if "batch" in arguments.only:
            batch(sorted(arguments.circuits.glob("nam/*.qasm")), Path(folder))
        if "largest" in arguments.only:
            largest(paths["urf1_149"], Path(folder))


def compare(path: Path, output: Path, peer: str, result: tuple[int, float], budget: float, gate_set: str) -> None:
    run = optimise_file(path, output, ["--timeout", f"{budget:.3f}", "--gate-set", gate_set])
    gates, is_on_time = run.statistics["after"]["gates"], run.seconds <= 1.1 * budget + 0.1
    print(
        f"| `{path.stem}` | {peer} | {result[0]:,} | {result[1]:.2f} | {budget:.2f} | {gates:,} | {run.seconds:.2f} "
        f"| {'Yes' if is_on_time else 'No'} | {1 - gates / result[0]:.1%} |",
        flush=True,
    )


def batch(paths: list[Path], folder: Path) -> None:
    command = [
        sys.executable,
        "-m",
        "superopt",
        "optimise",
        *paths,
        "-o",
        folder,
        "--timeout",
        "5",
        "-q",
        "--json",
        "-",
    ]
    started = time.perf_counter()
    results = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)["results"]
    left = geometric_mean(each["after"]["gates"] / each["before"]["gates"] for each in results)
    print(f"\n- {len(paths)} files in one command: {1 - left:.1%} removed in {time.perf_counter() - started:.2f} s")


def largest(path: Path, folder: Path) -> None:
    heading, marker, body = path.read_text().partition("creg c[16];")
    (folder / "largest.qasm").write_text(heading + marker + 36 * body)
    run = optimise_file(folder / "largest.qasm", folder / "out.qasm", ["--timeout", "120"])
    before, after = (run.statistics[side]["gates"] for side in ("before", "after"))
    print(
        f"\n- {before:,} gates to {after:,}: {1 - after / before:.1%} removed in {run.seconds:.1f} s and "
        f"{run.megabytes:,.0f} MB; proof: {run.statistics['proof']}"
    )


if __name__ == "__main__":
    main()
