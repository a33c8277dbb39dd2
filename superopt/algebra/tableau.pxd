cimport cython

from superopt.circuit.core cimport Word, WordRef, WordRows, parity


# A packed Pauli is i^k X^x Z^z: so many words of x, as many of z, and then k.
cdef inline void multiply(WordRef pauli, WordRef factor, int words, int power) noexcept nogil:
    # From the right, and by i^power.
    cdef Word swaps = 0
    cdef int k
    for k in range(words):
        swaps ^= pauli[words + k] & factor[k]
    for k in range(2 * words):
        pauli[k] ^= factor[k]
    pauli[2 * words] = (pauli[2 * words] + factor[2 * words] + power + 2 * parity(swaps)) & 3


cdef inline bint anticommute(WordRef first, WordRef second, int words) noexcept nogil:
    cdef Word crossed = 0
    cdef int k
    for k in range(words):
        crossed ^= first[k] & second[words + k] ^ first[words + k] & second[k]
    return parity(crossed)


@cython.final
cdef class Tableau:
    cdef readonly int words
    cdef readonly WordRows rows

    cdef WordRef x_of(self, int wire) noexcept nogil
    cdef WordRef z_of(self, int wire) noexcept nogil
    cpdef void append(self, int kind, int first, int last, int quarters) noexcept nogil
