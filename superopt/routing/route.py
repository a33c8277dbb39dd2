"""A route: the nodes and swaps of a skeleton in running order, on the device's qubits."""

from typing import NamedTuple

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import Ints
from cython.cimports.superopt.routing.records import Nodes, OperationRef, Operations

from superopt.rewriting.retiming import earliest_moments
from superopt.routing.topology import Goal, Topology

# This mirrors the struct in records.pxd. An operation is a `node`, or -1; the `qubits` of its two wires and, for a
# bridge, that between them; whether it then `swaps` the two; and its `cx` in all.
OPERATION = np.dtype([("node", "i4"), ("qubits", "i4", (3,)), ("swaps", "i4"), ("cx", "i4")])


class Route(NamedTuple):
    """The `operations`, the qubit on which each wire starts and ends, or -1 for any, and the estimated `score`."""

    score: tuple[float, ...]
    operations: np.ndarray
    start: np.ndarray
    end: np.ndarray

    @property
    def cx_count(self) -> int:
        return int(self.operations["cx"].sum())


def route_of(operations: np.ndarray, nodes: np.ndarray, measured: np.ndarray, topology: Topology) -> Route:
    """Return the operations in their shallowest order, and scored. `measured` says of each wire whether it is read."""
    operations = np.array(operations)
    start, end = layouts_of(operations, nodes, len(measured), topology.size)
    for _ in range(1 if topology.goal == Goal.GATES else 2):
        operations, spans = _packed(operations[::-1], nodes, topology.size)
        operations, ends = _packed(operations[::-1], nodes, topology.size)
    gates = operations[operations["cx"] > 0]
    score = estimated_score(topology, gates["qubits"], gates["cx"], spans[:-1], end[measured & (end >= 0)], ends.max())
    return Route(score, operations, start, end)


def estimated_score(
    topology: Topology,
    qubits: np.ndarray,
    cx: np.ndarray,
    spans: np.ndarray,
    read: np.ndarray,
    depth: int | None = None,
) -> tuple[float, ...]:
    """Return the topology's goal, with noise in units of a typical `cx`, and then what breaks its ties.

    That is for so many `cx` on these rows of `qubits`, and the qubits that are `read` at the end. Each qubit begins
    its `spans` before the end.
    """
    first, second, middle = qubits.T
    edges = topology.noise[first, np.where(middle < 0, second, middle)]
    edges += topology.noise[second, np.where(middle < 0, first, middle)]
    busy = np.bincount(np.append(first, second), np.tile(cx, 2), topology.size)
    noise = float(edges @ cx / 2 + (spans - busy) @ topology.waiting + topology.readout[read].sum()) / topology.unit
    gates, depth = int(cx.sum()), int(spans.max() if depth is None else depth)
    noise = max(noise, 1e-9)  # scores are compared by their ratios
    return {Goal.GATES: (gates, depth, noise), Goal.DEPTH: (depth, gates, noise), Goal.NOISE: (noise,)}[topology.goal]


def direct_operations(nodes: np.ndarray, places: np.ndarray, topology: Topology) -> np.ndarray | None:
    """Return the nodes in their own order, if they need no swap from these places."""
    operations = np.zeros(len(nodes), OPERATION)
    operations["node"], operations["cx"], operations["qubits"] = np.arange(len(nodes)), nodes["cx"], -1
    operations["qubits"][:, :2] = qubits = places[nodes["wires"]]
    qubits = qubits[nodes["cx"] > 0]
    return operations if np.all(qubits >= 0) and topology.is_edge[qubits[:, 0], qubits[:, 1]].all() else None


def reversed_operations(operations: np.ndarray) -> np.ndarray:
    """Return those that run the same nodes backward."""
    result = operations[::-1].copy()
    swaps = result["swaps"] > 0
    result["qubits"][swaps, :2] = result["qubits"][swaps, 1::-1]
    return result


def qubits_used(operations: np.ndarray, size: int) -> np.ndarray:
    """Return each one's qubits, padded with -1. Fences all have one more, `size`, which keeps them in order."""
    qubits = operations["qubits"].copy()
    is_fence = (operations["cx"] == 0) & (operations["swaps"] == 0)
    qubits[is_fence, 1], qubits[is_fence, 0] = qubits[is_fence, 0], size
    return qubits


def _packed(operations: np.ndarray, nodes: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return them with each as early as its layers allow, and when each qubit ends."""
    axes = np.zeros((len(operations), 3), np.int32)
    stays = (operations["swaps"] == 0) & (operations["qubits"][:, 2] < 0) & (operations["cx"] > 0)
    axes[stays, :2] = nodes["layers"][operations["node"][stays]] + 1
    durations = np.maximum(operations["cx"], operations["swaps"])
    moments, ends = earliest_moments(qubits_used(operations, size), axes, durations, np.zeros(size + 1, np.int32))
    return operations[np.argsort(2 * moments + (durations > 0), kind="stable")], ends


def layouts_of(operations: Operations, nodes: Nodes, width: cython.int, size: cython.int) -> tuple[np.ndarray, ...]:
    """Return where each wire that has an edge starts and ends, and write its qubit into its fences."""
    start: Ints = np.full(width, -1, np.int32)
    origins: Ints = np.arange(size, dtype=np.int32)  # by qubit, where what it holds began
    positions: Ints = np.arange(size, dtype=np.int32)
    index: cython.int
    side: cython.int
    row: OperationRef
    for index in range(operations.shape[0]):
        row = cython.address(operations[index])
        for side in range(2 if row.node >= 0 and nodes[row.node].cx else 0):
            start[nodes[row.node].wires[side]] = origins[row.qubits[side]]
        if row.swaps:
            origins[row.qubits[0]], origins[row.qubits[1]] = origins[row.qubits[1]], origins[row.qubits[0]]
    origins = np.arange(size, dtype=np.int32)
    for index in range(operations.shape[0]):
        row = cython.address(operations[index])
        if row.swaps:
            origins[row.qubits[0]], origins[row.qubits[1]] = origins[row.qubits[1]], origins[row.qubits[0]]
            positions[origins[row.qubits[0]]], positions[origins[row.qubits[1]]] = row.qubits[0], row.qubits[1]
        elif not row.cx:
            first: cython.int = start[nodes[row.node].wires[0]]
            row.qubits[0], row.qubits[1] = positions[first] if first >= 0 else -1, -1
    starts = np.asarray(start)
    return starts, np.where(starts < 0, -1, np.asarray(positions)[starts])
