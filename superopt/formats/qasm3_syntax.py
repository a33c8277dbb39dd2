"""OpenQASM 3 text to a syntax tree, by the reference parser, and the values of its expressions."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from antlr4 import CommonTokenStream, InputStream, PredictionMode
from antlr4.error.ErrorListener import ErrorListener
from openqasm3 import ast
from openqasm3.parser import QASM3ParsingError, QASMNodeVisitor, qasm3Lexer, qasm3Parser
from qiskit.circuit import Parameter, ParameterExpression

from superopt.errors import InputError
from superopt.formats.source import Source

# The reference parser takes half a millisecond a statement. Runs of plain gate calls, which are nearly all
# of any long file, are cut out beforehand and replaced by a call to RUN with the run's number.
RUN = "__run__"
_KEYWORDS = "barrier|bit|creg|delay|else|gphase|if|measure|qreg|qubit|reset|return|while"
_OPERAND = r"(?:\w++\[\d++\]|\$\d++)"
PLAIN_CALL = re.compile(
    rf"\s*+(?!(?:{_KEYWORDS})\b)([A-Za-z_]\w*+)(?:\(([^();,]++(?:,[^();,]++)*+)\))?"
    rf"[ \t]*+({_OPERAND}(?:[ \t]*+,[ \t]*+{_OPERAND})*+)[ \t]*+;"
)
_PLAIN_RUN = re.compile(rf"(?<=[;}}])(?:{PLAIN_CALL.pattern})+")
_FLOAT = re.compile(r"\s*-?\d+\.\d*(?:[eE][-+]?\d+)?\s*")

CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "ℇ": math.e}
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


class LoopVariable(Parameter):
    """The integer that a `for` loop counts with, while the loop is not unrolled."""

    __slots__ = ()


class NeedsValueError(InputError):
    """An unknown was used where a number is needed."""


class _SyntaxError(Exception):
    pass


class _Listener(ErrorListener):
    def syntaxError(self, _recogniser: Any, _symbol: Any, line: int, _column: int, message: str, _: Any) -> None:
        raise _SyntaxError(line, message.split(" expecting {")[0])


def parse_tree(source: Source) -> tuple[list[Any], list[tuple[int, int]]]:
    """The statements, and where in the text each run that was cut out starts and ends."""
    runs: list[tuple[int, int]] = []

    def cut(found: re.Match[str]) -> str:
        runs.append(found.span())
        return f"{RUN}({len(runs) - 1}) $0;" + "\n" * found[0].count("\n")

    try:
        return _parse(_PLAIN_RUN.sub(cut, source.text)), runs
    except _SyntaxError as error:
        raise source.error(*error.args) from None
    except QASM3ParsingError as error:
        position = re.match(r"L(\d+):C\d+: (.*)", str(error), re.DOTALL)
        raise (source.error(int(position[1]), position[2]) if position else InputError(str(error))) from None


def _parse(text: str, mode: Any = PredictionMode.SLL) -> list[Any]:
    lexer = qasm3Lexer(InputStream(text))
    parser = qasm3Parser(CommonTokenStream(lexer))
    for recogniser in (lexer, parser):
        recogniser.removeErrorListeners()
        recogniser.addErrorListener(_Listener())
    parser._interp.predictionMode = mode
    try:
        return QASMNodeVisitor().visitProgram(parser.program()).statements
    except _SyntaxError:
        if mode == PredictionMode.LL:
            raise
    # The quick mode is ten times faster, but may reject what is valid.
    return _parse(text, PredictionMode.LL)


@lru_cache(maxsize=4096)
def parse_expression(text: str, real: bool = False) -> Any:
    """If `real`, whole numbers are read as reals, so that 1/2 is a half."""
    if real:
        text = re.sub(r"(?<![\w.])(?<![\d.][eE][-+])(\d+)(?![\w.])", r"\1.0", text)
    if _FLOAT.fullmatch(text):
        return ast.FloatLiteral(float(text))
    try:
        return _parse(f"g({text}) q;")[0].arguments[0]
    except (_SyntaxError, QASM3ParsingError, AttributeError, IndexError):
        raise InputError(f"cannot read the expression {text.strip()}") from None


def describe(node: Any) -> str:
    return re.sub("(?<!^)(?=[A-Z])", " ", type(node).__name__).lower()


def evaluate(node: Any, names: Mapping[str, Any]) -> Any:
    """A number, or a Qiskit expression in the unknowns."""
    try:
        value = _evaluate(node, names)
    except InputError:
        raise
    except (ArithmeticError, ValueError, TypeError) as error:
        raise InputError(f"cannot work out the expression: {error}") from None
    if not isinstance(value, int | float | ParameterExpression):
        raise InputError("expected a real number")
    return value


def evaluate_number(node: Any, names: Mapping[str, Any]) -> float:
    value = evaluate(node, names)
    if isinstance(value, ParameterExpression):
        raise NeedsValueError(f"{value} is not known until the program runs, and a constant is needed here")
    if not math.isfinite(value):
        raise InputError(f"{value} is not a finite number")
    return value


def evaluate_integer(node: Any, names: Mapping[str, Any]) -> int:
    value = evaluate_number(node, names)
    if not isinstance(value, int):
        raise InputError(f"expected an integer, not {value}")
    return int(value)


def _evaluate(node: Any, names: Mapping[str, Any]) -> Any:
    if isinstance(node, ast.IntegerLiteral | ast.FloatLiteral | ast.BooleanLiteral | ast.BitstringLiteral):
        return node.value
    if isinstance(node, ast.Identifier):
        if node.name not in names:
            raise InputError(f"'{node.name}' is not defined")
        return names[node.name]
    if isinstance(node, ast.UnaryExpression) and node.op.name == "-":
        return -evaluate(node.expression, names)
    if isinstance(node, ast.BinaryExpression) and node.op.name in _ARITHMETIC:
        return _arithmetic(node, names)
    if isinstance(node, ast.FunctionCall) and node.name.name in _FUNCTIONS and len(node.arguments) == 1:
        name, value = node.name.name, evaluate(node.arguments[0], names)
        if not isinstance(value, ParameterExpression):
            return _FUNCTIONS[name](value)
        if name == "sqrt" or hasattr(value, name):
            return value**0.5 if name == "sqrt" else getattr(value, name)()
        raise NeedsValueError(f"{name} of an unknown is not supported")
    raise InputError(f"this {describe(node)} is not supported")


def _arithmetic(node: Any, names: Mapping[str, Any]) -> Any:
    symbol = node.op.name
    left, right = evaluate(node.lhs, names), evaluate(node.rhs, names)
    if symbol in ("/", "%") and _is_integer(node, names):
        left, right = evaluate_integer(node.lhs, names), evaluate_integer(node.rhs, names)
        quotient = abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
        return quotient if symbol == "/" else left - quotient * right
    if symbol == "**" and isinstance(left, int) and isinstance(right, int) and abs(right) * left.bit_length() > 2048:
        raise InputError("the power is too large")
    return _ARITHMETIC[symbol](left, right)


def _is_integer(node: Any, names: Mapping[str, Any]) -> bool:
    if isinstance(node, ast.BinaryExpression):
        return _is_integer(node.lhs, names) and _is_integer(node.rhs, names)
    if isinstance(node, ast.UnaryExpression):
        return _is_integer(node.expression, names)
    return isinstance(_evaluate(node, names), int | LoopVariable)
