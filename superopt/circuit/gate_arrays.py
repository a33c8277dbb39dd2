"""Loops over an array of gates, for which NumPy would make several copies of it."""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import SLOTS, ConstInts, ConstLongs, GateRef, Gates, Ints, Longs, angle_slot


def letters_of(gates: Gates) -> np.ndarray:
    letters: Ints = np.empty(gates.shape[0], np.int32)
    index: cython.int
    for index in range(gates.shape[0]):
        letters[index] = gates[index].kind * SLOTS + angle_slot(gates[index].angle)
    return np.asarray(letters)


def count_letters(gates: Gates, kinds: int) -> np.ndarray:
    counts: Longs = np.zeros(kinds * SLOTS, np.int64)
    index: cython.int
    for index in range(gates.shape[0]):
        counts[gates[index].kind * SLOTS + angle_slot(gates[index].angle)] += 1
    return np.asarray(counts).reshape(kinds, SLOTS)


def wires_in(gates: Gates, width: int) -> np.ndarray:
    is_used: Ints = np.zeros(width, np.int32)
    index: cython.int
    k: cython.int
    for index in range(gates.shape[0]):
        for k in range(gates[index].arity):
            is_used[gates[index].wires[k]] = True
    return np.flatnonzero(is_used)


def rewire(gates: Gates, wire_map: np.ndarray) -> None:
    """Renumber the wires of the gates in place."""
    new_wires: ConstInts = np.ascontiguousarray(wire_map, np.int32)
    index: cython.int
    k: cython.int
    for index in range(gates.shape[0]):
        for k in range(gates[index].arity):
            gates[index].wires[k] = new_wires[gates[index].wires[k]]


def instantiated(
    table: np.ndarray,
    lengths: np.ndarray,
    picks: np.ndarray,
    places: np.ndarray | None = None,
    turning: np.ndarray | None = None,
) -> np.ndarray:
    """Return the gates of the picked bodies in turn. `table` holds all bodies, which have these `lengths`.

    `places` has a gate for each pick, whose ports are the stamp's wires. Its angle goes to the stamp's `turning` step.
    """
    bounds: ConstLongs = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)
    chosen: ConstInts = np.ascontiguousarray(picks, np.int32)
    turns: ConstInts = np.full(len(lengths), -1, np.int32) if turning is None else turning
    is_placed: cython.bint = places is not None
    owners: Gates = table if places is None else places
    stamps: Gates = table
    size: cython.longlong = 0
    index: cython.longlong
    step: cython.longlong
    k: cython.int
    for index in range(chosen.shape[0]):
        size += bounds[chosen[index] + 1] - bounds[chosen[index]]
    array = np.empty(size, table.dtype)
    gates: Gates = array
    size = 0
    for index in range(chosen.shape[0]):
        for step in range(bounds[chosen[index] + 1] - bounds[chosen[index]]):
            gate: GateRef = cython.address(gates[size])
            gate[0] = stamps[bounds[chosen[index]] + step]
            for k in range(gate.arity if is_placed else 0):
                gate.wires[k] = owners[index].wires[gate.wires[k]]
            if step == turns[chosen[index]]:
                gate.angle = owners[index].angle
            size += 1
    return array
