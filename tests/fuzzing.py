"""Damages good files, and gives them to the readers. `scripts/checks/fuzz.py` does so for long."""

import random
import re
import tempfile
import traceback
from functools import cache
from pathlib import Path

import constructs
from oracles import CASES, QASM2, ROOT

from superopt.circuit.promise import EXACT
from superopt.errors import InputError
from superopt.formats.edge_list import read_edges
from superopt.formats.gateset_file import load_gate_set
from superopt.formats.qasm.flat import read_flat
from superopt.formats.qasm.reading import read_qasm
from superopt.formats.qasm.writer import write_qasm
from superopt.formats.qc_writer import write_qc
from superopt.formats.texts import program_in
from superopt.rulefiles.language import load_rule_file
from superopt.translation.standard import COMMON_GATES

_TOKEN = re.compile(r"\s+|\w+(?:\.\d+)?|\S")
_ODD = ["0", "-1", "1e999", "1e-400", "99999999999", "9" * 30, "0.5", "\n", "(", "}", "é", '"', "$0", "pi", "[", "-"]


@cache
def _samples(reader):
    files = {"toml": ["rulesets/*.toml", "examples/*.toml"], "rules": ["rulesets/*.rules", "tests/fixtures/*.rules"]}
    if reader in files:
        return [path.read_text() for pattern in files[reader] for path in sorted(ROOT.glob(pattern))]
    if reader == "flat":
        return [flat_program(seed) for seed in range(200)]
    if reader in ("qc", "real"):
        return [path.read_text() for path in sorted(CASES.glob(f"*.{reader}"))]
    if reader == "edges":
        return ["0 1\n1 2 # edge\n", "[[0, 1], [1, 2]]"]
    texts = [path.read_text(errors="replace") for path in sorted(CASES.rglob("*.qasm")) if path.stat().st_size < 1500]
    bodies = [
        *constructs.KEPT.values(),
        *constructs.HEADINGS.values(),
        *(each for each, _ in constructs.UNDERSTOOD.values()),
    ]
    texts += [constructs.HEAD + body.replace("BODY", "h q[0];") for body in bodies]
    return [text for text in texts if f"OPENQASM {reader[-1]}" in text]


def damaged(samples, generator):
    tokens = _TOKEN.findall(generator.choice(samples))
    for _ in range(generator.choice([1, 1, 2, 4])):
        others, place = _TOKEN.findall(generator.choice(samples)), generator.randrange(len(tokens) + 1)
        start, statements = generator.randrange(len(others)), "".join(others).split(";")
        if generator.random() < 0.4 and ";" in tokens[place:]:
            tokens.insert(tokens.index(";", place) + 1, ";".join(generator.choices(statements, k=2)) + ";")
        else:
            new = generator.choice([[], [generator.choice(_ODD)], [others[start]], others[start : start + 9]])
            tokens[place : place + generator.choice([0, 1, 1, 3])] = new
    return "".join(tokens)


def _read_program(text, generator):
    """What is written must be read again."""
    settings = {"keeps_native": True, "as_written": generator.random() < 0.3}
    program = read_qasm(text, "in.qasm", Path("nowhere"), **settings)
    written = write_qasm(program, program.circuit, program.notation.version)
    try:
        read_qasm(written, "out.qasm", Path("nowhere"), dialect=program.notation.dialect.name, **settings)
    except InputError as error:
        raise AssertionError(f"{error}\n{written}") from None


def _read_gate_list(text, generator):
    """What is written, in either format, must be read again."""
    program = program_in(text, generator.choice(["in.qc", "in.real"]), Path("nowhere"))
    written = write_qc(program, EXACT) if generator.random() < 0.5 else write_qasm(program, program.circuit, 2)
    try:
        program_in(written, "out", Path("nowhere"))
    except InputError as error:
        raise AssertionError(f"{error}\n{written}") from None


def flat_program(seed):
    """With all that the flat reader takes, spelt in many ways."""
    generator = random.Random(seed)
    pick, qubits = generator.choice, ["q[0]", "q[1]", "q[2]", "anc_1[0]", "anc_1 [1]"]

    def angle():
        numbers = ["pi", "-pi", "2", "4", "0.5", "3.", "1e-3", "2.5E+1", "0.785398", repr(generator.uniform(-7, 7))]
        return pick(
            ["0", *["".join(pick(["*", "/", " / "]) + pick(numbers) for _ in range(pick([1, 2, 3]))).lstrip("*/ ")] * 9]
        )

    lines = [QASM2, "qreg q[3];", "creg c[3]; // a; comment", "qreg anc_1[2];"]
    for _ in range(generator.randint(0, 12)):
        name, (parameters, width) = pick(list(COMMON_GATES.items()))
        angles = f"({pick([',', ', ']).join(angle() for _ in range(parameters))})" if parameters else ""
        gate = f"{name}{angles} {pick([',', ' , ']).join(generator.sample(qubits, width))};"
        others = ["h q;", "measure q -> c;", f"measure {pick(qubits)}->c[1];", "reset anc_1;", "barrier q,anc_1[1];"]
        lines += [gate if generator.random() < 0.8 else pick(others)] * pick([1, 1, 2])
    return pick(["\n", "\n\n  "]).join(lines)


def compare_readers(text, generator):
    """Whatever the flat reader takes, Qiskit's parser must take too, and mean the same by it."""
    tolerance = generator.choice([0.0, 1e-5])
    if (ours := read_flat(text, tolerance)) is None:
        return False
    try:
        theirs = read_qasm(text, "in.qasm", Path("nowhere"), tolerance=tolerance)
    except InputError as error:
        raise AssertionError(f"only Qiskit's parser refuses it: {error}") from None
    assert (list(ours.circuit), ours.circuit.types) == (list(theirs.circuit), theirs.circuit.types)
    assert (ours.circuit.width, ours.calls, ours.warnings) == (theirs.circuit.width, theirs.calls, theirs.warnings)
    assert (ours.rounding.snapped, ours.rounding.suspects) == (theirs.rounding.snapped, theirs.rounding.suspects)
    for version in (2, 3):
        assert write_qasm(ours, ours.circuit, version) == write_qasm(theirs, theirs.circuit, version)
    return True


def _from_file(load):
    def read(text, _generator):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "input").write_text(text)
            load(path)

    return read


READERS = {
    "flat": compare_readers,
    "qasm2": _read_program,
    "qasm3": _read_program,
    "qc": _read_gate_list,
    "real": _read_gate_list,
    "toml": _from_file(load_gate_set),
    "rules": _from_file(load_rule_file),
    "edges": _from_file(read_edges),
}


def fuzz_fault(reader, seed):
    """The traceback that this seed's input gives, or None if it is read or refused."""
    generator = random.Random(f"{reader} {seed}")
    text = damaged(_samples(reader), generator)
    try:
        READERS[reader](text, generator)
    except InputError:
        return None
    except KeyboardInterrupt:
        raise
    except BaseException:  # a panic in Qiskit's parser is no Exception
        return f"{reader}, seed {seed}:\n{text}\n{traceback.format_exc(limit=-3)}"
    return None
