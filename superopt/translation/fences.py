"""A fence is an instruction that is no unitary gate, or a gate that has to stay as it is."""

from collections import Counter
from typing import Any, NamedTuple

from superopt.translation.lowering import Phase

# The name of a statement that is kept as it came. No gate of a program can have it.
KEPT = "kept statement"
_NOT_GATES = ("measure", "reset", "barrier", "delay", "store", "break_loop", "continue_loop")
# How often each gate is called, by its name and its number of qubits.
Calls = Counter[tuple[str, int]]


class Fence(NamedTuple):
    """A fence, which blocks the `held` wires. Control flow with n blocks has n + 1, numbered by `boundary`.

    One that closes a block has the `phase` by which the block exceeds its gates. `named` are the numbers of the bits
    in its condition or expressions, which need not be among its `clbits`: see `access.py`.
    """

    operation: Any
    qubits: tuple[int, ...]
    clbits: tuple[int, ...]
    held: tuple[int, ...]
    boundary: int = 0
    blocks: int = 0
    phase: Phase | None = None
    named: tuple[int, ...] = ()

    @property
    def wire_sequence(self) -> tuple[int, ...]:
        """The wires of its FENCE gates: twice round, so that all before it precedes all after it."""
        return self.held * min(len(self.held), 2)


def call_of(operation: Any) -> tuple[str, int] | None:
    """Return its name and number of qubits, or None if it is no gate."""
    if operation.name == KEPT:
        return operation.text.gate and (operation.text.gate, operation.num_qubits)
    is_gate = operation.name not in _NOT_GATES and not hasattr(operation, "blocks") and operation.num_qubits > 0
    return (operation.name, operation.num_qubits) if is_gate else None
