"""Components and distances of undirected graphs."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

Neighbours = Mapping[int, Sequence[int]]


def component_labels(size: int, edges: Iterable[Sequence[int]]) -> np.ndarray:
    """Return a label for each vertex below `size`, which is the same for those that a path joins."""
    labels = np.arange(size)
    for first, second in edges:
        if labels[first] != labels[second]:
            labels[labels == labels[first]] = labels[second]
    return labels


def components_of(neighbours: Neighbours) -> list[list[int]]:
    """Return the connected components, the largest first."""
    edges = ((vertex, other) for vertex, near in neighbours.items() for other in near)
    labels, components = component_labels(max(neighbours, default=0) + 1, edges).tolist(), dict[int, list[int]]()
    for vertex in neighbours:
        components.setdefault(labels[vertex], []).append(vertex)
    return sorted(map(sorted, components.values()), key=len, reverse=True)


def distances_in(neighbours: Neighbours, size: int) -> np.ndarray:
    """Return the distances between the vertices below `size`, with `size` where there is no path."""
    from scipy.sparse import csgraph, csr_array  # slow to import

    adjacent = np.zeros((size, size), bool)
    for vertex, near in neighbours.items():
        adjacent[vertex, list(near)] = True
    return np.minimum(csgraph.shortest_path(csr_array(adjacent), "D", unweighted=True), size).astype(np.int32)
