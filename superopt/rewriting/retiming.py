"""Reorders the commuting gates of a `nam` circuit to make it shallower.

Along a wire, gates fall into *segments* that commute there: controls and `rz`, or targets and `x`. In turn, each
gate takes the first moment after the earlier segments at which its wires are idle. That never delays a gate, so
doing it backward and forward by turns, each time in the order that the last pass left, can only lower the depth.
"""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import (
    CX,
    FENCE,
    RZ,
    GateRef,
    Gates,
    Ints,
    Word,
    WordRows,
    X,
    bit,
    lowest_bit,
)

from superopt.circuit.circuit import Circuit
from superopt.circuit.scans import end_times
from superopt.circuit.timing import Timing

_MOST_WORDS = 4_000_000
NO_AXIS = cython.declare(cython.int, 0)
Z_AXIS = cython.declare(cython.int, 1)
X_AXIS = cython.declare(cython.int, 2)


def retimed(circuit: Circuit, timing: Timing, seed: int, passes: int = 1) -> Circuit:
    generator = np.random.default_rng(seed)
    for _ in range(passes):
        for starts in (timing.tails, timing.heads):
            circuit = _packed(circuit[::-1], starts - starts.min(initial=0), generator)
    return circuit


def _packed(circuit: Circuit, starts: np.ndarray, generator: np.random.Generator) -> Circuit:
    # Fences take a moment here, so there is room for each gate to be late by all of them.
    words = (end_times(circuit, starts).max(initial=0) + np.count_nonzero(circuit.gates["kind"] == FENCE)) // 64 + 2
    if words * circuit.width > _MOST_WORDS:
        return circuit
    gates: Gates = circuit.gates
    busy: WordRows = np.zeros((circuit.width, words), np.uint64)
    floor: Ints = starts.astype(np.int32)
    latest: Ints = starts.astype(np.int32)
    axis: Ints = np.zeros(circuit.width, np.int32)
    moments = np.empty(len(circuit), np.int32)
    moment: Ints = moments
    index: cython.int
    with cython.nogil:
        for index in range(gates.shape[0]):
            moment[index] = place(cython.address(gates[index]), busy, floor, latest, axis)
    return circuit[np.argsort(moments + generator.random(len(moments)))]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def place(gate: GateRef, busy: WordRows, floor: Ints, latest: Ints, axis: Ints) -> cython.int:
    """Give a gate its time. A wire's earlier segments end at `floor`, and all its gates at `latest`."""
    moment: cython.int = 0
    k: cython.int
    for k in range(gate.arity):
        wire: cython.int = gate.wires[k]
        own: cython.int = NO_AXIS
        if gate.kind in (RZ, X, CX):
            own = X_AXIS if gate.kind == X or k == 1 else Z_AXIS
        if own != axis[wire] or not own:
            floor[wire], axis[wire] = latest[wire], own
        moment = max(moment, floor[wire])
    while True:
        idle: Word = ~(bit(moment) - 1)
        for k in range(gate.arity):
            idle &= ~busy[gate.wires[k], moment >> 6]
        if idle:
            break
        moment = (moment | 63) + 1
    moment = (moment & ~63) + lowest_bit(idle)
    for k in range(gate.arity):
        busy[gate.wires[k], moment >> 6] |= bit(moment)
        latest[gate.wires[k]] = max(latest[gate.wires[k]], moment + 1)
    return moment
