"""Resynthesises the two-qubit blocks and one-qubit runs of a region whose angles constant rules do not know."""

import random
from collections import Counter

from superopt.circuit.circuit import Circuit, Substitution, rewired
from superopt.formats.gateset_file import load_gate_set
from superopt.rewriting.engine import Engine
from superopt.rewriting.strategies import POLISH, Walker
from superopt.search.move import Assignment, Move, Outcome, SearchState, Task
from superopt.synthesis.unitary.blocks import resynthesise_blocks
from superopt.translation.translator import Translator

# It runs in Python, so it takes one region at a time; and its proof leaves the largest circuits alone.
_SHAPE = (1000, 1000)
_LARGEST_CIRCUIT = 50_000
_WORK = 1000
_POLISH_WORK = 150
# The share of a region's gates that a try must gain for the next to follow at once.
_PAYING = 0.005
_GOALS = ("cx", "gates", None)


class Resynthesis(Move):
    name = "resynthesis"

    def __init__(self) -> None:
        self._tries: Counter[int] = Counter()  # by lineage, as are the tries in a row that did not pay
        self._misses: Counter[int] = Counter()
        self._out: int | None = None

    def applies(self, state: SearchState) -> bool:
        circuit = state.circuit
        if self._out is not None or not state.engine.floats or len(circuit) > _LARGEST_CIRCUIT:
            return False
        has_time = _WORK * min(len(circuit), _SHAPE[0]) < state.work_left and state.affords_qiskit
        return has_time and bool(circuit.gates["angle"]["rest"].any())

    def is_due(self, state: SearchState) -> bool:
        """Return true at first on any lineage, and on a small circuit for as long as it pays."""
        lineage = state.lineage
        return not self._tries[lineage] or (
            self._misses[lineage] < 1 + (not lineage) and len(state.circuit) <= 3 * _SHAPE[0]
        )

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        goal, self._out = _GOALS[self._tries[state.lineage] % len(_GOALS)], state.lineage
        self._tries[state.lineage] += 1
        return Assignment(_WORK, _SHAPE, apart=True, most_tasks=1, setting=goal)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        assert self._out is not None
        self._misses[self._out] = 0 if gain > _PAYING * len(task.circuit) else self._misses[self._out] + 1
        self._out = None

    def run(self, engine: Engine, task: Task) -> Outcome:
        wires = task.circuit.used_wires()
        walker = Walker(task.surroundings(engine).on_wires(wires), random.Random(task.seed))

        def polished(circuit: Circuit) -> Circuit:
            """Return it after a short cold walk, without which a resynthesised circuit looks worse than it is."""
            return walker.anneal(circuit, POLISH, _POLISH_WORK * len(circuit))

        def in_place(circuit: Circuit) -> Circuit:
            return task.circuit.with_gates(rewired(circuit.gates, wires))

        region, steps = task.circuit.on_wires(wires), []
        if task.setting and (blocks := resynthesise_blocks(region, task.setting)):
            steps.append(blocks)
            region = polished(blocks.after)
        # The translator remembers every run that it meets, so each try has its own.
        steps.append(Translator(load_gate_set("nam"), {"h": 1, "x": 1, "rz": 1}).translate(region))
        child = in_place(polished(steps[-1].after))
        placed = [Substitution(in_place(before), in_place(after), cuts) for before, after, cuts, _ in steps]
        return Outcome([(child, [len(child)])], walker.rewrites, placed)
