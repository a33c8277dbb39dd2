"""Priority-queue backtracking: take the cheapest candidate, let a move make children, and queue the new ones.

Most moves do not use a candidate up. They make it staler, so that the search backs up to a costlier one when a
plateau stops paying. The best candidate is proved at checkpoints, and the search goes back to the last if one fails.
"""

import random
from collections.abc import Sequence

from superopt.search.chooser import Chooser
from superopt.search.move import Move, Outcome, Situation
from superopt.search.net import Net
from superopt.search.queue import Candidate, CandidateQueue
from superopt.search.regions import Piece
from superopt.search.rounds import Dispatcher, Problem, Round, Sent

# Gates and wires of a region.
_REGION_SHAPES = ((250, 24), (120, 10), (600, 64))
# Work per gate that makes a candidate one gate staler.
_PATIENCE = 30_000
# Work per gate before the first checkpoint. Each further one comes after twice the work, so all take little time.
_FIRST_CHECKPOINT = 500
# A child that needs steps of proof is worth them if it is within this many gates of the best.
_WORTH_PROVING = 2


class Search:
    """`best` is proved once `run` has returned. If it `reports_progress`, its scores are those of the result."""

    def __init__(
        self,
        problem: Problem,
        moves: Sequence[Move],
        origin: Candidate,
        starts: Sequence[Candidate],
        net: Net,
        seed: int,
        reports_progress: bool = True,
    ) -> None:
        """`origin` is what the `starts` were made from, and where to go back to if the first proof fails."""
        self.problem, self._moves, self._net, self._reports_progress = problem, moves, net, reports_progress
        self.queue = CandidateQueue(min(len(each.circuit) for each in starts))
        for candidate in starts:
            if self.queue.is_new(candidate.circuit):
                self.queue.push(candidate)
        self.best = min(self.queue.entries, key=lambda candidate: candidate.score)
        self._proved = origin
        self._checkpoint_due: float = _FIRST_CHECKPOINT * max(len(self.best.circuit), 2000)
        self._random = random.Random(seed)
        self._chooser = Chooser(moves, self._random)
        self._shapes = Chooser(_REGION_SHAPES, self._random)
        self._walks = [move for move in moves if move.takes_any_piece]
        self._rounds: list[Round] = []
        self._work = self._work_at_best = self._rounds_begun = 0

    def run(self, dispatcher: Dispatcher) -> str:
        """Search until there is a reason to stop, and return it."""
        self._dispatcher, self._share = dispatcher, dispatcher.share
        started = self._share.clock.elapsed
        self._note_best()
        try:
            while not (reason := self._share.reason_to_abandon()):
                reason = self._reason_to_finish()
                if not reason:
                    self._send()
                if not dispatcher.sent:
                    reason = reason or self._reason_to_finish() or "exhausted"
                    break
                for sent, outcome in dispatcher.receive():
                    self._take(sent, outcome)
                if self._work >= self._checkpoint_due and self._share.affords(self._share.reserve):
                    self._checkpoint_due = 2 * self._work
                    self._checkpoint()
        finally:
            dispatcher.abandon()
        for unfinished in list(self._rounds):
            self._splice(unfinished)
        self._net.run.search_seconds += self._share.clock.elapsed - started
        self._checkpoint()
        return reason

    def _reason_to_finish(self) -> str | None:
        if not self._share.has_steps:
            return "max-steps"
        if self.best.score.gates == 0:
            return "exhausted"
        if self._share.has_dried_up(len(self.best.circuit), self._work, self._work_at_best):
            return "converged"
        return None

    def _send(self) -> None:
        while self._dispatcher.has_room and self._share.has_steps:
            if not (self._rounds and self._rounds[-1].waiting) and not self._begin_round():
                return
            current = self._rounds[-1]
            move = current.move
            # A round on a large circuit is too long to spend on one choice.
            if move.takes_any_piece and len(current.pieces) > 2 * current.situation.workers and self._rounds_begun > 3:
                move = self._chooser.choose(self._walks)
            self._dispatcher.send(current, move, self.queue.capacity if len(current.pieces) == 1 else 1)
            self._share.clock.steps += 1

    def _begin_round(self) -> bool:
        """Rounds overlap only to give work to idle workers: each would miss the gains of the other."""
        in_hand = sum(each.size for each in self._rounds)
        if in_hand >= self._dispatcher.executor.workers or not self.queue.entries or self.best.score.gates == 0:
            return False
        parent = self.queue.first()
        situation = self._dispatcher.situation(self.problem.engine, parent.circuit, self._rounds_begun)
        move = self._choose(situation)
        if not move.keeps_parent:
            self.queue.entries.remove(parent)
        assignment = move.assign(situation, self._random)
        shape = assignment.shape or self._shapes.choose()
        self._rounds.append(Round(self.problem, parent, move, assignment, shape, situation, self._random))
        self._rounds_begun += move.takes_any_piece
        return True

    def _choose(self, situation: Situation) -> Move:
        options = [move for move in self._moves if move.applies(situation)]
        return self._chooser.choose([move for move in options if move.is_due(situation)] or options)

    def _take(self, sent: Sent, outcome: Outcome) -> None:
        current, task, engine = sent.round, sent.task, self.problem.engine
        gain = 0.0
        if (changed := current.take(sent.piece, outcome)) is not None:
            gain = engine.energy(task.circuit) - engine.energy(changed)
            # Winning back what a costlier parent had lost is no gain.
            gain = max(0.0, gain - max(0.0, current.parent.energy - self.best.energy))
        self._work += task.work
        task.move.learn(task, gain)
        self._chooser.record(task.move, gain, task.work)
        if current.assignment.shape is None:
            self._shapes.record(current.shape, gain, task.work)
        self._net.run.rewrites += outcome.rewrites
        self._net.run.record_payoff(task.move.name, 1, gain)
        current.parent.staleness += task.work / (_PATIENCE * len(current.parent.circuit))
        if current.is_over:
            self._splice(current, outcome.children[1:])

    def _splice(self, finished: Round, others: Sequence[Piece] = ()) -> None:
        """Queue the round's child and, for a round of one piece, any `others`."""
        self._rounds.remove(finished)
        parent = finished.parent
        for results in [finished.pieces.new, *({0: other} for other in others)]:
            finished.pieces.new = results
            if not results or not self.queue.is_new(circuit := finished.pieces.child()):
                continue
            child = self.problem.candidate(circuit, parent.proof)
            if finished.steps and child.energy > self.best.energy + _WORTH_PROVING and child.score >= self.best.score:
                continue
            if (proof := self._net.attempt(parent.proof.along, finished.justification())) is None:
                continue
            child.proof = proof
            if child.energy == parent.energy and finished.move.keeps_parent:
                child.staleness = parent.staleness
            self.queue.push(child)
            if child.score < self.best.score:
                self.best, self._work_at_best = child, self._work
                self._note_best()

    def _checkpoint(self) -> None:
        """Prove the best candidate, or drop all that were made since the last that was proved."""
        if self.best is self._proved:
            return
        if proof := self._net.attempt(self.best.proof.to, self.best.circuit):
            self.best.proof, self._proved = proof, self.best
            return
        for sent in self._dispatcher.abandon():
            sent.task.move.learn(sent.task, 0.0)
        self._rounds.clear()
        self.best, self.queue.entries = self._proved, [self._proved]
        if self._reports_progress:
            self._net.run.retract(self.best.score)

    def _note_best(self) -> None:
        if self._reports_progress:
            self._net.run.record_best(self.best.score)
