"""A circuit as a port graph that is rewritten in place.

Port `PORTS * node + k` is where a gate meets its k-th wire, and `links[2 * port + side]` is the next port
along that wire on that side. The first `width` nodes start the wires and the next `width` end them.
`live` lists every other node, those in use first, so that a random gate and a free node both cost O(1).

`level` rises along every link. It bounds the search for a path around a match, and each rewrite repairs
it locally.
"""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import (
    AFTER,
    BEFORE,
    PORTS,
    SLOTS,
    GateRef,
    Gates,
    IntRef,
    WindowRef,
    angle_slot,
)

from superopt.circuit.circuit import ANGLE, GATE, Circuit

# Levels start this far apart, which leaves room for most replacements without a repair.
SPACING = cython.declare(cython.int, 64)
LAST_LEVEL = cython.declare(cython.int, 2**31 - 1)


class PortGraph:
    """A graph with room for `spare` more gates. Kinds from `known_kinds` up look like fences to rules.

    Links always come in pairs, each wire is one path from its start to its end, and there is no cycle. The first
    `size` entries of `live` are the gates in use, and `place` is the inverse of `live`. `mark` and `pending` are
    scratch, which any method may overwrite.
    """

    def __init__(self, circuit: Circuit, known_kinds: int, spare: int) -> None:
        self.width = circuit.width
        self.types = circuit.types
        self.known_kinds = known_kinds
        self.capacity = len(circuit) + spare
        self.size = self.stamp = self.replaced = 0
        nodes = self.capacity + 2 * self.width
        self.links = np.zeros(2 * PORTS * nodes, np.int32)
        self.wire = np.zeros(PORTS * nodes, np.int32)
        self.kind, self.arity, self.letter, self.level, self.mark, self.place, self.pending = np.zeros(
            (7, nodes), np.int32
        )
        self.angle = np.zeros(nodes, ANGLE)
        self.live = np.arange(2 * self.width, nodes, dtype=np.int32)
        gates: Gates = circuit.gates
        with cython.nogil:
            self.load(gates)

    def to_circuit(self) -> Circuit:
        array = np.empty(self.size, GATE)
        gates: Gates = array
        index: cython.int
        with cython.nogil:
            for index in range(self.width, self.sort()):
                self.read_gate(self.pending[index], cython.address(gates[index - self.width]))
        return Circuit(array, self.width, self.types)

    def link(self, earlier: cython.int, later: cython.int) -> cython.void:
        self.links[2 * earlier + AFTER] = later
        self.links[2 * later + BEFORE] = earlier

    def add_node(self, gate: GateRef) -> cython.int:
        node: cython.int = self.live[self.size]
        self.place[node] = self.size
        self.size += 1
        self.kind[node] = gate.kind
        self.arity[node] = gate.arity
        self.angle[node] = gate.angle
        self.letter[node] = gate.kind * SLOTS + angle_slot(gate.angle) if gate.kind < self.known_kinds else 0
        return node

    def remove_node(self, node: cython.int) -> cython.void:
        self.size -= 1
        moved: cython.int = self.live[self.size]
        self.live[self.place[node]] = moved
        self.place[moved] = self.place[node]
        self.live[self.size] = node

    def load(self, gates: Gates) -> cython.void:
        """Load gate i as node `2 * width + i`."""
        wire: cython.int
        index: cython.int
        k: cython.int
        for wire in range(self.width):
            self.arity[wire] = self.arity[self.width + wire] = 1
            self.wire[PORTS * wire] = self.wire[PORTS * (self.width + wire)] = wire
            self.level[self.width + wire] = LAST_LEVEL
            self.link(PORTS * wire, PORTS * (self.width + wire))
        for index in range(gates.shape[0]):
            node: cython.int = self.add_node(cython.address(gates[index]))
            for k in range(gates[index].arity):
                wire = gates[index].wires[k]
                end: cython.int = PORTS * (self.width + wire)
                self.wire[PORTS * node + k] = wire
                self.link(self.links[2 * end + BEFORE], PORTS * node + k)
                self.link(PORTS * node + k, end)
        self.relevel()

    def sort(self) -> cython.int:
        """Fill `pending` with the wire starts, then the gates in running order; return how many."""
        index: cython.int
        k: cython.int
        for index in range(self.size):
            self.mark[self.live[index]] = -self.arity[self.live[index]]
        for index in range(self.width):
            self.pending[index] = index
        count: cython.int = self.width
        index = 0
        while index < count:
            node: cython.int = self.pending[index]
            index += 1
            for k in range(self.arity[node]):
                later: cython.int = self.links[2 * (PORTS * node + k) + AFTER] // PORTS
                if later >= 2 * self.width:
                    self.mark[later] += 1
                    if self.mark[later] == 0:
                        self.pending[count] = later
                        count += 1
        return count

    def relevel(self) -> cython.void:
        index: cython.int
        k: cython.int
        for index in range(self.width, self.sort()):
            node: cython.int = self.pending[index]
            level: cython.int = 0
            for k in range(self.arity[node]):
                level = max(level, self.level[self.links[2 * (PORTS * node + k) + BEFORE] // PORTS])
            self.level[node] = level + SPACING
        self.replaced = 0

    def read_gate(self, node: cython.int, gate: GateRef) -> cython.void:
        k: cython.int
        gate.kind = self.kind[node]
        gate.arity = self.arity[node]
        gate.angle = self.angle[node]
        for k in range(PORTS):
            gate.wires[k] = self.wire[PORTS * node + k] if k < gate.arity else -1

    def is_convex(self, window: WindowRef) -> cython.bint:
        """Return whether no path leaves the window and comes back into it."""
        if window.width <= 2:  # such a path and the gate joining the two wires would form a cycle
            return True
        k: cython.int
        self.stamp += 2
        seen: cython.int = self.stamp
        entry: cython.int = self.stamp + 1
        highest: cython.int = 0
        count: cython.int = 0
        node: cython.int
        for k in range(window.width):
            node = window.ends[BEFORE][k] // PORTS
            self.mark[node] = entry
            highest = max(highest, self.level[node])
        for k in range(window.width):
            node = window.ends[AFTER][k] // PORTS
            if self.level[node] <= highest and self.mark[node] != seen:
                if self.mark[node] == entry:
                    return False
                self.mark[node] = seen
                self.pending[count] = node
                count += 1
        while count:
            count -= 1
            node = self.pending[count]
            for k in range(self.arity[node]):
                later: cython.int = self.links[2 * (PORTS * node + k) + AFTER] // PORTS
                if self.level[later] <= highest and self.mark[later] != seen:
                    if self.mark[later] == entry:
                        return False
                    self.mark[later] = seen
                    self.pending[count] = later
                    count += 1
        return True

    def replace(self, window: WindowRef, gates: GateRef, count: cython.int) -> cython.void:
        """Put `gates`, on the window's own wire numbers, in place of a convex window. They must fit.

        The new nodes are the last `count` in use in `live`.
        """
        index: cython.int
        k: cython.int
        for index in range(window.size):
            self.remove_node(window.nodes[index])
        for index in range(count):
            node: cython.int = self.add_node(cython.address(gates[index]))
            level: cython.int = 0
            for k in range(gates[index].arity):
                local: cython.int = gates[index].wires[k]
                earlier: cython.int = window.ends[BEFORE][local]
                level = max(level, self.level[earlier // PORTS])
                self.wire[PORTS * node + k] = window.wires[local]
                self.link(earlier, PORTS * node + k)
                window.ends[BEFORE][local] = PORTS * node + k
            self.level[node] = level + SPACING // 8
        for k in range(window.width):
            self.link(window.ends[BEFORE][k], window.ends[AFTER][k])
            self.pending[k] = window.ends[BEFORE][k] // PORTS
        self.repair_levels(window.width)

    def holds(self, node: cython.int) -> cython.bint:
        return self.place[node] < self.size and self.live[self.place[node]] == node

    def unlink(self, node: cython.int) -> cython.void:
        port: cython.int
        for port in range(PORTS * node, PORTS * node + self.arity[node]):
            self.link(self.links[2 * port + BEFORE], self.links[2 * port + AFTER])
        self.remove_node(node)

    def insert(self, gate: GateRef, earlier: IntRef) -> cython.int:
        """Add a gate, which must fit and close no cycle, with its k-th port just after port `earlier[k]`."""
        node: cython.int = self.add_node(gate)
        k: cython.int
        self.level[node] = 0
        for k in range(gate.arity):
            self.wire[PORTS * node + k] = self.wire[earlier[k]]
            self.level[node] = max(self.level[node], self.level[earlier[k] // PORTS] + 1)
            self.link(PORTS * node + k, self.links[2 * earlier[k] + AFTER])
            self.link(earlier[k], PORTS * node + k)
        self.pending[0] = node
        self.repair_levels(1)
        return node

    def repair_levels(self, count: cython.int) -> cython.void:
        """Raise what follows the first `count` nodes of `pending`."""
        self.replaced += 1
        if self.replaced > 2 * self.size + 50:  # restore the spacing, at a cost that averages out
            self.relevel()
            return
        k: cython.int
        index: cython.int = 0
        while index < count:
            node: cython.int = self.pending[index]
            index += 1
            for k in range(self.arity[node]):
                later: cython.int = self.links[2 * (PORTS * node + k) + AFTER] // PORTS
                if self.level[later] <= self.level[node]:
                    if count == self.pending.shape[0]:  # the repair is no longer local
                        self.relevel()
                        return
                    self.level[later] = self.level[node] + 1
                    self.pending[count] = later
                    count += 1
