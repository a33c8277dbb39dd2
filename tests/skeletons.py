"""Small routing problems, and a judge of routes that shares nothing with the router."""

import random

import numpy as np
from qiskit.transpiler import CouplingMap

from superopt.circuit.costs import Cost
from superopt.circuit.device import Calibration, Device
from superopt.formats.reader import read_circuit
from superopt.routing.problem import RoutingProblem
from superopt.routing.router import Router
from superopt.routing.topology import Topology

LINE, GRID, HEAVY_HEX = CouplingMap.from_line(7), CouplingMap.from_grid(3, 3), CouplingMap.from_heavy_hex(3)


def device_of(coupling, seed=0):
    generator, size = random.Random(seed), coupling.size()
    rates = {frozenset(edge): Calibration(generator.uniform(2e-3, 2e-2), 1e-7) for edge in coupling.get_edges()}
    edges = {pair: own for edge, own in rates.items() for pair in (tuple(sorted(edge)), tuple(sorted(edge))[::-1])}
    readout = {("measure", (qubit,)): Calibration(generator.uniform(0.01, 0.1)) for qubit in range(size)}
    qubits = dict.fromkeys(range(size), Calibration(1e-4, 3e-8))
    return Device(size, qubits, edges, calibrations=readout, idle_rates=dict.fromkeys(qubits, 3e3))


def router_and_problem(circuit, coupling, cost="two-qubit"):
    program, device = read_circuit(circuit), device_of(coupling)
    nam, phase = program.circuit.to_nam()
    topology = Topology.of(device, Cost(cost))
    router = Router(program.rewritten(nam, phase), device, topology, resynthesises=True)
    return router, RoutingProblem(router.skeleton.nodes, router.measured, topology)


def all_places(route, size):
    free = iter(sorted({*range(size)} - {*route.start.tolist()}))
    return [qubit if qubit >= 0 else next(free) for qubit in route.start[:-2].tolist()]


def assert_is_a_route(route, problem):
    """Every node runs once, on the qubits that its wires are on, after the earlier layers of those wires."""
    nodes, is_edge, layers = problem.nodes, problem.topology.is_edge, {}
    holders = {qubit: wire for wire, qubit in enumerate(route.start.tolist()) if qubit >= 0}
    numbers = route.operations["node"]
    assert sorted(numbers[numbers >= 0]) == list(range(len(nodes)))
    for node, (first, second, middle), swaps, cx in route.operations.tolist():
        own = nodes[node] if node >= 0 else None
        for wire, layer in zip(own["wires"], own["layers"], strict=True) if own else ():
            assert layer >= layers.get(wire, 0)
            layers[wire] = layer
        if own and own["cx"]:
            assert [holders[first], holders[second]] == own["wires"].tolist()
            assert cx == own["cx"] + swaps * own["swap"] + (middle >= 0) * own["bridge"]
        if cx or swaps:
            assert is_edge[first, second] if middle < 0 else is_edge[first, middle] and is_edge[middle, second]
        if swaps:
            holders[first], holders[second] = holders.get(second), holders.get(first)
    assert all(holders[route.end[wire]] == wire for wire in np.flatnonzero(route.start >= 0))
