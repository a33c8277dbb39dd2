import json

import pytest
from oracles import QASM2

from superopt.formats.gateset_file import BUILT_IN


def gate(name, *operands):
    return [name, [each for each in operands if each[0] == "Q"], list(operands)]


SUM = [gate("rz", "Q0", "P0"), gate("rz", "Q0", "P1")]
OLD = [[], {"0_2": [
    [[1, 2, 3, 2, ["a"], [0, 0]], [["add", ["P2"], ["P0", "P1"]], gate("rz", "Q0", "P2")]],
    [[1, 2, 2, 2, ["a"], [0, 0]], SUM],
]}]  # fmt: skip
NEW = [[[6, "", "", ["add", ["P2"], ["P0", "P1"]], 2, ["pi", ["P4"], ["P3"]], "1/4"], [2, 0.5, 2.1]], {
    "0_2": [[[1, 1], [gate("rz", "Q0", "P2")]], [[1, 2], SUM]],
    "1_2": [[[1, 1], [gate("rz", "Q0", "P4")]], [[1, 3], [gate("h", "Q0"), gate("x", "Q0"), gate("h", "Q0")]]],
    "2_2": [[[1, 1], [gate("rz", "Q0", "P5")]], [[1, 1], [gate("s", "Q0")]]],
}]  # fmt: skip


def test_list_and_show(cli):
    listed = cli("rules", "list").out
    assert all(name in listed for name in (*BUILT_IN, "mbqc"))
    for name in BUILT_IN[1:]:
        assert cli("rules", "show", name, "--limit", 40).out.count("→") == 40
    shown = cli("rules", "show", "nam").out
    assert "qubits: 3\n" in shown and "gates: 5\n" in shown and "┤ H ├┤ H ├" in shown


@pytest.mark.parametrize(("document", "gates"), [(OLD, 4), (NEW, 2)])
def test_both_formats_are_imported(cli, optimised, tmp_path, document, gates):
    (tmp_path / "ecc.json").write_text(json.dumps(document))
    assert cli("rules", "import", "ecc.json", "-o", "r").code == 0
    text = QASM2 + "qreg q[2]; rz(0.1) q[0]; rz(0.2) q[0]; h q[1]; x q[1]; h q[1];"
    assert optimised(text, "--ruleset", "r", "--strategy", "greedy")[1]["after"]["gates"] == gates


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[],\n{", "line 2: not JSON"),
        ('{"a": 1}', "not a Quartz ECC file"),
        (
            json.dumps(OLD).replace('["P0", "P1"]', '["P0", "P0"]'),
            "class 0_2: its circuit 2 does not equal its first",
        ),
        (json.dumps(NEW).replace('"1/4"', '"1/2"'), "class 2_2: "),
        (json.dumps(OLD).replace('"rz"', '"foo"'), "class 0_2: the gate foo"),
        (json.dumps(OLD).replace('"P1"', '"P7"'), "class 0_2: a circuit is malformed"),
    ],
    ids=range(6),
)
def test_a_bad_ecc_file_is_refused(cli, tmp_path, text, cause):
    (tmp_path / "ecc.json").write_text(text)
    result = cli("rules", "import", "ecc.json", "-o", "r")
    assert result.code == 2 and f"ecc.json: {cause}" in result.err and not (tmp_path / "r").exists()


def test_an_export_keeps_to_badgers_format_and_imports_again(cli):
    cli("generate", "--gate-set", "nam", "--qubits", 2, "--gates", 3, "-o", "r")
    assert cli("rules", "export", "r", "-o", "ecc.json").code == 0
    header, classes = json.loads(cli("rules", "export", "r", "-o", "-").out)
    assert header == [] and len({members[0][0][4][0] for members in classes.values()}) == len(classes) > 100
    for members in classes.values():
        assert len(members) > 1 and len({tuple(meta[:2]) for meta, _ in members}) == 1
        assert all(len(meta) == 6 and meta[3] == len(gates) for meta, gates in members)
        assert {name for _, gates in members for name, _, _ in gates} <= {
            "h",
            "x",
            "z",
            "s",
            "sdg",
            "t",
            "tdg",
            "cx",
            "rz",
            "add",
        }
    assert f"checked {len(classes):,} classes" in cli("rules", "import", "ecc.json", "-o", "again").err
