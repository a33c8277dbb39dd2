cimport cython

from superopt.circuit.core cimport Floats, IntRef, Ints, Word, mix
from superopt.routing.records cimport LinkRef, Links, Nodes, Operations

cdef enum:
    RECENT = 4   # how many of the nodes that ran last a state remembers
    HORIZON = 32  # the most layers ahead that count

cdef enum:  # the kinds of step
    SWAP, BRIDGE, PLACE

ctypedef struct Wire:
    Word pending     # the nodes of its layer that are still to run
    Word ready       # those whose other wire has reached them too
    Word open        # the nodes of `open_layer` that could still be put off until now
    int layer
    int open_layer
    int age
    int place        # -1 until it is placed
    float pull       # its links' terms in the score
    float tail       # an estimate of the longest path from here to the end

ctypedef struct Qubit:
    int holder
    int time

# In memory, its wires follow it, and then its qubits.
ctypedef struct State:
    double spent
    double pull
    double score
    Word layout_hash
    Word nodes_hash
    float peak       # the latest end that any wire expects
    float mass       # the sum of all wires' lateness against that
    int left         # nodes that need an edge
    int stall        # steps since a node last ran
    int last         # the qubit of the last step
    int trail
    int runs
    int recent[RECENT]

# A swap of two qubits; a bridge of a node over a qubit; or the placing of a wire on a qubit.
ctypedef struct Step:
    int kind
    int first
    int second

ctypedef Wire* WireRef
ctypedef Qubit* QubitRef
ctypedef State* StateRef


cdef inline WireRef wires_of(StateRef state) noexcept nogil:
    return <WireRef>(state + 1)


cdef inline Word place_hash(int wire, int qubit) noexcept nogil:
    return mix((<Word>(wire + 1) << 32) + qubit) if wire >= 0 else 0


cdef inline float lateness(float excess) noexcept nogil:
    # Close to exp(excess), and the same on every machine.
    cdef float value = max(1 + excess / 16, <float>0)
    value *= value
    value *= value
    value *= value
    return value * value


@cython.final
cdef class Front:
    cdef readonly int words, logged
    cdef int width, size, stride, lifts, queued
    cdef double work
    cdef float node_price, depth_price, softness, delay
    cdef Nodes nodes
    cdef Links links
    cdef Operations log
    cdef Ints starts, horizons, link_of, first_layers, gaps, is_lifted, lifted, queue, row_of
    cdef Floats prices, scales, fade, tails, ranks

    cdef void weigh_links(self, Floats crowds, Ints last_layers, float strength, float usual, int ahead) noexcept nogil
    cdef void find_tails(self, float usual, float as_written) noexcept nogil
    cdef void begin(self, StateRef state, Ints places, int anchor) noexcept nogil
    cdef inline QubitRef qubits_of(self, StateRef state) noexcept nogil
    cdef inline int gap(self, StateRef state, int wire, LinkRef link) noexcept nogil
    cdef inline float weight_of(self, WireRef wires, int age, LinkRef link) noexcept nogil
    cdef float change_by_move(self, StateRef state, int wire, int qubit, int companion, float* pull) noexcept nogil
    cdef int open_node(self, StateRef state, int first, int second) noexcept nogil
    cdef float end_of(self, StateRef state, int wire) noexcept nogil
    cdef void take(self, StateRef state, Step step) noexcept nogil
    cdef void swap(self, StateRef state, int first, int second) noexcept nogil
    cdef void put(self, StateRef state, int wire, int qubit) noexcept nogil
    cdef void enqueue_ready(self, StateRef state, int wire) noexcept nogil
    cdef void settle(self, StateRef state) noexcept nogil
    cdef int next_in_queue(self, StateRef state) noexcept nogil
    cdef void run_node(self, StateRef state, int number, int middle) noexcept nogil
    cdef void enter(self, StateRef state, int wire, int layer) noexcept nogil
    cdef void occupy(self, StateRef state, int node, int first, int second, int middle, int cx, int swaps) noexcept nogil
    cdef void lift(self, StateRef state, int wire) noexcept nogil
    cdef void add_pulls(self, StateRef state, int wire, float sign) noexcept nogil
    cdef void rescore(self, StateRef state) noexcept nogil
