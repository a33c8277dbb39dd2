"""A circuit read as tables of pi/4 rotations, one for each layer, and written again with other tables."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from superopt.algebra.gf2 import bits_of, echelon, reduced
from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import CX, RZ, Gate, H, X
from superopt.rewriting.boolean_functions import BooleanFunctions
from superopt.synthesis.tcount.layers import LayerSearch
from superopt.synthesis.tcount.signatures import clifford_correction


class Tables:
    """The tables of a `nam` circuit without fences. Equal `BooleanFunctions` are one column."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit, self._functions, self._gates = circuit, BooleanFunctions(circuit), list(circuit)
        self._eighths: Counter[int] = Counter()
        self._layers: list[list[int]] = []  # what the wires carry at the end of each
        for gate, wires in self._sweep():
            if gate is None or gate.kind == H:
                self._layers.append(list(wires))
            elif _is_in_table(gate):
                parity = wires[gate.wires[0]]
                self._eighths[parity & ~1] += -gate.angle.eighths if parity & 1 else gate.angle.eighths
        self._bases = [[*reduced(echelon(each & ~1 for each in wires)).values()] for wires in self._layers]
        self.columns = [parity for parity, eighths in self._eighths.items() if eighths % 2]

    @property
    def layers(self) -> int:
        return len(self._layers)

    def search(self, room: int, seed: int) -> LayerSearch:
        size = 8 * (self._functions.count // 64 + 1)

        def as_words(parities: list[int]) -> np.ndarray:
            data = bytearray().join(parity.to_bytes(size, "little") for parity in parities)
            return np.frombuffer(data, "<u8").astype(np.uint64).reshape(-1, size // 8)

        rows = [row for basis in self._bases for row, _ in basis]
        pivots = np.array([row.bit_length() - 1 for row in rows], np.int32).reshape(self.layers, -1)
        return LayerSearch(as_words(rows), pivots, as_words(self.columns), room, seed)

    def rewritten(self, changes: np.ndarray) -> Circuit:
        """Return it with the same `h` gates, on the same parities, and a search's changes made to the rotations."""
        by_layer: defaultdict[int, Counter[int]] = defaultdict(Counter)
        for layer, coordinates, came in changes.tolist():
            by_layer[layer][coordinates] += 1 if came else -1
        eighths = self._eighths.copy()
        for layer, own in by_layer.items():
            for coordinates, turn in own.items():
                eighths[self._parity(layer, coordinates)] += turn
        for layer, own in by_layer.items():
            found = (self._coordinates(layer, parity) for parity, turn in eighths.items() if turn % 2)
            for coordinates, turn in clifford_correction(own, filter(None, found), self.circuit.width).items():
                eighths[self._parity(layer, coordinates)] += turn
        return self._with_rotations({parity: turn % 8 for parity, turn in eighths.items() if turn % 8})

    def _sweep(self) -> Iterator[tuple[Gate | None, list[int]]]:
        """Yield each gate, and then None, with what the wires carry just before."""
        wires, values = [2 << wire for wire in range(self.circuit.width)], iter(self._functions.values)
        for gate in self._gates:
            yield gate, wires
            if gate.kind == H:
                wires[gate.wires[0]] = next(values)
            elif gate.kind != RZ:
                wires[gate.wires[-1]] ^= 1 if gate.kind == X else wires[gate.wires[0]]
        yield None, wires

    def _parity(self, layer: int, coordinates: int) -> int:
        parity = 0
        for bit in bits_of(coordinates):
            parity ^= self._bases[layer][bit.bit_length() - 1][0]
        return parity

    def _coordinates(self, layer: int, parity: int) -> int:
        """Return a parity's coordinates, or 0 if it is not in the layer."""
        found = sum((parity >> row.bit_length() - 1 & 1) << index for index, (row, _) in enumerate(self._bases[layer]))
        return found if self._parity(layer, found) == parity else 0

    def _with_rotations(self, pending: dict[int, int]) -> Circuit:
        """Return it with each rotation on the first wire to carry its parity, or else in the shortest ladder."""
        carried = {
            parity & ~1
            for gate, wires in self._sweep()
            for parity in (wires if gate is None else (wires[wire] for wire in gate.wires))
        }
        ladders: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        for parity in sorted(pending.keys() - carried):
            _, layer, chosen = min(self._places(parity))
            ladders[layer].append((chosen, pending.pop(parity)))
        gates: list[Gate] = []
        layer = 0
        for gate, wires in self._sweep():
            for wire in range(len(wires)) if gate is None else gate.wires:
                if turn := pending.pop(wires[wire] & ~1, 0):
                    gates.append(Gate(RZ, (wire,), Angle(-turn % 8 if wires[wire] & 1 else turn)))
            if gate is None or gate.kind == H:
                gates += (each for chosen, turn in sorted(ladders[layer]) for each in _ladder(chosen, turn, wires))
                layer += 1
            if gate is not None and not _is_in_table(gate):
                gates.append(gate)
        return Circuit.of(gates, self.circuit.width)

    def _places(self, parity: int) -> Iterator[tuple[int, int, int]]:
        """Yield how many wires sum to the parity at the end of each layer that holds it, the layer, and those wires."""
        for layer, basis in enumerate(self._bases):
            rest, chosen = parity, 0
            for row, wires in basis:
                if rest >> row.bit_length() - 1 & 1:
                    rest, chosen = rest ^ row, chosen ^ wires
            if not rest:
                yield chosen.bit_count(), layer, chosen


def _is_in_table(gate: Gate) -> bool:
    return gate.kind == RZ and not gate.angle.rest and not gate.angle.variable


def _ladder(chosen: int, eighths: int, wires: list[int]) -> list[Gate]:
    *controls, target = members = [bit.bit_length() - 1 for bit in bits_of(chosen)]
    ladder = [Gate(CX, (wire, target)) for wire in controls]
    is_flipped = sum(wires[wire] for wire in members) & 1
    return [*ladder[::-1], Gate(RZ, (target,), Angle(-eighths % 8 if is_flipped else eighths)), *ladder]
