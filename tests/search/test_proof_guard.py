"""No run is lost to a failed proof."""

import math

import numpy as np
import pytest
from draws import near_clifford
from oracles import FAULTS, NAM, assert_equal, load, load_output, lowered, random_circuit
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit.library import QFTGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap, PassManager

import superopt
from superopt.checker.circuits.checks import by_frame
from superopt.circuit.angles import Variables
from superopt.rewriting.merging import merge_rotations
from superopt.rewriting.passes import sum_by_parity
from superopt.search.moves import opening_moves
from superopt.search.record import Run
from superopt.search.regions import Partition


@pytest.mark.parametrize("seed", [0, 5])
def test_angles_near_clifford_ones_are_proved(seed):
    circuit = load((FAULTS / "near_clifford.qasm").read_text())
    result = superopt.optimise(circuit, cost="two-qubit", jobs=1, max_steps=60, timeout=100, seed=seed)
    assert result.unproved == 0 and result.after.two_qubit < result.before.two_qubit


@pytest.mark.parametrize(("qubits", "seed"), [(20, 0), (20, 3), (30, 1)])
def test_a_routed_qft_is_proved(qubits, seed):
    backend = GenericBackendV2(57, ["cz", "rz", "sx", "x"], coupling_map=CouplingMap.from_heavy_hex(5), seed=1)
    circuit = QuantumCircuit(qubits)
    circuit.append(QFTGate(qubits), range(qubits))
    routed = transpile(circuit, backend, optimization_level=3, seed_transpiler=1)
    settings = {"cost": "two-qubit", "jobs": 1, "max_steps": 40, "timeout": 100, "seed": seed}
    manager = PassManager([superopt.SuperoptPass(backend.target, **settings)])
    assert manager.run(routed).count_ops()["cz"] < routed.count_ops()["cz"]
    assert manager.property_set["superopt"].unproved == 0


@pytest.mark.parametrize("seed", range(40))
def test_the_frame_follows_sums_of_remainders_at_every_scale(seed):
    circuit = lowered(near_clifford(seed, 3, 1500, NAM))
    other = merge_rotations(sum_by_parity(circuit, seed), Variables())
    assert by_frame(circuit, other, Variables()).equal and by_frame(other, circuit, Variables()).equal


@pytest.mark.parametrize("pieces", [1, 2, 100])
def test_remainders_that_add_up_to_more_than_the_tolerance_are_not_forgiven(pieces):
    circuit = QuantumCircuit(1)
    for _ in range(pieces):
        circuit.rz(math.tau + 1.5e-12 / pieces, 0)
    assert by_frame(lowered(circuit), lowered(QuantumCircuit(1)), Variables()).equal is False


@pytest.fixture
def faulty_search(monkeypatch):
    """Two early rounds lose a third of their gates."""
    child, rounds = Partition.child, iter(range(1000))

    def lossy(self):
        circuit = child(self)
        return circuit[len(circuit) // 3 :] if next(rounds) in (7, 8) else circuit

    monkeypatch.setattr(Partition, "child", lossy)


@pytest.mark.parametrize("gate_set", ["nam", "ibm-cz"])
def test_a_false_candidate_is_dropped_and_the_search_goes_on(faulty_search, gate_set):
    circuit = random_circuit(1, 4, 120, generic=0)
    with pytest.warns(RuntimeWarning, match="could not be proved"):
        result = superopt.optimise(circuit, gate_set=gate_set, max_steps=60, jobs=1, timeout=120)
    assert result.unproved >= 1 and result.after.gates < 0.6 * result.before.gates
    assert result.history[-1][1] == result.after.cost
    assert_equal(circuit, result.circuit, up_to_phase=False)


def test_the_command_counts_and_names_what_it_dropped(faulty_search, optimised):
    circuit = random_circuit(1, 4, 120, generic=0)
    output, statistics = optimised(qasm2.dumps(circuit), "--max-steps", 30)
    assert statistics["unproved"] >= 1 and "could not be proved" in statistics["warnings"][0]
    assert_equal(circuit, load_output(output))


def test_remainders_as_small_as_rounding_survive_the_first_translation():
    amplitudes = np.zeros(512)
    amplitudes[[3, 77, 130, 301, 498]] = np.random.default_rng(4).uniform(0.5, 1, 5)
    circuit = QuantumCircuit(9)
    circuit.prepare_state(amplitudes / np.linalg.norm(amplitudes))
    result = superopt.optimise(circuit, gate_set="ibm", max_steps=2, timeout=300)
    assert Statevector(result.circuit).equiv(Statevector(circuit), rtol=0, atol=1e-9)


def test_each_opening_pass_is_credited_with_its_own_gain(monkeypatch):
    booked = []
    monkeypatch.setattr(Run, "record_payoff", lambda _run, name, _steps, _gain: booked.append(name))
    superopt.optimise(random_circuit(1, 4, 60), max_steps=0, timeout=300)
    assert booked[-3:] == [move.name for move in opening_moves()]
