"""Gives the ancillas of a schedule real wires, as few as will do, and marks the Toffoli gates that are ANDs."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from superopt.circuit.gadgets import AND, CCZ, CZ, END, MEASURE, PREPARE, RELEASE, UNAND
from superopt.circuit.gates import CX, Gate, H, X
from superopt.synthesis.gadgets.schedule import CLEAN, LAYER_END


class Allowance(NamedTuple):
    """What gadgets may use: so many added `ancillas`, measurements, and ANDs in the place of Toffoli gates."""

    ancillas: int
    may_measure: bool
    uses_ands: bool


class Allocated(NamedTuple):
    """Gates on the window's wires and the `added` ones. `overflow` is the first layer that needs too much, if any."""

    gates: list[Gate]
    added: int
    overflow: int | None = None


def allocated(schedules: Iterable[Sequence[Gate]], width: int, allowance: Allowance) -> Allocated:
    """Return the schedules one after another. An ancilla borrows a wire that is 0 for long enough, if there is one."""
    gates = [gate for own in schedules for gate in _without_idle_copies(own, width)]
    if allowance.uses_ands:
        gates = _marked(_marked(gates, AND)[::-1], UNAND)[::-1]
    ends, wires, placed, layer = _next_changes(gates, width), _Wires(width, allowance.ancillas), list[Gate](), 0
    for place, gate in enumerate(gates):
        if gate.kind == LAYER_END:
            layer += 1
        elif gate.kind == CLEAN:
            wires.give_back(gate.wires[0], ends[place])
        elif (own := wires.for_gate(gate, ends[place])) is None or (gate.kind == PREPARE and not allowance.may_measure):
            return Allocated([], wires.added, layer)
        elif gate.kind == CCZ and allowance.uses_ands and allowance.may_measure and (spare := wires.spare(place)):
            placed += _by_four_t_gates(own, spare[0])
        else:
            placed.append(gate._replace(wires=own))
    return Allocated(placed, wires.added)


class _Wires:
    """The wires that are 0, each with the place of the next gate that needs it, and those that ancillas have."""

    def __init__(self, width: int, most: int) -> None:
        self._width, self._most, self.added = width, most, 0
        self._free: dict[int, float] = {}
        self._lent: dict[int, tuple[int, float]] = {}

    def give_back(self, wire: int, until: float) -> None:
        if wire >= self._width:
            wire, until = self._lent.pop(wire)
        self._free[wire] = until

    def spare(self, until: float) -> tuple[int, ...]:
        """Return a wire that is free past that place, or none."""
        fitting = [wire for wire, own in self._free.items() if own > until]
        if not fitting and self.added < self._most:
            fitting, self.added = [self._width + self.added], self.added + 1
            self._free[fitting[0]] = math.inf
        return tuple(sorted(fitting, key=lambda wire: (self._free[wire], wire))[:1])

    def for_gate(self, gate: Gate, until: float) -> tuple[int, ...] | None:
        """Return its real wires, or None if there is none for an ancilla that it begins, which lasts until then."""
        for wire in gate.wires:
            if wire < self._width:
                self._free.pop(wire, None)
            elif wire not in self._lent:
                if not (spare := self.spare(until)):
                    return None
                self._lent[wire] = spare[0], self._free.pop(spare[0])
        return tuple(wire if wire < self._width else self._lent[wire][0] for wire in gate.wires)


def _next_changes(gates: Sequence[Gate], width: int) -> list[float]:
    """Return per gate, for its last wire, the place of its next gate; or for an ancilla, where that is done with."""
    places: dict[int, float] = {}
    ends = []
    for place, (kind, wires, _) in reversed([*enumerate(gates)]):
        ends.append(places.get(wires[-1], math.inf) if wires else math.inf)
        places.update((wire, place) for wire in wires if (wire >= width) == (kind == CLEAN))
    return ends[::-1]


def _by_four_t_gates(wires: tuple[int, ...], spare: int) -> list[Gate]:
    """Return a `ccz` in which the spare wire stands in for the last (Jones 2013)."""
    a, b, c = wires
    ends = [Gate(kind, (spare,)) for kind in (PREPARE, MEASURE, END, RELEASE)]
    return [ends[0], Gate(AND, (a, b, spare)), Gate(CX, (c, spare)), ends[1], Gate(CZ, (a, b)), *ends[2:]]


def _without_idle_copies(gates: Sequence[Gate], width: int) -> Iterator[Gate]:
    """Yield them without the copies that nothing reads, and with a note where each other ancilla is done with."""
    read, sources = set(range(width)), dict[int, set[int]]()
    for kind, wires, _ in gates:
        if kind == CX:
            sources.setdefault(wires[1], set()).add(wires[0])
        elif kind not in (X, CLEAN):
            read.update(wires)
    queue = list(read)
    for wire in queue:
        queue += (new := sources.get(wire, set()) - read)
        read |= new
    kept = [gate for gate in gates if read.issuperset(gate.wires) and (gate.kind != CLEAN or gate.wires[0] < width)]
    last = {wire: place for place, gate in enumerate(kept) for wire in gate.wires if wire >= width}
    for place, gate in enumerate(kept):
        yield gate
        yield from (Gate(CLEAN, (wire,)) for wire in gate.wires if last.get(wire) == place)


def _marked(gates: Sequence[Gate], mark: int) -> list[Gate]:
    """Return them with the mark on each `ccz` that finds a wire in |+>. For UNAND they must run backward."""
    clean, in_plus, result = set[int](), set[int](), []
    for gate in gates:
        kind, wires, _ = gate
        if kind == CCZ and (ready := in_plus.intersection(wires)):
            gate = Gate(mark, (*(wire for wire in wires if wire != max(ready)), max(ready)))
        if kind == CLEAN:
            clean.update(wires)
        else:
            in_plus.difference_update(wires[:-1] if kind in (X, CX) else wires)
            if kind == PREPARE or (kind == H and wires[0] in clean):
                in_plus.update(wires)
            clean.difference_update(wires)
        result.append(gate)
    return result
