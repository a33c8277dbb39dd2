import math

import pytest
from oracles import (
    EXAMPLES,
    MIXED,
    QASM2,
    as_qasm2,
    assert_equal,
    assert_same_behaviour,
    load,
    load_output,
    pairs_of,
    random_circuit,
    random_program,
)
from pytket.qasm import circuit_from_qasm_str
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.transpiler import CouplingMap

import superopt
from superopt.circuit.costs import Cost
from superopt.circuit.coupling import Coupling
from superopt.formats.gateset_file import BUILT_IN, load_gate_set
from superopt.formats.reader import read_circuit
from superopt.search.objective import Objective

DISCRETE = {
    "clifford-t": ("h", "t", "sdg", "y", "cz", "swap", "ccx", "sx"),
    "clifford-toffoli": ("h", "sdg", "y", "cz", "swap", "ccx", "sx", "cswap"),
    "reversible": ("x", "cx", "ccx", "swap", "cswap"),
}


@pytest.mark.parametrize("name", BUILT_IN)
def test_translation_is_exact_and_the_set_is_then_detected(optimised, name):
    text = as_qasm2(random_program(name, 4, 7, DISCRETE.get(name, MIXED)))
    output, _ = optimised(text, "--gate-set", name)
    assert_same_behaviour(load(text), load(output))
    assert circuit_from_qasm_str(output).n_qubits == 4
    again, statistics = optimised(output, *["--cost", "toffoli"] * (name == "clifford-toffoli"))
    assert statistics["gate_set"] == name and set(statistics["after"]["counts"]) <= set(load_gate_set(name).names)
    assert statistics["after"]["gates"] <= statistics["before"]["gates"]
    assert_same_behaviour(load(text), load(again))


@pytest.mark.parametrize("name", ["ibm", "ibm-cz", "ibm-u", "rigetti", "ion"])
def test_the_quick_translation_for_short_timeouts_is_exact_too(name, monkeypatch):
    # An infinite factor is how a run finds itself short of time, without a clock in the test.
    monkeypatch.setattr("superopt.pipeline.translate_back._THOROUGH_FACTOR", math.inf)
    circuit = random_circuit(name, 3, 25, MIXED)
    result = superopt.optimise(circuit, gate_set=name, cost="two-qubit", max_steps=6, timeout=120)
    assert result.after.two_qubit < result.before.two_qubit
    assert_equal(circuit, result.circuit, up_to_phase=False)


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_phase_survives_translation(name):
    circuit = random_circuit(name, 3, 25, DISCRETE.get(name, MIXED))
    circuit.global_phase = 0.4
    result = superopt.optimise(circuit, gate_set=name, max_steps=6, timeout=120).circuit
    assert_equal(circuit, result, up_to_phase=False)
    if name == "rigetti":
        assert {each.params[0] for each in result.data if each.name == "rx"} <= {
            math.pi / 2,
            -math.pi / 2,
            math.pi,
        }


@pytest.mark.parametrize(
    ("name", "gate"),
    [("clifford-t", "rx(0.3) q[0];"), ("clifford-t", "cu1(pi/4) q[0],q[1];"), ("reversible", "h q[0];")],
)
def test_a_gate_that_cannot_be_written_exactly_is_refused_by_name(cli, name, gate):
    result = cli("optimise", "-", "--gate-set", name, stdin=f"{QASM2}qreg q[2]; cx q[0],q[1]; {gate}".encode())
    assert (
        result.code == 2 and f"<stdin>: the gate {gate.split('(')[0].split()[0]} " in result.err and name in result.err
    )


def test_rotations_that_add_up_to_a_t_gate_are_accepted(optimised):
    assert optimised(QASM2 + "qreg q[1]; rz(pi/8) q; rz(pi/8) q;", "--gate-set", "clifford-t")[1]["after"][
        "counts"
    ] == {"t": 1}


def test_an_interaction_of_any_angle_is_one_ion_gate(optimised):
    text = QASM2 + "qreg q[3]; cx q[0],q[1]; rz(0.3) q[1]; cx q[0],q[1]; cu1(0.2) q[1],q[2];"
    output, statistics = optimised(text, "--gate-set", "ion", "--cost", "two-qubit")
    assert statistics["after"]["two_qubit"] == 2
    assert_equal(load(text), load_output(output))


def test_each_cost_picks_its_own_best(optimised):
    text = qasm2.dumps(random_circuit(4, 5, 60, ("h", "t", "cx", "cx", "ccx", "s")))
    after = {
        cost: optimised(text, "--cost", cost, "--gate-set", "clifford-t", "--max-steps", 30)[1]
        for cost in ("gates", "t", "depth")
    }
    trade = QASM2 + "qreg q[2]; cx q[0],q[1]; h q[1]; cx q[0],q[1];"
    assert [optimised(trade, "--cost", cost)[1]["after"]["two_qubit"] for cost in ("gates", "two-qubit")] == [
        2,
        1,
    ]
    assert after["depth"]["after"]["depth"] < after["gates"]["after"]["depth"]
    assert after["t"]["after"]["t"] < after["t"]["before"]["t"]


def test_error_rates_steer_the_fidelity_cost(optimised):
    text = QASM2 + "qreg q[2]; x q[0]; cx q[0],q[1]; x q[1];"
    options = ("--cost", "fidelity", "--gate-set", "ibm", "--error-rates")
    assert optimised(text, *options, "x=0.001,sx=0.01")[1]["after"]["counts"] == {"cx": 1, "x": 1}
    assert optimised(text, *options, "x=0.1,sx=0.01")[1]["after"]["counts"] == {"cx": 1, "sx": 2}


def test_a_gate_set_of_ones_own(cli, optimised):
    path, text = EXAMPLES / "phase_and_zz.toml", qasm2.dumps(random_circuit(1, 3, 25, MIXED))
    assert cli("generate", "--gate-set", path, "--qubits", 2, "--gates", 4, "-o", "own.ruleset").code == 0
    for options in (("--ruleset", "own.ruleset"), ("--gate-set", path)):
        output, statistics = optimised(text, *options)
        assert set(load_output(output).count_ops()) <= {"rz", "x", "half_y", "zz"}
        assert statistics["gate_set"] == "phase-and-zz" and statistics["after"]["gates"] < statistics["before"]["gates"]
        assert_equal(load(text), load_output(output))
    assert optimised(output, "--ruleset", "own.ruleset")[1]["before"] == statistics["after"]
    assert optimised("qreg q[2]; zz q[0],q[1]; zz q[1],q[0];", "--ruleset", "own.ruleset", "--cost", "two-qubit")[1][
        "after"
    ]["counts"] == {"rz": 2}


def test_a_set_that_cannot_spell_cx_is_searched_with_its_own_rules(optimised, tmp_path):
    (tmp_path / "own.toml").write_text(
        '[gates.z]\n[gates.mix]\nmatrix = [[1,0,0,0],[0,0.6,"0.8j",0],[0,"0.8j",0.6,0],[0,0,0,1]]\n'
        '[gates.turn]\nqasm = "gate turn(t) a { h a; rz(t) a; h a; }"\nrule_angles = ["pi"]'
    )
    text = "qreg q[2]; mix q[0],q[1]; z q[0]; mix q[1],q[0]; turn(0.1) q[1]; turn(0.2) q[1];"
    output, statistics = optimised(text, "--gate-set", "own.toml")
    assert statistics["after"]["counts"] == {"turn": 1, "z": 1}
    expected = QuantumCircuit(2)
    expected.z(0), expected.rx(0.3, 1)
    assert_equal(expected, load_output(output))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[gates", "line 1"),
        ("", "needs a table of gates"),
        ("[gates.foo]", "gate foo: it is not a standard gate"),
        ("[gates.foo]\nmatrix = [[1,1],[0,1]]", "not unitary"),
        ("[gates.foo]\nmatrix = [[1,0]]", "square"),
        ("[gates.h]\nmatrix = [[0,1],[1,0]]", "differs from the standard"),
        ("[gates.h]\ncost = 1", "unknown key 'cost'"),
        ('[gates.foo]\nqasm = "gate foo a { bar a; }"', "'bar' is not defined"),
        ("[gates.rz]\nangles = [0.1]", "multiples of pi/4"),
    ],
)
def test_a_bad_gate_set_file_names_its_fault(cli, tmp_path, text, cause):
    (tmp_path / "own.toml").write_text(text + "\n")
    result = cli("generate", "--gate-set", "own.toml", "--qubits", 1, "--gates", 2, "-o", "r")
    assert result.code == 2 and "own.toml: " in result.err and cause in result.err


@pytest.mark.parametrize(
    "basis",
    [["rz", "sx", "x", "cx"], ["rz", "sx", "x", "ecr"], ["rz", "sx", "x", "cz"], ["rz", "h", "x", "cx"]],
)
def test_a_routed_circuit_stays_routed(basis):
    line = CouplingMap.from_line(5, bidirectional=False)
    routed = transpile(
        random_circuit(1, 5, 30, MIXED),
        basis_gates=basis,
        coupling_map=line,
        optimization_level=1,
        seed_transpiler=1,
    )
    result = superopt.optimise(routed, coupling="keep", cost="two-qubit", max_steps=12, timeout=120)
    allowed = pairs_of(routed) | ({pair[::-1] for pair in pairs_of(routed)} if "cz" in basis else set())
    assert pairs_of(result.circuit) <= allowed and result.after.two_qubit < result.before.two_qubit
    assert result.circuit.layout == routed.layout
    assert_equal(routed, result.circuit, up_to_phase=False)


@pytest.mark.parametrize("edges", ["# a triangle\n0 1\n1,2\n0 -> 2\n", "[[0, 1],\n [1, 2], [0,\n2]]"])
def test_an_edge_list_allows_new_pairs(optimised, cli, tmp_path, edges):
    text = QASM2 + "qreg q[3]; cx q[0],q[1]; cx q[1],q[2]; cx q[0],q[1]; cx q[1],q[2];"
    (tmp_path / "edges").write_text(edges)
    assert optimised(text, "--coupling", "edges")[0].endswith(";\ncx q[0],q[2];\n")
    assert optimised(text, "--coupling", "keep")[1]["after"]["gates"] == 4
    assert "1 new qubit pair" in cli("optimise", "in.qasm").err
    for content, cause in (
        ("0 1", "joins qubits 1 and 2"),
        ("0 1\n1 x", "edges:2: "),
        ("0 1 2", "edges:1: "),
    ):
        (tmp_path / "edges").write_text(content)
        assert cause in cli("optimise", "in.qasm", "--coupling", "edges").err


def test_a_toffoli_gate_needs_its_controls_joined_one_way_only():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 2, 1), circuit.cx(0, 1), circuit.x(2), circuit.x(2), circuit.cx(0, 2)
    target = Objective(load_gate_set("reversible"), Cost("gates"), Coupling(frozenset({(0, 1), (0, 2), (2, 1)})))
    assert target.coupling.allows(target.gate_set.adopt(read_circuit(circuit).circuit))
    assert not target.holds(read_circuit(circuit.reverse_bits()).circuit)


def test_translation_turns_gates_to_fit_a_directed_coupling():
    circuit = QuantumCircuit(2)
    circuit.cx(1, 0)
    result = superopt.optimise(circuit, gate_set="ibm-ecr", coupling=[(0, 1)], max_steps=4).circuit
    assert pairs_of(result) == {(0, 1)}
    assert_equal(circuit, result)
