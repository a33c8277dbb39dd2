"""What is read, lowered and written means what the specification, or Qiskit's matrix, says."""

import math
from pathlib import Path

import numpy as np
import pytest
from draws import controlled
from oracles import FAULTS, QASM3, assert_equal, load_output, random_circuit, unrolled
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, ControlModifier, Gate, InverseModifier, Parameter, library
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.transpiler.passes import UnrollForLoops
from scipy.linalg import expm

import superopt
from superopt.formats.qasm.reading import read_qasm

QUICK = {"max_steps": 6, "timeout": 120}


def circuit_of(qubits, *gates):
    circuit = QuantumCircuit(qubits)
    for name, *arguments in gates:
        getattr(circuit, name)(*arguments)
    return circuit


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("for_set", circuit_of(2, ("h", 1))),
        ("own_mcx", circuit_of(4, ("mcx", [0, 1, 2], 3), ("mcx", [1, 2, 3], 0))),
        ("floor", circuit_of(1, ("rz", 1.5, 0), ("rx", math.pi / 2, 0))),
        ("angle_wrap", circuit_of(1, ("rz", 3 * math.pi / 4, 0))),
        ("braket_ctrl_v", circuit_of(2, ("cx", 1, 0))),
        ("integer_division", circuit_of(2, ("rx", 1, 0), ("cx", 0, 1))),
    ],
)
def test_files_that_are_easily_misread(optimised, name, expected):
    output = load_output(optimised(FAULTS / f"{name}.qasm", *["--qasm", 2] * ("braket" in name))[0])
    assert_equal(expected, unrolled(output.remove_final_measurements(inplace=False)))


def test_an_own_gate_is_not_taken_for_a_built_in_one_of_that_name(optimised):
    text = 'include "qelib1.inc"; qreg q[4]; gate mcx t,a,b,c { c3x a,b,c,t; }'
    text += "c3x q[0],q[1],q[2],q[3]; mcx q[0],q[1],q[2],q[3];"
    assert_equal(circuit_of(4, ("mcx", [0, 1, 2], 3), ("mcx", [1, 2, 3], 0)), load_output(optimised(text)[0]))


@pytest.mark.parametrize(
    ("declarations", "expression", "value"),
    [
        ("", "2 ** -1 / 2", 0.25),
        ("", "-7 / 2 + -7 % 2", -4),
        ("", "int(-2.7) + float(1) / 2", -1.5),
        ("const float f = 1;", "f / 2", 0.5),
        ("const angle[4] a = 7 * (pi / 8); const uint[4] two = 2;", "a / two", 3 * math.pi / 8),
        ("const angle[4] a = 5 * (pi / 4);", "2 * a", math.pi / 2),
        ("const angle[4] a = pi / 4;", "-a", 7 * math.pi / 4),
        ("const angle[2] a = 1.0;", "a", math.pi / 2),
        ("const angle a = 7.0;", "a * 0.5", (7 - math.tau) / 2),
    ],
)
def test_typed_values(optimised, declarations, expression, value):
    output, _ = optimised(f"{QASM3}{declarations} qubit[2] q; crz({expression}) q[0], q[1];")
    assert_equal(circuit_of(2, ("crz", value, 0, 1)), load_output(output))


@pytest.mark.parametrize(
    "statements",
    [
        "const uint[2] k = 5;",
        "const int[4] k = 5;\nrz(k * k) q[0];",
        "for uint[2] i in [0:4] { x q[0]; }",
        "const float[32] f = 0.1;",
        "const angle a = 4.0;\nrz((a + pi) / 2) q[0];",
        "const angle a = 1.0;\nrz(a / a) q[0];",
        "input angle a;\nrz((a + a) / 2) q[0];",
        "input angle a;\ncrz(-a) q[0], q[1];",
        "input angle a;\ngate g(t) u { rz(t / 2) u; }\ng(2 * a) q[0];",
        "input angle a;\nctrl @ rz(-a) q[0], q[1];",
        "rz(-1.5 % 1.0) q[0];",
        "rz(1 << 2) q[0];",
        "rz(popcount(3)) q[0];",
        "for uint i in [0:2] { rz(i - 1) q[0]; }",
        "for int i in [0:1] { x q[i]; break; }",
        "bit[2] c;\nif (c > 9) x q[0];",
    ],
)
def test_what_the_machine_decides_is_kept_as_it_came(optimised, statements):
    output = optimised(f"{QASM3}qubit[2] q;\n{statements}")[0]
    assert output.replace("t_", "t").split() == f"{QASM3}qubit[2] q; {statements}".split()


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("x q[-5:-4];", "out of range"),
        ("gate g u { rz(k) u; } const int k = 1; g q[0];", "'k' is not defined"),
        ("gate g u { cx u, q[1]; } g q[0];", "'q' is not a qubit"),
        ("gate g u { v u; } ctrl @ g q[0], q[1];", "give --dialect braket or --dialect pytket"),
        ("gate g u { barrier u; } ctrl @ g q[0], q[1];", "barrier cannot be controlled"),
        ("delay[1.5dt] q;", "whole number"),
        ("bit[2] c; if (c == -1) x q[0];", "negative number"),
    ],
)
def test_the_rest_is_refused_by_name_and_line(cli, statement, cause):
    result = cli("optimise", "-", stdin=f"{QASM3}qubit[2] q;\n{statement}".encode())
    assert result.code == 2 and "<stdin>:4: " in result.err and cause in result.err


def test_a_negative_condition_is_an_error_with_its_line(cli):
    result = cli("optimise", FAULTS / "cond_neg.qasm")
    assert result.code == 2 and "cond_neg.qasm:4: " in result.err


def test_doubtful_readings_are_warned_of_with_their_lines(cli, optimised):
    warnings = optimised(FAULTS / "integer_division.qasm")[1]["warnings"]
    assert [each.partition("qasm:")[2][:6] for each in warnings] == ["4: 3/2", "5: 1/4"]
    result = cli("optimise", "-", stdin=f"{QASM3}qubit[2] q; x q[3 / 2];\nctrl @ U(1, 2, 3) q[0], q[1];".encode())
    assert result.err.count("warning") == 1 and "superopt: warning: <stdin>:4: U has Qiskit's phase" in result.err


def test_a_delay_on_several_qubits_stays_one_statement(optimised, cli, tmp_path):
    output, _ = optimised(FAULTS / "delay_multi.qasm")
    assert "delay[200dt] q[0],q[1],q[2],q[3];" in output
    assert cli("verify", FAULTS / "delay_multi.qasm", "-", stdin=output.encode()).code == 0
    for other in ("delay[200dt] q[0:1]; delay[200dt] q[2:3];", "delay[100dt] q;"):
        changed = output.replace("delay[200dt] q[0],q[1],q[2],q[3];", other)
        assert cli("verify", FAULTS / "delay_multi.qasm", "-", stdin=changed.encode()).code == 3


@pytest.mark.parametrize(
    ("loops", "total"),
    [
        ("for int i in [1:2] { for int j in [3:3] { rz(1.0 * i / j) q; } }", 1),
        ("for int i in [1:2] { inv @ p(1.0 * (i + 1) / (i + 1)) q; }", -2),
        ("for int i in [1:2] { rz(1.0 / 2 ** i) q; }", 0.75),
        ("for int i in [1:2] { rz(1.0 * i / (i + 1)) q; }", 1 / 2 + 2 / 3),
        ("for int i in [1:2] { rz(0.1 * i) q; } for int i in [1:3] { rz(0.01 * i) q; }", 0.36),
        ("for int i in [1:2] { float outer = i; for int i in [5:5] { rz(outer / i) q; } }", 0.6),
        ("for int q_ in [1:2] { rz(q_) q; rz(-q_) q; t q; }", math.pi / 2),
    ],
)
def test_loop_variables_read_back_the_same(optimised, cli, loops, total):
    output, _ = optimised(f"{QASM3}qubit q; {loops}")
    program = read_qasm(output, "out.qasm", Path())
    assert not program.warnings
    assert_equal(circuit_of(1, ("rz", total, 0)), unrolled(program.original))
    assert cli("verify", "in.qasm", "-", stdin=output.encode()).out == "equal: proved by the Clifford frame\n"


@pytest.mark.parametrize(
    ("call", "phase"),
    [
        ("ctrl @ pow(0.5) @ p(3*pi/2) q[0], q[1]", -math.pi / 4),
        ("ctrl @ pow(0.5) @ g(3*pi/2) q[0], q[1]", -math.pi / 4),
        ("pow(0.5) @ cp(3*pi/2) q[0], q[1]", -math.pi / 4),
        ("ctrl @ pow(0.5) @ p(-pi) q[0], q[1]", math.pi / 2),
        ("ctrl @ ctrl @ pow(0.5) @ gphase(0.4) q[0], q[1]", 0.2),
    ],
)
def test_roots_take_the_principal_branch(optimised, call, phase):
    output, _ = optimised(f"{QASM3}gate g(t) a {{ p(t) a; }} qubit[2] q; {call};")
    assert_equal(circuit_of(2, ("cp", phase, 0, 1)), load_output(output))


def evolution(*labels, time=0.7):
    hamiltonian = SparsePauliOp(labels)
    circuit = QuantumCircuit(hamiltonian.num_qubits)
    circuit.append(library.PauliEvolutionGate(hamiltonian, time), circuit.qubits)
    return circuit


@pytest.mark.parametrize("labels", [("XI", "ZZ", "IY"), ("XX", "ZZ", "II")])
@pytest.mark.parametrize("is_unitary", [False, True])
def test_annotated_evolutions_and_unitaries_are_exact(labels, is_unitary):
    matrix = expm(-0.7j * SparsePauliOp(labels, [1, 1e-6 if is_unitary else 1, 1]).to_matrix())
    gate = library.UnitaryGate(matrix) if is_unitary else evolution(*labels).to_gate()
    for operation, expected in (
        (AnnotatedOperation(gate, InverseModifier()), matrix.conj().T),
        (AnnotatedOperation(gate, ControlModifier(1)), controlled(matrix)),
    ):
        circuit = QuantumCircuit(operation.num_qubits)
        circuit.append(operation, circuit.qubits)
        result = superopt.optimise(circuit, **QUICK).circuit
        assert list(result.data) == list(circuit.data) or np.abs(Operator(result).data - expected).max() < 1e-10


def test_a_fence_equals_only_the_same_operation():
    assert superopt.verify(evolution("ZZ"), evolution("XX")).equal is False
    assert superopt.verify(evolution("ZZ", "XI"), evolution("ZZ", "YI")).equal is False
    assert superopt.verify(evolution("ZZ", "XI"), evolution("ZZ", "XI")).is_proof
    wide, other = evolution("Z" * 8, "X" + "I" * 7), evolution("Z" * 8, "Y" + "I" * 7)
    assert superopt.verify(wide, other).equal is None
    assert superopt.verify(evolution("XYZZYXZZ"), evolution("XYZZYXZZ").decompose()).equal is True
    named = QuantumCircuit(8)
    named.append(Gate("PauliEvolution", 8, [0.7]), range(8))
    assert not superopt.verify(wide, named)


@pytest.mark.parametrize("gate_set", ["nam", "ibm", "ion"])
@pytest.mark.parametrize("seed", range(3))
def test_loops_keep_their_global_phase(seed, gate_set):
    circuit = random_circuit(seed, 3, 10)
    with circuit.for_loop(range(3)) as count:
        circuit.sx(0), circuit.t(0), circuit.p(0.3 * count, 1)
        with circuit.for_loop(range(2)):
            circuit.append(random_circuit(seed + 5, 2, 25, generic=0.6).to_gate(), [0, 1])
        circuit.y(1)
    circuit.sx(2)
    result = superopt.optimise(circuit, gate_set=gate_set, **QUICK).circuit
    assert_equal(unrolled(circuit), unrolled(result), up_to_phase=False)


def test_a_loop_whose_variable_cancels_can_be_unrolled():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(3)) as count:
        circuit.rz(count, 0), circuit.rz(-count, 0), circuit.h(0)
    assert_equal(circuit_of(1, ("h", 0)), UnrollForLoops()(superopt.optimise(circuit).circuit), up_to_phase=False)


@pytest.mark.parametrize("spell", [lambda a: a.sign(), lambda a: a * a / a, lambda a: a.sign() + a, abs])
def test_an_angle_without_a_slope_is_one_unknown(spell):
    circuit = circuit_of(1, ("rz", spell(Parameter("a")), 0), ("h", 0), ("h", 0))
    result = superopt.optimise(circuit).circuit
    assert result.size() == 1
    assert_equal(circuit.assign_parameters([-0.4]), result.assign_parameters([-0.4]), up_to_phase=False)


@pytest.mark.parametrize("seed", range(6))
def test_no_rotation_is_only_rounding(optimised, seed):
    output = load_output(optimised(FAULTS / "noise_angles.qasm", "--seed", seed, "--max-steps", 30)[0])
    offsets = [abs(math.remainder(each.params[0], math.pi / 4)) for each in output.data if each.params]
    assert all(offset < 1e-15 or offset > 1e-9 for offset in offsets)
