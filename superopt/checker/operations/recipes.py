"""Proves recipes, and puts their gates in the place of a program's operations."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from superopt import limits
from superopt.checker.circuits.checks import Comparison
from superopt.checker.operations.comparison import compare_operations, is_well_formed
from superopt.checker.operations.gates import TYPES, circuit_of
from superopt.checker.operations.values import Values
from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit, joined, rewired
from superopt.circuit.dense import nam_gates
from superopt.circuit.gates import ANYTHING, CX, FENCE, RESET, H, X
from superopt.circuit.layouts import Layouts
from superopt.circuit.operations import Flip, Operation, Recipe, Use, all_set, as_one, is_gate, on_wires, wires_of
from superopt.circuit.promise import Promise
from superopt.errors import ProofError
from superopt.formats.ancillas import with_ancilla_register
from superopt.formats.program import Program
from superopt.translation.fences import Fence
from superopt.translation.lowering import Phase


class ProvedGates(NamedTuple):
    """An operation is exp(i `phase`) times the `circuit`, to within `error`."""

    circuit: Circuit
    phase: Phase
    error: float = 0.0


@dataclass(frozen=True)
class Built:
    """The `program` that a `source` becomes, with the `uses` for its operations in turn.

    An operation with no use has its definition, or stays a fence. Spare qubits may have been `added` after the others.
    """

    source: Program
    uses: Sequence[Use | None]
    added: int
    program: Program
    error: float


class RecipeChecker:
    """Proves the recipes of one program, each once."""

    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self._proved: dict[tuple[Recipe, Operation | None], ProvedGates | None] = {}
        self._compared: dict[Hashable, Comparison] = {}

    def accepts(self, recipe: Recipe) -> bool:
        return self._gates(recipe, recipe.meaning) is not None

    def built(
        self, source: Program, uses: Sequence[Use | None], promise: Promise, added: int = 0, on_device: bool = False
    ) -> Built:
        """Return the source with its operations built, or raise `ProofError`.

        The `added` qubits are a device's spare ones, or else the promise's ancillas.
        """
        _require(on_device or added <= promise.ancillas)
        spans = [use.span if use else 1 for use in uses]
        _require(min(spans, default=1) > 0 and sum(spans) == sum(fence.meaning is not None for fence in source.fences))
        width, types = source.registers.qubits + added, dict.fromkeys(source.circuit.types)
        wire_map = np.array([*range(source.registers.qubits), width, width + 1])
        # A use may name spare qubits that its gates do not touch, and that the program therefore does not get.
        named = {*range(width), *(wire for use in uses if use for wire in use.wires)}
        ancillas = () if on_device else (wire for wire in named if wire >= source.registers.qubits)
        values = Values(dict.fromkeys(named if promise.from_zero else (*promise.clean, *ancillas), False))
        follows_values, left = any(use and use.recipe.known for use in uses), list(uses)[::-1]
        arrays, fences, error, size = [], [], 0.0, 0
        blocks: list[tuple[Sequence[int], Phase]] = [(range(width), Phase())]
        for gates, fence, marks, role in (statements := _statements(source)):
            arrays.append(rewired(gates.gates, wire_map))
            if follows_values and left:
                _follow(values, gates)
            if fence is None:
                break
            own = None
            if fence.meaning is not None:
                following = list(islice(statements, use.span - 1 if (use := left.pop()) else 0))
                _require(not any(len(between) for between, *_ in following))
                own = self._placed([fence, *(each[1] for each in following)], use, values, blocks[-1][0])
            if own is None:
                arrays.append(rewired(marks.gates, wire_map))
                fence = fence._replace(held=tuple(wire_map[list(fence.held)].tolist()), meaning=None)
                if fence.phase is not None:
                    fence = fence._replace(phase=_sum(fence.phase, blocks.pop()[1]))
                blocks += [(fence.qubits, Phase())] * (fence.boundary < fence.blocks)
                fences.append(fence)
                if role == RESET:
                    values.reset(*fence.qubits)
                elif role == ANYTHING:
                    values.forget(fence.held)
            else:
                limits.check(size := size + len(own.circuit), limits.GATES, "the number of gates after expansion")
                types.update(dict.fromkeys(own.circuit.types))
                kinds = {each: kind for kind, each in enumerate(types)}
                arrays.append(joined([own.circuit.gates]))
                arrays[-1]["kind"] = np.array([kinds[each] for each in own.circuit.types])[arrays[-1]["kind"]]
                blocks[-1][1].include(own.phase)
                error += own.error
        program = replace(
            source,
            registers=source.registers._replace(qubits=width),
            circuit=Circuit(joined(arrays), width + 2, tuple(types)),
            fences=fences,
            phase=_sum(source.phase, blocks[0][1]),
        )
        if on_device and added:
            program = replace(program, layouts=Layouts.identity(width)._replace(qubits=width - added))
        return Built(source, uses, added, program if on_device else with_ancilla_register(program, added), error)

    def _placed(
        self, fences: Sequence[Fence | None], use: Use | None, values: Values, allowed: Sequence[int]
    ) -> ProvedGates | None:
        """Return the gates for operations in a row, on the program's wires, and follow them with the values."""
        meanings = [(each.meaning, each.qubits) for each in fences if each and each.meaning]
        _require(len(meanings) == len(fences))
        meaning = as_one(operations := [on_wires(own.operation, qubits) for own, qubits in meanings])
        if use is None:
            defined = meanings[0][0].defined()
            gates, wires = defined and ProvedGates(*defined), meanings[0][1]
        else:
            _require(_fits(use, values) and {*wires_of(meaning)} <= {*use.wires})
            gates = self._gates(use.recipe, on_wires(meaning, {wire: k for k, wire in enumerate(use.wires)}))
            _require(gates is not None)
            wires = use.wires
        if gates is None:
            return None
        _require(all(wires[own] in allowed for own in gates.circuit.used_wires().tolist()))
        for operation in operations:
            values.apply(operation)
        places = np.array([wire if wire in allowed else -1 for wire in wires], np.int64)
        return gates._replace(circuit=gates.circuit.with_gates(rewired(gates.circuit.gates, places)))

    def _gates(self, recipe: Recipe, meaning: Operation | None) -> ProvedGates | None:
        if (recipe, meaning) not in self._proved:
            try:
                self._proved[recipe, meaning] = self._prove(recipe, meaning)
            except ProofError:
                self._proved[recipe, meaning] = None
        return self._proved[recipe, meaning]

    def _prove(self, recipe: Recipe, meaning: Operation | None) -> ProvedGates:
        known, width = dict(recipe.known), recipe.width
        if meaning is None or not is_well_formed(meaning, width) or len(known) < len(recipe.known):
            raise ProofError("a recipe has no meaning")
        values, outline, arrays, phase, error, size = Values(known), [], [], Phase(), 0.0, 0
        for are_uses, parts in groupby(recipe.parts, lambda part: isinstance(part, Use)):
            operations = []
            for part in parts:
                if isinstance(part, Use):
                    own, inner = self._gates(part.recipe, part.recipe.meaning), part.recipe.meaning
                    if own is None or inner is None or not _fits(part, values):
                        raise ProofError("a recipe uses another that does not hold")
                    _require(all(0 <= wire < width for wire in part.wires) and size <= limits.GATES)
                    arrays.append(rewired(own.circuit.gates, np.array(part.wires, np.int64)))
                    phase.include(own.phase)
                    error, size, part = error + own.error, size + len(own.circuit), on_wires(inner, part.wires)
                else:
                    _require(is_gate(part) and is_well_formed(part, width))
                values.apply(part)
                operations.append(part)
            outline += operations
            if not are_uses:
                circuit, excess = circuit_of(operations, width, self._variables)
                arrays.append(circuit.gates)
                phase.include(excess)
        if (key := (meaning, recipe.known, *outline)) not in self._compared:  # several may have one outline
            self._compared[key] = compare_operations([meaning], outline, known, self._variables)
        _require(bool((comparison := self._compared[key]).equal))
        phase.add(comparison.phase)
        return ProvedGates(Circuit(joined(arrays), width, TYPES), phase, error + comparison.error)


def _fits(use: Use, values: Values) -> bool:
    """Return whether its wires are distinct, and have the values on which its recipe relies."""
    wires, (known, width) = use.wires, (use.recipe.known, use.recipe.width)
    is_placed = len({*wires}) == len(wires) == width and all(0 <= each.wire < width for each in known)
    return is_placed and all(values.holds(each._replace(wire=wires[each.wire])) for each in known)


def _statements(program: Program) -> Iterator[tuple[Circuit, Fence | None, Circuit, int]]:
    """Yield the gates before each fence of a program as it was read, the fence, its FENCE gates, and its role."""
    circuit, roles, start, marks = program.circuit, program.fence_roles(), 0, 0
    rows = np.flatnonzero(circuit.gates["kind"] == FENCE).tolist()
    for fence in program.fences:
        first, end = rows[marks], rows[marks] + len(fence.wire_sequence)
        yield circuit[start:first], fence, circuit[first:end], roles[marks]
        start, marks = end, marks + len(fence.wire_sequence)
    yield circuit[start:], None, circuit[:0], ANYTHING


def _follow(values: Values, circuit: Circuit) -> None:
    for kind, wires, _ in circuit:
        if circuit.types[kind].body == TYPES[-1].body:
            values.apply(Flip(all_set(wires[:2]), wires[2]))
            continue
        for gate in nam_gates(circuit.types[kind], wires):
            if gate.kind == H:
                values.forget(gate.wires)
            elif gate.kind in (X, CX):
                values.apply(Flip(all_set(gate.wires[:-1]), gate.wires[-1]))


def _sum(first: Phase, second: Phase) -> Phase:
    total = Phase()
    total.include(first)
    total.include(second)
    return total


def _require(holds: bool) -> None:
    if not holds:
        raise ProofError("a recipe could not be proved equal to its operation, so nothing was written")
