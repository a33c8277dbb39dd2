"""Spends an allowed error on the rotations of a `nam` circuit. `repetitions` say how often each gate may run."""

import math
from functools import lru_cache

import numpy as np

from superopt import limits
from superopt.circuit.angles import EIGHTH, Angle
from superopt.circuit.circuit import Circuit, Hint, Substitution, gate_array, joined
from superopt.circuit.dense import distance, unitary
from superopt.circuit.gate_arrays import instantiated
from superopt.circuit.gates import RZ, Gate, H, X
from superopt.errors import InputError

# What the checker allows for its own rounding of one small part, and the least error that it can still confirm.
MARGIN, _FINEST = 2e-14, 1e-11
_COARSEST = 0.2
_CLIFFORD_T = {"h": Gate(H, (0,)), "x": Gate(X, (0,))} | {
    name: Gate(RZ, (0,), Angle(eighths)) for name, eighths in {"t": 1, "s": 2, "z": 4, "sdg": 6, "tdg": 7}.items()
}


def with_snapped_rotations(circuit: Circuit, budget: float, repetitions: np.ndarray) -> Substitution | None:
    """Round as many rotations to Clifford gates as the budget allows, the nearest first."""
    angle, radians = circuit.gates["angle"], circuit.radians()
    rows = np.flatnonzero(((angle["rest"] != 0) | (angle["eighths"] % 2 == 1)) & (angle["variable"] == 0))
    quarters = np.rint(radians[rows] / (2 * EIGHTH))
    errors = (2 * np.sin(np.abs(radians[rows] - 2 * EIGHTH * quarters) / 4) + MARGIN) * repetitions[rows]
    order = np.argsort(errors, kind="stable")
    chosen = np.sort(order[np.cumsum(errors[order]) <= budget])
    if not len(chosen):
        return None
    gates, rows = joined([circuit.gates]), rows[chosen]
    gates["angle"]["eighths"][rows], gates["angle"]["rest"][rows] = 2 * quarters[chosen] % 8, 0
    ends = np.append(np.column_stack([rows, rows + 1]), len(circuit))
    return Substitution(circuit, circuit.with_gates(gates), np.column_stack([ends, ends]), Hint.APPROXIMATE)


def in_clifford_t(circuit: Circuit, budget: float, repetitions: np.ndarray) -> Substitution:
    """Approximate each numeric angle that is no multiple of pi/4, with an equal share of the budget."""
    angle = circuit.gates["angle"]
    is_rough = (angle["rest"] != 0) & (angle["variable"] == 0)
    runs = float(repetitions[is_rough].sum())
    if math.isinf(runs):
        raise InputError("a rotation in a loop of unknown length cannot be approximated within any bound")
    if runs * _FINEST > budget:
        raise InputError(f"{runs:,.0f} rotation(s) need an epsilon of at least {2.1 * runs * _FINEST:.1e} to be proved")
    share = min(budget / max(runs, 1), _COARSEST)
    distinct, picks = circuit.distinct()
    words = [
        _ross_selinger(gate.angle.radians, share)
        if gate.angle.rest and not gate.angle.variable
        else [gate._replace(wires=(0, 1)[: len(gate.wires)])]
        for gate in distinct
    ]
    lengths = np.array([*map(len, words)], np.int64)
    limits.check(int(lengths[picks].sum()), limits.LOWERED_GATES, "the number of Clifford and T gates")
    gates = instantiated(gate_array(gate for word in words for gate in word), lengths, picks, circuit.gates)
    cuts = np.column_stack([np.arange(len(circuit)) + 1, np.cumsum(lengths[picks])])
    return Substitution(circuit, circuit.with_gates(gates), cuts, Hint.APPROXIMATE)


@lru_cache(maxsize=4096)
def _ross_selinger(radians: float, error: float) -> list[Gate]:
    eighths = round(radians / EIGHTH)
    if 2 * math.sin(abs(radians - eighths * EIGHTH) / 4) + MARGIN <= error:
        return [Gate(RZ, (0,), Angle(eighths % 8))]
    try:
        from qiskit.synthesis import gridsynth_rz
    except ImportError:
        raise InputError("approximating a rotation by Clifford and T gates needs Qiskit 2.3 or later") from None
    wanted = unitary([Gate(RZ, (0,), Angle(rest=radians))], 1)
    # Its results often beat the accuracy that they were asked for, and a coarser one is shorter.
    for factor in (2, 1, 0.5, 0.1):
        word = [_CLIFFORD_T[each.name] for each in gridsynth_rz(radians, factor * error).data if each.name != "id"]
        found = unitary(word, 1)
        gap = np.linalg.norm(wanted - found * np.exp(1j * distance(wanted, found)[1]), 2)
        if gap + MARGIN * (1 + len(word) / 10) <= error:
            return word
    raise InputError(f"a rotation by {radians} could not be approximated to within {error:.2g}")
