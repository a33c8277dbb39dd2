"""One optimisation from end to end, up to the final proof.

Most of the search runs in the `nam` form, where rotations can float. For any other gate set, its best results
are then translated, and the native rules get the time that is left.
"""

import math
import random
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from superopt.circuit.circuit import Circuit, Substitution
from superopt.circuit.costs import Score
from superopt.errors import ProofError
from superopt.formats.program import Program
from superopt.formats.translation import UntranslatableError
from superopt.rewriting.passes import lower_with_neighbours, merge_rotations, with_tidy_angles
from superopt.rewriting.resynthesis import resynthesise_blocks
from superopt.rewriting.strategies import Engine, engine_for
from superopt.rules.library import shipped_ruleset
from superopt.rules.ruleset import Ruleset
from superopt.search.executors import Executor
from superopt.search.loop import Problem, Search
from superopt.search.net import Net
from superopt.search.side_moves import Resynthesiser
from superopt.search.start import Proved, in_target_gates
from superopt.search.stopping import Allowance, Run
from superopt.search.target import Target
from superopt.search.tidying import Tidier
from superopt.verify.checks import truth_table
from superopt.verify.proof import CLASSICAL_WIDTH, DENSE_WIDTH, Proof

_NAM_SHARE = 0.8
_MOST_FINALISTS = 6
_SAMPLE_GATES = 2000
# How many times slower a translation is with carries and resynthesised blocks.
_THOROUGH_FACTOR = 5
# Bounds on the seconds that proving and writing take, per `nam` gate, FENCE gate, gate type and generic angle.
_FINISH_SECONDS = 4e-6
_FENCE_SECONDS = 2e-5
_TYPE_SECONDS = 1e-4
_ANGLE_SECONDS = 1e-5
# These passes run in Python.
_LARGEST_TO_LOWER_TWICE = 50_000
_LARGEST_TO_RESYNTHESISE = 5_000


@dataclass(frozen=True)
class Plan:
    """With `rules_only`, nothing but the ruleset changes the circuit."""

    target: Target
    ruleset: Callable[[], Ruleset]
    strategy: str = "anneal"
    rules_only: bool = False
    has_own_rules: bool = False
    has_trusted_rules: bool = True
    seed: int = 0


@dataclass(frozen=True)
class Optimised:
    """`start` is the input in the target's gates; `proof.circuit` is the result."""

    start: Circuit
    proof: Proof
    stop_reason: str


class Pipeline:
    def __init__(self, program: Program, proof: Proof, plan: Plan, executor: Executor, run: Run) -> None:
        self.program, self.plan, self.executor, self.run = program, plan, executor, run
        self.target = plan.target
        self._input = proof
        self._net = Net(run, plan.has_trusted_rules)
        self._random = random.Random(plan.seed)
        self._reserve = _seconds_to_finish(program) * (3 if proof.finds_phase else 1)

    def optimise(self) -> Optimised:
        start = in_target_gates(self.program, self.target, self._input)
        self.run.record_best(self._score(start))
        best = start
        reason = Allowance(self.run, self._reserve).reason_to_abandon()
        if reason:
            reason = "no-time" if reason == "timeout" else reason
        elif self.target.is_nam:
            best, reason = self._search_nam_target(start)
        else:
            best, reason = self._search_other_target(start)
        circuit, proof = min(start, best, key=self._score)
        self.run.record_best(self._score((circuit, proof)))
        finished = self._net.attempt(self._finish, circuit, proof) or start[1].to(start[0])
        self.run.retract(self._score((finished.circuit, finished)))
        return Optimised(start[0], finished, reason)

    def _finish(self, circuit: Circuit, proof: Proof) -> Proof:
        proof = proof.to(circuit)
        proof = proof.to(with_tidy_angles(circuit, self.program.circuit.to_nam()[0], is_noisy=proof.parts > 0))
        if proof.circuit is not circuit:
            proof = proof.to(proof.circuit.without_idle_gates())
        if self.target.directions is not None:
            proof = proof.to(self.target.directions.oriented(proof.circuit))
        if not self.target.holds(proof.circuit):
            raise ProofError("the result left the gate set or the coupling, so it was not written")
        return proof

    def _score(self, proved: Proved) -> Score:
        return self.target.cost.of(proved[0])

    @property
    def _floats(self) -> bool:
        return self.plan.strategy == "anneal" and not self.plan.rules_only

    def _search_nam_target(self, start: Proved) -> tuple[Proved, str]:
        if not self._floats:
            return self._search_native(start)
        # Rules that the frame may not prove get a stage of their own.
        has_two_stages = self._block_width(self.plan.ruleset()) is not None
        engine = self._nam_engine(shipped_ruleset("nam") if has_two_stages else self.plan.ruleset())
        allowance = self._first_stage(0) if has_two_stages else self._last_stage()
        search, reason = self._search_nam(engine, self._nam_starts(engine, start, allowance), allowance, start)
        best = (search.best.circuit, search.best.proof)
        return self._search_native(best, reason) if has_two_stages else (best, reason)

    def _search_other_target(self, start: Proved) -> tuple[Proved, str]:
        lowered = (start[0].to_nam()[0].without_idle_gates(), start[1])
        if not self._floats or not self.target.can_spell(lowered[0]):
            return self._search_native(start)
        engine = self._nam_engine(shipped_ruleset("nam"))
        starts = self._nam_starts(engine, lowered, self._first_stage(0))
        try:
            seconds = self._seconds_to_translate(starts[0][0])
        except UntranslatableError:
            return self._search_native(start)
        left = self._last_stage().seconds if self.run.max_steps is None else math.inf
        if seconds > left:
            return self._search_native(start)

        finalists = [start]
        if is_thorough := 3 * _THOROUGH_FACTOR * seconds < left:
            seconds *= _THOROUGH_FACTOR
            finalists += self._finalists([(merge_rotations(lowered[0], self.program.variables), start[1])], True)
            self.run.record_best(min(map(self._score, finalists)))
        search, reason = self._search_nam(engine, starts, self._first_stage(seconds), lowered)
        ranked = sorted(search.queue.entries, key=lambda candidate: candidate.score)
        candidates = [(each.circuit, each.proof) for each in [search.best, *ranked[:_MOST_FINALISTS]]]
        finalists += self._finalists(candidates, is_thorough)
        return self._search_native(min(finalists, key=self._score), reason)

    def _seconds_to_translate(self, circuit: Circuit) -> float:
        """In the quick way, with proof. Of two samples the second is timed, as the first fills caches."""
        size = min(_SAMPLE_GATES, len(circuit) // 2 + 1)
        self.target.translator.translate(circuit[:size], carries=False)
        started = time.monotonic()
        self.target.translator.translate(circuit[size : 2 * size], carries=False)
        return 2 * (time.monotonic() - started) * len(circuit) / size

    def _finalists(self, candidates: list[Proved], is_thorough: bool) -> list[Proved]:
        """The cheapest translation of these `nam` circuits, for as many as half of the time left allows."""
        options = []
        until = self._last_stage().seconds / 2 if self.run.max_steps is None else 0
        for circuit, proof in candidates:
            routes: list[list[Substitution]] = [[]]
            if is_thorough and len(circuit) < _LARGEST_TO_RESYNTHESISE:
                goal = "interactions" if self.target.recipes.interaction else "cx"
                routes += [[blocks] for blocks in [resynthesise_blocks(circuit, goal)] if blocks]
            for steps in routes:
                try:
                    steps.append(self.target.translator.translate(steps[-1].after if steps else circuit, is_thorough))
                except UntranslatableError:
                    continue
                options.append((self.target.cost.of(steps[-1].after), steps, proof))
            if self._last_stage().seconds < until or self.run.interrupt.is_set():
                break
        for _, steps, proof in sorted(options, key=lambda option: option[0]):
            if translated := self._net.attempt(proof.along, steps):
                return [(steps[-1].after, translated)]
        return []

    def _nam_engine(self, ruleset: Ruleset) -> Engine:
        return engine_for(ruleset, self.target.nam_costs(), floats=True, is_coupled=self.target.coupling is not None)

    def _nam_starts(self, engine: Engine, start: Proved, allowance: Allowance) -> list[Proved]:
        """The start and perhaps a better lowering of the input, after the whole-circuit passes."""
        pairs = self.target.nam_pairs()
        starts = [start]
        written = self.program.circuit
        if pairs is None and len(written) < _LARGEST_TO_LOWER_TWICE and (other := lower_with_neighbours(written)):
            starts.append((other.without_idle_gates(), self._input))
        tidy = Tidier(engine, pairs, self.program.variables, allowance, self._random)
        tidied = [(tidy(circuit), proof) for circuit, proof in starts]
        gain = engine.energy(start[0]) - min(engine.energy(circuit) for circuit, _ in tidied)
        self.run.record_payoff("whole-circuit passes", 0, gain)
        return tidied

    def _search_nam(
        self, engine: Engine, starts: list[Proved], allowance: Allowance, safe: Proved
    ) -> tuple[Search, str]:
        pairs = self.target.nam_pairs()
        side_moves = Resynthesiser(engine, pairs, allowance, self._random.getrandbits(64), self._net)
        problem = Problem(engine, "anneal", pairs, None, side_moves, reports_progress=self.target.is_nam)
        search = Search(problem, starts, self._random.getrandbits(64), self._net, safe)
        return search, search.run(self.executor, allowance)

    def _search_native(self, start: Proved, earlier_reason: str | None = None) -> tuple[Proved, str]:
        allowance = self._last_stage()
        if reason := allowance.reason_to_abandon():
            return start, reason
        ruleset, coupling = self.plan.ruleset(), self.target.coupling
        circuit = self.target.gate_set.adopt(start[0]).without_idle_gates()
        engine = engine_for(
            ruleset, self.target.cost.table(circuit.types), floats=False, is_coupled=coupling is not None
        )
        problem = Problem(
            engine, self.plan.strategy, coupling.to_array() if coupling else None, self._block_width(ruleset)
        )
        search = Search(problem, [(circuit, start[1])], self._random.getrandbits(64), self._net, (circuit, start[1]))
        reason = search.run(self.executor, allowance)
        best = min(start, (search.best.circuit, search.best.proof), key=self._score)
        return best, earlier_reason if earlier_reason == "timeout" and reason != "interrupted" else reason

    def _block_width(self, ruleset: Ruleset) -> int | None:
        """How wide regions may be if the frame cannot be relied on to prove these rules, and else None."""
        types = ruleset.gate_set.types[1:]
        turns = [sum(gate.angle.eighths % 2 or gate.angle.rest != 0 for gate in each.body) for each in types]
        is_simple = max(turns, default=0) <= 1 and not any(gate.angle.rest for each in types for gate in each.body)
        if is_simple and not self.plan.has_own_rules and ruleset.origin.get("gates", 0) <= 6:
            return None
        return CLASSICAL_WIDTH - 4 if all(truth_table(each) is not None for each in types) else DENSE_WIDTH

    def _last_stage(self) -> Allowance:
        return Allowance(self.run, self._reserve, math.inf if self.run.max_steps is None else self.run.max_steps)

    def _first_stage(self, translation_seconds: float) -> Allowance:
        last = self._last_stage()
        reserve = last.reserve + max((1 - _NAM_SHARE) * last.seconds, 1.5 * translation_seconds)
        return replace(last, reserve=reserve, last_step=last.last_step * _NAM_SHARE)


def _seconds_to_finish(program: Program) -> float:
    circuit = program.circuit
    return float(
        0.03
        + _FINISH_SECONDS * circuit.nam_lengths().sum() * (1 + circuit.width / 2000)
        + _FENCE_SECONDS * sum(len(fence.wire_sequence) for fence in program.fences)
        + _TYPE_SECONDS * len(circuit.types)
        + _ANGLE_SECONDS * np.count_nonzero(circuit.gates["angle"]["rest"])
    )
