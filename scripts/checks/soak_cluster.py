"""Run the command many times in a row on a LocalCluster, and check that each run ends in time with a proved result."""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

from distributed import LocalCluster


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("circuit", type=Path)
    parser.add_argument("--count", type=int, default=50)
    parser.add_argument("--timeout", type=float, default=4)
    arguments = parser.parse_args()
    allowed = arguments.timeout + max(1, arguments.timeout / 10)
    times, failed = [], 0
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        options = ["--scheduler", cluster.scheduler_address, "--timeout", str(arguments.timeout), "--json", "-"]
        command = [sys.executable, "-P", "-m", "superopt", "optimise", arguments.circuit, "-o", "/dev/null", *options]
        for seed in range(arguments.count):
            started = time.monotonic()
            run = subprocess.run([*command, "--seed", str(seed)], capture_output=True, text=True, timeout=10 * allowed)
            times.append(time.monotonic() - started)
            if run.returncode or times[-1] > allowed or json.loads(run.stdout)["results"][0]["warnings"]:
                failed += 1
                print(f"seed {seed}: exit {run.returncode} after {times[-1]:.2f} s\n{run.stderr}", flush=True)
    print(f"the slowest took {max(times):.2f} s of {allowed:g}")
    print(f"{arguments.count - failed} passed, {failed} failed")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
