"""Reads `.qc` files and RevLib's `.real` files: a header that names the qubits, and then one gate on each line."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

from qiskit.circuit import CircuitInstruction, QuantumCircuit, library

from superopt import limits
from superopt.errors import InputError
from superopt.formats.program import Lines
from superopt.formats.qasm.languages import is_surely_openqasm
from superopt.formats.qasm.source import LocatedError, located
from superopt.translation.modifiers import controlled

_HEADER = re.compile(r"^[ \t]*(?:\.(?:v|variables|numvars|version|begin)\b|BEGIN[ \t]*$)", re.MULTILINE)
_WORD = re.compile(r"[^\s,()]+(?:\([^()]*\))?|[^\s,]")
_SIZED = re.compile(r"(t|f|p|pi|v|v\+)(\d{1,9})")
_ANGLE = re.compile(r"(-?)(\d{1,15}(?:\.\d*)?(?:e[-+]?\d{1,2})?)?\*?(pi)?(?:/(2\^\d{1,2}|[1-9]\d{0,14}))?")
_UNUSED_KEYS = (".ol", ".version", ".inputs", ".outputs", ".garbage", ".inputbus", ".outputbus", ".state")
_X, _SWAP = library.XGate(), library.SwapGate()
_SHARED_GATES = {"f": _SWAP, "v": library.SXGate(), "v+": library.SXdgGate()}
_QC_GATES = _SHARED_GATES | {
    name: gate
    for names, gate in (
        ("x tof cnot not toffoli", _X),
        ("swap fredkin", _SWAP),
        ("h", library.HGate()),
        ("y", library.YGate()),
        ("z zd z* cz", library.ZGate()),
        ("s p", library.SGate()),
        ("s* p*", library.SdgGate()),
        ("t", library.TGate()),
        ("t*", library.TdgGate()),
    )
    for name in names.split()
}
_ROTATIONS = {"rz": library.RZGate, "rx": library.RXGate, "ry": library.RYGate}

_Placed = tuple[Any, tuple[int, ...]]


class _Body(NamedTuple):
    """The main circuit, which has no name, or a subcircuit."""

    name: str
    wires: dict[str, int]
    gates: list[_Placed]


def is_gate_list(text: str, name: str) -> bool:
    is_named_so = PurePath(name).suffix.lower() in (".qc", ".real", ".tfc")
    return not is_surely_openqasm(text) and (is_named_so or _HEADER.search(text) is not None)


def read_gate_list(text: str, name: str) -> tuple[QuantumCircuit, Lines]:
    reader, number = _Reader(), 1
    for number, line in enumerate(text.rstrip().split("\n"), 1):
        for statement in filter(str.strip, line.partition("#")[0].split(";")):
            with located(f"{name}:{number}"):
                reader.take(statement.strip(), number)
    if reader.main is None or reader.body is not None or reader.skips:
        raise LocatedError(f"{name}:{number}: the file ends {'before its END' if reader.body else 'with no circuit'}")
    circuit = QuantumCircuit(len(reader.names))
    for gate, wires in reader.main.gates:
        circuit._append(CircuitInstruction(gate, [circuit.qubits[wire] for wire in wires]))
    return circuit, reader.lines(name)


class _Reader:
    """Takes statements in turn. `body` is the circuit that is open. It `skips` RevLib's definitions of gates."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.body: _Body | None = None
        self.main: _Body | None = None
        self.skips = self._is_real = False
        self._header: dict[str, tuple[list[str], int]] = {}
        self._subcircuits: dict[str, _Body] = {}
        self._made: dict[tuple[str, int], Any] = {}

    def take(self, statement: str, number: int) -> None:
        first, *words = _WORD.findall(statement) or [statement]
        key = first.lower()
        if self.skips or key == ".define":
            self.skips = key != ".enddefine"
        elif key in ("begin", ".begin"):
            self._begin(re.findall(r"[^\s,()]+", statement)[1:])
        elif key in ("end", ".end"):
            self._end()
        elif self.body is not None:
            self.body.gates.extend(self._gates(first, words, self.body.wires))
            limits.check(len(self.body.gates), limits.GATES, "the number of gates")
        elif key.startswith(".") and self.main is None:
            self._declare(key, words, number)
        else:
            raise InputError(f"`{first}` stands outside BEGIN and END")

    def lines(self, name: str) -> Lines:
        """Return what the header says. A qubit that starts as 1 counts as an input."""
        header, wires = self._header, {each: wire for wire, each in enumerate(self.names)}
        inputs, number = header.get(".i", (self.names, 0))
        if unknown := [each for each in inputs if each not in wires]:
            raise LocatedError(f"{name}:{number}: the qubit {unknown[0]} is not declared")
        fixed = sorted(wires[each] for each in wires.keys() - (() if self._is_real else inputs))
        default = ["-" if self._is_real else "0"] * len(fixed), 0
        words, number = header.get(".constants" if self._is_real else ".c", default)
        if len(values := "".join(words)) != len(fixed) or values.strip("01-"):
            raise LocatedError(f"{name}:{number}: there must be {len(fixed)} constants, each 0, 1 or -")
        words, number = header.get(".numvars", ([str(len(wires))], 0))
        if words != [str(len(wires))]:
            raise LocatedError(f"{name}:{number}: .numvars does not say {len(wires)}, the number of variables")
        clean = tuple(wire for wire, value in zip(fixed, values, strict=True) if value == "0")
        return Lines(tuple(self.names), clean, tuple(each for each in header.get(".o", ((), 0))[0] if each in wires))

    def _declare(self, key: str, words: list[str], number: int) -> None:
        if key in (".v", ".variables"):
            self.names += words
            self._is_real = key == ".variables"
            limits.check(len(self.names), limits.QUBITS, "the number of qubits")
            _require_distinct(self.names, "declared")
        elif key in (".i", ".o", ".c", ".constants", ".numvars"):
            self._header[key] = self._header.get(key, ([], 0))[0] + words, number
        elif key not in _UNUSED_KEYS:
            raise InputError(f"the header {key} is not supported")

    def _begin(self, words: list[str]) -> None:
        if self.body is not None or (self.main is not None and not words):
            raise InputError("a second BEGIN comes before END" if self.body else "the file has a second circuit")
        if not self.names:
            raise InputError("no qubits are declared, by .v or .variables")
        _require_distinct(names := words[1:] or self.names, "declared")
        self.body = _Body("".join(words[:1]), {each: wire for wire, each in enumerate(names)}, [])

    def _end(self) -> None:
        if self.body is None:
            raise InputError("END has no BEGIN")
        if self.body.name:
            self._subcircuits[self.body.name] = self.body
        else:
            self.main = self.body
        self.body = None

    def _gates(self, first: str, words: list[str], wires: dict[str, int]) -> Iterator[_Placed]:
        """Yield the gates of a line. All qubits but the last are controls, and negative ones are flipped around it."""
        names = [word if word in wires else word.removeprefix("-").removesuffix("'") for word in words]
        if unknown := [name for name in names if name not in wires]:
            raise InputError(f"the qubit {unknown[0]} is not declared")
        _require_distinct(names, f"used by {first}")
        own, flips = (
            tuple(map(wires.__getitem__, names)),
            [(_X, (wires[a],)) for a, b in zip(names, words, strict=True) if a != b],
        )
        called, _, times = first.partition("^")
        if (body := self._subcircuits.get(called)) is not None:
            if flips or len(own) != len(body.wires) or not re.fullmatch(r"\d{0,9}", times, re.ASCII):
                raise InputError(f"{called} takes {len(body.wires)} qubits, and may be repeated as {called}^N")
            limits.check(len(body.gates) * int(times or 1), limits.GATES, "the number of gates")
            yield from [(gate, tuple(own[port] for port in ports)) for gate, ports in body.gates] * int(times or 1)
            return
        steps = self._steps(first, len(own))
        targets = max(gate.num_qubits + len(own) - used for gate, used in steps)
        if len(own) < targets or names[len(own) - targets :] != words[len(own) - targets :]:
            raise InputError(f"{first} needs {targets} target(s), which cannot be negated")
        yield from flips
        yield from ((self._controlled(gate, used), own[:used]) for gate, used in steps)
        yield from flips

    def _controlled(self, gate: Any, size: int) -> Any:
        if size > gate.num_qubits and (gate.name, size) not in self._made:
            self._made[gate.name, size] = controlled(gate, size - gate.num_qubits)
        return self._made.get((gate.name, size), gate)

    def _steps(self, first: str, size: int) -> list[tuple[Any, int]]:
        """Return the gates that a name stands for, each with how many of its first qubits it takes."""
        key, _, angle = first.lower().removesuffix(")").partition("(")
        if sized := _SIZED.fullmatch(key):
            if int(sized[2]) != size:
                raise InputError(f"{first} needs {int(sized[2])} qubits, and has {size}")
            key = sized[1]
        if (sized or self._is_real) and key in ("t", "p", "pi"):  # a Peres gate is a Toffoli gate and a smaller one
            return [(_X, size), (_X, size - 1)][: 1 if key == "t" else 2][:: -1 if key == "pi" else 1]
        if (
            key in _ROTATIONS
            and (found := _ANGLE.fullmatch(angle.replace(" ", "")))
            and (found[2] or found[3])
            and size == 1
        ):
            divisor = 2 ** int(found[4][2:]) if "^" in (found[4] or "") else int(found[4] or 1)
            return [(_ROTATIONS[key](float(found[1] + (found[2] or "1")) * (math.pi if found[3] else 1) / divisor), 1)]
        if angle or key not in _QC_GATES:
            raise InputError(f"the gate {first} is not known" + f" on {size} qubits" * (key in _ROTATIONS))
        return [(_QC_GATES[key], size)]


def _require_distinct(names: Sequence[str], verb: str) -> None:
    if len(set(names)) < len(names):
        raise InputError(f"the qubit {Counter(names).most_common(1)[0][0]} is {verb} twice")
