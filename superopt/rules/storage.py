"""The ruleset file, laid out in docs/rulesets.md. No user's file leaves `load_ruleset` unchecked."""

import json
import math
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from superopt.circuit.angles import Angle
from superopt.circuit.gates import PORTS, Gate, GateType
from superopt.circuit.gateset import GateSet
from superopt.formats.binary_files import HEADER_LENGTH, BinaryFormat, require
from superopt.formats.files import read_bytes, write_atomically
from superopt.matching.patterns import FlatAutomaton
from superopt.rules.ruleset import RULE_GATE_COLUMNS, RuleGate, Ruleset, rule_gate_table
from superopt.rules.validation import validate

FORMAT_VERSION = 1
MAGIC = b"superopt ruleset"
_FORMAT = BinaryFormat("ruleset", MAGIC, FORMAT_VERSION, "generate the ruleset again")
_MOST_ENTRIES = 2**28
# Array names in file order, with their columns: 0 for a vector, None where it varies.
_COLUMNS = {
    "moves": RULE_GATE_COLUMNS,
    "circuits": None,
    "patterns": 0,
    "starts": 0,
    "replacements": 0,
    "states": 0,
    "questions": 2,
    "edges": 3,
    "accepts": 3,
}


def save_ruleset(ruleset: Ruleset, path: Path) -> None:
    write_atomically(path, encode(ruleset))


def load_ruleset(path: Path, is_shipped: bool = False) -> Ruleset:
    """Load and validate it. Of a shipped one only the checksum is looked at: the tests validate those."""
    data = read_bytes(path)
    return _parse(_FORMAT.unwrap(data, str(path))) if is_shipped else decode(data, str(path))


def encode(ruleset: Ruleset) -> bytes:
    fields = {**vars(ruleset), **vars(ruleset.automaton), "moves": rule_gate_table(ruleset.rule_gates)}
    packed = {name: _pack(fields[name]) for name in _COLUMNS}
    header = {
        "gate_set": asdict(ruleset.gate_set),
        "origin": ruleset.origin,
        "arrays": {name: {"shape": fields[name].shape, "bytes": len(packed[name])} for name in _COLUMNS},
    }
    text = json.dumps(header, sort_keys=True, separators=(",", ":")).encode()
    return _FORMAT.wrap(b"".join([HEADER_LENGTH.pack(len(text)), text, *packed.values()]))


def decode(data: bytes, name: str) -> Ruleset:
    body = _FORMAT.unwrap(data, name)
    with _FORMAT.parsing(name):
        ruleset = _parse(body)
        validate(ruleset)
    return ruleset


def _parse(body: memoryview) -> Ruleset:
    offset = HEADER_LENGTH.size + HEADER_LENGTH.unpack_from(body)[0]
    header = json.loads(bytes(body[HEADER_LENGTH.size : offset]))
    arrays = {}
    for name, columns in _COLUMNS.items():
        entry = header["arrays"][name]
        shape = tuple(entry["shape"])
        require(len(shape) == (1 if columns == 0 else 2), f"{name} has the wrong shape")
        require(not columns or shape[1] == columns, f"{name} has the wrong shape")
        arrays[name] = _unpack(body[offset : offset + entry["bytes"]], shape)
        offset += entry["bytes"]
    rule_gates = tuple(
        RuleGate(row[0], tuple(wire for wire in row[2 : 2 + PORTS] if wire != -1), row[1], tuple(row[2 + PORTS :]))
        for row in arrays["moves"].tolist()
    )
    return Ruleset(
        _gate_set(header["gate_set"]),
        rule_gates,
        arrays["circuits"],
        arrays["patterns"],
        arrays["starts"],
        arrays["replacements"],
        FlatAutomaton(arrays["states"], arrays["questions"], arrays["edges"], arrays["accepts"]),
        dict(header["origin"]),
    )


def _gate_set(fields: dict[str, Any]) -> GateSet:
    def gate_type(entry: dict[str, Any]) -> GateType:
        body = tuple(
            Gate(int(kind), tuple(map(int, wires)), Angle(int(angle[0]), int(angle[1]), float(angle[2])))
            for kind, wires, angle in entry["body"]
        )
        return GateType(
            str(entry["name"]),
            int(entry["arity"]),
            body,
            None if entry["turning"] is None else int(entry["turning"]),
            tuple(map(float, entry["params"])),
            tuple(map(int, entry["symmetric"])),
            float(entry["phase"]),
        )

    return GateSet(
        str(fields["name"]),
        tuple(map(gate_type, fields["types"])),
        tuple(tuple(map(int, eighths)) for eighths in fields["eighths"]),
        tuple(map(str, fields["unrestricted"])),
        None if fields["euler"] is None else str(fields["euler"]),
        tuple((str(name), float(rate)) for name, rate in fields["errors"]),
    )


def _pack(array: np.ndarray) -> bytes:
    """Return it deflated. Differences down each column, by byte plane, shrink far better than the numbers."""
    differences = np.diff(array.astype("<i4"), axis=0, prepend=np.int32(0))
    return zlib.compress(np.ascontiguousarray(differences.T).reshape(-1, 1).view(np.uint8).T.tobytes(), 6)


def _unpack(data: memoryview, shape: tuple[int, ...]) -> np.ndarray:
    entries = math.prod(shape)
    require(min(shape) >= 0 and entries <= _MOST_ENTRIES, "an array has an impossible size")
    planes = np.frombuffer(zlib.decompressobj().decompress(data, 4 * entries + 1), np.uint8).reshape(4, entries)
    differences = np.zeros(entries, np.int32)
    for place, plane in enumerate(planes):
        differences |= plane.astype(np.int32) << 8 * place if plane.any() else 0
    differences = differences.reshape(shape[::-1])
    return np.ascontiguousarray(np.cumsum(differences, axis=-1, dtype=np.int32).T)
