"""The nodes of a skeleton as the compiled search holds them: by wire, in layers that fit a word."""

import numpy as np

# This mirrors the struct in records.pxd.
_FIELDS = ("node", "layer", "age", "other", "other_layer", "other_bit", "other_age", "target")
LINK = np.dtype([*((name, "i4") for name in _FIELDS), ("weight", "f4"), ("usual", "f4")])
_MOST_IN_A_LAYER = 64


class Layers:
    """`links` has each end of each node, sorted by wire and layer. Layer k begins at `starts[k]`.

    A link's `age` counts the earlier layers that need an edge. Each wire ends with a layer of one link, which has no
    node. Its `target`, a column of the topology's `gaps`, is where the wire is to end, and its `other` is one more
    wire that stays on qubit 0. `endings` gives those targets, with 0 for a wire that may end anywhere.
    """

    def __init__(self, nodes: np.ndarray, endings: np.ndarray) -> None:
        count, ends = len(endings), 2 * len(nodes)
        self.nodes, self.width = np.ascontiguousarray(nodes), count + 1
        wires = np.concatenate([nodes["wires"].ravel(), np.arange(self.width)])
        order = np.argsort(wires, kind="stable")
        labels = np.concatenate([nodes["layers"].ravel(), -1 - np.arange(self.width)])[order]
        positions = np.arange(len(order))
        bits = (positions - np.maximum.accumulate(positions * (np.diff(labels, prepend=0) != 0))) % _MOST_IN_A_LAYER
        self.starts = np.append(np.flatnonzero(bits == 0), len(order)).astype(np.int32)
        self.link_of = np.argsort(order).astype(np.int32)
        is_end = order >= ends
        partners = self.link_of[np.where(is_end, len(order) - 1, order ^ 1)]
        needs_edge = np.append(np.repeat(nodes["cx"], 2), np.zeros(self.width))[order] > 0
        ages = np.cumsum(needs_edge & (bits == 0)) - needs_edge
        links = self.links = np.zeros(len(order), LINK)
        links["node"], links["layer"], links["age"] = np.where(is_end, -1, order // 2), np.cumsum(bits == 0) - 1, ages
        links["other"], links["other_bit"] = wires[order][partners], bits[partners]
        links["other_layer"], links["other_age"] = links["layer"][partners], ages[partners]
        links["target"][is_end] = np.append(endings, 0)
        self.last_layers = np.ascontiguousarray(links["layer"][is_end])
        self.first_layers = np.append(0, self.last_layers[:-1] + 1).astype(np.int32)
        sizes = np.diff(self.starts)[links["layer"]]
        self.crowds = np.where(needs_edge, np.sqrt(sizes * sizes[partners]), 0).astype(np.float32)
