import random
import sys

import pytest
from oracles import MIXED, QASM2, QASM3, TOLERANCE, behaviour_gap, random_circuit, random_program
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit.library import RXGate, RZGate
from qiskit.synthesis import OneQubitEulerDecomposer

import superopt
from superopt.checker import compare


def mutants(circuit, seed):
    generator = random.Random(seed)
    dropped, swapped, nudged = circuit.copy(), circuit.copy(), circuit.copy()
    del dropped.data[generator.randrange(len(circuit))]
    place = generator.choice(
        [
            k
            for k in range(len(circuit) - 1)
            if {circuit[k].name, circuit[k + 1].name} == {"h", "cx"}
            and set(circuit[k].qubits) & set(circuit[k + 1].qubits)
        ]
        or [0]
    )
    swapped.data[place], swapped.data[place + 1] = circuit[place + 1], circuit[place]
    place = generator.choice([k for k, each in enumerate(circuit.data) if each.name == "rz"])
    nudged.data[place] = circuit[place].replace(
        operation=circuit[place].operation.base_class(circuit[place].params[0] + 1e-8)
    )
    return dropped, swapped, nudged


def ladder(width):
    circuit = QuantumCircuit(width)
    for low in range(0, width - 2, 2):
        circuit.ccx(low, low + 1, low + 2)
    return transpile(circuit, basis_gates=["h", "rz", "cx"], optimization_level=0)


@pytest.fixture
def verdict(cli, tmp_path):
    def invoke(first, second):
        (tmp_path / "a.qasm").write_text(first)
        result = cli("verify", "a.qasm", "-", stdin=second.encode())
        return result.code, result.out

    return invoke


@pytest.mark.parametrize("seed", range(20))
def test_verdicts_on_mutants_agree_with_a_simulator(seed):
    circuit = random_program(seed, names=("h", "rz", "cx"), pieces=8) if seed % 2 else random_circuit(seed, 4, 60)
    for mutant in mutants(circuit, seed):
        assert superopt.verify(circuit, mutant).equal == (behaviour_gap(circuit, mutant) < TOLERANCE / 100)


@pytest.mark.parametrize("seed", range(3))
def test_wide_mutants_are_rejected(seed):
    assert [superopt.verify(ladder(41), mutant).equal for mutant in mutants(ladder(41), seed)] == [False] * 3


def test_it_says_which_method_decided(verdict):
    circuit = random_circuit(1, 2, 30, MIXED, generic=1)
    other = transpile(circuit, basis_gates=["u", "cx"], optimization_level=2, routing_method="none")
    assert verdict(qasm2.dumps(circuit), qasm2.dumps(circuit)) == (0, "equal: proved by the Clifford frame\n")
    assert verdict(qasm2.dumps(circuit), qasm2.dumps(other)) == (
        0,
        "equal: proved by dense comparison of their matrices\n",
    )
    assert verdict("qreg q[1]; h q;", "qubit q; x q;") == (1, "different: shown by the Clifford frame\n")
    assert verdict("qreg q[1];", "qreg q[2];")[0] == 1


_OTHER_ANGLES = OneQubitEulerDecomposer("XZX").angles(
    RZGate(0.7).to_matrix() @ RXGate(0.5).to_matrix() @ RZGate(0.3).to_matrix()
)


def frame_cannot_tell(width):
    """Equal circuits, by an identity of rotations that are no multiples of pi/4."""
    return (
        f"{QASM2}qreg q[{width}]; h q; {body}"
        for body in (
            "rz(0.3) q[0]; rx(0.5) q[0]; rz(0.7) q[0]; cx q[0],q[1];",
            "rx({2!r}) q[0]; rz({0!r}) q[0]; rx({1!r}) q[0]; cx q[0],q[1];".format(*_OTHER_ANGLES),
        )
    )


def test_a_sample_is_never_called_a_proof(verdict):
    code, line = verdict(*frame_cannot_tell(14))
    assert code == 0 and "random states" in line and "prove" not in line


def test_qcec_decides_wide_circuits_and_without_it_the_status_is_3(verdict, monkeypatch):
    monkeypatch.setattr(compare, "differ_on_basis_states", lambda *_: False)
    assert verdict(*frame_cannot_tell(40)) == (0, "equal: proved by MQT QCEC\n")
    monkeypatch.setitem(sys.modules, "mqt", None)
    assert verdict(*frame_cannot_tell(40))[0] == 3


@pytest.mark.parametrize(
    ("first", "second", "code"),
    [
        ("h q; measure q -> c;", "h q[1]; measure q[1] -> c[1]; barrier q; h q[0]; measure q[0] -> c[0];", 0),
        ("h q; t q; measure q -> c;", "h q; measure q -> c;", 0),
        ("measure q -> c;", "measure q[0] -> c[1]; measure q[1] -> c[0];", 1),
        ("measure q[0] -> c[0]; measure q[1] -> c[0];", "measure q[1] -> c[0]; measure q[0] -> c[0];", 1),
        ("measure q[0] -> c[0]; if(c==1) x q[1];", "if(c==1) x q[1]; measure q[0] -> c[0];", 1),
        ("measure q[0] -> c[0]; if(c==1) x q[1];", "measure q[0] -> c[0]; if(c==0) x q[1];", 1),
        (
            "measure q -> c; if(c==1) cz q[0],q[1];",
            "measure q -> c; if(c==1) h q[1]; if(c==1) cx q[0],q[1]; if(c==1) h q[1];",
            0,
        ),
        ("reset q[0];", "", 1),
        ("opaque g a; z q[0]; g q[0];", "opaque g a; g q[0]; z q[0];", 1),
        ("opaque g(t) a; g(1) q[0];", "opaque g(t) a; g(2) q[0];", 1),
        ("opaque g a; x q[1]; g q[0]; x q[1];", "opaque g a; g q[0];", 0),
    ],
)
def test_programs_with_fences(verdict, first, second, code):
    assert verdict(*(f"{QASM2}qreg q[2]; creg c[2]; {body}" for body in (first, second)))[0] == code


@pytest.mark.parametrize(
    ("first", "second", "code"),
    [
        ("rz(a) q; rz(b) q;", "rz(b + a) q;", 0),
        ("rz(a) q;", "rz(b) q;", 1),
        ("for int i in [0:1] { t q; }", "s q;", 0),
        ("for int i in [0:1] { t q; }", "for int i in [0:2] { t q; }", 1),
        ("for int i in [0:1] { t q; } h q;", "for int i in [0:1] { t q; h q; }", 1),
        (
            "for int i in [0:1] { c = measure q; if (c) { break; } h q; }",
            "for int i in [0:1] { c = measure q; h q; }",
            1,
        ),
    ],
)
def test_parameters_and_loops(verdict, first, second, code):
    assert (
        verdict(*(f"{QASM3}input float a; input float b; qubit q; bit c; {body}" for body in (first, second)))[0]
        == code
    )


def test_registers_are_matched_by_name(verdict):
    assert verdict("qreg b[1]; qreg a[1]; cx a,b;", "qreg a[1]; qreg b[1]; cx a,b;")[0] == 0
