"""From the `nam` form back into the target's gates, as thoroughly as time allows."""

from superopt.circuit.circuit import Substitution
from superopt.search.clock import seconds_for
from superopt.search.progress import Progress
from superopt.search.start import Proved
from superopt.synthesis.blocks import resynthesise_blocks
from superopt.translation.translator import UntranslatableError

_SAMPLE_GATES = 2000
# How many times slower a translation is with carries and resynthesised blocks.
_THOROUGH_FACTOR = 5
# The share by which the first pass may lengthen a run that is out of time.
_OVERRUN = 0.25
_LARGEST_TO_RESYNTHESISE = 5_000  # which runs in Python


def budget_translation(progress: Progress) -> None:
    """Times a sample, to see whether the way back into the target's gates can be thorough, quick, or not afforded."""
    circuit, translator, time = progress.simplified[0], progress.target.translator, progress.time
    size = min(max(_SAMPLE_GATES, len(circuit) // 50), len(circuit) // 2 + 1)
    try:
        translator.translate(circuit[:size], carries=False)  # this fills its caches
        sample = seconds_for(lambda: translator.translate(circuit[size : 2 * size], carries=False))
    except UntranslatableError:
        progress.lowered = None
        return
    progress.translation_seconds = 2 * sample * len(circuit) / size  # as much again for the proof
    if time.affords(3 * _THOROUGH_FACTOR * progress.translation_seconds):
        progress.is_thorough = True
        progress.translation_seconds *= _THOROUGH_FACTOR
    elif (
        not time.affords(progress.translation_seconds) and progress.translation_seconds > _OVERRUN * time.clock.elapsed
    ):
        progress.lowered = None


def offer_translation(progress: Progress, candidates: list[Proved], may_resynthesise: bool = True) -> None:
    """The cheapest translation of these `nam` circuits, for as many as half of the time left allows."""
    target, time = progress.target, progress.time.part(0.5)
    options = []
    for circuit, proof in candidates:
        routes: list[list[Substitution]] = [[]]
        if (
            may_resynthesise
            and progress.is_thorough
            and time.affords_qiskit
            and len(circuit) < _LARGEST_TO_RESYNTHESISE
        ):
            goal = "interactions" if target.recipes.interaction else "cx"
            routes += [[blocks] for blocks in [resynthesise_blocks(circuit, goal)] if blocks]
        for steps in routes:
            try:
                steps.append(target.translator.translate(steps[-1].after if steps else circuit, progress.is_thorough))
            except UntranslatableError:
                continue
            options.append((target.cost.of(steps[-1].after), steps, proof))
        if (progress.time if time.is_repeatable else time).reason_to_abandon():
            break
    for _, steps, proof in sorted(options, key=lambda option: option[0]):
        if translated := progress.net.attempt(proof.along, steps):
            progress.offer((steps[-1].after, translated))
            return
