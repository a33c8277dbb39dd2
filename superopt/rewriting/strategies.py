"""The strategies: each turns one circuit into candidates. This is all that a worker runs."""

import math
import random
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit, joined, rewired
from superopt.circuit.costs import UNIT, CostTable
from superopt.circuit.coupling import local_matrix
from superopt.circuit.gates import CX, SLOTS, X
from superopt.rewriting.networks import distances
from superopt.rewriting.parities import Parities
from superopt.rewriting.polynomials import add_zero_polynomials
from superopt.rewriting.table import RuleTable
from superopt.rewriting.walk import Walk, spare_room
from superopt.rules.ruleset import Ruleset

STRATEGIES = ("anneal", "greedy", "exhaustive")
_COLD = 0.05
# How much heavier a region may become and still be kept, on average.
_TOLERANCE = 0.4
_FEWEST_MOVES = 200


class Recipe(NamedTuple):
    """One round on a region: a floating walk, a plain walk, and a cold floating walk.

    Temperatures are in gates. `length` is the moves per gate, of which `plain_share` go to the plain walk.
    A round that `is_loose` counts gates whatever the cost, with `h` as half a gate. That lets it turn `cx` gates
    round, and gets it out of places where the true cost is stuck.
    """

    name: str
    floating: float
    plain: float
    plain_share: float
    length: int
    is_loose: bool = True


RECIPES = (
    Recipe("balanced", 0.35, 0.40, 0.4, 200),
    Recipe("cold", 0.25, 0.20, 0.3, 150, is_loose=False),
    Recipe("hot plain", 0.25, 0.60, 0.6, 300),
    Recipe("hot floating", 0.55, 0.30, 0.2, 300, is_loose=False),
    Recipe("long", 0.40, 0.45, 0.4, 800),
    Recipe("long cold", 0.30, 0.25, 0.3, 800, is_loose=False),
)


@dataclass(frozen=True, eq=False)
class Task:
    """`circuit` consists of convex regions, which end at `ends`. `pairs` is the coupling, if there is one."""

    strategy: str
    circuit: Circuit
    ends: list[int]
    recipe: Recipe
    moves: int
    seed: int
    pairs: np.ndarray | None
    most_children: int = 1


class Outcome(NamedTuple):
    """Each child comes with the ends of its regions, which equal the task's one by one."""

    children: list[tuple[Circuit, list[int]]]
    rewrites: int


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

    def run(self, task: Task) -> Outcome:
        return _Work(self, task).run()


@lru_cache(maxsize=4)
def engine_for(ruleset: Ruleset, costs: CostTable, floats: bool, is_coupled: bool) -> Engine:
    """Pricing a large ruleset takes longer than optimising a small circuit."""
    return Engine(ruleset, costs, floats, is_coupled)


class _Work:
    def __init__(self, engine: Engine, task: Task) -> None:
        self.engine, self.task = engine, task
        self.random = random.Random(task.seed)
        self.pricing = engine.loose if task.recipe.is_loose else engine.exact
        self.rewrites = 0
        self.coupling: np.ndarray | None = None

    def run(self) -> Outcome:
        whole = self.task.circuit
        options = []
        for start, end in pairwise([0, *self.task.ends]):
            region = whole[start:end]
            wires = region.used_wires()
            if self.task.pairs is not None:
                self.coupling = local_matrix(self.task.pairs, wires)
            children = getattr(self, self.task.strategy)(region.on_wires(wires))
            options.append((region.gates, [rewired(child.gates, wires) for child in children]))
        if len(options) == 1:
            results = [[gates] for gates in options[0][1]]
        else:
            results = [[(new or [old])[0] for old, new in options]]
        children = [(whole.with_gates(joined(parts)), np.cumsum([*map(len, parts)]).tolist()) for parts in results]
        return Outcome(children, self.rewrites)

    def exhaustive(self, circuit: Circuit) -> Iterator[Circuit]:
        """One child for each rewrite, cheapest first, for as many as the queue can hold."""
        rewrites = self._walk(self.engine.exact.rules, circuit).list_rewrites()
        self.random.shuffle(rewrites)
        for rewrite in sorted(rewrites, key=lambda rewrite: rewrite[0])[: self.task.most_children]:
            walk = self._walk(self.engine.exact.rules, circuit)
            if walk.apply_listed(rewrite):
                self.rewrites += 1
                yield walk.to_circuit()

    def greedy(self, circuit: Circuit) -> Iterator[Circuit]:
        """One child, with every rewrite that improves the circuit in one sweep over it."""
        walk = self._walk(self.engine.exact.rules, circuit)
        if walk.improve():
            self.rewrites += walk.applied
            yield walk.to_circuit()

    def anneal(self, circuit: Circuit) -> Iterator[Circuit]:
        """One child: the best circuit that the rounds met or, if none beat the start, the last that was kept."""
        moves = self.task.moves * len(circuit) // len(self.task.circuit)
        rounds = min(max(1, round(moves / (self.task.recipe.length * len(circuit)))), 16)
        if len(self.task.ends) > 1 and len(circuit) < 2:
            return
        energy = self.engine.energy(circuit)
        best, lowest = None, energy
        for _ in range(rounds):
            walked = self._round(circuit, max(moves // rounds, _FEWEST_MOVES))
            reached = self.engine.energy(walked)
            if reached <= energy - _TOLERANCE * math.log(1 - self.random.random()) / len(self.task.ends):
                circuit, energy = walked, reached
                if energy < lowest or (best is not None and energy == lowest):
                    best, lowest = circuit, energy
        yield circuit if best is None else best

    def _round(self, circuit: Circuit, moves: int) -> Circuit:
        engine, recipe = self.engine, self.task.recipe
        heat = self.random.uniform(0.7, 1.25)
        plain_moves = int(moves * recipe.plain_share) if engine.floats else moves
        if engine.floats:
            circuit = self._floating(circuit, (moves - plain_moves) * 3 // 5, heat * recipe.floating)
        walk = self._walk(self.pricing.rules, circuit)
        circuit = self._annealed(walk, plain_moves, heat * recipe.plain)
        return self._floating(circuit, (moves - plain_moves) * 2 // 5, _COLD) if engine.floats else circuit

    def _floating(self, circuit: Circuit, moves: int, temperature: float) -> Circuit:
        parities = Parities(circuit, spare_room(circuit), self.random.getrandbits(64))
        add_zero_polynomials(parities, self.pricing.weights, min(10, moves // (len(circuit) + 1)), temperature * UNIT)
        return self._annealed(self._walk(self.pricing.linear, circuit, parities), moves, temperature)

    def _walk(self, table: RuleTable | None, circuit: Circuit, parities: Parities | None = None) -> Walk:
        assert table is not None
        return Walk(table, circuit, self.random.getrandbits(64), self.coupling, parities)

    def _annealed(self, walk: Walk, moves: int, temperature: float) -> Circuit:
        walk.anneal(moves, temperature * UNIT, min(temperature, _COLD) * UNIT)
        self.rewrites += walk.applied
        return walk.to_circuit()
