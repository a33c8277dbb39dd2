"""Optimise many seeded random programs, over all costs, strategies and gate sets, and check each with Qiskit."""

import argparse
import random
import sys
from multiprocessing import get_context
from pathlib import Path

from qiskit import qasm2, qasm3

import superopt
from superopt.circuit.costs import COSTS
from superopt.formats.gateset_file import BUILT_IN
from superopt.formats.reader import read_qasm
from superopt.formats.writer import write_qasm
from superopt.job import executor_for, optimise_program
from superopt.options import Options
from superopt.search.stopping import Run

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import oracles

GATES = {
    "clifford-t": ("h", "t", "tdg", "s", "y", "cx", "cx", "cz", "ccx", "sx"),
    "reversible": ("x", "cx", "ccx", "swap"),
}
# Seeds in a row share their settings, and so one priced ruleset.
RUN_OF_SEEDS = 20


def fault(seed: int) -> str | None:
    generator = random.Random(f"settings {seed // RUN_OF_SEEDS}")
    settings = {
        "gate_set": generator.choice([*BUILT_IN, "nam", "nam", "nam"]),
        "cost": generator.choice(COSTS),
        "strategy": generator.choice(["anneal", "anneal", "anneal", "greedy", "exhaustive"]),
        "coupling": generator.choice([None, None, "keep"]),
    }
    generator = random.Random(seed)
    names = GATES.get(settings["gate_set"], generator.choice([oracles.NAM, oracles.MIXED]))
    settings |= {"seed": seed, "max_steps": generator.randint(1, 2), "jobs": 1, "timeout": 600}
    try:
        if seed % 2:  # through Python, global phase included
            circuit = oracles.random_circuit(
                seed, generator.randint(1, 5), generator.randint(0, 40), names, generator.random() ** 2
            )
            result = superopt.optimise(circuit, **settings)
            error, summary = oracles.gap(circuit, result.circuit, up_to_phase=False), result
        else:  # through OpenQASM, with fences
            circuit = oracles.random_program(seed, generator.randint(1, 4), generator.randint(1, 5), names)
            text = (qasm2 if seed % 10 else qasm3).dumps(circuit)
            program, options = read_qasm(text, "in.qasm", Path()), Options(**settings)
            with executor_for(options) as executor:
                finished = optimise_program(program, options, executor, Run(options.timeout, options.max_steps))
            output = oracles.load_output(write_qasm(program, finished.proof.circuit, 2))
            error, summary = oracles.behaviour_gap(circuit, output), finished.summary
    except Exception as failure:
        return f"seed {seed}, {settings}: {failure!r}"
    if not error < oracles.TOLERANCE or summary.after.cost > summary.before.cost:
        return f"seed {seed}, {settings}: WRONG by {error:.1e}, cost {summary.before.cost} to {summary.after.cost}"
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    faults = 0
    with get_context("spawn").Pool() as pool:
        for found in filter(
            None, pool.imap(fault, range(arguments.first, arguments.first + arguments.count), RUN_OF_SEEDS)
        ):
            faults += 1
            print(found, flush=True)
    print(f"{arguments.count - faults} passed, {faults} failed")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
