"""Synthesises the runs of one-qubit gates along one wire.

A gate between two runs often commutes with rotations about Z or X. Each run may then leave such a rotation,
its *carry*, for the next one to absorb. A narrow beam search picks the carries that make the wire cheapest.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from superopt.circuit.angles import ZERO, Angle
from superopt.circuit.gates import RZ, Gate, H
from superopt.translation.euler import Step, exact_angle, shortest_steps, turn_beyond_r

# Many carries tie around an `ecr`, so its basis gets a wider beam. In the others that takes far longer.
_BEAM, _RZ_SX_BEAM = 3, 5
_FINEST_CARRY = 1e-10
PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_HALF = math.sqrt(0.5)


class Run(NamedTuple):
    """A run of `nam` gates. The carry comes in after `opening` and goes out, about `axis`, before `closing`."""

    opening: tuple[Gate, ...]
    gates: tuple[Gate, ...]
    closing: tuple[Gate, ...]
    axis: str | None


class Synthesis(NamedTuple):
    """The `steps` that equal `gates`, which are a run with its carries."""

    gates: tuple[Gate, ...]
    steps: list[Step]


class _Choice(NamedTuple):
    price: float
    angle: Angle
    carry: tuple[Gate, ...]
    synthesis: Synthesis


# Carries, the empty one first, each with its price above that one's.
_Beam = tuple[tuple[tuple[Gate, ...], float], ...]


def rotation(axis: str | None, angle: Angle) -> tuple[Gate, ...]:
    if angle == ZERO:
        return ()
    turn = Gate(RZ, (0,), angle)
    return (turn,) if axis == "z" else (Gate(H, (0,)), turn, Gate(H, (0,)))


def run_matrix(gates: Sequence[Gate]) -> np.ndarray:
    a, b, c, d = 1 + 0j, 0j, 0j, 1 + 0j
    for kind, _, angle in gates:
        if kind == RZ:
            turn = cmath.exp(1j * angle.radians)
            c, d = c * turn, d * turn
        elif kind == H:
            a, b, c, d = (a + c) * _HALF, (b + d) * _HALF, (a - c) * _HALF, (b - d) * _HALF
        else:
            a, b, c, d = c, d, a, b
    return np.array([[a, b], [c, d]])


class RunSynthesiser:
    """Synthesises runs. Long circuits meet the same beams and runs again and again, so each step is cached."""

    def __init__(self, basis: str, price: Callable[[str], float]) -> None:
        self.basis, self.price, self._width = basis, price, _RZ_SX_BEAM if basis == "rz-sx" else _BEAM
        self._known: dict[tuple[tuple[Gate, ...], Run], list[_Choice]] = {}

    def alone(self, run: Run) -> Synthesis:
        return self._choices((), run._replace(axis=None))[0].synthesis

    def ways(self, run: Run) -> list[tuple[Angle, list[Step]]]:
        """Return the carries that a run may well leave, each with the steps that it then takes."""
        return [(each.angle, each.synthesis.steps) for each in self._choices((), run)]

    def in_turn(self, runs: Sequence[Run], sequence: Sequence[int]) -> tuple[list[Synthesis], np.ndarray]:
        """Return the distinct syntheses for these numbers of `runs`, and which each has. A last run has no axis."""
        beams: list[_Beam] = [(((), 0.0),)]
        numbers = {beams[0]: 0}
        steps: dict[int, tuple[int, list[list[Any]]]] = {}
        taken, beam, count = [], 0, len(runs)
        for run in sequence:
            if (step := steps.get(key := beam * count + run)) is None:
                reached, ways = self._advanced(beams[beam], runs[run])
                if reached not in numbers:
                    numbers[reached] = len(beams)
                    beams.append(reached)
                step = steps[key] = numbers[reached], ways
            beam = step[0]
            taken.append(step[1])
        syntheses: list[Synthesis] = []
        picks, entry = [], 0
        for ways in reversed(taken):
            way = ways[entry]
            if way[2] is None:
                way[2] = len(syntheses)
                syntheses.append(way[1])
            entry = way[0]
            picks.append(way[2])
        return syntheses, np.array(picks[::-1], np.int32)

    def _advanced(self, beam: _Beam, run: Run) -> tuple[_Beam, list[list[Any]]]:
        """Return the next beam and, for each entry, the entry that it came from, by what synthesis, and a blank."""
        reached: dict[tuple[Gate, ...], tuple[float, int, Synthesis]] = {}
        for entry, (carry, spent) in enumerate(beam):
            for choice in self._choices(carry, run):
                if spent + choice.price < reached.get(choice.carry, (math.inf,))[0]:
                    reached[choice.carry] = spent + choice.price, entry, choice.synthesis
        # The empty carry stays in the beam, so that carrying never does worse than not carrying.
        kept = {(): reached[()], **dict(sorted(reached.items(), key=lambda each: each[1][0])[: self._width])}
        following = tuple((carry, round(way[0] - kept[()][0], 6)) for carry, way in kept.items())
        return following, [[entry, synthesis, None] for _, entry, synthesis in kept.values()]

    def _choices(self, carry: tuple[Gate, ...], run: Run) -> list[_Choice]:
        if (carry, run) not in self._known:
            gates = (*run.opening, *carry, *run.gates)
            matrix = run_matrix(gates)
            choices = []
            known = [gate.angle.rest for gate in gates if gate.angle.rest]
            angles = _carry_angles(matrix, run.axis, known)
            if self.basis == "r" and run.axis is not None:
                # Its `cz` passes rotations about Z, which are about X before the `h` that dresses a target.
                angles = [ZERO, exact_angle(turn_beyond_r(run_matrix(gates + run.closing)), known)]
                angles.append(-angles[1])
            for angle in filter(_can_be_carried, angles):
                undo = rotation(run.axis, -angle)
                price, steps = shortest_steps(self.basis, run_matrix(undo + run.closing) @ matrix, self.price)
                choices.append(
                    _Choice(price, angle, rotation(run.axis, angle), Synthesis((*gates, *undo, *run.closing), steps))
                )
            lowest = min(choice.price for choice in choices)
            self._known[carry, run] = [each for each in choices if not each.carry or each.price < lowest + 0.5]
        return self._known[carry, run]


def _can_be_carried(angle: Angle) -> bool:
    """Return false if only rounding sets it apart from a Clifford angle, like the circuit's own remainders."""
    return angle.is_clifford or abs(math.remainder(angle.radians, math.pi / 2)) > _FINEST_CARRY


def _carry_angles(matrix: np.ndarray, axis: str | None, known: list[float]) -> list[Angle]:
    """Return zero, and the turns that bring the image of Z or X into a plane of two axes: only those pay."""
    angles = {ZERO: None}
    if axis is not None:
        for pauli in PAULIS[::-2]:
            x, y, z = np.einsum("pij,ji->p", PAULIS, matrix @ pauli @ matrix.conj().T).real.tolist()
            along, across = (x, y) if axis == "z" else (y, z)
            if math.hypot(along, across) > 1e-9:
                angle = exact_angle(math.atan2(across, along), known)
                angles |= {angle._replace(eighths=(angle.eighths + turn) % 8): None for turn in range(0, 8, 2)}
    return list(angles)
