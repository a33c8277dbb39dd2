"""The stages of the pipeline that need no rules."""

from superopt.circuit.gateset import KEEP
from superopt.rewriting.neighbours import merged_neighbours
from superopt.search.clock import seconds_for
from superopt.search.first_pass import after_first_pass
from superopt.search.progress import CONCESSION_SHARE, Progress
from superopt.search.start import Proved
from superopt.search.way_back import budget_translation, offer_translation


def merge_as_written(progress: Progress) -> None:
    """A set that is the input's own may have gates that neither rules nor translation can make."""
    time = progress.time.part(0.2)
    while progress.target.gate_set.name == KEEP and progress.plan.strategy == "anneal" and not progress.plan.rules_only:
        circuit, proof = progress.best
        step = (
            None
            if time.reason_to_abandon()
            else merged_neighbours(circuit, progress.target.translator, time.reason_to_abandon)
        )
        if step is not None and (merged := progress.net.attempt(proof.through, step)):
            progress.offer((step.after, merged))
        if progress.best[0] is circuit:
            return


def first_pass(progress: Progress) -> None:
    """It runs even if the time is up, unless only rules may change the circuit, or the way back would take too long."""
    target = progress.target
    if progress.plan.rules_only or progress.run.clock.interrupt.is_set():
        return
    progress.lowered = _lowered(progress)
    if progress.lowered is not None:
        progress.simplified = after_first_pass(progress.lowered, progress.random.getrandbits(32), progress.net)
    _take_concessions(progress)
    if progress.lowered is None:
        return
    if target.is_nam:
        progress.offer(progress.simplified)
        return
    budget_translation(progress)
    if progress.lowered is not None:
        seconds = seconds_for(lambda: offer_translation(progress, [progress.simplified], may_resynthesise=False))
        progress.translation_seconds = max(progress.translation_seconds, seconds)


def _lowered(progress: Progress) -> Proved | None:
    """The input is preferred to its translation, which blurs it. Only that is sure to keep to a coupling."""
    target = progress.target
    if target.is_nam:
        return progress.start
    for circuit, proof in [(progress.program.circuit, progress.input), progress.start][target.coupling is not None :]:
        if target.can_spell(lowered := circuit.to_nam()[0].without_idle_gates()):
            return lowered, proof
    return None


def _take_concessions(progress: Progress) -> None:
    """What is left may be within a gate set that could not spell the `nam` form of the input."""
    if progress.input.promise.is_exact or (progress.lowered is None and progress.target.coupling is not None):
        return
    start = progress.simplified if progress.lowered else (progress.program.circuit.to_nam()[0], progress.input)
    taken = progress.concessions.taken(start, progress.time.part(CONCESSION_SHARE))
    if taken is not start and progress.target.can_spell(taken[0]):
        progress.lowered = progress.simplified = taken
