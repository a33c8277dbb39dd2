from pathlib import Path

import numpy as np
import pytest
from judges import final_states, routing_gap, states_gap
from library import alone, distance, operation_fault, sparse_state
from oracles import IS_OLD_QISKIT, QASM2, QASM3, assert_equal, fits, load, load_output
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import AnnotatedOperation, ControlledGate, Gate, InverseModifier, Parameter
from qiskit.circuit import library as gates
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import CouplingMap

import superopt
from superopt.synthesis.operations.labels import Labels

QUICK = {"max_steps": 4, "timeout": 300, "jobs": 1}
FEWEST = {"cost": "two-qubit", **QUICK}
LINE = GenericBackendV2(7, coupling_map=CouplingMap.from_line(7), control_flow=True, seed=1)
COMPLETE = GenericBackendV2(8, seed=1)
PROVED = "equal: proved by the certificate\n"


@pytest.mark.parametrize("seed", range(0, 42, 5))
def test_random_operations_are_optimised_and_certified(seed):
    assert operation_fault(seed) is None


def test_an_idle_qubit_is_borrowed_and_before_counts_the_definition():
    result = superopt.optimise(circuit := alone(gates.MCXGate(7), 1), **FEWEST)
    assert result.after.two_qubit <= 52 < 150 < result.before.two_qubit and result.proof.endswith("+recipes")
    assert result.as_read.counts == {"mcx": 1} and distance(circuit, result.circuit, False) < 1e-10


@pytest.mark.parametrize(
    ("gate", "spare", "gate_set", "most_t"),
    [
        (gates.MCXGate(3), 1, "clifford-t", 16),
        (gates.MCXGate(4), 1, "reversible", 8 * 7),
        (gates.SwapGate().control(2, annotated=False), 1, "clifford-t", 16),
        (gates.SwapGate().control(2, annotated=True), 1, "reversible", 4 * 7),
        (gates.HGate().control(3, annotated=True), 1, "clifford-t", 18),
        (gates.RZGate(np.pi).control(4, annotated=True), 0, "clifford-t", 60),
        (gates.SGate().control(2, annotated=True), 2, "clifford-t", 80),
        (gates.TGate().control(2, annotated=True), 3, "clifford-t", 200),
        (gates.IntegerComparatorGate(4, 11), 1, "reversible", 200),
        (gates.MultiplierGate(2, 4 if IS_OLD_QISKIT else 3), 0, "reversible", 240 if IS_OLD_QISKIT else 200),
    ],
    ids=range(10),
)
def test_what_has_an_exact_form_gets_it(gate, spare, gate_set, most_t):
    result = superopt.optimise(circuit := alone(gate, spare), gate_set=gate_set, cost="t", **QUICK)
    assert result.after.t <= most_t and result.gate_set == gate_set
    assert_equal(circuit, result.circuit)


def test_a_set_without_h_still_gets_a_diagonal(tmp_path):
    (tmp_path / "phases.toml").write_text("[gates]\ncx = {}\nrz = {}\n")
    circuit = alone(gates.DiagonalGate([1] * 7 + [-1]))
    assert_equal(circuit, superopt.optimise(circuit, gate_set=tmp_path / "phases.toml", **QUICK).circuit)


def test_what_has_none_is_told_what_it_needs(cli):
    Path("in.qasm").write_text(QASM3 + "qubit[4] q; ctrl(3) @ x q[0], q[1], q[2], q[3];")
    refusal = cli("optimise", "in.qasm", "--gate-set", "clifford-t")
    assert (
        refusal.code == 2 and "in.qasm" in refusal.err and "one more qubit, in any state, or --epsilon" in refusal.err
    )
    assert cli("optimise", "in.qasm", "--gate-set", "reversible").err.endswith("one more qubit, in any state\n")
    assert (
        IS_OLD_QISKIT
        or cli("optimise", "in.qasm", "--gate-set", "clifford-t", "--epsilon", 0.1, "--timeout", 1).code == 0
    )


def test_a_definition_on_other_qubits_than_its_gate_is_not_used():
    gate, circuit = Gate("odd", 1, []), QuantumCircuit(1)
    gate.definition = QuantumCircuit(5)
    gate.definition.cx(3, 4)
    circuit.append(gate, [0])
    assert superopt.optimise(circuit, **QUICK).circuit.count_ops() == {"odd": 1}


def test_a_measured_qubit_is_borrowed_only_if_nothing_else_is_exact():
    circuit = QuantumCircuit(5, 1)
    circuit.h(range(5)), circuit.measure(4, 0), circuit.mcx([0, 1, 2], 3)
    for gate_set, borrows in [("nam", False), ("clifford-t", True)]:
        result = superopt.optimise(circuit, gate_set=gate_set, **QUICK).circuit
        assert ([each.name for each in result.data if result.qubits[4] in each.qubits][-1] != "measure") == borrows
        assert states_gap(final_states(circuit), final_states(result)) < 1e-10


@pytest.mark.parametrize(
    "text",
    [
        QASM2 + "qreg q[6]; c4x q[0], q[1], q[2], q[3], q[5];",
        QASM3 + "qubit[6] q; inv @ ctrl(2) @ negctrl(2) @ x q[4], q[1], q[2], q[3], q[0];",
        QASM3 + "gate g a, b, c, d, e { ctrl(4) @ z a, b, c, d, e; } qubit[6] q; g q[0], q[1], q[2], q[3], q[4];",
        qasm2.dumps(alone(gates.MCXGate(4), 1)),
        qasm2.dumps(alone(gates.MCXGate(4, ctrl_state=5), 1)),
        qasm3.dumps(alone(gates.MCXGate(4), 1)),
    ],
    ids=range(6),
)
def test_files_keep_their_operations_whole(text, cli, optimised):
    output, statistics = optimised(text, "--cost", "two-qubit", "--certificate", "c")
    Path("out.qasm").write_text(output)
    assert statistics["after"]["two_qubit"] <= 20
    assert cli("verify", "in.qasm", "out.qasm", "--certificate", "c").out == PROVED
    assert cli("verify", "in.qasm", "out.qasm").code == 0


def test_neighbours_in_a_file_are_built_together(cli, optimised):
    text = QASM2 + "qreg q[6];" + "".join(f"c3x q[0], q[1], q[2], q[{target}];" for target in (3, 4, 5))
    output, statistics = optimised(text, "--cost", "two-qubit", "--certificate", "c")
    Path("out.qasm").write_text(output)
    assert statistics["after"]["two_qubit"] <= 18
    assert cli("verify", "in.qasm", "out.qasm", "--certificate", "c").out == PROVED


def test_a_files_own_mcx_is_what_its_definition_says(optimised):
    text = QASM2 + "gate mcx a, b, c, d { ccx a, b, d; cx c, d; t d; } qreg q[5]; mcx q[0], q[1], q[2], q[3];"
    assert_equal(load(text), load_output(optimised(text)[0], text))


def test_a_controlled_gate_is_what_qiskit_makes_of_it():
    angle, body, impostor = Parameter("a"), QuantumCircuit(2), QuantumCircuit(4)
    body.ry(angle, 0), body.cx(0, 1), impostor.rcccx(0, 1, 2, 3)
    circuits = [
        alone(gates.CUGate(0.1, 0.2, 0.3, 0.4).control(2, annotated=False)),
        alone(body.to_gate().control(2, annotated=False)).assign_parameters([2 * angle]).assign_parameters([0.4]),
        alone(ControlledGate("own", 4, [], num_ctrl_qubits=3, definition=impostor, base_gate=gates.XGate())),
    ]
    for circuit in circuits:
        assert_equal(circuit, superopt.optimise(circuit, **QUICK).circuit, up_to_phase=False)


def test_unbound_angles_and_phases_pass_through_blocks(tmp_path):
    angle, circuit = Parameter("a"), QuantumCircuit(6, 1)
    circuit.mcp(angle / 3 + 1, [0, 1, 2, 3], 4), circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.h(5), circuit.append(gates.RXGate(2 * angle).control(4, annotated=True), [5, 1, 2, 3, 4])
        circuit.mcx([1, 2, 3], 4)
    result = superopt.optimise(circuit, certificate=tmp_path / "c", **FEWEST).circuit
    assert superopt.verify(circuit, result, certificate=tmp_path / "c")
    ours, theirs = (each.assign_parameters([0.7]) for each in (circuit, result))
    assert states_gap(final_states(ours), final_states(theirs)) < 1e-10
    plain = alone(gates.MCPhaseGate(angle, 6))
    assert_equal(
        *(x.assign_parameters([5.0]) for x in (plain, superopt.optimise(plain, **QUICK).circuit)), up_to_phase=False
    )


def test_a_state_has_other_recipes_only_on_zero():
    circuit = alone(gate := sparse_state(4, 2))
    assert_equal(circuit, superopt.optimise(circuit, **FEWEST).circuit, up_to_phase=False)
    assert superopt.optimise(circuit, from_zero=True, **FEWEST).after.two_qubit <= 3
    result = superopt.optimise(alone(gates.Initialize(gate.params), spread=4), **FEWEST)
    assert result.after.two_qubit <= 3 and Statevector(result.circuit).equiv(Statevector(gate.params))


def test_what_is_too_large_stays_or_is_refused():
    dense = alone(gates.StatePreparation(np.random.default_rng(0).random(2**15), normalize=True))
    assert superopt.optimise(dense, from_zero=True, **QUICK).circuit.count_ops() == {"state_preparation": 1}
    for circuit in (
        dense,
        alone(AnnotatedOperation(dense[0].operation, InverseModifier())),
        alone(gates.UnitaryGate(np.eye(2**9))),
    ):
        with pytest.raises(superopt.InputError, match="too large to synthesise"):
            superopt.transpile(circuit, GenericBackendV2(15, seed=1), **QUICK)


def test_verify_knows_operations_that_have_no_definition():
    for circuit, from_zero in [(alone(gates.WeightedSumGate(3, [1, 2, 2])), False), (alone(sparse_state(15, 3)), True)]:
        result = superopt.optimise(circuit, from_zero=from_zero, **QUICK).circuit
        assert superopt.verify(circuit, result, from_zero=from_zero)
        result.x(0)
        assert superopt.verify(circuit, result, from_zero=from_zero).equal is False


@pytest.mark.parametrize("options", [{"gate_set": "keep"}, {"coupling": "keep"}])
def test_no_qubit_is_borrowed_where_gates_or_pairs_are_to_be_kept(options):
    result = superopt.optimise(alone(gates.MCXGate(4), 1), **options, **QUICK).circuit
    assert all(result.qubits[5] not in each.qubits for each in result.data)


@pytest.mark.parametrize(("from_zero", "most"), [(False, 40), (True, 30)])
def test_a_devices_spare_qubits_are_borrowed(from_zero, most, tmp_path):
    circuit, proof = alone(gates.MCXGate(6), spread=7), {"certificate": tmp_path / "c", "from_zero": from_zero}
    result = superopt.transpile(circuit, COMPLETE, **proof, **FEWEST)
    assert result.num_nonlocal_gates() <= most and fits(result, COMPLETE.target)
    assert len(result.layout.final_index_layout()) == 7 and superopt.verify(circuit, result, **proof)
    assert superopt.verify(circuit, result, from_zero=from_zero)
    if not from_zero:
        assert Operator.from_circuit(result).equiv(Operator(alone(gates.MCXGate(6), 1, 7)))


def test_more_clean_spare_qubits_than_a_recipe_needs_are_no_obstacle(tmp_path):
    circuit, proof = QuantumCircuit(7), {"certificate": tmp_path / "c", "from_zero": True}
    circuit.ry(0.3, range(7)), circuit.mcx(list(range(6)), 6)
    result = superopt.transpile(circuit, GenericBackendV2(20, seed=1), **proof, **FEWEST)
    assert result.num_nonlocal_gates() <= 30 and superopt.verify(circuit, result, **proof)


def test_a_value_that_the_checker_does_not_know_costs_no_result(monkeypatch):
    monkeypatch.setattr(Labels, "forget", lambda self, wires: None)
    circuit = QuantumCircuit(15)
    circuit.x(range(14)), circuit.ry(0.3, range(15)), circuit.mcx(list(range(13)), 13)
    result = superopt.optimise(circuit, from_zero=True, **FEWEST)
    assert result.after.two_qubit <= 12 * 14 and distance(circuit, result.circuit, True) < 1e-10


@pytest.mark.parametrize("layout", [None, [1, 2, 3, 4, 5]])
def test_operations_are_routed(layout):
    circuit = alone(gates.MCXGate(4), spread=4)
    circuit.measure_all()
    result = superopt.transpile(circuit, LINE, initial_layout=layout, **FEWEST)
    assert fits(result, LINE.target) and routing_gap(circuit, result) < 1e-10
    assert layout in (None, result.layout.initial_index_layout(filter_ancillas=True))


def test_a_device_that_cannot_join_more_qubits_gets_recipes_that_borrow_none():
    device = GenericBackendV2(9, coupling_map=[[0, 1], [1, 2], [2, 3], [3, 4], [5, 6], [6, 7], [7, 8]], seed=1)
    for circuit in (alone(gates.MCXGate(4)), alone(gates.MCXGate(4), 4)):
        assert fits(superopt.transpile(circuit, device, **FEWEST), device.target)


def test_the_command_certifies_a_routing_that_borrows(cli, optimised):
    Path("edges").write_text("".join(f"{a} {b}\n" for a in range(9) for b in range(a) if (a + b) % 3))
    text = QASM3 + "qubit[4] q; ctrl(3) @ x q[0], q[1], q[2], q[3];"
    options = "--route", "--coupling", "edges", "--gate-set", "clifford-t", "--certificate", "c"
    Path("out.qasm").write_text(optimised(text, *options)[0])
    assert cli("verify", "in.qasm", "out.qasm", "--certificate", "c").out == PROVED


@pytest.mark.parametrize("operands", ["$0, $1, $2, $3", "q[0], q[1], q[2], q[3]"])
def test_the_command_certifies_operations_on_a_backend(operands, cli, optimised):
    text = QASM3 + "qubit[4] q;" * ("q" in operands) + f"ctrl(3) @ x {operands};"
    options = "--backend", "qiskit_ibm_runtime.fake_provider:FakeManilaV2", "--certificate", "c"
    Path("out.qasm").write_text(optimised(text, *options)[0])
    assert cli("verify", "in.qasm", "out.qasm", "--certificate", "c").out == PROVED


@pytest.mark.parametrize(("is_zero", "most"), [(False, 40), (True, 30)])
def test_the_init_plugin_builds_operations(is_zero, most):
    circuit = alone(gates.MCXGate(6), 1, spread=7)
    settings = {"optimization_level": 1, "seed_transpiler": 1, "qubits_initially_zero": is_zero}
    result = transpile(circuit, basis_gates=["u", "cx"], init_method="superopt", **settings)
    assert result.num_nonlocal_gates() <= most and distance(circuit, result, is_zero) < 1e-10
