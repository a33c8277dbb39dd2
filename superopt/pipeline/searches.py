"""The stages that search: in the `nam` form, where rotations can float, and then in the target's own gates."""

from dataclasses import dataclass, replace

from superopt.checker.circuits.checks import truth_table
from superopt.checker.proof import CLASSICAL_WIDTH, DENSE_WIDTH
from superopt.pipeline.context import Context
from superopt.pipeline.fence_stage import fence_seconds, through_fences
from superopt.pipeline.first_pass import after_first_pass
from superopt.pipeline.plan import Plan
from superopt.pipeline.relaxations import RELAXATION_SHARE, relaxed, with_cheaper_blocks
from superopt.pipeline.start import Proved
from superopt.pipeline.translate_back import Lowered, translated
from superopt.rewriting.engine import engine_for
from superopt.rewriting.passes import lower_with_neighbours
from superopt.rules.library import shipped_ruleset
from superopt.search.clock import TimeBudget
from superopt.search.halving import best_search, searches_afforded
from superopt.search.loop import Search
from superopt.search.move import Move
from superopt.search.moves import closing_moves, moves_for, opening_moves
from superopt.search.queue import Candidate
from superopt.search.rounds import Dispatcher, Problem

_NAM_SHARE = 0.8
# Runs of one-qubit gates are priced as they will merge if there is this much work for each gate, and in all.
_PRICING_GATE_WORK, _PRICING_WORK = 2000, 4e6
# The search then has only this share of the time, and closing moves get most of the rest.
_PRICED_SHARE, _CLOSING_SHARE = 0.68, 0.9
_MOST_FINALISTS = 6
_LARGEST_TO_LOWER_TWICE = 50_000  # which runs in Python


@dataclass(frozen=True)
class Pool:
    """The best `candidates` in the `nam` form. Those that were `restarted` from the `origin` are a lineage apart."""

    lowered: Lowered
    problem: Problem
    moves: list[Move]
    origin: Candidate
    candidates: list[Candidate]
    restarted: tuple[Candidate, ...] = ()

    @property
    def fewest_gates(self) -> int:
        return min(len(each.circuit) for each in (*self.candidates, *self.restarted))


def needs_native_search(plan: Plan) -> bool:
    """Return whether the plan's rules get a stage of their own: they are not `nam`, or the frame may not prove them."""
    return not plan.objective.is_nam or _block_width(plan) is not None


def first_pool(context: Context, lowered: Lowered | None) -> Pool | None:
    """Return the first pass's result and perhaps a better lowering, or None if the search keeps to the given rules."""
    plan, objective, written = context.plan, context.objective, context.input.circuit
    if plan.strategy != "anneal" or lowered is None or not context.time.affords(1.5 * lowered.seconds):
        return None
    ruleset = shipped_ruleset("nam") if needs_native_search(plan) else plan.rules.ruleset
    coupling = objective.weighted_coupling(lowered.origin.circuit.width, in_nam=True)
    prices_runs = (coupling is None or coupling.pair_scales is None) and _is_worth_pricing_runs(context, lowered)
    costs = objective.translated_costs() if prices_runs else objective.nam_costs()
    engine = engine_for(ruleset, costs, floats=True, is_coupled=coupling is not None)
    problem = Problem(engine, context.input.variables, coupling)
    origin = problem.candidate(*lowered.origin)
    candidates = [min(problem.candidate(*lowered.simplified), origin, key=lambda each: each.score)]
    if coupling is None and len(written) < _LARGEST_TO_LOWER_TWICE and (other := lower_with_neighbours(written)):
        start = Proved(other.without_idle_gates(), context.input)
        candidates.append(problem.candidate(*after_first_pass(start, plan.seed % 2**32, context.guard)))
    return Pool(lowered, problem, moves_for("anneal"), origin, candidates)


def make_opening_moves(context: Context, pool: Pool) -> Pool:
    """Make the moves that gain most for their time: a first restart, and then the passes."""
    problem, origin, candidates, restarted = pool.problem, pool.origin, pool.candidates, []
    dispatcher, reached = Dispatcher(context.executor, _nam_time(context, pool)), origin.energy
    for move in pool.moves:
        if move.restarts and (child := dispatcher.play(move, problem, origin, context.random)) is not origin:
            restarted.append(child)
            context.run.record_payoff(move.name, 0, max(origin.energy - child.energy, 0))
    for move in opening_moves():
        pairs = ((dispatcher.play(move, problem, each, context.random), each) for each in candidates)
        candidates = [min(pair, key=lambda each: each.score) for pair in pairs]
        lowest = min(each.energy for each in candidates)
        context.run.record_payoff(move.name, 0, max(reached - lowest, 0))
        reached = min(reached, lowest)
    return replace(pool, candidates=candidates, restarted=tuple(restarted))


def search_in_nam(context: Context, pool: Pool) -> Pool:
    problem, time = pool.problem, _nam_time(context, pool)
    is_final = context.objective.is_nam and problem.is_exact

    def begin(number: int) -> Search:
        # Each has its own moves and staleness, and all but the first find their own networks.
        moves, restarted = (moves_for("anneal"), ()) if number else (pool.moves, pool.restarted)
        starts = [[replace(each) for each in own] for own in (pool.candidates, restarted) if own]
        return Search(problem, moves, pool.origin, starts, context.guard, context.random.getrandbits(64), is_final)

    count = searches_afforded(pool.fewest_gates, time, context.executor.workers) if problem.engine.counts_gates else 1
    search, context.run.stop_reason = best_search(begin, count, context.executor, time)
    return replace(pool, candidates=[search.best, *search.runners_up()[:_MOST_FINALISTS]], restarted=())


def pass_fences_again(context: Context, pool: Pool) -> Pool:
    """Cancel what the search has brought next to a fence."""
    best = pool.candidates[0]
    start = Proved(best.circuit, best.proof)
    passed = through_fences(context, start)
    return pool if passed is start else replace(pool, candidates=[pool.problem.candidate(*passed), *pool.candidates])


def relax_again(context: Context, pool: Pool) -> Pool:
    """Take what a weaker promise allows of the Clifford gates and blocks that the search has made, and search on."""
    if not context.plan.promise.allows_relaxations or context.time.reason_to_abandon():
        return pool
    best, time = pool.candidates[0], _nam_time(context, pool, is_last=True)
    weaker = relaxed(context, Proved(best.circuit, best.proof), time.portion(0.4))
    weaker = with_cheaper_blocks(context, weaker, pool.problem.surroundings, time.portion(0.7))
    start, seed = pool.problem.candidate(*weaker), context.random.getrandbits(64)
    search = Search(pool.problem, moves_for("anneal", restarts=False), start, [[start]], context.guard, seed, False)
    context.run.stop_reason = search.run(Dispatcher(context.executor, time))
    return replace(pool, candidates=sorted([search.best, *pool.candidates], key=lambda each: each.score))


def make_closing_moves(context: Context, pool: Pool) -> Pool:
    """Fit the best to the prices of its runs. That comes last, since no new structure could compete with it."""
    if pool.problem.engine.costs.runs is None or context.time.reason_to_abandon():
        return pool
    start, seed = replace(pool.candidates[0], staleness=0.0), context.random.getrandbits(64)
    search = Search(pool.problem, closing_moves(), start, [[start]], context.guard, seed, False)
    search.run(Dispatcher(context.executor, context.time.portion(_CLOSING_SHARE, 1.5 * pool.lowered.seconds)))
    return replace(pool, candidates=[search.best, *pool.candidates])


def translate(context: Context, pool: Pool) -> Proved | None:
    """Return the best of the pool in the target's gates."""
    candidates, is_thorough = [Proved(each.circuit, each.proof) for each in pool.candidates], pool.lowered.is_thorough
    return candidates[0] if context.objective.is_nam else translated(context, candidates, is_thorough, is_thorough)


def search_natively(context: Context, best: Proved) -> Proved | None:
    """Return what the target's own rules make of it in the time that is left, if any is."""
    plan, objective, run = context.plan, context.objective, context.run
    if reason := context.time.reason_to_abandon():
        run.stop_reason = reason
        return None
    circuit = objective.gate_set.adopt(best.circuit).without_idle_gates()
    coupling = objective.weighted_coupling(circuit.width, in_nam=False)
    costs = objective.cost.table(circuit.types)
    engine = engine_for(plan.rules.ruleset, costs, floats=False, is_coupled=coupling is not None)
    problem = Problem(engine, context.input.variables, coupling, _block_width(plan))
    start, seed = problem.candidate(circuit, best.proof), context.random.getrandbits(64)
    search = Search(problem, moves_for(plan.strategy), start, [[start]], context.guard, seed, problem.is_exact)
    reason = search.run(Dispatcher(context.executor, context.time))
    run.stop_reason = reason if run.stop_reason != "timeout" or reason == "interrupted" else "timeout"
    return Proved(search.best.circuit, search.best.proof)


def _is_worth_pricing_runs(context: Context, lowered: Lowered) -> bool:
    objective = context.objective
    if objective.is_nam or not objective.gate_set.euler or not lowered.is_thorough:
        return False
    least_work = max(_PRICING_GATE_WORK * len(lowered.simplified.circuit), _PRICING_WORK)
    return (objective.cost.name == "gates" or objective.cost.counts_errors) and context.time.work_left(1) > least_work


def _nam_time(context: Context, pool: Pool, is_last: bool = False) -> TimeBudget:
    # Under a weaker promise, the search leaves time for a last part.
    time, share = context.time, _NAM_SHARE if pool.problem.engine.costs.runs is None else _PRICED_SHARE
    time = time.portion(share, 1.5 * pool.lowered.seconds) if needs_native_search(context.plan) else time
    time = time.portion(1.0, fence_seconds(context, pool.origin.circuit))
    return time if is_last or not context.plan.promise.allows_relaxations else time.portion(1 - RELAXATION_SHARE)


def _block_width(plan: Plan) -> int | None:
    """Return how wide regions may be if the frame cannot be relied on to prove the plan's rules, and else None."""
    ruleset = plan.rules.ruleset
    types = ruleset.gate_set.types[1:]
    turns = [sum(gate.angle.eighths % 2 or gate.angle.rest != 0 for gate in each.body) for each in types]
    is_simple = max(turns, default=0) <= 1 and not any(gate.angle.rest for each in types for gate in each.body)
    if is_simple and not plan.rules.templates and ruleset.origin.get("gates", 0) <= 6:
        return None
    return CLASSICAL_WIDTH - 4 if all(truth_table(each) is not None for each in types) else DENSE_WIDTH
