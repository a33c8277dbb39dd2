"""The checks that need a weaker promise, against states and matrices, and with steps that they must refuse."""

import random

import numpy as np
import pytest
from oracles import lowered, random_circuit, to_qiskit
from promised import CLIFFORD, distance, measured, operator_distance, state_distance
from qiskit import QuantumCircuit

import superopt
from superopt.checker.circuits.checks import by_operator_norm
from superopt.checker.circuits.stabilisers import have_same_outcomes, have_same_state
from superopt.checker.proof import Proof
from superopt.circuit.circuit import Hint, Substitution
from superopt.circuit.gates import FENCE
from superopt.circuit.promise import Promise
from superopt.formats.reader import read_circuit


def without_each_gate(circuit):
    rows = np.arange(len(circuit))
    return [circuit[rows != row] for row in rows[circuit.gates["kind"] != FENCE]]


@pytest.mark.parametrize("names", [CLIFFORD, (*CLIFFORD, "rz", "t")])
def test_states_are_found_equal_only_if_they_are(names):
    verdicts = []
    for seed in range(12):
        circuit = lowered(random_circuit(seed, 3, 12, names, generic=1))
        for mutant in without_each_gate(circuit):
            is_same = state_distance(to_qiskit(circuit, 3), to_qiskit(mutant, 3)) < 1e-10
            verdicts.append(have_same_state(circuit, mutant))
            assert verdicts[-1] == is_same or (is_same and circuit.rotation_count())
    assert 40 < sum(verdicts) < len(verdicts) - 40


def test_outcomes_are_found_equal_only_if_they_are():
    verdicts = []
    for seed in range(12):
        source = measured(random_circuit(seed, 3, 10, (*CLIFFORD, "rz", "t"), generic=1), random.Random(seed))
        program = read_circuit(source)
        circuit = program.circuit.to_nam()[0]
        for mutant in without_each_gate(circuit):
            verdicts.append(have_same_outcomes(circuit, mutant, program.fence_roles()))
            assert not verdicts[-1] or distance(source, program.to_qiskit(mutant), measured_only=True) < 1e-10
    assert 40 < sum(verdicts) < len(verdicts) - 40


@pytest.mark.parametrize("seed", range(10))
def test_the_distance_of_a_part_is_its_operator_norm(seed):
    first, second = (random_circuit(each, 2, 2 + seed) for each in (seed, seed + 1))
    error = by_operator_norm(*(lowered(each).on_wires(np.arange(2)) for each in (first, second))).error
    assert 0 < error - operator_distance(first, second) < 1e-13


def dropping_the_rotation(source, promise, hint):
    program = read_circuit(source)
    circuit = program.circuit.to_nam()[0]
    [row] = np.flatnonzero(circuit.gates["angle"]["rest"])
    cuts = [(row, row), (row + 1, row), (len(circuit), len(circuit) - 1)]
    step = Substitution(circuit, circuit[np.arange(len(circuit)) != row], cuts, hint)
    return Proof.of(program, promise).through(step)


PROMISES = {
    Hint.APPROXIMATE: Promise(0.06),
    Hint.FROM_ZERO: Promise(from_zero=True),
    Hint.MEASURED: Promise(measured_only=True),
}


@pytest.mark.parametrize("hint", PROMISES)
def test_a_step_needs_its_own_promise(hint):
    circuit = QuantumCircuit(1, 1)
    circuit.rz(0.1, 0)
    circuit.measure(0, 0)
    assert len(dropping_the_rotation(circuit, PROMISES[hint], hint).circuit) == 1
    for other in [Promise(), Promise(0.04), *(each for own, each in PROMISES.items() if own != hint)]:
        with pytest.raises(superopt.ProofError):
            dropping_the_rotation(circuit, other, hint)


def test_an_error_counts_for_each_turn_of_its_loop():
    counted, endless = QuantumCircuit(1, 1), QuantumCircuit(1, 1)
    with counted.for_loop(range(5)), counted.for_loop(range(2)):
        counted.rz(0.01, 0)
    with endless.while_loop((endless.clbits[0], 0)):
        endless.rz(0.01, 0)
        endless.measure(0, 0)
    error = dropping_the_rotation(counted, Promise(1.0), Hint.APPROXIMATE).approximation_error
    assert error == pytest.approx(0.05, rel=1e-4)
    for hint in PROMISES:
        with pytest.raises(superopt.ProofError):
            dropping_the_rotation(endless, Promise(1.0, True, True), hint)
