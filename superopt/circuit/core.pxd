# C-level types shared by the compiled modules, and the helpers too small to pay for a call.
from libc.math cimport M_PI, fabs, fmax, fmin, llround

cdef enum:
    PORTS = 4        # wires of the widest gate
    MAX_WIDTH = 8    # wires of the widest pattern
    MAX_SIZE = 32    # gates of the longest pattern or replacement
    SLOTS = 9        # letters per gate type: eight multiples of pi/4, then any other angle
    ANY_ANGLE = 8
    BEFORE = 0
    AFTER = 1
    NEVER = 1 << 30  # a price that no budget meets

cdef enum:  # the kinds of gates.NAM
    FENCE, H, X, RZ, CX

ctypedef unsigned long long Word

ctypedef packed struct Angle:
    int eighths
    int variable
    double rest

ctypedef packed struct Gate:
    int kind
    int arity
    int wires[PORTS]
    Angle angle

# A connected part of a port graph that holds one unbroken segment of each of its wires.
ctypedef struct Window:
    int size
    int width
    int nodes[MAX_SIZE]
    int wires[MAX_WIDTH]
    int ends[2][MAX_WIDTH]  # the ports just outside it, BEFORE and AFTER

ctypedef int FewInts[8]
ctypedef float FewFloats[16]
ctypedef Gate* GateRef
ctypedef Window* WindowRef
ctypedef Word* WordRef
ctypedef int* IntRef
ctypedef float* FloatRef
ctypedef unsigned char* ByteRef
ctypedef const unsigned char* ConstByteRef
ctypedef float[::1] Floats
ctypedef unsigned char[::1] Bytes
ctypedef const unsigned char[::1] ConstBytes
ctypedef Gate[::1] Gates
ctypedef Angle[::1] Angles
ctypedef int[::1] Ints
ctypedef double[::1] Doubles
ctypedef long long[::1] Longs
ctypedef const long long[::1] ConstLongs
ctypedef double complex[:, ::1] ComplexRows
ctypedef const int[::1] ConstInts
ctypedef const int[:, ::1] ConstIntRows
ctypedef int[:, ::1] IntRows
ctypedef Word[::1] Words
ctypedef Word[:, ::1] WordRows


cdef extern from *:
    """
    #ifdef _MSC_VER
    #include <intrin.h>
    static __inline int lowest_bit(unsigned long long bits) { unsigned long at; _BitScanForward64(&at, bits); return at; }
    #else
    #define lowest_bit __builtin_ctzll
    #endif
    """
    int lowest_bit(Word bits) noexcept nogil  # of a word that is not zero


cdef inline Word bit(int index) noexcept nogil:
    # In its word, which is number index >> 6.
    return 1ULL << (index & 63)


cdef inline int bit_count(Word bits) noexcept nogil:
    bits -= (bits >> 1) & 0x5555555555555555ULL
    bits = (bits & 0x3333333333333333ULL) + ((bits >> 2) & 0x3333333333333333ULL)
    return (((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56


cdef inline Word mix(Word value) noexcept nogil:
    value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9ULL
    value = (value ^ (value >> 27)) * 0x94D049BB133111EBULL
    return value ^ (value >> 31)


cdef inline int parity(Word bits) noexcept nogil:
    bits ^= bits >> 32
    bits ^= bits >> 16
    bits ^= bits >> 8
    bits ^= bits >> 4
    return (0x6996 >> (bits & 15)) & 1


cdef inline Word random_word(Word* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL  # SplitMix64
    return mix(state[0])


cdef inline int random_below(Word* state, int bound) noexcept nogil:
    return <int>(((random_word(state) >> 32) * <Word>bound) >> 32)


cdef inline int take_bits(Word* dice, int count) noexcept nogil:
    # One random word serves several choices: each uses up its own bits, of which there are 64 in all.
    cdef int bits = dice[0] & ((1ULL << count) - 1)
    dice[0] >>= count
    return bits


cdef inline int take_below(Word* dice, int bound, int bits) noexcept nogil:
    # A number below `bound`, as evenly as so many bits allow.
    cdef Word share = dice[0] & ((1ULL << bits) - 1)
    dice[0] >>= bits
    return (share * bound) >> bits


cdef inline bint one_in_four(Word* dice) noexcept nogil:
    return take_bits(dice, 2) == 0


cdef inline Angle constant_angle(int eighths) noexcept nogil:
    cdef Angle angle
    angle.eighths, angle.variable, angle.rest = eighths & 7, 0, 0.0
    return angle


cdef inline int angle_slot(Angle angle) noexcept nogil:
    return angle.eighths if angle.rest == 0 and angle.variable == 0 else ANY_ANGLE


cdef inline Angle negated(Angle angle) noexcept nogil:
    angle.eighths, angle.variable, angle.rest = -angle.eighths & 7, -angle.variable, 0.0 - angle.rest
    return angle


cdef inline bint addable(Angle a, Angle b) noexcept nogil:
    # The sum of two different variables needs a new name, which only `Variables` can give.
    return a.variable == 0 or b.variable == 0 or a.variable == -b.variable


cdef inline Angle reduced(Angle angle) noexcept nogil:
    # With the nearest multiple of pi/4 moved out of its rest.
    cdef long long whole = llround(angle.rest / (M_PI / 4))
    angle.eighths = (angle.eighths + whole) & 7
    angle.rest -= whole * (M_PI / 4)
    return angle


cdef inline Angle added(Angle a, Angle b) noexcept nogil:
    # Small rests round less, so a sum hardly depends on the order of its terms, which the proof does not know.
    cdef double rounding = fmin(2e-15 * fmax(fabs(a.rest), fabs(b.rest)), 4e-15)
    if a.rest != 0 and b.rest != 0:
        a, b = reduced(a), reduced(b)
        a.rest += b.rest
        a = reduced(a)
        if fabs(a.rest) <= rounding:
            a.rest = 0.0
    else:
        a.rest += b.rest
    a.eighths = (a.eighths + b.eighths) & 7
    a.variable += b.variable
    return a
