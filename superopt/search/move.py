"""The one shape of every move: it takes a region and a seed, and returns candidates with their justification.

A search makes its own instance of each move. `applies`, `is_due`, `assign` and `learn` run on the coordinator and
must be quick. `run` runs on a worker, perhaps on another machine, and must leave the instance as it is.
"""

import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit, Substitution, joined, rewired
from superopt.circuit.coupling import local_matrix
from superopt.rewriting.engine import Engine, Site
from superopt.rewriting.strategies import Walker


class Situation(NamedTuple):
    """The `circuit` that is next in the queue, and the `work_left` for each of the `workers`."""

    engine: Engine
    circuit: Circuit
    work_left: float
    workers: int = 1
    is_remote: bool = False
    rounds: int = 0  # how many have begun


class Assignment(NamedTuple):
    """How a circuit is cut for a move, and the `work` for each of its gates.

    Regions have up to `shape` gates and wires; with no shape, the chooser picks one. Each task gets a piece of
    several regions, unless they go `apart`. Only `most_tasks` of them are sent, if that is given.
    """

    work: float
    shape: tuple[int, int] | None = None
    apart: bool = False
    most_tasks: int | None = None
    setting: Any = None


WHOLE = (2**31 - 1, 2**31 - 1)


@dataclass(frozen=True, eq=False)
class Task:
    """`circuit` consists of convex regions, which end at `ends`. `pairs` is the coupling, if there is one."""

    move: "Move"
    circuit: Circuit
    ends: list[int]
    work: int
    seed: int
    pairs: np.ndarray | None = None
    most_children: int = 1
    setting: Any = None


class Outcome(NamedTuple):
    """Each child comes with the ends of its regions, which equal the task's one by one.

    The justification of the first: the Clifford frame can prove it, but for the `steps` on the way. Any `sums` of
    unknowns in it are those that a `Sums` made.
    """

    children: list[tuple[Circuit, list[int]]]
    rewrites: int = 0
    steps: Sequence[Substitution] = ()
    sums: Sequence[tuple[int, int]] = ()


class Move:
    """A subclass gives its `name` in the statistics, `assign`, and either `improve` or `run`.

    Unless it `keeps_parent`, it lists all that it can make of a candidate, which then leaves the queue. One that
    `takes_any_piece` can stand in for another such in the middle of a round.
    """

    name: str
    keeps_parent = True
    takes_any_piece = False

    def applies(self, situation: Situation) -> bool:
        return True

    def is_due(self, situation: Situation) -> bool:
        """Whether it should go next, whatever it has gained so far."""
        return False

    def assign(self, situation: Situation, generator: random.Random) -> Assignment:
        raise NotImplementedError

    def learn(self, task: Task, gain: float) -> None:
        """Hear what a task gained."""

    def improve(self, region: Circuit, walker: Walker, task: Task) -> Iterable[Circuit]:
        """Circuits that the frame can prove equal to the region, the best first. `walker.site` is its place."""
        raise NotImplementedError

    def run(self, engine: Engine, task: Task) -> Outcome:
        whole, generator = task.circuit, random.Random(task.seed)
        options, rewrites = [], 0
        for start, end in pairwise([0, *task.ends]):
            region = whole[start:end]
            wires = region.used_wires()
            walker = Walker(site_of(engine, task, wires), generator)
            children = self.improve(region.on_wires(wires), walker, task)
            options.append((region.gates, [rewired(child.gates, wires) for child in children]))
            rewrites += walker.rewrites
        if len(options) == 1:
            results = [[gates] for gates in options[0][1]]
        else:
            results = [[(new or [old])[0] for old, new in options]]
        spliced = [(whole.with_gates(joined(parts)), np.cumsum([*map(len, parts)]).tolist()) for parts in results]
        return Outcome(spliced, rewrites)


def site_of(engine: Engine, task: Task, wires: np.ndarray) -> Site:
    return Site(engine, None if task.pairs is None else local_matrix(task.pairs, wires))
