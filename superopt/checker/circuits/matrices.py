"""The checker's own way to the matrix of a small circuit. Wire 0 is the least significant bit."""

import cython
import numpy as np
from cython.cimports.libc.math import M_PI, cos, sin, sqrt
from cython.cimports.superopt.circuit.core import CX, RZ, ComplexRows, GateRef, Gates, H, X

from superopt.circuit.circuit import Circuit


def matrix_of(circuit: Circuit) -> np.ndarray:
    """Return the matrix of a `nam` circuit with no fence and no unbound angle."""
    matrix: ComplexRows = np.eye(1 << circuit.width, dtype=complex)
    gates: Gates = circuit.gates
    half: cython.double = sqrt(0.5)
    index: cython.int
    row: cython.int
    column: cython.int
    for index in range(gates.shape[0]):
        gate: GateRef = cython.address(gates[index])
        if gate.kind not in (H, X, RZ, CX):
            raise ValueError("a fence has no matrix")
        target: cython.int = 1 << gate.wires[gate.arity - 1]
        needed: cython.int = target | 1 << gate.wires[0]
        radians: cython.double = (gate.angle.eighths - 8 * (gate.angle.eighths > 4)) * (M_PI / 4) + gate.angle.rest
        turn: cython.doublecomplex = cos(radians) + 1j * sin(radians)
        for row in range(matrix.shape[0]):
            for column in range(matrix.shape[1] if row & needed == needed else 0):
                zero: cython.doublecomplex = matrix[row ^ target, column]
                one: cython.doublecomplex = matrix[row, column]
                if gate.kind == RZ:
                    matrix[row, column] = one * turn
                elif gate.kind == H:
                    matrix[row ^ target, column], matrix[row, column] = (zero + one) * half, (zero - one) * half
                else:
                    matrix[row ^ target, column], matrix[row, column] = one, zero
    return np.asarray(matrix)
