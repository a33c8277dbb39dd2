"""Priority-queue backtracking: take the cheapest candidate, let a move make children, and queue the new ones.

Most moves do not use a candidate up. They make it staler, so that the search backs up to a costlier one when a plateau
stops paying. The moves of long runs anneal instead: the search goes on from their child, even if that has lost. A move
that restarts from the input begins a second lineage of candidates, and the lineage with the best prospect gets the
work. The best candidate is proved at checkpoints, and the search goes back to the last if one fails.
"""

import math
import random
from collections.abc import Sequence

from superopt.search.chooser import Chooser
from superopt.search.move import Move, Outcome, SearchState
from superopt.search.proof_guard import ProofGuard
from superopt.search.queue import Candidate, Lineage
from superopt.search.regions import RegionGroup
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
    """A search, whose `best` is proved once `run` returns. If it `reports_progress`, its scores are the result's."""

    def __init__(
        self,
        problem: Problem,
        moves: Sequence[Move],
        origin: Candidate,
        starts: Sequence[Sequence[Candidate]],
        guard: ProofGuard,
        seed: int,
        reports_progress: bool = True,
    ) -> None:
        """Take the `starts` of each lineage, and their `origin`, to go back to if the first proof fails."""
        self.problem, self._moves, self._guard, self._reports_progress = problem, moves, guard, reports_progress
        self._lineages: dict[int, Lineage] = {number: Lineage(own, number) for number, own in enumerate(starts)}
        self.best = min((each for own in starts for each in own), key=lambda candidate: candidate.score)
        self._origin = self._proved = origin
        self._checkpoint_due: float = _FIRST_CHECKPOINT * max(len(self.best.circuit), 2000)
        self._random = random.Random(seed)
        # What pays on the input may not pay on a network, so each lineage has a record of its own.
        self._choosers = [Chooser(moves, self._random) for _ in range(2)]
        self._shapes = Chooser(_REGION_SHAPES, self._random)
        self._walks = [
            move
            for move in moves
            if move.takes_any_region and move.applies(SearchState(problem.engine, origin.circuit, 0))
        ]
        self._rounds: list[Round] = []
        self._work = self._work_at_best = 0.0
        self._rounds_begun = 0

    def run(self, dispatcher: Dispatcher) -> str:
        """Search until there is a reason to stop, and return it. It can go on later, with more time."""
        self._dispatcher, self._time = dispatcher, dispatcher.time
        started = self._time.clock.elapsed
        self._note_best()
        try:
            while not (reason := self._time.reason_to_abandon()):
                reason = self._reason_to_finish()
                if not reason:
                    self._send()
                if not dispatcher.sent:
                    reason = reason or self._reason_to_finish() or "exhausted"
                    break
                for sent, outcome in dispatcher.receive():
                    self._take(sent, outcome)
                if self._work >= self._checkpoint_due and self._time.affords(self._time.reserve):
                    self._checkpoint_due = 2 * self._work
                    self._checkpoint()
            for sent, outcome in dispatcher.recall():
                self._take(sent, outcome)
        finally:
            self._abandon_tasks()
        for unfinished in [each for each in self._rounds if not each.steps]:  # steps would take time to prove
            self._splice(unfinished)
        self._rounds.clear()
        self._guard.run.search_seconds += self._time.clock.elapsed - started
        self._checkpoint()
        return reason

    def is_led_by_restarts(self) -> bool:
        """Return whether, after a `run`, a move `leads`."""
        state = self._state(self._leading_lineage(), self.best)
        return any(move.leads(state) for move in self._moves)

    def runners_up(self) -> list[Candidate]:
        entries = (each for lineage in self._lineages.values() for each in lineage.queue.entries)
        return sorted(entries, key=lambda each: each.score)

    def _reason_to_finish(self) -> str | None:
        if not self._time.has_steps:
            return "max-steps"
        if self.best.score.gates == 0:
            return "exhausted"
        if self._time.has_converged(len(self.best.circuit), self._work, self._work_at_best):
            return "converged"
        return None

    def _send(self) -> None:
        while self._dispatcher.has_room and self._time.has_steps:
            if not (self._rounds and self._rounds[-1].waiting) and not self._begin_round():
                return
            current = self._rounds[-1]
            move = current.move
            # A round on a large circuit is too long to spend on one choice.
            if move.takes_any_region and len(current.partition) > 2 * current.state.workers and self._rounds_begun > 3:
                move = self._chooser_of(current.lineage).choose(self._walks)
            self._dispatcher.send(current, move, self._lineages[0].queue.capacity if len(current.partition) == 1 else 1)
            self._time.clock.steps += 1

    def _begin_round(self) -> bool:
        """Return whether a round was begun. Rounds miss each other's gains, so they overlap only for idle workers."""
        workers, lineage = self._dispatcher.executor.workers, self._leading_lineage()
        if (
            sum(each.size for each in self._rounds) >= workers
            or not lineage.queue.entries
            or self.best.score.gates == 0
        ):
            return False
        parent = lineage.queue.first()
        state = self._state(lineage, parent)
        if not (options := [move for move in self._moves if move.applies(state)]):
            return False
        move = next((each for each in options if each.is_due(state)), None) or self._chooser_of(lineage).choose(options)
        if move.may_lose and any(each.move is not move and not each.move.restarts for each in self._rounds):
            return False  # its child would displace theirs
        if not move.keeps_parent:
            lineage.queue.entries.remove(parent)
        # A restart is long, and keeps a worker to itself.
        state = state._replace(workers=max(1, workers - sum(each.move.restarts for each in self._rounds)))
        assignment = move.assign(state, self._random)
        shape = assignment.shape or self._shapes.choose()
        parent, own_lineage = (self._origin, None) if move.restarts else (parent, lineage)
        self._rounds.append(Round(self.problem, parent, move, assignment, shape, state, self._random, own_lineage))
        self._rounds_begun += move.takes_any_region
        return True

    def _leading_lineage(self) -> Lineage:
        workers = self._dispatcher.executor.workers
        work_left = workers * self._time.work_left(workers)
        return min(self._lineages.values(), key=lambda lineage: lineage.prospect(work_left))

    def _state(self, lineage: Lineage, parent: Candidate) -> SearchState:
        return self._dispatcher.state(self.problem, parent.circuit)._replace(
            rounds=self._rounds_begun,
            work_done=self._work,
            energy=self.best.energy,
            lineage=lineage.number,
            restarted_energy=lineage.first_energy if lineage.first_energy < self._lineages[0].energy else -math.inf,
            origin=self._origin.circuit,
        )

    def _chooser_of(self, lineage: Lineage | None) -> Chooser[Move]:
        return self._choosers[lineage is not self._lineages[0]]

    def _take(self, sent: Sent, outcome: Outcome) -> None:
        current, task, lineage = sent.round, sent.task, sent.round.lineage
        work = max(_LEAST_WORK, task.work if outcome.work is None else outcome.work)
        gain, surroundings = 0.0, task.surroundings(self.problem.engine)
        if (changed := current.take(sent.group, outcome)) is not None:
            # Winning back what a costlier parent had lost is no gain.
            lost = current.parent.energy - (lineage or self.best).energy
            gain = max(0.0, surroundings.energy(task.circuit) - surroundings.energy(changed) - max(0.0, lost))
        gain += task.move.routed(task, outcome)
        self._work += work
        current.note(gain, work)
        task.move.learn(task, outcome._replace(work=work), gain)
        if task.move.takes_any_region:
            self._chooser_of(lineage).record(task.move, gain, work)
        elif current.is_over:  # as one choice, so that a long round does not wipe out what is known of the others
            for chooser in self._choosers if lineage is None else [self._chooser_of(lineage)]:
                chooser.record(task.move, current.gain, current.work + _CUTTING_WORK * len(current.parent.circuit))
        if current.assignment.shape is None:
            self._shapes.record(current.shape, gain, work)
        self._guard.run.rewrites += outcome.rewrites
        self._guard.run.record_payoff(task.move.name, 1, gain)
        if lineage is not None:
            lineage.work += work
            current.parent.staleness += work / (_PATIENCE * len(current.parent.circuit))
        if current.is_over:
            self._splice(current, outcome.children[1:])

    def _splice(self, finished: Round, others: Sequence[RegionGroup] = ()) -> None:
        """Queue the round's child and, for a round of one region group, any `others`."""
        self._rounds.remove(finished)
        parent, lineage = finished.parent, finished.lineage
        for results in [finished.partition.new, *({0: other} for other in others)]:
            finished.partition.new = results
            if not results:
                continue
            circuit = finished.partition.child()
            if lineage is not None and not lineage.queue.is_new(circuit):
                continue
            child = self.problem.candidate(circuit, parent.proof)
            if finished.steps and not self._is_worth_proving(child, finished):
                continue
            if (proof := self._guard.attempt(parent.proof.along, finished.justification())) is None:
                continue
            child.proof = proof
            if child.energy == parent.energy and finished.move.keeps_parent:
                child.staleness = parent.staleness
            if lineage is not None:
                if finished.move.may_lose and not parent.is_retired:
                    lineage.queue.retire()
                lineage.push(child)
            elif 1 not in self._lineages or child.energy < self._lineages[1].first_energy:
                self._lineages[1] = Lineage([child], self._lineages.get(1, self._lineages[0]).number + 1)
            self._offer(child)

    def _is_worth_proving(self, child: Candidate, finished: Round) -> bool:
        rivals = finished.lineage and [each for each in finished.lineage.queue.entries if not each.is_retired]
        is_near = child.energy <= min(each.energy for each in rivals or [self.best]) + _WORTH_PROVING
        return is_near or finished.move.may_lose or child.score < self.best.score

    def _offer(self, child: Candidate) -> None:
        if child.score < self.best.score:
            self.best, self._work_at_best = child, self._work
            self._note_best()

    def _checkpoint(self) -> None:
        """Prove the best candidate, or drop all that were made since the last that was proved."""
        if self.best is self._proved:
            return
        if proof := self._guard.attempt(self.best.proof.to, self.best.circuit):
            self.best.proof, self._proved = proof, self.best
            return
        self._abandon_tasks()
        self._rounds.clear()
        self.best, self._lineages = self._proved, {0: Lineage([self._proved])}
        if self._reports_progress:
            self._guard.run.retract(self.best.score)

    def _abandon_tasks(self) -> None:
        for sent in self._dispatcher.abandon():
            sent.task.move.learn(sent.task, Outcome([]), 0.0)

    def _note_best(self) -> None:
        if self._reports_progress:
            self._guard.run.record_best(self.best.score)
