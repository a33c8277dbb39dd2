"""One way to build a circuit with gadgets: a skeleton in windows, each with a cubic form that fits the ancillas."""

import random
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import reduce
from itertools import accumulate
from operator import xor
from typing import NamedTuple

from superopt.circuit.circuit import Circuit, in_turn
from superopt.circuit.gadgets import AND, CCZ, GADGET_TYPES, MEASURE, UNAND
from superopt.circuit.gates import RZ, Gate
from superopt.synthesis.gadgets.allocation import Allocated, Allowance, allocated
from superopt.synthesis.gadgets.forms import Form, forms_of, with_fewer_columns, with_fewer_products
from superopt.synthesis.gadgets.layers import Layer, Window, labellings_of, layers_of
from superopt.synthesis.gadgets.schedule import scheduled
from superopt.synthesis.tcount.hadamards import with_fewest_hadamards

# A longer window is cut before it is tried, since reading one takes quadratic time.
_MOST_LAYERS = 600


class Size(NamedTuple):
    """What is minimised, in this order: T or Toffoli gates, added qubits, and gates."""

    cost: int
    added: int
    gates: int


class Section(NamedTuple):
    """A window with a form, and its schedule."""

    window: Window
    form: Form
    schedule: list[Gate]
    size: Size


class Design:
    """A design for the `nam` circuit `before`, which has no fences. It has no `sections` if nothing fits.

    Once it `is_stopped`, making or changing it raises `TimeoutError`.
    """

    def __init__(
        self,
        before: Circuit,
        zeros: Collection[int],
        allowance: Allowance,
        outputs: Sequence[int],
        is_stopped: Callable[[], bool],
    ) -> None:
        self.before, self._allowance, self._is_stopped = before, allowance, is_stopped
        self._price = (4 if allowance.may_measure else 7) if allowance.uses_ands else 1
        self.sections = self._fitted(layers_of(before, zeros, outputs))

    @staticmethod
    def size_of(sections: Sequence[Section]) -> Size:
        counts, added, gates = zip(*(each.size for each in sections), strict=True)
        return Size(sum(counts), max(added), sum(gates))

    def circuit(self, sections: Sequence[Section]) -> Circuit:
        gates, added, _ = allocated((each.schedule for each in sections), self.before.width, self._allowance)
        return Circuit.of(gates, self.before.width + added, GADGET_TYPES)

    def changed(self, number: int, work: int, generator: random.Random) -> Form:
        """Return another form for a section. This is the part that threads can share."""
        form = self.sections[number].form
        if generator.random() * form.price(4) < len(form.columns):
            return with_fewer_columns(form, work, generator)
        return with_fewer_products(form, work, generator)

    def offer(self, number: int, form: Form) -> bool:
        """Take the form if it makes the section smaller, and return whether that then has fewer gates that count."""
        old = self.sections[number]
        if (form.price(self._price), form.support()) < (old.form.price(self._price), old.form.support()):
            new = self._section(old.window, form)
            if isinstance(new, Section) and (new.size[:2], form.support()) <= (old.size[:2], old.form.support()):
                self.sections[number] = new
        return self.sections[number].size.cost < old.size.cost

    def _fitted(self, layers: Sequence[Layer]) -> list[Section]:
        """Return sections from left to right, each cut short where it would first need too many ancillas."""
        sections: list[Section] = []
        while layers:
            end = _cut(layers, min(len(layers), _MOST_LAYERS))
            while not isinstance(section := self._best_section(Window(layers[:end])), Section):
                if end == 1:
                    return []
                end = _cut(layers, max(min(section, end - 1), 1))
            sections.append(section)
            layers = layers[end:]
        return sections

    def _best_section(self, window: Window) -> Section | int:
        """Return the smallest, or if none fits, the last layer up to which one does."""
        kept = ~1 & ~(window.measurable if self._allowance.may_measure else 0)
        forms = forms_of([parity & kept for layer in window.layers for parity, _ in layer.rotations])
        best, longest = None, 0
        for form in sorted(forms, key=lambda each: each.price(self._price)):
            if best is None or form.price(min(self._price, 4)) <= best.size.cost:
                if isinstance(section := self._section(window, form), Section):
                    best = min(best or section, section, key=lambda each: each.size)
                else:
                    longest = max(longest, section)
        return best or longest

    def _section(self, window: Window, form: Form) -> Section | int:
        schedule = scheduled(window, form, self._allowance.may_measure, self._is_stopped)
        placed = allocated([schedule], window.width, self._allowance)
        return Section(window, form, schedule, self._size(placed)) if placed.overflow is None else placed.overflow

    def _size(self, placed: Allocated) -> Size:
        prices = {AND: 4, UNAND: 4, CCZ: 7} if self._allowance.uses_ands else {CCZ: 1}
        count, measured = 0, None
        for kind, wires, angle in placed.gates:
            measured = wires if kind == MEASURE else measured if kind == RZ else None
            count += prices.get(kind, 0) + (not angle.is_clifford and wires != measured)
        return Size(count, placed.added, len(placed.gates))


def _cut(layers: Sequence[Layer], end: int) -> int:
    """Return an end, at most that, at which no Toffoli gate is half done; or if none is near, that."""
    sums = [0, *accumulate((reduce(xor, (each & ~1 for each, _ in layer.rotations), 0) for layer in layers[:end]), xor)]
    return end if end == len(layers) else next((own for own in range(end, end // 2, -1) if not sums[own]), end)


def designs_for(
    circuit: Circuit, zeros: Collection[int], allowance: Allowance, is_stopped: Callable[[], bool]
) -> Iterator[Design]:
    """Yield designs for a `nam` circuit without fences, the plainest first."""
    yield from (Design(circuit, zeros, allowance, outputs, is_stopped) for outputs in labellings_of(circuit, zeros))
    fewest = in_turn(with_fewest_hadamards(circuit, None))
    yield from (
        Design(fewest, zeros, allowance, outputs, is_stopped) for outputs in reversed([*labellings_of(fewest, zeros)])
    )
