"""What only a long run comes to: several searches, perturbations, new ends for a network, and variants."""

import math
import random
from collections import Counter
from statistics import fmean

import pytest
from draws import trotter_step
from oracles import assert_equal, to_qiskit
from qiskit.circuit import Parameter
from toffolis import compact, convolution, ladder, mirrored
from trials import RUN_OF_SEEDS, as_in_long_runs, long_run_fault

import superopt
from superopt.checker.proof import Proof
from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit, in_turn
from superopt.circuit.costs import Cost, Score
from superopt.circuit.gates import NAM, Gate, H
from superopt.pipeline import searches
from superopt.pipeline.searches import make_closing_moves
from superopt.rewriting.engine import Surroundings, engine_for
from superopt.rewriting.strategies import Walker
from superopt.rules.library import shipped_ruleset
from superopt.search.clock import Clock
from superopt.search.halving import searches_afforded
from superopt.search.loop import Search
from superopt.search.move import WHOLE, Assignment, Move, Outcome, SearchState, Task
from superopt.search.moves import perturbing
from superopt.search.moves.folding import Fold
from superopt.search.moves.path_sums import as_network
from superopt.search.moves.pauli_restart import PauliRestart
from superopt.search.moves.perturbing import Perturb
from superopt.search.queue import Candidate, Lineage
from superopt.synthesis.tcount.reduction import Reduction

REPEATABLE = {"jobs": 1, "timeout": 600}


@pytest.fixture
def engine():
    return engine_for(shipped_ruleset("nam"), Cost("gates").table(NAM), True, False)


def played(move, state, circuit, generator):
    assignment = move.assign(state, generator)
    work, seed = int(assignment.work * len(circuit)), generator.getrandbits(32)
    task = Task(move, circuit, [len(circuit)], work, seed, setting=assignment.setting)
    move.learn(task, outcome := move.run(state.engine, task), 0.0)
    return task, outcome


@pytest.mark.parametrize("source", [ladder(3), convolution(2), mirrored(1, 5, 3)], ids=["ladder", "product", "mirror"])
def test_cold_perturbing_never_loses_and_justifies_each_child(engine, source):
    circuit, move, generator, has_steps = compact(source), Perturb(), random.Random(0), set()
    start, proof = circuit, Proof(circuit, Variables())
    for _ in range(16):
        outcome = played(move, SearchState(engine, circuit, work_left=0), circuit, generator)[1]
        for child, _ in outcome.children:
            assert len(child) <= len(circuit)
            proof, circuit = proof.along(outcome.steps).to(child), child
            has_steps.add(bool(outcome.steps))
    assert has_steps == {False, True} and len(circuit) < len(start)
    assert_equal(to_qiskit(start), to_qiskit(circuit))


def test_perturbing_keeps_a_loss_only_while_there_is_time_to_win_it_back(engine, monkeypatch):
    circuit, generator = compact(ladder(3)), random.Random(0)
    costlier = in_turn([circuit, Circuit.of([Gate(H, (0,))] * 2, circuit.width)])
    monkeypatch.setattr(perturbing, "_perturbed", lambda region, *_: ([], region))
    monkeypatch.setattr(perturbing, "_polished", lambda *_: costlier)

    def kept(work_left):
        state = SearchState(engine, circuit, work_left)
        return fmean(len(played(Perturb(), state, circuit, generator)[1].children) for _ in range(300))

    assert kept(1e12) == pytest.approx(math.exp(-2 / perturbing._COOLING.hottest), abs=0.07) and kept(1e5) == 0


def test_each_size_of_region_gets_its_share_of_the_work(engine):
    circuit, move, generator, works = compact(ladder(3)), Perturb(), random.Random(0), Counter()
    for _ in range(600):
        setting = move.assign(SearchState(engine, circuit, 1e9), generator).setting
        works[setting.size] += (work := setting.size.gates[1])
        move.learn(Task(move, circuit, [], 0, 0, setting=setting), Outcome([], rewrites=1, work=work), 0.0)
    assert {size: work / works.total() for size, work in works.items()} == pytest.approx(
        {size: size.share for size in (perturbing._SMALL, perturbing._MEDIUM, perturbing._LONG)}, abs=0.01
    )


class Padding(Move):
    """Adds two `h` gates, and notes the size of each circuit that it is given."""

    name = "padding"

    def __init__(self, may_lose):
        self.may_lose, self.sizes = may_lose, []

    def assign(self, state, generator):
        self.sizes.append(len(state.circuit))
        return Assignment(1, WHOLE)

    def improve(self, region, walker, task):
        return [in_turn([region, Circuit.of([Gate(H, (0,))] * 2, region.width)])]


@pytest.mark.parametrize(("may_lose", "growth"), [(False, 0), (True, 2)])
def test_the_search_follows_only_a_move_that_may_lose_uphill_and_keeps_its_best(may_lose, growth, monkeypatch):
    move, circuit = Padding(may_lose), ladder(3)
    monkeypatch.setattr(searches, "moves_for", lambda *_, **__: [move])
    result = superopt.optimise(circuit, gate_set="nam", max_steps=6, **REPEATABLE)
    assert move.sizes == [result.after.gates + growth * step for step in range(6)]
    assert_equal(circuit, result.circuit, up_to_phase=False)


class PaddedRestart(Padding):
    """Begins one lineage, above the input, and notes the states of the search from then on."""

    restarts = True

    def __init__(self):
        super().__init__(may_lose=False)
        self.states = []

    def applies(self, state):
        self.states.append(state)
        return not self.sizes

    def is_due(self, state):
        return True


def test_a_lineage_that_begins_above_the_first_is_tried_but_cannot_lead(monkeypatch):
    restart = PaddedRestart()
    monkeypatch.setattr(searches, "moves_for", lambda *_, **__: [restart, Padding(may_lose=False)])
    superopt.optimise(trotter_step(3, 3, 6, 3), gate_set="nam", max_steps=6, **REPEATABLE)
    assert {state.restarted_energy for state in restart.states if state.lineage} == {-math.inf}


def test_folds_keep_a_share_of_a_long_run_while_they_see_toffoli_gates(engine):
    for source, is_due in [(ladder(3), True), (convolution(1), False)]:
        circuit, move = compact(source), Fold()
        state = SearchState(engine, circuit, 1e9)
        task = played(move, state, circuit, random.Random(0))[0]
        move.assign(state, random.Random(0))
        assert not move.is_due(state._replace(work_done=task.work))
        assert move.is_due(state._replace(work_done=1e8)) == is_due


def test_a_wide_beam_rebuilds_a_long_and_narrow_region(engine, monkeypatch):
    circuit, works, move = compact(mirrored(3, 5, 9)), [], Perturb()
    monkeypatch.setattr(perturbing, "_NETWORK", 1)
    move._turns[perturbing._LONG] = -1
    monkeypatch.setattr(perturbing, "as_network", lambda *given: works.append(given[2]) or as_network(*given))
    outcome = played(move, SearchState(engine, circuit, 1e9), circuit, random.Random(0))[1]
    [(child, _)] = outcome.children
    assert max(works) > 1000 * len(child) and len(child) < len(circuit)
    Proof(circuit, Variables()).along(outcome.steps).to(child)
    assert_equal(to_qiskit(circuit), to_qiskit(child))


def test_perturbing_waits_for_the_quick_moves_and_then_takes_most_of_the_work(engine):
    state = SearchState(engine, compact(ladder(3)), 1e9)
    assert not Perturb().applies(state._replace(work_done=1e5))
    assert Perturb().applies(late := state._replace(work_done=1e8)) and Perturb().is_due(late)
    assert not Perturb().applies(late._replace(work_left=1e3))


def test_a_slow_anneal_stops_when_it_is_told_to(engine):
    circuit, walker, calls = compact(ladder(3)), Walker(Surroundings(engine), random.Random(0)), iter(range(4))
    stopped = walker.anneal_slowly(circuit, 100_000, lambda: next(calls) == 3)
    assert 0 < walker.work < 1000 * len(circuit)
    assert_equal(to_qiskit(circuit), to_qiskit(stopped))


def test_crossing_a_plateau_gives_other_t_gates_and_no_more():
    circuit, crossings = compact(convolution(3)), 0
    for seed in range(5):
        reduction = Reduction(circuit, random.Random(seed), bool)
        reduction.descend(2000)
        count, before = reduction.count, list(reduction.circuit())
        if reduction.cross_plateau():
            crossings += 1
            assert list(reduction.circuit()) != before and reduction.circuit().t_count() == reduction.count <= count
            assert_equal(to_qiskit(circuit), to_qiskit(reduction.circuit()))
    assert crossings


def led_by_networks(engine, circuit):
    """Return a restart that has built its first networks, and the state of a long search whose lineage it began."""
    move, state = PauliRestart(), SearchState(engine, circuit, 2e7, energy=1e3, origin=circuit)
    assert move.applies(state)
    [(network, _)] = played(move, state, circuit, random.Random(0))[1].children
    return move, state._replace(circuit=network, work_done=1e7, restarted_energy=len(network))


def test_networks_lead_only_in_their_own_lineage_and_until_rotations_are_folded(engine):
    move, state = led_by_networks(engine, compact(trotter_step(2, 6, 60, 5)))
    assert move.leads(state) and not move.leads(state._replace(work_done=1e5))
    assert not move.leads(state._replace(restarted_energy=-math.inf))
    assert not move.leads(state._replace(circuit=state.circuit[: len(state.circuit) // 2]))


def test_networks_never_lead_among_toffoli_gates(engine):
    move, state = led_by_networks(engine, compact(mirrored(3, 5, 9)))
    assert not move.leads(state)


def test_a_long_run_keeps_more_and_more_of_its_best_networks_and_finds_better_ends(engine):
    circuit, generator, kept, sizes = compact(trotter_step(2, 6, 60, 5)), random.Random(0), [], []
    move, state = led_by_networks(engine, circuit)
    with as_in_long_runs():
        for left in range(19, 6, -1):
            assert move.applies(now := state._replace(work_left=left * 1e6))
            task, outcome = played(move, now, circuit, generator)
            if task.setting.trials[0].network is not None:
                kept.append(fmean(each.kept for each in task.setting.trials))
                sizes += [len(outcome.notes.networks[0].circuit) for _ in outcome.children]
                for child, _ in outcome.children:
                    assert_equal(to_qiskit(circuit), to_qiskit(child))
        assert not move.applies(state._replace(work_left=5e6))
    assert kept == sorted(kept) and kept[0] < 0.3 < 0.7 < kept[-1]
    assert len(sizes) > 1 and sizes == sorted(set(sizes), reverse=True)


def test_a_search_that_networks_lead_keeps_all_the_time(monkeypatch):
    run, searched, circuit = Search.run, [], trotter_step(2, 6, 60, 5)
    monkeypatch.setattr(Search, "run", lambda search, dispatcher: searched.append(search) or run(search, dispatcher))
    with as_in_long_runs():
        result = superopt.optimise(circuit, gate_set="nam", max_steps=30, **REPEATABLE)
    assert len(searched) == 2 and searched[0] is searched[1] and result.steps == 30
    assert_equal(circuit, result.circuit, up_to_phase=False)


@pytest.mark.parametrize("gate_set", ["ibm", "ibm-u"])
def test_closing_moves_lower_the_cost_of_the_translation(gate_set, monkeypatch):
    circuit, angle, costs = trotter_step(3, 5, 30, 4), Parameter("a"), []
    circuit.rzz(angle, 0, 1)

    def watched(context, pool):
        closed = make_closing_moves(context, pool)
        translate = context.objective.translator.translate
        costs.extend(len(translate(each.candidates[0].circuit).after) for each in (pool, closed))
        return closed

    monkeypatch.setattr(searches, "make_closing_moves", watched)
    result = superopt.optimise(circuit, gate_set=gate_set, max_steps=40, **REPEATABLE)
    assert result.after.gates <= costs[1] < costs[0] and result.payoffs["varying"].gain > 0
    assert_equal(*(each.assign_parameters([0.4]) for each in (circuit, result.circuit)), up_to_phase=False)


def test_no_time_goes_to_variants_if_only_two_qubit_gates_count():
    with as_in_long_runs():
        result = superopt.optimise(
            trotter_step(3, 3, 6, 3), gate_set="ibm", cost="two-qubit", max_steps=8, **REPEATABLE
        )
    assert "varying" not in result.payoffs


def test_only_a_long_run_with_a_limit_begins_several_searches():
    def count(clock, gates=300):
        return searches_afforded(gates, clock.whole_time(), workers=2)

    assert count(Clock(100)) > count(Clock(100), 1000) > 3 and count(Clock(1e6)) == 24
    assert count(Clock(10)) == count(Clock(100), 50_000) == count(Clock(100, may_converge=True)) == count(Clock(0)) == 1


def test_the_searches_that_lead_go_on_and_a_run_repeats(monkeypatch):
    run, runs = Search.run, []

    def watched(search, dispatcher):
        reason = run(search, dispatcher)
        runs.append((search, search.best.score))
        return reason

    monkeypatch.setattr(Search, "run", watched)
    monkeypatch.setattr(PauliRestart, "leads", lambda move, state: False)
    with as_in_long_runs():
        first, again = (superopt.optimise(ladder(3), gate_set="nam", max_steps=40, **REPEATABLE) for _ in range(2))
    everyone, finalists, [(winner, score)] = dict(runs[:4]), dict(runs[4:7]), runs[7:8]
    assert len(runs) == 16 and len(everyone) == 4 and first.steps == 40 and first.circuit == again.circuit
    assert sorted(everyone[each] for each in finalists) == sorted(everyone.values())[:3]
    assert first.after.cost == score.cost <= finalists[winner].cost == min(finalists.values()).cost
    assert_equal(ladder(3), first.circuit, up_to_phase=False)


def test_a_lineage_that_starts_with_no_gates_has_a_prospect():
    empty = Circuit.of([], 1)
    assert Lineage([Candidate(empty, Proof(empty, Variables()), Score(0, 0), 0.0)]).prospect(1e6) == 0


def test_seeded_trials_of_every_kind():
    assert [found for seed in range(2 * RUN_OF_SEEDS, 2 * RUN_OF_SEEDS + 11) if (found := long_run_fault(seed))] == []
