import pytest
from oracles import EXAMPLES, QASM2, assert_equal, load, load_output, random_circuit
from qiskit import qasm2
from qiskit.circuit.library import templates

import superopt
from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import Cost
from superopt.circuit.gates import Gate
from superopt.formats.gateset_file import load_gate_set
from superopt.formats.reader import read_circuit
from superopt.rewriting.table import RuleTable
from superopt.rewriting.walk import Walk
from superopt.rules.editing import Selection, combined
from superopt.rules.generation import generate_ruleset
from superopt.rules.library import shipped_ruleset
from superopt.rules.storage import decode, encode

HEAD = QASM2 + "qreg q[5];"


@pytest.mark.parametrize(
    ("template", "body", "gates"),
    [
        ("h q[0]; h q[0];", "h q[1]; h q[1]; x q[0]; x q[0];", 2),
        ("s q[0]; t q[0]; t q[0]; z q[0];", "z q[2]; s q[2]; t q[2];", 1),  # cyclically
        (
            "sdg q[0]; t q[0]; t q[0]; h q[1]; h q[1];",
            "t q[2]; t q[2]; tdg q[3]; tdg q[3]; s q[4];",
            3,
        ),  # inverted
        (
            "cz q[0],q[1]; cz q[0],q[1];",
            "cz q[0],q[1]; t q[0]; cx q[1],q[2]; rz(0.3) q[1]; cz q[1],q[0];",
            3,
        ),  # commuting
        (
            "rz(0.3) q[0]; x q[0]; rz(0.3) q[0]; x q[0];",
            "rz(0.3) q[0]; x q[0]; rz(0.3) q[0]; rz(0.2) q[1]; x q[1]; rz(0.2) q[1];",
            4,
        ),
        (None, "ccx q[0],q[1],q[2]; ccx q[3],q[4],q[2]; x q[1]; cx q[0],q[3]; ccx q[1],q[0],q[2];", 4),
    ],
)
def test_templates_alone_do_what_they_say_and_no_more(optimised, tmp_path, template, body, gates):
    if template:
        (tmp_path / "t.qasm").write_text(HEAD + template)
    output, statistics = optimised(
        HEAD + body, "--templates", "t.qasm" if template else EXAMPLES / "templates", "--only-templates"
    )
    assert statistics["after"]["gates"] == gates
    assert_equal(load(HEAD + body), load_output(output))


@pytest.mark.parametrize("gate_set", [None, "nam", "ibm"])
def test_templates_add_to_a_ruleset(tmp_path, gate_set):
    for name in ("5a_3", "6b_1", "7c_1"):
        qasm2.dump(getattr(templates, f"template_nct_{name}")(), tmp_path / f"{name}.qasm")
    circuit = random_circuit(1, 4, 25, ("x", "cx", "ccx"))
    result = superopt.optimise(
        circuit,
        templates=EXAMPLES / "templates" if gate_set else tmp_path,
        gate_set=gate_set,
        max_steps=10,
        timeout=120,
    )
    assert result.after.gates < result.before.gates
    assert_equal(circuit, result.circuit, up_to_phase=False)


def test_a_template_adds_what_the_ruleset_lacks(cli, optimised, tmp_path):
    cli("generate", "--gate-set", "reversible", "--qubits", 3, "--gates", 2, "-o", "small")
    text = HEAD + "ccx q[0],q[1],q[2]; x q[0]; ccx q[0],q[1],q[2]; x q[0]; x q[4]; x q[4];"
    assert optimised(text, "--ruleset", "small")[1]["after"]["gates"] == 4
    assert optimised(text, "--ruleset", "small", "--templates", EXAMPLES / "templates")[1]["after"]["gates"] == 1


def test_combined_rulesets_list_the_rewrites_of_both():
    gate_set = load_gate_set("reversible")
    parts = [generate_ruleset(gate_set, 2, 4), generate_ruleset(gate_set, 3, 3)]
    circuit = gate_set.adopt(read_circuit(random_circuit(1, 4, 60, gate_set.names)).circuit)
    weights = Cost("gates").table(gate_set.types).weights()
    counts = [
        len(Walk(RuleTable(each, weights), circuit).list_rewrites())
        for each in [*parts, decode(encode(combined(*parts)), "")]
    ]
    assert 0 < counts[0] < counts[2] == counts[0] + counts[1]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("h q[0];", "is not the identity"),
        ("rz(1e-9) q[0];", "is not the identity"),
        ("reset q[0];", "only unitary gates"),
    ],
)
def test_a_bad_template_is_refused_by_name(cli, tmp_path, body, cause):
    (tmp_path / "wrong.qasm").write_text(HEAD + body)
    result = cli("optimise", "-", "--templates", ".", stdin=HEAD.encode())
    assert result.code == 2 and "wrong.qasm: " in result.err and cause in result.err


def test_a_selection_keeps_exactly_the_rules_within_its_bounds():
    ruleset = shipped_ruleset("clifford-t")

    def fits(word):
        circuit = Circuit.of([Gate(rule_gate.kind, rule_gate.wires) for rule_gate in word], 3, ruleset.gate_set.types)
        return (
            len(circuit.used_wires()) <= 2
            and len(word) <= 3
            and Cost("depth").of(circuit).cost <= 2
            and set(circuit.counts()) <= {"h", "x", "z", "cx"}
        )

    selected = list(Selection(2, 3, 2, ["h", "x", "z", "cx"]).apply(ruleset).rules())
    assert selected and selected == [rule for rule in ruleset.rules() if all(map(fits, rule))]


def test_selected_rules_are_all_that_act(optimised):
    text = HEAD + "h q[0]; h q[0]; x q[1]; x q[1]; cx q[2],q[3]; cx q[2],q[3];"
    assert optimised(text, "--rule-gates", "h,cx")[1]["after"]["counts"] == {"x": 2}
    assert optimised(text, "--rule-width", 1)[1]["after"]["counts"] == {"cx": 2}
