cimport cython

from superopt.circuit.core cimport ConstInts, Floats, GateRef, Ints, WindowRef
from superopt.circuit.graph cimport PortGraph


@cython.final
cdef class Slack:
    cdef PortGraph graph
    cdef Ints head, tail
    cdef ConstInts prices
    cdef int longest, changes, least_arity

    cdef void refresh(self) noexcept nogil
    cdef inline int duration(self, int node) noexcept nogil
    cdef void time_head(self, int node) noexcept nogil
    cdef void time_tail(self, int node) noexcept nogil
    cdef inline int price_of_path(self, int length) noexcept nogil
    cdef int price_of(self, WindowRef window, GateRef gates, int count) noexcept nogil
    cdef void note(self, int count) noexcept nogil


@cython.final
cdef class DeviceCosts:
    cdef PortGraph graph
    cdef ConstInts weights
    cdef Floats pair_scales, wire_scales

    cdef inline float excess(self, int letter, int first, int second) noexcept nogil
    cdef int price_of(self, WindowRef window, GateRef gates, int count) noexcept nogil
