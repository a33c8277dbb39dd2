"""Rebuilds the components of a circuit as Pauli networks, and the move that does so to regions of a candidate."""

import random
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from superopt.circuit.circuit import Circuit, joined, rewired
from superopt.circuit.coupling import WeightedCoupling
from superopt.circuit.gates import ANY_ANGLE, FENCE
from superopt.rewriting.engine import Engine, Surroundings
from superopt.rewriting.strategies import POLISH, TIMED_WALK_PRESETS, Walker
from superopt.search.chooser import Chooser
from superopt.search.clock import Deadline
from superopt.search.move import COUPLED_WIDTH, Assignment, Move, Outcome, SearchState, Task
from superopt.search.regions import cut
from superopt.synthesis.pauli.network import WIDEST_NETWORK
from superopt.synthesis.pauli.rebuilding import Rebuilder, connected_components, is_worth_rebuilding
from superopt.synthesis.pauli.search import WorkBudget
from superopt.synthesis.pauli.steiner import WIDEST_TABLE
from superopt.synthesis.pauli.tuning import PRESETS, TIMED_PRESETS, Tuning, varied

# The most rotations of one network, and how many components of a circuit are rebuilt.
MOST_ROTATIONS, _MOST_COMPONENTS = 5000, 24
# Walks may yet take a network below the best circuit, if it is within this factor of it.
PROMISING = 1.08
_POLISH_WORK = 25


class _Component:
    """Some gates of a region that are all joined, and the ways to rebuild them."""

    def __init__(self, gates: Circuit, surroundings: Surroundings) -> None:
        self.gates, self._wires = gates, gates.used_wires()
        self._rebuilder = Rebuilder(gates.on_wires(self._wires), surroundings.on_wires(self._wires))

    def rebuilt(self, tuning: Tuning, work: float, is_stopped: Deadline, seed: int) -> tuple[Circuit, float]:
        """Return it rebuilt, or as it was if the search gives up; and the work done."""
        built = self._rebuilder.build(tuning, WorkBudget(work, self._rebuilder.most_steps, is_stopped), seed)
        if built.circuit is None:
            return self.gates, built.work
        return self.gates.with_gates(rewired(built.circuit.gates, self._wires)), built.work


def rebuilt(
    circuits: Sequence[Circuit],
    components: dict[int, _Component],
    tuning: Tuning,
    work: float,
    task: Task,
    walker: Walker,
) -> Circuit:
    """Return the circuits one after another, with those that are `components` rebuilt."""
    results, total = list(circuits), sum(len(component.gates) for component in components.values())
    for index, component in components.items():
        share = work * len(component.gates) / total
        results[index], spent = component.rebuilt(tuning, share, task.is_stopped, walker.random.getrandbits(64))
        walker.work += spent + 2 * len(results[index])
    return walker.retimed(circuits[0].with_gates(joined([each.gates for each in results])), passes=2)


def polished(circuit: Circuit, walker: Walker) -> Circuit:
    """Return it after a short walk. A network's one-qubit gates are chosen in haste, so it looks worse than it is."""
    preset = TIMED_WALK_PRESETS[1] if walker.engine.is_timed else POLISH
    return min(walker.anneal(circuit, preset, _POLISH_WORK * len(circuit)), circuit, key=walker.surroundings.energy)


def presets_for(engine: Engine) -> tuple[Tuning, ...]:
    return (*TIMED_PRESETS, TIMED_PRESETS[0]._replace(is_scheduled=True)) if engine.is_timed else PRESETS


def is_mostly_t(circuit: Circuit) -> bool:
    """Return whether most of its rotations are T gates, as those of Toffoli gates are."""
    return 2 * circuit.t_count() > circuit.rotation_count()


def _widest(coupling: WeightedCoupling | None, wires: int) -> int:
    return WIDEST_NETWORK if coupling is None else WIDEST_TABLE if wires <= WIDEST_TABLE else COUPLED_WIDTH


def in_components(circuit: Circuit, walker: Walker, task: Task) -> tuple[list[Circuit], dict[int, _Component]]:
    """Return its components in running order, and by their places the largest that are worth rebuilding."""
    is_fence = circuit.gates["kind"] == FENCE
    width = _widest(task.coupling, len(circuit[~is_fence].used_wires()))
    regions = cut(circuit, len(circuit), width, 1, walker.random, is_fence, apart=True)
    circuits = [
        component
        for region, _ in regions
        for component in (connected_components(region) if len(region) > 1 else [region])
    ]
    largest = sorted(range(len(circuits)), key=lambda index: -len(circuits[index]))[:_MOST_COMPONENTS]
    worthy = [index for index in largest if is_worth_rebuilding(circuits[index])]
    return circuits, {index: _Component(circuits[index], walker.surroundings) for index in worthy}


class _RegionSize(NamedTuple):
    """The most rotations and wires of a region, and the work for each of its gates."""

    rotations: int
    wires: int
    work: int


_REGION_SIZES = (
    _RegionSize(1500, WIDEST_NETWORK, 20),
    _RegionSize(12, 3, 150),
    _RegionSize(20, 5, 400),
    _RegionSize(40, 8, 400),
    _RegionSize(150, 16, 300),
)
_WALKS_FIRST = 2  # rounds
# Small regions are too slow a way through more gates than this.
_LARGEST_FOR_SMALL = 50_000


class PauliRegions(Move):
    """Rebuilds regions of a candidate, which pays on parts of a mixed circuit, and on one too large to restart."""

    name = "Pauli network windows"

    def __init__(self) -> None:
        self._sizes: Chooser[_RegionSize] | None = None
        self._is_untried = True

    def applies(self, state: SearchState) -> bool:
        return state.engine.floats and state.gate_work_left > _REGION_SIZES[0].work

    def is_due(self, state: SearchState) -> bool:
        # Clifford+T logic is walked first: that gains as much, and far less once the regions have been rebuilt.
        if not self._is_untried or not self._is_large(state):
            return False
        return state.rounds >= _WALKS_FIRST or ANY_ANGLE in state.circuit.slots()

    def _is_large(self, state: SearchState) -> bool:
        circuit = state.circuit
        return len(circuit) > _LARGEST_FOR_SMALL or (
            len(circuit) > MOST_ROTATIONS and circuit.rotation_count() > MOST_ROTATIONS
        )

    def assign(self, state: SearchState, generator: random.Random) -> Assignment:
        circuit, self._sizes = state.circuit, self._sizes or Chooser(_REGION_SIZES, generator)
        size = _REGION_SIZES[0] if self._is_large(state) else self._sizes.choose(_REGION_SIZES[len(circuit) < 5000 :])
        self._is_untried = False
        gates = size.rotations * min(len(circuit) / (circuit.rotation_count() + 1), 30 if size.wires > 16 else 6)
        shape = int(gates) + 8, size.wires if state.coupling is None else min(size.wires, COUPLED_WIDTH)
        return Assignment(size.work, shape, trial_tasks=2 * state.workers + 2, setting=size, isolates_fences=True)

    def learn(self, task: Task, outcome: Outcome, gain: float) -> None:
        assert self._sizes is not None
        self._sizes.record(task.setting, gain, outcome.work or task.work)

    def improve(self, region: Circuit, walker: Walker, task: Task) -> Iterable[Circuit]:
        if not is_worth_rebuilding(region) or region.rotation_count() > MOST_ROTATIONS:
            return []
        circuits, engine, surroundings = connected_components(region), walker.engine, walker.surroundings
        components = {
            index: _Component(each, surroundings) for index, each in enumerate(circuits) if is_worth_rebuilding(each)
        }
        presets = presets_for(engine)
        tuning = presets[0] if task.setting == _REGION_SIZES[0] else walker.random.choice(presets)
        tuning = varied(tuning, walker.random, engine.is_timed, has_rotations=True)
        circuit = rebuilt(circuits, components, tuning, task.setting.work * len(region), task, walker)
        energy = surroundings.energy(region)
        if surroundings.energy(circuit) > PROMISING * energy + 1:
            return []
        circuit = polished(circuit, walker)
        return [circuit] if surroundings.energy(circuit) <= energy else []
