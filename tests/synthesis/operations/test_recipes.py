import numpy as np
import pytest
from library import KINDS, alone, distance, random_use, sparse_state
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit import library as gates
from qiskit.quantum_info import Operator, Statevector

from superopt.circuit.costs import Cost
from superopt.circuit.promise import Promise
from superopt.formats.gateset_file import load_gate_set
from superopt.formats.reader import read_circuit
from superopt.pipeline import operations_stage
from superopt.pipeline.operations_stage import OperationsStage, best_start
from superopt.rewriting.passes import simplified
from superopt.search.clock import Clock
from superopt.search.objective import Objective


def built(circuit, from_zero=False):
    best = best_start(read_circuit(circuit, keeps_operations=True), Promise(from_zero=from_zero))
    assert all(best.uses)
    return best.program


def cx_count(circuit, from_zero=False):
    program = built(circuit, from_zero)
    return simplified(program.circuit.to_nam()[0], program.variables, seed=0).counts().get("cx", 0)


@pytest.mark.parametrize("kind", KINDS)
def test_the_recipes_of_each_kind_do_what_qiskit_says(kind, monkeypatch):
    monkeypatch.setattr(operations_stage, "_NEAR", 100)
    tried = 0
    for seed, (name, cost) in enumerate([("nam", "two-qubit"), ("clifford-t", "t"), ("reversible", "gates")]):
        circuit, from_zero = random_use(kind, seed)
        if (program := read_circuit(circuit, keeps_operations=True)).has_operations:
            objective = Objective(load_gate_set(name), Cost(cost))
            for start in OperationsStage(program, objective, Promise(from_zero=from_zero), Clock(300)).starts()[:2]:
                assert all(start.uses) and distance(circuit, start.program.to_qiskit(), from_zero) < 1e-10
                tried += 1
    assert tried


def test_a_weighted_sum_adds_its_weights():
    weights = [3, 1, 4, 6]
    matrix = Operator(built(alone(gates.WeightedSumGate(4, weights))).to_qiskit()).data
    for column in range(256):
        total = column // 16 + sum(weight for place, weight in enumerate(weights) if column >> place & 1)
        assert abs(matrix[column % 16 + 16 * (total % 16), column] - 1) < 1e-10


@pytest.mark.parametrize("value", [-1, 0, 1, 7, 8, 9])
def test_a_comparison_with_a_constant_at_or_past_the_ends(value):
    circuit = alone(gates.IntegerComparatorGate(3, value))
    program = read_circuit(circuit, keeps_operations=True)
    matrix = Operator((built(circuit) if program.has_operations else program).to_qiskit()).data
    assert all(abs(matrix[number + 8 * (number >= value), number] - 1) < 1e-10 for number in range(8))


@pytest.mark.parametrize(
    ("gate", "spare", "from_zero", "most"),
    [
        (gates.MCXGate(60), 1, True, 6 * 60),
        (gates.MCXGate(60), 60, False, 8 * 60),
        (gates.MCXGate(60), 1, False, 12 * 60),
        (gates.MCXGate(60), 0, False, 36 * 60),
        (gates.MCPhaseGate(Parameter("a"), 30), 0, False, 36 * 30),
        (gates.RYGate(Parameter("a")).control(30, annotated=True), 0, False, 12 * 30),
        (gates.IntegerComparatorGate(24, 0x9E3779), 0, False, 80 * 24),
        (gates.IntegerComparatorGate(24, 0x9E3779), 24, True, 9 * 24),
        (gates.HalfAdderGate(20).control(1, annotated=True), 0, False, 40 * 20),
        (gates.QFTGate(24), 0, False, 24 * 18),
    ],
    ids=range(10),
)
def test_wide_operations_are_proved_and_short(gate, spare, from_zero, most):
    assert 0 < cx_count(alone(gate, spare, gate.num_qubits * from_zero), from_zero) <= most


@pytest.mark.parametrize("count", [4, 16, 32])
def test_a_sparse_state_takes_gates_linear_in_its_amplitudes(count):
    gate = sparse_state(15, count, seed=1)
    state = Statevector(built(alone(gate), from_zero=True).to_qiskit()).data
    assert abs(np.vdot(state, gate.params)) > 1 - 1e-12
    assert cx_count(alone(gate), from_zero=True) <= 9 * count


def test_a_product_state_takes_no_two_qubit_gate():
    assert cx_count(alone(gates.StatePreparation(Statevector.from_label("+r0-l1" * 2 + "+++"))), from_zero=True) == 0


def test_only_the_middle_of_a_conjugation_is_controlled():
    outer = QuantumCircuit(4)
    for wire in range(3):
        outer.h(wire), outer.t(wire), outer.cx(wire, wire + 1)
    body = outer.copy()
    body.rz(0.3, 3)
    assert cx_count(alone(body.compose(outer.inverse()).to_gate().control(1, annotated=True))) == 8


def test_neighbours_share_the_conjunction_of_their_common_controls():
    circuit = QuantumCircuit(20)
    circuit.h(range(12))
    for own in range(3):
        circuit.mcx([own, *range(3, 9)], 9 + own)
    assert cx_count(circuit, from_zero=True) <= 2 * 3 * 5 + 3 * 6


@pytest.mark.parametrize(("own_controls", "most"), [(0, 64 + 6), (1, 2 * 52 + 8 * 6)])
def test_adjacent_neighbours_share_it_with_no_clean_qubit(own_controls, most):
    circuit = QuantumCircuit(14)
    for place in range(4):
        circuit.mcx([*range(8), *[12] * own_controls], 8 + place)
    circuit.mcp(0.3, [0, 1], 13)
    assert cx_count(circuit) <= most + 6 and distance(circuit, built(circuit).to_qiskit(), False) < 1e-10


def test_a_qubit_is_clean_after_a_reset_or_once_it_is_uncomputed():
    def count(prepare, from_zero):
        circuit = QuantumCircuit(10)
        circuit.h(range(9))
        prepare(circuit)
        before = cx_count(circuit, from_zero) if read_circuit(circuit, keeps_operations=True).has_operations else 0
        circuit.mcx(list(range(8)), 8)
        return cx_count(circuit, from_zero) - before

    assert count(lambda circuit: circuit.reset(9), False) == 42
    assert count(lambda circuit: [circuit.ccx(0, 1, 9), circuit.z(9), circuit.ccx(0, 1, 9)], True) <= 42 + 12
    assert count(lambda circuit: circuit.h(9), True) == 64
