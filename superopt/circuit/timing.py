"""Where a region stands in time, which is all that it needs to know of the rest of a circuit when depth counts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from superopt.circuit.circuit import Circuit
from superopt.circuit.scans import end_times

# A path that is this many gates shorter than the longest counts for 1/e as much.
SOFTNESS = 2.0


@dataclass(frozen=True, eq=False)
class Timing:
    """The longest paths, by wire, from the start of the circuit to a region, and from the region to the end.

    Only gates of at least `least_arity` qubits take time.
    """

    heads: np.ndarray
    tails: np.ndarray
    least_arity: int = 1

    @classmethod
    def alone(cls, width: int, least_arity: int = 1) -> "Timing":
        return cls(np.zeros(width, np.int32), np.zeros(width, np.int32), least_arity)

    def on_wires(self, wires: np.ndarray) -> "Timing":
        return replace(self, heads=self.heads[wires], tails=self.tails[wires])

    def after(self, part: Circuit) -> "Timing":
        """Return it for what follows this first part of the region."""
        return replace(self, heads=end_times(part, self.heads, False, self.least_arity))

    def before(self, part: Circuit) -> "Timing":
        """Return it for what precedes this last part of the region."""
        return replace(self, tails=end_times(part, self.tails, True, self.least_arity))

    def of_parts(self, parts: Sequence[Circuit]) -> Iterator["Timing"]:
        """Yield the timings for the circuits that make up the region, one after another."""
        later, earlier = [self], self
        for part in parts[:0:-1]:
            later.append(later[-1].before(part))
        for part in parts:
            yield replace(earlier, tails=later.pop().tails)
            earlier = earlier.after(part)

    def soft_depth(self, region: Circuit) -> float:
        """Return about the longest path through the region, and a little more for each that comes near it."""
        paths = np.append(self.after(region).heads + self.tails, self.before(region).tails + self.heads)
        longest = paths.max(initial=0)
        return float(longest + SOFTNESS * np.log(np.exp((paths - longest) / SOFTNESS).mean() if len(paths) else 1) / 2)
