"""The reader of flat OpenQASM 2, against Qiskit's parser."""

import random
import subprocess
import sys

import pytest
from fuzzing import compare_readers, flat_program, fuzz_fault
from oracles import GATES, QASM2, assert_equal, to_qiskit
from qiskit import QuantumCircuit

from superopt import limits
from superopt.formats.qasm.flat import read_flat
from superopt.translation.standard import COMMON_GATES


def test_both_readers_give_the_same_program():
    assert all(compare_readers(flat_program(seed), random.Random(seed)) for seed in range(150))


def test_it_takes_no_damaged_file_that_qiskit_refuses_or_reads_otherwise():
    assert [fault for seed in range(1500) if (fault := fuzz_fault("flat", seed))] == []


@pytest.mark.parametrize("name", COMMON_GATES)
def test_each_common_gate_is_qiskits(name):
    gate, angles = GATES[name], [0.3, -1.1, 2.5][: COMMON_GATES[name].parameters]
    qubits = ",".join(f"q[{wire}]" for wire in range(gate.num_qubits))
    program = read_flat(f"{QASM2}qreg q[3]; {name}{f'({str(angles)[1:-1]})' if angles else ''} {qubits};")
    expected, found = QuantumCircuit(3), to_qiskit(program.circuit, 3)
    expected.append(gate.base_class(*angles), range(gate.num_qubits))
    found.global_phase += program.phase.number
    assert_equal(expected, found, up_to_phase=False)


@pytest.mark.parametrize(
    "body",
    [
        *("h q[2];", "cx q[0],q[0];", "h r[0]; qreg r[1];", "qreg q[2];", "rz(1/0) q[0];", "rz(1e999) q[0];", "h q[0]"),
        *("rz q[0];", "rz(1+2) q[0];", "measure q -> c[0];", "measure q[0] -> q[1];", "qreg h[1];", "h c[0];", ";"),
        *("gate g a { h a; }", "if(c==1) x q[0];", "/* // */ h q[0];", "qreg r[50000];", "h q[01];", "hq[0];"),
    ],
)
def test_what_is_wrong_or_unusual_is_left_to_qiskit(body):
    assert read_flat(f"{QASM2}qreg q[2]; creg c[2]; h q[1];") is not None
    assert read_flat(f"{QASM2}qreg q[2]; creg c[2]; {body}") is None


def test_it_keeps_to_the_limit_on_gates(monkeypatch):
    monkeypatch.setattr(limits, "GATES", 10)
    assert [read_flat(QASM2 + "qreg q[5];" + "h q;" * times) is None for times in (2, 3)] == [False, True]


@pytest.mark.parametrize("gate_set", ["nam", "ibm-cz", "ibm-u", "ion"])
def test_a_short_run_on_a_flat_file_imports_no_qiskit(gate_set, tmp_path):
    (tmp_path / "in.qasm").write_text(flat_program(3))
    command = ["-X", "importtime", "-m", "superopt", "optimise", "in.qasm", "--timeout", "1", "--gate-set", gate_set]
    result = subprocess.run([sys.executable, *command], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "superopt.pipeline.job" in result.stderr and " qiskit" not in result.stderr and "OPENQASM" in result.stdout
