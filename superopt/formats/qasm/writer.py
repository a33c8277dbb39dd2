"""Writes a program as OpenQASM 2 or 3 that needs nothing but the standard library of its version."""

import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit, Parameter, ParameterExpression
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit.classical import expr

from superopt.circuit.angles import Variables, format_radians
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import FENCE, NAM, RZ, Gate
from superopt.errors import InputError
from superopt.formats.program import Block, Fence, Program, Statement
from superopt.formats.qasm.vocabulary import KnownGate, known_gates
from superopt.translation.lowering import Lowering, split_parameter
from superopt.translation.operations import operation_for
from superopt.translation.standard import STANDARD_GATES, is_standard

_SHARED = "x y z h s sdg t tdg rx ry rz u1 u2 u3 id cx cy cz ch crz ccx"
_LIBRARY = {
    2: f"{_SHARED} cu1 cu3".split(),
    3: f"{_SHARED} p sx cp crx cry cu swap cswap phase cphase CX".split(),
}
_KEYWORDS = {
    2: "barrier creg gate if include measure opaque pi qreg reset sin cos tan exp ln sqrt",
    3: "angle array barrier bit bool box break cal case complex const continue creg ctrl def default defcal "
    "defcalgrammar delay duration durationof else end euler extern false float for gate gphase if im in include input "
    "int inv let measure mutable negctrl nop output pi pow pragma qreg qubit readonly reset return stretch switch tau "
    "true uint void while",
}
_RESERVED = {version: words.split() for version, words in _KEYWORDS.items()}
_OPERATORS = {
    **{
        "EQUAL": "==",
        "NOT_EQUAL": "!=",
        "LESS": "<",
        "LESS_EQUAL": "<=",
        "GREATER": ">",
        "GREATER_EQUAL": ">=",
    },
    **{"LOGIC_AND": "&&", "LOGIC_OR": "||"},
}


def write_qasm(program: Program, circuit: Circuit, version: int, comments: Sequence[str] = ()) -> str:
    return _Writer(program, circuit, version).text(comments)


def check_expressible(program: Program, version: int) -> None:
    """Fail now, not after a search, if this version of the language cannot hold the program."""
    if program.fences or program.spelling.inputs:
        write_qasm(program, program.circuit[program.circuit.gates["kind"] == FENCE], version)


class _Writer:
    def __init__(self, program: Program, circuit: Circuit, version: int) -> None:
        self.program, self.circuit, self.version = program, circuit, version
        counts = circuit.counts()
        self.defined = {each.name: each for each in circuit.types[1:] if each.name in counts}
        self.opaque = {each.operation.name: each.operation for each in program.fences if _is_opaque(each)}
        own = [name for name in self.opaque if name in program.spelling.own_gates and name not in STANDARD_GATES]
        self._taken = {*_LIBRARY[version], *_RESERVED[version], *self.defined, *self.opaque.keys() - own}
        self._renamed: dict[str, str] = {}
        self._own_names = {name: self.name(name) for name in own}
        self._renamed.clear()  # a register of the same name must not share it
        self._lines: dict[Gate, str] = {}
        original, spelling = program.original, program.spelling
        self._qregs = [] if spelling.is_physical else original.qregs
        self.bit_names = {
            bit: self.name(register.name) + ("" if version == 3 and register.name in spelling.scalars else f"[{index}]")
            for register in (*self._qregs, *original.cregs)
            for index, bit in enumerate(register)
        }
        self._device = "q"
        while self._device in self._taken:
            self._device += "_"
        physical = "${}" if version == 3 else f"{self._device}[{{}}]"
        self.qubits = [self.bit_names.get(bit) or physical.format(wire) for wire, bit in enumerate(original.qubits)]

    def text(self, comments: Sequence[str]) -> str:
        library = "qelib1.inc" if self.version == 2 else "stdgates.inc"
        header = [
            f"OPENQASM {self.version}.0;",
            f'include "{library}";',
            *(f"// {comment}" for comment in comments),
            *self._definitions(),
            *self._declarations(),
        ]
        return "\n".join([*header, *self._block(self.program.statements(self.circuit)), ""])

    def name(self, name: str) -> str:
        """The name itself, unless this version of the language has another use for it."""
        if name not in self._renamed:
            new = name
            if self.version == 2 and not re.fullmatch(r"[a-z]\w*", name, re.ASCII):
                new = "r_" + re.sub(r"\W", "_", name, flags=re.ASCII)
            while new in self._taken:
                new += "_"
            self._taken.add(new)
            self._renamed[name] = new
        return self._renamed[name]

    def _definitions(self) -> Iterator[str]:
        for name, gate_type in self.defined.items():
            if name not in _LIBRARY[self.version]:
                parameters = len(gate_type.params) + gate_type.is_rotation
                yield self._definition(name, KnownGate(partial(operation_for, gate_type), parameters, gate_type.arity))
        for name, operation in self.opaque.items():
            if known := self.program.spelling.own_gates.get(name) or _standard_namesake(operation):
                if name not in self.defined:
                    yield self._definition(self._own_names.get(name, name), known)
                continue
            if self.version == 3 or name in ("unitary", "box"):
                raise InputError(f"the gate {name} has no exact definition to write in OpenQASM {self.version}")
            if name in (*_LIBRARY[2], *self.defined):
                raise InputError(f"the opaque gate {name} has the name of a gate that the output needs")
            params = ",".join(f"p{index}" for index in range(len(operation.params)))
            qubits = ",".join(f"a{index}" for index in range(operation.num_qubits))
            yield f"opaque {name}{f'({params})' if params else ''} {qubits};"

    def _definition(self, name: str, gate: KnownGate) -> str:
        """In gates that both standard libraries have, with an unknown for each parameter."""
        unknowns = [Parameter(f"p{index}") for index in range(gate.parameters)]
        variables, wires = Variables(), tuple(range(gate.qubits))
        spell = partial(self._unknown, names={each.name: each.name for each in unknowns})
        steps = []
        for kind, ports, angle in Lowering(variables).add(gate.build(*unknowns), wires).gates:
            argument = f"({_sum(angle.radians, variables.terms(angle.variable), spell)})" if kind == RZ else ""
            steps.append(f"{NAM[kind].name}{argument} {','.join(f'a{port}' for port in ports)};")
        params = f"({','.join(map(str, unknowns))})" if unknowns else ""
        return f"gate {name}{params} {','.join(f'a{wire}' for wire in wires)} {{ {' '.join(steps)} }}"

    def _declarations(self) -> Iterator[str]:
        original, spelling = self.program.original, self.program.spelling
        if self.version == spelling.version == 3:
            for line in spelling.declarations:
                yield re.sub(r"\{(.*)\}", lambda found: self.name(found[1]), line)
            return
        if spelling.inputs:
            raise InputError(f"OpenQASM 2 cannot hold the input {spelling.inputs[0]}")
        if spelling.is_physical and self.version == 2:
            yield f"qreg {self._device}[{original.num_qubits}];"
        for old, new, registers in (("qreg", "qubit", self._qregs), ("creg", "bit", original.cregs)):
            for register in registers:
                name, size = self.name(register.name), register.size
                yield f"{old} {name}[{size}];" if self.version == 2 else f"{new}[{size}] {name};"

    def _block(self, block: Block) -> Iterator[str]:
        lines = self._lines
        for item in block:
            if isinstance(item, Statement):
                yield from self._control_flow(item) if item.blocks else [self._fence(item.fence)]
                continue
            if item not in lines:
                gate_type = self.circuit.types[item.kind]
                lines[item] = self._call(gate_type.name, self.program.parameters(gate_type, item), item.wires)
            yield lines[item]

    def _call(self, name: str, params: Sequence[Any], wires: Sequence[int]) -> str:
        arguments = f"({','.join(map(self._parameter, params))})" if params else ""
        return f"{name}{arguments} {','.join(self.qubits[wire] for wire in wires)};"

    def _parameter(self, value: Any) -> str:
        if not isinstance(value, ParameterExpression):
            return format_radians(float(value))
        variables = Variables()
        number, variable = split_parameter(value, variables)
        names = {each.name: self.name(each.name) for each in value.parameters}
        not_real = self.program.spelling.not_real & names.keys()
        if not isinstance(value, Parameter):  # arithmetic on an integer or an angle would be another one
            names |= {name: f"(1.0*{names[name]})" for name in not_real}
        text = _sum(number, variables.terms(variable), partial(self._unknown, names=names))
        return re.sub(r"^(-?[\d.e-]+\*)\(1\.0\*(\w+)\)(?=$| )", r"\1\2", text)  # a real factor does as much

    def _unknown(self, unknown: Any, names: dict[str, str]) -> str:
        if isinstance(unknown, Parameter):
            return names[unknown.name]
        if self.version == 2:
            raise InputError(f"OpenQASM 2 cannot hold the angle {unknown}")

        def spell(found: re.Match[str]) -> str:
            word = found[0]
            # An integer would make a quotient an integer too.
            return names.get(word) or (f"{word}.0" if word.isdigit() else re.sub("^a(sin|cos|tan)$", r"arc\1", word))

        return "(" + re.sub(r"\d[\d.]*(?:e[-+]?\d+)?|\w+", spell, str(unknown)) + ")"

    def _fence(self, fence: Fence) -> str:
        operation = fence.operation
        if _is_opaque(fence):
            return self._call(self._own_names.get(operation.name, operation.name), operation.params, fence.qubits)
        if operation.name == "measure":
            qubit, clbit = (
                self.qubits[fence.qubits[0]],
                self.bit_names[self.program.original.clbits[fence.clbits[0]]],
            )
            return f"measure {qubit} -> {clbit};" if self.version == 2 else f"{clbit} = measure {qubit};"
        if operation.name in ("reset", "barrier"):
            return self._call(operation.name, (), fence.qubits)
        if self.version == 2:
            raise InputError(f"OpenQASM 2 has no {operation.name}")
        if operation.name == "delay":
            return self._call(f"delay[{operation.params[0]}{operation.unit}]", (), fence.qubits)
        return f"{operation.name.removesuffix('_loop')};"

    def _control_flow(self, statement: Statement) -> Iterator[str]:
        operation = statement.fence.operation
        if self.version == 2:
            yield from self._guarded_lines(statement)
            return
        if operation.name == "for_loop":
            values, variable, _ = operation.params
            members = f"{{{', '.join(map(str, values))}}}" if not isinstance(values, range) else _range(values)
            yield f"for int {self.name(variable.name if variable else '_')} in {members} {{"
        else:
            yield f"{'if' if operation.name == 'if_else' else 'while'} ({self._condition(operation.condition)}) {{"
        for index, block in enumerate(statement.blocks):
            if index:
                yield "} else {"
            yield from (f"  {line}" for line in self._block(block))
        yield "}"

    def _guarded_lines(self, statement: Statement) -> Iterator[str]:
        """OpenQASM 2 tests the condition anew for each gate, which is the same while the body leaves it alone."""
        operation, body = statement.fence.operation, statement.blocks[0]
        if operation.name != "if_else" or len(statement.blocks) > 1 or not isinstance(operation.condition, tuple):
            raise InputError(f"OpenQASM 2 cannot hold this {operation.name.replace('_', ' ')}")
        bits, value = operation.condition
        if isinstance(bits, Clbit):
            bits = self.program.original.find_bit(bits).registers[0][0]
            if bits.size > 1:
                raise InputError(f"OpenQASM 2 cannot test one bit of the register {bits.name}")
        for index, (item, line) in enumerate(zip(body, self._block(body), strict=False), 1):
            if isinstance(item, Statement) and (item.blocks or (item.fence.clbits and index < len(body))):
                raise InputError("OpenQASM 2 cannot hold a branch that tests or measures part of the way through")
            yield line if line.startswith("barrier ") else f"if({self.name(bits.name)}=={int(value)}) {line}"

    def _condition(self, node: Any) -> str:
        match node:
            case (Clbit() as bit, value):
                return f"{'' if value else '!'}{self.bit_names[bit]}"
            case (register, value):
                return f"{self.name(register.name)} == {value}"
            case expr.Var():
                return self.name(node.var.name) if isinstance(node.var, ClassicalRegister) else self.bit_names[node.var]
            case expr.Value():
                return str(node.value).lower()
            case expr.Cast():
                return self._condition(node.operand)
            case expr.Unary():
                return f"!{self._operand(node.operand)}"
        return f"{self._operand(node.left)} {_OPERATORS[node.op.name]} {self._operand(node.right)}"

    def _operand(self, node: Any) -> str:
        text = self._condition(node)
        return f"({text})" if " " in text else text


def _is_opaque(fence: Fence) -> bool:
    return isinstance(fence.operation, QiskitGate)


def _range(values: range) -> str:
    last = values.stop - (1 if values.step > 0 else -1)
    return f"[{values.start}:{last}]" if values.step == 1 else f"[{values.start}:{values.step}:{last}]"


def _standard_namesake(operation: Any) -> KnownGate | None:
    return known_gates(None)[operation.name] if is_standard(operation) else None


def _sum(number: float, terms: dict[Hashable, Fraction], spell: Callable[[Any], str]) -> str:
    parts = [
        {1.0: "", -1.0: "-"}.get(float(factor), f"{float(factor)!r}*") + spell(unknown)
        for unknown, factor in terms.items()
    ]
    if number or not parts:
        parts.append(format_radians(number))
    return " + ".join(parts).replace("+ -", "- ")
