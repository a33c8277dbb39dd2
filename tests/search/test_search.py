import math
import random
from concurrent.futures import Future

import pytest
from mqt import qcec
from oracles import (
    MIXED,
    QASM2,
    as_qasm2,
    assert_equal,
    assert_same_behaviour,
    load,
    load_output,
    lowered,
    random_circuit,
    random_program,
    to_qiskit,
)
from qiskit import QuantumCircuit

import superopt
from superopt.circuit.costs import COSTS, Score
from superopt.formats.reader import read_circuit
from superopt.pipeline.job import optimise_program
from superopt.pipeline.options import Options
from superopt.pipeline.planning import Planner
from superopt.rewriting.strategies import STRATEGIES
from superopt.search.chooser import Chooser
from superopt.search.clock import Clock
from superopt.search.move import Outcome
from superopt.search.queue import Candidate, CandidateQueue
from superopt.search.record import Run
from superopt.search.regions import Partition, cut
from superopt.search.rounds import _LONGEST_REMOTE_TASK


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("cost", COSTS)
def test_random_programs_keep_their_outcomes_and_states(optimised, cost, strategy):
    for number in range(3):
        text = as_qasm2(random_program(f"{cost} {strategy} {number}"))
        output, statistics = optimised(text, "--cost", cost, "--strategy", strategy, "--max-steps", 4)
        assert_same_behaviour(load(text), load_output(output))
        assert statistics["after"]["cost"] <= statistics["before"]["cost"]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_makes_a_circuit_smaller(strategy):
    circuit = random_circuit(5, 4, 80)
    result = superopt.optimise(circuit, strategy=strategy, max_steps=15, jobs=2, timeout=120)
    assert result.circuit.size() == result.after.gates < 0.85 * circuit.size()
    assert_equal(circuit, result.circuit, up_to_phase=False)


def test_exhaustive_search_backtracks_where_greedy_search_stops(optimised):
    text = QASM2 + "qreg q[5]; cx q[0],q[1]; cx q[0],q[2]; cx q[0],q[3]; cx q[0],q[4]; cx q[0],q[1];"
    by_rules = ("--rule-width", 3, "--strategy")  # with a selection of rules, there is no first pass
    assert optimised(text, *by_rules, "greedy")[1]["after"]["gates"] == 5
    assert optimised(text, *by_rules, "exhaustive", "--max-steps", 60)[1]["after"]["gates"] == 3


def test_qcec_accepts_a_wide_result():
    circuit = QuantumCircuit(21)
    for low in [*range(0, 19, 2), *range(16, -1, -2)]:
        circuit.ccx(low, low + 1, low + 2)
    result = superopt.optimise(circuit, gate_set="nam", max_steps=20, timeout=120)
    assert result.after.gates < 0.7 * result.before.gates
    assert qcec.verify(circuit, result.circuit).equivalence.name.startswith("equivalent")


def test_a_large_circuit_goes_through_regions():
    circuit = random_circuit(1, 5, 6000, generic=0)
    result = superopt.optimise(circuit, max_steps=30, jobs=2, timeout=120)
    assert result.steps == 30 and result.after.gates < 0.7 * 6000
    assert_equal(circuit, result.circuit, up_to_phase=False)


@pytest.mark.parametrize("jobs", [1, 2, 5])
def test_the_same_seed_steps_and_jobs_give_the_same_circuit(jobs):
    circuit = random_circuit(2, 6, 300, MIXED)
    first, second, other = (
        superopt.optimise(circuit, seed=seed, max_steps=12, jobs=jobs, timeout=120) for seed in (1, 1, 2)
    )
    assert first.circuit == second.circuit != other.circuit
    assert first.stop_reason == "max-steps"


def test_a_small_circuit_stops_by_itself():
    assert superopt.optimise(random_circuit(1, 3, 10)).stop_reason == "converged"


@pytest.mark.parametrize("strategy", ["anneal", "greedy"])
def test_without_time_the_search_is_skipped_and_the_first_pass_is_not(strategy):
    circuit = random_circuit(1, 3, 50)
    result = superopt.optimise(circuit, timeout=0, strategy=strategy)
    assert (result.stop_reason, result.steps) == ("no-time", 0) and result.after.gates < 0.7 * result.before.gates
    assert_equal(circuit, result.circuit, up_to_phase=False)


@pytest.mark.parametrize("seed", range(6))
def test_pieces_can_be_spliced_in_any_order_or_left_out(seed):
    circuit, generator = lowered(random_circuit(seed, 6, 500)), random.Random(seed)
    pieces = cut(circuit, 40, 4, 4, generator)
    assert len(pieces) == 4
    spliced = Partition(pieces)
    for index in generator.sample(range(4), 3):
        smaller = pieces[index][0].without_idle_gates()
        spliced.new[index] = (smaller, [len(smaller)])
    assert_equal(to_qiskit(circuit), to_qiskit(spliced.child()))


def test_the_queue_is_bounded_and_knows_what_it_has_seen():
    queue, circuit = CandidateQueue(50_000), lowered(random_circuit(1, 3, 20))
    assert queue.is_new(circuit) and not queue.is_new(circuit[:]) and queue.is_new(circuit[1:])
    for energy in (5, 3, 9, 4, 8, 7):
        queue.push(Candidate(circuit, None, Score(energy, energy), energy))
    assert sorted(each.energy for each in queue.entries) == [3, 4, 5, 7]
    queue.first().staleness = 1.5
    assert queue.first().energy == 4
    assert CandidateQueue(1_000_000).capacity == 1


def test_remote_tasks_grow_with_the_cluster():
    class Remote:
        is_remote = True

        def __init__(self, workers):
            self.workers, self.moves = workers, []

        def warnings(self):
            return []

        def submit(self, _engine, task):
            self.moves += [task.work] * task.move.takes_any_region
            future = Future()
            future.set_result(Outcome([], 0))
            return future

    program, options = read_circuit(random_circuit(1, 5, 3000, generic=0)), Options(max_steps=10, timeout=120)
    few, many, too_many = executors = [Remote(workers) for workers in (2, 40, 4000)]
    for executor in executors:
        optimise_program(program, Planner(options), executor, Run(Clock(options.timeout, options.max_steps)))
    assert min(few.moves) < min(many.moves) < max(too_many.moves) == _LONGEST_REMOTE_TASK


def test_the_chooser_follows_what_pays():
    chooser, picks = Chooser("abc", random.Random(1)), []
    for turn in range(600):
        picks.append(chooser.choose())
        chooser.record(picks[-1], picks[-1] == "bc"[turn // 300], 1)
    assert picks[100:300].count("b") > 130 and picks[450:].count("c") > 90


def test_angles_of_every_size_are_proved_and_kept():
    circuit = QuantumCircuit(70)
    for target in range(70):
        circuit.h(target)
        for control in range(target + 1, 70):
            circuit.cp(math.pi / 2 ** (control - target), control, target)
    result = superopt.optimise(circuit, max_steps=8, timeout=120)
    assert result.after.gates < result.before.gates and result.rounding_error < 1e-8
    assert min(abs(each.params[0]) for each in result.circuit.data if each.params) < 1e-20
