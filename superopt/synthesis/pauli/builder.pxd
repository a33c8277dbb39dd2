cimport cython

from superopt.circuit.core cimport Angle, Angles, Bytes, Floats, Gates, IntRows, Ints, WordRef, WordRows, Words


@cython.final
cdef class Builder:
    cdef int width, words, side, count, room
    cdef Gates gates
    cdef Words columns, negative, pending, ready
    cdef WordRows anticommuting
    cdef Ints waits, last_rz, time, wires
    cdef Angles angles
    cdef Bytes held
    cdef IntRows tree

    cdef int most_pressing(self, IntRows supports, Floats urgencies, Ints loads) noexcept nogil
    cdef void make_in_place(self, int row, int size) noexcept nogil
    cdef void make_short_ones(self, bint only_z) noexcept nogil
    cdef void make(self, int row, int wire) noexcept nogil
    cdef void release_later(self, int row, int change) noexcept nogil
    cdef inline WordRef column(self, int word, int wire) noexcept nogil
    cdef inline int letter(self, int row, int wire) noexcept nogil
    cdef inline int held_letter(self, int wire, int letter) noexcept nogil
    cdef void turn(self, int wire, int letter, int wanted) noexcept nogil
    cdef void h(self, int wire) noexcept nogil
    cdef void s(self, int wire) noexcept nogil
    cdef void cx(self, int control, int target) noexcept nogil
    cdef void phase(self, int wire, int eighths) noexcept nogil
    cdef void put(self, int kind, int wire, int other, Angle angle) noexcept nogil
