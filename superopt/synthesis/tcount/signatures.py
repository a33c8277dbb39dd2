"""The cubic signature of a table of parities: as Toffoli gates, and the Clifford by which two equal tables differ."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import permutations

import numpy as np

from superopt.algebra.gf2 import as_vectors, bits_of, echelon, remainder


def _bit_rows(columns: Iterable[int], width: int) -> np.ndarray:
    return (np.fromiter(columns, np.uint64)[:, None] >> np.arange(width, dtype=np.uint64) & np.uint64(1)).astype(float)


def toffoli_products(columns: np.ndarray, width: int, most: int) -> np.ndarray:
    """Return a row of three variables for each cubic term, or none if there are more than `most`.

    A variable keeps to one place if it can, which aids flips.
    """
    rows = _bit_rows(columns, width)
    left = [
        (1 << first, 1 << first + 1 + second, 1 << first + 1 + third)
        for first in range(width)
        for later in [rows[rows[:, first] > 0, first + 1 :]]
        for second, third in np.argwhere(np.triu(later.T @ later % 2, 1)).tolist()
    ]
    uses: Counter[tuple[int, int]] = Counter()
    products, placed = [], 0
    while 0 < len(left) <= most:
        known = [(sum(product) & placed).bit_count() for product in left]
        best = max(known)
        for product in [each for each, count in zip(left, known, strict=True) if count == best][
            : None if best > 1 else 1
        ]:
            left.remove(product)
            products.append(max(permutations(product), key=lambda way: sum(uses[each] for each in enumerate(way))))
            uses.update(enumerate(products[-1]))
            placed |= sum(product)
    return np.array(products, np.uint64).reshape(-1, 3)


def columns_with(cubic: Iterable[int], model: np.ndarray, width: int) -> np.ndarray:
    """Return a table with the signature of `model`, from columns that have its `cubic` terms and no others."""
    columns, rows = set(cubic), _bit_rows(model, width)
    for first, second in np.argwhere(np.triu(rows.T @ rows % 2)).tolist():
        columns ^= {1 << first | 1 << second, *((1 << first, 1 << second) if first != second else ())}
    return np.array(sorted(columns - {0}), np.uint64)


def clifford_correction(eighths: Mapping[int, int], handy: Iterable[int], width: int) -> Counter[int]:
    """Return quarter and half turns that cancel these rotations, whose signature is zero.

    They go on the `handy` parities if that can be done: those have rotations already.
    """
    rows = _bit_rows(eighths, width)
    gram = (rows.T * list(eighths.values()) @ rows).astype(np.int64)
    matrix = as_vectors(gram // 2 % 2)
    handy = list(handy)
    target = sum(row << width * index for index, row in enumerate(matrix))
    squares = _summands(
        target, {each: sum(each << width * (bit.bit_length() - 1) for bit in bits_of(each)) for each in handy}
    )
    correction = Counter(dict.fromkeys(_as_squares(matrix) if squares is None else squares, 2))
    totals = gram.diagonal() + 2 * _bit_rows(correction, width).sum(axis=0).astype(np.int64)
    half_turn = sum(1 << place for place in np.flatnonzero(totals % 8).tolist())
    halves = _summands(half_turn, {each: each for each in handy})
    for parity in [half_turn] if halves is None else halves:
        correction[parity] += 4
    return correction


def _summands(target: int, vectors: Mapping[int, int]) -> set[int] | None:
    """Return the names of some vectors that sum to the target, if any do."""
    rest, chosen = remainder(target, echelon(vectors.values()))
    return None if rest else {name for index, name in enumerate(vectors) if chosen >> index & 1}


def _as_squares(matrix: list[int]) -> set[int]:
    """Return parities c whose c c^T sum to a symmetric matrix."""
    squares: set[int] = set()
    while any(matrix):
        pivots = [row for index, row in enumerate(matrix) if row >> index & 1]
        parity = min(pivots or filter(None, matrix), key=int.bit_count)
        matrix = [row ^ parity * (parity >> index & 1) for index, row in enumerate(matrix)]
        squares ^= {parity}
        if not pivots:  # clear the row that it came from, which its own square would only undo
            place = parity & -parity
            other = matrix[place.bit_length() - 1] ^ parity
            for each in (other, other ^ parity):
                matrix = [row ^ each * (each >> index & 1) for index, row in enumerate(matrix)]
                squares ^= {each}
    return squares - {0}
