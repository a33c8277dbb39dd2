"""Follows which wires have known values, and which hold the same function as before.

Each wire has a random label for its function. Labels add as functions do, and 0 and 1 are the constants. Nothing
rests on them: the checker works out for itself whatever a recipe relies on.
"""

import random
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from functools import reduce
from operator import xor

from superopt.circuit.operations import (
    Addition,
    Condition,
    Flip,
    Literal,
    Operation,
    inverse,
    wires_changed,
    wires_of,
)


class Labels:
    def __init__(self, known: Mapping[int, bool]) -> None:
        generator = random.Random(0)
        self._wires: dict[int, int] = defaultdict(lambda: generator.getrandbits(128), known)
        self._products: dict[frozenset[int], int] = defaultdict(lambda: generator.getrandbits(128))
        self._before_sums: dict[Hashable, dict[int, int]] = {}

    def known(self) -> dict[int, bool]:
        return {wire: bool(label) for wire, label in self._wires.items() if label < 2}

    def of(self, condition: Condition) -> int:
        if isinstance(condition, Literal):
            return self._wires[condition.wire] ^ (not condition.value)
        labels = map(self.of, condition.operands)
        return (reduce(xor, labels, 0) if condition.is_parity else self._product(labels)) ^ (not condition.value)

    def reset(self, wire: int) -> None:
        self._wires[wire] = 0

    def forget(self, wires: Iterable[int]) -> None:
        for wire in wires:
            self._wires.pop(wire, None)

    def apply(self, operation: Operation) -> None:
        if not (changed := wires_changed(operation)):
            return
        holds = self._product(map(self.of, getattr(operation, "controls", ())))
        if isinstance(operation, Flip):
            self._wires[operation.target] ^= holds
        elif holds and isinstance(operation, Addition):
            old, restored = {wire: self._wires[wire] for wire in changed}, self._before_sums.get(self._key(operation))
            self.forget(changed)
            self._wires.update(restored or {})
            self._before_sums[self._key(inverse(operation))] = old
        elif holds:
            self.forget(changed)

    def _key(self, operation: Operation) -> Hashable:
        return operation, frozenset((wire, self._wires[wire]) for wire in wires_of(operation))

    def _product(self, labels: Iterable[int]) -> int:
        factors = frozenset(labels) - {1}
        return self._products[factors] if len(factors) > 1 and 0 not in factors else min(factors, default=1)
