"""Ranks the recipes for an operation. Each is an outline, with the best recipe for each operation in it."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from superopt.checker.operations.gates import TYPES, circuit_of
from superopt.checker.operations.recipes import RecipeChecker
from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit, joined, rewired
from superopt.circuit.costs import Score
from superopt.circuit.gates import ANY_ANGLE, RZ
from superopt.circuit.operations import Literal, Operation, Recipe, Use, is_gate, on_wires, wires_of
from superopt.rewriting.passes import simplified
from superopt.synthesis.operations.labels import Labels
from superopt.synthesis.operations.outlines import outlines_of
from superopt.synthesis.operations.workspace import GateClass, Outline, Workspace

# An outline with one operation in it is tried with so many of that one's recipes.
_ALTERNATIVES = 3
# No recipe borrows more wires than its operation has, or than this if that is more.
_LEAST_OFFERED = 3
_REVERSIBLE = ("x", "cx", "ccx", "swap", "cswap")


class Rank(NamedTuple):
    """How many of a recipe's gates the gate set cannot spell exactly, and its score after a first pass."""

    inexact: int
    score: Score


class Option(NamedTuple):
    """A recipe where it would stand, and its gates on its own wires."""

    rank: Rank
    use: Use
    circuit: Circuit


class RecipePlanner:
    """Plans for one program, by a `score` of circuits. Once it `is_late`, the first exact recipe will do."""

    def __init__(
        self,
        variables: Variables,
        gates: GateClass,
        score: Callable[[Circuit], Score],
        is_late: Callable[[], bool] = bool,
    ) -> None:
        self.checker, self.gates = RecipeChecker(variables), gates
        self._variables, self._score, self._is_late = variables, score, is_late
        self._ranked: dict[Hashable, list[Option]] = {}

    def proved_options(
        self, operation: Operation, known: Mapping[int, bool], wires: Iterable[int], order: Sequence[int] = ()
    ) -> Iterator[Option]:
        """Yield its recipes that the checker accepts, the best first.

        They may borrow any of the `wires`, of which they prefer the first, and take the controls in that `order`.
        """
        return (each for each in self._options(operation, known, wires, order) if self.checker.accepts(each.use.recipe))

    def _options(
        self, operation: Operation, known: Mapping[int, bool], wires: Iterable[int], order: Sequence[int] = ()
    ) -> list[Option]:
        places = {wire: place for place, wire in enumerate(dict.fromkeys([*order, *wires_of(operation)]))}
        idle, most = [wire for wire in wires if wire not in places], max(len(places), _LEAST_OFFERED)
        clean = [wire for wire in idle if known.get(wire) is False][:most]
        dirty = [wire for wire in idle if known.get(wire) is not False][: most - len(clean)]
        own = tuple(Literal(place, known[wire]) for wire, place in places.items() if wire in known)
        key = local, *_ = on_wires(operation, places), own, len(clean), len(dirty)
        if key not in self._ranked:
            self._ranked[key] = []  # so that no recipe is made of itself
            extra = tuple(range(len(places), len(places) + len(clean) + len(dirty)))
            workspace = Workspace(dict(own), extra[: len(clean)], extra[len(clean) :], self.gates, self._variables)
            self._ranked[key] = self._rank(local, workspace)
        placed = (*places, *clean, *dirty)
        return [Option(rank, Use(use.recipe, placed), circuit) for rank, use, circuit in self._ranked[key]]

    def _rank(self, operation: Operation, workspace: Workspace) -> list[Option]:
        width, known = (
            len(wires_of(operation)) + len(workspace.idle),
            {**workspace.known, **dict.fromkeys(workspace.clean, False)},
        )
        options: dict[Rank, list[Option]] = {}
        for outline in outlines_of(operation, workspace):
            for parts in self._filled(outline, known, width):
                circuit = self._circuit(parts, width)
                own = tuple(each.use if isinstance(each, Option) else each for each in parts)
                recipe = Recipe(operation, width, tuple(Literal(*each) for each in known.items()), own)
                rank = self.rank_of(circuit)
                options.setdefault(rank, []).append(Option(rank, Use(recipe, ()), circuit))
            if options and not min(options).inexact and self._is_late():
                break
        # Those of one rank are mostly the same recipe, so one of each comes before the rest of them.
        return [own[0] for _, own in sorted(options.items())] + [x for own in options.values() for x in own[1:]]

    def _filled(self, outline: Outline, known: Mapping[int, bool], width: int) -> Iterator[list[Operation | Option]]:
        """Yield the outline with a recipe for each operation that is no gate, if all have one."""
        places = [place for place, each in enumerate(outline) if not is_gate(each)]
        parts: list[Operation | Option] = [*outline]
        labels, start = Labels(known), 0
        for place in places:
            for each in outline[start:place] if known else ():
                labels.apply(each)
            start, setting = place, (outline[place], labels.known(), range(width))
            if len(places) == 1:
                options = islice(self._options(*setting), _ALTERNATIVES)
                yield from ([*outline[:place], each, *outline[place + 1 :]] for each in options)
                return
            if (best := next(self.proved_options(*setting), None)) is None:
                return
            parts[place] = best
        yield parts

    def _circuit(self, parts: Sequence[Operation | Option], width: int) -> Circuit:
        arrays = []
        for are_options, own in groupby(parts, lambda part: isinstance(part, Option)):
            if are_options:
                arrays += [rewired(x.circuit.gates, np.array(x.use.wires)) for x in own if isinstance(x, Option)]
            else:
                arrays.append(circuit_of(own, width, self._variables)[0].gates)  # type: ignore[arg-type]
        return Circuit(joined(arrays), width, TYPES)

    def rank_of(self, circuit: Circuit) -> Rank:
        if self.gates == GateClass.REVERSIBLE:
            foreign = sum(count for name, count in circuit.counts().items() if name not in _REVERSIBLE)
            return Rank(foreign, self._score(circuit))
        circuit = simplified(circuit.to_nam()[0], self._variables, seed=0)
        return Rank(int(circuit.letter_counts[RZ, ANY_ANGLE]) * (self.gates != GateClass.ANY), self._score(circuit))
