"""FastTODD (Heyfron and Campbell 2018, Vandaele 2024): fewer pi/4 rotations that commute, up to a Clifford.

The rotations are a table of parities, its *columns*. A step adds a *shift* z to an even subset of the columns, the zero
column among them. That keeps the cubic signature if the sum of c c^T over the subset is z w^T + w z^T for some w. Two
columns that differ by z then cancel if the subset holds just one.

One elimination of the matrices c c^T serves all shifts: what it leaves of each unit matrix is hashed to a word, so
that the w of a shift are the dependencies among a few words. A step is checked exactly before it is made.
"""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import (
    Word,
    WordRef,
    bit,
    lowest_bit,
    mix,
    parity,
    random_below,
    random_word,
)

WIDEST_TABLE = 56  # the hashes of more variables would collide too often
SAMPLES = cython.declare(cython.int, 6)
MOST_NULLS = cython.declare(cython.int, 24)
NO_STEP = cython.declare(cython.int, -2)
# Word operations in one unit of work.
PACE = cython.declare(cython.double, 300)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def add_words(row: WordRef, other: WordRef, count: cython.int) -> cython.void:
    k: cython.int
    for k in range(count):
        row[k] ^= other[k]


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def has(row: WordRef, index: cython.int) -> cython.int:
    return row[index >> 6] >> (index & 63) & 1


class Table:
    """Holds `count` distinct `columns` that are not zero, of up to `capacity`; the zero column comes after them.

    A row of `rows` is a subset of the columns, in `tracked` words, and then the sum of their matrices. For a pair of
    variables, `residues` has the hash of what the elimination leaves of its unit matrix, and `makers` the subset that
    it takes. `sums` has, for each column c and variable k, the residue of c k^T + k c^T.
    """

    def __init__(self, capacity: int, width: int, seed: int) -> None:
        self.random, self.work, self.count, self.ties = seed, 0, 0, 0
        tracked = capacity // 64 + 1
        self.columns, self.basis, self.kernel = np.zeros((3, max(capacity + 2, 64)), np.uint64)
        self.chosen, self.trial = np.zeros((2, tracked), np.uint64)
        self.rows = np.zeros((capacity + 1, tracked + width * (width + 1) // 128 + 2), np.uint64)
        self.residues = np.zeros((width, width), np.uint64)
        self.makers = np.zeros((width * width, tracked), np.uint64)
        self.sums = np.zeros((capacity + 1, width), np.uint64)
        self.solutions = np.zeros((MOST_NULLS + width, tracked), np.uint64)
        self.pivots, self.order, self.partner = np.zeros((3, capacity + 2), np.int32)
        self.slots = np.zeros(8 << capacity.bit_length(), np.int32)

    def clear(self) -> cython.void:
        self.count = 0

    def descend(self, idle_steps: cython.int, breadth: cython.int, until: cython.double) -> cython.void:
        """Take the best of `breadth` steps that gain, again and again, with up to `idle_steps` in a row that do not.

        It may end one column above the fewest that it met.
        """
        self.compress()
        idle: cython.int = 0
        fewest: cython.int = self.count
        while self.work < until and self.count:
            self.index()
            self.eliminate()
            self.tabulate()
            self.scan(breadth, self.count if 0 < idle < idle_steps else self.count * self.count)
            if self.best_gain == NO_STEP or (self.best_gain <= 0 and idle >= idle_steps):
                break
            if self.count - self.best_gain > min(fewest + 1, self.rows.shape[0] - 1) or not self.keeps_signature():
                break
            self.apply()
            idle = 0 if self.count < fewest else idle + 1
            fewest = min(fewest, self.count)
        self.expand()

    def compress(self) -> cython.void:
        """Write the columns in a `basis` of their span, which has `rank` members."""
        j: cython.int
        k: cython.int
        self.rank = 0
        for j in range(self.count):
            rest: Word = self.columns[j]
            self.columns[j] = 0
            for k in range(self.rank):
                if rest >> lowest_bit(self.basis[k]) & 1:
                    rest ^= self.basis[k]
                    self.columns[j] |= bit(k)
            if rest:
                self.basis[self.rank] = rest
                self.columns[j] |= bit(self.rank)
                self.rank += 1

    def expand(self) -> cython.void:
        j: cython.int
        for j in range(self.count):
            rest: Word = self.columns[j]
            self.columns[j] = 0
            while rest:
                self.columns[j] ^= self.basis[lowest_bit(rest)]
                rest &= rest - 1

    def slot_of(self, column: Word) -> cython.int:
        slot: cython.int = mix(column) & self.mask
        while self.slots[slot] >= 0 and self.columns[self.slots[slot]] != column:
            slot = slot + 1 & self.mask
        return slot

    def index(self) -> cython.void:
        """Shuffle the columns, which makes every later choice a random one, and enter them in `slots`."""
        j: cython.int
        self.tracked = self.count // 64 + 1
        self.words = self.tracked + self.rank * (self.rank + 1) // 128 + 2
        for j in range(self.count):
            other: cython.int = random_below(cython.address(self.random), j + 1)
            self.columns[j], self.columns[other] = self.columns[other], self.columns[j]
        self.columns[self.count] = 0
        self.mask = 7
        while self.mask < 4 * self.count:
            self.mask = 2 * self.mask + 1
        for j in range(self.mask + 1):
            self.slots[j] = -1
        for j in range(self.count + 1):
            self.slots[self.slot_of(self.columns[j])] = j

    def eliminate(self) -> cython.void:
        """Find the `solutions` that sum to nothing. Entry (a, b) of a matrix, b <= a, is bit a (a + 1) / 2 + b."""
        j: cython.int
        k: cython.int
        self.nulls = 0
        for j in range(self.count):
            row: WordRef = cython.address(self.rows[j, 0])
            matrix: WordRef = row + self.tracked
            for k in range(self.words):
                row[k] = 0
            row[j >> 6] = bit(j)
            rest: Word = self.columns[j]
            while rest:
                a: cython.int = lowest_bit(rest)
                rest &= rest - 1
                start: cython.int = a * (a + 1) // 2
                matrix[start >> 6] |= (self.columns[j] ^ rest) << (start & 63)
                matrix[(start >> 6) + 1] |= (self.columns[j] ^ rest) >> 1 >> (63 - (start & 63))
            for k in range(j):
                if self.pivots[k] >= 0 and has(matrix, self.pivots[k]):
                    add_words(row, cython.address(self.rows[k, 0]), self.words)
            self.pivots[j] = -1
            for k in range(self.words - self.tracked):
                if matrix[k]:
                    self.pivots[j] = 64 * k + lowest_bit(matrix[k])
            if self.pivots[j] < 0 and self.nulls < MOST_NULLS:
                for k in range(self.tracked):
                    self.solutions[self.nulls, k] = row[k]
                self.nulls += 1
            for k in range(j if self.pivots[j] >= 0 else 0):
                if has(cython.address(self.rows[k, self.tracked]), self.pivots[j]):
                    add_words(cython.address(self.rows[k, 0]), row, self.words)
        self.work += self.count * self.count * (self.words + 6) / 3 / PACE + 2

    def tabulate(self) -> cython.void:
        a: cython.int
        b: cython.int
        j: cython.int
        k: cython.int
        salt: Word = random_word(cython.address(self.random))
        for a in range(self.rank):
            for b in range(a + 1):
                self.residues[a, b] = self.residues[b, a] = mix(salt + a * (a + 1) // 2 + b) if b < a else 0
                for k in range(self.tracked):
                    self.makers[a * self.rank + b, k] = self.makers[b * self.rank + a, k] = 0
        for j in range(self.count):
            a = 0
            while (a + 1) * (a + 2) // 2 <= self.pivots[j]:
                a += 1
            b = self.pivots[j] - a * (a + 1) // 2
            if b < 0 or b == a:
                continue
            residue: Word = self.residues[a, b]
            for k in range(self.words - self.tracked):
                rest: Word = self.rows[j, self.tracked + k]
                while rest:
                    residue ^= mix(salt + 64 * k + lowest_bit(rest))
                    rest &= rest - 1
            self.residues[a, b] = self.residues[b, a] = residue
            for k in range(self.tracked):
                self.makers[a * self.rank + b, k] = self.makers[b * self.rank + a, k] = self.rows[j, k]
        for j in range(self.count + 1):
            for k in range(self.rank):
                self.sums[j, k] = 0
            rest = self.columns[j]
            while rest:
                add_words(
                    cython.address(self.sums[j, 0]), cython.address(self.residues[lowest_bit(rest), 0]), self.rank
                )
                rest &= rest - 1
        self.work += self.count * self.rank * self.rank / 2 / PACE

    def scan(self, breadth: cython.int, patience: cython.int) -> cython.void:
        """Leave the best step in `chosen` and `best_shift`. After `patience` shifts, one that gains nothing will do."""
        distance: cython.int
        first: cython.int
        points: cython.int = self.count + 1
        self.best_gain = NO_STEP
        for distance in range(1, points // 2 + 1):
            for first in range(points):
                second: cython.int = first + distance - points * (first + distance >= points)
                if self.solve(first, second):
                    breadth -= self.weigh(self.columns[first] ^ self.columns[second]) > 0
                patience -= 1
                if breadth <= 0 or (patience <= 0 and self.best_gain >= 0):
                    return

    def solve(self, first: cython.int, second: cython.int) -> cython.int:
        """Return how many `solutions` span the subsets that the difference of these columns may be added to."""
        shift: Word = self.columns[first] ^ self.columns[second]
        hashes = cython.declare(Word[64])
        a: cython.int
        k: cython.int
        for k in range(self.rank):
            hashes[k] = self.sums[first, k] ^ self.sums[second, k]
        hashes[lowest_bit(shift)] = hashes[self.rank - 1]  # w and w + z give the same matrix
        self.options = self.nulls
        self.work += self.rank * (self.rank + 12) / 2 / PACE
        if are_independent(hashes, self.rank - 1):
            return self.options
        for k in range(self.rank):
            hashes[k], self.kernel[k] = self.sums[first, k] ^ self.sums[second, k], bit(k)
        for k in range(self.rank):
            if k == lowest_bit(shift):
                continue
            if hashes[k]:
                for a in range(k + 1, self.rank):
                    is_hit: Word = -(hashes[a] >> lowest_bit(hashes[k]) & 1)
                    hashes[a] ^= hashes[k] & is_hit
                    self.kernel[a] ^= self.kernel[k] & is_hit
                continue
            subset: WordRef = cython.address(self.solutions[self.options, 0])
            self.options += 1
            for a in range(self.tracked):
                subset[a] = 0
            rest: Word = shift
            while rest:
                others: Word = self.kernel[k]
                while others:
                    pair: cython.int = lowest_bit(rest) * self.rank + lowest_bit(others)
                    add_words(subset, cython.address(self.makers[pair, 0]), self.tracked)
                    others &= others - 1
                rest &= rest - 1
        self.work += self.rank * self.rank * (1 + self.options - self.nulls) / PACE
        return self.options

    def weigh(self, shift: Word) -> cython.int:
        """Try some sums of the solutions, and return the most that one gains."""
        j: cython.int
        k: cython.int
        _sample: cython.int
        pairs: cython.int = 0
        for j in range(self.count + 1):
            other: cython.int = self.slots[self.slot_of(self.columns[j] ^ shift)]
            if other > j:
                self.partner[pairs], self.partner[pairs + 1] = j, other
                pairs += 2
        self.partner[pairs] = -1
        self.work += 12 * self.count / PACE
        most: cython.int = NO_STEP
        for _sample in range(1 if self.options == 1 else SAMPLES):
            picks: Word = random_word(cython.address(self.random)) | (self.options == 1)
            for k in range(self.tracked):
                self.trial[k] = 0
            for j in range(min(self.options, 64)):
                if picks >> j & 1:
                    add_words(cython.address(self.trial[0]), cython.address(self.solutions[j, 0]), self.tracked)
            gain: cython.int = self.gain_of(cython.address(self.trial[0]))
            most = max(most, gain)
            if gain == NO_STEP or gain < self.best_gain:
                continue
            self.ties = self.ties + 1 if gain == self.best_gain else 1
            if random_below(cython.address(self.random), self.ties) == 0:
                self.best_gain, self.best_shift = gain, shift
                for k in range(self.tracked):
                    self.chosen[k] = self.trial[k]
        return most

    def gain_of(self, subset: WordRef) -> cython.int:
        """Return its gain, once it has the zero column if need be, and no pairs that would only change places."""
        k: cython.int
        left: Word = 0
        for k in range(self.tracked):
            left ^= subset[k]
        subset[self.count >> 6] |= bit(self.count) * parity(left)
        gain: cython.int = 0
        is_zero_paired: cython.bint = False
        k = 0
        while self.partner[k] >= 0:
            first: cython.int = self.partner[k]
            second: cython.int = self.partner[k + 1]
            is_zero_paired |= second == self.count
            if has(subset, first) != has(subset, second):
                gain += 2 - (second == self.count)
            elif has(subset, first):
                subset[first >> 6] ^= bit(first)
                subset[second >> 6] ^= bit(second)
            k += 2
        left = 0
        for k in range(self.tracked):
            left |= subset[k]
        if has(subset, self.count) and not is_zero_paired:
            gain -= 1
        return gain if left else NO_STEP

    def keeps_signature(self) -> cython.bint:
        """Return whether the chosen matrices sum to nothing once the shift is taken for zero."""
        matrix = cython.declare(Word[64])
        j: cython.int
        for j in range(self.rank):
            matrix[j] = 0
        for j in range(self.count):
            column: Word = self.columns[j] ^ self.best_shift * (self.columns[j] >> lowest_bit(self.best_shift) & 1)
            rest: Word = column * has(cython.address(self.chosen[0]), j)
            while rest:
                matrix[lowest_bit(rest)] ^= column
                rest &= rest - 1
        left: Word = 0
        for j in range(self.rank):
            left |= matrix[j]
        return not left

    def apply(self) -> cython.void:
        j: cython.int
        chosen: WordRef = cython.address(self.chosen[0])
        kept: cython.int = 0
        for j in range(self.count + 1):
            other: cython.int = self.slots[self.slot_of(self.columns[j] ^ self.best_shift)]
            self.order[j] = other >= 0 and has(chosen, j) != has(chosen, other)
        for j in range(self.count + 1):
            column: Word = self.columns[j] ^ self.best_shift * has(chosen, j)
            if column and not self.order[j]:
                self.columns[kept] = column
                kept += 1
        self.count = kept


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def are_independent(vectors: WordRef, count: cython.int) -> cython.bint:
    k: cython.int
    later: cython.int
    for k in range(count):
        vector: Word = vectors[k]
        if not vector:
            return False
        place: cython.int = lowest_bit(vector)
        for later in range(k + 1, count):
            vectors[later] ^= vector & -(vectors[later] >> place & 1)
    return True
