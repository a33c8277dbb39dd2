"""All that comes before a program's statements: its version, library, gate definitions and declarations."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from qiskit.circuit import Parameter

from superopt.circuit.angles import Variables
from superopt.circuit.gates import NAM, RZ, GateType
from superopt.errors import InputError
from superopt.formats.program import Program
from superopt.formats.qasm.expressions import sum_text, unknown_text
from superopt.formats.qasm.naming import Naming
from superopt.formats.qasm.vocabulary import KnownGate, known_gates
from superopt.translation.lowering import Lowering
from superopt.translation.operations import operation_for
from superopt.translation.standard import is_standard


def opening(program: Program, naming: Naming, comments: Sequence[str]) -> Iterator[str]:
    yield f"OPENQASM {naming.version}.0;"
    if include := naming.library.include:  # the input may have had a variant of it
        variants = [each for each in program.spelling.includes if each.startswith(include.removesuffix(".inc"))]
        yield f'include "{max(variants, default=include)}";'
    yield from (f"// {comment}" for comment in comments)


def definitions(
    program: Program, naming: Naming, types: Mapping[str, GateType], fences: Mapping[str, Any]
) -> Iterator[str]:
    """Of the gates that are not given, and whose definitions are not among the declarations."""
    for name, gate_type in types.items():
        if name not in naming.given:
            parameters = len(gate_type.params) + gate_type.is_rotation
            yield _definition(name, KnownGate(partial(operation_for, gate_type), parameters, gate_type.arity), naming)
    repeated = {each.name for each in naming.declarations}
    for name, operation in fences.items():
        if is_standard(operation):
            if name not in types and name not in naming.given:
                yield _definition(name, known_gates(None)[name], naming)
        elif name in repeated or (naming.is_same_version and name in program.spelling.undefined):
            continue
        elif name in program.spelling.own_gates:
            yield _definition(naming.name(name), program.spelling.own_gates[name], naming)
        elif naming.version == 3 or name in ("unitary", "box") or operation.definition is not None:
            raise InputError(f"the gate {name} has no exact definition to write in OpenQASM {naming.version}")
        elif name in naming.given or name in types:
            raise InputError(f"the opaque gate {name} has the name of a gate that the output needs")
        else:
            params = ",".join(f"p{index}" for index in range(len(operation.params)))
            qubits = ",".join(f"a{index}" for index in range(operation.num_qubits))
            yield f"opaque {name}{f'({params})' if params else ''} {qubits};"


def _definition(name: str, gate: KnownGate, naming: Naming) -> str:
    """In gates that every library has, with an unknown for each parameter."""
    unknowns = [Parameter(f"p{index}") for index in range(gate.parameters)]
    variables, wires = Variables(), tuple(range(gate.qubits))
    spell = partial(unknown_text, names={each.name: each.name for each in unknowns}, version=naming.version)
    steps = []
    for kind, ports, angle in Lowering(variables).add(gate.build(*unknowns), wires).gates:
        argument = f"({sum_text(angle.radians, variables.terms(angle.variable), spell)})" if kind == RZ else ""
        steps.append(f"{naming.gate(NAM[kind].name)}{argument} {','.join(f'a{port}' for port in ports)};")
    params = f"({','.join(map(str, unknowns))})" if unknowns else ""
    return f"gate {name}{params} {','.join(f'a{wire}' for wire in wires)} {{ {' '.join(steps)} }}"


def declarations(program: Program, naming: Naming, device: str) -> Iterator[str]:
    """`device` names the register that stands for physical qubits in OpenQASM 2."""
    original, spelling, version = program.original, program.spelling, naming.version
    yield from (naming.text(each.text) for each in naming.declarations)
    if version == spelling.version == 3:
        return
    if spelling.inputs:
        raise InputError(f"OpenQASM 2 cannot hold the input {spelling.inputs[0]}")
    if spelling.is_physical and version == 2:
        yield f"qreg {device}[{original.num_qubits}];"
    qregs = [] if spelling.is_physical else original.qregs
    for old, new, registers in (("qreg", "qubit", qregs), ("creg", "bit", original.cregs)):
        for register in registers:
            name, size = naming.name(register.name), register.size
            yield f"{old} {name}[{size}];" if version == 2 else f"{new}[{size}] {name};"
