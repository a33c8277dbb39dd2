"""A device's gates as matrices, and as gate types."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator

from superopt.circuit.angles import ZERO, Angle, Variables, from_radians
from superopt.circuit.device import ANY_VALUE, Native
from superopt.circuit.gates import GateType
from superopt.translation.definitions import OpaqueGateError
from superopt.translation.euler import NOISE, exact_angle
from superopt.translation.lowering import lowered_type, standard_type
from superopt.translation.standard import ROTATIONS, STANDARD_GATES, is_expression, standard_operation

# A rotation with narrow bounds is made in pieces, up to this many.
MOST_PIECES = 1000


class NativeCall(NamedTuple):
    """A native gate with values for its parameters. One of two qubits may run from the second wire to the first."""

    native: Native
    params: tuple[float, ...] = ()
    is_reversed: bool = False

    @property
    def matrix(self) -> np.ndarray:
        matrix = _matrix(self.native, self.params)
        return matrix[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])] if self.is_reversed else matrix

    def with_param(self, index: int, value: float) -> "NativeCall":
        return self._replace(params=(*self.params[:index], value, *self.params[index + 1 :]))

    def gate(self) -> tuple[GateType, Angle]:
        return _gate(self.native, self.params)


def at_rest(native: Native, is_reversed: bool = False) -> NativeCall:
    """Return a call with each parameter as near to zero as it may be."""
    return NativeCall(native, tuple(min(max(0.0, low), high) for low, high in native.bounds), is_reversed)


def samples_of(native: Native, is_reversed: bool = False) -> Iterator[NativeCall]:
    """Yield calls at rest, and with each parameter in turn at a few values, the simplest first."""
    yield (rest := at_rest(native, is_reversed))
    for index, (low, high) in enumerate(native.bounds):
        values = (math.pi / 2, math.pi, -math.pi / 2, -math.pi, math.pi / 4, 1.0, (low + high) / 2, low, high)
        fitting = (value for value in values if math.isfinite(value) and low <= value <= high and low < high)
        yield from (rest.with_param(index, value) for value in dict.fromkeys(fitting))


def in_pieces(angle: float, bounds: tuple[float, float], period: float = math.tau) -> list[float] | None:
    """Return the fewest equal values within the bounds that add up to the angle, modulo the period."""
    low, high = bounds
    angle = math.remainder(angle, period)
    for count in range(1, MOST_PIECES + 1):
        total = angle
        if not count * low - NOISE <= total <= count * high + NOISE:
            if math.isfinite(low):
                total += math.ceil((count * low - NOISE - angle) / period) * period
            else:
                total += math.floor((count * high + NOISE - angle) / period) * period
        if count * low - NOISE <= total <= count * high + NOISE:
            return [min(max(total / count, low), high)] * count
        if low == high and count == 8:
            break
    return None


def allows(native: Native, params: Sequence[Any]) -> bool:
    return len(params) == len(native.bounds) and all(
        (low, high) == ANY_VALUE if is_expression(value) else low <= value <= high
        for value, (low, high) in zip(params, native.bounds, strict=True)
    )


def _operation(native: Native, params: tuple[float, ...]) -> Any:
    if native.name in STANDARD_GATES:
        return STANDARD_GATES[native.name].base_class(*params)
    circuit = QuantumCircuit(native.arity)
    circuit.append(native.operation, circuit.qubits)
    values = {own: value for own, value in zip(native.operation.params, params, strict=False) if is_expression(own)}
    return circuit.assign_parameters(values)[0].operation


@lru_cache(maxsize=4096)
def _matrix(native: Native, params: tuple[float, ...]) -> np.ndarray:
    operation = _operation(native, params)
    return np.asarray(operation.to_matrix() if native.name in STANDARD_GATES else Operator(operation).data)


@lru_cache(maxsize=4096)
def _gate(native: Native, params: tuple[float, ...]) -> tuple[GateType, Angle]:
    # The angles that are written must be within the bounds to the last digit.
    angles = [_angle_within(value, *bounds) for value, bounds in zip(params, native.bounds, strict=True)]
    if native.name in ROTATIONS:
        return standard_type(native.name), angles[0]
    if native.name in STANDARD_GATES:
        tidy = (
            value if _is_other_turn(angle, value) else angle.radians
            for angle, value in zip(angles, params, strict=True)
        )
        return lowered_type(standard_operation(native.name, *tidy), Variables())[0], ZERO
    try:
        gate_type = _lowered(_operation(native, params))
    except OpaqueGateError:
        gate_type = _lowered(UnitaryGate(_matrix(native, params)))
    return replace(gate_type, name=native.name, params=params), ZERO


def _lowered(operation: Any) -> GateType:
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    return lowered_type(circuit.to_instruction(), Variables())[0]


def _angle_within(value: float, low: float, high: float) -> Angle:
    options = (exact_angle(value), from_radians(value))
    return next((each for each in options if low <= each.radians <= high), Angle(rest=value))


def _is_other_turn(angle: Angle, value: float) -> bool:
    # A whole turn changes a controlled rotation.
    return abs(angle.radians - value) > 1
