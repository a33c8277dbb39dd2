import heapq
import random
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
from oracles import MIXED, assert_equal, random_circuit
from qiskit import QuantumCircuit
from qiskit.circuit.library import PermutationGate
from qiskit.transpiler import CouplingMap
from skeletons import GRID, HEAVY_HEX, LINE, all_places, assert_is_a_route, router_and_problem

from superopt.checker.chain import equal_under_layouts
from superopt.formats.reader import read_circuit
from superopt.routing.beam import SwapBeam
from superopt.routing.problem import Effort, with_nodes
from superopt.routing.retracing import repetition_in
from superopt.routing.trials import Standings, Trials, first_route
from superopt.routing.tuning import TIMED_PRESETS, RoutingTuning, varied

COSTS = ("two-qubit", "two-qubit-depth", "noise")


def commuting_mix(seed, qubits, size):
    """Interactions about every axis and with either sign, so that layers form and break."""
    generator, circuit = random.Random(seed), QuantumCircuit(qubits)
    for _ in range(size):
        name = generator.choice(["rzz", "rzz", "rxx", "ryy", "rzx", "cp", "cry", "cx", "cx", "cz", "cy", "iswap"])
        angles = [generator.uniform(-3, 3)] * (name[0] == "r" or name in ("cp", "cry"))
        getattr(circuit, name)(*angles, *generator.sample(range(qubits), 2))
        getattr(circuit, generator.choice(["x", "y", "s", "t", "h", "sx", "id", "id"]))(generator.randrange(qubits))
    return circuit


def qaoa(seed, qubits, edges, rounds, has_barriers=False):
    generator, circuit = random.Random(seed), QuantumCircuit(qubits)
    pairs = generator.sample(list(combinations(range(qubits), 2)), edges)
    for _ in range(rounds):
        for pair in generator.sample(pairs, edges):
            circuit.rzz(generator.uniform(0.1, 1), *generator.sample(pair, 2))
        circuit.rx(generator.uniform(0.1, 1), range(qubits))
        if has_barriers:
            circuit.barrier()
    return circuit


def assert_routed_equal(circuit, router, route, size):
    routed = router.routed(all_places(route, size), route.operations)
    initial, final, *_ = routed.layouts
    expected = QuantumCircuit(size).compose(circuit, initial[: circuit.num_qubits])
    expected.append(PermutationGate([initial[final.index(qubit)] for qubit in range(size)]), range(size))
    assert_equal(routed.to_qiskit(), expected, up_to_phase=False)


@pytest.mark.parametrize("seed", range(24))
def test_every_kind_of_trial_gives_the_same_matrix(seed):
    circuit = commuting_mix(seed, 5 + seed % 2, 30) if seed % 4 else random_circuit(seed, 5, 40, MIXED)
    router, problem = router_and_problem(circuit, LINE, COSTS[seed % 3])
    trials = Trials(problem, Standings(), 1e6, np.inf, random.Random(seed))
    while not trials.standings.best:
        trials.explore()
    for trial in (trials.explore, trials.refine, trials.reroute_window) * 6:
        trial()
        for each in trials.standings.best:
            assert_is_a_route(each.route, problem)
    assert_routed_equal(circuit, router, trials.standings.best[0].route, 7)


@pytest.mark.parametrize("name", ["cx", "rzz", "rxx", "cry"])
def test_a_block_between_blocks_that_must_stay_is_bridged(name):
    circuit = QuantumCircuit(3)
    for _ in range(2):
        for pair in [(0, 1), (1, 2)] * 2:
            circuit.rzz(0.2, *pair), circuit.u(1, 2, 3, range(3))
        getattr(circuit, name)(*[0.4] * (name != "cx"), 0, 2), circuit.u(1, 2, 3, range(3))
    router, problem = router_and_problem(circuit, CouplingMap.from_line(3))
    problem.nodes["swap"] = 3
    route, _ = problem.search(np.array([0, 1, 2, -1, -1]), False, RoutingTuning(), Effort(50))
    assert np.any(route.operations["qubits"][:, 2] >= 0)
    assert_routed_equal(circuit, router, route, 3)


def fewest_swaps(pairs, edges, size):
    """Dijkstra's search over all layouts, for pairs that must meet in turn."""
    queue, seen = [(0, 0, places) for places in permutations(range(size))], set()
    while True:
        swaps, done, places = heapq.heappop(queue)
        while done < len(pairs) and tuple(places[wire] for wire in pairs[done]) in edges:
            done += 1
        if done == len(pairs):
            return swaps
        for a, b in edges if (done, places) not in seen else ():
            heapq.heappush(queue, (swaps + 1, done, tuple(b if p == a else a if p == b else p for p in places)))
        seen.add((done, places))


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_as_few_swaps_as_an_exhaustive_search(seed):
    generator, circuit, pairs = random.Random(seed), QuantumCircuit(5), [(0, 1)]
    while len(pairs) < 12:  # each shares one wire with the last, so that their order is fixed
        pairs.append((generator.choice(pairs[-1]), generator.choice([*{*range(5)} - {*pairs[-1]}])))
    for pair in pairs:
        circuit.u(1, 2, 3, pair), circuit.cx(*pair)
    _, problem = router_and_problem(circuit, line := CouplingMap.from_line(5))
    problem.nodes["swap"], problem.nodes["bridge"] = 3, 0
    trials = Trials(problem, Standings(), 2e7, np.inf, generator)
    for _ in range(12):
        trials.explore()
    assert trials.standings.best[0].route.cx_count == 12 + 3 * fewest_swaps(pairs, set(line.get_edges()), 5)


@pytest.mark.parametrize("seed", range(6))
def test_the_score_that_is_kept_step_by_step_ends_as_that_of_the_route(seed):
    circuit = commuting_mix(seed, 12, 120).measure_all(inplace=False)
    _, problem = router_and_problem(circuit, HEAVY_HEX, COSTS[seed % 2 * 2])
    topology, tuning = problem.topology, varied(RoutingTuning(), random.Random(seed), False)._replace(depth_weight=0)
    beam = SwapBeam(problem.forward, topology, tuning, problem.unplaced, 5, seed)
    route, spent = problem.route(beam.search(np.inf, bool)), 0.0
    for _, (first, second, middle), _, cx in route.operations.tolist():
        edges = [(first, second)] if middle < 0 else [(first, middle), (middle, second)]
        spent += cx * np.mean([topology.scales[edge] for edge in edges])
    assert beam.lowest == pytest.approx(
        spent - problem.own_cx + topology.readout_prices[route.end[:12]].sum(), abs=0.05
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_search_ends_whatever_its_tuning(seed):
    generator, tuning = random.Random(seed), TIMED_PRESETS[seed % len(TIMED_PRESETS)]
    for _ in range(20):
        tuning = varied(tuning, generator, is_timed=True)
    _, problem = router_and_problem(qaoa(seed, 17, 40, 3, seed % 2), HEAVY_HEX, COSTS[seed % 3])
    assert_is_a_route(problem.search(problem.unplaced, seed % 2, tuning, Effort(1))[0], problem)


def test_a_layer_may_have_more_nodes_than_a_word_has_bits():
    circuit = QuantumCircuit(70)
    circuit.cx(range(1, 70), 0)
    _, problem = router_and_problem(circuit, CouplingMap.from_grid(9, 9))
    assert_is_a_route(first_route(problem, 1), problem)


@pytest.mark.parametrize(("rounds", "has_barriers"), [(2, False), (3, True), (4, False)])
def test_repeated_rounds_cost_as_much_as_the_first(rounds, has_barriers):
    circuit = qaoa(rounds, 7, 14, rounds, has_barriers)
    router, problem = router_and_problem(circuit, LINE)
    repetition = repetition_in(problem)
    first = first_route(repetition.first, 0)
    assert_is_a_route(route := repetition.retraced(first, problem), problem)
    assert route.cx_count == rounds * first.cx_count
    assert_routed_equal(circuit, router, route, 7)


def test_rounds_that_do_not_commute_are_not_retraced():
    circuit = QuantumCircuit(4)
    for pair in [(0, 1), (1, 2), (2, 3), (3, 0)] * 2:
        circuit.u(1, 2, 3, pair), circuit.cx(*pair)
    assert repetition_in(router_and_problem(circuit, GRID)[1]) is None


def test_windows_improve_a_poor_route_and_keep_the_rest_of_it_valid():
    _, problem = router_and_problem(commuting_mix(1, 9, 150), GRID)
    trials = Trials(problem, Standings(), 1e6, np.inf, random.Random(0))
    poor = trials.search(problem.unplaced, False, RoutingTuning(decay=0.3, focus=1), "as needed", 1).route
    for _ in range(30):
        trials.reroute_window()
    assert_is_a_route(route := trials.standings.best[0].route, problem)
    assert route.cx_count < poor.cx_count


def test_each_goal_gets_the_best_route_for_itself():
    scores = []
    for cost in COSTS[:2]:
        _, problem = router_and_problem(qaoa(0, 40, 90, 1), CouplingMap.from_heavy_hex(5), cost)
        trials = Trials(problem, Standings(), 2e7, np.inf, random.Random(0))
        for _ in range(25):
            trials.explore()
        scores.append(trials.standings.best[0].route.score)
    (fewest_gates, its_depth, _), (least_depth, its_gates, _) = scores
    assert fewest_gates < its_gates and least_depth < its_depth


@pytest.mark.parametrize("seed", range(8))
def test_the_checker_refuses_a_route_that_takes_too_much_for_commuting(seed):
    circuit = qaoa(seed, 6, 9, 2)
    router, problem = router_and_problem(circuit, LINE)
    source, route = read_circuit(circuit), first_route(problem, seed)
    assert equal_under_layouts(source, router.routed(all_places(route, 7), route.operations))
    nodes = problem.nodes.copy()
    nodes["layers"] = nodes["wires"]  # as though both rounds were one layer
    route = first_route(replace(problem, nodes=nodes[::-1].copy()), seed)
    operations = with_nodes(route.operations, np.arange(len(nodes))[::-1])
    assert not equal_under_layouts(source, router.routed(all_places(route, 7), operations))
