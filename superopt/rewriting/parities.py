"""The rotations of a `nam` circuit, lifted out of it and summed by parity.

Each wire segment carries a parity of variables: `cx` adds one parity to another, `x` flips a constant,
and every other gate starts a new variable. A rotation may sit on any segment with its parity, so the `cx`
and `x` gates that remain, the *skeleton*, can be rewritten freely while each parity with a rotation is
carried somewhere: while it is *covered*.

A parity is a sum of random 63-bit words, with the constant in the lowest bit. Two parities could collide;
the proof of the result would then fail.
"""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import (
    BEFORE,
    CX,
    MAX_SIZE,
    MAX_WIDTH,
    NEVER,
    PORTS,
    RZ,
    Angle,
    GateRef,
    Gates,
    H,
    Ints,
    WindowRef,
    Word,
    X,
    addable,
    added,
    angle_slot,
    negated,
    random_below,
    random_word,
)
from cython.cimports.superopt.circuit.graph import PortGraph

from superopt.circuit.circuit import ANGLE, GATE, Circuit


class Parities:
    """A circuit as a skeleton `graph` and rotations. `label[2 * node + k]` is the parity that leaves port k.

    Parities are numbered as they appear. `cover` counts the nodes that produce each, and
    `covered_by` gives the number that a node produces, or -1.

    Outside a rewrite, every parity whose `angle` is not zero has a cover of at least 1, and `label` agrees with the
    graph. A parity keeps its number for good, and its angle is that of the parity without its constant.
    """

    def __init__(self, circuit: Circuit, spare: int, seed: int, labels: np.ndarray | None = None) -> None:
        # `labels` are those of the inputs and then of each `h`, if some are known to be sums of others.
        self.random = seed
        self.given = np.empty(0, np.uint64) if labels is None else labels
        self.count = 0
        most = circuit.width + 4 * len(circuit)  # twice what the circuit itself can hold
        bits = (2 * most).bit_length()
        self.shift = 64 - bits
        self.keys = np.zeros(1 << bits, np.uint64)
        self.number = np.full(1 << bits, -1, np.int32)
        self.parity = np.empty(most, np.uint64)
        self.angle = np.zeros(most, ANGLE)
        self.cover = np.zeros(most, np.int32)
        nodes = 2 * circuit.width + len(circuit) + spare
        self.label = np.zeros(2 * nodes, np.uint64)
        self.covered_by = np.full(nodes, -1, np.int32)
        # The same for the gates of a rewrite, between `reserve` and `commit`.
        self.new_label = np.zeros(2 * MAX_SIZE, np.uint64)
        self.new_cover = np.zeros(MAX_SIZE, np.int32)
        array = np.empty(len(circuit), GATE)
        gates: Gates = circuit.gates
        skeleton: Gates = array
        width: cython.int = circuit.width
        with cython.nogil:
            size: cython.int = self.lift(gates, skeleton, width)
        self.graph = PortGraph(circuit.with_gates(array[:size]), len(circuit.types), spare)

    def to_circuit(self) -> Circuit:
        """Put each rotation back on a random segment with its parity."""
        array = np.empty(self.graph.size + self.count, GATE)
        gates: Gates = array
        chosen: Ints = np.zeros(2 * self.count, np.int32)
        with cython.nogil:
            self.choose_ports(chosen)
            size: cython.int = self.write(chosen, gates)
        return Circuit(array[:size].copy(), self.graph.width)

    def slot_of(self, label: Word) -> cython.int:
        slot: cython.int = label >> self.shift
        while self.keys[slot] and self.keys[slot] != label | 1:
            slot = (slot + 1) & (self.keys.shape[0] - 1)
        return slot

    def label_at(self, port: cython.int) -> Word:
        return self.label[port // PORTS * 2 + port % PORTS]

    def find(self, label: Word) -> cython.int:
        return self.number[self.slot_of(label)]

    def intern(self, label: Word, cover: cython.int) -> cython.int:
        """Number a parity, and add to its cover. Once the table is full, new parities go unrecorded."""
        slot: cython.int = self.slot_of(label)
        if self.number[slot] < 0:
            if self.count == self.cover.shape[0]:
                return -1
            self.keys[slot] = label | 1
            self.number[slot] = self.count
            self.parity[self.count] = label >> 1 << 1
            self.count += 1
        self.cover[self.number[slot]] += cover
        return self.number[slot]

    def next_label(self, index: cython.int) -> Word:
        return self.given[index] if index < self.given.shape[0] else random_word(cython.address(self.random))

    def lift(self, gates: Gates, skeleton: Gates, width: cython.int) -> cython.int:
        wire: cython.int
        index: cython.int
        k: cython.int
        # The labels of the wires' end nodes follow each wire along.
        for wire in range(width):
            self.label[2 * wire] = self.label[2 * (width + wire)] = self.next_label(wire)
            self.intern(self.label[2 * wire], 1)
        size: cython.int = 0
        started: cython.int = width
        for index in range(gates.shape[0]):
            gate: GateRef = cython.address(gates[index])
            first: cython.int = 2 * (width + gate.wires[0])
            node: cython.int = 2 * width + size
            if gate.kind == RZ:
                number: cython.int = self.find(self.label[first])
                angle: Angle = negated(gate.angle) if self.label[first] & 1 else gate.angle
                if addable(self.angle[number], angle):
                    self.angle[number] = added(self.angle[number], angle)
                    continue
            elif gate.kind == X:
                self.label[first] ^= 1
            elif gate.kind == CX:
                self.label[2 * (width + gate.wires[1])] ^= self.label[first]
                self.covered_by[node] = self.intern(self.label[2 * (width + gate.wires[1])], 1)
            else:
                for k in range(gate.arity):
                    self.label[2 * (width + gate.wires[k])] = self.next_label(started if gate.kind == H else NEVER)
                    started += gate.kind == H
                    self.covered_by[node] = self.intern(self.label[2 * (width + gate.wires[k])], 1)
            for k in range(gate.arity):
                self.label[2 * node + k] = self.label[2 * (width + gate.wires[k])]
            skeleton[size] = gate[0]
            size += 1
        return size

    def reserve(self, window: WindowRef, gates: GateRef, count: cython.int) -> cython.bint:
        """Count a rewrite of `cx` and `x` gates as made; return whether every rotation is still covered.

        `release` or, once the graph has been rewritten, `commit` must follow.
        """
        carried = cython.declare(Word[MAX_WIDTH])
        index: cython.int
        number: cython.int
        lost: cython.int = 0
        for index in range(window.width):
            carried[index] = self.label_at(window.ends[BEFORE][index])
        for index in range(count):
            number = -1
            if gates[index].kind == CX:
                carried[gates[index].wires[1]] ^= carried[gates[index].wires[0]]
                self.new_label[2 * index + 1] = carried[gates[index].wires[1]]
                number = self.find(carried[gates[index].wires[1]])
            else:
                carried[gates[index].wires[0]] ^= 1
            self.new_label[2 * index] = carried[gates[index].wires[0]]
            self.new_cover[index] = number
            if number >= 0:
                self.cover[number] += 1
        for index in range(window.size):
            number = self.covered_by[window.nodes[index]]
            if number >= 0:
                self.cover[number] -= 1
                lost += self.cover[number] == 0 and angle_slot(self.angle[number]) != 0
        return not lost

    def release(self, window: WindowRef, count: cython.int) -> cython.void:
        index: cython.int
        for index in range(count):
            if self.new_cover[index] >= 0:
                self.cover[self.new_cover[index]] -= 1
        for index in range(window.size):
            if self.covered_by[window.nodes[index]] >= 0:
                self.cover[self.covered_by[window.nodes[index]]] += 1

    def commit(self, count: cython.int) -> cython.void:
        index: cython.int
        for index in range(count):
            node: cython.int = self.graph.live[self.graph.size - count + index]
            self.label[2 * node] = self.new_label[2 * index]
            self.label[2 * node + 1] = self.new_label[2 * index + 1]
            self.covered_by[node] = self.new_cover[index]
            if self.new_cover[index] < 0 and self.graph.kind[node] == CX:
                self.covered_by[node] = self.intern(self.new_label[2 * index + 1], 1)

    def choose_ports(self, chosen: Ints) -> cython.void:
        """Leave in `chosen[2 * number]` a port drawn evenly from those that carry the parity."""
        index: cython.int
        k: cython.int
        for index in range(self.graph.sort()):
            node: cython.int = self.graph.pending[index]
            for k in range(self.graph.arity[node]):
                number: cython.int = self.find(self.label[2 * node + k])
                if number >= 0:
                    chosen[2 * number + 1] += 1
                    if random_below(cython.address(self.random), chosen[2 * number + 1]) == 0:
                        chosen[2 * number] = 2 * node + k

    def write(self, chosen: Ints, gates: Gates) -> cython.int:
        index: cython.int
        k: cython.int
        size: cython.int = 0
        for index in range(self.graph.width + self.graph.size):
            node: cython.int = self.graph.pending[index]
            if index >= self.graph.width:
                self.graph.read_gate(node, cython.address(gates[size]))
                size += 1
            for k in range(self.graph.arity[node]):
                label: Word = self.label[2 * node + k]
                number: cython.int = self.find(label)
                if number < 0 or chosen[2 * number] != 2 * node + k or angle_slot(self.angle[number]) == 0:
                    continue
                gate: GateRef = cython.address(gates[size])
                gate.kind = RZ
                gate.arity = 1
                gate.wires[0] = self.graph.wire[PORTS * node + k]
                gate.wires[1] = gate.wires[2] = gate.wires[3] = -1
                gate.angle = negated(self.angle[number]) if label & 1 else self.angle[number]
                size += 1
        return size
