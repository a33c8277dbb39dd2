"""The checker's own account of which wires surely have a value, on every path through a circuit.

A wire's value is a sum of atoms modulo 2. An atom is 1, or unknown, or a product of values. Equal products are the
same atom, so a wire that is computed and uncomputed is known again.
"""

from collections.abc import Hashable, Iterable, Mapping
from itertools import count

from superopt.circuit.operations import (
    Addition,
    Condition,
    Controlled,
    Flip,
    Literal,
    Operation,
    inverse,
    wires_changed,
    wires_of,
)

_Value = frozenset[int]
_ZERO, _ONE = _Value(), _Value([0])


class Values:
    def __init__(self, known: Mapping[int, bool]) -> None:
        self._values = {wire: _ONE if value else _ZERO for wire, value in known.items()}
        self._atoms = count(1)
        self._products: dict[frozenset[_Value], _Value] = {}
        self._sums: dict[Hashable, list[_Value]] = {}  # what the inverse of each addition would restore

    def holds(self, literal: Literal) -> bool:
        return self._of(literal) == _ONE

    def reset(self, wire: int) -> None:
        self._values[wire] = _ZERO

    def forget(self, wires: Iterable[int]) -> None:
        for wire in wires:
            self._values[wire] = _Value([next(self._atoms)])

    def apply(self, operation: Operation) -> None:
        if isinstance(operation, Flip):
            self._values[operation.target] = self._of(Literal(operation.target)) ^ self._all(operation.controls)
        elif isinstance(operation, Addition | Controlled) and self._all(operation.controls) == _ZERO:
            return
        elif isinstance(operation, Addition):
            old, key = [self._of(Literal(wire)) for wire in operation.targets], self._key(operation)
            self.forget(operation.targets)
            self._values.update(zip(operation.targets, self._sums.get(key, ()), strict=False))
            self._sums[self._key(inverse(operation))] = old
        else:
            self.forget(wires_changed(operation))

    def _key(self, operation: Operation) -> Hashable:
        return operation, *(self._of(Literal(wire)) for wire in sorted(wires_of(operation)))

    def _of(self, condition: Condition) -> _Value:
        if isinstance(condition, Literal):
            if condition.wire not in self._values:
                self.forget([condition.wire])
            value = self._values[condition.wire]
        elif condition.is_parity:
            value = _ZERO
            for operand in condition.operands:
                value ^= self._of(operand)
        else:
            value = self._all(condition.operands)
        return value if condition.value else value ^ _ONE

    def _all(self, conditions: Iterable[Condition]) -> _Value:
        factors = frozenset(map(self._of, conditions)) - {_ONE}
        if _ZERO in factors or len(factors) < 2:
            return min(factors, key=len, default=_ONE)
        return self._products.setdefault(factors, _Value([next(self._atoms)]))
