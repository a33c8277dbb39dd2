"""Where a routed program's qubits start and end: as Qiskit records it, and as comments in a file."""

import json
import re
from typing import Any

from superopt import limits
from superopt.circuit.layouts import Layouts
from superopt.errors import InputError

_COMMENT = re.compile(
    r"^// (initial layout|final layout|spare qubits moved): (\[[\d,\s\[\]]*\])[ \t\r]*$", re.MULTILINE
)
# The comments stand in the heading, and a file may be very long.
_HEADING = 2**21


def layouts_of_circuit(circuit: Any) -> Layouts | None:
    """Return a Qiskit circuit's layouts, if it has a `.layout` that fits it."""
    if (layout := circuit.layout) is None:
        return None
    try:
        initial, final = layout.initial_index_layout(), layout.final_index_layout(filter_ancillas=False)
        qubits = len(layout.initial_index_layout(filter_ancillas=True))
    except (KeyError, IndexError, TypeError):
        return None
    is_valid = None not in initial and sorted(initial) == sorted(final) == list(range(circuit.num_qubits))
    return Layouts(tuple(initial), tuple(final), qubits) if is_valid else None


def layouts_in_comments(text: str) -> Layouts | None:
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
    return Layouts(starts, ends, len(initial), "spare qubits moved" in found)


def comments_for(layouts: Layouts) -> list[str]:
    own, spare = slice(layouts.qubits), slice(layouts.qubits, None)
    moves = [
        [start, end] for start, end in zip(layouts.initial[spare], layouts.final[spare], strict=True) if start != end
    ]
    lines = [f"initial layout: {list(layouts.initial[own])}", f"final layout: {list(layouts.final[own])}"]
    return lines + [f"spare qubits moved: {moves}"] * layouts.is_whole
