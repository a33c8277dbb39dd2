"""Fewer Toffoli gates for a cubic form: a walk on the flip graph (Kauers and Moosbauer 2022, and Khoruzhii).

The form is a sum of products of three parities, one Toffoli gate each. Two products that share a factor can *flip*:
a b c + a d e = a (b + d) c + a d (c + e). A factor that becomes zero takes its product away. When that has not happened
for long, a product is split in two, which opens new flips.
"""

import random
from collections import defaultdict
from collections.abc import Callable

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import (
    IntRef,
    Ints,
    Word,
    WordRef,
    WordRows,
    random_below,
    random_word,
    take_below,
    take_bits,
)

# How far splits may take the walk above its best.
SLACK = cython.declare(cython.int, 2)
_FLIPS_AT_ONCE = 200_000


@cython.final
@cython.cclass
class FlipWalk:
    """A walk on `factors`, with a row for each of three places. A pair packs a place and two products alike there."""

    fewest = cython.declare(cython.int, visibility="readonly")
    count: cython.int
    paired: cython.int
    random: Word
    factors: WordRows
    best: WordRows
    pairs: Ints

    def __init__(self, most: int, seed: int) -> None:
        """Make room for at `most` so many products, which must be under 4,000."""
        self.count = self.fewest = self.paired = 0
        self.random = seed
        self.factors, self.best = np.zeros((2, 3, most + SLACK + 2), np.uint64)
        self.pairs = np.empty(3 * (most + SLACK + 2) ** 2 // 2, np.int32)

    def extend(self, products: np.ndarray) -> None:
        """Go on from the best so far, with these added: each a row of three parities."""
        everything = np.concatenate([self.products(), products])
        self.count = self.paired = 0
        for a, b, c in everything.tolist():
            self.append(0, 1, a, b, c)
        self.remember()

    def products(self) -> np.ndarray:
        """Return the latest of the smallest sets of products."""
        return np.asarray(self.best)[:, : self.fewest].T.copy()

    def walk(self, flips: cython.longlong, patience: cython.int) -> None:
        """Make so many flips, and split a product after every `patience` of them without a gain."""
        idle: cython.int = 0
        _flip: cython.longlong
        with cython.nogil:
            for _flip in range(flips if self.count > 1 else 0):
                idle += 1
                if idle > patience or not self.paired:
                    idle = 0
                    if self.count < self.fewest + SLACK + (not self.paired):
                        self.split()
                elif self.flip() and self.count <= self.fewest:
                    idle *= self.count == self.fewest
                    self.remember()
                    if self.count < 2:
                        break

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def remember(self) -> cython.void:
        place: cython.int
        index: cython.int
        self.fewest = self.count
        for place in range(3):
            for index in range(self.count):
                self.best[place, index] = self.factors[place, index]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def flip(self) -> cython.bint:
        """Make a flip, and return whether a product went."""
        word: Word = random_word(cython.address(self.random))
        dice: WordRef = cython.address(word)
        pair: cython.int = self.pairs[take_below(dice, self.paired, 32)]
        turn: cython.int = 12 * take_bits(dice, 1)
        first: cython.int = pair >> turn & 4095
        second: cython.int = pair >> 12 - turn & 4095
        one: cython.int = ((pair >> 24) + 1 + take_bits(dice, 1)) % 3
        other: cython.int = 3 - one - (pair >> 24)
        self.assign(one, first, self.factors[one, first] ^ self.factors[one, second])
        self.assign(other, second, self.factors[other, first] ^ self.factors[other, second])
        if self.factors[one, first] and self.factors[other, second]:
            return False
        for first in range(self.count - 1, -1, -1):
            if not (self.factors[0, first] and self.factors[1, first] and self.factors[2, first]):
                self.count -= 1
                for one in range(3):
                    self.forget(one, self.count)
                    if first < self.count:
                        self.assign(one, first, self.factors[one, self.count])
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def split(self) -> cython.void:
        """Split by a b c + d e f = (a + d) b c + d (b + e) c + d e (c + f)."""
        random: WordRef = cython.address(self.random)
        first: cython.int = random_below(random, self.count)
        second: cython.int = random_below(random, self.count)
        a: cython.int = random_below(random, 3)
        b: cython.int = (a + 1 + random_below(random, 2)) % 3
        c: cython.int = 3 - a - b
        place: cython.int
        for place in range(3):
            if self.factors[place, first] == self.factors[place, second]:
                return
        self.append(
            a, b, self.factors[a, second], self.factors[b, first] ^ self.factors[b, second], self.factors[c, first]
        )
        self.assign(a, first, self.factors[a, first] ^ self.factors[a, second])
        self.assign(c, second, self.factors[c, second] ^ self.factors[c, first])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def append(self, one: cython.int, other: cython.int, in_one: Word, in_other: Word, in_last: Word) -> cython.void:
        self.count += 1
        self.assign(one, self.count - 1, in_one)
        self.assign(other, self.count - 1, in_other)
        self.assign(3 - one - other, self.count - 1, in_last)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def forget(self, place: cython.int, product: cython.int) -> cython.void:
        """Drop its pairs in that place."""
        pairs: IntRef = cython.address(self.pairs[0])
        index: cython.int
        kept: cython.int = 0
        for index in range(self.paired):
            pair: cython.int = pairs[index]
            pairs[kept] = pair
            kept += (pair >> 24 != place) | ((pair & 4095 != product) & (pair >> 12 & 4095 != product))
        self.paired = kept

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def assign(self, place: cython.int, product: cython.int, factor: Word) -> cython.void:
        row: WordRef = cython.address(self.factors[place, 0])
        index: cython.int
        self.forget(place, product)
        for index in range(self.count):
            if row[index] == factor and index != product:
                self.pairs[self.paired] = place << 24 | index << 12 | product
                self.paired += 1
        row[product] = factor


def fewer_products(
    products: np.ndarray, flips: float, generator: random.Random, is_stopped: Callable[[], bool]
) -> np.ndarray:
    """Return fewer products. A walk gets lost among many, so they join it in stages, one variable at a time."""
    stages = _stages(products, generator)
    walk = FlipWalk(len(products), generator.getrandbits(64))
    patience, shares = generator.choice((1000, 5000, 30_000)), np.cumsum([len(stage) for stage in stages]) ** 1.5
    for stage, share in zip(stages, shares / shares.sum(), strict=True):
        walk.extend(stage)
        for done in range(0, int(share * flips), _FLIPS_AT_ONCE):
            if is_stopped():
                break
            walk.walk(min(_FLIPS_AT_ONCE, int(share * flips) - done), patience)
    return walk.products()


def other_products(products: np.ndarray, flips: int, generator: random.Random) -> np.ndarray:
    """Return no more products than there were, with the same sum."""
    walk = FlipWalk(len(products), generator.getrandbits(64))
    walk.extend(products)
    walk.walk(flips, flips // 4)
    return walk.products()


def _stages(products: np.ndarray, generator: random.Random) -> list[np.ndarray]:
    """Return the stages, after adding up products that agree in two places, where that leaves fewest factors."""
    options = []
    for turn in range(3):
        sums: defaultdict[tuple[int, int], int] = defaultdict(int)
        for a, b, c in np.roll(products, turn, axis=1).tolist():
            sums[a, b] ^= c
        options.append([(a, b, c) for (a, b), c in sums.items()])
    rows = np.array(min(options, key=lambda each: len({c for _, _, c in each})), np.uint64)
    first, second = (np.unique(rows[:, place], return_inverse=True)[1] for place in range(2))
    if generator.random() < 0.5:
        first, second = first.max() - first, second.max() - second
    turns = np.maximum(2 * first, 2 * second + 1)
    return [rows[turns == turn] for turn in np.unique(turns)]
