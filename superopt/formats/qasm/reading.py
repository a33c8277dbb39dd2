"""Reads OpenQASM text of either version as a `Program`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from qiskit.circuit import Parameter, QuantumCircuit

from superopt.circuit.angles import Variables
from superopt.circuit.gateset import GateSet
from superopt.errors import InputError
from superopt.formats.program import Notation, Program
from superopt.formats.qasm import qasm2
from superopt.formats.qasm.error_lines import with_line
from superopt.formats.qasm.source import Source, located
from superopt.formats.qasm.vocabulary import KnownGate, known_gates
from superopt.formats.reader import read_circuit
from superopt.translation.expansion import UNBOUND_RZZ
from superopt.translation.lowering import Lowering, split_parameter
from superopt.translation.operations import custom_types
from superopt.translation.standard import STANDARD_GATES


def read_qasm(
    text: str,
    name: str,
    folder: Path,
    gate_set: GateSet | None = None,
    tolerance: float = 0.0,
    keeps_native: bool = False,
    as_written: bool = False,
    keeps_operations: bool = False,
    dialect: str | None = None,
) -> Program:
    """Read a program, whose includes are in `folder`. The gates of `gate_set` need no definition in the text.

    If it `keeps_native`, a program on physical qubits has its own gates as fences: the device knows them by name.
    If it is to stay `as_written`, so has any program. Otherwise, one on virtual qubits `keeps_operations` if asked.
    """
    read = partial(
        read_circuit,
        gate_set=gate_set,
        tolerance=tolerance,
        names_are_unique=True,
        as_written=as_written,
        keeps_operations=keeps_operations,
    )
    with located(name):
        source = Source(text, name, folder, dialect)
        known = known_gates(gate_set, source.dialect)
        if source.version == 2:
            qasm2.drop_global_phases(source)
        if source.version == 2 and not qasm2.needs_version_3(source):
            program, notation = _read_version_2(source, known, read)
        else:
            from superopt.formats.qasm3.converter import convert  # its parser is slow to import

            opaque = qasm2.take_opaque_gates(source) if source.version == 2 else {}
            converter = convert(source, known | opaque, as_written)
            notation, kept = converter.notation, None
            notation.undefined -= opaque.keys()
            if keeps_native and notation.is_physical:
                own = {name: converter.gates.known[name] for name in converter.gates.sizes}
                notation.own_gates = {name: gate for name, gate in own.items() if _can_be_defined(gate)}
                kept = {*notation.own_gates, *source.dialect.gates} - STANDARD_GATES.keys() | {UNBOUND_RZZ}
            program = read(converter.circuit, kept=kept, keeps_operations=keeps_operations and not notation.is_physical)
    notation.undefined -= custom_types(gate_set).keys()  # no toolchain knows them
    notation.dialect, notation.includes, notation.is_as_written = source.dialect, source.libraries, as_written
    program.notation, program.warnings = notation, source.warnings
    return program


def _read_version_2(
    source: Source, known: dict[str, KnownGate], read: Callable[[QuantumCircuit], Program]
) -> tuple[Program, Notation]:
    circuit, notation = qasm2.parse(source, known)
    try:
        return _with_finite_angles(read(circuit)), notation
    except InputError as error:
        raise with_line(source, error, lambda part: _with_finite_angles(read(qasm2.parse(part, known)[0]))) from None


def _with_finite_angles(program: Program) -> Program:
    """Return it, or refuse an opaque gate's infinite angle now, and not only when the result is written."""
    for angle in (angle for fence in program.fences for angle in fence.operation.params):
        if isinstance(angle, float):
            split_parameter(angle, program.variables)  # which refuses one that is not finite
    return program


def _can_be_defined(gate: KnownGate) -> bool:
    """Return whether it has a definition for all values of its parameters at once."""
    try:
        operation = gate.build(*(Parameter(f"p{index}") for index in range(gate.parameters)))
        Lowering(Variables()).add(operation, tuple(range(gate.qubits)))
    except InputError:
        return False
    return True
