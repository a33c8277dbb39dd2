"""Reorders operations that commute, to make a circuit shallower.

Along a wire, operations fall into *segments* that commute there, such as controls and `rz`, or targets and `x`. In
turn, each takes the first moment after the earlier segments at which its wires are idle. That never delays one, so
doing it backward and forward by turns, each time in the order that the last pass left, can only lower the depth.
"""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import ConstIntRows, ConstInts, Ints, Word, WordRows, bit, lowest_bit

from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import CX, FENCE, NAM, RZ, X
from superopt.circuit.timing import Timing

_MOST_WORDS = 4_000_000
# By kind of `nam` gate and port, its axis: 0 for none, 1 for Z and 2 for X.
_AXES = np.zeros((len(NAM), 2), np.int32)
_AXES[RZ, 0], _AXES[X, 0], _AXES[CX] = 1, 2, (1, 2)


def retimed(circuit: Circuit, timing: Timing, seed: int, passes: int = 1) -> Circuit:
    """Return a `nam` circuit in a shallower order."""
    generator = np.random.default_rng(seed)
    for _ in range(passes):
        for starts in (timing.tails, timing.heads):
            circuit = circuit[::-1]
            kinds, wires = circuit.gates["kind"], np.ascontiguousarray(circuit.gates["wires"][:, :2])
            takes_time = (circuit.gates["arity"] >= timing.least_arity) | (kinds == FENCE)
            moments, _ = earliest_moments(wires, _AXES[kinds], takes_time, starts - starts.min(initial=0))
            circuit = circuit[np.argsort(moments + takes_time * generator.random(len(moments)), kind="stable")]
    return circuit


def earliest_moments(
    wires: ConstIntRows, axes: ConstIntRows, durations: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return when each operation begins, and when each wire ends. One that takes no time goes first in its moment.

    Each has a row of `wires`, padded with -1. Neighbours on a wire commute if they have the same axis there, but for 0.
    """
    lengths: ConstInts = np.ascontiguousarray(durations, np.int32)
    moments: Ints = np.empty(wires.shape[0], np.int32)
    floor: Ints = starts.astype(np.int32)  # by wire, where the segments before the latest end
    latest: Ints = starts.astype(np.int32)
    axis: Ints = np.zeros(len(starts), np.int32)
    index: cython.int
    k: cython.int
    wire: cython.int
    moment: cython.int
    for index in range(wires.shape[0]):
        moment = 0
        for k in range(wires.shape[1]):
            moment = max(moment, latest[wires[index, k]] if wires[index, k] >= 0 else 0)
        for k in range(wires.shape[1]):
            if wires[index, k] >= 0:
                latest[wires[index, k]] = moment + lengths[index]
        moments[index] = moment
    words = np.asarray(latest).max(initial=0) // 64 + 2
    if words * len(starts) > _MOST_WORDS:
        return np.asarray(moments), np.asarray(latest)
    busy: WordRows = np.zeros((len(starts), words), np.uint64)
    latest = starts.astype(np.int32)
    with cython.nogil:
        for index in range(wires.shape[0]):
            moment = 0
            for k in range(wires.shape[1]):
                if (wire := wires[index, k]) >= 0:
                    if axes[index, k] != axis[wire] or not axis[wire]:
                        floor[wire], axis[wire] = latest[wire], axes[index, k]
                    moment = max(moment, floor[wire])
            moments[index] = moment = first_fit(busy, wires, index, moment, lengths[index])
            for k in range(wires.shape[1]):
                if (wire := wires[index, k]) >= 0:
                    latest[wire] = max(latest[wire], moment + lengths[index])
    return np.asarray(moments), np.asarray(latest)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def first_fit(
    busy: WordRows, wires: ConstIntRows, row: cython.int, start: cython.int, length: cython.int
) -> cython.int:
    """Return the first moment from `start` on at which that row's wires are idle for so long, and mark them busy."""
    moment: cython.int = start
    k: cython.int
    while moment < start + length:
        idle: Word = ~(bit(moment) - 1)
        for k in range(wires.shape[1]):
            idle &= ~busy[wires[row, k], moment >> 6] if wires[row, k] >= 0 else idle
        if not idle & bit(moment):
            start = moment = (moment & ~63) + lowest_bit(idle) if idle else (moment | 63) + 1
        else:
            moment += 1
    for moment in range(start, start + length):
        for k in range(wires.shape[1]):
            if wires[row, k] >= 0:
                busy[wires[row, k], moment >> 6] |= bit(moment)
    return start
