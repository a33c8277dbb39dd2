"""What an operation means, as plain data; and a recipe, which builds one from smaller ones and from gates.

A condition is a Boolean function of wires. `controls` are conditions that must all hold, and name no wire that their
operation changes. In a number, a matrix or a state, the first wire is the least significant bit.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from superopt.circuit.angles import Angle

HALF_TURN = Angle(4)


class Literal(NamedTuple):
    """The condition that a wire has a value."""

    wire: int
    value: bool = True


class Formula(NamedTuple):
    """The condition that the AND of the operands, or their XOR if it `is_parity`, has a value."""

    is_parity: bool
    operands: "tuple[Condition, ...]"
    value: bool = True


Condition = Literal | Formula
Controls = frozenset[Condition]
ALWAYS: Controls = frozenset()


@dataclass(frozen=True, slots=True)
class Hadamard:
    target: int


@dataclass(frozen=True, slots=True)
class Flip:
    """An `x` under controls."""

    controls: Controls
    target: int


@dataclass(frozen=True, slots=True)
class PhaseShift:
    """A factor of exp(i `angle`) where the controls hold."""

    controls: Controls
    angle: Angle


@dataclass(frozen=True, slots=True)
class ZRotation:
    """A factor of exp(-i `angle` Z) where the controls hold, which is an `rz` by twice the angle."""

    controls: Controls
    target: int
    angle: Angle


@dataclass(frozen=True, slots=True)
class Addition:
    """The addition to a number, which wraps round, of the weight of each term whose wires are all 1."""

    controls: Controls
    targets: tuple[int, ...]
    terms: tuple[tuple[frozenset[int], int], ...]


@dataclass(frozen=True, slots=True)
class Controlled:
    """Operations in turn, under controls."""

    controls: Controls
    body: "tuple[Operation, ...]"


@dataclass(frozen=True, slots=True)
class Fourier:
    """The quantum Fourier transform, without its last swaps."""

    targets: tuple[int, ...]
    is_inverse: bool = False


@dataclass(frozen=True, slots=True)
class Diagonal:
    """A diagonal matrix. Its `data` are the angles of its entries, as bytes, which can be hashed."""

    targets: tuple[int, ...]
    data: bytes

    @property
    def angles(self) -> np.ndarray:
        return np.frombuffer(self.data, "<f8")


@dataclass(frozen=True, slots=True)
class Matrix:
    """A unitary matrix."""

    targets: tuple[int, ...]
    data: bytes

    @classmethod
    def of(cls, targets: Iterable[int], entries: np.ndarray) -> "Matrix":
        return cls(tuple(targets), entries.astype("<c16").tobytes())

    @property
    def entries(self) -> np.ndarray:
        return np.frombuffer(self.data, "<c16").reshape(1 << len(self.targets), -1)


_AMPLITUDE = np.dtype([("index", "<i8"), ("amplitude", "<c16")])


@dataclass(frozen=True, slots=True)
class State:
    """The preparation of a state, known by its non-zero amplitudes. It has a meaning only on wires that are all 0."""

    targets: tuple[int, ...]
    data: bytes

    @classmethod
    def of(cls, targets: Iterable[int], indices: np.ndarray, amplitudes: np.ndarray) -> "State":
        records = np.empty(len(indices), _AMPLITUDE)
        records["index"], records["amplitude"] = indices, amplitudes / np.linalg.norm(amplitudes)
        return cls(tuple(targets), records[amplitudes != 0].tobytes())

    @property
    def indices(self) -> np.ndarray:
        return np.frombuffer(self.data, _AMPLITUDE)["index"]

    @property
    def amplitudes(self) -> np.ndarray:
        return np.frombuffer(self.data, _AMPLITUDE)["amplitude"]


Conditional = Flip | PhaseShift | ZRotation | Addition | Controlled
Operation = Hadamard | Conditional | Fourier | Diagonal | Matrix | State


@dataclass(frozen=True, eq=False)
class Recipe:
    """A claim that the `parts` in turn do what the `meaning` does, but for a global phase, on `width` wires.

    It need hold only where the `known` literals do. Any wire that the meaning does not name must end as it began.
    A recipe for an operation of a program may leave its meaning to that.
    """

    meaning: Operation | None
    width: int
    known: tuple[Literal, ...]
    parts: "tuple[Operation | Use, ...]"


class Use(NamedTuple):
    """A recipe, with its wire k on `wires[k]`. In a program, it may stand for a `span` of operations in a row."""

    recipe: Recipe
    wires: tuple[int, ...]
    span: int = 1


def all_set(wires: Iterable[int]) -> Controls:
    """Return the controls that hold where these wires are all 1."""
    return frozenset(map(Literal, wires))


def negated(condition: Condition) -> Condition:
    return condition._replace(value=not condition.value)


def is_gate(operation: Operation) -> bool:
    """Return whether it needs no recipe: it is `h`, `x`, `cx`, `ccx`, `rz`, a phase gate or a global phase."""
    if not isinstance(operation, Flip | PhaseShift | ZRotation):
        return isinstance(operation, Hadamard)
    most = 2 if isinstance(operation, Flip) else 1 if isinstance(operation, PhaseShift) else 0
    return len(operation.controls) <= most and all(type(each) is Literal and each.value for each in operation.controls)


def wires_tested(conditions: Iterable[Condition]) -> Iterator[int]:
    """Yield the wires that they name, as often as they do, and those of formulas first."""
    literals = []
    for condition in conditions:
        if isinstance(condition, Literal):
            literals.append(condition.wire)
        else:
            yield from wires_tested(condition.operands)
    yield from sorted(literals)


def wires_changed(operation: Operation) -> tuple[int, ...]:
    """Return the wires whose values in the computational basis it may change."""
    match operation:
        case Hadamard(target) | Flip(_, target):
            return (target,)
        case PhaseShift() | ZRotation() | Diagonal():
            return ()
        case Controlled(_, body):
            return tuple(dict.fromkeys(wire for each in body for wire in wires_changed(each)))
    return operation.targets


def wires_of(operation: Operation) -> tuple[int, ...]:
    """Return all its wires, with the controls first. Those of an addition are in the order of their weights."""
    own: Iterable[int]
    match operation:
        case Hadamard(target):
            return (target,)
        case Flip(_, target) | ZRotation(_, target):
            own = (target,)
        case PhaseShift():
            own = ()
        case Controlled(_, body):
            own = (wire for each in body for wire in wires_of(each))
        case Addition(_, targets, terms):
            weighted = [(weight & -weight, wire) for wires, weight in terms for wire in wires]
            own = (wire for _, wire in sorted(weighted + [(1 << place, wire) for place, wire in enumerate(targets)]))
        case _:
            return operation.targets
    return tuple(dict.fromkeys([*wires_tested(operation.controls), *own]))


WireMap = Sequence[int] | Mapping[int, int]


def on_wires(operation: Operation, wires: WireMap) -> Operation:
    """Return it with what was on wire k on `wires[k]`."""
    if isinstance(operation, Hadamard):
        return Hadamard(wires[operation.target])
    if not isinstance(operation, Conditional):
        return replace(operation, targets=tuple(wires[each] for each in operation.targets))
    controls = frozenset([_condition_on(each, wires) for each in operation.controls])
    match operation:
        case Flip(_, target):
            return Flip(controls, wires[target])
        case PhaseShift(_, angle):
            return PhaseShift(controls, angle)
        case ZRotation(_, target, angle):
            return ZRotation(controls, wires[target], angle)
        case Addition(_, targets, terms):
            terms = tuple((frozenset(wires[each] for each in own), weight) for own, weight in terms)
            return Addition(controls, tuple(wires[each] for each in targets), terms)
    return Controlled(controls, tuple(on_wires(each, wires) for each in operation.body))


def _condition_on(condition: Condition, wires: WireMap) -> Condition:
    if isinstance(condition, Literal):
        return Literal(wires[condition.wire], condition.value)
    return condition._replace(operands=tuple([_condition_on(each, wires) for each in condition.operands]))


def as_one(operations: Sequence[Operation]) -> Operation:
    """Return operations in turn as one, under the controls that they all have."""
    if len(operations) == 1:
        return operations[0]
    common = frozenset.intersection(*(getattr(each, "controls", ALWAYS) for each in operations))
    body = (replace(x, controls=x.controls - common) if isinstance(x, Conditional) else x for x in operations)
    return Controlled(common, tuple(body))


def inverse(operation: Operation) -> Operation:
    match operation:
        case PhaseShift() | ZRotation():
            return replace(operation, angle=-operation.angle)
        case Addition(_, _, terms):
            return replace(operation, terms=tuple((wires, -weight) for wires, weight in terms))
        case Controlled(controls, body):
            return Controlled(controls, tuple(undone(body)))
        case Fourier(targets, is_inverse):
            return Fourier(targets, not is_inverse)
        case Diagonal(targets):
            return Diagonal(targets, (0.0 - operation.angles).astype("<f8").tobytes())
        case Matrix(targets):
            return Matrix.of(targets, operation.entries.conj().T)
        case State():
            raise ValueError("the preparation of a state has no inverse")
    return operation


def undone(operations: Sequence[Operation]) -> list[Operation]:
    return [inverse(each) for each in reversed(operations)]
