"""Which pairs of wires a gate may join."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from superopt.circuit.circuit import Circuit, joined
from superopt.circuit.gates import FENCE, PORTS

Pair = tuple[int, int]


@dataclass(frozen=True)
class Coupling:
    """Ordered pairs. A gate needs the pair (earlier port, later port) for every two of its ports."""

    pairs: frozenset[Pair]

    @classmethod
    def used_by(cls, circuit: Circuit, as_ordered: bool = False) -> "Coupling":
        """Unless `as_ordered`, a gate with symmetric ports counts as using both directions between them."""
        gates = circuit.gates
        pairs: set[Pair] = set()
        for first, second in combinations(range(PORTS), 2):
            rows = np.flatnonzero((gates["arity"] > second) & (gates["kind"] != FENCE))
            starts, ends = (
                gates["wires"][rows, first].astype(np.int64),
                gates["wires"][rows, second].astype(np.int64),
            )
            both = np.array([{first, second} <= set(each.symmetric) for each in circuit.types])[gates["kind"][rows]]
            codes = np.unique(np.append(starts << 32 | ends, (ends << 32 | starts)[both & (not as_ordered)]))
            pairs.update((code >> 32, code & 0xFFFFFFFF) for code in codes.tolist())
        return cls(frozenset(pairs))

    def allows(self, circuit: Circuit) -> bool:
        return Coupling.used_by(circuit, as_ordered=True).pairs <= self.pairs

    def oriented(self, circuit: Circuit) -> Circuit:
        """With each symmetric two-qubit gate turned round if only the other direction is listed."""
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


def local_matrix(pairs: np.ndarray, wires: np.ndarray) -> np.ndarray:
    """Flat, with 1 at `len(wires) * i + j` if `pairs` lets a gate join the i-th of the sorted `wires` to the j-th."""
    places = np.searchsorted(wires, pairs[np.isin(pairs, wires).all(axis=1)])
    matrix = np.zeros((len(wires), len(wires)), np.int32)
    matrix[places[:, 0], places[:, 1]] = 1
    return matrix.ravel()
