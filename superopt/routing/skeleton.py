"""A program as a router sees it: *nodes* on two wires each, in *layers* whose nodes may run in any order.

A node is a two-qubit block, or ties a wire of a fence to the wire that keeps the fences in order. A block has an
*axis* on a wire if it takes a one-qubit Pauli there to another. Along a wire, blocks that hand such a Pauli on to each
other make a layer. Each gets the Clifford gates that bring it back to the layer's own axis, so they all commute.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from superopt.algebra.paulis import Axis, axis_after, clifford_between, images_of_axes
from superopt.circuit.angles import Angle
from superopt.circuit.device import Device
from superopt.circuit.gates import CX, Gate
from superopt.formats.program import Block, Statement
from superopt.synthesis.unitary.blocks import cx_counts, shape_of
from superopt.translation.access import may_jump
from superopt.translation.fences import JUMPS

# This mirrors the struct in records.pxd. A node of no `cx` needs no edge. `swap` is what a swap of its two wires adds
# to it, and `bridge` what it adds to run it across one qubit, or 0 if it cannot.
NODE = np.dtype([("wires", "i4", (2,)), ("layers", "i4", (2,)), ("cx", "i4"), ("swap", "i4"), ("bridge", "i4")])
SWAP_CX, _CX_BRIDGE, _AXIS_BRIDGE = 3, 3, 4


@dataclass
class Content:
    """What a node stands for: the `gates` up to its last `cx` and those `after`, or a `statement` with its `scopes`.

    `axes` has, for each of its wires, the Pauli with which it commutes, or None.
    """

    gates: list[Gate] = field(default_factory=list)
    after: list[Gate] = field(default_factory=list)
    axes: list[Axis | None] = field(default_factory=list)
    statement: Statement | None = None
    scopes: "list[Skeleton]" = field(default_factory=list)


class Skeleton(NamedTuple):
    """The `nodes` in an order in which they can run. Each layer begins with its `openings`, which are on one wire."""

    nodes: np.ndarray
    contents: list[Content]
    openings: list[list[Gate]]
    last_gates: list[Gate]

    def pairs(self) -> np.ndarray:
        """Return the pairs of wires that must be neighbours, those of its control-flow blocks included."""
        inner = [(number, scope.pairs()) for number, content in enumerate(self.contents) for scope in content.scopes]
        numbers = [np.flatnonzero(self.nodes["cx"]), *(np.full(len(pairs), number) for number, pairs in inner)]
        pairs = np.concatenate([self.nodes["wires"][numbers[0]], *(pairs for _, pairs in inner)])
        return pairs[np.argsort(np.concatenate(numbers), kind="stable")]


def nodes_in_turn(pairs: np.ndarray) -> np.ndarray:
    """Return nodes of one `cx` on these pairs, of which none commute."""
    nodes = np.zeros(len(pairs), NODE)
    nodes["wires"], nodes["layers"], nodes["cx"], nodes["swap"] = pairs, np.arange(pairs.size).reshape(-1, 2), 1, 1
    return nodes


@dataclass
class _Group:
    """A block or a statement on these `wires`, with the one-qubit gates that come `before` it on each."""

    wires: tuple[int, ...]
    before: list[list[Gate]]
    gates: list[Gate]
    statement: Statement | None = None
    cx_count: int = 1


def skeleton_of(block: Block, qubits: int, device: Device, resynthesises: bool) -> Skeleton:
    """Return that of `nam` statements. Blocks count as they will be after routing, if that `resynthesises` them."""
    groups, loose = _groups(block, qubits)
    builder = _Builder(qubits, device, resynthesises)
    for group in groups:
        (builder.add_block if group.statement is None else builder.add_statement)(group)
    last_gates = [gate for wire in range(qubits) for gate in (*builder.closing(wire), *loose.get(wire, ()))]
    return Skeleton(np.array(builder.nodes, NODE), builder.contents, builder.openings, last_gates)


def _groups(block: Block, qubits: int) -> tuple[list[_Group], dict[int, list[Gate]]]:
    """Return the groups, and by wire the gates after the last. What follows a jump is left out."""
    groups: list[_Group] = []
    loose: dict[int, list[Gate]] = {}
    latest: dict[int, _Group] = {}
    for item in block:
        if isinstance(item, Gate) and item.kind != CX:
            loose.setdefault(item.wires[0], []).append(item)
            continue
        if isinstance(item, Statement):
            # A jump decides whether all that follows it runs.
            wires = tuple(range(qubits)) if may_jump(item.fence.operation) else item.fence.qubits
            groups.append(_Group(wires, [loose.pop(wire, []) for wire in wires], [], item))
            if item.fence.operation.name in JUMPS:
                break
        else:
            wires, group = item.wires, latest.get(item.wires[0])
            if group and group is latest.get(wires[1]) and not group.statement and not _ends_layer(group, loose):
                group.gates += [*loose.pop(wires[0], ()), *loose.pop(wires[1], ()), item]
                group.cx_count += 1
                continue
            groups.append(_Group(wires, [loose.pop(wire, []) for wire in wires], [item]))
        latest |= dict.fromkeys(wires, groups[-1])
    return groups, loose


def _ends_layer(group: _Group, loose: dict[int, list[Gate]]) -> bool:
    """Return whether the block is one interaction that a rotation about another axis follows, as in QAOA."""
    if group.cx_count != 2:
        return False
    images = _images(shape_of(group.gates, group.wires))
    return all(images) and any(
        axis_after(next(iter(own.values())), loose.get(wire, ())) is None
        for wire, own in zip(group.wires, images, strict=True)
    )


@lru_cache(maxsize=4096)
def _images(shape: tuple[Gate, ...]) -> list[dict[Axis, Axis]]:
    return images_of_axes(shape, 2)


class _Layer(NamedTuple):
    """A wire's latest layer, with its `axis`, and the `image` of that in the program as written."""

    number: int
    axis: Axis | None = None
    image: Axis | None = None


class _Builder:
    def __init__(self, qubits: int, device: Device, resynthesises: bool) -> None:
        self._qubits, self._device, self._resynthesises = qubits, device, resynthesises
        self._layers: dict[int, _Layer] = {}
        self.nodes: list[tuple[tuple[int, ...], list[int], int, int, int]] = []
        self.contents: list[Content] = []
        self.openings: list[list[Gate]] = []

    def add_block(self, group: _Group) -> None:
        shape, content = shape_of(group.gates, group.wires), Content()
        for wire, before, images in zip(group.wires, group.before, _images(shape), strict=True):
            layer = self._layers.get(wire)
            arriving = layer and layer.image and axis_after(layer.image, before)
            if layer and arriving in images:
                content.gates += [*self.closing(wire), *before]
            else:
                arriving = next(iter(images), None)
                layer = self._open(wire, before)._replace(axis=arriving)
            self._layers[wire] = layer = layer._replace(image=arriving and images[arriving])
            content.after += _inverse(self.closing(wire))
            content.axes.append(layer.axis)
        content.gates += group.gates
        alone, swapped = cx_counts(shape) if self._resynthesises else (group.cx_count, group.cx_count + 1)
        bridge = _CX_BRIDGE if group.cx_count == 1 else _AXIS_BRIDGE * any(content.axes)
        self._add(group.wires, content, max(alone, 1), swapped - max(alone, 1), bridge)

    def add_statement(self, group: _Group) -> None:
        """Add nodes that go twice round its wires. It takes effect at the first of the second round."""
        assert (statement := group.statement) is not None
        name, order, wires = statement.fence.operation.name, self._qubits + 1, group.wires or (self._qubits,)
        scopes = [skeleton_of(each, self._qubits, self._device, self._resynthesises) for each in statement.blocks]
        needs_edge = len(wires) == 2 and self._device.sites.get(name) is not None and not (scopes or name in JUMPS)
        ties = [(wire, order) for wire in wires]
        pairs = [*ties, wires, *ties] if needs_edge else ties * min(len(wires), 2)
        before = dict(zip(group.wires, group.before, strict=True))
        for number, pair in enumerate(pairs):
            for wire in pair:
                self._open(wire, before.pop(wire, []))
            content = Content(statement=statement, scopes=scopes) if number == len(pairs) // 2 else Content()
            self._add(pair, content, int(order not in pair), SWAP_CX, 0)

    def closing(self, wire: int) -> list[Gate]:
        """Return the gates from the axis of the wire's layer to where the program as written has it."""
        layer = self._layers.get(wire)
        return clifford_between(layer.axis, layer.image, wire) if layer and layer.axis and layer.image else []

    def _open(self, wire: int, gates: list[Gate]) -> _Layer:
        self.openings.append([*self.closing(wire), *gates])
        self._layers[wire] = _Layer(len(self.openings) - 1)
        return self._layers[wire]

    def _add(self, wires: tuple[int, ...], content: Content, cx: int, swap: int, bridge: int) -> None:
        self.nodes.append((wires, [self._layers[wire].number for wire in wires], cx, swap, bridge))
        self.contents.append(content)


def _inverse(gates: list[Gate]) -> list[Gate]:
    return [gate._replace(angle=Angle(-gate.angle.eighths % 8)) for gate in reversed(gates)]
