cimport cython

from superopt.circuit.core cimport Ints, Word, WordRef, WordRows, Words


@cython.final
cdef class Table:
    cdef int count, rank, words, tracked, nulls, options, mask
    cdef double work
    cdef Word random, best_shift
    cdef int best_gain, ties
    cdef Words columns, basis, kernel, chosen, trial
    cdef WordRows rows, residues, makers, sums, solutions
    cdef Ints pivots, order, slots, partner

    cdef void clear(self) noexcept nogil
    cdef void descend(self, int idle_steps, int breadth, double until) noexcept nogil
    cdef void compress(self) noexcept nogil
    cdef void expand(self) noexcept nogil
    cdef void index(self) noexcept nogil
    cdef inline int slot_of(self, Word column) noexcept nogil
    cdef void eliminate(self) noexcept nogil
    cdef void tabulate(self) noexcept nogil
    cdef void scan(self, int breadth, int patience) noexcept nogil
    cdef int solve(self, int first, int second) noexcept nogil
    cdef int weigh(self, Word shift) noexcept nogil
    cdef int gain_of(self, WordRef subset) noexcept nogil
    cdef bint keeps_signature(self) noexcept nogil
    cdef void apply(self) noexcept nogil
