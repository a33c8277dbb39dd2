import random
from collections import defaultdict
from itertools import pairwise, permutations, product

import numpy as np
import pytest
from oracles import ROOT, assert_equal
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

import superopt
from superopt.checker.circuits.checks import by_frame
from superopt.circuit.angles import Angle, Variables
from superopt.circuit.circuit import Circuit, joined
from superopt.circuit.gates import Gate
from superopt.formats.gateset_file import BUILT_IN, load_gate_set
from superopt.rules import classes
from superopt.rules.enumeration import alphabets
from superopt.rules.generation import generate_ruleset
from superopt.rules.library import shipped_ruleset
from superopt.rules.storage import load_ruleset
from superopt.rules.validation import validate
from superopt.translation.operations import operation_for


def as_qiskit(word, gate_set, qubits, values=(0.37, 1.21, 0, 0)):
    circuit = QuantumCircuit(qubits)
    for rule_gate in word:
        gate_type = gate_set.types[rule_gate.kind]
        angle = rule_gate.eighths * np.pi / 4 + float(np.dot(rule_gate.factors, values))
        circuit.append(
            operation_for(gate_type, *([angle] if gate_type.is_rotation else gate_type.params)), rule_gate.wires
        )
    return circuit


@pytest.mark.parametrize("name", BUILT_IN)
def test_shipped_rules_are_true(name):
    ruleset = shipped_ruleset(name)
    validate(ruleset)  # which loading a shipped one leaves out
    assert ruleset.gate_set == load_gate_set(name)
    assert (ROOT / "rulesets" / f"{name}.ruleset").stat().st_size < 5e6
    for pattern in random.Random(1).sample(range(len(ruleset.patterns)), 80):
        sides = ruleset.patterns[pattern], ruleset.replacements_of(pattern)[-1]
        assert_equal(*(as_qiskit(ruleset.word(side), ruleset.gate_set, ruleset.origin["qubits"]) for side in sides))


@pytest.mark.parametrize("name", [name for name in BUILT_IN if "ccx" not in load_gate_set(name).names])
def test_the_frame_proves_every_shipped_rule(name):
    """All at once: each left side and the inverse of its right side, in one long circuit."""
    ruleset = shipped_ruleset(name)
    angles = [
        Angle(rule_gate.eighths, 0, float(np.dot(rule_gate.factors, (0.125, 0.3125, 0, 0))))
        for rule_gate in ruleset.rule_gates
    ]
    rule_gates = Circuit.of(
        [Gate(*rule_gate[:2], angle) for rule_gate, angle in zip(ruleset.rule_gates, angles, strict=True)],
        3,
        ruleset.gate_set.types,
    )
    bodies = [rule_gates[index : index + 1].to_nam()[0] for index in range(len(rule_gates))]
    parts = [*bodies, *(body.inverse() for body in bodies)]
    padded = np.full((len(parts) + 1, max(map(len, parts))), -1, np.int32)
    for row, (start, end) in enumerate(pairwise(np.cumsum([0, *map(len, parts)]))):
        padded[row, : end - start] = range(start, end)
    steps = Circuit(joined([part.gates for part in parts]), 3)
    left = ruleset.circuits[np.repeat(ruleset.patterns, np.diff(ruleset.starts))]
    right = ruleset.circuits[ruleset.replacements, ::-1]
    for words in np.array_split(np.hstack([left, np.where(right < 0, -1, right + len(rule_gates))]), 10):
        assert by_frame(steps[padded[words][padded[words] >= 0]], steps[:0], Variables()).equal


def test_the_rules_are_those_of_a_naive_enumeration():
    gate_set = load_gate_set("clifford-t")
    [rule_gates] = alphabets(gate_set, 2)

    def shape(word):
        return tuple(tuple(rule_gate for rule_gate in word if wire in rule_gate.wires) for wire in (0, 1))

    def outer(word, end):
        lines = shape(word)
        return {line[end] for line in lines if line and all(lines[wire][end] == line[end] for wire in line[end].wires)}

    def rule(left, right):
        return min(
            tuple(
                shape([rule_gate._replace(wires=tuple(order[wire] for wire in rule_gate.wires)) for rule_gate in side])
                for side in (left, right)
            )
            for order in permutations((0, 1))
        )

    matrices = {rule_gate: Operator(as_qiskit([rule_gate], gate_set, 2)).data for rule_gate in rule_gates}
    keys, groups = {}, defaultdict(dict)
    for word in (word for length in range(4) for word in product(rule_gates, repeat=length)):
        flat = np.linalg.multi_dot([np.eye(4), np.eye(4), *(matrices[rule_gate] for rule_gate in word[::-1])]).ravel()
        keys[word] = (np.round(flat / flat[np.argmax(np.abs(flat) > 0.1)], 6) + 0j).tobytes()
        groups[keys[word]].setdefault(shape(word), []).append(word)

    def is_shortest(word):
        return len(word) == len(next(iter(groups[keys[word]].values()))[0])

    expected = set()
    for group in groups.values():
        kept = [
            orders[0]
            for orders in group.values()
            if all(is_shortest(each[1:]) and is_shortest(each[:-1]) for each in orders)
        ]
        for left, right in permutations(kept, 2):
            ours, theirs = ({wire for rule_gate in side for wire in rule_gate.wires} for side in (left, right))
            is_connected = len(ours) == 1 or any(len(rule_gate.wires) == 2 for rule_gate in left)
            if is_connected and theirs <= ours and not any(outer(left, end) & outer(right, end) for end in (0, -1)):
                expected.add(rule(left, right))
    assert {rule(*each) for each in generate_ruleset(gate_set, 2, 3).rules()} == expected


def test_a_collision_of_fingerprints_makes_no_false_rule(monkeypatch):
    monkeypatch.setattr(classes, "_GAP", 3e-3)
    ruleset = generate_ruleset(load_gate_set("nam"), 2, 3)
    assert ruleset.origin["classes"] < 1000
    for sides in ruleset.rules():
        assert_equal(*(as_qiskit(side, ruleset.gate_set, 2) for side in sides))


def test_both_kinds_of_angle_have_rules():
    rules = list(generate_ruleset(load_gate_set("nam"), 1, 3).rules())
    assert any(len(left) == 2 and [rule_gate.factors for rule_gate in right] == [(1, 1, 0, 0)] for left, right in rules)
    assert any([rule_gate.eighths for rule_gate in left] == [0, 2, 0] and len(right) == 3 for left, right in rules)


def test_the_command_is_repeatable_and_representatives_give_fewer_rules(cli, tmp_path):
    for name, pairs in (("a", "all"), ("b", "all"), ("c", "representative")):
        result = cli("generate", "--gate-set", "nam", "--qubits", 2, "--gates", 4, "--pairs", pairs, "-o", name)
        assert result.code == 0 and "rules for" in result.err
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert 0 < len(load_ruleset(tmp_path / "c").replacements) < len(load_ruleset(tmp_path / "a").replacements)


@pytest.mark.parametrize(("qubits", "gates"), [(3, 9), (8, 6), (40, 3), (2, 30)])
def test_a_request_too_big_for_memory_is_refused_with_its_estimate(cli, tmp_path, qubits, gates):
    result = cli("generate", "--gate-set", "nam", "--qubits", qubits, "--gates", gates, "-o", "r")
    assert result.code == 2 and "estimated" in result.err and "GB" in result.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "qubits", "gates"), [("nam", 1, 1), ("reversible", 1, 1), ("reversible", 2, 6), ("nam", 2, 2)]
)
def test_the_smallest_rulesets_work(tmp_path, name, qubits, gates):
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1), circuit.x(1), circuit.cx(0, 1)
    path = superopt.generate(name, qubits, gates, tmp_path / "r")
    assert_equal(circuit, superopt.optimise(circuit, ruleset=path, max_steps=3).circuit)
