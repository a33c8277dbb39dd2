"""What a placed program costs on a device: the errors of its gates and measurements, and of its qubits' waiting."""

from typing import NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import Cost
from superopt.circuit.device import Device, Figures
from superopt.circuit.gates import FENCE
from superopt.circuit.repeats import distinct_rows
from superopt.formats.program import Program

_NOT_OPERATIONS = ("barrier", "break_loop", "continue_loop")


class Operations(NamedTuple):
    """The distinct operations of a program, by name and qubits, and which of them each step is.

    Barriers and control flow are none: the contents of a block count once.
    """

    distinct: list[tuple[str, tuple[int, ...]]]
    picks: np.ndarray

    @classmethod
    def of(cls, program: Program, circuit: Circuit) -> "Operations":
        gates = circuit.gates
        picks, firsts = distinct_rows(np.column_stack([gates["kind"], gates["wires"]]))
        rows = zip(gates["kind"][firsts].tolist(), gates["wires"][firsts].tolist(), strict=True)
        distinct = [(circuit.types[kind].name, tuple(wires[: circuit.types[kind].arity])) for kind, wires in rows]
        picks = np.where(gates["kind"] == FENCE, -1, picks)
        for row, fence in zip(np.flatnonzero(picks < 0).tolist(), program.fence_marks(circuit), strict=True):
            if fence and fence.qubits and not fence.blocks and fence.operation.name not in _NOT_OPERATIONS:
                picks[row] = len(distinct)
                distinct.append((fence.operation.name, fence.qubits))
        used, picks = np.unique(picks[picks >= 0], return_inverse=True)
        return cls([distinct[number] for number in used.tolist()], picks)

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.picks, minlength=len(self.distinct))


class Schedule(NamedTuple):
    """With every operation as late as it can be. A qubit is `idle` only between its first operation and the end.

    `delayed` says for each distinct operation how many qubits would wait longer if it took longer.
    """

    idle: dict[int, float]
    delayed: np.ndarray

    @classmethod
    def of(cls, operations: Operations, durations: list[float], width: int) -> "Schedule":
        wires = [qubits for _, qubits in operations.distinct]
        picks = operations.picks[np.array(durations + [0.0])[operations.picks] > 0][::-1].tolist()
        joins = {number for number, qubits in enumerate(wires) if len(qubits) > 1}
        if any(not durations[number] for number in joins):
            picks = operations.picks[::-1].tolist()
        spans, busy, earliest, followers = [0.0] * width, [0.0] * width, [-1] * width, []
        for step, number in enumerate(picks):
            qubits, duration = wires[number], durations[number]
            latest = max(qubits, key=spans.__getitem__) if number in joins else qubits[0]
            followers.append(earliest[latest])
            span = spans[latest] + duration
            for qubit in qubits:
                spans[qubit], earliest[qubit] = span, step
                busy[qubit] += duration
        waiting, delayed = [0] * (len(picks) + 1), [0] * len(wires)
        for step in earliest:
            waiting[step] += 1
        for step in reversed(range(len(picks))):
            waiting[followers[step]] += waiting[step]
            delayed[picks[step]] += waiting[step] - len(wires[picks[step]])
        return cls({qubit: spans[qubit] - busy[qubit] for qubits in wires for qubit in qubits}, np.array(delayed))


def noise_of(program: Program, circuit: Circuit, device: Device) -> float:
    """Minus the logarithm of the chance that no operation fails, plus each qubit's idle time by its rate."""
    operations = Operations.of(program, circuit)
    figures: list[Figures] = [device.figures_of(*each) for each in operations.distinct]
    noise = float(operations.counts @ np.array([each.noise for each in figures], float))
    if not device.idle_rates:
        return noise
    idle = Schedule.of(operations, [each.duration for each in figures], device.size).idle
    return noise + sum(seconds * device.idle_rates.get(qubit, 0.0) for qubit, seconds in idle.items())


def score_of(program: Program, circuit: Circuit, device: Device, cost: Cost) -> tuple[float, ...]:
    """The cost of a circuit in the device's gates, and what breaks its ties."""
    if cost.counts_errors and device.has_rates:
        return round(noise_of(program, circuit, device), 14), len(circuit)
    value, gates = cost.of(circuit)
    return value, noise_of(program, circuit, device) if device.has_rates else 0.0, gates
