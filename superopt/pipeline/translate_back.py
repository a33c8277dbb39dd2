"""Translates from the `nam` form back into the target's gates, as thoroughly as time allows."""

from contextlib import suppress
from typing import NamedTuple

from superopt.circuit.circuit import Substitution
from superopt.pipeline.context import Context
from superopt.pipeline.start import Proved
from superopt.synthesis.unitary.blocks import resynthesise_blocks
from superopt.translation.translator import UntranslatableError

_SAMPLE_GATES = 2000
# How many times slower a translation is with carries and resynthesised blocks.
_THOROUGH_FACTOR = 5
# The share by which the first pass may lengthen a run that is out of time.
_OVERRUN = 0.25
_LARGEST_TO_RESYNTHESISE = 5_000  # which runs in Python


class Lowered(NamedTuple):
    """The input in the `nam` form, that `simplified` by the first pass, and the latter's `translation` back.

    Such a translation takes `seconds`. If it `is_thorough`, it has carries and resynthesised blocks.
    """

    origin: Proved
    simplified: Proved
    translation: Proved | None = None
    seconds: float = 0.0
    is_thorough: bool = False


def with_first_translation(context: Context, lowered: Lowered) -> Lowered | None:
    """Time a sample to see whether translation can be thorough, and translate. Return None if it is not afforded."""
    circuit, translator, time = lowered.simplified.circuit, context.objective.translator, context.time
    size = min(max(_SAMPLE_GATES, len(circuit) // 50), len(circuit) // 2 + 1)
    try:
        translator.translate(circuit[:size], carries=False)  # this fills its caches
        began = time.clock.elapsed
        translator.translate(circuit[size : 2 * size], carries=False)
    except UntranslatableError:
        return None
    seconds = 2 * (time.clock.elapsed - began) * len(circuit) / size  # as much again for the proof
    if is_thorough := time.affords(3 * _THOROUGH_FACTOR * seconds):
        seconds *= _THOROUGH_FACTOR
    elif not time.affords(seconds) and seconds > _OVERRUN * time.clock.elapsed:
        return None
    began = time.clock.elapsed
    translation = translated(context, [lowered.simplified], is_thorough, may_resynthesise=False)
    seconds = max(seconds, time.clock.elapsed - began)
    return lowered._replace(translation=translation, seconds=seconds, is_thorough=is_thorough)


def translated(context: Context, candidates: list[Proved], is_thorough: bool, may_resynthesise: bool) -> Proved | None:
    """Return the cheapest translation of these `nam` circuits, of as many as half of the time left allows."""
    objective, time = context.objective, context.time.portion(0.5)
    options = []
    for circuit, proof in candidates:
        ways: list[list[Substitution]] = [[]]
        if may_resynthesise and time.affords_qiskit and len(circuit) < _LARGEST_TO_RESYNTHESISE:
            goal = "interactions" if objective.spellings.interaction else "cx"
            ways += [[blocks] for blocks in [resynthesise_blocks(circuit, goal)] if blocks]
        for steps in ways:
            with suppress(UntranslatableError):
                steps.append(objective.translator.translate(steps[-1].after if steps else circuit, is_thorough))
                options.append((objective.cost.of(steps[-1].after), steps, proof))
        if (context.time if time.is_repeatable else time).reason_to_abandon():
            break
    for _, steps, proof in sorted(options, key=lambda option: option[0]):
        if extended := context.guard.attempt(proof.along, steps):
            return Proved(steps[-1].after, extended)
    return None
