"""Statements of OpenQASM that are not understood. They are fences, and are written back as they came."""

from collections.abc import Sequence
from typing import NamedTuple

from qiskit.circuit import Instruction, QuantumCircuit

from superopt.translation.fences import KEPT


class Text(NamedTuple):
    """A statement's text as `pieces` around its blocks. `meaning` has them and all that they name, as bare words."""

    pieces: tuple[str, ...]
    meaning: str
    gate: str | None = None  # its name, if the statement calls one
    is_flow: bool = False  # whether it is a branch or loop whose own text touches no qubit


class Kept(Instruction):
    """A kept statement, on all qubits that it may touch. Its `blocks` are understood, but not how often they run."""

    def __init__(self, text: Text, qubits: int, clbits: int = 0, blocks: Sequence[QuantumCircuit] = ()) -> None:
        super().__init__(KEPT, qubits, clbits, [])
        self.text, self.blocks = text, tuple(blocks)

    @property
    def is_box(self) -> bool:
        """Whether it is a plain box or scope."""
        return len(self.blocks) == 1 and self.text.pieces[0] in ("box {", "{")

    @property
    def is_portable(self) -> bool:
        """Whether its text names no qubit, and its block, if it has one, runs once."""
        return self.is_box or not (self.num_qubits or self.blocks)

    def replace_blocks(self, blocks: Sequence[QuantumCircuit]) -> "Kept":
        return Kept(self.text, blocks[0].num_qubits if blocks else self.num_qubits, self.num_clbits, blocks)
