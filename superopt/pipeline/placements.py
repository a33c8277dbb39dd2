"""A program that is placed on a device, what it costs there, and the steps that change it where it stands."""

import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from superopt.checker.proof import Proof
from superopt.circuit.circuit import Substitution
from superopt.circuit.scans import depth
from superopt.circuit.timing import Timing
from superopt.errors import InputError
from superopt.formats.program import Program
from superopt.pipeline.device_gates import DeviceGates
from superopt.pipeline.options import Options
from superopt.pipeline.planning import Planner
from superopt.pipeline.stages import run_stages
from superopt.rewriting.cancelling import without_inverse_pairs
from superopt.rewriting.passes import simplified
from superopt.rewriting.retiming import retimed
from superopt.routing.embedding import Demands, embeddings
from superopt.routing.noise import score_of
from superopt.routing.placing import filled
from superopt.routing.programs import moved
from superopt.search.proof_guard import ProofGuard
from superopt.search.record import Run
from superopt.search.workers.executors import Executor
from superopt.synthesis.unitary.blocks import resynthesise_blocks

# The seconds that it takes to prove, write and check a result, for each `nam` gate, distinct angle and fence; and to
# place a qubit.
_GATE_SECONDS, _ANGLE_SECONDS, _FENCE_SECONDS, _PLACING_SECONDS = 1.2e-5, 1.3e-4, 1e-3, 3e-3
# How many placings are translated and scored, and the most of them times gates.
_PLACINGS, _PLACING_WORK = 12, 6000


@dataclass(frozen=True)
class DeviceContext:
    """What stays the same for all stages on a device. The qubits may have `places` on which they must start."""

    gates: DeviceGates
    executor: Executor
    run: Run
    random: random.Random
    places: Sequence[int] | None = None


class Placed(NamedTuple):
    """The proof of a placed program, the `steps` that would bring it into the device's gates, and its score then."""

    score: tuple[float, ...]
    proof: Proof
    steps: list[Substitution]


def by_score(placed: Placed) -> tuple[float, ...]:
    return placed.score


def scored(context: DeviceContext, proof: Proof) -> Placed:
    gates, steps = context.gates, context.gates.steps(proof.result)
    return Placed(
        score_of(proof.result, steps[-1].after if steps else proof.circuit, gates.device, gates.cost), proof, steps
    )


def relocated(context: DeviceContext, proof: Proof) -> Placed:
    """Return the same gates, moved as a whole if there are better qubits with the same edges."""
    device, clock, program, options = context.gates.device, context.run.clock, proof.result, [scored(context, proof)]
    if context.places is not None or not device.has_rates or (clock.is_up and len(proof.circuit) > _PLACING_WORK):
        return options[0]
    circuit = options[0].steps[-1].after if options[0].steps else proof.circuit
    demands = Demands.of(program, circuit, device)
    for places in embeddings(demands, device, min(_PLACINGS, _PLACING_WORK // (len(circuit) + 1) + 1)):
        there = moved(program, filled(places, demands, device.size, device), device.size)
        with suppress(InputError):
            options += [scored(context, proof.continued(there))] * runs_fences(context, there)
        if clock.is_up_after(len(options) * len(circuit)):
            break
    return min(options, key=by_score)


def runs_fences(context: DeviceContext, program: Program) -> bool:
    return all(each.blocks or context.gates.device.can_run(each.operation.name, each.qubits) for each in program.fences)


def in_nam(proof: Proof) -> Proof:
    return proof.to(proof.circuit.to_nam()[0])


def with_fewer_gates(context: DeviceContext, proof: Proof) -> Proof:
    """Extend the proof to `nam` gates, cancelled and merged. No new pair is joined."""
    circuit = simplified(proof.circuit.to_nam()[0], proof.variables, seed=0)
    return ProofGuard(context.run, True).attempt(proof.to, circuit) or in_nam(proof)


def with_shorter_blocks(context: DeviceContext, proof: Proof) -> Proof:
    """Extend the proof to `nam` gates, cancelled, and with the fewest `cx` on each pair. No new pair is joined."""
    clock, circuit = context.run.clock, simplified(proof.circuit.to_nam()[0], proof.variables, seed=0)
    guard = ProofGuard(context.run, True)
    step = None if context.gates.is_discrete else resynthesise_blocks(circuit, "cx", clock.interrupt.is_set)
    return (guard.attempt(proof.through, step) if step else guard.attempt(proof.to, circuit)) or in_nam(proof)


def with_less_depth(context: DeviceContext, proof: Proof) -> Proof:
    """Extend the proof to `nam` gates in another order, if that has fewer layers of `cx`."""
    circuit = without_inverse_pairs(proof.circuit.to_nam()[0])
    circuit = retimed(circuit, Timing.alone(circuit.width, least_arity=2), seed=0, passes=2)
    is_shallower = depth(circuit, 2) < depth(proof.circuit, 2)
    return (is_shallower and ProofGuard(context.run, True).attempt(proof.to, circuit)) or proof


def finishing_seconds(program: Program, gates: int) -> float:
    """Return the time to place, prove, write and check a result for the program, with so many `nam` gates."""
    placing = _PLACING_SECONDS * program.registers.qubits * (gates <= _PLACING_WORK)
    angles = len(np.unique(program.circuit.gates["angle"]["rest"]))
    return placing + _GATE_SECONDS * gates + _ANGLE_SECONDS * angles + _FENCE_SECONDS * len(program.fences)


def searched(context: DeviceContext, proof: Proof, options: Options, fraction: float) -> Proof:
    """Extend the proof by all the stages of an optimisation, in that fraction of the time that is left."""
    with context.run.portion(fraction) as run:
        return run_stages(proof, Planner(options).plan(proof.result), context.executor, run)[1]


def polished(context: DeviceContext, proof: Proof, fraction: float = 1.0) -> Proof:
    """Extend the proof by a search where the program stands, in that fraction of the time that is left."""
    with suppress(InputError):  # the gate set may lack an angle that the device can make
        return searched(context, proof, context.gates.search_options(proof.result), fraction)
    return searched(context, in_nam(proof), context.gates.nam_options(proof.result), fraction)
