"""Path sums (Amy 2018): a circuit as a sum, over one variable for each `h`, of a phase and the parities at its outputs.

Take some variables whose joint flip changes no output. If it changes the phase by a sign (-1)^Q, the paths with Q = 1
cancel, so Q = 0 can be solved for another variable. If it changes it by i (-1)^Q, the sum is a quarter turn on Q. Where
Q has products, their sum is given a variable of its own, which is never summed and is taken for independent of its
factors. That loses some identities, but nothing is ever multiplied out, so the method works at any width.
"""

from collections.abc import Collection

from superopt.checker.circuits.checks import Comparison, with_generic_fences
from superopt.checker.circuits.signatures import FLAT, Polynomial, Slope, difference, members
from superopt.circuit.angles import EIGHTH, Variables
from superopt.circuit.circuit import Circuit, joined
from superopt.circuit.gates import CX, RZ, H, X

# Terms and products looked at: about a second.
_MOST_WORK = 10_000_000
_MOST_POSTPONED = 16


def by_path_sums(first: Circuit, second: Circuit, variables: Variables) -> Comparison:
    """Compare the phases of `nam` circuits whose `h` gates correspond, on the paths that do not cancel."""
    excess = difference(first, second, variables)
    return Comparison(None) if excess is None else by_excess(first, excess, variables)


def by_excess(
    circuit: Circuit, excess: Polynomial, variables: Variables, zeros: Collection[int] = (), others: int = 0
) -> Comparison:
    """Return whether a phase is constant on the paths of a circuit that do not cancel, if the `zeros` start as 0.

    After the circuit's own variables, the phase may have so many `others`.
    """
    paths = _PathSum(circuit, variables, excess, zeros, others)
    paths.follow()
    return Comparison(True, excess.error, excess.phase) if excess.is_constant() else Comparison(None)


def by_joined_path_sum(first: Circuit, second: Circuit, variables: Variables) -> Comparison:
    """Compare any `nam` circuits by whether one, and then the inverse of the other, sums to the identity."""
    both = first.with_gates(joined([with_generic_fences(first).gates, with_generic_fences(second).inverse().gates]))
    paths = _PathSum(both.on_wires(both.used_wires()), variables)
    return paths.as_identity() if paths.follow(_MOST_WORK) else Comparison(None)


class _PathSum:
    """A path sum, whose `summable` variables are those of `h` gates that are still summed over and in no product.

    Terms that have such variables are `open`, and the others `settled`. If there is an `excess`, only sums that leave
    it alone are done, so that they hold with and without it. The others are `postponed`, since a later sum may show
    that what they do to it is nothing. The circuit's own angles then matter only if they are multiples of pi/4.
    """

    def __init__(
        self,
        circuit: Circuit,
        variables: Variables,
        excess: Polynomial | None = None,
        zeros: Collection[int] = (),
        others: int = 0,
    ) -> None:
        self._circuit, self._excess = circuit, excess
        self._open, self._settled = Polynomial(variables), Polynomial(variables)
        self._inputs = [0 if wire in zeros else 2 << wire for wire in range(circuit.width)]
        self._wires = list(self._inputs)
        self._summable = self._work = 0
        self._postponed: list[int] = []
        self._first_product = 2 << circuit.width + circuit.counts().get("h", 0) + others
        self._products: dict[tuple[int, int], tuple[frozenset[tuple[int, int]], int]] = {}

    def follow(self, most_work: float = float("inf")) -> bool:
        """Take in the gates, and try each sum as soon as it is complete."""
        wires, output = self._wires, 1 << self._circuit.width
        for index, (kind, (wire, *others), angle) in enumerate(self._circuit):
            if kind == X:
                wires[wire] ^= 1
            elif kind == CX:
                wires[others[0]] ^= wires[wire]
            elif kind == RZ and self._excess is not None and (angle.rest or angle.variable):
                self._open.add_other(wires[wire], index, 1)
            elif kind == RZ:
                self._open.add(wires[wire], angle)
            elif kind == H:
                taken, wires[wire], output = wires[wire], 0, output << 1
                direction = self._hidden_direction(taken)
                self._open.add_sign(taken, output)
                wires[wire], self._summable = output, self._summable | output
                if direction:
                    self._sum_with_postponed(direction)
                self._work += len(self._open) + len(wires) + output.bit_length() // 8
                if self._work > most_work:
                    return False
        return True

    def as_identity(self) -> Comparison:
        """Compare it with the identity, after trying again the sums that failed: later ones may have freed them."""
        before = None
        while before != self._summable and self._work <= _MOST_WORK:
            before = self._summable
            for place in members(before):
                if self._summable >> place & 1 and not any(wire >> place & 1 for wire in self._wires):
                    self._work += len(self._open) + len(self._wires)
                    if self._work <= _MOST_WORK:
                        self._sum_along(1 << place)
        self._open.move_into(self._settled, lambda _: True)
        if self._wires != self._inputs or not self._settled.is_constant():
            return Comparison(None)
        return Comparison(True, self._open.error + self._settled.error, self._open.phase + self._settled.phase)

    def _hidden_direction(self, parity: int) -> int:
        """Return summable variables, the newest that will do, whose flip changes the parity and no wire; or 0."""
        pivots: list[int] = []
        for row in [*filter(None, (wire & self._summable for wire in self._wires)), parity & self._summable]:
            for pivot in pivots:
                row = min(row, row ^ pivot)
            pivots.append(row)
        direction = 1 << pivots.pop().bit_length() >> 1
        for pivot in sorted(filter(None, pivots)) if direction else ():
            if (pivot & direction).bit_count() % 2:
                direction |= 1 << pivot.bit_length() - 1
        return direction

    def _sum_with_postponed(self, direction: int) -> None:
        # Two sums may do the same to the excess, and then their joint flip leaves it alone.
        has_summed = self._sum_along(direction)
        if not has_summed and self._excess is not None and self._slope_along(direction) is not None:
            joint = [direction ^ each for each in self._postponed]
            self._postponed = [*self._postponed, direction][-_MOST_POSTPONED:]
            has_summed = any(map(self._sum_along, joint))
        while has_summed:
            has_summed = any(map(self._sum_along, self._postponed))

    def _slope_along(self, direction: int) -> Slope | None:
        if not direction or any((wire & direction).bit_count() % 2 for wire in self._wires):
            return None
        return self._open.slope(direction, 1 << direction.bit_length() - 1)

    def _sum_along(self, direction: int) -> bool:
        if (slope := self._slope_along(direction)) is None:
            return False
        gone = 1 << direction.bit_length() - 1
        if self._excess is not None and self._excess.slope(direction, gone) != FLAT:
            return False
        factors = sum({1 << place for product in slope.products for place in product})
        solved = 1 << (slope.parity & self._summable & ~factors).bit_length() >> 1
        if not (solved or slope.quarters % 2 or slope == FLAT):
            return False
        self._work += 20 * len(slope.products)
        self._substitute(gone, 0)
        exponent = slope.parity ^ slope.quarters // 2 ^ self._as_parity(slope.products, factors)
        if slope.quarters % 2:  # 1 + i (-1)^Q is exp(i pi/4) (-i)^Q, but for its size
            self._open.phase += EIGHTH
            self._open.add_eighths(exponent, -2)
        elif solved:
            self._substitute(solved, exponent ^ solved)
        self._open.move_into(self._settled, lambda parity: not parity & self._summable)
        rest = ((each ^ direction if each & gone else each) & self._summable for each in self._postponed)
        self._postponed = list(filter(None, rest))
        return True

    def _substitute(self, variable: int, value: int) -> None:
        self._summable &= ~variable
        self._wires[:] = [wire ^ variable ^ value if wire & variable else wire for wire in self._wires]
        self._open.substitute(variable, value)
        if self._excess is not None:
            self._excess.substitute(variable, value)

    def _as_parity(self, products: frozenset[tuple[int, int]], factors: int) -> int:
        """Return the parity of a sum of products: the same for the same sum, and additive."""
        self._summable &= ~factors
        parity = 0
        while products:
            new = products, self._first_product << len(self._products)
            known, variable = self._products.setdefault(max(products), new)
            products, parity = products ^ known, parity ^ variable
            self._work += len(known)
        return parity
