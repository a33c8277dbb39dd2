"""Passes that move and drop gates where measurements, resets, branches and loops allow it.

A last measurement of a qubit stays last, and keeps the gates before it: without the measurements at their ends, the
programs still have the same unitary.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

from superopt.algebra.paulis import Paulis
from superopt.circuit.angles import Angle, Variables
from superopt.circuit.circuit import Circuit
from superopt.circuit.dense import nam_gates
from superopt.circuit.gates import BARRIER, CX, FENCE, MEASUREMENT, RESET, RZ, Gate, GateType, H, X
from superopt.formats.program import Block, Program, Statement, role_of
from superopt.translation.fences import Fence, is_flow

# The value of a wire that is in a basis state on each outcome, though not in the same one.
_MEASURED = None


def has_gates_to_pass(program: Program) -> bool:
    """Return whether it has a reset, a branch or a loop, or a gate after a measurement."""
    if any(_is_flow(fence) or role_of(fence) == RESET for fence in program.fences):
        return True
    circuit, measured = program.circuit, set[int]()
    is_fence = circuit.gates["kind"] == FENCE
    roles = iter(program.fence_roles())
    for kind, wires, _ in circuit[is_fence.argmax() :] if is_fence.any() else ():
        if kind != FENCE and not measured.isdisjoint(wires):
            return True
        measured.update(wires[:1] if kind == FENCE and next(roles) == MEASUREMENT else ())
    return False


def _is_flow(fence: Fence) -> bool:
    return bool(fence.blocks) and is_flow(fence.operation)


def _flat(block: Block, like: Circuit) -> Circuit:
    def gates(items: Block) -> Iterator[Gate]:
        for item in items:
            if isinstance(item, Gate):
                yield item
                continue
            marks = [Gate(FENCE, (wire, like.width - 1)) for wire in item.fence.wire_sequence]
            yield from marks
            for inner in item.blocks:
                yield from (*gates(inner), *marks)

    return Circuit.of(gates(block), like.width, like.types)


def _sparse(xs: dict[int, int], zs: dict[int, int]) -> Paulis:
    """Return Paulis on a few wires of a wide circuit, with tables in the place of lists."""
    return Paulis(defaultdict(int, xs), defaultdict(int, zs))  # type: ignore[arg-type]


def _blocked(paulis: Paulis, item: Gate | Statement, types: Sequence[GateType]) -> int:
    """Move the Paulis past a gate or statement, and return the set of those that cannot pass."""
    blocked = 0
    if isinstance(item, Gate):
        for gate in nam_gates(types[item.kind], item.wires, item.angle):
            if gate.angle.is_clifford:
                paulis.conjugate(gate)
            else:
                blocked |= paulis.xs[gate.wires[0]]
        return blocked
    wires = item.fence.held
    for block in item.blocks if _is_flow(item.fence) else ():
        inside = _sparse(*({wire: own[wire] for wire in wires} for own in (paulis.xs, paulis.zs)))
        for inner in block:
            blocked |= _blocked(inside, inner, types)
        blocked |= inside.negative
        for wire in wires:
            blocked |= inside.xs[wire] ^ paulis.xs[wire] | inside.zs[wire] ^ paulis.zs[wire]
    for wire in () if _is_flow(item.fence) else wires:
        blocked |= paulis.xs[wire] | paulis.zs[wire] * (role_of(item.fence) != MEASUREMENT)
    return blocked


def _kept_axes(item: Gate | Statement, types: Sequence[GateType]) -> list[tuple[bool, bool]]:
    """Return for each of its wires whether it commutes with X there, and with Z."""
    wires = item.wires if isinstance(item, Gate) else item.fence.held
    xs, zs = ({wire: 1 << 2 * port + side for port, wire in enumerate(wires)} for side in range(2))
    paulis = _sparse(xs, zs)
    changed = _blocked(paulis, item, types) | paulis.negative
    for wire in wires:
        changed |= paulis.xs[wire] ^ xs[wire] | paulis.zs[wire] ^ zs[wire]
    return [(not changed & xs[wire], not changed & zs[wire]) for wire in wires]


def _last_measurements(block: Block) -> set[int]:
    """Return the places of the measurements that only barriers and measurements follow."""
    places, used = set[int](), set[int]()
    for place, item in reversed([*enumerate(block)]):
        if isinstance(item, Gate):
            used.update(item.wires)
        elif (role := role_of(item.fence)) == MEASUREMENT and used.isdisjoint(item.fence.held):
            places.add(place)
        elif role != BARRIER:
            used.update(item.fence.held)
    return places


def with_gates_moved(program: Program, circuit: Circuit, later: bool) -> Circuit:
    """Return a circuit of any gates with each as early as the statements allow, or as late."""
    types = circuit.types

    @cache
    def axes_of(kind: int, angle: Angle) -> list[tuple[bool, bool]]:
        return _kept_axes(Gate(kind, tuple(range(types[kind].arity)), angle), types)

    def moved(block: Block, walls: set[int]) -> Block:
        # By wire, the statements that a gate must follow if it commutes with X there, with Z, or with neither.
        bounds = defaultdict[int, list[int]](lambda: [0, 0, 0])
        turns, statements = list[tuple[int, Gate | Statement]](), 0
        for place, item in [*enumerate(block)][:: -1 if later else 1]:
            if isinstance(item, Gate):
                wires, axes = item.wires, axes_of(item.kind, item.angle if item.angle.is_clifford else Angle(1))
                level = max(bounds[wire][(*own, True).index(True)] for wire, own in zip(wires, axes, strict=True))
                turns.append((2 * level, item))
            else:
                wires, level = item.fence.held, (statements := statements + 1)
                axes = [(False, False)] * len(wires) if place in walls else _kept_axes(item, types)
                turns.append((2 * level - 1, item._replace(blocks=[moved(each, set()) for each in item.blocks])))
            for wire, own in zip(wires, axes, strict=True):
                passes = (*own, all(own))
                bounds[wire] = [
                    old if free else max(old, level) for old, free in zip(bounds[wire], passes, strict=True)
                ]
        return [item for _, item in sorted(turns, key=lambda turn: turn[0])][:: -1 if later else 1]

    top = program.statements(circuit)
    return _flat(moved(top, _last_measurements(top) if later else set()), circuit)


def with_rotations_merged(program: Program, circuit: Circuit, variables: Variables) -> Circuit:
    """Return a `nam` circuit with each rotation added to an earlier one about the same Pauli, across statements."""

    def merged(block: Block) -> Block:
        paulis, items, live, crossed = Paulis.identities(circuit.width), list[Gate | Statement](), 0, 0
        places: list[int] = []
        for item in block:
            if isinstance(item, Statement):
                crossed = live = live & ~_blocked(paulis, item, circuit.types)
                item = item._replace(blocks=list(map(merged, item.blocks)))
            elif item.kind == RZ and not item.angle.is_clifford:
                live &= ~paulis.xs[wire := item.wires[0]]
                if found := _only_z(paulis, wire, live & crossed):
                    earlier = items[place := places[found.bit_length() - 1]]
                    assert isinstance(earlier, Gate)
                    total = _sum(earlier.angle, -item.angle if paulis.negative & found else item.angle, variables)
                    items[place], item = earlier._replace(angle=total), item._replace(angle=Angle())
                else:
                    paulis.zs[wire] |= 1 << len(places)
                    live |= 1 << len(places)
                    places.append(len(items))
            else:
                paulis.conjugate(item)
            items.append(item)
        return items

    return _flat(merged(program.statements(circuit)), circuit).without_idle_gates()


def _only_z(paulis: Paulis, wire: int, among: int) -> int:
    """Return the latest of these Paulis that is Z on the wire and nothing else, or 0."""
    among &= paulis.zs[wire]
    for other, (x, z) in enumerate(zip(paulis.xs, paulis.zs, strict=True)):
        if not among:
            break
        among &= ~(x | z * (other != wire))
    return 1 << among.bit_length() >> 1


def _sum(first: Angle, second: Angle, variables: Variables) -> Angle:
    return Angle(
        (first.eighths + second.eighths) % 8, variables.add(first.variable, second.variable), first.rest + second.rest
    )


def without_needless_gates(program: Program, circuit: Circuit) -> Circuit:
    """Return a `nam` circuit without the gates that a reset forgets, or that a known value makes idle."""
    return _flat(_unforgotten(_on_values(program.statements(circuit), {})), circuit)


def _on_values(block: Block, values: dict[int, int | None]) -> Block:
    kept: Block = []
    for item in block:
        if isinstance(item, Statement):
            kept.append(_statement_on_values(item, values))
            continue
        kind, (wire, *targets), _ = item
        if kind == CX and values.get(wire) == 1:
            kind, wire, item = X, targets[0], Gate(X, (targets[0],))
        if (kind == RZ and wire in values) or (kind == CX and values.get(wire) == 0):
            continue
        if kind == X and values.get(wire) is not None:
            values[wire] = int(not values[wire])
        elif kind == CX and wire in values and targets[0] in values:
            values[targets[0]] = _MEASURED
        elif kind in (H, CX):
            values.pop(item.wires[-1], None)
        kept.append(item)
    return kept


def _statement_on_values(statement: Statement, values: dict[int, int | None]) -> Statement:
    wires, role = statement.fence.held, role_of(statement.fence)
    runs_once = _is_flow(statement.fence) and statement.fence.operation.name == "if_else"
    entry = {wire: values[wire] for wire in wires if wire in values}
    for wire in _flipped([statement]):
        values.pop(wire, None)
    inside = entry if runs_once else {wire: value for wire, value in entry.items() if wire in values}
    if role in (MEASUREMENT, RESET):
        values[wires[0]] = entry.get(wires[0], _MEASURED) if role == MEASUREMENT else 0
    return statement._replace(blocks=[_on_values(block, dict(inside)) for block in statement.blocks])


def _flipped(block: Block) -> Iterator[int]:
    for item in block:
        if isinstance(item, Gate):
            yield from item.wires[-1:] * (item.kind != RZ)
        elif _is_flow(item.fence):
            yield from (wire for inner in item.blocks for wire in _flipped(inner))
        elif role_of(item.fence) != MEASUREMENT:
            yield from item.fence.held


def _unforgotten(block: Block) -> Block:
    kept: Block = []
    forgotten = set[int]()
    for item in reversed(block):
        wires = item.wires if isinstance(item, Gate) else item.fence.held
        if isinstance(item, Statement):
            item = item._replace(blocks=list(map(_unforgotten, item.blocks)))
        elif forgotten.issuperset(wires):
            continue
        kept.append(item)
        is_reset = isinstance(item, Statement) and role_of(item.fence) == RESET
        (forgotten.update if is_reset else forgotten.difference_update)(wires)
    return kept[::-1]
