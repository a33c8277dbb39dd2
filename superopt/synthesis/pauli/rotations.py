"""The first part of a network search: steps that bring the rotations down to one wire, one after another.

A step is scored by what it does to the weights of the next rotations and of the Clifford's rows. It *helps* if it
shortens a lightest rotation that is ready. A few others may come between two that help, if they lower the score and
leave one such rotation, the *focus*, no longer; so the search always ends.
"""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import (
    FewFloats,
    FloatRef,
    IntRef,
    Ints,
    Word,
    WordRef,
    bit,
    bit_count,
    lowest_bit,
    random_below,
)
from cython.cimports.superopt.synthesis.pauli.beam import Beam, StateRef, Step, letter_at

from superopt.synthesis.pauli.network import WIDEST_NETWORK
from superopt.synthesis.pauli.tuning import Tuning

DEEPEST = cython.declare(cython.int, 32)
# The rows on a pair of wires fall into 16 classes, 4 u + v for the letters u and v. By 4 p + q, the set of classes
# in which that gate adds or clears the letter on the first wire, and the same for the second.
_CLASSES = [(u, v) for u in range(4) for v in range(4)]
TOGGLES_A = cython.declare(
    Ints,
    np.array([sum((u in (0, p) and v not in (0, q)) << 4 * u + v for u, v in _CLASSES) for p, q in _CLASSES], np.int32),
)
TOGGLES_B = cython.declare(
    Ints,
    np.array([sum((v in (0, q) and u not in (0, p)) << 4 * u + v for u, v in _CLASSES) for p, q in _CLASSES], np.int32),
)


class RotationSearch:
    """A search whose states share the `urgency` of the `watched` rows. Other fields are of the state in hand.

    `up` and `down` are what it costs that a row gains or loses a wire. `targets` lists the `lightest` ready rows.
    By class, `on_a` and `on_b` are what it costs that a wire of the pair in hand changes; `helps_*` and `makes_*`
    are the sets of classes in which that shortens a target, or finishes a rotation.
    """

    def __init__(self, beam: Beam, tuning: Tuning, has_interactions: bool) -> None:
        self.beam, self.total, self.has_interactions = beam, beam.state(0).left, has_interactions
        self.ahead, self.pairs, self.detours = tuning.ahead, tuning.pairs, tuning.detours
        self.reward, self.clifford_weight = tuning.reward, tuning.clifford_weight
        self.patience = (beam.width if beam.is_timed else 4) * (tuning.detours > 0)
        self.price = ((np.arange(2 * WIDEST_NETWORK) ** tuning.power - 1) / (2**tuning.power - 1)).astype(np.float32)
        self.by_depth = np.maximum(tuning.decay ** np.arange(DEEPEST + 1), tuning.floor).astype(np.float32)
        self.urgency, self.up, self.down = np.zeros((3, 64 * beam.words), np.float32)
        self.watched, self.lightest = np.zeros((2, beam.words), np.uint64)
        self.layers = np.zeros((DEEPEST, beam.words), np.uint64)
        self.growth, self.wires = np.zeros(4 * beam.width, np.float32), np.zeros(beam.width, np.int32)
        self.targets = np.zeros(64 * beam.words, np.int32)
        self.on_a, self.on_b = np.zeros((2, 16), np.float32)

    @property
    def steps_left(self) -> float:
        """A guess, from the steps that each rotation has taken so far."""
        left = self.beam.state(0).left
        return left * (self.beam.steps + 30.0) / (self.total - left + 20)

    def run(self, steps: cython.int, work: cython.double) -> bool:
        """Search until the beam has done that work or those steps, and return whether all rotations are made."""
        beam: Beam = self.beam
        _step: cython.int
        rank: cython.int
        is_done: cython.bint = False
        with cython.nogil:
            for _step in range(steps):
                self.look_ahead()
                is_done = self.keep_finished()
                if is_done or beam.work >= work:
                    break
                self.watch()
                beam.begin_step()
                for rank in range(beam.size):
                    self.load_state(rank)
                    self.try_pairs()
                beam.advance()
        return is_done

    def look_ahead(self) -> cython.void:
        rank: cython.int
        while self.beam.horizon < self.beam.words:
            left: cython.int = self.total
            for rank in range(self.beam.size):
                left = min(left, self.beam.state(rank).left)
            if 64 * (self.beam.horizon - 2 * self.beam.side) - (self.total - left) >= self.ahead:
                break
            self.beam.widen()

    def keep_finished(self) -> cython.bint:
        """If any states have made all rotations, drop the others."""
        count: cython.int = 0
        rank: cython.int
        for rank in range(self.beam.size):
            if not self.beam.state(rank).left:
                self.beam.slots[count], self.beam.slots[rank] = self.beam.slots[rank], self.beam.slots[count]
                count += 1
        self.beam.size = count or self.beam.size
        return count > 0

    def watch(self) -> cython.void:
        """Set the urgencies, which fall with a rotation's depth among those that the best state has left."""
        best: StateRef = self.beam.state(0)
        first: cython.int = best.first
        rank: cython.int
        word: cython.int
        row: cython.int
        for rank in range(self.beam.size):
            first = min(first, self.beam.state(rank).first)
        deepest: cython.int = 0
        count: cython.int = 0
        for word in range(first, self.beam.horizon):
            self.watched[word] = ~best.pending[word]
            for row in range(64 * word, 64 * word + 64):
                self.urgency[row] = 1
                if not best.pending[word] & bit(row):
                    continue
                if count >= self.ahead:
                    self.urgency[row] = 0
                    continue
                depth: cython.int = 0 if best.ready[word] & bit(row) else self.depth_of(row, best.first, deepest)
                if depth == deepest:
                    for rank in range(best.first, self.beam.horizon):
                        self.layers[depth, rank] = 0
                    deepest += 1
                self.layers[depth, word] |= bit(row)
                self.watched[word] |= bit(row)
                self.urgency[row] = self.by_depth[depth]
                count += 1
        for word in range(2 * self.beam.side):
            self.watched[word] = best.pending[word]
        for row in range(128 * self.beam.side):
            self.urgency[row] = max(self.clifford_weight, self.by_depth[deepest] / 2 if count == best.left else 0)
        self.beam.work += count / 10.0

    def depth_of(self, row: cython.int, first: cython.int, deepest: cython.int) -> cython.int:
        depth: cython.int
        word: cython.int
        for depth in range(deepest - 1, -1, -1):
            for word in range(first, (row >> 6) + 1):
                if self.layers[depth, word] & self.beam.anticommuting[row, word]:
                    return min(depth + 1, DEEPEST - 1)
        return 0

    def load_state(self, rank: cython.int) -> cython.void:
        state: StateRef = self.beam.state(rank)
        self.state, self.rank = state, rank
        base: cython.float = self.beam.begin_state(state) + self.reward * state.left
        price: FloatRef = cython.address(self.price[0])
        least: cython.int = 255
        count: cython.int = 0
        row: cython.int
        word: cython.int = 0
        while word < self.beam.horizon:
            rows: Word = state.pending[word] & self.watched[word]
            count += bit_count(rows)
            while rows:
                row = 64 * word + lowest_bit(rows)
                rows &= rows - 1
                weight: cython.int = state.weight[row]
                urgency: cython.float = self.urgency[row]
                base += urgency * price[weight]
                self.up[row] = urgency * (price[weight + 1] - price[weight])
                self.down[row] = urgency * (price[weight - 1] - price[weight])
            rows, self.lightest[word] = state.ready[word], 0
            while rows:
                row = 64 * word + lowest_bit(rows)
                rows &= rows - 1
                if state.weight[row] < least:
                    least, self.target_count = state.weight[row], 0
                if state.weight[row] == least:
                    self.targets[self.target_count] = row
                    self.target_count += 1
                if not self.watched[word] & bit(row):
                    self.up[row] = self.down[row] = 0
                if state.weight[row] == 2:
                    self.down[row] -= self.reward
            word = self.beam.next_word(state, word)
        for row in range(self.target_count):
            self.lightest[self.targets[row] >> 6] |= bit(self.targets[row])
        for row in range(self.beam.width):
            self.growth[4 * row] = 0
        self.base = base
        self.beam.work += 1 + (count + self.target_count) / 45.0

    def wires_of(self, row: cython.int) -> cython.int:
        """List them in `wires`, and return how many."""
        count: cython.int = 0
        word: cython.int
        for word in range(self.beam.side):
            support: Word = self.state.support[row * self.beam.side + word]
            while support:
                self.wires[count] = 64 * word + lowest_bit(support)
                support &= support - 1
                count += 1
        return count

    def draw_wire(self, count: cython.int, other: cython.int) -> cython.int:
        """Return one of the first `count` of `wires` but `other`: if time counts, the earlier of two."""
        chosen: cython.int = -1
        _draw: cython.int
        for _draw in range(1 + self.beam.is_timed):
            wire: cython.int = self.wires[random_below(cython.address(self.beam.random), count - (other >= 0))]
            wire = self.wires[count - 1] if wire == other else wire
            if chosen < 0 or self.state.time[wire] < self.state.time[chosen]:
                chosen = wire
        return chosen

    def try_pairs(self) -> cython.void:
        weight: cython.int = self.state.weight[self.targets[0]]
        is_few: cython.bint = self.target_count * weight * (weight - 1) <= 2 * self.pairs
        index: cython.int
        first: cython.int
        second: cython.int
        count: cython.int
        if self.beam.is_coupled:
            self.try_edges()
            return
        for index in range(self.target_count if is_few else self.pairs):
            count = self.wires_of(
                self.targets[index if is_few else random_below(cython.address(self.beam.random), self.target_count)]
            )
            if not is_few:
                first = self.draw_wire(count, -1)
                self.try_pair(first, self.draw_wire(count, first))
                continue
            for first in range(count):
                for second in range(first):
                    self.try_pair(self.wires[first], self.wires[second])
        _detour: cython.int
        for _detour in range(self.detours if self.state.stall < self.patience else 0):
            self.try_detour()

    def try_edges(self) -> cython.void:
        touched: Word = 0
        index: cython.int
        a: cython.int
        b: cython.int
        for index in range(self.target_count):
            touched |= self.state.support[self.targets[index]]
        for a in range(self.beam.width):
            for b in range(a):
                is_wanted: cython.bint = touched & (bit(a) | bit(b)) or self.state.stall < self.patience
                if is_wanted and self.beam.weight_of(bit(a) | bit(b)) == 2:
                    self.try_pair(a, b)

    def try_detour(self) -> cython.void:
        """Try a pair from a row on a random wire, the more urgent of two."""
        random: WordRef = cython.address(self.beam.random)
        fixed: cython.int = 2 * self.beam.side
        wire: cython.int = random_below(random, self.beam.width)
        other: cython.int = random_below(random, self.beam.width)
        if self.state.time[other] < self.state.time[wire] and self.beam.is_timed:
            wire = other
        chosen: cython.int = -1
        _draw: cython.int
        for _draw in range(3):
            word: cython.int = random_below(random, fixed + self.beam.horizon - self.state.first)
            word += (word >= fixed) * (self.state.first - fixed)
            column: WordRef = self.beam.column(self.state, word, wire)
            rows: Word = (column[0] | column[1]) & self.state.pending[word] & self.watched[word]
            onward: Word = rows & ~(bit(random_below(random, 64)) - 1)
            if rows:
                row: cython.int = 64 * word + lowest_bit(onward or rows)
                if self.state.weight[row] > 1 and (chosen < 0 or self.down[row] < self.down[chosen]):
                    chosen = row
        self.beam.work += 0.3
        if chosen >= 0:
            self.try_pair(wire, self.draw_wire(self.wires_of(chosen), wire))

    def try_pair(self, a: cython.int, b: cython.int) -> cython.void:
        if not self.beam.is_untried(a, b):
            return
        kind: cython.int
        self.helps_a = self.helps_b = self.makes_a = self.makes_b = 0
        for kind in range(16):
            self.on_a[kind] = self.on_b[kind] = 0
        if self.beam.is_coupled:
            self.sum_on_edge(a, b)
        else:
            self.sum_by_weight(a, b)
        p: cython.int
        q: cython.int
        other: cython.int
        for p in range(1, 4):
            for q in range(1, 4):
                helps: cython.bint = self.helps_a & TOGGLES_A[4 * p + q] or self.helps_b & TOGGLES_B[4 * p + q]
                if not helps and self.state.stall >= self.patience:
                    continue
                change: cython.float = 0
                for other in range(1, 4):
                    if other != q:
                        change += self.on_a[other] + self.on_a[4 * p + other]
                    if other != p:
                        change += self.on_b[4 * other] + self.on_b[4 * other + q]
                if self.base + change >= self.beam.threshold:
                    continue
                step: Step = Step(a, b, p, q, 0)
                if helps or (change < -0.01 and not self.lengthens_focus(step)):
                    clears_a: cython.int = self.makes_a & TOGGLES_A[4 * p + q]
                    clears_b: cython.int = self.makes_b & TOGGLES_B[4 * p + q]
                    then_a: cython.int = lowest_bit(clears_b) >> 2 if clears_b else 0
                    then_b: cython.int = lowest_bit(clears_a) & 3 if clears_a else 0
                    self.beam.offer_gate(self.rank, self.base + change, step, then_a, then_b, helps)

    def lengthens_focus(self, step: Step) -> cython.bint:
        row: cython.int = self.targets[0]
        u: cython.int = letter_at(self.beam.column(self.state, row >> 6, step.a), row)
        v: cython.int = letter_at(self.beam.column(self.state, row >> 6, step.b), row)
        toggles_a: Word = TOGGLES_A[4 * step.p + step.q] >> 4 * u + v & 1
        toggles_b: Word = TOGGLES_B[4 * step.p + step.q] >> 4 * u + v & 1
        if not self.beam.is_coupled:
            return (toggles_a and not u) or (toggles_b and not v)
        return (
            self.beam.weight_of(self.state.support[row] ^ toggles_a << step.a ^ toggles_b << step.b)
            > self.state.weight[row]
        )

    def sum_by_weight(self, a: cython.int, b: cython.int) -> cython.void:
        # Only the rows on both wires are visited: those on one are what is left of that wire's `growth`.
        state: StateRef = self.state
        ups = cython.declare(FewFloats)
        downs: FloatRef = cython.address(self.on_a[0])
        kind: cython.int
        for kind in range(16):
            ups[kind] = 0
        count: cython.int = 0
        word: cython.int = 0
        while word < self.beam.horizon:
            first: WordRef = self.beam.column(state, word, a)
            second: WordRef = self.beam.column(state, word, b)
            rows: Word = (first[0] | first[1]) & (second[0] | second[1]) & state.pending[word]
            targets: Word = rows & self.lightest[word]
            rows &= self.watched[word] | state.ready[word]
            while rows:
                place: cython.int = lowest_bit(rows)
                rows &= rows - 1
                kind = 4 * letter_at(first, place) + letter_at(second, place)
                ups[kind] += self.up[64 * word + place]
                downs[kind] += self.down[64 * word + place]
                count += 1
            while targets:
                place = lowest_bit(targets)
                targets &= targets - 1
                self.helps_a |= 1 << 4 * letter_at(first, place) + letter_at(second, place)
                self.note_short(64 * word + place, a, b)
            count += 1
            word = self.beam.next_word(state, word)
        self.helps_b = self.helps_a
        self.makes_a = self.makes_b = self.helps_a if state.weight[self.targets[0]] == 2 else 0
        self.sum_growth(a)
        self.sum_growth(b)
        for kind in range(16):
            self.on_b[kind] = downs[kind]
        for kind in range(1, 4):
            self.on_b[4 * kind] = self.growth[4 * a + kind] - ups[4 * kind + 1] - ups[4 * kind + 2] - ups[4 * kind + 3]
            self.on_a[kind] = self.growth[4 * b + kind] - ups[4 + kind] - ups[8 + kind] - ups[12 + kind]
        self.beam.work += 0.6 + count / 50.0

    def sum_growth(self, wire: cython.int) -> cython.void:
        sums: FloatRef = cython.address(self.growth[4 * wire])
        if sums[0]:
            return
        sums[0], sums[1], sums[2], sums[3] = 1, 0, 0, 0
        count: cython.int = 0
        word: cython.int = 0
        while word < self.beam.horizon:
            column: WordRef = self.beam.column(self.state, word, wire)
            rows: Word = (column[0] | column[1]) & self.state.pending[word] & self.watched[word]
            while rows:
                place: cython.int = lowest_bit(rows)
                rows &= rows - 1
                sums[letter_at(column, place)] += self.up[64 * word + place]
                count += 1
            word = self.beam.next_word(self.state, word)
        self.beam.work += count / 70.0

    def sum_on_edge(self, a: cython.int, b: cython.int) -> cython.void:
        # Under a coupling, what a wire is worth to a row depends on the row's other wires.
        state: StateRef = self.state
        count: cython.int = 0
        word: cython.int = 0
        while word < self.beam.horizon:
            first: WordRef = self.beam.column(state, word, a)
            second: WordRef = self.beam.column(state, word, b)
            rows: Word = (first[0] | first[1] | second[0] | second[1]) & state.pending[word]
            rows &= self.watched[word] | state.ready[word]
            while rows:
                row: cython.int = 64 * word + lowest_bit(rows)
                rows &= rows - 1
                kind: cython.int = 4 * letter_at(first, row) + letter_at(second, row)
                if kind & 3:
                    self.on_a[kind] += self.toggled(
                        row, a, kind, cython.address(self.helps_a), cython.address(self.makes_a)
                    )
                if kind >> 2:
                    self.on_b[kind] += self.toggled(
                        row, b, kind, cython.address(self.helps_b), cython.address(self.makes_b)
                    )
                if kind & 3 and kind >> 2 and self.lightest[word] & bit(row):
                    self.note_short(row, a, b)
                count += 1
            word = self.beam.next_word(state, word)
        self.beam.work += 0.6 + count / 18.0

    def toggled(
        self, row: cython.int, wire: cython.int, kind: cython.int, helps: IntRef, makes: IntRef
    ) -> cython.float:
        old: cython.int = self.state.weight[row]
        new: cython.int = self.beam.weight_of(self.state.support[row] ^ bit(wire))
        change: cython.float = self.urgency[row] * (self.price[new] - self.price[old])
        if self.lightest[row >> 6] & bit(row) and new < old:
            helps[0] |= 1 << kind
            if new == 1:
                makes[0] |= 1 << kind
                change -= self.reward
        return change

    def note_short(self, row: cython.int, a: cython.int, b: cython.int) -> cython.void:
        # A target that is on just this pair may be one native gate, which leaves all other rows as they are.
        if self.has_interactions and self.state.weight[row] == 2:
            self.beam.offer_interaction(self.rank, self.base + self.down[row], a, b, row)
