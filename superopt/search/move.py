"""The one shape of every move: it takes a region and a seed, and returns candidates with their justification.

A search makes its own instance of each move. `applies`, `is_due`, `assign`, `routed` and `learn` run on the coordinator
and must be quick. `run` runs on a worker, perhaps on another machine, and must leave the instance as it is.
"""

import math
import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit, Substitution, joined, rewired
from superopt.circuit.coupling import WeightedCoupling
from superopt.circuit.timing import Timing
from superopt.rewriting.engine import Engine, Surroundings
from superopt.rewriting.strategies import Walker
from superopt.search.clock import Deadline

WHOLE = (2**31 - 1, 2**31 - 1)
# Under a coupling, a region that may be built anew has at most this many wires, so that its table of costs is small.
COUPLED_WIDTH = 12
# The quick moves have stalled after about this much work for each gate.
_QUICK_WORK = 30_000


class SearchState(NamedTuple):
    """The `circuit` that is next in the queue, and the `work_left` for each of the `workers`."""

    engine: Engine
    circuit: Circuit
    work_left: float
    workers: int = 1
    is_remote: bool = False
    rounds: int = 0  # how many have begun
    work_done: float = 0.0  # by all moves and workers
    energy: float = 0.0  # of the best candidate
    coupling: WeightedCoupling | None = None
    lineage: int = 0  # a number that is new for each lineage
    restarted_energy: float = -math.inf  # at the lineage's start, if a restart began it below the first lineage
    origin: Circuit | None = None  # the input, before any move
    affords_qiskit: bool = True

    @property
    def gate_work_left(self) -> float:
        """The work that all workers together have left for each gate."""
        return self.work_left * self.workers / max(len(self.circuit), 1)

    @property
    def quick_work(self) -> float:
        """The work that the quick moves have to themselves."""
        return _QUICK_WORK * len(self.circuit)

    @property
    def is_late(self) -> bool:
        """Whether the quick moves have had that, in a search whose regions can be perturbed."""
        return self.engine.floats and self.engine.counts_gates and self.work_done > self.quick_work


class Cooling(NamedTuple):
    """A temperature that falls to 0 as the time runs out: the work left for each gate over `work`, up to `hottest`."""

    work: float
    hottest: float

    def temperature(self, state: SearchState) -> float:
        return min(state.gate_work_left / self.work, self.hottest)


class Assignment(NamedTuple):
    """How a circuit is cut for a move, and the `work` for each of its gates.

    Regions have up to `shape` gates and wires; with no shape, the chooser picks one. Each task gets a group of
    several regions, unless they go `apart`. Only `most_tasks` of them are sent, if that is given; and if the first
    `trial_tasks` gain nothing, no more are.
    """

    work: float
    shape: tuple[int, int] | None = None
    apart: bool = False
    most_tasks: int | None = None
    trial_tasks: int | None = None
    isolates_fences: bool = False
    setting: Any = None

    @classmethod
    def whole(cls, work: float, state: SearchState, setting: Any) -> "Assignment":
        """Return that of a restart, which is one task of so much work."""
        assert state.origin is not None
        return cls(work / len(state.origin), WHOLE, setting=setting)


@dataclass(frozen=True, eq=False)
class Task:
    """One worker's task, on a `circuit` of convex regions that end at `ends`."""

    move: "Move"
    circuit: Circuit
    ends: list[int]
    work: int
    seed: int
    coupling: WeightedCoupling | None = None
    most_children: int = 1
    setting: Any = None
    timing: Timing | None = None
    is_stopped: Deadline = field(default_factory=Deadline)

    def surroundings(self, engine: Engine) -> Surroundings:
        return Surroundings(engine, self.coupling, self.timing)


class Outcome(NamedTuple):
    """What a task made. Each child comes with the ends of its regions, which equal the task's one by one.

    The justification of the first: the Clifford frame can prove it, but for the `steps` on the way. Any `sums` of
    unknowns in it are those that a `Sums` made. `notes` are for the move's own `learn`, and `work` is given if it
    was not the task's.
    """

    children: list[tuple[Circuit, list[int]]]
    rewrites: int = 0
    steps: Sequence[Substitution] = ()
    sums: Sequence[tuple[int, int]] = ()
    notes: Any = None
    work: float | None = None


class Move:
    """A way to make candidates. A subclass gives its `name`, `assign`, and either `improve` or `run`.

    Unless it `keeps_parent`, it lists all that it can make of a candidate, which then leaves the queue. One that
    `takes_any_region` can stand in for another such in the middle of a round. One that `restarts` is given the
    origin in place of a candidate, and its child may begin a lineage of its own. If it `is_recalled`, its tasks are
    asked for what they have when the time is up. If it `may_lose`, the search goes on from its child at any cost.
    """

    name: str
    keeps_parent = True
    takes_any_region = False
    restarts = False
    is_recalled = False
    may_lose = False

    def applies(self, state: SearchState) -> bool:
        return True

    def is_due(self, state: SearchState) -> bool:
        """Return whether it should go next, whatever it has gained so far."""
        return False

    def leads(self, state: SearchState) -> bool:
        """Return whether it has begun the lineage in hand, and gains more from one search than from several."""
        return False

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        raise NotImplementedError

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        """Hear what a task gained."""

    def routed(self, task: Task, outcome: Outcome) -> float:
        """Take an outcome that has new layouts and so no children, and return what it gains."""
        return 0.0

    def improve(self, region: Circuit, walker: Walker, task: Task) -> Iterable[Circuit]:
        """Return circuits that the frame can prove equal to the region, the best first."""
        raise NotImplementedError

    def run(self, engine: Engine, task: Task) -> Outcome:
        whole, generator, surroundings = task.circuit, random.Random(task.seed), task.surroundings(engine)
        regions = [whole[start:end] for start, end in pairwise([0, *task.ends])]
        timings = list(surroundings.timing_of(whole).of_parts(regions)) if engine.is_timed else []
        options, rewrites, work, earlier = [], 0, 0.0, surroundings.timing_of(whole)
        for index, region in enumerate(regions):
            if timings:  # the regions before it may have changed
                surroundings = replace(surroundings, timing=replace(earlier, tails=timings[index].tails))
            wires = region.used_wires()
            walker = Walker(surroundings.on_wires(wires), generator)
            found = [] if task.is_stopped() else self.improve(region.on_wires(wires), walker, task)
            children = [rewired(child.gates, wires) for child in found]
            options.append((region.gates, children))
            rewrites, work = rewrites + walker.rewrites, work + walker.work
            if timings:
                earlier = earlier.after(region.with_gates((children or [region.gates])[0]))
        if len(options) == 1:
            results = [[gates] for gates in options[0][1]]
        else:
            results = [[(new or [old])[0] for old, new in options]]
        spliced = [(whole.with_gates(joined(parts)), np.cumsum([*map(len, parts)]).tolist()) for parts in results]
        return Outcome(spliced, rewrites, work=max(work, task.work))
