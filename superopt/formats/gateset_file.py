"""Gate sets as TOML files, the built-in ones included. docs/gate-sets.md describes the format."""

import re
import tomllib
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from superopt.circuit.angles import Variables, from_radians
from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import TOFFOLI_GATES
from superopt.circuit.dense import distance, gate_matrix
from superopt.circuit.gates import FENCE_TYPE, PORTS, RZ, GateType
from superopt.circuit.gateset import EULER_BASES, GateSet
from superopt.errors import InputError
from superopt.formats.files import read_text, shipped
from superopt.formats.qasm.source import Source, located
from superopt.translation.euler import exact_angle
from superopt.translation.lowering import lowered_type, rotation_type, standard_type, symmetric_ports
from superopt.translation.standard import ROTATIONS, STANDARD_GATES, shape_of, standard_operation

# In the order in which an input is tried against them.
_DETECTED = ("nam", "clifford-t", "reversible", "ibm", "ibm-cz", "ibm-ecr", "rigetti", "ibm-u", "ion")
BUILT_IN = (*_DETECTED, "clifford-toffoli")
_GATE_KEYS = ("qasm", "matrix", "angles", "rule_angles", "error")
_EXACT = 1e-13


def load_gate_set(name_or_path: str | Path) -> GateSet:
    if str(name_or_path) in BUILT_IN:
        return _built_in(str(name_or_path))
    if not Path(name_or_path).exists():
        raise InputError(f"{name_or_path}: neither a file nor a built-in gate set ({', '.join(BUILT_IN)})")
    return _read(Path(name_or_path))


def detect_gate_set(circuit: Circuit) -> GateSet:
    """Return the first built-in set that the circuit is written in, or else `nam`."""
    return _first_fitting(circuit) or _built_in("nam")


def own_gate_set(circuit: Circuit) -> GateSet:
    """Return the set of just the circuit's gates. If a built-in set has them, they keep its name and limits."""
    circuit = circuit[circuit.nam_lengths() > 0]
    names, whole = circuit.counts(), _first_fitting(circuit)
    if whole is None:
        return gate_set_from({"gates": {name: {} for name in sorted(names, key=_by_width)}}, "own")
    if not names or names.keys() == set(whole.names):
        return whole
    entries = tomllib.loads(read_text(shipped(f"{whole.name}.toml")))["gates"]
    return gate_set_from({"gates": {name: entry for name, entry in entries.items() if name in names}}, whole.name)


def toffoli_gate_set(circuit: Circuit) -> GateSet:
    """Return `clifford-toffoli`, with `rz` as well if the circuit has other gates that are not Clifford."""
    is_toffoli = np.any([circuit.is_named(name) for name in TOFFOLI_GATES], axis=0)
    if not circuit[~is_toffoli].to_nam()[0].rotation_count():
        return _built_in("clifford-toffoli")
    return gate_set_from({"gates": {name: {} for name in ("h", "x", "rz", "cx", "cz", "ccx", "ccz")}}, "toffoli-rz")


def _by_width(name: str) -> int:
    return shape_of(name).qubits


def _first_fitting(circuit: Circuit) -> GateSet | None:
    return next((each for each in map(_built_in, _DETECTED) if each.foreign_gate(circuit) is None), None)


@cache
def _built_in(name: str) -> GateSet:
    return _read(shipped(f"{name}.toml"))


def _read(path: Path) -> GateSet:
    text = read_text(path)
    with located(str(path)):
        try:
            return gate_set_from(tomllib.loads(text), path.stem)
        except tomllib.TOMLDecodeError as error:
            raise InputError(str(error)) from None


def gate_set_from(document: dict[str, Any], default_name: str) -> GateSet:
    _check_keys(document, ("name", "gates"))
    gates = document.get("gates")
    if not isinstance(gates, dict) or not gates:
        raise InputError("a gate set needs a table of gates, such as [gates.h]")
    types: list[GateType] = [FENCE_TYPE]
    eighths: list[tuple[int, ...]] = [()]
    for name, entry in gates.items():
        try:
            for gate_type, constants in _types_of(name, entry):
                types.append(replace(gate_type, symmetric=symmetric_ports(gate_type)))
                eighths.append(constants)
        except InputError as error:
            raise InputError(f"gate {name}: {error}") from None
    with_params = {each.name for each in types if each.is_rotation or each.params}
    unrestricted = tuple(name for name, entry in gates.items() if name in with_params and "angles" not in entry)
    errors = tuple((name, float(entry["error"])) for name, entry in gates.items() if "error" in entry)
    gate_set = GateSet(
        str(document.get("name", default_name)), tuple(types), tuple(eighths), unrestricted, None, errors
    )
    return replace(gate_set, euler=_euler_basis(gate_set))


def _euler_basis(gate_set: GateSet) -> str | None:
    for basis, names in EULER_BASES.items():
        if set(names) <= set(gate_set.names):
            fixed = {name for name in names if shape_of(name).parameters} - set(gate_set.unrestricted)
            if not fixed or (fixed == {"rx"} and basis == "rz-rx90" and _has_quarter_turns(gate_set)):
                return basis
    return None


def _has_quarter_turns(gate_set: GateSet) -> bool:
    return {2, 4, 6} <= set(gate_set.eighths[gate_set.kind_of("rx")])


def _check_keys(table: Any, allowed: tuple[str, ...]) -> None:
    if not isinstance(table, dict):
        raise InputError("expected a table")
    if unknown := [key for key in table if key not in allowed]:
        raise InputError(f"unknown key {unknown[0]!r}; expected {', '.join(allowed)}")


def _types_of(name: str, entry: dict[str, Any]) -> list[tuple[GateType, tuple[int, ...]]]:
    """Return the types that rules know of one gate, each with its constant angles."""
    _check_keys(entry, _GATE_KEYS)
    if not re.fullmatch(r"[a-z]\w*", name, re.ASCII):
        raise InputError("a name is a lower-case letter followed by letters, digits or underscores")
    if not isinstance(entry.get("error", 0), int | float) or not 0 <= entry.get("error", 0) < 1:
        raise InputError("an error rate is at least 0 and below 1")
    angles = entry.get("angles", entry.get("rule_angles"))
    if angles is not None and not (isinstance(angles, list) and angles):
        raise InputError("angles are given as a list")
    standard = shape_of(name) if name in STANDARD_GATES else None
    if "qasm" in entry or "matrix" in entry:
        gate_type = _from_qasm(name, str(entry["qasm"])) if "qasm" in entry else _from_matrix(name, entry["matrix"])
        if standard is not None:
            gate_type = _standard_namesake(gate_type)
    elif standard is None or not 1 <= standard.qubits <= PORTS:
        raise InputError("it is not a standard gate, so it needs a `matrix` or a `qasm` definition")
    elif standard.parameters and name not in ROTATIONS:
        rows = angles or [[0.0] * standard.parameters]
        values = [[_number(each) for each in (row if isinstance(row, list) else [row])] for row in rows]
        if any(len(row) != standard.parameters for row in values):
            raise InputError(f"each entry of its angles must be a list of {standard.parameters}")
        return [(lowered_type(standard_operation(name, *row), Variables())[0], (0,)) for row in values]
    else:
        gate_type = standard_type(name)
    if not gate_type.is_rotation:
        if angles:
            raise InputError("it takes no angle")
        return [(gate_type, (0,))]
    constants = [from_radians(_number(each)) for each in angles or ()]
    if any(angle.rest for angle in constants):
        raise InputError("the angles of a rotation must be multiples of pi/4; define any other as a gate of its own")
    return [(gate_type, tuple(sorted({angle.eighths for angle in constants} - {0}) or range(1, 8)))]


def _number(value: Any) -> float:
    if isinstance(value, int | float) and abs(value) < 1e300:
        return float(value)
    # Multiples of pi are all that the built-in sets hold, and they should not wait for a parser to load.
    if simple := re.fullmatch(r"(-?)pi(?:/([1-9]))?", str(value)):
        return float(f"{simple[1]}1") * np.pi / int(simple[2] or 1)
    from superopt.formats.qasm3.syntax import parse_expression
    from superopt.formats.qasm3.values import CONSTANTS, evaluate_number

    return float(evaluate_number(parse_expression(str(value), real=True), CONSTANTS))


def _from_qasm(name: str, text: str) -> GateType:
    from superopt.formats.qasm.vocabulary import known_gates
    from superopt.formats.qasm3.converter import Converter

    known = known_gates(None)
    gate = Converter(Source(f"OPENQASM 3; {text}", f"gate {name}", Path()), known).gates.known.get(name)
    if gate is None or not gate.takes_values:
        raise InputError(f"its `qasm` must define it: gate {name} ... {{ ... }}")
    if gate.qubits > PORTS:
        raise InputError(f"a gate may have at most {PORTS} qubits")
    if not gate.parameters:
        return replace(lowered_type(gate.build(), Variables())[0], name=name)
    gate_type = rotation_type(name, gate.build) if gate.parameters == 1 else None
    if gate_type is None:
        raise InputError("a gate of your own may take one parameter, which must go unchanged to a single rotation")
    return gate_type


def _from_matrix(name: str, rows: Any) -> GateType:
    from qiskit.circuit.library import UnitaryGate

    try:
        matrix = np.array([[_entry(each) for each in row] for row in rows], complex)
    except (TypeError, ValueError) as error:
        raise InputError(f"cannot read its matrix: {error}") from None
    qubits = len(matrix).bit_length() - 1
    if not 1 <= qubits <= PORTS or matrix.shape != (2**qubits,) * 2:
        raise InputError("its matrix must be square, with 2, 4, 8 or 16 rows")
    if not np.abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max() < _EXACT:
        raise InputError('its matrix is not unitary to 13 digits; write entries in full, or as "1/sqrt(2)"')
    ports = tuple(range(qubits))
    # A standard gate's definition is exact and short, where a synthesised one is neither.
    options = [
        standard_type(each) for each, gate in STANDARD_GATES.items() if gate.num_qubits == qubits and not gate.params
    ]
    operation = UnitaryGate(matrix).definition.to_gate()
    synthesised = lowered_type(operation, Variables())[0]
    body = tuple(
        gate._replace(angle=exact_angle(gate.angle.radians)) if gate.kind == RZ else gate for gate in synthesised.body
    )
    for option in [*options, replace(synthesised, body=body)]:
        gap, phase = distance(matrix, gate_matrix(option, ports, qubits))
        if gap < 5 * _EXACT:
            return replace(option, name=name, phase=option.phase + phase)
    raise InputError("its matrix could not be synthesised exactly; give a `qasm` definition instead")


def _entry(value: Any) -> complex:
    """Return a number, a pair [real, imaginary], or text such as "0.5-0.5j"."""
    if isinstance(value, list):
        real, imaginary = value
        return complex(_number(real), _number(imaginary))
    return complex(value.replace(" ", "")) if isinstance(value, str) and value.endswith("j") else _number(value)


def _standard_namesake(gate_type: GateType) -> GateType:
    name, ports = gate_type.name, tuple(range(gate_type.arity))
    if name in ROTATIONS or not STANDARD_GATES[name].params:
        standard, angle = standard_type(name), from_radians(0.7 * gate_type.is_rotation)
        if (standard.arity, standard.is_rotation) == (gate_type.arity, gate_type.is_rotation):
            ours, theirs = (gate_matrix(each, ports, len(ports), angle) for each in (gate_type, standard))
            if distance(ours, theirs)[0] < 5 * _EXACT:
                return standard
    raise InputError("it differs from the standard gate of that name; give it another")
