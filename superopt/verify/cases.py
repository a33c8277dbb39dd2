"""Reduces two programs with fences to pairs of unitary circuits, all of which are equal if the programs are.

Each effect gets a key that is the same in both programs only if it plays the same part: a measurement's includes
how many writes to its bit came before. It then stands as rotations by unknown angles of its own on its qubits
(see `checks.with_generic_fences`). While there are few of them, branches are decided each way in turn, so it does
not matter how their bodies are divided into statements.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterator
from fractions import Fraction
from itertools import product

from superopt.circuit.angles import Angle, Variables
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import RZ, Gate, H
from superopt.formats.kept import KEPT
from superopt.verify.listing import Effect, Listing, bits_read, walk

_MOST_CASES = 512
_MOST_WORK = 2_000_000


def unitary_cases(
    first: Listing, second: Listing, width: int, variables: Variables
) -> Iterator[tuple[Circuit, Circuit] | None]:
    """None stands for a case in which the programs' effects do not correspond."""
    keys = {**_keys(first), **_keys(second)}
    tests: dict[Hashable, set[Hashable]] = {}
    for effect in _decidable(first + second):
        subject, value = _test(effect, keys[effect])
        tests.setdefault(subject, set()).add(value)
    count = math.prod(len(values) + 1 for values in tests.values())
    if count > min(_MOST_CASES, _MOST_WORK // (len(first) + 1)):
        tests = {}
    for values in product(*([*values, None] for values in tests.values())):
        case = dict(zip(tests, values, strict=True))
        flat = [list(_flattened(items, keys, case, Counter())) for items in (first, second)]
        marks = [{item[0]: item[1] for item in items if not isinstance(item, Gate)} for items in flat]
        if marks[0].keys() != marks[1].keys():
            yield None
            continue
        held = {key: sorted({*wires, *marks[1][key]}) for key, wires in marks[0].items()}
        ours, theirs = (Circuit.of(_as_gates(items, held, variables), width) for items in flat)
        yield ours, theirs


def _keys(items: Listing) -> dict[Effect, Hashable]:
    writes: Counter[int] = Counter()
    stores = 0
    keys: dict[Effect, Hashable] = {}
    for item in walk(items):
        if isinstance(item, Gate):
            continue
        if item.name == KEPT:  # it may read and write any bit
            stores += 1
            writes.update([-1])
            keys[item] = (item.name, item.detail, writes[-1])
        elif item.blocks:
            seen = tuple(writes[bit] for bit in bits_read(item.condition)) if item.condition else ()
            keys[item] = (item.name, item.detail, item.condition, (seen, stores))
        elif item.name in ("break_loop", "continue_loop"):
            keys[item] = (item.name,)
        else:
            is_store = item.name == "store"
            stores += is_store
            touched = (*item.clbits, -1) if item.clbits or is_store else ()
            writes.update(touched)
            counts = tuple(writes[bit] for bit in (touched if is_store else item.clbits))
            keys[item] = (item.name, item.detail, item.qubits, item.clbits, counts, stores if touched else 0)
    return keys


def _decidable(items: Listing) -> Iterator[Effect]:
    """The branches outside loops, each of which is decided once in a run."""
    for item in items:
        if isinstance(item, Effect) and item.name == "if_else":
            yield item
            for block in item.blocks:
                yield from _decidable(block)


def _test(branch: Effect, key: Hashable) -> tuple[Hashable, Hashable]:
    """What a branch looks at, and the value that makes it run. Tests of the same bits exclude each other."""
    match branch.condition:
        case ("EQUAL", ("bits", bits), ("value", value)):
            return (bits, key[-1]), value  # type: ignore[index]
    return key, True


def _flattened(
    items: Listing, keys: dict[Effect, Hashable], case: dict[Hashable, Hashable], seen: Counter[Hashable]
) -> Iterator[Gate | tuple[Hashable, tuple[int, ...]]]:
    for item in items:
        if isinstance(item, Gate):
            yield item
        elif item.name == "if_else" and case:
            subject, value = _test(item, keys[item])
            taken = item.blocks[:1] if case[subject] == value else item.blocks[1:]
            yield from (each for block in taken for each in _flattened(block, keys, case, seen))
        elif not item.blocks or any(item.blocks) or item.name in ("while_loop", KEPT):
            seen[keys[item]] += 1
            key = (keys[item], seen[keys[item]])
            yield (key, 0), item.qubits
            for part, block in enumerate(item.blocks, 1):
                yield from _flattened(block, keys, {}, seen)
                yield (key, part), item.qubits


def _as_gates(
    items: list[Gate | tuple[Hashable, tuple[int, ...]]],
    held: dict[Hashable, list[int]],
    variables: Variables,
) -> Iterator[Gate]:
    for item in items:
        if isinstance(item, Gate):
            yield item
            continue
        for wire, axis in product(held[item[0]], "zx"):
            yield Gate(RZ, (wire,), Angle(variable=variables.number({(item[0], wire, axis): Fraction(1)})))
            yield Gate(H, (wire,))
