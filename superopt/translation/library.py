"""What the logic, arithmetic, matrices and states of Qiskit's library mean. A reader may decline, with None."""

import ast
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from superopt.circuit.angles import Angle
from superopt.circuit.operations import (
    ALWAYS,
    Addition,
    Condition,
    Controls,
    Diagonal,
    Flip,
    Formula,
    Fourier,
    Literal,
    Matrix,
    Operation,
    PhaseShift,
    State,
    all_set,
    negated,
)
from superopt.translation.definitions import (
    WIDEST_DIAGONAL,
    WIDEST_MATRIX,
    OpaqueGateError,
)
from superopt.translation.standard import is_expression

# An operation whose formula would be nested deeper is read through its definition.
_DEEPEST_FORMULA = 100


def state_of(gate: Any) -> State | None:
    """Return the first column of a `StatePreparation`."""
    wires = range(gate.num_qubits)
    if gate.name != "state_preparation" or len(gate.params) != 2**gate.num_qubits or isinstance(gate.params[0], str):
        return None  # it is inverted, or is given by a label or a number, whose definition has no two-qubit gate
    amplitudes = np.array(gate.params, complex)
    return State.of(wires, np.flatnonzero(amplitudes), amplitudes[amplitudes != 0])


def _flip_if(condition: Condition, target: int) -> list[Operation]:
    return [Flip(_conjuncts(condition), target)]


def _conjuncts(condition: Condition) -> Controls:
    is_and = isinstance(condition, Formula) and condition.value and not condition.is_parity
    return frozenset(condition.operands if isinstance(condition, Formula) and is_and else [condition])


def _both(*conditions: Condition) -> Condition:
    operands = tuple(dict.fromkeys(each for own in conditions for each in sorted(_conjuncts(own), key=hash)))
    return operands[0] if len(operands) == 1 else Formula(False, operands)


def _either(*conditions: Condition) -> Condition:
    return negated(_both(*map(negated, conditions)))


def _flagged(gate: Any) -> list[Literal]:
    flags = gate.flags or [1] * gate.num_variable_qubits
    return [Literal(wire, flag > 0) for wire, flag in zip(range(gate.num_variable_qubits), flags, strict=False) if flag]


def _comparison(gate: Any) -> list[Operation] | None:
    width, value = gate.num_qubits - 1, gate.value
    if value != int(value) or width > _DEEPEST_FORMULA:
        return None
    is_at_least = _both() if value < 2**width else _either()
    for wire in range(width) if 0 < value < 2**width else ():
        if int(value) >> wire & 1:
            is_at_least = _both(is_at_least, Literal(wire))
        elif is_at_least != _both():
            is_at_least = _either(is_at_least, Literal(wire))
    return _flip_if(is_at_least if gate.geq else negated(is_at_least), width)


def _oracle(gate: Any) -> Condition:
    def condition(node: ast.AST) -> Condition:
        match node:
            case ast.Name(id=name):
                return Literal(gate.boolean_expression.args.index(name))
            case ast.UnaryOp(op=ast.Invert() | ast.Not(), operand=operand):
                return negated(condition(operand))
            case ast.Module(body=[ast.Expr(value=inner)]):
                return condition(inner)
            case ast.BinOp(op=kind, left=left, right=right):
                operands = [right]
                while isinstance(left, ast.BinOp) and type(left.op) is type(kind):  # which may be very many
                    operands.append(left.right)
                    left = left.left
                return joined(kind, [left, *operands[::-1]])
            case ast.BoolOp(op=connective, values=values):
                return joined(connective, values)
        raise OpaqueGateError("the oracle's expression is not understood")

    def joined(kind: ast.AST, nodes: Sequence[ast.AST]) -> Condition:
        if isinstance(kind, ast.BitXor):
            return Formula(True, tuple(map(condition, nodes)))
        if not isinstance(kind, ast.BitAnd | ast.And | ast.BitOr | ast.Or):
            raise OpaqueGateError("the oracle's expression is not understood")
        return (_both if isinstance(kind, ast.BitAnd | ast.And) else _either)(*map(condition, nodes))

    level = [whole := condition(gate.boolean_expression.expression_ast)]
    for _ in range(_DEEPEST_FORMULA):
        level = [operand for each in level if isinstance(each, Formula) for operand in each.operands]
    if level:
        raise OpaqueGateError("the oracle's expression is nested too deeply")
    return whole


def _sum(gate: Any, terms: Iterable[tuple[Iterable[int], int]], first_target: int) -> list[Operation]:
    targets = tuple(range(first_target, gate.num_qubits))
    return [Addition(ALWAYS, targets, tuple((frozenset(wires), weight) for wires, weight in terms))]


def _adder(gate: Any, carries: int = 0) -> list[Operation]:
    width = gate.num_state_qubits
    terms = [([carries + place], 1 << place) for place in range(width)] + [([0], 1)] * carries
    return _sum(gate, terms, carries + width)


def _multiplier(gate: Any) -> list[Operation]:
    places = range(width := gate.num_state_qubits)
    return _sum(gate, (([i, width + j], 1 << i + j) for i in places for j in places), 2 * width)


def _weighted_sum(gate: Any) -> list[Operation] | None:
    if any(is_expression(weight) or weight < 0 or weight != int(weight) for weight in gate.params):
        return None
    weights = zip(range(gate.num_state_qubits), gate.params, strict=False)
    return _sum(gate, (([wire], int(weight)) for wire, weight in weights), gate.num_state_qubits)


def _fourier(gate: Any) -> list[Operation]:
    wires = tuple(range(gate.num_qubits))
    pairs = list(zip(wires[: len(wires) // 2], wires[::-1], strict=False))
    return [Fourier(wires), *(Flip(all_set([c]), t) for a, b in pairs for c, t in ((a, b), (b, a), (a, b)))]


def _diagonal(gate: Any) -> list[Operation] | None:
    if gate.num_qubits > WIDEST_DIAGONAL:
        return None
    angles = np.angle(np.array(gate.params, complex)) % math.tau
    return [Diagonal(tuple(range(gate.num_qubits)), angles.astype("<f8").tobytes())]


def _matrix(gate: Any) -> list[Operation] | None:
    return [Matrix.of(range(gate.num_qubits), gate.to_matrix())] if gate.num_qubits <= WIDEST_MATRIX else None


# By the name of the class.
READERS: dict[str, Callable[[Any], list[Operation] | None]] = {
    "AndGate": lambda gate: _flip_if(_both(*_flagged(gate)), gate.num_qubits - 1),
    "OrGate": lambda gate: _flip_if(_either(*_flagged(gate)), gate.num_qubits - 1),
    "BitFlipOracleGate": lambda gate: _flip_if(_oracle(gate), gate.num_qubits - 1),
    "PhaseOracleGate": lambda gate: [PhaseShift(_conjuncts(_oracle(gate)), Angle(4))],
    "IntegerComparatorGate": _comparison,
    "ModularAdderGate": _adder,
    "HalfAdderGate": _adder,
    "FullAdderGate": lambda gate: _adder(gate, carries=1),
    "MultiplierGate": _multiplier,
    "WeightedSumGate": _weighted_sum,
    "QFTGate": _fourier,
    "DiagonalGate": _diagonal,
    "UnitaryGate": _matrix,
}
