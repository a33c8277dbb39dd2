"""How many `cx` bring a Pauli down to one wire, when they must follow the edges of a coupling.

On the smallest connected set of wires that holds it, each gap is filled and then all but one wire cleared. A few wires
have a table of all sets. More keep to a spanning tree, on which that set is a union of paths.
"""

from functools import lru_cache

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import ByteRef, Bytes, Ints, bit_count, lowest_bit

from superopt.algebra.graphs import path_lengths

WIDEST_TABLE, WIDEST_COUPLED_NETWORK = 20, 64
APART = cython.declare(cython.int, 40)


@lru_cache(maxsize=8)
def steiner_costs(neighbours: tuple[int, ...]) -> np.ndarray:
    """Return, at 2^k + s, the cost of the set s within the first k wires. Each wire's `neighbours` are a set."""
    array = np.zeros(2 << len(neighbours), np.uint8)
    table: Bytes = array
    near: Ints = np.array(neighbours, np.int32)
    count: cython.int
    with cython.nogil:
        for count in range(1, near.shape[0] + 1):
            fill(cython.address(table[1 << count]), count, near)
    return array


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def fill(costs: ByteRef, count: cython.int, near: Ints) -> cython.void:
    wires: cython.int
    wire: cython.int
    low: cython.int
    # First the size of each set that is connected: it is if one with a wire less is, which that wire touches.
    for wires in range(1, 1 << count):
        costs[wires] = 1 if wires & wires - 1 == 0 else APART
        rest: cython.int = wires
        while rest and costs[wires] == APART:
            wire = lowest_bit(rest)
            rest &= rest - 1
            if near[wire] & wires and costs[wires ^ 1 << wire] != APART:
                costs[wires] = costs[wires ^ 1 << wire] + 1
    for wire in range(count):
        for wires in range(1 << count - wire - 1):
            without: ByteRef = costs + (wires << wire + 1)
            for low in range(1 << wire):
                without[low] = min(without[low], without[low + (1 << wire)])
    for wires in range(1, 1 << count):
        costs[wires] = 2 * costs[wires] - bit_count(wires) - 1


def tree_paths(prices: np.ndarray) -> np.ndarray:
    """Return, by wire, the set of those on its way to the first. Each takes its cheapest edge to an earlier one."""
    paths = [1]
    for wire in range(1, len(prices)):
        paths.append(1 << wire | paths[np.argmin(np.minimum(prices[wire], prices[:, wire])[:wire])])
    return np.array(paths, np.uint64)


def outward_order(joined: np.ndarray) -> np.ndarray:
    """Return the wires of a connected coupling from its middle outward, so that the first few are connected."""
    distances = path_lengths(np.where(joined | joined.T, 1.0, np.inf))
    return np.argsort(distances[distances.sum(axis=1).argmin()], kind="stable")
