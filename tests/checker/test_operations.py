import json
import random
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from library import KINDS, alone, distance, random_use
from oracles import ROOT
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit import library as gates

import superopt
from superopt.checker.certificate_file import FORMAT
from superopt.checker.operations.amplitudes import by_amplitudes
from superopt.checker.operations.boolean_sums import by_boolean_sums
from superopt.checker.operations.comparison import compare_operations, is_well_formed
from superopt.checker.operations.diagrams import Diagrams, TooLargeError
from superopt.checker.operations.recipes import RecipeChecker
from superopt.checker.operations.values import Values
from superopt.circuit.angles import Angle, Variables
from superopt.circuit.operations import (
    ALWAYS,
    Addition,
    Controlled,
    Flip,
    Formula,
    Hadamard,
    Literal,
    Matrix,
    PhaseShift,
    Use,
    ZRotation,
    all_set,
    inverse,
    undone,
)
from superopt.circuit.promise import EXACT, Promise
from superopt.formats.binary_files import HEADER_LENGTH, PREFIX
from superopt.formats.reader import read_circuit
from superopt.pipeline.operations_stage import best_start

FIXTURE = [ROOT / "tests/fixtures" / name for name in ("operations-in.qasm", "operations-out.qasm", "format-3.cert")]
WIDTH = 4


def random_operation(draw, wires=range(WIDTH)):
    target, *others = draw.sample(wires, len(wires))
    controls = [Literal(wire, draw.random() < 0.7) for wire in others[: draw.randint(0, 2)]]
    if len(controls) == 2 and draw.random() < 0.3:
        controls = [Formula(draw.random() < 0.5, tuple(controls), draw.random() < 0.5)]
    controls, angle = frozenset(controls), draw.choice([Angle(draw.randrange(8)), Angle(4), Angle(rest=0.3)])
    options = [
        Hadamard(target),
        Flip(controls, target),
        PhaseShift(controls, angle),
        ZRotation(controls, target, angle),
    ]
    if len(others) == 3:
        options.append(Addition(ALWAYS, (target, others[0]), ((frozenset(others[1:]), draw.randint(-3, 3)),)))
    if len(others) > 1:
        options.append(Controlled(all_set([target]), tuple(random_operation(draw, others) for _ in range(2))))
    return draw.choice(options)


def holds(condition, state):
    if isinstance(condition, Literal):
        return state >> condition.wire & 1 == condition.value
    values = [holds(each, state) for each in condition.operands]
    return (sum(values) % 2 if condition.is_parity else all(values)) == condition.value


def naive_matrix(operations):
    total = np.eye(2**WIDTH, dtype=complex)
    for operation in operations:
        matrix = np.zeros_like(total)
        for state in range(2**WIDTH):
            bit = 1 << getattr(operation, "target", 0)
            if not all(holds(each, state) for each in getattr(operation, "controls", ())):
                matrix[state, state] = 1
            elif isinstance(operation, Hadamard):
                matrix[[state & ~bit, state | bit], state] = np.array([1, -1 if state & bit else 1]) / np.sqrt(2)
            elif isinstance(operation, Flip):
                matrix[state ^ bit, state] = 1
            elif isinstance(operation, Controlled):
                matrix[:, state] = naive_matrix(operation.body)[:, state]
            elif isinstance(operation, Addition):
                low, high = operation.targets
                number = (state >> low & 1) + 2 * (state >> high & 1)
                number += sum(weight for own, weight in operation.terms if all(state >> wire & 1 for wire in own))
                matrix[state & ~(1 << low | 1 << high) | number % 2 << low | number // 2 % 2 << high, state] = 1
            else:
                sign = -1 if isinstance(operation, ZRotation) and not state & bit else 1
                matrix[state, state] = np.exp(1j * sign * operation.angle.radians)
        total = matrix @ total
    return total


def test_every_method_agrees_with_naive_matrices():
    draw, proved = random.Random(0), {"all": 0, "sums": 0, "amplitudes": 0}
    for _ in range(400):
        first = [random_operation(draw) for _ in range(draw.choice([1, 1, 3]))]
        outer = [random_operation(draw) for _ in range(draw.randint(0, 2))]
        second = draw.choice([[*outer, *first, *undone(outer)], [*outer, *first], first[::-1], undone(first)])
        known = {wire: draw.random() < 0.3 for wire in draw.sample(range(WIDTH), draw.choice([0, 0, 1, 2]))}
        columns = [state for state in range(2**WIDTH) if all(state >> k & 1 == value for k, value in known.items())]
        ours, theirs = naive_matrix(first)[:, columns], naive_matrix(second)[:, columns]
        comparisons = {
            "all": compare_operations(first, second, known, Variables()),
            "amplitudes": by_amplitudes(first, second, WIDTH, known),
        }
        if Controlled not in map(type, first + second):
            comparisons["sums"] = by_boolean_sums([*first, *undone(second)], [(*range(WIDTH),)], known, Variables())
        for name, comparison in comparisons.items():
            assert not comparison.equal or np.abs(ours - np.exp(1j * comparison.phase) * theirs).max() < 1e-10
            proved[name] += bool(comparison.equal)
        assert bool(comparisons["all"].equal) == (abs(np.vdot(ours, theirs)) > len(columns) - 1e-9)
    assert 50 < proved["sums"] < proved["all"] == proved["amplitudes"] < 350


def test_a_value_that_is_said_to_be_known_is_so_on_every_path():
    draw, found = random.Random(1), 0
    for _ in range(300):
        outer = [random_operation(draw) for _ in range(2)]
        operations, values = [*outer, random_operation(draw), *undone(outer)], Values({0: False, 1: True})
        for operation in operations:
            values.apply(operation)
        reached = np.flatnonzero(np.abs(naive_matrix(operations)[:, 2::4]).max(axis=1) > 1e-12).tolist()
        for literal in filter(values.holds, (Literal(wire, bool(bit)) for wire in range(WIDTH) for bit in (0, 1))):
            assert all(holds(literal, state) for state in reached)
            found += 1
    assert found > 150


def test_diagrams_are_one_node_for_each_truth_table():
    draw, diagrams = random.Random(2), Diagrams(10**6)
    tables = {diagrams.variable(k): sum(1 << row for row in range(64) if row >> k & 1) for k in range(6)} | {
        1: 2**64 - 1
    }
    for _ in range(3000):
        (first, ours), (second, theirs) = draw.choices(list(tables.items()), k=2)
        node, table = draw.choice(
            [(diagrams.both(first, second), ours & theirs), (diagrams.differ(first, second), ours ^ theirs)]
        )
        assert tables.setdefault(node, table) == table
    assert len(set(tables.values())) == len(tables) > 1000
    with pytest.raises(TooLargeError):
        small = Diagrams(0)
        small.both(small.variable(0), small.variable(1))


@pytest.mark.parametrize(
    "operation",
    [
        Flip(all_set([0]), 0),
        Flip(ALWAYS, 4),
        ZRotation(frozenset([Formula(True, (Literal(0), Literal(1)))]), 1, Angle(1)),
        Addition(ALWAYS, (0, 1), ((frozenset([1]), 1),)),
        Addition(ALWAYS, (0, 0), ()),
        Controlled(all_set([0]), (Hadamard(0),)),
        Matrix.of([0], np.ones((2, 2))),
    ],
)
def test_an_operation_that_is_not_unitary_is_refused(operation):
    assert not is_well_formed(operation, WIDTH)


def mutant(recipe, draw):
    """The recipe with one gate changed, at any depth."""
    parts, place = list(recipe.parts), draw.randrange(len(recipe.parts))
    if isinstance(part := parts[place], Use) and part.recipe.parts:
        parts[place] = part._replace(recipe=mutant(part.recipe, draw))
    elif isinstance(part, PhaseShift | ZRotation) and draw.random() < 0.7:
        parts[place] = draw.choice([inverse(part), replace(part, angle=Angle(rest=part.angle.radians + 1e-9))])
    else:
        del parts[place]
    return replace(recipe, parts=tuple(parts))


@pytest.mark.parametrize("kind", KINDS)
def test_a_mutant_of_a_recipe_is_accepted_only_if_it_is_equal(kind):
    draw, refused = random.Random(0), 0
    for seed in range(3):
        circuit, from_zero = random_use(kind, seed)
        program = read_circuit(circuit, keeps_operations=True)
        use, *others = best_start(program, Promise(from_zero=from_zero)).uses if program.has_operations else [None]
        for _ in range(4 if use and use.recipe.parts else 0):
            try:
                built = RecipeChecker(program.variables).built(
                    program, [use._replace(recipe=mutant(use.recipe, draw)), *others], Promise(from_zero=from_zero)
                )
            except superopt.ProofError:
                refused += 1
            else:
                assert distance(circuit, built.program.to_qiskit(), from_zero) < 1e-10
    assert refused


@pytest.mark.parametrize("gate", [gates.MCXGate(40), gates.MCPhaseGate(Parameter("a"), 30), gates.ModularAdderGate(20)])
def test_no_wide_recipe_is_accepted_without_one_of_its_flips(gate):
    program, draw = read_circuit(alone(gate, 1), keeps_operations=True), random.Random(0)
    (use,) = best_start(program, EXACT).uses

    def without_a_flip(recipe):
        flips = [place for place, part in enumerate(recipe.parts) if isinstance(part, Flip)]
        place = draw.choice(flips or [k for k, part in enumerate(recipe.parts) if isinstance(part, Use)])
        inner = () if flips else (recipe.parts[place]._replace(recipe=without_a_flip(recipe.parts[place].recipe)),)
        return replace(recipe, parts=recipe.parts[:place] + inner + recipe.parts[place + 1 :])

    with pytest.raises(superopt.ProofError):
        RecipeChecker(program.variables).built(program, [use._replace(recipe=without_a_flip(use.recipe))], EXACT)


def test_a_recipe_may_rely_only_on_values_that_are_sure():
    def program_with(prepare):
        circuit = QuantumCircuit(7, 1)
        circuit.h(range(6))
        prepare(circuit)
        circuit.mcx(list(range(5)), 5)
        return read_circuit(circuit, keeps_operations=True)

    def maybe(gate):
        def prepare(circuit):
            with circuit.if_test((0, 1)):
                getattr(circuit, gate)(6)

        return prepare

    uses = best_start(clean := program_with(lambda circuit: None), Promise(from_zero=True)).uses
    assert uses[0].recipe.known and RecipeChecker(clean.variables).built(clean, uses, Promise(from_zero=True))
    spoilt = [(lambda circuit: circuit.cx(0, 6), True), (maybe("x"), True), (maybe("reset"), False), (id, False)]
    for prepare, from_zero in spoilt:
        with pytest.raises(superopt.ProofError):
            RecipeChecker((program := program_with(prepare)).variables).built(
                program, uses, Promise(from_zero=from_zero)
            )


def test_a_recipe_spans_only_operations_in_a_row():
    def program_with(between):
        circuit = QuantumCircuit(7)
        circuit.mcx([0, 1, 2, 3], 4), between(circuit), circuit.mcx([0, 1, 2, 3], 5)
        return read_circuit(circuit, keeps_operations=True)

    uses = best_start(program_with(id), EXACT).uses
    assert [use.span for use in uses] == [2]
    for between in (lambda circuit: circuit.x(0), lambda circuit: circuit.reset(0)):
        with pytest.raises(superopt.ProofError):
            RecipeChecker((program := program_with(between)).variables).built(program, uses, EXACT)


def test_a_recipe_may_not_borrow_from_outside_its_block():
    circuit, plain = QuantumCircuit(6, 1), alone(gates.MCXGate(4), 1)
    with circuit.if_test((0, 1)):
        circuit.mcx(list(range(4)), 4)
    program, uses = (
        read_circuit(circuit, keeps_operations=True),
        best_start(read_circuit(plain, keeps_operations=True), EXACT).uses,
    )
    with pytest.raises(superopt.ProofError):
        RecipeChecker(program.variables).built(program, uses, EXACT)


def test_a_stored_certificate_with_recipes_holds_only_under_its_promise(cli):
    arguments = "verify", *FIXTURE[:2], "--certificate", FIXTURE[2]
    assert cli(*arguments, "--from-zero").out.startswith("equal: proved by the certificate")
    assert cli(*arguments).code in (1, 3)


def test_nonsense_in_a_recipe_proves_nothing_and_gives_no_traceback(cli):
    draw, body = random.Random(1), FIXTURE[2].read_bytes()[PREFIX.size :]
    end = HEADER_LENGTH.size + HEADER_LENGTH.unpack_from(body)[0]
    Path("wrong.qasm").write_text(FIXTURE[0].read_text().replace("negctrl", "ctrl"))

    def damage(node):
        key = draw.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if isinstance(node[key], list | dict) and node[key] and draw.random() < 0.9:
            return damage(node[key])
        node[key] = draw.choice([None, -1, 0, 1, 2, 10**30, "x", "flip", "state", [], {}])
        return None

    for _ in range(60):
        damage((header := json.loads(zlib.decompress(body[HEADER_LENGTH.size : end])))["recipes"])
        text = zlib.compress(json.dumps(header).encode())
        Path("c").write_bytes(FORMAT.wrap(HEADER_LENGTH.pack(len(text)) + text + body[end:]))
        assert cli("verify", "wrong.qasm", FIXTURE[1], "--certificate", "c", "--from-zero").code in (1, 2, 3)
