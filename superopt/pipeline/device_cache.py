"""Finds the best result that the cache has for a device, and checks that it is placed as it has to be."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from superopt.checker.proof import Proof
from superopt.circuit.gateset import GateSet
from superopt.circuit.layouts import Layouts
from superopt.errors import ProofError
from superopt.formats.program import Program
from superopt.pipeline.cache import Cache
from superopt.pipeline.options import Options
from superopt.pipeline.placements import DeviceContext, Placed, by_score, scored
from superopt.routing.programs import on_device, with_own_jumps


def best_in_cache(
    context: DeviceContext, source: Program, options: Options, write: Callable[[Proof], object]
) -> tuple[Cache, Placed | None]:
    """Return the cache for the source, and the best of its results that `write` accepts."""
    cache, gate_set = Cache(source, options, _task(context), context.run), context.gates.options.gate_set
    as_leg = partial(_as_leg, context.gates.device.size)
    proofs = cache.proofs(gate_set if isinstance(gate_set, GateSet) else None, True, as_leg)
    return cache, min(cache.usable(proofs, partial(_placed_again, context, write)), key=by_score, default=None)


def _task(context: DeviceContext) -> tuple[object, ...]:
    """Return what decides which placed results are valid, and what they cost."""
    device, options = context.gates.device, context.gates.options
    natives = [
        (qubits, sorted((each.name, each.bounds) for each in own)) for qubits, own in sorted(device.natives.items())
    ]
    tables = device.qubits, device.edges, device.calibrations, device.idle_rates
    gates = isinstance(options.gate_set, GateSet) and [(each.name, each.body) for each in options.gate_set.types]
    return (
        device.size,
        natives,
        [sorted(map(repr, each.items())) for each in tables],
        gates,
        options.coupling,
        context.places,
    )


def _as_leg(size: int, leg: Program) -> Program:
    if leg.registers.qubits > size:
        raise ProofError("it has more qubits than the device")
    return with_own_jumps(
        replace(on_device(leg, leg.registers.qubits, Layouts.identity(leg.registers.qubits)), layouts=leg.layouts)
    )


def _placed_again(context: DeviceContext, write: Callable[[Proof], object], proof: Proof) -> Placed:
    """Return a stored result with its score, after the last check."""
    layouts, places = proof.result.layouts, context.places or ()
    if layouts is None or layouts.width != context.gates.device.size or [*layouts.initial[: len(places)]] != [*places]:
        raise ProofError("it is not placed as it has to be")
    placed = scored(context, proof)
    write(proof.along(placed.steps))
    return placed
