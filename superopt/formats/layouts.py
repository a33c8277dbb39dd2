"""Where a routed program's qubits start and end: as Qiskit records it, and as comments in a file."""

import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from superopt import limits
from superopt.errors import InputError

_COMMENT = re.compile(
    r"^// (initial layout|final layout|spare qubits moved): (\[[\d,\s\[\]]*\])[ \t\r]*$", re.MULTILINE
)
# The comments stand in the heading, and a file may be very long.
_HEADING = 2**21


class Layouts(NamedTuple):
    """Qubit k starts on wire `initial[k]` and ends on `final[k]`. The first `qubits` are the source's, the rest spare.

    Unless it `is_whole`, nothing is known of where the spare qubits that it does not list end.
    """

    initial: tuple[int, ...]
    final: tuple[int, ...]
    qubits: int
    is_whole: bool = True

    @classmethod
    def identity(cls, qubits: int) -> "Layouts":
        return cls(tuple(range(qubits)), tuple(range(qubits)), qubits)

    @classmethod
    def of(cls, circuit: Any) -> "Layouts | None":
        """A Qiskit circuit's, if it has a layout that fits it."""
        if (layout := circuit.layout) is None:
            return None
        try:
            initial, final = layout.initial_index_layout(), layout.final_index_layout(filter_ancillas=False)
            qubits = len(layout.initial_index_layout(filter_ancillas=True))
        except (KeyError, IndexError, TypeError):
            return None
        is_valid = None not in initial and sorted(initial) == sorted(final) == list(range(circuit.num_qubits))
        return cls(tuple(initial), tuple(final), qubits) if is_valid else None

    @classmethod
    def from_comments(cls, text: str) -> "Layouts | None":
        found = dict(_COMMENT.findall(text, 0, _HEADING))
        if not {"initial layout", "final layout"} <= found.keys():
            return None
        try:
            initial, final = json.loads(found["initial layout"]), json.loads(found["final layout"])
            moves = [(start, end) for start, end in json.loads(found.get("spare qubits moved", "[]"))]
            starts, ends = (*initial, *(start for start, _ in moves)), (*final, *(end for _, end in moves))
            if len({len(starts), len(ends), len({*starts}), len({*ends})}) > 1:
                raise ValueError
            limits.check(max(starts + ends, default=0), limits.QUBITS, "the number of qubits")
        except (TypeError, ValueError, RecursionError):
            raise InputError("its layout comments must give each qubit one place to start and one to end") from None
        return cls(starts, ends, len(initial), "spare qubits moved" in found)

    @property
    def comments(self) -> list[str]:
        own, spare = slice(self.qubits), slice(self.qubits, None)
        moves = [
            [start, end] for start, end in zip(self.initial[spare], self.final[spare], strict=True) if start != end
        ]
        lines = [f"initial layout: {list(self.initial[own])}", f"final layout: {list(self.final[own])}"]
        return lines + [f"spare qubits moved: {moves}"] * self.is_whole

    @property
    def width(self) -> int:
        return max(self.initial + self.final, default=-1) + 1

    def completed(self, width: int) -> "Layouts":
        """With a spare qubit for each other wire, which stays there unless a listed qubit ends there."""
        wires, taken = set(range(width)), set(self.final)
        starts = sorted(wires - set(self.initial))
        vacated = iter(sorted(wires - taken - set(starts)))
        ends = [next(vacated) if wire in taken else wire for wire in starts]
        return self._replace(initial=(*self.initial, *starts), final=(*self.final, *ends))

    def moved(self, places: Sequence[int]) -> "Layouts":
        """With what was on wire k on `places[k]`."""
        initial, final = (tuple(places[wire] for wire in each) for each in (self.initial, self.final))
        return self._replace(initial=initial, final=final)

    def followed_by(self, later: "Layouts") -> "Layouts":
        """The layouts after a step that takes this one's wires as its qubits."""
        own = self.completed(len(later.initial))
        return own._replace(initial=own.moved(later.initial).initial, final=own.moved(later.final).final)
