"""A circuit with gadgets, as plain data: a unitary circuit in which some gates also claim that a wire is in |+>.

A gate with such a claim has a cheaper form, which the checker puts in its place once it has proved the claim.
"""

from collections.abc import Sequence
from typing import NamedTuple

from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import NAM, GateType

# PREPARE and RELEASE are `h` gates that the input does not have: one takes an ancilla from |0>, and one back to it.
# AND is a `ccz` whose last wire is in |+> before it, and UNAND one whose last wire is in |+> after it.
# The diagonal Clifford gates from MEASURE to END are controlled by that wire, and leave it in |+>.
CZ, CCZ, PREPARE, RELEASE, AND, UNAND, MEASURE, END = range(len(NAM), len(NAM) + 8)
_ARITIES = {"cz": 2, "ccz": 3, "prepare": 1, "release": 1, "and": 3, "unand": 3, "measure": 1, "end": 1}
GADGET_TYPES = (*NAM, *(GateType(name, arity, ()) for name, arity in _ARITIES.items()))


class Gadgets(NamedTuple):
    """A claim that the `nam` circuit `before` does what `after` does, which has gadgets and perhaps more qubits.

    `cuts` gives where each part ends in both. A part is the same in both, or has the same `h` gates on each wire.
    """

    before: Circuit
    after: Circuit
    cuts: Sequence[tuple[int, int]]
