"""The second part of a network search: steps that bring the final Clifford down to one-qubit gates.

The rows for X and Z of an output make a *pair*, and their two letters on one wire a *block*. Costs are in half
steps: a block whose letters anticommute needs 3 to be cleared, and any other that is not empty 2. In the end each
pair has one block, on its own wire unless wires may be permuted. A step *helps* if it brings nearer the end of the
pair that is next; a few others may come between two that help, if they lower the score and leave that pair alone.
"""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import (
    ByteRef,
    Bytes,
    FewFloats,
    FloatRef,
    Floats,
    Word,
    WordRef,
    bit,
    random_below,
)
from cython.cimports.superopt.synthesis.pauli.beam import Beam, Step, letter_at

from superopt.synthesis.pauli.network import WIDEST_NETWORK
from superopt.synthesis.pauli.tuning import Tuning

# Up to this many wires, every Clifford fits into a beam of the given size, so that no step need be left out.
WIDEST_OPTIMAL, ALL_CLIFFORDS = 3, 6720
# While the pairs are dense on average, what each half step of the cheapest few costs beyond its logarithm.
_RANK_WEIGHTS = (30 * 0.55 ** np.arange(10)).astype(np.float32)
# The nine gates are scored side by side, in as many lanes as suit vector instructions.
LANES = cython.declare(cython.int, 12)
# A pair that costs more than this, and is not about to be next, is scored by the slope of the logarithm alone.
STEEP = cython.declare(cython.int, 12)
# While even the next pair costs more than this, other steps lower the score only by chance, and are not taken.
DENSE = cython.declare(cython.int, 24)


def _tables() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a block's cost away and at home; and by two blocks and a gate, the new ones and their costs away."""
    x, z = np.arange(16) & 3, np.arange(16) >> 2
    is_full = (x * z != 0) & (x != z)
    costs = np.where(is_full, [[3], [0]], np.where(x + z > 0, [[2], [1]], [[0], [3]]))
    first, second = (each[:, None] for each in np.divmod(np.arange(256), 16))
    p, q = np.arange(12) // 3 % 3 + 1, np.arange(12) % 3 + 1

    def moved(block: np.ndarray, other: np.ndarray, letter: np.ndarray, other_letter: np.ndarray) -> np.ndarray:
        gains = [letter * ((part != 0) & (part != other_letter)) for part in (other & 3, other >> 2)]
        return block ^ gains[0] ^ gains[1] << 2

    after = np.stack([moved(first, second, p, q), moved(second, first, q, p)], axis=1)
    return costs.astype(np.uint8).ravel(), after.astype(np.uint8).ravel(), costs[0][after].astype(np.float32).ravel()


COSTS = cython.declare(Bytes, _tables()[0])
AFTER = cython.declare(Bytes, _tables()[1])
COSTS_AFTER = cython.declare(Floats, _tables()[2])


class CliffordSearch:
    """Scores a state by the logarithms of the costs of its pairs and of its wires. `finished` is a rank, once one is.

    The other fields are about the state in hand: its `blocks` by wire and pair, and those costs.
    """

    def __init__(self, beam: Beam, tuning: Tuning) -> None:
        self.beam, self.width, self.finished, self.steps_left = beam, beam.width, -1, beam.width**2 / 4
        self.pairs, self.detours = tuning.clifford_pairs, tuning.clifford_detours
        self.patience = (beam.width if beam.is_timed else 4) * (self.detours > 0)
        self.is_exhaustive = beam.width <= WIDEST_OPTIMAL and beam.capacity >= ALL_CLIFFORDS
        scale = tuning.clifford_scale * (1 + beam.width / 10)  # which makes a step worth about 1
        self.logs = (scale * np.log1p(np.arange(4 * WIDEST_NETWORK) / tuning.log_offset)).astype(np.float32)
        self.blocks, self.slopes = np.zeros(self.width**2, np.uint8), np.zeros(self.width, np.float32)
        self.rank_weights, self.is_ranked = _RANK_WEIGHTS, False
        self.bonuses = np.zeros(self.width, np.float32)
        self.pair_cost, self.wire_cost, self.listed, self.wires = np.zeros((4, self.width), np.int32)

    def run(self, steps: cython.int, work: cython.double) -> bool:
        """Search until the beam has done that work or those steps, and return whether a state has finished."""
        beam: Beam = self.beam
        _step: cython.int
        rank: cython.int
        if self.is_exhaustive:
            beam.limit = beam.capacity
            steps = 1
            beam.make_room(steps)
        with cython.nogil:
            for _step in range(steps):
                lowest: cython.float = 0
                beam.begin_step()
                for rank in range(beam.size):
                    self.load_state(rank)
                    if not self.cheapest and (self.finished < 0 or self.base < lowest):
                        self.finished, lowest = rank, self.base
                    elif self.finished < 0:
                        self.try_pairs()
                if self.finished >= 0:
                    break
                beam.advance()
                if beam.work >= work:
                    break
        return self.finished >= 0

    def load_state(self, rank: cython.int) -> cython.void:
        """Load a state, and leave `cheapest` at 0 if it has finished."""
        self.read_blocks(rank)
        width: cython.int = self.width
        wire: cython.int
        pair: cython.int
        for pair in range(width):
            self.pair_cost[pair] = self.wire_cost[pair] = -3 if self.beam.may_permute else 0
        for wire in range(width):
            for pair in range(width):
                cost: cython.int = self.cost_of(self.blocks[wire * width + pair], wire, pair)
                self.pair_cost[pair] += cost
                self.wire_cost[wire] += cost
        self.cheapest = 0
        total: cython.int = 0
        left: cython.int = 0
        for pair in range(width):
            cost = self.pair_cost[pair]
            left += cost > 0
            total += cost
            self.bonuses[pair] = 0
            self.base += self.logs[cost] + self.logs[self.wire_cost[pair]]
            self.slopes[pair] = (self.logs[cost + 1] - self.logs[max(cost - 1, 0)]) / 2
            if cost and (cost < self.cheapest or not self.cheapest):
                self.cheapest = cost
        if not rank:
            self.steps_left = 1 + total / 5.0
            self.is_ranked = total > DENSE * left and not self.beam.is_timed
        if self.is_ranked:
            # A pair that is finished leaves its rank to a costlier one, which must not count against it.
            self.base += left * self.rank_weights[0] * 3 * width
            self.weigh_by_rank()

    def weigh_by_rank(self) -> cython.void:
        """Price the cheapest few pairs higher. Where all cost much the same, a step can then serve several of them."""
        place: cython.int
        pair: cython.int
        for place in range(self.rank_weights.shape[0]):
            chosen: cython.int = -1
            for pair in range(self.width):
                is_cheaper: cython.bint = chosen < 0 or self.pair_cost[pair] < self.pair_cost[chosen]
                chosen = pair if self.pair_cost[pair] and not self.bonuses[pair] and is_cheaper else chosen
            if chosen >= 0:
                self.bonuses[chosen] = self.rank_weights[place]
                self.slopes[chosen] += self.rank_weights[place]
                self.base += self.rank_weights[place] * self.pair_cost[chosen]
        self.beam.work += self.width / 20.0

    def read_blocks(self, rank: cython.int) -> cython.void:
        self.state, self.rank = self.beam.state(rank), rank
        self.base = self.beam.begin_state(self.state)
        wire: cython.int
        pair: cython.int
        for wire in range(self.width):
            blocks: ByteRef = cython.address(self.blocks[wire * self.width])
            for pair in range(self.width):
                x: WordRef = self.beam.column(self.state, pair >> 6, wire)
                blocks[pair] = letter_at(x, pair) + 4 * letter_at(x + 2 * self.beam.side * self.width, pair)
        self.beam.work += 1 + self.width * self.width / 45.0

    def cost_of(self, block: cython.int, wire: cython.int, pair: cython.int) -> cython.int:
        return COSTS[block + 16 * (wire == pair and not self.beam.may_permute)]

    def try_pairs(self) -> cython.void:
        random: WordRef = cython.address(self.beam.random)
        index: cython.int
        first: cython.int
        second: cython.int
        count: cython.int
        if self.is_exhaustive or 2 * self.detours >= self.width * (self.width - 1):
            for first in range(self.width):
                for second in range(first):
                    self.try_pair(first, second)
            return
        targets: cython.int = 0
        for index in range(self.width):
            self.listed[targets] = index
            targets += self.pair_cost[index] == self.cheapest
        share: cython.int = max(1, self.pairs // targets)
        start: cython.int = random_below(random, targets)
        for index in range(min(targets, self.pairs)):
            count = self.wires_of(self.listed[(start + index) % targets])
            if count * (count - 1) <= 2 * share or count <= 4:
                for first in range(count):
                    for second in range(first):
                        self.try_pair(self.wires[first], self.wires[second])
                continue
            # Clearing a block takes a full one, or a like one, which few draws may miss.
            first = 0
            while first < share or (not self.beam.offered and first < 100 * count * count):
                self.try_pair(self.draw_wire(count), self.draw_wire(count))
                first += 1
        _detour: cython.int
        for _detour in range(self.detours if self.may_detour() else 0):
            count = self.wires_of(random_below(random, self.width))
            self.try_pair(self.draw_wire(count), self.draw_wire(count))

    def may_detour(self) -> cython.bint:
        return self.state.stall < self.patience and (self.beam.is_coupled or self.cheapest <= DENSE)

    def wires_of(self, pair: cython.int) -> cython.int:
        count: cython.int = 0
        wire: cython.int
        for wire in range(self.width):
            self.wires[count] = wire
            count += self.blocks[wire * self.width + pair] != 0 or (wire == pair and not self.beam.may_permute)
        self.beam.work += self.width / 150.0
        return count

    def draw_wire(self, count: cython.int) -> cython.int:
        """Draw a wire: if time counts, the earlier of two."""
        wire: cython.int = self.wires[random_below(cython.address(self.beam.random), count)]
        other: cython.int = self.wires[random_below(cython.address(self.beam.random), count)]
        return other if self.beam.is_timed and self.state.time[other] < self.state.time[wire] else wire

    def try_pair(self, a: cython.int, b: cython.int) -> cython.void:
        if not self.beam.is_untried(a, b):
            return
        change = cython.declare(FewFloats)
        cost_a = cython.declare(FewFloats)
        cost_b = cython.declare(FewFloats)
        gate: cython.int
        pair: cython.int
        for gate in range(12):
            change[gate] = 0
            cost_a[gate] = cost_b[gate] = -3 if self.beam.may_permute else 0
        on_a: ByteRef = cython.address(self.blocks[a * self.width])
        on_b: ByteRef = cython.address(self.blocks[b * self.width])
        steep: cython.int = max(STEEP, self.cheapest + 3)
        offset: cython.float = self.logs[self.wire_cost[a]] + self.logs[self.wire_cost[b]]
        helping: cython.int = 0
        harming: cython.int = 0
        exact: cython.int = 0
        for pair in range(self.width):
            both: cython.int = 16 * on_a[pair] + on_b[pair]
            if pair in (a, b) or (both and self.pair_cost[pair] <= steep):
                others: cython.int = (
                    self.pair_cost[pair] - self.cost_of(on_a[pair], a, pair) - self.cost_of(on_b[pair], b, pair)
                )
                offset += self.logs[self.pair_cost[pair]] + self.bonuses[pair] * self.pair_cost[pair]
                exact += 1
                for gate in range(9):
                    x: cython.int = self.cost_of(AFTER[2 * LANES * both + gate], a, pair)
                    y: cython.int = self.cost_of(AFTER[2 * LANES * both + LANES + gate], b, pair)
                    change[gate] += self.logs[others + x + y] + self.bonuses[pair] * (others + x + y)
                    cost_a[gate] += x
                    cost_b[gate] += y
                    helping |= (self.pair_cost[pair] > 0 and others + x + y < self.cheapest) << gate
                    harming |= (self.pair_cost[pair] <= self.cheapest and others + x + y > self.pair_cost[pair]) << gate
            elif both:
                costs: FloatRef = cython.address(COSTS_AFTER[2 * LANES * both])
                slope: cython.float = self.slopes[pair]
                offset += slope * (COSTS[on_a[pair]] + COSTS[on_b[pair]])
                for gate in range(12):
                    change[gate] += slope * (costs[gate] + costs[12 + gate])
                    cost_a[gate] += costs[gate]
                    cost_b[gate] += costs[12 + gate]
        self.beam.work += 0.4 + self.width / 45.0 + exact / 7.0
        for gate in range(9):
            total: cython.float = change[gate] - offset
            total += self.logs[cython.cast(cython.int, cost_a[gate])] + self.logs[cython.cast(cython.int, cost_b[gate])]
            self.consider(Step(a, b, gate // 3 + 1, gate % 3 + 1, 0), total, helping >> gate & 1, harming >> gate & 1)

    def consider(self, step: Step, change: cython.float, helps: cython.int, harms: cython.int) -> cython.void:
        is_fair_detour: cython.bint = change < -0.01 and not harms and self.may_detour()
        if (helps or is_fair_detour or self.is_exhaustive) and self.base + change < self.beam.threshold:
            self.beam.offer_gate(self.rank, self.base + change, step, 0, 0, helps)


class CoupledCliffordSearch(CliffordSearch):
    """Clears the wires from the last to the first, and never again uses one that is cleared.

    A pair costs the sum of what its X, its Z and their product cost on the coupling of the `remaining` wires. The
    `target` pair is to end on the last of them. Its *distance* is that sum, after the least of the three: one can
    always be lowered, and when it is 0 the other two can be lowered together.
    """

    def __init__(self, beam: Beam, tuning: Tuning) -> None:
        CliffordSearch.__init__(self, beam, tuning)
        self.supports = np.zeros(3 * beam.width, np.uint64)

    def load_state(self, rank: cython.int) -> cython.void:
        self.read_blocks(rank)
        pair: cython.int
        wire: cython.int
        for pair in range(self.width):
            supports: WordRef = cython.address(self.supports[3 * pair])
            supports[0] = supports[1] = supports[2] = 0
            for wire in range(self.width):
                self.set_block(supports, wire, self.blocks[wire * self.width + pair])
        self.remaining, self.cheapest = self.width, 0
        while self.remaining and not self.choose_target():
            self.remaining -= 1
        total: cython.int = 0
        for pair in range(self.width):
            self.pair_cost[pair] = self.spread(cython.address(self.supports[3 * pair]), pair)
            self.base += 2 * self.logs[self.pair_cost[pair]]
            total += self.pair_cost[pair]
        if not rank:
            self.steps_left = 1 + total / 4.0

    def choose_target(self) -> cython.int:
        """Choose the next target, and return its distance."""
        pair: cython.int
        self.target = self.remaining - 1
        self.cheapest = self.distance(cython.address(self.supports[3 * self.target]))
        for pair in range(self.width if self.beam.may_permute else 0):
            distance: cython.int = self.distance(cython.address(self.supports[3 * pair]))
            if distance < self.cheapest:
                self.target, self.cheapest = pair, distance
        return self.cheapest

    def set_block(self, supports: WordRef, wire: cython.int, block: cython.int) -> cython.void:
        others: Word = ~bit(wire)
        supports[0] = supports[0] & others | (block & 3 != 0) * bit(wire)
        supports[1] = supports[1] & others | (block >> 2 != 0) * bit(wire)
        supports[2] = supports[2] & others | (block & 3 != block >> 2) * bit(wire)

    def steps_to(self, support: Word, home: Word) -> cython.int:
        """Return the steps that bring a support `home`: to a set of one wire, or of none if any will do."""
        return self.beam.steps_for(support | home, self.remaining) + (home & ~support != 0)

    def spread(self, supports: WordRef, pair: cython.int) -> cython.int:
        if not self.remaining or supports[0] >> self.remaining - 1 > 1:
            return 0
        home: Word = 0 if self.beam.may_permute else bit(pair)
        if pair == self.target:
            home = bit(self.remaining - 1)
        return self.steps_to(supports[0], home) + self.steps_to(supports[1], home) + self.steps_to(supports[2], home)

    def distance(self, supports: WordRef) -> cython.int:
        if supports[0] >> self.remaining - 1 > 1:  # it has ended on a cleared wire
            return 1 << 30
        home: Word = bit(self.remaining - 1)
        x: cython.int = self.steps_to(supports[0], home)
        z: cython.int = self.steps_to(supports[1], home)
        y: cython.int = self.steps_to(supports[2], home)
        return 512 * min(x, y, z) + x + y + z

    def try_pairs(self) -> cython.void:
        a: cython.int
        b: cython.int
        if self.is_exhaustive:
            self.remaining = self.width
        for a in range(self.remaining):
            for b in range(a):
                if self.beam.weight_of(bit(a) | bit(b)) == 2:
                    self.try_pair(a, b)

    def try_pair(self, a: cython.int, b: cython.int) -> cython.void:
        supports = cython.declare(Word[3])
        gate: cython.int
        pair: cython.int
        for gate in range(9):
            self.move_pair(self.target, a, b, gate, supports)
            distance: cython.int = self.distance(supports)
            if distance > self.cheapest and not self.is_exhaustive:
                continue
            if distance == self.cheapest and self.state.stall >= self.patience and not self.is_exhaustive:
                continue
            change: cython.float = 0
            for pair in range(self.width):
                if self.blocks[a * self.width + pair] or self.blocks[b * self.width + pair]:
                    self.move_pair(pair, a, b, gate, supports)
                    change += 2 * (self.logs[self.spread(supports, pair)] - self.logs[self.pair_cost[pair]])
            self.beam.work += self.width / 16.0
            self.consider(Step(a, b, gate // 3 + 1, gate % 3 + 1, 0), change, distance < self.cheapest, False)
        self.beam.work += 0.6

    def move_pair(
        self, pair: cython.int, a: cython.int, b: cython.int, gate: cython.int, supports: WordRef
    ) -> cython.void:
        k: cython.int
        both: cython.int = 16 * self.blocks[a * self.width + pair] + self.blocks[b * self.width + pair]
        for k in range(3):
            supports[k] = self.supports[3 * pair + k]
        self.set_block(supports, a, AFTER[2 * LANES * both + gate])
        self.set_block(supports, b, AFTER[2 * LANES * both + LANES + gate])
