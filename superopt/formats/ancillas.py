"""The qubits of a program that a user calls clean, and the qubits and the bit that a promise lets a result add."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any

from superopt.circuit.promise import Promise
from superopt.errors import InputError
from superopt.formats.program import Declaration, Program
from superopt.formats.qasm.words import words_of
from superopt.formats.registers import Registers, free_name
from superopt.translation.fences import KEPT

DECLARED = "declared"
_NUMBERS = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?", re.ASCII)
_MEMBER = re.compile(r"(.+)\[(\d{1,9})\]", re.ASCII)


def with_clean_qubits(promise: Promise, chosen: Any, *programs: Program) -> Promise:
    """Return the promise with the qubits that are `chosen`, in the first program that has no added ones."""
    if chosen is None:
        return promise
    qubits = min(program.registers.qubits for program in programs)
    own = [program for program in programs if program.registers.qubits == qubits]
    program = min(own, key=lambda each: each.notation.lines is None)
    items = chosen.split(",") if isinstance(chosen, str) else chosen if isinstance(chosen, Iterable) else [chosen]
    return replace(promise, clean=tuple(sorted({wire for item in items for wire in _qubits_for(item, program)})))


def _qubits_for(item: Any, program: Program) -> Iterator[int]:
    from qiskit.circuit import QuantumRegister, Qubit

    size, lines = program.registers.qubits, program.notation.lines
    if isinstance(item, QuantumRegister):
        yield from (wire for qubit in item for wire in _qubits_for(qubit, program))
        return
    if isinstance(item, Qubit) and item in program.original.qubits:
        yield program.original.find_bit(item).index
        return
    name = str(item).strip() if isinstance(item, str | Integral) else repr(item)
    if numbers := _NUMBERS.fullmatch(name):
        first, last = int(numbers[1]), int(numbers[2] or numbers[1])
        if not first <= last < size:
            raise InputError(f"--clean names {name}, but the qubits are numbered from 0 to {size - 1}")
        yield from range(first, last + 1)
    elif name in program.registers.quantum:
        yield from program.registers.quantum[name]
    elif (member := _MEMBER.fullmatch(name)) and int(member[2]) < len(program.registers.quantum.get(member[1], ())):
        yield program.registers.quantum[member[1]][int(member[2])]
    elif name == DECLARED:
        if lines is None:
            raise InputError("--clean declared needs a .qc or .real file, as only those declare clean qubits")
        yield from lines.clean
    elif lines is not None and name in lines.names:
        yield lines.names.index(name)
    else:
        raise InputError(f"--clean names {name or 'nothing'}, which is no qubit or register of the program")


def with_ancilla_register(program: Program, added: int) -> Program:
    """Return it with a register for so many last qubits, which its circuit has already."""
    from qiskit.circuit import QuantumRegister

    widened = _with_register(program, QuantumRegister, "ancilla", "qubit", added) if added else program
    return replace(widened, ancillas=program.ancillas + added)


def with_outcome_register(program: Program) -> Program:
    """Return it with a last register of one bit."""
    from qiskit.circuit import ClassicalRegister

    return _with_register(program, ClassicalRegister, "outcome", "bit", 1)


def _with_register(program: Program, make: Any, wanted: str, keyword: str, size: int) -> Program:
    original, notation = program.original.copy(), program.notation
    kept = (piece for each in program.fences if each.operation.name == KEPT for piece in each.operation.text.pieces)
    taken = {*words_of(" ".join([*kept, *(each.text for each in notation.declarations)])), *notation.undefined}
    named = (*original.qregs, *original.cregs, *original.parameters, *original.iter_vars())
    name = free_name(wanted, taken | {each.name for each in named})
    original.add_register(make(size, name))
    if notation.version == 3:
        notation = replace(
            notation, declarations=[*notation.declarations, Declaration(name, f"{keyword}[{size}] {name};")]
        )
    return replace(program, original=original, registers=Registers.of(original), notation=notation)
