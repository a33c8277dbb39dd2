"""A circuit as a skeleton without T gates, and the parities on which those stood.

A layer is the gates before an `h`, or after the last. A parity is an integer, whose bit 0 is the constant.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from superopt.algebra.gf2 import Echelon, remainder
from superopt.circuit.circuit import Circuit, joined
from superopt.circuit.gates import CX, FENCE, RZ, Gate, H, X
from superopt.rewriting.boolean_functions import BooleanFunctions
from superopt.rewriting.cancelling import without_inverse_pairs


class Layer(NamedTuple):
    """What the wires hold at its `start`, its skeleton, and its odd `rotations`, each a parity and its eighths.

    The `h` after it is on the `wire`, and turns the parity that is `taken` into the `output`. The last has none.
    """

    start: tuple[int, ...]
    gates: list[Gate]
    rotations: list[tuple[int, int]]
    wire: int | None = None
    taken: int = 0
    output: int = 0


def labellings_of(circuit: Circuit, zeros: Collection[int]) -> Iterator[list[int]]:
    """Yield ways to name the outputs of the `h` gates.

    In the first, each is a new variable or a constant. If a value is computed again, a second has it as one parity.
    """
    fresh = [2 << circuit.width + number for number in range(int(circuit.letter_counts[H].sum()))]
    if not zeros:
        yield fresh
    values = (functions := BooleanFunctions(circuit, zeros)).values
    if zeros:
        yield [value if value < 2 else own for value, own in zip(values, fresh, strict=True)]
    if functions.count - 1 - circuit.width < sum(value > 1 for value in values):
        yield values


def layers_of(circuit: Circuit, zeros: Collection[int], outputs: Sequence[int]) -> list[Layer]:
    """Return the layers of a `nam` circuit without fences, given the outputs of its `h` gates."""
    start = [0 if wire in zeros else 2 << wire for wire in range(circuit.width)]
    is_odd = np.isin(circuit.slots(), (1, 3, 5, 7))
    wholes, skeletons = (_split(each, start, outputs) for each in (circuit, _with_shorter_layers(circuit[~is_odd])))
    return [bare._replace(rotations=whole.rotations) for whole, bare in zip(wholes, skeletons, strict=True)]


def _with_shorter_layers(circuit: Circuit) -> Circuit:
    """Return it with pairs of gates cancelled, but all its `h` gates."""
    gates = joined([circuit.gates])
    gates["kind"][gates["kind"] == H] = FENCE
    gates = joined([without_inverse_pairs(circuit.with_gates(gates)).gates])
    gates["kind"][gates["kind"] == FENCE] = H
    return circuit.with_gates(gates)


def _split(circuit: Circuit, start: Sequence[int], outputs: Sequence[int]) -> Iterator[Layer]:
    wires, following, layer = list(start), iter(outputs), Layer(tuple(start), [], [])
    for gate in circuit:
        kind, (first, *others), angle = gate
        if kind == H:
            yield layer._replace(wire=first, taken=wires[first], output=(output := next(following)))
            wires[first] = output
            layer = Layer(tuple(wires), [], [])
        elif kind == RZ and angle.eighths % 2 and not angle.rest and not angle.variable:
            layer.rotations.append((wires[first], angle.eighths))
        else:
            layer.gates.append(gate)
            if kind != RZ:
                wires[gate.wires[-1]] ^= wires[first] if others else 1
    yield layer


class Window:
    """Layers in a row, in variables that are numbered backward from its end: the last that `h` takes away comes first.

    An `h` *retires* a variable if its input is no sum of later values. A parity can be had until its highest bit is
    retired, and no longer.
    """

    def __init__(self, layers: Sequence[Layer]) -> None:
        self.source, self.width = layers, len(layers[0].start)
        self._rows: Echelon = {}
        for parity in _end_of(layers[-1]):
            self._add_variable(parity)
        self.retires = [layer.wire is not None and self._add_variable(layer.taken) for layer in reversed(layers)][::-1]
        self.variables = len(self._rows)
        self.start = list(map(self._renamed, layers[0].start))
        self.layers = [
            layer._replace(
                rotations=[(self._renamed(parity), eighths) for parity, eighths in layer.rotations],
                taken=self._renamed(layer.taken),
                output=self._renamed(layer.output),
            )
            for layer in layers
        ]

    @cached_property
    def measurable(self) -> int:
        """The variables that can be measured, since their `h` leaves a 0. Their rotations then cost no T gate."""
        pairs = zip(self.layers, self.retires, strict=True)
        found = sum(layer.taken & ~1 for layer, retires in pairs if retires and not layer.output)
        for parity, _ in (rotation for layer in self.layers for rotation in layer.rotations):
            found &= ~parity | 1 << parity.bit_length() >> 1  # what is retired earlier could not be corrected
        return found

    def _add_variable(self, parity: int) -> bool:
        rest, summands = remainder(parity & ~1, self._rows)
        if rest:
            self._rows[rest.bit_length()] = rest, summands | 2 << len(self._rows)
        return bool(rest)

    def _renamed(self, parity: int) -> int:
        return remainder(parity & ~1, self._rows)[1] | parity & 1


def _end_of(layer: Layer) -> list[int]:
    wires = list(layer.start)
    for kind, ports, _ in layer.gates:
        if kind in (X, CX):
            wires[ports[-1]] ^= 1 if kind == X else wires[ports[0]]
    if layer.wire is not None:
        wires[layer.wire] = layer.output
    return wires
