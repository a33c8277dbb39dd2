"""A ruleset priced for one search, and the place in a circuit where it is put to work."""

import uuid
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import UNIT, CostTable
from superopt.circuit.gates import CX, SLOTS, X
from superopt.rewriting.networks import distances
from superopt.rewriting.table import RuleTable
from superopt.rules.ruleset import Ruleset


class Pricing(NamedTuple):
    """Weights by letter, all rules under them, and the rules of `cx` and `x` alone."""

    weights: np.ndarray
    rules: RuleTable
    linear: RuleTable | None


class Engine:
    """A ruleset priced for one search. If it `floats`, the circuits are `nam` and rotations may leave their places."""

    def __init__(self, ruleset: Ruleset, costs: CostTable, floats: bool, is_coupled: bool) -> None:
        self.ruleset, self.costs, self.floats, self.is_coupled = ruleset, costs, floats, is_coupled
        self.identity = uuid.uuid4().hex  # by which other machines know it
        self._ranking_weights = costs.weights(tie_break=0.04)
        self.exact = self._pricing(costs.weights(), light_h=False)
        self.loose = self._pricing(costs.weights(tie_break=1), light_h=True)
        if floats:
            distances(is_coupled)  # once, before any threads ask for it

    def _pricing(self, weights: np.ndarray, light_h: bool) -> Pricing:
        gate_set = self.ruleset.gate_set
        weights[[kind * SLOTS for kind, gate_type in enumerate(gate_set.types) if gate_type.is_rotation]] = 0
        if light_h and "h" in gate_set.names:
            weights[gate_set.kind_of("h") * SLOTS] //= 2
        linear = RuleTable(self.ruleset, weights, (X, CX)) if self.floats else None
        return Pricing(weights, RuleTable(self.ruleset, weights), linear)

    def energy(self, circuit: Circuit) -> float:
        """The cost and its tie-break as one number, in gates, by which the ends of walks are kept or dropped."""
        weight = self._ranking_weights[circuit.letters()].sum() / UNIT
        return float(weight if self.costs.name != "depth" else self.costs.of(circuit).cost + weight / 8)


@lru_cache(maxsize=4)
def engine_for(ruleset: Ruleset, costs: CostTable, floats: bool, is_coupled: bool) -> Engine:
    """Pricing a large ruleset takes longer than optimising a small circuit."""
    return Engine(ruleset, costs, floats, is_coupled)


@dataclass(frozen=True, eq=False)
class Site:
    """What a move must know of a region's surroundings. The region's wires are numbered from 0.

    `coupling`, if there is one, is not zero at `width * first + second` for the pairs that a gate may join.
    """

    engine: Engine
    coupling: np.ndarray | None = None

    def energy(self, region: Circuit) -> float:
        return self.engine.energy(region)
