"""Parses OpenQASM 3 text into a syntax tree, by the reference parser."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from antlr4 import CommonTokenStream, InputStream, PredictionMode
from antlr4.error.ErrorListener import ErrorListener
from openqasm3 import ast
from openqasm3.parser import QASM3ParsingError, QASMNodeVisitor, qasm3Lexer, qasm3Parser

from superopt.errors import InputError
from superopt.formats.qasm.source import Source

# The reference parser takes half a millisecond a statement. Runs of plain gate calls, which are nearly all
# of any long file, are cut out beforehand and replaced by a call to RUN with the run's number.
RUN = "__run__"
_KEYWORDS = "barrier|bit|creg|delay|else|gphase|if|measure|nop|qreg|qubit|reset|return|while"
_OPERAND = r"(?:\w++\[\d++\]|\$\d++)"
PLAIN_CALL = re.compile(
    rf"\s*+(?!(?:{_KEYWORDS})\b)([A-Za-z_]\w*+)(?:\(([^();,]++(?:,[^();,]++)*+)\))?"
    rf"[ \t]*+({_OPERAND}(?:[ \t]*+,[ \t]*+{_OPERAND})*+)[ \t]*+;"
)
# Only a semicolon is sure to end a statement: a brace may close the set of a loop, whose body follows.
# One that ends a pragma's line does not count.
_PLAIN_RUN = re.compile(rf"(?P<line>(?:\bpragma\b|(?m:^)[ \t]*@\w).*\n?)|(?<=;)(?:{PLAIN_CALL.pattern})+")
_CUT_RUN = re.compile(rf"{RUN}\((\d+)\) \$0\n*;")
_FLOAT = re.compile(r"\s*-?\d+\.\d*(?:[eE][-+]?\d+)?\s*")


class _SyntaxError(Exception):
    pass


class _Listener(ErrorListener):
    def syntaxError(self, _recogniser: Any, _symbol: Any, line: int, _column: int, message: str, _: Any) -> None:
        raise _SyntaxError(line, message.split(" expecting {")[0])


class _Visitor(QASMNodeVisitor):
    """Notes where in the text each node lies, which the reference parser's spans do not quite say."""

    def visit(self, tree: Any) -> Any:
        node = super().visit(tree)
        if isinstance(node, ast.QASMNode) and hasattr(tree, "stop"):
            vars(node)["offsets"] = tree.start.start, tree.stop.stop + 1
        return node


@dataclass(frozen=True)
class Tree:
    """A syntax tree. `runs` says where in the `source` each run lies that was cut out of the `parsed` text."""

    statements: list[Any]
    runs: list[tuple[int, int]]
    source: str
    parsed: str

    def text(self, start: int, end: int) -> str:
        """Return the text between two of the nodes' `offsets`, as the file has it."""
        text = self.parsed[start:end]
        return _CUT_RUN.sub(lambda found: self.source[slice(*self.runs[int(found[1])])], text) if self.runs else text


def nodes_of(root: Any) -> Iterator[Any]:
    """Yield the node, and all within it."""
    pending = [root]
    while pending:
        if isinstance(node := pending.pop(), list | tuple):
            pending += node
        elif isinstance(node, ast.QASMNode):
            yield node
            pending += vars(node).values()


def parse_tree(source: Source) -> Tree:
    runs: list[tuple[int, int]] = []

    def cut(found: re.Match[str]) -> str:
        if found["line"]:
            return found[0]
        runs.append(found.span())
        return f"{RUN}({len(runs) - 1}) $0" + "\n" * found[0].count("\n") + ";"

    try:
        parsed = source.text if RUN in source.text else _PLAIN_RUN.sub(cut, source.text)
        return Tree(_parse(parsed), runs, source.text, parsed)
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
        return _Visitor().visitProgram(parser.program()).statements
    except _SyntaxError:
        if mode == PredictionMode.LL:
            raise
    # The quick mode is ten times faster, but may reject what is valid.
    return _parse(text, PredictionMode.LL)


@lru_cache(maxsize=4096)
def parse_expression(text: str, real: bool = False) -> Any:
    """Parse an expression. If `real`, whole numbers are read as reals, so that 1/2 is a half."""
    if real:
        text = re.sub(r"(?<![\w.])(?<![\d.][eE][-+])(\d+)(?![\w.])", r"\1.0", text)
    if _FLOAT.fullmatch(text):
        return ast.FloatLiteral(float(text))
    try:
        return _parse(f"g({text}) q;")[0].arguments[0]
    except (_SyntaxError, QASM3ParsingError, AttributeError, IndexError):
        raise InputError(f"cannot read the expression {text.strip()}") from None


def parse_statement(text: str) -> Any:
    try:
        return _parse(text)[0]
    except (_SyntaxError, QASM3ParsingError):
        raise InputError(f"cannot read {text.strip()}") from None


def describe(node: Any) -> str:
    return re.sub("(?<!^)(?=[A-Z])", " ", type(node).__name__).lower()
