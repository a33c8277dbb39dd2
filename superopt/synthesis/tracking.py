"""What each wire's X and Z were before the Clifford gates so far, in Python's own long integers."""

from collections.abc import Iterable

import numpy as np

from superopt.circuit.gates import CX, Gate, H, X


class Tracker:
    """Row 2 w is the X of wire w, and row 2 w + 1 its Z. Each is i^`powers` X^`xs` Z^`zs`."""

    def __init__(self, width: int, gates: Iterable[Gate] = ()) -> None:
        self.width = width
        self.xs = [bits for wire in range(width) for bits in (1 << wire, 0)]
        self.zs = [bits for wire in range(width) for bits in (0, 1 << wire)]
        self.powers = [0] * (2 * width)
        for gate in gates:
            self.add(gate)

    def add(self, gate: Gate) -> None:
        row = 2 * gate.wires[0]
        if gate.kind == H:
            for column in (self.xs, self.zs, self.powers):
                column[row], column[row + 1] = column[row + 1], column[row]
        elif gate.kind == X:
            self.powers[row + 1] ^= 2
        elif gate.kind == CX:
            self._multiply(row, 2 * gate.wires[1], 0)
            self._multiply(2 * gate.wires[1] + 1, row + 1, 0)
        else:
            for _ in range(gate.angle.eighths // 2):
                self._multiply(row, row + 1, 3)

    def power_of_product(self, row: int, other: int) -> int:
        return (self.powers[row] + self.powers[other] + 2 * (self.zs[row] & self.xs[other]).bit_count()) % 4

    def z_letters(self, wires: Iterable[int]) -> np.ndarray:
        """The Z rows of these wires without their signs: per wire, 1 for an X and 2 for a Z, added up."""
        rows = [(self.xs[2 * wire + 1], self.zs[2 * wire + 1]) for wire in wires]
        letters = [[(x >> wire & 1) + 2 * (z >> wire & 1) for wire in range(self.width)] for x, z in rows]
        return np.array(letters, np.uint8).reshape(-1, self.width)

    def _multiply(self, row: int, other: int, power: int) -> None:
        self.powers[row] = (self.power_of_product(row, other) + power) % 4
        self.xs[row] ^= self.xs[other]
        self.zs[row] ^= self.zs[other]
