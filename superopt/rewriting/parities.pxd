cimport cython

from superopt.circuit.core cimport Angles, GateRef, Gates, Ints, WindowRef, Word, Words
from superopt.circuit.graph cimport PortGraph


@cython.final
cdef class Parities:
    cdef readonly PortGraph graph
    cdef int count, shift
    cdef Word random
    cdef Words given, keys, parity, label, new_label
    cdef Ints number, cover, covered_by, new_cover
    cdef Angles angle

    cdef inline int slot_of(self, Word label) noexcept nogil
    cdef Word label_at(self, int port) noexcept nogil
    cdef int find(self, Word label) noexcept nogil
    cdef int intern(self, Word label, int cover) noexcept nogil
    cdef Word next_label(self, int index) noexcept nogil
    cdef int lift(self, Gates gates, Gates skeleton, int width) noexcept nogil
    cdef bint reserve(self, WindowRef window, GateRef gates, int count) noexcept nogil
    cdef void release(self, WindowRef window, int count) noexcept nogil
    cdef void commit(self, int count) noexcept nogil
    cdef void choose_ports(self, Ints chosen) noexcept nogil
    cdef int write(self, Ints chosen, Gates gates) noexcept nogil
