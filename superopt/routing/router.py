"""Takes a program apart into a skeleton, and puts it together again along a route.

The blocks of control flow are routed apart, and undo their swaps before they end or jump. An instruction that its
qubits lack is swapped to qubits that have it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from superopt.circuit.coupling import Pair
from superopt.circuit.device import Device
from superopt.circuit.gates import CX, NAM, Gate
from superopt.circuit.layouts import Layouts
from superopt.errors import InputError
from superopt.formats.program import Block, Program, Statement
from superopt.routing.paths import distances_on, shortest_path
from superopt.routing.programs import assembled, on_device, renumbered, split_finals
from superopt.routing.sabre import Node, Positions, Route, Skeleton, sabre_steps
from superopt.translation.access import JUMPS, LOOPS, may_jump
from superopt.translation.lowering import standard_type

_SWAP = len(NAM)


@dataclass
class _Step:
    """The `gates` on a pair of `wires`, or those that come just before a `statement`, whose blocks are `scopes`."""

    wires: tuple[int, ...]
    gates: list[Gate]
    needs_edge: bool
    statement: Statement | None = None
    scopes: "list[_Scope]" = field(default_factory=list)

    @property
    def node(self) -> Node:
        cx_count = min(3, sum(gate.kind == CX for gate in self.gates))
        return Node(self.wires, self.needs_edge, self.statement is not None, cx_count)


class _Scope(NamedTuple):
    steps: list[_Step]
    last_gates: list[Gate]


class Router:
    """Routes a program in `nam` gates."""

    def __init__(self, program: Program, device: Device) -> None:
        self._program, self._device = program, device
        body, self._finals = split_finals(program.statements(program.circuit))
        self._top = self._scope(body)
        measured = [each.fence.qubits[0] for each in self._finals if each.fence.clbits]
        self.skeleton = Skeleton([step.node for step in self._top.steps], measured)

    @cached_property
    def pairs(self) -> list[Pair]:
        """The pairs of wires that must be neighbours, in order."""

        def within(scope: _Scope) -> Iterator[Pair]:
            for step in scope.steps:
                yield from [(step.wires[0], step.wires[1])] if step.needs_edge else ()
                yield from (pair for inner in step.scopes for pair in within(inner))

        return list(within(self._top))

    def routed(self, route: Route) -> Program:
        """Return the program along a route, in `nam` gates and swaps."""
        positions = Positions(route.places)
        block = self._block(self._top, route.steps, positions, 0)
        block += self._final_block(positions)
        step = Layouts(route.places, tuple(positions.places), self._program.registers.qubits)
        return assembled(on_device(self._program, self._device.size, step), block, (*NAM, standard_type("swap")))

    def _scope(self, block: Block) -> _Scope:
        """Return its steps. One-qubit gates go with what follows them, and what follows a jump is left out."""
        steps: list[_Step] = []
        loose: dict[int, list[Gate]] = {}
        latest: dict[int, _Step] = {}
        for item in block:
            if isinstance(item, Gate) and len(item.wires) == 1:
                loose.setdefault(item.wires[0], []).append(item)
                continue
            wires = _wires_of(item)
            if isinstance(item, Statement) and may_jump(item.fence.operation):  # it decides whether all after it runs
                wires = tuple(range(self._program.registers.qubits))
            gates = [gate for wire in wires for gate in loose.pop(wire, ())]
            if isinstance(item, Statement):
                name = item.fence.operation.name
                needs_edge = len(wires) == 2 and self._device.sites.get(name) is not None and name not in JUMPS
                steps.append(
                    _Step(wires, gates, needs_edge and not item.blocks, item, list(map(self._scope, item.blocks)))
                )
                if name in JUMPS:
                    break
            elif (step := latest.get(wires[0])) and step is latest.get(wires[1]) and step.statement is None:
                step.gates += [*gates, item]
                continue
            else:
                steps.append(_Step(wires, [*gates, item], needs_edge=True))
            latest |= dict.fromkeys(wires, steps[-1])
        return _Scope(steps, [gate for gates in loose.values() for gate in gates])

    def _block(self, scope: _Scope, order: list[int | Pair], positions: Positions, loop_start: int) -> Block:
        """Return its statements. `loop_start` is how many swaps had been made when its loop began."""
        block: Block = []
        directions: dict[frozenset[int], tuple[int, ...]] = {}
        for entry in order:
            if isinstance(entry, tuple):  # its first `cx` then cancels the last on that edge
                block.append(Gate(_SWAP, directions.get(frozenset(entry), entry)))
                positions.swap(*entry)
                continue
            step = scope.steps[entry]
            block += (gates := renumbered([*step.gates], positions.places))
            if step.statement is None:
                directions[frozenset(gates[-1].wires)] = gates[-1].wires  # type: ignore[union-attr]
            elif step.statement.fence.operation.name in JUMPS:
                block += _undoing(positions, loop_start)
                return [*block, step.statement._replace(fence=step.statement.fence._replace(qubits=(), held=()))]
            else:
                block += self._statement(step, positions, loop_start)
        return block + renumbered([*scope.last_gates], positions.places)

    def _statement(self, step: _Step, positions: Positions, loop_start: int) -> Block:
        assert step.statement is not None
        fence, start = step.statement.fence, len(positions.swaps)
        if not step.scopes:
            there = self._swaps_to_site(fence.operation.name, fence.qubits, positions, taken=set())
            qubits = tuple(positions.places[wire] for wire in fence.qubits)
            block = [*there, Statement(fence._replace(qubits=qubits, held=qubits), [], []), *_undoing(positions, start)]
            positions.rewind(start)
            return block
        blocks = []
        for scope in step.scopes:
            order = sabre_steps(
                [each.node for each in scope.steps], positions.places, self._device, len(scope.steps), 4
            )
            block = self._block(scope, order, positions, start if fence.operation.name in LOOPS else loop_start)
            has_jumped = bool(block) and isinstance(block[-1], Statement) and block[-1].fence.operation.name in JUMPS
            blocks.append(block if has_jumped else block + _undoing(positions, start))
            positions.rewind(start)
        used = (wire for block in blocks for item in block for wire in _wires_of(item))
        qubits = tuple(dict.fromkeys([*(positions.places[wire] for wire in fence.qubits), *used]))
        if fence.operation.name in LOOPS:
            blocks = [_with_wide_jumps(block, qubits) for block in blocks]
        return [Statement(fence._replace(qubits=qubits, held=qubits), blocks, step.statement.phases)]

    def _final_block(self, positions: Positions) -> Block:
        """Return the last measurements. Qubits stay where they are measured, while there are enough sites."""
        measured = dict.fromkeys(
            each.fence.qubits[0] for each in self._finals if each.fence.operation.name == "measure"
        )
        block: Block = []
        for wire in measured:
            taken = {positions.places[other] for other in measured}
            if self._nearest_site("measure", (positions.places[wire],), taken) is not None:
                block += self._swaps_to_site("measure", (wire,), positions, taken)
        for final in self._finals:
            block += self._statement(_Step(final.fence.qubits, [], False, final), positions, 0)
        return block

    def _nearest_site(self, name: str, qubits: tuple[int, ...], taken: set[int]) -> tuple[int, ...] | None:
        device = self._device
        if device.can_run(name, qubits):
            return qubits
        sites = (site for site in device.sites[name] or () if len(site) == len(qubits) and taken.isdisjoint(site))
        lengths = {site: distances_on(device)[qubits, site] for site in sorted(sites)}
        reached = [site for site, own in lengths.items() if own.max() < device.size]
        return min(reached, key=lambda site: lengths[site].sum(), default=None)

    def _swaps_to_site(self, name: str, wires: tuple[int, ...], positions: Positions, taken: set[int]) -> Block:
        """Return the swaps by which each wire changes places with what is on its site, while all between stay."""
        qubits = tuple(positions.places[wire] for wire in wires)
        if (site := self._nearest_site(name, qubits, taken)) is None:
            raise InputError(f"the target cannot run {name} on its qubits {qubits}, nor on any that they can reach")
        swaps: Block = []
        for wire, qubit in zip(wires, site, strict=True):
            edges = list(pairwise(shortest_path(self._device, positions.places[wire], qubit)))
            for edge in edges + edges[-2::-1]:
                swaps.append(Gate(_SWAP, edge))
                positions.swap(*edge)
        return swaps


def _undoing(positions: Positions, count: int) -> Block:
    """Return the swaps that undo all but the first so many."""
    return [Gate(_SWAP, edge) for edge in reversed(positions.swaps[count:])]


def _wires_of(item: Gate | Statement) -> tuple[int, ...]:
    return item.wires if isinstance(item, Gate) else item.fence.qubits


def _with_wide_jumps(block: Block, qubits: tuple[int, ...]) -> Block:
    """Return it with each jump, and each branch around one, on all the qubits of its loop."""
    widened: Block = []
    for item in block:
        if isinstance(item, Statement) and may_jump(operation := item.fence.operation):
            if operation.name in JUMPS:
                operation = type(operation)(len(qubits), operation.num_clbits, operation.label)
            fence = item.fence._replace(operation=operation, qubits=qubits, held=qubits)
            item = Statement(fence, [_with_wide_jumps(each, qubits) for each in item.blocks], item.phases)
        widened.append(item)
    return widened
