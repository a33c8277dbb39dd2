"""Rebuilds a region at its site: reads it both ways, prices its steps, and keeps to the coupling."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from superopt.circuit.circuit import Circuit, rewired
from superopt.circuit.gates import CX, FENCE, RZ, SLOTS, H
from superopt.circuit.paulis import Network
from superopt.rewriting.engine import Site
from superopt.synthesis.layout import Prices
from superopt.synthesis.networks import Budget, Built, lightest_network, schedule_network, search_network
from superopt.synthesis.steiner import outward_order, steiner_costs
from superopt.synthesis.tuning import Tuning

_READING_WORK = 6000
# Under `depth`, one-qubit gates cost time, and this much of a step besides.
_TIMED_GATE_PRICE = 0.02
# A search gives up once it has taken this many times the region's two-qubit gates.
_OVERRUN, _TIMED_OVERRUN = 1.5, 4


class Rebuilder:
    """For a region whose wires are all joined by its gates, at most `WIDEST` of them, or `WIDEST_COUPLED`.

    If it `may_permute`, outputs may end on other wires than their own.
    """

    def __init__(self, region: Circuit, site: Site, may_permute: bool = False) -> None:
        self.region, self.site, self._may_permute = region, site, may_permute
        self._scales = None if site.wiring is None else site.wiring.matrix(region.width)
        # The search's wire k is the region's `_order[k]`.
        self._order = np.arange(region.width) if self._scales is None else outward_order(self._scales > 0)
        self._networks: dict[bool, Network] = {}

    def build(self, tuning: Tuning, budget: Budget, seed: int) -> Built:
        is_backward, work = tuning.is_backward and not self._may_permute, 0.0
        if is_backward not in self._networks:
            source = self.region.inverse() if is_backward else self.region
            self._networks[is_backward] = lightest_network(source.on_wires(self._order))
            work = _READING_WORK + len(source) + len(self._networks[is_backward].angles) ** 2 / 50
        timing = self.site.timing_of(self.region)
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
        overrun = _TIMED_OVERRUN if self.site.engine.is_timed else _OVERRUN
        return overrun * self.region.counts().get("cx", 0) + 2

    @cached_property
    def _prices(self) -> Prices:
        engine, wiring, width = self.site.engine, self.site.wiring, self.region.width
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
        if self._scales is None or wiring is None:
            return prices
        scales = self._scales[np.ix_(self._order, self._order)]
        joints = np.where(scales > 0, (scales - scales[scales > 0].min()) / scales[scales > 0].mean(), math.inf)
        singles = prices.singles if wiring.wire_scales is None else wiring.wire_scales[self._order]
        is_joined = scales + scales.T > 0
        if is_joined.sum() == width * (width - 1):
            return replace(prices, joints=joints, singles=singles)
        neighbours = tuple((is_joined @ (1 << np.arange(width))).tolist())
        return replace(prices, joints=joints, singles=singles, steiner=steiner_costs(neighbours))


def connected_parts(region: Circuit) -> list[Circuit]:
    """Its gates by the sets of wires that they join. A network must not join these: a block's edge may run between."""
    wires = region.gates["wires"][:, :2]
    labels = np.arange(region.width)
    for code in np.unique(wires[wires[:, 1] >= 0] @ [region.width, 1]).tolist():
        first, second = divmod(code, region.width)
        labels[labels == labels[first]] = labels[second]
    own = labels[wires[:, 0]]
    return [region[own == label] for label in np.unique(own)]


def is_worth_rebuilding(part: Circuit) -> bool:
    kinds = part.gates["kind"]
    return bool(np.count_nonzero(kinds == CX) > 1 and FENCE not in kinds)
