import random
from itertools import product

import numpy as np
import pytest
from oracles import TOLERANCE, gap, to_qiskit
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from toffolis import compact, ladder, mirrored, mutant

import superopt
from superopt.checker.circuits.checks import by_frame
from superopt.checker.circuits.path_sums import by_joined_path_sum, by_path_sums
from superopt.checker.circuits.signatures import Polynomial, by_signatures
from superopt.circuit.angles import Variables
from superopt.circuit.costs import Cost
from superopt.circuit.gates import NAM
from superopt.rewriting.boolean_functions import BooleanFunctions
from superopt.rewriting.engine import Surroundings, engine_for
from superopt.rewriting.strategies import Walker
from superopt.rules.library import shipped_ruleset


def folded(circuit, seed):
    engine = engine_for(shipped_ruleset("nam"), Cost("gates").table(NAM), True, False)
    generator = random.Random(seed)
    return Walker(Surroundings(engine), generator).fold(
        circuit, BooleanFunctions(circuit).labels(generator), 100 * len(circuit), 0.5
    )


def with_nest(circuit, wires):
    """The rotations on all 15 parities of four wires amount to nothing."""
    for mask in range(1, 16):
        *controls, target = (wire for place, wire in enumerate(wires) if mask >> place & 1)
        for wire in controls:
            circuit.cx(wire, target)
        circuit.t(target)
        for wire in controls:
            circuit.cx(wire, target)
    return circuit


def spelt(words):
    circuit = QuantumCircuit(2)
    for word in words.split():
        name = word.rstrip("01")
        getattr(circuit, name)(*map(int, word[len(name) :]))
    return circuit


def assert_phase(first, second, comparison):
    ours, theirs = (Operator(to_qiskit(each)).data for each in (first, second))
    assert comparison.equal and np.abs(ours - np.exp(1j * comparison.phase) * theirs).max() < TOLERANCE


def test_a_polynomial_is_constant_just_when_its_values_are():
    answers = set()
    for seed in range(200):
        generator, polynomial = random.Random(seed), Polynomial(Variables())
        turn, basis = generator.randrange(1, 8), [generator.randrange(64) for _ in range(generator.randint(2, 4))]
        terms = [(np.bitwise_xor.reduce(np.array(picks) * basis), turn) for picks in product((0, 1), repeat=len(basis))]
        terms += [(generator.randrange(64), generator.randrange(8))] * (seed % 3 == 0)
        for parity, eighths in terms:
            polynomial.add_eighths(int(parity), eighths)
        values = {
            sum(eighths * (int(p & bits).bit_count() % 2) for p, eighths in terms) % 8 for bits in range(1, 64, 2)
        }
        assert polynomial.is_constant() == (len(values) == 1)
        answers.add(len(values) == 1)
    assert answers == {True, False}


def test_signatures_see_a_nest_that_the_frame_does_not():
    plain = ladder(3)
    first, second = compact(plain), compact(with_nest(plain.copy(), (4, 0, 2, 1)))
    assert by_frame(first, second, Variables()).equal is None
    assert_phase(first, second, by_signatures(first, second, Variables()))
    assert not any(by_signatures(first, mutant(second, seed), Variables()).equal for seed in range(40))


@pytest.mark.parametrize("seed", range(12))
def test_path_sums_prove_a_fold_with_its_phase_and_reject_its_mutants(seed):
    first = compact(ladder(3) if seed < 2 else mirrored(seed, 5, 4))
    second = folded(first, seed)
    assert_phase(first, second, by_path_sums(first, second, Variables()))
    if (joined := by_joined_path_sum(first, second, Variables())).equal:
        assert_phase(first, second, joined)
    for wrong in (mutant(second, 10 * seed + number) for number in range(10)):
        if any(check(first, wrong, Variables()).equal for check in (by_path_sums, by_joined_path_sum)):
            assert gap(to_qiskit(first), to_qiskit(wrong)) < TOLERANCE


@pytest.mark.parametrize(
    "pair",
    [
        ("cx10 h1 h0 x0 cx01 h0 h1 x0 t0 h0", "t0 s0 z1 h0 h1 h0 h1 h0 z0"),
        ("h1 x1 h1 x0 h0 cx10 h1 cx01 h0 h1", "sdg0 s1 h0 h1 x0 cx01 z0 h0 s0 h1 h1 h1"),
    ],
)
def test_a_sum_waits_for_a_later_one_that_clears_its_way(pair):
    first, second = (compact(spelt(each)) for each in pair)
    assert_phase(first, second, by_path_sums(first, second, Variables()))
    for wrong in (mutant(second, seed) for seed in range(30)):
        if by_path_sums(first, wrong, Variables()).equal:
            assert gap(to_qiskit(first), to_qiskit(wrong)) < TOLERANCE


def test_plain_verify_uses_both_at_any_width():
    wide = ladder(40)
    nested = with_nest(wide.copy(), (70, 3, 41, 9))
    assert superopt.verify(wide, nested) == superopt.Verdict(True, "signatures")
    second = folded(compact(wide), 0)
    assert second.t_count() < compact(wide).t_count() and superopt.verify(wide, to_qiskit(second)).method == "path-sum"


def test_a_path_sum_needs_no_matching_hadamards():
    first, second = QuantumCircuit(30), QuantumCircuit(30)
    for wire in range(0, 27, 3):
        for circuit, order in ((first, 1), (second, -1)):
            for name, *wires in [("ccx", wire, wire + 1, wire + 2), ("cx", wire + 2, 29)][::order]:
                getattr(circuit, name)(*wires)
        second.ccx(wire, wire + 1, 29)
    assert superopt.verify(first, second) == superopt.Verdict(True, "path-sum")
