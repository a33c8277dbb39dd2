"""Reads a Qiskit circuit as a `Program`."""

from collections.abc import Collection

from qiskit.circuit import QuantumCircuit

from superopt import limits
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import FENCE, Gate
from superopt.circuit.gateset import GateSet
from superopt.formats.layouts import layouts_of_circuit
from superopt.formats.program import Notation, Program
from superopt.formats.registers import Registers
from superopt.translation.expansion import UNBOUND_RZZ, Expander, reading_errors
from superopt.translation.fences import Fence
from superopt.translation.standard import STANDARD_GATES, gate_names


def read_circuit(
    circuit: QuantumCircuit,
    gate_set: GateSet | None = None,
    tolerance: float = 0.0,
    names_are_unique: bool = False,
    kept: Collection[str] | None = None,
    as_written: bool = False,
    opens_boxes: bool = False,
    keeps_operations: bool = False,
) -> Program:
    """Return the program. Angles within `tolerance` of a simple fraction of pi are read as that fraction.

    `kept` names gates that are to be fences, as on a device that knows them; it may hold `UNBOUND_RZZ`. If the
    circuit is to stay `as_written`, all gates but the standard ones are fences. A box is timed as it stands, so it
    is one fence unless the reader `opens_boxes`. If it `keeps_operations`, each is a fence with its meaning.
    """
    limits.check(circuit.num_qubits, limits.QUBITS, "the number of qubits")
    expander = Expander(gate_set, tolerance, names_are_unique, kept, as_written, opens_boxes, keeps_operations)
    with reading_errors():
        whole = expander.expand(circuit, depth=0, is_definition=False)
    spare, order = circuit.num_qubits, circuit.num_qubits + 1
    fences = []
    gates = whole.items
    if whole.has_fences:
        gates = []
        for item in whole.items:
            if isinstance(item, Fence):
                fences.append(item._replace(held=item.held or (spare,)))
                gates += [Gate(FENCE, (wire, order)) for wire in fences[-1].wire_sequence]
            else:
                gates.append(item)
    flat = Circuit.of(gates, order + 1, tuple(expander.table.types))
    limits.check(flat.nam_size(), limits.LOWERED_GATES, "the number of h, x, rz and cx gates")
    notation = Notation(is_physical=circuit.layout is not None)
    return Program(
        circuit,
        Registers.of(circuit),
        flat,
        fences,
        expander.table.variables,
        whole.phase,
        whole.rounding,
        notation,
        [],
        whole.calls,
        expander.namesakes,
        layouts_of_circuit(circuit),
    )


def native_gates(circuit: QuantumCircuit) -> set[str] | None:
    """Return what is to be kept of a circuit that is laid out on a device."""
    return None if circuit.layout is None else gate_names(circuit) - STANDARD_GATES.keys() | {UNBOUND_RZZ}
