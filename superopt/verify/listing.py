"""Two programs as nested lists in common terms, so that they can be compared whoever wrote them."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit, ParameterExpression, QuantumCircuit
from qiskit.circuit.classical import expr

from superopt.circuit.angles import Variables
from superopt.circuit.gates import Gate
from superopt.formats.program import Block, Program

# ("bits", positions), ("value", number), or an operator's name followed by its operands.
Condition = tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Effect:
    """A statement that is not a gate. `detail` is its parameters, or the values of its loop."""

    name: str
    qubits: tuple[int, ...]
    clbits: tuple[int, ...]
    detail: Hashable = ()
    condition: Condition | None = None
    blocks: "list[Listing]" = field(default_factory=list)


@dataclass(frozen=True)
class Unknown:
    """A parameter, or an expression that is not linear. Two are the same if they read the same."""

    text: str
    expression: Any = field(compare=False, repr=False)


Listing = list[Gate | Effect]


def listing(program: Program, model: QuantumCircuit, variables: Variables) -> Listing:
    """The program in `nam` gates without barriers, with its bits numbered as in `model` and its parameters by name."""
    original = program.original
    qubits = _positions(original, original.qregs, model, model.qregs, original.num_qubits)
    clbits = _positions(original, original.cregs, model, model.cregs, original.num_clbits)

    def renamed(variable: int) -> int:
        terms: dict[Hashable, Fraction] = {
            Unknown(str(name), name): factor for name, factor in program.variables.terms(variable).items()
        }
        return variables.number(terms)

    def convert(block: Block, scope: dict[Clbit, int]) -> Iterator[Gate | Effect]:
        for item in block:
            if isinstance(item, Gate):
                angle = (
                    item.angle._replace(variable=renamed(item.angle.variable)) if item.angle.variable else item.angle
                )
                yield Gate(item.kind, tuple([qubits[wire] for wire in item.wires]), angle)
            elif (operation := item.fence.operation).name != "barrier":
                bits = tuple(clbits[bit] for bit in item.fence.clbits)
                tested = getattr(operation, "condition", None) or getattr(operation, "target", None)
                yield Effect(
                    operation.name,
                    tuple(qubits[wire] for wire in item.fence.held if wire < len(qubits)),
                    bits,
                    _detail(operation),
                    None if tested is None else _condition(tested, scope),
                    [
                        list(convert(inner, dict(zip(own.clbits, bits, strict=True))))
                        for inner, own in zip(item.blocks, getattr(operation, "blocks", ()), strict=False)
                    ],
                )

    return list(
        convert(program.statements(program.circuit.to_nam()[0]), dict(zip(original.clbits, clbits, strict=True)))
    )


def _positions(
    circuit: QuantumCircuit, registers: Any, model: QuantumCircuit, model_registers: Any, count: int
) -> list[int]:
    """By register name if both declare the same registers, as some tools sort them; otherwise in order."""
    positions = list(range(count))
    theirs = {(register.name, register.size): register for register in model_registers}
    if {(each.name, each.size) for each in registers} == theirs.keys() and sum(map(len, registers)) == count:
        for register in registers:
            for ours, other in zip(register, theirs[register.name, register.size], strict=True):
                positions[circuit.find_bit(ours).index] = model.find_bit(other).index
    return positions if sorted(positions) == list(range(count)) else list(range(count))


def _detail(operation: Any) -> Hashable:
    if operation.name == "for_loop":
        values, variable, _ = operation.params
        return values, variable and variable.name
    if operation.name == "switch_case":
        return tuple(str(values) for values, _ in operation.cases_specifier())
    if operation.name in ("if_else", "while_loop"):
        return ()
    if operation.name != "store" and all(
        isinstance(each, int | float | ParameterExpression) for each in operation.params
    ):
        return (*map(str, operation.params), getattr(operation, "unit", ""))
    return id(operation)  # nothing here can tell whether two of these are the same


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
    return ("unknown", ("value", id(node)))


def bits_read(condition: Condition) -> tuple[int, ...]:
    if condition[0] in ("bits", "value"):
        return condition[1] if condition[0] == "bits" else ()
    return tuple(bit for operand in condition[1:] for bit in bits_read(operand))


def walk(items: Listing) -> Iterator[Gate | Effect]:
    for item in items:
        yield item
        for block in () if isinstance(item, Gate) else item.blocks:
            yield from walk(block)
