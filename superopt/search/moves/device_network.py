"""A start that needs no swaps: a Pauli network whose steps are a device's edges, with its outputs wherever they end."""

import random
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from superopt.algebra.graphs import components_of
from superopt.checker.circuits.checks import by_frame
from superopt.checker.proof import Proof
from superopt.circuit.circuit import Circuit, gate_array, joined, rewired
from superopt.circuit.device import Device
from superopt.circuit.gates import CX, NAM, Gate
from superopt.circuit.layouts import Layouts
from superopt.formats.program import Program, Statement
from superopt.rewriting.engine import Engine
from superopt.routing.placing import patches
from superopt.routing.programs import assembled, completed, on_device, renumbered, split_finals
from superopt.search.clock import TimeBudget
from superopt.search.move import Assignment, Outcome, SearchState, Task
from superopt.search.moves.routing import RoutingMove
from superopt.synthesis.pauli.network import WIDEST_NETWORK
from superopt.synthesis.pauli.rebuilding import Rebuilder
from superopt.synthesis.pauli.search import WorkBudget
from superopt.synthesis.pauli.steiner import WIDEST_COUPLED_NETWORK
from superopt.synthesis.pauli.tuning import Tuning, varied

_FIRST_TUNINGS = (
    Tuning(power=0.4, clifford_weight=0.05, ahead=60, reward=0.7, detours=4, clifford_detours=10),
    Tuning(power=0.6, decay=0.35, clifford_weight=0.02, ahead=120, reward=1.5, clifford_detours=10),
    Tuning(power=0.4, clifford_weight=0.3, ahead=250, reward=3, detours=4),
)
_MOST_GATES, _MOST_ROTATIONS = 200_000, 5000
_PATCHES, _PARENTS = 6, 4
# The work of a trial at first, and later as a share of all before it.
_LEAST_WORK, _GROWTH = 100_000, 1 / 12
# After so many trials, it goes on only while it is within this factor of the best candidate.
_FAIR_TRIALS, _PROMISING = 8, 1.05


class _Trial(NamedTuple):
    """A tuning, and the device's qubit on which each of the circuit's starts."""

    places: tuple[int, ...]
    tuning: Tuning


class DeviceNetwork(RoutingMove):
    """Rebuilds a small program of gates and then measurements. The best trials so far breed the next."""

    name = "Pauli network on the device"

    def __init__(
        self, source: Proof, device: Device, start: Sequence[int] | None, time: TimeBudget, generator: random.Random
    ) -> None:
        program, count = source.result, source.result.registers.qubits
        self._source, self._size, self._is_fixed, self._time = source, device.size, start is not None, time
        self._patches: list[list[int]] = []
        self._ranked: list[tuple[_Trial, Outcome]] = []
        self._work = self._work_at_best = 0.0
        self._begun = self._out = 0
        widest = WIDEST_NETWORK if device.is_complete else WIDEST_COUPLED_NETWORK
        if not 2 <= count <= widest or program.circuit.nam_size() > _MOST_GATES:
            return
        body, self._finals = split_finals(program.statements(program.circuit))
        self._unitary = Circuit.of([item for item in body if isinstance(item, Gate)], count, program.circuit.types)
        self._gates = self._unitary.to_nam()[0].without_idle_gates()
        near = {qubit: [*{*device.neighbours.get(qubit, ())} & {*(start or ())}] for qubit in start or ()}
        is_simple = len(self._unitary) == len(body) and self._gates.rotation_count() <= _MOST_ROTATIONS
        if is_simple and len(components_of(near)) <= 1:
            self._patches = patches(device, count, generator)[:_PATCHES] if start is None else [list(start)]
        self._untried = [_Trial(tuple(patch), tuning) for patch in self._patches[:2] for tuning in _FIRST_TUNINGS]

    def applies(self, state: SearchState) -> bool:
        if not self._patches or not self._ranked:
            return bool(self._patches and self._untried) and self._begun - self._out < state.workers
        is_promising = self._begun < _FAIR_TRIALS or self._ranked[0][1].notes[0] <= _PROMISING * state.energy
        return is_promising and not self._time.has_converged(len(self._gates), self._work, self._work_at_best)

    def is_due(self, state: SearchState) -> bool:
        return self._begun < _FAIR_TRIALS

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        self._begun, self._out = self._begun + 1, self._out + 1
        trial = self._untried.pop(0) if self._untried else self._bred(generator)
        work = min(max(_LEAST_WORK, _GROWTH * self._work), state.work_left / 2)
        return Assignment.whole(work, state, (self._gates, trial))

    def run(self, engine: Engine, task: Task) -> Outcome:
        gates, (places, tuning) = task.setting
        wires = np.sort(places)
        region = gates.with_gates(rewired(gates.gates, np.searchsorted(wires, places)))
        surroundings = task.surroundings(engine).on_wires(wires)
        budget = WorkBudget(task.work, is_stopped=task.is_stopped)
        built = Rebuilder(region, surroundings, may_permute=True).build(tuning, budget, task.seed)
        if built.circuit is None:
            return Outcome([], work=built.work)
        ends = wires[built.places][np.searchsorted(wires, places)].tolist()
        return Outcome([], notes=(surroundings.energy(built.circuit), ends, built.circuit), work=built.work)

    def routed(self, task: Task, outcome: Outcome) -> Iterator[tuple[Hashable, Proof]]:
        self._out, self._work = self._out - 1, self._work + (outcome.work or task.work)
        if outcome.notes:
            entry = task.setting[1], outcome
            self._ranked = sorted([*self._ranked, entry], key=lambda each: each[1].notes[0])[:_PARENTS]
            if self._ranked[0] is entry:
                self._work_at_best = self._work
                program = _placed(self._source.result, self._unitary, self._finals, self._size, *entry)
                yield self, self._source.continued(program)

    def _bred(self, generator: random.Random) -> _Trial:
        """Return another tuning, and often other places: another patch, or those on which a good trial ended."""
        (places, tuning), outcome = self._ranked[min(generator.randrange(len(self._ranked)) for _ in range(2))]
        patch, shuffled = generator.choice(self._patches), list(places)
        first, second = generator.sample(range(len(places)), 2)
        shuffled[first], shuffled[second] = shuffled[second], shuffled[first]
        choice = generator.choice([places, places, places, shuffled, outcome.notes[1], patch, patch[::-1]])
        tuning = varied(tuning, generator, is_timed=False, has_rotations=self._gates.rotation_count() > 0)
        return _Trial(tuple(places if self._is_fixed else choice), tuning)


def _placed(
    program: Program, unitary: Circuit, finals: list[Statement], size: int, trial: _Trial, outcome: Outcome
) -> Program:
    """Return the placed program. The frame finds its global phase once the outputs are swapped back."""
    _, ends, network = outcome.notes
    gates = rewired(network.gates, np.argsort(trial.places))
    holders, swaps = [trial.places.index(end) for end in ends], []
    for qubit in range(len(holders)):
        if (wire := holders[qubit]) != qubit:
            swaps += [Gate(CX, (qubit, wire)), Gate(CX, (wire, qubit)), Gate(CX, (qubit, wire))]
            holders[holders.index(qubit)], holders[qubit] = wire, qubit
    restored = Circuit(joined([gates, gate_array(swaps)]), unitary.width)
    phase = by_frame(unitary, restored, program.variables, find_phase=True).phase
    initial, final = completed(trial.places, size), completed(ends, size)
    block = [*renumbered([*restored.with_gates(gates)], trial.places), *renumbered([*finals], [*ends, size])]
    shifted = program.rewritten(program.circuit, phase)
    return assembled(on_device(shifted, size, Layouts(initial, final, len(ends))), block, NAM)
