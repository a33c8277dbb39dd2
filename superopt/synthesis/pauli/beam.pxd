cimport cython

from superopt.circuit.core cimport ByteRef, Bytes, ConstBytes, Floats, IntRef, IntRows, Ints, Word, WordRef, WordRows, Words

cdef enum:
    HAS_RZ = 16
    TIME_SPAN = 128  # times are priced from half of this before the present to as much after it

# Letter p of wire a controls letter q of wire b. With a `row`, that rotation is made in place on the two wires instead.
ctypedef struct Step:
    int a
    int b
    int p
    int q
    int row

ctypedef struct State:
    WordRef columns
    WordRef hashes   # of each column of the Clifford, linear in its bits
    WordRef pending  # the rows that are still to be made, with the Clifford's
    WordRef ready    # the pending rotations that nothing pending must precede
    WordRef support  # by row, its wires
    ByteRef weight   # by row, one more than the steps that it needs
    ByteRef basis
    IntRef time
    Word hash        # the same whatever the bases
    float spent      # on all but the steps themselves, and time
    int first        # word with a pending rotation
    int left         # rotations
    int stall        # steps since the last that made progress
    int link         # in the trail
    int children

ctypedef struct Offer:
    float score
    int slot
    bint helps
    Word hash
    Step step

ctypedef State* StateRef
ctypedef Offer* OfferRef
ctypedef Step* StepRef


cdef inline int letter_at(WordRef column, int row) noexcept nogil:
    # Of one word of a wire: its X part, and then its Z part.
    return (column[0] >> (row & 63) & 1) | (column[1] >> (row & 63) & 1) << 1


cdef inline Word anticommuting_rows(WordRef column, int letter) noexcept nogil:
    # The rows of that word whose letter anticommutes with this one.
    return (column[0] & -<Word>(letter >> 1)) ^ (column[1] & -<Word>(letter & 1))


cdef inline void control(WordRef a, WordRef b, int p, int q) noexcept nogil:
    cdef Word on_a = anticommuting_rows(b, q), on_b = anticommuting_rows(a, p)
    a[0] ^= on_a & -<Word>(p & 1)
    a[1] ^= on_a & -<Word>(p >> 1)
    b[0] ^= on_b & -<Word>(q & 1)
    b[1] ^= on_b & -<Word>(q >> 1)


cdef inline bint clash(int letter, int other) noexcept nogil:
    return letter != 0 and other != 0 and letter != other


cdef inline int turn_at(int basis, int letter, bint to_x) noexcept nogil:
    # Where `packing.TURNS` has the new basis; the counts of h and s follow.
    return ((basis * 4 + letter) * 2 + to_x) * 4


@cython.final
cdef class Beam:
    cdef readonly int width, size, capacity, steps, links
    cdef readonly double work
    cdef public int limit
    cdef int side, words, horizon, offered, stamp, now
    cdef readonly bint is_coupled
    cdef bint is_timed, may_permute
    cdef float threshold, h_price, s_price, time_price, time_scale
    cdef Word random
    cdef WordRows memory, anticommuting, state_memory, offer_memory, seen
    cdef IntRows trail
    cdef Ints slots, spare, tried
    cdef Floats cx_prices, wire_scales, lateness
    cdef ConstBytes turns, steiner
    cdef Words paths

    cdef StateRef state(self, int rank) noexcept nogil
    cdef StateRef in_slot(self, int slot) noexcept nogil
    cdef OfferRef offer_at(self, int index) noexcept nogil
    cdef WordRef column(self, StateRef state, int word, int wire) noexcept nogil
    cdef int next_word(self, StateRef state, int word) noexcept nogil
    cdef int weight_of(self, Word support) noexcept nogil
    cdef int steps_for(self, Word support, int count) noexcept nogil
    cdef void begin_step(self) noexcept nogil
    cdef float begin_state(self, StateRef state) noexcept nogil
    cdef bint is_untried(self, int a, int b) noexcept nogil
    cdef float late(self, int time) noexcept nogil
    cdef float turn_price(self, int wire, int turn) noexcept nogil
    cdef float extra_cost(self, StateRef state, Step step, int then_a, int then_b) noexcept nogil
    cdef void offer_gate(self, int rank, float score, Step step, int then_a, int then_b, bint helps) noexcept nogil
    cdef void offer_interaction(self, int rank, float score, int a, int b, int row) noexcept nogil
    cdef Word hash_after(self, StateRef state, Step step) noexcept nogil
    cdef void offer(self, int rank, float score, Step step, bint helps) noexcept nogil
    cdef void sift(self, Offer offer, int count) noexcept nogil
    cdef bint is_new(self, Word hash, float score) noexcept nogil
    cdef void advance(self) noexcept nogil
    cdef void copy(self, StateRef source, StateRef target) noexcept nogil
    cdef void turn(self, StateRef state, int wire, int letter, bint to_x) noexcept nogil
    cdef void apply(self, StateRef state, Step step) noexcept nogil
    cdef void reweigh(self, StateRef state, int word, int wire, Word rows, Word present) noexcept nogil
    cdef bint is_free(self, StateRef state, int row) noexcept nogil
    cdef void retire(self, StateRef state, int row) noexcept nogil
    cdef void emit(self, StateRef state) noexcept nogil
    cdef void widen(self) noexcept nogil
    cdef void weigh(self, StateRef state, int word) noexcept nogil
