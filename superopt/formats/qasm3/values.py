"""The values of OpenQASM 3 expressions, with the types that the specification gives them.

Where it leaves a result to the machine, as for an integer that overflows its width, the expression is refused.
"""

import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from openqasm3 import ast
from qiskit.circuit import ClassicalRegister, Clbit, ParameterExpression, Qubit

from superopt.errors import InputError, NeedsValueError, UnsupportedError
from superopt.formats.qasm3.syntax import describe

CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "ℇ": math.e}
# The entry of `names`, if there is one, that is told of each integer division that leaves a remainder.
ON_TRUNCATION = "@on truncation"
# The entry that is there in the angles of OpenQASM 2, which has no integers.
ALL_REAL = "@all real"
INTEGERS = ("int", "uint")
_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": operator.mod,
    "**": operator.pow,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "floor")},
    **{"arcsin": math.asin, "arccos": math.acos, "arctan": math.atan, "ceiling": math.ceil, "ln": math.log},
}
_MOST_BITS = 2048
_DOUBLE_BITS = 64


class Runtime(NamedTuple):
    """A name that a kept statement declares. If it is an alias, it stands for some of these `qubits`."""

    qubits: tuple[Qubit, ...] = ()


class Value(NamedTuple):
    """A typed `number`, or a Qiskit expression in the unknowns. `size` is None for the machine's own width.

    An unknown integer lies within `bounds`. A known angle lies in [0, 2 pi); an unknown one that `may_wrap` is right
    only modulo 2 pi.
    """

    number: Any
    kind: str = "float"
    size: int | None = None
    bounds: tuple[int, int] | None = None
    may_wrap: bool = False

    @property
    def is_known(self) -> bool:
        return not isinstance(self.number, ParameterExpression)

    @property
    def type_name(self) -> str:
        return self.kind if self.size is None else f"{self.kind}[{self.size}]"

    @property
    def real(self) -> Any:
        return float(self.number) if self.is_known else self.number


def evaluate(node: Any, names: Mapping[str, Any]) -> Any:
    """Return a number, or a Qiskit expression in the unknowns. `names` may hold those, or a `Value`."""
    return typed_value(node, names).number


def evaluate_number(node: Any, names: Mapping[str, Any]) -> float:
    return _known(typed_value(node, names))


def evaluate_integer(node: Any, names: Mapping[str, Any]) -> int:
    number = evaluate_number(node, names)
    if not isinstance(number, int):
        raise InputError(f"expected an integer, not {number}")
    return number


def typed_value(node: Any, names: Mapping[str, Any]) -> Value:
    try:
        value = _value(node, names)
    except InputError:
        raise
    except (ArithmeticError, RuntimeError, TypeError, ValueError) as error:
        if isinstance(error, RecursionError):
            raise
        raise InputError(f"cannot work out the expression: {error}") from None
    if not isinstance(value.number, int | float | ParameterExpression):
        raise InputError("expected a real number")
    return value


def type_of(node: Any, names: Mapping[str, Any]) -> tuple[str, int | None]:
    kind = describe(node).removesuffix(" type")
    size = None if getattr(node, "size", None) is None else evaluate_integer(node.size, names)
    if size is not None and not 0 < size <= _MOST_BITS:
        raise InputError(f"the type {kind} cannot have {size} bits")
    return kind, size


def converted(value: Value, kind: str, size: int | None, is_cast: bool = False) -> Value:
    """Return it as a variable of that type holds it. Only a cast may drop a fraction."""
    wanted = Value(0, kind, size)
    if kind in INTEGERS and (value.kind in INTEGERS or (is_cast and value.kind == "float")):
        return _fitting(value._replace(number=int(_known(value)) if value.kind == "float" else value.number), wanted)
    if kind == "float" and not value.may_wrap:
        if size is not None and size < _DOUBLE_BITS:
            raise UnsupportedError(f"rounding to {wanted.type_name} is not supported")
        return Value(value.real)
    if kind == "angle" and value.is_known:
        return _angle(_known(value), size)
    if kind == "angle" and (size is None or size >= _DOUBLE_BITS or (value.kind, value.size) == (kind, size)):
        return Value(value.number, kind, size, may_wrap=value.may_wrap or value.kind != kind)
    raise (UnsupportedError if value.is_known else NeedsValueError)(
        f"turning this {value.type_name} into {wanted.type_name} is not supported"
    )


def _known(value: Value) -> Any:
    if not value.is_known:
        raise NeedsValueError(f"{value.number} is not known until the program runs, and a constant is needed here")
    if isinstance(value.number, float) and not math.isfinite(value.number):
        raise InputError(f"{value.number} is not a finite number")
    return value.number


def _value(node: Any, names: Mapping[str, Any]) -> Value:
    match node:
        case ast.IntegerLiteral() | ast.BooleanLiteral() | ast.BitstringLiteral():
            return Value(float(node.value)) if ALL_REAL in names else Value(int(node.value), "int")
        case ast.FloatLiteral():
            return Value(node.value)
        case ast.Identifier():
            if node.name not in names:
                raise InputError(f"'{node.name}' is not defined")
            found = names[node.name]
            if isinstance(found, Runtime | Clbit | ClassicalRegister | list):
                raise UnsupportedError(f"'{node.name}' is not known until the program runs")
            return found if isinstance(found, Value) else Value(found)
        case ast.UnaryExpression() if node.op.name == "-":
            operand = typed_value(node.expression, names)
            if operand.kind == "float":
                return Value(-operand.number)
            return _combined("-", Value(0, operand.kind, operand.size), operand, names)
        case ast.BinaryExpression() if node.op.name in _ARITHMETIC:
            return _combined(node.op.name, typed_value(node.lhs, names), typed_value(node.rhs, names), names)
        case ast.FunctionCall() if node.name.name in _FUNCTIONS and len(node.arguments) == 1:
            return _function(node.name.name, typed_value(node.arguments[0], names))
        case ast.FunctionCall():
            raise UnsupportedError(
                f"the function {node.name.name} of {len(node.arguments)} argument(s) is not supported"
            )
        case ast.BinaryExpression() | ast.UnaryExpression():
            raise UnsupportedError(f"the operator {node.op.name} is not supported here")
        case ast.Cast():
            return converted(typed_value(node.argument, names), *type_of(node.type, names), is_cast=True)
    raise UnsupportedError(f"this {describe(node)} is not supported")


def _function(name: str, argument: Value) -> Value:
    if argument.is_known:
        return Value(float(_FUNCTIONS[name](argument.number)))
    if argument.may_wrap and name not in ("sin", "cos", "tan"):
        raise _wrapping_error(name)
    if name == "sqrt":
        return Value(argument.number**0.5)
    if hasattr(argument.number, name):
        return Value(getattr(argument.number, name)())
    raise NeedsValueError(f"{name} of an unknown is not supported")


def _combined(symbol: str, left: Value, right: Value, names: Mapping[str, Any]) -> Value:
    if "angle" in (left.kind, right.kind):
        return _on_angles(symbol, left, right)
    if left.kind in INTEGERS and right.kind in INTEGERS and not (symbol == "**" and _bounds(right)[1] < 0):
        return _on_integers(symbol, left, right, names)
    if symbol == "%" and min(_known(left), _known(right)) < 0:
        raise UnsupportedError("% of a negative real number is not supported")
    return Value(_ARITHMETIC[symbol](left.real, right.real))


def _bounds(value: Value) -> tuple[int, int]:
    return value.bounds or (value.number, value.number)


def _on_integers(symbol: str, left: Value, right: Value, names: Mapping[str, Any]) -> Value:
    size = None if left.size is None or right.size is None else max(left.size, right.size)
    # As in C, an unsigned operand makes the result unsigned unless the signed one is wider.
    widest = max(left, right, key=lambda each: (each.size or _DOUBLE_BITS, each.kind == "uint"))
    wanted = Value(0, left.kind if symbol == "**" else widest.kind, size)
    if symbol in ("/", "%"):
        dividend, divisor = (_known(_fitting(each, wanted)) for each in (left, right))
        quotient = abs(dividend) // abs(divisor) * (1 if (dividend < 0) == (divisor < 0) else -1)
        remainder = dividend - quotient * divisor
        if symbol == "/" and remainder and ON_TRUNCATION in names:
            names[ON_TRUNCATION](dividend, divisor, quotient)
        return _fitting(Value(quotient if symbol == "/" else remainder), wanted)
    (low, high), (other_low, other_high) = _bounds(left), _bounds(right)
    if symbol == "**":
        if other_high * max(-low, high).bit_length() > _MOST_BITS:
            raise InputError("the power is too large")
        if other_low < 0 or (low < 0 and not (left.is_known and right.is_known)):
            raise NeedsValueError("this power of unknown integers is not supported")
    corners = [_ARITHMETIC[symbol](one, other) for one in (low, high) for other in (other_low, other_high)]
    number = _ARITHMETIC[symbol](left.number, right.number)
    bounds = (min(corners), max(corners)) if isinstance(number, ParameterExpression) else None
    return _fitting(Value(number, bounds=bounds), wanted)


def _fitting(value: Value, wanted: Value) -> Value:
    low, high = _bounds(value)
    limit = math.inf if wanted.size is None else 1 << wanted.size - (wanted.kind == "int")
    if low < (0 if wanted.kind == "uint" else -limit) or high >= limit:
        raise (UnsupportedError if value.is_known else NeedsValueError)(
            f"{value.number} does not fit {wanted.type_name}, and wrapping round is not supported"
        )
    return wanted._replace(number=value.number, bounds=value.bounds)


def _angle(radians: float, size: int | None) -> Value:
    radians = float(radians) % math.tau
    if size is not None and size < _DOUBLE_BITS:
        radians = _from_steps(_steps(radians, size), size)
    return Value(radians if radians < math.tau else 0.0, "angle", size)


def _steps(radians: float, size: int) -> int:
    return round(Fraction(radians) / Fraction(math.tau) * (1 << size))


def _from_steps(steps: int, size: int) -> float:
    return steps % (1 << size) / (1 << size) * math.tau


def _on_angles(symbol: str, left: Value, right: Value) -> Value:
    angle, other = (left, right) if left.kind == "angle" else (right, left)
    if other.kind == "angle" and (symbol not in "+-" or left.size != right.size):
        raise UnsupportedError(f"{left.type_name} {symbol} {right.type_name} is not supported")
    is_scaling = other.kind in INTEGERS and (symbol == "*" or (symbol == "/" and angle is left))
    is_periodic = symbol in "+-" or (is_scaling and symbol == "*")
    if angle.may_wrap and not is_periodic:
        raise _wrapping_error(symbol)
    is_narrow = angle.size is not None and angle.size < _DOUBLE_BITS
    number = _ARITHMETIC[symbol](left.real, right.real)
    if isinstance(number, ParameterExpression):
        if angle.is_known and other.kind in INTEGERS:
            _known(other)  # a loop must be unrolled for its turns to wrap
        if is_narrow and is_scaling and symbol == "/":
            raise UnsupportedError(f"dividing an unknown {angle.type_name}, which rounds it, is not supported")
        is_angle = is_periodic or is_scaling
        return Value(number, "angle", angle.size, may_wrap=is_periodic) if is_angle else Value(number)
    if is_scaling and symbol == "/":
        if other.number < 0:
            raise UnsupportedError("dividing an angle by a negative integer is not supported")
        if angle.size is not None and is_narrow:
            number = _from_steps(_steps(angle.number, angle.size) // other.number, angle.size)
    if is_scaling or other.kind == "angle":
        return _angle(number, angle.size)
    # The specification has no such operation. It is accepted where a real result and an angle would be the same.
    if is_narrow or not 0 <= number < math.tau:
        raise UnsupportedError(
            f"this {left.type_name} {symbol} {right.type_name} may wrap or round, which is not supported"
        )
    return Value(number)


def _wrapping_error(operation: str) -> InputError:
    return UnsupportedError(f"{operation} of an angle that may have wrapped round is not supported; declare it a float")
