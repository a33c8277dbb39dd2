"""Ways to compare two circuits with the same fences, each up to global phase."""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from superopt.checker.circuits.frame import Frame
from superopt.checker.circuits.matrices import matrix_of
from superopt.checker.circuits.phase import clifford_phase
from superopt.checker.circuits.sampling import SAMPLE_TOLERANCE
from superopt.circuit.angles import EIGHTH, Variables
from superopt.circuit.circuit import Circuit, gate_array, joined, take
from superopt.circuit.dense import distance, gate_matrix
from superopt.circuit.gate_arrays import rewire
from superopt.circuit.gates import FENCE, RZ, Gate, GateType, H

# What one angle or matrix entry may be off by through floating-point rounding alone.
TOLERANCE = 1e-12
# What one gate can add to the error of a computed matrix.
_GATE_ROUNDING = 1e-15
# The frame's slacks, in the order in which they are tried. Each gives a sound proof; they differ in what they can
# prove. The first suits the search's sums, and the last files that another tool has rounded. Being powers of two,
# they are no offset that a person would choose.
_SLACKS = ((2**-46, 2**-43), (2**-49, 2**-46), (2**-43, TOLERANCE), (TOLERANCE, TOLERANCE))


@dataclass(frozen=True)
class Comparison:
    """A method's answer, None if it cannot tell. If `equal`, first = exp(i `phase`) second to within `error`.

    If it is False, `error` is roughly how far apart they are.
    """

    equal: bool | None
    error: float = 0.0
    phase: float = 0.0


def rounding_per_turn(gates: int, turns: float) -> float:
    """Return how far rounding may part two programs of so many gates, in one pass through loops of so many turns."""
    return (SAMPLE_TOLERANCE + TOLERANCE * gates) / turns + 10 * _GATE_ROUNDING * gates


def by_frame(first: Circuit, second: Circuit, variables: Variables, find_phase: bool = False) -> Comparison:
    """Compare by the Clifford frame, which is exact at any width and for any parameters, but cannot always tell."""
    (first, first_phase), (second, second_phase) = first.to_nam(), second.to_nam()
    if (error := _gap_gate_by_gate(first, second)) is not None:
        return Comparison(True, error, first_phase - second_phase)
    if not np.array_equal(fence_wires(first), fence_wires(second)):
        return Comparison(None)
    forward, backward = with_generic_fences(first), with_generic_fences(second).inverse()
    for slacks in _SLACKS if any(each.gates["angle"]["rest"].any() for each in (first, second)) else _SLACKS[:1]:
        frame = Frame(_on_used_wires(forward, backward), variables, TOLERANCE, slacks, turn=len(forward))
        if not frame.rotations:
            break
    if frame.rotations or not frame.clifford_is_identity():
        # Several rotations might still make a Clifford. One alone is as far from any as its angle says.
        return Comparison(None) if frame.rotations > 1 else Comparison(False, _distance_from_clifford(frame))
    phase = first_phase - second_phase + frame.phase + clifford_phase(frame.merged) if find_phase else 0.0
    return Comparison(True, frame.error, phase)


def _on_used_wires(first: Circuit, second: Circuit) -> Circuit:
    """Return them one after the other, in a single new array."""
    wires, gates = np.union1d(first.used_wires(), second.used_wires()), joined([first.gates, second.gates])
    rewire(gates, np.searchsorted(wires, np.arange(max(first.width, second.width))))
    return Circuit(gates, len(wires))


def _gap_gate_by_gate(first: Circuit, second: Circuit) -> float | None:
    """Return the sum of the differences, if two `nam` circuits differ only in angles, each within the tolerance."""
    if len(first) != len(second):
        first, second = first.without_idle_gates(), second.without_idle_gates()
    ours, theirs = first.gates, second.gates
    if len(ours) != len(theirs) or not all(np.array_equal(ours[key], theirs[key]) for key in ("kind", "wires")):
        return None
    ours, theirs = ours["angle"], theirs["angle"]
    gaps = ours["rest"] - theirs["rest"] + (ours["eighths"] - theirs["eighths"]) * EIGHTH
    gaps = np.abs(gaps - np.rint(gaps / (8 * EIGHTH)) * (8 * EIGHTH))
    is_same = np.array_equal(ours["variable"], theirs["variable"]) and np.all(gaps <= TOLERANCE)
    return float(gaps.sum()) if is_same else None


def _distance_from_clifford(frame: Frame) -> float:
    angle = frame.merged.gates["angle"]
    offsets = np.abs((angle["eighths"] % 2 * EIGHTH + angle["rest"] + EIGHTH) % (2 * EIGHTH) - EIGHTH)
    return float(offsets.max()) if frame.clifford_is_identity() else 1.0


def with_generic_fences(circuit: Circuit) -> Circuit:
    """Return it with each FENCE gate as rotations about Z and X by angles of its own.

    Such rotations span all operators on the wire. So, by linearity, circuits that are equal for all these
    angles are equal whatever the fences do, and for each outcome of each measurement.
    """
    count = int(circuit.letter_counts[FENCE].sum())
    if not count:
        return circuit
    is_fence = circuit.gates["kind"] == FENCE
    lengths = np.where(is_fence, 4, 1)
    gates = take(circuit.gates, np.repeat(np.arange(len(circuit)), lengths))
    generic = take(gate_array([Gate(RZ, (0,)), Gate(H, (0,))]), np.arange(4 * count) % 2)
    generic["wires"][:, 0] = np.repeat(fence_wires(circuit), 4)
    generic["angle"]["variable"][::2] = Variables.ANONYMOUS + np.arange(2 * count)
    gates[np.repeat(is_fence, lengths)] = generic
    return circuit.with_gates(gates)


def fence_wires(circuit: Circuit) -> np.ndarray:
    return circuit.gates["wires"][circuit.gates["kind"] == FENCE, 0]


def by_matrices(first: Circuit, second: Circuit, tolerance: float = TOLERANCE) -> Comparison:
    (first, first_phase), (second, second_phase) = first.to_nam(), second.to_nam()
    error, phase = distance(matrix_of(first), matrix_of(second))
    return Comparison(error <= tolerance, error, phase + first_phase - second_phase)


@lru_cache(maxsize=256)
def truth_table(gate_type: GateType) -> np.ndarray | None:
    """Return where a gate sends each basis state, if it does nothing else."""
    if gate_type.is_rotation or any(gate.kind == FENCE or gate.angle.variable for gate in gate_type.body):
        return None
    matrix = gate_matrix(gate_type, tuple(range(gate_type.arity)), gate_type.arity)
    table = np.abs(matrix).argmax(axis=0)
    return table if np.abs(matrix[table, np.arange(len(table))] - 1).max() < 1e-14 else None


def is_classical(circuit: Circuit) -> bool:
    return all(truth_table(circuit.types[kind]) is not None for kind in np.unique(circuit.gates["kind"]).tolist())


def by_truth_tables(first: Circuit, second: Circuit) -> Comparison:
    """Compare circuits that are `is_classical` on all inputs at once, with an integer of 2^width bits per wire."""
    return Comparison(_outputs(first) == _outputs(second))


def _outputs(circuit: Circuit) -> list[int]:
    ones = (1 << (1 << circuit.width)) - 1
    values: list[int] = []
    for wire in range(circuit.width):
        half = 1 << wire
        values = [*(value | value << half for value in values), ((1 << half) - 1) << half]
    for kind, wires, _ in circuit:
        inputs = [values[wire] for wire in wires]
        for row, image in _changes(circuit.types[kind]):
            cases = ones
            for port, value in enumerate(inputs):
                cases &= value if row >> port & 1 else ~value
            for port, wire in enumerate(wires):
                if (row ^ image) >> port & 1:
                    values[wire] ^= cases
    return values


@lru_cache(maxsize=256)
def _changes(gate_type: GateType) -> list[tuple[int, int]]:
    table = truth_table(gate_type)
    assert table is not None
    return [(row, image) for row, image in enumerate(table.tolist()) if row != image]


def by_operator_norm(first: Circuit, second: Circuit) -> Comparison:
    """Compare so that the error bounds their distance, up to phase, allowing for the rounding of this check."""
    (first, first_phase), (second, second_phase) = first.to_nam(), second.to_nam()
    ours, theirs = matrix_of(first), matrix_of(second)
    # The best phase is in the middle of the shortest arc that holds all eigenvalues.
    turns = np.sort(np.angle(np.linalg.eigvals(theirs.conj().T @ ours)))
    gaps = np.diff(turns, append=turns[0] + math.tau)
    phase = float(turns[gaps.argmax()] + gaps.max() / 2 - math.pi)
    error = np.linalg.norm(ours - cmath.exp(1j * phase) * theirs, 2) + _GATE_ROUNDING * (len(first) + len(second) + 8)
    return Comparison(True, float(error), phase + first_phase - second_phase)
