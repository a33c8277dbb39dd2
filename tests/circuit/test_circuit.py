import math
import random
from itertools import pairwise

import numpy as np
import pytest
from oracles import GATES, MIXED, assert_equal, lowered, random_circuit, to_qiskit
from qiskit import QuantumCircuit, qasm2

from superopt.circuit.angles import format_radians, from_radians
from superopt.circuit.costs import Cost
from superopt.circuit.graph import PortGraph
from superopt.circuit.scans import convex_regions, depth, structure_hash
from superopt.formats.reader import read_circuit


def by_wire(circuit):
    return [[gate for gate in circuit if wire in gate.wires] for wire in range(circuit.width)]


@pytest.mark.parametrize(
    "name",
    [name for name, gate in GATES.items() if gate.num_qubits and gate.name not in ("measure", "reset", "delay")],
)
def test_every_standard_gate_lowers_exactly(name):
    for seed in range(4):
        circuit = random_circuit(seed, GATES[name].num_qubits, 1, [name], generic=0.5)
        program = read_circuit(circuit)
        ours = to_qiskit(program.circuit, circuit.num_qubits)
        ours.global_phase += program.phase.number
        assert_equal(circuit, ours, up_to_phase=False)


def test_angles_read_back_as_the_same_doubles():
    generator = random.Random(1)
    values = [generator.uniform(-7, 7) * 10 ** -generator.randrange(30) for _ in range(300)]
    values += [k * math.pi / d for k in range(-3, 4) for d in (4, 7, 12, 2**20)]
    texts = [format_radians(from_radians(value).radians) for value in values]
    circuit = qasm2.loads("OPENQASM 2.0; qreg q[1];" + "".join(f"U({text},0,0) q[0];" for text in texts), strict=True)
    assert [each.params[0] for each in circuit.data] == values


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (math.pi * 0.75, "3*pi/4"),
        (7 * math.pi / 4, "-pi/4"),
        (math.pi / 3, "pi/3"),
        (2e-9, "2.0e-09"),
        (0.7853981, "0.7853981"),
    ],
)
def test_fractions_of_pi_are_written_as_such(value, text):
    assert format_radians(from_radians(value).radians) == text


def test_a_huge_angle_keeps_its_meaning():
    circuit = QuantumCircuit(1)
    circuit.p(1e15, 0)
    assert_equal(circuit, to_qiskit(lowered(circuit), 1))


@pytest.mark.parametrize("seed", range(5))
def test_the_port_graph_keeps_the_order_on_every_wire_and_the_hash(seed):
    circuit = lowered(random_circuit(seed, 6, 80))
    again = PortGraph(circuit, 5, 0).to_circuit()
    assert by_wire(again) == by_wire(circuit)
    assert list(again) != list(circuit)
    assert structure_hash(again) == structure_hash(circuit) != structure_hash(circuit[::-1])


@pytest.mark.parametrize("seed", range(10))
def test_regions_keep_the_order_and_their_bounds(seed):
    circuit = read_circuit(random_circuit(seed, 9, 300, MIXED)).circuit
    alone = np.random.default_rng(seed).random(len(circuit)) < 0.05
    order, ends = convex_regions(circuit, 10, 40, 5, alone)
    assert by_wire(circuit[order]) == by_wire(circuit)
    for start, end in pairwise([0, *ends]):
        assert 0 < end - start <= (1 if alone[order[start:end]].any() else 40)
        assert len(circuit[order[start:end]].used_wires()) <= 5


def test_costs_agree_with_qiskit():
    circuit = random_circuit(3, 5, 100, ("h", "t", "tdg", "s", "cx", "ccx"))
    ours, counts = read_circuit(circuit).circuit, circuit.count_ops()
    assert depth(ours) == Cost("depth").of(ours).cost == circuit.depth()
    assert Cost("two-qubit").of(ours) == (circuit.num_nonlocal_gates(), 100)
    assert Cost("t").of(ours).cost == counts["t"] + counts["tdg"] + 7 * counts["ccx"]
    rates = dict.fromkeys(counts, 0.0) | {"cx": 0.1}
    assert math.exp(-Cost("fidelity", rates).of(ours).cost) == pytest.approx(0.9 ** counts["cx"])
