"""Priority-queue backtracking: take the cheapest candidate, let a strategy make children, and queue the new ones.

Annealing does not use a candidate up. It makes it staler, so that the search backs up to a costlier one when
a plateau stops paying. With a limit on steps, results are taken in the order in which the tasks were sent, and
nothing depends on the clock; that makes such a run repeatable.
"""

import random
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit
from superopt.rewriting.strategies import RECIPES, Engine, Outcome, Recipe, Task
from superopt.search.chooser import Chooser
from superopt.search.executors import Executor
from superopt.search.net import Net
from superopt.search.queue import Candidate, CandidateQueue
from superopt.search.regions import Round, cut
from superopt.search.stopping import Allowance
from superopt.verify.proof import Proof

# Gates and wires of a region.
_REGION_SHAPES = ((250, 24), (120, 10), (600, 64))
_FEWEST_TASK_MOVES = 80_000
_FIRST_LENGTH = 12
# Moves per gate that make a candidate one gate staler.
_PATIENCE = 30_000
# Remote tasks are made longer, so that sending them is a small part of their time.
_REMOTE_FACTOR = 4
# A task must also outlast the sending of one to each other worker, within a limit that suits a deadline.
_MOVES_WHILE_SENDING = 40_000
LONGEST_STRETCHED_TASK = 3_000_000
_POLL_SECONDS = 0.05
# A remote task is given up when it has taken this many times as long as the slowest of late.
_LAG = 4
# Moves per gate before the first checkpoint. Each further one comes after twice the work, so all take little time.
_FIRST_CHECKPOINT = 500

# Given the best candidate and the moves made so far, circuits that rules could not have reached.
SideMoves = Callable[[Candidate, int], Sequence[tuple[Circuit, Proof]]]


@dataclass(frozen=True, eq=False)
class Problem:
    """`block_width` is set if the Clifford frame cannot prove the rules: regions are then checked one by one."""

    engine: Engine
    strategy: str
    pairs: np.ndarray | None = None
    block_width: int | None = None
    side_moves: SideMoves | None = None
    reports_progress: bool = True


@dataclass(eq=False, kw_only=True)
class _Expansion(Round):
    """A round on `parent`: which pieces are still to be sent, and how many are out."""

    parent: Candidate
    waiting: list[int]
    running: int = 0


class _Sent(NamedTuple):
    round: _Expansion
    piece: int
    task: Task
    shape: tuple[int, int]
    time: float
    is_remote: bool


class Search:
    def __init__(
        self,
        problem: Problem,
        starts: Sequence[tuple[Circuit, Proof]],
        seed: int,
        net: Net,
        safe: tuple[Circuit, Proof],
    ) -> None:
        """`safe` is where to go back to if a proof fails before any has held."""
        self.problem, self._net = problem, net
        self._proved = self._candidate(*safe)
        self._checkpoint_due = _FIRST_CHECKPOINT * max(len(starts[0][0]), 2000)
        self.queue = CandidateQueue(min(len(circuit) for circuit, _ in starts))
        candidates = [self._candidate(*start) for start in starts if self.queue.is_new(start[0])]
        for candidate in candidates:
            self.queue.push(candidate)
        self.best = min(candidates, key=lambda candidate: candidate.score)
        self._random = random.Random(seed)
        self._recipes = Chooser(RECIPES, self._random)
        self._shapes = Chooser(_REGION_SHAPES, self._random)
        self._sent: dict[Future[Outcome], _Sent] = {}
        self._rounds: list[_Expansion] = []
        self._plan = (RECIPES[0], _REGION_SHAPES[0], 0)
        self._moves = self._moves_at_best = self._rounds_begun = 0
        self._slowest = 1.0

    def run(self, executor: Executor, allowance: Allowance) -> str:
        """Search until there is a reason to stop, and return it."""
        self._allowance = allowance
        started = time.monotonic()
        self._note_best()
        try:
            while not (reason := allowance.reason_to_abandon()):
                reason = self._reason_to_finish()
                if not reason:
                    self._send(executor)
                if not self._sent:
                    reason = reason or self._reason_to_finish() or "exhausted"
                    break
                self._receive(executor)
                if self._moves >= self._checkpoint_due and allowance.seconds > allowance.reserve:
                    self._checkpoint_due = 2 * self._moves
                    self._checkpoint()
        finally:
            for future in self._sent:
                future.cancel()
        for unfinished in list(self._rounds):
            self._splice(unfinished)
        allowance.run.search_seconds += time.monotonic() - started
        self._checkpoint()
        return reason

    def _checkpoint(self) -> None:
        """Prove the best candidate, or drop all that were made since the last that was proved."""
        if self.best is self._proved:
            return
        if proof := self._net.attempt(self.best.proof.to, self.best.circuit):
            self.best.proof, self._proved = proof, self.best
            return
        for future in self._sent:
            future.cancel()
        self._sent.clear()
        self._rounds.clear()
        self.best, self.queue.entries = self._proved, [self._proved]
        if self.problem.reports_progress:
            self._allowance.run.retract(self.best.score)

    def _reason_to_finish(self) -> str | None:
        if self._allowance.run.steps >= self._allowance.last_step:
            return "max-steps"
        if self.best.score.gates == 0:
            return "exhausted"
        if self._allowance.has_dried_up(len(self.best.circuit), self._moves, self._moves_at_best):
            return "converged"
        return None

    def _send(self, executor: Executor) -> None:
        run = self._allowance.run
        # A task in hand for each worker hides the time that results take to come back.
        while len(self._sent) < 2 * executor.workers and run.steps < self._allowance.last_step:
            if not (self._rounds and self._rounds[-1].waiting) and not self._begin_round(executor):
                return
            current = self._rounds[-1]
            piece = current.waiting.pop()
            recipe, shape, moves = self._plan
            children = self.queue.capacity if len(current.pieces) == 1 else 1
            if len(current.pieces) > 2 * executor.workers and self._rounds_begun > 3:
                recipe = self._recipes.choose()
            task = Task(
                self.problem.strategy,
                *current.pieces[piece],
                recipe,
                moves,
                self._random.getrandbits(64),
                self.problem.pairs,
                children,
            )
            self._sent[executor.submit(self.problem.engine, task)] = _Sent(
                current, piece, task, shape, time.monotonic(), executor.is_remote
            )
            current.running += 1
            run.steps += 1

    def _begin_round(self, executor: Executor) -> bool:
        """Rounds overlap only to give work to idle workers: each would miss the gains of the other."""
        in_hand = sum(len(each.pieces) for each in self._rounds)
        if in_hand >= executor.workers:
            return False
        self._try_side_moves()
        if not self.queue.entries or self.best.score.gates == 0:
            return False
        parent, problem = self.queue.first(), self.problem
        recipe, shape = self._recipes.choose(), self._shapes.choose()
        size, width = shape
        if problem.strategy != "anneal":
            self.queue.entries.remove(parent)
            if len(parent.circuit) < 5000:
                size, width = len(parent.circuit), 1000
        is_checked_in_blocks = problem.block_width is not None
        pieces = cut(
            parent.circuit,
            size,
            problem.block_width or width,
            executor.workers,
            self._random,
            is_checked_in_blocks,
        )
        waiting = list(range(len(pieces)))
        self._random.shuffle(waiting)
        self._rounds.append(_Expansion(pieces, parent=parent, waiting=waiting))
        moves = self._task_moves(recipe, len(parent.circuit), len(pieces))
        if executor.is_remote:
            moves = max(moves * _REMOTE_FACTOR, min(executor.workers * _MOVES_WHILE_SENDING, LONGEST_STRETCHED_TASK))
        self._plan = (recipe, shape, moves)
        self._rounds_begun += 1
        return True

    def _task_moves(self, recipe: Recipe, gates: int, pieces: int) -> int:
        """The same for all pieces, so that they end together. Early rounds are short: they gain most per move."""
        length = min(recipe.length, _FIRST_LENGTH * 1.5 ** min(self._rounds_begun, 20))
        return int(max(length * gates / pieces, min(_FEWEST_TASK_MOVES, 2000 * gates) * (pieces <= 8)))

    def _receive(self, executor: Executor) -> None:
        in_order = self._allowance.run.max_steps is not None and not executor.is_remote
        watched = list(self._sent)[:1] if in_order else list(self._sent)
        done, _ = wait(watched, min(_POLL_SECONDS, max(self._allowance.seconds, 0)), FIRST_COMPLETED)
        for future in watched:
            age = time.monotonic() - self._sent[future].time
            if future in done:
                self._slowest = max(age, 0.95 * self._slowest, 0.25)
                self._take(self._sent.pop(future), future.result())
            elif self._sent[future].is_remote and age > _LAG * self._slowest:
                future.cancel()
                self._slowest *= 1.1
                self._take(self._sent.pop(future), Outcome([], 0))

    def _take(self, sent: _Sent, outcome: Outcome) -> None:
        current, task, engine = sent.round, sent.task, self.problem.engine
        is_annealing = task.strategy == "anneal"
        work = task.moves if is_annealing else 200 * len(task.circuit)
        self._moves += work
        self._allowance.run.rewrites += outcome.rewrites
        gain = 0.0
        if outcome.children:
            current.results[sent.piece] = outcome.children[0]
            gain = engine.energy(task.circuit) - engine.energy(outcome.children[0][0])
            # Winning back what a costlier parent had lost is no gain.
            gain = max(0.0, gain - max(0.0, current.parent.energy - self.best.energy))
        self._recipes.record(task.recipe, gain, work)
        self._shapes.record(sent.shape, gain, work)
        self._allowance.run.record_payoff(f"{task.recipe.name} walk" if is_annealing else task.strategy, 1, gain)
        current.parent.staleness += work / (_PATIENCE * len(current.parent.circuit))
        current.running -= 1
        if not current.running and not current.waiting:
            self._splice(current, outcome.children[1:])

    def _splice(self, finished: _Expansion, others: Sequence[tuple[Circuit, list[int]]] = ()) -> None:
        """Queue the round's child and, for a round of one piece, any `others`."""
        self._rounds.remove(finished)
        parent = finished.parent
        for results in [finished.results, *({0: other} for other in others)]:
            finished.results = results
            circuit = finished.child()
            if not results or not self.queue.is_new(circuit):
                continue
            proof: Proof | None = parent.proof
            if self.problem.block_width is not None:
                proof = self._net.attempt(parent.proof.through, finished.substitution())
            if proof is None:
                continue
            child = self._candidate(circuit, proof)
            if child.energy == parent.energy and self.problem.strategy == "anneal":
                child.staleness = parent.staleness
            self._add(child)

    def _try_side_moves(self) -> None:
        if self.problem.side_moves:
            before = self.best.energy
            found = self.problem.side_moves(self.best, self._moves)
            for circuit, proof in found:
                if self.queue.is_new(circuit):
                    self._add(self._candidate(circuit, proof))
            if found:
                self._allowance.run.record_payoff("resynthesis", 0, max(0.0, before - self.best.energy))

    def _candidate(self, circuit: Circuit, proof: Proof) -> Candidate:
        engine = self.problem.engine
        return Candidate(circuit, proof, engine.costs.of(circuit), engine.energy(circuit))

    def _add(self, candidate: Candidate) -> None:
        self.queue.push(candidate)
        if candidate.score < self.best.score:
            self.best, self._moves_at_best = candidate, self._moves
            self._note_best()

    def _note_best(self) -> None:
        if self.problem.reports_progress:
            self._allowance.run.record_best(self.best.score)
