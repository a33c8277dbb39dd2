"""The order of the gates in words: rows of gate numbers, padded with -1. `wires` has each gate's as a mask."""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import MAX_SIZE, ConstInts, Longs


def outer_gates(words: np.ndarray, wires: np.ndarray) -> np.ndarray:
    """Return which gates could come first, and which could come last."""
    rule_gates: cython.short[:, :] = words
    masks: ConstInts = wires.astype(np.int32)
    is_outer: cython.uchar[:, :, ::1] = np.empty((2, len(words), words.shape[1]), np.uint8)
    row: cython.longlong
    side: cython.int
    k: cython.int
    with cython.nogil:
        for row in range(rule_gates.shape[0]):
            for side in range(2):
                passed: cython.int = 0
                for k in range(rule_gates.shape[1]):
                    place: cython.int = rule_gates.shape[1] - 1 - k if side else k
                    own: cython.int = masks[rule_gates[row, place]] if rule_gates[row, place] >= 0 else 0
                    is_outer[side, row, place] = own & passed == 0
                    passed |= own
    return np.asarray(is_outer).view(bool)


def word_keys(words: np.ndarray, renaming: np.ndarray, wires: np.ndarray, qubits: cython.int) -> np.ndarray:
    """Return, for each word with its gates renamed, its length, its wires, and its gates in their least order."""
    rule_gates: cython.short[:, :] = words
    renamed: ConstInts = renaming.astype(np.int32)
    masks: ConstInts = wires.astype(np.int32)
    keys: Longs = np.empty(len(words), np.int64)
    left = cython.declare(cython.int[MAX_SIZE])  # type: ignore[misc]
    blank: cython.int = renamed.shape[0]
    row: cython.longlong
    k: cython.int
    _turn: cython.int
    with cython.nogil:
        for row in range(rule_gates.shape[0]):
            key: cython.longlong = 0
            for k in range(rule_gates.shape[1]):
                left[k] = renamed[rule_gates[row, k]] if rule_gates[row, k] >= 0 else blank
                if left[k] != blank:
                    key = key + (1 << qubits) | masks[left[k]]
            for _turn in range(rule_gates.shape[1]):
                least: cython.int = blank
                chosen: cython.int = 0
                passed: cython.int = 0
                for k in range(rule_gates.shape[1]):
                    if left[k] < least and masks[left[k]] & passed == 0:
                        least, chosen = left[k], k
                    passed |= masks[left[k]] if left[k] != blank else 0
                key, left[chosen] = key * (blank + 1) + least, blank
            keys[row] = key
    return np.asarray(keys)
