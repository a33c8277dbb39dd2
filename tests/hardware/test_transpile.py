import json
import math
import re
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from draws import trotter_step
from oracles import (
    MIXED,
    QASM3,
    as_qasm2,
    assert_equal,
    behaviour_gap,
    fits,
    gates_of,
    load_output,
    pairs_of,
    random_circuit,
    random_program,
)
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit import Measure, Parameter, library
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap, InstructionProperties, PassManager, Target
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.utils.validations import validate_isa_circuits

import superopt
from superopt.checker import chain
from superopt.circuit.layouts import Layouts
from superopt.formats.program import Program
from superopt.formats.reader import read_circuit
from superopt.routing import router
from superopt.search.moves.device_network import DeviceNetwork

QUICK = {"max_steps": 12, "timeout": 300, "jobs": 1}
pytestmark = pytest.mark.filterwarnings("error:superopt")
THETA, PHI = Parameter("theta"), Parameter("phi")


def line(size, *joints, bidirectional=True):
    coupling = CouplingMap.from_line(size, bidirectional=bidirectional)
    return GenericBackendV2(size, ["rz", "sx", "x", *joints], coupling_map=coupling, seed=1).target


def target_of(size, singles, joint, edges, errors=None):
    target = Target(num_qubits=size)
    for gate in (*singles, Measure()):
        target.add_instruction(gate, {(qubit,): None for qubit in range(size)})
    rates = {edge: InstructionProperties(error=(errors or {}).get(edge)) for edge in edges or ()}
    target.add_instruction(joint, rates or None)
    return target


IBM_SINGLES = (library.RZGate(THETA), library.SXGate(), library.XGate())
TARGETS = {
    "cz": lambda: line(5, "cz"),
    "directed cx": lambda: line(5, "cx", bidirectional=False),
    "directed ecr": lambda: line(5, "ecr", bidirectional=False),
    "fractional": lambda: line(5, "cz", "rzz", "rx"),
    "iqm": lambda: target_of(5, [library.RGate(THETA, PHI)], library.CZGate(), [(0, 2), (1, 2), (3, 2), (4, 2)]),
    "ions": lambda: target_of(
        5, [library.RXGate(THETA), library.RYGate(THETA), library.RZGate(THETA)], library.RXXGate(THETA), None
    ),
    "some rates": lambda: target_of(5, IBM_SINGLES, library.CZGate(), [(0, 1), (1, 2), (2, 3), (3, 4)], {(1, 2): 0.01}),
}


def assert_equal_under_layout(circuit, result):
    wide = QuantumCircuit(result.num_qubits).compose(circuit, range(circuit.num_qubits))
    assert_equal(wide, Operator.from_circuit(result), up_to_phase=False)


def error_of(circuit, target):
    return -sum(math.log1p(-(target[name][qubits].error or 0)) for name, qubits, _ in gates_of(circuit))


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.parametrize(
    "circuit", [random_circuit(1, 4, 30, MIXED), trotter_step(1, 4, 25, 4)], ids=["mixed", "trotter"]
)
def test_the_result_fits_the_device_and_equals_the_input_under_its_layout(circuit, name):
    target = TARGETS[name]()
    result = superopt.transpile(circuit, target, **QUICK)
    assert fits(result, target)
    assert all(0 <= params[0] <= math.pi / 2 for name, _, params in gates_of(result) if name == "rzz")
    assert_equal_under_layout(circuit, result)
    theirs = transpile(circuit, target=target, optimization_level=3, seed_transpiler=1)
    assert result.num_nonlocal_gates() <= theirs.num_nonlocal_gates()


@pytest.mark.parametrize("name", ["cz", "iqm", "fractional", "ions"])
def test_unbound_parameters_and_observables_work_in_the_estimator(name):
    circuit, target = trotter_step(2, 4, 12, 3), TARGETS[name]()
    circuit.rzz(THETA, 0, 3), circuit.swap(0, 2), circuit.ry(2 * PHI, 2), circuit.cx(2, 1)
    result, observable = (
        superopt.transpile(circuit, target, **QUICK),
        SparsePauliOp(["XZIY", "IZZI", "IIIZ"], [1, 0.5, 2]),
    )
    assert fits(result, target) and result.parameters == circuit.parameters
    pubs = [(circuit, observable, [0.3, 1.1]), (result, observable.apply_layout(result.layout), [0.3, 1.1])]
    ours, theirs = (each.data.evs for each in StatevectorEstimator().run(pubs).result())
    assert ours == pytest.approx(theirs, abs=1e-10)


def test_measurements_follow_their_qubits():
    circuit = QuantumCircuit(4)
    circuit.x(0), circuit.cx(0, 3), circuit.swap(0, 1), circuit.ccx(1, 3, 2), circuit.x(3), circuit.measure_all()
    result = superopt.transpile(circuit, line(6, "cz"), **QUICK)
    assert StatevectorSampler().run([result], shots=8).result()[0].data.meas.get_counts() == {"0110": 8}


def logical_behaviour_gap(circuit, routed, initial, final):
    """With the routed circuit's qubits put in their places first, and taken back at the end."""
    size = routed.num_qubits
    wide, framed = QuantumCircuit(size, 2), QuantumCircuit(size, 2)
    wide.compose(circuit, range(circuit.num_qubits), inplace=True)
    framed.append(library.PermutationGate(np.argsort(initial)), range(size))
    framed.compose(routed, inplace=True)
    framed.append(library.PermutationGate(final), range(size))
    return behaviour_gap(wide, framed)


@pytest.mark.parametrize("seed", range(4))
def test_programs_with_measurements_and_branches_are_routed(seed):
    circuit = random_program(seed, 4, 5)
    backend = GenericBackendV2(4, coupling_map=CouplingMap.from_line(4), control_flow=True, seed=1)
    result = superopt.transpile(circuit, backend, **QUICK)
    validate_isa_circuits([result], backend.target)
    layouts = result.layout.initial_index_layout(), result.layout.final_index_layout()
    assert logical_behaviour_gap(circuit, result, *layouts) < 1e-10


@pytest.mark.parametrize("name", ["FakeTorino", "FakeSherbrooke", "FakeGuadalupeV2", "FakeFractionalBackend"])
def test_real_devices_accept_the_result_and_it_has_less_error(name):
    backend, circuit = getattr(fake_provider, name)(), trotter_step(4, 5, 30, 4)
    result = superopt.transpile(circuit, backend, **QUICK)
    validate_isa_circuits([result], backend.target)
    theirs = transpile(circuit, backend, optimization_level=3, seed_transpiler=1)
    assert error_of(result, backend.target) < 0.8 * error_of(theirs, backend.target)
    ends = result.layout.final_index_layout()
    wires = ends + sorted({qubit for _, qubits, _ in gates_of(result) for qubit in qubits} - {*ends})
    narrow = QuantumCircuit(len(wires), global_phase=result.global_phase)
    for each, (_, qubits, _) in zip(result.data, gates_of(result), strict=True):
        narrow.append(each.operation, [wires.index(qubit) for qubit in qubits])
    assert np.abs(Statevector(narrow).data[:32] - Statevector(circuit).data).max() < 1e-10


def test_a_dear_edge_is_used_less_and_a_broken_one_never():
    ring = [(0, 1), (1, 2), (2, 3), (3, 0)]
    circuit = trotter_step(5, 4, 40, 4)
    for rate, most in ((0.2, 0.1), (1.0, 0)):
        target = target_of(4, IBM_SINGLES, library.CZGate(), ring, dict.fromkeys(ring, 0.002) | {(3, 0): rate})
        edges = [qubits for name, qubits, _ in gates_of(superopt.transpile(circuit, target, **QUICK)) if name == "cz"]
        assert edges.count((3, 0)) <= most * len(edges) and edges


def test_walks_move_one_qubit_gates_to_the_better_qubit():
    target = line(2, "cx")
    target.update_instruction_properties("x", (0,), InstructionProperties(error=0.3))
    target.update_instruction_properties("sx", (0,), InstructionProperties(error=0.3))
    circuit = QuantumCircuit(2)
    circuit.x(0), circuit.cx(0, 1), circuit.rz(0.3, 1), circuit.cx(0, 1), circuit.x(0)
    result = PassManager([superopt.SuperoptPass(target, **QUICK)]).run(circuit)
    assert error_of(result, target) < 0.1
    assert_equal(circuit, result, up_to_phase=False)


def test_an_evolution_is_given_to_the_device_as_qiskit_defines_it():
    circuit = QuantumCircuit(3)
    circuit.append(library.PauliEvolutionGate(SparsePauliOp(["XIZ", "ZZI", "IYY"]), 0.4), range(3))
    assert_equal_under_layout(circuit.decompose(), superopt.transpile(circuit, line(4, "cz"), **QUICK))


def test_what_a_device_cannot_hold_is_a_clear_error():
    split = target_of(5, IBM_SINGLES, library.CZGate(), [(0, 1), (2, 3), (3, 4)])
    with pytest.raises(superopt.InputError, match="6 qubits, and the device only 5"):
        superopt.transpile(QuantumCircuit(6), split, **QUICK)
    with pytest.raises(superopt.InputError, match="disconnected parts, of at most 3"):
        superopt.transpile(trotter_step(1, 4, 20, 4), split, **QUICK)
    apart = trotter_step(1, 3, 10, 3).tensor(trotter_step(2, 2, 5, 2))
    assert_equal_under_layout(apart, superopt.transpile(apart, split, **QUICK))


def equal_under_layouts(logical, routed, initial, final):
    layouts = Layouts(tuple(initial), tuple(final), logical.num_qubits)
    return chain.equal_under_layouts(read_circuit(logical), replace(read_circuit(routed), layouts=layouts))


def test_the_checker_refuses_wrong_layouts_and_wrong_routings():
    logical, routed = QuantumCircuit(3), QuantumCircuit(4)
    logical.h(0), logical.cx(0, 2), logical.t(1)
    routed.h(1), routed.swap(1, 2), routed.cx(2, 3), routed.t(1)
    assert equal_under_layouts(logical, routed, [1, 2, 3, 0], [2, 1, 3, 0])
    assert not equal_under_layouts(logical, routed, [1, 2, 3, 0], [1, 2, 3, 0])
    assert not equal_under_layouts(logical, routed, [2, 1, 3, 0], [1, 2, 3, 0])
    routed.x(0)
    assert not equal_under_layouts(logical, routed, [1, 2, 3, 0], [2, 1, 3, 0])


def test_the_checker_follows_the_swaps_of_both_sides_past_a_measurement():
    logical = QuantumCircuit(3, 1)
    logical.h(0), logical.swap(0, 1), logical.swap(1, 2), logical.measure(2, 0), logical.cx(2, 0)
    moved = QuantumCircuit(3, 1).compose(logical, [1, 2, 0])
    proved = [final for final in permutations(range(3)) if equal_under_layouts(logical, moved, [1, 2, 0], final)]
    assert proved == [(1, 2, 0)]


def test_a_faulty_router_costs_a_start_and_never_gives_a_wrong_result(monkeypatch):
    routed = router.Router.routed

    def lossy(*arguments):
        program = routed(*arguments)
        return replace(program, circuit=program.circuit[:-40])

    monkeypatch.setattr(router.Router, "routed", lossy)
    monkeypatch.setattr(DeviceNetwork, "applies", lambda *_: False)
    with pytest.raises(superopt.ProofError):
        superopt.transpile(trotter_step(1, 5, 25, 4), line(5, "cz"), **QUICK)


@pytest.mark.parametrize("fault", ["gate", "bit", "order"])
def test_the_last_check_covers_the_writing_of_the_result(monkeypatch, fault):
    circuit, to_qiskit = QuantumCircuit(2, 2), Program.to_qiskit
    circuit.h(0), circuit.cx(0, 1), circuit.sx(1), circuit.measure([0, 1], [0, 1])

    def careless(program):
        written = to_qiskit(program)
        last = written.data.pop()
        if fault == "gate":
            written.x(last.qubits)
        wrong = last.replace(clbits=written.data[-1].clbits) if fault == "bit" else last
        written.data.insert(0 if fault == "order" else len(written), wrong)
        return written

    monkeypatch.setattr(Program, "to_qiskit", careless)
    with pytest.raises(superopt.ProofError):
        superopt.transpile(circuit, line(3, "cz"), **QUICK)


def test_the_init_plugin_optimises_before_routing():
    circuit, target = trotter_step(1, 4, 30, 4), line(4, "cz")
    ours, theirs = (
        transpile(circuit, target=target, seed_transpiler=1, init_method=method) for method in ("superopt", None)
    )
    assert ours.num_nonlocal_gates() < 0.8 * theirs.num_nonlocal_gates()
    assert_equal(circuit, Operator.from_circuit(ours))


@pytest.mark.parametrize("version", [2, 3])
def test_the_command_routes_and_gives_both_layouts(optimised, tmp_path, version):
    circuit, edges = random_program(7, 4, 4), [(0, 1), (2, 1), (2, 3)]
    (tmp_path / "edges.json").write_text(json.dumps(edges))
    output, statistics = optimised(as_qasm2(circuit), "--route", "--coupling", "edges.json", "--qasm", version)
    layouts = [json.loads(each) for each in re.findall(r"// \w+ layout: (.*)", output)]
    assert layouts == [statistics["initial_layout"], statistics["final_layout"]] and statistics["verified"]
    assert pairs_of(load_output(output)) <= set(edges) and ("$3" in output) == (version == 3)
    assert logical_behaviour_gap(circuit, load_output(output), *layouts) < 1e-10


def test_routing_is_a_keyword_too_and_needs_edges(cli, optimised, tmp_path):
    circuit = random_circuit(1, 3, 20)
    result = superopt.optimise(circuit, route=True, coupling=[(0, 1), (1, 2), (2, 3)], **QUICK)
    assert result.final_layout == result.circuit.layout.final_index_layout()
    assert_equal_under_layout(circuit, result.circuit)
    assert "--coupling FILE" in cli("optimise", "-", "--route", stdin=qasm2.dumps(circuit).encode()).err
    (tmp_path / "edges").write_text("0 1\n1 2")
    text = QASM3 + "input float a; qubit[3] r; bit q; cx r[0], r[2]; rz(a) r[2]; cx r[1], r[2]; cx r[0], r[1];"
    text += "q = measure r[1];"
    assert load_output(optimised(text, "--route", "--coupling", "edges")[0]).num_parameters == 1


def test_transpile_writes_a_report_as_a_page_or_as_json(tmp_path):
    circuit, target = trotter_step(1, 4, 12, 3), line(5, "cz")
    result = superopt.transpile(circuit, target, report=tmp_path / "r.json", cost="two-qubit", **QUICK)
    [entry] = json.loads((tmp_path / "r.json").read_text())["results"]
    assert entry["before"]["cost"] >= entry["after"]["cost"] == entry["history"][-1][1] == result.count_ops()["cz"]
    assert (
        entry["final_layout"] == result.layout.final_index_layout() and entry["payoffs"]["narrow swap beams"]["steps"]
    )
    superopt.transpile(circuit, target, report=tmp_path / "r.html", **QUICK)
    assert "optimised for noise" in (tmp_path / "r.html").read_text()
    with pytest.raises(superopt.InputError, match="cannot write"):
        superopt.transpile(circuit, target, report=tmp_path / "missing/r.html")
