"""Reads the plainest OpenQASM 2 without Qiskit: registers, common gates, measurements, resets and barriers.

That is what large files are. Each distinct statement is parsed once. It refuses nothing: whatever is unusual or wrong
is left to Qiskit's parser, so there is one source of errors.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from superopt import limits
from superopt.circuit.circuit import Circuit, gate_array
from superopt.circuit.gate_arrays import instantiated
from superopt.circuit.gates import FENCE, Gate
from superopt.circuit.repeats import distinct_spans
from superopt.formats.program import Notation, Program
from superopt.formats.qasm.dialects import dialect_named, recognise
from superopt.formats.qasm.naming import RESERVED
from superopt.formats.registers import Registers
from superopt.translation.fences import Fence
from superopt.translation.gate_table import Expansion, GateTable
from superopt.translation.standard import COMMON_GATES, Plain

_COMMENT = re.compile(r"//[^\n]*")
_OPENING = re.compile(r'\s*OPENQASM 2\.0;\s*include "qelib1\.inc";'.replace(r"\s", r"[ \t\n]"))
_STATEMENT = re.compile(r"([a-z][a-z0-9]*)(?: *\(([^()]*)\) *| +)(.*)")
_OPERAND = re.compile(r" *([a-z]\w*) *(?:\[(0|[1-9]\d{0,6})\] *)?", re.ASCII)
_FACTOR = re.compile(r" *(-?)(pi|(?:0|[1-9]\d{0,14})(?:\.\d*)?(?:[eE][-+]?\d{1,3})?) *", re.ASCII)
_OPERATOR = re.compile(r"([*/])")
_TAKEN_NAMES = {*RESERVED[2], *COMMON_GATES, "asin", "acos", "atan", "gphase", "pragma"}


class _UnusualError(Exception):
    pass


def read_flat(text: str, tolerance: float = 0.0, dialect: str | None = None) -> Program | None:
    """Return the program, or None if the text is anything else."""
    comments = _COMMENT.findall(text)
    code = _COMMENT.sub(" ", text) if comments else text
    opening = _OPENING.match(code)
    if not opening or not code.isascii() or "{" in code:
        return None
    data = np.frombuffer(code.encode(), np.uint8)[opening.end() :]
    bounds = np.append(0, np.flatnonzero(data == ord(";")) + 1)
    if data[bounds[-1] :].tobytes().strip(b" \t\n"):
        return None
    picks, firsts = distinct_spans(data, bounds[:-1], bounds[1:])
    spans = (np.column_stack([bounds[firsts], bounds[firsts + 1] - 1]) + opening.end()).tolist()
    statements = [code[start:end].strip(" \t\n") for start, end in spans]
    sample = "\n".join([opening[0], *comments, *statements])
    found = dialect_named(dialect) if dialect else recognise(sample, sample, 2, has_library=True)
    if found.names or found.gates:
        return None
    try:
        program = _Reader(tolerance).program(statements, picks)
    except _UnusualError:
        return None
    program.notation.dialect = found
    return program


class _Reader:
    def __init__(self, tolerance: float) -> None:
        self._table = GateTable(tolerance)
        self._quantum: dict[str, range] = {}
        self._classical: dict[str, range] = {}
        self._qubits = self._clbits = self._size = 0
        self._whole = Expansion()
        self._gates: dict[tuple[str, str | None], Expansion] = {}

    def program(self, statements: Sequence[str], picks: np.ndarray) -> Program:
        """Return the program. Statements are in the order of their first use, so each finds its registers."""
        counts = np.bincount(picks).tolist()
        parsed = [self._statement(text, times) for text, times in zip(statements, counts, strict=True)]
        fences = [[item for item in items if isinstance(item, Fence)] for items in parsed]
        stamps = [
            [Gate(FENCE, (wire, self._qubits + 1)) for fence in own for wire in fence.wire_sequence] or items
            for own, items in zip(fences, parsed, strict=True)
        ]
        table = gate_array(gate for stamp in stamps for gate in stamp)
        gates = instantiated(table, np.array([*map(len, stamps)], np.int64), picks)
        circuit, whole = Circuit(gates, self._qubits + 2, tuple(self._table.types)), self._whole
        _expect(circuit.nam_size() <= limits.LOWERED_GATES)
        fenced = picks[np.array([*map(bool, fences)], bool)[picks]].tolist()
        return Program(
            None,
            Registers(self._qubits, self._quantum, self._classical),
            circuit,
            [fence for pick in fenced for fence in fences[pick]],
            self._table.variables,
            whole.phase,
            whole.rounding,
            Notation(includes={"qelib1.inc"}, undefined={name for name, _ in self._gates}),
            calls=whole.calls,
        )

    def _statement(self, text: str, times: int) -> list:
        name, angles, operands = _parts(_STATEMENT, text)
        if name in COMMON_GATES:
            gate, places = self._gate(name, angles), self._places(operands.split(","), times)
            _expect(len(places[0]) == COMMON_GATES[name].qubits)
            self._whole.count(gate, times * len(places))
            return [item for wires in places for item in gate.placed(wires, ())]
        _expect(angles is None)
        if name in ("qreg", "creg"):
            _expect(times == 1)
            self._declare(name == "qreg", *_parts(_OPERAND, operands))
            return []
        if name == "barrier":
            held = tuple(wire for each in operands.split(",") for wire in _bits(self._quantum, each))
            self._grow(times * len(held))
            _expect(len(set(held)) == len(held))
            return [Fence(Plain(name, len(held)), held, (), held)]
        if name == "reset":
            return [Fence(Plain(name, 1), wires, (), wires) for wires in self._places([operands], times)]
        source, _, target = operands.partition("->")
        places, clbits = self._places([source], times), _bits(self._classical, target)
        _expect(name == "measure" and len(places) == len(clbits) and ("[" in source) == ("[" in target))
        return [Fence(Plain(name, 1), wires, (bit,), wires) for wires, bit in zip(places, clbits, strict=True)]

    def _gate(self, name: str, angles: str | None) -> Expansion:
        if (name, angles) not in self._gates:
            params, shape = () if angles is None else tuple(map(_value, angles.split(","))), COMMON_GATES[name]
            _expect(len(params) == shape.parameters)
            self._gates[name, angles] = self._table.rounded(Plain(name, shape.qubits, params))
            self._gates[name, angles].calls = Counter([(name, shape.qubits)])
        return self._gates[name, angles]

    def _places(self, operands: Sequence[str], times: int) -> list[tuple[int, ...]]:
        """Return the wires of each gate, of which a whole register makes several."""
        bits = [_bits(self._quantum, each) for each in operands]
        _expect(len(bits) == 1 or all("[" in each for each in operands))
        self._grow(times * len(bits[0]))
        places = list(zip(*bits, strict=True))
        _expect(len(set(places[0])) == len(bits))
        return places

    def _declare(self, is_quantum: bool, name: str, digits: str | None) -> None:
        size = int(digits or 0)
        _expect(size > 0 and name not in _TAKEN_NAMES and name not in self._quantum and name not in self._classical)
        if is_quantum:
            self._quantum[name], self._qubits = range(self._qubits, self._qubits + size), self._qubits + size
        else:
            self._classical[name], self._clbits = range(self._clbits, self._clbits + size), self._clbits + size
        _expect(self._qubits <= limits.QUBITS and self._clbits <= limits.CLBITS)

    def _grow(self, gates: int) -> None:
        self._size += gates
        _expect(self._size <= limits.GATES)


def _bits(registers: dict[str, range], operand: str) -> range:
    name, index = _parts(_OPERAND, operand)
    bits = registers.get(name, range(0))
    bits = bits if index is None else bits[int(index) : int(index) + 1]
    _expect(len(bits) > 0)
    return bits


def _value(expression: str) -> float:
    """Evaluate products and quotients of numbers and pi, from left to right."""
    value, pieces = 1.0, ["*", *_OPERATOR.split(expression)]
    for operator, text in zip(pieces[::2], pieces[1::2], strict=True):
        sign, digits = _parts(_FACTOR, text)
        factor = (math.pi if digits == "pi" else float(digits)) * (-1 if sign else 1)
        _expect(math.isfinite(factor) and (operator == "*" or factor != 0))
        value = value * factor if operator == "*" else value / factor
    _expect(math.isfinite(value))
    return value


def _parts(pattern: re.Pattern[str], text: str) -> tuple:
    if found := pattern.fullmatch(text):
        return found.groups()
    raise _UnusualError


def _expect(condition: bool) -> None:
    if not condition:
        raise _UnusualError
