"""The operands and conditions of OpenQASM 3 statements, as Qiskit's bits and expressions."""

from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from openqasm3 import ast
from qiskit.circuit import ClassicalRegister, Clbit, QuantumRegister, Qubit
from qiskit.circuit.classical import expr

from superopt import limits
from superopt.errors import InputError, UnsupportedError
from superopt.formats.qasm3.syntax import describe
from superopt.formats.qasm3.values import Runtime, Value, evaluate_integer

# What each name means, by scope. A name that starts with @ is the converter's own.
Names = ChainMap[str, Any]
_CONDITION_OPERATORS = {
    "==": expr.equal,
    "!=": expr.not_equal,
    "<": expr.less,
    "<=": expr.less_equal,
    ">": expr.greater,
    ">=": expr.greater_equal,
    "&&": expr.logic_and,
    "||": expr.logic_or,
}


@dataclass(frozen=True)
class Operands:
    physical: Sequence[Qubit]

    def bits(self, node: Any, names: Names, kind: Any) -> list[Any]:
        if isinstance(node, ast.Concatenation):
            bits = self.bits(node.lhs, names, kind) + self.bits(node.rhs, names, kind)
            limits.check(len(bits), limits.CLBITS, "the length of the alias")
            return bits
        if isinstance(node, ast.IndexedIdentifier):
            name, indices = node.name.name, node.indices
        elif isinstance(node, ast.IndexExpression) and isinstance(node.collection, ast.Identifier):
            name, indices = node.collection.name, [node.index]
        elif isinstance(node, ast.Identifier):
            name, indices = node.name, []
        else:
            raise UnsupportedError(f"this {describe(node)} is not supported as an operand")
        value = self._physical_qubit(int(name[1:])) if name.startswith("$") else names.get(name)
        if isinstance(value, Runtime) or (isinstance(value, Value) and kind is not Qubit):
            raise UnsupportedError(f"'{name}' is not a register")
        bits = value if isinstance(value, list | QuantumRegister | ClassicalRegister) else [value]
        if not len(bits) or not isinstance(bits[0], kind):
            raise InputError(f"'{name}' is not {'a classical bit' if kind is Clbit else 'a qubit'} or register")
        for index in indices:
            if isinstance(index, list) and len(index) != 1:
                raise InputError(f"'{name}' has only one dimension")
            chosen = integers(index[0] if isinstance(index, list) else index, names, len(bits))
            if not chosen or not all(-len(bits) <= each < len(bits) for each in chosen):
                raise InputError(f"the index is out of range for '{name}', which has {len(bits)} bit(s)")
            bits = [bits[each] for each in chosen]
        return list(bits)

    def _physical_qubit(self, number: int) -> Qubit:
        limits.check(number + 1, limits.QUBITS, "the number of qubits")
        return self.physical[number]

    def condition(self, node: Any, names: Names) -> Any:
        """Return a condition, in Qiskit's form (bits, value) if it can be, since OpenQASM 2 has only that."""
        if isinstance(node, ast.BinaryExpression) and node.op.name == "==":
            left, right = self._classical(node.lhs, names), self._classical(node.rhs, names)
            if isinstance(left, ClassicalRegister) and isinstance(right, int):
                return left, right
            if isinstance(left, Clbit) and right in (0, 1):
                return left, bool(right)
        if isinstance(node, ast.UnaryExpression) and node.op.name == "!":
            operand = self._classical(node.expression, names)
            if isinstance(operand, Clbit | ClassicalRegister):
                return operand, False if isinstance(operand, Clbit) else 0
        value = self._classical(node, names)
        if isinstance(value, int):
            raise UnsupportedError("a condition that reads no bit is not supported")
        if isinstance(value, ClassicalRegister):
            return expr.not_equal(value, 0)
        return (value, True) if isinstance(value, Clbit) else value

    def _classical(self, node: Any, names: Names) -> Any:
        if isinstance(node, ast.BinaryExpression) and node.op.name in _CONDITION_OPERATORS:
            sides = [self._classical(side, names) for side in (node.lhs, node.rhs)]
            if any(isinstance(side, Clbit) for side in sides):
                sides = [bool(side) if side in (0, 1) else side for side in sides]
            try:
                return _CONDITION_OPERATORS[node.op.name](*sides)
            except TypeError:
                raise UnsupportedError(f"these operands of {node.op.name} are not supported") from None
        if isinstance(node, ast.UnaryExpression) and node.op.name == "!":
            return expr.logic_not(self._classical(node.expression, names))
        if isinstance(node, ast.Identifier) and isinstance(names.get(node.name), ClassicalRegister | Clbit):
            return names[node.name]
        if isinstance(node, ast.Identifier) and isinstance(alias := names.get(node.name), list):
            raise UnsupportedError(f"a condition on an alias of {len(alias)} bit(s) is not supported")
        if isinstance(node, ast.IndexExpression):
            bits = self.bits(node, names, Clbit)
            if len(bits) != 1:
                raise UnsupportedError("a condition on a slice is not supported")
            return bits[0]
        number = evaluate_integer(node, names)
        if number < 0:
            raise InputError(f"comparing bits with the negative number {number} is not supported")
        return number


def operand_node(text: str) -> Any:
    name, _, index = text.strip().rstrip("]").partition("[")
    identifier = ast.Identifier(name)
    return ast.IndexedIdentifier(identifier, [[ast.IntegerLiteral(int(index))]]) if index else identifier


def integers(node: Any, names: Names, length: int | None = None) -> Sequence[int]:
    """Return the members of a set, an inclusive range or an index. With `length`, a range may have open ends."""
    if isinstance(node, ast.DiscreteSet):
        return tuple(evaluate_integer(each, names) for each in node.values)
    if not isinstance(node, ast.RangeDefinition):
        return (evaluate_integer(node, names),)
    step = 1 if node.step is None else evaluate_integer(node.step, names)
    if not step or (length is None and None in (node.start, node.end)):
        raise InputError("the range needs a start, an end and a step that is not zero")
    start, end = (
        default if bound is None else evaluate_integer(bound, names)
        for bound, default in zip((node.start, node.end), (0, -1) if step > 0 else (-1, 0), strict=True)
    )
    if length is not None:
        start, end = (bound + length if bound < 0 else bound for bound in (start, end))
        if min(start, end) < 0:
            raise InputError(f"the index is out of range for {length} bit(s)")
    limits.check(abs(end - start), 2**62, "the length of the range")
    return range(start, end + (1 if step > 0 else -1), step)
