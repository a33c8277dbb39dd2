"""A gate set: which gates a circuit may hold, and which of them rules are made of."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from superopt.circuit.angles import EIGHTH
from superopt.circuit.circuit import Circuit, joined
from superopt.circuit.gates import FENCE, SLOTS, GateType

# The gates that each Euler basis needs, the richest first.
EULER_BASES = {
    "u": ("u1", "u2", "u3"),
    "rx-ry-rz": ("rx", "ry", "rz"),
    "rz-h": ("rz", "h"),
    "rz-sx": ("rz", "sx"),
    "rz-rx90": ("rz", "rx"),
    "r": ("r",),
}
# The basis of a set that has its own mix of gates: all forms are tried.
ANY_BASIS = "any"
# In place of a gate set: the kinds of gate that the input has.
KEEP = "keep"


@dataclass(frozen=True)
class GateSet:
    """A gate set, with the `types` that rules know, after the fence, and each one's constant angles in `eighths`.

    A name in `unrestricted` may take any parameters, whether or not rules know them. `errors` holds error
    rates by name, and `euler` names the Euler basis in which one-qubit gates are synthesised.
    """

    name: str
    types: tuple[GateType, ...]
    eighths: tuple[tuple[int, ...], ...]
    unrestricted: tuple[str, ...] = ()
    euler: str | None = None
    errors: tuple[tuple[str, float], ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(gate_type.name for gate_type in self.types[1:]))

    def kind_of(self, name: str) -> int:
        return next(kind for kind, gate_type in enumerate(self.types) if kind and gate_type.name == name)

    def foreign_gate(self, circuit: Circuit) -> GateType | None:
        """Return the type of a gate in `circuit` that this set does not have, if there is one."""
        for letter in np.flatnonzero(circuit.letter_counts).tolist():
            kind, slot = divmod(letter, SLOTS)
            gate_type = circuit.types[kind]
            own = self._own_kind(gate_type)
            if kind == FENCE or gate_type.name in self.unrestricted:
                continue
            if own is None or slot not in (0, *self.eighths[own]):
                return gate_type
        return None

    def adopt(self, circuit: Circuit) -> Circuit:
        """Renumber the kinds of `circuit` so that its table of types starts with this set's."""
        types = list(self.types)
        kinds = np.zeros(len(circuit.types), np.int32)
        used = np.flatnonzero(circuit.letter_counts.any(axis=1))
        for kind in used.tolist():
            own = self._own_kind(circuit.types[kind])
            if own is None:
                own = len(types)
                types.append(circuit.types[kind])
            kinds[kind] = own
        if np.array_equal(kinds[used], used) and not any(each.params for each in self.types):
            return Circuit(circuit.gates, circuit.width, tuple(types))
        gates = joined([circuit.gates])
        gates["kind"] = kinds[gates["kind"]]
        for kind, pinned in enumerate(self.types):
            # A set may know a rotation by one particular angle as a gate of its own.
            if len(pinned.params) == 1 and self.types[rotation := self.kind_of(pinned.name)].is_rotation:
                angle = gates["angle"]
                offset = (angle["eighths"] * EIGHTH + angle["rest"] - pinned.params[0] + math.pi) % math.tau - math.pi
                chosen = (gates["kind"] == rotation) & (angle["variable"] == 0) & (np.abs(offset) < 1e-15)
                gates["kind"][chosen], angle[chosen] = kind, 0
        return Circuit(gates, circuit.width, tuple(types))

    def _own_kind(self, gate_type: GateType) -> int | None:
        return self._kinds.get((gate_type.name, gate_type.body))

    @cached_property
    def _kinds(self) -> dict[tuple[str, object], int]:
        return {(gate_type.name, gate_type.body): kind for kind, gate_type in enumerate(self.types)}
