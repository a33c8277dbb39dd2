import math
import random

import numpy as np
import pytest
from oracles import MIXED, TOLERANCE, assert_equal, gap, lowered, random_circuit, to_qiskit
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Operator, Pauli

from superopt.checker.circuits.checks import by_frame, by_truth_tables
from superopt.checker.circuits.frame import Frame
from superopt.checker.circuits.phase import clifford_phase
from superopt.checker.proof import Proof
from superopt.circuit.angles import Angle, Variables
from superopt.circuit.circuit import Circuit, Substitution, rewired
from superopt.circuit.gates import CX, FENCE, RZ, Gate, H, X
from superopt.errors import ProofError
from superopt.formats.reader import read_circuit
from superopt.rewriting.merging import merge_rotations


def naive_rotations_left(circuit):
    """The frame with Qiskit's tableau and a plain list."""
    frame, rotations = QuantumCircuit(circuit.width), []
    for index, (kind, wires, angle) in enumerate(circuit):
        if kind != RZ:
            frame.compose(to_qiskit(circuit[index : index + 1]), inplace=True)
            continue
        total = angle.radians
        if abs(math.remainder(total, math.pi / 2)) > 1e-9:
            pauli = Pauli("I" * circuit.width).dot(Pauli("Z"), wires).evolve(Clifford(frame))
            for place in reversed(range(len(rotations))):
                other, turned = rotations[place]
                if other.equiv(pauli):
                    total += turned if other == pauli else -turned
                    del rotations[place]
                if other.equiv(pauli) or other.anticommutes(pauli):
                    break
        if abs(math.remainder(total, math.pi / 2)) > 1e-9:
            rotations.append((pauli, total))
        else:
            for _ in range(round(total / (math.pi / 2)) % 4):
                frame.s(*wires)
    return len(rotations)


@pytest.mark.parametrize("seed", range(15))
def test_the_frame_merges_what_a_naive_one_merges(seed):
    circuit = lowered(random_circuit(seed, 3, 90, ("h", "x", "cx", "cx", "cx", "rz", "rz", "rz", "rz"), generic=0.1))
    frame = Frame(circuit.with_gates(circuit.gates.copy()), Variables(), 1e-12)
    assert frame.rotations == naive_rotations_left(circuit) == merge_rotations(circuit, Variables()).rotation_count()
    merged = to_qiskit(frame.merged)
    merged.global_phase += frame.phase
    assert_equal(to_qiskit(circuit), merged, up_to_phase=False)


@pytest.mark.parametrize("seed", range(30))
def test_the_frame_agrees_with_matrices_on_mutants(seed):
    circuit = lowered(random_circuit(seed, 3, 15, MIXED))
    other = merge_rotations(circuit, Variables())
    assert by_frame(circuit, other, Variables()).equal
    mutant = other[np.arange(len(other)) != random.Random(seed).randrange(len(other))]
    assert gap(to_qiskit(circuit), to_qiskit(mutant)) > TOLERANCE
    assert not by_frame(circuit, mutant, Variables()).equal


def test_the_frame_works_across_words_and_blocks():
    circuit = lowered(random_circuit(1, 150, 6000, ("cx", "cx", "t", "t", "x")))
    other = merge_rotations(circuit, Variables())
    assert len(other) < len(circuit) and by_frame(circuit, other, Variables()).equal
    assert not by_frame(circuit, other[:-1], Variables()).equal


@pytest.mark.parametrize("seed", range(30))
def test_the_phase_of_a_clifford_identity(seed):
    circuit = random_circuit(seed, 3, 25, ("h", "h", "s", "x", "cx", "z"))
    ours = lowered(circuit.compose(Clifford(circuit).adjoint().to_circuit()))
    assert np.exp(1j * clifford_phase(ours)) == pytest.approx(Operator(to_qiskit(ours)).data[0, 0])


def test_the_phase_is_the_same_on_wires_far_apart():
    circuit = random_circuit(1, 4, 60, ("h", "h", "s", "x", "cx"))
    narrow = lowered(circuit.compose(Clifford(circuit).adjoint().to_circuit()))
    wide = Circuit(rewired(narrow.gates, np.array([3, 63, 64, 130])), 140)
    assert clifford_phase(wide) == clifford_phase(narrow) != 0


@pytest.mark.parametrize("seed", range(10))
def test_truth_tables_agree_with_matrices(seed):
    first, second = (random_circuit(each, 3, 2, ("x", "cx", "ccx", "swap")) for each in (seed, seed + 50))
    for ours, theirs in ((first, second), (first, first.compose(second).compose(second.inverse()))):
        circuits = (read_circuit(each).circuit for each in (ours, theirs))
        assert by_truth_tables(*circuits).equal == (gap(ours, theirs) < TOLERANCE)


@pytest.mark.parametrize("gate", [Gate(RZ, (0,), Angle(1)), Gate(X, (0,)), Gate(H, (0,)), Gate(CX, (0, 1))])
def test_nothing_is_proved_to_pass_a_fence(gate):
    fence = Gate(FENCE, (0, 2))
    assert not by_frame(Circuit.of([gate, fence], 3), Circuit.of([fence, gate], 3), Variables()).equal


def test_a_substitution_with_one_wrong_part_fails():
    turn = [Gate(RZ, (0,), Angle(rest=0.3))]
    proof = Proof(Circuit.of(turn * 2, 1), Variables())
    assert proof.through(Substitution.of([(turn * 2, [Gate(RZ, (0,), Angle(rest=0.6))])], 1)).parts == 1
    with pytest.raises(ProofError):
        proof.through(Substitution.of([(turn, turn), (turn, [Gate(RZ, (0,), Angle(rest=0.3 + 1e-10))])], 1))
    with pytest.raises(ProofError):
        proof.through(Substitution.of([(turn, turn)], 1))


@pytest.mark.parametrize("seed", range(10))
def test_the_phase_of_a_clifford_identity_whose_wires_lie_in_several_words(seed):
    circuit = random_circuit(seed, 6, 150, ("h", "h", "s", "sdg", "x", "cx", "cx", "z"))
    ours = lowered(circuit.compose(Clifford(circuit).adjoint().to_circuit()))
    wide = Circuit(rewired(ours.gates, np.array([130, 3, 64, 63, 129, 70])), 131)
    assert np.exp(1j * clifford_phase(wide)) == pytest.approx(Operator(to_qiskit(ours)).data[0, 0])
