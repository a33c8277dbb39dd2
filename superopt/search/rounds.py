"""A round: one move on one candidate, from cutting it to splicing the workers' results into a child."""

import random
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from typing import NamedTuple

from superopt.checker.proof import Proof
from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit, Substitution
from superopt.circuit.coupling import WeightedCoupling
from superopt.circuit.gates import FENCE
from superopt.circuit.timing import Timing
from superopt.rewriting.engine import Engine, Surroundings
from superopt.rewriting.passes import with_named_sums
from superopt.search.clock import Deadline, TaskTimeout, TimeBudget
from superopt.search.move import Assignment, Move, Outcome, SearchState, Task
from superopt.search.queue import Candidate, Lineage
from superopt.search.regions import Partition, cut
from superopt.search.workers.executors import Executor

_LEAST_TASK_WORK = 80_000
# Remote tasks are made longer, so that sending them is a small part of their time.
_REMOTE_FACTOR = 4
# A task must also outlast the sending of one to each other worker, within a limit that suits a deadline.
_WORK_WHILE_SENDING = 40_000
_LONGEST_REMOTE_TASK = 3_000_000
_RECALL_SECONDS = 0.04


@dataclass(frozen=True, eq=False)
class Problem:
    """What a search works with. It has a `block_width` if the frame cannot prove the rules, region by region."""

    engine: Engine
    variables: Variables
    coupling: WeightedCoupling | None = None
    block_width: int | None = None

    @property
    def surroundings(self) -> Surroundings:
        return Surroundings(self.engine, self.coupling)

    @property
    def is_exact(self) -> bool:
        """Whether its scores are the cost itself. Those on a device are close estimates."""
        return self.coupling is None or self.coupling.pair_scales is None

    def candidate(self, circuit: Circuit, proof: Proof) -> Candidate:
        return Candidate(circuit, proof, self.surroundings.score(circuit), self.surroundings.energy(circuit))


@dataclass(eq=False)
class Round:
    """A round of `size` region groups, of which some are `waiting` to be sent and some are `running`."""

    problem: Problem
    parent: Candidate
    move: Move
    assignment: Assignment
    shape: tuple[int, int]
    state: SearchState
    generator: random.Random
    lineage: Lineage | None = None
    running: int = 0
    gain: float = 0.0
    work: float = 0.0
    steps: dict[int, Sequence[Substitution]] = field(default_factory=dict)  # by region group

    def __post_init__(self) -> None:
        circuit, (size, width), block_width = self.parent.circuit, self.shape, self.problem.block_width
        alone = None if block_width is None else circuit.is_opaque()
        if self.assignment.isolates_fences and alone is None:
            alone = circuit.gates["kind"] == FENCE
        width, workers, apart = block_width or width, self.state.workers, self.assignment.apart
        self.partition = Partition(cut(circuit, size, width, workers, self.generator, alone, apart))
        self.waiting = list(range(len(self.partition)))
        self.generator.shuffle(self.waiting)
        if self.assignment.most_tasks is not None:  # a larger group is the likelier to be among them
            sizes = [len(circuit) for circuit, _ in self.partition.old]
            self.waiting.sort(key=lambda index: self.generator.expovariate(sizes[index]))
            del self.waiting[self.assignment.most_tasks :]
        self.size = len(self.waiting)
        self._timings: list[Timing] = []
        if self.problem.engine.is_timed and len(self.partition) > 1:
            whole = self.problem.surroundings.timing_of(circuit)
            self._timings = list(whole.of_parts([group for group, _ in self.partition.old]))

    @property
    def is_over(self) -> bool:
        return not self.running and not self.waiting

    def task(self, group: int, move: Move, most_children: int, is_stopped: Deadline) -> Task:
        circuit, ends = self.partition.old[group]
        seed, setting = self.generator.getrandbits(64), self.assignment.setting
        work, timing = self._work(len(circuit)), self._timings[group] if self._timings else None
        return Task(move, circuit, ends, work, seed, self.problem.coupling, most_children, setting, timing, is_stopped)

    def _work(self, gates: int) -> int:
        """Return a task's work. That of a walk is the same for all groups, so that they end together."""
        if self.assignment.shape is not None:
            return int(self.assignment.work * gates)
        total, count = len(self.parent.circuit), len(self.partition)
        work = int(max(self.assignment.work * total / count, min(_LEAST_TASK_WORK, 2000 * total) * (count <= 8)))
        if self.state.is_remote:
            return max(work * _REMOTE_FACTOR, min(self.state.workers * _WORK_WHILE_SENDING, _LONGEST_REMOTE_TASK))
        return work

    def take(self, group: int, outcome: Outcome) -> Circuit | None:
        """Take a result, and return the group as it now is, if it has changed."""
        self.running -= 1
        if not outcome.children:
            return None
        circuit, ends = outcome.children[0]
        if outcome.sums:
            circuit = with_named_sums(circuit, outcome.sums, self.problem.variables)
            ends = [len(circuit)]
        if outcome.steps:
            self.steps[group] = outcome.steps
        self.partition.new[group] = circuit, ends
        return circuit

    def note(self, gain: float, work: float) -> None:
        self.gain, self.work = self.gain + gain, self.work + work
        done = self.size - len(self.waiting) - self.running
        if not self.gain and done == self.assignment.trial_tasks:
            self.waiting.clear()

    def justification(self) -> Iterable[Substitution]:
        """Return what the frame cannot prove on the way from the parent to the child."""
        return (
            self.partition.around(self.steps) if self.problem.block_width is None else [self.partition.substitution()]
        )


class Sent(NamedTuple):
    round: Round
    group: int
    task: Task
    time: float
    is_remote: bool


class Dispatcher:
    """The tasks that are out. In a repeatable run, results are taken in the order in which the tasks were sent."""

    def __init__(self, executor: Executor, budget: TimeBudget) -> None:
        self.executor, self.time = executor, budget
        self.sent: dict[Future[Outcome], Sent] = {}
        self._timeout = TaskTimeout()

    @property
    def has_room(self) -> bool:
        """Whether to send more. A task in hand for each worker hides the time that results take to come back."""
        return len(self.sent) < 2 * self.executor.workers

    def state(self, problem: Problem, circuit: Circuit) -> SearchState:
        workers, is_remote = self.executor.workers, self.executor.is_remote
        work_left = self.time.work_left(workers)
        state = SearchState(problem.engine, circuit, work_left, workers, is_remote, coupling=problem.coupling)
        return state._replace(origin=circuit, affords_qiskit=self.time.affords_qiskit)

    def send(self, current: Round, move: Move, most_children: int = 1) -> None:
        group = current.waiting.pop()
        task, is_remote = current.task(group, move, most_children, Deadline(self.time.seconds)), self.executor.is_remote
        future = self.executor.submit(current.problem.engine, task)
        self.sent[future] = Sent(current, group, task, time.monotonic(), is_remote)
        current.running += 1

    def receive(self) -> Iterator[tuple[Sent, Outcome]]:
        """Wait briefly, and yield what has returned. A remote task that is long overdue has no children."""
        in_order = self.time.is_repeatable and not self.executor.is_remote
        watched = list(self.sent)[:1] if in_order else list(self.sent)
        done, _ = wait(watched, self.time.poll, FIRST_COMPLETED)
        for future in watched:
            sent = self.sent[future]
            age = time.monotonic() - sent.time
            if future in done:
                self._timeout.note_return(age)
                yield self.sent.pop(future), Outcome([]) if future.cancelled() else future.result()
            elif sent.is_remote and self._timeout.gives_up(age, sent.task.work):
                future.cancel()
                yield self.sent.pop(future), Outcome([])

    def recall(self) -> Iterator[tuple[Sent, Outcome]]:
        """Stop the tasks of moves that are recalled, wait briefly, and yield what they had made by then."""
        futures = [future for future, sent in self.sent.items() if sent.task.move.is_recalled]
        for future in futures:
            self.sent[future].task.is_stopped.set()
        done, _ = wait(futures, _RECALL_SECONDS)
        for future in futures:
            has_result = future in done and not future.cancelled()
            future.cancel()
            yield self.sent.pop(future), future.result() if has_result else Outcome([])

    def abandon(self) -> list[Sent]:
        for future, sent in self.sent.items():
            future.cancel()
            sent.task.is_stopped.set()
        abandoned, self.sent = list(self.sent.values()), {}
        return abandoned

    def play(self, move: Move, problem: Problem, parent: Candidate, generator: random.Random) -> Candidate:
        """Return the child of one round of a move that the frame can prove, or else the parent."""
        state = self.state(problem, parent.circuit)
        if not len(parent.circuit) or self.time.reason_to_abandon() or (move.restarts and not move.applies(state)):
            return parent
        assignment = move.assign(state, generator)
        assert assignment.shape is not None
        current = Round(problem, parent, move, assignment, assignment.shape, state, generator)
        try:
            while not current.is_over and not self.time.reason_to_abandon():
                while current.waiting and self.has_room:
                    self.send(current, move)
                for sent, outcome in self.receive():
                    current.take(sent.group, outcome)
                    move.learn(sent.task, outcome, 0.0)
        finally:
            self.abandon()
        return problem.candidate(current.partition.child(), parent.proof) if current.partition.new else parent
