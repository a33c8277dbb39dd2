"""Takes a program apart into a skeleton, and puts it together again along a route.

The blocks of control flow are routed apart, and undo their swaps before they end or jump. An instruction that its
qubits lack is swapped to qubits that have it.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from superopt.algebra.paulis import Z_AXIS, clifford_between
from superopt.circuit.coupling import Pair
from superopt.circuit.device import Device
from superopt.circuit.gates import CX, NAM, Gate
from superopt.circuit.layouts import Layouts
from superopt.errors import InputError
from superopt.formats.program import Block, Program, Statement
from superopt.routing.beam import SwapBeam
from superopt.routing.layers import Layers
from superopt.routing.paths import distances_on, shortest_path
from superopt.routing.programs import assembled, completed, on_device, renumbered, split_finals
from superopt.routing.route import direct_operations
from superopt.routing.skeleton import Content, Skeleton, skeleton_of
from superopt.routing.topology import Topology
from superopt.routing.tuning import RoutingTuning
from superopt.translation.access import may_jump
from superopt.translation.fences import JUMPS, LOOPS
from superopt.translation.lowering import standard_type

_SWAP = len(NAM)
# The width of the search inside a control-flow block.
_SCOPE_WIDTH = 4


class _Positions:
    """The qubit of each wire, after these `swaps`."""

    def __init__(self, places: Sequence[int]) -> None:
        self.places = list(places)
        self.swaps: list[Pair] = []
        self.wires = {qubit: wire for wire, qubit in enumerate(places)}

    def swap(self, first: int, second: int) -> Gate:
        wires = self.wires
        wires[first], wires[second] = wires[second], wires[first]
        self.places[wires[first]], self.places[wires[second]] = first, second
        self.swaps.append((first, second))
        return Gate(_SWAP, (first, second))

    def rewind(self, count: int) -> None:
        for edge in reversed(self.swaps[count:]):
            self.swap(*edge)
        del self.swaps[count:]


class Router:
    """Routes a program in `nam` gates. `measured` says of each wire of its `skeleton` whether it is read at the end."""

    def __init__(self, program: Program, device: Device, topology: Topology, resynthesises: bool) -> None:
        self._program, self._device, self._topology = program, device, topology
        body, self._finals = split_finals(program.statements(program.circuit))
        self.skeleton = skeleton_of(body, program.registers.qubits, device, resynthesises)
        self.measured = np.zeros(program.registers.qubits + 2, bool)
        self.measured[[each.fence.qubits[0] for each in self._finals if each.fence.clbits]] = True

    def routed(self, places: Sequence[int], operations: np.ndarray) -> Program:
        """Return the program from these places along a route's operations, in `nam` gates and swaps."""
        positions = _Positions(start := completed(places, self._device.size))
        block = self._block(self.skeleton, operations, positions, 0)
        block += self._final_block(positions)
        step = Layouts(start, tuple(positions.places), self._program.registers.qubits)
        return assembled(on_device(self._program, self._device.size, step), block, (*NAM, standard_type("swap")))

    def _block(self, skeleton: Skeleton, operations: np.ndarray, positions: _Positions, loop_start: int) -> Block:
        """Return its statements. `loop_start` is how many swaps had been made when its loop began."""
        block: Block = []
        places, openings, layers = (
            positions.places,
            dict(enumerate(skeleton.openings)),
            skeleton.nodes["layers"].tolist(),
        )
        columns = (operations[name].tolist() for name in ("node", "qubits", "swaps"))
        for node, (first, second, middle), swaps in zip(*columns, strict=True):
            if node < 0:
                block.append(positions.swap(first, second))
                continue
            content = skeleton.contents[node]
            block += renumbered([*openings.pop(layers[node][0], ()), *openings.pop(layers[node][1], ())], places)
            if content.statement is not None and (fence := content.statement.fence).operation.name in JUMPS:
                block += _undoing(positions, loop_start)
                return [*block, content.statement._replace(fence=fence._replace(qubits=(), held=()))]
            if content.statement is not None:
                block += self._statement(content.statement, content.scopes, positions, loop_start)
            elif middle >= 0:
                block += _bridge(content, [positions.wires[first], positions.wires[second]], places, middle)
            else:
                block += renumbered([*content.gates], places)
                if swaps:  # this way round, its first `cx` cancels the block's last
                    block.append(positions.swap(*(places[wire] for wire in content.gates[-1].wires)))
                block += renumbered([*content.after], places)
        return block + renumbered([*skeleton.last_gates], places)

    def _statement(self, statement: Statement, scopes: list[Skeleton], positions: _Positions, loop_start: int) -> Block:
        fence, start = statement.fence, len(positions.swaps)
        if not scopes:
            there = self._swaps_to_site(fence.operation.name, fence.qubits, positions, taken=set())
            qubits = tuple(positions.places[wire] for wire in fence.qubits)
            block = [*there, Statement(fence._replace(qubits=qubits, held=qubits), [], []), *_undoing(positions, start)]
            positions.rewind(start)
            return block
        blocks = []
        for scope in scopes:
            operations = self._route_within(scope, positions)
            block = self._block(scope, operations, positions, start if fence.operation.name in LOOPS else loop_start)
            has_jumped = bool(block) and isinstance(block[-1], Statement) and block[-1].fence.operation.name in JUMPS
            blocks.append(block if has_jumped else block + _undoing(positions, start))
            positions.rewind(start)
        used = (wire for block in blocks for item in block for wire in _wires_of(item))
        qubits = tuple(dict.fromkeys([*(positions.places[wire] for wire in fence.qubits), *used]))
        if fence.operation.name in LOOPS:
            blocks = [_with_wide_jumps(block, qubits) for block in blocks]
        return [Statement(fence._replace(qubits=qubits, held=qubits), blocks, statement.phases)]

    def _route_within(self, scope: Skeleton, positions: _Positions) -> np.ndarray:
        count = self._program.registers.qubits
        places = np.array([*positions.places[:count], -1, -1])
        check_paths(scope.pairs(), places, self._topology)
        if (operations := direct_operations(scope.nodes, places, self._topology)) is None:
            # Swaps leave the block on its own wires. A later search may still make bridges of them.
            nodes = scope.nodes.copy()
            nodes["bridge"] = 0
            layers = Layers(nodes, np.zeros(count + 2, int))
            operations = SwapBeam(layers, self._topology, RoutingTuning(), places, _SCOPE_WIDTH).search(np.inf, bool)
        assert operations is not None
        return operations

    def _final_block(self, positions: _Positions) -> Block:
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
            block += self._statement(final, [], positions, 0)
        return block

    def _nearest_site(self, name: str, qubits: tuple[int, ...], taken: set[int]) -> tuple[int, ...] | None:
        device = self._device
        if device.can_run(name, qubits):
            return qubits
        sites = (site for site in device.sites[name] or () if len(site) == len(qubits) and taken.isdisjoint(site))
        lengths = {site: distances_on(device)[qubits, site] for site in sorted(sites)}
        reached = [site for site, own in lengths.items() if own.max() < device.size]
        return min(reached, key=lambda site: lengths[site].sum(), default=None)

    def _swaps_to_site(self, name: str, wires: tuple[int, ...], positions: _Positions, taken: set[int]) -> Block:
        """Return the swaps by which each wire changes places with what is on its site, while all between stay."""
        qubits = tuple(positions.places[wire] for wire in wires)
        if (site := self._nearest_site(name, qubits, taken)) is None:
            raise InputError(f"the target cannot run {name} on its qubits {qubits}, nor on any that they can reach")
        swaps: Block = []
        for wire, qubit in zip(wires, site, strict=True):
            edges = list(pairwise(shortest_path(self._device, positions.places[wire], qubit)))
            swaps += [positions.swap(*edge) for edge in edges + edges[-2::-1]]
        return swaps


def check_paths(pairs: np.ndarray, places: np.ndarray, topology: Topology) -> None:
    """Raise `InputError` unless a path joins the qubits of each pair of wires."""
    qubits = places[pairs]
    if len(apart := qubits[topology.hops[qubits[:, 0], qubits[:, 1]] == topology.size]):
        raise InputError(
            f"no path on the device joins its qubits {tuple(apart[0].tolist())}, as the circuit's gates need"
        )


def _bridge(content: Content, wires: list[int], places: list[int], middle: int) -> Block:
    """Return a block whose wires have this qubit between them, which ends as it began."""
    *before, last = content.gates
    if not any(gate.kind == CX for gate in before):
        control, target = (places[wire] for wire in last.wires)
        across = [Gate(CX, (control, middle)), Gate(CX, (middle, target))] * 2
        return [*renumbered([*before], places), *across, *renumbered([*content.after], places)]
    # The block reads one wire only along its axis, and two `cx` bring that to the middle.
    wire, axis = next((wire, axis) for wire, axis in zip(wires, content.axes, strict=True) if axis)
    qubit, nearer = places[wire], [*places[:wire], middle, *places[wire + 1 :]]
    there = [Gate(CX, (middle, qubit)), Gate(CX, (qubit, middle))]
    return [
        *clifford_between(axis, Z_AXIS, qubit),
        *there,
        *clifford_between(Z_AXIS, axis, middle),
        *renumbered([*content.gates, *content.after], nearer),
        *clifford_between(axis, Z_AXIS, middle),
        *there[::-1],
        *clifford_between(Z_AXIS, axis, qubit),
    ]


def _undoing(positions: _Positions, count: int) -> Block:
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
