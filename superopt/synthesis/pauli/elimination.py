"""A Clifford of any width on a tree of wires, by elimination. Its outputs end wherever they do.

Each turn takes two of the Paulis X, Z and Y of one output, sweeps one and then the other to a leaf, and drops that.
"""

from functools import cache
from itertools import product

import numpy as np

from superopt.algebra.paulis import Paulis
from superopt.circuit.circuit import Circuit
from superopt.synthesis.pauli.builder import Builder
from superopt.synthesis.pauli.network import Network
from superopt.synthesis.pauli.packing import Packed

_LETTERS = (1, 2, 3)


def eliminated(network: Network, wires: list[int], parents: list[int], in_order: bool) -> tuple[Circuit, list[int]]:
    """Return the circuit of a network without rotations, and the wire of each output.

    The tree joins each of its `wires` to that at an earlier position. If leaves go `in_order`, from the last, each
    sweep follows close behind the one before, which gives less depth for a few more gates.
    """
    count, rows = len(wires), [*wires, *(network.width + wire for wire in wires)]
    paulis, steps = Paulis.of(network.letters[np.ix_(rows, wires)]), list[tuple[int, ...]]()
    is_below = np.eye(count, dtype=np.float32)  # by position, itself and those on its way to the first
    for position in range(1, count):
        is_below[position] += is_below[parents[position]]
    near = {position: {parents[position]} - {-1} for position in range(count)}
    for position in range(1, count):
        near[parents[position]].add(position)
    outputs = list(range(count))
    while len(outputs) > 1:
        leaves = [max(near)] if in_order else [position for position, others in near.items() if len(others) == 1]
        leaf, output, first, second = _cheapest(paulis, outputs, leaves, is_below)
        edges = _inward_edges(near, leaf)
        _sweep(paulis, edges, first, second, steps)
        _sweep(paulis, edges, second, first, steps)
        outputs.remove(output)
        near[near.pop(leaf).pop()].remove(leaf)
    builder = Builder(Packed(network))
    builder.follow(np.array([(wires[a], wires[b], p, q, 0) for a, b, p, q in steps], np.int32).reshape(-1, 5))
    return builder.finish()


def _cheapest(paulis: Paulis, outputs: list[int], leaves: list[int], is_below: np.ndarray) -> tuple[int, int, int, int]:
    """Return a leaf, an output, and two of its Paulis as the sets of rows whose product they are."""
    count = len(is_below)
    xs, zs = paulis.letters(2 * count).reshape(2, count, count)[:, outputs]
    supports = (np.stack([xs, zs, xs ^ zs]) > 0).astype(np.float32)
    weights, below = supports.sum(axis=2, keepdims=True), np.einsum("abc,cd->abd", supports, is_below[:, 1:])
    sides = is_below[leaves, 1:].T
    # A sweep takes a step for each edge with some of the Pauli on its far side, and one more for each gap.
    costs = 2 * ((below > 0) @ (1 - sides) + (below < weights) @ sides) - weights
    output, leaf = divmod(int(np.argmin(costs.sum(axis=0) - costs.max(axis=0))), len(leaves))
    x, z = 1 << outputs[output], 1 << count + outputs[output]
    first, second, _ = ((x, z, x | z)[kind] for kind in np.argsort(costs[:, output, leaf], kind="stable"))
    return leaves[leaf], outputs[output], first, second


def _inward_edges(near: dict[int, set[int]], root: int) -> list[tuple[int, int]]:
    edges = [(root, -1)]
    for here, parent in edges:
        edges += [(other, here) for other in near[here] if other != parent]
    return edges[:0:-1]


def _sweep(paulis: Paulis, edges: list[tuple[int, int]], pauli: int, other: int, steps: list[tuple[int, ...]]) -> None:
    """Bring a Pauli to the root, and leave the `other` with few gaps. If that is on the root alone, it stays there."""
    xs, zs, has_other_below = paulis.xs, paulis.zs, set()

    def letter(rows: int, wire: int) -> int:
        return (xs[wire] & rows).bit_count() & 1 | ((zs[wire] & rows).bit_count() & 1) << 1

    for child, parent in edges:
        ours, theirs = (letter(pauli, child), letter(pauli, parent)), (letter(other, child), letter(other, parent))
        for p, q in _clearing_steps(ours, theirs, child in has_other_below):
            on_child = (xs[parent] if q & 2 else 0) ^ (zs[parent] if q & 1 else 0)
            on_parent = (xs[child] if p & 2 else 0) ^ (zs[child] if p & 1 else 0)
            xs[child], zs[child] = xs[child] ^ on_child * (p & 1), zs[child] ^ on_child * (p >> 1)
            xs[parent], zs[parent] = xs[parent] ^ on_parent * (q & 1), zs[parent] ^ on_parent * (q >> 1)
            steps.append((child, parent, p, q))
        if child in has_other_below or letter(other, child):
            has_other_below.add(parent)


@cache
def _clearing_steps(ours: tuple[int, int], theirs: tuple[int, int], fills: bool) -> tuple[tuple[int, int], ...]:
    """Return the fewest steps that clear our letter on a child, and if they can, `fills` or clears theirs there."""

    def after(letters: tuple[int, int], steps: tuple[tuple[int, int], ...]) -> tuple[int, int]:
        child, parent = letters
        for p, q in steps:
            child, parent = child ^ p * (parent not in (0, q)), parent ^ q * (child not in (0, p))
        return child, parent

    every = (steps for length in range(3) for steps in product(product(_LETTERS, _LETTERS), repeat=length))
    clearing = (steps for steps in every if not after(ours, steps)[0])
    return min(clearing, key=lambda steps: (len(steps), bool(after(theirs, steps)[0]) != fills))
