"""Turns the syntax tree of an OpenQASM 3 program into a Qiskit circuit, refusing by name what it cannot.

Qiskit's own importer is not used: it binds a gate's parameters in alphabetical order, not as declared, and
lacks constants, functions and loops over qubits.
"""

import re
from collections import ChainMap
from collections.abc import Sequence
from functools import partial
from typing import Any

import openqasm3
from openqasm3 import ast
from qiskit.circuit import ClassicalRegister, Clbit, Parameter, QuantumCircuit, QuantumRegister, Qubit
from qiskit.exceptions import QiskitError

from superopt import limits
from superopt.errors import InputError, NeedsValueError
from superopt.formats.program import Spelling
from superopt.formats.qasm.qasm3_gates import Gates
from superopt.formats.qasm.qasm3_operands import Names, Operands, integers, operand_node
from superopt.formats.qasm.qasm3_syntax import PLAIN_CALL, RUN, describe, parse_expression, parse_tree
from superopt.formats.qasm.qasm3_values import (
    CONSTANTS,
    INTEGERS,
    Value,
    converted,
    evaluate_integer,
    evaluate_number,
    type_of,
    typed_value,
)
from superopt.formats.qasm.source import LocatedError, Source
from superopt.formats.qasm.vocabulary import JointDelay, KnownGate

# The entries of `Names` that give the variables of the loops around, and whether the innermost is unrolled.
_COUNTERS = "@counters"
_IS_UNROLLED = "@is unrolled"


class Converter:
    def __init__(self, source: Source, known: dict[str, KnownGate]) -> None:
        self.source = source
        self.gates = Gates(source, known, self._block)
        self.spelling = Spelling(version=3)
        self.circuit = QuantumCircuit()
        self._operands = Operands(self.circuit)
        self._globals: Names = ChainMap({**CONSTANTS, _COUNTERS: ()})
        self._counters: dict[str, Parameter] = {}
        self._total = 0
        statements, self._runs = parse_tree(source)
        self._declared = {
            getattr(node, "qubit" if isinstance(node, ast.QubitDeclaration) else "identifier").name
            for node in statements
            if isinstance(node, ast.QubitDeclaration | ast.ClassicalDeclaration | ast.IODeclaration)
        }
        # All at once, since a statement without operands acts on those that come later too.
        if physical := {int(digits[:20]) for digits in re.findall(r"\$(\d+)", source.text)}:
            self.spelling.is_physical = True
            self.circuit.add_bits([Qubit() for _ in range(min(max(physical) + 1, limits.QUBITS))])
        self._block(statements, self._globals)

    def _block(self, statements: Sequence[Any], names: Names, circuit: QuantumCircuit | None = None) -> None:
        """With `circuit`, the statements are the body of a gate."""
        limits.check(len(names.maps), limits.NESTING, "the nesting of blocks")
        for node in statements:
            try:
                if getattr(node, "annotations", None):
                    raise InputError(f"the annotation @{node.annotations[0].keyword} is not supported")
                if isinstance(node, ast.QuantumGate | ast.QuantumPhase):
                    self._call(node, names, circuit)
                elif circuit is None:
                    self._statement(node, names)
                elif isinstance(node, ast.QuantumBarrier):
                    circuit.barrier(*(bit for each in node.qubits for bit in self._operands.bits(each, names, Qubit)))
                else:
                    raise InputError(f"a {describe(node)} is not supported inside a gate")
            except (ArithmeticError, QiskitError, TypeError, ValueError) as error:  # Qiskit raises all of these
                if isinstance(error, LocatedError) or (isinstance(error, NeedsValueError) and names[_COUNTERS]):
                    raise
                raise self.source.error(node.span.start_line, getattr(error, "message", error)) from None

    def _statement(self, node: Any, names: Names) -> None:
        circuit = self.circuit
        self._count(1)
        match node:
            case ast.QubitDeclaration():
                self._declare_register(node.qubit.name, node.size, "qubit", names)
            case ast.ClassicalDeclaration() | ast.ConstantDeclaration() | ast.IODeclaration():
                self._declare_classical(node, names)
            case ast.AliasStatement():
                self._bind(node.target.name, self._operands.bits(node.value, names, Qubit | Clbit), names)
            case ast.QuantumGateDefinition():
                self.gates.define(node, names)
            case ast.QuantumMeasurementStatement() if node.target is not None:
                self._measure(node.measure, self._operands.bits(node.target, names, Clbit), names)
            case ast.QuantumReset():
                circuit.reset(self._counted_qubits([node.qubits], names))
            case ast.QuantumBarrier():
                circuit.barrier(*self._counted_qubits(node.qubits, names))
            case ast.DelayInstruction() if isinstance(node.duration, ast.DurationLiteral):
                self._delay(node.duration.value, node.duration.unit.name, self._counted_qubits(node.qubits, names))
            case ast.BranchingStatement():
                with circuit.if_test(self._operands.condition(node.condition, names)) as otherwise:
                    self._block(node.if_block, names.new_child())
                if node.else_block:
                    with otherwise:
                        self._block(node.else_block, names.new_child())
            case ast.WhileLoop():
                with circuit.while_loop(self._operands.condition(node.while_condition, names)):
                    self._block(node.block, names.new_child({_IS_UNROLLED: False}))
            case ast.ForInLoop():
                self._loop(node, names)
            case ast.BreakStatement() | ast.ContinueStatement():
                if names.get(_IS_UNROLLED):
                    raise InputError(f"a {describe(node)} is not supported in a loop that has to be unrolled")
                (circuit.break_loop if isinstance(node, ast.BreakStatement) else circuit.continue_loop)()
            case _:
                raise InputError(f"this {describe(node)} is not supported")

    def _delay(self, length: float, unit: str, qubits: list[Qubit]) -> None:
        if unit == "dt" and length != int(length):
            raise InputError(f"a delay of {length} dt is not a whole number of samples")
        length, qubits = int(length) if unit == "dt" else length, list(dict.fromkeys(qubits))
        if len(qubits) == 1:
            self.circuit.delay(length, qubits, unit)
        elif qubits:
            self.circuit.append(JointDelay(len(qubits), length, unit), qubits)

    def _count(self, gates: int) -> None:
        self._total += gates
        limits.check(self._total, limits.GATES, "the number of gates after expansion")

    def _bind(self, name: str, value: Any, names: Names) -> None:
        if name in names.maps[0]:
            raise InputError(f"'{name}' is already defined")
        names[name] = value

    def _declare_register(self, name: str, size: Any, keyword: str, names: Names, initial: str = "") -> None:
        if names is not self._globals:
            raise InputError(f"declaring '{name}' inside a block is not supported")
        length = 1 if size is None else evaluate_integer(size, names)
        if keyword == "qubit":
            if self.spelling.is_physical:
                raise InputError("physical and declared qubits cannot be mixed")
            limits.check(self.circuit.num_qubits + length, limits.QUBITS, "the number of qubits")
        else:
            limits.check(self.circuit.num_clbits + length, limits.CLBITS, "the number of classical bits")
        if length < 0:
            raise InputError(f"'{name}' cannot have {length} bits")
        register = (QuantumRegister if keyword == "qubit" else ClassicalRegister)(length, name)
        self._bind(name, register[0] if size is None else register, names)
        self.circuit.add_register(register)
        if size is None:
            self.spelling.scalars.add(name)
        self.spelling.declarations.append(f"{keyword}{'' if size is None else f'[{length}]'} {{{name}}}{initial};")

    def _declare_classical(self, node: Any, names: Names) -> None:
        name, initial = node.identifier.name, getattr(node, "init_expression", None)
        direction = node.io_identifier.name if isinstance(node, ast.IODeclaration) else None
        if isinstance(node.type, ast.BitType) and direction != "input":
            if isinstance(initial, ast.QuantumMeasurement):
                self._declare_register(name, node.type.size, "bit", names)
                self._measure(initial, self._operands.bits(node.identifier, names, Clbit), names)
            elif initial is not None and evaluate_number(initial, names):
                raise InputError(f"starting the bits of '{name}' at anything but zero is not supported")
            else:
                zero = "" if initial is None else f" = {openqasm3.dumps(initial)}"
                self._declare_register(name, node.type.size, "output bit" if direction else "bit", names, zero)
        elif direction == "input" and isinstance(node.type, ast.FloatType | ast.AngleType):
            value = Value(Parameter(name), *type_of(node.type, names))
            self._bind(name, value, names)
            self.spelling.inputs.append(name)
            self.spelling.declarations.append(f"input {value.type_name} {{{name}}};")
            if value.kind == "angle":
                self.spelling.not_real.add(name)
        # With assignments refused, a variable that starts with a value is a constant.
        elif initial is not None and isinstance(node.type, ast.IntType | ast.UintType | ast.FloatType | ast.AngleType):
            self._bind(name, converted(typed_value(initial, names), *type_of(node.type, names)), names)
        else:
            raise InputError(f"the {describe(node.type).removesuffix(' type')} variable '{name}' is not supported")

    def _call(self, node: Any, names: Names, body: QuantumCircuit | None) -> None:
        if self._runs and isinstance(node, ast.QuantumGate) and node.name.name == RUN:
            self._plain_run(self._runs[node.arguments[0].value], names)
            return
        operands = [self._operands.bits(each, names, Qubit) for each in node.qubits]
        repeats = max(map(len, operands), default=1)
        if body is None:
            self._count(repeats * self.gates.size(node, names))
        gate = self.gates.called(node, names)
        if gate.num_qubits == 0:
            operands, repeats = [], 1
        if any(len(bits) not in (1, repeats) for bits in operands):
            raise InputError("the registers differ in length")
        for index in range(repeats):
            _append(self.circuit if body is None else body, gate, [bits[index % len(bits)] for bits in operands])

    def _plain_run(self, span: tuple[int, int], names: Names) -> None:
        calls: dict[tuple[str, ...], tuple[Any, list[Qubit]]] = {}
        for found in PLAIN_CALL.finditer(self.source.text, *span):
            name, arguments, operands = key = found.groups("")
            try:
                if key not in calls:
                    expressions = [parse_expression(each) for each in arguments.split(",") if each]
                    gate = self.gates.plain(name, expressions, names, partial(self.source.line_at, found.start(1)))
                    nodes = map(operand_node, operands.split(","))
                    calls[key] = gate, [bit for node in nodes for bit in self._operands.bits(node, names, Qubit)]
                self._count(self.gates.sizes.get(name, 1))
                _append(self.circuit, *calls[key])
            except InputError as error:
                if isinstance(error, NeedsValueError) and names[_COUNTERS]:
                    raise
                raise self.source.error(self.source.line_at(found.start(1)), error) from None

    def _measure(self, measurement: Any, clbits: list[Clbit], names: Names) -> None:
        qubits = self._counted_qubits([measurement.qubit], names)
        if len(qubits) != len(clbits):
            raise InputError(f"cannot measure {len(qubits)} qubit(s) into {len(clbits)} bit(s)")
        self.circuit.measure(qubits, clbits)

    def _loop(self, node: Any, names: Names) -> None:
        kind, size = type_of(node.type, names)
        if kind not in INTEGERS:
            raise InputError("only loops over integers are supported")
        name, values = node.identifier.name, integers(node.set_declaration, names)
        ends = ([values[0], values[-1]] if values else [0]) if isinstance(values, range) else values or [0]
        for end in ends:
            converted(Value(end, "int"), kind, size)
        counter, total = self._counter(name, names), self._total
        scope = {name: Value(counter, kind, size, (min(ends), max(ends))), _COUNTERS: (*names[_COUNTERS], counter)}
        try:
            with self.circuit.for_loop(values, counter):
                self._block(node.block, names.new_child({**scope, _IS_UNROLLED: False}))
        except NeedsValueError:
            self._total = total
            self._count(len(values))
            for value in values:
                turn = {name: Value(value, kind, size), _IS_UNROLLED: True}
                self._block(node.block, names.new_child(turn))

    def _counter(self, name: str, names: Names) -> Parameter:
        """With a name that hides nothing, as the output spells out constants and aliases. Loops in a row share one."""
        while name in self._declared or any(name == outer.name for outer in names[_COUNTERS]):
            name += "_"
        self.spelling.not_real.add(name)
        return self._counters.setdefault(name, Parameter(name))

    def _counted_qubits(self, nodes: Sequence[Any], names: Names) -> list[Qubit]:
        qubits = (
            [bit for node in nodes for bit in self._operands.bits(node, names, Qubit)] if nodes else self.circuit.qubits
        )
        self._count(len(qubits))
        return list(qubits)


def _append(circuit: QuantumCircuit, gate: Any, qubits: list[Qubit]) -> None:
    if len(qubits) != gate.num_qubits:
        raise InputError(f"'{gate.name}' takes {gate.num_qubits} qubit(s), not {len(qubits)}")
    if len(set(qubits)) != len(qubits):
        raise InputError(f"'{gate.name}' is given the same qubit twice")
    circuit.append(gate, qubits, copy=False)
