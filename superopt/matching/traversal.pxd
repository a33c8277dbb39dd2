cimport cython

from superopt.circuit.core cimport ConstInts, IntRows, Ints, WindowRef, WordRef
from superopt.circuit.graph cimport PortGraph


@cython.final
cdef class Matches:
    cdef readonly int count
    cdef Ints edges
    cdef IntRows windows

    cdef WindowRef window(self, int index) noexcept nogil
    cdef void add(self, int edge, WindowRef window) noexcept nogil


@cython.final
cdef class Matcher:
    cdef int root, columns
    cdef ConstInts states, open_end, answers, target, price, symmetric, general_letter
    cdef Ints lowest_price, known_label, column

    cdef inline int label_of(self, PortGraph graph, WindowRef window, int node, int side) noexcept nogil
    cdef inline int slot_of(self, int label) noexcept nogil
    cdef inline int edge_for(self, int question, int label) noexcept nogil
    cdef inline void absorb(self, PortGraph graph, WindowRef window, int node, int side) noexcept nogil
    cdef void explore(
        self, PortGraph graph, WindowRef window, int state, int anchor, int budget, Matches found
    ) noexcept nogil
    cdef void find_at(self, PortGraph graph, int anchor, int budget, Matches found) noexcept nogil
    cdef int descend(
        self, PortGraph graph, int anchor, int budget, bint general, WordRef random, WindowRef window
    ) noexcept nogil
