"""The moves that build a whole program anew along a line of qubits: by parity twine, or by eliminating a Clifford."""

import random
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit, rewired
from superopt.circuit.gates import CX
from superopt.rewriting.engine import Engine
from superopt.routing.lines import Line, LinePrices, find_line
from superopt.routing.topology import Goal, Topology
from superopt.routing.unitary_parts import Rebuilt
from superopt.search.move import Assignment, Outcome, SearchState, Task
from superopt.search.moves.rebuilding import RebuildingMove
from superopt.synthesis.pauli.elimination import eliminated
from superopt.synthesis.pauli.network import Network, read_network
from superopt.synthesis.pauli.twine import LEAST_DENSITY, positions_in_turn, travelling_order, twined

_MOST_ROTATIONS, _MOST_PARTS, _WIDEST = 20_000, 40, 500
# The work of finding a line, for each pair of wires: at first, and at most. It doubles with each try.
_LEAST_WORK, _MOST_WORK, _TRIES = 30, 500, 10
# Up to so many wires, both kinds of line are tried at once.
_NARROW = 40
# The work of building, for each gate.
_GATE_WORK = 25

# It takes a network and the wires along a line, and returns a circuit and the wire of each output.
_Build = Callable[[Network, list[int]], tuple[Circuit, list[int]] | None]


class _Setting(NamedTuple):
    circuits: list[Circuit]
    order: list[int]
    measured: np.ndarray
    topology: Topology
    may_hang: bool
    work: int


class _LineMove(RebuildingMove):
    """Tries lines with qubits that hang off them and without, by turns."""

    _begun = 0
    _order: Sequence[int] = ()

    def suits(self, wires: int, rotations: int) -> bool:
        raise NotImplementedError

    def begin(self, seed: int) -> None:
        """Make the first try here and now. Where it applies, it is far better than a first route, and as quick."""
        circuits = self.parts.circuits
        if self.race.places is not None or len(circuits) > _MOST_PARTS:
            return
        wires = len(_joined_wires(circuits))
        if 3 <= wires <= _WIDEST and self.suits(wires, sum(each.rotation_count() for each in circuits)):
            self._order = self.wire_order(circuits) or []
        while self._order and self._begun < (2 if wires <= _NARROW or not self.best else 1):
            self.enter(self._try(self._next(), seed, bool).notes)

    def applies(self, state: SearchState) -> bool:
        if self.best is None or self._begun >= _TRIES:
            return False
        return self.race.is_promising(self.best[0][0] / (2 if self._begun == 1 else 1))

    def is_due(self, state: SearchState) -> bool:
        return self._begun == 1

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        setting = self._next()
        setting = setting._replace(work=int(min(setting.work, self.race.allowance / 20, state.work_left / 2)) + 1)
        return Assignment.whole(setting.work, state, setting)

    def run(self, engine: Engine, task: Task) -> Outcome:
        return self._try(task.setting, task.seed, task.is_stopped)

    def _next(self) -> _Setting:
        circuits, topology, number = self.parts.circuits, self.race.topology, self._begun
        work, self._begun = min(_LEAST_WORK << number, _MOST_WORK) * (circuits[0].width + 10) ** 2, number + 1
        may_hang = (number % 3 != 1) != (topology.goal == Goal.DEPTH)
        return _Setting(circuits, list(self._order), self.parts.measured, topology, may_hang, work)

    def _try(self, setting: _Setting, seed: int, is_stopped: Callable[[], bool]) -> Outcome:
        circuits, order, measured, topology, may_hang, work = setting
        if is_stopped():
            return Outcome([])
        uses = np.arange(len(order), 0, -1)
        prices = LinePrices(2 * uses, uses + 2 if may_hang else None, readout=float(measured[order].mean()))
        line = find_line(topology, prices, work, seed)
        line = line or find_line(topology, prices._replace(hanging=2 * uses), work, seed)
        if line is None or is_stopped():
            return Outcome([])
        wires, build = self.arranged(order, line, topology, random.Random(seed))
        if (rebuilt := _rebuilt(circuits, wires, line, build)) is None:
            return Outcome([])
        work += _GATE_WORK * sum(map(len, rebuilt.circuits))
        return Outcome([], notes=(rebuilt.score(measured, topology), rebuilt), work=work)

    def wire_order(self, circuits: list[Circuit]) -> list[int] | None:
        """Return the wires that go on the line, or None if the program does not suit."""
        raise NotImplementedError

    def arranged(
        self, order: list[int], line: Line, topology: Topology, generator: random.Random
    ) -> tuple[list[int], _Build]:
        """Return the wire for each position on the line, and the way to build a part there."""
        raise NotImplementedError


class ParityTwine(_LineMove):
    name = "parity twine"

    def suits(self, wires: int, rotations: int) -> bool:
        return LEAST_DENSITY * wires * (wires - 1) / 2 <= rotations <= _MOST_ROTATIONS

    def wire_order(self, circuits: list[Circuit]) -> list[int] | None:
        orders = [travelling_order(read_network(circuit)) for circuit in circuits]
        wires = [wire for order in orders for wire in order or ()]
        # Wires that only swaps join need no place on the line, unless a later part could find another wire there.
        others = _joined_wires(circuits).tolist() if len(circuits) > 1 else []
        return None if None in orders or not wires else list(dict.fromkeys(wires + others))

    def arranged(
        self, order: list[int], line: Line, topology: Topology, generator: random.Random
    ) -> tuple[list[int], _Build]:
        wires = np.array(order)[np.argsort(positions_in_turn(line.parents))].tolist()
        return wires, partial(twined, parents=line.parents)


class CliffordOnTree(_LineMove):
    name = "Clifford on a tree"

    def suits(self, wires: int, rotations: int) -> bool:
        return not rotations

    def wire_order(self, circuits: list[Circuit]) -> list[int] | None:
        return _joined_wires(circuits).tolist()

    def arranged(
        self, order: list[int], line: Line, topology: Topology, generator: random.Random
    ) -> tuple[list[int], _Build]:
        in_order = topology.goal != Goal.GATES and generator.random() < (0.9 if topology.goal == Goal.DEPTH else 0.7)
        return order, partial(eliminated, parents=line.parents, in_order=in_order)


def _joined_wires(circuits: list[Circuit]) -> np.ndarray:
    return np.unique(np.concatenate([each[each.gates["kind"] == CX].used_wires() for each in circuits]))


def _rebuilt(circuits: list[Circuit], wires: list[int], line: Line, build: _Build) -> Rebuilt | None:
    qubits, ends = np.full(circuits[0].width, -1), np.arange(circuits[0].width)
    qubits[wires] = line.qubits
    rebuilt = Rebuilt(qubits.tolist(), [], [])
    for circuit in circuits:
        if (built := build(read_network(circuit.with_gates(rewired(circuit.gates, ends))), wires)) is None:
            return None
        ends = np.array(built[1])[ends]
        rebuilt.circuits.append(built[0])
        rebuilt.ends.append(ends.tolist())
    return rebuilt
