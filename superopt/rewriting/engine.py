"""A ruleset priced for one search, and the place in a circuit where it is put to work."""

import uuid
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import DEPTH_COSTS, TIE_BREAK, UNIT, CostTable, Score
from superopt.circuit.coupling import WeightedCoupling
from superopt.circuit.gates import CX, SLOTS, X
from superopt.circuit.timing import Timing
from superopt.rewriting.cx_redraw import distances
from superopt.rewriting.table import RuleTable
from superopt.rules.ruleset import Ruleset

_RANKING_TIE_BREAK = 0.04
# When T gates count, one is worth more other gates than any way to save it adds.
T_WEIGHT = 10_000
# When depth counts, what a gate on each wire costs beside it.
_CROWDING = 0.25


class Pricing:
    """The `weights` by letter, and their `scalable` part. Its tables are made late, as a short run needs few."""

    def __init__(self, engine: "Engine", tie_break: float, light_h: bool) -> None:
        self._ruleset, self._is_coupled, costs = engine.ruleset, engine.is_coupled, engine.costs
        gate_set, self.weights = engine.ruleset.gate_set, costs.weights(tie_break)
        self.weights[[kind * SLOTS for kind, gate_type in enumerate(gate_set.types) if gate_type.is_rotation]] = 0
        if light_h and "h" in gate_set.names:
            self.weights[gate_set.kind_of("h") * SLOTS] //= 2
        self.scalable = (UNIT * costs.blend(tie_break)[0] * costs.costs).astype(np.int32)

    @cached_property
    def rules(self) -> RuleTable:
        return RuleTable(self._ruleset, self.weights)

    @cached_property
    def linear(self) -> RuleTable:
        """The rules of `cx` and `x` alone, for floating walks."""
        distances(self._is_coupled)  # here, where threads do not all work it out at once
        return RuleTable(self._ruleset, self.weights, (X, CX))


class Engine:
    """A ruleset priced for one search. If it `floats`, the circuits are `nam` and rotations may leave their places."""

    def __init__(self, ruleset: Ruleset, costs: CostTable, floats: bool, is_coupled: bool) -> None:
        self.ruleset, self.costs, self.floats, self.is_coupled = ruleset, costs, floats, is_coupled
        self.identity = uuid.uuid4().hex  # by which other machines know it
        self.is_timed = costs.name in DEPTH_COSTS
        self.counts_gates = not self.is_timed and costs.name != "t"  # with any weights, and Clifford gates too
        self.ranking_weights = costs.weights(_RANKING_TIE_BREAK)
        self.exact = Pricing(self, TIE_BREAK, light_h=False)
        self.loose = Pricing(self, 1, light_h=True)


@lru_cache(maxsize=4)
def engine_for(ruleset: Ruleset, costs: CostTable, floats: bool, is_coupled: bool) -> Engine:
    """Return a cached engine, since pricing a large ruleset takes longer than optimising a small circuit."""
    return Engine(ruleset, costs, floats, is_coupled)


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What a move must know of a region's surroundings, on the region's own wire numbers.

    `timing` is given if depth counts, and the region is not the whole circuit.
    """

    engine: Engine
    coupling: WeightedCoupling | None = None
    timing: Timing | None = None

    def on_wires(self, wires: np.ndarray) -> "Surroundings":
        return Surroundings(
            self.engine,
            self.coupling and self.coupling.on_wires(wires),
            self.timing and self.timing.on_wires(wires),
        )

    def timing_of(self, region: Circuit) -> Timing:
        return self.timing or Timing.alone(region.width, DEPTH_COSTS.get(self.engine.costs.name, 1))

    def score(self, region: Circuit) -> Score:
        return self.engine.costs.of(region, None if self.coupling is None else self.coupling.scales(region))

    def energy(self, region: Circuit) -> float:
        """Return the cost and its tie-break as one number, in gates or layers, by which results are kept or dropped."""
        costs = self.engine.costs
        cost, gates = costs.sums(region, None if self.coupling is None else self.coupling.scales(region))
        if self.engine.is_timed:
            return self.timing_of(region).soft_depth(region) + _CROWDING * gates / max(region.width, 1)
        of_cost, of_gates = (T_WEIGHT, 1) if costs.name == "t" else costs.blend(_RANKING_TIE_BREAK)
        return round(of_cost * cost + of_gates * gates, 9)
