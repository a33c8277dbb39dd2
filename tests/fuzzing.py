"""Damages good files, and gives them to the readers. `scripts/checks/fuzz.py` does so for long."""

import random
import re
import tempfile
import traceback
from functools import cache
from pathlib import Path

import constructs
from oracles import CASES, ROOT

from superopt.errors import InputError
from superopt.formats.edge_list import read_edges
from superopt.formats.gateset_file import load_gate_set
from superopt.formats.qasm.reading import read_qasm
from superopt.formats.qasm.writer import write_qasm
from superopt.rulefiles.language import load_rule_file

_TOKEN = re.compile(r"\s+|\w+(?:\.\d+)?|\S")
_ODD = ["0", "-1", "1e999", "1e-400", "99999999999", "9" * 30, "0.5", "\n", "(", "}", "é", '"', "$0", "pi", "[", "-"]


@cache
def _samples(reader):
    files = {"toml": ["rulesets/*.toml", "examples/*.toml"], "rules": ["rulesets/*.rules", "tests/fixtures/*.rules"]}
    if reader in files:
        return [path.read_text() for pattern in files[reader] for path in sorted(ROOT.glob(pattern))]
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
    written = write_qasm(program, program.circuit, program.spelling.version)
    try:
        read_qasm(written, "out.qasm", Path("nowhere"), dialect=program.spelling.dialect.name, **settings)
    except InputError as error:
        raise AssertionError(f"{error}\n{written}") from None


def _from_file(load):
    def read(text, _generator):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "input").write_text(text)
            load(path)

    return read


READERS = {
    "qasm2": _read_program,
    "qasm3": _read_program,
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
