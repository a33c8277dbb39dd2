"""The families of circuits that have a way of their own onto a device."""

import json
import random
from itertools import combinations, product

import numpy as np
import pytest
from draws import trotter_step
from oracles import assert_equal, fits
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import QFTGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Clifford, Operator, random_clifford
from qiskit.synthesis import synth_qft_full
from qiskit.transpiler import CouplingMap

import superopt
from superopt.search.moves import on_lines

QUICK = {"max_steps": 10, "timeout": 300, "jobs": 1}
pytestmark = pytest.mark.filterwarnings("error:superopt")
COMB = CouplingMap([(0, 1), (1, 2), (2, 3), (3, 4), (1, 5), (1, 6), (3, 7)])
COMB.make_symmetric()


def target_on(coupling):
    return GenericBackendV2(coupling.size(), ["rz", "sx", "x", "cz"], coupling_map=coupling, seed=1).target


def compiled(circuit, coupling, cost="two-qubit", **settings):
    return superopt.transpile(circuit, target_on(coupling), cost=cost, **QUICK | settings)


def two_qubit_depth(circuit):
    return circuit.depth(lambda each: len(each.qubits) == 2 and each.name != "barrier")


def dense_qaoa(qubits, rounds, angles=None, has_barriers=False):
    generator, circuit = random.Random(0), QuantumCircuit(qubits)
    circuit.h(range(qubits))
    for number in range(rounds):
        circuit.barrier() if has_barriers else None
        for pair in combinations(range(qubits), 2):
            circuit.rzz(generator.uniform(0.1, 1) * (angles[2 * number] if angles else 1), *pair)
        circuit.rx(angles[2 * number + 1] if angles else 0.3, range(qubits))
    return circuit


def draper(qubits):
    circuit = synth_qft_full(qubits, do_swaps=False)
    for qubit in range(qubits):
        circuit.p(0.3 * qubit + 0.1, qubit)
    return circuit.compose(synth_qft_full(qubits, do_swaps=False).inverse())


def shuffled_qft(qubits):
    circuit = QuantumCircuit(qubits)
    circuit.append(QFTGate(qubits), random.Random(1).sample(range(qubits), qubits))
    return circuit


TWINED = {
    "qft": (shuffled_qft(8), 1),
    "inverse": (shuffled_qft(8).decompose().inverse(), 1),
    "respelt": (transpile(shuffled_qft(8), basis_gates=["rx", "ry", "cz"], optimization_level=0), 1),
    "qaoa": (dense_qaoa(8, 2), 2),
    "barriers": (dense_qaoa(8, 2, has_barriers=True), 2),
    "draper": (draper(8), 2),
}


@pytest.mark.parametrize("name", TWINED)
def test_a_dense_round_takes_one_gate_less_than_the_square_of_its_qubits(name):
    circuit, rounds = TWINED[name]
    result = compiled(circuit, CouplingMap.from_line(8), max_steps=0)
    assert result.count_ops()["cz"] <= rounds * 63
    assert_equal(Operator.from_circuit(result), circuit, up_to_phase=False)


@pytest.mark.parametrize("name", ["qft", "qaoa"])
def test_qubits_that_hang_off_the_line_take_part(name):
    circuit, rounds = TWINED[name]
    result = compiled(circuit, COMB, max_steps=0)
    assert result.count_ops()["cz"] <= rounds * 63
    assert_equal(Operator.from_circuit(result), circuit, up_to_phase=False)


@pytest.mark.parametrize("circuit", [shuffled_qft(8), random_clifford(8, seed=2).to_circuit()], ids=["qft", "clifford"])
@pytest.mark.parametrize("fault", ["gate", "ends"])
def test_a_faulty_line_costs_a_start_and_never_gives_a_wrong_result(monkeypatch, circuit, fault):
    finish = on_lines._rebuilt

    def faulty(*arguments):
        rebuilt = finish(*arguments)
        if rebuilt and fault == "gate":
            own = rebuilt.circuits[0]
            rebuilt.circuits[0] = own[np.arange(len(own)) != np.flatnonzero(own.is_named("cx"))[20]]
        elif rebuilt:
            rebuilt.ends[0].reverse()
        return rebuilt

    monkeypatch.setattr(on_lines, "_rebuilt", faulty)
    with pytest.warns(RuntimeWarning, match="could not be proved"):
        result = compiled(circuit, CouplingMap.from_line(8), max_steps=0)
    assert_equal(Operator.from_circuit(result), circuit, up_to_phase=False)


def test_a_wide_qft_is_below_a_line_on_a_heavy_hex_and_has_linear_depth(tmp_path):
    circuit, coupling = shuffled_qft(24).measure_all(inplace=False), CouplingMap.from_heavy_hex(5)
    result = compiled(circuit, coupling, max_steps=0, certificate=tmp_path / "c")
    assert result.count_ops()["cz"] < 0.92 * 24**2 and superopt.verify(circuit, result, certificate=tmp_path / "c")
    assert two_qubit_depth(compiled(circuit, coupling, "two-qubit-depth", max_steps=0)) <= 4 * 24


@pytest.mark.parametrize(("cost", "coupling"), [("two-qubit", (6, 6)), ("two-qubit-depth", (2, 18)), ("noise", (4, 9))])
def test_a_wide_clifford_is_eliminated_on_a_tree(cost, coupling):
    circuit = random_clifford(36, seed=1).to_circuit()
    result = compiled(circuit, CouplingMap.from_grid(*coupling), cost, max_steps=0)
    assert result.count_ops()["cz"] < 1.25 * 36**2
    starts, ends = result.layout.initial_index_layout(), result.layout.final_index_layout()
    expected = QuantumCircuit(36).compose(circuit, starts)
    for qubit, end in enumerate(ends):
        if starts[qubit] != end:
            expected.swap(starts[qubit], end)
            starts[starts.index(end)], starts[qubit] = starts[qubit], end
    assert Clifford(result) == Clifford(expected)


def test_a_pauli_network_on_more_wires_than_a_table_holds_beats_swaps(tmp_path):
    circuit, coupling = trotter_step(1, 24, 40, 16), CouplingMap.from_grid(4, 6)
    result = compiled(circuit, coupling, max_steps=30, report=tmp_path / "r.json", certificate=tmp_path / "c")
    [entry] = json.loads((tmp_path / "r.json").read_text())["results"]
    assert entry["payoffs"]["Pauli network on the device"]["steps"] > 0
    assert superopt.verify(circuit, result, certificate=tmp_path / "c")
    rival = transpile(circuit, target=target_on(coupling), optimization_level=3, seed_transpiler=1)
    assert result.count_ops()["cz"] < 0.8 * rival.count_ops()["cz"]


def heisenberg(angles):
    circuit = QuantumCircuit(6)
    for pair in [(0, 1), (2, 3), (4, 5), (1, 2), (3, 4), (5, 0), (0, 3), (1, 4)]:
        circuit.rxx(angles[0], *pair), circuit.ryy(angles[1], *pair), circuit.rzz(angles[2], *pair)
    return circuit


@pytest.mark.parametrize("family", [heisenberg, lambda angles: dense_qaoa(6, 2, angles)])
def test_unbound_parameters_route_as_well_as_numbers(family):
    unknowns, numbers, line = ParameterVector("a", 4), [0.3, 0.5, 0.9, 1.1], CouplingMap.from_line(6)
    unbound, bound = (compiled(family(each), line) for each in (unknowns, numbers))
    assert unbound.count_ops()["cz"] <= 1.05 * bound.count_ops()["cz"]
    values = dict(zip(unknowns, numbers, strict=True))
    assert_equal(Operator.from_circuit(unbound.assign_parameters(values, strict=False)), family(numbers), False)


def test_rounds_of_measurements_with_corrections_on_far_qubits_are_proved():
    circuit = QuantumCircuit(19, 20)
    for number, qubit in product(range(2), range(9)):
        for data in range(9) if not qubit else ():
            circuit.cx([data, (7 * data + 1) % 10], 10 + data)
        circuit.measure(10 + qubit, 10 * number + qubit)
        with circuit.if_test((10 * number + qubit, 1)):
            circuit.x(10 + qubit), circuit.cz(qubit, qubit + 1)
    target = GenericBackendV2(57, coupling_map=CouplingMap.from_heavy_hex(5), control_flow=True, seed=1).target
    for seed in range(3):
        result = superopt.transpile(circuit, target, max_steps=0, seed=seed)
        assert result.count_ops()["if_else"] == 18 and fits(result, target)


def test_three_cx_that_make_a_swap_cost_nothing():
    circuit = QuantumCircuit(4)
    circuit.h(0), circuit.cx(0, 1), circuit.t(1), circuit.cx(1, 3), circuit.cx(3, 1), circuit.cx(1, 3)
    circuit.cx(1, 3), circuit.cx(3, 1), circuit.cx(1, 3), circuit.cx(1, 2), circuit.cx(2, 1), circuit.cx(1, 2)
    result = compiled(circuit, CouplingMap.from_line(4), max_steps=0)
    assert result.count_ops()["cz"] == 1
    assert_equal(Operator.from_circuit(result), circuit, up_to_phase=False)


@pytest.mark.parametrize("cost", ["two-qubit", "two-qubit-depth"])
def test_a_chain_that_commutes_takes_two_layers_of_blocks(cost):
    circuit = QuantumCircuit(10)
    for qubit in range(9):
        circuit.rzz(0.1 + qubit / 10, qubit, qubit + 1)
    assert two_qubit_depth(compiled(circuit, CouplingMap.from_line(10), cost)) == 4


def test_two_qubit_depth_needs_no_device():
    circuit = QuantumCircuit(9)
    circuit.t(range(9)), circuit.cx(range(1, 9), 0), circuit.h(range(9))
    result = superopt.optimise(circuit, cost="two-qubit-depth", max_steps=40, jobs=1, timeout=300)
    assert (result.before.cost, result.after.cost) == (8, two_qubit_depth(result.circuit)) and result.after.cost <= 6
    assert_equal(result.circuit, circuit)


DEVICES = """
from qiskit.providers.fake_provider import GenericBackendV2

def line():
    return GenericBackendV2(6, ["rz", "sx", "x", "ecr"], coupling_map=[[k, k + 1] for k in range(5)], seed=1)

backend, number = line(), 5
target = backend.target

def broken():
    raise OSError("no account")
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_devices.py").write_text(DEVICES)
    (tmp_path / "in.qasm").write_text(qasm2.dumps(dense_qaoa(4, 1).measure_all(inplace=False)))
    return tmp_path


@pytest.mark.parametrize(("name", "version"), [("line", 2), ("backend", 3), ("target", 3), ("backend.target", 2)])
def test_the_command_line_compiles_for_a_backend(cli, folder, name, version):
    flags = f"--backend my_devices:{name} --qasm {version} --max-steps 8 --jobs 1"
    outputs = "-o out.qasm --certificate out.cert --json out.json --report out.html"
    assert cli("optimise", "in.qasm", *flags.split(), *outputs.split()).code == 0
    assert cli("verify", "in.qasm", "out.qasm", "--certificate", "out.cert").code == 0
    [entry], page = json.loads((folder / "out.json").read_text())["results"], (folder / "out.html").read_text()
    text = (folder / "out.qasm").read_text()
    written = (
        qasm3.loads(text) if version == 3 else qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    )
    pairs = {tuple(written.find_bit(q).index for q in each.qubits) for each in written if each.name == "ecr"}
    assert entry["cost"] == "noise" and set(written.count_ops()) <= {"rz", "sx", "x", "ecr", "measure", "barrier"}
    assert pairs and np.all(np.diff(list(pairs)) == 1)
    assert (page.count('class="edge"'), page.count('class="qubit start"'), page.count('class="qubit')) == (
        len(pairs),
        4,
        6,
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("my_devices", "takes MODULE:NAME"),
        ("no_such_module:line", "No module named 'no_such_module'"),
        ("my_devices:ring", "has no attribute 'ring'"),
        ("my_devices:number", "neither a backend nor a Target"),
        ("my_devices:broken", "no account"),
        ("my_devices:line --gate-set ibm", "cannot go with --gate-set"),
        ("my_devices:line --no-verify", "cannot go with --no-verify"),
    ],
)
def test_a_backend_that_cannot_be_had_is_named_with_its_cause(cli, folder, flags, cause):
    run = cli("optimise", "in.qasm", "-o", "out.qasm", "--backend", *flags.split())
    assert run.code == 2 and cause in run.err and not (folder / "out.qasm").exists()
