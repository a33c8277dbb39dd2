"""Compares programs with the same statements, between which gates may have passed or been left out.

A statement stands as rotations by unknown angles about some Paulis, whose products span all that it can do on any
outcome: Z for a measurement, what its blocks are made of for a branch or loop, and X and Z for anything else.

Gates are left out by two more arguments. A wire that has been measured or reset is in a basis state on each outcome, so
a rotation about Z there is a phase. And a unitary on wires that are all about to be reset changes no state.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from superopt.checker.circuits.checks import Comparison, by_frame
from superopt.checker.circuits.signatures import members
from superopt.checker.circuits.stabilisers import Origins, Pauli
from superopt.checker.programs.nesting import Nested
from superopt.circuit.angles import Angle, Variables
from superopt.circuit.circuit import Circuit, gate_array, joined
from superopt.circuit.gates import CX, MEASUREMENT, RESET, RZ, Gate, H, X
from superopt.formats.program import role_of
from superopt.translation.fences import is_flow

# The role of a branch or loop that no jump leaves, and the value of a wire that is in a basis state, but in either.
FLOW, _EITHER = -1, 2


class Statement(NamedTuple):
    """What is not a gate, with its role, the wires that it holds, and its blocks, which it `may_repeat`."""

    role: int
    wires: tuple[int, ...]
    blocks: "list[Items]"
    may_repeat: bool = True


Items = list[Circuit | Statement]


def items_of(block: Sequence[Circuit | Nested]) -> Items:
    items: Items = []
    for item in block:
        if isinstance(item, Circuit):
            items.append(item.to_nam()[0])
            continue
        fence, name = item.fence, item.fence.operation.name
        role = FLOW if fence.blocks and is_flow(fence.operation) else role_of(fence)
        items.append(Statement(role, fence.held, list(map(items_of, item.blocks)), name != "if_else"))
    return items


def by_passing(first: Items, second: Items, width: int, variables: Variables) -> Comparison:
    """Compare them, given that their statements are the same, in the same order."""
    error = _gap(first, second, width, variables := variables.copy())
    if error is None:
        error = _gap(_without_needless_gates(first), _without_needless_gates(second), width, variables)
    return Comparison(None) if error is None else Comparison(True, error)


def _gap(first: Items, second: Items, width: int, variables: Variables) -> float | None:
    """Return the rounding met in proving them equal, block by block from the inside out, or None."""
    ours, theirs = ([each for each in items if isinstance(each, Statement)] for items in (first, second))
    if [(*each[:2], len(each.blocks)) for each in ours] != [(*each[:2], len(each.blocks)) for each in theirs]:
        return None
    error, stand_ins = 0.0, []
    for number, (one, other) in enumerate(zip(ours, theirs, strict=True)):
        for pair in zip(one.blocks, other.blocks, strict=True):
            if (gap := _gap(*pair, width, variables)) is None:
                return None
            error += gap
        unknowns = ((axis, variables.number({("axis", number, k): Fraction(1)})) for k, axis in enumerate(_axes(one)))
        stand_ins.append(gate_array(gate for axis, unknown in unknowns for gate in _rotation(axis, unknown)))
    sides = []
    for items in (first, second):
        following = iter(stand_ins)
        sides.append(
            Circuit(joined([each.gates if isinstance(each, Circuit) else next(following) for each in items]), width)
        )
    comparison = by_frame(sides[0], sides[1], variables)
    return error + comparison.error if comparison.equal else None


def _axes(statement: Statement) -> list[Pauli]:
    """Return independent Paulis whose products span all that it can do."""
    if statement.role == MEASUREMENT:
        return [Pauli(0, 1 << wire) for wire in statement.wires]
    if statement.role != FLOW:
        return [Pauli(x << wire, z << wire) for wire in statement.wires for x, z in ((1, 0), (0, 1))]
    basis: dict[tuple[int, int], Pauli] = {}
    for axis in (axis for block in statement.blocks for axis in _axes_of_block(block)):
        while (top := (axis.x.bit_length(), 0 if axis.x else axis.z.bit_length())) in basis:
            axis = axis.times(basis[top])
        basis |= {top: axis} if axis.x or axis.z else {}
    return list(basis.values())


def _axes_of_block(items: Items) -> Iterator[Pauli]:
    """Yield the axes of its rotations and statements, as they are at its start, and then those of its Clifford."""
    origins = Origins()
    for item in items:
        if isinstance(item, Statement):
            yield from (_at_start(axis, origins) for axis in _axes(item))
            continue
        for gate in item:
            if gate.angle.is_clifford:
                origins.follow([gate])
            else:
                yield origins[gate.wires[0]][1]
    # A Pauli commutes with the Clifford if it commutes with all that this multiplies Paulis by, and keeps its sign.
    changes: dict[tuple[int, int], tuple[Pauli, Pauli]] = {}
    negating = Pauli(0, 0)
    for own in [Pauli(x << wire, z << wire) for wire in origins for x, z in ((1, 0), (0, 1))]:
        product = own
        change = _at_start(own, origins).times(own)
        while (top := (change.x.bit_length(), 0 if change.x else change.z.bit_length())) in changes:
            product, change = product.times(changes[top][0]), change.times(changes[top][1])
        if change.x or change.z:
            changes[top] = product, change
            yield change
        elif _at_start(product, origins).power != product.power:
            negating = negating.times(Pauli(own.z, own.x))  # which anticommutes with this fixed Pauli, and no other
    yield negating


def _at_start(pauli: Pauli, origins: Origins) -> Pauli:
    result = Pauli(0, 0, pauli.power)
    for side, mask in enumerate(pauli[:2]):
        for wire in members(mask):
            result = result.times(origins[wire][side])
    return result


def _rotation(axis: Pauli, unknown: int) -> list[Gate]:
    *others, last = members(axis.x | axis.z)
    turns = [Gate(RZ, (wire,), Angle(2)) for wire in members(axis.x & axis.z)]
    turns += [*(Gate(H, (wire,)) for wire in members(axis.x)), *(Gate(CX, (wire, last)) for wire in others)]
    return [
        *turns,
        Gate(RZ, (last,), Angle(variable=unknown)),
        *(each._replace(angle=-each.angle) for each in turns[::-1]),
    ]


def _without_needless_gates(items: Items) -> Items:
    size = None
    while size != (size := _size(items)):
        items = _before_resets(_given_values(items, {}))
    return items


def _size(items: Items) -> int:
    """Return how many wires its gates have in all."""
    sizes = (each.gates["arity"].sum() if isinstance(each, Circuit) else sum(map(_size, each.blocks)) for each in items)
    return int(sum(sizes))


def _given_values(items: Items, values: dict[int, int]) -> Items:
    """Return them without what the `values` of wires in basis states make needless, and update those."""
    kept: Items = []
    for item in items:
        if isinstance(item, Circuit):
            kept.append(Circuit.of([new for gate in item for new in _given(gate, values)], item.width))
        elif item.role in (MEASUREMENT, RESET):
            values |= {wire: values.get(wire, _EITHER) if item.role == MEASUREMENT else 0 for wire in item.wires}
            kept.append(item)
        else:
            own, changed = {wire: values[wire] for wire in item.wires if wire in values}, _changed_by(item)
            inside = own if item.role == FLOW and not item.may_repeat else {k: own[k] for k in own.keys() - changed}
            kept.append(item._replace(blocks=[_given_values(block, dict(inside)) for block in item.blocks]))
            for wire in changed:
                values.pop(wire, None)
    return kept


def _given(gate: Gate, values: dict[int, int]) -> list[Gate]:
    first, last = gate.wires[0], gate.wires[-1]
    if gate.kind == RZ or (gate.kind == CX and values.get(first) == 0):
        return [gate] * (first not in values)
    flip = 1 if gate.kind == X else values.get(first) if gate.kind == CX else None
    if (old := values.pop(last, None)) is not None and flip is not None:
        values[last] = _EITHER if _EITHER in (old, flip) else 1 - old
    return [Gate(X, (last,)) if flip == 1 else gate]


def _changed_by(statement: Statement) -> set[int]:
    """Return the wires whose value it may change."""
    if statement.role != FLOW:
        return set() if statement.role == MEASUREMENT else set(statement.wires)
    changed = set[int]()
    for item in (item for block in statement.blocks for item in block):
        changed |= _changed_by(item) if isinstance(item, Statement) else {g.wires[-1] for g in item if g.kind != RZ}
    return changed


def _before_resets(items: Items) -> Items:
    kept: Items = []
    doomed = set[int]()
    for item in reversed(items):
        if isinstance(item, Statement):
            doomed = doomed.union(item.wires) if item.role == RESET else doomed.difference(item.wires)
            kept.append(item._replace(blocks=list(map(_before_resets, item.blocks))))
            continue
        stays = np.ones(len(item), bool)
        for place, gate in reversed([*enumerate(item)]) if doomed else ():
            if doomed.issuperset(gate.wires):
                stays[place] = False
            else:
                doomed.difference_update(gate.wires)
        kept.append(item[stays])
    return kept[::-1]
