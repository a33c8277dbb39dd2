"""What makes two fences the same operation. Qiskit's own equality will not do: it has tolerances, and ignores much."""

from collections.abc import Hashable
from enum import Enum
from typing import Any

import numpy as np
from qiskit.circuit import AnnotatedOperation, Instruction, ParameterExpression, QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.exceptions import QiskitError

from superopt.checker.programs.expressions import Scope
from superopt.formats.kept import Kept
from superopt.translation.access import expressions_of
from superopt.translation.definitions import is_from_qasm2, is_too_wide
from superopt.translation.evolution import hamiltonian_of
from superopt.translation.modifiers import DeferredGate
from superopt.translation.standard import is_standard

_FIXED_BY_PARAMETERS = (
    "Measure",
    "Reset",
    "Barrier",
    "BreakLoopOp",
    "ContinueLoopOp",
    "UnitaryGate",
    "HamiltonianGate",
)
# Attributes that are compared in another way.
_NOT_STATE = ("_definition", "_params")
_DEEPEST_STATE = 8


class Itself:
    """A key that is equal only to another that holds the very same object, which it keeps alive."""

    def __init__(self, held: object) -> None:
        self.held = held

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Itself) and self.held is other.held

    def __hash__(self) -> int:
        return id(self.held)


def is_declared_opaque(operation: Any) -> bool:
    """Return whether its name and angles are all there is to know of it."""
    is_bare = is_from_qasm2(operation) or type(operation).__name__ in ("Gate", "Instruction")
    return is_bare and all(map(_is_angle, operation.params)) and operation.definition is None


def identity_of(operation: Any, scope: Scope) -> Hashable:
    """Return a key for it. An operation of an unknown class is the same as one with its class and attributes."""
    if isinstance(operation, Kept):
        return operation.text.meaning
    if isinstance(operation, AnnotatedOperation):
        return identity_of(operation.base_op, scope), repr(operation.modifiers)
    if isinstance(operation, PauliEvolutionGate) and (hamiltonian := hamiltonian_of(operation)) is not None:
        return "evolution", state_of(operation.params[0], scope), tuple(hamiltonian.to_list())
    if not isinstance(operation, Instruction):
        return state_of(operation, scope)
    head = (operation.name, operation.num_qubits, *(state_of(each, scope) for each in operation.params))
    if operation.name == "delay":
        return *head, getattr(operation, "unit", "")
    if is_declared_opaque(operation):
        return head
    if is_standard(operation) or operation.base_class.__name__ in _FIXED_BY_PARAMETERS:
        return operation.base_class, *head
    try:
        definition = (
            None if isinstance(operation, PauliEvolutionGate) or is_too_wide(operation) else operation.definition
        )
    except QiskitError:
        definition = None
    is_defined = type(operation).__name__ in ("Gate", "Instruction") or isinstance(operation, DeferredGate)
    if (is_defined or is_from_qasm2(operation)) and definition is not None:
        return state_of(definition, scope)
    attributes = {name: value for name, value in vars(operation).items() if name not in _NOT_STATE}
    return operation.base_class, *head, state_of(definition, scope), state_of(attributes, scope)


def state_of(value: Any, scope: Scope, depth: int = 0) -> Hashable:
    """Return a key that is equal for two values only if they hold the same data."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.shape, value.astype(complex if value.dtype.kind in "fc" else value.dtype).tobytes()
    if isinstance(value, ParameterExpression):
        return scope.unknown(value)
    if isinstance(value, expr.Expr):
        return scope.expression(value)
    if value is None or isinstance(value, int | float | complex | str | bytes | range | type | Enum | np.number):
        return value
    if isinstance(value, QuantumCircuit):
        return _circuit_identity(value, scope)
    if isinstance(value, Instruction | AnnotatedOperation):
        return identity_of(value, scope)
    if depth < _DEEPEST_STATE and isinstance(value, list | tuple | np.ndarray):
        return tuple(state_of(each, scope, depth + 1) for each in value)
    if depth < _DEEPEST_STATE and isinstance(value, dict):
        return frozenset((name, state_of(each, scope, depth + 1)) for name, each in value.items())
    if depth < _DEEPEST_STATE and _has_only_attributes(value):
        return state_of((type(value), vars(value)), scope, depth)
    return Itself(value)


def _has_only_attributes(value: Any) -> bool:
    """Return whether `vars` shows all of it, as it does not of a function, a compiled class or slots."""
    classes = type(value).__mro__[:-1]
    is_python = all("__dict__" in dir(each) or vars(each).get("__slots__") == () for each in classes)
    has_slots = any(vars(each).get("__slots__") for each in classes)
    return hasattr(value, "__dict__") and not callable(value) and is_python and not has_slots


def _circuit_identity(circuit: QuantumCircuit, scope: Scope) -> Hashable:
    if any(each.is_control_flow() or expressions_of(each.operation) for each in circuit.data):
        return Itself(circuit), frozenset(scope.keys.items())
    return state_of(circuit.global_phase, scope), *(
        (identity_of(each.operation, scope), *(circuit.find_bit(bit).index for bit in (*each.qubits, *each.clbits)))
        for each in circuit.data
    )


def _is_angle(value: Any) -> bool:
    return isinstance(value, int | float | ParameterExpression)
