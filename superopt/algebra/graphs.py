"""Components and distances of undirected graphs."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

Neighbours = Mapping[int, Sequence[int]]
_LARGEST_FOR_FLOYD = 200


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
    lengths = np.full((size, size), np.inf)
    for vertex, near in neighbours.items():
        lengths[vertex, list(near)] = 1
    return np.minimum(path_lengths(lengths), size).astype(np.int32)


def path_lengths(edges: np.ndarray) -> np.ndarray:
    """Return the shortest paths, given the positive lengths of the edges, which are infinite where there are none."""
    if len(edges) > _LARGEST_FOR_FLOYD:
        from scipy.sparse import csgraph, csr_array  # slow to import

        return csgraph.shortest_path(csr_array(np.where(np.isfinite(edges), edges, 0).astype(float)), "D")
    lengths = np.array(edges, np.float32)
    np.fill_diagonal(lengths, 0)
    for via in range(len(lengths)):
        np.minimum(lengths, lengths[:, via, None] + lengths[via], out=lengths)
    return lengths
