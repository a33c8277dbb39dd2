"""The strategies: each turns one region into candidates by the rules of an engine."""

import random
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import UNIT
from superopt.circuit.gates import CX, SLOTS
from superopt.rewriting.engine import Pricing, Surroundings
from superopt.rewriting.parities import Parities
from superopt.rewriting.polynomials import add_zero_polynomials
from superopt.rewriting.retiming import retimed
from superopt.rewriting.walk import Walk, spare_room

STRATEGIES = ("anneal", "greedy", "exhaustive")
_COLD = 0.05
# How much heavier a region may become and still be kept, on average.
_TOLERANCE = 0.4
_FEWEST_MOVES = 200
_MOST_ROUNDS = 16
# A slow anneal: the moves for each gate of one floating walk, and half as many of a plain one; the first temperature
# of each, in `cx` gates; and the share of that at which they end.
_SLOW_LENGTH, _SLOW_FLOATING, _SLOW_PLAIN, _SLOW_END = 60, 0.42, 0.5, 0.45
_LOOSE_SHARE = 0.3
# A wide circuit that grows past this factor has melted, and cannot be cooled in time.
_MELTED = 1.5


class WalkPreset(NamedTuple):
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


WALK_PRESETS = (
    WalkPreset("balanced", 0.35, 0.40, 0.4, 200),
    WalkPreset("cold", 0.25, 0.20, 0.3, 150, is_loose=False),
    WalkPreset("hot plain", 0.25, 0.60, 0.6, 300),
    WalkPreset("hot floating", 0.55, 0.30, 0.2, 300, is_loose=False),
    WalkPreset("long", 0.40, 0.45, 0.4, 800),
    WalkPreset("long cold", 0.30, 0.25, 0.3, 800, is_loose=False),
)
POLISH, HOT_PLAIN = WALK_PRESETS[1:3]
# For depth: plain walks alone, which keep what a schedule has achieved.
TIMED_WALK_PRESETS = (
    WalkPreset("slack", 0, 0.45, 1, 300, is_loose=False),
    WalkPreset("cold slack", 0, 0.25, 1, 150, is_loose=False),
)


class Walker:
    """Works on one region, and counts the `rewrites` that it applies and the `work` that it does."""

    def __init__(self, surroundings: Surroundings, generator: random.Random) -> None:
        self.surroundings, self.engine, self.random = surroundings, surroundings.engine, generator
        self.rewrites, self.work = 0, 0.0
        self._coupling: np.ndarray | None = None

    def accepts(self, loss: float, temperature: float) -> bool:
        """Return Metropolis's verdict on a change that raises the energy by `loss`."""
        return bool(loss <= temperature * self.random.expovariate(1))

    def exhaustive(self, circuit: Circuit, most_children: int) -> Iterator[Circuit]:
        """Yield one child for each rewrite, cheapest first."""
        rewrites = self._walk(self.engine.exact, circuit).list_rewrites()
        self.random.shuffle(rewrites)
        for rewrite in sorted(rewrites, key=lambda rewrite: rewrite[0])[:most_children]:
            walk = self._walk(self.engine.exact, circuit)
            if walk.apply_listed(rewrite):
                self.rewrites += 1
                yield walk.to_circuit()

    def greedy(self, circuit: Circuit) -> Iterator[Circuit]:
        """Yield one child, with every rewrite that improves the circuit in one sweep over it."""
        walk = self._walk(self.engine.exact, circuit)
        if walk.improve():
            self.rewrites += walk.applied
            yield walk.to_circuit()

    def anneal(self, circuit: Circuit, preset: WalkPreset, moves: int, siblings: int = 1) -> Circuit:
        """Return the best circuit that the rounds met or, if none beat the start, the last that was kept.

        The region shares what it may lose with the `siblings` that are annealed along with it.
        """
        if not len(circuit):
            return circuit
        rounds = min(max(1, round(moves / (preset.length * len(circuit)))), _MOST_ROUNDS)
        energy = self.surroundings.energy(circuit)
        best, lowest = None, energy
        for _ in range(rounds):
            if not len(circuit):
                break
            walked = self._round(circuit, preset, max(moves // rounds, _FEWEST_MOVES))
            reached = self.surroundings.energy(walked)
            if self.accepts(reached - energy, _TOLERANCE / siblings):
                circuit, energy = walked, reached
                if energy < lowest or (best is not None and energy == lowest):
                    best, lowest = circuit, energy
        return circuit if best is None else best

    def anneal_slowly(self, circuit: Circuit, length: int, is_stopped: Callable[[], bool]) -> Circuit:
        """Return a `nam` circuit after `length` moves for each gate, in walks that share one fall of temperature.

        Each round of `anneal` ends cold, and so stays in the valley that it began in.
        """
        exact, size = self.engine.exact, len(circuit)
        stages, moves = max(2, round(length / (1.5 * _SLOW_LENGTH))), _SLOW_LENGTH * size
        heat = exact.weights[CX * SLOTS] / UNIT
        for cooling in np.linspace(1, _SLOW_END, stages).tolist():
            if is_stopped() or not len(circuit):
                return circuit
            temperature = heat * cooling * _SLOW_FLOATING
            circuit = self._floating(circuit, exact, moves, temperature, end=temperature)
            pricing = self.engine.loose if self.random.random() < _LOOSE_SHARE else exact
            circuit = self._plain(circuit, pricing, moves // 2, heat * cooling * _SLOW_PLAIN)
            heat *= 0.95 if len(circuit) > _MELTED * size else 1
        return self._floating(circuit, exact, moves, 2 * _COLD) if len(circuit) else circuit

    def heated(self, circuit: Circuit) -> Circuit:
        """Return a `nam` circuit after a short walk that is too hot to keep its shape: a plain or a floating one."""
        if self.random.random() < 0.5:
            return self._plain(circuit, self.engine.loose, 80 * len(circuit), self.random.uniform(0.7, 1.6), end=0.4)
        heat = self.random.uniform(0.5, 0.8)
        return self._floating(circuit, self.engine.loose, 40 * len(circuit), heat, end=heat)

    def shaken(self, circuit: Circuit, moves: int) -> Circuit:
        """Return a `nam` circuit of about the same weight, after a plain and a floating walk of so many moves."""
        pricing, uniform = self.random.choice((self.engine.loose, self.engine.exact)), self.random.uniform
        circuit = self._plain(circuit, pricing, moves, uniform(0.2, 0.6), end=2 * _COLD)
        if not len(circuit):
            return circuit
        return self._floating(circuit, self.engine.exact, moves, uniform(0.1, 0.4), end=2 * _COLD)

    def fold(self, circuit: Circuit, labels: np.ndarray, moves: int, temperature: float) -> Circuit:
        """Return it after a floating walk in which rotations pass between all wire segments with one label."""
        return self._floating(circuit, self.engine.exact, moves, temperature, labels)

    def retimed(self, circuit: Circuit, passes: int = 1) -> Circuit:
        """Return it with its commuting gates packed early, if depth counts and the circuit is `nam`."""
        if not self.engine.is_timed or not self.engine.floats:
            return circuit
        return retimed(circuit, self.surroundings.timing_of(circuit), self.random.getrandbits(64), passes)

    def _round(self, circuit: Circuit, preset: WalkPreset, moves: int) -> Circuit:
        pricing = self.engine.loose if preset.is_loose else self.engine.exact
        heat = self.random.uniform(0.7, 1.25)
        if not self.engine.floats or preset.plain_share == 1:
            return self.retimed(self._plain(circuit, pricing, moves, heat * preset.plain))
        plain_moves = int(moves * preset.plain_share)
        circuit = self._floating(circuit, pricing, (moves - plain_moves) * 3 // 5, heat * preset.floating)
        if self.engine.is_timed:  # a floating walk knows nothing of time, so it must not come last
            return self.retimed(self._plain(self.retimed(circuit), pricing, plain_moves, heat * preset.plain))
        circuit = self._plain(circuit, pricing, plain_moves, heat * preset.plain)
        return self._floating(circuit, pricing, (moves - plain_moves) * 2 // 5, _COLD)

    def _plain(self, circuit: Circuit, pricing: Pricing, moves: int, temperature: float, end: float = _COLD) -> Circuit:
        walk = self._walk(pricing, circuit)
        if self.engine.is_timed:
            walk.price_slack(self.surroundings.timing_of(circuit))
        return self._annealed(walk, moves, temperature, end)

    def _floating(
        self,
        circuit: Circuit,
        pricing: Pricing,
        moves: int,
        temperature: float,
        labels: np.ndarray | None = None,
        end: float = _COLD,
    ) -> Circuit:
        parities = Parities(circuit, spare_room(circuit), self.random.getrandbits(64), labels)
        add_zero_polynomials(parities, pricing.weights, min(10, moves // (len(circuit) + 1)), temperature * UNIT)
        return self._annealed(self._walk(pricing, circuit, parities), moves, temperature, end)

    def _walk(self, pricing: Pricing, circuit: Circuit, parities: Parities | None = None) -> Walk:
        table, coupling = (
            pricing.rules if parities is None else pricing.linear,
            self.surroundings.coupling,
        )
        if coupling is not None and self._coupling is None:
            self._coupling = (coupling.matrix(circuit.width) > 0).astype(np.int32).ravel()
        walk = Walk(table, circuit, self.random.getrandbits(64), self._coupling, parities)
        if coupling is not None and coupling.wire_scales is not None and pricing.scalable.any():
            walk.price_device(coupling, pricing.scalable)
        return walk

    def _annealed(self, walk: Walk, moves: int, temperature: float, end: float) -> Circuit:
        walk.anneal(moves, temperature * UNIT, min(temperature, end) * UNIT)
        self.rewrites += walk.applied
        self.work += moves
        return walk.to_circuit()
