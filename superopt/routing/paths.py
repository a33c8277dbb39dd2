"""Shortest paths on a device."""

from functools import lru_cache

import numpy as np

from superopt.algebra.graphs import distances_in
from superopt.circuit.device import Device


@lru_cache(maxsize=8)
def distances_on(device: Device) -> np.ndarray:
    """Return how many edges lie between each two qubits, or the device's size if no path joins them."""
    return distances_in(device.neighbours, device.size)


def shortest_path(device: Device, start: int, end: int) -> list[int]:
    path, distances = [start], distances_on(device)[end]
    while (last := path[-1]) != end:
        path.append(min(device.neighbours[last], key=lambda qubit: (distances[qubit], device.edges[last, qubit])))
    return path
