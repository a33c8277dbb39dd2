import json
import random
import zlib
from dataclasses import replace
from pathlib import Path

import pytest
from oracles import MIXED, QASM2, QASM3, ROOT, as_qasm2, random_circuit, random_program, to_qiskit
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import Parameter
from toffolis import compact, ladder, mutant

import superopt
from superopt.checker.certificate_file import FORMAT, Certificate
from superopt.checker.certificates import Reading, certify, compare_by_certificate
from superopt.checker.proof import Proof, ProofLog
from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit, Hint, Substitution, in_turn
from superopt.circuit.gates import RZ, Gate, X
from superopt.formats.binary_files import HEADER_LENGTH, PREFIX
from superopt.formats.reader import read_circuit

FIXTURE = [ROOT / "tests/fixtures" / name for name in ("certified-in.qasm", "certified-out.qasm", "format-1.cert")]


def checked(cli, data, first=FIXTURE[0], second=FIXTURE[1]):
    Path("c.cert").write_bytes(data)
    return cli("verify", first, second, "--certificate", "c.cert")


def test_a_stored_certificate_holds_in_either_order(cli):
    for pair in (FIXTURE[:2], FIXTURE[1::-1]):
        result = checked(cli, FIXTURE[2].read_bytes(), *pair)
        assert (result.code, result.out) == (0, "equal: proved by the certificate\n")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (qasm2.dumps(ladder(14)), ["--gate-set", "ibm-cz"]),
        (qasm2.dumps(ladder(14)), ["--gate-set", "reversible"]),
        (qasm2.dumps(ladder(5)), ["--cost", "t", "--gate-set", "clifford-t"]),
        (qasm2.dumps(random_circuit(1, 30, 150, MIXED)), ["--gate-set", "ibm", "--qasm", "3"]),
        (as_qasm2(random_program(2, 25, 12)), ["--gate-set", "rigetti"]),
        (QASM2 + "qreg q[1];", []),
        (QASM3 + "input float a; qubit q; rz(0.1 * a) q; rz(0.2 * a) q; rz(sin(a)) q; t q;", []),
    ],
    ids=range(7),
)
def test_a_certificate_decides_a_result(cli, optimised, text, options):
    Path("out.qasm").write_text(optimised(text, "--certificate", "c.cert", *options)[0])
    assert cli("verify", "in.qasm", "out.qasm", "--certificate", "c.cert").code == 0


def test_python_certifies_a_circuit_with_parameters(tmp_path):
    circuit, (a, b) = ladder(4), map(Parameter, "ab")
    for angle in (a, 2 * b - a, a * b):
        circuit.rzz(angle, 0, 6)
    result = superopt.optimise(circuit, certificate=tmp_path / "c", max_steps=8, timeout=120, gate_set="ibm-cz")
    assert superopt.verify(circuit, result.circuit, certificate=tmp_path / "c") == superopt.Verdict(True, "certificate")
    swapped = result.circuit.assign_parameters({a: b, b: a})
    assert not superopt.verify(circuit, swapped, certificate=tmp_path / "c")


def test_several_inputs_get_a_folder_of_certificates(cli):
    assert cli("optimise", *FIXTURE[:2], "-o", "out", "--certificate", "proofs", "--max-steps", 1).code == 0
    for path in FIXTURE[:2]:
        assert cli("verify", path, f"out/{path.name}", "--certificate", f"proofs/{path.name}.cert").code == 0


@pytest.mark.parametrize("options", [["--no-verify"], ["--angle-tolerance", "0.01"]])
def test_what_cannot_be_certified_is_refused(cli, options):
    Path("in.qasm").write_text(QASM2 + "qreg q[1]; rz(0.785) q[0];")
    result = cli("optimise", "in.qasm", "-o", "out.qasm", "--certificate", "c", *options)
    assert result.code == 2 and options[0] in result.err and not Path("out.qasm").exists() and not Path("c").exists()


def test_a_damaged_certificate_is_refused(cli):
    data, generator = FIXTURE[2].read_bytes(), random.Random(0)
    for place in [0, 17, 21, 30, len(data) - 1, *generator.sample(range(len(data)), 5)]:
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :]):
            result = checked(cli, damaged)
            assert result.code == 2 and "c.cert: " in result.err and not result.out


def test_a_certificate_for_other_circuits_shows_nothing(cli):
    assert checked(cli, FIXTURE[2].read_bytes(), FIXTURE[0], FIXTURE[0]).code == 3
    Path("wrong.qasm").write_text(FIXTURE[1].read_text().replace("rz(pi/4)", "rz(-pi/4)", 1))
    assert checked(cli, FIXTURE[2].read_bytes(), second="wrong.qasm").code in (1, 3)


def test_nonsense_under_a_good_checksum_gives_no_traceback(cli):
    body, generator = FIXTURE[2].read_bytes()[PREFIX.size :], random.Random(1)
    end = HEADER_LENGTH.size + HEADER_LENGTH.unpack_from(body)[0]
    Path("wrong.qasm").write_text(FIXTURE[1].read_text().replace("rz(pi/4)", "rz(-pi/4)", 1))
    for _ in range(40):
        node = header = json.loads(zlib.decompress(body[HEADER_LENGTH.size : end]))
        while True:
            key = generator.choice(list(node) if isinstance(node, dict) else range(len(node)))
            if not isinstance(node[key], dict | list) or not node[key] or generator.random() < 0.1:
                break
            node = node[key]
        node[key] = generator.choice([None, -1, 0, 1, 10**30, "x", [], {}])
        text = zlib.compress(json.dumps(header).encode())
        forged = FORMAT.wrap(HEADER_LENGTH.pack(len(text)) + text + body[end:])
        assert checked(cli, forged, second="wrong.qasm").code in (1, 2, 3)


def believes(first, second, links):
    """Of a well-formed certificate with these links, between two `nam` circuits."""
    given, written = (read_circuit(to_qiskit(each)) for each in (first, second))
    log = None
    for link in links:
        wide = [
            replace(each, width=given.circuit.width) for each in ([link] if isinstance(link, Circuit) else link[:2])
        ]
        log = ProofLog(wide[0] if isinstance(link, Circuit) else Substitution(*wide, *link[2:]), log)
    data = certify(given, Proof(given.circuit, given.variables, log=log), written, Reading())
    return bool(compare_by_certificate(given, written, Certificate(data, "forged"))[0])


@pytest.mark.parametrize("hint", [Hint.BLOCKS, Hint.FRAME, Hint.PATHS, Hint.PATHS_BACKWARD])
def test_a_forged_step_is_not_believed(hint):
    first = compact(ladder(3))
    assert believes(first, first, [Substitution.whole(first, first)._replace(hint=hint)])
    for wrong in (mutant(first, seed) for seed in range(5)):
        assert not believes(first, wrong, [wrong])
        assert not believes(first, wrong, [Substitution.whole(first, wrong)._replace(hint=hint)])


def test_cuts_that_run_backward_are_not_believed():
    once = compact(ladder(3))[:20]
    twice, size = in_turn([once, once]), len(once)
    assert not believes(once, twice, [Substitution(once, twice, [(size, size), (0, size), (size, 2 * size)])])


def test_many_roundings_do_not_add_up_to_a_difference():
    links = [Circuit.of([Gate(RZ, (0,), Angle(rest=0.3 + 9e-13 * step))], 1) for step in range(400)]
    assert believes(links[0], links[3], links[:4]) and not believes(links[0], links[-1], links)
    padded = in_turn([links[-1], Circuit.of([Gate(X, (0,))] * 2000, 1)])
    assert believes(links[-1], links[-1], [padded]) and not believes(links[0], links[-1], [*links, padded])


def test_wires_that_do_not_exist_are_refused():
    circuit = QuantumCircuit(1)
    circuit.t(0)
    with pytest.raises(superopt.InputError, match="wrong wires"):
        believes(compact(circuit), compact(circuit), [Circuit.of([Gate(RZ, (99,))], 1)])
