"""Puts the gates of a cubic form into a window's skeleton. A parity that the wires do not hold gets an ancilla.

A gate waits until one of its variables is about to be retired. If it needs a parity that only a later `h` makes, an
ancilla in |+> stands in for that: it holds the parity plus an unknown *offset*. Once the wires hold the parity, it is
added on and the offset is measured, and a Clifford undoes what that did. This is a Hadamard gadget in which the data
stays on its wires. Where a Toffoli gate and its undoing have become one product, it is a temporary AND.

A value that leaves the wires and comes back is copied meanwhile, if anything needs it.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import combinations, count

from superopt.algebra.gf2 import Echelon, bits_of, echelon, remainder
from superopt.circuit.angles import Angle
from superopt.circuit.gadgets import CCZ, CZ, END, MEASURE, PREPARE, RELEASE
from superopt.circuit.gates import CX, RZ, Gate, H, X
from superopt.synthesis.gadgets.forms import Form
from superopt.synthesis.gadgets.layers import Layer, Window
from superopt.synthesis.tcount.columns import points_of

# Kinds for notes among the gates: that a wire is 0 from here until its next gate, and that a layer ends.
CLEAN, LAYER_END = -1, -2
_SIGNS = (1, 1, 1, -1, -1, -1, 1)
# The gates of one layer mostly find the wires alike.
_echelon = lru_cache(maxsize=4)(echelon)


def scheduled(window: Window, form: Form, may_measure: bool, is_stopped: Callable[[], bool]) -> list[Gate]:
    """Return the gates, with notes, or raise `TimeoutError`. Each ancilla has a wire of its own, after the window's."""
    return _Schedule(window, form, may_measure, is_stopped).gates()


class _Schedule:
    """`labels` has what each wire holds. `excess` is the phase that the gates so far add to the input's, by parity."""

    def __init__(self, window: Window, form: Form, may_measure: bool, is_stopped: Callable[[], bool]) -> None:
        self._window, self._measured = window, window.measurable if may_measure else 0
        self._labels = dict(enumerate(window.start))
        self._values = (2 << window.variables) - 2  # the offsets come after these
        self._ancillas = count(window.width)
        self._excess: dict[int, int] = {}
        self._gates = [Gate(CLEAN, (wire,)) for wire, label in self._labels.items() if not label]
        self._waiting = sorted([*form.products, *((column,) for column in form.columns)], key=max)
        self._may_measure, self._is_stopped = may_measure, is_stopped

    def gates(self) -> list[Gate]:
        for layer, retires in zip(self._window.layers, self._window.retires, strict=True):
            self._follow(layer)
            if layer.wire is not None:
                (self._retire if retires else self._set_aside)(layer.wire, layer.output)
                self._hadamard(layer.wire, layer.output)
            self._gates.append(Gate(LAYER_END, ()))
        for factors in self._waiting:
            self._apply(factors)
        self._gates += self._clifford(self._excess.items(), -1, None)
        return self._gates

    def _follow(self, layer: Layer) -> None:
        """Make the skeleton's gates, but for those that known values make needless."""
        for parity, eighths in layer.rotations:
            self._add_phase(parity, -eighths)
        for gate in layer.gates:
            first = self._labels[gate.wires[0]]
            if gate.kind == X or (gate.kind == CX and first == 1):
                self._flip(gate.wires[-1])
            elif gate.kind == CX and first:
                self._add_into(*gate.wires)
            elif first > 1:
                self._gates.append(gate)

    def _retire(self, wire: int, output: int) -> None:
        """Make the gates that need the wire's variable, and leave no excess that depends on it."""
        variable, first = self._labels[wire] & ~1, len(self._gates)
        while self._waiting and max(self._waiting[-1]) >= variable:
            self._apply(self._waiting.pop(), wire)
        holders = [other for other, label in self._labels.items() if label & variable and other != wire]
        for other in holders:
            self._add_into(wire, other)
        if variable & self._measured:
            self._measure(wire, variable)
            return
        correction = []
        for kind, wires, angle in self._correction(wire, variable):
            correction.append(Gate(kind, wires, angle) if wires == (wire,) else Gate(CZ, (wires[0], wire)))
        # A Toffoli gate that clears its target is cheaper only if it comes last.
        place = len(self._gates) if output or holders or self._may_measure else first
        self._gates[place:place] = correction

    def _set_aside(self, wire: int, output: int) -> None:
        """Make the gates that can do with the wires as they are and need this one, and then copy its value."""
        held, needs = 0, self._labels[wire] & ~1
        wires = range(self._window.width)
        if not remainder(needs, echelon(self._labels[other] & ~1 for other in wires if other != wire))[0]:
            return
        for other in wires:
            held |= self._labels[other]
        rows = self._rows(wires)
        for factors in [each for each in self._waiting if not any(factor & ~held for factor in each)]:
            found = [remainder(factor, rows) for factor in factors]
            if not any(rest for rest, _ in found) and any(summands >> wire & 1 for _, summands in found):
                self._waiting.remove(factors)
                self._apply(factors, wire)
        self._labels[copy := next(self._ancillas)] = 0
        self._add_into(wire, copy)

    def _hadamard(self, wire: int, output: int) -> None:
        if self._labels[wire] == 1:  # from 0, the next Toffoli gate is cheaper
            self._flip(wire)
            self._add_phase(output, 4)
        self._gates += [Gate(H, (wire,)), *[Gate(CLEAN, (wire,))] * (not output)]
        self._labels[wire] = output
        if len(self._labels) > self._window.width:
            others = [other for other in self._labels if other != wire]
            rest, summands = remainder(output & ~1, self._rows(others))
            if not rest and summands >> self._window.width - 1:
                self._release([wire, *_members(summands, others)])

    def _release(self, wires: list[int]) -> None:
        """Free an ancilla among wires whose values sum to nothing: one that has an offset, if any has."""
        ancilla = max(wires, key=lambda wire: (self._labels[wire] > self._values | 1, wire))
        for wire in wires:
            if wire != ancilla:
                self._add_into(wire, ancilla)
        label = self._labels[ancilla]
        if label == 1:
            self._flip(ancilla)
        elif label:
            self._measure(ancilla, 1 << label.bit_length() - 1)
            self._gates.append(Gate(RELEASE, (ancilla,)))
        del self._labels[ancilla]

    def _measure(self, wire: int, variable: int) -> None:
        self._gates += [Gate(MEASURE, (wire,)), *self._correction(wire, variable), Gate(END, (wire,))]

    def _correction(self, wire: int, variable: int) -> list[Gate]:
        """Return the gates that cancel, where the wire is 1, how the excess depends on its own variable."""
        label, slope, total = self._labels[wire], [], 0
        for parity in [each for each in self._excess if each & variable]:
            eighths = self._excess.pop(parity)
            slope.append((parity ^ label, 2 * eighths))
            total += eighths
            self._add_phase(parity ^ label, eighths)
        return self._clifford(slope, 1, wire, -total)

    def _clifford(self, terms: Iterable[tuple[int, int]], sign: int, wire: int | None, constant: int = 0) -> list[Gate]:
        """Return `rz` and `cz` gates for a sum of rotations that is Clifford. Its constant goes on the wire, if any."""
        if self._is_stopped():
            raise TimeoutError
        others = [other for other in self._labels if other != wire]
        rows = _echelon(tuple(self._labels[other] & ~1 for other in others))
        flipped = sum((self._labels[other] & 1) << place for place, other in enumerate(others))
        on_wires = Counter[int]()
        for parity, eighths in terms:
            summands = _projected(parity & ~1, rows)
            is_negated = (parity ^ (summands & flipped).bit_count()) & 1
            constant += sign * eighths * is_negated
            on_wires[summands] += sign * eighths * (1 - 2 * is_negated)
        singles, pairs = Counter[int](), defaultdict[int, tuple[int, int]](lambda: (0, 0))
        for summands, eighths in on_wires.items():
            for bit in bits_of(summands * bool(eighths % 8)):
                singles[bit] += eighths
                ones, twos = pairs[bit]  # the two bits of each pair's sum
                odd = summands * (eighths & 1)
                pairs[bit] = ones ^ odd, twos ^ summands * (eighths >> 1 & 1) ^ ones & odd
        gates = [Gate(RZ, (wire,), Angle(constant % 8))] if wire is not None and constant % 8 else []
        for bit, eighths in sorted(singles.items()):
            own = others[bit.bit_length() - 1]
            gates += [Gate(RZ, (own,), Angle(eighths % 8))] * bool(eighths % 8)
            gates += (Gate(CZ, (other, own)) for other in _members(pairs[bit][1] & bit - 1, others))
        return gates

    def _apply(self, factors: tuple[int, ...], preferred: int | None = None) -> None:
        """Make a Toffoli or T gate between ladders of `cx`. If it can, only these change the `preferred` wire."""
        points = sorted(points_of(factors) if len(factors) == 3 else factors, key=int.bit_count)
        rows = self._rows(self._labels)
        for point in points:
            if remainder(point, rows)[0]:
                preferred = next(self._ancillas)
                self._labels[preferred] = point | 2 << self._window.variables + preferred
                self._gates.append(Gate(PREPARE, (preferred,)))
                rows = self._rows(self._labels)
        wires = list(self._labels)
        sums = _with_own_wires(
            [remainder(each, rows)[1] for each in factors], 0 if preferred is None else 1 << wires.index(preferred)
        )
        ladder = [
            (other, wires[own.bit_length() - 1]) for own, rest in sums.items() for other in _members(rest ^ own, wires)
        ]
        targets = tuple(wires[own.bit_length() - 1] for own in reversed(sums))
        for pair in ladder:
            self._add_into(*pair)
        parities = [self._labels[wire] for wire in targets]
        for parity, sign in zip(points_of(parities) if len(targets) == 3 else parities, _SIGNS, strict=False):
            self._add_phase(parity, sign)
        self._gates.append(Gate(CCZ, targets) if len(targets) == 3 else Gate(RZ, targets, Angle(1)))
        for pair in reversed(ladder):
            self._add_into(*pair)

    def _rows(self, wires: Iterable[int]) -> Echelon:
        return _echelon(tuple(self._labels[wire] & self._values for wire in wires))

    def _add_into(self, control: int, target: int) -> None:
        self._labels[target] ^= self._labels[control]
        self._gates += [Gate(CX, (control, target)), *[Gate(CLEAN, (target,))] * (not self._labels[target])]

    def _flip(self, wire: int) -> None:
        self._labels[wire] ^= 1
        self._gates += [Gate(X, (wire,)), *[Gate(CLEAN, (wire,))] * (not self._labels[wire])]

    def _add_phase(self, parity: int, eighths: int) -> None:
        if parity > 1 and (total := (self._excess.pop(parity & ~1, 0) + eighths * (1 - 2 * (parity & 1))) % 8):
            self._excess[parity & ~1] = total


def _members(summands: int, wires: list[int]) -> Iterator[int]:
    return (wires[bit.bit_length() - 1] for bit in bits_of(summands))


def _projected(parity: int, rows: Echelon) -> int:
    """Return the rows that sum to it, once each variable that leads no row is taken for 0."""
    summands = 0
    while parity:
        row, own = rows.get(parity.bit_length()) or (1 << parity.bit_length() - 1, 0)
        parity, summands = parity ^ row, summands ^ own
    return summands


def _with_own_wires(sums: list[int], preferred: int) -> dict[int, int]:
    """Return a basis of the span of these sums of wires, each under a wire that no other has; with the fewest wires."""
    best: dict[int, int] = {}
    support = 0
    for each in sums:
        support |= each
    wanted = [preferred] if preferred & support else []
    for later in combinations([*bits_of(support)][-4 if support.bit_count() > len(sums) else -2 :], 2):
        basis, left = dict[int, int](), list(sums)
        for bit in (*wanted, *later, *bits_of(support)):
            if row := next((each for each in left if each & bit), 0):
                left = [each ^ row * bool(each & bit) for each in left]
                basis = {own: each ^ row * bool(each & bit) for own, each in basis.items()} | {bit: row}
        best = min(best or basis, basis, key=lambda own: sum(map(int.bit_count, own.values())))
    return best or {support: support}
