"""Reads OpenQASM 2 through Qiskit, once a scan of the text has shown that it is within the limits."""

import re
from collections import Counter
from functools import partial
from itertools import accumulate

from qiskit import qasm2
from qiskit.circuit import Gate, QuantumCircuit
from qiskit.exceptions import QiskitError

from superopt import limits
from superopt.errors import InputError
from superopt.formats.program import Declaration, Notation
from superopt.formats.qasm.dialects import dialects_with, undefined_gate_error
from superopt.formats.qasm.source import LocatedError, Source, located
from superopt.formats.qasm.vocabulary import KnownGate
from superopt.formats.qasm.words import words_of

_REGISTER = re.compile(r"([qc])reg\s+(\w+)\s*\[\s*(\d+)\s*\]")
_DEFINITION = re.compile(r"gate\s+(\w+)[^{};]*\{([^{}]*)\}")
_SIGNATURE = re.compile(r"\b(?:gate|opaque)\s+(\w+)\s*(\([^()]*\))?")
_OPAQUE = re.compile(r"opaque\s+(\w+)")
_OPAQUE_DECLARATION = re.compile(r"\bopaque\s+(\w+)\s*(\([^();]*\))?([^;]*);")
_OTHER_CONDITION = re.compile(r"\bif\s*\((?!\s*\w+\s*==\s*-?\d+\s*\))\s*\w+\s*[\[<>!]")
_ASSIGNMENT = re.compile(r"[\w\]]\s*=[^=]")
_GLOBAL_PHASE = re.compile(r"(?:\bif\s*\([^()]*\)\s*)?\bgphase\s*\([^;]*;")
_CALL = re.compile(r"\s*(?:if\s*\([^)]*\)\s*)?(\w+)")
_WHOLE_REGISTER = re.compile(r"(\w+)\s*(?:,|->|$)")
_POSITION = re.compile(r"<input>:(\d+),\d+: (.*)", re.DOTALL)
# Qiskit's parser panics on an integer that does not fit 64 bits.
_HUGE_INTEGER = re.compile(r"(?:\[\s*|OPENQASM\s+(?:\d*\.)?)\d{19}")


def needs_version_3(source: Source) -> bool:
    """Return whether it has capitals, conditions or assignments, which only the grammar of version 3 allows."""
    text = source.text
    if any(
        name[0].isupper() and name != "U" and name in text for name in (*source.dialect.names, *source.dialect.gates)
    ):
        return True
    return ("if" in text and bool(_OTHER_CONDITION.search(text))) or ("=" in text and bool(_ASSIGNMENT.search(text)))


def drop_global_phases(source: Source) -> None:
    """Drop the global phases that PennyLane writes. Nothing can control them in this version."""
    if "gphase" in source.text and not re.search(r"\b(?:gate|opaque)\s+gphase\b", source.text):
        source.text = _GLOBAL_PHASE.sub(lambda found: "\n" * found[0].count("\n"), source.text)


def take_opaque_gates(source: Source) -> dict[str, KnownGate]:
    """Take the opaque gates out of the text, since the grammar of version 3 lacks them."""
    gates = {}
    for name, angles, qubits in _OPAQUE_DECLARATION.findall(source.text):
        width = qubits.count(",") + 1
        build = partial(lambda name, width, *params: Gate(name, width, list(params)), name, width)
        gates[name] = KnownGate(build, len(re.findall(r"\w+", angles)), width)
    source.text = _OPAQUE_DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), source.text)
    return gates


def parse(source: Source, known: dict[str, KnownGate]) -> tuple[QuantumCircuit, Notation]:
    registers = _register_sizes(source)
    sizes = _definition_sizes(source)
    called = _check_statements(source, registers, sizes)
    _check_bare_calls(source, known, registers)
    opaque = _OPAQUE.findall(source.text)
    own = {*registers, *sizes, *opaque, "U", "CX"}
    instructions = [
        qasm2.CustomInstruction(name, gate.parameters, gate.qubits, gate.build, builtin=True)
        for name, gate in known.items()
        if name not in own
    ]
    try:
        circuit = qasm2.loads(
            source.text,
            include_path=(),
            custom_instructions=instructions,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except QiskitError as error:
        if position := _POSITION.search(error.message):
            words = words_of(source.text.split("\n", int(position[1]))[int(position[1]) - 1])
            foreign = [name for name in sorted(words & called - known.keys() - own) if dialects_with(name)]
            raise source.error(int(position[1]), undefined_gate_error(foreign[0]) if foreign else position[2]) from None
        raise LocatedError(f"{source.name}: {error.message}") from None
    definitions = [Declaration(each[1], each[0], True, True) for each in _DEFINITION.finditer(source.text)]
    called |= {word for each in definitions for word in words_of(each.text)}
    return circuit, Notation(declarations=definitions, undefined=called & known.keys() - {*registers, *sizes, *opaque})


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
    if huge := _HUGE_INTEGER.search(source.text):
        raise source.error(
            source.line_at(huge.start()), f"the {'index' if '[' in huge[0] else 'version'} is out of range"
        )
    return sizes


def _definition_sizes(source: Source) -> dict[str, int]:
    """Return how many gates each of the file's own gates expands to."""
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


def _check_statements(source: Source, registers: dict[str, int], sizes: dict[str, int]) -> set[str]:
    """Check the statements against the limits, and return the first word of each."""
    total, called = 0, set()
    for statement, count in Counter(re.split("[;}]", source.text)).items():
        call = _CALL.match(statement)
        if not call:
            continue
        called.add(call[1])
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
    return called


def _check_bare_calls(source: Source, known: dict[str, KnownGate], registers: dict[str, int]) -> None:
    # Qiskit's parser counts the angles of a call only if it has parentheses.
    takes_angles = {name: gate.parameters > 0 for name, gate in known.items() if name not in registers}
    takes_angles |= {name: bool(angles.strip("() \t\n")) for name, angles in _SIGNATURE.findall(source.text)}
    for statement in dict.fromkeys(re.split("[;{}]", source.text)):
        call = _CALL.match(statement)
        if call and takes_angles.get(call[1]) and not statement[call.end() :].lstrip().startswith("("):
            place = re.search(rf"(?<![^;{{}}]){re.escape(statement)}(?![^;{{}}])", source.text)
            assert place is not None
            raise source.error(source.line_at(place.start() + call.start(1)), f"the gate '{call[1]}' lacks its angles")


def _parenthesis_depth(text: str) -> int:
    return max(accumulate((character == "(") - (character == ")") for character in text))
