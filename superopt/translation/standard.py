"""Qiskit's standard gates, which are the only ones that are known by name."""

from collections.abc import Iterator
from typing import Any

from qiskit.circuit import Gate, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

STANDARD_GATES = {name: gate for name, gate in get_standard_gate_name_mapping().items() if isinstance(gate, Gate)}
ROTATIONS = ("rz", "p", "u1", "rx", "ry", "rxx", "ryy", "rzz", "rzx")


def is_standard(operation: Any) -> bool:
    """By class, since a file may give a standard name to a gate of its own."""
    standard = STANDARD_GATES.get(operation.name)
    return standard is not None and getattr(operation, "base_class", None) is standard.base_class


def placed_operations(circuit: QuantumCircuit, wires: tuple[int, ...]) -> Iterator[tuple[Any, tuple[int, ...]]]:
    wire_of = dict(zip(circuit.qubits, wires, strict=True))
    for instruction in circuit.data:
        yield instruction.operation, tuple(wire_of[qubit] for qubit in instruction.qubits)


def gate_names(circuit: QuantumCircuit) -> set[str]:
    """Of all but the control flow, whose blocks are looked into."""
    flows = [each.operation for each in circuit.data if each.is_control_flow()]
    own = circuit.count_ops().keys() - {flow.name for flow in flows}
    return own.union(*(gate_names(block) for flow in flows for block in flow.blocks))
