"""A coupling as a file: two qubit numbers to a line, or a JSON list of pairs."""

import re
from pathlib import Path

from superopt.circuit.coupling import Coupling
from superopt.errors import InputError
from superopt.formats.files import read_text

_NUMBER = "([0-9]{1,9})"
_EDGE = re.compile(
    rf"[\[(]\s*{_NUMBER}\s*,\s*{_NUMBER}\s*[\])]|{_NUMBER}(?:[ \t]*(?:[,;]|->?)[ \t]*|[ \t]+){_NUMBER}(?=[ \t,;]*$)",
    re.MULTILINE,
)


def read_edges(path: Path) -> Coupling:
    text = re.sub("#.*", "", read_text(path))
    leftover = _EDGE.sub(lambda found: "\n" * found[0].count("\n"), text)
    if stray := re.search(r"[^\s\[\],;]", leftover):
        line = leftover.count("\n", 0, stray.start())
        raise InputError(f"{path}:{line + 1}: expected two qubit numbers, not {text.splitlines()[line].strip()[:60]!r}")
    return Coupling(frozenset((int(a or c), int(b or d)) for a, b, c, d in _EDGE.findall(text)))
