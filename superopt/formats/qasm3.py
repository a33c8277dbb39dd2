"""Turns the syntax tree of an OpenQASM 3 program into a Qiskit circuit, refusing by name what it cannot.

Qiskit's own importer is not used: it binds a gate's parameters in alphabetical order, not as declared, and
lacks constants, functions and loops over qubits.
"""

from collections import ChainMap
from collections.abc import Sequence
from typing import Any

import openqasm3
from openqasm3 import ast
from qiskit.circuit import ClassicalRegister, Clbit, Parameter, QuantumCircuit, QuantumRegister, Qubit
from qiskit.circuit.library import GlobalPhaseGate
from qiskit.exceptions import QiskitError

from superopt.errors import InputError
from superopt.formats import limits, modifiers
from superopt.formats.program import Spelling
from superopt.formats.qasm3_operands import Names, Operands, integers, operand_node
from superopt.formats.qasm3_syntax import (
    CONSTANTS,
    PLAIN_CALL,
    RUN,
    LoopVariable,
    NeedsValueError,
    describe,
    evaluate,
    evaluate_integer,
    evaluate_number,
    parse_expression,
    parse_tree,
)
from superopt.formats.source import LocatedError, Source
from superopt.formats.vocabulary import KnownGate


class Converter:
    def __init__(self, source: Source, known: dict[str, KnownGate]) -> None:
        self.source = source
        self.gates = dict(known)
        self.spelling = Spelling(version=3)
        self.circuit = QuantumCircuit()
        self._operands = Operands(self.circuit, self.spelling)
        self._globals: Names = ChainMap(dict(CONSTANTS))
        self._sizes: dict[str, int] = {}
        self._depths: dict[str, int] = {}
        self._total = 0
        statements, self._runs = parse_tree(source)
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
            except (InputError, QiskitError) as error:
                if isinstance(error, LocatedError) or (isinstance(error, NeedsValueError) and _in_loop(names)):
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
                self._define(node)
            case ast.QuantumMeasurementStatement() if node.target is not None:
                self._measure(node.measure, self._operands.bits(node.target, names, Clbit), names)
            case ast.QuantumReset():
                circuit.reset(self._counted_qubits([node.qubits], names))
            case ast.QuantumBarrier():
                circuit.barrier(*self._counted_qubits(node.qubits, names))
            case ast.DelayInstruction() if isinstance(node.duration, ast.DurationLiteral):
                length, unit = node.duration.value, node.duration.unit.name
                circuit.delay(int(length) if unit == "dt" else length, self._counted_qubits(node.qubits, names), unit)
            case ast.BranchingStatement():
                with circuit.if_test(self._operands.condition(node.condition, names)) as otherwise:
                    self._block(node.if_block, names.new_child())
                if node.else_block:
                    with otherwise:
                        self._block(node.else_block, names.new_child())
            case ast.WhileLoop():
                with circuit.while_loop(self._operands.condition(node.while_condition, names)):
                    self._block(node.block, names.new_child())
            case ast.ForInLoop():
                self._loop(node, names)
            case ast.BreakStatement() | ast.ContinueStatement() if not names.get("@unrolled"):
                (circuit.break_loop if isinstance(node, ast.BreakStatement) else circuit.continue_loop)()
            case _:
                raise InputError(f"this {describe(node)} is not supported")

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
            self._bind(name, Parameter(name), names)
            size = "" if node.type.size is None else f"[{evaluate_integer(node.type.size, names)}]"
            self.spelling.inputs.append(name)
            self.spelling.declarations.append(f"input {describe(node.type).split()[0]}{size} {{{name}}};")
        # With assignments refused, a variable that starts with a value is a constant.
        elif initial is not None and isinstance(node.type, ast.IntType | ast.UintType):
            self._bind(name, evaluate_integer(initial, names), names)
        elif initial is not None and isinstance(node.type, ast.FloatType | ast.AngleType):
            if node.type.size is not None and evaluate_integer(node.type.size, names) < 64:
                raise InputError(f"'{name}' would be rounded to fewer than 64 bits, which is not supported")
            self._bind(name, 1.0 * evaluate(initial, names), names)
        else:
            raise InputError(f"the {describe(node.type).removesuffix(' type')} variable '{name}' is not supported")

    def _define(self, node: Any) -> None:
        name = node.name.name
        if name in self._sizes:
            raise InputError(f"the gate '{name}' is already defined")
        calls = [each for each in node.body if isinstance(each, ast.QuantumGate)]
        for call in calls:
            if call.name.name not in self.gates:
                raise self.source.error(call.span.start_line, f"the gate '{call.name.name}' is not defined")
        # The body keeps the meanings that its gates have now, whatever is defined later.
        gates = {f"@{call.name.name}": self.gates[call.name.name] for call in calls}
        depth = 1 + max((self._depths.get(call.name.name, 0) for call in calls), default=0)
        limits.check(depth, limits.NESTING, f"the nesting of the gate {name}")
        self._sizes[name], self._depths[name] = max(1, sum(map(self._size, calls))), depth

        def build(*values: Any) -> Any:
            def fill(circuit: QuantumCircuit) -> None:
                own = zip(
                    [each.name for each in node.arguments + node.qubits],
                    [*values, *circuit.qubits],
                    strict=True,
                )
                self._block(node.body, self._globals.new_child({**gates, **dict(own)}), circuit)

            return modifiers.DeferredGate(name, len(node.qubits), list(values), fill)

        self.gates[name] = KnownGate(build, len(node.arguments), len(node.qubits))

    def _size(self, call: Any, names: Names | None = None) -> int:
        size = self._sizes.get(call.name.name, 1) if isinstance(call, ast.QuantumGate) else 1
        for modifier in call.modifiers:
            if modifier.argument is not None:
                try:
                    amount = abs(int(evaluate_number(modifier.argument, names or self._globals))) or 1
                except InputError:  # it depends on a parameter; the count made while expanding covers that
                    amount = 1
                size *= amount if modifier.modifier.name == "pow" else amount**3
        return size

    def _call(self, node: Any, names: Names, body: QuantumCircuit | None) -> None:
        if isinstance(node, ast.QuantumPhase):
            gate = GlobalPhaseGate(1.0 * evaluate(node.argument, names))
        elif node.name.name == RUN:
            self._plain_run(self._runs[node.arguments[0].value], names)
            return
        elif node.duration is not None:
            raise InputError("a gate with a duration is not supported")
        else:
            gate = self._gate(node.name.name, node.arguments, names)
        operands = [self._operands.bits(each, names, Qubit) for each in node.qubits]
        repeats = max(map(len, operands), default=1)
        if body is None:
            self._count(repeats * self._size(node, names))
        for modifier in reversed(node.modifiers):
            if modifier.modifier.name == "inv":
                gate = modifiers.inverted(gate)
            elif modifier.modifier.name == "pow":
                gate = modifiers.raised(gate, evaluate_number(modifier.argument, names))
            else:
                controls = 1 if modifier.argument is None else evaluate_integer(modifier.argument, names)
                if not 0 < controls <= len(operands):
                    raise InputError(f"{controls} controls cannot be taken from {len(operands)} qubits")
                gate = modifiers.controlled(gate, controls, on_zero=modifier.modifier.name == "negctrl")
        if gate.num_qubits == 0:
            operands, repeats = [], 1
        if any(len(bits) not in (1, repeats) for bits in operands):
            raise InputError("the registers differ in length")
        for index in range(repeats):
            _append(self.circuit if body is None else body, gate, [bits[index % len(bits)] for bits in operands])

    def _gate(self, name: str, arguments: Sequence[Any], names: Names) -> Any:
        known = names.get(f"@{name}") or self.gates.get(name)
        if known is None:
            raise InputError(f"the gate '{name}' is not defined")
        if len(arguments) != known.parameters:
            raise InputError(f"'{name}' takes {known.parameters} parameter(s), not {len(arguments)}")
        values = (evaluate(argument, names) for argument in arguments)
        return known.build(*(float(value) if isinstance(value, int) else value for value in values))

    def _plain_run(self, span: tuple[int, int], names: Names) -> None:
        calls: dict[tuple[str, ...], tuple[Any, list[Qubit]]] = {}
        for found in PLAIN_CALL.finditer(self.source.text, *span):
            name, arguments, operands = key = found.groups("")
            try:
                if key not in calls:
                    gate = self._gate(name, [parse_expression(each) for each in arguments.split(",") if each], names)
                    nodes = map(operand_node, operands.split(","))
                    calls[key] = gate, [bit for node in nodes for bit in self._operands.bits(node, names, Qubit)]
                self._count(self._sizes.get(name, 1))
                _append(self.circuit, *calls[key])
            except InputError as error:
                if isinstance(error, NeedsValueError) and _in_loop(names):
                    raise
                raise self.source.error(self.source.line_at(found.start(1)), error) from None

    def _measure(self, measurement: Any, clbits: list[Clbit], names: Names) -> None:
        qubits = self._counted_qubits([measurement.qubit], names)
        if len(qubits) != len(clbits):
            raise InputError(f"cannot measure {len(qubits)} qubit(s) into {len(clbits)} bit(s)")
        self.circuit.measure(qubits, clbits)

    def _loop(self, node: Any, names: Names) -> None:
        if not isinstance(node.type, ast.IntType | ast.UintType):
            raise InputError("only loops over integers are supported")
        name, values = node.identifier.name, integers(node.set_declaration, names)
        variable, total = LoopVariable(name), self._total
        try:
            with self.circuit.for_loop(values, variable):
                self._block(node.block, names.new_child({name: variable, "@unrolled": False}))
        except NeedsValueError:
            self._total = total
            self._count(len(values))
            for value in values:
                self._block(node.block, names.new_child({name: value, "@unrolled": True}))

    def _counted_qubits(self, nodes: Sequence[Any], names: Names) -> list[Qubit]:
        qubits = (
            [bit for node in nodes for bit in self._operands.bits(node, names, Qubit)] if nodes else self.circuit.qubits
        )
        self._count(len(qubits))
        return list(qubits)


def _in_loop(names: Names) -> bool:
    return any(isinstance(value, LoopVariable) for scope in names.maps for value in scope.values())


def _append(circuit: QuantumCircuit, gate: Any, qubits: list[Qubit]) -> None:
    if len(qubits) != gate.num_qubits:
        raise InputError(f"'{gate.name}' takes {gate.num_qubits} qubit(s), not {len(qubits)}")
    if len(set(qubits)) != len(qubits):
        raise InputError(f"'{gate.name}' is given the same qubit twice")
    circuit.append(gate, qubits, copy=False)
