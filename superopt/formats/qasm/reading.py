"""From OpenQASM text of either version to a `Program`."""

from pathlib import Path

from qiskit.circuit import Parameter

from superopt.circuit.angles import Variables
from superopt.circuit.gateset import GateSet
from superopt.errors import InputError
from superopt.formats.program import Program, Spelling
from superopt.formats.qasm import qasm2
from superopt.formats.qasm.source import Source, located
from superopt.formats.qasm.vocabulary import KnownGate, known_gates
from superopt.formats.reader import UNBOUND_RZZ, read_circuit
from superopt.translation.lowering import Lowering
from superopt.translation.standard import STANDARD_GATES


def read_qasm(
    text: str,
    name: str,
    folder: Path,
    gate_set: GateSet | None = None,
    tolerance: float = 0.0,
    keeps_native: bool = False,
) -> Program:
    """Includes are looked for in `folder`. The gates of `gate_set` need no definition in the text.

    If it `keeps_native`, a program on physical qubits has its own gates as fences: the device knows them by name.
    """
    with located(name):
        source = Source(text, name, folder)
        kept = None
        if source.version == 2:
            circuit, spelling = qasm2.parse(source, known_gates(gate_set)), Spelling()
        else:
            from superopt.formats.qasm.qasm3 import Converter  # its parser is slow to import

            converter = Converter(source, known_gates(gate_set))
            circuit, spelling = converter.circuit, converter.spelling
            if keeps_native and spelling.is_physical:
                own = {name: converter.gates.known[name] for name in converter.gates.sizes}
                spelling.own_gates = {name: gate for name, gate in own.items() if _can_be_defined(gate)}
                kept = spelling.own_gates.keys() - STANDARD_GATES.keys() | {UNBOUND_RZZ}
        program = read_circuit(circuit, gate_set, tolerance, names_are_unique=True, kept=kept)
    program.spelling, program.warnings = spelling, source.warnings
    return program


def _can_be_defined(gate: KnownGate) -> bool:
    """For all values of its parameters at once."""
    try:
        operation = gate.build(*(Parameter(f"p{index}") for index in range(gate.parameters)))
        Lowering(Variables()).add(operation, tuple(range(gate.qubits)))
    except InputError:
        return False
    return True
