"""A runnable input gives a runnable output."""

import math

import pytest
from oracles import (
    FAULTS,
    MIXED,
    QASM3,
    assert_equal,
    assert_same_behaviour,
    fits,
    gates_of,
    load,
    load_output,
    pairs_of,
    random_circuit,
)
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.circuit import Gate, Parameter, library
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, PassManager, Target

import superopt
from superopt.hardware import plugin
from superopt.hardware.targets import TargetView

QUICK = {"max_steps": 8, "timeout": 120}
pytestmark = pytest.mark.filterwarnings("error:superopt")


def fractional_target():
    line = CouplingMap.from_line(3)
    return GenericBackendV2(3, ["rz", "sx", "x", "rx", "cz", "rzz"], coupling_map=line, seed=1).target


def run_pass(circuit, target, **settings):
    manager = PassManager([superopt.SuperoptPass(target, **QUICK, **settings)])
    return manager.run(circuit), manager.property_set["superopt"]


def rzz_angles(circuit):
    return [params[0] for name, _, params in gates_of(circuit) if name == "rzz"]


@pytest.mark.parametrize("name", ["isa_ecr_direction", "heron_fractional"])
def test_a_program_on_physical_qubits_keeps_its_gates_pairs_and_directions(optimised, name):
    before = load((FAULTS / f"{name}.qasm").read_text())
    output, statistics = optimised(FAULTS / f"{name}.qasm")
    after = load_output(output)
    assert after.count_ops().keys() <= before.count_ops().keys() and pairs_of(after) <= pairs_of(before)
    assert statistics["before"]["gates"] == before.size() - before.count_ops()["measure"]
    assert_same_behaviour(before, after)


@pytest.mark.parametrize(
    "basis", [["sx", "rz", "cz"], ["sx", "x", "rz", "ecr"], ["u", "cx"], ["sx", "rz", "rx", "rzz"]]
)
def test_what_qiskit_routed_stays_runnable_and_gets_smaller(optimised, basis):
    line = CouplingMap.from_line(4, bidirectional=False)
    routed = transpile(random_circuit(2, 4, 25, MIXED), basis_gates=basis, coupling_map=line, optimization_level=0)
    from_python = superopt.optimise(routed, **QUICK).circuit
    for result in (load_output(optimised(qasm3.dumps(routed))[0]), from_python):
        assert {name.replace("u_", "u") for name in result.count_ops()} <= {*basis} and pairs_of(result) <= pairs_of(
            routed
        )
        assert result.size() < routed.size()
        assert_equal(routed, result)


def test_flags_say_otherwise(optimised, tmp_path):
    (tmp_path / "edges").write_text("4 5")
    output, _ = optimised(FAULTS / "isa_ecr_direction.qasm", "--gate-set", "nam", "--coupling", "edges")
    assert "cx $4,$5;" in output


def test_a_device_s_own_gates_and_unbound_rzz_stay_as_they_are(optimised, cli):
    text = QASM3 + (
        "input float a; gate ms(t) u, v { h u; h v; cx u, v; rz(t / 2) v; cx u, v; h u; h v; }"
        "x $0; x $0; ms(0.3) $1, $0; x $1; rzz(a) $0, $1; x $1; rzz(a) $0, $1;"
    )
    output, _ = optimised(text)
    assert output.endswith("h u; h v; }\nms(0.3) $1,$0;\nx $1;\nrzz(a) $0,$1;\nx $1;\nrzz(a) $0,$1;\n")
    assert cli("verify", "in.qasm", "-", stdin=output.encode()).code == 0


def test_a_top_qubit_that_falls_idle_still_verifies(optimised, cli):
    output, _ = optimised(FAULTS / "physical_top_qubit.qasm")
    assert "$3" not in output
    assert cli("verify", FAULTS / "physical_top_qubit.qasm", "-", stdin=output.encode()).code == 0
    assert cli("verify", "-", FAULTS / "physical_top_qubit.qasm", stdin=b"x $2;").code == 1


def test_the_plugin_obeys_a_bare_coupling_map():
    circuit, line = QuantumCircuit(3), CouplingMap.from_line(3)
    circuit.cx(0, 1), circuit.cx(1, 2), circuit.cx(0, 1), circuit.cx(1, 2)
    result = transpile(circuit, coupling_map=line, optimization_method="superopt", initial_layout=[0, 1, 2])
    assert pairs_of(result) <= set(line.get_edges())
    assert_equal(circuit, result)


@pytest.mark.parametrize("angles", [(1.1, 0.9), (0.3, 0.4), (1.5, 1.5, 1.5), (0.2, None, 0.9), (None, 0.6, None)])
def test_rzz_stays_in_range(angles):
    circuit = QuantumCircuit(3)
    for angle in angles:
        circuit.x(0) if angle is None else circuit.rzz(angle, 0, 1)
    result, _ = run_pass(circuit, fractional_target())
    assert len(rzz_angles(result)) == 1 and 0 <= rzz_angles(result)[0] <= math.pi / 2
    assert_equal(circuit, result, up_to_phase=False)


@pytest.mark.parametrize("angle", [5.0, -5.0, 6.5, 40.0, math.tau - 1e-9, -math.tau - 1e-9])
def test_an_interaction_by_more_than_half_a_turn_becomes_an_rzz_in_range(angle):
    circuit = QuantumCircuit(3)
    circuit.cz(0, 1), circuit.rx(angle, 1), circuit.cz(0, 1), circuit.rzz(0.3, 1, 2)
    result, _ = run_pass(circuit, fractional_target(), cost="two-qubit")
    assert result.num_nonlocal_gates() == 2 and all(0 <= each <= math.pi / 2 for each in rzz_angles(result))
    assert_equal(circuit, result, up_to_phase=False)


def test_an_unbound_rzz_is_unchanged():
    circuit, angle = QuantumCircuit(3), Parameter("a")
    circuit.x(0), circuit.rzz(angle, 0, 1), circuit.x(0), circuit.rzz(angle, 0, 1), circuit.x(2), circuit.x(2)
    result, _ = run_pass(circuit, fractional_target())
    assert rzz_angles(result) == [angle, angle] and result.size() == 4


@pytest.mark.parametrize("is_defined", [False, True])
def test_a_target_s_unknown_gates_are_fences(is_defined):
    own = Gate("ms", 2, [])
    if is_defined:
        own.definition = random_circuit(1, 2, 8)
    target = Target(num_qubits=2)
    target.add_instruction(own, {(0, 1): None})
    for gate in (library.RZGate(Parameter("a")), library.SXGate()):
        target.add_instruction(gate, {(0,): None, (1,): None})
    circuit = QuantumCircuit(2)
    circuit.rz(0.1, 0), circuit.rz(0.2, 0), circuit.append(own, [0, 1]), circuit.rz(0.3, 0)
    result, _ = run_pass(circuit, target)
    assert [each.name for each in result.data] == ["rz", "ms", "rz"] and fits(result, target)


def test_a_result_that_the_pass_discards_is_not_reported(monkeypatch):
    circuit = QuantumCircuit(3)
    circuit.x(0), circuit.x(0)
    monkeypatch.setattr(TargetView, "unsupported", lambda _view, each: each.size() != 2)
    with pytest.warns(RuntimeWarning, match="were dropped"):
        result, report = run_pass(circuit, fractional_target())
    assert result == report.circuit == circuit and report.after == report.before


def test_transpile_never_fails_because_of_the_pass(monkeypatch):
    monkeypatch.setattr(plugin, "polish_on_target", lambda *_: 1 / 0)
    circuit = random_circuit(1, 3, 20)
    with pytest.warns(RuntimeWarning, match="left the circuit as it was"):
        result = transpile(circuit, basis_gates=["rz", "sx", "cx"], optimization_method="superopt")
    assert_equal(circuit, result)


def test_the_pass_reports_the_fidelity_of_the_gates_by_default():
    target = fractional_target()
    routed = transpile(random_circuit(1, 3, 20).measure_all(inplace=False), target=target, optimization_level=0)
    result, report = run_pass(routed, target)
    rates = [target[name][qubits].error for name, qubits, _ in gates_of(result) if name not in ("barrier", "measure")]
    assert report.cost == "fidelity" and report.after.cost == pytest.approx(-sum(math.log1p(-each) for each in rates))


def test_an_rzz_out_of_range_shows_that_the_device_has_no_range():
    circuit = QuantumCircuit(3)
    circuit.rzz(-0.3, 0, 1), circuit.rzz(-0.4, 0, 1)
    result, _ = run_pass(circuit, fractional_target())
    assert result.size() == 1
    assert_equal(circuit, result, up_to_phase=False)
