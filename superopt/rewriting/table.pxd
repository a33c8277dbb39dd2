cimport cython

from superopt.circuit.core cimport ConstIntRows, ConstInts, GateRef, Gates, WindowRef
from superopt.circuit.graph cimport PortGraph
from superopt.matching.traversal cimport Matcher


@cython.final
cdef class RuleTable:
    cdef readonly object ruleset
    cdef readonly Matcher matcher
    cdef object constant_letters
    cdef ConstInts weights, first_accept, starts, prices, replacements
    cdef ConstIntRows accepts, circuits, factors
    cdef Gates rule_gates

    cdef int instantiate(
        self, PortGraph graph, WindowRef window, int accept, int rule, GateRef gates
    ) noexcept nogil
    cdef int price_of(self, PortGraph graph, WindowRef window, GateRef gates, int count) noexcept nogil
