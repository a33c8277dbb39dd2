"""Inputs of the kinds that have broken other optimisers."""

import os
import subprocess
import sys

import pytest
from oracles import CASES, assert_equal, assert_same_behaviour, load, load_output
from pytket.qasm import circuit_from_qasm_str
from qiskit import QuantumCircuit


def run(optimised, name, *options):
    output, statistics = optimised(CASES / f"{name}.qasm", *options)
    return load((CASES / f"{name}.qasm").read_text()), load_output(output), output, statistics


def names(circuit):
    return [each.name for each in circuit.data]


@pytest.mark.parametrize("path", sorted(CASES.glob("*.qasm")), ids=lambda path: path.stem)
def test_the_output_loads_everywhere_and_behaves_the_same(optimised, cli, tmp_path, path):
    before, after, output, _ = run(optimised, path.stem)
    assert [(each.name, each.size) for each in after.qregs + after.cregs] == [
        (each.name, each.size) for each in before.qregs + before.cregs
    ]
    if "OPENQASM 2" in output:
        assert circuit_from_qasm_str(output).n_qubits == before.num_qubits
    if path.stem not in ("wide_memory", "unknown_gate"):
        assert_same_behaviour(before, after)
    assert cli("verify", path, "-", stdin=output.encode()).code == 0


def test_barrier(optimised):
    assert names(run(optimised, "barrier")[1]) == ["h", "cx", "barrier", "cx", "h"]


def test_mid_measure(optimised):
    after = run(optimised, "mid_measure")[1]
    assert after.count_ops()["h"] == 2
    assert [after.find_bit(each.clbits[0]).index for each in after.data if each.clbits] == [0, 1, 2, 3]


def test_conditional(optimised):
    assert run(optimised, "conditional")[1].count_ops() == {"measure": 4, "if_else": 3, "x": 2, "h": 1}


def test_phase_under_control(optimised):
    assert run(optimised, "phase_under_control")[2].endswith("qubit[2] q;\nx q[0];\n")


def test_crz_period(optimised):
    assert run(optimised, "crz_period")[2].endswith("rz(pi) q[0];\nrz(-0.35) q[4];\n")


def test_tiny_angles(optimised):
    angles = [abs(each.params[0]) for each in run(optimised, "tiny_angles")[1].data if each.params]
    assert 3e-7 in angles and len(angles) == 4


@pytest.mark.parametrize("options", [(), ("--gate-set", "nam")])
def test_angle_export(optimised, options):
    before, after, _, _ = run(optimised, "angle_export", *options)
    assert {each.params[0] for each in before.data} == {each.params[0] for each in after.data if each.params}


def test_shadowed_name(optimised):
    expected = QuantumCircuit(3)
    expected.cx(1, 0), expected.cx(0, 1), expected.h(2), expected.t(2), expected.h(2), expected.t(2)
    assert_equal(expected, run(optimised, "shadowed_name")[1])


@pytest.mark.parametrize("strategy", ["anneal", "greedy", "exhaustive"])
@pytest.mark.parametrize("gate_set", ["nam", "ibm-cz"])
def test_non_convex(optimised, strategy, gate_set):
    assert_equal(*run(optimised, "non_convex", "--strategy", strategy, "--gate-set", gate_set)[:2])


def test_unknown_gate(optimised):
    _, after, output, _ = run(optimised, "unknown_gate")
    assert "opaque calib(" in output
    assert names(after) == ["x", "calib", "x", "cx"] and after.data[1].params == [0.25]


def test_timeout(cli, tmp_path):
    result = cli("optimise", CASES / "timeout.qasm", "--timeout", 2, "-o", "out.qasm")
    assert result.code == 0 and ("(timeout)" in result.err or "(no-time)" in result.err)
    assert_equal(load((CASES / "timeout.qasm").read_text()), load_output((tmp_path / "out.qasm").read_text()))


def test_wide_memory(optimised):
    statistics = run(optimised, "wide_memory")[3]
    assert statistics["verified"] and (statistics["qubits"], statistics["after"]["t"]) == (32, 0)


@pytest.mark.parametrize("options", [(), ("--gate-set", "ibm")])
def test_determinism(options):
    command = [
        sys.executable,
        "-m",
        "superopt",
        "optimise",
        CASES / "determinism.qasm",
        "--max-steps",
        "20",
        "--timeout",
        "120",
        *options,
    ]
    first, second = (
        subprocess.run(
            command, env={**os.environ, "PYTHONHASHSEED": seed}, capture_output=True, check=True, cwd=CASES
        ).stdout
        for seed in "12"
    )
    assert first == second and b"qreg left[2];" in first
