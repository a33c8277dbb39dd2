"""The stages that search. Each takes up what the last left in a `Progress`, and does nothing if not needed."""

from superopt.errors import ProofError
from superopt.rewriting.engine import engine_for
from superopt.rewriting.passes import lower_with_neighbours, with_tidy_angles
from superopt.rules.library import shipped_ruleset
from superopt.search.first_pass import after_first_pass
from superopt.search.loop import Search
from superopt.search.moves import moves_for, opening_moves
from superopt.search.plan import Plan
from superopt.search.progress import Progress
from superopt.search.rounds import Dispatcher, Problem
from superopt.search.way_back import offer_translation
from superopt.verify.checks import truth_table
from superopt.verify.proof import CLASSICAL_WIDTH, DENSE_WIDTH, Proof

_MOST_FINALISTS = 6
_LARGEST_TO_LOWER_TWICE = 50_000  # which runs in Python


def prepare_nam(progress: Progress) -> None:
    """Takes the first pass's result, and perhaps a better lowering's, if the search may leave the target's rules."""
    plan, target, lowered = progress.plan, progress.target, progress.lowered
    if plan.strategy != "anneal" or lowered is None or not progress.time.affords(1.5 * progress.translation_seconds):
        return
    # Rules that the frame may not prove get a stage of their own.
    progress.needs_native_search = not target.is_nam or _block_width(plan) is not None
    ruleset = shipped_ruleset("nam") if progress.needs_native_search else plan.rules.ruleset
    engine = engine_for(ruleset, target.nam_costs(), floats=True, is_coupled=target.coupling is not None)
    progress.nam = Problem(engine, progress.program.variables, target.wiring(lowered[0].width, in_nam=True))
    progress.origin = progress.nam.candidate(*lowered)
    progress.candidates = [
        min(progress.nam.candidate(*progress.simplified), progress.origin, key=lambda each: each.score)
    ]
    written = progress.program.circuit
    if target.coupling is None and len(written) < _LARGEST_TO_LOWER_TWICE and (other := lower_with_neighbours(written)):
        start = other.without_idle_gates(), progress.input
        progress.candidates.append(progress.nam.candidate(*after_first_pass(start, plan.seed % 2**32, progress.net)))


def tidy(progress: Progress) -> None:
    """The moves that gain most for their time: a first restart, and then the passes."""
    if progress.nam is None:
        return
    problem, origin, dispatcher = progress.nam, progress.origin, Dispatcher(progress.executor, progress.nam_time())
    for move in progress.moves:
        if move.restarts and (child := dispatcher.play(move, problem, origin, progress.random)) is not origin:
            progress.restarted.append(child)
            progress.run.record_payoff(move.name, 0, max(origin.energy - child.energy, 0))
    reached = origin.energy
    for move in opening_moves():
        progress.candidates = [
            min(dispatcher.play(move, problem, each, progress.random), each, key=lambda each: each.score)
            for each in progress.candidates
        ]
        lowest = min(each.energy for each in progress.candidates)
        progress.run.record_payoff(move.name, 0, max(reached - lowest, 0))
        reached = min(reached, lowest)


def search_in_nam(progress: Progress) -> None:
    if progress.nam is None:
        return
    seed, is_final = progress.random.getrandbits(64), progress.target.is_nam and progress.nam.is_exact
    starts = [own for own in (progress.candidates, progress.restarted) if own]
    search = Search(progress.nam, progress.moves, progress.origin, starts, progress.net, seed, is_final)
    progress.stop_reason = search.run(Dispatcher(progress.executor, progress.nam_time()))
    progress.candidates = [search.best, *search.runners_up()[:_MOST_FINALISTS]]


def take_concessions_again(progress: Progress) -> None:
    """The search has made new Clifford gates at both ends, and new blocks."""
    if progress.nam is None or progress.input.promise.is_exact or progress.time.reason_to_abandon():
        return
    best, time = progress.candidates[0], progress.nam_time(is_last=True)
    taken = progress.concessions.taken((best.circuit, best.proof), time.part(0.4))
    taken = progress.concessions.with_cheaper_blocks(taken, progress.nam.site, time.part(0.7))
    start, seed = progress.nam.candidate(*taken), progress.random.getrandbits(64)
    search = Search(progress.nam, moves_for("anneal", restarts=False), start, [[start]], progress.net, seed, False)
    progress.stop_reason = search.run(Dispatcher(progress.executor, time))
    progress.candidates = sorted([search.best, *progress.candidates], key=lambda each: each.score)


def translate(progress: Progress) -> None:
    candidates = [(each.circuit, each.proof) for each in progress.candidates]
    if progress.nam is not None and progress.target.is_nam:
        progress.offer(candidates[0])
    elif progress.nam is not None:
        offer_translation(progress, candidates)


def search_natively(progress: Progress) -> None:
    if not progress.needs_native_search:
        return
    if reason := progress.time.reason_to_abandon():
        progress.stop_reason = reason
        return
    plan, target, coupling = progress.plan, progress.target, progress.target.coupling
    circuit = target.gate_set.adopt(progress.best[0]).without_idle_gates()
    engine = engine_for(
        plan.rules.ruleset, target.cost.table(circuit.types), floats=False, is_coupled=coupling is not None
    )
    problem = Problem(
        engine, progress.program.variables, target.wiring(circuit.width, in_nam=False), _block_width(plan)
    )
    start, seed = problem.candidate(circuit, progress.best[1]), progress.random.getrandbits(64)
    search = Search(problem, moves_for(plan.strategy), start, [[start]], progress.net, seed, problem.is_exact)
    reason = search.run(Dispatcher(progress.executor, progress.time))
    if progress.stop_reason != "timeout" or reason == "interrupted":
        progress.stop_reason = reason
    progress.offer((search.best.circuit, search.best.proof))


def prove(progress: Progress) -> None:
    start, proof = progress.start
    finished = progress.net.attempt(_finished, progress) or proof.to(start)
    progress.best = finished.circuit, finished
    progress.run.retract(progress.score(progress.best))
    progress.run.record_best(progress.score(progress.best))


def _finished(progress: Progress) -> Proof:
    target, (circuit, proof) = progress.target, progress.best
    proof = proof.to(circuit)
    tidied = with_tidy_angles(circuit, progress.program.circuit, is_noisy=proof.parts > 0)
    if tidied is not circuit and target.holds(tidied):
        proof = proof.to(tidied).to(tidied.without_idle_gates())
    if target.directions is not None:
        proof = proof.to(target.directions.oriented(proof.circuit))
    proof.check_error()
    if not target.holds(proof.circuit):
        raise ProofError("the result left the gate set or the coupling, so it was not written")
    return proof


def _block_width(plan: Plan) -> int | None:
    """How wide regions may be if the frame cannot be relied on to prove the plan's rules, and else None."""
    ruleset = plan.rules.ruleset
    types = ruleset.gate_set.types[1:]
    turns = [sum(gate.angle.eighths % 2 or gate.angle.rest != 0 for gate in each.body) for each in types]
    is_simple = max(turns, default=0) <= 1 and not any(gate.angle.rest for each in types for gate in each.body)
    if is_simple and not plan.rules.templates and ruleset.origin.get("gates", 0) <= 6:
        return None
    return CLASSICAL_WIDTH - 4 if all(truth_table(each) is not None for each in types) else DENSE_WIDTH
