"""Seeded circuits of Toffoli gates, and changes to them that must be noticed."""

import random

from oracles import lowered, random_circuit
from qiskit import QuantumCircuit

from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import CX, RZ


def mirrored(seed, qubits, size, names=("ccx", "ccx", "cx", "x")):
    """Something is computed, used and uncomputed, as in reversible logic."""
    outer, inner = random_circuit(seed, qubits, size, names), random_circuit(-seed - 1, qubits, 2, (*names, "t", "rz"))
    return outer.compose(inner).compose(outer.inverse())


def ladder(controls):
    """A NOT with many controls, on borrowed qubits (Barenco and others 1995)."""
    circuit = QuantumCircuit(2 * controls - 1)
    steps = [(0, 1, controls), *((index, controls + index - 2, controls + index - 1) for index in range(2, controls))]
    for top in (controls - 1, controls - 2):
        for wires in [*steps[1:top][::-1], *steps[:top]]:
            circuit.ccx(*wires)
    return circuit


def convolution(size):
    """Adds the cyclic product of two registers to a third."""
    circuit = QuantumCircuit(3 * size)
    for index in range(size * size):
        first, second = divmod(index, size)
        circuit.ccx(first, size + second, 2 * size + (first + second) % size)
    return circuit


def compact(circuit):
    nam = lowered(circuit).without_idle_gates()
    return nam.on_wires(nam.used_wires())


def mutant(circuit, seed):
    generator, gates = random.Random(seed), list(circuit)
    index = generator.choice([index for index, gate in enumerate(gates) if gate.kind in (RZ, CX)])
    gate = gates[index]
    if gate.kind == CX:
        gates[index : index + 1] = generator.choice([[], [gate._replace(wires=gate.wires[::-1])]])
    else:
        turned = Angle((gate.angle.eighths + generator.choice([1, 2, 4])) % 8, 0, gate.angle.rest)
        nudged = gate.angle._replace(rest=gate.angle.rest + 1e-9)
        gates[index] = gate._replace(angle=generator.choice([turned, nudged]))
    return Circuit.of(gates, circuit.width)
