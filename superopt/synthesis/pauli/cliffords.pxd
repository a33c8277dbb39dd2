from superopt.circuit.core cimport Bytes, Floats, Ints, Word, WordRef, Words
from superopt.synthesis.pauli.beam cimport Beam, StateRef, Step


cdef class CliffordSearch:
    cdef readonly int finished
    cdef readonly float steps_left
    cdef Beam beam
    cdef int width, pairs, detours, patience, rank, cheapest
    cdef bint is_exhaustive, is_ranked
    cdef Floats logs, slopes, rank_weights, bonuses
    cdef StateRef state
    cdef float base
    cdef Bytes blocks
    cdef Ints pair_cost, wire_cost, listed, wires

    cdef void load_state(self, int rank) noexcept nogil
    cdef void weigh_by_rank(self) noexcept nogil
    cdef void read_blocks(self, int rank) noexcept nogil
    cdef int cost_of(self, int block, int wire, int pair) noexcept nogil
    cdef void try_pairs(self) noexcept nogil
    cdef bint may_detour(self) noexcept nogil
    cdef int wires_of(self, int pair) noexcept nogil
    cdef int draw_wire(self, int count) noexcept nogil
    cdef void try_pair(self, int a, int b) noexcept nogil
    cdef void consider(self, Step step, float change, int helps, int harms) noexcept nogil


cdef class CoupledCliffordSearch(CliffordSearch):
    cdef int remaining, target
    cdef Words supports

    cdef void load_state(self, int rank) noexcept nogil
    cdef int choose_target(self) noexcept nogil
    cdef inline void set_block(self, WordRef supports, int wire, int block) noexcept nogil
    cdef inline int steps_to(self, Word support, Word home) noexcept nogil
    cdef int spread(self, WordRef supports, int pair) noexcept nogil
    cdef int distance(self, WordRef supports) noexcept nogil
    cdef void try_pairs(self) noexcept nogil
    cdef void try_pair(self, int a, int b) noexcept nogil
    cdef inline void move_pair(self, int pair, int a, int b, int gate, WordRef supports) noexcept nogil
