"""A start that needs no swaps: a Pauli network whose steps are a device's edges, with its outputs wherever they end."""

import random
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from functools import partial
from typing import NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit, gate_array, joined, rewired
from superopt.circuit.device import Device, components_of
from superopt.circuit.gates import CX, NAM, Gate
from superopt.circuit.paulis import WIDEST
from superopt.formats.layouts import Layouts
from superopt.formats.program import Program, Statement
from superopt.rewriting.engine import Engine, engine_for
from superopt.routing.placing import patches
from superopt.routing.programs import assembled, completed, on_device, renumbered, split_finals
from superopt.rules.library import shipped_ruleset
from superopt.search.clock import Clock, Halt
from superopt.search.move import Move, Outcome, Task
from superopt.search.target import Target
from superopt.search.workers.executors import Executor
from superopt.synthesis.networks import Budget
from superopt.synthesis.rebuilding import Rebuilder
from superopt.synthesis.steiner import WIDEST_COUPLED
from superopt.synthesis.tuning import Tuning, varied
from superopt.verify.checks import by_frame

_FIRST_TUNINGS = (
    Tuning(power=0.4, tether=0.05, ahead=60, reward=0.7, strays=4, clifford_strays=10),
    Tuning(power=0.6, decay=0.35, tether=0.02, ahead=120, reward=1.5, clifford_strays=10),
    Tuning(power=0.4, tether=0.3, ahead=250, reward=3, strays=4),
)
_MOST_GATES, _MOST_ROTATIONS = 200_000, 5000
_PATCHES, _PARENTS = 6, 4
# The work of a trial at first, and later as a share of all before it.
_LEAST_WORK, _GROWTH = 100_000, 1 / 12
# After so many trials, the search ends unless it has caught up with its rival.
_FAIR_TRIALS = 8


class _Trial(NamedTuple):
    """Qubit k of the circuit starts on the device's `places[k]`."""

    places: tuple[int, ...]
    tuning: Tuning


class _Placing(Move):
    name = "Pauli network on the device"

    def run(self, engine: Engine, task: Task) -> Outcome:
        wires = np.sort(task.setting.places)
        region = task.circuit.with_gates(rewired(task.circuit.gates, np.searchsorted(wires, task.setting.places)))
        site = task.site(engine).on_wires(wires)
        built = Rebuilder(region, site, may_permute=True).build(
            task.setting.tuning, Budget(task.work, is_stopped=task.halt), task.seed
        )
        if built.circuit is None:
            return Outcome([])
        ends = wires[built.places][np.searchsorted(wires, task.setting.places)].tolist()
        return Outcome(
            [(built.circuit, [len(built.circuit)])], notes=(site.energy(built.circuit), ends), work=built.work
        )


def network_on_device(
    program: Program,
    device: Device,
    target: Target,
    is_promising: Callable[[Program], bool],
    executor: Executor,
    clock: Clock,
    generator: random.Random,
    start: Sequence[int] | None = None,
) -> Program | None:
    """None unless it is gates and then measurements, is small enough, and soon gives a result that `is_promising`.

    The `target` has the device's edges and prices for `nam` gates. The qubits may have places on which to `start`.
    """
    count = program.registers.qubits
    if not 2 <= count <= (WIDEST if device.is_complete else WIDEST_COUPLED) or program.circuit.nam_size() > _MOST_GATES:
        return None
    body, finals = split_finals(program.statements(program.circuit))
    gates = [item for item in body if isinstance(item, Gate)]
    unitary = Circuit.of(gates, count, program.circuit.types)
    source = unitary.to_nam()[0].without_idle_gates()
    if len(gates) < len(body) or source.rotation_count() > _MOST_ROTATIONS:
        return None
    options = patches(device, count, generator)[:_PATCHES] if start is None else [list(start)]
    near = {
        qubit: [each for each in device.neighbours.get(qubit, ()) if each in (start or ())] for qubit in start or ()
    }
    if not options or len(components_of(near)) > 1:
        return None
    engine = engine_for(shipped_ruleset("nam"), target.nam_costs(), floats=True, is_coupled=True)
    wiring, share = target.wiring(device.size, in_nam=True), clock.all_but_finishing(program, finds_phase=True)
    pool, was_fair = _Pool(source, options, generator, is_fixed=start is not None), False
    placed = partial(_placed, program, unitary, finals, device.size)
    while share.has_steps and not share.reason_to_abandon():
        if share.has_dried_up(len(source), pool.work, pool.work_at_best):
            break
        effort = int(min(max(_LEAST_WORK, _GROWTH * pool.work), share.work_left(executor.workers) / 2))
        trials, halt = pool.next_trials(executor.workers), Halt(share.seconds)
        task = partial(Task, _Placing(), source, [len(source)], effort)
        futures = [
            executor.submit(engine, task(generator.getrandbits(64), wiring, setting=each, halt=halt)) for each in trials
        ]
        while wait(futures, share.poll).not_done and not share.reason_to_abandon():
            pass
        halt.set()
        for trial, future in zip(trials, futures, strict=True):
            if not future.cancel() and future.done() and future.result().children:
                pool.add(trial, future.result())
        clock.steps += len(trials)
        if not pool.ranked:
            return None
        if not was_fair and clock.steps >= _FAIR_TRIALS:
            was_fair = True
            if not is_promising(placed(*pool.ranked[0])):
                return None
    return placed(*pool.ranked[0]) if pool.ranked else None


class _Pool:
    """The best trials so far, cheapest first, from which the next are bred."""

    def __init__(self, source: Circuit, patches: list[list[int]], generator: random.Random, is_fixed: bool) -> None:
        self._is_fixed = is_fixed
        self.ranked: list[tuple[_Trial, Outcome]] = []
        self.work = self.work_at_best = 0.0
        self._patches, self._generator, self._has_rotations = patches, generator, source.rotation_count() > 0
        self._waiting = [_Trial(tuple(patch), tuning) for patch in patches[:2] for tuning in _FIRST_TUNINGS]

    def next_trials(self, most: int) -> list[_Trial]:
        count = most if self.ranked else min(most, len(self._waiting))
        return [self._waiting.pop(0) if self._waiting else self._bred() for _ in range(count)]

    def add(self, trial: _Trial, outcome: Outcome) -> None:
        self.work += outcome.work or 0
        self.ranked = sorted([*self.ranked, (trial, outcome)], key=lambda each: each[1].notes[0])[:_PARENTS]
        if self.ranked[0][1] is outcome:
            self.work_at_best = self.work

    def _bred(self) -> _Trial:
        """Another tuning, and often other places: another patch, or the places on which a good trial ended."""
        generator = self._generator
        (places, tuning), outcome = self.ranked[min(generator.randrange(len(self.ranked)) for _ in range(2))]
        patch = generator.choice(self._patches)
        shuffled = list(places)
        first, second = generator.sample(range(len(places)), 2)
        shuffled[first], shuffled[second] = shuffled[second], shuffled[first]
        choice = generator.choice([places, places, places, shuffled, outcome.notes[1], patch, patch[::-1]])
        choice = places if self._is_fixed else choice
        return _Trial(tuple(choice), varied(tuning, generator, is_timed=False, has_rotations=self._has_rotations))


def _placed(
    program: Program, unitary: Circuit, finals: list[Statement], size: int, trial: _Trial, outcome: Outcome
) -> Program:
    """With the global phase of the program, which the frame finds once the outputs are swapped back."""
    network, ends = outcome.children[0][0], outcome.notes[1]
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
