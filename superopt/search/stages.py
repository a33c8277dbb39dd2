"""The stages of the pipeline. Each takes up what the last left in a `Progress`, and does nothing if not needed."""

import random
from functools import cached_property

from superopt.circuit.circuit import Substitution
from superopt.circuit.costs import Score
from superopt.circuit.gates import NAM
from superopt.circuit.gateset import KEEP
from superopt.errors import ProofError
from superopt.formats.program import Program
from superopt.rewriting.engine import engine_for
from superopt.rewriting.neighbours import merged_neighbours
from superopt.rewriting.passes import lower_with_neighbours, with_tidy_angles
from superopt.rules.library import shipped_ruleset
from superopt.search.clock import Share, seconds_for
from superopt.search.concessions import Concessions
from superopt.search.first_pass import after_first_pass
from superopt.search.loop import Search
from superopt.search.moves import moves_for, opening_moves
from superopt.search.net import Net
from superopt.search.plan import Plan
from superopt.search.queue import Candidate
from superopt.search.record import Run
from superopt.search.rounds import Dispatcher, Problem
from superopt.search.start import Proved, in_target_gates
from superopt.search.workers.executors import Executor
from superopt.synthesis.blocks import resynthesise_blocks
from superopt.translation.translator import UntranslatableError
from superopt.verify.checks import truth_table
from superopt.verify.proof import CLASSICAL_WIDTH, DENSE_WIDTH, Proof

_NAM_SHARE = 0.8
_CONCESSION_SHARE = 0.3
_MOST_FINALISTS = 6
_SAMPLE_GATES = 2000
# How many times slower a translation is with carries and resynthesised blocks.
_THOROUGH_FACTOR = 5
# The share by which the first pass may lengthen a run that is out of time.
_OVERRUN = 0.25
# These passes run in Python.
_LARGEST_TO_LOWER_TWICE = 50_000
_LARGEST_TO_RESYNTHESISE = 5_000


class Progress:
    """`start` is the input in the target's gates, and `best` the cheapest circuit in them so far.

    `lowered` is the input in the `nam` form, if there is a way back, and `simplified` the first pass's result.
    `nam` is the problem of the search in the `nam` form, while there is to be one. Its `origin` is the input in that
    form, and `candidates` are the best that have come of it. Those that were `restarted` from it begin a line apart.
    """

    def __init__(self, program: Program, proof: Proof, plan: Plan, executor: Executor, run: Run) -> None:
        self.program, self.input, self.plan, self.executor, self.run = program, proof, plan, executor, run
        self.target = plan.target
        self.random = random.Random(plan.seed)
        self.net = Net(run, plan.rules.is_trusted)
        self.time = run.clock.all_but_finishing(program, proof.finds_phase)
        self.start = self.best = in_target_gates(program, self.target, proof)
        self.stop_reason = ""
        self.lowered: Proved | None = None
        self.simplified: Proved
        self.nam: Problem | None = None
        self.origin: Candidate
        self.candidates: list[Candidate] = []
        self.restarted: list[Candidate] = []
        self.moves = moves_for("anneal")
        self.needs_native_search = True
        self.is_thorough = False
        self.translation_seconds = 0.0
        run.record_best(self.score(self.start))

    def score(self, proved: Proved) -> Score:
        return self.target.cost.of(proved[0])

    def offer(self, *proved: Proved) -> None:
        self.best = min([self.best, *proved], key=self.score)
        self.run.record_best(self.score(self.best))

    def nam_time(self, is_last: bool = False) -> Share:
        """Under a weaker promise, the search leaves time for a last part."""
        time = self.time.part(_NAM_SHARE, 1.5 * self.translation_seconds) if self.needs_native_search else self.time
        return time if is_last or self.input.promise.is_exact else time.part(1 - _CONCESSION_SHARE)

    @cached_property
    def concessions(self) -> Concessions:
        assert self.input.licence is not None
        target, share = self.target, self.plan.error_share
        costs = target.nam_costs() if target.recipes.is_universal else target.cost.table(NAM)
        return Concessions(self.input.licence, costs, target.coupling is not None, share, self.net, self.random)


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
    _budget_translation(progress)
    if progress.lowered is not None:
        seconds = seconds_for(lambda: _offer_translation(progress, [progress.simplified], may_resynthesise=False))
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
    taken = progress.concessions.taken(start, progress.time.part(_CONCESSION_SHARE))
    if taken is not start and progress.target.can_spell(taken[0]):
        progress.lowered = progress.simplified = taken


def _budget_translation(progress: Progress) -> None:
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
    for move in opening_moves():
        progress.candidates = [
            min(dispatcher.play(move, problem, each, progress.random), each, key=lambda each: each.score)
            for each in progress.candidates
        ]
    progress.run.record_payoff(move.name, 0, origin.energy - min(each.energy for each in progress.candidates))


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
        _offer_translation(progress, candidates)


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


def _offer_translation(progress: Progress, candidates: list[Proved], may_resynthesise: bool = True) -> None:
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


def _block_width(plan: Plan) -> int | None:
    """How wide regions may be if the frame cannot be relied on to prove the plan's rules, and else None."""
    ruleset = plan.rules.ruleset
    types = ruleset.gate_set.types[1:]
    turns = [sum(gate.angle.eighths % 2 or gate.angle.rest != 0 for gate in each.body) for each in types]
    is_simple = max(turns, default=0) <= 1 and not any(gate.angle.rest for each in types for gate in each.body)
    if is_simple and not plan.rules.templates and ruleset.origin.get("gates", 0) <= 6:
        return None
    return CLASSICAL_WIDTH - 4 if all(truth_table(each) is not None for each in types) else DENSE_WIDTH
