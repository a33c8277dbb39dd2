"""Reduces two programs with fences to pairs of unitary circuits, all of which are equal if the programs are.

Each effect gets a key that is the same in both programs only if it plays the same part. The key has the blocks that
hold it, and how many writes came before to each thing that it reads or writes. The effect then stands as rotations by
unknown angles of its own on its qubits (see `checks.with_generic_fences`). Branches may be decided each way in turn,
while there are few of them, so that it does not matter how their bodies are divided into statements.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from superopt.checker.programs.listing import Effect, Listing, Pair, effects_in, size_of
from superopt.checker.programs.passing import FLOW, Items, Statement
from superopt.circuit.angles import Angle, Variables
from superopt.circuit.circuit import Circuit, gate_array, joined
from superopt.circuit.gates import ANYTHING, RZ, Gate, H
from superopt.formats.program import role_of
from superopt.translation.fences import JUMPS, LOOPS, Fence, is_flow

_MOST_CASES = 512
_MOST_WORK = 2_000_000

# By subject of a test, its value.
Case = Mapping[Hashable, Hashable]


class _Key(NamedTuple):
    """What an effect is, and the `versions` of the data that it uses."""

    statement: Hashable
    versions: frozenset[tuple[Hashable, int]]


class _Mark(NamedTuple):
    """Where an effect stands, or a block of it ends."""

    number: int
    qubits: tuple[int, ...]


class Cases:
    def __init__(self, pair: Pair) -> None:
        self._pair, self._keys = pair, {**_keys(pair.first), **_keys(pair.second)}
        self._numbers: dict[Hashable, int] = {}

    def decided(self) -> list[Case]:
        """Return every way to decide the branches outside loops; none if there are no such branches, or too many."""
        tests: dict[Hashable, set[Hashable]] = {}
        for effect in _decidable(self._pair.first + self._pair.second):
            subject, value = self._test(effect)
            tests.setdefault(subject, set()).add(value)
        count = math.prod(len(values) + 1 for values in tests.values())
        if not tests or count > min(_MOST_CASES, _MOST_WORK // (size_of(self._pair.first) + 1)):
            return []
        return [dict(zip(tests, each, strict=True)) for each in product(*([*own, None] for own in tests.values()))]

    def circuits(self, case: Case) -> tuple[Circuit, Circuit] | None:
        """Return the two circuits, or None if the effects do not correspond. The empty case decides no branch."""
        first, second, width, variables, *_ = self._pair
        flat = [list(self._flattened(items, case, -1, tuple(range(width)), Counter())) for items in (first, second)]
        marks = [dict(item for item in items if isinstance(item, _Mark)) for items in flat]
        if marks[0].keys() != marks[1].keys():
            return None
        generic = {number: _generic(number, {*own, *marks[1][number]}, variables) for number, own in marks[0].items()}
        ours, theirs = (
            Circuit(joined([generic[item.number] if isinstance(item, _Mark) else item.gates for item in items]), width)
            for items in flat
        )
        return ours, theirs

    def as_items(self) -> tuple[Items, Items] | None:
        """Return both for `by_passing`, or None unless they have the same effects in the same order."""
        first, second, width, *_ = self._pair
        ours, theirs = list(effects_in(first)), list(effects_in(second))
        if [self._keys[each] for each in ours] != [self._keys[each] for each in theirs]:
            return None
        held: dict[Effect, tuple[int, ...]] = {}
        for one, other in zip(ours, theirs, strict=True):
            may_jump = any(each.name in JUMPS for each in effects_in([one]))
            held[one] = held[other] = tuple(range(width) if may_jump else sorted({*one.qubits, *other.qubits}))

        def items(listing: Listing) -> Items:
            return [
                item
                if isinstance(item, Circuit)
                else Statement(_role(item), held[item], list(map(items, item.blocks)), item.name != "if_else")
                for item in listing
            ]

        return items(first), items(second)

    def _test(self, branch: Effect) -> tuple[Hashable, Hashable]:
        """Return what a branch tests, and the value that makes it run. Tests of the same bits exclude each other."""
        match branch.condition:
            case ("EQUAL", ("bits", bits), ("value", value)):
                return (bits, self._keys[branch].versions), value
        return self._keys[branch], True

    def _flattened(
        self, items: Listing, case: Case, block: int, loop_qubits: tuple[int, ...], seen: Counter[Hashable]
    ) -> Iterator[Circuit | _Mark]:
        # A jump holds all qubits of its loop, since it decides whether what follows on them runs.
        for item in items:
            if isinstance(item, Circuit):
                yield item
            elif item.name == "if_else" and case:
                subject, value = self._test(item)
                for taken in item.blocks[:1] if case[subject] == value else item.blocks[1:]:
                    yield from self._flattened(taken, case, block, loop_qubits, seen)
            elif any(item.blocks) or item.name not in ("if_else", "for_loop", "switch_case"):
                key = (self._keys[item], block)
                seen[key] += 1
                numbers = [self._number(key, seen[key], part) for part in range(len(item.blocks) + 1)]
                yield _Mark(numbers[0], loop_qubits if item.name in JUMPS else item.qubits)
                for number, inner in zip(numbers[1:], item.blocks, strict=True):
                    yield from self._flattened(
                        inner, {}, number, item.qubits if item.name in LOOPS else loop_qubits, seen
                    )
                    yield _Mark(number, item.qubits)

    def _number(self, *identity: Hashable) -> int:
        return self._numbers.setdefault(identity, len(self._numbers))


def _keys(items: Listing) -> dict[Effect, _Key]:
    writes: Counter[Hashable] = Counter()
    keys = {}
    for effect in effects_in(items):
        versions = frozenset((each, writes[each]) for each in (*effect.access.reads, *effect.access.writes))
        operands = () if effect.blocks else (effect.qubits, effect.clbits)
        keys[effect] = _Key((effect.name, effect.detail, effect.condition, operands), versions)
        writes.update(effect.access.writes)
    return keys


def _role(effect: Effect) -> int:
    if effect.blocks:
        return FLOW if is_flow(effect.operation) else ANYTHING
    return role_of(Fence(effect.operation, (), (), ()))


def with_joined_branches(items: Listing) -> Listing:
    """Return them with adjacent branches of gates on one condition as one. OpenQASM 2 has one for each gate."""
    result: Listing = []
    for item in items:
        last = result[-1] if result else None
        if isinstance(last, Effect) and isinstance(item, Effect) and last.condition == item.condition:  # noqa: SIM102
            if all(
                each.name == "if_else" and len(each.blocks) == 1 and not any(effects_in(each.blocks[0]))
                for each in (last, item)
            ):
                qubits = tuple(sorted({*last.qubits, *item.qubits}))
                result[-1] = replace(last, qubits=qubits, blocks=[last.blocks[0] + item.blocks[0]])
                continue
        result.append(item)
    return result


def _decidable(items: Listing) -> Iterator[Effect]:
    """Yield the branches outside loops, each of which is decided once in a run."""
    for item in items:
        if isinstance(item, Effect) and item.name == "if_else":
            yield item
            for block in item.blocks:
                yield from _decidable(block)


def _generic(number: int, wires: set[int], variables: Variables) -> np.ndarray:
    gates = []
    for wire, axis in product(sorted(wires), "zx"):
        unknown = variables.number({("effect", number, wire, axis): Fraction(1)})
        gates += [Gate(RZ, (wire,), Angle(variable=unknown)), Gate(H, (wire,))]
    return gate_array(gates)
