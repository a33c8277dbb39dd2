"""Lists of instructions as the blocks of one operation, on just the bits that they use."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from qiskit.circuit import CircuitInstruction, ClassicalRegister, Clbit, QuantumCircuit, Qubit
from qiskit.circuit.controlflow import condition_resources

Body = list[CircuitInstruction]


class Blocks(NamedTuple):
    circuits: list[QuantumCircuit]
    qubits: list[Qubit]
    clbits: list[Clbit]

    def placed(self, operation: Any) -> CircuitInstruction:
        return CircuitInstruction(operation, self.qubits, self.clbits)


def packed(bodies: Sequence[Body], condition: Any = None, qubits: Iterable[Qubit] = ()) -> Blocks:
    """Return the bodies as blocks on their bits, on those of the `condition`, and on these `qubits`."""
    instructions = [each for body in bodies for each in body]
    wires = list(dict.fromkeys([*qubits, *(qubit for each in instructions for qubit in each.qubits)]))
    tested = () if condition is None else condition_resources(condition).clbits
    clbits = list(dict.fromkeys([*tested, *(clbit for each in instructions for clbit in each.clbits)]))
    circuits = []
    for body in bodies:
        registers = dict.fromkeys(register for each in body if each.clbits for register in _registers(each.operation))
        circuits.append(QuantumCircuit(wires, clbits, *registers))
        for instruction in body:
            circuits[-1]._append(instruction)
    return Blocks(circuits, wires, clbits)


def _registers(operation: Any) -> list[ClassicalRegister]:
    condition = getattr(operation, "condition", None)
    inner = [register for block in getattr(operation, "blocks", ()) for register in block.cregs]
    return [*(() if condition is None else condition_resources(condition).cregs), *inner]
