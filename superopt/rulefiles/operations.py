"""Operations with typed ports, as rule files use them, and what a sequence of them does."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from superopt.circuit.angles import Variables
from superopt.circuit.dense import unitary
from superopt.circuit.gates import PORTS
from superopt.formats.qasm3.values import CONSTANTS, evaluate
from superopt.translation.lowering import Lowering
from superopt.translation.standard import STANDARD_GATES

QUBIT, BIT = "qubit", "bit"
NEW, THROUGH, END = "new", "through", "end"
RENAME = "="
# The name of a gate that runs only if a bit is 1 starts with this.
IF = "if "


class Port(NamedTuple):
    """A kind of port. An operation creates the wire at a NEW port, and consumes that at an END port."""

    type: str
    role: str = THROUGH


class Call(NamedTuple):
    """An operation on named wires, with expressions for its angles. RENAME gives its second wire the first's name."""

    name: str
    wires: tuple[str, ...]
    angles: tuple[Any, ...] = ()


class Step(NamedTuple):
    """An operation in a program: on numbered wires, with values for its angles."""

    name: str
    wires: tuple[int, ...]
    angles: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Operation:
    """A declared operation means its `body`, in which `wires` name its ports, or has no meaning if that is None."""

    ports: tuple[Port, ...]
    angles: tuple[str, ...] = ()
    wires: tuple[str, ...] = ()
    body: tuple[Call, ...] | None = None
    is_standard: bool = False


def standard_operations() -> dict[str, Operation]:
    operations = {
        "alloc": ((Port(QUBIT, NEW),), 0),
        "free": ((Port(QUBIT, END),), 0),
        "measure": ((Port(QUBIT), Port(BIT, NEW)), 0),
        "bit_zero": ((Port(BIT, NEW),), 0),
        "bit_not": ((Port(BIT),), 0),
        "bit_xor": ((Port(BIT), Port(BIT)), 0),
        "bit_free": ((Port(BIT, END),), 0),
    }  # type: dict[str, tuple[tuple[Port, ...], int]]
    for name, gate in STANDARD_GATES.items():
        if 1 <= gate.num_qubits <= PORTS:
            operations[name] = ((Port(QUBIT),) * gate.num_qubits, len(gate.params))
        if 1 <= gate.num_qubits < PORTS:
            operations[IF + name] = ((Port(BIT), *operations[name][0]), len(gate.params))
    return {
        name: Operation(ports, ("angle",) * angles, is_standard=True) for name, (ports, angles) in operations.items()
    }


def instantiate(
    calls: Sequence[Call],
    operations: Mapping[str, Operation],
    wires: dict[str, int],
    angles: Mapping[str, Any],
    fresh: Iterator[int],
) -> list[Step]:
    """Return their steps. `wires` numbers those that exist before the calls, and is updated to those after."""
    steps = []
    for name, names, expressions in calls:
        if name == RENAME:
            wires[names[0]] = wires.pop(names[1])
            continue
        ports = dict(zip(names, operations[name].ports, strict=True))
        wires.update((wire, next(fresh)) for wire, port in ports.items() if port.role == NEW)
        values = tuple(1.0 * evaluate(each, {**CONSTANTS, **angles}) for each in expressions)
        steps.append(Step(name, tuple(wires[wire] for wire in names), values))
        for wire, port in ports.items():
            if port.role == END:
                del wires[wire]
    return steps


def expanded(
    steps: Sequence[Step], operations: Mapping[str, Operation], renamed: dict[int, int], fresh: Iterator[int]
) -> Iterator[Step]:
    """Yield them with each operation replaced by its body. `renamed` collects where each wire has gone on."""
    for name, numbers, angles in steps:
        operation = operations.get(name)
        if operation is None or operation.body is None:
            yield Step(name, tuple(renamed.get(wire, wire) for wire in numbers), angles)
            continue
        own = list(zip(operation.wires, numbers, operation.ports, strict=True))
        wires = {wire: renamed.get(number, number) for wire, number, port in own if port.role != NEW}
        body = instantiate(operation.body, operations, wires, dict(zip(operation.angles, angles, strict=True)), fresh)
        inner: dict[int, int] = {}
        yield from expanded(body, operations, inner, fresh)
        renamed.update((number, inner.get(wires[wire], wires[wire])) for wire, number, port in own if port.role != END)


def channel_sample(
    calls: Sequence[Call],
    operations: Mapping[str, Operation],
    inputs: Mapping[str, str],
    angles: Mapping[str, float],
) -> np.ndarray | None:
    """Return the Choi matrix of what the calls do, times a fixed random vector; None if one of them has no meaning.

    A bit is a qubit that is always 0 or 1. Each branch is one Kraus operator, with an axis for each wire that
    exists and a last for the input.
    """
    wires = {name: number for number, name in enumerate(sorted(inputs))}
    fresh, renamed = count(len(wires)), {}  # type: Iterator[int], dict[int, int]
    axes = list(wires.values())
    branches = [np.eye(2 ** len(axes), dtype=complex).reshape((2,) * len(axes) + (-1,))]
    for name, axis in wires.items():
        if inputs[name] == BIT:
            branches = [_projected(branch, axis, value) for branch in branches for value in (0, 1)]
    for step in expanded(instantiate(calls, operations, wires, angles, fresh), operations, renamed, fresh):
        if not operations[step.name].is_standard:
            return None
        branches = [branch for branch in _apply(step, branches, axes) if branch.any()]
    order = [axes.index(renamed.get(wires[name], wires[name])) for name in sorted(wires)]
    vectors = np.array([branch.transpose([*order, len(axes)]).ravel() for branch in branches])
    probe = np.random.default_rng(1).normal(size=(vectors.shape[1], 2)) @ [1, 1j]
    return vectors.T @ (vectors.conj() @ probe)


def _projected(branch: np.ndarray, axis: int, value: int) -> np.ndarray:
    return branch * np.eye(2)[value].reshape([-1 if each == axis else 1 for each in range(branch.ndim)])


def _apply(step: Step, branches: list[np.ndarray], axes: list[int]) -> list[np.ndarray]:
    name, wires, angles = step
    if name in ("alloc", "bit_zero", "measure"):
        axes.insert(0, wires[-1])
        branches = [np.stack([branch, np.zeros_like(branch)]) for branch in branches]
        if name != "measure":
            return branches
        return [
            _projected(branch, 0, value) for branch in _apply(Step("cx", wires), branches, axes) for value in (0, 1)
        ]
    places = [axes.index(wire) for wire in wires]
    if name in ("free", "bit_free"):
        del axes[places[0]]
        return [branch.take(value, places[0]) for branch in branches for value in (0, 1)]
    gate = STANDARD_GATES[{"bit_not": "x", "bit_xor": "cx"}.get(name, name.removeprefix(IF))].base_class(*angles)
    # Wire 0 is the most significant axis here.
    matrix = unitary(Lowering(Variables()).add(gate, tuple(range(gate.num_qubits))[::-1]).gates, gate.num_qubits)
    if name.startswith(IF):
        matrix = np.kron(np.diag([1, 0]), np.eye(len(matrix))) + np.kron(np.diag([0, 1]), matrix)
    tensor, front = matrix.reshape((2,) * 2 * len(wires)), range(len(wires))
    return [
        np.moveaxis(np.tensordot(tensor, branch, ([len(wires) + each for each in front], places)), front, places)
        for branch in branches
    ]
