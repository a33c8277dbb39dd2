"""The parts of a substitution on wires of their own, so that those which are alike are checked once."""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import ConstLongs, GateRef, Gates, Ints

from superopt.circuit.circuit import Circuit, joined
from superopt.circuit.repeats import distinct_rows, distinct_spans


def distinct_parts(
    before: Circuit, after: Circuit, bounds: np.ndarray
) -> tuple[list[tuple[Circuit, Circuit]], np.ndarray]:
    """Return the pairs that differ, and which each part is. `bounds` has a rising row for each side, from 0."""
    old, new = joined([before.gates]), joined([after.gates])
    widths = _renumber(old, new, bounds[0], bounds[1], max(before.width, after.width))
    starts, ends = bounds[:, : len(widths)], bounds[:, 1:]
    sides = [distinct_spans(gates, starts[side], ends[side])[0] for side, gates in enumerate((old, new))]
    numbers, firsts = distinct_rows(np.column_stack(sides))
    return [
        (Circuit(old[old_start:old_end], width, before.types), Circuit(new[new_start:new_end], width, after.types))
        for old_start, new_start, old_end, new_end, width in np.vstack([starts, ends, widths])[:, firsts].T.tolist()
    ], numbers


def _renumber(old: Gates, new: Gates, old_bounds: ConstLongs, new_bounds: ConstLongs, width: int) -> np.ndarray:
    """Renumber each part's wires in place, in the order in which they are met, and return how many each has."""
    widths: Ints = np.zeros(old_bounds.shape[0] - 1, np.int32)
    met_in: Ints = np.full(width, -1, np.int32)
    local: Ints = np.empty(width, np.int32)
    part: cython.int
    index: cython.longlong
    k: cython.int
    for part in range(widths.shape[0]):
        old_size: cython.longlong = old_bounds[part + 1] - old_bounds[part]
        for index in range(old_size + new_bounds[part + 1] - new_bounds[part]):
            gate: GateRef
            if index < old_size:
                gate = cython.address(old[old_bounds[part] + index])
            else:
                gate = cython.address(new[new_bounds[part] + index - old_size])
            for k in range(gate.arity):
                if met_in[gate.wires[k]] != part:
                    met_in[gate.wires[k]], local[gate.wires[k]] = part, widths[part]
                    widths[part] += 1
                gate.wires[k] = local[gate.wires[k]]
    return np.asarray(widths)
