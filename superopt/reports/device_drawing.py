"""The report's picture of a device, with the qubits and edges that a result uses."""

from collections import Counter

import numpy as np

from superopt.algebra.graphs import distances_in
from superopt.circuit.device import Device
from superopt.formats.program import Program
from superopt.reports.drawing import svg
from superopt.routing.noise import Operations

# In pixels: the length of an edge, and the radius of a qubit.
_EDGE, _RADIUS = 32, 11
_ROUNDS = 200
LEGEND = (
    "A filled qubit is where one of the circuit's starts, and a tinted one is used on the way. "
    "An edge is the thicker the more gates it runs, and dashed if it is broken. Point at either for its figures."
)


def device_drawing(device: Device, result: Program) -> str:
    operations, layouts = Operations.of(result, result.circuit), result.layouts_or_identity
    uses: Counter[tuple[int, ...]] = Counter()
    for (_, qubits), count in zip(operations.distinct, operations.counts.tolist(), strict=True):
        uses[tuple(sorted(qubits))] += count
    listed = {tuple(sorted(each)) for sites in device.sites.values() for each in sites or () if len(each) == 2}
    listed = {edge for edge in listed if edge[1] < device.size} | {edge for edge in device.edges if edge[0] < edge[1]}
    used, points = {qubit for qubits in uses for qubit in qubits}, _EDGE * _coordinates(device, listed) + _RADIUS + 4
    starts, ends = ({qubit: k for k, qubit in enumerate(each[: layouts.qubits])} for each in layouts[:2])
    edges = sorted(listed, key=lambda edge: (uses[edge], edge))
    parts = []
    for edge in (each for each in edges if uses[each] or not device.is_complete):
        ((x, y), (u, v)), own = points[[*edge]], device.edges.get((edge[0], edge[1]))
        thickness = 1.5 + 5.5 * uses[edge] / uses[edges[-1]] if uses[edge] else 1
        state = "broken" if own is None else f"{uses[edge]:,} gates" + f", error rate {own.error:.2g}" * bool(own.error)
        title, kind = f"{edge[0]} to {edge[1]}: {state}", "edge" if uses[edge] else "grid" if own else "grid broken"
        parts.append(
            f'<path class="{kind}" stroke-width="{thickness:.1f}" '
            f'd="M{x:.1f} {y:.1f}L{u:.1f} {v:.1f}"><title>{title}</title></path>'
        )
    for qubit, (x, y) in enumerate(points):
        kind = "start" if qubit in starts else "used" if qubit in used else "spare"
        notes = [
            f", qubit {own[qubit]} {verb} here" for own, verb in ((starts, "starts"), (ends, "ends")) if qubit in own
        ]
        parts.append(
            f'<g class="qubit {kind}"><title>${qubit}{"".join(notes)}</title>'
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{_RADIUS}"/><text x="{x:.1f}" y="{y:.1f}">{qubit}</text></g>'
        )
    width, height = np.ceil(points.max(axis=0) + _RADIUS + 4).astype(int).tolist()
    return svg(width, height, "the device", parts)


def _coordinates(device: Device, edges: set[tuple[int, ...]]) -> np.ndarray:
    """Return points whose distances are close to those on the device, in edges, by stress majorisation."""
    size, near = device.size, dict[int, list[int]]()
    for first, second in edges:
        near.setdefault(first, []).append(second)
        near.setdefault(second, []).append(first)
    hops = distances_in(near, size)
    if size < 3 or device.is_complete:
        turns = 2 * np.pi * np.arange(size) / size
        points = max(size / 6, 0.6) * np.column_stack([np.cos(turns), np.sin(turns)])
        return points - points.min(axis=0)
    is_joined = hops < size
    wanted = np.where(is_joined, hops, hops[is_joined].max() / 2 + 2).astype(float)
    centred = np.eye(size) - 1 / size
    values, vectors = np.linalg.eigh(-centred @ wanted**2 @ centred / 2)
    points = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1])) + np.random.default_rng(0).normal(0, 0.01, (size, 2))
    weights = np.where(wanted > 0, np.maximum(wanted, 1) ** -2.0, 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(min(_ROUNDS, 10**7 // size**2)):
        pulls = weights * wanted / np.maximum(np.hypot(*(points[:, None] - points).T), 1e-9)
        points = inverse @ (pulls.sum(axis=1, keepdims=True) * points - pulls @ points)
    return points - points.min(axis=0)
