"""Qiskit operations for our own gate types."""

from typing import Any

from superopt.circuit.gates import CX, RZ, GateType, H
from superopt.circuit.gateset import GateSet
from superopt.translation.standard import STANDARD_GATES


def custom_types(gate_set: GateSet | None) -> dict[str, GateType]:
    """Return the gates of a set that Qiskit does not know."""
    types = gate_set.types[1:] if gate_set else ()
    return {gate_type.name: gate_type for gate_type in types if gate_type.name not in STANDARD_GATES}


def operation_for(gate_type: GateType, *params: Any) -> Any:
    if gate_type.name in STANDARD_GATES:
        return STANDARD_GATES[gate_type.name].base_class(*params)
    from qiskit.circuit import Gate, QuantumCircuit  # slow to import

    operation = Gate(gate_type.name, gate_type.arity, list(params))
    circuit = QuantumCircuit(gate_type.arity, global_phase=gate_type.phase)
    for step, (kind, wires, angle) in enumerate(gate_type.body):
        if step == gate_type.turning:
            circuit.rz(params[0], *wires)
        elif kind == RZ:
            circuit.p(angle.radians, *wires)
        else:
            {H: circuit.h, CX: circuit.cx}.get(kind, circuit.x)(*wires)
    operation.definition = circuit
    return operation
