import pytest
from oracles import MIXED, assert_equal, lowered, random_circuit, to_qiskit

from superopt.synthesis.unitary.blocks import resynthesise_blocks

GOALS = ("gates", "cx", "interactions")


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("seed", range(5))
def test_resynthesis_bounds_a_two_qubit_circuit(seed, goal):
    circuit = random_circuit(seed, 2, 40, MIXED, generic=0.8)
    after = resynthesise_blocks(lowered(circuit), goal).after
    assert after.counts()["cx"] <= (6 if goal == "interactions" else 3)
    assert_equal(circuit, to_qiskit(after, 2))
