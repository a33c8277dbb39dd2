"""Cuts each wire into runs of one-qubit gates, between the *boundaries*: the gates that a run cannot take in."""

from typing import NamedTuple

import numpy as np

from superopt.circuit.circuit import GATE, joined, take
from superopt.circuit.repeats import distinct_spans

# In the place of a boundary, at either end of a wire.
_END = -1


class WireRuns(NamedTuple):
    """The runs as lists of ports, each twice its gate's number plus 0 or 1. Each begins and ends at a boundary.

    `sequence` says which of the `distinct` runs lie along one wire after another. `order` puts all boundaries, followed
    by that sequence, into running order. `places` then has a gate for each, for the sake of its wires.
    """

    distinct: list[list[int]]
    sequence: np.ndarray
    order: np.ndarray
    places: np.ndarray


def runs_between(gates: np.ndarray, numbers: np.ndarray, is_boundary: np.ndarray, width: int) -> WireRuns:
    """Return the runs of gates on one or two wires. Alike ones have the same `numbers`, as for `is_boundary`."""
    total, pairs = len(gates), np.flatnonzero(gates["arity"] > 1)
    rows = np.concatenate([np.arange(total), pairs, np.full(width, total)])
    wires = np.concatenate([gates["wires"][:, 0], gates["wires"][pairs, 1], np.arange(width)])
    along = np.argsort(wires * (total + 1) + rows)
    ports = np.concatenate([2 * numbers, 2 * numbers[pairs] + 1, np.full(width, _END, np.int32)])[along]
    closings = np.flatnonzero(np.append(is_boundary, True)[ports >> 1])
    # With one more end in front, each run reaches from one closing port to the next.
    padded, starts, ends = np.append(np.int32(_END), ports), np.append(0, closings + 1)[:-1], closings + 2
    sequence, firsts = distinct_spans(padded, starts, ends)
    distinct = [
        padded[start:end].tolist() for start, end in zip(starts[firsts].tolist(), ends[firsts].tolist(), strict=True)
    ]

    boundaries, run_places = np.flatnonzero(is_boundary[numbers]), np.zeros(len(closings), GATE)
    run_places["wires"][:, 0] = wires[along[closings]]
    order = np.argsort(np.append(3 * boundaries + 2, 3 * rows[along[closings]] + (ports[closings] & 1)), kind="stable")
    return WireRuns(distinct, sequence, order, take(joined([take(gates, boundaries), run_places]), order))
