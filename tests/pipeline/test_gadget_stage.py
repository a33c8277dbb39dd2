"""Clean qubits, ancillas and feed-forward, from the user's side."""

import json
from pathlib import Path

import numpy as np
import pytest
from gadgets import gadget_fault, promise_gap, start_for
from oracles import TOLERANCE, as_qasm2, load_output
from qiskit import QuantumCircuit, QuantumRegister, qasm3
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, Statevector
from qiskit_aer import AerSimulator

import superopt

QUICK = {"max_steps": 4, "jobs": 1, "timeout": 600}
ALL = {"ancillas": 20, "feed_forward": True}


def ladder(controls):
    """A NOT under so many controls, through qubits of its own that come last."""
    circuit = QuantumCircuit(QuantumRegister(controls + 1, "q"), QuantumRegister(controls - 2, "work"))
    chain = [(0, 1, controls + 1), *((k + 2, controls + 1 + k, controls + 2 + k) for k in range(controls - 3))]
    for wires in [*chain, (controls - 1, 2 * controls - 2, controls), *chain[::-1]]:
        circuit.ccx(*wires)
    return circuit


def adder(size):
    circuit = QuantumCircuit(2 * size + 1)
    for k in range(size):
        circuit.cx(2 * k + 2, [2 * k + 1, 2 * k])
        circuit.ccx(2 * k, 2 * k + 1, 2 * k + 2)
    for k in reversed(range(size)):
        circuit.ccx(2 * k, 2 * k + 1, 2 * k + 2)
        circuit.cx([2 * k + 2, 2 * k], [2 * k, 2 * k + 1])
    return circuit


def on_dirty_qubits():
    """A NOT under four controls that borrows two qubits in any state."""
    circuit = QuantumCircuit(7)
    for wires in [(3, 6, 4), (2, 5, 6), (0, 1, 5), (2, 5, 6)] * 2:
        circuit.ccx(*wires)
    return circuit


def assert_same_state_in_aer(circuit, made):
    start, run = start_for(circuit, made.num_qubits, ()), made.copy_empty_like()
    run.set_statevector(start)
    run.compose(made.decompose("ccz"), inplace=True)
    run.save_statevector(pershot=True)
    result = AerSimulator().run(run, shots=24, seed_simulator=1).result()
    expected = Statevector(start).evolve(circuit, range(circuit.num_qubits))
    assert len(result.get_counts()) == 2
    assert all(abs(abs(expected.inner(state)) - 1) < TOLERANCE for state in result.data()["statevector"])


@pytest.mark.parametrize("first", range(0, 24, 8))
def test_seeded_trials_with_mutants(first):
    assert [found for seed in range(first, first + 8) if (found := gadget_fault(seed))] == []


@pytest.mark.parametrize(
    ("circuit", "settings", "cost", "added"),
    [
        (ladder(3), {"cost": "t", **ALL}, 8, 2),
        (ladder(4), {"cost": "toffoli", **ALL}, 3, 2),
        (ladder(5), {"cost": "t", "clean": "work", "feed_forward": True}, 19, 0),
        (ladder(4), {"cost": "t", "clean": "work", **ALL}, 12, 1),
        (ladder(4), {"cost": "toffoli", "ancillas": 1, "feed_forward": True}, 4, 1),
        (adder(3), {"cost": "t", **ALL}, 8, 2),
        (on_dirty_qubits(), {"cost": "toffoli", **ALL}, 3, 4),
    ],
)
def test_the_known_counts_are_reached(circuit, settings, cost, added):
    result = superopt.optimise(circuit, **settings, **QUICK)
    assert result.after.cost == cost and result.added_qubits <= added
    assert result.circuit.num_qubits == circuit.num_qubits + result.added_qubits
    assert promise_gap(circuit, result.circuit, result.promise.clean) < TOLERANCE


def test_one_ancilla_serves_toffoli_gates_in_turn():
    circuit = QuantumCircuit(9)
    circuit.ccx([0, 3, 6], [1, 4, 7], [2, 5, 8])
    result = superopt.optimise(circuit, cost="t", **ALL, **QUICK)
    assert (result.after.t, result.added_qubits, result.added_measurements) == (12, 1, 3)


def test_clean_qubits_pay_without_measurements():
    circuit = QuantumCircuit(5)
    circuit.ccx(0, 1, 2)
    circuit.ccx(0, 4, 3)
    result = superopt.optimise(circuit, cost="t", clean=[2, 4], **QUICK)
    assert (result.after.t, result.after.two_qubit, result.circuit.num_clbits) == (4, 3, 0)
    assert promise_gap(circuit, result.circuit, [2, 4]) < TOLERANCE
    assert superopt.verify(circuit, result.circuit, clean=[2, 4]).is_proof
    assert superopt.verify(circuit, result.circuit, clean=[2]).equal is False


def test_ancillas_serve_library_operations(tmp_path):
    circuit, proof = QuantumCircuit(6), {"certificate": tmp_path / "c"}
    circuit.mcx([0, 1, 2, 3, 4], 5)
    unitary = superopt.optimise(circuit, cost="t", gate_set="clifford-t", ancillas=3, **proof, **QUICK)
    assert unitary.after.t <= 31 and promise_gap(circuit, unitary.circuit) < TOLERANCE
    assert superopt.verify(circuit, unitary.circuit, ancillas=3, **proof)
    assert not superopt.verify(circuit, unitary.circuit, ancillas=unitary.added_qubits - 1, **proof)
    assert superopt.optimise(circuit, cost="toffoli", **ALL, **QUICK).after.cost == 4


def test_clean_qubits_pay_on_a_coupling_map_too(tmp_path):
    circuit, proof = QuantumCircuit(3), {"certificate": tmp_path / "c", "clean": [2]}
    circuit.ccx(0, 1, 2)
    for steps in (0, 4):
        routing = {"coupling": [(0, 1), (1, 2)], "route": True, "gate_set": "clifford-t", "cost": "t"}
        result = superopt.optimise(circuit, **routing, **proof, **QUICK | {"max_steps": steps})
        assert result.after.t == 4 and superopt.verify(circuit, result.circuit, **proof)


def test_nothing_is_added_unless_it_pays():
    circuit = QuantumCircuit(2)
    circuit.t(0)
    circuit.cx(0, 1)
    result = superopt.optimise(circuit, cost="t", **ALL, **QUICK)
    assert result.circuit == circuit


def test_parameters_and_the_global_phase_are_kept():
    circuit, angle = ladder(3), Parameter("a")
    circuit.rz(angle, 3)
    circuit.compose(ladder(3), inplace=True)
    circuit.global_phase = 0.4
    made = superopt.optimise(circuit, cost="t", gate_set="nam", **ALL, **QUICK).circuit.assign_parameters([0.3])
    bound = circuit.assign_parameters([0.3])
    assert made.num_clbits == 1 and promise_gap(bound, made) < TOLERANCE
    state = Statevector(start := start_for(bound, made.num_qubits, ()))
    for each in made.data:  # on the outcomes 0
        if each.name != "if_else":
            operator = Operator(np.diag([2**0.5, 0]) if each.name == "measure" else each.operation)
            state = state.evolve(operator, [made.find_bit(qubit).index for qubit in each.qubits])
    expected = Statevector(start).evolve(bound, range(bound.num_qubits))
    assert np.abs(state.data * np.exp(1j * float(made.global_phase)) - expected.data).max() < TOLERANCE


@pytest.mark.parametrize(("version", "cost"), [(2, "t"), (3, "toffoli")])
def test_the_output_runs_in_aer_with_one_state_on_every_outcome(optimised, version, cost):
    circuit = adder(3)
    text = as_qasm2(circuit) if version == 2 else qasm3.dumps(circuit)
    flags = "--ancillas", 5, "--feed-forward"
    output, statistics = optimised(text, "--cost", cost, *flags)
    assert "// superopt --ancillas 5 --feed-forward: equal to the input on every outcome" in output
    assert statistics["promise"] | {"ancillas": 5, "feed_forward": True, "clean": []} == statistics["promise"]
    assert_same_state_in_aer(circuit, load_output(output))


def test_a_result_in_python_runs_in_aer_as_it_is():
    assert_same_state_in_aer(adder(3), superopt.optimise(adder(3), cost="t", **ALL, **QUICK).circuit)


@pytest.mark.parametrize("objective", [("--cost", "t"), ("--cost", "toffoli", "--gate-set", "clifford-toffoli")])
def test_the_report_draws_a_result_with_gadgets(optimised, objective):
    optimised(as_qasm2(ladder(3).decompose()), *objective, "--ancillas", 2, "--feed-forward", "--report", "r.html")
    page = Path("r.html").read_text()
    assert "Before" in page and "After" in page and "--ancillas 2 --feed-forward" in page


def test_added_registers_take_free_names(optimised):
    head = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[3] ancilla;\nbit outcome;\n'
    body = "ccx ancilla[0], ancilla[1], ancilla[2];\noutcome = measure ancilla[2];\n"
    output, statistics = optimised(head + body, "--cost", "t", "--ancillas", 1, "--feed-forward")
    assert statistics["after"]["t"] == 4 and "qubit[1] ancilla_;" in output and "bit[1] outcome_;" in output
    assert load_output(output).num_clbits == 2


@pytest.mark.parametrize(
    ("chosen", "clean"), [("work", [5, 6]), ("0,2-4", [0, 2, 3, 4]), ("work[1], q[0]", [0, 6]), ("6,6", [6])]
)
def test_clean_qubits_are_named_in_any_way(optimised, chosen, clean):
    assert optimised(as_qasm2(ladder(4)), "--clean", chosen, "--max-steps", 0)[1]["promise"]["clean"] == clean


def test_python_takes_qubits_and_registers():
    circuit = ladder(4)
    for chosen, clean in [(circuit.qregs[1], (5, 6)), ([circuit.qubits[2], 0], (0, 2)), (3, (3,)), (range(0), ())]:
        assert superopt.optimise(circuit, clean=chosen, max_steps=0).promise.clean == clean
    for wrong in ({"clean": [-1]}, {"clean": [True]}, {"clean": 1.5}, {"ancillas": -1}, {"ancillas": 1.5}):
        with pytest.raises(superopt.InputError):
            superopt.optimise(circuit, **wrong)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--clean", "7"), "numbered from 0 to 6"),
        (("--clean", "spare"), "names spare, which is no qubit or register"),
        (("--clean", "work[2]"), "no qubit or register"),
        (("--clean", "declared"), "needs a .qc or .real file"),
        (("--ancillas", "-1"), "--ancillas"),
        (("--ancillas", "1", "--coupling", "keep"), "cannot go with --coupling"),
        (("--feed-forward", "-o", "out.qc"), "cannot hold the measurements"),
    ],
)
def test_a_promise_that_cannot_be_used_is_refused(cli, flags, cause):
    Path("in.qasm").write_text(as_qasm2(ladder(4)))
    result = cli("optimise", "in.qasm", *flags)
    assert result.code == 2 and cause in result.err and not result.out


def test_the_toffoli_cost_keeps_toffoli_gates_and_finds_them_among_t_gates(cli):
    Path("in.qasm").write_text(as_qasm2(ladder(3).decompose()))
    flags = "--cost", "toffoli", "--gate-set", "clifford-toffoli", "--max-steps", 4, "--json", "s.json"
    made = load_output(cli("optimise", "in.qasm", *flags).out)
    assert json.loads(Path("s.json").read_text())["results"][0]["after"]["cost"] == 3
    assert Operator(made).equiv(Operator(ladder(3)))
    circuit = ladder(3)
    circuit.cswap(0, 1, 2)
    circuit.sx(0)
    result = superopt.optimise(circuit, cost="toffoli", **QUICK)
    assert (result.gate_set, result.before.cost) == ("clifford-toffoli", 4) and Operator(result.circuit) == Operator(
        circuit
    )
    circuit.t(0)
    assert superopt.optimise(circuit, cost="toffoli", **QUICK).before.cost == 5
    with pytest.raises(superopt.InputError, match="the gate t cannot be written"):
        superopt.optimise(circuit, gate_set="clifford-toffoli", **QUICK)
