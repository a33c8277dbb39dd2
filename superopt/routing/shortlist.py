"""The lowest few of many scores, as a heap with the highest on top."""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY


class Shortlist:
    """Keeps `count` entries, at most `room`. The caller stores them, in these of its `room` + 1 `slots`.

    An entry whose score is below the `threshold` is first written to the `spare` slot, and then admitted.
    """

    def __init__(self, room: int) -> None:
        self.room, self.scores, self.slots = room, np.empty(room), np.empty(room, np.int32)
        self.clear()

    def clear(self) -> cython.void:
        self.count, self.spare, self.threshold = 0, 0, INFINITY

    def admit(self, score: cython.double) -> cython.void:
        slot: cython.int = self.spare
        child: cython.int
        index: cython.int = 0
        if self.count < self.room:
            index = self.count
            self.count = self.spare = index + 1
            while index and self.scores[(index - 1) // 2] < score:
                self.scores[index], self.slots[index] = self.scores[(index - 1) // 2], self.slots[(index - 1) // 2]
                index = (index - 1) // 2
        else:
            self.spare = self.slots[0]
            while (child := 2 * index + 1) < self.count:
                child += child + 1 < self.count and self.scores[child + 1] > self.scores[child]
                if self.scores[child] <= score:
                    break
                self.scores[index], self.slots[index] = self.scores[child], self.slots[child]
                index = child
        self.scores[index], self.slots[index] = score, slot
        if self.count == self.room:
            self.threshold = self.scores[0]
