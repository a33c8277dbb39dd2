"""Redraws a network of `cx` gates on three wires, as a shortest one that still covers its rotations.

Generated rules leave out circuits that could be shortened, but in a skeleton those are the very networks that
carry rotations. Here a table gives the exact distance to the end from every *state*: the parity on each
wire in terms of the window's outputs (three bits each), and above those one bit for each of the seven
parities that is still to be produced.
"""

from functools import cache

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import (
    AFTER,
    BEFORE,
    CX,
    PORTS,
    FewInts,
    GateRef,
    IntRows,
    Ints,
    WindowRef,
    Word,
    WordRef,
    angle_slot,
    constant_angle,
    random_below,
    random_word,
    take_below,
)
from cython.cimports.superopt.rewriting.parities import Parities

DONE = cython.declare(cython.int, 0b100_010_001)
# Shifted by a parity, the bit that says that it is still to be produced.
NEEDED = cython.declare(cython.int, 256)
UNREACHABLE = cython.declare(cython.int, 255)
# Move m is a `cx` from wire m // 2 to another; a set of moves is a mask of six bits.
ON_TWO_WIRES = cython.declare(cython.int, 0b000101)
ON_THREE_WIRES = cython.declare(cython.int, 0b111111)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def target_of(move: cython.int) -> cython.int:
    """Return a step's target, from a table of two bits for each step."""
    return 0b01_00_10_00_10_01 >> 2 * move & 3


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def after(state: cython.int, move: cython.int) -> cython.int:
    """Return the next state. The target gains the control's parity, and its new parity counts as produced."""
    shift: cython.int = 3 * target_of(move)
    state ^= (state >> 3 * (move >> 1) & 7) << shift
    return state & ~(NEEDED << (state >> shift & 7))


@cache
def distances(is_coupled: bool) -> np.ndarray:
    """Return the distances by set of allowed steps and state. Without a coupling only two of the sets occur."""
    table = np.zeros((64, 1 << 16), np.uint8)
    rows = np.arange(512)
    a, b, c = rows & 7, rows >> 3 & 7, rows >> 6
    independent = rows[(a * b * c != 0) & (a != b) & (a != c) & (b != c) & (a ^ b != c)]
    states = (independent + (np.arange(128) << 9)[:, None]).ravel()
    listed: Ints = states.astype(np.int32)
    reached_by: IntRows = np.empty((6, len(states)), np.int32)
    index: cython.int
    move: cython.int
    for move in range(6):
        for index in range(listed.shape[0]):
            reached_by[move, index] = after(listed[index], move)
    following = np.asarray(reached_by)
    for allowed in range(1, 64) if is_coupled else (ON_TWO_WIRES, ON_THREE_WIRES):
        distance, options = table[allowed], following[allowed >> np.arange(6) & 1 == 1]
        distance[:] = UNREACHABLE
        distance[DONE] = 0
        for length in range(1, UNREACHABLE):
            reached = states[(distance[states] == UNREACHABLE) & (distance[options] == length - 1).any(axis=0)]
            if not len(reached):
                break
            distance[reached] = length
    table[0] = UNREACHABLE
    return table


class CxRedraw:
    """Reads a skeleton and its parities, and changes neither: the walk puts in what is drawn here."""

    def __init__(self, parities: Parities, is_coupled: bool) -> None:
        self.parities = parities
        self.graph = parities.graph
        self.distance = distances(is_coupled)

    def grow(self, anchor: cython.int, size: cython.int, window: WindowRef) -> cython.void:
        """Grow a random window of up to `size` `cx` gates on up to three wires."""
        k: cython.int
        window.size, window.width, window.nodes[0], window.wires[2] = 1, 2, anchor, -1
        for k in range(2):
            window.wires[k] = self.graph.wire[PORTS * anchor + k]
            window.ends[BEFORE][k] = self.graph.links[2 * (PORTS * anchor + k) + BEFORE]
            window.ends[AFTER][k] = self.graph.links[2 * (PORTS * anchor + k) + AFTER]
        dice: Word = 0
        misses: cython.int = 0
        while window.size < size and misses < 5:
            dice = dice or random_word(cython.address(self.parities.random))
            end: cython.int = take_below(cython.address(dice), 2 * window.width, 4)
            misses += 1
            side: cython.int = end & 1
            port: cython.int = window.ends[side][end >> 1]
            if self.graph.kind[port // PORTS] != CX:
                continue
            wire: cython.int = self.graph.wire[port ^ 1]
            other: cython.int = (wire != window.wires[0]) + (wire != window.wires[0]) * (wire != window.wires[1])
            if other == window.width:
                window.width = 3
                window.wires[2] = wire
                window.ends[1 - side][2] = self.graph.links[2 * (port ^ 1) + 1 - side]
            elif window.ends[side][other] != port ^ 1:
                continue
            window.ends[side][end >> 1] = self.graph.links[2 * port + side]
            window.ends[side][other] = self.graph.links[2 * (port ^ 1) + side]
            window.nodes[window.size] = port // PORTS
            window.size += 1
            misses = 0

    def start_state(self, window: WindowRef) -> cython.int:
        # The label, without its constant, of each sum of the outputs.
        sums = cython.declare(Word[8])
        k: cython.int
        index: cython.int
        for k in range(3):
            sums[1 << k] = 0
            if k < window.width:
                sums[1 << k] = self.parities.label_at(self.graph.links[2 * window.ends[AFTER][k] + BEFORE]) >> 1
        sums[3], sums[5], sums[6] = sums[1] ^ sums[2], sums[1] ^ sums[4], sums[2] ^ sums[4]
        sums[7] = sums[3] ^ sums[4]
        parities: cython.int = 1 << window.width
        state: cython.int = 0 if window.width == 3 else DONE & 0b111_000_000
        label: Word
        for index in range(window.width):
            label = self.parities.label_at(window.ends[BEFORE][index]) >> 1
            for k in range(1, parities):
                state |= (sums[k] == label) * k << 3 * index
        for index in range(window.size):
            number: cython.int = self.parities.covered_by[window.nodes[index]]
            if number < 0 or angle_slot(self.parities.angle[number]) == 0:
                continue
            inside: cython.int = 0
            for k in range(window.size):
                inside += self.parities.covered_by[window.nodes[k]] == number
            if inside == self.parities.cover[number]:
                label = self.parities.parity[number] >> 1
                for k in range(1, parities):
                    state |= (sums[k] == label) * NEEDED << k
        return state

    def draw(self, window: WindowRef, allowed: cython.int, extra: cython.int, gates: GateRef) -> cython.int:
        """Write a random network of the `allowed` moves that may replace the window; return its length, or -1.

        It is a shortest one if that is shorter than the window, and otherwise at most `extra` gates longer.
        """
        state: cython.int = self.start_state(window)
        allowed &= ON_THREE_WIRES if window.width == 3 else ON_TWO_WIRES
        left: cython.int = self.distance[allowed, state]
        if left > window.size:
            return -1
        if left == window.size:
            left += extra
        random: WordRef = cython.address(self.parities.random)
        options = cython.declare(FewInts)
        count: cython.int = 0
        last: cython.int = -1
        move: cython.int
        while state != DONE:
            found: cython.int = 0
            for move in range(6):
                options[found] = move
                found += (self.distance[allowed, after(state, move)] < left) & (allowed >> move) & (move != last)
            if not found:
                return -1
            last = options[random_below(random, found)]
            gate: GateRef = cython.address(gates[count])
            gate.kind, gate.arity, gate.angle = CX, 2, constant_angle(0)
            gate.wires[0], gate.wires[1] = last >> 1, target_of(last)
            state = after(state, last)
            left -= 1
            count += 1
        return count
