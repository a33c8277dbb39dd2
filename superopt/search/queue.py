"""A bounded priority queue of circuits that drops those it has seen before, and the lineage that it holds."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from superopt.checker.proof import Proof
from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import Score
from superopt.circuit.scans import structure_hash

_MOST_ENTRIES = 128
# The entries together hold at most about this many gates, so a large circuit is held once.
_MOST_GATES = 200_000
_MOST_HASHES = 50_000
# Until a lineage has had this much work for each gate, it is expected to reach this share of its energy; never less.
_PROBATION = 400
_BEST_CASE = 0.6
_FADING = 0.8


@dataclass(eq=False)
class Candidate:
    """A circuit, and a `proof` from whose end the frame can reach it. On a device, the proof's leg has its layouts.

    `energy` is the cost and its tie-break as one number. `staleness` grows with the work spent on this circuit,
    and on the equally good ones that led to it. It is infinite once the search has left the circuit for good.
    """

    circuit: Circuit
    proof: Proof
    score: Score
    energy: float
    staleness: float = 0.0

    @property
    def is_retired(self) -> bool:
        return self.staleness == math.inf


class CandidateQueue:
    def __init__(self, gates: int) -> None:
        self.capacity = max(1, min(_MOST_ENTRIES, _MOST_GATES // max(gates, 1)))
        self.entries: list[Candidate] = []
        self._seen: dict[int, None] = {}

    def is_new(self, circuit: Circuit) -> bool:
        """Return whether it differs from all that were asked about lately."""
        key = structure_hash(circuit)
        if key in self._seen:
            return False
        if len(self._seen) == _MOST_HASHES:
            self._seen = dict.fromkeys(list(self._seen)[_MOST_HASHES // 2 :])
        self._seen[key] = None
        return True

    def push(self, candidate: Candidate) -> None:
        self.entries.append(candidate)
        if len(self.entries) > self.capacity:
            self.entries.remove(max(self.entries, key=_priority))

    def retire(self) -> None:
        """Give no more work to those that it holds now. They stay as runners-up until their room is needed."""
        for each in self.entries:
            each.staleness = math.inf

    def first(self) -> Candidate:
        """Return the cheapest, counting staleness; of equals, the newest."""
        return min(reversed(self.entries), key=_priority)


def _priority(candidate: Candidate) -> float:
    return candidate.energy + candidate.staleness


class Lineage:
    """The candidates that descend from one start, and how fast they have been improving.

    A fresh start needs some walking before it can be judged, so lineages are compared by where they are heading.
    """

    def __init__(self, starts: Sequence[Candidate], number: int = 0) -> None:
        self.number = number
        self.queue = CandidateQueue(min(len(each.circuit) for each in starts))
        for candidate in starts:
            if self.queue.is_new(candidate.circuit):
                self.queue.push(candidate)
        self.first_energy = self.energy = min(each.energy for each in starts)
        self.work = 0.0
        self._gates = max(min(len(each.circuit) for each in starts), 1)
        self._history = [(0.0, self.energy)]

    def push(self, candidate: Candidate) -> None:
        self.queue.push(candidate)
        if candidate.energy < self.energy:
            self.energy = candidate.energy
            self._history.append((self.work, self.energy))

    def prospect(self, work_left: float) -> float:
        """Return the energy that it may reach, if each doubling of its work gains somewhat less than the last."""
        if self.work < _PROBATION * self._gates:
            return _BEST_CASE * self.energy
        halfway = self._history[bisect_right(self._history, (self.work / 2, math.inf)) - 1][1]
        doublings = math.log2(1 + max(work_left, 0) / self.work)
        return max(self.energy - (halfway - self.energy) * _FADING * doublings, _BEST_CASE * self.energy)
