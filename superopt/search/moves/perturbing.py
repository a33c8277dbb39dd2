"""The move of long runs: an iterated local search, which perturbs each region and then anneals it slowly.

The quick moves stall once each region is the best in its valley. Walks return to it, and a region that is built anew
is judged after a short walk, against one that many have polished. Here the two meet on equal terms.
"""

import math
import random
from typing import NamedTuple

from superopt.circuit.circuit import Circuit, Hint
from superopt.rewriting.strategies import POLISH, Walker
from superopt.search.move import COUPLED_WIDTH, Assignment, Outcome, SearchState, Task
from superopt.search.moves.folding import folded_once
from superopt.search.moves.path_sums import Change, PathSumMove, as_network
from superopt.search.moves.toffolis import with_nests
from superopt.synthesis.pauli.rebuilding import is_worth_rebuilding
from superopt.synthesis.pauli.tuning import PRESETS, TOFFOLI_PRESET, varied

# The quick moves have this much work for each gate to themselves, and then a share that keeps falling.
_QUICK_WORK = 30_000
_SHAPES = ((50, 6), (80, 8), (120, 10), (200, 24), (280, 8), (450, 8))
# The work for each gate: of the slow anneal, of a fold, and of each other thing before the anneal.
_ANNEAL_WORK, _FOLD_WORK, _PERTURBING_WORK = 1000, 80, 150
# The chance of each perturbation, in their order. A network is built only if there was no fold and no nest.
_HEAT, _FOLD, _NESTS, _TIED_NESTS, _NETWORK = 0.6, 0.6, 0.75, 0.2, 0.5
# A wide beam may then rebuild a region of at least so many gates on so few wires: by this chance, with this work.
_LONG, _NARROW, _WIDE_BEAM, _WIDE_BEAM_WORK = 120, 8, 0.6, 4000
# A perturbed region is annealed if it is within this factor, and so many gates, of the old.
_NEAR_FACTOR, _NEAR_GATES = 1.25, 3


class _Setting(NamedTuple):
    fewest_gates: int
    is_backward: bool


class Perturb(PathSumMove):
    name = "perturbing"

    def __init__(self) -> None:
        self._work = 0.0

    def applies(self, state: SearchState) -> bool:
        engine, size = state.engine, len(state.circuit)
        if not engine.floats or not engine.counts_gates:
            return False
        return state.work_done > _QUICK_WORK * size and 2 * _ANNEAL_WORK * size < state.work_left * state.workers

    def is_due(self, state: SearchState) -> bool:
        return state.work_done - self._work > math.sqrt(_QUICK_WORK * len(state.circuit) * state.work_done)

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        size, width = generator.choice(_SHAPES)
        shape = size, width if state.coupling is None else min(width, COUPLED_WIDTH)
        setting = _Setting(min(size, len(state.circuit)) // 3, generator.random() < 0.5)
        return Assignment(_ANNEAL_WORK, shape, isolates_fences=True, setting=setting)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        self._work += outcome.work or 0

    def hint(self, task: Task) -> Hint:
        return Hint.PATHS_BACKWARD if task.setting.is_backward else Hint.PATHS

    def changes(self, component: Circuit, walker: Walker, task: Task) -> list[Change]:
        if len(component) < task.setting.fewest_gates:
            return []
        changes, energy = _perturbed(component, walker, task), walker.surroundings.energy
        child, old = changes[-1].child, energy(component)
        if len(child) >= _LONG and child.width <= _NARROW and walker.random.random() < _WIDE_BEAM:
            child = _rebuilt(child, _WIDE_BEAM_WORK, walker, task)
        elif energy(child) > old + _NEAR_GATES:
            child = walker.anneal(child, POLISH, _PERTURBING_WORK * len(child))
        if energy(child) > _NEAR_FACTOR * old + _NEAR_GATES:
            return []
        child = walker.anneal_slowly(child, _ANNEAL_WORK, task.is_stopped)
        return [*changes[:-1], changes[-1]._replace(child=child)] if energy(child) <= old else []


def _perturbed(component: Circuit, walker: Walker, task: Task) -> list[Change]:
    """Return some random changes, whatever they cost. It is their variety that keeps a long run gaining."""
    chance, changes = walker.random.random, []
    circuit = walker.heated(component) if chance() < _HEAT else component
    if chance() < _FOLD and circuit.t_count():
        heat = walker.random.uniform(0.35, 0.65)
        if (folded := folded_once(circuit, walker, task.setting.is_backward, _FOLD_WORK, heat)) is not None:
            changes.append(Change(circuit, folded, circuit[:0], folded))
            circuit = folded
    # A fold moves rotations to other layers, where they may complete a nest.
    if chance() < _NESTS and (change := with_nests(circuit, walker, task, may_tie=chance() < _TIED_NESTS)):
        changes.append(change)
    if not changes and chance() < _NETWORK:
        circuit = _rebuilt(circuit, _PERTURBING_WORK, walker, task)
    return changes or [Change.by_frame(component, circuit)]


def _rebuilt(circuit: Circuit, gate_work: float, walker: Walker, task: Task) -> Circuit:
    """Return it as a Pauli network, or as it is if none is found."""
    if not is_worth_rebuilding(circuit):
        return circuit
    preset = TOFFOLI_PRESET if 2 * circuit.t_count() > circuit.rotation_count() else PRESETS[0]
    tuning = varied(preset, walker.random, is_timed=False, has_rotations=True)
    tuning = tuning._replace(is_backward=task.setting.is_backward)
    network = as_network(circuit, tuning, gate_work * len(circuit), 1, walker, task)
    return circuit if network is None else network
