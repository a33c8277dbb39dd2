cimport cython

from superopt.circuit.core cimport Angles, GateRef, Gates, IntRef, Ints, WindowRef


@cython.final
cdef class PortGraph:
    cdef readonly int width, size, capacity
    cdef int known_kinds, stamp, replaced
    cdef object types
    cdef Ints links, wire, kind, arity, letter, level, mark, live, place, pending
    cdef Angles angle

    cdef void link(self, int earlier, int later) noexcept nogil
    cdef int add_node(self, GateRef gate) noexcept nogil
    cdef void remove_node(self, int node) noexcept nogil
    cdef void load(self, Gates gates) noexcept nogil
    cdef int sort(self) noexcept nogil
    cdef void relevel(self) noexcept nogil
    cdef void read_gate(self, int node, GateRef gate) noexcept nogil
    cdef bint is_convex(self, WindowRef window) noexcept nogil
    cdef void replace(self, WindowRef window, GateRef gates, int count) noexcept nogil
    cdef bint holds(self, int node) noexcept nogil
    cdef void unlink(self, int node) noexcept nogil
    cdef int insert(self, GateRef gate, IntRef earlier) noexcept nogil
    cdef void repair_levels(self, int count) noexcept nogil
