"""The automaton that tells what a translation will cost. Its naive twin is to translate, and count."""

import pickle

import pytest
from oracles import lowered, random_circuit
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from superopt.circuit.costs import Cost
from superopt.formats.gateset_file import gate_set_from, load_gate_set
from superopt.search.objective import Objective

NAMES = ("h", "x", "s", "t", "rz", "sx", "cx", "cx", "cx", "cz", "rzz")
GATE_SETS = [
    *map(load_gate_set, ["ibm", "ibm-cz", "ibm-ecr", "ibm-u", "ion", "rigetti"]),
    gate_set_from({"gates": {name: {} for name in ("rz", "sx", "x", "cz", "rzz")}}, "with-rzz"),
    gate_set_from({"gates": {"r": {}, "cz": {}}}, "r-and-cz"),
]


def predicted_and_real(gate_set, circuit):
    objective = Objective(gate_set, Cost("gates"))
    translation = objective.translator.translate(circuit).after
    return objective.translator.run_prices(lambda name: 1).total(circuit), objective.cost.of(translation).cost


@pytest.mark.parametrize("gate_set", GATE_SETS, ids=lambda each: each.name)
def test_it_counts_the_gates_of_a_translation_to_within_one(gate_set):
    for seed, size in enumerate([0, 5, 10, 10, 30, 30, 100]):
        predicted, real = predicted_and_real(gate_set, lowered(random_circuit(seed, 4, size, NAMES)))
        assert abs(predicted - real) <= 1


def test_it_sums_error_rates_too():
    objective = Objective(load_gate_set("ibm-cz"), Cost("fidelity", {"rz": 0.0, "sx": 3e-4, "x": 3e-4, "cz": 4e-3}))
    circuit = lowered(random_circuit(0, 4, 80, NAMES))
    real = objective.cost.of(objective.translator.translate(circuit).after).cost
    assert objective.translated_costs().of(circuit).cost == pytest.approx(real, abs=4e-4)
    assert abs(objective.nam_costs().of(circuit).cost - real) > 2e-3


@pytest.mark.parametrize(("between", "gates"), [("nothing", 1), ("cx", 2), ("measure", 2), ("unbound", 2)])
def test_a_rotation_is_carried_past_what_it_commutes_with_but_no_fence(between, gates):
    circuit = QuantumCircuit(2, 1)
    circuit.rz(0.3, 0)
    if between == "cx":
        circuit.cx(0, 1)
    elif between == "measure":
        circuit.measure(0, 0)
    elif between == "unbound":
        circuit.rz(Parameter("a"), 0)
    circuit.rz(0.5, 0)
    assert predicted_and_real(load_gate_set("ibm"), lowered(circuit)) == (gates, gates)


def test_equal_tables_share_an_engine_and_travel_to_other_machines():
    first, again, other = (
        Objective(load_gate_set(name), Cost("gates")).translated_costs() for name in ("ibm", "ibm", "ibm-u")
    )
    assert first == again == pickle.loads(pickle.dumps(first)) != other
    assert first != Objective(load_gate_set("ibm"), Cost("gates")).nam_costs()
