"""A bounded priority queue of circuits that drops those it has seen before."""

from dataclasses import dataclass

from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import Score
from superopt.circuit.scans import structure_hash
from superopt.verify.proof import Proof

_MOST_ENTRIES = 128
# The entries together hold at most about this many gates, so a large circuit is held once.
_MOST_GATES = 200_000
_MOST_HASHES = 50_000


@dataclass(eq=False)
class Candidate:
    """`proof` reaches a circuit from which the Clifford frame can prove this one.

    `energy` is the cost and its tie-break as one number. `staleness` grows with the work spent on this circuit,
    and on the equally good ones that led to it.
    """

    circuit: Circuit
    proof: Proof
    score: Score
    energy: float
    staleness: float = 0.0


class CandidateQueue:
    def __init__(self, gates: int) -> None:
        self.capacity = max(1, min(_MOST_ENTRIES, _MOST_GATES // max(gates, 1)))
        self.entries: list[Candidate] = []
        self._seen: dict[int, None] = {}

    def is_new(self, circuit: Circuit) -> bool:
        """Whether it differs from all that were asked about lately."""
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

    def first(self) -> Candidate:
        """The cheapest, counting staleness; of equals, the newest."""
        return min(reversed(self.entries), key=_priority)


def _priority(candidate: Candidate) -> float:
    return candidate.energy + candidate.staleness
