"""What the moves share that go beyond the Clifford frame, and leave the proof to path sums."""

import random
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit, Hint, Substitution, in_turn, rewired
from superopt.circuit.gates import FENCE
from superopt.rewriting.engine import Engine
from superopt.rewriting.strategies import POLISH, Walker
from superopt.search.move import Move, Outcome, SearchState, Task
from superopt.synthesis.pauli.rebuilding import Rebuilder, connected_components
from superopt.synthesis.pauli.search import WorkBudget
from superopt.synthesis.pauli.tuning import PRESETS, Tuning

# What reading a gate in Python costs, in the rewrites that a walk tries; and checking it, which the coordinator does.
READING_WORK = 50
CHECKING_WORK = 200
_POLISH_WORK, _NETWORK_WORK = 30, 100


class Change(NamedTuple):
    """A change: the frame joins a component to `before` + `tail`, and `after` + `tail` to the `child`.

    `before` and `after` have the same `h` gates, and differ only in what a path sum shows to be nothing.
    """

    before: Circuit
    after: Circuit
    tail: Circuit
    child: Circuit

    @classmethod
    def by_frame(cls, component: Circuit, child: Circuit) -> "Change":
        """Return one that needs no path sum."""
        return cls(component[:0], component[:0], component, child)


class PathSumMove(Move):
    """Works on the components of regions without fences, each of which lies in one control-flow block."""

    def change(self, component: Circuit, walker: Walker, task: Task) -> Change | None:
        """Return a change to a component, which uses all its wires, if there is one."""
        raise NotImplementedError

    def changes(self, component: Circuit, walker: Walker, task: Task) -> list[Change]:
        """Return several changes in a row, for a move that makes them."""
        return list(filter(None, [self.change(component, walker, task)]))

    def hint(self, task: Task) -> Hint:
        """Return the hint for its steps, which is the same for all tasks of a round."""
        return Hint.PATHS

    def run(self, engine: Engine, task: Task) -> Outcome:
        whole, generator, surroundings = task.circuit, random.Random(task.seed), task.surroundings(engine)
        regions = [whole[start:end] for start, end in pairwise([0, *task.ends])]
        components = [
            component
            for each in regions
            for component in ([each] if FENCE in each.gates["kind"] else connected_components(each))
        ]
        timings = surroundings.timing_of(whole).of_parts(components) if engine.is_timed else [None] * len(components)
        chains, rewrites, work = [], 0, 0.0
        for component, timing in zip(components, timings, strict=True):
            wires = component.used_wires()
            walker = Walker(replace(surroundings, timing=timing).on_wires(wires), generator)
            is_open = len(wires) > 2 and FENCE not in component.gates["kind"] and not task.is_stopped()
            changes = self.changes(component.on_wires(wires), walker, task) if is_open else []
            chains.append([_placed(change, wires, component) for change in changes])
            rewrites, work = rewrites + walker.rewrites, work + walker.work + len(component)
        steps = []
        for turn in range(max(map(len, chains))):
            due = [
                chain[turn] if turn < len(chain) else Change.by_frame(component, component)
                for chain, component in zip(chains, components, strict=True)
            ]
            pairs = [pair for each in due for pair in ((each.before, each.after), (each.tail, each.tail))]
            components = [each.child for each in due]
            if any(len(each.before) for each in due):
                steps.append(Substitution.chained([Substitution.whole(*pair) for pair in pairs], self.hint(task)))
                work += CHECKING_WORK * len(steps[-1].before)
        child = in_turn(components)
        return Outcome([(child, [len(child)])] if any(chains) else [], rewrites, steps, work=work)


def is_one_region(state: SearchState, most_gates: int, most_wires: int) -> bool:
    """Return whether such a move may restart. None does before the search, where steps are not proved."""
    origin = state.origin
    if origin is None or not state.work_done or len(origin) > most_gates or state.coupling is not None:
        return False
    return FENCE not in origin.gates["kind"] and len(origin.used_wires()) <= most_wires


def as_network(
    circuit: Circuit, tuning: Tuning, work: float, overrun: float, walker: Walker, task: Task
) -> Circuit | None:
    """Return a Pauli network for it, or None if the search takes over `overrun` times the steps that it usually may."""
    rebuilder = Rebuilder(circuit, walker.surroundings)
    budget = WorkBudget(work, overrun * rebuilder.most_steps, task.is_stopped)
    built = rebuilder.build(tuning, budget, walker.random.getrandbits(64))
    walker.work += built.work
    return built.circuit


def shortened_change(head: Circuit, after: Circuit, tail: Circuit, walker: Walker, task: Task) -> Change | None:
    """Return the change from `head` to `after`, with a `shortened` child, if there is one."""
    child = shortened(in_turn([after, tail]), walker, task)
    return None if child is None else Change(head, after, tail, child)


def shortened(circuit: Circuit, walker: Walker, task: Task) -> Circuit | None:
    """Return the better of the circuit and a Pauli network for it. Only the network keeps to a coupling."""
    network = as_network(circuit, PRESETS[0], _NETWORK_WORK * len(circuit), 4, walker, task)
    options = [each for each in (network, None if task.coupling else circuit) if each is not None]
    polished = [walker.anneal(each, POLISH, _POLISH_WORK * len(each)) for each in options]
    return min(options + polished, key=walker.surroundings.energy, default=None)


def _placed(change: Change, wires: np.ndarray, component: Circuit) -> Change:
    return Change(*(component.with_gates(rewired(each.gates, wires)) for each in change))
