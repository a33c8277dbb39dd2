"""What a search minimises. Every cost breaks ties on the number of gates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import ANY_ANGLE, FENCE, SLOTS, GateType
from superopt.circuit.repeats import distinct_rows
from superopt.circuit.run_prices import RunPrices
from superopt.circuit.scans import depth, interactions
from superopt.errors import InputError

COSTS = ("gates", "two-qubit", "t", "depth", "two-qubit-depth", "fidelity", "noise", "toffoli")
# The costs that are a longest path, with the fewest qubits of a gate that counts on it.
DEPTH_COSTS = {"depth": 1, "two-qubit-depth": 2}
# The gates that are one Toffoli gate between Clifford gates.
TOFFOLI_GATES = ("ccx", "ccz", "cswap")
# The weight of a typical gate in a walk, and so the unit of temperature.
UNIT = 1000
TIE_BREAK = 0.33
# By number of qubits, for gates whose error rate is not given.
_DEFAULT_ERRORS = {1: 1e-3, 2: 1e-2, 3: 6e-2, 4: 1.4e-1}


class Score(NamedTuple):
    cost: float
    gates: float


@dataclass(frozen=True)
class Cost:
    """A cost by name, with `errors` by gate name, and `local_errors` by name and qubits, which go first.

    `fidelity` is minus the logarithm of the chance that no gate fails. `noise` adds what only a device's figures
    can tell, readout and idle time (see `routing/noise.py`), so here it is the same. `toffoli` counts Toffoli
    gates, and as one each, the rotations that are not Clifford.
    """

    name: str
    errors: Mapping[str, float] = field(default_factory=dict)
    local_errors: Mapping[tuple[str, tuple[int, ...]], float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.name not in COSTS:
            raise InputError(f"the cost must be one of {', '.join(COSTS)}, not {self.name!r}")

    @property
    def counts_errors(self) -> bool:
        return self.name in ("fidelity", "noise")

    @property
    def is_timed(self) -> bool:
        return self.name in DEPTH_COSTS

    def of(self, circuit: Circuit) -> Score:
        score = self.table(circuit.types).of(circuit)
        if not self.counts_errors or not self.local_errors:
            return score
        rows = np.column_stack([circuit.gates["kind"], circuit.gates["wires"]])
        picks, firsts = distinct_rows(rows)
        total = 0.0
        for (kind, *wires), count in zip(rows[firsts].tolist(), np.bincount(picks).tolist(), strict=True):
            if kind != FENCE:
                gate_type = circuit.types[kind]
                key = gate_type.name, tuple(wires[: gate_type.arity])
                total -= count * math.log1p(-self.local_errors.get(key, self._error(gate_type)))
        return Score(round(total, 12), score.gates)

    def local_scales(self) -> dict[tuple[int, ...], float]:
        """Return, by qubits, what their gates cost against the same gates at the usual rates. None is quite 0."""
        own: dict[tuple[int, ...], list[tuple[float, float]]] = {}
        for (name, qubits), rate in self.local_errors.items():
            if self.errors.get(name):
                own.setdefault(qubits, []).append((math.log1p(-rate), math.log1p(-self.errors[name])))
        return {qubits: max(np.divide(*np.sum(logs, axis=0)), 1e-3) for qubits, logs in own.items()}

    def table(self, types: Sequence[GateType]) -> "CostTable":
        costs = np.repeat([self._fixed_cost(gate_type) for gate_type in types], SLOTS).astype(float).reshape(-1, SLOTS)
        if self.name in ("t", "toffoli"):
            costs += [slot % 2 or slot == ANY_ANGLE for slot in range(SLOTS)]
        gates = np.ones_like(costs)
        costs[FENCE] = gates[FENCE] = 0
        return CostTable(self.name, costs.ravel(), gates.ravel())

    def _fixed_cost(self, gate_type: GateType) -> float:
        if self.name == "toffoli" and gate_type.name in TOFFOLI_GATES:
            return 1
        if self.name in ("t", "toffoli"):
            return sum([angle.eighths % 2 or angle.rest != 0 or angle.variable != 0 for _, _, angle in gate_type.body])
        if self.counts_errors:
            return -math.log1p(-self._error(gate_type))
        return not self.name.startswith("two-qubit") or gate_type.arity > 1

    def _error(self, gate_type: GateType) -> float:
        return self.errors.get(gate_type.name, _DEFAULT_ERRORS[gate_type.arity])


@dataclass(frozen=True, eq=False)
class CostTable:
    """A cost for one table of types: per letter, what a gate adds to the cost and to the number of gates.

    If it `has_interactions`, the types are `nam`, and `cx`, `rz`, `cx` counts as one `cx`: it will be one native gate.
    With `runs`, they are `nam` too, and the cost is what the circuit's translation will have.
    """

    name: str
    costs: np.ndarray
    gates: np.ndarray
    has_interactions: bool = False
    runs: RunPrices | None = None

    def __hash__(self) -> int:
        return hash((self.name, self.costs.tobytes()))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, CostTable):
            return NotImplemented
        is_alike = (self.name, self.has_interactions, self.runs) == (other.name, other.has_interactions, other.runs)
        return is_alike and np.array_equal([self.costs, self.gates], [other.costs, other.gates])

    def of(self, circuit: Circuit, scales: np.ndarray | None = None) -> Score:
        """Return the circuit's score, with the cost of each gate multiplied by its scale."""
        cost, gates = self.sums(circuit, scales)
        least_arity = DEPTH_COSTS.get(self.name)
        return Score(depth(circuit, least_arity) if least_arity else round(cost, 12), round(gates, 6))

    def sums(self, circuit: Circuit, scales: np.ndarray | None = None) -> tuple[float, float]:
        if self.runs is None:
            return self._sums_by_letter(circuit, scales)
        cost = self.runs.total(circuit)
        return cost, cost if self.name == "gates" else self._sums_by_letter(circuit, None)[1]

    def _sums_by_letter(self, circuit: Circuit, scales: np.ndarray | None) -> tuple[float, float]:
        if scales is None and not self.has_interactions:
            counts = circuit.letter_counts.ravel()
            return float(counts @ self.costs[: len(counts)]), float(counts @ self.gates[: len(counts)])
        letters = circuit.letters()
        if self.has_interactions:
            letters[interactions(circuit)[:, 2]] = FENCE
        counts = np.bincount(letters, minlength=len(self.costs))
        scaled = counts if scales is None else np.bincount(letters, scales, len(self.costs))
        return float(scaled @ self.costs), float(counts @ self.gates)

    def blend(self, tie_break: float) -> tuple[float, float]:
        """Return how much of the cost and of the number of gates make up a weight."""
        if self.name in ("gates", "depth"):
            return 0.0, 1.0
        if self.name in ("t", "toffoli"):  # walks seldom change the number of T gates, so they see to the rest
            return 2.0, 1.0
        return (1 - tie_break) / (self.costs.max() or 1), tie_break

    def weights(self, tie_break: float = TIE_BREAK) -> np.ndarray:
        """Return one whole number per letter, to minimise in place of the cost and its tie-break.

        `tie_break` is the share of a gate that is free under the cost. If it were much less, a walk would drown
        in such gates.
        """
        of_cost, of_gates = self.blend(tie_break)
        return np.rint(UNIT * (of_cost * self.costs + of_gates * self.gates)).astype(np.int32)
