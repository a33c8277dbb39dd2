"""Gates pass measurements, resets, branches and loops where that is exact, and nothing else."""

from pathlib import Path

import pytest
from gadgets import passing_fault
from oracles import assert_equal, unrolled
from qiskit import QuantumCircuit

import superopt

HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit a;\nqubit b;\nqubit d;\nbit c;\n'
MEASURE = "c = measure a;"


def program(before, statement, after):
    return f"{HEAD}{before}\n{statement}\n{after}\n"


@pytest.mark.parametrize("first", range(0, 24, 12))
def test_seeded_trials_with_mutants(first):
    assert [found for seed in range(first, first + 12) if (found := passing_fault(seed))] == []


@pytest.mark.parametrize(
    ("before", "statement", "after", "left"),
    [
        ("t a;", MEASURE, "tdg a;", 0),
        ("rz(0.3) a;", MEASURE, "h a;", 1),
        ("cx a, b;", MEASURE, "cx a, b;", 0),
        ("cz b, a;", MEASURE, "cz b, a;", 0),
        ("ccx b, a, d;", MEASURE, "ccx b, a, d;", 0),
        ("h a; t a;", "reset a;", "t a; cx a, b;", 0),
        ("", "reset a;", "x a; cx a, b; x b;", 1),
        ("t a;", "if (c) { cx a, b; }", "tdg a;", 1),
        ("x b;", "if (c) { cx a, b; } else { rx(0.2) d; }", "x b;", 4),
        ("t b;", "while (true) { cz a, b; }", "tdg b;", 3),
        ("t b; reset a;", "while (true) { t b; t a; }", "tdg b;", 1),
        ("cx a, b; t b; cx a, b;", "for int i in [0:2] { swap a, b; }", "cx a, b; tdg b; cx a, b;", 3),
        ("", f"while (c) {{ s a; {MEASURE} sdg a; h a; }}", "", 1),
    ],
)
def test_gates_cancel_through_a_statement(cli, optimised, before, statement, after, left):
    output, statistics = optimised(program(before, statement, after), "--gate-set", "nam", "--certificate", "c")
    assert statistics["after"]["gates"] == left and statistics["proof"].endswith("+fences")
    assert cli("verify", "in.qasm", "-", "--certificate", "c", stdin=output.encode()).code == 0
    assert cli("verify", "in.qasm", "-", stdin=output.encode()).code == 0


@pytest.mark.parametrize(
    ("before", "statement", "after"),
    [
        ("x a;", MEASURE, "x a;"),
        ("cx b, a;", MEASURE, "cx b, a;"),
        ("cx b, a;", "reset a;", ""),
        ("t a;", "if (c) { x a; }", "tdg a;"),
        ("t a;", "while (true) { swap a, b; }", "tdg a;"),
        ("x a;", "if (c) { z a; }", "x a; if (c) { h a; } z b;"),
        ("t a;", "delay[10ns] a;", "tdg a;"),
        ("t a;", "box { cx a, b; }", "tdg a;"),
        ("t a;", "if (c) { delay[10ns] a; }", "tdg a;"),
        ("reset a;", "while (true) { t a; h a; }", ""),
        ("for int i in [0:2] { t a;", "if (c) { cx a, b; break; }", "tdg a; }"),
    ],
)
def test_gates_stay_where_they_must(cli, optimised, before, statement, after):
    coin = "h d; c = measure d; "
    _, statistics = optimised(program(coin + before, statement, after), "--gate-set", "nam", "--cost", "t")
    assert "fences" not in statistics["proof"] and statistics["after"]["t"] == statistics["before"]["t"]
    opening, closing = ("for int i in [0:2] {", "}") if "for" in before else ("reset a;" * ("reset" in before), "")
    Path("bare.qasm").write_text(program(coin + opening, statement.replace("t a; h", "h"), closing))
    assert cli("verify", "in.qasm", "bare.qasm").code in (1, 3) or "delay" in statement  # which changes no state


@pytest.mark.parametrize("body", ["t a; barrier a; tdg a;", "reset a; barrier a; t a; t b;", f"t a; t b; {MEASURE}"])
def test_barriers_and_last_measurements_keep_their_gates(optimised, body):
    assert optimised(HEAD + body)[1]["after"]["t"] == 2


@pytest.mark.parametrize("gate_set", ["keep", "reversible", "clifford-toffoli"])
def test_gates_pass_in_sets_that_only_rules_search(optimised, gate_set):
    text = program("ccx a, b, d;", MEASURE, "ccx a, b, d; x a;")
    assert optimised(text, "--gate-set", gate_set)[1]["after"]["counts"] == {"x": 1}


def test_the_global_phase_survives_a_loop():
    circuit = QuantumCircuit(2, global_phase=0.2)
    circuit.x(0)
    circuit.rz(0.4, 0)
    circuit.x(0)
    with circuit.for_loop(range(3)):
        circuit.crx(0.3, 0, 1)
    circuit.p(0.7, 0)
    result = superopt.optimise(circuit, max_steps=2)
    assert "fences" in result.proof
    assert_equal(unrolled(circuit), unrolled(result.circuit), up_to_phase=False)
