"""A device as layout and routing see it: qubits, edges that work, and what using each is likely to cost."""

import math
import random
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import CXGate, HGate
from qiskit.transpiler import CouplingMap, InstructionProperties, Target

from superopt.circuit.coupling import Pair
from superopt.circuit.gateset import GateSet
from superopt.hardware.targets import gates_of
from superopt.options import Options

_TYPICAL_ERRORS = {1: 1e-4, 2: 1e-2}
_PATCH_TRIES = 4


class Device:
    """`options` are those for a circuit that is on it, and `readout` has the error rates of its measurements.

    `rates` has one for each qubit, and for each edge both ways round. They are all alike unless the cost is fidelity.
    """

    def __init__(self, size: int, options: Options, readout: Mapping[int, float] | None = None) -> None:
        assert isinstance(options.gate_set, GateSet) and (
            options.coupling is None or isinstance(options.coupling, list)
        )
        self.size, self.options, self.readout = size, options, readout or {}
        listed = permutations(range(size), 2) if options.coupling is None else options.coupling
        self.edges: list[Pair] = sorted({pair for a, b in listed if a != b for pair in ((a, b), (b, a))})
        found: dict[tuple[int, ...], list[float]] = {}
        for (name, qubits), rate in options.local_error_rates.items() if options.cost == "fidelity" else ():
            if options.error_rates.get(name):
                found.setdefault(tuple(sorted(qubits)), []).append(rate)
        means = {qubits: float(np.mean(rates)) for qubits, rates in found.items()}
        self.typical = {
            count: float(np.median([rate for qubits, rate in means.items() if len(qubits) == count] or [usual]))
            for count, usual in _TYPICAL_ERRORS.items()
        }
        places = [*((qubit,) for qubit in range(size)), *self.edges]
        self.rates = {qubits: means.get(tuple(sorted(qubits)), self.typical[len(qubits)]) for qubits in places}

    @property
    def is_complete(self) -> bool:
        return len(self.edges) == self.size * (self.size - 1)

    @cached_property
    def coupling_map(self) -> CouplingMap:
        coupling = CouplingMap()
        for qubit in range(self.size):
            coupling.add_physical_qubit(qubit)
        for edge in self.edges:
            coupling.add_edge(*edge)
        return coupling

    @cached_property
    def sketch(self) -> Target:
        """For Qiskit's layout passes."""
        target = Target(num_qubits=self.size)
        for gate in (HGate(), CXGate()):
            own = {qubits: rate for qubits, rate in self.rates.items() if len(qubits) == gate.num_qubits}
            target.add_instruction(gate, {qubits: InstructionProperties(error=rate) for qubits, rate in own.items()})
        return target

    @cached_property
    def nam_options(self) -> Options:
        """For a search on the device that stays in the `nam` form, and so can be short."""
        names = {1: ("h", "x"), 2: ("cx",)}
        local = {(name, qubits): rate for qubits, rate in self.rates.items() for name in names[len(qubits)]}
        rates = {"rz": 0.0} | {name: rate for count, rate in self.typical.items() for name in names[count]}
        changes: dict[str, Any] = {
            "gate_set": "nam",
            "coupling": self.edges,
            "error_rates": rates,
            "local_error_rates": local,
        }
        return replace(self.logical_options, cost=self.options.cost, **changes)

    @cached_property
    def logical_options(self) -> Options:
        options = self.options
        shared = {name: getattr(options, name) for name in ("seed", "verify", "kept_gates", "strategy")}
        return Options(cost=options.cost if options.cost in ("depth", "t") else "two-qubit", gate_set="nam", **shared)

    def error_of(self, circuit: QuantumCircuit) -> float:
        """About minus the logarithm of the chance that no gate of a routed `nam` circuit fails."""
        return sum(
            -math.log1p(-self.rates.get(qubits, self.typical[2])) * (3 if gate.name == "swap" else 1)
            for gate, qubits in gates_of(circuit)
            if gate.name != "rz"
        )

    def patches(self, count: int, generator: random.Random) -> list[list[int]]:
        """Connected sets of so many qubits, the best first: compact, and with good edges."""
        near: dict[int, list[int]] = {qubit: [] for qubit in range(self.size)}
        for first, second in self.edges:
            near[first].append(second)
        seeds = [generator.randrange(self.size) for _ in range(min(_PATCH_TRIES * self.size, 10_000 // count + 1))]
        grown = {
            frozenset(patch): patch
            for seed in seeds
            if len(patch := self._grown(seed, count, near, generator)) == count
        }
        return sorted(grown.values(), key=self._burden)

    def _grown(self, seed: int, count: int, near: dict[int, list[int]], generator: random.Random) -> list[int]:
        """In an order that walks along it, which suits circuits whose neighbouring qubits interact most."""
        pull, depth = generator.uniform(0, 0.6) * self.typical[2], {seed: 0}
        border = {other: (self._price(seed, other), seed) for other in near[seed]}
        while border and len(depth) < count:
            chosen = min(border, key=lambda qubit: border[qubit][0] * generator.uniform(1, 1.5))
            depth[chosen] = depth[border.pop(chosen)[1]] + 1
            for other in near[chosen]:
                offer = (self._price(chosen, other) + pull * depth[chosen], chosen)
                if other not in depth and offer < border.get(other, (math.inf, 0)):
                    border[other] = offer
        order, stack = [], [max(depth, key=depth.__getitem__)]
        while stack:
            if (qubit := stack.pop()) not in order:
                order.append(qubit)
                stack += [other for other in near[qubit] if other in depth]
        return order

    def _price(self, inside: int, new: int) -> float:
        return self.rates[inside, new] + 2 * self.rates[new,] + self.readout.get(new, 0.0) / 20

    def _burden(self, patch: list[int]) -> float:
        """The mean error of the best path between two of its qubits."""
        errors = np.array([[self._price(a, b) if (a, b) in self.rates else math.inf for b in patch] for a in patch])
        np.fill_diagonal(errors, 0)
        for via in range(len(patch)):
            errors = np.minimum(errors, errors[:, [via]] + errors[[via]])
        return float(errors.mean())
