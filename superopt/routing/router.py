"""Routes a program from given places, with the swaps that Qiskit's Sabre proposes.

Sabre sees only a skeleton: one gate for each block of gates on a pair, and one directive for each fence. The blocks
of control flow are routed apart, and undo their swaps before they end or jump. An instruction that its qubits lack is
swapped to qubits that have it.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from qiskit.circuit import CircuitInstruction, Clbit, Instruction, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import RZZGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import SabreSwap

from superopt.circuit.coupling import Pair
from superopt.circuit.device import Device
from superopt.circuit.gates import CX, NAM, Gate
from superopt.errors import InputError
from superopt.formats.access import JUMPS, LOOPS, may_jump
from superopt.formats.layouts import Layouts
from superopt.formats.program import Block, Program, Statement
from superopt.routing.placing import coupling_map
from superopt.routing.programs import assembled, completed, on_device, renumbered, split_finals
from superopt.translation.lowering import standard_type

_SWAP = len(NAM)


@dataclass
class _Step:
    """`gates` on a pair of `wires`, or those that come just before a `statement`, whose blocks are `scopes`."""

    wires: tuple[int, ...]
    gates: list[Gate]
    is_joint: bool
    statement: Statement | None = None
    scopes: "list[_Scope]" = field(default_factory=list)

    @cached_property
    def cx_count(self) -> int:
        return min(3, sum(gate.kind == CX for gate in self.gates))


class _Scope(NamedTuple):
    steps: list[_Step]
    last_gates: list[Gate]


class Route(NamedTuple):
    """From these `places`, the steps of the outermost block by number, and swaps by their qubits, in order.

    Its `shape` says for each qubit how many edges it uses there, sorted.
    """

    noise: float
    shape: tuple[int, ...]
    places: tuple[int, ...]
    moves: list[int | Pair]

    @property
    def has_swaps(self) -> bool:
        return any(isinstance(move, tuple) for move in self.moves)


class Router:
    """For a program in `nam` gates."""

    def __init__(self, program: Program, device: Device) -> None:
        self._program, self._device = program, device
        body, self._finals = split_finals(program.statements(program.circuit))
        self._top = self._scope(body)

    @cached_property
    def pairs(self) -> list[Pair]:
        """Those that must be neighbours, in order."""

        def within(scope: _Scope) -> Iterator[Pair]:
            for step in scope.steps:
                yield from [(step.wires[0], step.wires[1])] if step.is_joint else ()
                yield from (pair for inner in step.scopes for pair in within(inner))

        return list(within(self._top))

    def route(self, places: Sequence[int], seed: int, trials: int) -> Route:
        places = completed(places, self._device.size)
        moves = self._moves(self._top, places, seed, trials)
        return Route(*self._noise_and_shape(moves, _Positions(places)), places, moves)

    def routed(self, route: Route) -> Program:
        """In `nam` gates and swaps."""
        positions = _Positions(route.places)
        block = self._block(self._top, route.moves, positions, 0)
        block += self._final_block(positions)
        step = Layouts(route.places, tuple(positions.places), self._program.registers.qubits)
        return assembled(on_device(self._program, self._device.size, step), block, (*NAM, standard_type("swap")))

    def _scope(self, block: Block) -> _Scope:
        """One-qubit gates go with what follows them. What follows a jump never runs, and is left out."""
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
                is_joint = len(wires) == 2 and self._device.sites.get(name) is not None and name not in JUMPS
                steps.append(
                    _Step(wires, gates, is_joint and not item.blocks, item, list(map(self._scope, item.blocks)))
                )
                if name in JUMPS:
                    break
            elif (step := latest.get(wires[0])) and step is latest.get(wires[1]) and step.statement is None:
                step.gates += [*gates, item]
                continue
            else:
                steps.append(_Step(wires, [*gates, item], is_joint=True))
            latest |= dict.fromkeys(wires, steps[-1])
        return _Scope(steps, [gate for gates in loose.values() for gate in gates])

    def _moves(self, scope: _Scope, places: Sequence[int], seed: int, trials: int) -> list[int | Pair]:
        device = self._device
        pairs = {(places[step.wires[0]], places[step.wires[1]]) for step in scope.steps if step.is_joint}
        if pairs <= device.joints.keys():
            return list(range(len(scope.steps)))
        if apart := [pair for pair in pairs if device.distances[pair] == device.size]:
            raise InputError(f"no path on the device joins its qubits {min(apart)}, as the circuit's gates need")
        # The one classical bit keeps the fences in their order.
        skeleton = QuantumCircuit(register := QuantumRegister(device.size, "q"), [order := Clbit()])
        qubits = list(register)
        for number, step in enumerate(scope.steps):
            operation = (
                RZZGate(number) if step.statement is None else Instruction("fence", len(step.wires), 1, [number])
            )
            if not step.is_joint:
                operation._directive = True
            own = [qubits[places[wire]] for wire in step.wires]
            skeleton._append(CircuitInstruction(operation, own, [order] * (step.statement is not None)))
        sabre = SabreSwap(self._coupling, "decay", seed, trials=trials)
        routed = dag_to_circuit(sabre.run(circuit_to_dag(skeleton, copy_operations=False)), copy_operations=False)
        number_of = {qubit: number for number, qubit in enumerate(routed.qubits)}
        return [
            (number_of[each.qubits[0]], number_of[each.qubits[1]]) if each.name == "swap" else int(each.params[0])
            for each in routed.data
        ]

    @cached_property
    def _coupling(self) -> CouplingMap:
        return coupling_map(self._device, range(self._device.size))

    def _noise_and_shape(self, moves: list[int | Pair], positions: "_Positions") -> tuple[float, tuple[int, ...]]:
        """The noise is of `cx` gates, where a swap merges with a block just before it; of waiting; and of readout."""
        device, uses = self._device, []
        blocks: dict[int, tuple[Pair, int]] = {}
        for move in moves:
            if isinstance(move, tuple):
                edge, before = (min(move), max(move)), blocks.get(move[0])
                is_merged = before is not None and before == blocks.get(move[1]) and before[0] == edge
                uses.append((edge, min(3 - before[1], 1) if before and is_merged else 3))
                blocks[move[0]] = blocks[move[1]] = edge, 3
                positions.swap(*move)
            elif (step := self._top.steps[move]).is_joint:
                first, second = sorted(positions.places[wire] for wire in step.wires)
                uses.append(((first, second), step.cx_count))
                blocks[first] = blocks[second] = uses[-1]
        measured = [positions.places[each.fence.qubits[0]] for each in self._finals if each.fence.clbits]
        total, spans = sum(device.figures_of("measure", (qubit,)).noise for qubit in measured), [0.0] * device.size
        for edge, count in reversed(uses):
            figures, (early, late) = device.joints[edge], sorted(edge, key=spans.__getitem__)
            total += count * (figures.noise + 1e-9) + (spans[late] - spans[early]) * device.idle_rates.get(early, 0.0)
            spans[early] = spans[late] = spans[late] + count * figures.duration
        degrees = Counter(qubit for edge in dict(uses) for qubit in edge)
        return total, tuple(sorted(degrees.values()))

    def _block(self, scope: _Scope, moves: list[int | Pair], positions: "_Positions", loop_start: int) -> Block:
        """`loop_start` is how many swaps had been made when the loop that holds it began."""
        block: Block = []
        directions: dict[frozenset[int], tuple[int, ...]] = {}
        for move in moves:
            if isinstance(move, tuple):  # its first `cx` then cancels the last on that edge
                block.append(Gate(_SWAP, directions.get(frozenset(move), move)))
                positions.swap(*move)
                continue
            step = scope.steps[move]
            block += (gates := renumbered([*step.gates], positions.places))
            if step.statement is None:
                directions[frozenset(gates[-1].wires)] = gates[-1].wires  # type: ignore[union-attr]
            elif step.statement.fence.operation.name in JUMPS:
                block += positions.undoing(loop_start)
                return [*block, step.statement._replace(fence=step.statement.fence._replace(qubits=(), held=()))]
            else:
                block += self._statement(step, positions, loop_start)
        return block + renumbered([*scope.last_gates], positions.places)

    def _statement(self, step: _Step, positions: "_Positions", loop_start: int) -> Block:
        assert step.statement is not None
        fence, start = step.statement.fence, len(positions.swaps)
        if not step.scopes:
            there = self._swaps_to_site(fence.operation.name, fence.qubits, positions, taken=set())
            qubits = tuple(positions.places[wire] for wire in fence.qubits)
            block = [*there, Statement(fence._replace(qubits=qubits, held=qubits), [], []), *positions.undoing(start)]
            positions.rewind(start)
            return block
        blocks = []
        for scope in step.scopes:
            moves = self._moves(scope, positions.places, seed=len(scope.steps), trials=4)
            block = self._block(scope, moves, positions, start if fence.operation.name in LOOPS else loop_start)
            has_jumped = bool(block) and isinstance(block[-1], Statement) and block[-1].fence.operation.name in JUMPS
            blocks.append(block if has_jumped else block + positions.undoing(start))
            positions.rewind(start)
        used = (wire for block in blocks for item in block for wire in _wires_of(item))
        qubits = tuple(dict.fromkeys([*(positions.places[wire] for wire in fence.qubits), *used]))
        if fence.operation.name in LOOPS:
            blocks = [_with_wide_jumps(block, qubits) for block in blocks]
        return [Statement(fence._replace(qubits=qubits, held=qubits), blocks, step.statement.phases)]

    def _final_block(self, positions: "_Positions") -> Block:
        """Qubits stay where they are measured, while there are enough that can be."""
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
        lengths = {site: device.distances[qubits, site] for site in sorted(sites)}
        reached = [site for site, own in lengths.items() if own.max() < device.size]
        return min(reached, key=lambda site: lengths[site].sum(), default=None)

    def _swaps_to_site(self, name: str, wires: tuple[int, ...], positions: "_Positions", taken: set[int]) -> Block:
        """Each wire changes places with what is on its site, and all between stay."""
        qubits = tuple(positions.places[wire] for wire in wires)
        if (site := self._nearest_site(name, qubits, taken)) is None:
            raise InputError(f"the target cannot run {name} on its qubits {qubits}, nor on any that they can reach")
        swaps: Block = []
        for wire, qubit in zip(wires, site, strict=True):
            edges = list(pairwise(self._device.path(positions.places[wire], qubit)))
            for edge in edges + edges[-2::-1]:
                swaps.append(Gate(_SWAP, edge))
                positions.swap(*edge)
        return swaps


class _Positions:
    """The qubit of each wire, after these `swaps`."""

    def __init__(self, places: Sequence[int]) -> None:
        self.places = list(places)
        self.swaps: list[Pair] = []
        self._wires = {qubit: wire for wire, qubit in enumerate(places)}

    def swap(self, first: int, second: int) -> None:
        wires = self._wires
        wires[first], wires[second] = wires[second], wires[first]
        self.places[wires[first]], self.places[wires[second]] = first, second
        self.swaps.append((first, second))

    def undoing(self, count: int) -> Block:
        """The swaps that undo all but the first so many."""
        return [Gate(_SWAP, edge) for edge in reversed(self.swaps[count:])]

    def rewind(self, count: int) -> None:
        for edge in reversed(self.swaps[count:]):
            self.swap(*edge)
        del self.swaps[count:]


def _wires_of(item: Gate | Statement) -> tuple[int, ...]:
    return item.wires if isinstance(item, Gate) else item.fence.qubits


def _with_wide_jumps(block: Block, qubits: tuple[int, ...]) -> Block:
    """A jump, and each branch around it, must be on all the qubits of its loop."""
    widened: Block = []
    for item in block:
        if isinstance(item, Statement) and may_jump(operation := item.fence.operation):
            if operation.name in JUMPS:
                operation = type(operation)(len(qubits), operation.num_clbits, operation.label)
            fence = item.fence._replace(operation=operation, qubits=qubits, held=qubits)
            item = Statement(fence, [_with_wide_jumps(each, qubits) for each in item.blocks], item.phases)
        widened.append(item)
    return widened
