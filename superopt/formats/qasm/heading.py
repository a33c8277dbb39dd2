"""All that comes before a program's statements: its version, library, gate definitions and declarations."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from superopt.circuit.angles import Variables, format_radians
from superopt.circuit.gates import NAM, RZ, Gate, GateType
from superopt.errors import InputError
from superopt.formats.program import Program
from superopt.formats.qasm.expressions import sum_text, unknown_text
from superopt.formats.qasm.naming import Naming
from superopt.translation.lowering import Lowering
from superopt.translation.standard import is_standard

if TYPE_CHECKING:
    from superopt.formats.qasm.vocabulary import KnownGate


def opening(program: Program, naming: Naming, comments: Sequence[str]) -> Iterator[str]:
    yield f"OPENQASM {naming.version}.0;"
    if include := naming.library.include:  # the input may have had a variant of it
        variants = [each for each in program.notation.includes if each.startswith(include.removesuffix(".inc"))]
        yield f'include "{max(variants, default=include)}";'
    yield from (f"// {comment}" for comment in (program.notation.dialect.comment, *comments) if comment)


def definitions(
    program: Program, naming: Naming, types: Mapping[str, GateType], fences: Mapping[str, Any]
) -> Iterator[str]:
    """Yield the definitions of the gates that are not given, and whose definitions are not among the declarations."""
    for name, gate_type in types.items():
        if name not in naming.given:
            yield _type_definition(gate_type, naming)
    repeated = {each.name for each in naming.declarations}
    for name, operation in fences.items():
        if is_standard(operation):
            if name not in types and name not in naming.given:
                yield _definition(name, _standard(name), naming)
        elif name in repeated or (naming.is_same_version and name in program.notation.undefined):
            continue
        elif name in program.notation.own_gates:
            yield _definition(naming.name(name), program.notation.own_gates[name], naming)
        elif naming.version == 3 or name in ("unitary", "box") or operation.definition is not None:
            raise InputError(f"the gate {name} has no exact definition to write in OpenQASM {naming.version}")
        elif name in naming.given or name in types:
            raise InputError(f"the opaque gate {name} has the name of a gate that the output needs")
        else:
            params, qubits = _listed("p", range(len(operation.params))), _listed("a", range(operation.num_qubits))
            yield f"opaque {name}{f'({params})' if params else ''} {qubits};"


def _standard(name: str) -> "KnownGate":
    from superopt.formats.qasm.vocabulary import known_gates  # Qiskit is slow to import

    return known_gates(None)[name]


def _type_definition(gate_type: GateType, naming: Naming) -> str:
    if gate_type.params:
        return _definition(gate_type.name, _standard(gate_type.name), naming)
    steps = [
        (gate, "p0" if step == gate_type.turning else format_radians(gate.angle.radians))
        for step, gate in enumerate(gate_type.body)
    ]
    return _spelt(gate_type.name, int(gate_type.is_rotation), gate_type.arity, steps, naming)


def _definition(name: str, gate: "KnownGate", naming: Naming) -> str:
    """Return a gate's definition, with an unknown for each parameter."""
    from qiskit.circuit import Parameter

    unknowns, variables = [Parameter(f"p{index}") for index in range(gate.parameters)], Variables()
    spell = partial(unknown_text, names={each.name: each.name for each in unknowns}, version=naming.version)
    body = Lowering(variables).add(gate.build(*unknowns), tuple(range(gate.qubits))).gates
    steps = [(each, sum_text(each.angle.radians, variables.terms(each.angle.variable), spell)) for each in body]
    return _spelt(name, gate.parameters, gate.qubits, steps, naming)


def _spelt(name: str, parameters: int, qubits: int, steps: Sequence[tuple[Gate, str]], naming: Naming) -> str:
    """Return a definition from `nam` gates, which every library has, each with the text of its angle."""
    calls = [
        f"{naming.gate(NAM[kind].name)}{f'({angle})' if kind == RZ else ''} {_listed('a', ports)};"
        for (kind, ports, _), angle in steps
    ]
    params = f"({_listed('p', range(parameters))})" if parameters else ""
    return f"gate {name}{params} {_listed('a', range(qubits))} {{ {' '.join(calls)} }}"


def _listed(letter: str, numbers: Sequence[int]) -> str:
    return ",".join(f"{letter}{number}" for number in numbers)


def declarations(program: Program, naming: Naming, device: str) -> Iterator[str]:
    """Yield the declarations. `device` names the register that stands for physical qubits in OpenQASM 2."""
    registers, notation, version = program.registers, program.notation, naming.version
    yield from (naming.text(each.text) for each in naming.declarations)
    if version == notation.version == 3:
        return
    if notation.inputs:
        raise InputError(f"OpenQASM 2 cannot hold the input {notation.inputs[0]}")
    if notation.is_physical and version == 2:
        yield f"qreg {device}[{registers.qubits}];"
    qregs = {} if notation.is_physical else registers.quantum
    for old, new, own in (("qreg", "qubit", qregs), ("creg", "bit", registers.classical)):
        for register, bits in own.items():
            name, size = naming.name(register), len(bits)
            yield f"{old} {name}[{size}];" if version == 2 else f"{new}[{size}] {name};"
