"""Measure what a task costs the coordinator and the scheduler, and so how many workers they can feed."""

import argparse
import time
from pathlib import Path

from distributed import Client, LocalCluster
from harness import load_with_qiskit, seconds_of

from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import Cost
from superopt.circuit.gates import NAM
from superopt.formats.reader import read_circuit
from superopt.pipeline.job import executor_for, optimise_program
from superopt.pipeline.options import Options
from superopt.pipeline.planning import Planner
from superopt.rewriting.engine import engine_for
from superopt.rewriting.strategies import WALK_PRESETS
from superopt.rules.library import shipped_ruleset
from superopt.search.clock import Clock
from superopt.search.move import Task
from superopt.search.moves.walks import Anneal
from superopt.search.record import Run
from superopt.search.rounds import _LONGEST_REMOTE_TASK

IDLE_SECONDS = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("circuits", nargs="+", type=Path)
    parser.add_argument("--timeout", type=float, default=20)
    arguments = parser.parse_args()
    # The scheduler runs in this process, so its share is counted with the coordinator's.
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client:
        started = time.process_time()
        time.sleep(IDLE_SECONDS)
        idle = (time.process_time() - started) / IDLE_SECONDS
        print(f"with no work, Dask takes {idle:.0%} of a core; that is left out below")
        for path in arguments.circuits:
            program = read_circuit(load_with_qiskit(path))
            longest = seconds_of_longest_task(program.circuit.to_nam()[0][:1000])
            options = Options(timeout=arguments.timeout, scheduler=client)
            with executor_for(options) as executor:
                started = time.process_time()
                summary = optimise_program(program, Planner(options), executor, Run(Clock(options.timeout))).summary
                each = (time.process_time() - started - idle * summary.seconds) / summary.steps
            print(
                f"{path.stem}: {summary.steps} tasks, each {each * 1e3:.1f} ms of coordinator and scheduler; "
                f"on a large cluster a task takes {longest:.2f} s, which feeds about {longest / each:.0f} workers"
            )


def seconds_of_longest_task(piece: Circuit) -> float:
    engine = engine_for(shipped_ruleset("nam"), Cost("gates").table(NAM), floats=True, is_coupled=False)
    task = Task(Anneal(WALK_PRESETS[0]), piece, [len(piece)], _LONGEST_REMOTE_TASK, 0)
    return seconds_of(lambda: task.move.run(engine, task), repeats=2)


if __name__ == "__main__":
    main()
