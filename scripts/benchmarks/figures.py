"""The figures of a compiled circuit, worked out from Qiskit's objects alone, and the snapshots of real devices."""

import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2


class Figures(NamedTuple):
    """`noise` is the cost of that name: see docs/hardware.md."""

    two_qubit: int
    two_qubit_depth: int
    noise: float

    @classmethod
    def of(cls, circuit: QuantumCircuit, target: Target) -> "Figures":
        to_end: dict[int, float] = defaultdict(float)
        waiting: dict[int, float] = defaultdict(float)
        noise = 0.0
        for each in (each for each in circuit.data[::-1] if each.name != "barrier"):
            qubits = tuple(circuit.find_bit(qubit).index for qubit in each.qubits)
            properties = target[each.name].get(qubits)
            noise -= math.log(max(1 - (getattr(properties, "error", 0) or 0), 1e-9))
            ends = max(to_end[qubit] for qubit in qubits)
            for qubit in qubits:
                waiting[qubit] += ends - to_end[qubit]
                to_end[qubit] = ends + (getattr(properties, "duration", 0) or 0)
        for qubit, seconds in waiting.items():
            own = target.qubit_properties[qubit] if target.qubit_properties else None
            noise += seconds / (3 * own.t2) + seconds / (6 * own.t1) if own and own.t1 and own.t2 else 0
        joints = [each for each in circuit.data if len(each.qubits) > 1 and each.name != "barrier"]
        return cls(len(joints), circuit.depth(lambda each: len(each.qubits) > 1 and each.name != "barrier"), noise)


def snapshots() -> Iterator[str]:
    """The names of all fake backends."""
    classes = vars(fake_provider).items()
    return iter(sorted(name for name, each in classes if isinstance(each, type) and issubclass(each, FakeBackendV2)))


def without_broken_gates(name: str) -> Target:
    """A snapshot in which a gate that is marked as broken has the median rate, so that all tools may use it."""
    target = getattr(fake_provider, name)().target
    for operation in target.operation_names:
        rates = {qubits: own.error for qubits, own in target[operation].items() if own and own.error is not None}
        for qubits in (qubits for qubits, rate in rates.items() if rate >= 0.5):
            properties = target[operation][qubits]
            properties.error = median(rates.values())
            target.update_instruction_properties(operation, qubits, properties)
    return target
