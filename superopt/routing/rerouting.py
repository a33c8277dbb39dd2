"""Routes a part of a route again: its beginning, its end, or a window between two fixed layouts."""

import random

import numpy as np

from superopt.circuit.circuit import GATE, Circuit
from superopt.circuit.scans import convex_regions
from superopt.routing.beam import SwapBeam
from superopt.routing.layers import Layers
from superopt.routing.problem import Effort, RoutingProblem, with_nodes
from superopt.routing.route import Route, layouts_of, qubits_used, reversed_operations
from superopt.routing.topology import Goal
from superopt.routing.tuning import RoutingTuning

# A window's search gives up at so many times the `cx` that its swaps and bridges took, by goal.
_OVERRUN = {Goal.GATES: 1.0, Goal.DEPTH: 1.5, Goal.NOISE: 1.3}
_WINDOW_WORK = 3000


def with_new_end(
    problem: RoutingProblem,
    route: Route,
    kept: int,
    is_backward: bool,
    places_anew: bool,
    tuning: RoutingTuning,
    effort: Effort,
) -> tuple[Route | None, float]:
    """Return it with all but so many operations routed again, and the work done. Run backward, the last are kept.

    If it `places_anew`, the wires that those do not use are placed as they are needed.
    """
    operations = reversed_operations(route.operations) if is_backward else route.operations.copy()
    before, rest = operations[:kept], operations[kept:]
    places = _ends(problem, before)[1]
    places = places if places_anew else np.where(places < 0, _ends(problem, rest)[0], places)
    numbers = rest["node"][rest["node"] >= 0]
    layers, anchor = Layers(problem.nodes[numbers], problem.endings * (not is_backward)), rest["qubits"][0].max()
    beam = SwapBeam(layers, problem.topology, tuning, places, effort.width, max(anchor, 0))
    if (found := beam.search(effort.most_cx, effort.is_stopped)) is None:
        return None, beam.work
    operations = np.concatenate([before, with_nodes(found, numbers)])
    route = problem.route(reversed_operations(operations) if is_backward else operations)
    return route, beam.work + 2 * problem.scoring_work(operations)


def with_new_window(
    problem: RoutingProblem,
    route: Route,
    shape: tuple[int, int],
    tuning: RoutingTuning,
    effort: Effort,
    generator: random.Random,
) -> tuple[Route | None, float]:
    """Return it with a random window of up to so many operations and qubits routed again, and the work done."""
    topology, (before, window, after) = problem.topology, _cut(problem, route, shape, generator)
    numbers, work = window["node"][window["node"] >= 0], _WINDOW_WORK + len(route.operations)
    if not window["cx"].any():
        return None, work
    qubits = np.unique(window["qubits"][window["qubits"] >= 0])
    qubits = np.union1d(qubits, np.flatnonzero(topology.is_edge[qubits].any(axis=0)))
    started, later = _ends(problem, before)[1], _ends(problem, np.concatenate([window, after]))[0]
    places, homes, nodes = np.where(started < 0, later, started), _ends(problem, after)[0], problem.nodes[numbers]
    wires = np.union1d(np.flatnonzero(np.isin(places, qubits)), nodes["wires"])
    local = np.full(topology.size + 1, -1)
    local[qubits], nodes["wires"] = np.arange(len(qubits)), np.searchsorted(wires, nodes["wires"])
    endings = np.where(homes[wires] >= 0, len(qubits) + local[homes[wires]], 2 * len(qubits) * problem.measured[wires])
    beam = SwapBeam(Layers(nodes, endings), topology.within(qubits), tuning, local[places[wires]], effort.width)
    added = window["cx"].sum() - nodes["cx"].sum() + 4 * np.count_nonzero(nodes["swap"] < 1)
    if (found := beam.search(_OVERRUN[topology.goal] * added, effort.is_stopped)) is None:
        return None, work + beam.work
    found["qubits"] = np.append(qubits, -1)[found["qubits"]]
    operations = np.concatenate([before, with_nodes(found, numbers), after])
    return problem.route(operations), work + beam.work + problem.scoring_work(operations)


def _ends(problem: RoutingProblem, operations: np.ndarray) -> tuple[np.ndarray, ...]:
    return layouts_of(operations.copy(), problem.nodes, len(problem.measured), problem.topology.size)


def _cut(problem: RoutingProblem, route: Route, shape: tuple[int, int], generator: random.Random) -> list[np.ndarray]:
    """Return what comes before a convex window, that, and the rest. One with more swaps is the likelier."""
    (size, width), operations, is_backward = shape, route.operations, generator.random() < 0.5
    operations = operations[::-1] if is_backward else operations
    gates, qubits = np.zeros(len(operations), GATE), qubits_used(operations, problem.topology.size)
    gates["wires"][:, :3], gates["arity"] = qubits, np.count_nonzero(qubits >= 0, axis=1)
    order, ends = convex_regions(Circuit(gates, problem.topology.size + 1), generator.randint(1, size), size, width)
    operations, starts = operations[order], [0, *ends[:-1]]
    swaps = np.add.reduceat(operations["swaps"] + (operations["qubits"][:, 2] >= 0), starts)
    [chosen] = generator.choices(range(len(ends)), (swaps + 1e-9).tolist())
    parts = np.split(operations, [starts[chosen], ends[chosen]])
    return [part[::-1] for part in parts[::-1]] if is_backward else parts
