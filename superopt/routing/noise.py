"""What a placed program costs on a device: the errors of its gates and measurements, and of its qubits' waiting."""

from typing import NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import Cost
from superopt.circuit.device import Calibration, Device
from superopt.circuit.gates import FENCE
from superopt.circuit.repeats import distinct_rows
from superopt.circuit.scans import depth
from superopt.formats.program import Program
from superopt.routing.schedule import latest_schedule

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

    def schedule(self, durations: list[float], width: int) -> tuple[np.ndarray, np.ndarray]:
        """Return their `latest_schedule`."""
        wires = np.full(
            (len(self.distinct), max((len(qubits) for _, qubits in self.distinct), default=1)), -1, np.int32
        )
        for row, (_, qubits) in zip(wires, self.distinct, strict=True):
            row[: len(qubits)] = qubits
        return latest_schedule(self.picks.astype(np.int32), wires, np.array(durations, float), width)


def noise_of(program: Program, circuit: Circuit, device: Device) -> float:
    """Return minus the logarithm of the chance that no operation fails, plus each qubit's idle time by its rate."""
    operations = Operations.of(program, circuit)
    calibrations: list[Calibration] = [device.calibration_of(*each) for each in operations.distinct]
    noise = float(operations.counts @ np.array([each.noise for each in calibrations], float))
    return noise + (
        _idle_noise(operations, [each.duration for each in calibrations], device) if device.idle_rates else 0
    )


def waiting_rate(program: Program, device: Device) -> float:
    """Return the noise of all the waiting in a placed program, for each second that its two-qubit gates take."""
    operations = Operations.of(program, program.circuit)
    durations = [device.edges.get(qubits, Calibration()).duration for _, qubits in operations.distinct]  # type: ignore[arg-type]
    if not device.idle_rates or not (busy := float(operations.counts @ np.array(durations, float))):
        return 0.0
    return _idle_noise(operations, durations, device) / busy


def _idle_noise(operations: Operations, durations: list[float], device: Device) -> float:
    idle, _ = operations.schedule(durations, device.size)
    return sum(float(idle[qubit]) * rate for qubit, rate in device.idle_rates.items() if qubit < device.size)


def score_of(program: Program, circuit: Circuit, device: Device, cost: Cost) -> tuple[float, ...]:
    """Return the cost of a circuit in the device's gates, and what breaks its ties."""
    if cost.counts_errors and device.has_rates:
        return round(noise_of(program, circuit, device), 14), len(circuit)
    value, gates = cost.of(circuit)
    two_qubit = (Cost("two-qubit").of(circuit).cost,) if cost.is_timed else (depth(circuit, 2),)
    return value, *two_qubit, noise_of(program, circuit, device) if device.has_rates else 0.0, gates
