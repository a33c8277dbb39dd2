"""Classical expressions and unbound angles in terms that two programs share, and their values."""

import operator
import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit, Parameter, QuantumCircuit
from qiskit.circuit.classical import expr, types

# ("bits", positions), ("value", number), ("variable", key), or an operator's name followed by its operands.
Expression = tuple[Any, ...]

_OPERATORS: dict[str, Callable[..., Any]] = {
    **{"EQUAL": operator.eq, "NOT_EQUAL": operator.ne, "LESS": operator.lt, "LESS_EQUAL": operator.le},
    **{"GREATER": operator.gt, "GREATER_EQUAL": operator.ge, "BIT_XOR": operator.xor},
    **{"BIT_AND": operator.and_, "BIT_OR": operator.or_, "SHIFT_RIGHT": operator.rshift},
    **{"ADD": operator.add, "SUB": operator.sub, "MUL": operator.mul},
    **{"LOGIC_AND": lambda a, b: bool(a and b), "LOGIC_OR": lambda a, b: bool(a or b)},
    **{"INDEX": lambda a, b: a >> b & 1, "LOW_BITS": lambda a, width: a & (1 << width) - 1},
    "BIT_NOT": operator.invert,
    "SHIFT_LEFT": lambda a, b: a << b if b < 2**16 else 0,
}
# What these give depends on the type of their result.
_TYPED_OPERATORS = ("BIT_NOT", "SHIFT_LEFT", "ADD", "SUB", "MUL", "DIV", "NEGATE")
_PROBES = (0.37, -1.91)
_CONSTANT_BASE = re.compile(r"(?<![\w.])[\d.]+\*\*")
# Functions with a corner, a jump or a cut, and powers that may be roots.
_NOT_ANALYTIC = re.compile(r"abs|sign|asin|acos|atan|log|\*\*(?!\(?-?\d+(?![\d.eE]))")


class CannotSimulateError(Exception):
    pass


@dataclass(frozen=True)
class Unknown:
    """A parameter, or an angle that is not linear in its parameters.

    `formula` has the placeholders p0, p1, ... for the parameters that `keys` name, so no name can pass for a formula.
    """

    text: str
    keys: tuple[Hashable, ...]
    probes: tuple[float | None, ...] = ()
    formula: Any = field(default=None, compare=False, repr=False)

    @property
    def is_analytic(self) -> bool:
        """Whether its values near one point fix all the others."""
        return not _NOT_ANALYTIC.search(_CONSTANT_BASE.sub("", self.text))

    def at(self, values: list[float]) -> float | None:
        """Return its value, or None where it has no real one."""
        if self.formula is None:
            return values[0]
        try:
            return float(self.formula.bind({each: values[int(each.name[1:])] for each in self.formula.parameters}))
        except (ArithmeticError, RuntimeError, TypeError):
            return None


@dataclass(frozen=True)
class Scope:
    """What names mean inside a block. A loop's counter is known by its depth, whatever a program calls it."""

    depth: int = 0
    keys: Mapping[Any, Hashable] = field(default_factory=dict)
    bits: Mapping[Clbit, int] = field(default_factory=dict)

    def inside(self, block: QuantumCircuit, counter: Any = None) -> "Scope":
        depth = self.depth + 1
        inputs = {each: ("input", each.name, repr(each.type)) for each in block.iter_input_vars()}
        declared = [*block.iter_declared_vars(), *block.iter_declared_stretches()]
        keys = {**self.keys, **inputs, **{each: (depth, each.name, repr(each.type)) for each in declared}}
        return Scope(depth, keys if counter is None else {**keys, counter: self.counter})

    @property
    def counter(self) -> Hashable:
        """The key of the counter of a loop that stands in this block."""
        return "counter", self.depth

    def key_of(self, name: Any) -> Hashable:
        """Return the key for a parameter, a variable or a stretch."""
        return self.keys.get(name) or ("free", name.name, repr(getattr(name, "type", None)))

    def unknown(self, angle: Any) -> Unknown:
        if isinstance(angle, Parameter):
            return Unknown("p0", (self.key_of(angle),))
        names = sorted(angle.parameters, key=lambda each: repr(self.key_of(each)))
        formula = angle.subs({each: Parameter(f"\0{place}") for place, each in enumerate(names)})
        formula = formula.subs({each: Parameter(f"p{each.name[1:]}") for each in formula.parameters})
        unknown = Unknown(str(formula), tuple(map(self.key_of, names)), formula=formula)
        # Printing may lose a digit or a bracket.
        probes = (unknown.at([probe / (place + 1) for place in range(len(names))]) for probe in _PROBES)
        return replace(unknown, probes=tuple(each if each == each else None for each in probes))

    def expression(self, node: Any) -> Expression:
        match node:
            case Clbit():
                return "bits", (self.bits[node],)
            case ClassicalRegister():
                return "bits", tuple(self.bits[bit] for bit in node)
            case (bits, value):
                return "EQUAL", self.expression(bits), ("value", int(value))
            case expr.Var() if not node.standalone:
                return self.expression(node.var)
            case expr.Var() | expr.Stretch():
                return "variable", self.key_of(node)
            case expr.Value():
                return ("value", node.value) if isinstance(node.value, int) else ("constant", repr(node.value))
            case expr.Cast():
                return _cast(self.expression(node.operand), node.operand.type, node.type)
            case expr.Index():
                return "INDEX", self.expression(node.target), self.expression(node.index)
            case expr.Unary() if node.op.name == "LOGIC_NOT":
                return "EQUAL", self.expression(node.operand), ("value", 0)
            case expr.Unary() | expr.Binary():
                operands = (node.operand,) if isinstance(node, expr.Unary) else (node.left, node.right)
                whole = node.op.name, *map(self.expression, operands)
                return _of_type(whole, node.type) if node.op.name in _TYPED_OPERATORS else whole
        return "unknown", object()


def _width(of_type: Any) -> int | None:
    return 1 if isinstance(of_type, types.Bool) else getattr(of_type, "width", None)


def _of_type(inner: Expression, of_type: Any) -> Expression:
    width = _width(of_type)
    return (repr(of_type), inner) if width is None else ("LOW_BITS", inner, ("value", width))


def _cast(inner: Expression, source: Any, target: Any) -> Expression:
    old, new = _width(source), _width(target)
    if old is None or new is None:
        return f"{source!r} as {target!r}", inner
    if isinstance(target, types.Bool):
        return "NOT_EQUAL", inner, ("value", 0)
    return inner if new >= old else _of_type(inner, target)


def value_of(expression: Expression | None, bits: int, variables: Mapping[Hashable, int]) -> Any:
    """Return its value, where bit k of `bits` is classical bit k."""
    match expression:
        case ("bits", positions):
            return sum((bits >> position & 1) << place for place, position in enumerate(positions))
        case ("value", value):
            return value
        case ("variable", key) if key in variables:
            return variables[key]
        case (name, *operands) if name in _OPERATORS:
            return _OPERATORS[name](*(int(value_of(each, bits, variables)) for each in operands))
    raise CannotSimulateError
