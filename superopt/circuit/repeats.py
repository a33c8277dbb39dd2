"""Long circuits and files repeat a few distinct pieces. These find them, so that Python sees each only once."""

import cython
import numpy as np
from cython.cimports.libc.string import memcmp, memcpy
from cython.cimports.superopt.circuit.core import ConstByteRef, ConstBytes, ConstLongs, Ints, Longs, Word, mix

# Each kind of piece is numbered as it first appears. These are the number of each piece, and the first of each kind.
Numbering = tuple[np.ndarray, np.ndarray]


def distinct_rows(rows: np.ndarray) -> Numbering:
    """Compared by their bytes."""
    return _Pieces(rows, None, None).numbered(len(rows))


def distinct_spans(rows: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Numbering:
    """Of the pieces `rows[start:end]`, which must lie within the array."""
    return _Pieces(rows, starts, ends).numbered(len(starts))


@cython.final
@cython.cclass
class _Pieces:
    data: ConstBytes
    row_size: cython.longlong
    has_spans: cython.bint
    starts: ConstLongs
    ends: ConstLongs

    def __init__(self, rows: np.ndarray, starts: np.ndarray | None, ends: np.ndarray | None) -> None:
        data = np.ascontiguousarray(rows).reshape(-1).view(np.uint8)
        self.data = data if len(data) else np.zeros(1, np.uint8)
        self.row_size = len(data) // max(len(rows), 1)
        self.has_spans = starts is not None
        if starts is not None and ends is not None:
            self.starts, self.ends = np.ascontiguousarray(starts, np.int64), np.ascontiguousarray(ends, np.int64)

    def numbered(self, total: cython.longlong) -> Numbering:
        numbers: Ints = np.empty(total, np.int32)
        firsts: Longs = np.empty(total, np.int64)  # memory that is never touched costs nothing
        slots: Ints = np.full(256, -1, np.int32)
        count: cython.int = 0
        piece: cython.longlong
        known: cython.int
        for piece in range(total):
            slot: cython.longlong = self.slot_of(piece, slots, firsts)
            if slots[slot] < 0:
                slots[slot], firsts[count] = count, piece
                count += 1
            numbers[piece] = slots[slot]
            if 2 * count > slots.shape[0]:
                slots = np.full(4 * slots.shape[0], -1, np.int32)
                for known in range(count):
                    slots[self.slot_of(firsts[known], slots, firsts)] = known
        return np.asarray(numbers), np.array(firsts[:count])

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def start(self, piece: cython.longlong) -> ConstByteRef:
        return cython.address(self.data[0]) + self.row_size * (self.starts[piece] if self.has_spans else piece)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def size(self, piece: cython.longlong) -> cython.longlong:
        return self.row_size * (self.ends[piece] - self.starts[piece] if self.has_spans else 1)

    @cython.cfunc
    @cython.exceptval(check=False)
    def slot_of(self, piece: cython.longlong, slots: Ints, firsts: Longs) -> cython.longlong:
        """That of its kind, or else the free one where its kind belongs."""
        size: cython.longlong = self.size(piece)
        value: Word = size
        word: Word = 0
        offset: cython.longlong
        for offset in range(0, size - 7, 8):
            memcpy(cython.address(word), self.start(piece) + offset, 8)
            value = mix(value ^ word)
        for offset in range(size & ~7, size):
            value = value * 257 + self.start(piece)[offset]
        slot: cython.longlong = mix(value) & (slots.shape[0] - 1)
        while slots[slot] >= 0:
            other: cython.longlong = firsts[slots[slot]]
            if self.size(other) == size and memcmp(self.start(other), self.start(piece), size) == 0:
                break
            slot = (slot + 1) & (slots.shape[0] - 1)
        return slot
