"""Reads a program in any of the formats, which its text tells apart."""

from pathlib import Path
from typing import Any

from superopt.circuit.gateset import GateSet
from superopt.formats.gate_lists import is_gate_list, read_gate_list
from superopt.formats.program import Program
from superopt.formats.qasm.reading import read_qasm
from superopt.formats.qasm.source import located
from superopt.formats.reader import read_circuit


def program_in(text: str, name: str, folder: Path, gate_set: GateSet | None = None, **settings: Any) -> Program:
    """Read it with the settings of `read_qasm`."""
    if not is_gate_list(text, name):
        return read_qasm(text, name, folder, gate_set, **settings)
    own = {key: settings[key] for key in ("tolerance", "as_written", "keeps_operations") if key in settings}
    circuit, lines = read_gate_list(text, name)
    with located(name):
        program = read_circuit(circuit, gate_set, names_are_unique=True, **own)
    program.notation.lines, program.notation.is_as_written = lines, own.get("as_written", False)
    return program
