"""Finds the line of a fault that shows only once OpenQASM 2 is parsed, since Qiskit's circuit keeps no positions."""

import re
from collections.abc import Callable
from copy import copy

from superopt.errors import InputError
from superopt.formats.qasm.source import Source

_STATEMENT = re.compile(r"(\w+)[^;{}]*(?:;|\{[^{}]*\})")
_DECLARATIONS = ("OPENQASM", "qreg", "creg", "gate", "opaque")


def with_line(source: Source, error: InputError, read: Callable[[Source], object]) -> InputError:
    """Return the fault of the first statement that `read` refuses alone, or else `error`. It reads all again."""
    statements = list(_STATEMENT.finditer(source.text))
    declarations = "".join(each[0] for each in statements if each[1] in _DECLARATIONS)
    suspects = [each for each in statements if each[1] not in _DECLARATIONS]

    def fault_in(some: list[re.Match[str]]) -> InputError | None:
        trial = copy(source)
        trial.text = declarations + "".join(each[0] for each in some)
        try:
            read(trial)
        except InputError as fault:
            return fault
        return None

    while half := len(suspects) // 2:
        suspects = suspects[:half] if fault_in(suspects[:half]) else suspects[half:]
    if fault_in([]) or not (fault := fault_in(suspects)):
        return error
    return source.error(source.line_at(suspects[0].start()), fault)
