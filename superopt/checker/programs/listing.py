"""Two programs as nested lists in common terms, so that they can be compared whoever wrote them.

Under layouts, a program is listed on the qubits of its source. Its swaps may be followed and not listed. Wherever
the qubits must then be in certain places, at the end of a block, a jump or the end, swaps that bring them there are.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import CASE_DEFAULT
from qiskit.circuit.classical import expr

from superopt.checker.programs.expressions import Expression, Scope
from superopt.checker.programs.identity import identity_of, state_of
from superopt.checker.programs.nesting import Nested, most_turns, nested
from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit, joined, rewired
from superopt.circuit.gates import CX, Gate
from superopt.circuit.layouts import Layouts
from superopt.formats.kept import Kept
from superopt.formats.program import Program
from superopt.formats.qasm.words import words_of
from superopt.formats.reader import read_circuit
from superopt.translation.access import Access, access_of, is_store, named_bits, tested_by
from superopt.translation.fences import JUMPS, LOOPS, Fence
from superopt.translation.standard import Plain

_SWAP = (Gate(CX, (0, 1)), Gate(CX, (1, 0)), Gate(CX, (0, 1)))
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


@dataclass(frozen=True, eq=False)
class Effect:
    """A statement that is not a gate. `detail` tells it from others of its name; a loop's is its range and counter.

    One with blocks has the qubits that they really use.
    """

    name: str
    qubits: tuple[int, ...]
    clbits: tuple[int, ...]
    access: Access
    detail: Any = ()
    condition: Expression | None = None
    blocks: "list[Listing]" = field(default_factory=list)
    operation: Any = None


# Each circuit has `nam` gates. Barriers are left out.
Listing = list[Circuit | Effect]


class Pair(NamedTuple):
    """Two listings on `width` wires. No gate of either runs more than `turns` times in a loop of known length.

    The `clean` wires start in |0>. If `bits` is a number, classical bits from there on were added, and do not count.
    """

    first: Listing
    second: Listing
    width: int
    variables: Variables
    turns: float
    clean: frozenset[int] = frozenset()
    bits: int | None = None


def paired(
    first: Program,
    second: Program,
    layouts: tuple[Layouts, Layouts] | None = None,
    follows_swaps: tuple[bool, bool] = (False, False),
    dt: float | None = None,
) -> Pair:
    """List both, with bits matched by register name where they can be. With `dt`, delays count in that."""
    width = max(first.registers.qubits, second.registers.qubits, *(each.width for each in layouts or ()))
    variables, listings, turns = Variables(), [], 1.0
    for side, program in enumerate((first, second)):
        own, model = program.registers, first.registers
        clbits = _positions(own.classical, model.classical, program.original.num_clbits)
        if layouts is None:
            holders = final = [*_positions(own.quantum, model.quantum, own.qubits), *range(own.qubits, width)]
        else:
            holders, final = (np.argsort(each).tolist() for each in layouts[side].completed(width)[:2])
        registers = {name: tuple(holders[wire] for wire in wires) for name, wires in own.quantum.items()}
        registers |= {name: tuple(clbits[bit] for bit in bits) for name, bits in own.classical.items()}
        follows = follows_swaps[side] and not any(_may_hide_a_jump(fence) for fence in program.fences)
        lister = _Lister(variables, np.array(holders, np.int32), registers, follows, dt)
        items = lister.block(_Place(program, range(width), clbits), nested(program), Scope().inside(program.original))
        listings.append(lister.with_ending(items, np.array(final)))
        turns = max(turns, most_turns(program) * lister.box_turns)
    return Pair(listings[0], listings[1], width, variables, turns)


def effects_in(items: Listing) -> Iterator[Effect]:
    for item in items:
        if isinstance(item, Effect):
            yield item
            for block in item.blocks:
                yield from effects_in(block)


def qubits_of(items: Listing) -> set[int]:
    return set().union(*(item.qubits if isinstance(item, Effect) else item.used_wires().tolist() for item in items))


def size_of(items: Listing) -> int:
    return sum(len(item) if isinstance(item, Circuit) else 1 + sum(map(size_of, item.blocks)) for item in items)


def on_wires(items: Listing, wire_map: np.ndarray, width: int) -> Listing:
    """Return them with what was on wire k on `wire_map[k]`."""
    return [
        Circuit(rewired(item.gates, wire_map), width)
        if isinstance(item, Circuit)
        else replace(
            item,
            qubits=tuple(wire_map[list(item.qubits)].tolist()),
            blocks=[on_wires(block, wire_map, width) for block in item.blocks],
        )
        for item in items
    ]


def split_final_measurements(items: Listing) -> tuple[Listing, list[Effect]]:
    """Return the rest, and the measurements on whose qubit and bit nothing later depends."""
    body: Listing = []
    finals: list[Effect] = []
    qubits: set[int] = set()
    reads: set[Hashable] = set()
    writes: set[Hashable] = set()
    for item in reversed(items):
        is_measurement = isinstance(item, Effect) and item.name == "measure" and len(item.clbits) == 1
        if isinstance(item, Effect) and is_measurement and item.qubits[0] not in qubits:  # noqa: SIM102
            if writes.isdisjoint(item.access.reads + item.access.writes) and reads.isdisjoint(item.access.writes):
                finals.append(item)
                continue
        body.append(item)
        qubits |= qubits_of([item])
        for effect in effects_in([item]):
            reads.update(effect.access.reads)
            writes.update(effect.access.writes)
    return body[::-1], finals[::-1]


def _positions(own: Mapping[str, Sequence[int]], model: Mapping[str, Sequence[int]], count: int) -> list[int]:
    """Return where its bits go: by register name if both have the same ones, as some tools sort them; or in order."""
    sizes = [{name: len(bits) for name, bits in registers.items()} for registers in (own, model)]
    positions = list(range(count))
    if sizes[0] == sizes[1] and sum(sizes[0].values()) == count:
        for name, bits in own.items():
            for ours, theirs in zip(bits, model[name], strict=True):
                positions[ours] = theirs
    return positions if sorted(positions) == list(range(count)) else list(range(count))


def _may_hide_a_jump(fence: Fence) -> bool:
    return isinstance(fence.operation, Kept) and not fence.operation.is_portable


class _Place(NamedTuple):
    """A program, which is the whole or the body of a box, and the wires and bits of the whole that it is on."""

    program: Program
    wires: Sequence[int]
    clbits: Sequence[int]


class _Lister:
    """Lists a program. `holders` says which wire of the listing has the qubit on each wire of the program."""

    def __init__(
        self,
        variables: Variables,
        holders: np.ndarray,
        registers: Mapping[str, tuple[int, ...]],
        follows_swaps: bool,
        dt: float | None,
    ) -> None:
        self._variables, self._holders, self._registers = variables, holders, registers
        self._follows_swaps, self._dt, self._width = follows_swaps, dt, len(holders)
        self._at_loop_start = holders.copy()
        self.box_turns = 1.0

    def block(self, place: _Place, items: list[Circuit | Nested], scope: Scope) -> Listing:
        """List a block. What follows a jump never runs, and is left out."""
        listed: Listing = []
        for item in items:
            if isinstance(item, Circuit):
                circuit = self._renamed(self._placed(item, place).to_nam()[0], place.program, scope)
                listed += [circuit] * bool(len(circuit))
            elif item.fence.operation.name in JUMPS:
                return [*listed, *self._restoring(self._at_loop_start), self._effect(place, item, scope)]
            elif item.fence.operation.name != "barrier":
                listed.append(self._effect(place, item, scope))
        return listed

    def with_ending(self, items: Listing, final: np.ndarray) -> Listing:
        """Return them with each qubit brought to its own wire, before the measurements that nothing follows."""
        if np.array_equal(self._holders, final):
            return items
        body, finals = split_final_measurements(items)
        wire_map = np.empty(self._width, np.int32)
        wire_map[self._holders] = final
        return [*body, *self._restoring(final), *on_wires([*finals], wire_map, self._width)]

    def _restoring(self, wanted: np.ndarray) -> Listing:
        """Return the swaps after which the holders are those."""
        goal_of, gates = dict(zip(self._holders.tolist(), wanted.tolist(), strict=True)), []
        for wire in sorted(self._holders[self._holders != wanted].tolist()):
            while (other := goal_of[wire]) != wire:
                gates += [Gate(CX, (wire, other)), Gate(CX, (other, wire)), Gate(CX, (wire, other))]
                goal_of[wire], goal_of[other] = goal_of[other], other
        self._holders = wanted.copy()
        return [Circuit.of(gates, self._width)] if gates else []

    def _placed(self, circuit: Circuit, place: _Place) -> Circuit:
        gates = rewired(circuit.gates, np.array(place.wires))
        kinds = [kind for kind, each in enumerate(circuit.types) if each.body == _SWAP]
        swaps = np.flatnonzero(np.isin(gates["kind"], kinds if self._follows_swaps else [])).tolist()
        parts, start, holders = [], 0, self._holders
        for row, (first, second) in zip(swaps, gates["wires"][swaps, :2].tolist(), strict=True):
            if row > start:
                parts.append(rewired(gates[start:row], holders))
            holders[first], holders[second] = holders[second], holders[first]
            start = row + 1
        return Circuit(joined([*parts, rewired(gates[start:], holders)]), self._width, circuit.types)

    def _renamed(self, circuit: Circuit, program: Program, scope: Scope) -> Circuit:
        rows = np.flatnonzero(circuit.gates["angle"]["variable"])
        if not len(rows):
            return circuit
        gates = joined([circuit.gates])
        numbers, picks = np.unique(gates["angle"]["variable"][rows], return_inverse=True)
        renamed = []
        for number in numbers.tolist():
            terms: dict[Hashable, Fraction] = {}
            for name, factor in program.variables.terms(number).items():
                unknown = scope.unknown(name)
                terms[unknown] = terms.get(unknown, Fraction()) + factor
            renamed.append(self._variables.number(terms))
        gates["angle"]["variable"][rows] = np.array(renamed)[picks]
        return circuit.with_gates(gates)

    def _effect(self, place: _Place, item: Nested, scope: Scope) -> Effect:
        fence = item.fence
        operation, clbits = fence.operation, tuple(place.clbits[bit] for bit in fence.clbits)
        named = tuple(place.clbits[bit] for bit in fence.named)
        scope = replace(scope, bits=dict(zip(named_bits(operation), named, strict=True)))
        wires = [place.wires[wire] for wire in fence.qubits]
        bodies, qubits = item.blocks, tuple(self._holders[wires].tolist())
        if operation.name == "box" and not bodies:
            place = _Place(read_circuit(operation.blocks[0]), wires, clbits)
            bodies = [nested(place.program)]
            self.box_turns *= most_turns(place.program)
        blocks = [self._body(place, body, operation, part, scope) for part, body in enumerate(bodies)]
        if operation.name in JUMPS or (blocks and not _may_hide_a_jump(fence)):
            qubits = tuple(sorted(set().union(*map(qubits_of, blocks))))
        reads, writes = (
            tuple(scope.key_of(each) if isinstance(each, expr.Var) else each for each in resources)
            for resources in access_of(fence._replace(clbits=clbits, named=named, blocks=len(blocks)))
        )
        condition = None if (tested := tested_by(operation)) is None else scope.expression(tested)
        own_bits = () if blocks or operation.name in JUMPS else clbits
        detail = self._detail(operation, scope)
        return Effect(operation.name, qubits, own_bits, Access(reads, writes), detail, condition, blocks, operation)

    def _body(self, place: _Place, items: list[Circuit | Nested], operation: Any, part: int, scope: Scope) -> Listing:
        at_start, outer = self._holders.copy(), self._at_loop_start
        self._at_loop_start = at_start if operation.name in LOOPS else outer
        counter = operation.params[1] if operation.name == "for_loop" else None
        listed = self.block(place, items, scope.inside(operation.blocks[part], counter))
        has_jumped = bool(listed) and isinstance(listed[-1], Effect) and listed[-1].name in JUMPS
        listed += [] if has_jumped else self._restoring(at_start)
        self._holders, self._at_loop_start = at_start, outer
        return listed

    def _detail(self, operation: Any, scope: Scope) -> Hashable:
        if isinstance(operation, Plain) or operation.name in ("if_else", "while_loop", *JUMPS):
            return ()
        if operation.name == "for_loop":
            return state_of(operation.params[0], scope), scope.counter
        if operation.name == "switch_case":
            cases = (values for values, _ in operation.cases_specifier())
            return tuple(tuple(None if each is CASE_DEFAULT else int(each) for each in values) for values in cases)
        if operation.name == "box":
            return *self._duration(operation.duration, operation.unit, scope), state_of(operation.annotations, scope)
        if operation.name == "delay" and hasattr(operation, "unit"):
            return self._duration(operation.params[0], operation.unit, scope)
        if is_store(operation):
            return scope.expression(operation.lvalue), scope.expression(operation.rvalue)
        if isinstance(operation, Kept):  # the same name may stand for other bits in another program
            names = sorted(words_of(operation.text.meaning) & self._registers.keys())
            return operation.text.meaning, *((name, self._registers[name]) for name in names)
        return identity_of(operation, scope)

    def _duration(self, value: Any, unit: str, scope: Scope) -> tuple[Hashable, str]:
        if self._dt and unit in _SECONDS and isinstance(value, int | float):
            return round(value * _SECONDS[unit] / self._dt), "dt"
        return state_of(value, scope), unit
