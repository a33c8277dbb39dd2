"""Evolution under a sum of Paulis, written exactly where its terms commute. Qiskit defines it by a Trotter step."""

from itertools import pairwise
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparseObservable, SparsePauliOp

_MOST_TERMS = 4096


def hamiltonian_of(evolution: Any) -> SparsePauliOp | None:
    """Return it, or None if it has unbound coefficients or too many terms with its projectors multiplied out."""
    parts = evolution.operator if isinstance(evolution.operator, list) else [evolution.operator]
    sums = []
    for part in parts:
        if isinstance(part, SparseObservable):
            labels = [label for label, _, _ in part.to_sparse_list()]
            if sum(2 ** sum(letter not in "XYZ" for letter in label) for label in labels) > _MOST_TERMS:
                return None
            part = SparsePauliOp.from_sparse_observable(part)
        sums.append(part)
    total = SparsePauliOp.sum(sums)
    return None if total.coeffs.dtype == object else total


def evolution_matrix(evolution: Any) -> np.ndarray | None:
    if (hamiltonian := hamiltonian_of(evolution)) is None:
        return None
    energies, states = np.linalg.eigh(hamiltonian.to_matrix())
    return states * np.exp(-1j * float(evolution.params[0]) * energies) @ states.conj().T


def commuting_evolution(evolution: Any) -> QuantumCircuit | None:
    hamiltonian = hamiltonian_of(evolution)
    if hamiltonian is None or len(hamiltonian) > _MOST_TERMS or hamiltonian.coeffs.imag.any():
        return None
    crossings = hamiltonian.paulis.x.astype(np.float32) @ hamiltonian.paulis.z.T.astype(np.float32)
    if np.any((crossings + crossings.T) % 2):
        return None
    circuit = QuantumCircuit(evolution.num_qubits)
    for letters, wires, coefficient in hamiltonian.to_sparse_list():
        angle = float(coefficient.real) * evolution.params[0]
        if not wires:
            circuit.global_phase -= angle
            continue
        ladder = circuit.copy_empty_like()
        ladder.global_phase = 0
        for letter, wire in zip(letters, wires, strict=True):
            if letter == "Y":
                ladder.sdg(wire)
            if letter != "Z":
                ladder.h(wire)
        for control, target in pairwise(wires):
            ladder.cx(control, target)
        circuit.compose(ladder, inplace=True)
        circuit.rz(2 * angle, wires[-1])
        circuit.compose(ladder.inverse(), inplace=True)
    return circuit
