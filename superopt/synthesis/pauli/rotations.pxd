cimport cython

from superopt.circuit.core cimport Floats, IntRef, Ints, WordRows, Words
from superopt.synthesis.pauli.beam cimport Beam, StateRef, Step


@cython.final
cdef class RotationSearch:
    cdef Beam beam
    cdef int total, ahead, pairs, detours, patience, rank, target_count, helps_a, helps_b, makes_a, makes_b
    cdef bint has_interactions
    cdef float reward, clifford_weight, base
    cdef Floats price, by_depth, urgency, up, down, on_a, on_b
    cdef Words watched, lightest
    cdef WordRows layers
    cdef StateRef state
    cdef Ints targets, wires
    cdef Floats growth  # by 4 wire + letter, the sum of `up`; at letter 0, whether that has been worked out

    cdef void look_ahead(self) noexcept nogil
    cdef bint keep_finished(self) noexcept nogil
    cdef void watch(self) noexcept nogil
    cdef int depth_of(self, int row, int first, int deepest) noexcept nogil
    cdef void load_state(self, int rank) noexcept nogil
    cdef int wires_of(self, int row) noexcept nogil
    cdef int draw_wire(self, int count, int other) noexcept nogil
    cdef void try_pairs(self) noexcept nogil
    cdef void try_edges(self) noexcept nogil
    cdef void try_detour(self) noexcept nogil
    cdef void try_pair(self, int a, int b) noexcept nogil
    cdef bint lengthens_focus(self, Step step) noexcept nogil
    cdef void sum_by_weight(self, int a, int b) noexcept nogil
    cdef void sum_growth(self, int wire) noexcept nogil
    cdef void sum_on_edge(self, int a, int b) noexcept nogil
    cdef inline float toggled(self, int row, int wire, int kind, IntRef helps, IntRef makes) noexcept nogil
    cdef inline void note_short(self, int row, int a, int b) noexcept nogil
