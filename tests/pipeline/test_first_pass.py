import numpy as np
import pytest
from oracles import NAM, assert_equal, assert_same_behaviour, lowered, random_circuit, random_program, to_qiskit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator

import superopt
from superopt.checker.proof import Proof
from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit, Hint, Substitution, in_turn
from superopt.circuit.gates import RZ
from superopt.pipeline import first_pass
from superopt.rewriting.cancelling import without_inverse_pairs


def naive_cancelling(circuit):
    def commute(first, second):
        one, other = (Operator(to_qiskit(Circuit.of(pair, 3))) for pair in ((first, second), (second, first)))
        return one == other

    kept = []
    for gate in circuit:
        place = len(kept) - 1
        while place >= 0 and kept[place] != gate and commute(kept[place], gate):
            place -= 1
        if place >= 0 and kept[place] == gate and gate.kind != RZ:
            del kept[place]
        else:
            kept.append(gate)
    return kept


@pytest.mark.parametrize("seed", range(10))
def test_cancelling_finds_what_matrices_do(seed):
    circuit = lowered(random_circuit(seed, 3, 60, (*NAM, "cx", "x"), generic=1))
    assert list(without_inverse_pairs(circuit)) == naive_cancelling(circuit)


@pytest.fixture
def short_regions(monkeypatch):
    monkeypatch.setattr(first_pass, "_REGION_GATES", 20)


def test_a_long_circuit_goes_in_regions_that_keep_its_phase(short_regions, tmp_path):
    circuit = random_circuit(1, 3, 400)
    circuit.rz(Parameter("a"), 0)
    for each in (circuit, circuit.assign_parameters([0.3])):
        result = superopt.optimise(each, timeout=0, jobs=2, certificate=tmp_path / "c")
        assert result.after.gates < 0.8 * 400 and result.proof == "clifford-frame"
        assert superopt.verify(each, result.circuit, certificate=tmp_path / "c")
    assert_equal(each, result.circuit, up_to_phase=False)


@pytest.mark.parametrize("seed", range(5))
def test_regions_may_begin_inside_a_block(short_regions, seed):
    program = random_program(seed, 3, 12)
    assert_same_behaviour(program, superopt.optimise(program, timeout=0, jobs=2).circuit)


@pytest.mark.parametrize("hint", [Hint.FRAME, Hint.BLOCKS])
def test_one_false_part_among_many_alike_is_found(hint):
    part = lowered(random_circuit(2, 3, 30, generic=1))
    before, mutant = in_turn([part] * 9), in_turn([part] * 8 + [part[1:]])
    ends = len(part) * np.arange(1, 10)
    cuts = np.column_stack([ends, np.minimum(ends, len(mutant))])
    with pytest.raises(superopt.ProofError):
        Proof(before, Variables(), threads=2).through(Substitution(before, mutant, cuts, hint))
