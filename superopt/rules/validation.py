"""Everything that the compiled code assumes of a ruleset, since it checks no index itself.

Whether the rules are true is not checked here: that is the job of the proof of each result.
"""

import math
import re

import numpy as np

from superopt.circuit.gates import FENCE_TYPE, MAX_SIZE, MAX_WIDTH, NAM, PORTS, RZ, SLOTS, GateType
from superopt.circuit.gateset import ANY_BASIS, EULER_BASES, GateSet
from superopt.formats.binary_files import require
from superopt.rules.ruleset import RuleGate, Ruleset

MOST_TYPES = 2**15 // SLOTS


def validate(ruleset: Ruleset) -> None:
    """Raise `ValueError`, naming the first fault, if there is one."""
    _validate_gate_set(ruleset.gate_set)
    for rule_gate in ruleset.rule_gates:
        _validate_rule_gate(rule_gate, ruleset.gate_set)
    circuits = ruleset.circuits
    require(1 <= circuits.shape[1] <= MAX_SIZE, "the circuits have an impossible length")
    _require_indices(circuits, -1, len(ruleset.rule_gates), "a circuit's gate")
    _require_indices(ruleset.patterns, 0, len(circuits), "a pattern")
    _require_indices(ruleset.replacements, 0, len(circuits), "a replacement")
    require(len(ruleset.starts) == len(ruleset.patterns) + 1, "patterns and rules disagree in number")
    _require_ranges(ruleset.starts, len(ruleset.replacements), 0, "rules")

    automaton = ruleset.automaton
    states, questions, edges = automaton.states, automaton.questions, automaton.edges
    require(len(states) >= 2 and states[1] == 0, "the automaton has no final state")
    _require_ranges(states, len(questions) - 1, 0, "questions")
    _require_ranges(questions[:, 1], len(edges) - 1, 1, "edges")
    _require_ranges(edges[:, 2], len(automaton.accepts), 0, "accepted patterns")
    _require_indices(questions[:, 0], 0, 2 * MAX_WIDTH, "a question")
    _require_indices(automaton.accepts[:, 0], 0, len(ruleset.patterns), "an accepted pattern")
    require(np.diff(states).max() <= 2 * MAX_WIDTH, "a state asks too many questions")
    labels = np.unique(edges[:, 0])
    require(labels[0] >= 0 and len(labels) * len(questions) < 2**28, "the automaton's labels are out of range")
    source = np.repeat(np.arange(len(states) - 1), np.diff(questions[states, 1]))
    targets = edges[:-1, 1]
    require(np.all((targets >= 0) & (targets < source)), "the automaton has a cycle")
    # Merged states could otherwise hide exponentially many paths.
    paths: np.ndarray = np.zeros(len(states) - 1)
    for _ in range(MAX_SIZE + 1):
        longer = np.bincount(source, paths[targets] + 1, len(paths))
        if np.array_equal(longer, paths):
            break
        paths = longer
    require(paths[-1] <= 64 * len(edges), "the automaton has too many paths")


def _require_indices(values: np.ndarray, lowest: int, bound: int, what: str) -> None:
    require(not values.size or lowest <= values.min() <= values.max() < bound, f"{what} is out of range")


def _require_ranges(starts: np.ndarray, total: int, shortest: int, what: str) -> None:
    _require_indices(starts, 0, total + 1, f"a list of {what}")
    fits = len(starts) and starts[0] == 0 and starts[-1] == total and np.all(np.diff(starts) >= shortest)
    require(fits, f"the lists of {what} are out of order")


def _validate_gate_set(gate_set: GateSet) -> None:
    types = gate_set.types
    require(2 <= len(types) <= MOST_TYPES and types[0] == FENCE_TYPE, "the gate set has no gates")
    require(len(gate_set.eighths) == len(types), "the gate set's angles do not match its gates")
    require(all(0 <= each < 8 for eighths in gate_set.eighths for each in eighths), "an angle is out of range")
    require(gate_set.euler in (None, ANY_BASIS, *EULER_BASES), "the Euler basis is unknown")
    require(all(0 <= rate < 1 for _, rate in gate_set.errors), "an error rate is out of range")
    for gate_type in types[1:]:
        require(_is_well_formed(gate_type), f"the gate {gate_type.name!r} is malformed")


def _is_well_formed(gate_type: GateType) -> bool:
    ports = set(range(gate_type.arity)) if 1 <= gate_type.arity <= PORTS else set()
    turning = gate_type.turning
    return bool(
        ports
        and re.fullmatch(r"[a-z]\w*", gate_type.name, re.ASCII)
        and all(map(math.isfinite, (gate_type.phase, *gate_type.params)))
        and list(gate_type.symmetric) == sorted(ports.intersection(gate_type.symmetric))
        and (turning is None or (0 <= turning < len(gate_type.body) and gate_type.body[turning].kind == RZ))
        and all(
            0 < kind < len(NAM)
            and len(wires) == len(ports.intersection(wires)) == NAM[kind].arity
            and 0 <= angle.eighths < 8
            and angle.variable == 0
            and abs(angle.rest) < 1e3
            and (kind == RZ or not any(angle))
            for kind, wires, angle in gate_type.body
        )
    )


def _validate_rule_gate(rule_gate: RuleGate, gate_set: GateSet) -> None:
    require(0 < rule_gate.kind < len(gate_set.types), "a rule's gate is not in the gate set")
    gate_type = gate_set.types[rule_gate.kind]
    wires = {wire for wire in rule_gate.wires if 0 <= wire < MAX_WIDTH}
    require(len(rule_gate.wires) == len(wires) == gate_type.arity, "a rule's gate has the wrong wires")
    require(0 <= rule_gate.eighths < 8 and set(rule_gate.factors) <= {-1, 0, 1}, "a rule's angle is out of range")
    require(gate_type.is_rotation or not (rule_gate.eighths or any(rule_gate.factors)), "a fixed gate has an angle")
