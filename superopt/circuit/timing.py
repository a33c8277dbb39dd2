"""Where a region stands in time, which is all that it needs to know of the rest of a circuit when depth counts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from superopt.circuit.circuit import Circuit
from superopt.circuit.scans import end_times

# A path that is this many gates shorter than the longest counts for 1/e as much.
SOFTNESS = 2.0


@dataclass(frozen=True, eq=False)
class Timing:
    """The longest paths, by wire, from the start of the circuit to a region, and from the region to the end."""

    heads: np.ndarray
    tails: np.ndarray

    @classmethod
    def alone(cls, width: int) -> "Timing":
        return cls(np.zeros(width, np.int32), np.zeros(width, np.int32))

    def on_wires(self, wires: np.ndarray) -> "Timing":
        return Timing(self.heads[wires], self.tails[wires])

    def of_parts(self, parts: Sequence[Circuit]) -> Iterator["Timing"]:
        """Yield the timings for the circuits that make up the region, one after another."""
        tails = [self.tails]
        for part in parts[:0:-1]:
            tails.append(end_times(part, tails[-1], True))
        heads = self.heads
        for part in parts:
            yield Timing(heads, tails.pop())
            heads = end_times(part, heads)

    def soft_depth(self, region: Circuit) -> float:
        """Return about the longest path through the region, and a little more for each that comes near it."""
        paths = np.append(end_times(region, self.heads) + self.tails, end_times(region, self.tails, True) + self.heads)
        longest = paths.max(initial=0)
        return float(longest + SOFTNESS * np.log(np.exp((paths - longest) / SOFTNESS).mean() if len(paths) else 1) / 2)
