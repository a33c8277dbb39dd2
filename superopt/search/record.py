"""What a run has done so far, for the progress line and the statistics."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from superopt.circuit.costs import Score
from superopt.search.clock import Clock

_MOST_HISTORY = 2000


@dataclass
class Payoff:
    """The steps that one kind of move took, and the weight that it removed from the best circuit."""

    steps: int = 0
    gain: float = 0.0


@dataclass
class Run:
    """One optimisation's clock and record."""

    clock: Clock
    rewrites: int = 0
    unproved: int = 0
    search_seconds: float = 0.0
    history: list[tuple[float, float]] = field(default_factory=list)
    payoffs: dict[str, Payoff] = field(default_factory=dict)
    stop_reason: str = "exhausted"
    inner_steps: int = 0
    warnings: list[str] = field(default_factory=list)
    cached_cost: float | None = None  # of the best result that a cache had
    jobs: int = 0  # the workers at its start

    @contextmanager
    def portion(self, fraction: float) -> Iterator["Run"]:
        """Yield a run with that fraction of the time that is left, and then add its totals to these."""
        inner = Run(self.clock.portion(fraction))
        yield inner
        self.rewrites, self.unproved = self.rewrites + inner.rewrites, self.unproved + inner.unproved
        self.search_seconds, self.stop_reason = self.search_seconds + inner.search_seconds, inner.stop_reason
        self.inner_steps += inner.clock.steps + inner.inner_steps
        for name, payoff in inner.payoffs.items():
            self.record_payoff(name, payoff.steps, payoff.gain)

    def record_best(self, score: Score) -> None:
        if not self.history or score.cost < self.history[-1][1]:
            self.history.append((self.clock.elapsed, score.cost))
            if len(self.history) > _MOST_HISTORY:
                del self.history[1:-1:2]

    def retract(self, score: Score) -> None:
        """Forget the costs below this one: their circuits were not proved."""
        self.history[1:] = [entry for entry in self.history[1:] if entry[1] >= score.cost]

    def record_payoff(self, name: str, steps: int, gain: float) -> None:
        payoff = self.payoffs.setdefault(name, Payoff())
        payoff.steps += steps
        payoff.gain += gain
