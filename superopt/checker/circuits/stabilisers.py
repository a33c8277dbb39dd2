"""Compares two `nam` circuits in what they make of |0>, or in what is measured. Both are exact at any width.

They follow each wire's X and Z back to the start, as Paulis i^k X^x Z^z. No angles are added, so the rotations that
matter must be the same on both sides, and in the same order.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from superopt.checker.circuits.checks import fence_wires
from superopt.circuit.angles import Angle
from superopt.circuit.circuit import GATE, Circuit
from superopt.circuit.gates import ANYTHING, BARRIER, CX, FENCE, MEASUREMENT, RESET, RZ, Gate, H, X


class Pauli(NamedTuple):
    x: int
    z: int
    power: int = 0

    def times(self, other: "Pauli", power: int = 0) -> "Pauli":
        power += self.power + other.power + 2 * (self.z & other.x).bit_count()
        return Pauli(self.x ^ other.x, self.z ^ other.z, power % 4)


class Origins(dict[int, tuple[Pauli, Pauli]]):
    """It holds, by wire, what its X and Z are at the start of the Clifford gates so far."""

    def __missing__(self, wire: int) -> tuple[Pauli, Pauli]:
        return Pauli(1 << wire, 0), Pauli(0, 1 << wire)

    def follow(self, gates: Iterable[Gate]) -> None:
        for kind, wires, angle in gates:
            x, z = self[wires[0]]
            if kind == H:
                x, z = z, x
            elif kind == X:
                z = z._replace(power=z.power ^ 2)
            elif kind == CX:
                target_x, target_z = self[wires[1]]
                x, self[wires[1]] = x.times(target_x), (target_x, target_z.times(z))
            else:
                for _ in range(angle.eighths // 2):
                    x = x.times(z, 3)
            self[wires[0]] = x, z


def have_same_state(
    first: Circuit, second: Circuit, roles: Sequence[int] = (), zeros: Collection[int] | None = None
) -> bool:
    """Return whether they make one state of |0>, up to phase. A fence that acts must lie in an ending they share.

    A rotation is a sum of I and Z. So each gives way to a Z that a new qubit in |+> controls. If the two stabiliser
    states that this makes are equal, so are all terms of the two sums. If only some wires are `zeros`, each other is
    half of a Bell pair, which stands for any state.
    """
    shared = _shared_length(first[::-1], second[::-1])
    heads, width = [each[: len(each) - shared] for each in (first, second)], max(first.width, second.width)
    used = {wire for head in heads for wire in head.gates["wires"][:, 0].tolist()}
    used |= {wire for head in heads for wire in head.gates["wires"][head.gates["kind"] == CX, 1].tolist()}
    unknown = [] if zeros is None else sorted(used.difference(zeros))
    if not np.array_equal(fence_wires(heads[0]), fence_wires(heads[1])) or not all(
        _has_idle_fences(head, roles, unknown) for head in heads
    ):
        return False
    pairs = [gate for own in enumerate(unknown, width) for gate in (Gate(H, own[:1]), Gate(CX, own))]
    (ours, our_angles), (theirs, their_angles) = (
        _with_controls([*pairs, *head[head.gates["kind"] != FENCE]], width + len(unknown)) for head in heads
    )
    origins = Origins()
    origins.follow(ours)
    origins.follow(gate._replace(angle=-gate.angle) for gate in reversed(theirs))
    return our_angles == their_angles and not any(z.x or z.power for _, z in origins.values())


def _has_idle_fences(circuit: Circuit, roles: Sequence[int], unknown: Iterable[int]) -> bool:
    """Return whether all are barriers, or resets of qubits that are still 0."""
    role_of, touched = iter(roles), set(unknown)
    for kind, wires, _ in circuit:
        if kind != FENCE:
            touched.update(wires)
        elif (role := next(role_of, ANYTHING)) != BARRIER and (role != RESET or wires[0] in touched):
            return False
    return True


def _with_controls(circuit: Iterable[Gate], width: int) -> tuple[list[Gate], list[Angle]]:
    """Return the Clifford gates, and the angle of each new qubit. A rotation about a stabiliser is only a phase."""
    origins, gates = Origins(), []
    angles: list[Angle] = []
    for gate in circuit:
        steps = [gate]
        if not gate.angle.is_clifford:
            if not origins[gate.wires[0]][1].x:
                continue
            control, turn = width + len(angles), Gate(H, gate.wires)
            angles.append(max(gate.angle, -gate.angle))
            sign = Gate(RZ, (control,), Angle(4 * (angles[-1] != gate.angle)))
            steps = [Gate(H, (control,)), sign, turn, Gate(CX, (control, *gate.wires)), turn]
        origins.follow(steps)
        gates += steps
    return gates, angles


def have_same_outcomes(first: Circuit, second: Circuit, roles: Sequence[int]) -> bool:
    """Return whether their outcomes agree on every input. Of the fences, only measurements may change wires.

    A measurement is some function of its wire's Z, and any other fence of its X and Z. A rotation that commutes with
    all that follows and matters can wait until the end. There, as for the last Clifford, nothing sees it.
    """
    wires = [fence_wires(first), fence_wires(second)]
    if not len(wires[0]) == len(wires[1]) == len(roles) or np.any(
        np.not_equal(*wires) & np.not_equal(roles, MEASUREMENT)
    ):
        return False
    shared = _shared_length(first, second)
    later_roles, width = roles[int(first[:shared].letter_counts[FENCE].sum()) :], max(first.width, second.width)
    return _what_matters(first[shared:], later_roles, width) == _what_matters(second[shared:], later_roles, width)


def _what_matters(circuit: Circuit, roles: Sequence[int], width: int) -> list[tuple[Pauli, Angle | None]]:
    """Return the axes and angles, from the last backward. A fence has no angle."""
    origins, role_of = Origins(), iter(roles)
    events: list[tuple[Pauli, Angle | None]] = []
    for gate in circuit:
        x, z = origins[gate.wires[0]]
        if gate.kind == FENCE:
            events += [(axis, None) for axis in {BARRIER: (), MEASUREMENT: (z,)}.get(next(role_of), (x, z))]
        elif gate.angle.is_clifford:
            origins.follow([gate])
        else:
            events.append((z, gate.angle))
    kept = []
    basis: dict[int, int] = {}  # of the axes that are kept, by highest bit, with x and z exchanged
    for axis, angle in reversed(events):
        bits = axis.x << width | axis.z
        if angle is None or any((bits & other).bit_count() % 2 for other in basis.values()):
            kept.append((axis, angle))
            rest = axis.z << width | axis.x
            while rest and rest.bit_length() in basis:
                rest ^= basis[rest.bit_length()]
            basis |= {rest.bit_length(): rest} if rest else {}
    return kept


def _shared_length(first: Circuit, second: Circuit) -> int:
    """Return the number of the gates with which both begin."""
    size = min(len(first), len(second))
    ours, theirs = (each.gates[:size].view(np.int64).reshape(size, GATE.itemsize // 8) for each in (first, second))
    return int(np.argmax(np.append((ours != theirs).any(axis=1), True)))
