"""The gate set of `--gate-set keep`: just the kinds of gate that a circuit has, in any mix."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

from superopt.circuit.circuit import Circuit
from superopt.circuit.gateset import ANY_BASIS, KEEP, GateSet
from superopt.formats.gateset_file import detect_gate_set, gate_set_from

_PI, _QUARTER = math.pi, math.pi / 2
_CLIFFORD_U = [[_QUARTER, 0, _PI], [_PI, 0, _PI], [0, 0, _QUARTER], [0, 0, -_QUARTER], [0, 0, _PI]]
# For gates with parameters that are not plain rotations: values that make Clifford gates, which can spell others.
_RULE_ANGLES = {
    "u": _CLIFFORD_U,
    "u3": _CLIFFORD_U,
    "u2": [[0, _PI], [-_QUARTER, _QUARTER]],
    "r": [[_QUARTER, 0], [_QUARTER, _QUARTER], [_PI, 0], [_PI, _PI / 4]],
    **{name: [[_PI]] for name in ("cp", "cu1", "crx", "cry", "crz")},
    "cu3": [[_PI, 0, _PI]],
    "cu": [[_PI, 0, _PI, 0]],
}
_ABOUT_Z = {"rz", "p", "u1"}


def kept_gate_set(circuit: Circuit) -> GateSet:
    whole, names = detect_gate_set(circuit), circuit.counts().keys()
    if whole.foreign_gate(circuit) is None and (not names or names == set(whole.names)):
        return replace(whole, name=KEEP)
    return _of_names(
        tuple(names), tuple(sorted({each.name for each in circuit.types if each.arity > 3 or not each.body}))
    )


@lru_cache(maxsize=16)
def _of_names(names: tuple[str, ...], unruled: tuple[str, ...]) -> GateSet:
    """Return the set of these gates. Rules know nothing of the `unruled` ones, which may stay all the same."""
    entries: dict[str, Any] = {
        name: {"rule_angles": _RULE_ANGLES[name]} if name in _RULE_ANGLES else {}
        for name in names
        if name not in unruled
    }
    gate_set = gate_set_from({"gates": entries or {"id": {}}}, KEEP)
    axes = len({"rx", "ry"} & {*names}) + bool(_ABOUT_Z & {*names})
    is_complete = axes > 1 or {"u", "u3", "r"} & {*names} or (_ABOUT_Z & {*names} and {"h", "sx"} & {*names})
    return replace(gate_set, unrestricted=(*gate_set.unrestricted, *unruled), euler=ANY_BASIS if is_complete else None)
