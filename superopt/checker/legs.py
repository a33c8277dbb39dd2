"""The program from which a leg of a proof starts, as a certificate holds it: the input's fences on other qubits."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from superopt import limits
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import FENCE
from superopt.circuit.layouts import Layouts
from superopt.formats.binary_files import require
from superopt.formats.program import Program
from superopt.translation.fences import JUMPS, LOOPS, Fence


def leg_entry(program: Program, given: Sequence[Fence]) -> dict[str, Any]:
    """Return all but its circuit. A fence that opens no block or the first is listed, and any other is None."""
    numbers = {_key(fence): number for number, fence in enumerate(given) if not fence.boundary}
    fences = [None if each.boundary else [numbers[_key(each)], each.qubits, each.held] for each in program.fences]
    initial, final, *_ = program.layouts_or_identity
    return {"initial": initial, "final": final, "fences": fences}


def leg_program(entry: dict[str, Any], circuit: Circuit, given: Program) -> Program:
    """Return the program of an entry. Raise `ValueError` unless its fences hold whatever a proof must not move."""
    size, qubits = circuit.width - 2, given.registers.qubits
    initial, final = (tuple(map(int, entry[end])) for end in ("initial", "final"))
    require(qubits <= size <= limits.QUBITS and sorted(initial) == sorted(final) == [*range(size)], "a layout is wrong")
    fences, is_fence = list(_fences(entry["fences"], given.fences, size)), circuit.gates["kind"] == FENCE
    marks = [[wire, size + 1] for fence in fences for wire in fence.wire_sequence]
    is_marked = circuit.gates["wires"][is_fence, :2].tolist() == marks
    require(is_marked and np.all(circuit.gates["wires"][~is_fence] < size), "the fences are not those of the circuit")
    registers = given.registers._replace(qubits=size, quantum={})
    return replace(
        given,
        registers=registers,
        circuit=circuit,
        fences=fences,
        layouts=Layouts(initial, final, given.layouts_or_identity.qubits),
    )


def _key(fence: Fence) -> Hashable:
    # Routing makes a jump anew, on more qubits.
    return fence.operation.name if fence.operation.name in JUMPS else (id(fence.operation), fence.clbits, fence.named)


def _fences(entries: list[Any], given: list[Fence], size: int) -> Iterator[Fence]:
    opened: list[Fence] = []
    for entry in entries:
        if entry is None:
            fence = opened.pop()
            fence = fence._replace(boundary=fence.boundary + 1)
        else:
            model, qubits, held = given[entry[0]], *(tuple(map(int, wires)) for wires in entry[1:])
            fence, is_jump = model._replace(qubits=qubits, held=held), model.operation.name in JUMPS
            around = {*(opened[-1].qubits if opened else range(size)), size}
            is_placed = len({*qubits}) == len(qubits) and size not in qubits and {*qubits} <= {*held} <= around
            is_whole = model.blocks or is_jump or len(qubits) == len(model.qubits)
            require(is_placed and is_whole and held and not model.boundary, "a fence has wrong wires")
            for inner, outer in zip([fence, *opened[::-1]], opened[::-1], strict=False) if is_jump else ():
                require({*inner.held} >= {*outer.qubits}, "a jump does not hold all of its loop")
                if outer.operation.name in LOOPS:
                    break
        opened += [fence] * (fence.boundary < fence.blocks)
        yield fence
    require(not opened, "a block does not end")
