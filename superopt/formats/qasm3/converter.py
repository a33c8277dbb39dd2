"""Turns the syntax tree of an OpenQASM 3 program into a Qiskit circuit.

A statement is understood if it can be. Failing that its blocks are, under a kept heading; and failing that it is kept
whole. Qiskit's own importer is not used: it binds a gate's parameters in alphabetical order, not as declared, and
lacks constants, functions and loops over qubits.
"""

import re
from collections import ChainMap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from openqasm3 import ast
from qiskit import circuit as qk
from qiskit.circuit import CircuitInstruction, Clbit, Parameter, QuantumCircuit, Qubit
from qiskit.exceptions import QiskitError

from superopt import limits
from superopt.errors import InputError, NeedsValueError, UnsupportedError
from superopt.formats.kept import Kept
from superopt.formats.program import Notation
from superopt.formats.qasm.source import LocatedError, Source
from superopt.formats.qasm.vocabulary import JointDelay, KnownGate
from superopt.formats.qasm.words import words_of
from superopt.formats.qasm3.blocks import Body, packed
from superopt.formats.qasm3.declarations import Declarations, bind, constant
from superopt.formats.qasm3.gates import Gates
from superopt.formats.qasm3.kept import IS_FLATTENED, Keeper, assigned_names, declared_name
from superopt.formats.qasm3.operands import Names, Operands, integers, operand_node
from superopt.formats.qasm3.outline import is_bare, is_timed_as_it_stands, outline
from superopt.formats.qasm3.syntax import PLAIN_CALL, RUN, describe, parse_expression, parse_statement, parse_tree
from superopt.formats.qasm3.values import (
    CONSTANTS,
    INTEGERS,
    Runtime,
    Value,
    converted,
    evaluate_number,
    type_of,
    typed_value,
)
from superopt.translation.standard import STANDARD_GATES

# The entries of `Names` that give the variables of the loops around, and whether a jump is from such a loop.
_COUNTERS = "@counters"
_MAY_JUMP = "@may jump"
_DEFINITIONS = ast.QuantumGateDefinition | ast.SubroutineDefinition | ast.ExternDeclaration
_MOST_RETRIES = 200_000


def convert(source: Source, known: dict[str, KnownGate], as_written: bool = False) -> "Converter":
    """Convert a program. A statement on all qubits holds those declared later too, which takes a second pass."""
    converter = Converter(source, known, as_written)
    return Converter(source, known, as_written, converter.circuit.qubits) if converter.needs_later else converter


class Converter:
    """Converts one program. If that stays `as_written`, nothing is unrolled or inlined, and modifiers are kept."""

    def __init__(
        self, source: Source, known: dict[str, KnownGate], as_written: bool = False, later: Sequence[Qubit] = ()
    ) -> None:
        self.source, self._as_written = source, as_written
        self.gates = Gates(source, known, self._fill_gate)
        self.notation = Notation(version=source.version, undefined=self.gates.undefined)
        self.circuit = QuantumCircuit()
        # All at once, since a statement without operands acts on those that come later too.
        if physical := {int(digits[:20]) for digits in re.findall(r"\$(\d+)", source.text)}:
            self.notation.is_physical = True
            self.circuit.add_bits([Qubit() for _ in range(min(max(physical) + 1, limits.QUBITS))])
        self._operands = Operands(self.circuit.qubits)
        self._declarations = Declarations(self.circuit, self.notation, later)
        self._keeper = Keeper(self.notation, self.gates, self._declarations.everything)
        self._globals: Names = ChainMap({**CONSTANTS, _COUNTERS: ()})
        self._counters: dict[str, Parameter] = {}
        self._subroutines: dict[str, Any] = {}
        self._total = self._retries = 0
        self._tree = parse_tree(source)
        statements = self._tree.statements
        self._declared = {declared_name(node) for node in statements if not isinstance(node, ast.ForInLoop)}
        self._assigned = assigned_names(statements)
        self.gates.calibrated |= {node.name.name for node in statements if isinstance(node, ast.CalibrationDefinition)}
        for instruction in self._body(statements, self._globals):
            self.circuit._append(instruction)
        self.needs_later = self._declarations.needs_later

    def _body(self, statements: Sequence[Any], names: Names) -> Body:
        limits.check(len(names.maps), limits.NESTING, "the nesting of blocks")
        body: Body = []
        for previous, node in zip([None, *statements], statements, strict=False):
            if self._is_run(node):
                body += self._plain_run(self._tree.runs[node.arguments[0].value], names)
            else:
                with self._located(names, node.span.start_line):
                    body += self._converted(node, previous, names)
        return body

    @contextmanager
    def _located(self, names: Names, line: int) -> Iterator[None]:
        try:
            yield
        except (ArithmeticError, QiskitError, TypeError, ValueError) as error:  # Qiskit raises all of these
            if isinstance(error, LocatedError) or (isinstance(error, NeedsValueError) and names[_COUNTERS]):
                raise
            raise self.source.error(line, getattr(error, "message", error)) from None

    def _converted(self, node: Any, previous: Any, names: Names) -> Body:
        is_pinned = is_timed_as_it_stands(node, previous)
        is_declaration = isinstance(node, _DEFINITIONS | ast.QubitDeclaration | ast.IODeclaration)
        is_plain = not is_pinned and not getattr(node, "annotations", None)
        ways = [self._statement, self._around_blocks] if is_plain else [self._statement] * is_declaration
        for way in ways:
            total = self._total
            try:
                return way(node, names)
            except UnsupportedError as error:
                if isinstance(error, NeedsValueError) and names[_COUNTERS]:
                    raise
                self._total, self._retries = total, self._retries + (len(names.maps) > 2)
                limits.check(self._retries, _MOST_RETRIES, "the number of attempts at nested statements")
        return self._kept_text(self._tree.text(*node.offsets).strip(), node, names, isinstance(previous, ast.Pragma))

    def _statement(self, node: Any, names: Names) -> Body:
        self._count(1)
        match node:
            case ast.QuantumGate() if node.name.name in self._subroutines:
                raise UnsupportedError("a subroutine that is called like a gate is not supported")
            case ast.QuantumGate() | ast.QuantumPhase():
                if self._as_written and node.modifiers:
                    raise UnsupportedError("a modified gate stays as it is written")
                return self._call(node, names, is_counted=True)
            case ast.QuantumMeasurementStatement() if node.target is not None:
                return self._measure(node.measure, self._operands.bits(node.target, names, Clbit), names)
            case ast.QuantumReset():
                return [CircuitInstruction(qk.Reset(), [qubit]) for qubit in self._counted_qubits([node.qubits], names)]
            case ast.QuantumBarrier():
                qubits = self._counted_qubits(node.qubits, names, are_distinct=True)
                return [CircuitInstruction(qk.Barrier(len(qubits)), qubits)] if qubits else []
            case ast.DelayInstruction() if isinstance(node.duration, ast.DurationLiteral):
                return _delay(node.duration, self._counted_qubits(node.qubits, names, are_distinct=True))
            case ast.BranchingStatement():
                return self._branch(node, names)
            case ast.WhileLoop():
                condition = self._operands.condition(node.while_condition, names)
                blocks = packed([self._body(node.block, names.new_child({_MAY_JUMP: True}))], condition)
                return [blocks.placed(qk.WhileLoopOp(condition, *blocks.circuits))]
            case ast.ForInLoop():
                return self._loop(node, names)
            case ast.BreakStatement() | ast.ContinueStatement() if names.get(_MAY_JUMP):
                jump = qk.BreakLoopOp if isinstance(node, ast.BreakStatement) else qk.ContinueLoopOp
                qubits, clbits = list(self._declarations.everything()), self.circuit.clbits
                return [CircuitInstruction(jump(len(qubits), len(clbits)), qubits, clbits)]
            case ast.ExpressionStatement(expression=ast.FunctionCall() as call) if call.name.name in self._subroutines:
                return self._inlined(self._subroutines[call.name.name], call.arguments, names)
        return self._declaration(node, names)

    def _declaration(self, node: Any, names: Names) -> Body:
        name, is_global = declared_name(node) or "", len(names.maps) == 1
        notes = "".join(f"{self._tree.text(*each.offsets).strip()}\n" for each in getattr(node, "annotations", ()))
        direction = node.io_identifier.name if isinstance(node, ast.IODeclaration) else None
        match node:
            case ast.QubitDeclaration():
                self._declarations.register(name, node.size, "qubit", names, notes + "{}")
                return []
            case ast.ClassicalDeclaration(type=ast.BitType()) | ast.IODeclaration(type=ast.BitType()) if (
                is_global and direction != "input"
            ):
                return self._bits(node, names, notes + ("output {}" if direction else "{}"))
            case ast.IODeclaration(type=ast.FloatType() | ast.AngleType()) if direction == "input":
                if name in self._assigned:
                    raise UnsupportedError("an input that changes is not supported")
                self._declarations.unknown(node, names, notes)
                return []
            case ast.ClassicalDeclaration() | ast.ConstantDeclaration() if name not in self._assigned:
                bind(name, constant(node, names), names)
            case ast.AliasStatement():
                bind(name, self._operands.bits(node.value, names, Qubit | Clbit), names)
            case ast.QuantumGateDefinition():
                self.gates.define(node, names)
                name = node.name.name
                self.gates.calibrated |= {name} if notes else set()
            case ast.SubroutineDefinition() | ast.ExternDeclaration():
                bind(name, Runtime(), names)
                self._subroutines |= {name: node} if isinstance(node, ast.SubroutineDefinition) and not notes else {}
            case _:
                raise UnsupportedError(f"this {describe(node)} is not supported")
        if is_global:
            self._keeper.set_aside(name, self._tree.text(*node.offsets), isinstance(node, ast.QuantumGateDefinition))
        return []

    def _bits(self, node: Any, names: Names, form: str) -> Body:
        name, initial = node.identifier.name, getattr(node, "init_expression", None)
        is_measured = isinstance(initial, ast.QuantumMeasurement)
        if is_measured:
            self._counted_qubits([getattr(initial, "qubit", None)], names)  # it may fail, and must do so first
        elif initial is not None:
            if evaluate_number(initial, names) or not isinstance(initial, ast.IntegerLiteral | ast.BitstringLiteral):
                raise UnsupportedError(f"starting the bits of '{name}' at anything but zero is not supported")
            form += f" = {self._tree.text(*vars(initial)['offsets'])}"
        self._declarations.register(name, node.type.size, "bit", names, form)
        return self._measure(initial, self._operands.bits(node.identifier, names, Clbit), names) if is_measured else []

    def _kept_text(self, written: str, node: Any, names: Names, holds_all: bool = False) -> Body:
        text = self._keeper.text([written], node, names)
        qubits = list(self._declarations.everything()) if holds_all else self._keeper.qubits(text, names)
        if not isinstance(node, ast.ForInLoop) and (name := declared_name(node)):
            self._bind_at_runtime(name, names, qubits if isinstance(node, ast.AliasStatement) else ())
        self._count(1 + len(qubits))
        return [CircuitInstruction(Kept(text, len(qubits)), qubits)]

    def _bind_at_runtime(self, name: str, names: Names, qubits: Sequence[Qubit] = ()) -> None:
        if len(names.maps) == 1:
            self.notation.variables.add(name)
        elif name in {*self._declared, *STANDARD_GATES, *self.gates.sizes, *(each.name for each in names[_COUNTERS])}:
            raise UnsupportedError(f"'{name}' would hide a name that the output may need")
        bind(name, Runtime(tuple(qubits)), names)

    def _around_blocks(self, node: Any, names: Names) -> Body:
        pieces, heading, blocks = outline(node, self._tree)
        text, scopes = self._keeper.text(pieces, heading, names), [names.new_child() for _ in blocks]
        if isinstance(node, ast.ForInLoop | ast.WhileLoop):
            scopes[0][_MAY_JUMP] = False
        if isinstance(node, ast.ForInLoop):
            self._bind_at_runtime(node.identifier.name, scopes[0])
        bodies = [self._body(block, scope.new_child()) for block, scope in zip(blocks, scopes, strict=True)]
        inner = packed(bodies, qubits=(own := self._keeper.qubits(text, names)))
        is_flow = isinstance(node, ast.BranchingStatement | ast.ForInLoop | ast.WhileLoop | ast.SwitchStatement)
        text = text._replace(is_flow=is_flow and not own)
        return [inner.placed(Kept(text, len(inner.qubits), len(inner.clbits), inner.circuits))]

    def _branch(self, node: Any, names: Names) -> Body:
        condition = self._operands.condition(node.condition, names)
        bodies = [self._body(block, names.new_child()) for block in (node.if_block, node.else_block)]
        blocks, heading = packed(bodies[: 1 + bool(node.else_block)], condition), None
        written = self._tree.text(*node.condition.offsets)
        if is_bare(node, self._tree) and all(names.get(word) in self.circuit.cregs for word in words_of(written)):
            heading = f"if({written})" if self.source.version == 2 else f"if ({written})"
        return [blocks.placed(qk.IfElseOp(condition, *blocks.circuits, label=heading))]

    def _inlined(self, subroutine: Any, arguments: Sequence[Any], names: Names) -> Body:
        if len(arguments) != len(subroutine.arguments):
            raise InputError(f"'{subroutine.name.name}' takes {len(subroutine.arguments)} argument(s)")
        if self._as_written or subroutine.name.name in names.get(IS_FLATTENED, ()):
            raise UnsupportedError("this call is not inlined")
        scope = {_MAY_JUMP: False, _COUNTERS: names[_COUNTERS]}
        scope[IS_FLATTENED] = (*names.get(IS_FLATTENED, ()), subroutine.name.name)
        for formal, given in zip(subroutine.arguments, arguments, strict=True):
            if isinstance(formal, ast.QuantumArgument):
                scope[formal.name.name] = self._operands.bits(given, names, Qubit)
            elif formal.name.name in self._assigned or isinstance(formal.type, ast.ArrayReferenceType):
                raise UnsupportedError("an argument that changes is not supported")
            else:
                scope[formal.name.name] = converted(typed_value(given, names), *type_of(formal.type, self._globals))
        return self._body(subroutine.body, ChainMap({}, scope, *self._globals.maps))

    def _count(self, gates: int) -> None:
        self._total += gates
        limits.check(self._total, limits.GATES, "the number of gates after expansion")

    def _is_run(self, node: Any) -> bool:
        return bool(self._tree.runs) and isinstance(node, ast.QuantumGate) and node.name.name == RUN

    def _fill_gate(self, statements: Sequence[Any], names: Names, circuit: QuantumCircuit) -> None:
        def converted(node: Any) -> Body:
            if isinstance(node, ast.QuantumGate | ast.QuantumPhase) and not node.annotations:
                return self._call(node, names, is_counted=False)
            if not isinstance(node, ast.QuantumBarrier):
                raise UnsupportedError(f"this {describe(node)} is not supported inside a gate")
            qubits = {bit: None for each in node.qubits for bit in self._operands.bits(each, names, Qubit)}
            return [CircuitInstruction(qk.Barrier(len(qubits or circuit.qubits)), list(qubits or circuit.qubits))]

        for node in statements:
            with self._located(names, node.span.start_line):
                for instruction in converted(node):
                    circuit._append(instruction)

    def _call(self, node: Any, names: Names, is_counted: bool) -> Body:
        operands = [self._operands.bits(each, names, Qubit) for each in node.qubits]
        repeats = max(map(len, operands), default=1)
        if is_counted:
            self._count(repeats * self.gates.size(node, names) - 1)
        gate = self.gates.called(node, names)
        if gate.num_qubits == 0:
            operands, repeats = [], 1
        if any(len(bits) not in (1, repeats) for bits in operands):
            raise InputError("the registers differ in length")
        return [_placed(gate, [bits[index % len(bits)] for bits in operands]) for index in range(repeats)]

    def _plain_run(self, span: tuple[int, int], names: Names) -> Body:
        calls: dict[tuple[str, ...], Body] = {}

        def call(found: re.Match[str]) -> Body:
            name, arguments, operands = found.groups("")
            self._count(self.gates.sizes.get(name, 1))
            try:
                expressions = [parse_expression(each) for each in arguments.split(",") if each]
                gate = self.gates.plain(name, expressions, names, partial(self.source.line_at, found.start(1)))
                nodes = map(operand_node, operands.split(","))
                return [_placed(gate, [bit for node in nodes for bit in self._operands.bits(node, names, Qubit)])]
            except InputError as error:
                if isinstance(error, NeedsValueError) and names[_COUNTERS]:
                    raise
                if not isinstance(error, UnsupportedError) and name not in self._subroutines:
                    raise
            return self._kept_text(found[0].strip(), parse_statement(found[0]), names)

        body: Body = []
        for found in PLAIN_CALL.finditer(self.source.text, *span):
            if (key := found.groups("")) in calls:
                self._count(self.gates.sizes.get(found[1], 1))
            else:
                try:
                    calls[key] = call(found)
                except InputError:
                    with self._located(names, self.source.line_at(found.start(1))):  # counting lines is slow
                        raise
            body += calls[key]
        return body

    def _measure(self, measurement: Any, clbits: list[Clbit], names: Names) -> Body:
        if not isinstance(measurement, ast.QuantumMeasurement):
            raise UnsupportedError("the result of a calibrated gate is known only to the machine")
        qubits = self._counted_qubits([measurement.qubit], names)
        if len(qubits) != len(clbits):
            raise InputError(f"cannot measure {len(qubits)} qubit(s) into {len(clbits)} bit(s)")
        return [CircuitInstruction(qk.Measure(), [qubit], [clbit]) for qubit, clbit in zip(qubits, clbits, strict=True)]

    def _loop(self, node: Any, names: Names) -> Body:
        kind, size = type_of(node.type, names)
        is_listed = isinstance(node.set_declaration, ast.RangeDefinition | ast.DiscreteSet)
        if kind not in INTEGERS or not is_listed or node.identifier.name in self._assigned:
            raise UnsupportedError("only loops over fixed integers are supported")
        name, values = node.identifier.name, integers(node.set_declaration, names)
        ends = ([values[0], values[-1]] if values else [0]) if isinstance(values, range) else values or [0]
        for end in ends:
            converted(Value(end, "int"), kind, size)
        counter, total = self._counter(name, names), self._total
        scope = {name: Value(counter, kind, size, (min(ends), max(ends))), _COUNTERS: (*names[_COUNTERS], counter)}
        try:
            blocks = packed([self._body(node.block, names.new_child({**scope, _MAY_JUMP: True}))])
            return [blocks.placed(qk.ForLoopOp(values, counter, *blocks.circuits))]
        except NeedsValueError:
            if self._as_written:
                raise UnsupportedError("this loop is not unrolled") from None
        self._total = total
        self._count(len(values))
        flattened = {_MAY_JUMP: False, IS_FLATTENED: names.get(IS_FLATTENED, ())}
        turns = (names.new_child({name: Value(value, kind, size), **flattened}) for value in values)
        return [instruction for turn in turns for instruction in self._body(node.block, turn)]

    def _counter(self, name: str, names: Names) -> Parameter:
        """Return a counter whose name hides nothing that the output spells out. Loops in a row share one."""
        outer = {each.name for each in names[_COUNTERS]}
        while name in self._declared or name in outer or isinstance(names.get(name), Runtime):
            name += "_"
        self.notation.not_real.add(name)
        return self._counters.setdefault(name, Parameter(name))

    def _counted_qubits(self, nodes: Sequence[Any], names: Names, are_distinct: bool = False) -> list[Qubit]:
        qubits = [bit for node in nodes for bit in self._operands.bits(node, names, Qubit)] or self.circuit.qubits
        self._count(len(qubits))
        return list(dict.fromkeys(qubits) if are_distinct else qubits)


def _delay(duration: Any, qubits: list[Qubit]) -> Body:
    length, unit = duration.value, duration.unit.name
    if unit == "dt" and length != int(length):
        raise InputError(f"a delay of {length} dt is not a whole number of samples")
    length = int(length) if unit == "dt" else length
    delay = qk.Delay(length, unit) if len(qubits) == 1 else JointDelay(len(qubits), length, unit)
    return [CircuitInstruction(delay, qubits)] if qubits else []


def _placed(gate: Any, qubits: list[Qubit]) -> CircuitInstruction:
    if len(qubits) != gate.num_qubits:
        raise InputError(f"'{gate.name}' takes {gate.num_qubits} qubit(s), not {len(qubits)}")
    if len(set(qubits)) != len(qubits):
        raise InputError(f"'{gate.name}' is given the same qubit twice")
    return CircuitInstruction(gate, qubits)
