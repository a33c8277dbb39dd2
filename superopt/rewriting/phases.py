"""Rewrites of a floating walk that trade gates of the skeleton for changes to the rotations.

An `h` that takes parity p and gives y contributes the sign (-1)^(p y). Feeding it p + q in place of p
therefore costs the *kickback* (-1)^(q y), which is pi/2 on q and on y and -pi/2 on q + y; the same holds with
p and y exchanged. So a `cx` that targets the wire next to an `h` can be removed or added at the price of three
rotations, which are free where those parities have rotations already. An `x` is the case q = 1. When nothing
carries q + y, two removals with the same kickback still cancel each other, however far apart they are.
"""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import (
    AFTER,
    BEFORE,
    CX,
    PORTS,
    RZ,
    SLOTS,
    FewInts,
    Gate,
    H,
    Word,
    WordRef,
    X,
    angle_slot,
    constant_angle,
    random_below,
)
from cython.cimports.superopt.rewriting.parities import Parities


class PhaseMoves:
    """Makes those rewrites. Each is counted with `begin` and `change`, and then kept or undone by `settle`."""

    def __init__(self, parities: Parities, weights: np.ndarray) -> None:
        self.parities = parities
        self.graph = parities.graph
        self.weights = weights.astype(np.int32)
        self.log = np.empty((16, 3), np.int32)  # the arguments of each `change` since `begin`
        # By the hash of q + y, the last removal that failed: 2 * node + side. Entries may be stale.
        self.waiting = np.full(parities.keys.shape[0], -1, np.int32)

    def begin(self) -> cython.void:
        self.price = self.lost = self.changes = 0

    def change(self, number: cython.int, eighths: cython.int, cover: cython.int) -> cython.void:
        if number < 0:
            self.lost += 100 * (eighths != 0)
            return
        old: cython.int = angle_slot(self.parities.angle[number])
        self.lost -= old != 0 and self.parities.cover[number] == 0
        self.parities.angle[number].eighths = (self.parities.angle[number].eighths + eighths) & 7
        self.parities.cover[number] += cover
        new: cython.int = angle_slot(self.parities.angle[number])
        self.lost += new != 0 and self.parities.cover[number] == 0
        self.price += self.weights[RZ * SLOTS + new] - self.weights[RZ * SLOTS + old]
        self.log[self.changes, 0] = number
        self.log[self.changes, 1] = eighths
        self.log[self.changes, 2] = cover
        self.changes += 1

    def turn(self, label: Word, eighths: cython.int) -> cython.void:
        self.change(self.parities.find(label), -eighths if label & 1 else eighths, 0)

    def settle(self, budget: cython.int) -> cython.bint:
        if self.lost <= 0 and self.price <= budget:
            return True
        index: cython.int
        for index in range(self.changes):
            number: cython.int = self.log[index, 0]
            self.parities.angle[number].eighths = (self.parities.angle[number].eighths - self.log[index, 1]) & 7
            self.parities.cover[number] -= self.log[index, 2]
        return False

    def neighbour(self, node: cython.int, side: cython.int) -> cython.int:
        """Return the port next to a one-qubit gate."""
        return self.graph.links[2 * PORTS * node + side]

    def beside(self, hadamard: cython.int, side: cython.int) -> Word:
        return self.parities.label_at(PORTS * hadamard if side == AFTER else self.neighbour(hadamard, BEFORE))

    def add_kickback(self, own: Word, shift: Word) -> cython.void:
        if shift == 1:
            self.turn(own, 4)
        else:
            # Either sign is right. Only one can clear the third parity, and that is the one to take.
            third: cython.int = self.parities.find(own ^ shift)
            held: cython.int = 0 if third < 0 else angle_slot(self.parities.angle[third])
            quarter: cython.int = 2 + 4 * random_below(cython.address(self.parities.random), 2)
            if held in (2, 6):
                quarter = -held if (own ^ shift) & 1 else held
            self.turn(own, quarter)
            self.turn(shift, quarter)
            self.turn(own ^ shift, -quarter)

    def shift_beside(self, hadamard: cython.int, side: cython.int) -> Word:
        """Return what the gate on that side of an `h` adds to the wire, or 0 if it is not a gate that adds."""
        port: cython.int = self.neighbour(hadamard, side)
        if self.graph.kind[port // PORTS] == CX and port % PORTS == 1:
            return self.parities.label_at(port - 1)
        return self.graph.kind[port // PORTS] == X

    def count_removal(self, hadamard: cython.int, side: cython.int, shift: Word) -> cython.void:
        node: cython.int = self.neighbour(hadamard, side) // PORTS
        self.price -= self.weights[self.graph.letter[node]]
        self.add_kickback(self.beside(hadamard, 1 - side), shift)
        if shift != 1:  # the parity between the two gates is gone
            self.change(self.parities.covered_by[hadamard if side == AFTER else node], 0, -1)

    def remove(self, hadamard: cython.int, side: cython.int) -> cython.void:
        port: cython.int = self.neighbour(hadamard, side)
        node: cython.int = port // PORTS
        if side == AFTER:
            self.parities.label[2 * hadamard] = self.parities.label_at(port)
            if self.graph.kind[node] == CX:
                self.parities.covered_by[hadamard] = self.parities.covered_by[node]
        self.graph.unlink(node)

    def try_removal(self, hadamard: cython.int, side: cython.int, budget: cython.int) -> cython.bint:
        shift: Word = self.shift_beside(hadamard, side)
        if not shift:
            return False
        self.begin()
        self.count_removal(hadamard, side, shift)
        if self.settle(budget):
            self.remove(hadamard, side)
            return True
        if shift == 1:
            return False

        third: Word = self.beside(hadamard, 1 - side) ^ shift
        slot: cython.int = third >> self.parities.shift
        other: cython.int = self.waiting[slot] >> 1
        other_side: cython.int = self.waiting[slot] & 1
        self.waiting[slot] = 2 * hadamard + side
        if other < 0 or other == hadamard or not self.graph.holds(other) or self.graph.kind[other] != H:
            return False
        other_shift: Word = self.shift_beside(other, other_side)
        if other_shift <= 1 or (self.beside(other, 1 - other_side) ^ other_shift ^ third) > 1:
            return False
        if self.neighbour(other, other_side) == self.neighbour(hadamard, side):
            return False
        self.parities.intern(third, 0)
        self.begin()
        self.count_removal(hadamard, side, shift)
        self.count_removal(other, other_side, other_shift)
        if not self.settle(budget):
            return False
        self.remove(hadamard, side)
        self.remove(other, other_side)
        return True

    def try_insertion(
        self, hadamard: cython.int, side: cython.int, partner: cython.int, budget: cython.int
    ) -> cython.bint:
        """Add a `cx` beside an `h`, its control on the segment that leaves port `partner`; or for -1, an `x`.

        The segment must be one that could be reached at the moment of the `h`.
        """
        if self.graph.size == self.graph.capacity:
            return False
        gate = cython.declare(Gate)
        gate.kind, gate.arity, gate.angle = (X if partner < 0 else CX), 1 + (partner >= 0), constant_angle(0)
        shift: Word = 1 if partner < 0 else self.parities.label_at(partner)
        outer: Word = self.beside(hadamard, side)
        self.begin()
        self.price += self.weights[gate.kind * SLOTS]
        self.add_kickback(self.beside(hadamard, 1 - side), shift)
        if not self.settle(budget):
            return False
        earlier = cython.declare(FewInts)
        earlier[0] = partner
        earlier[gate.arity - 1] = PORTS * hadamard if side == AFTER else self.neighbour(hadamard, BEFORE)
        node: cython.int = self.graph.insert(cython.address(gate), earlier)
        self.parities.label[2 * node] = shift
        self.parities.label[2 * node + gate.arity - 1] = outer if side == AFTER else outer ^ shift
        self.parities.covered_by[node] = -1 if partner < 0 else self.parities.intern(outer ^ shift, 1)
        if side == AFTER:
            self.parities.label[2 * hadamard] = outer ^ shift
            if partner >= 0:
                number: cython.int = self.parities.covered_by[node]
                self.parities.covered_by[node] = self.parities.covered_by[hadamard]
                self.parities.covered_by[hadamard] = number
        return True

    def try_crossing(self, node: cython.int, side: cython.int) -> cython.bint:
        """Move a `cx` across an `h` on each of its wires, which turns it round."""
        on_control: cython.int = self.graph.links[2 * PORTS * node + side] // PORTS
        on_target: cython.int = self.graph.links[2 * (PORTS * node + 1) + side] // PORTS
        if self.graph.kind[on_control] != H or self.graph.kind[on_target] != H:
            return False
        self.begin()
        self.change(self.parities.covered_by[node if side == AFTER else on_target], 0, -1)
        if not self.settle(0):
            return False
        gate = cython.declare(Gate)
        self.graph.read_gate(node, cython.address(gate))
        new_control: Word = self.beside(on_target, side)
        outer: Word = self.beside(on_control, side)
        number: cython.int = self.parities.intern(outer ^ new_control, 1)
        earlier = cython.declare(FewInts)
        if side == AFTER:
            earlier[0], earlier[1] = PORTS * on_target, PORTS * on_control
            self.parities.label[2 * on_control] = outer ^ new_control
            number, self.parities.covered_by[on_control] = self.parities.covered_by[on_control], number
        else:
            earlier[0], earlier[1] = self.neighbour(on_target, BEFORE), self.neighbour(on_control, BEFORE)
            self.parities.label[2 * on_target] = self.parities.label[2 * node + 1]
            self.parities.covered_by[on_target] = self.parities.covered_by[node]
            outer ^= new_control
        self.graph.unlink(node)
        node = self.graph.insert(cython.address(gate), earlier)
        self.parities.label[2 * node] = new_control
        self.parities.label[2 * node + 1] = outer
        self.parities.covered_by[node] = number
        return True

    def try_polynomial(self, node: cython.int, budget: cython.int) -> cython.bint:
        """Add a zero polynomial on the parities of a `cx`, alone or with those of a `cx` next to it."""
        random: WordRef = cython.address(self.parities.random)
        a: Word = self.parities.label[2 * node]
        b: Word = self.parities.label[2 * node + 1]
        choice: cython.int = random_below(random, 10)
        self.begin()
        if choice >= 8:
            self.turn(a, 4)
            self.turn(b, 4)
            self.turn(a ^ b, 4)
            return self.settle(budget)
        port: cython.int = self.graph.links[2 * PORTS * node + choice // 2]
        if self.graph.kind[port // PORTS] != CX:
            return False
        c: Word = self.parities.label_at(port ^ 1)
        if min(c ^ a, c ^ b, c ^ a ^ b) <= 1 or self.parities.find(a ^ b ^ c) < 0:
            return False
        quarter: cython.int = 2 if choice & 1 else -2
        self.turn(a, quarter)
        self.turn(b, quarter)
        self.turn(c, quarter)
        self.turn(a ^ b, -quarter)
        self.turn(a ^ c, -quarter)
        self.turn(b ^ c, -quarter)
        self.turn(a ^ b ^ c, quarter)
        return self.settle(budget)
