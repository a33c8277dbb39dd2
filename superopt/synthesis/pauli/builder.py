"""Writes a network as `nam` gates, given its steps or an order for its rotations. Only here do signs matter."""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import (
    CX,
    RZ,
    Angle,
    Floats,
    GateRef,
    H,
    IntRows,
    Ints,
    Word,
    WordRef,
    X,
    bit,
    constant_angle,
    lowest_bit,
    negated,
)
from cython.cimports.superopt.synthesis.pauli.beam import letter_at

from superopt.circuit.circuit import ANGLE, GATE, Circuit, joined
from superopt.synthesis.pauli import packing
from superopt.synthesis.pauli.packing import Packed

LETTER_X = cython.declare(cython.int, packing.X)
LETTER_Z = cython.declare(cython.int, packing.Z)
LETTER_Y = cython.declare(cython.int, packing.Y)


class Builder:
    """Builds a circuit whose gates so far, followed by the pending rows as they now stand, are the network.

    Here the `columns` do follow the one-qubit gates, and `held` says what the search's X and Z of each wire have
    become. `waits` counts the pending rotations that must precede each. `last_rz` is, by wire, a gate that can absorb
    an `s`, or -1. Gates are placed as early as they can be, and `time` is when each wire comes free.
    """

    def __init__(self, packed: Packed, starts: np.ndarray | None = None) -> None:
        network = packed.network
        self.width, self.words, self.side, self.count = network.width, len(packed.columns), packed.side_words, 0
        self.columns, self.negative = packed.columns.ravel().copy(), packed.words(network.negative)
        self.pending, self.ready, self.anticommuting = (
            packed.rotations.copy(),
            np.zeros(self.words, np.uint64),
            packed.anticommuting,
        )
        angles = np.zeros(64 * self.words, ANGLE)
        angles[packed.places[: len(network.angles)]] = network.angles
        self.angles, self.waits = angles, np.zeros(64 * self.words, np.int32)
        self.held = np.tile(np.array([packing.X, packing.Z], np.uint8), self.width)
        self.last_rz, self.wires = np.full((2, self.width), -1, np.int32)
        self.time = np.zeros(self.width, np.int32) if starts is None else starts.astype(np.int32)
        self.tree, self.gates = np.zeros((self.width, 2), np.int32), np.zeros(0, GATE)
        self.room = 0
        self._reserve(3 * len(network.angles) + 6 * self.width)
        row: cython.int
        with cython.nogil:
            for row in range(128 * self.side, 64 * self.words):
                self.release_later(row, 1)
            for row in range(128 * self.side, 64 * self.words):
                if not self.waits[row]:
                    self.ready[row >> 6] |= self.pending[row >> 6] & bit(row)

    def _reserve(self, more: int) -> None:
        self.room += more
        if self.room > self.gates.shape[0]:
            self.gates = joined([np.asarray(self.gates), np.zeros(self.room, GATE)])

    def pending_rotations(self) -> np.ndarray:
        """Return, by the network's rotations and some more, whether each is still to be made."""
        words = np.asarray(self.pending)[2 * self.side :].astype("<u8")
        return np.unpackbits(words.view(np.uint8), bitorder="little").astype(bool)

    def letter_of(self, rotation: int, wire: int) -> int:
        """Return the letter that a rotation has on a wire, as a step would name it."""
        letter: cython.int = self.letter(128 * self.side + rotation, wire)
        named: cython.int
        for named in range(4):
            if self.held_letter(wire, named) == letter:
                break
        return named

    def follow(self, steps: IntRows) -> None:
        """Take the steps of a search, and make each rotation as soon as it can be."""
        self._reserve(7 * steps.shape[0])
        index: cython.int
        with cython.nogil:
            self.make_short_ones(False)
            for index in range(steps.shape[0]):
                a: cython.int = steps[index, 0]
                b: cython.int = steps[index, 1]
                row: cython.int = steps[index, 4]
                if not row:
                    self.turn(a, self.held_letter(a, steps[index, 2]), LETTER_Z)
                    self.turn(b, self.held_letter(b, steps[index, 3]), LETTER_X)
                    self.cx(a, b)
                elif self.pending[row >> 6] & bit(row):
                    self.turn(a, self.letter(row, a), LETTER_Z)
                    self.turn(b, self.letter(row, b), LETTER_Z)
                    self.cx(a, b)
                    self.make(row, b)
                    self.cx(a, b)
                self.make_short_ones(False)

    def schedule(self, supports: IntRows, urgencies: Floats) -> None:
        """Make each rotation in place, always that which can start earliest, less its urgency and its wires' load.

        `supports` lists each rotation's wires, padded with -1.
        """
        sizes = np.count_nonzero(np.asarray(supports) >= 0, axis=1)
        self._reserve(4 * int(sizes.sum()))
        loads: Ints = np.bincount(np.asarray(supports).ravel() + 1, minlength=self.width + 1)[1:].astype(np.int32)
        first: cython.int = 128 * self.side
        k: cython.int
        with cython.nogil:
            self.make_short_ones(False)
            while True:
                row: cython.int = self.most_pressing(supports, urgencies, loads)
                if row < 0:
                    break
                size: cython.int = 0
                for k in range(supports.shape[1]):
                    if supports[row - first, k] >= 0:
                        self.wires[k] = supports[row - first, k]
                        loads[self.wires[k]] -= 1
                        size += 1
                self.make_in_place(row, size)

    def finish(self) -> tuple[Circuit, list[int]]:
        """Return the circuit, and the wire of each output. The Clifford must be down to one-qubit gates."""
        places = [0] * self.width
        wire: cython.int
        for wire in range(self.width):
            x_row: cython.int = 0
            while not self.letter(x_row, wire):
                x_row += 1
            z_row: cython.int = x_row + 64 * self.side
            self.turn(wire, self.letter(z_row, wire), LETTER_Z)
            self.turn(wire, self.letter(x_row, wire), LETTER_X)
            if self.negative[x_row >> 6] & bit(x_row):
                self.phase(wire, 4)
            if self.negative[z_row >> 6] & bit(z_row):
                self.put(X, wire, -1, constant_angle(0))
            places[x_row] = wire
        return Circuit(np.asarray(self.gates)[: self.count].copy(), self.width).without_idle_gates(), places

    def most_pressing(self, supports: IntRows, urgencies: Floats, loads: Ints) -> cython.int:
        chosen: cython.int = -1
        lowest: cython.float = 0
        word: cython.int
        k: cython.int
        for word in range(2 * self.side, self.words):
            rows: Word = self.ready[word]
            while rows:
                row: cython.int = 64 * word + lowest_bit(rows)
                rows &= rows - 1
                start: cython.int = 0
                load: cython.int = 0
                for k in range(supports.shape[1]):
                    wire: cython.int = supports[row - 128 * self.side, k]
                    if wire < 0:
                        break
                    start = max(start, self.time[wire] + (self.letter(row, wire) != LETTER_Z))
                    load += loads[wire]
                key: cython.float = start - urgencies[row - 128 * self.side] - load / 64.0
                if chosen < 0 or key < lowest:
                    chosen, lowest = row, key
        return chosen

    def make_in_place(self, row: cython.int, size: cython.int) -> cython.void:
        """Make a rotation by a tree of `cx` on the first `size` of `wires`, joining the earliest, and its mirror."""
        k: cython.int
        level: cython.int
        end: cython.int
        for k in range(size):
            self.turn(self.wires[k], self.letter(row, self.wires[k]), LETTER_Z)
        for level in range(size - 1, 0, -1):
            for end in range(level, level - 2, -1):
                for k in range(end):
                    if self.time[self.wires[k]] < self.time[self.wires[end]]:
                        self.wires[k], self.wires[end] = self.wires[end], self.wires[k]
            self.tree[level, 0], self.tree[level, 1] = self.wires[level], self.wires[level - 1]
            self.cx(self.wires[level], self.wires[level - 1])
            self.make_short_ones(True)
        for level in range(1, size):
            self.cx(self.tree[level, 0], self.tree[level, 1])
        self.make_short_ones(False)

    def make_short_ones(self, only_z: cython.bint) -> cython.void:
        word: cython.int
        wire: cython.int
        for word in range(2 * self.side, self.words):
            while self.ready[word]:
                once: Word = 0
                barred: Word = 0
                for wire in range(self.width):
                    column: WordRef = self.column(word, wire)
                    barred |= once & (column[0] | column[1]) | (column[0] if only_z else 0)
                    once |= column[0] | column[1]
                if not self.ready[word] & ~barred:
                    break
                row: cython.int = 64 * word + lowest_bit(self.ready[word] & ~barred)
                wire = 0
                while not self.letter(row, wire):
                    wire += 1
                self.turn(wire, self.letter(row, wire), LETTER_Z)
                self.make(row, wire)

    def make(self, row: cython.int, wire: cython.int) -> cython.void:
        self.put(RZ, wire, -1, negated(self.angles[row]) if self.negative[row >> 6] & bit(row) else self.angles[row])
        self.last_rz[wire] = self.count - 1
        self.release_later(row, -1)
        self.pending[row >> 6] ^= bit(row)
        self.ready[row >> 6] ^= bit(row)

    def release_later(self, row: cython.int, change: cython.int) -> cython.void:
        word: cython.int
        for word in range(row >> 6, self.words):
            later: Word = self.anticommuting[row, word] & (~(bit(row) - 1) if word == row >> 6 else self.pending[word])
            while later:
                other: cython.int = 64 * word + lowest_bit(later)
                later &= later - 1
                self.waits[other] += change
                if not self.waits[other]:
                    self.ready[word] |= bit(other)

    def column(self, word: cython.int, wire: cython.int) -> WordRef:
        return cython.address(self.columns[2 * (word * self.width + wire)])

    def letter(self, row: cython.int, wire: cython.int) -> cython.int:
        return letter_at(self.column(row >> 6, wire), row)

    def held_letter(self, wire: cython.int, letter: cython.int) -> cython.int:
        return self.held[2 * wire] * (letter & 1) ^ self.held[2 * wire + 1] * (letter >> 1)

    def turn(self, wire: cython.int, letter: cython.int, wanted: cython.int) -> cython.void:
        """Turn a letter as `packing.TURNS` has it."""
        if letter == LETTER_Y:
            self.s(wire)
            letter = LETTER_X
        if letter != wanted:
            self.h(wire)

    def h(self, wire: cython.int) -> cython.void:
        word: cython.int
        self.put(H, wire, -1, constant_angle(0))
        self.last_rz[wire] = -1
        for word in range(self.words):
            column: WordRef = self.column(word, wire)
            self.negative[word] ^= column[0] & column[1]
            column[0], column[1] = column[1], column[0]
        for word in range(2 * wire, 2 * wire + 2):
            self.held[word] = self.held[word] >> 1 | (self.held[word] & 1) << 1

    def s(self, wire: cython.int) -> cython.void:
        word: cython.int
        self.phase(wire, 2)
        for word in range(self.words):
            column: WordRef = self.column(word, wire)
            self.negative[word] ^= column[0] & column[1]
            column[1] ^= column[0]
        for word in range(2 * wire, 2 * wire + 2):
            self.held[word] ^= (self.held[word] & 1) << 1

    def cx(self, control: cython.int, target: cython.int) -> cython.void:
        word: cython.int
        self.put(CX, control, target, constant_angle(0))
        self.last_rz[target] = -1
        for word in range(self.words):
            a: WordRef = self.column(word, control)
            b: WordRef = self.column(word, target)
            self.negative[word] ^= a[0] & b[1] & ~(b[0] ^ a[1])
            b[0] ^= a[0]
            a[1] ^= b[1]

    def phase(self, wire: cython.int, eighths: cython.int) -> cython.void:
        if self.last_rz[wire] < 0:
            self.put(RZ, wire, -1, constant_angle(0))
            self.last_rz[wire] = self.count - 1
        self.gates[self.last_rz[wire]].angle.eighths = (self.gates[self.last_rz[wire]].angle.eighths + eighths) & 7

    def put(self, kind: cython.int, wire: cython.int, other: cython.int, angle: Angle) -> cython.void:
        gate: GateRef = cython.address(self.gates[self.count])
        self.count += 1
        gate.kind, gate.arity, gate.angle = kind, 1 + (other >= 0), angle
        gate.wires[0], gate.wires[1], gate.wires[2], gate.wires[3] = wire, other, -1, -1
        self.time[wire] = max(self.time[wire], self.time[max(other, 0)] if other >= 0 else 0) + 1
        if other >= 0:
            self.time[other] = self.time[wire]
