"""Rebuilds a region where it stands: reads it both ways, prices its steps, and keeps to the coupling."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from superopt.algebra.graphs import component_labels
from superopt.circuit.circuit import Circuit, rewired
from superopt.circuit.gates import CX, FENCE, RZ, SLOTS, H
from superopt.rewriting.engine import Surroundings
from superopt.synthesis.pauli.network import Network
from superopt.synthesis.pauli.packing import Prices
from superopt.synthesis.pauli.search import Built, WorkBudget, lightest_network, schedule_network, search_network
from superopt.synthesis.pauli.steiner import WIDEST_TABLE, outward_order, steiner_costs, tree_paths
from superopt.synthesis.pauli.tuning import Tuning

_READING_WORK = 6000
# Under `depth`, one-qubit gates cost time, and this much of a step besides.
_TIMED_GATE_PRICE = 0.02
# A search gives up once it has taken this many times the region's two-qubit gates.
_OVERRUN, _TIMED_OVERRUN = 1.5, 4


class Rebuilder:
    """Rebuilds a connected region on at most `WIDEST_NETWORK` wires, or `WIDEST_COUPLED_NETWORK`.

    If it `may_permute`, outputs may end on other wires than their own.
    """

    def __init__(self, region: Circuit, surroundings: Surroundings, may_permute: bool = False) -> None:
        self.region, self.surroundings, self._may_permute = region, surroundings, may_permute
        self._scales = None if surroundings.coupling is None else surroundings.coupling.matrix(region.width)
        # The search's wire k is the region's `_order[k]`.
        self._order = np.arange(region.width) if self._scales is None else outward_order(self._scales > 0)
        self._networks: dict[bool, Network] = {}

    def build(self, tuning: Tuning, budget: WorkBudget, seed: int) -> Built:
        is_backward, work = tuning.is_backward and not self._may_permute, 0.0
        if is_backward not in self._networks:
            source = self.region.inverse() if is_backward else self.region
            self._networks[is_backward] = lightest_network(source.on_wires(self._order))
            work = _READING_WORK + len(source) + len(self._networks[is_backward].angles) ** 2 / 50
        timing = self.surroundings.timing_of(self.region)
        starts = (timing.tails if is_backward else timing.heads)[self._order]
        prices = replace(self._prices, starts=starts - starts.min())
        build = schedule_network if tuning.is_scheduled and self._scales is None else search_network
        circuit, places, searched = build(self._networks[is_backward], prices, tuning, budget, seed)
        if circuit is None:
            return Built(None, [], work + searched)
        circuit = circuit.with_gates(rewired(circuit.gates, self._order))
        places = self._order[places][np.argsort(self._order)].tolist()
        return Built(circuit.inverse() if is_backward else circuit, places, work + searched + _READING_WORK)

    @property
    def most_steps(self) -> float:
        overrun = _TIMED_OVERRUN if self.surroundings.engine.is_timed else _OVERRUN
        return overrun * self.region.counts().get("cx", 0) + 2

    @cached_property
    def _prices(self) -> Prices:
        engine, coupling, width = (
            self.surroundings.engine,
            self.surroundings.coupling,
            self.region.width,
        )
        h, s = engine.ranking_weights[[H * SLOTS, RZ * SLOTS + 2]] / max(engine.ranking_weights[CX * SLOTS], 1)
        if engine.is_timed:
            h = s = _TIMED_GATE_PRICE
        prices = Prices.even(
            width,
            h=float(h),
            s=float(s),
            time=float(engine.is_timed),
            has_interactions=engine.costs.has_interactions,
            may_permute=self._may_permute,
        )
        if self._scales is None or coupling is None:
            return prices
        scales = self._scales[np.ix_(self._order, self._order)]
        cx_prices = np.where(scales > 0, (scales - scales[scales > 0].min()) / scales[scales > 0].mean(), math.inf)
        wire_scales = prices.wire_scales if coupling.wire_scales is None else coupling.wire_scales[self._order]
        is_joined = scales + scales.T > 0
        if is_joined.sum() == width * (width - 1):
            return replace(prices, cx_prices=cx_prices, wire_scales=wire_scales)
        if width > WIDEST_TABLE:
            return replace(prices, cx_prices=cx_prices, wire_scales=wire_scales, paths=tree_paths(cx_prices))
        neighbours = tuple((is_joined @ (1 << np.arange(width))).tolist())
        return replace(prices, cx_prices=cx_prices, wire_scales=wire_scales, steiner=steiner_costs(neighbours))


def connected_components(region: Circuit) -> list[Circuit]:
    """Return its gates by the sets of wires that they join. A control-flow block may end between two sets."""
    wires = region.gates["wires"][:, :2]
    codes = np.unique(wires[wires[:, 1] >= 0] @ [region.width, 1]).tolist()
    own = component_labels(region.width, (divmod(code, region.width) for code in codes))[wires[:, 0]]
    return [region[own == label] for label in np.unique(own)]


def is_worth_rebuilding(component: Circuit) -> bool:
    kinds = component.gates["kind"]
    return bool(np.count_nonzero(kinds == CX) > 1 and FENCE not in kinds)
