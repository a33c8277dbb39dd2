"""Values for unbound parameters, for the methods that need numbers."""

import random
from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

from superopt.checker.programs.expressions import CannotSimulateError, Unknown
from superopt.checker.verdict import UNDECIDED, Verdict
from superopt.circuit.angles import Angle, Variables
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import Gate

_RANGES = ((0.1, 0.9), (-0.9, -0.1), (-1.0, 1.0), (1.0, 9.0), (-9.0, -1.0), (-100.0, 100.0))


class Binding(NamedTuple):
    """A random value in the range for each parameter, which depends only on its name.

    If it `frees_formulas`, so has each angle that is not linear, as though it were a parameter of its own.
    """

    variables: Variables
    low: float
    high: float
    frees_formulas: bool = False

    def gate(self, gate: Gate, counters: Mapping[Hashable, int]) -> Gate:
        if not gate.angle.variable:
            return gate
        terms = self.variables.terms(gate.angle.variable).items()
        total = sum(float(factor) * self._value(name, counters) for name, factor in terms)
        return gate._replace(angle=Angle(gate.angle.eighths, 0, gate.angle.rest + total))

    def circuit(self, circuit: Circuit) -> Circuit:
        if not circuit.is_opaque().any():
            return circuit
        return Circuit.of((self.gate(gate, {}) for gate in circuit), circuit.width)

    def _value(self, name: Hashable, counters: Mapping[Hashable, int]) -> float:
        if not isinstance(name, Unknown):
            return self._drawn(name)
        values = [counters[key] if key in counters else self._drawn(key) for key in name.keys]
        if self.frees_formulas and name.formula is not None:
            return self._drawn((name, values))
        if (value := name.at(values)) is None or not abs(value) < 1e3:  # a large one has lost its last digits
            raise CannotSimulateError
        return value

    def _drawn(self, name: object) -> float:
        return random.Random(repr((name, self.low))).uniform(self.low, self.high)


def for_all_values(variables: Variables, compare: Callable[[Binding], Verdict]) -> Verdict:
    """Return what a comparison of numbers shows for all values of the parameters.

    Analytic angles that agree at a random point agree everywhere. Others, such as abs(a) and a, may agree on a whole
    range, so their samples can only show a difference.
    """

    def attempt(binding: Binding) -> Verdict:
        try:
            return compare(binding)
        except CannotSimulateError:
            return UNDECIDED

    formulas = [each for each in variables.unknowns() if isinstance(each, Unknown) and each.formula is not None]
    verdict = attempt(Binding(variables, *_RANGES[0], frees_formulas=bool(formulas)))
    if verdict or not formulas:
        return verdict
    is_analytic = all(each.is_analytic for each in formulas)
    for low, high in _RANGES:
        verdict = attempt(Binding(variables, low, high))
        if verdict.equal is False or (verdict and is_analytic):
            return verdict
    return UNDECIDED


def has_parameters(variables: Variables) -> bool:
    """Return whether any unknown is a parameter, and not a loop's counter."""
    keys = (key for each in variables.unknowns() if isinstance(each, Unknown) for key in each.keys)
    return any(isinstance(key, tuple) and key[0] != "counter" for key in keys)
