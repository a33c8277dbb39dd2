cimport cython

from superopt.circuit.core cimport ConstInts, GateRef, WindowRef, WordRef
from superopt.circuit.graph cimport PortGraph
from superopt.rewriting.parities cimport Parities

ctypedef unsigned char[:, ::1] ByteRows


@cython.final
cdef class CxRedraw:
    cdef Parities parities
    cdef PortGraph graph
    cdef ByteRows distance

    cdef void grow(self, int anchor, int size, WindowRef window) noexcept nogil
    cdef int start_state(self, WindowRef window) noexcept nogil
    cdef int draw(self, WindowRef window, int allowed, int extra, GateRef gates) noexcept nogil
