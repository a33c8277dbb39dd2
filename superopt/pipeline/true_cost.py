"""Goes on in the `nam` form, but judges each variant by what it really costs in the target's gates.

The search in that form can only estimate one-qubit gates, which merge when they are translated. Circuits that it finds
equally good differ by several, in each region.
"""

import math

from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import Score
from superopt.pipeline.context import Context
from superopt.search.clock import WORK_PER_STEP, TimeBudget
from superopt.search.moves.perturbing import Vary
from superopt.search.queue import Candidate
from superopt.search.rounds import Dispatcher, Problem
from superopt.translation.translator import UntranslatableError

# A trial translates the whole circuit. This is its work for each gate, and besides.
_GATE_WORK, _TRIAL_WORK = 110, 20_000
# With fewer trials than this for each gate, or less work, the other searches make better use of the time.
_FEWEST_TRIALS, _LEAST_WORK = 1 / 8, 10 * WORK_PER_STEP


def is_worth_translating(context: Context, problem: Problem, gates: int, time: TimeBudget) -> bool:
    """Return whether one-qubit gates count and merge, and there is time to judge a circuit of so many gates by them."""
    objective = context.objective
    if objective.is_nam or not objective.gate_set.euler or not problem.is_exact:
        return False
    if objective.cost.name == "two-qubit" or not problem.engine.counts_gates:
        return False
    return gates > 0 and time.work_left(1) > max(_FEWEST_TRIALS * gates * _trial_work(gates), _LEAST_WORK)


def cheapest_variant(context: Context, problem: Problem, best: Candidate, time: TimeBudget) -> Candidate:
    """Return the variant with the cheapest translation that a descent finds. The frame can prove it."""
    dispatcher, move, run, gates = Dispatcher(context.executor, time), Vary(), context.run, len(best.circuit)
    lowest, trials, trials_at_best = _translated_score(context, best.circuit), 0, 0
    work = _trial_work(gates)
    while time.has_steps and not time.reason_to_abandon():
        if time.has_converged(gates, trials * work, trials_at_best * work):
            break
        child, gain, trials = dispatcher.play(move, problem, best, context.random), 0.0, trials + 1
        if child is not best and (score := _translated_score(context, child.circuit)) <= lowest:
            if score < lowest:
                gain, trials_at_best = lowest.cost - score.cost, trials
                run.record_best(score)
            best, lowest = child, score
        ends_step = trials % math.ceil(WORK_PER_STEP / work) == 0
        time.clock.steps += ends_step
        run.record_payoff(move.name, ends_step, gain if math.isfinite(gain) else 0.0)
    return best


def _trial_work(gates: int) -> float:
    return _GATE_WORK * gates + _TRIAL_WORK


def _translated_score(context: Context, circuit: Circuit) -> Score:
    try:
        return context.objective.cost.of(context.objective.translator.translate(circuit).after)
    except UntranslatableError:
        return Score(math.inf, math.inf)
