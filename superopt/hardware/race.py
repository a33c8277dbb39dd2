"""From a circuit to a device: several starts, a short heat for the best few, and the rest of the time for the winner.

Neither order always wins, as an optimised circuit can be harder to route. So the circuit is routed both after a search
that keeps its pairs and after a free one, and is also built anew on the device's edges. Each link is proved: a search
by its own proof, and a placing by `equal_under_layouts`.
"""

import math
import random
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from qiskit.circuit import CircuitInstruction, Gate, QuantumCircuit

from superopt.errors import InputError, ProofError
from superopt.hardware.device import Device
from superopt.hardware.networks import network_on_device
from superopt.hardware.placing import Placed, embedding, on_qubits, routed
from superopt.job import Result, optimise_circuit
from superopt.options import Options
from superopt.planning import Planner
from superopt.search.clock import Clock
from superopt.search.workers.executors import Executor
from superopt.verify.layouts import equal_under_layouts

# Shares of the time that is left: for each logical search, for routing its result, for the network, and for a heat.
_LOGICAL, _ROUTING, _NETWORK, _HEAT = 0.06, 0.03, 0.3, 0.12
_MOST_ROUTINGS = 24
_REPEATABLE_ROUTINGS = 3
# A start gets a heat if its error is within this factor of the least. A search can halve that of a routed one.
_CONTENDER = 2.0


class Start(NamedTuple):
    """`placed` is claimed to equal `source`, which is proved to equal the race's circuit."""

    error: float
    source: QuantumCircuit
    placed: Placed


class Race:
    """`finals` are the circuit's last measurements and barriers, and `body` the rest. Each search adds to `results`."""

    def __init__(self, circuit: QuantumCircuit, device: Device, executor: Executor, clock: Clock) -> None:
        if circuit.num_qubits > device.size:
            raise InputError(f"the circuit has {circuit.num_qubits} qubits, and the device only {device.size}")
        self.device, self.executor, self.clock = device, executor, clock
        self.body, self.finals = _split_finals(circuit)
        self.results: list[Result] = []
        self.unproved = 0
        self._random = random.Random(device.options.seed)

    def run(self) -> Placed:
        """The `body` in the device's gates."""
        circuit, ends = _without_swaps(self.body)
        identity = list(range(circuit.num_qubits))
        if ends != identity and not self.holds(self.body, Placed(circuit, identity, ends)):
            circuit, ends = self.body, identity
        starts = sorted(self._starts(circuit), key=lambda start: start.error)
        contenders = [start for start in starts if start.error <= _CONTENDER * starts[0].error]
        for start, heated in self._heats(contenders) + [(start, start.placed) for start in starts[len(contenders) :]]:
            if self.holds(start.source, start.placed):
                placed = self.optimised(self._best_embedded(heated), self.device.options, 1.0)
                return placed._replace(final=[*(placed.final[end] for end in ends), *placed.final[len(ends) :]])
        raise ProofError("no routing could be proved equal to the input, so nothing was written")

    def holds(self, source: QuantumCircuit, placed: Placed) -> bool:
        is_proved = not self.device.options.verify or equal_under_layouts(source, *placed)
        self.unproved += not is_proved
        return is_proved

    def optimised(self, placed: Placed, options: Options, fraction: float) -> Placed:
        return placed._replace(circuit=self._search(placed.circuit, options, fraction).circuit)

    def with_finals(self, placed: Placed) -> Placed:
        circuit = placed.circuit.copy()
        for each, qubits in self.finals:
            circuit._append(each.replace(qubits=[circuit.qubits[placed.final[qubit]] for qubit in qubits]))
        return placed._replace(circuit=circuit)

    def readout_error(self, placed: Placed) -> float:
        measured = (qubits[0] for each, qubits in self.finals if each.name == "measure")
        return sum(self.device.readout.get(placed.final[qubit], 0.0) for qubit in measured)

    def _search(self, circuit: QuantumCircuit, options: Options, fraction: float) -> Result:
        self.results.append(optimise_circuit(circuit, Planner(options), self.executor, self.clock.portion(fraction)))
        return self.results[-1]

    def _starts(self, circuit: QuantumCircuit) -> Iterator[Start]:
        options, best = self.device.logical_options, math.inf
        for coupling in (None,) if self.device.is_complete else ("keep", None):
            source = self._search(circuit, replace(options, coupling=coupling), _LOGICAL).circuit
            start = self._routed(source)
            best = min(best, start.error)
            yield start
            if self.clock.is_up:
                return
        clock = self.clock.portion(_NETWORK)
        if placed := network_on_device(circuit, self.device, best, self.executor, clock, self._random):
            yield self._start(circuit, placed)

    def _routed(self, source: QuantumCircuit) -> Start:
        """The best of a few seeds, on the whole device and on its best patches by turns."""
        device, clock, seed = self.device, self.clock.portion(_ROUTING), self._random.getrandbits(31)
        if places := embedding(source, device, seed):
            return self._start(source, Placed(on_qubits(source, places, device.size), places, places))
        patches = device.patches(source.num_qubits, self._random)
        starts = []
        for trial in range(_MOST_ROUTINGS if clock.max_steps is None else _REPEATABLE_ROUTINGS):
            patch = patches[trial // 2 % min(len(patches), 4)] if patches and trial % 2 else None
            starts.append(self._start(source, routed(source, device, seed + trial, patch)))
            if clock.is_up:
                break
        best = min(starts, key=lambda start: start.error)
        return self._start(source, self._best_embedded(best.placed))

    def _start(self, source: QuantumCircuit, placed: Placed) -> Start:
        return Start(self._error(placed), source, placed)

    def _error(self, placed: Placed) -> float:
        return self.device.error_of(placed.circuit) + self.readout_error(placed)

    def _best_embedded(self, placed: Placed) -> Placed:
        """The same gates, moved as a whole if there are better qubits with the same edges."""
        if self.clock.is_up or not (places := embedding(placed.circuit, self.device, self._random.getrandbits(31))):
            return placed
        moved = placed.moved(places)
        is_better = self._error(moved) < self._error(placed)
        return moved if is_better and self.holds(placed.circuit, Placed(moved.circuit, places, places)) else placed

    def _heats(self, starts: list[Start]) -> list[tuple[Start, Placed]]:
        """Each with what a short search makes of it, the best first."""
        if len(starts) == 1 or self.clock.is_up:
            return [(start, start.placed) for start in starts]
        heats = []
        for start in starts:
            placed = self.optimised(start.placed, self.device.nam_options, _HEAT)
            cost = self.results[-1].after.cost
            heats.append((cost + self.readout_error(placed) * (self.device.options.cost == "fidelity"), start, placed))
        return [heat[1:] for heat in sorted(heats, key=lambda heat: heat[0])]


def _split_finals(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[tuple[CircuitInstruction, list[int]]]]:
    """Measurements that nothing follows are made wherever their qubits end."""
    body, finals = [], []
    busy: set[object] = set()
    is_read = False  # classical code may read any bit
    for each in reversed(circuit.data):
        if each.name in ("measure", "barrier") and busy.isdisjoint((*each.qubits, *each.clbits)) and not is_read:
            finals.append((each, [circuit.find_bit(qubit).index for qubit in each.qubits]))
        else:
            body.append(each)
            busy.update(each.qubits, each.clbits)
            is_read |= each.name == "store"
    kept = on_qubits(circuit.copy_empty_like(), [], circuit.num_qubits)
    qubit_of = dict(zip(circuit.qubits, kept.qubits, strict=True))
    for each in reversed(body):
        kept._append(each.replace(qubits=[qubit_of[qubit] for qubit in each.qubits]))
    return kept, finals[::-1]


def _without_swaps(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[int]]:
    """With its own swaps left to the layout, if it is unitary; and the wire on which each qubit then ends."""
    plain, wires = circuit.copy_empty_like(), {qubit: qubit for qubit in circuit.qubits}
    for each in circuit.data:
        if each.name == "swap" and each.is_standard_gate():
            first, second = each.qubits
            wires[first], wires[second] = wires[second], wires[first]
        else:
            plain._append(each.replace(qubits=[wires[qubit] for qubit in each.qubits]))
    ends = [circuit.find_bit(wires[qubit]).index for qubit in circuit.qubits]
    has_fences = any(not each.is_standard_gate() and not isinstance(each.operation, Gate) for each in circuit.data)
    return (circuit, sorted(ends)) if has_fences else (plain, ends)
