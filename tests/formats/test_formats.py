import math
import subprocess
import sys
from pathlib import Path

import pytest
from oracles import (
    MIXED,
    QASM2,
    QASM3,
    as_qasm2,
    assert_equal,
    assert_same_behaviour,
    load,
    load_output,
    random_circuit,
    random_program,
)
from pytket.qasm import circuit_from_qasm_str
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import library

from superopt.formats.qasm.reading import read_qasm
from superopt.formats.qasm.writer import write_qasm

BELL = QASM2 + "// Größe: «é»\nqreg q[2];\nh q[0];\nt q[1]; tdg q[1];\ncx q[0],q[1];\n"


def read(text):
    program = read_qasm(text, "in.qasm", Path())
    return program.to_qiskit(program.circuit)


@pytest.mark.parametrize("written", [2, 3])
@pytest.mark.parametrize("dumps", [as_qasm2, qasm3.dumps])
@pytest.mark.parametrize("seed", range(4))
def test_programs_survive_reading_and_writing_in_either_version(seed, dumps, written):
    circuit = random_program(seed)
    program = read_qasm(dumps(circuit), "in.qasm", Path())
    text = write_qasm(program, program.circuit, written)
    assert text.startswith(f"OPENQASM {written}.0;")
    assert_same_behaviour(circuit, (load if dumps is as_qasm2 else load_output)(text))
    assert_same_behaviour(circuit, read(text))
    if written == 2:
        assert circuit_from_qasm_str(text).n_qubits == 3


@pytest.mark.parametrize(
    "data",
    [
        BELL.encode("utf-8-sig"),
        BELL.encode("utf-16"),
        BELL.encode("utf-16-le"),
        BELL.encode("utf-16-be"),
        BELL.encode("utf-32"),
        BELL.encode("cp1252"),
        BELL.encode("mac-roman").replace(b"\n", b"\r"),
        BELL.replace("\n", "\r\n").encode(),
        BELL.replace("Größe: «é»", "表示").encode("shift-jis"),
    ],
    ids=range(9),
)
def test_files_as_people_save_them(optimised, tmp_path, data):
    (tmp_path / "my bell é.qasm").write_bytes(data)
    assert optimised(tmp_path / "my bell é.qasm")[0] == optimised(BELL)[0]


@pytest.mark.parametrize("header", [QASM2 + "qreg q[3];", QASM3 + "qubit[3] q;"])
def test_undefined_common_gates_are_read_and_own_definitions_win(header):
    expected = QuantumCircuit(3)
    (
        expected.ccz(0, 1, 2),
        expected.rzz(0.3, 0, 1),
        expected.sxdg(2),
        expected.iswap(1, 2),
        expected.rx(math.pi / 2, 0),
        expected.t(1),
    )
    assert_equal(
        expected,
        read(
            header
            + "gate h a { t a; } ccz q[0],q[1],q[2]; rzz(0.3) q[0],q[1]; sxdg q[2]; iswap q[1],q[2]; rx1 q[0]; h q[1];"
        ),
    )


def test_registers_may_have_the_names_of_undefined_gates(optimised):
    output, _ = optimised(QASM2 + "qreg p[1]; qreg u[2]; creg r[1]; h p; cx p[0],u; measure p -> r;")
    assert [each.name for each in load_output(output).qregs] == ["p", "u"]
    assert load_output(optimised(QASM2 + "qreg p[1]; qreg input[1]; cx p,input;", "--qasm", 3)[0]).num_qubits == 2


def test_includes_are_found_beside_the_file_and_errors_name_them(optimised, cli, tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/main.qasm").write_text(QASM2 + 'include "own.inc"; // include "none";\nqreg q[1];\nflip q[0];\n')
    (tmp_path / "lib/own.inc").write_bytes("// é\ngate flip a { h a; z a; h a; }\n".encode("utf-16"))
    assert optimised(tmp_path / "lib/main.qasm")[1]["after"]["counts"] == {"x": 1}
    (tmp_path / "lib/own.inc").write_text("\ngate flip a { nope a; }")
    assert "lib/own.inc:2: " in cli("optimise", "lib/main.qasm").err
    (tmp_path / "lib/own.inc").write_text("\n\n\n")
    assert "lib/main.qasm:5: " in cli("optimise", "lib/main.qasm").err


@pytest.mark.parametrize(
    ("call", "gate"),
    [
        ("g(0.3, 0.8) q[0], q[1]", lambda g: g),
        ("inv @ g(0.3, 0.8) q[0], q[1]", lambda g: g.inverse()),
        ("pow(-2) @ g(0.3, 0.8) q[0], q[1]", lambda g: g.inverse().repeat(2)),
        ("ctrl @ g(0.3, 0.8) q[0], q[1], q[2]", lambda g: g.control(1, annotated=True)),
        (
            "negctrl @ ctrl @ inv @ g(0.3, 0.8) q[0], q[1], q[2], q[3]",
            lambda g: g.inverse().control(2, ctrl_state=2, annotated=True),
        ),
        (
            "ctrl(3) @ U(0.1, 0.2, 0.3) q[0], q[1], q[2], q[3]",
            lambda _: library.UGate(0.1, 0.2, 0.3).control(3, annotated=True),
        ),
        ("ctrl(2) @ rz(1e-7) q[0], q[1], q[2]", lambda _: library.RZGate(1e-7).control(2, annotated=True)),
        ("ctrl(4) @ x q[0], q[1], q[2], q[3], q[4]", lambda _: library.C4XGate()),
        ("ctrl @ pow(0.5) @ x q[0], q[1]", lambda _: library.CSXGate()),
        ("ctrl @ gphase(0.4) q[0]", lambda _: library.PhaseGate(0.4)),
        ("rz(1 / 2 + 1.0 / 4 + k ** 2 + sin(π / 2)) q[0]", lambda _: library.RZGate(10.25)),
    ],
)
def test_modifiers_and_expressions(call, gate):
    body = QuantumCircuit(2, global_phase=0.5)
    body.rx(0.3, 0), body.cx(0, 1), body.rz(0.8, 1), body.t(0)
    expected, operation = QuantumCircuit(5), gate(body.to_gate())
    expected.append(operation, range(operation.num_qubits))
    definition = "const int k = 3; gate g(theta, phi) a, b { gphase(0.5); rx(theta) a; cx a, b; rz(phi) b; t a; }"
    assert_equal(expected, read(f"{QASM3}{definition} qubit[5] q; {call};"))


def test_loops_over_qubits_slices_and_aliases():
    expected = QuantumCircuit(4)
    (
        expected.h([0, 2]),
        expected.cx(0, 1),
        expected.cx(1, 2),
        expected.cx(2, 3),
        expected.t([3, 1]),
        expected.s(3),
    )
    text = "qubit[4] q; h q[0:2:3]; for int i in [0:2] { cx q[i], q[i + 1]; } let r = q[{3, 1}]; t r; s q[-1];"
    assert_equal(expected, read(QASM3 + text))


def test_blocks_are_optimised_inside_and_between_but_never_across(optimised):
    text = (
        QASM3
        + """qubit[2] q; qubit a; bit[2] c; bit b;
        h q[0]; b = measure q[0]; x a; x a; x q[1];
        if (b) { x q[1]; t a; t a; if (c == 0) { h a; h a; z a; } } else { cx a, q[1]; cx a, q[1]; h a; }
        for int i in [0:2] { h a; rz(0.5 * i) a; rz(0.25) a; h a; }
        c = measure q;"""
    )
    output, statistics = optimised(text, "--gate-set", "nam")
    assert (statistics["before"]["gates"], statistics["after"]["gates"]) == (17, 9)
    assert "qubit[2] q;\nqubit a;\nbit[2] c;\nbit b;" in output and "for int i in [0:2]" in output
    assert_same_behaviour(read(text), read(output))


def test_while_loops_jumps_delays_and_compound_conditions_are_kept(optimised, cli):
    text = (
        QASM3
        + """qubit[2] q; bit[2] c;
        while (c[0] == 0) { h q[0]; x q[1]; c[0] = measure q[0]; if (c[0] && !c[1]) { break; } x q[1]; }
        h q[1]; delay[20ns] q[1]; h q[1]; if (c != 2) z q[0];"""
    )
    output, statistics = optimised(text)
    assert statistics["after"] == statistics["before"]
    for piece in (
        "while (!c[0]) {",
        "if (c[0] && !c[1]) {",
        "break;",
        "delay[20.0ns] q[1];",
        "if (c != 2) z q[0];",
    ):
        assert piece in output
    assert cli("verify", "in.qasm", "-", stdin=output.encode()).out == "equal: proved by the Clifford frame\n"


def test_physical_qubits_stay_physical(optimised):
    assert optimised(QASM3 + "bit c; h $5; h $5; cx $2, $5; c = measure $2;")[0].endswith(
        "bit c;\ncx $2,$5;\nc = measure $2;\n"
    )


def test_inputs_stay_unbound(optimised):
    text = (
        QASM3
        + "input float[64] a; input angle b; qubit[2] q; rz(a) q[0]; cx q[0], q[1]; rz(2*b - a/2) q[0]; rx(a*b) q[1];"
    )
    output, statistics = optimised(text)
    assert statistics["after"]["counts"]["rz"] == 2 and "input float[64] a;\ninput angle b;" in output
    before, after = read(text), load_output(output)
    assert_equal(before.assign_parameters([0.3, 1.1]), after.assign_parameters([0.3, 1.1]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "<stdin>: the file holds no OpenQASM program"),
        (QASM2 + "qreg q[1];\nh r[0];", "<stdin>:4: "),
        (QASM2 + "qreg q[1];\nfoo q[0];", "<stdin>:4: 'foo'"),
        (QASM2 + "qreg q[1];\nh q[0]", "<stdin>:4: "),
        (QASM2 + "qreg q[1];\nh q[99999999999999999999999];", "<stdin>:4: "),
        (QASM2 + "qreg q[1];\nrz(1e999) q[0];", "<stdin>:4: the angle inf is not a finite number"),
        (QASM2 + "qreg q[1];\nh q; // a;\nh q;\nrz(1e308 * 10)\nq;\nx q;\nrz(-1e999) q;", "<stdin>:6: the angle inf"),
        (QASM2 + "qreg q[1];\nh q;\ncreg c[1];\nif (c == 1) rx(1e999) q;\nx q;", "<stdin>:6: the angle inf"),
        (QASM2 + "opaque g(t) a; qreg q[1];\ng(1e999) q[0];", "<stdin>:4: the angle inf is not a finite number"),
        (QASM2 + "opaque g(t) a; qreg q[1];\ng(1e999) q;\nrz(-1e999) q;", "<stdin>:4: the angle inf"),
        (
            QASM2 + "opaque g(t) a; gate f a { g(1e999 - 1e999) a; } qreg q[1];\nf q[0];",
            "<stdin>:4: the angle nan is not a finite number",
        ),
        (QASM2 + "gate g(a) q { rz(1/a) q; } qreg q[1]; g(0) q;", "<stdin>:3: "),
        (QASM2 + 'include "missing.inc";', "<stdin>:3: cannot find"),
        ("OPENQASM 2." + "9" * 30 + ";", "<stdin>:1: the version is out of range"),
        ("OPENQASM 4.0;", "<stdin>:1: OpenQASM 4"),
        (QASM3 + "qubit q;\nh q\nx q;", "<stdin>:5: "),
        (QASM3 + "qubit[2] q;\nh q[0];\nh q[2];", "<stdin>:5: the index is out of range"),
        (QASM3 + "qubit[2] q;\ncx q[0], q[0];", "<stdin>:4: 'cx' is given the same qubit twice"),
        (QASM3 + "int n;\nn += m;", "<stdin>:4: 'm' is not defined"),
        (QASM3 + "qubit q;\nbox[1ns] { foo q; }", "<stdin>:4: the gate 'foo' is not defined"),
        (QASM3 + "qubit q;\ngpi(1) q;", "<stdin>:4: the gate 'gpi' is not defined; if the file is in the dialect"),
        (QASM2 + "qreg q[1];\nU1q(1, 2) q;", "give --dialect quantinuum"),
        (QASM3 + "qubit q;\nrz(1/0) q;", "<stdin>:4: cannot work out"),
    ],
)
def test_bad_input_is_refused_with_its_place_and_cause(cli, text, message):
    result = cli("optimise", "-", stdin=text.encode())
    assert (result.code, result.out) == (2, "")
    assert message in result.err and len(result.err.splitlines()) == 1


@pytest.mark.parametrize(
    "statement",
    ["input float a;", "while (c[0]) { h q; }", "if (c[0]) h q;", "if (c == 1) { c[0] = measure q; h q; }"],
)
def test_what_version_2_cannot_hold_is_refused(cli, statement):
    result = cli("optimise", "-", "--qasm", 2, stdin=f"{QASM3}qubit q; bit[2] c; {statement}".encode())
    assert result.code == 2 and "OpenQASM 2 cannot" in result.err


def doubling(levels):
    return (
        "gate g0 a { }" + "".join(f"gate g{n + 1} a {{ g{n} a; g{n} a; }}" for n in range(levels)) + f"g{levels} q[0];"
    )


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
@pytest.mark.parametrize(
    "text",
    [
        QASM2 + "qreg q[2000000000];",
        QASM3 + "qubit[2000000000] q;",
        QASM3 + "h $2000000000;",
        QASM2 + "qreg q[1];" + doubling(40),
        QASM3 + "qubit[1] q;" + doubling(40),
        QASM2 + "qreg q[40000];" + "h q;" * 1000,
        QASM3 + "qubit[1] q; pow(1000000000000) @ t q;",
        QASM3 + "qubit[1] q; for int i in [0:1000000000] { h q[i - i]; }",
        QASM2 + "qreg q[1]; rz(" + "(" * 9999 + "1" + ")" * 9999 + ") q;",
        QASM3 + "qubit q; bit c;" + "if (c) {" * 999 + "}" * 999,
        QASM2 + 'include "in.qasm";',
    ],
    ids=range(11),
)
def test_inputs_past_the_limits_are_refused_under_a_cap(tmp_path, text):
    (tmp_path / "in.qasm").write_text(text)
    command = f"ulimit -v 3000000 -t 30; exec '{sys.executable}' -m superopt optimise in.qasm"
    result = subprocess.run(["bash", "-c", command], capture_output=True, text=True, cwd=tmp_path)
    assert result.returncode == 2 and result.stderr.startswith("superopt: error: in.qasm:"), result.stderr[-500:]
    assert "limit" in result.stderr or "cycle" in result.stderr


def test_rounded_angles_are_hinted_at_and_snapped_only_on_request(cli, optimised):
    text = QASM2 + "qreg q[1]; rz(0.785398) q; rz(0.785398) q; h q; u1(1.570796) q; h q; rz(1.5708) q; h q;"
    assert "--angle-tolerance 1e-05" in cli("optimise", "-", stdin=text.encode()).err
    assert_equal(load(text), load_output(optimised(text)[0]))
    statistics = optimised(text, "--angle-tolerance", 1e-5)[1]
    assert (statistics["after"]["gates"], statistics["snapped_angles"]) == (0, 4)
    assert statistics["angle_error"] == pytest.approx(4.327e-6, rel=1e-3)


def test_a_long_version_3_file_is_read_like_a_short_one():
    circuit = random_circuit(1, 4, 1500, MIXED)
    assert_equal(circuit, read(qasm3.dumps(circuit)))
