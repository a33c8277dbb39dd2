"""The gates that a file may use without defining them."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

from qiskit.circuit import Instruction
from qiskit.circuit import library as gates

from superopt.circuit.gateset import GateSet
from superopt.translation.operations import custom_types, operation_for
from superopt.translation.standard import STANDARD_GATES


class KnownGate(NamedTuple):
    """It `is_common` if nothing that the user gave defines it. If it `takes_values`, `build` accepts typed ones."""

    build: Callable[..., Any]
    parameters: int
    qubits: int
    is_common: bool = False
    takes_values: bool = False


class JointDelay(Instruction):
    """A delay that starts at one moment on all its qubits, which Qiskit's own cannot express."""

    def __init__(self, qubits: int, duration: float, unit: str) -> None:
        super().__init__("delay", qubits, 0, [duration])
        self.unit = unit


def known_gates(gate_set: GateSet | None) -> dict[str, KnownGate]:
    own = {
        name: KnownGate(partial(operation_for, gate_type), int(gate_type.is_rotation), gate_type.arity)
        for name, gate_type in custom_types(gate_set).items()
    }
    return {name: gate._replace(is_common=True) for name, gate in _common_gates().items()} | own


@cache
def _common_gates() -> dict[str, KnownGate]:
    known = {
        name: KnownGate(gate.base_class, len(gate.params), gate.num_qubits)
        for name, gate in STANDARD_GATES.items()
        if gate.num_qubits
    }
    aliases = {
        **{"U": "u", "CX": "cx", "phase": "p", "cphase": "cp", "c3sqrtx": "c3sx", "rc3x": "rcccx"},
        **{"cnot": "cx", "toffoli": "ccx", "i": "id"},
    }
    quarter = math.pi / 2
    return {
        **known,
        **{alias: known[name] for alias, name in aliases.items()},
        "u0": KnownGate(lambda _duration: gates.IGate(), 1, 1),
        "c3x": KnownGate(gates.C3XGate, 0, 4),
        "c4x": KnownGate(gates.C4XGate, 0, 5),
        # pytket
        "v": KnownGate(partial(gates.RXGate, quarter), 0, 1),
        "vdg": KnownGate(partial(gates.RXGate, -quarter), 0, 1),
        # Quartz
        "pdg": KnownGate(lambda angle: gates.PhaseGate(-angle), 1, 1),
        "rx1": KnownGate(partial(gates.RXGate, quarter), 0, 1),
        "rx3": KnownGate(partial(gates.RXGate, -quarter), 0, 1),
        "ry1": KnownGate(partial(gates.RYGate, quarter), 0, 1),
        "ry3": KnownGate(partial(gates.RYGate, -quarter), 0, 1),
    }
