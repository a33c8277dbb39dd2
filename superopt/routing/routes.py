"""Chooses where a program's qubits start, by trying routes from several placings."""

import random
from collections.abc import Iterator, Sequence
from contextlib import suppress

from superopt.circuit.device import Device
from superopt.errors import InputError
from superopt.formats.program import Program
from superopt.routing.embedding import Demands, embeddings
from superopt.routing.placing import filled, patches, sabre_places, vf2_places
from superopt.routing.router import Route, Router
from superopt.search.clock import Clock

# The share of the time that is left for Sabre's placings, and again for exchanges.
_SHARE = 0.03
_MOST_PLACINGS, _REPEATABLE_PLACINGS = 24, 3
# Sabre's trials for one placing, and the most trials times pairs.
_TRIALS, _TRIAL_WORK = 8, 16_000
# The most exchanges of two places that are tried, the most of them times pairs, and how many make a step.
_EXCHANGES, _EXCHANGE_WORK, _EXCHANGES_PER_STEP = 150, 3000, 10
# How many shapes of route are kept for a program of fewer than so many gates.
_SHAPES, _SHORT = 2, 150
# One of Sabre's placings takes about as long as handling so many gates, for each pair.
_GATES_PER_PAIR = 50


def routings(
    program: Program, device: Device, clock: Clock, generator: random.Random, places: Sequence[int] | None
) -> Iterator[Program]:
    """A `nam` program by the route with least noise, from these `places` if there are any.

    A short one also comes by the best routes of other shapes, which may win once they are moved to better qubits.
    """
    router = Router(program, device)
    routes = sorted(_routes(program, router, device, clock.portion(_SHARE), generator, places), key=_noise_of)
    if places is None and device.has_rates and routes[0].has_swaps:
        routes = sorted(
            routes + _exchanged(routes[0], len(program.circuit), router, device, clock, generator), key=_noise_of
        )
    shapes = {route.shape: route for route in reversed(routes)}
    is_short = places is None and device.has_rates and len(program.circuit) < _SHORT and clock.max_steps != 0
    for number, route in enumerate(sorted(shapes.values(), key=_noise_of)[: _SHAPES if is_short else 1]):
        if not (number and clock.is_up):
            yield router.routed(route)


def _noise_of(route: Route) -> float:
    return route.noise


def _routes(
    program: Program,
    router: Router,
    device: Device,
    clock: Clock,
    generator: random.Random,
    start: Sequence[int] | None,
) -> Iterator[Route]:
    """One without swaps if it is found, or else a few, on the whole device and on its best patches by turns."""
    demands, count, pairs = Demands.of(program, program.circuit, device), program.registers.qubits, router.pairs
    if len(demands.wires) > len(device.singles):
        raise InputError(
            f"the circuit uses {len(demands.wires)} qubits, and the device has gates on {len(device.singles)}"
        )
    seed = generator.getrandbits(30)
    if start is None:
        found = next(iter(embeddings(demands, device, 1)), None)
        if (found := vf2_places(demands, device, seed) if found is None else found) is not None:
            yield router.route(filled(found, demands, count, device), seed, 1)
            return
    own = patches(device, len({wire for pair in pairs for wire in pair}), generator)[:4] if start is None else []
    trials, places = max(1, min(_TRIALS, _TRIAL_WORK // (len(pairs) + 1))), start or ()
    for trial in range(_MOST_PLACINGS if clock.max_steps is None else _REPEATABLE_PLACINGS):
        if start is None:
            patch = own[trial // 2 % len(own)] if own and trial % 2 else None
            places = filled(sabre_places(pairs, demands, device, seed + trial, trials, patch), demands, count, device)
        yield router.route(places, seed + trial, 2 * trials)
        if clock.is_up_after((trial + 1) * _GATES_PER_PAIR * (len(pairs) + 1)):
            return


def _exchanged(
    best: Route, gates: int, router: Router, device: Device, whole: Clock, generator: random.Random
) -> list[Route]:
    """Sabre counts only swaps, so for a short program, starts that differ in one exchange are tried too."""
    clock, wires = whole.portion(_SHARE), sorted({wire for pair in router.pairs for wire in pair})
    most = _EXCHANGES if whole.max_steps is None else min(_EXCHANGES, _EXCHANGES_PER_STEP * whole.max_steps)
    tried = []
    for done in range(min(most, _EXCHANGE_WORK // len(router.pairs))):
        places, wire = list(best.places), generator.choice(wires)
        other = places.index(generator.choice(device.neighbours[places[generator.choice(wires)]]))
        places[wire], places[other] = places[other], places[wire]
        with suppress(InputError):  # they may be in different parts of the device
            tried.append(router.route(places, generator.getrandbits(30), 1))
            best = min(best, tried[-1], key=_noise_of)
        if clock.is_up_after(done * gates):
            break
    return tried
