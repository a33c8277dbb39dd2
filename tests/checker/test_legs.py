"""Certificates of routed programs."""

import json
import random
import zlib
from pathlib import Path

import pytest
from judges import routing_gap
from oracles import QASM3, ROOT, as_qasm2, random_circuit, random_program
from qiskit import QuantumCircuit
from qiskit.circuit import BreakLoopOp, Parameter
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap

import superopt
from superopt.checker.certificate_file import FORMAT
from superopt.formats.binary_files import HEADER_LENGTH, PREFIX

QUICK = {"max_steps": 6, "timeout": 300, "jobs": 1}
LINE = GenericBackendV2(6, coupling_map=CouplingMap.from_line(6), control_flow=True, seed=1)
LINE.target.add_instruction(BreakLoopOp, name="break_loop")
FIXTURE = [ROOT / "tests/fixtures" / name for name in ("routed-in.qasm", "routed-out.qasm", "format-2.cert")]
BY_CERTIFICATE = superopt.Verdict(True, "certificate")


def looping():
    circuit = QuantumCircuit(4, 2)
    circuit.h(0), circuit.cx(0, 1), circuit.cx(0, 2), circuit.cx(1, 2), circuit.delay(1, 3, "us")
    with circuit.for_loop(range(3)):
        circuit.cx(3, 0), circuit.rz(Parameter("a"), 0), circuit.measure(0, 0)
        with circuit.if_test((0, 1)):
            circuit.cx(1, 3), circuit.break_loop()
        circuit.t(2), circuit.cx(2, 3)
    return circuit


@pytest.mark.parametrize("circuit", [looping(), random_program(1, 4, 6), random_circuit(2, 5, 60)], ids=range(3))
def test_transpile_certifies_its_result_and_no_mutant(circuit, tmp_path):
    result = superopt.transpile(circuit, LINE, certificate=tmp_path / "c", **QUICK)
    assert superopt.verify(circuit, result, certificate=tmp_path / "c") == BY_CERTIFICATE
    assert superopt.verify(result, circuit, certificate=tmp_path / "c") == BY_CERTIFICATE
    for place in [place for place, each in enumerate(result.data) if each.name == "rz"][:4]:
        mutant = result.copy()
        mutant.data[place] = mutant.data[place].replace(params=[mutant.data[place].params[0] + 0.01])
        if superopt.verify(circuit, mutant, certificate=tmp_path / "c"):  # as where a reset forgets the gate
            assert routing_gap(circuit, mutant) < 1e-12
    other = superopt.transpile(circuit, LINE, initial_layout=range(circuit.num_qubits, 0, -1), **QUICK)
    result._layout = other.layout
    assert not superopt.verify(circuit, result, certificate=tmp_path / "c")


@pytest.mark.parametrize("promise", [{"from_zero": True}, {"measured_only": True}, {"epsilon": 0.05}])
def test_a_weaker_promise_must_be_asked_for_again(promise, tmp_path):
    circuit = random_circuit(3, 4, 40)
    circuit.rx(0.001, 0), circuit.cx(0, 1), circuit.t(1), circuit.measure_all()
    result = superopt.transpile(circuit, LINE, certificate=tmp_path / "c", **promise, **QUICK)
    assert superopt.verify(circuit, result, certificate=tmp_path / "c", **promise) == BY_CERTIFICATE
    assert not superopt.verify(circuit, result, certificate=tmp_path / "c")


def test_a_list_gets_a_folder_of_certificates(tmp_path):
    circuits = [random_circuit(seed, 3, 12) for seed in range(2)]
    for number, result in enumerate(superopt.transpile(circuits, LINE, certificate=tmp_path / "proofs", **QUICK)):
        assert superopt.verify(circuits[number], result, certificate=tmp_path / f"proofs/{number}.cert")


def test_a_gate_with_no_exact_definition_is_not_certified(tmp_path):
    circuit = QuantumCircuit(2)
    circuit.append(PauliEvolutionGate(SparsePauliOp(["XX", "ZI"]), 0.3), [0, 1])
    with pytest.raises(superopt.InputError, match="decompose it first"):
        superopt.transpile(circuit, LINE, certificate=tmp_path / "c", **QUICK)
    assert not (tmp_path / "c").exists()


@pytest.mark.parametrize(
    "text",
    [
        as_qasm2(random_program(7, 4, 6)),
        QASM3
        + "input float a; qubit[3] r; bit q; cx r[0], r[2]; rz(0.1 * a) r[2]; box { cx r[1], r[2]; cx r[0], r[1]; }"
        "q = measure r[1];",
    ],
    ids=range(2),
)
def test_the_command_certifies_a_routing(cli, optimised, text):
    Path("edges").write_text("0 1\n1 2\n2 3\n3 4")
    Path("out.qasm").write_text(optimised(text, "--route", "--coupling", "edges", "--certificate", "c")[0])
    assert cli("verify", "in.qasm", "out.qasm", "--certificate", "c").out == "equal: proved by the certificate\n"


def test_a_stored_certificate_with_legs_holds(cli):
    assert cli("verify", *FIXTURE[:2], "--certificate", FIXTURE[2]).out == "equal: proved by the certificate\n"


def forged(cli, change, second=FIXTURE[1]):
    """The outcome of `verify`, after a change to the entry of the fixture's last leg."""
    body = FIXTURE[2].read_bytes()[PREFIX.size :]
    end = HEADER_LENGTH.size + HEADER_LENGTH.unpack_from(body)[0]
    header = json.loads(zlib.decompress(body[HEADER_LENGTH.size : end]))
    change([step["leg"] for step in header["steps"] if "leg" in step][-1])
    text = zlib.compress(json.dumps(header).encode())
    Path("c").write_bytes(FORMAT.wrap(HEADER_LENGTH.pack(len(text)) + text + body[end:]))
    return cli("verify", FIXTURE[0], second, "--certificate", "c")


def test_a_leg_whose_fences_would_let_gates_pass_is_refused(cli):
    def loosen_the_jump(leg):
        entries = [each for each in leg["fences"] if each]
        jump = entries[[each is None for each in leg["fences"]].index(True) - 1]
        jump[1:] = [jump[1][:1], jump[2][:1]]

    assert "a jump does not hold all of its loop" in forged(cli, loosen_the_jump).err
    assert "a fence has wrong wires" in forged(cli, lambda leg: leg["fences"][0][2].pop()).err
    assert "not those of the circuit" in forged(cli, lambda leg: leg["fences"][0][2].reverse()).err
    assert "does not hold" in forged(cli, lambda leg: leg["final"].reverse()).out


def test_nonsense_in_a_leg_proves_nothing_and_gives_no_traceback(cli):
    generator = random.Random(1)
    Path("wrong.qasm").write_text(FIXTURE[1].read_text().replace("\nt ", "\ntdg ", 1))

    def damage(node):
        key = generator.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if isinstance(node[key], list) and node[key] and generator.random() < 0.9:
            return damage(node[key])
        node[key] = generator.choice([None, -1, 0, 1, 2, 10**30, "x", [], {}])
        return None

    assert {forged(cli, damage, "wrong.qasm").code for _ in range(40)} <= {1, 2, 3}
