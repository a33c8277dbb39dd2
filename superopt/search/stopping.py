"""When a search ends, and what it has done so far."""

import math
import threading
import time
from dataclasses import dataclass, field

from superopt.circuit.costs import Score

DEFAULT_TIMEOUT = 10.0
_MOST_HISTORY = 2000


@dataclass
class Payoff:
    """The steps that one kind of move took, and the weight that it removed from the best circuit."""

    steps: int = 0
    gain: float = 0.0


@dataclass
class Run:
    """One optimisation's clock, limits and record. Setting `interrupt` ends its search."""

    timeout: float | None = None
    max_steps: int | None = None
    started: float = field(default_factory=time.monotonic)
    interrupt: threading.Event = field(default_factory=threading.Event)
    reserve: float = 0.0  # seconds that the caller needs afterwards
    steps: int = 0
    rewrites: int = 0
    unproved: int = 0
    search_seconds: float = 0.0
    history: list[tuple[float, float]] = field(default_factory=list)
    payoffs: dict[str, Payoff] = field(default_factory=dict)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return (DEFAULT_TIMEOUT if self.timeout is None else self.timeout) - self.elapsed

    def record_best(self, score: Score) -> None:
        if not self.history or score.cost < self.history[-1][1]:
            self.history.append((self.elapsed, score.cost))
            if len(self.history) > _MOST_HISTORY:
                del self.history[1:-1:2]

    def retract(self, score: Score) -> None:
        """Forget the costs below this one: their circuits were not proved."""
        self.history[1:] = [entry for entry in self.history[1:] if entry[1] >= score.cost]

    def record_payoff(self, name: str, steps: int, gain: float) -> None:
        payoff = self.payoffs.setdefault(name, Payoff())
        payoff.steps += steps
        payoff.gain += gain


@dataclass(frozen=True)
class Allowance:
    """One stage's share of a run: it leaves `reserve` seconds, and ends by the run's `last_step`."""

    run: Run
    reserve: float
    last_step: float = math.inf

    @property
    def seconds(self) -> float:
        return self.run.remaining - self.run.reserve - self.reserve

    def reason_to_abandon(self) -> str | None:
        """Why even the work in hand must be dropped, if it must."""
        if self.run.interrupt.is_set():
            return "interrupted"
        return "timeout" if self.seconds <= 0 else None

    def has_dried_up(self, gates: int, moves: int, moves_at_best: int) -> bool:
        """Only a run without limits of its own ends this way."""
        if self.run.timeout is not None or self.run.max_steps is not None:
            return False
        return moves - moves_at_best > max(moves_at_best, 4000 * gates**1.5)
