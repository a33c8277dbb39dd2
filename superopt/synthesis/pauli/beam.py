"""The states of a beam search for a Pauli network, and how one generation of them makes the next.

A step is a gate "letter p of one wire controls letter q of another": one `cx` between one-qubit Cliffords. A rotation
is made as soon as it is on one wire and all earlier ones that anticommute with it are made. The searches in
`rotations.py` and `cliffords.py` offer steps with scores, and the best offers that differ become the next states.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.string import memcpy
from cython.cimports.superopt.circuit.core import (
    ByteRef,
    FloatRef,
    IntRef,
    Ints,
    Word,
    WordRef,
    bit,
    bit_count,
    lowest_bit,
    mix,
)
from cython.cimports.superopt.synthesis.pauli.beam import (
    HAS_RZ,
    TIME_SPAN,
    Offer,
    OfferRef,
    State,
    StateRef,
    Step,
    control,
    letter_at,
    turn_at,
)

from superopt.synthesis.pauli import packing
from superopt.synthesis.pauli.packing import Packed, Prices

_MOST_STATE_BYTES = 40_000_000


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def wire_hash(wire: cython.int, x: Word, z: Word) -> Word:
    key: Word = mix(wire + 1)
    return mix(x + key) + mix(z + key) + mix((x ^ z) + key)


class Beam:
    """A beam of `size` states, the best first, after as many `steps`. The next generation has at most `limit`.

    Columns are always right in the Clifford's words and from `first` on. Weights, supports and readiness are right
    for pending rows in the words below `horizon`, and no pending rotation there is both ready and on one wire. A
    state's `link` leads back through the `trail` to the start. `work` counts effort, as for a walk.
    """

    def __init__(self, packed: Packed, prices: Prices, capacity: int, softness: float, seed: int) -> None:
        # Being `softness` layers later makes a wire's time e times as dear.
        self.width, self.side, self.words = packed.network.width, packed.side_words, len(packed.columns)
        self.random, self.may_permute = seed, prices.may_permute
        self.cx_prices, self.wire_scales = (
            prices.cx_prices.astype(np.float32).ravel(),
            prices.wire_scales.astype(np.float32),
        )
        self.h_price, self.s_price, self.turns = prices.h, prices.s, packing.TURNS
        self.is_coupled, self.is_timed = prices.steiner is not None or prices.paths is not None, prices.time > 0
        self.paths = np.zeros(0, np.uint64) if prices.paths is None else prices.paths
        self.steiner = np.zeros(1, np.uint8) if prices.steiner is None else prices.steiner
        self.time_price = prices.time * softness
        self.lateness = np.exp((np.arange(TIME_SPAN) - TIME_SPAN // 2).clip(max=12 * softness) / softness).astype(
            np.float32
        )
        self.stamp = 0
        self.anticommuting, self.tried = packed.anticommuting, np.zeros(self.width**2, np.int32)
        self.trail, self.links, self.steps, self.work = np.empty((1024, 3), np.int32), 0, 0, 0.0
        self._allocate(capacity)
        self._start(packed, np.zeros(self.width, np.int32) if prices.starts is None else prices.starts)

    def _allocate(self, capacity: int) -> None:
        width, words = self.width, self.words
        sizes = [
            2 * width * words,
            2 * width,
            words,
            words,
            64 * words * self.side,
            8 * words,
            width // 8 + 1,
            width // 2 + 1,
        ]
        starts: Ints = np.cumsum([0, *sizes], dtype=np.int32)
        self.capacity = self.limit = max(1, min(capacity, _MOST_STATE_BYTES // (8 * starts[8])))
        self.memory = np.zeros((self.capacity, starts[8]), np.uint64)
        self.state_memory = np.zeros((self.capacity, cython.sizeof(State) // 8 + 1), np.uint64)
        self.offer_memory = np.zeros((self.capacity + self.capacity // 4 + 1, cython.sizeof(Offer) // 8 + 1), np.uint64)
        self.seen = np.zeros((16 << int(self.capacity).bit_length(), 2), np.uint64)
        self.slots, self.spare = np.arange(self.capacity, dtype=np.int32), np.empty(self.capacity, np.int32)
        slot: cython.int
        for slot in range(self.capacity):
            state: StateRef = self.in_slot(slot)
            state.columns = cython.address(self.memory[slot, 0])
            state.hashes = cython.address(self.memory[slot, starts[1]])
            state.pending = cython.address(self.memory[slot, starts[2]])
            state.ready = cython.address(self.memory[slot, starts[3]])
            state.support = cython.address(self.memory[slot, starts[4]])
            state.weight = cython.cast(ByteRef, cython.address(self.memory[slot, starts[5]]))
            state.basis = cython.cast(ByteRef, cython.address(self.memory[slot, starts[6]]))
            state.time = cython.cast(IntRef, cython.address(self.memory[slot, starts[7]]))

    def _start(self, packed: Packed, starts: np.ndarray) -> None:
        state: StateRef = self.state(0)
        np.asarray(self.memory)[0, : packed.columns.size] = packed.columns.ravel()
        word: cython.int
        wire: cython.int
        for word, rows in enumerate(packed.words(np.ones(len(packed.places), bool)).tolist()):
            state.pending[word] = rows
        for wire in range(self.width):
            # The columns of a Clifford are independent, so any numbers serve as their hashes.
            state.hashes[2 * wire], state.hashes[2 * wire + 1] = mix(2 * wire + 1), mix(2 * wire + 2)
            state.basis[wire], state.time[wire] = packing.PLAIN_BASIS, starts[wire]
        state.first, state.left, state.link = 2 * self.side, len(packed.network.angles), -1
        self.size, self.horizon, self.now = 1, 2 * self.side, starts.max(initial=0)
        for word in range(self.horizon):
            self.weigh(state, word)

    def make_room(self, steps: int) -> None:
        """Make room in the trail, for so many more steps."""
        needed = self.links + steps * self.limit
        if needed > self.trail.shape[0]:
            longer = np.empty((needed + needed // 2, 3), np.int32)
            longer[: self.links] = np.asarray(self.trail)[: self.links]
            self.trail = longer

    def path(self, rank: int) -> np.ndarray:
        """Return the steps to a state, as rows of a, b, p, q and row."""
        steps = []
        link: cython.int = self.state(rank).link
        while link >= 0:
            kind: cython.int = self.trail[link, 2]
            a, b = divmod(self.trail[link, 1], self.width)
            steps.append([a, b, 0, 0, -kind] if kind < 0 else [a, b, kind >> 2, kind & 3, 0])
            link = self.trail[link, 0]
        return np.array(steps[::-1], np.int32).reshape(-1, 5)

    def state(self, rank: cython.int) -> StateRef:
        return self.in_slot(self.slots[rank])

    def in_slot(self, slot: cython.int) -> StateRef:
        return cython.cast(StateRef, cython.address(self.state_memory[slot, 0]))

    def offer_at(self, index: cython.int) -> OfferRef:
        return cython.cast(OfferRef, cython.address(self.offer_memory[index, 0]))

    def column(self, state: StateRef, word: cython.int, wire: cython.int) -> WordRef:
        return state.columns + 2 * (word * self.width + wire)

    def next_word(self, state: StateRef, word: cython.int) -> cython.int:
        """Return the next word, passing over those whose rotations are all made."""
        return state.first if word + 1 == 2 * self.side else word + 1

    def weight_of(self, support: Word) -> cython.int:
        """Return a row's weight under a coupling."""
        return self.steps_for(support, self.width) + 1

    def steps_for(self, support: Word, count: cython.int) -> cython.int:
        """Return the steps that bring a support down to one wire, on the coupling of the first so many."""
        if not self.paths.shape[0]:
            return self.steiner[(1 << count) + support]
        some: Word = 0
        every: Word = ~some
        rest: Word = support
        while rest:
            some |= self.paths[lowest_bit(rest)]
            every &= self.paths[lowest_bit(rest)]
            rest &= rest - 1
            self.work += 0.004
        return 2 * bit_count(some & ~every) + 1 - bit_count(support) if support else 0

    def begin_step(self) -> cython.void:
        # Time is priced against the best state's, so that a wire as late as its average has the given price.
        self.offered, self.threshold = 0, INFINITY
        wire: cython.int
        while self.is_timed:
            self.time_scale = 1.0
            total: cython.float = 0
            for wire in range(self.width):
                total += self.late(self.state(0).time[wire])
            self.time_scale = self.time_price * self.width / total
            if total <= self.width:
                break
            self.now += 1

    def begin_state(self, state: StateRef) -> cython.float:
        """Begin on a state, and return what it has cost so far."""
        self.stamp += 1
        total: cython.float = state.spent
        wire: cython.int
        for wire in range(self.width if self.is_timed else 0):
            total += self.late(state.time[wire])
        return total

    def is_untried(self, a: cython.int, b: cython.int) -> cython.bint:
        """Return whether the pair is new since `begin_state`."""
        pair: cython.int = min(a, b) * self.width + max(a, b)
        if a == b or self.tried[pair] == self.stamp:
            return False
        self.tried[pair] = self.stamp
        return True

    def late(self, time: cython.int) -> cython.float:
        return self.time_scale * self.lateness[min(max(time - self.now + TIME_SPAN // 2, 0), TIME_SPAN - 1)]

    def turn_price(self, wire: cython.int, turn: cython.int) -> cython.float:
        return self.wire_scales[wire] * (self.h_price * self.turns[turn + 1] + self.s_price * self.turns[turn + 2])

    def extra_cost(self, state: StateRef, step: Step, then_a: cython.int, then_b: cython.int) -> cython.float:
        """Return what a gate costs beyond one step, with a rotation about `then_a` or `then_b` after it where not 0."""
        on_a: cython.int = turn_at(state.basis[step.a], step.p, False)
        on_b: cython.int = turn_at(state.basis[step.b], step.q, True)
        price: cython.float = self.cx_prices[step.a * self.width + step.b]
        price += self.turn_price(step.a, on_a) + self.turn_price(step.b, on_b)
        end_a: cython.int = 1 + max(
            state.time[step.a] + self.turns[on_a + 1] + self.turns[on_a + 2],
            state.time[step.b] + self.turns[on_b + 1] + self.turns[on_b + 2],
        )
        end_b: cython.int = end_a
        if then_a:
            on_a = turn_at(self.turns[on_a], then_a, False)
            price += self.turn_price(step.a, on_a)
            end_a += self.turns[on_a + 1] + self.turns[on_a + 2] + 1
        if then_b:
            on_b = turn_at(self.turns[on_b], then_b, False)
            price += self.turn_price(step.b, on_b)
            end_b += self.turns[on_b + 1] + self.turns[on_b + 2] + 1
        if self.is_timed:
            price += self.late(end_a) + self.late(end_b) - self.late(state.time[step.a]) - self.late(state.time[step.b])
        return price

    def offer_gate(
        self,
        rank: cython.int,
        score: cython.float,
        step: Step,
        then_a: cython.int,
        then_b: cython.int,
        helps: cython.bint,
    ) -> cython.void:
        """Offer a step, with its `cx` the cheaper way round."""
        state: StateRef = self.state(rank)
        turned: Step = Step(step.b, step.a, step.q, step.p, 0)
        forward: cython.float = self.extra_cost(state, step, then_a, then_b)
        backward: cython.float = self.extra_cost(state, turned, then_b, then_a)
        self.work += 0.15
        self.offer(rank, score + min(forward, backward), step if forward <= backward else turned, helps)

    def offer_interaction(
        self, rank: cython.int, score: cython.float, a: cython.int, b: cython.int, row: cython.int
    ) -> cython.void:
        state: StateRef = self.state(rank)
        if self.cx_prices[a * self.width + b] > self.cx_prices[b * self.width + a]:
            a, b = b, a
        score += self.cx_prices[a * self.width + b]
        if self.is_timed:
            score += (
                2 * self.late(max(state.time[a], state.time[b]) + 2)
                - self.late(state.time[a])
                - self.late(state.time[b])
            )
        self.offer(rank, score, Step(a, b, 0, 0, row), True)

    def hash_after(self, state: StateRef, step: Step) -> Word:
        if step.row:
            return state.hash + mix(step.row)
        a: WordRef = state.hashes + 2 * step.a
        b: WordRef = state.hashes + 2 * step.b
        both = cython.declare(Word[4])
        both[0], both[1], both[2], both[3] = a[0], a[1], b[0], b[1]
        control(cython.address(both[0]), cython.address(both[2]), step.p, step.q)
        before: Word = wire_hash(step.a, a[0], a[1]) + wire_hash(step.b, b[0], b[1])
        return state.hash + wire_hash(step.a, both[0], both[1]) + wire_hash(step.b, both[2], both[3]) - before

    def offer(self, rank: cython.int, score: cython.float, step: Step, helps: cython.bint) -> cython.void:
        """Keep an offer in a heap with the worst on top. A few more than `limit` allow for repeats."""
        if not score < self.threshold:
            return
        self.work += 0.4
        offer: Offer = Offer(score, self.slots[rank], helps, self.hash_after(self.state(rank), step), step)
        if not self.is_new(offer.hash, score):
            return
        room: cython.int = self.limit + self.limit // 4
        if self.offered == room:
            self.sift(offer, room)
        else:
            index: cython.int = self.offered
            self.offered += 1
            while index and self.offer_at((index - 1) // 2).score < score:
                self.offer_at(index)[0] = self.offer_at((index - 1) // 2)[0]
                index = (index - 1) // 2
            self.offer_at(index)[0] = offer
        if self.offered == room:
            self.threshold = self.offer_at(0).score

    def sift(self, offer: Offer, count: cython.int) -> cython.void:
        """Put an offer in place of the worst, in a heap of `count`."""
        index: cython.int = 0
        while 2 * index + 1 < count:
            child: cython.int = 2 * index + 1
            child += child + 1 < count and self.offer_at(child + 1).score > self.offer_at(child).score
            if self.offer_at(child).score <= offer.score:
                break
            self.offer_at(index)[0] = self.offer_at(child)[0]
            index = child
        self.offer_at(index)[0] = offer

    def is_new(self, hash: Word, score: cython.float) -> cython.bint:
        """Return whether this step has not met the hash with as low a score. A crowded table may forget."""
        key: Word = hash + mix(self.steps + 1)
        entry: WordRef = cython.address(self.seen[mix(key) & self.seen.shape[0] - 1, 0])
        lowest: FloatRef = cython.cast(FloatRef, entry + 1)
        if entry[0] == key and lowest[0] <= score:
            return False
        entry[0], lowest[0] = key, score
        return True

    def advance(self) -> cython.void:
        """Make the best offers the new states. The last child of a state takes its place, and needs no copy."""
        index: cython.int
        offer: OfferRef
        for index in range(self.offered - 1, 0, -1):
            worst: Offer = self.offer_at(0)[0]
            self.sift(self.offer_at(index)[0], index)
            self.offer_at(index)[0] = worst
        count: cython.int = 0
        for index in range(self.offered):
            offer = self.offer_at(index)
            if count < self.limit and self.is_new(offer.hash, -INFINITY):
                self.in_slot(offer.slot).children += 1
                self.offer_at(count)[0] = offer[0]
                count += 1
        spares: cython.int = 0
        used: cython.int = max(count, self.size)
        for index in range(used):
            self.spare[spares] = self.slots[index]
            spares += not self.state(index).children
        for index in range(count):
            offer = self.offer_at(index)
            parent: StateRef = self.in_slot(offer.slot)
            parent.children -= 1
            self.slots[index] = offer.slot
            if parent.children:
                spares -= 1
                self.slots[index] = self.spare[spares]
                self.copy(parent, self.state(index))
            state: StateRef = self.state(index)
            state.hash, state.stall = offer.hash, 0 if offer.helps else state.stall + 1
            self.apply(state, offer.step)
        for index in range(spares):
            self.slots[count + index] = self.spare[index]
        self.size = count
        self.steps += 1

    def copy(self, source: StateRef, target: StateRef) -> cython.void:
        stride: cython.int = 2 * self.width
        fixed: cython.int = 2 * self.side
        first: cython.int = source.first
        seen: cython.int = max(self.horizon - first, 0)
        memcpy(target.columns, source.columns, 8 * stride * fixed)
        # The hashes and the sets of rows follow the columns.
        onward: cython.int = stride * (self.words - first + 1) + 2 * self.words
        memcpy(target.columns + stride * first, source.columns + stride * first, 8 * onward)
        memcpy(target.basis, source.basis, self.width)
        memcpy(target.time, source.time, 4 * self.width)
        if source.left:
            memcpy(target.weight, source.weight, 64 * fixed)
            memcpy(target.weight + 64 * first, source.weight + 64 * first, 64 * seen)
            row_words: cython.int = 64 * self.side
            memcpy(target.support, source.support, 8 * row_words * fixed)
            memcpy(target.support + row_words * first, source.support + row_words * first, 8 * row_words * seen)
        self.work += (stride * fixed + onward + 64 * self.side * (fixed + seen)) / 250.0
        target.spent, target.first, target.left = source.spent, source.first, source.left
        target.stall, target.link = source.stall, source.link

    def turn(self, state: StateRef, wire: cython.int, letter: cython.int, to_x: cython.bint) -> cython.void:
        turn: cython.int = turn_at(state.basis[wire], letter, to_x)
        state.basis[wire] = self.turns[turn]
        state.spent += self.turn_price(wire, turn)
        state.time[wire] += self.turns[turn + 1] + self.turns[turn + 2]

    def apply(self, state: StateRef, step: Step) -> cython.void:
        self.trail[self.links, 0], self.trail[self.links, 1] = state.link, step.a * self.width + step.b
        self.trail[self.links, 2] = -step.row if step.row else 4 * step.p + step.q
        state.link = self.links
        self.links += 1
        state.spent += self.cx_prices[step.a * self.width + step.b]
        if step.row:
            self.turn(state, step.a, letter_at(self.column(state, step.row >> 6, step.a), step.row), False)
            self.turn(state, step.b, letter_at(self.column(state, step.row >> 6, step.b), step.row), False)
            self.retire(state, step.row)
        else:
            self.turn(state, step.a, step.p, False)
            self.turn(state, step.b, step.q, True)
            control(state.hashes + 2 * step.a, state.hashes + 2 * step.b, step.p, step.q)
        state.time[step.a] = state.time[step.b] = max(state.time[step.a], state.time[step.b]) + 1
        word: cython.int = self.words if step.row else 0
        while word < self.words:
            a: WordRef = self.column(state, word, step.a)
            b: WordRef = self.column(state, word, step.b)
            on_a: Word = a[0] | a[1]
            on_b: Word = b[0] | b[1]
            control(a, b, step.p, step.q)
            if word < self.horizon and state.left:
                self.reweigh(state, word, step.a, (on_a ^ (a[0] | a[1])) & state.pending[word], a[0] | a[1])
                self.reweigh(state, word, step.b, (on_b ^ (b[0] | b[1])) & state.pending[word], b[0] | b[1])
            word = self.next_word(state, word)
        self.work += 1 + (self.words - state.first) / 30.0 + (self.horizon - state.first) / 4.0
        self.emit(state)

    def reweigh(self, state: StateRef, word: cython.int, wire: cython.int, rows: Word, present: Word) -> cython.void:
        """Note that these rows have gained the wire if it is `present` in them, and else lost it."""
        while rows:
            place: cython.int = lowest_bit(rows)
            rows &= rows - 1
            row: cython.int = 64 * word + place
            state.support[row * self.side + (wire >> 6)] ^= bit(wire)
            if self.is_coupled:
                state.weight[row] = self.weight_of(state.support[row])
            else:
                state.weight[row] += 2 * (present >> place & 1) - 1

    def is_free(self, state: StateRef, row: cython.int) -> cython.bint:
        word: cython.int
        for word in range(state.first, row >> 6):
            if self.anticommuting[row, word] & state.pending[word]:
                return False
        return not self.anticommuting[row, row >> 6] & state.pending[row >> 6] & bit(row) - 1

    def retire(self, state: StateRef, row: cython.int) -> cython.void:
        state.pending[row >> 6] ^= bit(row)
        state.ready[row >> 6] ^= bit(row)
        state.left -= 1
        word: cython.int
        for word in range(row >> 6, self.horizon):
            later: Word = self.anticommuting[row, word] & state.pending[word]
            while later:
                other: cython.int = 64 * word + lowest_bit(later)
                later &= later - 1
                self.work += 0.02
                if self.is_free(state, other):
                    state.ready[word] |= bit(other)

    def emit(self, state: StateRef) -> cython.void:
        """Make every rotation that can be made. One can only free later ones, so a single pass finds all."""
        word: cython.int
        for word in range(state.first, self.horizon):
            passed: Word = 0
            while state.ready[word] & ~passed:
                row: cython.int = 64 * word + lowest_bit(state.ready[word] & ~passed)
                passed |= bit(row)
                if state.weight[row] > 1:
                    continue
                support: WordRef = state.support + row * self.side
                wire: cython.int = lowest_bit(support[0]) if support[0] else 64 + lowest_bit(support[1])
                self.turn(state, wire, letter_at(self.column(state, word, wire), row), False)
                state.basis[wire] |= HAS_RZ
                state.time[wire] += 1
                self.retire(state, row)
        while state.first < self.horizon and not state.pending[state.first]:
            state.first += 1

    def widen(self) -> cython.void:
        """Bring one more word of rotations into sight."""
        rank: cython.int
        self.horizon += 1
        for rank in range(self.size):
            self.weigh(self.state(rank), self.horizon - 1)
            self.emit(self.state(rank))

    def weigh(self, state: StateRef, word: cython.int) -> cython.void:
        row: cython.int
        wire: cython.int
        for row in range(64 * word, 64 * word + 64):
            state.weight[row] = state.support[row * self.side] = state.support[(row + 1) * self.side - 1] = 0
            if word >= 2 * self.side and state.pending[word] & bit(row) and self.is_free(state, row):
                state.ready[word] |= bit(row)
        for wire in range(self.width):
            present: Word = self.column(state, word, wire)[0] | self.column(state, word, wire)[1]
            self.reweigh(state, word, wire, present, present)
