"""The stages that need no rules."""

from superopt.circuit.gateset import KEEP
from superopt.pipeline.context import Context
from superopt.pipeline.fence_stage import through_fences
from superopt.pipeline.first_pass import after_first_pass
from superopt.pipeline.relaxations import RELAXATION_SHARE, relaxed
from superopt.pipeline.start import Proved
from superopt.pipeline.translate_back import Lowered, with_first_translation
from superopt.rewriting.adjacent_gates import merged_neighbours


def lower(context: Context, start: Proved) -> Lowered | None:
    """Return the input in the `nam` form and after the first pass, which is made even if the time is up.

    Return None if only rules may change the circuit, if its Toffoli gates are to stay, or if translating it back would
    fail or take too long.
    """
    if context.plan.rules_only or context.objective.keeps_toffolis or context.run.clock.interrupt.is_set():
        return None
    origin = _in_nam(context, start)
    simplified = origin and after_first_pass(origin, context.random.getrandbits(32), context.guard)
    if origin and simplified:
        written = Proved(context.input.circuit, context.input) if context.objective.coupling is None else None
        if (passed := through_fences(context, simplified, written)) is not simplified:
            origin = simplified = passed
    # What a weaker promise leaves may be within a gate set that could not spell the input.
    if context.plan.promise.allows_relaxations and (origin or context.objective.coupling is None):
        exact = simplified or Proved(context.input.circuit.to_nam()[0], context.input)
        weaker = relaxed(context, exact, context.time.portion(RELAXATION_SHARE))
        if weaker is not exact and context.objective.can_spell(weaker.circuit):
            origin = simplified = weaker
    if origin is None or simplified is None:
        return None
    if context.objective.is_nam:
        return Lowered(origin, simplified, simplified)
    return with_first_translation(context, Lowered(origin, simplified))


def _in_nam(context: Context, start: Proved) -> Proved | None:
    """Return the input in `nam` gates, or else its translation, which blurs it but keeps to a coupling."""
    objective = context.objective
    if objective.is_nam:
        return start
    for circuit, proof in [(context.input.circuit, context.input), start][objective.coupling is not None :]:
        if objective.can_spell(lowered := circuit.to_nam()[0].without_idle_gates()):
            return Proved(lowered, proof)
    return None


def merge_as_written(context: Context, best: Proved) -> Proved:
    """Return it with adjacent gates merged, if the set is the input's own: that may have gates that no rule makes."""
    plan, is_stopped = context.plan, context.time.portion(0.2).reason_to_abandon
    while plan.objective.gate_set.name == KEEP and plan.strategy == "anneal" and not plan.rules_only:
        step = None if is_stopped() else merged_neighbours(best.circuit, plan.objective.translator, is_stopped)
        proof = step and context.guard.attempt(best.proof.through, step)
        if not step or not proof or (merged := context.cheapest(best, Proved(step.after, proof))) is best:
            break
        best = merged
    return best
