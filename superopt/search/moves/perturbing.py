"""The move of long runs: it perturbs each region, polishes it, and anneals over the results.

The quick moves stall once each region is the best in its valley, since walks return to it. Most perturbed regions end
as cheap as they were, but in another form, and gains come where two such forms meet. So ties are kept, and while there
is time to win them back, small losses too.
"""

import math
import random
from typing import NamedTuple

from superopt.circuit.circuit import Circuit, Hint
from superopt.circuit.costs import UNIT
from superopt.circuit.gates import CX, RZ, SLOTS
from superopt.rewriting.strategies import POLISH, Walker
from superopt.search.move import COUPLED_WIDTH, Assignment, Cooling, Outcome, SearchState, Task
from superopt.search.moves.folding import folded_once
from superopt.search.moves.path_sums import Change, PathSumMove, as_network
from superopt.search.moves.pauli import is_mostly_t
from superopt.search.moves.toffolis import with_nests
from superopt.synthesis.pauli.rebuilding import is_worth_rebuilding
from superopt.synthesis.pauli.tuning import PRESETS, TOFFOLI_PRESET, varied


class _Size(NamedTuple):
    """Regions with `gates` and `wires` in these ranges, which get a `share` of the work.

    For each gate, a network gets the work of `rebuilding`, and each slow anneal in turn that of `anneals`.
    """

    gates: tuple[int, int]
    wires: tuple[int, int]
    share: float
    rebuilding: int
    anneals: tuple[int, ...]


_SMALL = _Size((35, 110), (5, 11), 0.5, 250, (270,))
_MEDIUM = _Size((100, 220), (8, 14), 0.3, 250, (180, 500))
# Only a wide beam, and only on few wires, builds a long network that can compete with a polished region.
_LONG = _Size((250, 450), (8, 8), 0.2, 4000, (270, 900))
# The work for each gate of a fold, of the first polish, and of a usual round in all.
_FOLD_WORK, _POLISH_WORK, _ROUND_WORK = 80, 100, 1000
# The chance of each perturbation, in their order; and that of going on to a slow anneal though nothing is lost.
_HEAT, _FOLD, _NESTS, _TIED_NESTS, _NETWORK, _ANNEALED_TIES = 0.45, 0.5, 0.7, 0.5, 0.65, 0.1
# A region gets its first slow anneal if it is within this share, and so many gates, of the old. The share then shrinks.
_NEAR_SHARE, _NEAR_GATES, _NEARER = 0.12, 3, 1 / 3
_COOLING = Cooling(work=250_000, hottest=1.4)  # in `cx` gates
# What a T gate costs more, for each unit of temperature. One fewer is seldom cheaper until its neighbours have adapted.
_T_PREMIUM = 1.4


class _Setting(NamedTuple):
    size: _Size
    fewest_gates: int
    is_backward: bool
    temperature: float


class Perturb(PathSumMove):
    name = "perturbing"
    may_lose = True

    def __init__(self) -> None:
        self._work = 0.0
        self._turns = dict.fromkeys((_SMALL, _MEDIUM, _LONG), 0.0)  # the work of each, over its share

    def applies(self, state: SearchState) -> bool:
        return state.is_late and state.gate_work_left > 2 * _ROUND_WORK

    def is_due(self, state: SearchState) -> bool:
        # The other moves keep a share that falls as the run goes on.
        return state.work_done - self._work > math.sqrt(state.quick_work * state.work_done)

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        size = min(self._turns, key=self._turns.__getitem__)
        gates, wires = generator.randint(*size.gates), generator.randint(*size.wires)
        shape = gates, wires if state.coupling is None else min(wires, COUPLED_WIDTH)
        temperature = _COOLING.temperature(state)
        setting = _Setting(size, min(gates, len(state.circuit)) // 3, generator.random() < 0.5, temperature)
        return Assignment(_ROUND_WORK, shape, isolates_fences=True, setting=setting)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        work, size = outcome.work or 0, task.setting.size
        self._work += work
        self._turns[size] += (work if outcome.rewrites else task.work) / size.share  # also if it has found no region

    def hint(self, task: Task) -> Hint:
        return Hint.PATHS_BACKWARD if task.setting.is_backward else Hint.PATHS

    def changes(self, component: Circuit, walker: Walker, task: Task) -> list[Change]:
        if len(component) < task.setting.fewest_gates:
            return []
        changes, perturbed = _perturbed(component, walker, task)
        child = _polished(perturbed, component, walker, task)
        if not _is_accepted(child, component, walker, task):
            return []
        return [*changes[:-1], changes[-1]._replace(child=child)] if changes else [Change.by_frame(component, child)]


def _perturbed(component: Circuit, walker: Walker, task: Task) -> tuple[list[Change], Circuit]:
    """Return it after some random changes, whatever they cost, and before that those which need path sums."""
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
        circuit = change.child
    return changes, _rebuilt(circuit, walker, task) if chance() < _NETWORK else circuit


def _rebuilt(circuit: Circuit, walker: Walker, task: Task) -> Circuit:
    """Return it as a Pauli network, or as it is if none is found."""
    if not is_worth_rebuilding(circuit):
        return circuit
    preset = TOFFOLI_PRESET if is_mostly_t(circuit) else PRESETS[0]
    tuning = varied(preset, walker.random, is_timed=False, has_rotations=True)
    tuning = tuning._replace(is_backward=task.setting.is_backward)
    network = as_network(circuit, tuning, task.setting.size.rebuilding * len(circuit), 1, walker, task)
    return circuit if network is None else network


def _polished(circuit: Circuit, old: Circuit, walker: Walker, task: Task) -> Circuit:
    """Return it after ever longer anneals, while it costs a little more than the old region."""
    energy, near = walker.surroundings.energy, _NEAR_SHARE
    circuit, aim = walker.anneal(circuit, POLISH, _POLISH_WORK * len(circuit)), energy(old)
    for length in task.setting.size.anneals:
        loss = energy(circuit) - aim
        if loss > near * aim + _NEAR_GATES or (loss <= 0 and walker.random.random() > _ANNEALED_TIES):
            break
        circuit, near = min(walker.anneal_slowly(circuit, length, task.is_stopped), circuit, key=energy), near * _NEARER
    return circuit


def _is_accepted(new: Circuit, old: Circuit, walker: Walker, task: Task) -> bool:
    """Return whether the new region is kept, with its T gates at a premium while it is hot."""
    energy, temperature = walker.surroundings.energy, task.setting.temperature
    cx, t = walker.engine.ranking_weights[[CX * SLOTS, RZ * SLOTS + 1]] / UNIT
    loss = energy(new) - energy(old) + _T_PREMIUM * temperature * t * (new.t_count() - old.t_count())
    return walker.accepts(loss, temperature * cx)
