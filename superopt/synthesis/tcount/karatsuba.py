"""Fewer Toffoli gates without scrambling their wires: Karatsuba's identity, on all the pairs that it fits.

Commuting Toffoli gates are a sum of products a b c. If two of them share c, then
(a b' + a' b) c = (a + a') (b + b') c + a b c + a' b' c, and the last two join products that are there anyway. Where the
same pairs of wires serve throughout, as in any convolution, a quarter of the gates go for a few `cx` on each wire.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations, permutations, product

import numpy as np

from superopt.algebra.gf2 import bits_of
from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import CX, RZ, Gate
from superopt.synthesis.tcount.signatures import toffoli_products

Product = tuple[int, int, int]
# For a variable of each of two kinds, the parity that multiplies them.
Grid = dict[tuple[int, int], int]
_FEWEST_PRODUCTS, _MOST_PRODUCTS = 9, 1500
# In `cx` gates, what a Toffoli gate costs among many.
_PRODUCT_PRICE = 7


class Karatsuba:
    """Rebuilds a diagonal circuit of `cx` and rotations by multiples of pi/4, on up to 64 wires."""

    def __init__(self, diagonal: Circuit) -> None:
        self._width, self._eighths = diagonal.width, _polynomial(diagonal)
        odd = np.array([parity for parity, turn in self._eighths.items() if turn % 2], np.uint64)
        rows = toffoli_products(odd, self._width, _MOST_PRODUCTS).tolist()
        places = [{row[place] for row in rows} for place in range(3)]
        self._grids: list[Grid] = []
        if len(rows) >= _FEWEST_PRODUCTS and sum(map(len, places)) == len(set().union(*places)):
            self._grids = [_grid(rows, turn) for turn in range(3)]

    def rebuilt(self, tries: int, generator: random.Random) -> tuple[Circuit, Circuit] | None:
        """Return the Toffoli gates, and the `cx` gates that then put the wires back; if that promises a saving."""
        best, lowest = None, _PRODUCT_PRICE * min(map(len, self._grids), default=0)
        for _ in range(tries if self._grids else 0):
            blocks = _blocks(generator.choice(self._grids), generator)
            count = sum(map(len, blocks))
            if blocks and _PRODUCT_PRICE * count < lowest:
                route = _Route(self._width, blocks, generator)
                if (price := _PRODUCT_PRICE * count + route.length) < lowest:
                    best, lowest = route, price
        if best is None:
            return None
        made = Circuit.of(best.gates, self._width)
        left = self._eighths.copy()
        left.subtract(_polynomial(made))
        return Circuit.of([*_quadratic(left), *best.gates], self._width), Circuit.of(best.way_back, self._width)


def _polynomial(circuit: Circuit) -> Counter[int]:
    wires, eighths = [1 << wire for wire in range(circuit.width)], Counter[int]()
    for kind, ports, angle in circuit:
        if kind == CX:
            wires[ports[1]] ^= wires[ports[0]]
        else:
            eighths[wires[ports[0]]] += angle.eighths
    return eighths


def _quadratic(eighths: Counter[int]) -> Iterator[Gate]:
    """Yield rotations on one or two wires that equal these, which have no cubic terms."""
    singles, pairs = Counter[int](), Counter[tuple[int, int]]()
    for parity, turn in eighths.items():
        wires = [bit.bit_length() - 1 for bit in bits_of(parity)]
        singles.update(dict.fromkeys(wires, turn))
        pairs.update(dict.fromkeys(combinations(wires, 2), turn))
    for pair, turn in pairs.items():
        if turn % 4:
            singles.subtract(dict.fromkeys(pair, turn % 4))
            yield from (Gate(CX, pair), Gate(RZ, pair[1:], Angle(turn % 4)), Gate(CX, pair))
    yield from (Gate(RZ, (wire,), Angle(turn % 8)) for wire, turn in singles.items() if turn % 8)


def _grid(rows: list[list[int]], turn: int) -> Grid:
    grid: Grid = defaultdict(int)
    for row in rows:
        grid[row[turn], row[turn - 1]] ^= row[turn - 2]
    return dict(grid)


def _blocks(grid: Grid, generator: random.Random) -> list[list[Product]]:
    """Return the same sum as three blocks of products, by a pairing that grows from two equal entries; or none."""
    (a, other_b), c = generator.choice(list(grid.items()))
    partners = [row for (row, column), parity in grid.items() if parity == c and row != a and column != other_b]
    if not partners:
        return []
    rows, columns = (sorted({key[side] for key in grid}, reverse=generator.random() < 0.5) for side in range(2))

    def fits(row_pair: tuple[int, int], column_pair: tuple[int, int]) -> bool:
        return grid.get((row_pair[0], column_pair[1]), 0) == grid.get((row_pair[1], column_pair[0]), 0)

    seed = a, generator.choice(partners)
    column_pairs = _matching(columns, [pair for pair in product(columns, columns) if fits(seed, pair)])
    whole = [pair for pair in column_pairs if pair[1]]
    row_pairs = _matching(rows, [pair for pair in product(rows, rows) if all(fits(pair, each) for each in whole)])
    blocks: list[list[Product]] = [[], [], []]
    for (a, other_a), (b, other_b) in product(row_pairs, column_pairs):
        shared = grid.get((a, other_b) if other_b else (other_a, b), 0)
        blocks[0].append((a, b, grid.get((a, b), 0) ^ shared))
        blocks[1].append((other_a, other_b, grid.get((other_a, other_b), 0) ^ shared))
        blocks[2].append((a ^ other_a, b ^ other_b, shared))
    generator.shuffle(blocks)
    return [[each for each in block if all(each)] for block in blocks]


def _matching(members: list[int], allowed: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Return pairs of members. One without a partner is paired with zero."""
    pairs, free = [], set(members)
    for first, second in allowed:
        if first != second and {first, second} <= free:
            pairs.append((first, second))
            free -= {first, second}
    return pairs + [(member, 0) for member in sorted(free)]


class _Route:
    """Makes the products block by block, each once its parities are on wires. `length` counts the `cx` between."""

    def __init__(self, width: int, blocks: list[list[Product]], generator: random.Random) -> None:
        self.gates: list[Gate] = []
        self._random, self._steps = generator, list[Gate]()
        inputs = [1 << wire for wire in range(width)]
        # For each parity, the set of wires that sum to it now.
        parities = [*inputs, *(parity for block in blocks for each in block for parity in each)]
        self._places = dict(zip(parities, parities, strict=True))
        for number, block in enumerate(blocks):
            later = {parity for each in blocks[number + 1 :] for factors in each for parity in factors}
            self._make(block, later | {*inputs})
        self.way_back = self._steps[::-1]
        self.length = len(self._steps) + sum(self._places[each].bit_count() - 1 for each in inputs)

    def _make(self, pending: list[Product], later: set[int]) -> None:
        places = self._places
        pending = sorted(pending, key=lambda each: each[2])
        while pending:
            nearest = min(pending, key=lambda each: sum(places[parity].bit_count() for parity in each))
            if far := [places[parity] for parity in nearest if places[parity].bit_count() > 1]:
                self._shorten(far[0], {parity for each in pending for parity in each}, later)
            else:
                pending.remove(nearest)
                self.gates += _toffoli(*(places[parity].bit_length() - 1 for parity in nearest))

    def _shorten(self, wires: int, needed: set[int], later: set[int]) -> None:
        """Add one `cx` among these wires: that which does the other parities most good."""
        places = self._places

        def harm(pair: tuple[int, int]) -> float:
            control, target = pair
            now, afterwards = (
                sum(-1 if places[each] & control else 1 for each in group if places[each] & target)
                for group in (needed, later)
            )
            return now + 0.3 * afterwards + self._random.random()

        control, target = min(permutations(bits_of(wires), 2), key=harm)
        places.update({parity: own ^ control for parity, own in places.items() if own & target})
        self._steps.append(Gate(CX, (control.bit_length() - 1, target.bit_length() - 1)))
        self.gates.append(self._steps[-1])


def _toffoli(a: int, b: int, c: int) -> list[Gate]:
    """Return a Toffoli gate without its `h` gates."""
    gates = []
    for control, turn in ((b, 7), (a, 1), (b, 7), (a, 1)):
        gates += [Gate(CX, (control, c)), Gate(RZ, (c,), Angle(turn))]
    between = [Gate(CX, (a, b)), Gate(RZ, (b,), Angle(7)), Gate(CX, (a, b))]
    return [*gates, *between, Gate(RZ, (a,), Angle(1)), Gate(RZ, (b,), Angle(1))]
