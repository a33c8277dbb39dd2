"""Recipes as a certificate holds them: lists that JSON can write, each with the name of its kind first."""

import base64
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields
from fractions import Fraction
from typing import Any

from superopt import limits
from superopt.circuit.angles import Angle, Variables
from superopt.circuit.operations import (
    Addition,
    Condition,
    Controlled,
    Diagonal,
    Flip,
    Formula,
    Fourier,
    Hadamard,
    Literal,
    Matrix,
    Operation,
    PhaseShift,
    Recipe,
    State,
    Use,
    ZRotation,
)
from superopt.formats.binary_files import require

_KINDS: dict[str, Any] = {
    "h": Hadamard,
    "flip": Flip,
    "phase": PhaseShift,
    "rz": ZRotation,
    "add": Addition,
    "controlled": Controlled,
    "fourier": Fourier,
    "diagonal": Diagonal,
    "matrix": Matrix,
    "state": State,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}
_LARGEST_REST = 1e3


def recipes_entry(
    uses: Sequence[Use | None], added: int, variables: Variables, names: Mapping[Hashable, str]
) -> dict[str, Any]:
    """Return the uses, and a table in which each recipe follows those that it uses. `names` are the unknowns'."""
    table: list[dict[str, Any]] = []
    numbers: dict[Recipe, int] = {}

    def use_entry(use: Use, is_part: bool) -> list[Any]:
        if (recipe := use.recipe) not in numbers:
            parts = [use_entry(each, True) if isinstance(each, Use) else entry(each) for each in recipe.parts]
            numbers[recipe] = len(table)
            table.append({"width": recipe.width, "known": recipe.known, "parts": parts, "meaning": None})
        if is_part and table[numbers[recipe]]["meaning"] is None:
            table[numbers[recipe]]["meaning"] = entry(recipe.meaning)
        return ["use", numbers[recipe], use.wires, use.span]

    def entry(value: Any) -> Any:
        if type(value) in _NAMES:
            return [_NAMES[type(value)], *(entry(getattr(value, field.name)) for field in fields(value))]
        if isinstance(value, Angle):
            terms = variables.terms(value.variable).items()
            return [value.eighths, value.rest, [[names[name], *factor.as_integer_ratio()] for name, factor in terms]]
        if isinstance(value, bytes):
            return base64.b64encode(value).decode()
        return list(map(entry, value)) if isinstance(value, tuple | frozenset) else value

    return {"uses": [use and use_entry(use, False) for use in uses], "added": added, "table": table}


def uses_in(
    entry: Mapping[str, Any], variables: Variables, unknowns: Mapping[str, Hashable]
) -> tuple[list[Use | None], int]:
    """Return the uses, and how many qubits were added. An entry of the wrong shape raises as `require` does."""
    table: list[Recipe] = []

    def use(own: Sequence[Any]) -> Use:
        require(0 <= int(own[1]) < len(table), "a recipe is missing")
        return Use(table[int(own[1])], _wires(own[2]), int(own[3]))

    def angle(own: Sequence[Any]) -> Angle:
        terms = {unknowns[name]: Fraction(int(top), int(bottom)) for name, top, bottom in own[2]}
        require(0 <= int(own[0]) < 8 and abs(float(own[1])) < _LARGEST_REST, "a recipe has a wrong angle")
        return Angle(int(own[0]), variables.number(terms), float(own[1]))

    def operation(own: Sequence[Any]) -> Operation:
        kind = _KINDS[own[0]]
        made = kind(*(readers[field.name](value) for field, value in zip(fields(kind), own[1:], strict=True)))
        for array in ("angles", "entries", "indices"):  # which raise if the data has the wrong length
            getattr(made, array, None)
        return made

    readers: dict[str, Any] = {
        "controls": lambda own: frozenset(map(_condition, own)),
        "target": int,
        "targets": _wires,
        "angle": angle,
        "terms": lambda own: tuple((frozenset(_wires(wires)), int(weight)) for wires, weight in own),
        "body": lambda own: tuple(map(operation, own)),
        "is_inverse": bool,
        "data": base64.b64decode,
    }
    for own in entry["table"]:
        require(0 <= int(own["width"]) <= limits.QUBITS, "a recipe has an impossible width")
        parts = tuple(use(each) if each[0] == "use" else operation(each) for each in own["parts"])
        known = tuple(Literal(int(wire), bool(value)) for wire, value in own["known"])
        table.append(
            Recipe(None if own["meaning"] is None else operation(own["meaning"]), int(own["width"]), known, parts)
        )
    require(0 <= int(entry["added"]) <= limits.QUBITS, "it adds an impossible number of qubits")
    return [None if each is None else use(each) for each in entry["uses"]], int(entry["added"])


def _wires(entry: Sequence[Any]) -> tuple[int, ...]:
    return tuple(map(int, entry))


def _condition(entry: Sequence[Any]) -> Condition:
    if len(entry) == 2:
        return Literal(int(entry[0]), bool(entry[1]))
    return Formula(bool(entry[0]), tuple(map(_condition, entry[1])), bool(entry[2]))
