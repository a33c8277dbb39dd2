"""Compares a `nam` circuit with one that has gadgets, by the difference of their phases on the same paths.

The second is read as a unitary circuit, with a projector onto |0> wherever it claims that a wire is 0. If that whole
equals the first circuit, no projector has lost any norm, so every claim holds. Each PREPARE brings a variable, which
gives a factor of 2 if nothing depends on it, and so makes up for the factors of a PREPARE and a RELEASE.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import count

from superopt.checker.circuits.checks import Comparison
from superopt.checker.circuits.path_sums import by_excess
from superopt.checker.circuits.signatures import Polynomial
from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit
from superopt.circuit.gadgets import AND, CCZ, CZ, END, MEASURE, PREPARE, RELEASE, UNAND
from superopt.circuit.gates import CX, RZ, Gate, H, X


class _MalformedError(Exception):
    """A gadget stands where it means nothing."""


def by_gadgets(first: Circuit, second: Circuit, zeros: Collection[int], variables: Variables) -> Comparison:
    """Compare circuits without fences on the same wires, of which the `zeros` start in |0>."""
    hadamards, prepared, released = (
        int(each.letter_counts[kind].sum()) for each, kind in ((first, H), (second, PREPARE), (second, RELEASE))
    )
    excess, outputs = Polynomial(variables), defaultdict[int, list[int]](list)
    for number, wire in enumerate(first.gates["wires"][first.gates["kind"] == H, 0].tolist(), first.width):
        outputs[wire].append(2 << number)
    start, unused = [0 if wire in zeros else 2 << wire for wire in range(first.width)], 2 << first.width + hadamards
    ours, theirs = (_Paths(excess, sign, start, outputs, unused) for sign in (1, -1))
    try:
        ours.follow(first)
        theirs.follow(second)
    except _MalformedError:
        return Comparison(None)
    for one, other in zip(ours.wires, theirs.wires, strict=True):
        theirs.claim_zero(one ^ other)
    if prepared != released:
        return Comparison(None)
    excess.simplify()
    return (
        by_excess(first, excess, variables, zeros, 1 + prepared)
        if excess
        else Comparison(True, excess.error, excess.phase)
    )


class _Paths:
    """Adds a circuit's phase to a polynomial, times a sign. Variables from `unused` on are for its own needs."""

    def __init__(
        self, polynomial: Polynomial, sign: int, start: list[int], outputs: dict[int, list[int]], unused: int
    ) -> None:
        self._polynomial, self._sign, self.wires = polynomial, sign, list(start)
        self._outputs = [iter(outputs.get(wire, ())) for wire in range(len(start))]
        self._witness = self._last = unused
        self._claims = count()
        self._was_before: dict[int, int] = {}  # what a wire held before its `h`, while only X has acted on it since
        self._ends_in_plus: set[int] = set()

    def follow(self, circuit: Circuit) -> None:
        gates = iter(circuit)
        for gate in gates:
            if gate.kind in (H, PREPARE, RELEASE):
                self._hadamard(gate.kind, gate.wires[0])
            elif gate.kind in (X, CX):
                self._use(gate.wires[:-1])
                self.wires[gate.wires[-1]] ^= 1 if gate.kind == X else self.wires[gate.wires[0]]
            else:
                self._diagonal(gate, gates)
        _require(not self._ends_in_plus and not any(next(each, 0) for each in self._outputs))

    def claim_zero(self, parity: int) -> None:
        """Add a term that vanishes only if the parity is 0. The witness, a free variable, tells that from 1."""
        name = ("claim", next(self._claims))
        self._polynomial.add_other(parity ^ self._witness, name, 1)
        self._polynomial.add_other(self._witness, name, -1)

    def _hadamard(self, kind: int, wire: int) -> None:
        taken, output = self.wires[wire], 0
        if kind == PREPARE:
            _require(wire not in self._ends_in_plus)
            self.claim_zero(taken)
            output = self._last = self._last << 1
        elif kind == H:
            _require(bool(output := next(self._outputs[wire], 0)))
            self._polynomial.add_sign(taken, output)
            if wire in self._ends_in_plus:
                self.claim_zero(output)
        self._ends_in_plus.discard(wire)
        self.wires[wire], self._was_before[wire] = output, taken
        if kind == RELEASE:
            del self._was_before[wire]

    def _diagonal(self, gate: Gate, following: Iterator[Gate]) -> None:
        kind, wires, angle = gate
        if kind == AND:
            _require(wires[-1] in self._was_before)
            self.claim_zero(self._was_before[wires[-1]])
        self._use(wires)
        parities = [self.wires[wire] for wire in wires]
        if kind == RZ:
            self._polynomial.add(parities[0], angle if self._sign > 0 else -angle)
        elif kind == CZ:
            self._polynomial.add_sign(*parities)
        elif kind == MEASURE:
            self._correction(wires[0], following)
        else:
            _require(kind in (CCZ, AND, UNAND))
            self._triple_sign(*parities)
        if kind in (UNAND, MEASURE):
            self._ends_in_plus.add(wires[-1])

    def _correction(self, control: int, following: Iterator[Gate]) -> None:
        outcome = self.wires[control]
        for kind, wires, angle in following:
            if (kind, wires) == (END, (control,)):
                return
            self._use(wires)
            parities = [self.wires[wire] for wire in wires]
            _require(kind in (RZ, CZ) and not angle.rest and not angle.variable)
            if wires == (control,):
                self._polynomial.add_eighths(outcome, self._sign * angle.eighths)
            elif kind == CZ:
                _require(control not in wires)
                self._triple_sign(outcome, *parities)
            else:
                _require(angle.eighths % 2 == 0)
                for parity, sign in ((outcome, 1), (parities[0], 1), (outcome ^ parities[0], -1)):
                    self._polynomial.add_eighths(parity, self._sign * sign * angle.eighths // 2)
        raise _MalformedError

    def _triple_sign(self, a: int, b: int, c: int) -> None:
        for parity, eighths in ((a, 1), (b, 1), (c, 1), (a ^ b, -1), (a ^ c, -1), (b ^ c, -1), (a ^ b ^ c, 1)):
            self._polynomial.add_eighths(parity, self._sign * eighths)

    def _use(self, wires: tuple[int, ...]) -> None:
        """Note that a gate depends on their values."""
        _require(self._ends_in_plus.isdisjoint(wires))
        for wire in wires:
            self._was_before.pop(wire, None)


def _require(holds: bool) -> None:
    if not holds:
        raise _MalformedError
