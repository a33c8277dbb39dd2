"""A fence is an instruction that is no unitary gate, or a gate that has to stay as it is."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from superopt.circuit.circuit import Circuit
from superopt.circuit.operations import Operation
from superopt.translation.lowering import Phase

# The name of a statement that is kept as it came. No gate of a program can have it.
KEPT = "kept statement"
JUMPS = ("break_loop", "continue_loop")
LOOPS = ("for_loop", "while_loop")
_BRANCHES_AND_LOOPS = ("if_else", "switch_case", *LOOPS)
_NOT_GATES = ("measure", "reset", "barrier", "delay", "store", "break_loop", "continue_loop")
# How often each gate is called, by its name and its number of qubits.
Calls = Counter[tuple[str, int]]


class Meaning(NamedTuple):
    """What an operation that is kept whole does, on its own wires, and what its name says that it is `likely` to be.

    `defined` works out its definition, and the phase by which it exceeds that; or None if it has none of gates alone.
    """

    operation: Operation
    defined: Callable[[], tuple[Circuit, Phase] | None]
    likely: Operation | None = None


class Fence(NamedTuple):
    """A fence, which blocks the `held` wires. Control flow with n blocks has n + 1, numbered by `boundary`.

    One that closes a block has the `phase` by which the block exceeds its gates. `named` are the numbers of the bits
    in its condition or expressions, which need not be among its `clbits`: see `access.py`. One with a `meaning` is
    an operation that has yet to be built.
    """

    operation: Any
    qubits: tuple[int, ...]
    clbits: tuple[int, ...]
    held: tuple[int, ...]
    boundary: int = 0
    blocks: int = 0
    phase: Phase | None = None
    named: tuple[int, ...] = ()
    meaning: Meaning | None = None

    @property
    def wire_sequence(self) -> tuple[int, ...]:
        """The wires of its FENCE gates: twice round, so that all before it precedes all after it."""
        return self.held * min(len(self.held), 2)


def is_flow(operation: Any) -> bool:
    """Return whether it is a branch or loop that no jump leaves, and so does no more than run its blocks."""
    if not getattr(operation, "blocks", None):
        return False
    from superopt.translation.access import may_jump  # which needs Qiskit

    is_known = operation.text.is_flow if operation.name == KEPT else operation.name in _BRANCHES_AND_LOOPS
    return is_known and not may_jump(operation)


def call_of(operation: Any) -> tuple[str, int] | None:
    """Return its name and number of qubits, or None if it is no gate."""
    if operation.name == KEPT:
        return operation.text.gate and (operation.text.gate, operation.num_qubits)
    is_gate = operation.name not in _NOT_GATES and not hasattr(operation, "blocks") and operation.num_qubits > 0
    return (operation.name, operation.num_qubits) if is_gate else None
