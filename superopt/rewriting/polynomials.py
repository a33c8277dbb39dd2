"""Zero polynomials: sums of rotations that do nothing, added where they leave the rotations no heavier.

Pi on each of a, b and a+b is zero. So is pi/2 on the seven parities of a, b and c, with a minus sign on
those of two terms. Adding the second turns a Toffoli gate's rotations into those of its other polarity.
Only multiples of pi/2 are added, so any angle can take part, and the Clifford frame can prove the result.
"""

import cython
import numpy as np
from cython.cimports.libc.math import log
from cython.cimports.superopt.circuit.core import (
    RZ,
    SLOTS,
    Angle,
    ConstInts,
    FewInts,
    IntRef,
    IntRows,
    Ints,
    WordRef,
    angle_slot,
    random_below,
)
from cython.cimports.superopt.rewriting.parities import Parities

# Two parities of a triangle are looked for among this many that were produced near each other.
REACH = cython.declare(cython.int, 150)
# Triangles remembered per parity.
ROOM = cython.declare(cython.int, 48)


def add_zero_polynomials(parities: Parities, weights: np.ndarray, tries: int, temperature: float) -> None:
    """Make `tries` random attempts per parity, cooling to zero. Call before the skeleton is rewritten."""
    triangles: IntRows = np.empty((parities.count, 2 * ROOM), np.int32)
    counts: Ints = np.zeros(parities.count, np.int32)
    rz_weights: ConstInts = weights[RZ * SLOTS : (RZ + 1) * SLOTS].astype(np.int32)
    random: WordRef = cython.address(parities.random)
    numbers = cython.declare(FewInts)
    changes = cython.declare(FewInts)
    attempt: cython.longlong
    attempts: cython.longlong = tries * parities.count
    heat: cython.double = temperature
    k: cython.int
    with cython.nogil:
        find_triangles(parities, triangles, counts)
        for attempt in range(attempts):
            size: cython.int = draw_polynomial(parities, triangles, counts, numbers, changes)
            price: cython.int = 0
            for k in range(size):
                angle: Angle = parities.angle[numbers[k]]
                price -= rz_weights[angle_slot(angle)]
                angle.eighths = (angle.eighths + changes[k]) & 7
                price += rz_weights[angle_slot(angle)]
            if price > 0:
                cooled: cython.double = heat * (1 - 1.3 * attempt / attempts)
                if cooled <= 0 or price > -cooled * log((random_below(random, 65536) + 1) / 65536.0):
                    continue
            for k in range(size):
                parities.angle[numbers[k]].eighths = (parities.angle[numbers[k]].eighths + changes[k]) & 7


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def find_triangles(parities: Parities, triangles: IntRows, counts: Ints) -> cython.void:
    """List for each parity the pairs of others that add up to it."""
    corners = cython.declare(FewInts)
    first: cython.int
    second: cython.int
    k: cython.int
    for first in range(parities.count):
        for second in range(first + 1, min(parities.count, first + REACH)):
            third: cython.int = parities.find(parities.parity[first] ^ parities.parity[second])
            if third < 0 or first - REACH < third < second:  # the latter is met from another pair
                continue
            corners[0] = corners[3] = first
            corners[1] = corners[4] = second
            corners[2] = third
            for k in range(3):
                if counts[corners[k]] < ROOM:
                    triangles[corners[k], 2 * counts[corners[k]]] = corners[k + 1]
                    triangles[corners[k], 2 * counts[corners[k]] + 1] = corners[k + 2]
                    counts[corners[k]] += 1


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def draw_polynomial(
    parities: Parities, triangles: IntRows, counts: Ints, numbers: IntRef, changes: IntRef
) -> cython.int:
    """Fill in the parities and eighths of a random zero polynomial; return how many, or 0 for a miss."""
    random: WordRef = cython.address(parities.random)
    a: cython.int = random_below(random, parities.count)
    if not counts[a]:
        return 0
    pick: cython.int = 2 * random_below(random, counts[a])
    b: cython.int = triangles[a, pick]
    ab: cython.int = triangles[a, pick + 1]
    numbers[0], numbers[1], numbers[2] = a, b, ab
    if random_below(random, 4) == 0:
        changes[0] = changes[1] = changes[2] = 4
        return 3
    pick = random_below(random, 2 * counts[a])
    c: cython.int = triangles[a, pick]
    if c in (b, ab):
        return 0
    bc: cython.int = parities.find(parities.parity[b] ^ parities.parity[c])
    abc: cython.int = parities.find(parities.parity[ab] ^ parities.parity[c])
    if bc < 0 or abc < 0:
        return 0
    numbers[3], numbers[4], numbers[5], numbers[6] = c, triangles[a, pick ^ 1], bc, abc
    quarter: cython.int = 2 + 4 * random_below(random, 2)
    changes[0] = changes[1] = changes[3] = changes[6] = quarter
    changes[2] = changes[4] = changes[5] = 8 - quarter
    return 7
