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
from superopt.search.move import Move, Outcome, Situation, Task
from superopt.synthesis.networks import Budget
from superopt.synthesis.rebuilding import Rebuilder, connected_parts
from superopt.synthesis.tuning import PRESETS

# What reading a gate in Python costs, in the moves of a walk; and checking it, which the coordinator does.
READING_WORK = 50
CHECKING_WORK = 200
_POLISH_WORK, _NETWORK_WORK = 30, 100


class Change(NamedTuple):
    """The frame joins a part to `before` and then `tail`, and `after` and then `tail` to the `child`.

    `before` and `after` have the same `h` gates, and differ only in what a path sum shows to be nothing.
    """

    before: Circuit
    after: Circuit
    tail: Circuit
    child: Circuit


class JustifiedMove(Move):
    """Works on the connected parts of regions without fences, each of which lies in one block of the program."""

    def change(self, part: Circuit, walker: Walker, task: Task) -> Change | None:
        """The part uses all its wires, and `walker.site` is its place."""
        raise NotImplementedError

    def changes(self, part: Circuit, walker: Walker, task: Task) -> list[Change]:
        """For a move that makes several in a row."""
        return list(filter(None, [self.change(part, walker, task)]))

    def hint(self, task: Task) -> Hint:
        """The same for all tasks of a round."""
        return Hint.PATHS

    def run(self, engine: Engine, task: Task) -> Outcome:
        whole, generator, site = task.circuit, random.Random(task.seed), task.site(engine)
        regions = [whole[start:end] for start, end in pairwise([0, *task.ends])]
        parts = [
            part for each in regions for part in ([each] if FENCE in each.gates["kind"] else connected_parts(each))
        ]
        timings = site.timing_of(whole).of_parts(parts) if engine.is_timed else [None] * len(parts)
        chains, rewrites, work = [], 0, 0.0
        for part, timing in zip(parts, timings, strict=True):
            wires = part.used_wires()
            walker = Walker(replace(site, timing=timing).on_wires(wires), generator)
            is_open = len(wires) > 2 and FENCE not in part.gates["kind"] and not task.halt()
            changes = self.changes(part.on_wires(wires), walker, task) if is_open else []
            chains.append([_placed(change, wires, part) for change in changes])
            rewrites, work = rewrites + walker.rewrites, work + walker.work + len(part)
        steps = []
        for turn in range(max(map(len, chains))):
            due = [
                chain[turn] if turn < len(chain) else Change(part[:0], part[:0], part, part)
                for chain, part in zip(chains, parts, strict=True)
            ]
            pairs = [pair for each in due for pair in ((each.before, each.after), (each.tail, each.tail))]
            steps.append(Substitution.chained([Substitution.whole(*pair) for pair in pairs], self.hint(task)))
            parts, work = [each.child for each in due], work + CHECKING_WORK * len(steps[-1].before)
        child = in_turn(parts)
        return Outcome([(child, [len(child)])] if steps else [], rewrites, steps, work=work)


def is_one_region(situation: Situation, most_gates: int, most_wires: int) -> bool:
    """Whether such a move may restart from the origin. None does before the search, where steps are not proved."""
    origin = situation.origin
    if origin is None or not situation.work_done or len(origin) > most_gates or situation.wiring is not None:
        return False
    return FENCE not in origin.gates["kind"] and len(origin.used_wires()) <= most_wires


def shortened(circuit: Circuit, walker: Walker, task: Task) -> Circuit | None:
    """The better of the circuit and a Pauli network for it. Only the network keeps to a coupling."""
    rebuilder, seed = Rebuilder(circuit, walker.site), walker.random.getrandbits(64)
    built = rebuilder.build(PRESETS[0], Budget(_NETWORK_WORK * len(circuit), 4 * rebuilder.most_steps, task.halt), seed)
    walker.work += built.work
    options = [each for each in (built.circuit, None if task.wiring else circuit) if each is not None]
    polished = [walker.anneal(each, POLISH, _POLISH_WORK * len(each)) for each in options]
    return min(options + polished, key=walker.site.energy, default=None)


def _placed(change: Change, wires: np.ndarray, part: Circuit) -> Change:
    return Change(*(part.with_gates(rewired(each.gates, wires)) for each in change))
