"""`.qc` and `.real` files."""

import math
from pathlib import Path

import pytest
from fuzzing import fuzz_fault
from oracles import CASES, QASM2, assert_equal, load_output
from qiskit import QuantumCircuit
from qiskit.circuit.library import HGate, SwapGate, TdgGate, ZGate

from superopt.formats.texts import program_in

QC, REAL = ((CASES / f"every_gate.{suffix}").read_text() for suffix in ("qc", "real"))


def read(text, name="in"):
    return program_in(text, name, Path())


def every_qc_gate():
    circuit = QuantumCircuit(5)
    circuit.h(0), circuit.x(1), circuit.y(2), circuit.z(3), circuit.s(0), circuit.sdg(1), circuit.t(2), circuit.tdg(3)
    circuit.ccz(0, 1, 2), circuit.cz(0, 3), circuit.cx(0, 1), circuit.ccx(0, 1, 2, ctrl_state="01")
    circuit.mcx([0, 1, 2], 4), circuit.swap(0, 3), circuit.cswap(0, 1, 2), circuit.cx(2, 3)
    circuit.h(3), circuit.cx(3, 0), circuit.h(3), circuit.cx(3, 0), circuit.rz(3 * math.pi / 4, 1)
    return circuit


def test_a_qc_file_means_its_gates():
    program = read(QC)
    assert_equal(program.original, every_qc_gate())
    assert program.notation.lines == (("a", "b", "c", "d", "0"), (4,), ("a", "b"))


@pytest.mark.parametrize(("name", "gate"), [("Z", ZGate()), ("T*", TdgGate()), ("H", HGate()), ("F", SwapGate())])
def test_any_gate_takes_controls(name, gate):
    for width in (3, 5):
        circuit = QuantumCircuit(5)
        circuit.append(gate.control(width - gate.num_qubits, annotated=True), range(width))
        program = read(f".v a b c d e\nBEGIN\n{name} {' '.join('abcde'[:width])}\nEND")
        assert_equal(program.to_qiskit(), circuit)


def test_a_real_file_means_its_gates():
    circuit = QuantumCircuit(5)
    circuit.x(0), circuit.cx(0, 1), circuit.ccx(0, 1, 3, ctrl_state="01"), circuit.mcx([0, 1, 2], 4)
    circuit.swap(0, 1), circuit.cswap(2, 3, 4), circuit.ccx(0, 1, 2), circuit.cx(0, 1)
    circuit.cx(1, 2), circuit.ccx(1, 2, 3), circuit.csx(0, 1), circuit.csx(2, 3), circuit.cx(2, 3)
    assert_equal(read(REAL).original, circuit)
    assert read(REAL).notation.lines.clean == (3,)


@pytest.mark.parametrize(
    ("header", "clean"), [("", ()), (".i\n", (0, 1, 2)), (".i b\n.c 1,0\n", (2,)), (".I a\n.i c\n", (1,))]
)
def test_the_header_says_which_qubits_are_clean(header, clean):
    assert read(f".v a,b,c\n{header}begin\nT3 a,b,c\nend").notation.lines.clean == clean


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_are_read_as_people_save_them(cli, encoding):
    Path("plain.qc").write_text(QC)
    saved = "# é\n\n" + QC.replace(" ", "\t ").replace("BEGIN\n", "begin  \n") + "\n\n"
    Path("SAVED.TXT").write_bytes(saved.replace("\n", "\r\n").encode(encoding))
    assert cli("verify", "plain.qc", "SAVED.TXT").code == 0


@pytest.mark.parametrize(
    ("text", "old", "new", "line", "cause"),
    [
        (QC, "Y c", "Y e", 13, "the qubit e is not declared"),
        (QC, "Y c", "W c", 13, "the gate W is not known"),
        (QC, "Y c", "Y", 13, "Y needs 1 target"),
        (QC, "Y c", "tof a c'", 13, "cannot be negated"),
        (QC, "Zd a b c", "Zd a b a", 19, "the qubit a is used by Zd twice"),
        (QC, ".i a b", ".i a z", 3, "the qubit z is not declared"),
        (QC, ".v a b", ".v a a", 2, "the qubit a is declared twice"),
        (QC, "twice^2 d a", "twice d", 27, "twice takes 2 qubits"),
        (QC, "twice^2", "twice^999999999", 27, "would pass the limit"),
        (QC, "b\nEND\n", "b\n", 28, "ends before its END"),
        (QC, "\nBEGIN\n", "\n", 11, "`H` stands outside BEGIN and END"),
        (REAL, "t2 a b", "t3 a b", 14, "t3 needs 3 qubits, and has 2"),
        (REAL, "---01", "--01", 7, "there must be 5 constants"),
        (REAL, ".numvars 5", ".numvars 6", 3, ".numvars does not say 5"),
        (REAL, ".garbage", ".module", 8, "the header .module is not supported"),
        ("", "", "", 1, "with no circuit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_damaged_file_gets_its_line_and_cause(cli, text, old, new, line, cause):
    Path("in.qc").write_text(text.replace(old, new))
    result = cli("optimise", "in.qc", "-o", "out.qasm")
    assert result.code == 2 and f"in.qc:{line}: " in result.err and cause in result.err
    assert not Path("out.qasm").exists()


@pytest.mark.parametrize("reader", ["qc", "real"])
def test_no_damage_gives_a_traceback(reader):
    assert [found for seed in range(150) if (found := fuzz_fault(reader, seed))] == []


def test_a_qc_file_is_written_where_its_name_asks(cli):
    Path("in.qc").write_text(QC)
    flags = "--max-steps", 2, "--certificate", "c"
    assert cli("optimise", "in.qc", "-o", "out.qc", *flags).code == 0
    written = read(Path("out.qc").read_text())
    assert written.notation.lines == read(QC).notation.lines
    assert_equal(written.original, every_qc_gate())
    assert cli("verify", "in.qc", "out.qc", "--certificate", "c").code == 0
    assert_equal(load_output(cli("optimise", "in.qc", *flags).out), every_qc_gate())


def test_added_qubits_are_no_inputs_of_a_qc_file(cli):
    Path("in.qc").write_text(".v a b c d e\nBEGIN\ntof a b c d e\nEND\n")
    assert cli("optimise", "in.qc", "-o", "out.qc", "--ancillas", 2, "--clean", "e", "--max-steps", 2).code == 0
    lines = read(text := Path("out.qc").read_text()).notation.lines
    assert text.startswith("# superopt --clean 4 --ancillas 2") and lines.clean == tuple(range(4, len(lines.names)))


@pytest.mark.parametrize(("body", "cause"), [("rz(0.3) q[0];", "the angle of a rz gate"), ("reset q;", "the reset")])
def test_what_a_qc_file_cannot_hold_is_refused(cli, body, cause):
    result = cli("optimise", "-", "-o", "out.qc", "--max-steps", 0, stdin=f"{QASM2}qreg q[1];{body}".encode())
    assert result.code == 2 and cause in result.err and not Path("out.qc").exists()


@pytest.mark.parametrize(("flags", "names"), [((), ["a.qc", "b.qasm"]), (("--feed-forward",), ["a.qasm", "b.qasm"])])
def test_files_in_a_folder_are_named_for_their_formats(cli, flags, names):
    Path("a.qc").write_text(QC), Path("b.real").write_text(REAL)
    assert cli("optimise", "a.qc", "b.real", "-o", "out/", "--max-steps", 0, *flags).code == 0
    assert sorted(path.name for path in Path("out").iterdir()) == names
