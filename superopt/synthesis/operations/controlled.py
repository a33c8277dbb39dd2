"""Outlines of a whole circuit under controls."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from superopt.checker.operations.gates import circuit_of, unrolled
from superopt.circuit.angles import Angle
from superopt.circuit.dense import unitary
from superopt.circuit.operations import (
    ALWAYS,
    HALF_TURN,
    Controlled,
    Diagonal,
    Flip,
    Fourier,
    Hadamard,
    Matrix,
    Operation,
    PhaseShift,
    all_set,
    inverse,
    is_gate,
    on_wires,
    undone,
    wires_changed,
    wires_of,
    wires_tested,
)
from superopt.synthesis.operations.conjunctions import conjoined, relative_flip
from superopt.synthesis.operations.workspace import GateClass, Outline, Outlines, Workspace
from superopt.translation.meanings import controlled, rotation

# The most wires of a body that is diagonalised, and the most operations among which inverses are looked for.
_WIDEST_EIGEN, _MOST_PAIRED = 5, 3000


def controlled_outlines(
    whole: Controlled, workspace: Workspace, outlines_of: Callable[[Operation, Workspace], Outlines]
) -> Outlines:
    controls, body, wires = whole.controls, whole.body, list(wires_tested(whole.controls))
    if not controls:
        yield list(body)
        return
    if len(wires) > 1 and workspace.clean and len(body) > 1:
        is_exact, ancilla = workspace.gates == GateClass.REVERSIBLE, workspace.clean[0]
        gates, live = conjoined(wires, workspace.clean, 1, is_exact) or (
            relative_flip(wires, ancilla, is_exact),
            [ancilla],
        )
        yield [*gates, Controlled(all_set(live), body), *undone(gates)]
    elif len(wires) > 2 and workspace.dirty and _is_own_inverse(body):
        toggle = relative_flip(wires, workspace.dirty[0], workspace.gates == GateClass.REVERSIBLE)
        yield [*toggle, inner := Controlled(all_set(workspace.dirty[:1]), body), *undone(toggle), inner]
    match body:
        case [Hadamard(target)]:
            tilt = rotation("y", target, Angle(rest=np.pi / 8))
            yield [*undone(tilt), PhaseShift(controls | all_set([target]), HALF_TURN), *tilt]
        case [Fourier()]:
            yield [controlled(controls, list(unrolled(body)))]
        case [Diagonal() | Matrix() as only]:
            yield from ([controlled(controls, each)] for each in outlines_of(only, workspace._replace(known={})))
        case _:
            bare = _cancelling(body)
            yield [each if place in bare else controlled(controls, [each]) for place, each in enumerate(body)]
            yield from _as_one_pauli(whole)
    if workspace.gates == GateClass.ANY:
        yield from _diagonalised(whole, workspace)


def _is_own_inverse(body: Sequence[Operation]) -> bool:
    """Return whether it is several flips and signs, none of which tests a wire that another changes."""
    toggles = [x for x in body if isinstance(x, Flip) or (isinstance(x, PhaseShift) and x.angle == HALF_TURN)]
    tested = {wire for each in toggles for wire in wires_tested(each.controls)}
    return len(toggles) == len(body) > 1 and not any(tested.intersection(wires_changed(each)) for each in body)


def _cancelling(body: Sequence[Operation]) -> set[int]:
    """Return the places of operations that cancel once the others are gone, as U and its inverse do around V."""
    if len(body) > _MOST_PAIRED:
        return set()
    wires, changed = ([set(of(each)) for each in body] for of in (wires_of, wires_changed))
    inverses, last_place, mirrors = list(map(inverse, body)), dict[Hashable, int](), []
    for end, operation in enumerate(body):
        if (start := last_place.get(inverses[end])) is not None:
            pairs = zip(range(start, -1, -1), range(end, len(body)), strict=False)
            mirrors.append(mirror := list[tuple[int, int]]())
            while (pair := next(pairs, None)) and body[pair[0]] == inverses[pair[1]]:
                mirror.append(pair)
        last_place[operation] = end
    partners: dict[int, int] = {}

    def is_crossed(start: int, end: int) -> bool:
        leaving = (place for place in range(start, end) if not start <= partners.get(place, start) <= end)
        return any(changed[place] & wires[start] or changed[start] & wires[place] for place in leaving)

    def weight(mirror: list[tuple[int, int]]) -> tuple[int, int]:
        """Return what a control would cost on its widest operation, and on them all."""
        weights = [len(wires[start]) ** 3 + len(changed[start]) for start, _ in mirror]
        return max(weights), sum(weights)

    for mirror in sorted(mirrors, key=weight, reverse=True):
        for start, end in mirror:
            if start not in partners and end not in partners and not is_crossed(start, end):
                partners[start], partners[end] = end, start
    return set(partners)


def _as_one_pauli(whole: Controlled) -> Outlines:
    """Yield a body of `x` gates, or of `z` gates, as one of them between `cx` gates."""
    first, *others = wires = list(dict.fromkeys(wire for each in whole.body for wire in wires_of(each))) or [0]
    fan: Outline = []
    if whole.body == tuple(Flip(ALWAYS, wire) for wire in wires):
        fan = [Flip(all_set([first]), wire) for wire in others]
    elif whole.body == tuple(PhaseShift(all_set([wire]), HALF_TURN) for wire in wires):
        fan = [Flip(all_set([wire]), first) for wire in others]
    if fan:
        yield [*fan, controlled(whole.controls, whole.body[:1]), *undone(fan)]


def _diagonalised(whole: Controlled, workspace: Workspace) -> Outlines:
    """Yield a narrow body as its eigenvalues, which alone need the controls, between two changes of basis."""
    body, wires = whole.body, tuple(dict.fromkeys(wire for each in whole.body for wire in wires_of(each)))
    if len(body) == 1 and isinstance(body[0], Matrix):
        matrix = body[0].entries
    elif len(body) > 2 ** len(wires) and len(wires) <= _WIDEST_EIGEN and Hadamard in map(type, body):
        local = [on_wires(each, {wire: place for place, wire in enumerate(wires)}) for each in body]
        circuit, phase = circuit_of(filter(is_gate, local), len(wires), workspace.variables)
        if not all(map(is_gate, body)) or circuit.is_opaque().any() or phase.factors:
            return
        lowered, offset = circuit.to_nam()
        matrix = unitary(lowered, len(wires)) * np.exp(1j * (phase.number + offset))
    else:
        return
    from scipy.linalg import schur  # slow to import

    values, basis = schur(matrix, output="complex")
    eigenvalues = Diagonal(wires, np.angle(np.diag(values)).astype("<f8").tobytes())
    yield [Matrix.of(wires, basis.conj().T), Controlled(whole.controls, (eigenvalues,)), Matrix.of(wires, basis)]
