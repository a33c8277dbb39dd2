"""A region built anew as a Pauli network: by beam search within a budget of work, or by scheduling its rotations."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit
from superopt.synthesis.pauli.beam import Beam
from superopt.synthesis.pauli.builder import Builder
from superopt.synthesis.pauli.cliffords import ALL_CLIFFORDS, WIDEST_OPTIMAL, CliffordSearch, CoupledCliffordSearch
from superopt.synthesis.pauli.network import READINGS, Network, read_network
from superopt.synthesis.pauli.packing import Packed, Prices
from superopt.synthesis.pauli.rotations import RotationSearch
from superopt.synthesis.pauli.tuning import Tuning

_WIDEST_BEAM = 4096
_MOST_LINKS = 2_500_000
# The beam is resized, and the search can be stopped, after this many steps or this much work.
_STEPS_AT_ONCE = 16
_WORK_AT_ONCE = 100_000


@dataclass(frozen=True)
class WorkBudget:
    """The `work` that sets the beam's width. A search gives up past `most_steps`, or if it `is_stopped`."""

    work: float
    most_steps: float = math.inf
    is_stopped: Callable[[], bool] = bool


class Built(NamedTuple):
    """A built circuit, or None if the search gave up. Output k is on the wire `places[k]`."""

    circuit: Circuit | None
    places: list[int]
    work: float


def lightest_network(circuit: Circuit) -> Network:
    return min((read_network(circuit, reading) for reading in READINGS), key=lambda network: network.weight)


def search_network(network: Network, prices: Prices, tuning: Tuning, budget: WorkBudget, seed: int) -> Built:
    """Build a network by beam search. A Clifford on up to three wires gets the fewest `cx` that it can have."""
    packed = Packed(network)
    steps, work = _search(packed, prices, tuning, budget, seed)
    if steps is None:
        return Built(None, [], work)
    builder = Builder(packed)
    builder.follow(steps)
    return Built(*builder.finish(), work)


def schedule_network(network: Network, prices: Prices, tuning: Tuning, budget: WorkBudget, seed: int) -> Built:
    """Build each rotation as its own tree of `cx`, in layers that commute; and then the Clifford, by search."""
    steps, work = _search(Packed(network.clifford()), prices, tuning, budget, seed)
    if steps is None:
        return Built(None, [], work)
    present = network.letters[: len(network.angles)] != 0
    sizes = present.sum(axis=1)
    supports = np.argsort(~present, axis=1, kind="stable")[:, : sizes.max(initial=1)]
    supports[np.arange(supports.shape[1]) >= sizes[:, None]] = -1
    # Long rotations are hard to fit in late, and those with few before them tend to have many after.
    generator = np.random.default_rng(seed)
    urgencies = generator.uniform(0, 1) * sizes - generator.uniform(0, 1) ** 2 * network.depths
    # The written order often follows a lattice, and breaks ties better than chance, which the backward runs try.
    urgencies += tuning.is_backward * generator.random(len(sizes)) / 32
    builder = Builder(Packed(network), prices.starts)
    builder.schedule(np.ascontiguousarray(supports, np.int32), urgencies.astype(np.float32))
    builder.follow(steps)
    return Built(*builder.finish(), work + len(sizes) * (20 + sizes.sum() / 100))


def _search(
    packed: Packed, prices: Prices, tuning: Tuning, budget: WorkBudget, seed: int
) -> tuple[np.ndarray | None, float]:
    width, count = packed.network.width, len(packed.network.angles)
    clifford_steps = min(width**2 / 3, count + packed.network.clifford().weight / 4)
    capacity = int(min(_WIDEST_BEAM, 1 + budget.work / (count + clifford_steps + 1) / 4))
    if width <= WIDEST_OPTIMAL and not count:
        capacity = ALL_CLIFFORDS
    prices = replace(
        prices,
        h=prices.h * tuning.one_qubit_weight,
        s=prices.s * tuning.one_qubit_weight,
        time=prices.time * tuning.depth_weight,
    )
    beam = Beam(packed, prices, capacity, tuning.softness, seed)
    rotations = RotationSearch(beam, tuning, prices.has_interactions)
    share = count / (count + 3 * clifford_steps + 1)
    if not _drive(beam, rotations, max(share, 0.6) * budget.work, budget):
        return None, beam.work
    cliffords = (CoupledCliffordSearch if beam.is_coupled else CliffordSearch)(beam, tuning)
    is_done = _drive(beam, cliffords, max(budget.work, beam.work * 1.05), budget)
    return beam.path(cliffords.finished) if is_done else None, beam.work


def _drive(beam: Beam, search: RotationSearch | CliffordSearch, until: float, budget: WorkBudget) -> bool:
    """Run a search to its end, with the beam as wide as brings its work to `until` there."""
    beam.limit, steps = min(beam.limit, 2), 2
    work, links = beam.work, beam.links
    while beam.steps <= budget.most_steps and not budget.is_stopped():
        beam.make_room(steps)
        if search.run(steps, beam.work + _WORK_AT_ONCE):
            return True
        each, left = (beam.work - work) / (beam.links - links + 1) + 1, search.steps_left + 2
        beam.limit = int(
            max(1, min((until - beam.work) / each / left, (_MOST_LINKS - beam.links) / left, beam.capacity))
        )
        # Older steps count for less, as the cost of a state changes along the way.
        work, links, steps = (
            (3 * work + beam.work) / 4,
            (3 * links + beam.links) // 4,
            int(min(_STEPS_AT_ONCE, 1 + left / 4)),
        )
    return False
