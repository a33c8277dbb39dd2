"""What stays the same for all the stages of one optimisation."""

import random
from dataclasses import dataclass

from superopt.checker.proof import Proof
from superopt.circuit.costs import Score
from superopt.pipeline.plan import Plan
from superopt.pipeline.start import Proved
from superopt.search.clock import TimeBudget
from superopt.search.objective import Objective
from superopt.search.proof_guard import ProofGuard
from superopt.search.record import Run
from superopt.search.workers.executors import Executor


@dataclass(frozen=True)
class Context:
    """The proof that reaches the `input`, and the means of the run. No stage hands a circuit to another through it."""

    input: Proof
    plan: Plan
    executor: Executor
    run: Run
    time: TimeBudget
    random: random.Random

    @property
    def objective(self) -> Objective:
        return self.plan.objective

    @property
    def guard(self) -> ProofGuard:
        return ProofGuard(self.run, self.plan.rules.is_trusted)

    def score(self, proved: Proved) -> Score:
        return self.objective.cost.of(proved.circuit)

    def cheapest(self, *results: Proved | None) -> Proved:
        """Return the first of the cheapest results in the target's gates, and note its cost in the history."""
        best = min(filter(None, results), key=self.score)
        self.run.record_best(self.score(best))
        return best
