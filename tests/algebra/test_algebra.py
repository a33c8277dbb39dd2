import random
from functools import reduce
from itertools import combinations
from operator import xor

import numpy as np
import pytest
from oracles import random_circuit, to_qiskit
from qiskit.quantum_info import Clifford, Pauli
from toffolis import compact

from superopt.algebra.gf2 import as_matrix, as_vectors, echelon, reduced, remainder
from superopt.algebra.graphs import components_of, distances_in
from superopt.algebra.paulis import Paulis
from superopt.algebra.tableau import Tableau


def clifford(seed, width):
    return compact(random_circuit(seed, width, 8 * width, ("h", "s", "sdg", "z", "x", "cx"), generic=0))


def as_pauli(letters, is_negative=False):
    return Pauli("-" * bool(is_negative) + "".join("IXZY"[each] for each in letters[::-1]))


@pytest.mark.parametrize("seed", range(10))
def test_paulis_are_conjugated_as_qiskit_does(seed):
    circuit, letters = clifford(seed, 5), np.random.default_rng(seed).integers(4, size=(70, 5), dtype=np.uint8)
    paulis = Paulis.of(letters, circuit)
    for index, (old, new) in enumerate(zip(letters, paulis.letters(70), strict=True)):
        assert as_pauli(old).evolve(to_qiskit(circuit), frame="s") == as_pauli(new, paulis.negative >> index & 1)
        assert paulis.anticommuting(1) >> index & 1 == as_pauli(old).anticommutes(as_pauli(letters[0]))


@pytest.mark.parametrize("width", [2, 5, 64, 70])
def test_the_tableau_is_qiskits_of_the_inverse(width):
    circuit, tableau = clifford(width, width), Tableau(width)
    for kind, wires, angle in circuit:
        tableau.append(kind, wires[0], wires[-1], angle.eighths // 2)
    rows, theirs = np.asarray(tableau.rows), Clifford(to_qiskit(circuit.inverse()))
    rows = np.vstack([rows[::2], rows[1::2]])
    xs, zs = np.split(np.unpackbits(rows[:, :-1].copy().view(np.uint8), axis=1, bitorder="little"), 2, axis=1)
    assert np.array_equal(np.hstack([xs[:, :width], zs[:, :width]]), theirs.symplectic_matrix)
    assert np.array_equal((rows[:, -1] - (xs & zs).sum(axis=1)) % 4 == 2, theirs.phase)


@pytest.mark.parametrize("seed", range(10))
def test_elimination_finds_the_sums_that_trying_every_set_does(seed):
    vectors = [random.Random(seed + 100 * k).getrandbits(7) for k in range(6)]
    span = {reduce(xor, chosen, 0) for size in range(7) for chosen in combinations(vectors, size)}
    for rows in (echelon(vectors), reduced(echelon(vectors))):
        for target in range(128):
            rest, summands = remainder(target, rows)
            assert (rest == 0) == (target in span)
            assert reduce(xor, (each for k, each in enumerate(vectors) if summands >> k & 1), rest) == target
    assert all(sum(row >> length - 1 & 1 for row, _ in rows.values()) == 1 for length in rows)
    assert as_vectors(as_matrix(vectors, 7)) == vectors


def test_components_and_distances():
    near = {0: [4], 1: [], 2: [3], 3: [2, 5], 4: [0], 5: [3]}
    assert components_of(near) == [[2, 3, 5], [0, 4], [1]]
    assert distances_in(near, 6)[2].tolist() == [6, 6, 0, 1, 6, 2]
