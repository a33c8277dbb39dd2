"""Qiskit's standard gates, which are the only ones that are known by name.

Importing Qiskit takes longer than optimising most circuits, so the common gates are also known without it.
"""

import sys
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from qiskit.circuit import QuantumCircuit

ROTATIONS = ("rz", "p", "u1", "rx", "ry", "rxx", "ryy", "rzz", "rzx")


class Shape(NamedTuple):
    parameters: int
    qubits: int


COMMON_GATES = {
    name: shape
    for shape, names in (
        (Shape(0, 1), "id h x y z s sdg t tdg sx sxdg"),
        (Shape(1, 1), "rz p u1 rx ry"),
        (Shape(2, 1), "u2"),
        (Shape(3, 1), "u u3"),
        (Shape(0, 2), "cx cz swap ecr"),
        (Shape(1, 2), "cp cu1 rxx rzz"),
        (Shape(0, 3), "ccx ccz"),
    )
    for name in names.split()
}


class Plain(NamedTuple):
    """Stands in for Qiskit's operation: a common gate, `measure`, `reset` or `barrier`."""

    name: str
    num_qubits: int
    params: tuple[Any, ...] = ()


class _StandardGates(Mapping[str, Any]):
    @cached_property
    def _gates(self) -> dict[str, Any]:
        from qiskit.circuit import Gate, library

        return {name: gate for name, gate in library.get_standard_gate_name_mapping().items() if isinstance(gate, Gate)}

    def __getitem__(self, name: str) -> Any:
        return self._gates[name]

    def __contains__(self, name: object) -> bool:
        return name in COMMON_GATES or name in self._gates

    def __iter__(self) -> Iterator[str]:
        return iter(self._gates)

    def __len__(self) -> int:
        return len(self._gates)


STANDARD_GATES = _StandardGates()


def is_qiskit_loaded() -> bool:
    return "qiskit" in sys.modules


def shape_of(name: str) -> Shape:
    return COMMON_GATES.get(name) or Shape(len(STANDARD_GATES[name].params), STANDARD_GATES[name].num_qubits)


def standard_operation(name: str, *params: Any) -> Any:
    """Return an operation for lowering, and not for a Qiskit circuit."""
    if name in COMMON_GATES:
        return Plain(name, COMMON_GATES[name].qubits, params)
    return STANDARD_GATES[name].base_class(*params)


def is_standard(operation: Any) -> bool:
    """Return whether its class is a standard gate's, since a file may give a standard name to its own gate."""
    if isinstance(operation, Plain):
        return operation.name in COMMON_GATES
    standard = STANDARD_GATES.get(operation.name)
    return standard is not None and getattr(operation, "base_class", None) is standard.base_class


def is_expression(value: Any) -> bool:
    """Return whether a parameter is symbolic."""
    if isinstance(value, float | int):
        return False
    from qiskit.circuit import ParameterExpression

    return isinstance(value, ParameterExpression)


def is_bare_parameter(value: Any) -> bool:
    from qiskit.circuit import Parameter

    return isinstance(value, Parameter)


def placed_operations(circuit: "QuantumCircuit", wires: tuple[int, ...]) -> Iterator[tuple[Any, tuple[int, ...]]]:
    wire_of = dict(zip(circuit.qubits, wires, strict=True))
    for instruction in circuit.data:
        yield instruction.operation, tuple(wire_of[qubit] for qubit in instruction.qubits)


def gate_names(circuit: "QuantumCircuit") -> set[str]:
    """Return the names of all but the control flow, whose blocks are looked into."""
    flows = [each.operation for each in circuit.data if each.is_control_flow()]
    own = circuit.count_ops().keys() - {flow.name for flow in flows}
    return own.union(*(gate_names(block) for flow in flows for block in flow.blocks))
