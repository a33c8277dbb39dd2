"""Places from which a search for a route may start."""

import random

import numpy as np

from superopt.algebra.graphs import component_labels
from superopt.errors import InputError
from superopt.routing.annealing import annealed
from superopt.routing.lines import LinePrices, find_line
from superopt.routing.problem import RoutingProblem
from superopt.routing.topology import Topology


def compact_places(pairs: np.ndarray, count: int, topology: Topology, generator: random.Random) -> np.ndarray:
    """Return qubits around a random one for the wires of these pairs, each in a part of the device with its partners.

    Raise `InputError` if the parts cannot hold them.
    """
    labels, wires = component_labels(count, np.unique(pairs, axis=0).tolist()), np.unique(pairs)
    groups = sorted((wires[labels[wires] == label] for label in np.unique(labels[wires])), key=len, reverse=True)
    is_joined, places = topology.hops < topology.size, np.full(count, -1, np.int32)
    parts = sorted(map(np.flatnonzero, is_joined[np.unique(is_joined.argmax(axis=1))]), key=len, reverse=True)
    free = [topology.nearest[generator.choice(part), : len(part)] for part in parts]
    for group in groups:
        number = next((number for number, qubits in enumerate(free) if len(qubits) >= len(group)), None)
        if number is None:
            raise InputError(
                f"the device falls into disconnected parts, of at most {len(parts[0])} qubit(s), "
                f"that cannot hold the gates among the qubits {tuple(group.tolist())}"
            )
        places[group], free[number] = free[number][: len(group)], free[number][len(group) :]
    return places


def annealed_places(problem: RoutingProblem, is_backward: bool, work: float, generator: random.Random) -> np.ndarray:
    """Return places on which the wires that meet early are near each other."""
    weights = problem.pair_weights(is_backward, generator.choice((0.5, 0.9, 1.0)))
    places = compact_places(problem.pairs, len(weights), problem.topology, generator)
    power, heat = generator.choice((0.5, 0.75, 1.0, 1.25)), generator.choice((0.5, 1, 2))
    return annealed(weights, problem.measured, problem.topology, places, power, heat, work, generator.getrandbits(63))


def line_places(problem: RoutingProblem, work: float, generator: random.Random) -> np.ndarray | None:
    """Return places along a path or a ring, perhaps with qubits that hang off it, for wires that meet in a chain."""
    weights, topology = problem.pair_weights(False, 1.0), problem.topology
    order = _chain(weights, generator)
    is_ring = weights[order[0], order[-1]] > 0 and generator.random() < 0.7
    hanging = np.full(len(order), generator.choice((0.5, 1.5))) if generator.random() < 0.3 else None
    uses = 2 * problem.own_cx / len(order)
    prices = LinePrices(np.ones(len(order)), hanging, 2.0 * is_ring, float(problem.measured[order].mean()) / uses)
    if (line := find_line(topology, prices, work, generator.getrandbits(63))) is None:
        return None
    places = problem.unplaced
    places[order] = line.qubits[:: generator.choice((1, -1))]
    if generator.random() < 0.6:
        return places
    return annealed(weights, problem.measured, topology, places, 0.75, 0.2, work / 2, generator.getrandbits(63))


def _chain(weights: np.ndarray, generator: random.Random) -> list[int]:
    """Return the wires that have pairs: by number, or as a walk meets them that takes the heaviest pair each time."""
    wires, degrees = np.flatnonzero(weights.any(axis=1)), np.count_nonzero(weights, axis=1)
    if generator.random() < 0.4:
        return wires.tolist()
    order: dict[int, None] = {}
    stack = sorted(wires.tolist(), key=lambda wire: -degrees[wire] - generator.random())
    while stack:
        if (wire := stack.pop()) not in order:
            order[wire] = None
            stack += sorted(np.flatnonzero(weights[wire]).tolist(), key=lambda k: (weights[wire, k], -degrees[k]))
    return list(order)
