"""What makes two fences the same operation. Qiskit's own equality will not do: it has tolerances, and ignores much."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from qiskit.circuit import AnnotatedOperation, ControlFlowOp, ControlledGate, ParameterExpression, QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate

from superopt.formats.kept import Kept
from superopt.translation.definitions import is_from_qasm2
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


class Itself:
    """Equal only to another that holds the very same object, which it keeps alive."""

    def __init__(self, held: object) -> None:
        self.held = held

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Itself) and self.held is other.held

    def __hash__(self) -> int:
        return id(self.held)


def is_declared_opaque(operation: Any) -> bool:
    """Whether its name and angles are all there is to know of it."""
    is_bare = is_from_qasm2(operation) or type(operation).__name__ in (
        "Gate",
        "Instruction",
    )
    return is_bare and all(map(_is_angle, operation.params)) and operation.definition is None


def identity_of(operation: Any) -> Hashable:
    if isinstance(operation, Kept):
        return operation.text.meaning
    if isinstance(operation, AnnotatedOperation):
        return identity_of(operation.base_op), repr(operation.modifiers)
    if isinstance(operation, PauliEvolutionGate) and (hamiltonian := hamiltonian_of(operation)) is not None:
        return "evolution", _value(operation.params[0]), tuple(hamiltonian.to_list())
    if isinstance(operation, ControlFlowOp | ControlledGate | PauliEvolutionGate) and not is_standard(operation):
        return Itself(operation)
    if not hasattr(operation, "params"):
        return Itself(operation)
    head = (operation.name, operation.num_qubits, *map(_value, operation.params))
    if operation.name == "delay":
        return *head, getattr(operation, "unit", "")
    if is_declared_opaque(operation):
        return head
    if is_standard(operation) or operation.base_class.__name__ in _FIXED_BY_PARAMETERS:
        return operation.base_class, *head
    is_defined = type(operation).__name__ in ("Gate", "Instruction") or isinstance(operation, DeferredGate)
    if (is_defined or is_from_qasm2(operation)) and operation.definition is not None:
        return _circuit_identity(operation.definition)
    return Itself(operation)


def _circuit_identity(circuit: QuantumCircuit) -> Hashable:
    return _value(circuit.global_phase), *(
        (identity_of(each.operation), *(circuit.find_bit(bit).index for bit in (*each.qubits, *each.clbits)))
        for each in circuit.data
    )


def _is_angle(value: Any) -> bool:
    return isinstance(value, int | float | ParameterExpression)


def _value(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.shape, value.astype(complex).tobytes()
    if isinstance(value, ParameterExpression):
        return str(value)
    return value if _is_angle(value) else Itself(value)
