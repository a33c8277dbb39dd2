"""A round: one move on one candidate, from cutting it to splicing the workers' results into a child."""

import random
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from typing import NamedTuple

from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit, Substitution
from superopt.circuit.coupling import Wiring
from superopt.circuit.gates import FENCE
from superopt.circuit.timing import Timing
from superopt.rewriting.engine import Engine, Site
from superopt.rewriting.passes import with_named_sums
from superopt.search.clock import Halt, Patience, Share
from superopt.search.move import Assignment, Move, Outcome, Situation, Task
from superopt.search.queue import Candidate, Line
from superopt.search.regions import Pieces, cut
from superopt.search.workers.executors import Executor
from superopt.verify.proof import Proof

_LEAST_TASK_WORK = 80_000
# Remote tasks are made longer, so that sending them is a small part of their time.
_REMOTE_FACTOR = 4
# A task must also outlast the sending of one to each other worker, within a limit that suits a deadline.
_WORK_WHILE_SENDING = 40_000
LONGEST_STRETCHED_TASK = 3_000_000


@dataclass(frozen=True, eq=False)
class Problem:
    """`block_width` is set if the Clifford frame cannot prove the rules: regions are then checked one by one."""

    engine: Engine
    variables: Variables
    wiring: Wiring | None = None
    block_width: int | None = None

    @property
    def site(self) -> Site:
        return Site(self.engine, self.wiring)

    @property
    def is_exact(self) -> bool:
        """Whether its scores are the cost itself. Those on a device are close estimates."""
        return self.wiring is None or self.wiring.pair_scales is None

    def candidate(self, circuit: Circuit, proof: Proof) -> Candidate:
        return Candidate(circuit, proof, self.site.score(circuit), self.site.energy(circuit))


@dataclass(eq=False)
class Round:
    """`waiting` are the pieces that are still to be sent, of `size` in all, and `running` counts those that are out."""

    problem: Problem
    parent: Candidate
    move: Move
    assignment: Assignment
    shape: tuple[int, int]
    situation: Situation
    generator: random.Random
    line: Line | None = None
    running: int = 0
    gain: float = 0.0
    work: float = 0.0
    steps: dict[int, Sequence[Substitution]] = field(default_factory=dict)  # by piece

    def __post_init__(self) -> None:
        circuit, (size, width), block_width = self.parent.circuit, self.shape, self.problem.block_width
        alone = None if block_width is None else circuit.is_opaque()
        if self.assignment.isolates_fences and alone is None:
            alone = circuit.gates["kind"] == FENCE
        self.pieces = Pieces(
            cut(
                circuit,
                size,
                block_width or width,
                self.situation.workers,
                self.generator,
                alone,
                self.assignment.apart,
            )
        )
        self.waiting = list(range(len(self.pieces)))
        self.generator.shuffle(self.waiting)
        if self.assignment.most_tasks is not None:  # a larger piece is the likelier to be among them
            sizes = [len(circuit) for circuit, _ in self.pieces.old]
            self.waiting.sort(key=lambda index: self.generator.expovariate(sizes[index]))
            del self.waiting[self.assignment.most_tasks :]
        self.size = len(self.waiting)
        self._timings: list[Timing] = []
        if self.problem.engine.is_timed and len(self.pieces) > 1:
            self._timings = list(Timing.alone(circuit.width).of_parts([piece for piece, _ in self.pieces.old]))

    @property
    def is_over(self) -> bool:
        return not self.running and not self.waiting

    def task(self, piece: int, move: Move, most_children: int, halt: Halt) -> Task:
        circuit, ends = self.pieces.old[piece]
        seed, setting = self.generator.getrandbits(64), self.assignment.setting
        work, timing = self._work(len(circuit)), self._timings[piece] if self._timings else None
        return Task(move, circuit, ends, work, seed, self.problem.wiring, most_children, setting, timing, halt)

    def _work(self, gates: int) -> int:
        """Of a walk, the same for all pieces, so that they end together."""
        if self.assignment.shape is not None:
            return int(self.assignment.work * gates)
        total, count = len(self.parent.circuit), len(self.pieces)
        work = int(max(self.assignment.work * total / count, min(_LEAST_TASK_WORK, 2000 * total) * (count <= 8)))
        if self.situation.is_remote:
            return max(work * _REMOTE_FACTOR, min(self.situation.workers * _WORK_WHILE_SENDING, LONGEST_STRETCHED_TASK))
        return work

    def take(self, piece: int, outcome: Outcome) -> Circuit | None:
        """The piece as it now is, if it has changed."""
        self.running -= 1
        if not outcome.children:
            return None
        circuit, ends = outcome.children[0]
        if outcome.sums:
            circuit = with_named_sums(circuit, outcome.sums, self.problem.variables)
            ends = [len(circuit)]
        if outcome.steps:
            self.steps[piece] = outcome.steps
        self.pieces.new[piece] = circuit, ends
        return circuit

    def note(self, gain: float, work: float) -> None:
        self.gain, self.work = self.gain + gain, self.work + work
        done = self.size - len(self.waiting) - self.running
        if not self.gain and done == self.assignment.trial_tasks:
            self.waiting.clear()

    def justification(self) -> Iterable[Substitution]:
        """What the frame cannot prove on the way from the parent to the child."""
        return self.pieces.around(self.steps) if self.problem.block_width is None else [self.pieces.substitution()]


class Sent(NamedTuple):
    round: Round
    piece: int
    task: Task
    time: float
    is_remote: bool


class Dispatcher:
    """The tasks that are out. In a repeatable run, results are taken in the order in which the tasks were sent."""

    def __init__(self, executor: Executor, share: Share) -> None:
        self.executor, self.share = executor, share
        self.sent: dict[Future[Outcome], Sent] = {}
        self._patience = Patience()

    @property
    def has_room(self) -> bool:
        """A task in hand for each worker hides the time that results take to come back."""
        return len(self.sent) < 2 * self.executor.workers

    def situation(self, problem: Problem, circuit: Circuit) -> Situation:
        workers, is_remote = self.executor.workers, self.executor.is_remote
        work_left = self.share.work_left(workers)
        situation = Situation(problem.engine, circuit, work_left, workers, is_remote, wiring=problem.wiring)
        return situation._replace(origin=circuit, affords_qiskit=self.share.affords_qiskit)

    def send(self, current: Round, move: Move, most_children: int = 1) -> None:
        piece = current.waiting.pop()
        task, is_remote = current.task(piece, move, most_children, Halt(self.share.seconds)), self.executor.is_remote
        future = self.executor.submit(current.problem.engine, task)
        self.sent[future] = Sent(current, piece, task, time.monotonic(), is_remote)
        current.running += 1

    def receive(self) -> Iterator[tuple[Sent, Outcome]]:
        """Waits briefly. A remote task that is long overdue comes back with no children."""
        in_order = self.share.is_repeatable and not self.executor.is_remote
        watched = list(self.sent)[:1] if in_order else list(self.sent)
        done, _ = wait(watched, self.share.poll, FIRST_COMPLETED)
        for future in watched:
            sent = self.sent[future]
            age = time.monotonic() - sent.time
            if future in done:
                self._patience.note_return(age)
                yield self.sent.pop(future), Outcome([]) if future.cancelled() else future.result()
            elif sent.is_remote and self._patience.gives_up(age, sent.task.work):
                future.cancel()
                yield self.sent.pop(future), Outcome([])

    def abandon(self) -> list[Sent]:
        for future, sent in self.sent.items():
            future.cancel()
            sent.task.halt.set()
        abandoned, self.sent = list(self.sent.values()), {}
        return abandoned

    def play(self, move: Move, problem: Problem, parent: Candidate, generator: random.Random) -> Candidate:
        """One round on its own, of a move that the frame can prove. Without a child, it returns the parent."""
        situation = self.situation(problem, parent.circuit)
        if not len(parent.circuit) or self.share.reason_to_abandon() or (move.restarts and not move.applies(situation)):
            return parent
        assignment = move.assign(situation, generator)
        assert assignment.shape is not None
        current = Round(problem, parent, move, assignment, assignment.shape, situation, generator)
        try:
            while not current.is_over and not self.share.reason_to_abandon():
                while current.waiting and self.has_room:
                    self.send(current, move)
                for sent, outcome in self.receive():
                    current.take(sent.piece, outcome)
                    move.learn(sent.task, outcome, 0.0)
        finally:
            self.abandon()
        return problem.candidate(current.pieces.child(), parent.proof) if current.pieces.new else parent
