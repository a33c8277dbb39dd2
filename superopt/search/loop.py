"""Priority-queue backtracking: take the cheapest candidate, let a move make children, and queue the new ones.

Most moves do not use a candidate up. They make it staler, so that the search backs up to a costlier one when a
plateau stops paying. A move that restarts from the input begins a second line of candidates, and the line with the
better prospect gets the work. The best candidate is proved at checkpoints, and the search goes back to the last if
one fails.
"""

import random
from collections.abc import Sequence

from superopt.search.chooser import Chooser
from superopt.search.move import Move, Outcome, Situation
from superopt.search.net import Net
from superopt.search.queue import Candidate, Line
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
# What a round costs the coordinator, for each gate.
_CUTTING_WORK = 4
# What a task costs though it finds nothing to do. Uncounted, it would let a move take far more than its share.
_LEAST_WORK = 5000


class Search:
    """`best` is proved once `run` has returned. If it `reports_progress`, its scores are those of the result."""

    def __init__(
        self,
        problem: Problem,
        moves: Sequence[Move],
        origin: Candidate,
        starts: Sequence[Sequence[Candidate]],
        net: Net,
        seed: int,
        reports_progress: bool = True,
    ) -> None:
        """The `starts` of each line were made from `origin`, which is where to go back to if the first proof fails."""
        self.problem, self._moves, self._net, self._reports_progress = problem, moves, net, reports_progress
        self._lines = [Line(own, number) for number, own in enumerate(starts)]
        self.best = min((each for own in starts for each in own), key=lambda candidate: candidate.score)
        self._origin = self._proved = origin
        self._checkpoint_due: float = _FIRST_CHECKPOINT * max(len(self.best.circuit), 2000)
        self._random = random.Random(seed)
        # What pays on the input may not pay on a network, so each line has a record of its own.
        self._choosers = [Chooser(moves, self._random) for _ in range(2)]
        self._shapes = Chooser(_REGION_SHAPES, self._random)
        self._walks = [
            move
            for move in moves
            if move.takes_any_piece and move.applies(Situation(problem.engine, origin.circuit, 0))
        ]
        self._rounds: list[Round] = []
        self._work = self._work_at_best = 0.0
        self._rounds_begun = 0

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
        for unfinished in [each for each in self._rounds if not each.steps]:  # steps would take time to prove
            self._splice(unfinished)
        self._net.run.search_seconds += self._share.clock.elapsed - started
        self._checkpoint()
        return reason

    def runners_up(self) -> list[Candidate]:
        return sorted((each for line in self._lines for each in line.queue.entries), key=lambda each: each.score)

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
                move = self._chooser_of(current.line).choose(self._walks)
            self._dispatcher.send(current, move, self._lines[0].queue.capacity if len(current.pieces) == 1 else 1)
            self._share.clock.steps += 1

    def _begin_round(self) -> bool:
        """Rounds overlap only to give work to idle workers: each would miss the gains of the other."""
        workers = self._dispatcher.executor.workers
        work_left = workers * self._share.work_left(workers)
        line = min(self._lines, key=lambda line: line.prospect(work_left))
        if sum(each.size for each in self._rounds) >= workers or not line.queue.entries or self.best.score.gates == 0:
            return False
        parent = line.queue.first()
        situation = self._dispatcher.situation(self.problem, parent.circuit)._replace(
            rounds=self._rounds_begun,
            work_done=self._work,
            energy=self.best.energy,
            line=line.number,
            origin=self._origin.circuit,
        )
        move = self._choose(situation, line)
        if not move.keeps_parent:
            line.queue.entries.remove(parent)
        # A restart is long, and keeps a worker to itself.
        situation = situation._replace(workers=max(1, workers - sum(each.move.restarts for each in self._rounds)))
        assignment = move.assign(situation, self._random)
        shape = assignment.shape or self._shapes.choose()
        parent, own_line = (self._origin, None) if move.restarts else (parent, line)
        self._rounds.append(Round(self.problem, parent, move, assignment, shape, situation, self._random, own_line))
        self._rounds_begun += move.takes_any_piece
        return True

    def _choose(self, situation: Situation, line: Line) -> Move:
        options = [move for move in self._moves if move.applies(situation)]
        return next((move for move in options if move.is_due(situation)), None) or self._chooser_of(line).choose(
            options
        )

    def _chooser_of(self, line: Line | None) -> Chooser[Move]:
        return self._choosers[line is not self._lines[0]]

    def _take(self, sent: Sent, outcome: Outcome) -> None:
        current, task, line = sent.round, sent.task, sent.round.line
        work = max(_LEAST_WORK, task.work if outcome.work is None else outcome.work)
        gain, site = 0.0, task.site(self.problem.engine)
        if (changed := current.take(sent.piece, outcome)) is not None:
            # Winning back what a costlier parent had lost is no gain.
            lost = current.parent.energy - (line or self.best).energy
            gain = max(0.0, site.energy(task.circuit) - site.energy(changed) - max(0.0, lost))
        self._work += work
        current.note(gain, work)
        task.move.learn(task, outcome._replace(work=work), gain)
        if task.move.takes_any_piece:
            self._chooser_of(line).record(task.move, gain, work)
        elif current.is_over:  # as one choice, so that a long round does not wipe out what is known of the others
            for chooser in self._choosers if line is None else [self._chooser_of(line)]:
                chooser.record(task.move, current.gain, current.work + _CUTTING_WORK * len(current.parent.circuit))
        if current.assignment.shape is None:
            self._shapes.record(current.shape, gain, work)
        self._net.run.rewrites += outcome.rewrites
        self._net.run.record_payoff(task.move.name, 1, gain)
        if line is not None:
            line.work += work
            current.parent.staleness += work / (_PATIENCE * len(current.parent.circuit))
        if current.is_over:
            self._splice(current, outcome.children[1:])

    def _splice(self, finished: Round, others: Sequence[Piece] = ()) -> None:
        """Queue the round's child and, for a round of one piece, any `others`."""
        self._rounds.remove(finished)
        parent, line = finished.parent, finished.line
        for results in [finished.pieces.new, *({0: other} for other in others)]:
            finished.pieces.new = results
            if not results:
                continue
            circuit = finished.pieces.child()
            if line is not None and not line.queue.is_new(circuit):
                continue
            child = self.problem.candidate(circuit, parent.proof)
            is_promising = child.energy <= (line or self.best).energy + _WORTH_PROVING or child.score < self.best.score
            if finished.steps and not is_promising:
                continue
            if (proof := self._net.attempt(parent.proof.along, finished.justification())) is None:
                continue
            child.proof = proof
            if child.energy == parent.energy and finished.move.keeps_parent:
                child.staleness = parent.staleness
            if line is not None:
                line.push(child)
            elif len(self._lines) == 1 or child.energy < self._lines[1].first_energy:
                self._lines[1:] = [Line([child], self._lines[-1].number + 1)]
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
            sent.task.move.learn(sent.task, Outcome([]), 0.0)
        self._rounds.clear()
        self.best, self._lines = self._proved, [Line([self._proved])]
        if self._reports_progress:
            self._net.run.retract(self.best.score)

    def _note_best(self) -> None:
        if self._reports_progress:
            self._net.run.record_best(self.best.score)
