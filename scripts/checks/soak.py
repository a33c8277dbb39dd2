"""Optimise many seeded random programs, over all costs, strategies and gate sets, and check each with Qiskit."""

import argparse
import sys
from functools import partial
from multiprocessing import get_context
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))
from devices import device_fault
from gadgets import gadget_fault, passing_fault
from library import operation_fault
from promised import MODES, promise_fault
from trials import RUN_OF_SEEDS, fault, long_run_fault


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--promise", choices=MODES, help="try this weaker promise, and not exact runs")
    parser.add_argument("--devices", action="store_true", help="try transpile and verify on random targets")
    parser.add_argument("--operations", action="store_true", help="try library operations, with certificates")
    parser.add_argument("--gadgets", action="store_true", help="try clean qubits, ancillas and feed-forward")
    parser.add_argument("--fences", action="store_true", help="try gates that pass measurements, resets and blocks")
    parser.add_argument("--long-runs", action="store_true", help="try the moves of long runs, from the first step")
    arguments = parser.parse_args()
    faults, trial = 0, partial(promise_fault, arguments.promise) if arguments.promise else fault
    others = {"devices": device_fault, "operations": operation_fault, "gadgets": gadget_fault, "fences": passing_fault}
    others["long_runs"] = long_run_fault
    trial = next((own for name, own in others.items() if getattr(arguments, name)), trial)
    with get_context("spawn").Pool() as pool:
        for found in filter(
            None, pool.imap(trial, range(arguments.first, arguments.first + arguments.count), RUN_OF_SEEDS)
        ):
            faults += 1
            print(found, flush=True)
    print(f"{arguments.count - faults} passed, {faults} failed")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
