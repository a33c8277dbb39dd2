"""The operations that are plain gates, as a circuit with its global phase."""

import math
from collections.abc import Iterable, Iterator

from superopt.circuit.angles import Variables, from_radians
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import CX, NAM, RZ, Gate, H, X
from superopt.circuit.operations import (
    Controlled,
    Flip,
    Fourier,
    Hadamard,
    Operation,
    PhaseShift,
    ZRotation,
    all_set,
    undone,
    wires_tested,
)
from superopt.translation.lowering import Phase, standard_type

TYPES = (*NAM, standard_type("ccx"))
_FLIPS = (X, CX, len(NAM))


def circuit_of(operations: Iterable[Operation], width: int, variables: Variables) -> tuple[Circuit, Phase]:
    """Return operations that are gates as a circuit, and the phase by which they exceed it."""
    gates, phase = [], Phase()
    for operation in operations:
        match operation:
            case Hadamard(target):
                gates.append(Gate(H, (target,)))
            case Flip(controls, target):
                gates.append(Gate(_FLIPS[len(controls)], (*wires_tested(controls), target)))
            case ZRotation(_, target, angle):
                twice = from_radians(2 * angle.radians, variables.add(angle.variable, angle.variable))
                gates.append(Gate(RZ, (target,), twice))
                phase.add(-angle.radians)
            case PhaseShift(controls, angle) if controls:
                gates.append(Gate(RZ, tuple(wires_tested(controls)), angle))
                phase.add(0.0, angle.variable, 0.5)
            case PhaseShift(_, angle):
                phase.add(angle.radians, angle.variable, 1.0)
    return Circuit.of(gates, width, TYPES), phase


def unrolled(operations: Iterable[Operation]) -> Iterator[Operation]:
    """Yield them with each Fourier transform as its textbook circuit, and with no body that lacks controls."""
    for operation in operations:
        match operation:
            case Fourier(targets, is_inverse):
                body = list(_fourier(targets))
                yield from undone(body) if is_inverse else body
            case Controlled(controls, inner):
                yield from [Controlled(controls, tuple(unrolled(inner)))] if controls else unrolled(inner)
            case _:
                yield operation


def _fourier(wires: tuple[int, ...]) -> Iterator[Operation]:
    for high in reversed(range(len(wires))):
        yield Hadamard(wires[high])
        for low in reversed(range(high)):
            yield PhaseShift(all_set([wires[low], wires[high]]), from_radians(math.ldexp(math.pi, low - high)))


def with_pairs_spelt(operations: Iterable[Operation]) -> Iterator[Operation]:
    """Yield them with each numeric phase shift on two set wires as gates."""
    for operation in operations:
        match operation:
            case PhaseShift(controls, angle) if len(controls) == 2 and not angle.variable:
                wires = sorted({*wires_tested(controls)})
                if controls == all_set(wires):
                    half, (first, second) = from_radians(angle.radians / 2), (all_set([wire]) for wire in wires)
                    cx = Flip(first, wires[1])
                    yield from (PhaseShift(first, half), PhaseShift(second, half), cx, PhaseShift(second, -half), cx)
                    continue
        yield operation
