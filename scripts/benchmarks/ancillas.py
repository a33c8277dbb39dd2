"""T and Toffoli counts with ancillas and feed-forward, and with clean qubits alone, against published records.

FOLDER holds .qc files and a records.csv of `circuit,toffoli,t`. Each result is checked by `verify --certificate`.
"""

import argparse
import csv
import tempfile
from pathlib import Path
from typing import Any

from harness import geometric_mean, measure, optimise_file

GADGETS, CLEAN = ["--ancillas", "100", "--feed-forward"], ["--clean", "declared"]
RUNS = {
    "t": ("t", GADGETS),
    "toffoli": ("toffoli", GADGETS),
    "exact": ("t", []),
    "clean": ("t", CLEAN),
    "clean-measured": ("t", [*CLEAN, "--feed-forward"]),
}


def certified(source: Path, cost: str, promise: list[str], timeout: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        output, proof = Path(folder, "out.qasm"), ["--certificate", Path(folder, "proof"), *promise]
        run = optimise_file(source, output, ["--cost", cost, "--timeout", timeout, *proof])
        return run.statistics | {"wall": run.seconds, "checking": measure("verify", source, output, *proof)[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=["t", "toffoli"])
    parser.add_argument("--timeout", default="20")
    arguments = parser.parse_args()
    records = list(csv.DictReader((arguments.folder / "records.csv").read_text().splitlines()))
    for name in arguments.runs:
        cost, promise = RUNS[name]
        print(f"\n--cost {cost} {' '.join(promise)}\n\n| Circuit | Input | superopt | Record | Added qubits | Gates |")
        print("|---|--:|--:|--:|--:|--:|")
        runs, ratios = [], []
        for record in records:
            runs.append(
                run := certified(arguments.folder / f"{record['circuit']}.qc", cost, promise, arguments.timeout)
            )
            best = int(record["toffoli"]) if cost == "toffoli" else min(int(record["t"]), 4 * int(record["toffoli"]))
            ratios.append(run["after"]["cost"] / best)
            cells = run["before"]["cost"], run["after"]["cost"], best, run["added_qubits"], run["after"]["gates"]
            print(f"| `{record['circuit']}` |", " | ".join(map(str, cells)), "|", flush=True)
        print(f"\n- {geometric_mean(ratios):.3f} of the records; above them on {sum(each > 1 for each in ratios)}")
        longest = (max(run[key] for run in runs) for key in ("wall", "checking"))
        print(
            "- At most {:.1f} s, and {:.1f} s to check;".format(*longest),
            sum(run["unproved"] for run in runs),
            "unproved",
        )


if __name__ == "__main__":
    main()
