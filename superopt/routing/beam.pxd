cimport cython

from superopt.circuit.core cimport Doubles, IntRows, Ints, Word, WordRows, Words
from superopt.routing.front cimport Front, StateRef, Step
from superopt.routing.records cimport LinkRef
from superopt.routing.shortlist cimport Shortlist

cdef enum:
    RING = 4  # a step leads at most three levels on

ctypedef struct Offer:
    StateRef parent
    Step step

ctypedef Offer* OfferRef


@cython.final
cdef class SwapBeam:
    cdef readonly int level
    cdef readonly double lowest
    cdef Front front
    cdef Shortlist states, focus, offers_0, offers_1, offers_2, offers_3
    cdef int width, room, anchor, stamp, links, finished, finished_at, patience
    cdef float nearness, locality, earliness
    cdef WordRows memory, offer_memory
    cdef Words seen
    cdef Doubles seen_scores
    cdef IntRows trail, arrivals, focused, neighbours, nearest
    cdef Ints places, tried

    cdef bint advance(self) noexcept nogil
    cdef int waiting(self) noexcept nogil
    cdef inline StateRef state(self, int slot) noexcept nogil
    cdef void realise(self, Shortlist offers, bint repeats) noexcept nogil
    cdef bint is_new(self, Word hash, double score) noexcept nogil
    cdef int record(self, int slot) noexcept nogil
    cdef void expand(self, StateRef state) noexcept nogil
    cdef int choose_focus(self, StateRef state, bint is_stalled) noexcept nogil
    cdef void try_link(self, StateRef state, int wire, LinkRef link, bint is_stalled) noexcept nogil
    cdef void try_swap(self, StateRef state, int first, int second, bint helps) noexcept nogil
    cdef void try_bridge(self, StateRef state, int wire, LinkRef link, int middle) noexcept nogil
    cdef void try_places(self, StateRef state, int wire, int partner) noexcept nogil
    cdef int placed_partner(self, StateRef state, int wire) noexcept nogil
    cdef float growth(self, StateRef state, int wire, float delay) noexcept nogil
    cdef float depth_change(self, StateRef state, float growth) noexcept nogil
    cdef void offer(self, StateRef state, Step step, int cx, double score, Word hash) noexcept nogil
    cdef void offer_to(self, Shortlist offers, int level, StateRef state, Step step, double score, Word hash) noexcept nogil
