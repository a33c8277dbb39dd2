"""Measure what a task costs the coordinator and the scheduler, and so how many workers they can feed."""

import argparse
import time
from pathlib import Path

from distributed import Client, LocalCluster
from harness import load_with_qiskit

from superopt.formats.reader import read_circuit
from superopt.job import executor_for, optimise_program
from superopt.options import Options
from superopt.search.stopping import Run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("circuits", nargs="+", type=Path)
    parser.add_argument("--timeout", type=float, default=20)
    arguments = parser.parse_args()
    # The scheduler runs in this process, so its share is counted with the coordinator's.
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client:
        for path in arguments.circuits:
            program, options = (
                read_circuit(load_with_qiskit(path)),
                Options(timeout=arguments.timeout, scheduler=client),
            )
            with executor_for(options) as executor:
                ours, theirs = time.process_time(), sum(client.run(time.process_time).values())
                steps = optimise_program(program, options, executor, Run(options.timeout)).summary.steps
                ours, theirs = (
                    time.process_time() - ours,
                    sum(client.run(time.process_time).values()) - theirs,
                )
            print(
                f"{path.stem}: {steps} tasks, each {ours / steps * 1e3:.1f} ms of coordinator and scheduler "
                f"and {theirs / steps * 1e3:.0f} ms of a worker: about {theirs / ours:.0f} workers"
            )


if __name__ == "__main__":
    main()
