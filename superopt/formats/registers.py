"""The bits of a program, and their names."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple


class Registers(NamedTuple):
    """How many bits there are, and the numbers of those in each register."""

    qubits: int
    quantum: Mapping[str, Sequence[int]]
    classical: Mapping[str, Sequence[int]]

    @classmethod
    def of(cls, circuit: Any) -> "Registers":
        quantum, classical = (
            {register.name: [circuit.find_bit(bit).index for bit in register] for register in registers}
            for registers in (circuit.qregs, circuit.cregs)
        )
        return cls(circuit.num_qubits, quantum, classical)


def free_name(name: str, taken: Collection[str]) -> str:
    return free_name(f"{name}_", taken) if name in taken else name
