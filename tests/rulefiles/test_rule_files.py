import re

import numpy as np
import pytest
from oracles import (
    CASES,
    QASM2,
    QASM3,
    ROOT,
    as_qasm2,
    assert_equal,
    assert_same_behaviour,
    branches,
    load,
    load_output,
    random_circuit,
    random_program,
)
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Statevector, random_statevector

from superopt.rulefiles.language import load_rule_file


@pytest.fixture
def rewrite(cli, tmp_path):
    def invoke(rules, text, *options):
        if "\n" in rules:
            (tmp_path / "my.rules").write_text(rules)
        return cli("rewrite", "-", "--rules", "my.rules" if "\n" in rules else rules, *options, stdin=text.encode())

    return invoke


@pytest.mark.parametrize("seed", range(14))
def test_every_branch_of_mbqc_gives_the_inputs_state(rewrite, seed):
    circuit = random_circuit(seed, 3, 16, ("h", "s", "cz", *(("t", "cx") if seed > 9 else ())))
    result = rewrite("mbqc", (qasm2.dumps if seed % 4 else qasm3.dumps)(circuit))
    assert result.code == 0 and "every rule was checked" in result.err
    output = load_output(result.out)
    start = random_statevector(8, seed=seed)
    paths = branches(output, start.expand(Statevector.from_int(0, 2 ** (output.num_qubits - 3))))
    assert len(paths) == 2 ** circuit.count_ops().get("h", 0)
    for _, state in paths:
        overlap = np.linalg.norm(state.data.reshape(-1, 8) @ start.evolve(circuit).data.conj())
        assert overlap**2 == pytest.approx(1 / len(paths), rel=1e-10)
    if seed <= 9:  # every correction has reached the end
        last = {}
        for each in output.data:
            for qubit in each.qubits:
                assert last.get(qubit) != "if_else" or each.name in ("if_else", "cx")
                last[qubit] = each.name


def test_stages_run_in_order_with_angle_variables(rewrite):
    rules = """
stage merge
rule add: rz(a) q; rz(b) q -> rz(a + b) q
rule same: rx(a) q; z q; rx(a) q -> z q
stage name
rule t: rz(pi/4) q -> t q
rule half: cp(a) p, q
  -> p(a/2) p; cx p, q; p(-1/2 * a) q; cx p, q; p(a/2) q
"""
    text = (
        QASM2
        + "qreg q[3]; rz(pi/8) q[0]; rz(pi/8) q[0]; rx(1) q[1]; z q[1]; rx(1) q[1];"
        + "rx(1) q[2]; z q[2]; rx(2) q[2]; cp(0.3) q[1],q[0];"
    )
    output = load_output(rewrite(rules, text).out)
    assert output.count_ops() == {"t": 1, "z": 2, "rx": 2, "p": 3, "cx": 2}
    assert_equal(load(text), output)


def test_rewrites_that_would_form_a_cycle_together_are_not_both_made(rewrite):
    rules = "operation done qubit a, qubit b = cz a, b\nstage s\nrule swap: cz a, b; cz c, b -> done c, b; done a, b\n"
    text = (CASES / "non_convex.qasm").read_text()
    result = rewrite(rules, text)
    assert "swap × 1" in result.err
    assert_equal(load(text), load_output(result.out))


@pytest.mark.parametrize("seed", range(4))
def test_the_programs_own_fences_stay(rewrite, seed):
    text = as_qasm2(random_program(seed, names=("h", "cz", "x")))
    result = rewrite("stage s\nrule hh: h q; h q ->\nrule cz: cz a, b -> h b; cx a, b; h b\n", text)
    assert_same_behaviour(load(text), load_output(result.out))


def test_operations_without_a_meaning_are_opaque_gates(rewrite):
    rules = "operation pulse(t) qubit q\nstage s\nrule join: pulse(a) q; pulse(b) q -> pulse(a + b) q\n"
    result = rewrite(rules, QASM2 + "opaque pulse(t) a; qreg q[1]; pulse(1) q; pulse(0.5) q;")
    assert result.out.endswith("pulse(1.5) q[0];\n") and "not checked" in result.err and "join" in result.err


def test_unbound_angles_are_carried_along(rewrite):
    result = rewrite(
        "stage s\nrule add: rz(a) q; rz(b) q -> rz(a + b) q\n",
        QASM3 + "input float a; qubit q; rz(a) q; rz(1) q;",
    )
    assert result.out.endswith("rz(a + 1.0) q;\n")


@pytest.mark.parametrize("rule", ["h q -> h q; h q; h q", "h q -> h q", "h q -> x q; x q; h q"])
def test_rules_that_never_end_hit_a_limit_and_are_named(rewrite, rule):
    result = rewrite(f"stage s\nrule fine: y q; y q ->\nrule forever: {rule}\n", "qreg q[1]; h q;")
    assert result.code == 2 and "my.rules:3: rule forever: " in result.err and "limit of" in result.err


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("h q -> x q", "not equal"),
        ("rz(a) q; rz(b) q -> rz(a - b) q", "not equal"),
        ("rz(a) q -> rz(a + 1e-8) q", "not equal"),
        ("h q; measure q, m -> measure q, m; h q", "not equal"),
        ("measure q, m; bit_free m -> id q", "not equal"),
        ("if (m) x q; bit_free m -> if (m) z q; bit_free m", "not equal"),
        ("h q -> foo q", "no operation `foo`"),
        ("h q -> h r", "wire r, which does not exist"),
        ("cx a -> h a", "2 different wire(s)"),
        ("measure q, m; h m ->", "needs a qubit, but m is a bit"),
        ("h q -> h q; alloc r", "ends with qubit q, qubit r"),
        ("free q; h q ->", "does not exist"),
        ("h a; h b -> h b; h a", "joined by their wires"),
        ("h q -> rz(a) q", "'a' is not defined"),
        ("rz(2*a) q -> rz(a) q; rz(a) q", "stand alone"),
        ("h q => h q", "expected"),
    ],
)
def test_a_bad_rule_is_refused_with_file_rule_and_cause(rewrite, rule, cause):
    result = rewrite(f"# comment\nstage s\nrule mine: {rule}\n", "qreg q[1];")
    assert result.code == 2 and "my.rules:3: rule mine: " in result.err and cause in result.err


def test_a_file_of_format_1_opens_whole_and_a_newer_is_refused(rewrite):
    rules = load_rule_file(ROOT / "tests/fixtures/format-1.rules")
    assert {name: len(stage) for name, stage in rules.stages.items()} == {"teleport": 1, "tidy": 2}
    assert "newer" in rewrite("format 2\nstage s\n", "qreg q[1];").err


def test_the_examples_in_the_docs_are_valid(rewrite):
    examples = re.findall(r"```rules\n(.*?)```", (ROOT / "docs/rule-files.md").read_text(), re.DOTALL)
    assert len(examples) > 2
    for rules in examples:
        assert rewrite(rules, QASM2 + "qreg q[2]; h q; cz q[0],q[1]; h q; h q; t q; swap q[0],q[1];").code == 0
