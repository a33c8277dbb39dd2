"""Cancels each `h`, `x` and `cx` of a `nam` circuit against an equal one that it can reach. It needs no rules."""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import CX, RZ, GateRef, Gates, H, Ints, X

from superopt.circuit.circuit import Circuit

# How many gates one may pass along a wire, which keeps the time linear.
REACH = cython.declare(cython.int, 32)
NONE = cython.declare(cython.int, -1)


def without_inverse_pairs(circuit: Circuit) -> Circuit:
    wires: _Wires = _Wires(circuit)
    index: cython.int
    with cython.nogil:
        for index in range(wires.gates.shape[0]):
            wires.add(index)
    return circuit[np.asarray(wires.stays) != 0]


@cython.final
@cython.cclass
class _Wires:
    """Each wire's gates so far, as a list that is linked backward through their ports: two for each gate."""

    gates: Gates
    stays: Ints
    last: Ints
    earlier: Ints

    def __init__(self, circuit: Circuit) -> None:
        self.gates = circuit.gates
        self.stays = np.zeros(len(circuit), np.int32)
        self.last = np.full(circuit.width, NONE, np.int32)
        self.earlier = np.empty(2 * len(circuit), np.int32)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def add(self, index: cython.int) -> cython.void:
        gate: GateRef = cython.address(self.gates[index])
        k: cython.int
        first: cython.p_int = self.link_to_twin(gate, 0) if gate.kind in (H, X, CX) else cython.NULL
        second: cython.p_int = self.link_to_twin(gate, 1) if first and gate.kind == CX else first
        if first and second and first[0] >> 1 == second[0] >> 1:
            self.stays[first[0] >> 1] = False
            first[0], second[0] = self.earlier[first[0]], self.earlier[second[0]]
            return
        self.stays[index] = True
        for k in range(gate.arity):
            self.earlier[2 * index + k], self.last[gate.wires[k]] = self.last[gate.wires[k]], 2 * index + k

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def link_to_twin(self, gate: GateRef, port: cython.int) -> cython.p_int:
        """Return the link to the latest equal gate on this port's wire, if all since then commute with the gate."""
        _step: cython.int
        link: cython.p_int = cython.address(self.last[gate.wires[port]])
        is_control: cython.bint = gate.kind == CX and port == 0
        for _step in range(REACH):
            if link[0] == NONE:
                break
            other: GateRef = cython.address(self.gates[link[0] >> 1])
            if other.kind == gate.kind and other.wires[0] == gate.wires[0] and other.wires[1] == gate.wires[1]:
                return link
            is_diagonal: cython.bint = other.kind == RZ or (other.kind == CX and link[0] & 1 == 0)
            is_flip: cython.bint = other.kind == X or (other.kind == CX and link[0] & 1 == 1)
            if gate.kind == H or not (is_diagonal if is_control else is_flip):
                break
            link = cython.address(self.earlier[link[0]])
        return cython.NULL
