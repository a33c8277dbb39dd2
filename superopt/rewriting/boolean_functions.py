"""What the wires of a `nam` circuit carry, as Boolean functions: it sees through Toffoli gates, however lowered.

Each `h` starts a variable, over which the circuit sums. When an `h` takes the last trace of some variables off the
wires, their sum can be done: if flipping them changes the phase by just a sign (-1)^(z + Q), where z is the variable
of that `h`, then only z = Q remains. So a Toffoli gate's target becomes t + a b, and is seen to be t again later.

A parity is an integer: bit 0 is the constant, and each other bit is a variable. The checker reasons in
the same way, with code of its own.
"""

import random
from collections.abc import Collection
from functools import reduce
from itertools import combinations
from operator import xor

import numpy as np

from superopt.algebra.gf2 import bits_of, echelon, remainder
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import CX, RZ, H

Form = frozenset[tuple[int, int]]  # a sum of products of two variables
# An angle that is no multiple of pi/4 adds this many eighths, which no true sum reaches.
_INEXACT = 1 << 40


class BooleanFunctions:
    """The `values` of a circuit without fences: for each `h`, the parity that its output is on paths that count.

    Their variables are the inputs, free outputs of `h` gates, and products; there are fewer than `count`. Rotations on
    equal values may merge. `hidden` counts the equalities that only products show.
    """

    def __init__(self, circuit: Circuit, zeros: Collection[int] = ()) -> None:
        """Follow the circuit, on whose wires the `zeros` start as 0."""
        self.values: list[int] = []
        self.hidden = 0
        self._wires = [2 << wire for wire in range(circuit.width)]
        # Sums change the variables. This is what each stands for now, in those of `values`.
        self._meaning = {bit: bit for bit in (1, *self._wires)}
        self._wires = [0 if wire in zeros else parity for wire, parity in enumerate(self._wires)]
        self._summable = 0
        self._eighths: dict[int, int] = {}
        self._forms: dict[
            tuple[int, int], tuple[Form, int]
        ] = {}  # by its last product: a form, and a parity equal to it
        wires, gates = self._wires, circuit.gates
        exact = [slot if slot < 8 else _INEXACT for slot in circuit.slots().tolist()]
        for kind, (first, second), eighths in zip(
            gates["kind"].tolist(), gates["wires"][:, :2].tolist(), exact, strict=True
        ):
            if kind == CX:
                wires[second] ^= wires[first]
            elif kind == RZ:
                self._turn(wires[first], eighths)
            elif kind == H:
                self._hadamard(first)
            else:
                wires[first] ^= 1

    @property
    def count(self) -> int:
        return len(self._meaning)

    def labels(self, generator: random.Random) -> np.ndarray:
        """Return a word for each input and each `h`, with the same sums as their values, for `Parities`."""
        words = {bit: generator.getrandbits(63) << 1 for bit in self._meaning} | {1: 1}
        inputs = [2 << wire for wire in range(len(self._wires))]
        return np.array([reduce(xor, map(words.get, bits_of(each))) for each in inputs + self.values], np.uint64)

    def _new_variable(self) -> int:
        bit = 1 << self.count
        self._meaning[bit] = bit
        return bit

    def _turn(self, parity: int, eighths: int) -> None:
        if parity & self._summable:
            signed = -eighths if parity & 1 and eighths < _INEXACT else eighths
            self._eighths[parity & ~1] = self._eighths.get(parity & ~1, 0) + signed

    def _sign(self, first: int, second: int) -> None:
        self._turn(first, 2)
        self._turn(second, 2)
        self._turn(first ^ second, -2)

    def _hadamard(self, wire: int) -> None:
        taken, self._wires[wire] = self._wires[wire], 0
        direction = self._dying_direction(taken)
        change = self._change_along(direction) if direction else None
        if change is None:
            output = self._new_variable()
            self._summable |= output
        else:
            quarters, linear, form = change
            gone = self._sum_along(direction)
            taken &= ~gone
            output = linear ^ self._parity_of(form) ^ quarters >> 1
            if quarters & 1:  # a sum of 1 and i leaves the output free, with a quarter turn
                turned, output = output, self._new_variable()
                self._summable |= output
                self._turn(output ^ turned, -2)
        self._sign(taken, output)
        self._wires[wire] = output
        self.values.append(self._meaning_of(output))

    def _meaning_of(self, parity: int) -> int:
        value = 0
        for bit in bits_of(parity):
            value ^= self._meaning[bit]
        return value

    def _dying_direction(self, taken: int) -> int:
        """Return variables whose flip changes this parity and no wire: the newest that do, or 0."""
        if not taken & self._summable:
            return 0
        rows = echelon(parity & self._summable for parity in self._wires if parity & self._summable)
        rest = remainder(taken & self._summable, rows)[0]
        direction = 1 << rest.bit_length() >> 1
        for length, (row, _) in sorted(rows.items()):
            direction |= ((row & direction).bit_count() & 1) << length - 1
        return direction

    def _change_along(self, direction: int) -> tuple[int, int, Form] | None:
        """Return what the flip adds to the phase, if that is so many quarter turns and a sign: a parity plus a form."""
        total, odd, linear, others = 0, 0, 0, ~(1 << direction.bit_length() - 1)
        form: set[tuple[int, int]] = set()
        for parity, eighths in self._eighths.items():
            if not (parity & direction).bit_count() & 1:
                continue
            if eighths > _INEXACT // 2:
                return None
            total, parity = total + eighths, parity & others
            if eighths & 1:
                linear, odd = linear ^ odd & parity, odd ^ parity
                form.symmetric_difference_update(combinations(bits_of(parity), 2))
            if eighths & 2:
                linear ^= parity
        return None if odd or total & 1 else (total >> 1 & 3, linear, frozenset(form))

    def _sum_along(self, direction: int) -> int:
        """Sum, and return the variable that goes. It is 0 from now on, and the direction's others take it in."""
        gone = 1 << direction.bit_length() - 1
        for bit in bits_of(direction ^ gone):
            self._meaning[bit] ^= self._meaning[gone]
        self._summable ^= gone
        self._wires[:] = [parity & ~gone for parity in self._wires]
        old, self._eighths = self._eighths, {}
        for parity, eighths in old.items():
            self._turn(parity & ~gone, eighths)
        return gone

    def _parity_of(self, form: Form) -> int:
        """Return its parity. A form that is no sum of earlier ones gets a variable, and freezes its factors."""
        parity, is_known = 0, bool(form)
        while form and max(form) in self._forms:
            known, value = self._forms[max(form)]
            form, parity = form ^ known, parity ^ value
        if not form:
            self.hidden += is_known
            return parity
        for first, second in form:
            self._summable &= ~(first | second)
        self._forms[max(form)] = form, self._new_variable()
        return parity ^ self._forms[max(form)][1]
