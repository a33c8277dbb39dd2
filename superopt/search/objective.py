"""What a circuit is optimised for: a gate set, a cost and perhaps a coupling."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import Cost, CostTable
from superopt.circuit.coupling import Coupling, WeightedCoupling
from superopt.circuit.gates import ANY_ANGLE, CX, FENCE, NAM, RZ, SLOTS, Gate, H, X
from superopt.circuit.gateset import GateSet
from superopt.translation.spellings import Spellings, spellings_for
from superopt.translation.translator import Translator

# The share of its cost that a one-qubit gate of a spelling keeps, on average, once it has merged with its neighbours.
_UNMERGED_SHARE = 0.35


@dataclass(frozen=True)
class Objective:
    """An objective. `directions` are those in which symmetric gates are written, though the search may turn them.

    If it `limits_rzz`, that gate turns by 0 to pi/2, as IBM's devices demand.
    """

    gate_set: GateSet
    cost: Cost
    coupling: Coupling | None = None
    directions: Coupling | None = None
    limits_rzz: bool = False

    @property
    def is_nam(self) -> bool:
        return self.gate_set.types == NAM

    @property
    def spellings(self) -> Spellings:
        return spellings_for(self.gate_set)

    @cached_property
    def keeps_toffolis(self) -> bool:
        """Whether the set has Clifford and Toffoli gates, and the latter cannot or should not become T gates."""
        if not {"ccx", "ccz"}.intersection(self.gate_set.names) or not self.spellings.is_universal:
            return False
        return self.cost.name == "toffoli" or self.spellings.one_qubit(Gate(RZ, (0,), Angle(1))) is None

    def holds(self, circuit: Circuit) -> bool:
        """Return whether the circuit can be the output as it stands."""
        if self.gate_set.foreign_gate(circuit) is not None or (self.limits_rzz and not has_rzz_in_range(circuit)):
            return False
        return self.coupling is None or self.coupling.allows(circuit)

    def can_spell(self, circuit: Circuit) -> bool:
        """Return whether the search may rewrite this `nam` circuit freely, and expect to translate it back."""
        if self.is_nam or self.spellings.is_universal:
            return True
        gates = {Gate(kind, (0,), angle) for kind, _, angle in circuit.distinct()[0] if kind not in (FENCE, CX)}
        return self.spellings.cx() is not None and all(self.spellings.one_qubit(gate) is not None for gate in gates)

    @cached_property
    def translator(self) -> Translator:
        weights = self.cost.table(self.gate_set.types).weights(tie_break=0.01)
        # Of equally heavy spellings, that with more rotations about Z is the cheaper on any hardware.
        prices = {
            name: weights[self.gate_set.kind_of(name) * SLOTS] / (weights[SLOTS:].min() or 1)
            - 0.01 * (name in ("rz", "u1"))
            for name in self.gate_set.names
        }
        return Translator(
            self.gate_set, prices, None if self.coupling is None else self.coupling.pairs, self.limits_rzz
        )

    def weighted_coupling(self, width: int, in_nam: bool) -> WeightedCoupling | None:
        """Return the coupling with its scales. In the `nam` form, `cx` may turn unless it is the native gate."""
        if self.coupling is None:
            return None
        pairs = (self.coupling.undirected() if in_nam and "cx" not in self.gate_set.names else self.coupling).to_array()
        if not self.cost.counts_errors or not self.cost.local_errors:
            return WeightedCoupling(pairs)
        scales = self.cost.local_scales()
        pair_scales = [scales.get((a, b)) or scales.get((b, a), 1.0) for a, b in pairs.tolist()]
        return WeightedCoupling(
            pairs, np.array(pair_scales), np.array([scales.get((wire,), 1.0) for wire in range(width)])
        )

    def nam_costs(self) -> CostTable:
        """Return the cost of `nam` gates, as an estimate of what they will cost once translated."""
        own = (Cost("t") if self.cost.name == "toffoli" else self.cost).table(NAM)
        if self.is_nam:
            return own
        native = self.cost.table(self.gate_set.types)
        gates = self._estimate(native.gates)
        costs = own.costs if own.name == "t" else self._estimate(native.costs)
        return replace(own, gates=gates, costs=costs, has_interactions=self.spellings.interaction is not None)

    def translated_costs(self) -> CostTable:
        """Return `nam_costs` that price a whole circuit as its translation. The set must have an Euler basis."""
        table, native = self.nam_costs(), self.cost.table(self.gate_set.types).costs
        unit = self._unit(self._spelt(native))
        runs = self.translator.run_prices(lambda name: native[self.gate_set.kind_of(name) * SLOTS] / unit)
        return replace(table, runs=runs)

    def _estimate(self, native: np.ndarray) -> np.ndarray:
        estimate = self._spelt(native)
        return estimate / self._unit(estimate)

    def _unit(self, estimate: np.ndarray) -> float:
        return estimate.max() if self.cost.name in ("gates", "depth", "t", "toffoli") else 1

    def _spelt(self, native: np.ndarray) -> np.ndarray:
        def word_cost(gate: Gate) -> float:
            word = self.spellings.one_qubit(gate) or (Gate(1, (0,)),)
            costs = sorted(native[each.kind * SLOTS + each.angle.eighths] for each in word)
            return float(sum(costs[-1:]) + sum(costs[:-1]) * (_UNMERGED_SHARE if self.gate_set.euler else 1))

        estimate = np.zeros(len(NAM) * SLOTS)
        estimate[H * SLOTS], estimate[X * SLOTS] = word_cost(Gate(H, (0,))), word_cost(Gate(X, (0,)))
        for slot in range(1, SLOTS):
            estimate[RZ * SLOTS + slot] = word_cost(
                Gate(RZ, (0,), Angle(rest=0.7) if slot == ANY_ANGLE else Angle(slot))
            )
        dressing = self.spellings.cx()
        assert dressing is not None
        around = sum(word_cost(gate) for word in (*dressing.before, *dressing.after) for gate in word)
        estimate[CX * SLOTS] = (
            native[dressing.gate.kind * SLOTS + dressing.gate.angle.eighths] + _UNMERGED_SHARE * around
        )
        return estimate


def has_rzz_in_range(circuit: Circuit) -> bool:
    turns = circuit[circuit.is_named("rzz")]
    return not turns.is_opaque().any() and bool(np.all((turns.radians() >= 0) & (turns.radians() <= np.pi / 2)))
