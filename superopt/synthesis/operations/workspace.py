"""What a recipe has to work with. An *outline* is a list of smaller operations that it could be made of."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import IntEnum
from fractions import Fraction
from typing import Any, NamedTuple

from qiskit.exceptions import QiskitError

from superopt.circuit.angles import Angle, Variables, from_radians
from superopt.circuit.operations import Operation
from superopt.translation.definitions import OpaqueGateError
from superopt.translation.meanings import MeaningReader

Outline = list[Operation]
Outlines = Iterator[Outline]


class GateClass(IntEnum):
    """What a gate set can spell exactly."""

    REVERSIBLE = 0
    CLIFFORD_T = 1
    ANY = 2


class Workspace(NamedTuple):
    """The `known` values of an operation's own wires, and the idle wires: `clean` ones are 0, `dirty` ones anything."""

    known: Mapping[int, bool]
    clean: tuple[int, ...]
    dirty: tuple[int, ...]
    gates: GateClass
    variables: Variables

    @property
    def idle(self) -> tuple[int, ...]:
        return self.clean + self.dirty

    def is_zero(self, wires: Iterable[int]) -> bool:
        return all(self.known.get(wire) is False for wire in wires)

    def halved(self, angle: Angle, times: int = 1) -> Angle:
        terms = {
            name: factor * Fraction(1, 1 << times) for name, factor in self.variables.terms(angle.variable).items()
        }
        return from_radians(angle.radians / (1 << times), self.variables.number(terms))


def from_qiskit(synthesise: Callable[[], Any], wires: Iterable[int]) -> Outlines:
    """Yield a circuit of Qiskit's making on the first of the wires, unless there are too few or it fails."""
    try:
        circuit, wires = synthesise(), tuple(wires)
        if circuit is not None and circuit.num_qubits <= len(wires):
            yield MeaningReader(Variables()).of_circuit(circuit, wires[: circuit.num_qubits])
    except (QiskitError, OpaqueGateError, ValueError):  # as on nearly degenerate matrices
        return
