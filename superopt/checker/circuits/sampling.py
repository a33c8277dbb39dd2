"""Comparisons on sample inputs. They can show that circuits differ, but never prove them equal."""

import cmath
import math
import random

import numpy as np

from superopt.circuit.circuit import Circuit
from superopt.circuit.dense import distance, evolve, random_states
from superopt.circuit.gates import CX, RZ, X

SAMPLE_TOLERANCE = 1e-10
_MOST_AMPLITUDES = 1 << 16
_MOST_SPARSE_WORK = 2e8


def agree_on_random_states(first: Circuit, second: Circuit, tolerance: float = SAMPLE_TOLERANCE) -> bool:
    states = random_states(first.width, 2, seed=1)
    ours, theirs = evolve(states.copy(), first), evolve(states, second)
    return float(np.linalg.norm(ours - cmath.exp(1j * distance(ours, theirs)[1]) * theirs)) <= tolerance


def differ_on_basis_states(first: Circuit, second: Circuit) -> bool:
    """Return whether a basis state shows a difference. It can tell only while states stay sparse, as in arithmetic."""
    if first.width > 62:
        return False
    gates = [*first, *second.inverse()]
    generator, phase, work = random.Random(1), None, 0.0
    for _ in range(32):
        start = generator.getrandbits(first.width)
        states, amplitudes = np.array([start]), np.ones(1, complex)
        for kind, (wire, *others), angle in gates:
            work += len(states) + 500
            if len(states) > _MOST_AMPLITUDES or work > _MOST_SPARSE_WORK:
                return False
            bits = states >> wire & 1
            if kind == RZ:
                amplitudes = np.where(bits, amplitudes * cmath.exp(1j * angle.radians), amplitudes)
            elif kind in (X, CX):
                states = states ^ (bits << others[0] if kind == CX else 1 << wire)
            else:
                states, amplitudes = _hadamard(states, amplitudes, wire, bits)
        returned = amplitudes[states == start].sum()
        phase = returned if phase is None else phase
        if abs(returned - phase) + np.linalg.norm(amplitudes[states != start]) > 10 * SAMPLE_TOLERANCE:
            return True
    return False


def _hadamard(states: np.ndarray, amplitudes: np.ndarray, wire: int, bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    cleared, places = np.unique(states & ~(1 << wire), return_inverse=True)
    halves = np.zeros((2, len(cleared)), complex)
    halves[bits, places] = amplitudes
    states = np.append(cleared, cleared | 1 << wire)
    amplitudes = np.append(halves[0] + halves[1], halves[0] - halves[1]) * math.sqrt(0.5)
    kept = np.abs(amplitudes) > 1e-13
    return states[kept], amplitudes[kept]
