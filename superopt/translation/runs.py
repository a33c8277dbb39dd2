"""Synthesises the runs of one-qubit gates along one wire.

A gate between two runs often commutes with rotations about Z or X. Each run may then leave such a rotation,
its *carry*, for the next one to absorb. A narrow beam search picks the carries that make the wire cheapest.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from superopt.circuit.angles import ZERO, Angle
from superopt.circuit.dense import gate_matrix
from superopt.circuit.gates import NAM, RZ, Gate, H
from superopt.translation.euler import Step, exact_angle, shortest_steps, turn_beyond_r

_BEAM = 3
_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_IDENTITY = np.eye(2, dtype=complex)


class Run(NamedTuple):
    """`nam` gates on wire 0. The carry comes in after `opening` and goes out, about `axis`, before `closing`."""

    opening: tuple[Gate, ...]
    gates: tuple[Gate, ...]
    closing: tuple[Gate, ...]
    axis: str | None


class Synthesis(NamedTuple):
    """`steps` equal `gates`: the run with its carries."""

    gates: tuple[Gate, ...]
    steps: list[Step]


class _Choice(NamedTuple):
    price: float
    carry: tuple[Gate, ...]
    synthesis: Synthesis


def rotation(axis: str | None, angle: Angle) -> tuple[Gate, ...]:
    if angle == ZERO:
        return ()
    turn = Gate(RZ, (0,), angle)
    return (turn,) if axis == "z" else (Gate(H, (0,)), turn, Gate(H, (0,)))


def run_matrix(gates: Sequence[Gate]) -> np.ndarray:
    matrix = _IDENTITY
    for kind, _, angle in gates:
        step = np.diag([1, cmath.exp(1j * angle.radians)]) if angle.rest else gate_matrix(NAM[kind], (0,), 1, angle)
        matrix = step @ matrix
    return matrix


class RunSynthesiser:
    def __init__(self, basis: str, price: Callable[[str], float]) -> None:
        self.basis, self.price = basis, price
        self._known: dict[tuple[tuple[Gate, ...], Run], list[_Choice]] = {}

    def along_wire(self, runs: Sequence[Run], carries: bool) -> list[Synthesis]:
        """The last run must have no axis."""
        # Per carry: the price so far, and the syntheses as a linked list.
        beam: dict[tuple[Gate, ...], tuple[float, tuple]] = {(): (0.0, ())}
        for run in runs:
            if not carries:
                run = run._replace(axis=None)
            reached: dict[tuple[Gate, ...], tuple[float, tuple]] = {}
            for carry, (spent, history) in beam.items():
                for choice in self._choices(carry, run):
                    if spent + choice.price < reached.get(choice.carry, (math.inf,))[0]:
                        reached[choice.carry] = (spent + choice.price, (choice.synthesis, history))
            # The empty carry stays in the beam, so that carrying never does worse than not carrying.
            beam = {(): reached[()], **dict(sorted(reached.items(), key=lambda entry: entry[1][0])[:_BEAM])}
        syntheses, history = [], beam[()][1]
        while history:
            synthesis, history = history
            syntheses.append(synthesis)
        return syntheses[::-1]

    def _choices(self, carry: tuple[Gate, ...], run: Run) -> list[_Choice]:
        if (carry, run) not in self._known:
            gates = (*run.opening, *carry, *run.gates)
            matrix, closing = run_matrix(gates), run_matrix(run.closing)
            choices = []
            known = [gate.angle.rest for gate in gates if gate.angle.rest]
            angles = _carry_angles(matrix, run.axis, known)
            if self.basis == "r" and run.axis is not None:
                # Its `cz` passes rotations about Z, which are about X before the `h` that dresses a target.
                angles = [ZERO, exact_angle(turn_beyond_r(closing @ matrix), known)]
                angles.append(-angles[1])
            for angle in angles:
                undo = rotation(run.axis, -angle)
                price, steps = shortest_steps(self.basis, closing @ run_matrix(undo) @ matrix, self.price)
                choices.append(
                    _Choice(price, rotation(run.axis, angle), Synthesis((*gates, *undo, *run.closing), steps))
                )
            lowest = min(choice.price for choice in choices)
            self._known[carry, run] = [each for each in choices if not each.carry or each.price < lowest + 0.5]
        return self._known[carry, run]


def _carry_angles(matrix: np.ndarray, axis: str | None, known: list[float]) -> list[Angle]:
    """Zero, and the turns that bring the image of Z or X into a plane of two axes: only those can save a gate."""
    angles = {ZERO: None}
    if axis is not None:
        for pauli in _PAULIS[::-2]:
            x, y, z = np.einsum("pij,ji->p", _PAULIS, matrix @ pauli @ matrix.conj().T).real.tolist()
            along, across = (x, y) if axis == "z" else (y, z)
            if math.hypot(along, across) > 1e-9:
                angle = exact_angle(math.atan2(across, along), known)
                angles |= {angle._replace(eighths=(angle.eighths + turn) % 8): None for turn in range(0, 8, 2)}
    return list(angles)
