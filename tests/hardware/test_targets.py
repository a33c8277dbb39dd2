"""Any target that can spell a circuit gets one that it can run, and any other a clear refusal."""

import math

import devices
import judges
import numpy as np
import pytest
import qiskit
from devices import PI, A, B, add, runs_on
from oracles import MIXED, QASM3, random_circuit
from qiskit import QuantumCircuit
from qiskit.circuit import BreakLoopOp, ContinueLoopOp, Delay, Gate, IfElseOp, Measure, Reset, library
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import CouplingMap, InstructionProperties, Layout, Target
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.circuit import MidCircuitMeasure

import superopt

QUICK = {"max_steps": 2, "timeout": 300, "jobs": 1}
IBM, CZ = devices.BASES["ibm"], library.CZGate()
pytestmark = pytest.mark.filterwarnings("error:superopt")


def line(singles=IBM, joints=(CZ,), size=4, others=(), dt=None):
    """The joints take turns along it. `others` are instructions, each with the qubits that have it."""
    target = Target(num_qubits=size, dt=dt)
    for gate, qubits in (*((gate, range(size)) for gate in singles), *others):
        add(target, gate, {(qubit,): InstructionProperties(error=1e-4 * (qubit + 1)) for qubit in qubits})
    for turn, gate in enumerate(joints):
        add(target, gate, {(k, k + 1): InstructionProperties(error=0.01) for k in range(turn, size - 1, len(joints))})
    return target


def looping_line(size):
    target = GenericBackendV2(size, coupling_map=CouplingMap.from_line(size), control_flow=True, seed=1).target
    target.add_instruction(BreakLoopOp, name="break_loop"), target.add_instruction(ContinueLoopOp, name="continue_loop")
    return target


def compiled(circuit, target, **settings):
    result = superopt.transpile(circuit, target, **QUICK, **settings)
    assert runs_on(result, target)
    return result


def assert_equal_with_phase(circuit, result):
    wide = QuantumCircuit(result.num_qubits).compose(circuit, range(circuit.num_qubits))
    assert np.abs(Operator(wide).data - Operator.from_circuit(result).data).max() < 1e-10


def ghz(size):
    circuit = QuantumCircuit(size)
    circuit.h(0), circuit.cx(range(size - 1), range(1, size))
    return circuit


class Gpi2(Gate):
    """Known by its matrix alone, as the gates of trapped ions are."""

    def __init__(self, phi):
        super().__init__("gpi2", 1, [phi])

    def __array__(self, dtype=None, copy=None):
        return library.RGate(PI / 2, float(self.params[0])).to_matrix()


@pytest.mark.parametrize("basis", [*devices.BASES, "gpi2"])
def test_any_universal_basis(basis):
    circuit = random_circuit(1, 3, 15, ("h", "t", "y", "ccx") if basis == "clifford-t" else MIXED)
    assert_equal_with_phase(circuit, compiled(circuit, line(devices.BASES.get(basis, [Gpi2(A)]))))


@pytest.mark.parametrize("basis", devices.FREE_BASES)
def test_an_unbound_angle_in_any_basis_that_has_a_free_rotation(basis):
    circuit = ghz(2)
    circuit.ry(A, 0), circuit.cp(B, 0, 1), circuit.u(A, 0.3, 2 * B, 1)
    result = compiled(circuit, line(devices.BASES[basis]))
    assert_equal_with_phase(*(each.assign_parameters([0.4, -2.9]) for each in (circuit, result)))


@pytest.mark.parametrize("joint", range(len(devices.ENTANGLERS)))
def test_any_entangling_gate_and_different_ones_on_different_edges(joint):
    circuit, gate = random_circuit(joint, 3, 15, MIXED), devices.ENTANGLERS[joint]
    for joints in ([gate], [gate, library.CYGate() if gate is not devices.ENTANGLERS[4] else CZ]):
        assert_equal_with_phase(circuit, compiled(circuit, line(joints=joints, size=3)))


@pytest.mark.parametrize(
    ("gate", "uses"), [(library.iSwapGate(), 3), (library.CPhaseGate(A), 3), (library.CSGate(), 6)]
)
def test_a_general_block_takes_few_uses_of_the_gate(gate, uses):
    circuit = library.quantum_volume(2, 1, seed=1)
    assert compiled(circuit, line(joints=[gate])).num_nonlocal_gates() <= uses


def test_a_gate_that_some_qubits_lack():
    circuit = ghz(3)
    circuit.barrier(), circuit.x([0, 1, 2])
    assert_equal_with_phase(circuit, compiled(circuit, line(IBM[:2], others=[(library.XGate(), [0])])))


def test_a_device_of_one_qubit():
    circuit = QuantumCircuit(1)
    circuit.ry(0.9, 0), circuit.measure_all()
    assert judges.routing_gap(circuit, compiled(circuit, fake_provider.FakeArmonkV2().target)) < 1e-10


def test_clifford_and_t_gates_with_an_error_and_without():
    circuit, target = ghz(2), line(devices.BASES["clifford-t"], [library.CXGate()])
    circuit.rz(0.3, 1)
    wide = QuantumCircuit(4).compose(circuit, [0, 1])
    overlap = np.trace(
        Operator(wide).adjoint().data @ Operator.from_circuit(compiled(circuit, target, epsilon=1e-3)).data
    )
    assert abs(overlap) / 16 > 1 - 1e-6
    with pytest.raises(superopt.InputError, match=r"cannot run rz on the circuit's qubits \(1,\).*epsilon=E"):
        compiled(circuit, target)


@pytest.mark.parametrize("sites", [(3, 4, 5), (0, 2, 5), (5,)])
def test_measure_reset_and_delay_land_only_where_they_can_run(sites):
    target = line(size=6, others=[(Measure(), sites), (Reset(), [1]), (Delay(A), [4])], dt=4e-9)
    circuit = ghz(3)
    circuit.reset(1), circuit.delay(1, 2, "us"), circuit.cx(0, 2), circuit.measure_all()
    result = compiled(circuit, target)
    assert judges.routing_gap(circuit, result) < 1e-10
    assert [(each.params, each.operation.unit) for each in result.data if each.name == "delay"] == [([250], "dt")]


@pytest.mark.parametrize(
    ("target", "build", "message"),
    [
        (line(), lambda circuit: circuit.reset(1), r"no reset, which the circuit runs on its qubits \(1,\)"),
        (line(), lambda circuit: circuit.append(Gate("mystery", 2, []), [1, 0]), r"no mystery.*\(1, 0\)"),
        (line(joints=[library.SwapGate()]), lambda circuit: circuit.cy(1, 0), r"cy on the circuit's qubits \(1, 0\)"),
        (line(IBM[:1]), lambda circuit: circuit.ry(0.2, 1), r"ry on the circuit's qubits \(1,\)"),
        (line(devices.BASES["narrow"]), lambda circuit: circuit.rx(A, 0), r"rx on .*\(0,\).*unbound angle"),
    ],
)
@pytest.mark.parametrize("is_in_branch", [False, True])
def test_a_refusal_names_the_instruction_and_its_qubits(target, build, message, is_in_branch):
    circuit, body = QuantumCircuit(2, 1), QuantumCircuit(2)
    build(body)
    target.add_instruction(IfElseOp, name="if_else") if "if_else" not in target else None
    circuit.if_test((0, 1), body, [0, 1], []) if is_in_branch else circuit.compose(body, inplace=True)
    with pytest.raises(superopt.InputError, match=message):
        compiled(circuit, target)


def test_broken_gates_are_used_only_if_they_must_be_and_with_a_warning():
    target = line(size=3)
    target.update_instruction_properties("cz", (1, 2), InstructionProperties(error=1.0))
    assert compiled(ghz(2), target).layout.final_index_layout() in ([0, 1], [1, 0])
    with pytest.warns(RuntimeWarning, match=r"cz on the qubits \(1, 2\), which is marked as broken"):
        assert_equal_with_phase(ghz(3), compiled(ghz(3), target))


def test_what_only_the_device_knows_passes_through():
    circuit, target = QuantumCircuit(2, 2), fake_provider.FakeKingston().target
    circuit.h(0), circuit.append(MidCircuitMeasure(), [0], [0]), circuit.cx(0, 1), circuit.measure(1, 1)
    assert compiled(circuit, target).count_ops()["measure_2"] == 1
    circuit, target, own = ghz(4), line(), Gate("own", 2, [])
    circuit.append(own, [0, 3]), target.add_instruction(own, {(2, 1): None})
    assert compiled(circuit, target).count_ops()["own"] == 1


def test_a_simulator_saves_the_state_that_was_meant():
    circuit, simulator = ghz(3), AerSimulator()
    circuit.t(2), circuit.x(0), circuit.swap(0, 2)
    wanted = Statevector(circuit)
    circuit.save_statevector()
    assert wanted.equiv(simulator.run(compiled(circuit, simulator.target)).result().get_statevector())


def test_a_box_keeps_its_duration_and_its_contents():
    circuit = QuantumCircuit(3)
    circuit.cx(0, 1), circuit.cx(1, 2)
    with circuit.box(duration=800, unit="dt"):
        circuit.cx(1, 2), circuit.cx(0, 2)
    result = compiled(circuit, looping_line(3))
    [box] = (each.operation for each in result.data if each.name == "box")
    assert box.duration == 800 and box.body.num_nonlocal_gates() >= 2 and judges.routing_gap(circuit, result) < 1e-10


@pytest.mark.parametrize("jump", ["break_loop", "continue_loop"])
def test_swaps_are_undone_before_a_jump(jump):
    circuit = QuantumCircuit(4, 4)
    with circuit.for_loop(range(3)):
        for qubit in (1, 2, 3):
            circuit.ry(0.5 * qubit, 0), circuit.cx(0, qubit)
        circuit.measure(3, 3)
        with circuit.if_test((3, 1)):
            getattr(circuit, jump)()
        circuit.cx(3, 1)
    circuit.measure(range(4), range(4))
    assert judges.routing_gap(circuit, compiled(circuit, looping_line(5))) < 1e-10


def test_a_measurement_stays_before_a_branch_that_does_not_list_its_bit():
    circuit, body = QuantumCircuit(2, 2), QuantumCircuit(1)
    body.x(0), circuit.x(0), circuit.measure(0, 0), circuit.if_test((0, 1), body, [1], []), circuit.measure(1, 1)
    assert judges.aer_counts(compiled(circuit, looping_line(3)), 20) == {(1, 1): 20}


def test_the_command_routes_a_box_and_classical_statements(cli, optimised, tmp_path):
    (tmp_path / "edges").write_text("0 1\n1 2")
    text = f"{QASM3}qubit[3] q; int n = 1; cx q[0],q[1]; cx q[1],q[2]; box {{ cx q[0],q[2]; }} n += 1;"
    output, _ = optimised(text, "--route", "--coupling", "edges")
    assert "box {" in output and "n += 1;" in output and cli("verify", "in.qasm", "-", stdin=output.encode()).code == 0
    refused = cli("optimise", "-", "--route", "--coupling", "edges", stdin=f"{text} rz(n) q[0];".encode())
    assert refused.code == 2 and "cannot move `rz(n) q[0];`" in refused.err


def test_a_list_of_circuits_and_any_seed():
    circuits = [ghz(2), ghz(3)]
    for seed in (None, np.int64(3), -1, 2**70):
        for circuit, result in zip(circuits, superopt.transpile(circuits, line(), seed=seed, **QUICK), strict=True):
            assert_equal_with_phase(circuit, result)
    assert superopt.transpile([], line()) == []
    with pytest.raises(superopt.InputError, match="seed"):
        superopt.transpile(circuits, line(), seed="one")


def test_an_initial_layout_in_each_of_qiskits_forms():
    circuit = ghz(3)
    mapping = dict(zip(circuit.qubits, (3, 0, 2), strict=True))
    inverse = {place: qubit for qubit, place in mapping.items()}
    for layout in ([3, 0, 2], np.array([3, 0, 2]), mapping, inverse, Layout(mapping), list(map(inverse.get, range(4)))):
        result = compiled(circuit, line(), initial_layout=layout)
        assert result.layout.initial_index_layout(filter_ancillas=True) == [3, 0, 2]
        assert_equal_with_phase(circuit, result)
    for layout in ([0, 0, 1], [0, 1], [0, 1, 4], 3):
        with pytest.raises(superopt.InputError, match="initial_layout"):
            compiled(circuit, line(), initial_layout=layout)


def naive_noise(circuit, target):
    spans, busy, noise = {}, {}, 0
    for each in (each for each in circuit.data[::-1] if each.name != "barrier"):
        qubits = tuple(circuit.find_bit(qubit).index for qubit in each.qubits)
        own = target[each.name][qubits]
        noise, end = noise - math.log(1 - own.error), max(spans.get(qubit, 0) for qubit in qubits) + own.duration
        spans |= dict.fromkeys(qubits, end)
        busy |= {qubit: busy.get(qubit, 0) + own.duration for qubit in qubits}
    times = target.qubit_properties
    return noise + sum((spans[q] - busy[q]) * (1 / (3 * times[q].t2) + 1 / (6 * times[q].t1)) for q in spans)


@pytest.mark.parametrize("name", ["FakeTorino", "FakeSherbrooke", "FakeGuadalupeV2"])
@pytest.mark.parametrize("size", [2, 10])
def test_a_measured_ghz_state_has_no_more_noise_than_from_qiskit(name, size):
    circuit, target = ghz(size).measure_all(inplace=False), getattr(fake_provider, name)().target
    ours, theirs = (
        compiled(circuit, target),
        qiskit.transpile(circuit, target=target, optimization_level=3, seed_transpiler=1),
    )
    assert naive_noise(ours, target) <= naive_noise(theirs, target) * (1 + 1e-9)
    assert [each.name for each in ours.data[-size:]] == ["measure"] * size


def test_the_noise_that_is_reported_is_that_of_the_result():
    target, circuit = fake_provider.FakeGuadalupeV2().target, random_circuit(2, 5, 40).measure_all(inplace=False)
    routed, step = (
        qiskit.transpile(circuit, target=target, optimization_level=0),
        superopt.SuperoptPass(target, cost="noise", **QUICK),
    )
    result, report = step(routed, properties := {}), properties["superopt"]
    assert report.cost == "noise" and result.layout.final_index_layout() == routed.layout.final_index_layout()
    assert [report.before.cost, report.after.cost] == pytest.approx(
        [naive_noise(each, target) for each in (routed, result)]
    )


@pytest.mark.parametrize("first", range(0, 60, 10))
def test_seeded_trials_on_random_targets(first):
    assert list(filter(None, map(devices.device_fault, range(first, first + 10)))) == []


@pytest.mark.parametrize("basis", ["ibm", "u", "r", "rx ry"])
def test_angles_whose_terms_are_joined_or_rounded_as_they_are_written(basis):
    circuit = ghz(2)
    circuit.rz(0.1 * A, 0), circuit.rz(0.2 * A + 0.3, 0), circuit.rz(A * B, 1), circuit.t(1), circuit.rz(B.sin(), 1)
    circuit.cp(A * A / 3, 0, 1), circuit.u(A * B + 1, A / 7, 0.2, 0), circuit.ry(A.abs(), 1)
    result, bound = compiled(circuit, line(devices.BASES[basis])), circuit.assign_parameters([-0.4, 2.9])
    assert_equal_with_phase(bound, result.assign_parameters([-0.4, 2.9]))
    assert Operator(superopt.optimise(circuit, **QUICK).circuit.assign_parameters([-0.4, 2.9])) == Operator(bound)
