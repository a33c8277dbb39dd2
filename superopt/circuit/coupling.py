"""Which pairs of wires a gate may join."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from superopt.circuit.circuit import Circuit, joined
from superopt.circuit.gates import FENCE
from superopt.circuit.repeats import distinct_rows

Pair = tuple[int, int]


@dataclass(frozen=True)
class Coupling:
    """Ordered pairs. A gate needs the pair (earlier port, later port) for every two of its ports."""

    pairs: frozenset[Pair]

    @classmethod
    def used_by(cls, circuit: Circuit, as_ordered: bool = False) -> "Coupling":
        """Return the pairs that its gates join. Unless `as_ordered`, symmetric ports use both directions."""
        is_multi_qubit = (circuit.gates["arity"] > 1) & (circuit.gates["kind"] != FENCE)
        rows = np.column_stack([circuit.gates["kind"][is_multi_qubit], circuit.gates["wires"][is_multi_qubit]])
        pairs: set[Pair] = set()
        for kind, *wires in rows[distinct_rows(rows)[1]].tolist():
            gate_type = circuit.types[kind]
            pairs.update(combinations(wires[: gate_type.arity], 2))
            if not as_ordered:
                pairs.update(permutations([wires[port] for port in gate_type.symmetric], 2))
        return cls(frozenset(pairs))

    def allows(self, circuit: Circuit) -> bool:
        return Coupling.used_by(circuit, as_ordered=True).pairs <= self.pairs

    def oriented(self, circuit: Circuit) -> Circuit:
        """Return it with each symmetric two-qubit gate turned round if only the other direction is listed."""
        is_symmetric = np.array([each.arity == len(each.symmetric) == 2 for each in circuit.types])
        rows = np.flatnonzero(is_symmetric[circuit.gates["kind"]])
        pairs = circuit.gates["wires"][rows, :2].tolist()
        if len(rows):
            rows = rows[
                [(first, second) not in self.pairs and (second, first) in self.pairs for first, second in pairs]
            ]
        if not len(rows):
            return circuit
        gates = joined([circuit.gates])
        gates["wires"][rows, :2] = gates["wires"][rows, 1::-1]
        return circuit.with_gates(gates)

    def undirected(self) -> "Coupling":
        return self.with_pairs((second, first) for first, second in self.pairs)

    def with_pairs(self, pairs: Iterable[Pair]) -> "Coupling":
        return Coupling(self.pairs.union(pairs))

    def to_array(self) -> np.ndarray:
        return np.array(sorted(self.pairs), np.int32).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class WeightedCoupling:
    """A coupling as a search holds it: sorted `pairs`, and perhaps how dear gates are on each pair and each wire.

    A scale of 1 is the typical cost of a gate.
    """

    pairs: np.ndarray
    pair_scales: np.ndarray | None = None
    wire_scales: np.ndarray | None = None

    def on_wires(self, wires: np.ndarray) -> "WeightedCoupling":
        """Return the part among the sorted `wires`, renumbered from 0."""
        inside = np.isin(self.pairs, wires).all(axis=1)
        pairs = np.searchsorted(wires, self.pairs[inside])
        if self.pair_scales is None or self.wire_scales is None:
            return WeightedCoupling(pairs)
        return WeightedCoupling(pairs, self.pair_scales[inside], self.wire_scales[wires])

    def matrix(self, width: int) -> np.ndarray:
        """Return, by first and second wire, the scale of a gate between them, or 0 if there may be none."""
        matrix = np.zeros((width, width), np.float32)
        matrix[self.pairs[:, 0], self.pairs[:, 1]] = 1 if self.pair_scales is None else self.pair_scales
        return matrix

    def scales(self, circuit: Circuit) -> np.ndarray | None:
        """Return the scale of each gate, if they differ."""
        if self.pair_scales is None or self.wire_scales is None or not len(self.pairs):
            return None
        wires = circuit.gates["wires"].astype(np.int64)
        codes = self.pairs[:, 0].astype(np.int64) << 32 | self.pairs[:, 1]
        places = np.searchsorted(codes, wires[:, 0] << 32 | wires[:, 1]).clip(max=len(codes) - 1)
        return np.where(wires[:, 1] < 0, self.wire_scales[wires[:, 0]], self.pair_scales[places])
