"""Quartz's equivalence classes of circuits (ECC) as JSON: both formats in, and the older, which Badger reads, out."""

import json
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import permutations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from superopt.circuit.angles import EIGHTH, Angle
from superopt.circuit.dense import distance, nam_gates, unitary
from superopt.circuit.gates import MAX_WIDTH, Gate
from superopt.circuit.gateset import GateSet
from superopt.errors import InputError
from superopt.formats.files import read_text
from superopt.formats.gateset_file import BUILT_IN, gate_set_from, load_gate_set
from superopt.formats.qasm.source import located
from superopt.matching.patterns import MAX_VARIABLES
from superopt.rules.editing import from_rules
from superopt.rules.ruleset import NO_FACTORS, RuleGate, Ruleset, Word
from superopt.translation.standard import ROTATIONS, STANDARD_GATES

_ARITHMETIC = ("add", "neg", "mult", "pi")
_MOST_SYMBOLS = 16
_PHASE_GATES = {"t": 1, "s": 2, "z": 4, "sdg": 6, "tdg": 7}
_FIXED_TURNS = {"rx1": ("rx", 2), "rx3": ("rx", 6), "ry1": ("ry", 2), "ry3": ("ry", 6)}
_SYNONYMS = {"v": "sx", "vdg": "sxdg"}
_BADGER_NAMES = {**{name: name for name in ("h", "x", "y", "cx", *_PHASE_GATES)}, "sx": "v", "sxdg": "vdg"}
_BADGER_PHASES = (None, ["t"], ["s"], ["s", "t"], ["z"], ["z", "t"], ["sdg"], ["tdg"])


class EccGate(NamedTuple):
    """A gate of a class. A rotation's `angle` holds the factor of each symbol, and last a constant in radians."""

    name: str
    wires: tuple[int, ...]
    angle: np.ndarray | None


EccClass = list[list[EccGate]]


def read_classes(path: Path) -> tuple[GateSet, dict[str, EccClass]]:
    """Read and check the classes: each one's circuits must have one matrix, up to phase, at random angles."""
    text = read_text(path)
    with located(str(path)):
        try:
            header, entries = json.loads(text)
            shared = _shared_parameters(header)
            keys = list(entries.keys())
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno}: not JSON: {error.msg}") from None
        except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError):
            raise InputError("not a Quartz ECC file: expected [header, {key: [circuit, ...]}]") from None
        classes = {}
        for key in keys:
            try:
                classes[key] = [_circuit(meta, gates, shared) for meta, gates in entries[key]]
            except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError) as error:
                cause = error if isinstance(error, InputError) else f"a circuit is malformed ({error})"
                raise InputError(f"class {key}: {cause}") from None
        gate_set, classes = _in_gate_set(classes, path.stem)
        for key, circuits in classes.items():
            _check(key, circuits, gate_set)
    return gate_set, classes


def import_ruleset(path: Path) -> Ruleset:
    gate_set, classes = read_classes(path)
    rules = (
        rule for circuits in classes.values() for pair in permutations(circuits, 2) if (rule := _rule(*pair, gate_set))
    )
    circuits = [circuit for each in classes.values() for circuit in each]
    origin = {
        "imported": path.name,
        "qubits": max((max(gate.wires) + 1 for circuit in circuits for gate in circuit), default=0),
        "gates": max(map(len, circuits), default=0),
        "circuits": len(circuits),
        "classes": len(classes),
    }
    return from_rules(gate_set, rules, origin)


def nam_form(circuit: Sequence[EccGate], gate_set: GateSet, values: Sequence[float]) -> list[Gate]:
    point = np.append(np.resize(values, _MOST_SYMBOLS), 1)
    return [
        each
        for name, wires, angle in circuit
        for each in nam_gates(
            gate_set.types[gate_set.kind_of(name)],
            wires,
            Angle(rest=0.0 if angle is None else float(angle @ point)),
        )
    ]


def _basis(index: int) -> np.ndarray:
    if index >= _MOST_SYMBOLS:
        raise InputError(f"more than {_MOST_SYMBOLS} symbols are not supported")
    return np.eye(_MOST_SYMBOLS + 1)[index]


def _shared_parameters(header: list[Any]) -> dict[str, np.ndarray] | None:
    """Return the parameters that the newer format defines for the whole file. The older has an empty header."""
    if not header:
        return None
    parameters: dict[str, np.ndarray] = {}
    symbols = 0
    for index, entry in enumerate(header[0][1:]):
        if entry == "":
            value, symbols = _basis(symbols), symbols + 1
        elif isinstance(entry, list):
            value = _calculate(entry[0], [parameters[name] for name in entry[2]])
        else:
            value = _basis(-1) * (float(Fraction(entry)) * math.pi if isinstance(entry, str) else entry)
        parameters[f"P{index}"] = value
    return parameters


def _calculate(name: str, operands: list[np.ndarray]) -> np.ndarray:
    constants = [each for each in operands if not each[:-1].any()]
    match name, operands:
        case "add", [first, second]:
            return first + second
        case "neg", [first]:
            return -first
        case "mult", [first, second] if constants:
            return (second if constants[0] is first else first) * constants[0][-1]
        case "pi", [first] if constants:
            return _basis(-1) * (math.pi / float(first[-1]))
    raise InputError(f"this use of {name} is not supported: angles must be linear in the symbols")


def _circuit(meta: list[Any], gates: list[Any], shared: dict[str, np.ndarray] | None) -> list[EccGate]:
    parameters = {f"P{index}": _basis(index) for index in range(meta[1])} if shared is None else dict(shared)
    circuit = []
    for name, outputs, inputs in gates:
        angles = [parameters[each] for each in inputs if each[0] == "P"]
        wires = tuple(int(each[1:]) for each in inputs if each[0] != "P")
        if name in _ARITHMETIC:
            parameters[outputs[0]] = _calculate(name, angles)
            continue
        if name in _FIXED_TURNS:
            name, angles = _FIXED_TURNS[name][0], [_basis(-1) * _FIXED_TURNS[name][1] * EIGHTH]
        name = _SYNONYMS.get(name, name)
        standard = STANDARD_GATES.get(name)
        if standard is None or (standard.params and name not in ROTATIONS):
            raise InputError(f"the gate {name} is not supported")
        if (len(angles), len(set(wires)), len(wires)) != (len(standard.params), *[standard.num_qubits] * 2):
            raise InputError(f"the gate {name} has the wrong operands")
        if not all(0 <= wire < min(meta[0], MAX_WIDTH) for wire in wires):
            raise InputError(f"the gate {name} is on a qubit out of range")
        # Quartz's rz(P) turns by 2 P.
        circuit.append(EccGate(name, wires, angles[0] * (2 if name == "rz" else 1) if angles else None))
    return circuit


def _in_gate_set(classes: dict[str, EccClass], default_name: str) -> tuple[GateSet, dict[str, EccClass]]:
    names = {gate.name for circuits in classes.values() for circuit in circuits for gate in circuit}
    if "rz" in names:
        names -= _PHASE_GATES.keys()

        def turned(gate: EccGate) -> EccGate:
            is_phase = gate.name in _PHASE_GATES
            return EccGate("rz", gate.wires, _basis(-1) * _PHASE_GATES[gate.name] * EIGHTH) if is_phase else gate

        classes = {key: [[*map(turned, circuit)] for circuit in circuits] for key, circuits in classes.items()}
    for gate_set in map(load_gate_set, BUILT_IN):
        if names <= set(gate_set.names):
            return gate_set, classes
    return gate_set_from({"gates": {name: {} for name in sorted(names)}}, default_name), classes


def _check(key: str, circuits: EccClass, gate_set: GateSet) -> None:
    width = max((max(gate.wires) + 1 for circuit in circuits for gate in circuit), default=1)
    for seed in (1, 2):
        values = np.random.default_rng(seed).uniform(0.1, 3, _MOST_SYMBOLS).tolist()
        matrices = [unitary(nam_form(circuit, gate_set, values), width) for circuit in circuits]
        for number, matrix in enumerate(matrices[1:], 2):
            if not distance(matrices[0], matrix)[0] < 1e-10:
                raise InputError(f"class {key}: its circuit {number} does not equal its first")


def _rule(left: list[EccGate], right: list[EccGate], gate_set: GateSet) -> tuple[Word, Word] | None:
    """Return a rule whose variables are the left's angles, if those are independent and the right's sum them."""
    unknowns = np.array([gate.angle for gate in left if gate.angle is not None and gate.angle[:-1].any()])
    count = len(unknowns)
    if count > MAX_VARIABLES or (count and np.linalg.matrix_rank(unknowns[:, :-1]) < count):
        return None
    solve = np.linalg.pinv(unknowns[:, :-1]) if count else None
    rule_gates = []
    for name, wires, angle in left + right:
        factors, eighths = np.zeros(0), 0.0
        if angle is not None:
            if solve is not None:
                factors = np.clip(np.rint(angle[:-1] @ solve), -1, 1)
                angle = angle - factors @ unknowns
            eighths = angle[-1] / EIGHTH
            if np.abs(angle[:-1]).max() > 1e-9 or abs(eighths - round(eighths)) > 1e-13:
                return None
        padded = (*factors.astype(int).tolist(), *NO_FACTORS)[:MAX_VARIABLES]
        rule_gates.append(RuleGate(gate_set.kind_of(name), wires, round(eighths) % 8, padded))
    return tuple(rule_gates[: len(left)]), tuple(rule_gates[len(left) :])


def export_classes(ruleset: Ruleset) -> tuple[str, int, int]:
    """Return JSON for Badger, the number of its classes, and that of the circuits that Badger could not read."""
    entries: dict[str, list[Any]] = {}
    left_out = 0
    for members in _linked_circuits(ruleset):
        words = [ruleset.word(member) for member in members]
        qubits = 1 + max(wire for word in words for rule_gate in word for wire in rule_gate.wires)
        symbols = 1 + max((each for word in words for rule_gate in word for each in rule_gate.variables), default=-1)
        spelt = [gates for word in words if (gates := _for_badger(word, ruleset.gate_set, symbols)) is not None]
        left_out += len(words) - len(spelt) * (len(spelt) > 1)
        if len(spelt) > 1:
            # Badger keys a class by its first hash, and drops any that repeats one.
            fingerprint = [[f"{len(entries):x}"], [0, 0]]
            entries[f"{len(entries)}_{len(spelt)}"] = [
                [
                    [
                        qubits,
                        symbols,
                        symbols + sum(gate[0] == "add" for gate in gates),
                        len(gates),
                        *fingerprint,
                    ],
                    gates,
                ]
                for gates in sorted(spelt, key=len)
            ]
    if not entries:
        raise InputError(f"Badger reads none of the rules of this {ruleset.gate_set.name} ruleset")
    return json.dumps([[], entries], separators=(",", ":")) + "\n", len(entries), left_out


def _linked_circuits(ruleset: Ruleset) -> Iterator[list[int]]:
    """Yield the groups of circuits that rules connect."""
    left, right = np.repeat(ruleset.patterns, np.diff(ruleset.starts)), ruleset.replacements
    is_empty = ruleset.circuits[:, 0] < 0
    group = np.arange(len(ruleset.circuits))
    while np.any(group[left] != group[right]):
        lower = np.minimum(group[left], group[right])
        np.minimum.at(group, left, lower)
        np.minimum.at(group, right, lower)
    order = np.argsort(group, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        if not is_empty[members].all():
            yield members.tolist()


def _for_badger(word: Word, gate_set: GateSet, symbols: int) -> list[Any] | None:
    gates: list[Any] = []
    for rule_gate in word:
        name, qubits = gate_set.types[rule_gate.kind].name, [f"Q{wire}" for wire in rule_gate.wires]
        if name in _BADGER_NAMES:
            gates.append([_BADGER_NAMES[name], qubits, qubits])
            continue
        if name not in ("rz", "u1", "p") or min(rule_gate.factors) < 0:
            return None
        gates += [[each, qubits, qubits] for each in _BADGER_PHASES[rule_gate.eighths] or ()]
        if rule_gate.variables:
            total, *others = (f"P{variable}" for variable in rule_gate.variables)
            for other in others:
                gates.append(["add", [f"P{symbols}"], [total, other]])
                total, symbols = f"P{symbols}", symbols + 1
            gates.append(["rz", qubits, [*qubits, total]])
    return gates
