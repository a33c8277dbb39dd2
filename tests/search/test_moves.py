import pickle
import random
import re

import pytest
from oracles import MIXED, ROOT, assert_equal, random_circuit, to_qiskit
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import random_statevector
from toffolis import compact, convolution, ladder

import superopt
from superopt.checker.proof import Proof
from superopt.circuit.angles import Variables
from superopt.circuit.costs import Cost
from superopt.circuit.gates import NAM
from superopt.pipeline import searches
from superopt.rewriting.engine import engine_for
from superopt.rules.library import shipped_ruleset
from superopt.search.move import WHOLE, Assignment, Move, Outcome, SearchState, Task
from superopt.search.moves import moves_for, opening_moves
from superopt.search.moves.path_sums import PathSumMove


@pytest.mark.parametrize(
    "move", [*moves_for("anneal"), *moves_for("greedy"), *opening_moves()], ids=lambda move: type(move).__name__
)
def test_every_move_travels_to_a_worker_and_justifies_its_child(move):
    toffolis = {"KaratsubaRestart": convolution(4), "SpiderNests": convolution(2)}.get(type(move).__name__, ladder(3))
    mixed = random_circuit(1, 3, 200, MIXED) if move.name == "three-qubit fits" else random_circuit(1, 4, 60, MIXED)
    circuit = compact(toffolis if isinstance(move, PathSumMove) else mixed)
    engine = engine_for(shipped_ruleset("nam"), Cost("gates").table(NAM), True, False)
    assignment = move.assign(SearchState(engine, circuit, 1e7, energy=1e3, origin=circuit), random.Random(1))
    task = pickle.loads(pickle.dumps(Task(move, circuit, [len(circuit)], 50_000, 1, setting=assignment.setting)))
    outcome = task.move.run(engine, task)
    child = outcome.children[0][0]
    assert Proof(circuit, Variables()).along(outcome.steps).to(child).circuit is child
    start = random_statevector(2**circuit.width, seed=1)
    assert start.evolve(to_qiskit(circuit)).equiv(start.evolve(to_qiskit(child)), rtol=0, atol=1e-10)


def test_the_move_in_the_docs_joins_the_search(monkeypatch):
    [example] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.DOTALL)
    names = {"Move": Move, "Assignment": Assignment}
    exec(example, names)
    monkeypatch.setattr(searches, "moves_for", lambda strategy: [names["DropIdleGates"](), *moves_for(strategy)])
    result = superopt.optimise(random_circuit(1, 3, 40, generic=0), max_steps=12, jobs=1, timeout=120)
    assert result.payoffs["idle gates"].steps > 0


def test_sums_of_unknowns_that_a_worker_made_get_their_names():
    a, b, c = map(Parameter, "abc")
    circuit = QuantumCircuit(2)
    for angle in (a, 2 * b, -c, c - a):
        circuit.rzz(angle, 0, 1)
    result = superopt.optimise(circuit, max_steps=0, timeout=120).circuit
    assert result.count_ops()["rz"] == 1
    assert_equal(circuit.assign_parameters([1, 2, 3]), result.assign_parameters([1, 2, 3]), up_to_phase=False)


class FindsNothing(Move):
    """It asks for a twentieth of the work, and says that its tasks took none."""

    name, work = "nothing", 0.0

    def is_due(self, state):
        return self.work < state.work_done / 20

    def assign(self, state, generator):
        return Assignment(1, WHOLE)

    def learn(self, task, outcome, gain):
        self.work += outcome.work

    def run(self, engine, task):
        return Outcome([], work=0.0)


def test_a_move_that_finds_nothing_to_do_leaves_steps_to_the_others(monkeypatch):
    monkeypatch.setattr(searches, "moves_for", lambda strategy: [FindsNothing(), *moves_for(strategy)])
    result = superopt.optimise(random_circuit(1, 4, 60, generic=0), max_steps=60, jobs=1, timeout=120)
    assert 0 < result.payoffs["nothing"].steps < 40
