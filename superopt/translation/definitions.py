"""What an operation is made of, where that is known exactly. Some of Qiskit's definitions only approximate."""

from typing import Any

import numpy as np
from qiskit.circuit import AnnotatedOperation, ControlModifier, Gate, InverseModifier, QuantumCircuit
from qiskit.circuit.library import (
    BitFlipOracleGate,
    DiagonalGate,
    HamiltonianGate,
    Isometry,
    PauliEvolutionGate,
    PhaseOracleGate,
    StatePreparation,
    UCGate,
    UnitaryGate,
)
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator

from superopt.circuit.dense import distance
from superopt.errors import InputError
from superopt.translation import modifiers
from superopt.translation.evolution import commuting_evolution, evolution_matrix
from superopt.translation.standard import is_standard, placed_operations

# Past so many qubits, Qiskit is not asked for a definition, which would take minutes or all the memory.
WIDEST_MATRIX, WIDEST_STATE, WIDEST_DIAGONAL, _WIDEST_ORACLE = 7, 13, 14, 16
_EXACT = 1e-12


class OpaqueGateError(InputError):
    """A gate that has no exact definition."""


def definition_of(operation: Any) -> QuantumCircuit:
    """Return its definition, with the operation's global phase."""
    if is_too_wide(operation):
        definition = None
    elif is_standard(operation) or isinstance(operation, modifiers.DeferredGate):
        definition = operation.definition
    elif isinstance(operation, AnnotatedOperation):
        definition = _annotated(operation)
    elif isinstance(operation, Clifford):
        definition = operation.to_circuit()
    elif isinstance(operation, PauliEvolutionGate) and (exact := commuting_evolution(operation)) is not None:
        definition = exact
    else:
        definition = _checked(operation)
    # One on other qubits than the gate's, as older versions of Qiskit give a short multiplier, says nothing of it.
    if definition is None or definition.num_qubits != operation.num_qubits:
        raise OpaqueGateError(f"the gate {operation.name} has no definition")
    return definition


def is_too_wide(operation: Any) -> bool:
    """Return whether its definition grows exponentially with its qubits, and it has too many."""
    if isinstance(operation, StatePreparation):  # unless it is given by a label or a number
        is_vector = operation.num_qubits > WIDEST_STATE and not isinstance(operation.params[0], str)
        return is_vector and len(operation.params) > 1
    if isinstance(operation, PhaseOracleGate | BitFlipOracleGate):
        return operation.num_qubits > _WIDEST_ORACLE
    return isinstance(operation, DiagonalGate | Isometry | UCGate) and operation.num_qubits > WIDEST_DIAGONAL


def is_from_qasm2(operation: Any) -> bool:
    return str(type(operation).__module__).startswith("qiskit.qasm2")


def own_matrix(operation: Any) -> np.ndarray | None:
    """Return the matrix by which a narrow operation is defined, if it is."""
    # A gate from OpenQASM 2 offers one too, but works it out from its definition.
    if operation.num_qubits > WIDEST_MATRIX or is_from_qasm2(operation):
        return None
    try:
        if isinstance(operation, PauliEvolutionGate):
            return evolution_matrix(operation)
        return Operator(operation).data if isinstance(operation, AnnotatedOperation) else operation.to_matrix()
    except (AttributeError, QiskitError, TypeError, ValueError):  # it has none, or unbound parameters
        return None


def _checked(operation: Any) -> QuantumCircuit | None:
    matrix = own_matrix(operation)
    if matrix is None and isinstance(operation, UnitaryGate | HamiltonianGate | PauliEvolutionGate):
        return None
    try:
        definition = getattr(operation, "definition", None)
    except QiskitError:
        if matrix is None:
            raise
        return None  # its synthesis fails on some nearly degenerate matrices
    return definition if matrix is None or definition is None else _fitted(definition, matrix)


def _fitted(definition: QuantumCircuit, matrix: np.ndarray) -> QuantumCircuit | None:
    error, phase = distance(matrix, Operator(definition).data)
    if error >= _EXACT:
        return None
    fitted = definition.copy()
    fitted.global_phase += phase
    return fitted


def _annotated(operation: AnnotatedOperation) -> QuantumCircuit | None:
    base = QuantumCircuit(operation.base_op.num_qubits)
    _flatten(operation.base_op, tuple(range(base.num_qubits)), base)
    gate, has_root = base.to_gate() if len(base) != 1 or base.global_phase else _alone(base), False
    try:
        for modifier in operation.modifiers:
            if isinstance(modifier, InverseModifier):
                gate = modifiers.inverted(gate)
            elif isinstance(modifier, ControlModifier):
                zeros = [wire for wire in range(modifier.num_ctrl_qubits) if not modifier.ctrl_state >> wire & 1]
                gate = modifiers.controlled(gate, modifier.num_ctrl_qubits, tuple(zeros))
            else:
                gate = modifiers.raised(gate, modifier.power)
                has_root |= modifier.power != int(modifier.power)
    except (InputError, TypeError):
        return None
    definition = QuantumCircuit(operation.num_qubits)
    definition.append(gate, definition.qubits, copy=False)
    if not has_root:
        return definition
    # Qiskit may take another branch of the root, as it reorders modifiers.
    matrix = own_matrix(operation)
    return None if matrix is None else _fitted(definition, matrix)


def _alone(circuit: QuantumCircuit) -> Gate:
    """Return its one gate as itself if it can be, since that has cheaper controlled forms."""
    return circuit[0].operation if list(circuit[0].qubits) == circuit.qubits else circuit.to_gate()


def _flatten(operation: Any, wires: tuple[int, ...], circuit: QuantumCircuit) -> None:
    if is_standard(operation):
        circuit.append(operation, wires)
        return
    if operation.num_clbits:
        raise OpaqueGateError(f"{operation.name} is not a gate")
    definition = definition_of(operation)
    circuit.global_phase += definition.global_phase
    for inner, inner_wires in placed_operations(definition, wires):
        _flatten(inner, inner_wires, circuit)
