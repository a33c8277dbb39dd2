"""Finds the few distinct spans that long circuits and files repeat, so that Python sees each only once."""

import cython
import numpy as np
from cython.cimports.libc.string import memcmp, memcpy
from cython.cimports.superopt.circuit.core import ConstByteRef, ConstBytes, ConstLongs, Ints, Longs, Word, mix

# Each kind of span is numbered as it first appears. These are the number of each span, and the first of each kind.
Numbering = tuple[np.ndarray, np.ndarray]


def distinct_rows(rows: np.ndarray) -> Numbering:
    """Number the distinct rows, compared by their bytes."""
    return _Spans(rows, None, None).numbered(len(rows))


def distinct_spans(rows: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Numbering:
    """Number the distinct spans `rows[start:end]`, which must lie within the array."""
    return _Spans(rows, starts, ends).numbered(len(starts))


@cython.final
@cython.cclass
class _Spans:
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
        span: cython.longlong
        known: cython.int
        for span in range(total):
            slot: cython.longlong = self.slot_of(span, slots, firsts)
            if slots[slot] < 0:
                slots[slot], firsts[count] = count, span
                count += 1
            numbers[span] = slots[slot]
            if 2 * count > slots.shape[0]:
                slots = np.full(4 * slots.shape[0], -1, np.int32)
                for known in range(count):
                    slots[self.slot_of(firsts[known], slots, firsts)] = known
        return np.asarray(numbers), np.array(firsts[:count])

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def start(self, span: cython.longlong) -> ConstByteRef:
        return cython.address(self.data[0]) + self.row_size * (self.starts[span] if self.has_spans else span)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def size(self, span: cython.longlong) -> cython.longlong:
        return self.row_size * (self.ends[span] - self.starts[span] if self.has_spans else 1)

    @cython.cfunc
    @cython.exceptval(check=False)
    def slot_of(self, span: cython.longlong, slots: Ints, firsts: Longs) -> cython.longlong:
        """Return the slot of its kind, or else the free one where its kind belongs."""
        size: cython.longlong = self.size(span)
        value: Word = size
        word: Word = 0
        offset: cython.longlong
        for offset in range(0, size - 7, 8):
            memcpy(cython.address(word), self.start(span) + offset, 8)
            value = mix(value ^ word)
        for offset in range(size & ~7, size):
            value = value * 257 + self.start(span)[offset]
        slot: cython.longlong = mix(value) & (slots.shape[0] - 1)
        while slots[slot] >= 0:
            other: cython.longlong = firsts[slots[slot]]
            if self.size(other) == size and memcmp(self.start(other), self.start(span), size) == 0:
                break
            slot = (slot + 1) & (slots.shape[0] - 1)
        return slot
