"""Operations as gates and fences, and the table of types that a program's standard gates fill."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from superopt.circuit.angles import ROUNDING, ZERO, Variables, from_radians, snapped
from superopt.circuit.gates import NAM, Gate, GateType
from superopt.translation.fences import Calls
from superopt.translation.lowering import Phase, lowered_type, rotation_phase, split_parameter, standard_type
from superopt.translation.standard import ROTATIONS, standard_operation

SAME_GATE = 1e-13
# An angle this close to a simple fraction of pi was probably rounded from it.
ROUNDED_BY = 1e-5
_SIMPLE_STEPS = [math.pi / denominator for denominator in (7, 9, 10, 11, 12, 64)]


@dataclass
class Rounding:
    """How many angles were `snapped` to fractions of pi, by `error` in all, and how many `suspects` were kept."""

    snapped: int = 0
    error: float = 0.0
    suspects: int = 0

    def include(self, other: "Rounding", times: int = 1) -> None:
        self.snapped += times * other.snapped
        self.error += times * other.error
        self.suspects += times * other.suspects


@dataclass
class Expansion:
    """An operation or circuit as gates and fences on its own bits."""

    items: list[Any] = field(default_factory=list)
    phase: Phase = field(default_factory=Phase)
    has_fences: bool = False
    rounding: Rounding = field(default_factory=Rounding)
    calls: Calls = field(default_factory=Counter)

    def placed(self, qubits: Sequence[int], clbits: Sequence[int]) -> list[Any]:
        return [
            Gate(item.kind, tuple([qubits[wire] for wire in item.wires]), item.angle)
            if isinstance(item, Gate)
            else item._replace(
                qubits=tuple(qubits[wire] for wire in item.qubits),
                clbits=tuple(clbits[bit] for bit in item.clbits),
                held=tuple(qubits[wire] for wire in item.held),
                named=tuple(clbits[bit] for bit in item.named),
            )
            for item in self.items
        ]

    def count(self, part: "Expansion", times: int) -> None:
        """Add all but its items."""
        self.phase.include(part.phase, times)
        self.rounding.include(part.rounding, times)
        for call, number in part.calls.items():
            self.calls[call] += number * times


def _seems_rounded(radians: float) -> bool:
    gap = min([abs(math.remainder(radians, step)) for step in _SIMPLE_STEPS])
    return SAME_GATE * max(abs(radians), 1) < gap <= ROUNDED_BY < abs(radians)


class GateTable:
    """A program's gate types. Angles within `tolerance` of a simple fraction of pi are read as that fraction."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self.variables = Variables()
        self.types = {gate_type: kind for kind, gate_type in enumerate(NAM)}

    def rounded(self, operation: Any) -> Expansion:
        rounding, params = Rounding(), list(operation.params)
        for index, value in enumerate(params):
            if not isinstance(value, float) or not abs(value) < 1e3:
                continue
            exact = snapped(value, self._tolerance) if self._tolerance else value
            if abs(exact - value) > ROUNDING * abs(value):
                params[index] = exact
                rounding.include(Rounding(1, abs(exact - value)))
            else:
                rounding.suspects += _seems_rounded(value)
        expansion = self.standard(standard_operation(operation.name, *params) if rounding.snapped else operation)
        expansion.rounding = rounding
        return expansion

    def standard(self, operation: Any) -> Expansion:
        if operation.name in ROTATIONS:
            return self.single(standard_type(operation.name), operation.params)
        gate_type, phase = lowered_type(operation, self.variables)
        if not gate_type.arity:
            return Expansion(phase=phase)
        expansion = self.single(gate_type, ())
        expansion.phase.factors = phase.factors
        return expansion

    def single(self, gate_type: GateType, params: Sequence[Any]) -> Expansion:
        expansion, angle = Expansion(), ZERO
        if gate_type.is_rotation:
            number, variable = split_parameter(params[0], self.variables)
            angle = from_radians(number, variable)
            expansion.phase = rotation_phase(gate_type.name, number, variable)
        kind = self.types.setdefault(gate_type, len(self.types))
        expansion.items.append(Gate(kind, tuple(range(gate_type.arity)), angle))
        return expansion
