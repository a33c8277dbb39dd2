"""Qiskit gates as exact `nam` circuits, with their global phase.

An unbound parameter x turns an `rz` by exp(-i x Z / 2), unlike the numeric part of its angle (see `gates`).
That way, moving it through a circuit never changes the phase.
"""

import math
import re
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from itertools import combinations
from typing import Any

from superopt.circuit.angles import ZERO, Angle, Variables, from_radians
from superopt.circuit.dense import distance, gate_matrix
from superopt.circuit.gates import CX, RZ, Gate, GateType, H, X
from superopt.errors import InputError
from superopt.translation.standard import (
    ROTATIONS,
    is_bare_parameter,
    is_expression,
    is_standard,
    placed_operations,
    standard_operation,
)

# These are diag(1, exp(i x)), where the other rotations are exp(-i x P / 2).
PHASE_GATES = ("p", "u1")
_QUARTER = math.pi / 2


def settled(value: Any) -> Any:
    """Return it as a number if it is an expression whose unknowns have cancelled, which Qiskit may fail to hash."""
    if is_expression(value) and not is_bare_parameter(value):
        with suppress(TypeError):
            return value.numeric(strict=False)
    return value


def split_parameter(value: Any, variables: Variables) -> tuple[float, int]:
    """Return a parameter's numeric part, and the variable for the rest. What is not linear stays one unknown."""
    value = settled(value)
    if is_expression(value) and value.parameters:
        number, terms = _linear_form(value) or (0.0, {value: Fraction(1)})
        return number, variables.number(terms)
    try:
        number = float(value)
    except TypeError:
        raise InputError(f"the angle {value} is not a real number") from None
    if not math.isfinite(number):
        raise InputError(f"the angle {number} is not a finite number")
    return number, 0


def _linear_form(value: Any) -> tuple[float, dict[Hashable, Fraction]] | None:
    if is_bare_parameter(value):
        return 0.0, {value: Fraction(1)}
    if re.search(r"\b(?:sign|abs)\(", str(value)):  # whose slope may be constant wherever one looks
        return None
    try:
        slopes = {name: value.gradient(name) for name in sorted(value.parameters, key=str)}
        if any(is_expression(slope) and slope.parameters for slope in slopes.values()):
            return None
        number = float(value.bind(dict.fromkeys(slopes, 0)))
        # A constant slope says nothing of the cuts of inverse functions.
        for sample in (-7.3, 5.9):
            expected = number + sample * sum(map(float, slopes.values()))
            if not math.isclose(float(value.bind(dict.fromkeys(slopes, sample))), expected, abs_tol=1e-12):
                return None
        return number, {name: Fraction(float(slope)) for name, slope in slopes.items()}
    except (ArithmeticError, RuntimeError, TypeError, ValueError):  # it has no slope, or no value at zero
        return None


def join_parameter(number: float, terms: dict[Hashable, Fraction]) -> Any:
    total: Any = number
    for name, factor in terms.items():
        term: Any = name if factor == 1 else float(factor) * name  # type: ignore[operator]
        total = term if isinstance(total, float) and total == 0 else total + term
    return total


@dataclass
class Phase:
    """A global phase: a number, plus a multiple of each variable."""

    number: float = 0.0
    factors: dict[int, float] = field(default_factory=dict)

    def add(self, number: float, variable: int = 0, factor: float = 0.0) -> None:
        self.number = math.remainder(self.number + number, math.tau)
        if variable and factor:
            self.factors[variable] = self.factors.get(variable, 0.0) + factor

    def include(self, other: "Phase", times: int = 1) -> None:
        self.add(times * other.number)
        for variable, factor in other.factors.items():
            self.add(0.0, variable, times * factor)

    def to_qiskit(self, variables: Variables) -> Any:
        terms: dict[Hashable, Fraction] = {}
        for variable, factor in self.factors.items():
            for name, inner in variables.terms(variable).items():
                terms[name] = terms.get(name, Fraction()) + Fraction(factor) * inner
        return join_parameter(self.number, {name: factor for name, factor in terms.items() if factor})


def rotation_phase(name: str, number: float, variable: int) -> Phase:
    """Return the phase by which Qiskit's rotation of that name exceeds ours."""
    return Phase(0.0, {variable: 0.5} if variable else {}) if name in PHASE_GATES else Phase(-number / 2)


class Lowering:
    """Collects the `nam` form of the operations that are added to it."""

    def __init__(self, variables: Variables) -> None:
        self.variables = variables
        self.gates: list[Gate] = []
        self.phase = Phase()

    def add(self, operation: Any, wires: tuple[int, ...]) -> "Lowering":
        if is_standard(operation) and operation.name in _SPELLINGS:
            _SPELLINGS[operation.name](self, *wires, *operation.params)
        else:
            from superopt.translation.definitions import definition_of  # Qiskit is slow to import

            definition = definition_of(operation)
            number, variable = split_parameter(definition.global_phase, self.variables)
            self.phase.add(number, variable, 1.0)
            for inner, inner_wires in placed_operations(definition, wires):
                self.add(inner, inner_wires)
        return self

    def fixed(self, *steps: tuple[int, ...], phase: float = 0.0) -> None:
        """Add steps of the forms (H, wire), (X, wire), (CX, control, target) and (RZ, wire, eighths)."""
        for kind, *rest in steps:
            self.gates.append(Gate(RZ, (rest[0],), Angle(rest[1] % 8)) if kind == RZ else Gate(kind, (*rest,)))
        self.phase.add(phase)

    def turn(self, wire: int, value: Any, is_phase_gate: bool, eighths: int = 0) -> None:
        number, variable = split_parameter(value, self.variables)
        angle = from_radians(number, variable)
        self.gates.append(Gate(RZ, (wire,), angle._replace(eighths=(angle.eighths + eighths) % 8)))
        self.phase.include(rotation_phase("p" if is_phase_gate else "rz", number, variable))

    def rx(self, wire: int, theta: Any) -> None:
        self.fixed((H, wire))
        self.turn(wire, theta, is_phase_gate=False)
        self.fixed((H, wire))

    def ry(self, wire: int, theta: Any) -> None:
        self.fixed((RZ, wire, -2))
        self.rx(wire, theta)
        self.fixed((RZ, wire, 2))

    def u(self, wire: int, theta: Any, phi: Any, lam: Any) -> None:
        if not is_expression(theta) and theta == _QUARTER:
            self.turn(wire, lam, is_phase_gate=True, eighths=4)
            self.fixed((H, wire))
            self.turn(wire, phi, is_phase_gate=True)
        else:
            self.turn(wire, lam, is_phase_gate=True, eighths=-2)
            self.rx(wire, theta)
            self.turn(wire, phi, is_phase_gate=True, eighths=2)

    def rzz(self, a: int, b: int, theta: Any) -> None:
        self.fixed((CX, a, b))
        self.turn(b, theta, is_phase_gate=False)
        self.fixed((CX, a, b))

    def rxx(self, a: int, b: int, theta: Any) -> None:
        self.fixed((H, a), (H, b))
        self.rzz(a, b, theta)
        self.fixed((H, b), (H, a))

    def cp(self, a: int, b: int, theta: Any) -> None:
        self.turn(a, theta / 2, is_phase_gate=True)
        self.fixed((CX, a, b))
        self.turn(b, -theta / 2, is_phase_gate=True)
        self.fixed((CX, a, b))
        self.turn(b, theta / 2, is_phase_gate=True)

    def ecr(self, a: int, b: int) -> None:
        self.fixed((RZ, a, 2), (H, b), (RZ, b, 2), (H, b), (CX, a, b), (X, a), phase=-math.pi / 4)

    def ccz(self, a: int, b: int, c: int) -> None:
        self.gates += ccz_gates(a, b, c)

    def ccx(self, a: int, b: int, target: int) -> None:
        self.gates += [Gate(H, (target,)), *ccz_gates(a, b, target), Gate(H, (target,))]


def ccz_gates(a: int, b: int, c: int) -> list[Gate]:
    """Return a `ccz`, in which four `cx` end on c, and two go from a to b."""
    t, tdg = Angle(1), Angle(7)
    return [
        *(Gate(CX, (b, c)), Gate(RZ, (c,), tdg), Gate(CX, (a, c)), Gate(RZ, (c,), t)),
        *(Gate(CX, (b, c)), Gate(RZ, (c,), tdg), Gate(CX, (a, c)), Gate(RZ, (c,), t)),
        *(Gate(RZ, (b,), t), Gate(CX, (a, b)), Gate(RZ, (b,), tdg), Gate(CX, (a, b)), Gate(RZ, (a,), t)),
    ]


# Qiskit's own definitions serve for all other gates. Those of many of these take detours through `u`.
_SPELLINGS: dict[str, Callable[..., None]] = {
    "id": lambda out, q: None,
    "h": lambda out, q: out.fixed((H, q)),
    "x": lambda out, q: out.fixed((X, q)),
    "y": lambda out, q: out.fixed((RZ, q, 4), (X, q), phase=_QUARTER),
    "z": lambda out, q: out.fixed((RZ, q, 4)),
    "s": lambda out, q: out.fixed((RZ, q, 2)),
    "sdg": lambda out, q: out.fixed((RZ, q, -2)),
    "t": lambda out, q: out.fixed((RZ, q, 1)),
    "tdg": lambda out, q: out.fixed((RZ, q, -1)),
    "sx": lambda out, q: out.fixed((H, q), (RZ, q, 2), (H, q)),
    "sxdg": lambda out, q: out.fixed((H, q), (RZ, q, -2), (H, q)),
    "cx": lambda out, a, b: out.fixed((CX, a, b)),
    "cz": lambda out, a, b: out.fixed((H, b), (CX, a, b), (H, b)),
    "rz": lambda out, q, angle: out.turn(q, angle, is_phase_gate=False),
    "p": lambda out, q, angle: out.turn(q, angle, is_phase_gate=True),
    "u1": lambda out, q, angle: out.turn(q, angle, is_phase_gate=True),
    "u2": lambda out, q, phi, lam: out.u(q, _QUARTER, phi, lam),
    "global_phase": lambda out, angle: out.phase.add(*split_parameter(angle, out.variables), 1.0),
    "swap": lambda out, a, b: out.fixed((CX, a, b), (CX, b, a), (CX, a, b)),
    "ecr": Lowering.ecr,
    "cp": Lowering.cp,
    "cu1": Lowering.cp,
    "rzz": Lowering.rzz,
    "rxx": Lowering.rxx,
    "rx": Lowering.rx,
    "ry": Lowering.ry,
    "u": Lowering.u,
    "u3": Lowering.u,
    "ccx": Lowering.ccx,
    "ccz": Lowering.ccz,
}


def lowered_type(operation: Any, variables: Variables) -> tuple[GateType, Phase]:
    """Return a type with the operation's parameters built in, and its phase, of which the type holds the number."""
    lowering = Lowering(variables).add(operation, tuple(range(operation.num_qubits)))
    body = tuple(gate for gate in lowering.gates if gate.kind != RZ or gate.angle != ZERO)
    params = tuple(value if is_expression(value) else float(value) for value in map(settled, operation.params))
    return GateType(operation.name, operation.num_qubits, body, None, params, (), lowering.phase.number), lowering.phase


def rotation_type(name: str, build: Callable[[Any], Any]) -> GateType | None:
    """Return the type of a gate whose one parameter goes whole to a single `rz`; None for any other gate."""
    from qiskit.circuit import Parameter

    variables, parameter = Variables(), Parameter("angle")
    operation = build(parameter)
    lowering = Lowering(variables).add(operation, tuple(range(operation.num_qubits)))
    turning = [step for step, gate in enumerate(lowering.gates) if gate.angle.variable]
    if len(turning) != 1 or lowering.gates[turning[0]].angle != Angle(0, variables.number({parameter: Fraction(1)})):
        return None
    lowering.gates[turning[0]] = lowering.gates[turning[0]]._replace(angle=ZERO)
    return GateType(name, operation.num_qubits, tuple(lowering.gates), turning[0], phase=lowering.phase.number)


@cache
def standard_type(name: str) -> GateType:
    """Return the type of a standard gate that is a rotation or takes no parameters."""
    if name not in ROTATIONS:
        return lowered_type(standard_operation(name), Variables())[0]
    still, turned = (standard_operation(name, angle) for angle in (0.0, 0.7))
    ports = tuple(range(still.num_qubits))
    lowering = Lowering(Variables()).add(still, ports)
    turning = [gate.angle.rest for gate in Lowering(Variables()).add(turned, ports).gates].index(0.7)
    return GateType(name, len(ports), tuple(lowering.gates), turning, phase=lowering.phase.number)


def symmetric_ports(gate_type: GateType) -> tuple[int, ...]:
    """Return the largest set of ports of which any two can be exchanged."""
    ports = tuple(range(gate_type.arity))
    angle = Angle(rest=0.7) if gate_type.is_rotation else ZERO
    matrix = gate_matrix(gate_type, ports, gate_type.arity, angle)
    groups = [{port} for port in ports]
    for first, second in combinations(ports, 2):
        swapped = tuple({first: second, second: first}.get(port, port) for port in ports)
        if distance(matrix, gate_matrix(gate_type, swapped, gate_type.arity, angle))[0] < 1e-13:
            groups[first].add(second)
    largest = max(groups, key=len)
    return tuple(sorted(largest)) if len(largest) > 1 else ()
