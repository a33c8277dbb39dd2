"""Keeps what the converter does not understand: finds the qubits that it may touch, and what it needs declared."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from openqasm3 import ast
from qiskit.circuit import QuantumRegister, Qubit

from superopt.errors import InputError, UnsupportedError
from superopt.formats.kept import Text
from superopt.formats.program import Declaration, Notation
from superopt.formats.qasm.dialects import called_names, undefined_gate_error
from superopt.formats.qasm.words import needed_by, words_of
from superopt.formats.qasm3.gates import Gates
from superopt.formats.qasm3.operands import Names
from superopt.formats.qasm3.syntax import RUN, nodes_of
from superopt.formats.qasm3.values import Runtime

# The entry of `Names` that is there inside a loop that is being unrolled, or a subroutine that is being inlined.
IS_FLATTENED = "@is flattened"
_OPERAND = re.compile(r"(\$\d+|\w+)(?:\[(\d{1,9})\])?")
_TOUCHES_ALL = re.compile(r"\b(?:pragma|cal|end|break|continue)\b|\bbarrier\s*;|\bdelay\s*\[[^;]*\]\s*;")
_FUNCTIONS = (
    "arccos arcsin arctan ceiling cos exp floor imag log ln mod popcount pow real rotl rotr sin sizeof sqrt tan"
)


class Keeper:
    """Makes kept statements. `everything` gives all qubits, and the globals are the last of each `Names`."""

    def __init__(self, notation: Notation, gates: Gates, everything: Callable[[], Sequence[Qubit]]) -> None:
        self._spelling, self._gates, self._everything = notation, gates, everything
        self._optional: dict[str, Declaration] = {}

    def set_aside(self, name: str, text: str, is_gate: bool = False) -> None:
        """Note a global declaration that the output needs only if a kept statement does."""
        self._optional[name] = Declaration(name, text, is_optional=True, is_gate=is_gate)
        self._spelling.declarations.append(self._optional[name])

    def text(self, pieces: Sequence[str], nodes: Any, names: Names) -> Text:
        """Return its text, or raise `UnsupportedError` if that would mean something else, so that more is kept."""
        self._check_defined(nodes, names)
        words = words_of(" ".join(pieces))
        hidden = [
            word for scope in names.maps[:-1] for word in words if not isinstance(scope.get(word), Runtime | None)
        ]
        if hidden or IS_FLATTENED in names:
            raise UnsupportedError("this statement can be neither understood nor kept")
        needed = [each.text for each in needed_by(words, self._optional)]
        self._gates.undefined |= (
            called_names("\n".join([*pieces, *needed])) & self._gates.known.keys() - self._optional.keys()
        )
        meaning = " ".join(re.findall(r"\w+|\S", " ".join([*needed, "{}".join(pieces)])))
        return Text(tuple(pieces), meaning, nodes.name.name if isinstance(nodes, ast.QuantumGate) else None)

    def qubits(self, text: Text, names: Names) -> list[Qubit]:
        own = " ".join(text.pieces)
        called = " ".join(each.text for each in needed_by(words_of(own), self._optional))
        if _TOUCHES_ALL.search(own) or _TOUCHES_ALL.search(called) or "$" in called:
            return list(self._everything())
        return list(dict.fromkeys(bit for each in _OPERAND.findall(own) for bit in self._named(each, names)))

    def _named(self, operand: tuple[str, str], names: Names) -> Iterable[Qubit]:
        name, index = operand
        if name.startswith("$"):
            return self._everything()[int(name[1:20]) :][:1]
        value = names.get(name)
        if isinstance(value, Runtime):
            return value.qubits
        bits = value if isinstance(value, list | QuantumRegister) else [value]
        return [
            bit for bit in ([bits[int(index)]] if index and int(index) < len(bits) else bits) if isinstance(bit, Qubit)
        ]

    def _check_defined(self, nodes: Any, names: Names) -> None:
        inner = list(nodes_of(nodes))
        if any(isinstance(node, ast.CalibrationDefinition) for node in inner):
            return
        known = {*filter(None, map(declared_name, inner)), *self._gates.calibrated, *_FUNCTIONS.split(), RUN}
        for node in inner:
            if isinstance(node, ast.QuantumGate) and node.name.name not in {*known, *self._gates.known, *names}:
                raise undefined_gate_error(node.name.name)
            known |= {node.name.name} if isinstance(node, ast.QuantumGate) else set()
        for name in (node.name for node in inner if isinstance(node, ast.Identifier)):
            if name not in known and name not in names and not name.startswith("$"):
                raise InputError(f"'{name}' is not defined")


def declared_name(node: Any) -> str | None:
    match node:
        case ast.ClassicalDeclaration() | ast.ConstantDeclaration() | ast.IODeclaration() | ast.ForInLoop():
            return node.identifier.name
        case ast.QubitDeclaration():
            return node.qubit.name
        case ast.AliasStatement():
            return node.target.name
        case ast.SubroutineDefinition() | ast.ExternDeclaration() | ast.ClassicalArgument() | ast.QuantumArgument():
            return node.name.name
    return None


def assigned_names(statements: Sequence[Any]) -> set[str]:
    targets = [
        node.lvalue if isinstance(node, ast.ClassicalAssignment) else node.target
        for node in nodes_of(statements)
        if isinstance(node, ast.ClassicalAssignment | ast.QuantumMeasurementStatement)
    ]
    return {each.name if isinstance(each, ast.Identifier) else each.name.name for each in targets if each is not None}
