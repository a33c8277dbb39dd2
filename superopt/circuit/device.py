"""A device as plain data: what each qubit and edge can run, and at what price."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median
from typing import Any, NamedTuple

from superopt.circuit.coupling import Pair

Qubits = tuple[int, ...]
# No gate is taken to be surer to fail than this, so that its noise is finite.
_LEAST_FIDELITY = 1e-9
ANY_VALUE = (-math.inf, math.inf)
# Gates that can stand for a `cx`, the most common first.
ENTANGLERS = ("cz", "ecr", "cx", "rxx", "rzz", "ryy", "rzx", "cy")
# IBM's devices demand it, though their targets need not say so.
RZZ_RANGE = (0.0, math.pi / 2)


class Calibration(NamedTuple):
    """An instruction's error rate, and its duration in seconds."""

    error: float = 0.0
    duration: float = 0.0

    @property
    def noise(self) -> float:
        return -math.log(max(1 - self.error, _LEAST_FIDELITY))


@dataclass(frozen=True, eq=False)
class Native:
    """A gate of a device whose matrix is known: Qiskit's `operation`, and the range of each of its parameters."""

    name: str
    operation: Any
    bounds: tuple[tuple[float, float], ...] = ()

    @property
    def arity(self) -> int:
        return int(self.operation.num_qubits)

    @property
    def is_fixed(self) -> bool:
        return all(low == high for low, high in self.bounds)

    @property
    def is_unbounded(self) -> bool:
        return all(each == ANY_VALUE for each in self.bounds)


@dataclass(frozen=True, eq=False)
class Device:
    """A device whose usable `qubits` each have the calibration of a typical gate that is no mere change of frame.

    `edges` has the edges, both ways round, with those of a `cx`. `natives` are the gates by their qubits, and `sites`
    the qubits on which each instruction can run, or None for any. `calibrations` are by name and qubits, or None.
    `idle_rates` give each qubit's noise for a second of waiting.
    """

    size: int
    qubits: Mapping[int, Calibration]
    edges: Mapping[Pair, Calibration]
    natives: Mapping[Qubits, tuple[Native, ...]] = field(default_factory=dict)
    sites: Mapping[str, frozenset[Qubits] | None] = field(default_factory=dict)
    calibrations: Mapping[tuple[str, Qubits | None], Calibration] = field(default_factory=dict)
    idle_rates: Mapping[int, float] = field(default_factory=dict)

    @property
    def is_complete(self) -> bool:
        return len(self.edges) == len(self.qubits) * (len(self.qubits) - 1)

    @cached_property
    def has_rates(self) -> bool:
        return any(each.error for each in self.calibrations.values())

    @cached_property
    def typical_qubit(self) -> Calibration:
        return _median(list(self.qubits.values()))

    @cached_property
    def typical_edge(self) -> Calibration:
        return _median(list(self.edges.values()))

    def calibration_of(self, name: str, qubits: Qubits) -> Calibration:
        return self.calibrations.get((name, qubits)) or self.calibrations.get((name, None)) or Calibration()

    def can_run(self, name: str, qubits: Qubits) -> bool:
        """Return whether an instruction that is no gate can run there. One that `sites` lacks needs no support."""
        sites = self.sites.get(name)
        return sites is None or qubits in sites

    @cached_property
    def neighbours(self) -> dict[int, list[int]]:
        near: dict[int, list[int]] = {qubit: [] for qubit in self.qubits}
        for first, second in sorted(self.edges):
            near[first].append(second)
        return near


def _median(calibrations: list[Calibration]) -> Calibration:
    return Calibration(*map(median, zip(*calibrations, strict=True)))
