"""The files in `cases/toolchains`, and what the dialects have in common. `test_round_trips.py` uses the real tools."""

from pathlib import Path

import pytest
from oracles import CASES, QASM2, QASM3, assert_equal, load, random_circuit
from pytket.qasm import circuit_from_qasm_str
from qiskit import QuantumCircuit, qasm2

import superopt

FOLDER = CASES / "toolchains"
# What the output must have, and what it must not.
RIGHT = {
    "braket_bell": (["cnot q[0],q[1];", "s q[1];"], ["include", "cx"]),
    "braket_native_names": (["cnot"], ["include", "gate "]),
    "braket_result_pragma": (
        ["q[0];\n#pragma braket result expectation z(q[0])\n#pragma braket result prob"],
        ["\nt q[1]"],
    ),
    "quantinuum_plain": (['include "hqslib1.inc";', "s q[1];"], ["qelib1"]),
    "quantinuum_native": (['include "hqslib1.inc";'], ["qelib1", "gate "]),
    "pennylane_gphase": (["cx q[0],q[1];"], ["t q[1]"]),
    "cirq3_if_equals": (["if (m_m==1) x q[1];", "s q[1];"], ["{"]),
    "qiskit_parity_condition": (["if (c[0] ^ c[1]) {\n  s q[2];\n}", "if ((c & 3) == 1) {"], ["t q[2]"]),
    "qiskit_switch": (["int switch_dummy;", "switch_dummy = c;", "case 0 {\n  s q[2];\n}"], ["t q[2]"]),
    "qiskit_box": (["box {\n  cx q[0],q[1];\n}", "s q[1];"], ["h q"]),
    "subroutine": (["h q[0];"], ["cx", "def"]),
    "ibm_sx_basis": (["sx q[0];", "rz(0.5)"], ["gate "]),
    "ry_ansatz": (["rz("], []),
    "u_cx": (["rz("], []),
}


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.qasm")), ids=lambda path: path.stem)
def test_each_file_comes_back_in_its_dialect(cli, optimised, path):
    output, _ = optimised(path, "--certificate", "proof")
    wanted, unwanted = RIGHT[path.stem]
    assert [each for each in wanted if each not in output] == [] == [each for each in unwanted if each in output]
    assert cli("verify", path, "-", "--certificate", "proof", stdin=output.encode()).code == 0
    if "hqslib1" in output:
        assert circuit_from_qasm_str(output).n_qubits > 1


@pytest.mark.parametrize(("name", "gates"), [("ry_ansatz", 8), ("u_cx", 5)])
def test_a_file_that_grew_is_told_of_and_keep_prevents_it(cli, optimised, name, gates):
    path = FOLDER / f"{name}.qasm"
    summary = cli("optimise", path, "--max-steps", 2).err
    assert f"The file grew from {gates} gates as written" in summary and "--gate-set keep" in summary
    output, statistics = optimised(path, "--gate-set", "keep")
    assert statistics["as_read"]["gates"] == gates >= statistics["as_written"]["gates"] == len(load(output).data)
    assert "grew" not in cli("optimise", path, "--max-steps", 2, "--gate-set", "keep").err


@pytest.mark.parametrize(
    "names", ["ry cx", "u cx", "r cz", "h rx rzz", "h cp swap", "p sx ecr", "rz ry cz", "h t ccx id", "u3 crz rcccx"]
)
def test_keep_shortens_any_mix_in_its_own_gates(names):
    circuit = random_circuit(names, 4 if "rcccx" in names else 3, 50, names.split())
    result = superopt.optimise(circuit, gate_set="keep", max_steps=10, jobs=1, timeout=120)
    assert result.circuit.count_ops().keys() <= set(names.split()) and not result.unproved
    assert result.before.gates == 50 > result.after.gates == len(result.circuit.data)
    assert_equal(circuit, result.circuit, up_to_phase=False)


def test_keep_leaves_own_gates_loops_and_modifiers_as_they_are_written(optimised):
    lines = ["gate two a, b { h a; cx a, b; }", "two q[0],q[1];", "ctrl @ s q[0], q[1];", "U(0.1,0.2,0.3) q[0];"]
    text = f"{QASM3}qubit[2] q;\n{' '.join(lines)} for int i in [0:1] {{ x q[i]; }} x q[0]; x q[0];"
    output, statistics = optimised(text, "--gate-set", "keep")
    assert all(line in output for line in [*lines, "x q[i];"]) and "x q[0]" not in output
    assert (statistics["as_read"]["gates"], statistics["as_written"]["gates"]) == (6, 4)
    text = f"{QASM2}gate one a {{ h a; }} gate two a,b {{ one a; cx a,b; }} qreg q[2]; two q[0],q[1]; t q; t q;"
    assert_equal(load(text), qasm2.loads(optimised(text, "--gate-set", "keep")[0]))


def test_a_name_with_two_meanings_is_settled_by_the_flag(cli, optimised):
    text = f"{QASM3}qubit[2] q; ctrl @ v q[0], q[1];"
    assert "--dialect" in cli("optimise", "-", stdin=text.encode()).err
    for dialect, method, angles in (("braket", "csx", []), ("pytket", "crx", [1.5707963267948966])):
        expected = QuantumCircuit(2)
        getattr(expected, method)(*angles, 0, 1)
        assert_equal(expected, load(optimised(text, "--dialect", dialect, "--qasm", 2)[0]))


def test_a_verbatim_box_is_a_fence(optimised):
    box = "#pragma braket verbatim\nbox{\nprx(0.1, 0.2) $0;\ncz $0, $1;\ncz $0, $1;\n}"
    assert f"x $2;\n{box}\nx $2;" in optimised(f"OPENQASM 3.0;\nx $2;\n{box}\nx $2;")[0]


def test_version_2_keeps_the_conditions_and_assignments_that_toolchains_add(optimised):
    lines = ["if(c[1]==1) rz(0.5) q[0];", "c[0] = c[0] ^ c[1];", "if(c>=2) x q[0];", "sleep(2.0) q[0];"]
    text = f'OPENQASM 2.0; include "hqslib1.inc"; opaque sleep(t) a; qreg q[1]; creg c[2]; {" ".join(lines)}'
    output = optimised(text.replace("0.5", "1/2") + "gphase(1) q[0]; if(c==1) gphase(1) ;")[0]
    assert output.endswith("\n".join([*lines, ""])) and "opaque sleep" in output
    assert circuit_from_qasm_str(output).n_qubits == 1


def test_kept_statements_cannot_be_routed_or_change_version(cli):
    Path("edges").write_text("0 1")
    for options in (["--qasm", 2], ["--route", "--coupling", "edges"]):
        result = cli("optimise", FOLDER / "qiskit_switch.qasm", *options)
        assert result.code == 2 and "came" in result.err
    assert cli("optimise", FOLDER / "qiskit_switch.qasm", "--max-steps", 1, "--report", "page.html").code == 0
