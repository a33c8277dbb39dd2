"""Linear algebra over GF(2). A vector is an integer, and so is a set of vectors: bit k stands for the k-th."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

# By the length of its leading bit, a row and the set of the given vectors that sum to it.
Echelon = dict[int, tuple[int, int]]


def bits_of(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest
        mask ^= lowest


def image(columns: Sequence[int], vector: int) -> int:
    """Return the sum of the columns that the vector's bits pick."""
    total = 0
    for bit in bits_of(vector):
        total ^= columns[bit.bit_length() - 1]
    return total


def echelon(vectors: Iterable[int]) -> Echelon:
    """Return a basis of their span in echelon form, with a row for each vector that is no sum of earlier ones."""
    rows: Echelon = {}
    for index, vector in enumerate(vectors):
        rest, summands = remainder(vector, rows)
        if rest:
            rows[rest.bit_length()] = rest, summands | 1 << index
    return rows


def remainder(vector: int, rows: Echelon) -> tuple[int, int]:
    """Return the vector less rows until none has its leading bit, and the set of vectors that was taken off."""
    summands = 0
    while row := rows.get(vector.bit_length()):
        vector, summands = vector ^ row[0], summands ^ row[1]
    return vector, summands


def reduced(rows: Echelon) -> Echelon:
    """Return the rows in the same order, with each leading bit in its own row alone."""
    done, pivots = dict(rows), 0
    for length, (row, summands) in sorted(rows.items()):
        for bit in bits_of(row & pivots):
            row, summands = row ^ done[bit.bit_length()][0], summands ^ done[bit.bit_length()][1]
        done[length], pivots = (row, summands), pivots | 1 << length - 1
    return done


def as_vectors(matrix: np.ndarray) -> list[int]:
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(matrix, axis=1, bitorder="little")]


def as_matrix(vectors: Sequence[int], length: int) -> np.ndarray:
    size = length // 8 + 1
    data = np.frombuffer(b"".join(each.to_bytes(size, "little") for each in vectors), np.uint8)
    return np.unpackbits(data.reshape(-1, size), axis=1, count=length, bitorder="little")
