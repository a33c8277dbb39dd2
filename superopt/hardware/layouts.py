"""Layouts in Qiskit's forms: the `initial_layout` that a user gives, and the `.layout` of a result."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

from qiskit.circuit import QuantumCircuit, QuantumRegister, Qubit
from qiskit.transpiler import Layout, TranspileLayout

from superopt.errors import InputError
from superopt.formats.program import Program
from superopt.formats.registers import free_name
from superopt.routing.programs import with_measurements_last


def initial_places(layout: Any, circuit: QuantumCircuit, size: int) -> list[int]:
    """Return the device's qubit for each of the circuit's, from any form that `qiskit.transpile` takes."""
    if isinstance(layout, Layout):
        layout = layout.get_virtual_bits()
    if isinstance(layout, dict):
        place_of = dict((key, value) if isinstance(key, Qubit) else (value, key) for key, value in layout.items())
        places = [place_of.get(qubit) for qubit in circuit.qubits]
    else:
        places = list(layout) if isinstance(layout, Iterable) else []
        if any(isinstance(each, Qubit) for each in places):
            places = [places.index(qubit) if qubit in places else None for qubit in circuit.qubits]
    numbers = [int(each) for each in places if isinstance(each, Integral) and 0 <= int(each) < size]
    if not len(set(numbers)) == len(places) == circuit.num_qubits:
        raise InputError(
            f"initial_layout must give each of the circuit's {circuit.num_qubits} qubit(s) "
            f"a different one of the device's {size}"
        )
    return numbers


def laid_out(program: Program, source: QuantumCircuit) -> QuantumCircuit:
    """Return a placed program as a circuit, with the `.layout` that Qiskit would give it after that source."""
    circuit, layouts = with_measurements_last(program).to_qiskit(), program.layouts_or_identity
    spare = circuit.num_qubits - source.num_qubits
    ancillas = QuantumRegister(spare, free_name("ancilla", {register.name for register in source.qregs}))
    virtual, physical = [*source.qubits, *ancillas], circuit.qubits
    initial = Layout(dict(zip(virtual, layouts.initial, strict=True)))
    for register in (*source.qregs, *[ancillas] * bool(spare)):
        initial.add_register(register)
    final = Layout({physical[start]: end for start, end in zip(layouts.initial, layouts.final, strict=True)})
    numbers = {qubit: number for number, qubit in enumerate(virtual)}
    circuit._layout = TranspileLayout(initial, numbers, final, source.num_qubits, physical)
    return circuit
