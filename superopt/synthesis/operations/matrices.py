"""Outlines of diagonal and dense matrices. Each has the global phase too, so that it can be put under controls."""

from collections.abc import Sequence

import numpy as np
from qiskit.circuit.library import Isometry, UnitaryGate

from superopt.circuit.angles import ZERO, Angle
from superopt.circuit.operations import ALWAYS, Diagonal, Literal, Matrix, PhaseShift, State, all_set
from superopt.synthesis.operations.many_controls import on_parities
from superopt.synthesis.operations.workspace import Outline, Outlines, Workspace, from_qiskit
from superopt.translation.definitions import definition_of
from superopt.translation.euler import exact_angle

# An entry or an angle below this is taken for 0. The proof then decides.
_NOISE = 1e-14
# The most phase shifts under many controls, for each wire, that may be better than rotations on all parities.
_SHIFTS_PER_WIRE = 4


def diagonal_outlines(diagonal: Diagonal, workspace: Workspace) -> Outlines:
    wires, angles = diagonal.targets, diagonal.angles
    products = angles.copy()
    for place in range(len(wires)):
        halves = products.reshape(-1, 2, 1 << place)
        halves[:, 1] = np.angle(np.exp(1j * (halves[:, 1] - halves[:, 0])))
    if len(masks := np.flatnonzero(np.abs(np.sin(products / 2)) > _NOISE)) <= _SHIFTS_PER_WIRE * len(wires):
        yield [
            PhaseShift(all_set(wire for k, wire in enumerate(wires) if mask >> k & 1), exact_angle(products[mask]))
            for mask in masks.tolist()
        ]
    values, counts = np.unique(angles, return_counts=True)
    usual = float(values[counts.argmax()])
    if len(rows := np.flatnonzero(angles != usual)) <= len(wires):
        cases = (frozenset(Literal(wire, bool(row >> k & 1)) for k, wire in enumerate(wires)) for row in rows.tolist())
        yield [*map(PhaseShift, cases, map(exact_angle, angles[rows] - usual)), PhaseShift(ALWAYS, exact_angle(usual))]
    yield by_parities(wires, angles)


def by_parities(wires: Sequence[int], angles: np.ndarray) -> Outline:
    """Return a diagonal as rotations on parities, without those by 0."""
    spectrum = angles / np.pi  # in half turns, simple fractions add up exactly
    for place in range(len(wires)):
        low, high = np.moveaxis(spectrum.reshape(-1, 2, 1 << place), 1, 0)
        spectrum = np.stack([low + high, low - high], axis=1).ravel() / 2
    turns: list[Angle] = [exact_angle(-np.pi * each) if abs(each) > _NOISE else ZERO for each in spectrum.tolist()]
    outline = Outline()
    for place in reversed(range(len(wires))):
        outline += on_parities(wires[:place], wires[place], dict(enumerate(turns[1 << place : 2 << place])))
    return outline + [PhaseShift(ALWAYS, -turns[0])] * (turns[0] != ZERO)


def matrix_outlines(matrix: Matrix, workspace: Workspace) -> Outlines:
    wires, entries = matrix.targets, matrix.entries
    if np.abs(entries - np.diag(np.diag(entries))).max() < _NOISE:
        yield [Diagonal(wires, np.angle(np.diag(entries)).astype("<f8").tobytes())]
        return
    yield from from_qiskit(lambda: definition_of(UnitaryGate(entries, check_input=False)), wires)
    free = [place for place, wire in enumerate(wires) if not workspace.is_zero([wire])]
    if not free:
        column = entries[:, 0]
        yield [State.of(wires, np.arange(len(column)), column * (np.abs(column) > _NOISE))]
    elif len(free) < len(wires):  # only some columns matter
        order = [*free, *(place for place in range(len(wires)) if place not in free)]
        rows = np.sum([(np.arange(len(entries)) >> k & 1) << place for k, place in enumerate(order)], axis=0)
        columns = entries[np.ix_(rows, rows[: 1 << len(free)])]
        yield from from_qiskit(lambda: Isometry(columns, 0, 0).definition, [wires[place] for place in order])
