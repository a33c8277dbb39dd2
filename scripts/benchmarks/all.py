"""Repeat every table in docs/benchmarks. In all it takes about six hours.

FOLDER holds the suites, each in a folder of its name, and perhaps a reference.csv of other tools' results.
"""

import argparse
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
GATE_SETS = ("clifford-t", "ibm", "ibm-u", "ion", "rigetti")
PLOTTED = "nam/adder_8 nam/gf2^8_mult revlib/hwb5_53"
BESIDE_BQSKIT = "qasmbench/qft_n4 qasmbench/qaoa_n3 qasmbench/vqe_n4 rotations/qft_5 rotations/vqe_uccsd_n4"
MID_SIZED = (
    "nam/adder_8 nam/qcla_mod_7 revlib/alu-v2_30 revlib/hwb5_53 chemistry/trotter_H2_JW_8 chemistry/uccsd_LiH_frz_JW"
)
DEVICES = ("FakeTorino", "FakeKingston", "FakeMiami")
UTILITY_RUNS = [
    *(("--device", device, "--cost", cost) for device in DEVICES for cost in ("two-qubit", "two-qubit-depth", "noise")),
    ("--cost", "two-qubit", "--timeout", 2),
    *(("--device", device, "--tool", tool) for device in DEVICES for tool in ("qiskit", "pytket")),
]


def commands(folder: Path, badger: str | None) -> dict[str, list[list[object]]]:
    reference = ["--reference", folder / "reference.csv"] if (folder / "reference.csv").exists() else []

    def suite(name: str, *options: object, timeout: int = 10) -> list[object]:
        return [HERE / "suite.py", folder / name, *reference, "--timeout", timeout, *options]

    def circuits(names: str) -> list[Path]:
        return [folder / f"{name}.qasm" for name in names.split()]

    two_qubit, adder = ("--cost", "two-qubit"), folder / "nam/adder_8.qasm"
    return {
        "nam": [
            suite("nam"),
            suite("nam", *two_qubit),
            suite("nam", "--cost", "t", "--certify", timeout=20),
            suite("nam", "--cost", "t", timeout=300),
            suite("toffoli", "--gate-set", "nam"),
        ],
        "networks": [
            *(
                suite(name, "--gate-set", "nam", "--cost", cost, "--peers", "qiskit", "pytket-pauli")
                for name in ("chemistry", "simulation", "clifford")
                for cost in ("two-qubit", "depth")
            ),
            suite("chemistry", "--gate-set", "nam", *two_qubit, timeout=2),
        ],
        "reversible": [suite("revlib"), suite("revlib", "--cost", "t")],
        "budgets": [[HERE / "budgets.py", folder], [HERE / "plot.py", "reduction.png", *circuits(PLOTTED)]],
        "long-runs": [[HERE / "long_runs.py", *circuits(MID_SIZED)]],
        "promises": [
            [
                HERE / "promises.py",
                *(folder / name for name in ("chemistry", "simulation", "qasmbench")),
                "--timeout",
                2,
            ],
            [HERE / "approximate.py", *circuits(BESIDE_BQSKIT)],
        ],
        "ancillas": [
            [HERE / "ancillas.py", folder / "qc"],
            [HERE / "ancillas.py", folder / "qc", "--runs", "exact", "clean", "clean-measured", "--timeout", 2],
            [HERE / "fences.py", folder],
        ],
        "angles": [suite("rotations")],
        "gate-sets": [
            *(suite(f"gatesets/{name}", *cost) for name in GATE_SETS for cost in ((), two_qubit)),
            suite("gatesets/clifford-t", "--cost", "t"),
            [HERE / "routed.py", folder / "nam"],
        ],
        "hardware": [
            [HERE / "snapshots.py"],
            *([HERE / "utility.py", folder, *options] for options in UTILITY_RUNS),
            [HERE / "hardware.py", folder],
            [HERE / "noise.py", "--timeout", 5],
        ],
        "operations": [
            [HERE / "operations.py", folder / "library.py"],
            [HERE / "operations.py", folder / "library.py", "--device", "FakeTorino"],
            [HERE / "operations.py"],
        ],
        "templates": [[HERE / "templates.py"], [HERE.parent / "checks/ecc.py", *sorted(folder.glob("ecc/*.json"))]],
        "scale": [
            suite("large", "--only", "hwb6_56", "hwb8_113", "urf1_149", timeout=30),
            suite("large", "--only", "Adder128", "gf2^32_mult", "gf2^128_mult", timeout=60),
            [HERE / "scale.py"],
            [HERE / "cluster.py", adder, folder / "large/urf1_149.qasm"],
        ],
        "engine": [
            [HERE / "algebra.py"],
            [HERE / "resources.py", adder],
            [HERE / "engine.py", folder / "nam/barenco_tof_10.qasm", *(["--badger", badger] if badger else [])],
        ],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=commands(Path(), None), help="only these sections")
    parser.add_argument("--badger", metavar="PYTHON", help="as for engine.py")
    parser.add_argument("--list", action="store_true", help="print the commands, and run none")
    arguments = parser.parse_args()
    failed = 0
    for section, lines in commands(arguments.folder, arguments.badger).items():
        for line in lines if section in (arguments.only or [section]) else []:
            words = [str(word) for word in line]
            print(f"\n## {section}: {Path(words[0]).name} {' '.join(words[1:])}\n", flush=True)
            failed += not arguments.list and subprocess.run([sys.executable, *words]).returncode != 0
    sys.exit(f"{failed} command(s) failed" if failed else 0)


if __name__ == "__main__":
    main()
