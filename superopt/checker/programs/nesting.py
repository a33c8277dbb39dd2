"""The checker's own reading of which block holds each gate of a flat circuit, and of how often it may run."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import FENCE
from superopt.errors import ProofError
from superopt.formats.program import Program
from superopt.translation.fences import Fence


class Nested(NamedTuple):
    """A fence with the contents of its blocks: circuits, and other fences."""

    fence: Fence
    blocks: "list[list[Circuit | Nested]]"


def nested(program: Program) -> list[Circuit | Nested]:
    """Return the program's outermost block."""
    circuit = program.circuit
    blocks: list[list[Circuit | Nested]] = [[]]
    opened: list[tuple[Nested, list[Circuit | Nested]]] = []
    for rows, numbers, fence in _between_fences(program, circuit):
        for number in np.unique(numbers).tolist() if opened else [0] * bool(len(rows)):
            blocks[number].append(circuit[rows[numbers == number]])
        if fence is None:
            break
        if fence.boundary:
            statement, _ = opened.pop()
        else:
            statement = Nested(fence, [])
            (opened[-1][1] if opened else blocks[0]).append(statement)
        if fence.boundary < fence.blocks:
            blocks.append([])
            statement.blocks.append(blocks[-1])
            opened.append((statement, blocks[-1]))
    return blocks[0]


def runs_of_gates(program: Program, circuit: Circuit) -> np.ndarray:
    """Return, per gate of a circuit with the program's fences, how often it may run."""
    runs, by_block = np.ones(len(circuit)), np.array(_runs_of_blocks(program, math.inf))
    for rows, numbers, _ in _between_fences(program, circuit):
        runs[rows] = by_block[numbers]
    return runs


def most_turns(program: Program) -> float:
    """Return how often any gate may run. A loop of no known length counts once: nothing could bound it."""
    return max(_runs_of_blocks(program, 1.0))


def _runs_of_blocks(program: Program, unknown: float) -> list[float]:
    runs, opened = [1.0], [1.0]
    for fence in program.fences:
        if fence.boundary:
            opened.pop()
        if fence.boundary < fence.blocks:
            opened.append(opened[-1] * _turns(fence.operation, unknown))
            runs.append(opened[-1])
    return runs


def _turns(operation: Any, unknown: float) -> float:
    if operation.name in ("if_else", "switch_case", "box") or getattr(operation, "is_box", False):
        return 1.0
    values = operation.params[0] if operation.name == "for_loop" else None
    if isinstance(values, range):  # whose `len` may overflow
        return max(float(-((values.start - values.stop) // values.step)), 1.0)
    return max(len(values), 1.0) if isinstance(values, tuple) else unknown


def _between_fences(program: Program, circuit: Circuit) -> Iterator[tuple[np.ndarray, np.ndarray, Fence | None]]:
    """Yield the rows of the gates before each fence and after the last, with their blocks, which count from 1.

    A gate with wires in two blocks is refused: it could carry a qubit out of a loop.
    """
    is_fence, wires = circuit.gates["kind"] == FENCE, circuit.gates["wires"]
    marks = zip(np.flatnonzero(is_fence).tolist(), program.fence_marks(circuit), strict=True)
    block_of = np.zeros(circuit.width, np.int32)
    opened: list[int] = []
    start = count = 0
    for place, fence in [*((place, fence) for place, fence in marks if fence), (len(circuit), None)]:
        rows = start + np.flatnonzero(~is_fence[start:place])
        numbers = block_of[wires[rows, 0]]
        if opened and (np.any((block_of[wires[rows]] != numbers[:, None]) & (wires[rows] >= 0)) or np.any(numbers < 0)):
            raise ProofError("a gate would cross the edge of a block")
        yield rows, numbers, fence
        start = place
        if fence and fence.blocks:
            del opened[len(opened) - bool(fence.boundary) :]
            if fence.boundary < fence.blocks:
                count += 1
                opened.append(count)
            block_of[list(fence.held)] = -1  # a wire that is held only because of a jump is in no block
            inside = fence.qubits if fence.boundary < fence.blocks else fence.held
            block_of[list(inside)] = opened[-1] if opened else 0
