import math
import random
from collections import deque
from itertools import combinations, permutations, product

import numpy as np
import pytest
from draws import trotter_step
from oracles import MIXED, assert_equal, assert_same_behaviour, lowered, pairs_of, random_circuit, to_qiskit
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import PauliEvolutionGate, PermutationGate
from qiskit.quantum_info import Clifford, Pauli, SparsePauliOp, random_clifford
from qiskit.synthesis import synth_clifford_bm
from qiskit.transpiler import CouplingMap

import superopt
from superopt.checker.circuits.checks import by_frame
from superopt.circuit.angles import Variables
from superopt.circuit.costs import COSTS, Cost
from superopt.circuit.coupling import WeightedCoupling
from superopt.circuit.gates import NAM
from superopt.rewriting.engine import Surroundings, engine_for
from superopt.rules.library import shipped_ruleset
from superopt.search.moves import pauli, pauli_restart
from superopt.synthesis.pauli import rebuilding
from superopt.synthesis.pauli.network import READINGS, read_network
from superopt.synthesis.pauli.rebuilding import Rebuilder
from superopt.synthesis.pauli.search import WorkBudget
from superopt.synthesis.pauli.steiner import steiner_costs
from superopt.synthesis.pauli.tuning import PRESETS, TIMED_PRESETS, Tuning, varied

QUICK = {"max_steps": 6, "timeout": 120, "jobs": 1}
pytestmark = pytest.mark.filterwarnings("error:superopt")


def narrow(circuit):
    return lowered(circuit).without_idle_gates().on_wires(np.arange(circuit.num_qubits))


def rebuilder(circuit, cost="two-qubit", pairs=None, may_permute=False):
    engine = engine_for(shipped_ruleset("nam"), Cost(cost).table(NAM), True, pairs is not None)
    return Rebuilder(
        narrow(circuit), Surroundings(engine, pairs and WeightedCoupling(np.array(sorted(pairs)))), may_permute
    )


@pytest.mark.parametrize("reading", READINGS)
@pytest.mark.parametrize("seed", range(6))
def test_a_network_is_its_rotations_and_then_its_clifford(seed, reading):
    circuit = random_circuit(seed, 4, 50, MIXED)
    network, rebuilt = read_network(narrow(circuit), reading), QuantumCircuit(4)
    labels = [
        "-" * sign + "".join("IXZY"[each] for each in row[::-1])
        for row, sign in zip(network.letters, network.negative.tolist(), strict=True)
    ]
    for label, (eighths, _, rest) in zip(labels, network.angles.tolist(), strict=False):
        rebuilt.compose(rotation_about(label, (eighths * math.pi / 4 + rest) / 2), inplace=True)
    pulled_back = Clifford.from_dict({"destabilizer": labels[-8:-4], "stabilizer": labels[-4:]})
    assert_equal(circuit, rebuilt.compose(pulled_back.adjoint().to_circuit()))


def rotation_about(label, time):
    return PauliEvolutionGate(Pauli(label), time).definition


@pytest.mark.parametrize("cost", ["two-qubit", "gates", "depth"])
@pytest.mark.parametrize("seed", range(12))
def test_any_tuning_on_any_coupling_gives_an_equal_circuit(seed, cost):
    generator = random.Random(seed)
    width = generator.randint(2, 6)
    circuit = random_circuit(seed, width, generator.randint(0, 60), MIXED)
    tree = [generator.choice([(new, old), (old, new)]) for new in range(1, width) for old in [generator.randrange(new)]]
    for pairs, may_permute in product((None, tree), (False, True)):
        tuning = varied(generator.choice(PRESETS + TIMED_PRESETS), generator, True, True)
        tuning = tuning._replace(is_scheduled=generator.random() < 0.3)
        built = rebuilder(circuit, cost, pairs, may_permute).build(tuning, WorkBudget(generator.choice([0, 3e4])), seed)
        result = to_qiskit(built.circuit)
        assert pairs is None or pairs_of(result) <= set(pairs)
        assert may_permute or built.places == list(range(width))
        result.append(PermutationGate(built.places), range(width))
        assert_equal(circuit, result)


@pytest.mark.parametrize("tuning", [PRESETS[1], TIMED_PRESETS[0], TIMED_PRESETS[0]._replace(is_scheduled=True)])
def test_the_search_works_across_words(tuning):
    circuit = trotter_step(1, 100, 300, 4)
    built = rebuilder(circuit, "depth").build(tuning, WorkBudget(1e5), 1)
    assert by_frame(narrow(circuit), built.circuit, Variables()).equal


@pytest.mark.parametrize(("width", "seed"), list(product((2, 3), range(10))))
def test_a_small_clifford_gets_as_few_cx_as_qiskits_optimal_synthesis(width, seed):
    optimal = synth_clifford_bm(random_clifford(width, seed=seed))
    built = rebuilder(optimal).build(Tuning(), WorkBudget(0), seed)
    fewest = transpile(optimal, basis_gates=["u", "cx"], optimization_level=0).count_ops().get("cx", 0)
    assert built.circuit.counts().get("cx", 0) == fewest
    assert_equal(optimal, to_qiskit(built.circuit))


def test_steiner_costs_are_those_of_a_plain_search():
    edges = [(0, 1), (1, 2), (1, 3), (3, 4), (4, 5), (2, 5)]
    table = steiner_costs(tuple(sum(1 << a + b - wire for a, b in edges if wire in (a, b)) for wire in range(6)))
    for count in range(2, 7):
        steps, queue = {1 << wire: 0 for wire in range(count)}, deque(1 << wire for wire in range(count))
        while queue:
            wires = queue.popleft()
            for a, b in (pair for edge in edges if max(edge) < count for pair in permutations(edge)):
                if wires >> a & 1 and wires ^ 1 << b not in steps:
                    steps[wires ^ 1 << b] = steps[wires] + 1
                    queue.append(wires ^ 1 << b)
        assert table[(1 << count) + 1 : 2 << count].tolist() == [steps[wires] for wires in range(1, 1 << count)]


@pytest.mark.parametrize("seed", range(6))
def test_on_a_tree_the_search_takes_the_steps_that_a_table_would_give(seed, monkeypatch):
    pairs = {pair for wire in range(1, 7) for pair in permutations((wire, (wire - 1) // (1 + seed % 3)))}
    circuit, budget = trotter_step(seed, 7, 20, 5), WorkBudget(1)
    by_table = rebuilder(circuit, pairs=pairs).build(PRESETS[0], budget, seed).circuit
    monkeypatch.setattr(rebuilding, "WIDEST_TABLE", 0)
    on_tree = rebuilder(circuit, pairs=pairs).build(PRESETS[0], budget, seed).circuit
    assert list(on_tree) == list(by_table)
    assert_equal(to_qiskit(on_tree), circuit)


@pytest.mark.parametrize("cost", [each for each in COSTS if each not in ("t", "toffoli")])
@pytest.mark.parametrize("gate_set", ["nam", "ibm-cz", "ion"])
def test_a_trotter_step_shrinks_under_every_cost_with_no_flag(gate_set, cost):
    circuit = trotter_step(2, 5, 60, 5)
    result = superopt.optimise(circuit, gate_set=gate_set, cost=cost, **QUICK)
    assert result.after.cost < 0.6 * result.before.cost and result.payoffs["Pauli network"].gain > 0
    assert_equal(circuit, result.circuit, up_to_phase=False)


def test_a_native_interaction_is_one_gate():
    circuit = QuantumCircuit(6)
    for first, second in [(0, 1), (2, 3), (4, 5), (1, 2), (3, 4)] * 2:
        circuit.ryy(0.3, first, second), circuit.rz(0.2, first), circuit.rz(0.4, second)
    result = superopt.optimise(circuit, gate_set="ion", cost="two-qubit", **QUICK)
    assert result.after.two_qubit <= 10
    assert_equal(circuit, result.circuit, up_to_phase=False)


def test_an_ansatz_is_rebuilt_once_for_all_values():
    circuit, angles = QuantumCircuit(6), ParameterVector("t", 6)
    for angle, wires in zip(angles, combinations(range(6), 4), strict=False):
        terms = [
            (letters, wires, (-1) ** letters.count("X", 0, 2) / 8)
            for letters in map("".join, product("XY", repeat=4))
            if letters.count("X") % 2
        ]
        circuit.append(PauliEvolutionGate(SparsePauliOp.from_sparse_list(terms, 6), angle), range(6))
    result = superopt.optimise(circuit, cost="two-qubit", **QUICK)
    assert result.after.two_qubit < 0.3 * result.before.two_qubit
    values = np.random.default_rng(1).uniform(-4, 4, 6)
    assert_equal(
        circuit.decompose().assign_parameters(values), result.circuit.assign_parameters(values), up_to_phase=False
    )


def test_networks_keep_to_a_coupling():
    line = CouplingMap.from_line(5, bidirectional=False)
    routed = transpile(
        trotter_step(3, 5, 40, 5), basis_gates=["h", "x", "rz", "cx"], coupling_map=line, seed_transpiler=1
    )
    result = superopt.optimise(routed, cost="two-qubit", coupling="keep", gate_set="nam", **QUICK)
    assert result.after.two_qubit < 0.6 * result.before.two_qubit and pairs_of(result.circuit) <= pairs_of(routed)
    assert_equal(routed, result.circuit, up_to_phase=False)


@pytest.mark.parametrize("can_restart", [True, False])
def test_networks_pay_between_fences_and_in_windows(monkeypatch, can_restart):
    if not can_restart:
        for module in pauli, pauli_restart:
            monkeypatch.setattr(module, "MOST_ROTATIONS", 100)
    circuit = QuantumCircuit(5, 1)
    circuit.compose(trotter_step(1, 5, 60, 5), inplace=True)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.append(trotter_step(2, 4, 40, 4).to_gate(), range(4))
    circuit.barrier()
    circuit.compose(trotter_step(3, 5, 60, 5), inplace=True)
    result = superopt.optimise(circuit, cost="two-qubit", **QUICK | {"max_steps": 12})
    assert result.payoffs["Pauli network" + " windows" * (not can_restart)].gain > 50
    assert_same_behaviour(circuit, result.circuit)


def test_commuting_rotations_are_put_into_layers():
    circuit = QuantumCircuit(40)
    for wire in range(39):
        circuit.rzz(0.1 + wire, wire, wire + 1)
    result = superopt.optimise(circuit, cost="depth", **QUICK)
    assert (result.before.depth, result.after.depth) == (117, 6)
