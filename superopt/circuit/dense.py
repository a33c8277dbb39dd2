"""Matrices of small circuits. Wire 0 is the least significant bit, as in Qiskit."""

import cmath
import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from superopt.circuit.angles import ZERO, Angle
from superopt.circuit.gates import CX, RZ, Gate, GateType, H, X


def evolve(states: np.ndarray, gates: Iterable[Gate]) -> np.ndarray:
    """Apply `nam` gates to each column of `states`, in place."""
    for kind, wires, angle in gates:
        if kind == CX:
            control, target = wires
            gap = abs(control - target) - 1
            parts = states.reshape(-1, 2, 1 << gap, 2, states.shape[1] << min(wires))
            flipped = parts[:, 0, :, 1] if control < target else parts[:, 1, :, 0]
            flipped[...], parts[:, 1, :, 1] = parts[:, 1, :, 1], flipped.copy()
            continue
        halves = states.reshape(-1, 2, states.shape[1] << wires[0])
        zero, one = halves[:, 0], halves[:, 1]
        if kind == RZ:
            one *= cmath.exp(1j * angle.radians)
        elif kind == X:
            zero[...], one[...] = one, zero.copy()
        elif kind == H:
            zero[...], one[...] = (zero + one) * math.sqrt(0.5), (zero - one) * math.sqrt(0.5)
        else:
            raise ValueError("a fence has no matrix")
    return states


def unitary(gates: Iterable[Gate], width: int) -> np.ndarray:
    return evolve(np.eye(1 << width, dtype=complex), gates)


def nam_gates(gate_type: GateType, wires: tuple[int, ...], angle: Angle = ZERO) -> list[Gate]:
    """Return the `nam` form of one gate."""
    return [
        Gate(kind, tuple(wires[port] for port in ports), angle if step == gate_type.turning else fixed)
        for step, (kind, ports, fixed) in enumerate(gate_type.body)
    ]


@lru_cache(maxsize=4096)
def gate_matrix(gate_type: GateType, wires: tuple[int, ...], width: int, angle: Angle = ZERO) -> np.ndarray:
    return unitary(nam_gates(gate_type, wires, angle), width) * cmath.exp(1j * gate_type.phase)


def distance(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """Return the largest entry of `first` - exp(i phase) `second`, and the phase that fits best."""
    phase = cmath.phase(np.vdot(second, first))
    return float(np.abs(first - cmath.exp(1j * phase) * second).max()), phase


def random_states(width: int, count: int, seed: int) -> np.ndarray:
    generator = np.random.default_rng(seed)
    states = generator.normal(size=(1 << width, count)) + 1j * generator.normal(size=(1 << width, count))
    return states / np.linalg.norm(states, axis=0)
