"""Proves that a circuit on a device is another under two layouts: where its qubits start, and where they end.

Swaps are taken out by following where they carry each qubit, and what is left is compared as any two programs are.
The device's other qubits must come back as they were, whatever their state.
"""

from collections.abc import Sequence
from contextlib import suppress

from qiskit.circuit import QuantumCircuit, Qubit

from superopt.formats.reader import may_jump, read_circuit
from superopt.translation.standard import gate_names, is_standard
from superopt.verify.compare import compare_programs


class _MovedError(Exception):
    """A block ends, or is left, with its qubits in other places than it found them."""


def equal_under_layouts(
    logical: QuantumCircuit,
    physical: QuantumCircuit,
    initial: Sequence[int],
    final: Sequence[int],
    tries_phases: bool = True,
) -> bool:
    """Up to global phase. The layouts give a place for each qubit of `physical`, those of `logical` first."""
    count = physical.num_qubits
    if not sorted(initial) == sorted(final) == list(range(count)) or logical.num_qubits > count:
        return False
    widened = logical.copy()
    widened.add_bits([Qubit() for _ in range(count - logical.num_qubits)])
    holders, own = sorted(range(count), key=initial.__getitem__), list(range(count))
    with suppress(_MovedError):
        plain = _without_swaps(physical, holders)
        ends = [holders[place] for place in final]
        if _equal(widened, range(count), plain, ends, tries_phases):
            return True
        # Swaps of the source that were taken out of one side only would leave its fences on other wires.
        return "swap" in gate_names(logical) and _equal(_without_swaps(widened, own), own, plain, ends, tries_phases)
    return False


def _equal(
    first: QuantumCircuit, first_ends: Sequence[int], second: QuantumCircuit, ends: Sequence[int], tries_phases: bool
) -> bool:
    """Each qubit ends on a given wire of each. Where the swaps have not brought it, the gates must have."""
    second, contents = second.copy(), dict(zip(ends, first_ends, strict=True))
    for wire in range(second.num_qubits):
        while (other := contents[wire]) != wire:
            second.swap(wire, other)
            contents[wire], contents[other] = contents[other], other
    programs = read_circuit(first), read_circuit(second)
    return bool(compare_programs(*programs, by_position=True, is_quick=True, tries_phases=tries_phases))


def _without_swaps(circuit: QuantumCircuit, holders: list[int], at_start: list[int] | None = None) -> QuantumCircuit:
    """`holders` says which qubit is in each place, and is kept up to date."""
    plain = circuit.copy_empty_like()
    place_of = {qubit: place for place, qubit in enumerate(circuit.qubits)}
    for instruction in circuit.data:
        operation, places = instruction.operation, [place_of[qubit] for qubit in instruction.qubits]
        if operation.name == "swap" and is_standard(operation):
            holders[places[0]], holders[places[1]] = holders[places[1]], holders[places[0]]
            continue
        if instruction.is_control_flow():
            operation = operation.replace_blocks(map(_block_without_swaps, operation.blocks))
        if at_start is not None and holders != at_start and may_jump(operation):
            raise _MovedError
        plain._append(instruction.replace(operation, [circuit.qubits[holders[place]] for place in places]))
    return plain


def _block_without_swaps(block: QuantumCircuit) -> QuantumCircuit:
    holders = list(range(block.num_qubits))
    plain = _without_swaps(block, holders, at_start=holders.copy())
    if holders != sorted(holders):
        raise _MovedError
    return plain
