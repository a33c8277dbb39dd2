"""A program without control flow as circuits between its fences, which are built anew on a device's edges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from superopt.checker.circuits.checks import by_frame
from superopt.circuit.circuit import Circuit, gate_array, in_turn, joined, rewired
from superopt.circuit.gates import CX, FENCE, NAM, Gate
from superopt.circuit.layouts import Layouts
from superopt.circuit.scans import end_times
from superopt.formats.program import Block, Program, Statement
from superopt.routing.programs import assembled, completed, on_device, renumbered, sees_whole_state, split_finals
from superopt.routing.route import estimated_score
from superopt.routing.topology import Topology


class Rebuilt(NamedTuple):
    """New `circuits` for the parts. Wire k is on `qubits[k]`, or anywhere for -1.

    After each circuit, its `ends` give the wire that has each of the program's qubits.
    """

    qubits: Sequence[int]
    circuits: list[Circuit]
    ends: list[list[int]]

    @property
    def cx_count(self) -> int:
        return sum(each.counts().get("cx", 0) for each in self.circuits)

    def score(self, measured: np.ndarray, topology: Topology) -> tuple[float, ...]:
        whole, qubits = in_turn(self.circuits), np.array(self.qubits)
        pairs = whole[whole.gates["kind"] == CX]
        pairs = Circuit(rewired(pairs.gates, qubits), topology.size)
        spans, read = end_times(pairs, np.zeros(topology.size), True), qubits[self.ends[-1]][measured]
        return estimated_score(topology, pairs.gates["wires"][:, :3], np.ones(len(pairs), int), spans, read[read >= 0])


class UnitaryParts(NamedTuple):
    """The `circuits` of a `nam` program, the fences that come `after` each, and which qubits are `measured` last."""

    program: Program
    circuits: list[Circuit]
    after: list[Block]
    measured: np.ndarray

    @classmethod
    def of(cls, program: Program) -> "UnitaryParts | None":
        count = program.registers.qubits
        if any(fence.blocks or sees_whole_state(fence) for fence in program.fences):
            return None
        body, finals = split_finals(program.statements(program.circuit)) if program.fences else ([], [])
        parts: list[tuple[list[Gate], Block]] = [([], [])]
        for item in body:
            parts += [([], [])] if isinstance(item, Gate) and parts[-1][1] else []
            (parts[-1][0] if isinstance(item, Gate) else parts[-1][1]).append(item)  # type: ignore[arg-type]
        parts[-1][1].extend(finals)
        whole = Circuit(program.circuit[program.circuit.gates["kind"] != FENCE].gates, count)
        circuits = [Circuit.of(gates, count) for gates, _ in parts] if parts[1:] else [whole]
        measured = np.isin(np.arange(count), [each.fence.qubits[0] for each in finals if each.fence.clbits])
        return cls(program, circuits, [fences for _, fences in parts], measured)

    def placed(self, rebuilt: Rebuilt, places: Sequence[int], size: int) -> Program:
        """Return the program with wire k on `places[k]`. The frame finds the phase, with the outputs put back."""
        block: list[Gate | Statement] = []
        starts, phase = list(range(len(places))), 0.0
        for old, fences, new, ends in zip(self.circuits, self.after, rebuilt.circuits, rebuilt.ends, strict=True):
            restored = new.with_gates(joined([new.gates, gate_array(_swaps_between(ends, starts))]))
            old = old.with_gates(rewired(old.gates, np.array(starts)))
            phase += by_frame(old, restored, self.program.variables, find_phase=True).phase
            block += Circuit(rewired(new.gates, np.array(places)), size)
            block += renumbered(fences, [*(places[wire] for wire in ends), size])
            starts = ends
        layouts = Layouts(completed(places, size), completed([places[wire] for wire in starts], size), len(places))
        return assembled(on_device(self.program.rewritten(self.program.circuit, phase), size, layouts), block, NAM)


def _swaps_between(wires: list[int], wanted: list[int]) -> list[Gate]:
    wires, gates = list(wires), []
    for qubit, goal in enumerate(wanted):
        if (wire := wires[qubit]) != goal:
            gates += [Gate(CX, (goal, wire)), Gate(CX, (wire, goal)), Gate(CX, (goal, wire))]
            wires[wires.index(goal)], wires[qubit] = wire, goal
    return gates
