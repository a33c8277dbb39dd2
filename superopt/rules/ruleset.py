"""A ruleset: small circuits, which may replace which, and the automaton that finds them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from superopt.circuit.angles import Angle, from_radians
from superopt.circuit.dense import gate_matrix
from superopt.circuit.gates import ANY_ANGLE, PORTS, SLOTS
from superopt.circuit.gateset import GateSet
from superopt.matching.patterns import MAX_VARIABLES, FlatAutomaton, PatternGate, compile_patterns

NO_FACTORS = (0,) * MAX_VARIABLES
RULE_GATE_COLUMNS = 2 + PORTS + MAX_VARIABLES


class RuleGate(NamedTuple):
    """A gate of a rule. Its angle is `eighths` * pi/4 plus each variable times its factor: -1, 0 or 1."""

    kind: int
    wires: tuple[int, ...]
    eighths: int = 0
    factors: tuple[int, ...] = NO_FACTORS

    @property
    def variables(self) -> tuple[int, ...]:
        return tuple(variable for variable, factor in enumerate(self.factors) if factor)

    @property
    def letter(self) -> int:
        return self.kind * SLOTS + (ANY_ANGLE if any(self.factors) else self.eighths)

    @property
    def can_match(self) -> bool:
        """Whether a pattern may hold it: an angle is matched only as a constant or as one bare variable."""
        return not any(self.factors) or (not self.eighths and sorted(self.factors) == [*NO_FACTORS[1:], 1])

    def matrix(self, gate_set: GateSet, width: int, values: Sequence[float]) -> np.ndarray:
        rest = sum(factor * value for factor, value in zip(self.factors, values, strict=False))
        angle = Angle(self.eighths, 0, from_radians(rest).radians)
        return gate_matrix(gate_set.types[self.kind], self.wires, width, angle)

    def normalised(self, gate_set: GateSet) -> "RuleGate":
        """Return it with the wires on symmetric ports in rising order."""
        symmetric = gate_set.types[self.kind].symmetric
        wires = list(self.wires)
        for port, wire in zip(symmetric, sorted(wires[port] for port in symmetric), strict=True):
            wires[port] = wire
        return self._replace(wires=tuple(wires))


Word = tuple[RuleGate, ...]


@dataclass(frozen=True, eq=False)
class Ruleset:
    """A ruleset, whose `circuits` hold one row for each circuit: indices into `rule_gates`, padded with -1.

    Pattern p is circuit `patterns[p]`, and may be replaced by the circuits in
    `replacements[starts[p]:starts[p + 1]]`. `origin` records how the rules were made.
    """

    gate_set: GateSet
    rule_gates: tuple[RuleGate, ...]
    circuits: np.ndarray
    patterns: np.ndarray
    starts: np.ndarray
    replacements: np.ndarray
    automaton: FlatAutomaton
    origin: dict[str, Any] = field(default_factory=dict)

    def word(self, circuit: int) -> Word:
        return tuple(self.rule_gates[rule_gate] for rule_gate in self.circuits[circuit].tolist() if rule_gate >= 0)

    def replacements_of(self, pattern: int) -> np.ndarray:
        return self.replacements[self.starts[pattern] : self.starts[pattern + 1]]

    def rules(self) -> Iterable[tuple[Word, Word]]:
        for pattern, circuit in enumerate(self.patterns.tolist()):
            left = self.word(circuit)
            yield from ((left, self.word(right)) for right in self.replacements_of(pattern).tolist())


def rule_gate_table(rule_gates: Sequence[RuleGate]) -> np.ndarray:
    """Return a row for each gate: its kind, eighths, wires padded with -1, and factors."""
    rows = [
        (rule_gate.kind, rule_gate.eighths, *(*rule_gate.wires, -1, -1, -1)[:PORTS], *rule_gate.factors)
        for rule_gate in rule_gates
    ]
    return np.array(rows, np.int32).reshape(-1, RULE_GATE_COLUMNS)


def assemble(
    gate_set: GateSet,
    rule_gates: Sequence[RuleGate],
    circuits: np.ndarray,
    pairs: np.ndarray,
    origin: dict[str, Any],
    on_accept: Callable[[int], object] | None = None,
) -> Ruleset:
    """Compile rules given as rows of (pattern, replacement) into `circuits`; unused circuits are dropped."""
    pairs = pairs[np.argsort(pairs[:, 0], kind="stable")]
    # Numbering circuits by first use keeps the replacements of a pattern together in memory.
    used, first_use, numbers = np.unique(pairs[:, ::-1].ravel(), return_index=True, return_inverse=True)
    order = np.argsort(first_use)
    renumbered = np.argsort(order)[numbers].reshape(-1, 2)[:, ::-1].astype(np.int32)
    circuits = circuits[used[order]].astype(np.int16)
    starts = np.flatnonzero(np.diff(pairs[:, 0], prepend=-1))
    patterns = renumbered[starts, 0]
    gates = [PatternGate(rule_gate.letter, rule_gate.wires, (*rule_gate.variables, -1)[0]) for rule_gate in rule_gates]
    shapes = ([gates[rule_gate] for rule_gate in row if rule_gate >= 0] for row in circuits[patterns].tolist())
    return Ruleset(
        gate_set,
        tuple(rule_gates),
        circuits,
        patterns,
        np.append(starts, len(pairs)).astype(np.int32),
        np.ascontiguousarray(renumbered[:, 1]),
        compile_patterns(gate_set.types, shapes, on_accept),
        origin,
    )
