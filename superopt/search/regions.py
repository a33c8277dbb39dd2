"""Cuts a candidate into convex regions for the workers, and splices their results."""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from superopt.circuit.circuit import Circuit, Substitution, joined
from superopt.circuit.scans import convex_regions

# A region group is one task. This many gates keep it short enough to be waited for at a deadline.
_LARGEST_GROUP = 1200
_SMALLEST_GROUP = 90

# A circuit, and where each of its regions ends.
RegionGroup = tuple[Circuit, list[int]]


def cut(
    circuit: Circuit,
    size: int,
    width: int,
    workers: int,
    generator: random.Random,
    alone: np.ndarray | None = None,
    apart: bool = False,
) -> list[RegionGroup]:
    """Return regions of about `size` gates on up to `width` wires, in groups that together are the circuit.

    Each call cuts elsewhere, and half of them from the far end, so that no seam lasts. Each gate that is marked
    in `alone` makes a region by itself, and if they go `apart`, each region makes a group.
    """
    total = len(circuit)
    if total <= size and len(circuit.used_wires()) <= width and (alone is None or not alone.any()):
        return [(circuit, [total])]
    size, width = min(size, total), min(width, circuit.width)
    first_size = size if size == total else generator.randint(size // 4, size)
    if generator.random() < 0.5:
        order, ends = convex_regions(circuit, first_size, size, width, alone)
    else:
        order, ends = convex_regions(circuit[::-1], first_size, size, width, None if alone is None else alone[::-1])
        order, ends = total - 1 - order[::-1], [total - end for end in [0, *ends]][-2::-1]
    ordered = circuit[order]
    if apart:
        return [(ordered[start:end], [end - start]) for start, end in pairwise([0, *ends])]
    count = min(workers * math.ceil(total / _LARGEST_GROUP / workers), max(1, total // _SMALLEST_GROUP))
    bounds = np.array([0, *ends])
    nearest = np.searchsorted((bounds[:-1] + bounds[1:]) / 2, np.linspace(0, total, count + 1))
    return [
        (ordered[bounds[first] : bounds[last]], (bounds[first + 1 : last + 1] - bounds[first]).tolist())
        for first, last in pairwise(np.unique(nearest).tolist())
    ]


@dataclass(eq=False)
class Partition:
    """The region groups of one circuit. Results may arrive in any order, and a group without one stays."""

    old: list[RegionGroup]
    new: dict[int, RegionGroup] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.old)

    def substitution(self) -> Substitution:
        results = [self.new.get(index, group) for index, group in enumerate(self.old)]
        (before, old_ends), (after, new_ends) = _spliced(self.old), _spliced(results)
        return Substitution(before, after, list(zip(old_ends, new_ends, strict=True)))

    def around(self, steps: Mapping[int, Sequence[Substitution]]) -> Iterator[Substitution]:
        """Yield the substitutions in some of the groups, made side by side as substitutions in the whole circuit."""
        states = [circuit for circuit, _ in self.old]
        for turn in range(max(map(len, steps.values()), default=0)):
            due = {index: own[turn] for index, own in steps.items() if turn < len(own)}
            parts = [due.get(index) or Substitution.whole(state, state) for index, state in enumerate(states)]
            states = [part.after for part in parts]
            yield Substitution.chained(parts, next(iter(due.values())).hint)

    def child(self) -> Circuit:
        return _spliced([self.new.get(index, group) for index, group in enumerate(self.old)])[0]


def _spliced(partition: list[RegionGroup]) -> RegionGroup:
    ends: list[int] = []
    for _, own in partition:
        offset = ends[-1] if ends else 0
        ends += [offset + end for end in own]
    return partition[0][0].with_gates(joined([circuit.gates for circuit, _ in partition])), ends
