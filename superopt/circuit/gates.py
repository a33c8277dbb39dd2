"""Gate types. Each is defined by a circuit of `h`, `x`, `rz` and `cx`: its `nam` form.

In that form `rz` stands for diag(1, exp(i angle)), which has the period 2 pi that `Angle` assumes.
"""

from dataclasses import dataclass
from typing import NamedTuple

from superopt.circuit.angles import ZERO, Angle

PORTS = 4
MAX_WIDTH = 8
MAX_SIZE = 32
SLOTS = 9
ANY_ANGLE = 8

FENCE, H, X, RZ, CX = range(5)
# What a FENCE gate stands for: a barrier, a measurement or a reset outside any block, or anything at all.
BARRIER, MEASUREMENT, RESET, ANYTHING = range(4)


class Gate(NamedTuple):
    kind: int
    wires: tuple[int, ...]
    angle: Angle = ZERO


@dataclass(frozen=True)
class GateType:
    """A gate's name and meaning.

    The gate is exp(i `phase`) times `body`. A rotation takes one angle, which goes to the `rz` at
    `body[turning]`; any other type has the fixed `params`. Exchanging the `symmetric` ports changes nothing.
    """

    name: str
    arity: int
    body: tuple[Gate, ...]
    turning: int | None = None
    params: tuple[float, ...] = ()
    symmetric: tuple[int, ...] = ()
    phase: float = 0.0

    @property
    def is_rotation(self) -> bool:
        return self.turning is not None


# A fence joins one qubit to the wire that keeps all fences in order. It is kind 0 of every table of types.
FENCE_TYPE = GateType("fence", 2, (Gate(FENCE, (0, 1)),))

NAM = (
    FENCE_TYPE,
    GateType("h", 1, (Gate(H, (0,)),)),
    GateType("x", 1, (Gate(X, (0,)),)),
    GateType("rz", 1, (Gate(RZ, (0,)),), turning=0),
    GateType("cx", 2, (Gate(CX, (0, 1)),)),
)
