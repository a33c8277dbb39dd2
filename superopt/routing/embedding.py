"""Finds the qubits of a device on which a program needs no swap and has the least noise, by a beam search.

The noise is taken as a sum over qubits and edges, with waiting times as they are where the program stands.
"""

from dataclasses import dataclass

import numpy as np

from superopt.algebra.graphs import components_of, distances_in
from superopt.circuit.circuit import Circuit
from superopt.circuit.coupling import Pair
from superopt.circuit.device import Device
from superopt.formats.program import Program
from superopt.routing.noise import Operations
from superopt.routing.paths import distances_on
from superopt.routing.topology import ELSEWHERE

# States in the beam times the square of the qubits to place, and the most states.
_WORK, _WIDEST = 8_000_000, 5000
# The most ways to extend a state, on average.
_BRANCHES = 6
# Gates that devices make by a change of frame.
_VIRTUAL = ("rz", "p", "u1", "z", "s", "sdg", "t", "tdg")


@dataclass(frozen=True)
class Demands:
    """What each wire of a program would cost on each qubit, and how much it uses each pair of wires.

    An ordered pair has its number of gates, and the number of qubits that wait for them.
    """

    wires: dict[int, np.ndarray]
    pairs: dict[Pair, tuple[float, float]]

    @classmethod
    def of(cls, program: Program, circuit: Circuit, device: Device) -> "Demands":
        operations, fences = Operations.of(program, circuit), {fence.operation.name for fence in program.fences}
        usable = [qubit in device.qubits for qubit in range(device.size)]
        idle_rates = np.array([device.idle_rates.get(qubit, 0.0) for qubit in range(device.size)])
        rows = {name: _row(device, name if name in fences else None) for name in {*dict(operations.distinct)}}
        usual = {name: float(np.median(row[1])) * (name not in _VIRTUAL) for name, row in rows.items()}
        durations = [device.typical_edge.duration if at[1:] else usual[name] for name, at in operations.distinct]
        idle_rate = np.median(idle_rates)
        idle, delayed = operations.schedule(durations, circuit.width)
        used = sorted({wire for _, qubits in operations.distinct for wire in qubits})
        wires = {wire: np.where(usable, idle[wire] * idle_rates, np.inf) for wire in used}
        pairs: dict[Pair, tuple[float, float]] = {}
        for (name, qubits), count, waiting in zip(operations.distinct, operations.counts, delayed, strict=True):
            if len(qubits) == 1 and name not in _VIRTUAL:
                wires[qubits[0]] += count * rows[name][0] + waiting * idle_rate * rows[name][1]
            elif len(qubits) == 2 and (name not in fences or device.sites.get(name) is not None):
                pair = qubits[0], qubits[1]
                pairs[pair] = tuple(np.add(pairs.get(pair, (0, 0)), (count, waiting)))
        return cls(wires, pairs)

    @property
    def neighbours(self) -> dict[int, list[int]]:
        near: dict[int, list[int]] = {wire: [] for wire in self.wires}
        for first, second in sorted({(min(pair), max(pair)) for pair in self.pairs}):
            near[first].append(second)
            near[second].append(first)
        return near


def _row(device: Device, fence: str | None) -> np.ndarray:
    """Return, by qubit, the noise and the duration of a fence of that name, or else of a gate."""
    row = np.zeros((2, device.size))
    for qubit, single in device.qubits.items():
        calibration = single if fence is None else device.calibration_of(fence, (qubit,))
        is_missing = fence is not None and not device.can_run(fence, (qubit,))
        row[:, qubit] = calibration.noise + ELSEWHERE * is_missing, calibration.duration
    return row


def embeddings(demands: Demands, device: Device, count: int) -> list[dict[int, int]]:
    """Return up to so many ways to give each wire a qubit, the best first. It may miss them all."""
    near, size = demands.neighbours, device.size
    degrees = np.array([len(device.neighbours.get(qubit, ())) for qubit in range(size)])
    needed = sorted(map(len, near.values()), reverse=True)
    if len(near) > len(device.qubits) or np.any(np.sort(degrees)[::-1][: len(near)] < needed):
        return []
    adjacent, noise, waits = _edge_tables(device)
    order, width = _order(near), min(_WIDEST, _WORK // (len(near) ** 2 + 1) + count)
    apart = distances_in(near, max(near, default=0) + 1)
    apart = np.where(apart == len(apart), size, apart)
    states: np.ndarray = np.zeros((1, 0), np.int32)
    costs: np.ndarray = np.zeros(1)
    for step, wire in enumerate(order):
        earlier = [place for place, other in enumerate(order[:step]) if other in near[wire]]
        most = max(count, _BRANCHES * width // (adjacent.shape[1] if earlier else size))
        states, costs = states[:most], costs[:most]
        options = adjacent[states[:, earlier[0]]] if earlier else np.tile(np.arange(size), (len(states), 1))
        parents, slots = np.nonzero((options >= 0) & (degrees[options] >= len(near[wire])))
        qubits = options[parents, slots]
        # Wires can be no further apart on the device than in the program.
        distances = distances_on(device)[qubits[:, None], states[parents]]
        fits = np.all((distances > 0) & (distances <= apart[wire, order[:step]]), axis=1)
        parents, qubits = parents[fits], qubits[fits]
        totals = costs[parents] + demands.wires[wire][qubits]
        for place in earlier:
            for way in (1, -1):
                gates, waiting = demands.pairs.get((order[place], wire)[::way], (0, 0))  # type: ignore[arg-type]
                edges = (states[parents, place], qubits)[::way]
                totals += gates * noise[edges] + waiting * waits[edges] if gates else 0
        best = np.argsort(totals, kind="stable")[: min(width, int(np.isfinite(totals).sum()))]
        states, costs = np.column_stack([states[parents[best]], qubits[best]]), totals[best]
    return [dict(zip(order, state, strict=True)) for state in states[:count].tolist()]


def _edge_tables(device: Device) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each qubit's neighbours, padded with -1; and by edge, the noise of a gate and of waiting for it."""
    adjacent = np.full((device.size, max(map(len, device.neighbours.values()), default=0)), -1, np.int32)
    for qubit, near in device.neighbours.items():
        adjacent[qubit, : len(near)] = near
    noise, waits = np.zeros((2, device.size, device.size))
    idle_rate = np.median(list(device.idle_rates.values()) or [0.0])
    for edge, calibration in device.edges.items():
        noise[edge], waits[edge] = calibration.noise, calibration.duration * idle_rate
    return adjacent, noise, waits


def _order(near: dict[int, list[int]]) -> list[int]:
    """Return the wires so that each follows as many of its neighbours as can be: a wrong choice then shows soon."""
    order: dict[int, int] = {}
    for component in components_of(near):
        is_path = all(len(near[wire]) <= 2 for wire in component)
        front = {min(component, key=lambda wire: len(near[wire]) * (1 if is_path else -1)): (0, 0)}
        while front:
            del front[wire := max(front, key=front.__getitem__)]
            order[wire] = len(order)
            front |= {other: (front.get(other, (0,))[0] + 1, len(order)) for other in near[wire] if other not in order}
    return list(order)
