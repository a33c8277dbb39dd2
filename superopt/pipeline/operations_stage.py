"""The stage that builds a program's operations. A few ways to do that become starts, and each gets a short search."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from itertools import islice

from superopt.checker.operations.recipes import Built, RecipeChecker
from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import Cost, Score
from superopt.circuit.gates import RZ, Gate
from superopt.circuit.operations import Addition, Diagonal, Matrix, Operation, Recipe, State, Use, on_wires, wires_of
from superopt.circuit.promise import EXACT, Promise
from superopt.errors import InputError, ProofError
from superopt.formats.gateset_file import load_gate_set
from superopt.formats.program import Program
from superopt.search.clock import Clock
from superopt.search.objective import Objective
from superopt.synthesis.operations.planner import Option, RecipePlanner
from superopt.synthesis.operations.sites import Site, sites_in, with_common_controls
from superopt.synthesis.operations.workspace import GateClass

# The most starts, and the share of the time that planning may take.
_MOST_STARTS, _PLANNING = 4, 0.3
# A start is tried if its first pass leaves it within this factor of the best. Routing can make up for more.
_NEAR, _NEAR_ON_DEVICE = 1.35, 2.2
# Definitions are quick to work out for so many operations, on so many wires, by kind.
_MOST_DEFINED, _WIDEST_DEFINED, _WIDEST_DENSE = 300, 12, {State: 8, Diagonal: 10, Matrix: 5}
# A file's own definition of so many gates can be proved to be what its name says in a second.
_DEFINITION_IN_A_SECOND = 8000
# The most qubits that an operation may lack for an exact form.
_MOST_MISSING = 3
# No recipe has a use for more ancillas than so many for each qubit of its operation.
_SPARE_PER_QUBIT = 4


def as_defined(source: Program) -> Built | None:
    """Return the program with the definition of each operation, unless that would take long."""
    meanings = [fence.meaning.operation for fence in source.fences if fence.meaning]
    if len(meanings) > _MOST_DEFINED or not all(map(_is_quick_to_define, meanings)):
        return None
    return RecipeChecker(source.variables).built(source, [None] * len(meanings), EXACT)


def _is_quick_to_define(operation: Operation) -> bool:
    is_adder = isinstance(operation, Addition) and not operation.controls and len(operation.terms[-1][0]) == 1
    return is_adder or len(wires_of(operation)) <= _WIDEST_DENSE.get(type(operation), _WIDEST_DEFINED)


class OperationsStage:
    """The ways to build the operations of a `source` for an objective. A device may have `spare` qubits.

    Elsewhere, the promise's ancillas are the spare ones.
    """

    def __init__(
        self, source: Program, objective: Objective, promise: Promise, clock: Clock, spare: int | None = None
    ) -> None:
        self._source, self._objective, self._promise, self._on_device = source, objective, promise, spare is not None
        widest = max((len(fence.qubits) for fence in source.fences if fence.meaning), default=0)
        self._spare = min(promise.ancillas, _SPARE_PER_QUBIT * widest) if spare is None else spare
        planning = clock.whole_time().portion(_PLANNING)
        self._planner = RecipePlanner(
            source.variables, self._gates, self._score, lambda: clock.is_up or not planning.affords(0)
        )
        self._near, self._clock = _NEAR if spare is None else _NEAR_ON_DEVICE, clock

    @cached_property
    def _gates(self) -> GateClass:
        spellings = self._objective.spellings
        if not spellings.is_universal or self._objective.keeps_toffolis:
            return GateClass.REVERSIBLE
        return GateClass.ANY if spellings.one_qubit(Gate(RZ, (0,), Angle(rest=0.7))) else GateClass.CLIFFORD_T

    @cached_property
    def _score(self) -> Callable[[Circuit], Score]:
        return self._objective.cost.of if self._gates == GateClass.REVERSIBLE else self._objective.nam_costs().of

    def starts(self, defined: Built | None = None) -> list[Built]:
        """Return the most promising first. The program as it is `defined` is one, if it is near the best."""
        options: list[Built] = []
        for sites in map(self._sites, dict.fromkeys([self._spare, 0])):
            options += self._ways(sites)
            if not self._clock.is_up and len(joined := list(self._joined(sites))) < len(sites):
                options += self._ways(joined)
        # The checker may know fewer values than the recipes rely on.
        options = options or list(self._ways([site._replace(known={}) for site in self._sites(0)]))
        if len(options) == 1 and defined is None:
            return options
        ranked = {self._rank(each): each for each in reversed([*options, *filter(None, [defined])])}
        if not ranked:
            raise ProofError("no recipe could be proved, so nothing was written")
        best = min(ranked)
        near = [rank for rank in sorted(ranked) if rank[:2] == best[:2] and rank[2].cost <= self._near * best[2].cost]
        return [ranked[rank] for rank in near[:_MOST_STARTS]]

    def _sites(self, spare: int) -> list[Site]:
        zeros = self._promise.zeros(self._source.registers.qubits + spare, 0 if self._on_device else spare)
        return sites_in(self._source, zeros, spare)

    def _joined(self, sites: Sequence[Site]) -> Iterator[Site]:
        """Yield them, with one site for each run that has controls in common and is cheaper so."""
        for whole, run in with_common_controls(sites):
            ranks = [best.rank for site in [whole, *run] * (len(run) > 1) for best in self._near_options(site, 1)]
            apart = sum(rank.inexact for rank in ranks[1:]), sum(rank.score.cost for rank in ranks[1:])
            is_cheaper = len(ranks) > len(run) and (ranks[0].inexact, ranks[0].score.cost) < apart
            yield from [whole] if is_cheaper else run

    def _ways(self, sites: Sequence[Site]) -> Iterator[Built]:
        """Yield the program with each operation's best recipe, then with its second best, and so on."""
        count = 1 if self._clock.is_up else _MOST_STARTS
        options = [self._near_options(site, count) for site in sites]
        for place in range(max(1, *map(len, options))):
            chosen = [own[place if place < len(own) else 0] if own else None for own in options]
            used = (each.use.wires[wire] for each in chosen if each for wire in each.circuit.used_wires().tolist())
            added = max(max(used, default=0) + 1 - self._source.registers.qubits, 0)
            with suppress(ProofError):
                uses = [each and each.use for each in chosen]
                yield self._planner.checker.built(self._source, uses, self._promise, added, self._on_device)
            if self._clock.is_up:
                break

    def _near_options(self, site: Site, count: int) -> list[Option]:
        options = self._options(site, site.wires)
        if (best := next(options, None)) is None or (best.rank.inexact and site.measured):
            # Borrowing a measured qubit puts its measurement in mid-circuit, so that is the last resort.
            best = next(options := self._options(site, site.wires + site.measured), None)
        if best is None:
            return []
        others = islice(options, count - 1) if self._planner.gates == GateClass.ANY or not best.rank.inexact else ()
        bound = best.rank.inexact, self._near * best.rank.score.cost
        return [best, *(each for each in others if (each.rank.inexact, each.rank.score.cost) <= bound)]

    def _options(self, site: Site, wires: Sequence[int]) -> Iterator[Option]:
        assert site.fence.meaning is not None
        seconds = (len(getattr(site.operation, "body", ())) / _DEFINITION_IN_A_SECOND) ** 1.7
        if (likely := site.fence.meaning.likely) is not None and site.span == 1 and self._clock.affords(2 * seconds):
            for option in self._planner.proved_options(on_wires(likely, site.fence.qubits), site.known, wires):
                inner, placed, _ = option.use
                meaning = on_wires(site.operation, {wire: place for place, wire in enumerate(placed)})
                recipe = Recipe(meaning, inner.width, inner.known, (Use(inner, tuple(range(inner.width))),))
                if not self._planner.checker.accepts(recipe):
                    break
                yield option._replace(use=Use(recipe, placed))
        for option in self._planner.proved_options(site.operation, site.known, wires, site.order):
            yield option._replace(use=option.use._replace(span=site.span))

    def _rank(self, built: Built) -> tuple[int, int, Score]:
        """Return how many fences it has, how many gates the set lacks, and its score after a first pass."""
        rank = self._planner.rank_of(built.program.circuit)
        return len(built.program.fences), rank.inexact, rank.score

    @contextmanager
    def explaining_refusals(self) -> Iterator[None]:
        """Say what would help, if the gate set refuses the program and an operation has too few qubits for it."""
        try:
            yield
        except InputError:
            width, name = self._source.registers.qubits + self._spare, self._objective.gate_set.name
            for site in self._sites(self._spare) if self._gates != GateClass.ANY else ():
                wires = site.wires + site.measured
                tries = (self._options(site, [*wires, *range(width, width + k)]) for k in range(_MOST_MISSING + 1))
                exact = (k for k, own in enumerate(tries) if (best := next(own, None)) and not best.rank.inexact)
                if missing := next(exact, 0):
                    remedy = "one more qubit" if missing == 1 else f"{missing} more qubits"
                    other_remedy = ", or --epsilon E" if self._gates == GateClass.CLIFFORD_T else ""
                    raise InputError(
                        f"the gate {site.fence.operation.name} on the qubits {list(site.fence.qubits)} has no exact "
                        f"form in {name} with the qubits at hand: it needs {remedy}, in any state{other_remedy}"
                    ) from None
            raise


def best_start(source: Program, promise: Promise) -> Built:
    """Return the program with the recipes that have the fewest two-qubit gates, without any search."""
    objective = Objective(load_gate_set("nam"), Cost("two-qubit"))
    return OperationsStage(source, objective, replace(promise, ancillas=0), Clock()).starts(as_defined(source))[0]
