import random
from collections import deque
from itertools import product

import numpy as np
import pytest
from oracles import assert_equal, lowered, pairs_of, random_circuit, to_qiskit
from qiskit import QuantumCircuit

from superopt.circuit.costs import Cost
from superopt.circuit.coupling import Coupling, WeightedCoupling
from superopt.circuit.gates import CX, NAM, RZ
from superopt.circuit.scans import depth
from superopt.circuit.timing import Timing
from superopt.formats.reader import read_circuit
from superopt.rewriting.cx_redraw import distances
from superopt.rewriting.engine import Surroundings, engine_for
from superopt.rewriting.parities import Parities
from superopt.rewriting.passes import lower_with_neighbours, sum_by_parity
from superopt.rewriting.polynomials import add_zero_polynomials
from superopt.rewriting.retiming import retimed
from superopt.rewriting.strategies import WALK_PRESETS, Walker
from superopt.rewriting.walk import Walk, spare_room
from superopt.rules.library import shipped_ruleset


def engine(is_coupled=False):
    return engine_for(shipped_ruleset("nam"), Cost("gates").table(NAM), True, is_coupled)


def sample(seed, size=60):
    return lowered(random_circuit(seed, 5, size, generic=0.3 * (seed % 2))).without_idle_gates()


@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_a_hot_walk_changes_the_circuit_but_not_its_matrix(seed, floats):
    circuit = sample(seed)
    parities = Parities(circuit, spare_room(circuit), seed) if floats else None
    walk = Walk(engine().exact.linear if floats else engine().exact.rules, circuit, seed, None, parities)
    walk.anneal(30_000, 1500, 500)
    assert walk.applied > 1000
    assert_equal(to_qiskit(circuit), to_qiskit(walk.to_circuit()))


def test_every_listed_rewrite_is_true_and_priced_right():
    circuit = sample(2, 14)
    rewrites = Walk(engine().exact.rules, circuit).list_rewrites()
    assert len(rewrites) > 20
    for rewrite in random.Random(1).sample(rewrites, min(len(rewrites), 80)):
        walk = Walk(engine().exact.rules, circuit)
        assert walk.apply_listed(rewrite)
        assert 1000 * (len(walk.to_circuit()) - len(circuit)) <= rewrite[0]
        assert_equal(to_qiskit(circuit), to_qiskit(walk.to_circuit()))


@pytest.mark.parametrize("seed", range(8))
def test_summing_by_parity_leaves_as_many_rotations_as_exact_parities_do(seed):
    circuit = sample(2 * seed, 120)
    labels, sums = [frozenset([wire]) for wire in range(circuit.width)], {}
    for index, (kind, wires, angle) in enumerate(circuit):
        label = labels[wires[0]]
        if kind == RZ:
            sums[label - {"1"}] = sums.get(label - {"1"}, 0) + (-1 if "1" in label else 1) * angle.eighths
        elif kind == CX:
            labels[wires[1]] ^= label
        else:
            labels[wires[0]] = label ^ {"1"} if NAM[kind].name == "x" else frozenset([-1 - index])
    summed = sum_by_parity(circuit, seed)
    assert summed.counts()["rz"] == sum(total % 8 != 0 for total in sums.values())
    assert_equal(to_qiskit(circuit), to_qiskit(summed))


def test_zero_polynomials_turn_a_toffoli_gate_round():
    circuit = QuantumCircuit(3)
    circuit.ccz(0, 1, 2), circuit.rz(0.3, 2), circuit.ccz(0, 1, 2)
    parities = Parities(lowered(circuit), 0, 1)
    assert parities.to_circuit().counts()["rz"] == 7
    add_zero_polynomials(parities, engine().exact.weights, 200, 300)
    assert parities.to_circuit().counts()["rz"] == 1
    assert_equal(circuit, to_qiskit(parities.to_circuit(), 3))


def test_network_distances_are_those_of_a_plain_search():
    for needed in ({3, 5, 6, 7}, {7}, {3, 6}, set()):
        queue = deque([((1, 3, 7), frozenset(needed), 0)])
        seen = set()
        while queue[0][:2] != ((1, 2, 4), frozenset()):
            rows, left, length = queue.popleft()
            for control, target in ((a, b) for a in range(3) for b in range(3) if a != b):
                moved = tuple(row ^ rows[control] * (wire == target) for wire, row in enumerate(rows))
                if (state := (moved, left - {moved[target]})) not in seen:
                    seen.add(state)
                    queue.append((*state, length + 1))
        assert distances(False)[63, 1 | 3 << 3 | 7 << 6 | sum(256 << parity for parity in needed)] == queue[0][2]


@pytest.mark.parametrize("seed", range(6))
def test_walks_keep_to_a_directed_coupling(seed):
    circuit = sample(seed, 200)
    wires = circuit.gates["wires"]
    circuit = circuit[(wires[:, 1] < 0) | np.isin(wires[:, 1] - wires[:, 0], (1, -3))]
    pairs = Coupling.used_by(circuit)
    site = Surroundings(engine(True), WeightedCoupling(pairs.to_array()))
    child = Walker(site, random.Random(seed)).anneal(circuit, WALK_PRESETS[2 + seed % 2], 100_000)
    assert len(child) < len(circuit) and pairs_of(to_qiskit(child)) <= pairs.pairs
    assert_equal(to_qiskit(circuit), to_qiskit(child))


@pytest.mark.parametrize("seed", range(5))
def test_toffoli_gates_lowered_with_their_neighbours_are_exact(seed):
    circuit = random_circuit(seed, 5, 20, ("ccx", "ccz", "h", "cx", "x"))
    assert_equal(circuit, to_qiskit(lower_with_neighbours(read_circuit(circuit).circuit), 5))


def naive_depth(circuit, heads, tails):
    ends = list(heads)
    for _, wires, _ in circuit:
        for wire, end in zip(wires, [1 + max(ends[wire] for wire in wires)] * len(wires), strict=True):
            ends[wire] = end
    return max(end + tail for end, tail in zip(ends, tails, strict=True))


@pytest.mark.parametrize("seed", range(8))
def test_retiming_keeps_the_matrix_and_never_deepens(seed):
    circuit = sample(seed, 150)
    heads, tails = np.random.default_rng(seed).integers(0, 9, (2, circuit.width))
    after = retimed(circuit, Timing(heads, tails), seed)
    assert naive_depth(after, heads, tails) < naive_depth(circuit, heads, tails)
    assert_equal(to_qiskit(circuit), to_qiskit(after))


def test_a_walk_that_knows_slack_ends_shallower():
    depths = np.zeros(2)
    for seed, minds in product(range(8), (0, 1)):
        circuit = sample(seed, 200)
        walk = Walk(engine().exact.rules, circuit, seed)
        if minds:
            walk.price_slack(Timing.alone(circuit.width))
        walk.anneal(60_000, 400, 50)
        depths[minds] += depth(walk.to_circuit())
        assert_equal(to_qiskit(circuit), to_qiskit(walk.to_circuit()))
    assert depths[1] < 0.9 * depths[0]
