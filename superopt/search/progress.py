"""What the stages of the pipeline hand on to each other."""

import random
from functools import cached_property

from superopt.circuit.costs import Score
from superopt.circuit.gates import NAM
from superopt.formats.program import Program
from superopt.search.clock import Share
from superopt.search.concessions import Concessions
from superopt.search.moves import moves_for
from superopt.search.net import Net
from superopt.search.plan import Plan
from superopt.search.queue import Candidate
from superopt.search.record import Run
from superopt.search.rounds import Problem
from superopt.search.start import Proved, in_target_gates
from superopt.search.workers.executors import Executor
from superopt.verify.proof import Proof

_NAM_SHARE = 0.8
CONCESSION_SHARE = 0.3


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
        return time if is_last or self.input.promise.is_exact else time.part(1 - CONCESSION_SHARE)

    @cached_property
    def concessions(self) -> Concessions:
        assert self.input.licence is not None
        target, share = self.target, self.plan.error_share
        costs = target.nam_costs() if target.recipes.is_universal else target.cost.table(NAM)
        return Concessions(self.input.licence, costs, target.coupling is not None, share, self.net, self.random)
