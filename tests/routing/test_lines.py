import numpy as np
import pytest
from qiskit.transpiler import CouplingMap
from skeletons import HEAVY_HEX, device_of

from superopt.circuit.costs import Cost
from superopt.routing.annealing import annealed
from superopt.routing.lines import LinePrices, find_line
from superopt.routing.topology import Topology


def topology_of(coupling, cost="two-qubit"):
    return Topology.of(device_of(coupling), Cost(cost))


@pytest.mark.parametrize("may_hang", [False, True])
def test_a_line_is_made_of_the_edges_of_the_device(may_hang):
    topology, uses = topology_of(CouplingMap.from_heavy_hex(5)), np.arange(30, 0, -1)
    qubits, parents = find_line(topology, LinePrices(2 * uses, uses if may_hang else None), 1e5, 1)
    assert len(set(qubits)) == 30 and all(topology.is_edge[qubits[k], qubits[parents[k]]] for k in range(1, 30))
    assert (parents != list(range(-1, 29))) == may_hang


def test_a_ring_closes_and_a_star_has_no_long_line():
    topology = topology_of(CouplingMap.from_grid(4, 4))
    qubits, _ = find_line(topology, LinePrices(np.ones(14), closing=2), 1e5, 0)
    assert topology.is_edge[qubits[0], qubits[-1]]
    assert find_line(topology_of(CouplingMap([(0, k) for k in range(1, 6)])), LinePrices(np.ones(4)), 1e4, 0) is None


def test_the_line_with_least_noise_is_that_of_an_exhaustive_search():
    topology = topology_of(HEAVY_HEX, "noise")
    paths = [[qubit] for qubit in range(topology.size)]
    for _ in range(5):
        paths = [
            [*path, new] for path in paths for new in np.flatnonzero(topology.is_edge[path[-1]]) if new not in path
        ]
    qubits, _ = find_line(topology, LinePrices(np.ones(6)), 1e5, 0)
    noises = [topology.noise[path[:-1], path[1:]].sum() for path in (qubits, *paths)]
    assert noises[0] == pytest.approx(min(noises))


def test_annealing_finds_a_shuffled_grid_again():
    topology, shuffled = topology_of(CouplingMap.from_grid(4, 4)), np.random.default_rng(0).permutation(16)
    places = annealed(topology.is_edge * 1.0, np.zeros(16, bool), topology, shuffled, 1.0, 1.0, 2e5, 0)
    assert np.array_equal(topology.is_edge[np.ix_(places, places)], topology.is_edge)
