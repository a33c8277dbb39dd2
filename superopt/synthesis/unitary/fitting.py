"""Fits the angles of a `nam` circuit on three wires to a unitary, up to phase, by Levenberg and Marquardt's method.

Turning a gate further multiplies the circuit's matrix by exp(i d G), where G is the gate's Z as seen from the start.
A Hermitian matrix is held as the sum of its real and imaginary parts, which keeps inner products.
"""

import math

import cython
import numpy as np
from cython.cimports.libc.math import cos, hypot, sin, sqrt
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.superopt.circuit.core import RZ, Doubles, GateRef, Gates, H, Ints

from superopt.circuit.circuit import Circuit

SIDE = cython.declare(cython.int, 8)
ENTRIES = cython.declare(cython.int, 64)
# A fit is given up if so many iterations leave more than that share of the squared distance.
PATIENCE = cython.declare(cython.int, 12)
STALLED = cython.declare(cython.double, 0.9)


@cython.final
@cython.cclass
class Fit:
    """A fit of the array `angles`, which has one for each `rz` in turn. `iterations` counts those made so far."""

    iterations = cython.declare(cython.int, visibility="readonly")
    gates: Gates
    angles: Doubles
    trial: Doubles
    column_of: Ints  # of each angle among those that are free, or -1
    count: cython.int
    # Matrices are held as their real parts, and then their imaginary ones.
    target: Doubles
    matrix: Doubles
    error: Doubles  # the Hermitian part of what is left
    slopes: Doubles  # by entry of G, and then by column
    normal: Doubles
    factor: Doubles
    pull: Doubles
    step: Doubles

    def __init__(self, circuit: Circuit, angles: np.ndarray, target: np.ndarray) -> None:
        self.gates, self.angles = circuit.gates, angles
        self.target = np.concatenate([target.real.ravel(), target.imag.ravel()])
        self.matrix, self.error = np.zeros((2, 2 * ENTRIES))
        self.trial, self.pull, self.step = np.zeros((3, len(angles)))
        self.normal, self.factor = np.zeros((2, len(angles) ** 2))
        self.slopes = np.zeros(ENTRIES * len(angles))

    def run(self, is_free: np.ndarray, goal: cython.double, most_iterations: cython.int) -> float:
        """Fit, and return the distance in the Frobenius norm, as soon as that is down to the goal."""
        self.column_of = np.where(is_free, np.cumsum(is_free) - 1, -1).astype(np.int32)
        self.count = int(is_free.sum())
        iteration: cython.int
        index: cython.int
        damping: cython.double = 1.0
        earlier: cython.double = math.inf
        with cython.nogil:
            cost: cython.double = self.evaluate(self.angles, True)
            for iteration in range(most_iterations if self.count else 0):
                if cost <= goal * goal or (iteration % PATIENCE == 0 and cost > STALLED * earlier):
                    break
                earlier = cost if iteration % PATIENCE == 0 else earlier
                self.iterations += 1
                self.solve(damping * sqrt(cost) + 1e-13)
                for index in range(self.angles.shape[0]):
                    column: cython.int = self.column_of[index]
                    self.trial[index] = self.angles[index] - (self.step[column] if column >= 0 else 0)
                if self.evaluate(self.trial, False) < cost:
                    self.angles[:] = self.trial
                    cost, damping = self.evaluate(self.angles, True), damping / 3
                else:
                    damping *= 5
        return sqrt(cost)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def evaluate(self, angles: Doubles, with_slopes: cython.bint) -> cython.double:
        """Return the squared distance."""
        index: cython.int
        turn: cython.int = 0
        memset(cython.address(self.matrix[0]), 0, 16 * ENTRIES)
        for index in range(SIDE):
            self.matrix[index * (SIDE + 1)] = 1
        for index in range(self.gates.shape[0]):
            gate: GateRef = cython.address(self.gates[index])
            if gate.kind == RZ and with_slopes and self.column_of[turn] >= 0:
                self.note_slope(1 << gate.wires[0], self.column_of[turn])
            self.apply(gate, angles[turn] if gate.kind == RZ else 0)
            turn += gate.kind == RZ
        cost: cython.double = self.compare()
        if with_slopes:
            self.form_equations()
        return cost

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def apply(self, gate: GateRef, angle: cython.double) -> cython.void:
        """Apply `h`, `rz` or `cx`."""
        row: cython.int
        k: cython.int
        flipped: cython.int = 1 << gate.wires[gate.arity - 1]
        needed: cython.int = flipped | 1 << gate.wires[0]
        a: cython.double = cos(angle) if gate.kind == RZ else sqrt(0.5)
        b: cython.double = sin(angle) if gate.kind == RZ else 0
        for row in range(2 * SIDE):
            one: cython.p_double = cython.address(self.matrix[row * SIDE])
            zero: cython.p_double = cython.address(self.matrix[(row ^ flipped) * SIDE])
            if row & needed != needed or (gate.kind == RZ and row >= SIDE):
                continue
            if gate.kind == RZ:
                for k in range(SIDE):
                    one[k], one[ENTRIES + k] = a * one[k] - b * one[ENTRIES + k], b * one[k] + a * one[ENTRIES + k]
            elif gate.kind == H:
                for k in range(SIDE):
                    zero[k], one[k] = a * (zero[k] + one[k]), a * (zero[k] - one[k])
            else:
                for k in range(SIDE):
                    zero[k], one[k] = one[k], zero[k]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def note_slope(self, bit: cython.int, column: cython.int) -> cython.void:
        slope = cython.declare(cython.double[64])  # type: ignore[misc, valid-type]
        row: cython.int
        i: cython.int
        j: cython.int
        for i in range(ENTRIES):
            slope[i] = -0.5 * (i % (SIDE + 1) == 0)
        for row in range(SIDE):
            real: cython.p_double = cython.address(self.matrix[row * SIDE])
            imag: cython.p_double = real + ENTRIES
            for i in range(SIDE if row & bit else 0):
                for j in range(8):
                    slope[i * 8 + j] += (real[i] - imag[i]) * real[j] + (real[i] + imag[i]) * imag[j]
        for i in range(ENTRIES):
            self.slopes[i * self.count + column] = slope[i]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def compare(self) -> cython.double:
        """Multiply by the target's inverse, and take the phase out."""
        left = cython.declare(cython.double[128])  # type: ignore[misc, valid-type]
        row: cython.int
        i: cython.int
        j: cython.int
        memset(left, 0, 16 * ENTRIES)
        for row in range(SIDE):
            real: cython.p_double = cython.address(self.matrix[row * SIDE])
            for i in range(SIDE):
                a: cython.double = self.target[row * SIDE + i]
                b: cython.double = self.target[ENTRIES + row * SIDE + i]
                for j in range(8):
                    left[i * 8 + j] += a * real[j] + b * real[ENTRIES + j]
                    left[64 + i * 8 + j] += a * real[ENTRIES + j] - b * real[j]
        a = b = 1e-300
        for i in range(SIDE):
            a, b = a + left[i * 9], b + left[64 + i * 9]
        a, b = a / hypot(a, b), b / hypot(a, b)
        cost: cython.double = 0
        for i in range(ENTRIES):
            left[i], left[64 + i] = a * left[i] + b * left[64 + i] - (i % 9 == 0), a * left[64 + i] - b * left[i]
            cost += left[i] * left[i] + left[64 + i] * left[64 + i]
        for i in range(ENTRIES):
            j = i % 8 * 8 + i // 8
            self.error[i] = (left[64 + i] + left[64 + j] + left[j] - left[i]) / 2
        return cost

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def form_equations(self) -> cython.void:
        entry: cython.int
        i: cython.int
        n: cython.int = self.count
        memset(cython.address(self.normal[0]), 0, 8 * n * n)
        memset(cython.address(self.pull[0]), 0, 8 * n)
        for entry in range(ENTRIES):
            slopes: cython.p_double = cython.address(self.slopes[entry * n])
            add_multiple(cython.address(self.pull[0]), slopes, self.error[entry], n)
            for i in range(n):
                add_multiple(cython.address(self.normal[i * n + i]), slopes + i, slopes[i], n - i)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def solve(self, damping: cython.double) -> cython.void:
        """Solve by elimination on the upper triangle, which needs no pivoting as the matrix is positive."""
        i: cython.int
        j: cython.int
        n: cython.int = self.count
        rows: cython.p_double = cython.address(self.factor[0])
        memcpy(rows, cython.address(self.normal[0]), 8 * n * n)
        memcpy(cython.address(self.step[0]), cython.address(self.pull[0]), 8 * n)
        for i in range(n):
            rows[i * n + i] = max(rows[i * n + i], 0) + damping
            for j in range(i + 1, n):
                ratio: cython.double = rows[i * n + j] / rows[i * n + i]
                add_multiple(rows + j * n + j, rows + i * n + j, -ratio, n - j)
                self.step[j] -= ratio * self.step[i]
        for i in range(n - 1, -1, -1):
            for j in range(i + 1, n):
                self.step[i] -= rows[i * n + j] * self.step[j]
            self.step[i] /= rows[i * n + i]


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def add_multiple(total: cython.p_double, row: cython.p_double, factor: cython.double, size: cython.int) -> cython.void:
    k: cython.int
    for k in range(size):
        total[k] += factor * row[k]
