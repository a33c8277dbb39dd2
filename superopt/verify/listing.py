"""Two programs as nested lists in common terms, so that they can be compared whoever wrote them."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit, Parameter, QuantumCircuit
from qiskit.circuit.classical import expr

from superopt.circuit.angles import Variables
from superopt.circuit.gates import Gate
from superopt.formats.program import Block, Program
from superopt.verify.identity import identity_of

# ("bits", positions), ("value", number), or an operator's name followed by its operands.
Condition = tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Effect:
    """A statement that is not a gate. `detail` tells it from others of its name; a loop's is its range and counter."""

    name: str
    qubits: tuple[int, ...]
    clbits: tuple[int, ...]
    detail: Hashable = ()
    condition: Condition | None = None
    blocks: "list[Listing]" = field(default_factory=list)
    operation: Any = None


@dataclass(frozen=True)
class Unknown:
    """A parameter, or an expression that is not linear. Two are the same if they read the same."""

    text: str
    expression: Any = field(compare=False, repr=False)


@dataclass(frozen=True)
class Expression:
    """A classical one that is not taken apart. It may read or write any bit."""

    node: Any = field(hash=False)


Listing = list[Gate | Effect]


def listing(program: Program, model: QuantumCircuit, variables: Variables, by_position: bool = False) -> Listing:
    """The program in `nam` gates without barriers, with its bits numbered as in `model` and its parameters by name."""
    original = program.original
    qubits = _positions(original, original.qregs, model, () if by_position else model.qregs, original.num_qubits)
    clbits = _positions(original, original.cregs, model, model.cregs, original.num_clbits)

    def renamed(variable: int, counters: dict[Parameter, Parameter]) -> int:
        terms: dict[Hashable, Fraction] = {}
        for name, factor in program.variables.terms(variable).items():
            unknown: Any = name
            if used := counters.keys() & unknown.parameters:
                unknown = unknown.subs({each: counters[each] for each in used})
            terms[Unknown(str(unknown), unknown)] = factor
        return variables.number(terms)

    def convert(
        block: Block, scope: dict[Clbit, int], counters: dict[Parameter, Parameter], depth: int
    ) -> Iterator[Gate | Effect]:
        """A loop's variable is named by its depth, so that it does not matter what a program calls it."""
        for item in block:
            if isinstance(item, Gate):
                angle = item.angle
                if angle.variable:
                    angle = angle._replace(variable=renamed(angle.variable, counters))
                yield Gate(item.kind, tuple([qubits[wire] for wire in item.wires]), angle)
            elif (operation := item.fence.operation).name != "barrier":
                within = counters
                if operation.name == "for_loop" and operation.params[1] is not None:
                    within = {**counters, operation.params[1]: Parameter(_counter_name(depth))}
                bits = tuple(clbits[bit] for bit in item.fence.clbits)
                tested = getattr(operation, "condition", None) or getattr(operation, "target", None)
                yield Effect(
                    operation.name,
                    tuple(qubits[wire] for wire in item.fence.held if wire < len(qubits)),
                    bits,
                    _detail(operation, depth),
                    None if tested is None else _condition(tested, scope),
                    [
                        list(convert(inner, dict(zip(own.clbits, bits, strict=True)), within, depth + 1))
                        for inner, own in zip(item.blocks, getattr(operation, "blocks", ()), strict=False)
                    ],
                    operation,
                )

    return list(
        convert(program.statements(program.circuit.to_nam()[0]), dict(zip(original.clbits, clbits, strict=True)), {}, 0)
    )


def _positions(
    circuit: QuantumCircuit, registers: Any, model: QuantumCircuit, model_registers: Any, count: int
) -> list[int]:
    """By register name if both declare the same registers, as some tools sort them; otherwise in order."""
    positions = list(range(count))
    theirs = {(register.name, register.size): register for register in model_registers}
    if theirs and {(each.name, each.size) for each in registers} == theirs.keys() and sum(map(len, registers)) == count:
        for register in registers:
            for ours, other in zip(register, theirs[register.name, register.size], strict=True):
                positions[circuit.find_bit(ours).index] = model.find_bit(other).index
    return positions if sorted(positions) == list(range(count)) else list(range(count))


def _counter_name(depth: int) -> str:
    return f"the counter at depth {depth}"


def _detail(operation: Any, depth: int) -> Hashable:
    if operation.name == "for_loop":
        return operation.params[0], _counter_name(depth)
    if operation.name == "switch_case":
        return tuple(str(values) for values, _ in operation.cases_specifier())
    if operation.name in ("if_else", "while_loop"):
        return ()
    if operation.name == "store":
        return Expression(operation.lvalue), Expression(operation.rvalue)
    return identity_of(operation)


def _condition(node: Any, scope: dict[Clbit, int]) -> Condition:
    match node:
        case Clbit():
            return "bits", (scope[node],)
        case ClassicalRegister():
            return "bits", tuple(scope[bit] for bit in node)
        case (bits, value):
            return "EQUAL", _condition(bits, scope), ("value", int(value))
        case expr.Var() if isinstance(node.var, Clbit | ClassicalRegister):
            return _condition(node.var, scope)
        case expr.Value():
            return "value", node.value
        case expr.Cast() if node.implicit or node.type == expr.lift(True).type:
            inner = _condition(node.operand, scope)
            return inner if node.type != expr.lift(True).type else ("NOT_EQUAL", inner, ("value", 0))
        case expr.Unary() if node.op.name == "LOGIC_NOT":
            return "EQUAL", _condition(node.operand, scope), ("value", 0)
        case expr.Binary():
            return node.op.name, _condition(node.left, scope), _condition(node.right, scope)
    return "unknown", Expression(node)


def bits_read(condition: Condition) -> tuple[int, ...]:
    """-1 stands for anything at all."""
    if condition[0] in ("bits", "value", "unknown"):
        return {"bits": condition[1], "value": (), "unknown": (-1,)}[condition[0]]
    return tuple(bit for operand in condition[1:] for bit in bits_read(operand))


def walk(items: Listing) -> Iterator[Gate | Effect]:
    for item in items:
        yield item
        for block in () if isinstance(item, Gate) else item.blocks:
            yield from walk(block)
