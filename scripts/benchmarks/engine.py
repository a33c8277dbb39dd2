"""Measure the matcher and the plain walk on one `nam` circuit, beside Badger and any other walker."""

import argparse
import random
import re
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import seconds_of

from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit, joined
from superopt.circuit.costs import UNIT, Cost
from superopt.circuit.gates import CX, NAM, RZ, Gate, H, X
from superopt.circuit.graph import PortGraph
from superopt.formats.qasm.reading import read_qasm
from superopt.matching.traversal import Matcher, Matches
from superopt.rewriting.engine import Engine
from superopt.rewriting.strategies import WALK_PRESETS
from superopt.rewriting.walk import Walk
from superopt.rules.library import shipped_ruleset
from superopt.rules.ruleset import Ruleset, assemble

BADGER = """
import sys, time
import tket2_eccs
from pytket.qasm import circuit_from_qasm
from tket2.circuit import Tk2Circuit
from tket2.rewrite import ECCRewriter
rewriter = ECCRewriter.load_precompiled(tket2_eccs.nam_6_3())
circuit = Tk2Circuit(circuit_from_qasm(sys.argv[1]))
times = []
for _ in range(3):
    started = time.perf_counter()
    count = len(rewriter.get_rewrites(circuit))
    times.append(time.perf_counter() - started)
print(count, min(times))
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("circuit", type=Path)
    parser.add_argument("--badger", metavar="PYTHON", help="an interpreter with tket2==0.6.1 and tket2-eccs==0.3.0")
    parser.add_argument("--walker", metavar="COMMAND", help="a shell command that prints 'applied <rate>M/s'")
    arguments = parser.parse_args()
    program = read_qasm(arguments.circuit.read_text(), str(arguments.circuit), arguments.circuit.parent)
    circuit, ruleset = program.circuit.to_nam()[0], shipped_ruleset("nam")
    engine = Engine(ruleset, Cost("gates").table(NAM), floats=False, is_coupled=False)

    rate = walk_rate(engine, circuit)
    print(f"plain walk: {rate:,.0f} rewrites per second")
    if arguments.walker:
        with tempfile.TemporaryDirectory() as folder:
            output = subprocess.check_output(arguments.walker, shell=True, text=True, cwd=folder)
        theirs = 1e6 * float(re.findall(r"applied ([\d.]+)M/s", output)[0])
        print(f"the other walker: {theirs:,.0f}; ratio {rate / theirs:.2f}")

    count = len(Walk(engine.exact.rules, circuit).list_rewrites())
    each = seconds_of(lambda: Walk(engine.exact.rules, circuit).list_rewrites()) / count
    print(f"listing: {count:,} rewrites, {each * 1e6:.3f} µs each")
    if arguments.badger:
        count, seconds = map(
            float, subprocess.check_output([arguments.badger, "-c", BADGER, arguments.circuit]).split()
        )
        print(
            f"Badger: {count:,.0f} rewrites, {seconds / count * 1e6:.0f} µs each; ratio {seconds / count / each:,.0f}"
        )

    sizes = (ruleset.circuits[ruleset.patterns] >= 0).sum(axis=1)
    subsets = {
        "1,000 random patterns": with_patterns(ruleset, random.Random(1).sample(range(len(sizes)), 1000)),
        "the 1,000 smallest": with_patterns(ruleset, np.argsort(sizes, kind="stable")[:1000].tolist()),
    }
    for name, rules in subsets.items():
        print_matching(name, rules, circuit, 10)
    for repeats in (10, 100, 1000):
        print_matching(f"all {len(sizes):,}", ruleset, circuit, repeats)
    print("a random circuit on three qubits, in which any pattern can occur:")
    for name, rules in {**subsets, f"all {len(sizes):,}": ruleset}.items():
        print_matching(name, rules, random_circuit(100_000), 1)


def random_circuit(size: int) -> Circuit:
    generator = random.Random(1)
    gates = [
        Gate(kind, tuple(generator.sample(range(3), 1 + (kind == CX))), Angle(generator.randint(1, 7) * (kind == RZ)))
        for kind in generator.choices((H, X, RZ, CX), (2, 1, 3, 4), k=size)
    ]
    return Circuit.of(gates, 3)


def walk_rate(engine: Engine, circuit: Circuit, seconds: float = 3) -> float:
    """At the first recipe's temperature, with 100 moves per gate; loading and unloading the graph are included."""
    started, applied, seed = time.perf_counter(), 0, 0
    while time.perf_counter() - started < seconds:
        walk = Walk(engine.loose.rules, circuit, seed := seed + 1)
        walk.anneal(100 * len(circuit), WALK_PRESETS[0].plain * UNIT, 0.05 * UNIT)
        circuit = min(walk.to_circuit(), circuit, key=len)
        applied += walk.applied
    return applied / (time.perf_counter() - started)


def with_patterns(ruleset: Ruleset, patterns: list[int]) -> Ruleset:
    pairs = np.array([(ruleset.patterns[each], ruleset.replacements_of(each)[0]) for each in patterns])
    return assemble(ruleset.gate_set, ruleset.rule_gates, ruleset.circuits, pairs, {})


def print_matching(name: str, ruleset: Ruleset, circuit: Circuit, repeats: int) -> None:
    graph = PortGraph(circuit.with_gates(joined([circuit.gates] * repeats)), len(NAM), 0)
    matcher, found = Matcher(ruleset.automaton, NAM), Matches(ruleset.automaton)
    matches, seconds = (
        matcher.count_matches(graph, found),
        seconds_of(lambda: matcher.count_matches(graph, found)),
    )
    per_match = f"{seconds / matches * 1e9:,.0f} ns per match" if matches else "no match"
    print(
        f"matching {name}, {graph.size:,} gates: {matches:,} matches, "
        f"{per_match}, {seconds / graph.size * 1e9:.0f} ns per gate"
    )


if __name__ == "__main__":
    main()
