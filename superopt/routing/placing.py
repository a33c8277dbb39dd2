"""Qubits for a program: by Qiskit's VF2 within a bound, for wires that any will do for, and in connected patches."""

import math
import random
from collections.abc import Sequence

import numpy as np
from qiskit.circuit import QuantumCircuit, QuantumRegister
from qiskit.converters import circuit_to_dag
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import VF2Layout

from superopt.circuit.coupling import Pair
from superopt.circuit.device import Device
from superopt.routing.embedding import Demands

_VF2_CALLS = 200_000
_PATCH_TRIES, _PATCH_WORK = 2, 4000
# What an edge is taken to cost where the device does not say.
_USUAL_NOISE = 1e-2


def _coupling_map(device: Device, qubits: Sequence[int]) -> CouplingMap:
    """Return the edges among these qubits, renumbered from 0."""
    coupling, number_of = CouplingMap(), {qubit: number for number, qubit in enumerate(qubits)}
    coupling.graph.add_nodes_from(range(len(qubits)))
    edges = [(number_of[a], number_of[b]) for a, b in device.edges if a in number_of and b in number_of]
    coupling.graph.add_edges_from_no_data(edges)
    return coupling


def filled(places: dict[int, int], demands: Demands, count: int, device: Device) -> list[int]:
    """Return a qubit for each of so many wires: those that have none yet get the best that are free."""
    places, is_free = dict(places), np.ones(device.size, bool)
    is_free[list(places.values())] = False
    for wire in sorted({*range(count)} - places.keys(), key=lambda wire: wire not in demands.wires):
        free = np.flatnonzero(is_free)
        places[wire] = int(free[np.argmin(demands.wires[wire][free])] if wire in demands.wires else free[0])
        is_free[places[wire]] = False
    return [places[wire] for wire in range(count)]


def vf2_places(demands: Demands, device: Device, seed: int) -> dict[int, int] | None:
    """Return qubits on which the wires that gates join need no swap, if any are found."""
    qubits = sorted(device.qubits)
    search = VF2Layout(_coupling_map(device, qubits), seed=seed, call_limit=_VF2_CALLS, max_trials=1)
    wires = sorted({wire for pair in demands.pairs for wire in pair})
    circuit, number_of = QuantumCircuit(QuantumRegister(len(wires), "q")), {wire: k for k, wire in enumerate(wires)}
    for first, second in demands.pairs:
        circuit.cx(number_of[first], number_of[second])
    search.run(circuit_to_dag(circuit, copy_operations=False))
    layout = search.property_set["layout"]
    return layout and {wire: qubits[layout[qubit]] for wire, qubit in zip(wires, circuit.qubits, strict=True)}


def patches(device: Device, count: int, generator: random.Random) -> list[list[int]]:
    """Return connected sets of so many qubits, the best first: compact, and with good edges."""
    prices = {
        (inside, new): (calibration.noise if device.has_rates else _USUAL_NOISE)
        + 2 * device.qubits[new].noise
        + (device.calibration_of("measure", (new,)).noise + (not device.can_run("measure", (new,)))) / 20
        for (inside, new), calibration in device.edges.items()
    }
    tries = min(_PATCH_TRIES * device.size, _PATCH_WORK // max(count, count**2 // 16, 16) + 1)
    grown = (_grown(device, seed, count, prices, generator) for seed in generator.choices(list(device.qubits), k=tries))
    distinct = {frozenset(patch): patch for patch in grown if len(patch) == count}
    return sorted(distinct.values(), key=lambda patch: _mean_path_price(patch, prices, device.neighbours))


def _grown(device: Device, seed: int, count: int, prices: dict[Pair, float], generator: random.Random) -> list[int]:
    """Return a patch in an order that walks along it, which suits circuits whose neighbours interact most."""
    near, pull = device.neighbours, generator.uniform(0, 0.6) * (device.typical_edge.noise or _USUAL_NOISE)
    depth, border = {seed: 0}, {other: (prices[seed, other], seed) for other in near[seed]}
    while border and len(depth) < count:
        chosen = min(border, key=lambda qubit: border[qubit][0] * generator.uniform(1, 1.5))
        depth[chosen] = depth[border.pop(chosen)[1]] + 1
        for other in near[chosen]:
            offer = (prices[chosen, other] + pull * depth[chosen], chosen)
            if other not in depth and offer < border.get(other, (math.inf, 0)):
                border[other] = offer
    order, stack = [], [max(depth, key=depth.__getitem__)]
    while stack:
        if (qubit := stack.pop()) not in order:
            order.append(qubit)
            stack += [other for other in near[qubit] if other in depth]
    return order


def _mean_path_price(patch: list[int], prices: dict[Pair, float], near: dict[int, list[int]]) -> float:
    """Return the mean price of the best path between two of its qubits."""
    table, number_of = np.full((len(patch), len(patch)), math.inf), {qubit: k for k, qubit in enumerate(patch)}
    for first, second in ((a, b) for a in patch for b in near[a] if b in number_of):
        table[number_of[first], number_of[second]] = prices[first, second]
    np.fill_diagonal(table, 0)
    for via in range(len(patch)):
        table = np.minimum(table, table[:, [via]] + table[[via]])
    return float(table.mean())
