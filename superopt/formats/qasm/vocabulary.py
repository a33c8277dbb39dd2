"""The gates that a file may use without defining them."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

from qiskit.circuit import Gate, Instruction, QuantumCircuit
from qiskit.circuit import library as gates

from superopt.circuit.gateset import GateSet
from superopt.formats.qasm.dialects import ALIASES, DIALECTS, Dialect
from superopt.translation.modifiers import DeferredGate
from superopt.translation.operations import custom_types, operation_for
from superopt.translation.standard import STANDARD_GATES

_QUARTER = math.pi / 2
# Those of pytket, Quartz and the older qelib1.inc, which no other dialect has a use for.
_ANYWHERE = ("v", "vdg", "pdg", "rx1", "rx3", "ry1", "ry3", "c3x", "c4x")
# Parameters, qubits, and the steps as methods of a Qiskit circuit. A gate without steps is opaque.
_DEFINITIONS: dict[str, tuple[int, int, Callable[..., list[tuple[Any, ...]]] | None]] = {
    "v": (0, 1, lambda: [("rx", _QUARTER, 0)]),
    "vdg": (0, 1, lambda: [("rx", -_QUARTER, 0)]),
    "pdg": (1, 1, lambda a: [("p", -a, 0)]),
    "rx1": (0, 1, lambda: [("rx", _QUARTER, 0)]),
    "rx3": (0, 1, lambda: [("rx", -_QUARTER, 0)]),
    "ry1": (0, 1, lambda: [("ry", _QUARTER, 0)]),
    "ry3": (0, 1, lambda: [("ry", -_QUARTER, 0)]),
    "c3x": (0, 4, lambda: [("append", gates.C3XGate(), range(4))]),
    "c4x": (0, 5, lambda: [("append", gates.C4XGate(), range(5))]),
    "pswap": (1, 2, lambda a: [("cx", 0, 1), ("p", a, 1), ("cx", 1, 0), ("cx", 0, 1)]),
    "xy": (1, 2, lambda a: [("rxx", -a / 2, 0, 1), ("ryy", -a / 2, 0, 1)]),
    "cphaseshift00": (1, 2, lambda a: [("x", [0, 1]), ("cp", a, 0, 1), ("x", [0, 1])]),
    "cphaseshift01": (1, 2, lambda a: [("x", 0), ("cp", a, 0, 1), ("x", 0)]),
    "cphaseshift10": (1, 2, lambda a: [("x", 1), ("cp", a, 0, 1), ("x", 1)]),
    "gpi": (1, 1, lambda a: [("rz", -a, 0), ("x", 0), ("rz", a, 0)]),
    "gpi2": (1, 1, lambda a: [("rz", -a, 0), ("rx", _QUARTER, 0), ("rz", a, 0)]),
    "ms": (3, 2, lambda a, b, c: [("rz", -a, 0), ("rz", -b, 1), ("rxx", c, 0, 1), ("rz", a, 0), ("rz", b, 1)]),
    "fswap": (0, 2, lambda: [("swap", 0, 1), ("cz", 0, 1)]),
    "csxdg": (0, 2, lambda: [("h", 1), ("cp", -_QUARTER, 0, 1), ("h", 1)]),
    "cc_prx": (3, 1, None),
    "measure_ff": (1, 1, None),
    "ZZ": (0, 2, lambda: [("rzz", _QUARTER, 0, 1)]),
    "Rxxyyzz": (3, 2, lambda a, b, c: [("rxx", a, 0, 1), ("ryy", b, 0, 1), ("rzz", c, 0, 1)]),
    "Rxxyyzz_zphase": (5, 2, None),
    # Quantinuum's library and pytket give it different phases on the control, so it is left as it is.
    "cu3": (3, 2, None),
}


class KnownGate(NamedTuple):
    """A gate by name, which `is_common` if the user did not define it. It `takes_values` if they may be typed."""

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


def known_gates(gate_set: GateSet | None, dialect: Dialect = DIALECTS["qiskit"]) -> dict[str, KnownGate]:
    common = {name: gate._replace(is_common=True) for name, gate in _common_gates().items()}
    renamed = {name: _common_gates()[standard] for name, standard in dialect.names.items() if name not in ALIASES}
    own = {
        name: KnownGate(partial(operation_for, gate_type), int(gate_type.is_rotation), gate_type.arity)
        for name, gate_type in custom_types(gate_set).items()
    }
    return common | renamed | {name: _defined(name) for name in dialect.gates} | own


@cache
def _common_gates() -> dict[str, KnownGate]:
    known = {
        name: KnownGate(gate.base_class, len(gate.params), gate.num_qubits)
        for name, gate in STANDARD_GATES.items()
        if gate.num_qubits
    }
    return {
        **known,
        **{alias: known[name] for alias, name in ALIASES.items()},
        **{name: _defined(name) for name in _ANYWHERE},
        "u0": KnownGate(lambda _duration: gates.IGate(), 1, 1),
    }


def _defined(name: str) -> KnownGate:
    parameters, qubits, steps = _DEFINITIONS[name]

    def build(*angles: Any) -> Gate:
        if steps is None:
            return Gate(name, qubits, list(angles))

        def fill(circuit: QuantumCircuit) -> None:
            for method, *arguments in steps(*angles):
                getattr(circuit, method)(*arguments)

        return DeferredGate(name, qubits, list(angles), fill, ("built in", name))

    return KnownGate(build, parameters, qubits)
