"""Reads OpenQASM 2 through Qiskit, once a scan of the text has shown that it is within the limits."""

import re
from collections import Counter
from itertools import accumulate

from qiskit import qasm2
from qiskit.circuit import QuantumCircuit
from qiskit.exceptions import QiskitError

from superopt import limits
from superopt.errors import InputError
from superopt.formats.qasm.source import LocatedError, Source, located
from superopt.formats.qasm.vocabulary import KnownGate

_REGISTER = re.compile(r"([qc])reg\s+(\w+)\s*\[\s*(\d+)\s*\]")
_DEFINITION = re.compile(r"gate\s+(\w+)[^{};]*\{([^{}]*)\}")
_OPAQUE = re.compile(r"opaque\s+(\w+)")
_CALL = re.compile(r"\s*(?:if\s*\([^)]*\)\s*)?(\w+)")
_WHOLE_REGISTER = re.compile(r"(\w+)\s*(?:,|->|$)")
_POSITION = re.compile(r"<input>:(\d+),\d+: (.*)", re.DOTALL)
# Qiskit's parser panics on an integer that does not fit 64 bits.
_HUGE_INDEX = re.compile(r"\[\s*\d{19}")


def parse(source: Source, known: dict[str, KnownGate]) -> QuantumCircuit:
    registers = _register_sizes(source)
    sizes = _definition_sizes(source)
    _check_statements(source, registers, sizes)
    own = {*registers, *sizes, *_OPAQUE.findall(source.text), "U", "CX"}
    instructions = [
        qasm2.CustomInstruction(name, gate.parameters, gate.qubits, gate.build, builtin=True)
        for name, gate in known.items()
        if name not in own
    ]
    try:
        return qasm2.loads(
            source.text,
            include_path=(),
            custom_instructions=instructions,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except QiskitError as error:
        if position := _POSITION.search(error.message):
            raise source.error(int(position[1]), position[2]) from None
        raise LocatedError(f"{source.name}: {error.message}") from None


def _register_sizes(source: Source) -> dict[str, int]:
    sizes: dict[str, int] = {}
    totals = {"q": 0, "c": 0}
    for found in _REGISTER.finditer(source.text):
        sizes[found[2]] = int(found[3][:30])
        totals[found[1]] += sizes[found[2]]
        try:
            limits.check(totals["q"], limits.QUBITS, "the number of qubits")
            limits.check(totals["c"], limits.CLBITS, "the number of classical bits")
        except InputError as error:
            raise source.error(source.line_at(found.start()), error) from None
    if huge := _HUGE_INDEX.search(source.text):
        raise source.error(source.line_at(huge.start()), "the index is out of range")
    return sizes


def _definition_sizes(source: Source) -> dict[str, int]:
    """How many gates each of the file's own gates expands to."""
    sizes: dict[str, int] = {}
    depths: dict[str, int] = {}
    for found in _DEFINITION.finditer(source.text):
        calls = [call[1] for call in map(_CALL.match, found[2].split(";")) if call]
        sizes[found[1]] = max(1, sum(sizes.get(name, 1) for name in calls))
        depths[found[1]] = 1 + max((depths.get(name, 0) for name in calls), default=0)
        if depths[found[1]] > limits.NESTING:
            with located(source.where(source.line_at(found.start()))):
                limits.check(depths[found[1]], limits.NESTING, f"the nesting of the gate {found[1]}")
    return sizes


def _check_statements(source: Source, registers: dict[str, int], sizes: dict[str, int]) -> None:
    total = 0
    for statement, count in Counter(re.split("[;}]", source.text)).items():
        call = _CALL.match(statement)
        if not call:
            continue
        broadcast = max((registers.get(name, 1) for name in _WHOLE_REGISTER.findall(statement)), default=1)
        is_in_definition = "[" not in statement and not any(
            name in registers for name in _WHOLE_REGISTER.findall(statement)
        )
        if not is_in_definition:
            total += count * broadcast * sizes.get(call[1], 1)
        depth = _parenthesis_depth(statement) if len(statement) > limits.NESTING else 0
        if total > limits.GATES or depth > limits.NESTING:
            with located(source.where(source.line_at(source.text.rfind(statement) + call.start(1)))):
                limits.check(depth, limits.NESTING, "the nesting of the expression")
                limits.check(total, limits.GATES, "the number of gates after expansion")


def _parenthesis_depth(text: str) -> int:
    return max(accumulate((character == "(") - (character == ")") for character in text))
