"""The flip graph of a cubic form whose factors have no fixed places, on any number of variables.

Up to a Clifford, a Toffoli gate depends only on the span of its three parities, which has seven *points*. Two products
with a point z in common can flip, z b c + z d e = z (b + d) c + z d (c + e), and two with more in common merge.
Where every variable keeps to one place, the walk of `flip_graph.py` has far fewer flips to try.
"""

import random
from collections.abc import Sequence

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import Ints, Word, WordRef, WordRows, Words, random_below

Product = tuple[int, int, int]
# How far splits may take the walk above its best, and the tries in a row after which no flip is taken to be left.
SLACK = cython.declare(cython.int, 2)
TRIES = cython.declare(cython.int, 40)
NONE = cython.declare(cython.int, -1)


@cython.final
@cython.cclass
class AlternatingWalk:
    """A walk on `rows`, each three factors. A factor's first word is a linear hash of the others, and stands for it.

    Slot 8 r + k holds the point of row r that sums the factors in the set k. Slots are chained by their `keys`. Three
    last rows are for products that are being changed.
    """

    fewest = cython.declare(cython.int, visibility="readonly")
    count: cython.int
    size: cython.int
    words: cython.int
    mask: cython.int
    random: Word
    rows: WordRows
    best: WordRows
    keys: Words
    heads: Ints
    following: Ints
    free: Ints

    def __init__(self, products: Sequence[Product], seed: int) -> None:
        """Begin from the products, merged where they can be."""
        bits = max((factor.bit_length() for product in products for factor in product), default=0)
        self.size, self.words, self.count, self.random = len(products) + SLACK + 1, bits // 64 + 2, 0, seed
        self.rows, self.best = np.zeros((2, self.size + 3, 3 * self.words), np.uint64)
        self.keys, self.following = np.zeros(8 * self.size, np.uint64), np.zeros(8 * self.size, np.int32)
        self.mask = (32 << int(self.size).bit_length()) - 1
        self.heads, self.free = np.full(self.mask + 1, NONE, np.int32), np.arange(self.size, dtype=np.int32)
        data = b"".join((factor << 64).to_bytes(8 * self.words, "little") for product in products for factor in product)
        factors = np.frombuffer(data, "<u8").astype(np.uint64).reshape(-1, self.words)
        members = np.unpackbits(np.frombuffer(data, np.uint8)).reshape(-1, 64 * self.words)
        salts = np.frombuffer(random.Random(seed).randbytes(8 * 64 * self.words), "<u8")
        factors[:, 0] = np.bitwise_xor.reduce(members * salts, axis=1)
        for row in factors.reshape(-1, 3 * self.words):
            np.asarray(self.rows)[self.size] = row
            self.insert(self.size)
        self.remember()

    def products(self) -> list[Product]:
        """Return the fewest that it has met."""
        factors = np.asarray(self.best)[: self.fewest].reshape(-1, self.words)[:, 1:].astype("<u8")
        values = [int.from_bytes(each.tobytes(), "little") for each in factors]
        return list(zip(values[::3], values[1::3], values[2::3], strict=True))

    def walk(self, flips: cython.longlong, patience: cython.int) -> None:
        """Make so many flips, and split a product after every `patience` of them without a gain."""
        idle: cython.int = 0
        _flip: cython.longlong
        with cython.nogil:
            for _flip in range(flips):
                if self.fewest < 2:
                    break
                idle += 1
                if not self.flip(False) or idle > patience:
                    idle = 0
                    if self.count < self.fewest + SLACK:
                        self.split()
                if self.count < self.fewest:
                    idle = 0
                    self.remember()

    def tidy(self, flips: cython.longlong) -> None:
        """Try so many flips, and make those that give the products no more variables."""
        _flip: cython.longlong
        with cython.nogil:
            for _flip in range(flips):
                self.flip(True)
            if self.count <= self.fewest:
                self.remember()

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def remember(self) -> cython.void:
        row: cython.int
        k: cython.int
        self.fewest = 0
        for row in range(self.size):
            if self.keys[8 * row + 1]:
                for k in range(3 * self.words):
                    self.best[self.fewest, k] = self.rows[row, k]
                self.fewest += 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def flip(self, keeps_sparse: cython.bint) -> cython.bint:
        """Try a flip, and return whether two products with a point in common were found."""
        _try: cython.int
        slot: cython.int = 0
        other: cython.int = NONE
        for _try in range(TRIES):
            slot = random_below(cython.address(self.random), 8 * self.size)
            other = self.partner(slot) if self.keys[slot] else NONE
            if other != NONE:
                break
        if other == NONE:
            return False
        one: cython.int = self.size
        two: cython.int = self.size + 1
        self.take(one, slot >> 3, slot & 7, 0)
        self.take(two, other >> 3, other & 7, 0)
        self.add(one, 1, two, 1)
        self.add(two, 2, one, 2)
        if keeps_sparse and self.support(one) + self.support(two) > self.support(slot >> 3) + self.support(other >> 3):
            return True
        self.remove(slot >> 3)
        self.remove(other >> 3)
        self.insert(one)
        self.insert(two)
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def split(self) -> cython.void:
        """Split by a b c + d e f = (a + d) b c + d (b + e) c + d e (c + f)."""
        dice: WordRef = cython.address(self.random)
        first: cython.int = random_below(dice, self.size)
        second: cython.int = random_below(dice, self.size)
        if first == second or not self.keys[8 * first + 1] or not self.keys[8 * second + 1]:
            return
        one: cython.int = self.size
        k: cython.int
        self.take(one, first, 1 + random_below(dice, 7), 0)
        self.take(one + 1, second, 1 + random_below(dice, 7), 0)
        for k in range(3 * self.words):
            self.rows[one + 2, k] = self.rows[one + (k < self.words), k]
        self.add(one + 2, 1, one + 1, 1)
        self.add(one + 1, 2, one, 2)
        self.add(one, 0, one + 1, 0)
        self.remove(first)
        self.remove(second)
        for k in range(3):
            self.insert(one + k)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def partner(self, slot: cython.int) -> cython.int:
        """Return a random other slot with the same point, or NONE."""
        chosen: cython.int = NONE
        seen: cython.int = 0
        other: cython.int = self.heads[self.keys[slot] & self.mask]
        while other != NONE:
            if other != slot and self.keys[other] == self.keys[slot]:
                seen += 1
                if seen == 1 or not random_below(cython.address(self.random), seen):
                    chosen = other
            other = self.following[other]
        return chosen

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def take(self, target: cython.int, row: cython.int, first: cython.int, second: cython.int) -> cython.void:
        """Write a row to the target with these points as its first factors. The others, and a 0, are drawn."""
        third: cython.int = 0
        k: cython.int
        while not second or second == first:
            second = random_below(cython.address(self.random), 8)
        while not third or third == first or third == second or third == first ^ second:  # noqa: SIM109
            third = random_below(cython.address(self.random), 8)
        for k in range(self.words):
            a: Word = self.rows[row, k]
            b: Word = self.rows[row, self.words + k]
            c: Word = self.rows[row, 2 * self.words + k]
            self.rows[target, k] = point(a, b, c, first)
            self.rows[target, self.words + k] = point(a, b, c, second)
            self.rows[target, 2 * self.words + k] = point(a, b, c, third)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def add(self, row: cython.int, place: cython.int, other: cython.int, other_place: cython.int) -> cython.void:
        k: cython.int
        for k in range(self.words):
            self.rows[row, place * self.words + k] ^= self.rows[other, other_place * self.words + k]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def support(self, row: cython.int) -> cython.int:
        total: cython.int = 0
        k: cython.int
        for k in range(1, self.words):
            rest: Word = self.rows[row, k] | self.rows[row, self.words + k] | self.rows[row, 2 * self.words + k]
            while rest:
                rest &= rest - 1
                total += 1
        return total

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def insert(self, source: cython.int) -> cython.void:
        """Add the product in a spare row, merged with every other that it can be."""
        points = cython.declare(Word[8])
        k: cython.int
        merges: cython.bint = True
        while merges:
            for k in range(1, 8):
                points[k] = point(
                    self.rows[source, 0], self.rows[source, self.words], self.rows[source, 2 * self.words], k
                )
                if not points[k]:
                    return
            merges = self.merge(source, points)
        row: cython.int = self.free[self.count]
        self.count += 1
        for k in range(3 * self.words):
            self.rows[row, k] = self.rows[source, k]
        for k in range(1, 8):
            self.keys[8 * row + k] = points[k]
            self.following[8 * row + k] = self.heads[points[k] & self.mask]
            self.heads[points[k] & self.mask] = 8 * row + k

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def merge(self, source: cython.int, points: WordRef) -> cython.bint:
        """Take a product that has two of these points into the source, if there is one."""
        k: cython.int
        own: cython.int
        for k in range(1, 4):  # any plane of the span meets this one
            slot: cython.int = self.heads[points[k] & self.mask]
            while slot != NONE:
                for own in range(1, 8 if self.keys[slot] == points[k] else 0):
                    other: cython.int = self.slot_in(slot >> 3, points[own]) if own != k else NONE
                    if other != NONE:
                        self.take(source, source, k, own)
                        self.remove(slot >> 3)
                        self.take(slot >> 3, slot >> 3, slot & 7, other & 7)
                        self.add(source, 2, slot >> 3, 2)
                        return True
                slot = self.following[slot]
        return False

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def slot_in(self, row: cython.int, key: Word) -> cython.int:
        slot: cython.int = self.heads[key & self.mask]
        while slot != NONE and (slot >> 3 != row or self.keys[slot] != key):
            slot = self.following[slot]
        return slot

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def remove(self, row: cython.int) -> cython.void:
        slot: cython.int
        for slot in range(8 * row + 1, 8 * row + 8):
            link: cython.p_int = cython.address(self.heads[self.keys[slot] & self.mask])
            while link[0] != slot:
                link = cython.address(self.following[link[0]])
            link[0], self.keys[slot] = self.following[slot], 0
        self.count -= 1
        self.free[self.count] = row


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def point(a: Word, b: Word, c: Word, members: cython.int) -> Word:
    return a * (members & 1) ^ b * (members >> 1 & 1) ^ c * (members >> 2)
