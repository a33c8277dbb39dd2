"""The layouts of a circuit on a device say where its qubits start and end."""

from collections.abc import Sequence
from typing import NamedTuple


class Layouts(NamedTuple):
    """The wires on which qubit k starts and ends. The first `qubits` are the source's, and the rest are spare.

    Unless it `is_whole`, nothing is known of where the spare qubits that it does not list end.
    """

    initial: tuple[int, ...]
    final: tuple[int, ...]
    qubits: int
    is_whole: bool = True

    @classmethod
    def identity(cls, qubits: int) -> "Layouts":
        return cls(tuple(range(qubits)), tuple(range(qubits)), qubits)

    @property
    def width(self) -> int:
        return max(self.initial + self.final, default=-1) + 1

    def completed(self, width: int) -> "Layouts":
        """Return them with a spare qubit for each other wire, which stays there unless a listed qubit ends there."""
        wires, taken = set(range(width)), set(self.final)
        starts = sorted(wires - set(self.initial))
        vacated = iter(sorted(wires - taken - set(starts)))
        ends = [next(vacated) if wire in taken else wire for wire in starts]
        return self._replace(initial=(*self.initial, *starts), final=(*self.final, *ends))

    def in_order_of(self, model: "Layouts") -> "Layouts":
        """Return them with the spare qubits listed in the order in which the model has their starts."""
        own, place_of = self.completed(max(self.width, model.width)), {wire: k for k, wire in enumerate(model.initial)}
        pairs = list(zip(own.initial, own.final, strict=True))
        pairs[self.qubits :] = sorted(pairs[self.qubits :], key=lambda pair: place_of.get(pair[0], len(place_of)))
        return self._replace(initial=tuple(start for start, _ in pairs), final=tuple(end for _, end in pairs))

    def moved(self, places: Sequence[int]) -> "Layouts":
        """Return them with what was on wire k on `places[k]`."""
        initial, final = (tuple(places[wire] for wire in each) for each in (self.initial, self.final))
        return self._replace(initial=initial, final=final)

    def followed_by(self, later: "Layouts") -> "Layouts":
        """Return the layouts after a step that takes this one's wires as its qubits."""
        own = self.completed(len(later.initial))
        return own._replace(initial=own.moved(later.initial).initial, final=own.moved(later.final).final)
