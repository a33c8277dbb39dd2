"""The passes that gain most for their time. They come first, so that even a short timeout gives much."""

import random
from dataclasses import dataclass

import numpy as np

from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit
from superopt.rewriting.passes import merge_rotations, sum_by_parity
from superopt.rewriting.strategies import RECIPES, Engine, Task
from superopt.search.regions import Round, cut
from superopt.search.stopping import Allowance

# Gates and wires of the regions of a greedy sweep, between which the clock is read.
_SWEEP_SHAPE = (4000, 256)


@dataclass(frozen=True)
class Tidier:
    engine: Engine
    pairs: np.ndarray | None
    variables: Variables
    allowance: Allowance
    generator: random.Random

    def __call__(self, circuit: Circuit) -> Circuit:
        for run_pass in (self._sum, self._sweep, self._merge, self._sum, self._sweep):
            if len(circuit) and not self.allowance.reason_to_abandon():
                circuit = min(run_pass(circuit), circuit, key=self.engine.costs.of)
        return circuit

    def _sum(self, circuit: Circuit) -> Circuit:
        return sum_by_parity(circuit, self.generator.getrandbits(64))

    def _merge(self, circuit: Circuit) -> Circuit:
        return merge_rotations(circuit, self.variables)

    def _sweep(self, circuit: Circuit) -> Circuit:
        whole = Round(cut(circuit, *_SWEEP_SHAPE, 1, self.generator))
        for index, piece in enumerate(whole.pieces):
            if not self.allowance.reason_to_abandon():
                children = self.engine.run(Task("greedy", *piece, RECIPES[0], 0, 0, self.pairs)).children
                whole.results.update((index, child) for child in children)
        return whole.child()
