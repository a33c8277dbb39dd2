"""Gives the search resynthesised circuits now and then, when it has angles that constant rules do not know."""

import random
import time
from itertools import cycle

import numpy as np

from superopt.circuit.circuit import Circuit, Substitution, joined
from superopt.formats.gateset_file import load_gate_set
from superopt.formats.translation import Translator
from superopt.rewriting.resynthesis import resynthesise_blocks
from superopt.rewriting.strategies import RECIPES, Engine, Task
from superopt.search.net import Net
from superopt.search.queue import Candidate
from superopt.search.stopping import Allowance
from superopt.verify.proof import Proof

# Resynthesis runs in Python, so it takes a window of a circuit at a time, and leaves the largest alone.
_WINDOW = 1000
_LARGEST_CIRCUIT = 50_000
# Moves per gate of walking between two tries.
_INTERVAL = 3000
_POLISH_MOVES = 150


class Resynthesiser:
    def __init__(self, engine: Engine, pairs: np.ndarray | None, allowance: Allowance, seed: int, net: Net) -> None:
        self._net = net
        self._engine, self._pairs, self._allowance = engine, pairs, allowance
        self._random = random.Random(seed)
        self._goals = cycle(("cx", "gates", None))
        self._due = self._misses = 0
        self._slowest = 0.3

    def __call__(self, best: Candidate, moves: int) -> list[tuple[Circuit, Proof]]:
        circuit = best.circuit
        if moves < self._due or len(circuit) > _LARGEST_CIRCUIT or self._allowance.seconds < self._slowest:
            return []
        if not circuit.gates["angle"]["rest"].any():
            return []
        started = time.monotonic()
        start = self._random.randrange(-_WINDOW // 2, len(circuit) - _WINDOW // 2) if len(circuit) > _WINDOW else 0
        start = max(0, min(start, len(circuit) - _WINDOW))
        before, window, after = circuit[:start], circuit[start : start + _WINDOW], circuit[start + _WINDOW :]
        steps = []
        goal = next(self._goals)
        if goal and (blocks := resynthesise_blocks(window, goal)):
            steps.append(blocks)
            window = self._polished(blocks.after)
        # The translator remembers every run that it meets, so each try has its own.
        steps.append(Translator(load_gate_set("nam"), {"h": 1, "x": 1, "rz": 1}).translate(window))
        child = circuit.with_gates(joined([before.gates, self._polished(steps[-1].after).gates, after.gates]))

        score = self._engine.costs.of(child)
        self._misses = 0 if score < best.score else self._misses + 1
        self._due = moves + _INTERVAL * len(window) * self._misses
        found = []
        is_worth_proving = self._engine.energy(child) <= best.energy + 2 or score < best.score
        if is_worth_proving and (
            proof := self._net.attempt(best.proof.along, [_between(before, step, after) for step in steps])
        ):
            found.append((child, proof))
        self._slowest = time.monotonic() - started
        return found

    def _polished(self, circuit: Circuit) -> Circuit:
        """After a short cold walk, without which a resynthesised circuit looks worse than it is."""
        if not len(circuit):
            return circuit
        moves, seed = _POLISH_MOVES * len(circuit), self._random.getrandbits(64)
        task = Task("anneal", circuit, [len(circuit)], RECIPES[1], moves, seed, self._pairs)
        return self._engine.run(task).children[0][0]


def _between(before: Circuit, inner: Substitution, after: Circuit) -> Substitution:
    old, new = (before.with_gates(joined([before.gates, side.gates, after.gates])) for side in inner[:2])
    cuts = [(len(before) + old_end, len(before) + new_end) for old_end, new_end in [(0, 0), *inner.cuts]]
    return Substitution(old, new, [*cuts, (len(old), len(new))])
