"""What all routing moves share. They make no candidates, but race with proposals, of which the best few are built."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from superopt.checker.proof import Proof
from superopt.circuit.device import Device
from superopt.routing.topology import Topology
from superopt.search.move import Move

# A move is promising within this factor of the best at first. That falls to almost 1 as the work is used up.
_PROMISING = 1.25


class Proposal(NamedTuple):
    """A placed program: its estimated `score` and `cx`, and the way to `build` the leg of proof that begins with it.

    If it `moves_fences`, each is on qubits that can run it.
    """

    score: tuple[float, ...]
    cx_count: int
    build: Callable[[], Proof]
    moves_fences: bool = False


@dataclass
class Race:
    """What the routing moves of a device share: the `lowest` estimate so far and its `cx_count`.

    They have done so much `work` of their `allowance`.
    """

    device: Device
    topology: Topology
    places: Sequence[int] | None
    lowest: float = np.inf
    cx_count: float = np.inf
    work: float = 0.0
    allowance: float = 0.0

    def gain_by(self, old: float, new: float, cx_count: int) -> float:
        """Enter an estimate, and return what it gains on a move's last one, if it is now near the lowest."""
        self.lowest, self.cx_count = min((self.lowest, self.cx_count), (new, cx_count))
        return max(old - new, 0) if old < np.inf and new <= 1.05 * self.lowest else 0.0

    def is_promising(self, estimate: float) -> bool:
        return estimate <= self.lowest * (1.02 + (_PROMISING - 1) * max(1 - 1.5 * self.work / self.allowance, 0))


class RoutingMove(Move):
    """A move whose results have new layouts. A worker finds all that it needs in the task's setting."""

    restarts = is_recalled = True

    def __getstate__(self) -> dict[str, object]:
        return {}

    def proposals(self) -> list[Proposal]:
        return []
