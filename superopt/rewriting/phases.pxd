cimport cython

from superopt.circuit.core cimport ConstInts, IntRows, Ints, Word
from superopt.circuit.graph cimport PortGraph
from superopt.rewriting.parities cimport Parities


@cython.final
cdef class PhaseMoves:
    cdef Parities parities
    cdef PortGraph graph
    cdef ConstInts weights
    cdef Ints waiting
    cdef int price, lost, changes
    cdef IntRows log

    cdef void begin(self) noexcept nogil
    cdef void change(self, int number, int eighths, int cover) noexcept nogil
    cdef void turn(self, Word label, int eighths) noexcept nogil
    cdef bint settle(self, int budget) noexcept nogil
    cdef inline int neighbour(self, int node, int side) noexcept nogil
    cdef inline Word beside(self, int hadamard, int side) noexcept nogil
    cdef void add_kickback(self, Word own, Word shift) noexcept nogil
    cdef Word shift_beside(self, int hadamard, int side) noexcept nogil
    cdef void count_removal(self, int hadamard, int side, Word shift) noexcept nogil
    cdef void remove(self, int hadamard, int side) noexcept nogil
    cdef bint try_removal(self, int hadamard, int side, int budget) noexcept nogil
    cdef bint try_insertion(self, int hadamard, int side, int partner, int budget) noexcept nogil
    cdef bint try_crossing(self, int node, int side) noexcept nogil
    cdef bint try_polynomial(self, int node, int budget) noexcept nogil
