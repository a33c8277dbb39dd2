"""Outlines of a state's preparation, on wires that are 0."""

import cmath
import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from qiskit.circuit.library import StatePreparation

from superopt.algebra.graphs import component_labels
from superopt.circuit.angles import ZERO
from superopt.circuit.operations import (
    ALWAYS,
    Flip,
    Literal,
    Matrix,
    PhaseShift,
    State,
    ZRotation,
    all_set,
    undone,
)
from superopt.synthesis.operations.conjunctions import negations
from superopt.synthesis.operations.many_controls import gray_code
from superopt.synthesis.operations.workspace import Outline, Outlines, Workspace, from_qiskit
from superopt.translation.definitions import WIDEST_STATE
from superopt.translation.euler import exact_angle
from superopt.translation.meanings import rotation

# The most amplitudes that are merged, and the most wires for a Schmidt decomposition.
_MOST_MERGED, _WIDEST_SCHMIDT = 1024, 10
# A covariance or a singular value below this is taken for 0. The proof then decides.
_NOISE = 1e-14
# So many of the nearest pairs are tried for each merger, and so many controls have a Gray code.
_PAIRS, _MOST_GRAY = 6, 3


def state_outlines(state: State, workspace: Workspace) -> Outlines:
    width, count = len(state.targets), len(state.indices)
    if not workspace.is_zero(state.targets):
        return
    if width > 1 and len(factors := _factors(state)) > 1:
        yield factors
    if count <= _MOST_MERGED and (count <= 4 or 4 * count <= 1 << width):
        yield undone(_merged(state, workspace))
    if 1 < width <= WIDEST_STATE and count * width * 8 >= 1 << width and (width == 2 or len(factors) == 1):
        vector = np.zeros(1 << width, complex)
        vector[state.indices] = state.amplitudes
        yield from from_qiskit(lambda: StatePreparation(vector).definition, state.targets)
        if width <= _WIDEST_SCHMIDT:
            yield _by_schmidt(vector, state.targets)


def _factors(state: State) -> Outline:
    """Return the states of which it is the product.

    Read as a polynomial, it has two variables in one factor just if their covariance is not 0 at almost every point.
    """
    wires, indices, amplitudes = state.targets, state.indices, state.amplitudes
    bits = np.array([indices >> place & 1 for place in range(len(wires))], np.uint8)
    peak = int(indices[np.abs(amplitudes).argmax()])
    weights = amplitudes.copy()
    for row, angle in zip(bits, np.random.default_rng(0).uniform(0, math.tau, len(wires)), strict=True):
        weights[row == 1] *= cmath.exp(1j * angle)
    total, pairs = weights.sum(), np.array([np.einsum("wk,k->w", bits, weights * row) for row in bits])
    covariances = np.abs(total * pairs - np.outer(np.diag(pairs), np.diag(pairs)))
    labels = component_labels(len(wires), np.argwhere(covariances > _NOISE * np.abs(weights).sum() * 10).tolist())
    factors = Outline()
    for places in (np.flatnonzero(labels == label).tolist() for label in np.unique(labels)):
        rows = np.flatnonzero((indices ^ peak) & ~sum(1 << place for place in places) == 0)
        own_indices = (1 << np.arange(len(places))) @ bits[places][:, rows]
        factors.append(State.of([wires[place] for place in places], own_indices, amplitudes[rows]))
    return factors


def _by_schmidt(vector: np.ndarray, wires: Sequence[int]) -> Outline:
    """Return it as a state of its Schmidt coefficients, a copy of that, and a matrix on each half (Plesch, Brukner)."""
    low, high = wires[: len(wires) // 2], wires[len(wires) // 2 :]
    left, values, right = np.linalg.svd(vector.reshape(1 << len(high), -1))
    rank = int(np.count_nonzero(values > _NOISE))
    bits = max((rank - 1).bit_length(), 1)
    copies = [Flip(all_set([low[place]]), high[place]) for place in range(bits)]
    return [
        State.of(low[:bits], np.arange(rank), values[:rank]),
        *copies,
        Matrix.of(high, left),
        Matrix.of(low, right.T),
    ]


class _Merger(NamedTuple):
    """A way to merge the basis state in a row with another: `cx` from the pivot to a `spread`, and controls."""

    cx_count: int
    row: int
    pivot: int
    spread: int
    controls: list[int]


def _merged(state: State, workspace: Workspace) -> Outline:
    """Return gates that take it to 0, merging two basis states at a time (after Gleinig and Hoefler, 2021)."""
    wires, indices, amplitudes, outline = state.targets, state.indices.copy(), state.amplitudes.copy(), Outline()
    while len(indices) > 1:
        _, row, pivot, spread, places = _cheapest_merger(indices, len(wires))
        target, is_set = wires[pivot], indices >> pivot & 1 == 1
        outline += [Flip(all_set([target]), wire) for place, wire in enumerate(wires) if spread >> place & 1]
        indices[is_set] ^= spread
        kept, gone = (int(np.flatnonzero(indices == indices[row] & ~(1 << pivot) | bit << pivot)[0]) for bit in (0, 1))
        if (shift := exact_angle(math.remainder(cmath.phase(amplitudes[kept] / amplitudes[gone]), math.pi))) != ZERO:
            outline.append(PhaseShift(all_set([target]), shift))
            amplitudes[is_set] *= cmath.exp(1j * shift.radians)
        tilt = math.atan((amplitudes[gone] / amplitudes[kept]).real)
        amplitudes[kept] = math.cos(tilt) * amplitudes[kept] + math.sin(tilt) * amplitudes[gone]
        literals = [Literal(wires[place], bool(indices[row] >> place & 1)) for place in places]
        controls, angle = [each.wire for each in literals], exact_angle(-tilt)
        core: Outline = [ZRotation(all_set(controls), target, angle)]
        if 0 < len(places) <= _MOST_GRAY and angle != ZERO:  # without its last `cx`, it only leaves some signs
            core = gray_code(controls, target, angle, workspace)[:-1]
            amplitudes[is_set & ((indices ^ indices[row]) >> places[-1] & 1 == 0)] *= -1
        turns = [*negations(literals), *rotation("y", target, angle)[:2]]
        outline += [*turns, *core, *undone(turns)]
        indices, amplitudes = np.delete(indices, gone), np.delete(amplitudes, gone)
    return outline + [Flip(ALWAYS, wire) for place, wire in enumerate(wires) if indices[0] >> place & 1]


def _cheapest_merger(indices: np.ndarray, width: int) -> _Merger:
    bits = indices[:, None] >> np.arange(width) & 1
    # Rare values tell a basis state from the rest with few controls.
    rarity = np.abs(bits - bits.mean(axis=0)).max(axis=1)
    rows = np.argsort(-rarity, kind="stable")[: 4 * _PAIRS].tolist()
    distances = (bits[rows, None] != bits).sum(axis=2)
    distances[range(len(rows)), rows] = width + 1
    nearest = {*zip(rows, distances.argmin(axis=1).tolist(), strict=True), *combinations(rows[:_PAIRS], 2)}
    pairs = sorted(nearest, key=lambda pair: (int(indices[pair[0]] ^ indices[pair[1]]).bit_count(), pair))
    return min(
        _merger(bits, row, other, pivot)
        for row, other in pairs[: _PAIRS if len(indices) <= 128 else 1]
        for pivot in np.flatnonzero(bits[row] != bits[other]).tolist()
    )


def _merger(bits: np.ndarray, row: int, other: int, pivot: int) -> _Merger:
    spread = bits[row] ^ bits[other]
    spread[pivot] = 0
    after = bits ^ bits[:, pivot, None] * spread
    differences, controls = np.delete(after != after[row], [row, other], axis=0), []
    differences[:, pivot] = False
    while len(differences):
        controls.append(int(differences.sum(axis=0).argmax()))
        differences = differences[~differences[:, controls[-1]]]
    cx_count = int(spread.sum()) + min(2 ** len(controls) - 1, max(12 * len(controls) - 40, 14))
    return _Merger(cx_count, row, pivot, int(spread @ (1 << np.arange(len(spread)))), controls)
