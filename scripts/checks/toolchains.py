"""Each toolchain exports random programs, loads them again once optimised, and simulates both. Needs .[toolchains]."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))

from round_trips import TOOLS, round_trip_fault  # noqa: E402


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--programs", type=int, default=200, help="for each tool")
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=list(TOOLS))
    arguments, failures = parser.parse_args(), 0
    with ProcessPoolExecutor() as pool:
        for tool in arguments.tools:
            faults = list(filter(None, pool.map(partial(round_trip_fault, tool), range(arguments.programs))))
            print(*faults, f"{tool}: {len(faults)} of {arguments.programs} failed", sep="\n", flush=True)
            failures += len(faults)
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
