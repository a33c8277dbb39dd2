"""The global phase of a Clifford circuit, which a tableau forgets."""

import math

from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import CX, RZ, H, X

Pauli = tuple[int, int, int]  # x, z, k for i^k X^x Z^z


def clifford_phase(circuit: Circuit) -> float:
    """The argument of <0|C|0> for a `nam` Clifford circuit C that is the identity up to phase.

    Follows one basis state on which C|0> is not zero, and the phase of the amplitude there in eighths of a turn.
    """
    xs: list[Pauli] = [(1 << wire, 0, 0) for wire in range(circuit.width)]
    zs: list[Pauli] = [(0, 1 << wire, 0) for wire in range(circuit.width)]
    bits = [0] * circuit.width
    eighths = 0
    for kind, (wire, *others), angle in circuit:
        if kind == X:
            bits[wire] ^= 1
            zs[wire] = _product(zs[wire], (0, 0, 2))
        elif kind == CX:
            [target] = others
            bits[target] ^= bits[wire]
            xs[wire], zs[target] = _product(xs[wire], xs[target]), _product(zs[target], zs[wire])
        elif kind == RZ:
            eighths += angle.eighths * bits[wire]
            for _ in range(angle.eighths // 2):
                xs[wire] = _product(_product(xs[wire], zs[wire]), (0, 0, 3))
        elif kind == H:
            ratio = _ratio_to_flipped(xs[wire], zs, bits)
            old = bits[wire]
            # The new amplitudes are the old one times (1 + r) at 0, and (-1)^old (1 - r) at 1.
            bits[wire] = int(ratio == 2)
            eighths += {None: 0, 0: 0, 1: 1, 2: 4 * old, 3: -1}[ratio]
            xs[wire], zs[wire] = zs[wire], xs[wire]
    return eighths % 8 * math.pi / 4


def _product(left: Pauli, right: Pauli) -> Pauli:
    power = left[2] + right[2] + 2 * (left[1] & right[0]).bit_count()
    return left[0] ^ right[0], left[1] ^ right[1], power & 3


def _ratio_to_flipped(flip: Pauli, zs: list[Pauli], bits: list[int]) -> int | None:
    """The amplitude with one bit flipped over the followed one, as a power of i; None if it is zero."""
    pivots: dict[int, Pauli] = {}

    def reduced(pauli: Pauli) -> Pauli:
        while pauli[0].bit_length() in pivots:
            pauli = _product(pivots[pauli[0].bit_length()], pauli)
        return pauli

    for (x, z, power), bit in zip(zs, bits, strict=True):
        # With this sign the Pauli leaves the followed state alone.
        if x and (row := reduced((x, z, power ^ 2 * bit)))[0]:
            pivots[row[0].bit_length()] = row
    x, _, power = reduced(flip)
    return None if x else power
