"""The certificate file, laid out in docs/proofs.md. Compiled code checks no index, so every circuit is validated."""

import json
import zlib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from superopt import limits
from superopt.checker.legs import leg_entry, leg_program
from superopt.checker.operations.recipe_entries import recipes_entry, uses_in
from superopt.checker.operations.recipes import Built
from superopt.checker.proof import Link
from superopt.circuit.angles import Variables
from superopt.circuit.circuit import GATE, Circuit, Hint, Substitution, gate_array
from superopt.circuit.gadgets import GADGET_TYPES, Gadgets
from superopt.circuit.gates import FENCE, FENCE_TYPE, NAM, PORTS, RZ, GateType
from superopt.circuit.operations import Use
from superopt.formats.binary_files import HEADER_LENGTH, BinaryFormat, require
from superopt.formats.program import Program
from superopt.translation.fences import Fence

FORMAT = BinaryFormat("certificate", b"superopt certif.", 4, "optimise the circuit again")
_RECORD = GATE.newbyteorder("<")
_LARGEST_REST = 1e3
_GADGETS = "gadgets"


class DeviceReading(NamedTuple):
    """The gates that only a device knows, which were read as fences, and the `dt` of its delays, or 0."""

    own_gates: tuple[str, ...] = ()
    dt: float = 0.0


def encode(
    claim: Mapping[str, Any],
    links: Sequence[Link],
    variables: Variables,
    fences: Sequence[Fence] = (),
    built: Built | None = None,
) -> bytes:
    """Return the file, given the input's variables and fences. It has the oldest format that can hold it."""
    packer = _Packer()
    steps = [packer.step(link, fences) for link in links]
    names = _names(variables)
    sums = {
        number: [[names[unknown], *factor.as_integer_ratio()] for unknown, factor in variables.terms(number).items()]
        for number in sorted(packer.variables - {0})
    }
    header = {"claim": claim, "steps": steps, "types": packer.tables, "variables": sums, "arrays": packer.shapes}
    header |= {} if built is None else {"recipes": recipes_entry(built.uses, built.added, variables, names)}
    text = zlib.compress(json.dumps(header, separators=(",", ":")).encode())
    is_new = any(step.get("hint") in (_GADGETS, Hint.FENCES.value) for step in steps) or "clean" in claim.get(
        "promise", ()
    )
    return FORMAT.wrap(
        b"".join([HEADER_LENGTH.pack(len(text)), text, *packer.arrays]),
        4 if is_new else 3 if built else 2 if any("leg" in step for step in steps) else 1,
    )


class _Packer:
    def __init__(self) -> None:
        self.arrays: dict[bytes, int] = {}
        self.shapes: list[dict[str, int]] = []
        self.tables: list[list[dict[str, Any]]] = []
        self.variables: set[int] = set()
        self._table_numbers: dict[tuple[GateType, ...], int] = {}

    def step(self, link: Link, fences: Sequence[Fence]) -> dict[str, Any]:
        if isinstance(link, Circuit):
            return {"to": self.circuit(link)}
        if isinstance(link, Program):
            return {"to": self.circuit(link.circuit), "leg": leg_entry(link, fences)}
        cuts = [[int(old), int(new)] for old, new in link.cuts]
        if isinstance(link, Gadgets):
            after = {"gates": self._array(link.after.gates), "added": link.after.width - link.before.width}
            return {"from": self.circuit(link.before), "to": after, "cuts": cuts, "hint": _GADGETS}
        return {
            "from": self.circuit(link.before),
            "to": self.circuit(link.after),
            "cuts": cuts,
            "hint": link.hint.value,
        }

    def circuit(self, circuit: Circuit) -> dict[str, int | None]:
        types = None if circuit.is_nam else self._table_numbers.setdefault(circuit.types, len(self.tables))
        if types == len(self.tables):
            self.tables.append([self._type(each) for each in circuit.types[1:]])
        return {"gates": self._array(circuit.gates), "types": types}

    def _type(self, gate_type: GateType) -> dict[str, Any]:
        return {"arity": gate_type.arity, "body": self._array(gate_array(gate_type.body)), "turning": gate_type.turning}

    def _array(self, gates: np.ndarray) -> int:
        data = zlib.compress(gates.astype(_RECORD, copy=False).tobytes(), 1 if len(gates) > 100_000 else 6)
        if data not in self.arrays:
            self.arrays[data] = len(self.shapes)
            self.shapes.append({"gates": len(gates), "bytes": len(data)})
            self.variables.update(np.unique(np.abs(gates["angle"]["variable"])).tolist())
        return self.arrays[data]


class Certificate:
    """A certificate as it was read. Nothing in it is believed: its `claim` only says what it is about."""

    def __init__(self, data: bytes, name: str) -> None:
        self._name, body = name, FORMAT.unwrap(data, name)
        with FORMAT.parsing(name):
            start = HEADER_LENGTH.size + HEADER_LENGTH.unpack_from(body)[0]
            self._header = json.loads(_inflated(body[HEADER_LENGTH.size : start], limits.CHARACTERS))
            self.claim: dict[str, Any] = dict(self._header["claim"])
            self.device: DeviceReading | None = None
            if device := self.claim.get("device"):
                self.device = DeviceReading(tuple(map(str, device["own_gates"])), dt := float(device["dt"]))
                require(dt == 0 or 1e-30 < dt < 1, "its dt is impossible")
            ends = np.cumsum([start, *(int(each["bytes"]) for each in self._header["arrays"])]).tolist()
            require(ends[-1] == len(body), "its arrays do not fill it")
            self._arrays = [body[first:last] for first, last in pairwise(ends)]

    def uses(self, given: Program) -> tuple[list[Use | None], int]:
        """Return the recipes for the input's operations, and how many spare qubits they add."""
        with FORMAT.parsing(self._name):
            unknowns = {name: unknown for unknown, name in _names(given.variables).items()}
            return uses_in(self._header["recipes"], given.variables, unknowns)

    def links(self, given: Program) -> Iterator[Link]:
        """Yield the links from the input one at a time, so that a long chain needs little memory."""
        width, variables = given.circuit.width, given.variables
        with FORMAT.parsing(self._name):
            unknowns = {name: unknown for unknown, name in _names(variables).items()}
            self._numbers = {0: 0} | {
                int(number): variables.number({unknowns[name]: Fraction(top, bottom) for name, top, bottom in terms})
                for number, terms in self._header["variables"].items()
            }
            tables = [(FENCE_TYPE, *map(self._type, table)) for table in self._header["types"]]

            def circuit(entry: dict[str, Any]) -> Circuit:
                types = NAM if entry["types"] is None else tables[entry["types"]]
                return Circuit(self._gates(entry["gates"], width, types), width, types)

            for step in self._header["steps"]:
                if "leg" in step:
                    width = len(step["leg"]["initial"]) + 2
                    yield leg_program(step["leg"], circuit(step["to"]), given)
                elif step.get("hint") == _GADGETS:
                    before, added = circuit(step["from"]), int(step["to"]["added"])
                    require(0 <= added <= limits.QUBITS, "it adds an impossible number of qubits")
                    width += added
                    after = Circuit(self._gates(step["to"]["gates"], width, GADGET_TYPES), width, GADGET_TYPES)
                    yield Gadgets(before, after, [(int(a), int(b)) for a, b in step["cuts"]])
                elif "from" in step:
                    before, after = circuit(step["from"]), circuit(step["to"])
                    yield Substitution(before, after, [(int(a), int(b)) for a, b in step["cuts"]], Hint(step["hint"]))
                else:
                    yield circuit(step["to"])

    def _type(self, entry: dict[str, Any]) -> GateType:
        arity, turning = int(entry["arity"]), None if entry["turning"] is None else int(entry["turning"])
        require(1 <= arity <= PORTS, "a gate type has an impossible number of qubits")
        body = tuple(Circuit(self._gates(entry["body"], arity, NAM), arity))
        require(all(gate.kind != FENCE for gate in body), "a gate type holds a fence")
        require(turning is None or (turning >= 0 and body[turning].kind == RZ), "a rotation has no rz to turn")
        return GateType("gate", arity, body, turning)

    def _gates(self, number: int, width: int, types: tuple[GateType, ...]) -> np.ndarray:
        count = int(self._header["arrays"][number]["gates"])
        require(0 <= count <= limits.LOWERED_GATES, "a circuit has an impossible length")
        gates = np.frombuffer(_inflated(self._arrays[number], count * GATE.itemsize), _RECORD, count).astype(GATE)
        kinds, wires, angle = gates["kind"], gates["wires"], gates["angle"]
        require(np.all((kinds >= 0) & (kinds < len(types))), "a gate has no type")
        arities, turns, lengths = np.array([(each.arity, each.is_rotation, len(each.body)) for each in types]).T
        require(lengths[kinds].sum() <= limits.LOWERED_GATES, "a circuit has an impossible length")
        is_used, ordered = np.arange(PORTS) < arities[kinds, None], np.sort(wires, axis=1)
        is_placed = np.all(np.where(is_used, (wires >= 0) & (wires < width), wires == -1))
        is_repeated = np.any((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] >= 0))
        require(is_placed and not is_repeated and np.all(gates["arity"] == arities[kinds]), "a gate has wrong wires")
        is_angle = (angle["eighths"] >= 0) & (angle["eighths"] < 8) & (np.abs(angle["rest"]) < _LARGEST_REST)
        is_zero = (angle["eighths"] == 0) & (angle["rest"] == 0) & (angle["variable"] == 0)
        require(np.all(np.where(turns[kinds], is_angle, is_zero)), "a gate has a wrong angle")
        theirs, places = np.unique(angle["variable"], return_inverse=True)
        ours = [self._numbers[abs(each)] * (-1 if each < 0 else 1) for each in theirs.tolist()]
        angle["variable"] = np.array(ours, np.int32)[places]
        return gates


def _names(variables: Variables) -> dict[Hashable, str]:
    """Return a name for each unknown. Those that read alike, as two loops' counters, are told apart by order."""
    names: dict[Hashable, str] = {}
    taken = set()
    for unknown in variables.unknowns():
        name = str(unknown)
        while name in taken:
            name += "'"
        names[unknown] = name
        taken.add(name)
    return names


def _inflated(data: memoryview, most: int) -> bytes:
    return zlib.decompressobj().decompress(data, most + 1)
