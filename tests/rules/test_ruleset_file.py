import hashlib
import random
from dataclasses import replace

import numpy as np
import pytest
from oracles import QASM2, ROOT, assert_equal, random_circuit

import superopt
from superopt.formats.binary_files import PREFIX
from superopt.rules.storage import MAGIC, encode, load_ruleset

FIXTURE = ROOT / "tests" / "fixtures" / "format-1.ruleset"


def sealed(body, version=1):
    return PREFIX.pack(MAGIC, version, len(body), hashlib.sha256(body).digest()) + body


def test_a_file_of_format_1_opens_whole(optimised):
    ruleset = load_ruleset(FIXTURE)
    assert (ruleset.gate_set.names, len(ruleset.patterns), len(ruleset.replacements)) == (
        ("h", "x", "rz", "cx"),
        494,
        1873,
    )
    _, statistics = optimised(QASM2 + "qreg q[1]; h q; x q; h q;", "--ruleset", FIXTURE, "--strategy", "greedy")
    assert statistics["after"]["counts"] == {"rz": 1}


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: b"", "not a superopt ruleset"),
        (lambda data: b"\x80\x04pickle" + data, "not a superopt ruleset"),
        (lambda data: data[:20], "truncated"),
        (lambda data: data[:-1], "truncated"),
        (lambda data: data + b"x", "corrupt"),
        (lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:], "checksum"),
        (lambda data: sealed(data[PREFIX.size :], version=2), "newer"),
        (lambda data: sealed(b"\2\0\0\0{}"), "corrupt"),
    ],
)
def test_a_damaged_file_gets_a_clear_error(cli, tmp_path, damage, cause):
    (tmp_path / "bad.ruleset").write_bytes(damage(FIXTURE.read_bytes()))
    result = cli("optimise", "-", "--ruleset", "bad.ruleset", stdin=b"qreg q[1];")
    assert (result.code, result.out) == (2, "")
    assert result.err.startswith("superopt: error: bad.ruleset: ") and cause in result.err


def forged(seed):
    """With a valid checksum, and either bytes or array entries changed."""
    generator, ruleset = random.Random(seed), load_ruleset(FIXTURE)
    if seed % 3 == 0:
        body = bytearray(FIXTURE.read_bytes()[PREFIX.size :])
        digits = [place for place in range(1500) if chr(body[place]).isdigit()]
        body[generator.choice(digits) if seed % 2 else generator.randrange(len(body))] = generator.choice(b"0123456789")
        return sealed(bytes(body))
    array = generator.choice(
        [
            ruleset.circuits,
            ruleset.patterns,
            ruleset.starts,
            ruleset.replacements,
            *vars(ruleset.automaton).values(),
        ]
    )
    if generator.random() < 0.6:
        column = array if array.ndim == 1 else array[:, generator.randrange(array.shape[1])]
        np.random.default_rng(seed).shuffle(column[:-1])
    else:
        for _ in range(generator.choice([1, 30])):
            array.flat[generator.randrange(array.size)] = generator.choice(
                [-1, 0, 1, 7, 2**31 - 1, -(2**31), generator.getrandbits(20)]
            )
    return encode(replace(ruleset))


def test_forged_rulesets_never_crash_or_give_a_wrong_circuit(tmp_path):
    outcomes = set()
    for seed in range(150):
        (tmp_path / "r").write_bytes(forged(seed))
        circuit = random_circuit(seed, 4, 30)
        try:
            strategy = ("anneal", "greedy", "anneal", "exhaustive")[seed % 4]
            result = superopt.optimise(circuit, ruleset=tmp_path / "r", max_steps=1, jobs=1, strategy=strategy)
        except superopt.SuperoptError as error:
            outcomes.add(type(error))
        else:
            assert_equal(circuit, result.circuit)
            outcomes.add(None)
    assert outcomes == {superopt.InputError, superopt.ProofError, None}


def test_a_failed_proof_writes_nothing_and_exits_1(cli, tmp_path):
    ruleset = load_ruleset(FIXTURE)
    ruleset.replacements[:] = np.flatnonzero(ruleset.circuits[:, 0] < 0)[0]
    (tmp_path / "false.ruleset").write_bytes(encode(ruleset))
    (tmp_path / "out.qasm").write_text("earlier")
    result = cli(
        "optimise",
        "-",
        "-o",
        "out.qasm",
        "--ruleset",
        "false.ruleset",
        stdin=b"qreg q[2]; h q[0]; cx q[0],q[1];",
    )
    assert result.code == 1 and "could not be proved" in result.err
    assert (tmp_path / "out.qasm").read_text() == "earlier"
