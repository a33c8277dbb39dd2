"""Reads what Qiskit's operations mean. Like a gate's definition, that is taken on trust; no recipe is."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

from qiskit.circuit import AnnotatedOperation, ControlledGate, ControlModifier, InverseModifier, QuantumCircuit, library

from superopt.circuit.angles import ROUNDING, ZERO, Angle, Variables, from_radians, snapped
from superopt.circuit.operations import (
    ALWAYS,
    Addition,
    Controlled,
    Controls,
    Flip,
    Hadamard,
    Literal,
    Operation,
    PhaseShift,
    ZRotation,
    all_set,
    is_gate,
    on_wires,
    undone,
)
from superopt.translation.definitions import (
    OpaqueGateError,
    definition_of,
    is_from_qasm2,
)
from superopt.translation.library import READERS, state_of
from superopt.translation.lowering import split_parameter
from superopt.translation.modifiers import DeferredGate
from superopt.translation.standard import is_expression, is_standard, placed_operations

# The names that Qiskit gives multi-controlled gates when it writes them to a file, with a definition.
_EXPORTED = re.compile(r"(?:mcx|mcphase|mcu1|c\d+[xz])(?:_(?!o\d)\w+)?")
_EIGHTHS = {"z": 4, "s": 2, "sdg": 6, "t": 1, "tdg": 7, "cz": 4, "ccz": 4, "cs": 2, "csdg": 6}
_PLAINLY_CONTROLLED = ("MCXGate", "C3XGate", "C4XGate", "MCXGrayCode", "MCPhaseGate", "MCU1Gate", "MCMTGate")
# An operation with more than this in it is read through its definition.
_LONGEST_BODY = 200_000


class MeaningReader:
    """Reads the operations of one program. One with an angle that `tolerance` would snap is not kept whole."""

    def __init__(self, variables: Variables, tolerance: float = 0.0) -> None:
        self._variables, self._tolerance = variables, tolerance

    def meaning(self, operation: Any) -> Operation | None:
        """Return its meaning, if it is worth keeping whole."""
        kind = _class_name(operation)
        with suppress(OpaqueGateError, RecursionError):
            if kind == "StatePreparation":
                return state_of(operation)
            if operation.num_qubits < 3 and kind != "WeightedSumGate":
                return None
            if kind in READERS or self._is_modified(operation) or _is_exported(operation):
                body = self.operations(operation)
                if _is_exported(operation) or not all(map(is_gate, body)):
                    return body[0] if len(body) == 1 else Controlled(ALWAYS, tuple(body))
        return None

    def likely(self, gate: Any) -> Operation | None:
        """Return what a gate that a file defines is, if it is what Qiskit would mean by its name."""
        wires = range(gate.num_qubits)
        if not _is_exported(gate) or len(gate.params) > 1:
            return None
        if gate.params or "z" in gate.name:
            return PhaseShift(all_set(wires), self._angle(gate.params[0]) if gate.params else Angle(4))
        return Flip(all_set(wires[:-1]), wires[-1])

    def of_circuit(self, circuit: QuantumCircuit, wires: Iterable[int]) -> list[Operation]:
        """Return a circuit of gates as operations on those wires, of which only the last may be a global phase."""
        body: list[Operation] = []
        phase = self._angle(circuit.global_phase)
        for inner, places in placed_operations(circuit, tuple(wires)):
            for each in self.operations(inner):
                if isinstance(each, PhaseShift) and not each.controls:
                    phase = from_radians(
                        phase.radians + each.angle.radians, self._variables.add(phase.variable, each.angle.variable)
                    )
                else:
                    body.append(on_wires(each, places))
            _check_length(len(body))
        return body + [PhaseShift(ALWAYS, phase)] * (phase != ZERO)

    def operations(self, gate: Any) -> list[Operation]:
        """Return a gate as operations, with its global phase. Raise `OpaqueGateError` if it has no exact meaning."""
        if is_standard(gate):
            if (own := self._standard(gate)) is not None:
                return own
        elif (read := READERS.get(_class_name(gate))) and (own := read(gate)) is not None:
            return own
        elif self._is_modified(gate):
            return self._modified(gate)
        if gate.num_clbits or getattr(gate, "_directive", False):
            raise OpaqueGateError(f"{gate.name} is not a gate")
        return self.of_circuit(definition_of(gate), range(gate.num_qubits))

    def _standard(self, gate: Any) -> list[Operation] | None:
        name, wires, params = gate.name, range(gate.num_qubits), gate.params
        if name in ("x", "cx", "ccx"):
            return [Flip(all_set(wires[:-1]), wires[-1])]
        if name in _EIGHTHS:
            return [PhaseShift(all_set(wires), Angle(_EIGHTHS[name]))]
        if name in ("p", "u1", "cp", "cu1", "global_phase"):
            return [PhaseShift(all_set(wires), self._angle(params[0]))]
        if name in ("rz", "rx", "ry"):
            return rotation(name[1], 0, self._angle(params[0], halves=True))
        if name in ("u", "u3"):
            last, first = (
                [PhaseShift(all_set(wires), angle)] * (angle != ZERO) for angle in map(self._angle, params[1:])
            )
            return [*first, *rotation("y", 0, self._angle(params[0], halves=True)), *last]
        if name == "y":
            return [PhaseShift(all_set(wires), Angle(6)), Flip(ALWAYS, 0), PhaseShift(all_set(wires), Angle(2))]
        if name in ("sx", "sxdg"):
            return [Hadamard(0), PhaseShift(all_set(wires), Angle(2 if name == "sx" else 6)), Hadamard(0)]
        return [Hadamard(0)] if name == "h" else [] if name == "id" else None

    def _angle(self, value: Any, halves: bool = False) -> Angle:
        number, variable = split_parameter(value, self._variables)
        if self._tolerance and abs(snapped(number, self._tolerance) - number) > ROUNDING * abs(number):
            raise OpaqueGateError("an angle is to be snapped")
        if not halves:
            return from_radians(number, variable)
        terms = {name: factor * Fraction(1, 2) for name, factor in self._variables.terms(variable).items()}
        return from_radians(number / 2, self._variables.number(terms))

    def _is_modified(self, gate: Any) -> bool:
        if isinstance(gate, AnnotatedOperation | DeferredGate):
            powers = [getattr(each, "power", 1) for each in gate.modifiers]
            return bool(powers) and all(power == int(power) for power in powers)
        return isinstance(gate, ControlledGate) and not is_standard(gate) and _is_as_named(gate)

    def _modified(self, gate: Any) -> list[Operation]:
        if isinstance(gate, ControlledGate):
            base, modifiers = gate.base_gate, [ControlModifier(gate.num_ctrl_qubits, gate.ctrl_state)]
            width, own = gate.num_qubits - gate.num_ctrl_qubits, self.operations(base)
            starts = range(0, width, base.num_qubits) if base.num_qubits else [0]  # `MCMTGate` has several targets
            body = [on_wires(each, range(start, width)) for start in starts for each in own]
        else:
            body, width, modifiers = self.operations(gate.base_op), gate.base_op.num_qubits, gate.modifiers
        for modifier in modifiers:
            if isinstance(modifier, InverseModifier):
                body = undone(body)
            elif isinstance(modifier, ControlModifier):
                count = modifier.num_ctrl_qubits
                controls = frozenset(Literal(wire, bool(modifier.ctrl_state >> wire & 1)) for wire in range(count))
                body = [controlled(controls, [on_wires(each, range(count, count + width)) for each in body])]
                width += count
            else:
                _check_length(len(body) * abs(int(modifier.power)))
                body = (undone(body) if modifier.power < 0 else body) * abs(int(modifier.power))
        return body


def controlled(controls: Controls, body: Sequence[Operation]) -> Operation:
    """Return the operations under the controls, which join those of a single one."""
    match body:
        case [Flip(own, target)]:
            return Flip(own | controls, target)
        case [PhaseShift(own, angle)]:
            return PhaseShift(own | controls, angle)
        case [ZRotation(own, target, angle)]:
            return ZRotation(own | controls, target, angle)
        case [Addition(own, targets, terms)]:
            return Addition(own | controls, targets, terms)
        case [Controlled(own, inner)]:
            return Controlled(own | controls, inner)
    return Controlled(controls, tuple(body))


def rotation(axis: str, wire: int, angle: Angle) -> list[Operation]:
    """Return exp(-i `angle` P), for the Pauli of that axis."""
    turns: list[Operation] = [PhaseShift(all_set([wire]), Angle(6))] * (axis == "y")
    turns += [Hadamard(wire)] * (axis != "z")
    return [*turns, ZRotation(ALWAYS, wire, angle), *undone(turns)] * (angle != ZERO)


def _check_length(length: int) -> None:
    if length > _LONGEST_BODY:
        raise OpaqueGateError("it is too long to keep whole")


def _class_name(operation: Any) -> str:
    """Return the name of its class in Qiskit's library. A subclass may mean something else, and has none."""
    kind = getattr(operation, "base_class", type(operation))
    return name if kind is getattr(library, name := kind.__name__, None) else ""


def _is_exported(gate: Any) -> bool:
    return (isinstance(gate, DeferredGate) or is_from_qasm2(gate)) and bool(_EXPORTED.fullmatch(gate.name))


def _is_as_named(gate: ControlledGate) -> bool:
    """Return whether it surely is its base gate under its controls, as `control` makes it. Its definition decides."""
    base, count = gate.base_gate, gate.num_ctrl_qubits
    if _class_name(gate) not in _PLAINLY_CONTROLLED:
        name = re.sub(r"_o\d+$", "", gate.name) if gate.ctrl_state != 2**count - 1 else gate.name
        is_made = gate.base_class is ControlledGate or bool(_class_name(gate))
        is_named = name in ("c" * count + base.name, f"c{count}{base.name}", "c-unitary")
        # A `cu` has a phase that its base gate lacks, also under more controls.
        if not (is_made and is_named and gate.num_qubits == count + base.num_qubits) or base.name == "u":
            return False
    if is_standard(base) or _class_name(base) or base.definition is None:
        return True
    # Binding the gate's parameters may leave the definition of its base gate as it was.
    return list(base.definition.parameters) == [each for each in base.params if is_expression(each)]
