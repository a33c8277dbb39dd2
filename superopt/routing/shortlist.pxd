cimport cython

from superopt.circuit.core cimport Doubles, Ints


@cython.final
cdef class Shortlist:
    cdef readonly int count, spare
    cdef readonly double threshold
    cdef int room
    cdef Doubles scores
    cdef readonly Ints slots

    cdef void clear(self) noexcept nogil
    cdef void admit(self, double score) noexcept nogil
