"""`--epsilon`, `--from-zero` and `--measured-only`, as users meet them."""

import json
import math
from pathlib import Path

import pytest
import qiskit.synthesis
from oracles import QASM2, assert_equal, fits, load, load_output, random_circuit
from promised import MODES, RUN_OF_SEEDS, distance, operator_distance, promise_fault, state_distance
from qiskit import QuantumCircuit, qasm2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, StabilizerState, random_clifford
from qiskit.synthesis import synth_qft_full

import superopt

QUICK = {"max_steps": 6, "jobs": 1, "timeout": 120}
needs_gridsynth = pytest.mark.skipif(not hasattr(qiskit.synthesis, "gridsynth_rz"), reason="Qiskit is older than 2.3")


@pytest.mark.parametrize("mode", MODES)
def test_seeded_trials_keep_their_promise(mode):
    seeds = [first + offset for first in range(0, 4 * RUN_OF_SEEDS, RUN_OF_SEEDS) for offset in range(8)]
    assert [found for seed in seeds if (found := promise_fault(mode, seed))] == []


def test_small_rotations_of_a_qft_go_within_the_bound():
    circuit = synth_qft_full(8, do_swaps=False)
    exact, result = (superopt.optimise(circuit, epsilon=epsilon, cost="two-qubit", **QUICK) for epsilon in (None, 0.1))
    assert result.after.two_qubit < exact.after.two_qubit and exact.approximation_error == 0
    assert 0.01 < operator_distance(circuit, result.circuit) <= result.approximation_error <= 0.1
    assert superopt.verify(circuit, result.circuit, epsilon=0.1).is_proof
    assert superopt.verify(circuit, result.circuit).equal is False
    assert superopt.verify(circuit, result.circuit, epsilon=0.001).equal is False


@needs_gridsynth
@pytest.mark.parametrize("epsilon", [0.1, 1e-8])
def test_any_angle_goes_into_clifford_t(epsilon):
    circuit = random_circuit(1, 2, 12, generic=1)
    result = superopt.optimise(circuit, gate_set="clifford-t", epsilon=epsilon, **QUICK)
    assert result.circuit.count_ops().keys() <= {"h", "s", "sdg", "t", "tdg", "x", "z", "cx"}
    assert 0 < operator_distance(circuit, result.circuit) <= result.approximation_error <= epsilon


def test_an_old_qiskit_is_named_where_it_cannot_approximate(monkeypatch):
    monkeypatch.delattr(qiskit.synthesis, "gridsynth_rz", raising=False)
    circuit = QuantumCircuit(1)
    circuit.rz(0.4321, 0)
    with pytest.raises(superopt.InputError, match="needs Qiskit 2.3"):
        superopt.optimise(circuit, gate_set="clifford-t", epsilon=0.01, **QUICK)


@needs_gridsynth
def test_rotations_are_merged_before_they_are_approximated():
    circuit = QuantumCircuit(2)
    for _ in range(20):
        circuit.rzz(0.11, 0, 1)
    assert superopt.optimise(circuit, gate_set="clifford-t", epsilon=1e-3, **QUICK).before.t < 45
    with pytest.raises(superopt.InputError, match="--epsilon"):
        superopt.optimise(circuit, gate_set="clifford-t", **QUICK)
    with pytest.raises(superopt.InputError, match="need an epsilon of at least"):
        superopt.optimise(circuit, gate_set="clifford-t", epsilon=1e-15, **QUICK)


def test_a_clifford_circuit_becomes_the_preparation_of_its_state():
    circuit = random_clifford(10, seed=1).to_circuit()
    result = superopt.optimise(circuit, from_zero=True, cost="two-qubit", gate_set="clifford-t", **QUICK)
    assert result.after.two_qubit <= 20 and StabilizerState(circuit).equiv(StabilizerState(result.circuit))
    assert superopt.verify(circuit, result.circuit, from_zero=True) == superopt.Verdict(True, "stabilisers")
    result.circuit.y(0)
    assert superopt.verify(circuit, result.circuit, from_zero=True) == superopt.Verdict(False, "stabilisers")


def test_a_qft_of_zero_needs_no_two_qubit_gate():
    circuit = synth_qft_full(8)
    result = superopt.optimise(circuit, from_zero=True, **QUICK)
    assert result.after.two_qubit == 0 and state_distance(circuit, result.circuit) < 1e-10


def test_classical_logic_from_zero_is_worked_out(optimised):
    output = optimised(QASM2 + "qreg q[3]; x q[0]; cx q[0],q[1]; ccx q[0],q[1],q[2]; cx q[2],q[0];", "--from-zero")[0]
    assert sorted(output.splitlines()[-2:]) == ["x q[1];", "x q[2];"] and load_output(output).size() == 2


def test_the_start_is_known_past_barriers_and_opening_resets(optimised):
    text = QASM2 + "opaque pulse a; qreg q[3]; reset q; x q[0]; barrier q; cx q[1],q[2]; cx q[0],q[1];"
    text += "h q[2]; pulse q[2]; cx q[2],q[0];"
    assert optimised(text, "--from-zero")[1]["after"]["counts"] == {"cx": 1, "h": 1, "x": 2}


MEASURED = QASM2 + (
    "qreg q[3]; creg c[2]; h q[0]; cx q[0],q[1]; cx q[1],q[2]; h q[2]; t q[1]; cz q[0],q[1]; swap q[0],q[1];"
    "barrier q; measure q[0] -> c[0]; measure q[1] -> c[1];"
)


def test_unseen_gates_go_and_a_last_swap_changes_what_is_read(optimised):
    output, statistics = optimised(MEASURED, "--measured-only")
    assert statistics["after"]["counts"] == {"cx": 1, "h": 1} and "measure q[1] -> c[0];" in output
    assert distance(load(MEASURED), load_output(output), measured_only=True) < 1e-10


def test_a_program_that_measures_nothing_is_refused(cli):
    Path("in.qasm").write_text(QASM2 + "qreg q[1]; h q[0];")
    for command in (["optimise", "-o", "out.qasm"], ["verify", "in.qasm"]):
        result = cli(*command, "in.qasm", "--measured-only")
        assert result.code == 2 and "measures something" in result.err and not Path("out.qasm").exists()


@pytest.mark.parametrize("epsilon", ["-0.1", "nan", "2", "inf", "small"])
def test_a_senseless_epsilon_is_refused(cli, epsilon):
    Path("in.qasm").write_text(MEASURED)
    for command in (["optimise"], ["verify", "in.qasm"]):
        result = cli(*command, "in.qasm", "--epsilon", epsilon)
        assert result.code == 2 and "epsilon" in result.err
    with pytest.raises(superopt.InputError, match="epsilon"):
        superopt.optimise(QuantumCircuit(1), epsilon=epsilon if epsilon == "small" else float(epsilon))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--epsilon", "0.5"], "in the operator norm"),
        (["--from-zero"], "start in |0"),
        (["--measured-only"], "classical bits"),
    ],
)
def test_everything_that_is_written_says_what_is_promised(cli, flags, words):
    Path("in.qasm").write_text(MEASURED.replace("h q[0];", "rx(0.01) q[1]; cx q[2],q[0]; h q[0];"))
    files = ["-o", "out.qasm", "--json", "s.json", "--report", "r.html", "--certificate", "c.cert"]
    run = cli("optimise", "in.qasm", *files, "--max-steps", 4, "--timeout", 120, *flags)
    assert all(
        words in text and flags[0] in text
        for text in (run.err, Path("out.qasm").read_text(), Path("r.html").read_text())
    )
    promise = json.loads(Path("s.json").read_text())["results"][0]["promise"]
    assert [name for name, value in promise.items() if value] == [flags[0][2:].replace("-", "_")]
    for extra in ([], ["--certificate", "c.cert"]):
        verdict = cli("verify", "in.qasm", "out.qasm", *extra, *flags)
        assert verdict.code == 0 and words in verdict.out
        assert cli("verify", "in.qasm", "out.qasm", *extra).code in (1, 3)


def test_a_certificate_holds_only_for_the_error_that_it_reaches(cli, optimised):
    Path("out.qasm").write_text(optimised(qasm2.dumps(synth_qft_full(30)), "--epsilon", 0.1, "--certificate", "c")[0])
    loose, tight = (
        cli("verify", "in.qasm", "out.qasm", "--certificate", "c", "--epsilon", each) for each in (0.2, 0.01)
    )
    assert (loose.code, tight.code) == (0, 3) and "made with --epsilon 0.1" in tight.out


def test_without_the_flags_nothing_is_given_up(optimised):
    output, statistics = optimised(QASM2 + "qreg q[2]; cx q[0],q[1]; rz(1e-6) q[1];")
    assert statistics["after"]["gates"] == 2 and not any(statistics["promise"].values()) and "//" not in output


def test_transpile_and_routing_take_the_promises():
    circuit, backend = synth_qft_full(4), GenericBackendV2(4, coupling_map=[[0, 1], [1, 2], [2, 3]], seed=1)
    circuit.rzz(0.001, 0, 3)
    near = superopt.transpile(circuit, backend, epsilon=0.3, **QUICK)
    assert fits(near, backend.target) and 0 < operator_distance(circuit, Operator.from_circuit(near)) <= 0.3
    assert "cx" not in superopt.transpile(synth_qft_full(4), backend, from_zero=True, **QUICK).count_ops()
    program = load(MEASURED)
    read = superopt.transpile(program, GenericBackendV2(3, seed=1), measured_only=True, from_zero=True, **QUICK)
    assert read.count_ops()["cx"] == 1 and distance(program, read, True, True) < 1e-10
    routed = superopt.optimise(circuit, route=True, coupling=[(0, 1), (1, 2), (2, 3)], epsilon=0.3, **QUICK)
    assert operator_distance(circuit, Operator.from_circuit(routed.circuit)) <= routed.approximation_error <= 0.3


def test_an_epsilon_of_zero_is_exact():
    circuit = random_circuit(1, 3, 30)
    circuit.rz(math.pi / 2**30, 0)
    assert_equal(circuit, superopt.optimise(circuit, epsilon=0, **QUICK).circuit, up_to_phase=False)
