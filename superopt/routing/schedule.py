"""A schedule in which every operation runs as late as it can."""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import ConstIntRows, ConstInts, Doubles, Ints, Longs


def latest_schedule(
    picks: ConstInts, wires: ConstIntRows, durations: Doubles, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return each wire's idle time, and by operation, how many wires would wait longer if it took longer.

    Each step `picks` an operation, which has a row of `wires`, padded with -1, and a duration.
    """
    to_end: Doubles = np.zeros(width)
    idle: Doubles = np.zeros(width)
    count: cython.int = picks.shape[0]
    earliest: Ints = np.full(width, count, np.int32)
    followers: Ints = np.empty(count, np.int32)  # by step, the next on its longest path to the end
    step: cython.int
    k: cython.int
    for step in range(count - 1, -1, -1):
        latest: cython.int = wires[picks[step], 0]
        for k in range(1, wires.shape[1]):
            wire: cython.int = wires[picks[step], k]
            if wire >= 0 and to_end[wire] > to_end[latest]:
                latest = wire
        followers[step] = earliest[latest]
        end: cython.double = to_end[latest]
        for k in range(wires.shape[1]):
            if (wire := wires[picks[step], k]) >= 0:
                idle[wire] += end - to_end[wire]
                to_end[wire], earliest[wire] = end + durations[picks[step]], step
    waiting: Longs = np.bincount(earliest, minlength=count + 1).astype(np.int64)
    delayed: Longs = np.zeros(wires.shape[0], np.int64)
    for step in range(count):
        waiting[followers[step]] += waiting[step]
        delayed[picks[step]] += waiting[step]
        for k in range(wires.shape[1]):
            delayed[picks[step]] -= wires[picks[step], k] >= 0
    return np.asarray(idle), np.asarray(delayed)
