import random

import numpy as np
import pytest
from oracles import assert_equal, lowered, pairs_of, random_circuit
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary

import superopt
from superopt.circuit.dense import distance, unitary
from superopt.circuit.gates import CX
from superopt.synthesis.unitary.three_qubit import Refit, has_numeric_turns

ALL_PAIRS = [(a, b) for a in range(3) for b in range(3) if a != b]


def random_blocks(seed, pairs, width=3):
    circuit, generator = QuantumCircuit(width), random.Random(seed)
    for number in range(20):
        circuit.unitary(random_unitary(4, seed=100 * seed + number), generator.choice(pairs))
    return circuit


@pytest.mark.parametrize(("cost", "gate_set"), [("gates", "nam"), ("two-qubit", "ibm-cz")])
def test_twenty_random_gates_end_at_fifteen_cx(cost, gate_set):
    circuit = random_blocks(1, ALL_PAIRS)
    result = superopt.optimise(circuit, cost=cost, gate_set=gate_set, max_steps=20, jobs=1, timeout=120)
    assert result.after.two_qubit <= 15 and result.approximation_error == 0 and result.rounding_error < 1e-11
    assert_equal(circuit, result.circuit, up_to_phase=False)


def test_a_block_on_a_line_keeps_to_it():
    circuit = random_blocks(2, [(0, 1), (1, 2)])
    result = superopt.optimise(circuit, coupling="keep", max_steps=20, jobs=1, timeout=120)
    assert result.after.two_qubit <= 16 and {*map(frozenset, pairs_of(result.circuit))} == {
        frozenset((0, 1)),
        frozenset((1, 2)),
    }
    assert_equal(circuit, result.circuit, up_to_phase=False)


def test_a_fit_finds_that_a_block_is_short():
    circuit = random_circuit(3, 3, 20, ("u", "u", "cx"), generic=1)
    circuit = circuit.compose(circuit.inverse()).compose(random_circuit(4, 3, 8, ("u", "u", "cx"), generic=1))
    block = lowered(circuit).on_wires(np.arange(3))
    found = Refit(block, ALL_PAIRS, seed=1).shortest(1e7, lambda: False)
    assert found.letter_counts[CX].sum() < block.letter_counts[CX].sum() / 2
    assert distance(unitary(block, 3), unitary(found, 3))[0] < 1e-13


def test_a_tiny_rotation_is_not_left_to_a_fit():
    circuit = random_circuit(3, 3, 20, generic=1)
    assert has_numeric_turns(lowered(circuit))
    circuit.rx(1e-14, 0)
    assert not has_numeric_turns(lowered(circuit))
