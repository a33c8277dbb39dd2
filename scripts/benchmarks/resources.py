"""Measure start-up, generation, memory over time, and the gain from a second core."""

import argparse
import os
import tempfile
from pathlib import Path

from harness import measure, optimise_file, seconds_of

from superopt.formats.files import shipped
from superopt.rules.storage import load_ruleset


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("circuit", type=Path)
    circuit = parser.parse_args().circuit
    print(f"--help: {min(measure('--help')[0] for _ in range(5)):.3f} s")
    print(f"loading the nam ruleset: {seconds_of(lambda: load_ruleset(shipped('nam.ruleset'))):.3f} s")
    seconds, megabytes = measure("generate", "--gate-set", "nam", "--qubits", 3, "--gates", 5, "-o", os.devnull, "-q")
    print(f"generating it: {seconds:.1f} s, {megabytes:.0f} MB")
    rates = {}
    for timeout, jobs in ((10, 1), (10, 2), (100, 2)):
        with tempfile.TemporaryDirectory() as folder:
            run = optimise_file(circuit, Path(folder) / "out.qasm", ["--timeout", timeout, "--jobs", jobs])
        rates[timeout, jobs] = run.statistics["rewrites"] / run.statistics["search_seconds"]
        print(
            f"--timeout {timeout} --jobs {jobs}: {run.statistics['after']['gates']} gates, {run.seconds:.1f} s, "
            f"{run.megabytes:.0f} MB, {rates[timeout, jobs]:,.0f} rewrites per second"
        )
    print(f"two jobs against one: {rates[10, 2] / rates[10, 1]:.2f}")


if __name__ == "__main__":
    main()
