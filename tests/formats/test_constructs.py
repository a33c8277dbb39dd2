from pathlib import Path

import openqasm3
import pytest
from constructs import HEAD, HEADINGS, KEPT, UNDERSTOOD
from fuzzing import fuzz_fault
from oracles import QASM2, QASM3
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.classical import expr, types

from superopt.errors import InputError
from superopt.formats.gateset_file import load_gate_set
from superopt.formats.qasm.reading import read_qasm


def certified(cli, optimised, text):
    output, statistics = optimised(text, "--certificate", "proof")
    openqasm3.parse(output)
    assert cli("verify", "in.qasm", "-", "--certificate", "proof", stdin=output.encode()).code == 0
    return output, statistics


@pytest.mark.parametrize("name", KEPT)
def test_what_is_not_understood_comes_back_as_it_came(cli, optimised, name):
    output, _ = certified(cli, optimised, f"{HEAD}qubit r; h r; h r; x q[0];\n{KEPT[name]}\nx q[0];")
    assert all(line in output for line in KEPT[name].split("\n")) and "h r" not in output
    touches = "q[" in KEPT[name].replace("int q;", "") or name in ("end", "calibration", "hiding a register")
    assert output.count("\nx q[0];") == 2 * touches


@pytest.mark.parametrize("name", HEADINGS)
def test_blocks_are_optimised_under_a_kept_heading(cli, optimised, name):
    output, _ = certified(cli, optimised, HEAD + HEADINGS[name].replace("BODY", "h q[1]; x q[2]; h q[1];"))
    assert output.split() == (HEAD + HEADINGS[name].replace("BODY", "x q[2];")).split()


@pytest.mark.parametrize("name", UNDERSTOOD)
def test_what_is_understood_is_optimised(cli, optimised, name):
    assert certified(cli, optimised, HEAD + UNDERSTOOD[name][0])[1]["after"]["counts"] == UNDERSTOOD[name][1]


def test_nothing_passes_the_end_of_a_program_or_a_pragma(optimised):
    for statement in ("end;", "pragma noise\n"):
        assert optimised(f"{HEAD}{statement} qubit r; x r;")[0].endswith(f"{statement.strip()}\nx r;\n")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("def f(qubit a) -> bit { h a; return measure a; } c[0] = f(q[0]);", ("h a", "x a")),
        ("int k; k = 1; k = 2;", ("k = 1; k = 2;", "k = 2; k = 1;")),
        ("c[0] = measure q[0]; c = ~c;", ("c[0] = measure q[0]; c = ~c;", "c = ~c; c[0] = measure q[0];")),
        ("if (c[0] ^ c[1]) { x q[0]; }", ("x q[0]", "z q[0]")),
        ("if (c == 1) { x q[0]; } c = ~c;", ("if (c == 1) { x q[0]; } c = ~c;", "c = ~c; if (c == 1) { x q[0]; }")),
    ],
)
def test_verify_tells_kept_statements_apart(cli, first, second):
    Path("a.qasm").write_text(HEAD + first)
    assert cli("verify", "a.qasm", "-", stdin=(HEAD + first).encode()).code == 0
    assert cli("verify", "a.qasm", "-", stdin=(HEAD + first.replace(*second)).encode()).code in (1, 3)


def test_all_that_qiskit_exports_is_read(cli, optimised):
    given = expr.Var.new("given", types.Uint(4))
    circuit = QuantumCircuit(2, 2, inputs=[given])
    flag, gap = circuit.add_var("flag", False), circuit.add_stretch("gap")
    circuit.measure([0, 1], [0, 1])
    circuit.store(flag, expr.logic_or(expr.less(expr.shift_left(given, 1), 3), expr.index(circuit.cregs[0], 0)))
    circuit.delay(expr.mul(gap, 2), 0)
    with circuit.while_loop(flag), circuit.box(duration=5, unit="us"):
        circuit.ecr(0, 1)
    with circuit.switch(expr.bit_xor(circuit.cregs[0], 1)) as case, case(1, 2):
        circuit.ecr(0, 1)
        circuit.h([0, 0])
    output, _ = certified(cli, optimised, qasm3.dumps(circuit))
    assert "h q[0]" not in output and output.count("gate ecr") == 1 and "ecr q[0], q[1];" in output


def test_damaged_programs_give_no_traceback():
    assert [fault for seed in range(120) for reader in ("qasm2", "qasm3") if (fault := fuzz_fault(reader, seed))] == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (QASM2 + "qreg q[1];\nrz q[0];", "4: the gate 'rz' lacks its angles"),
        (QASM2 + "gate g(a) b {\nry b; }", "4: the gate 'ry' lacks its angles"),
        (QASM2 + "qreg q[1]; creg c[1]; opaque g(a) b;\nif(c==1) g q;", "4: the gate 'g' lacks its angles"),
        (QASM3 + "qubit q; bit c;\nc = mesure q;", "4: .*mesure"),
    ],
)
def test_a_slip_that_a_parser_lets_through_is_refused(text, cause):
    with pytest.raises(InputError, match=f"in.qasm:{cause}"):
        read_qasm(text, "in.qasm", Path())


def test_a_pragma_may_end_in_a_semicolon(optimised):
    output = optimised(QASM3 + "qubit[1] q;\npragma vendor option;\nx q[0]; h q[0]; h q[0];")[0]
    assert output.endswith("pragma vendor option;\nx q[0];\n")


def test_huge_numbers_are_read_and_written(optimised):
    assert (
        "u(1.0,2.0,3.0e+305)"
        in optimised(QASM2 + "qreg q[1]; u(1,2,3e305) q[0];", "--gate-set", "keep", "--rule-size", 1)[0]
    )
    Path("set.toml").write_text(f"[gates.rx]\nangles = [{10**30}]")
    with pytest.raises(InputError, match="multiples of pi/4"):
        load_gate_set("set.toml")
