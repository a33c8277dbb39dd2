import random
from itertools import combinations_with_replacement

import numpy as np
import pytest
from oracles import assert_equal, random_circuit, to_qiskit
from qiskit.quantum_info import random_statevector
from toffolis import compact, convolution, ladder, mirrored

import superopt
from superopt.checker.circuits.path_sums import by_path_sums
from superopt.circuit.angles import Variables
from superopt.circuit.circuit import in_turn
from superopt.synthesis.tcount.columns import columns_of
from superopt.synthesis.tcount.flip_graph import fewer_products
from superopt.synthesis.tcount.hadamards import with_fewest_hadamards
from superopt.synthesis.tcount.reduction import Reduction
from superopt.synthesis.tcount.signatures import columns_with, toffoli_products


def signature(columns, width):
    """The naive twin: how many columns have each set of up to three variables, modulo 2."""
    masks = [1 << a | 1 << b | 1 << c for a, b, c in combinations_with_replacement(range(width), 3)]
    return [sum(column & mask == mask for column in map(int, columns)) % 2 for mask in masks]


@pytest.mark.parametrize("seed", range(6))
def test_flips_keep_the_signature(seed):
    generator = random.Random(seed)
    columns = np.array(generator.sample(range(1, 128), 30), np.uint64)
    products = toffoli_products(columns, 7, 100)
    fewer = fewer_products(products, 20_000, generator, lambda: False)
    assert len(fewer) < len(products)
    assert signature(columns_with(columns_of(fewer.tolist()), columns, 7), 7) == signature(columns, 7)


@pytest.mark.parametrize("seed", range(10))
def test_a_reduction_is_equal_and_can_be_proved(seed):
    names = ("ccx", "ccz", "cx", "t", "x", "h", "rz")
    circuit = compact(mirrored(seed, 5, 5, names) if seed % 2 else random_circuit(seed, 6, 25, names))
    generator = random.Random(seed)
    head, tail = with_fewest_hadamards(circuit, generator) if seed % 3 else (circuit, circuit[:0])
    reduction = Reduction(head, generator, lambda: False)
    reduction.lower_rank(20_000)
    reduction.descend(20_000)
    after = reduction.circuit()
    assert after.t_count() == reduction.count <= circuit.t_count()
    assert by_path_sums(head, after, Variables()).equal
    assert_equal(to_qiskit(circuit), to_qiskit(in_turn([after, tail])))


def test_commuting_rotations_need_no_hadamard_between_them():
    head, _ = with_fewest_hadamards(compact(convolution(3)), random.Random(0))
    first_rotation = np.flatnonzero(head.slots() % 2)[0]
    assert "h" not in head[first_rotation:].counts()


@pytest.mark.parametrize(
    ("circuit", "cost", "move", "most"),
    [
        (ladder(4), "gates", "non-linear folding", 60),
        (convolution(3), "t", "TODD", 31),
        (convolution(4), "gates", "Karatsuba", 150),
    ],
    ids=["folding", "todd", "karatsuba"],
)
def test_the_search_goes_past_linear_phases(circuit, cost, move, most):
    result = superopt.optimise(circuit, cost=cost, gate_set="nam", max_steps=20, jobs=1, timeout=300)
    assert result.after.cost <= most and result.payoffs[move].steps and not result.unproved
    assert result.circuit.num_qubits == circuit.num_qubits
    if circuit.num_qubits < 10:
        assert_equal(circuit, result.circuit, up_to_phase=False)
    else:
        start = random_statevector(2**circuit.num_qubits, seed=1)
        assert np.abs(start.evolve(circuit).data - start.evolve(result.circuit).data).max() < 1e-10
