"""Tries routes from several placings. All here is plain data, so that any worker can do it."""

import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from superopt.circuit.coupling import Pair
from superopt.circuit.device import Device
from superopt.errors import InputError
from superopt.routing.embedding import Demands, embeddings
from superopt.routing.placing import filled, patches, sabre_places, vf2_places
from superopt.routing.sabre import Route, Skeleton, sabre_route

# Sabre's trials for one placing, and the most trials times pairs.
_TRIALS, _TRIAL_WORK = 8, 16_000


class RoutingProblem(NamedTuple):
    """A program on so many `qubits`, whose gates join `pairs` in this order. It may have places on which to `start`."""

    skeleton: Skeleton
    pairs: list[Pair]
    demands: Demands
    qubits: int
    device: Device
    start: Sequence[int] | None

    @property
    def trials(self) -> int:
        return max(1, min(_TRIALS, _TRIAL_WORK // (len(self.pairs) + 1)))


def sabre_routes(problem: RoutingProblem, placings: range, seed: int, is_stopped: Callable[[], bool]) -> list[Route]:
    """Return a route without swaps if one is found at first. Other placings are on the device and a patch by turns."""
    skeleton, pairs, demands, count, device, start = problem
    if start is None and not placings.start:
        found = next(iter(embeddings(demands, device, 1)), None)
        if (found := vf2_places(demands, device, seed) if found is None else found) is not None:
            return [sabre_route(skeleton, filled(found, demands, count, device), device, seed, 1)]
    width, routes = len({wire for pair in pairs for wire in pair}), list[Route]()
    own = patches(device, width, random.Random(seed))[:4] if start is None and placings.stop > 1 else []
    for number in placings:
        places = start
        if places is None:
            patch = own[number // 2 % len(own)] if own and number % 2 else None
            found = sabre_places(pairs, demands, device, seed + number, problem.trials, patch)
            places = filled(found, demands, count, device)
        routes.append(sabre_route(skeleton, places, device, seed + number, 2 * problem.trials))
        if is_stopped():
            break
    return routes


def exchanged(
    problem: RoutingProblem, best: Route, count: int, seed: int, is_stopped: Callable[[], bool]
) -> list[Route]:
    """Return so many routes whose starts differ from the best one's in one exchange, since Sabre counts only swaps."""
    wires, generator, routes = sorted({wire for pair in problem.pairs for wire in pair}), random.Random(seed), []
    for _ in range(count):
        places, wire = list(best.places), generator.choice(wires)
        other = places.index(generator.choice(problem.device.neighbours[places[generator.choice(wires)]]))
        places[wire], places[other] = places[other], places[wire]
        with suppress(InputError):  # they may be in different parts of the device
            routes.append(sabre_route(problem.skeleton, places, problem.device, generator.getrandbits(30), 1))
            best = min(best, routes[-1], key=lambda route: route.noise)
        if is_stopped():
            break
    return routes
