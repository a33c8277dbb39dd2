"""A cache only ever improves a result, and nothing that happens to it fails a run."""

import errno
import json
import os
import signal
import subprocess
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from draws import trotter_step
from gadgets import promise_gap
from judges import routing_gap
from oracles import (
    EXAMPLES,
    MIXED,
    ROOT,
    TOLERANCE,
    assert_equal,
    assert_same_behaviour,
    load,
    load_output,
    random_circuit,
)
from qiskit import QuantumCircuit
from qiskit.circuit import BreakLoopOp, Parameter
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator

import superopt
from superopt.checker import certificate_file
from superopt.circuit.angles import Angle, Variables
from superopt.circuit.circuit import Circuit, in_turn
from superopt.circuit.gates import RZ, Gate, X
from superopt.formats.binary_files import HEADER_LENGTH, PREFIX
from superopt.formats.cache_folder import FORMAT

pytestmark = pytest.mark.filterwarnings("error:superopt")
SOURCE = EXAMPLES / "majority_counter.qasm"
LINE = GenericBackendV2(5, coupling_map=[[0, 1], [1, 2], [2, 3], [3, 4]], control_flow=True, seed=1)
LINE.target.add_instruction(BreakLoopOp, name="break_loop")


@pytest.fixture
def run(optimised):
    return lambda steps, *flags, source=SOURCE: optimised(source, "--cache", "cache", "--max-steps", steps, *flags)


def entries():
    return sorted(Path("cache").glob("*.entry"))


def test_results_only_improve_and_come_back_with_no_time(run, cli):
    costs = [run(steps)[1]["after"]["cost"] for steps in (0, 12, 1, 6)]
    assert costs == sorted(costs, reverse=True) and costs[1] < costs[0] and len(entries()) == 1
    before = entries()[0].read_bytes()
    output, statistics = run(0, "--timeout", 0, "--certificate", "c")
    assert statistics["after"]["cost"] == statistics["cached_cost"] == costs[-1] and not statistics["warnings"]
    assert entries()[0].read_bytes() == before
    assert_same_behaviour(load(SOURCE.read_text()), load_output(output))
    assert cli("verify", SOURCE, "-", "--certificate", "c", stdin=output.encode()).code == 0


def test_each_task_has_an_entry_of_its_own(run):
    Path("edges").write_text("".join(f"{a} {b}\n" for a in range(12) for b in range(a)))
    tasks = [(), ("--cost", "t"), ("--gate-set", "ibm"), ("--from-zero",), ("--clean", 1), ("--clean", 2)]
    tasks += [("--epsilon", 0.1), ("--coupling", "keep"), ("--rule-size", 2), ("--error-rates", "cx=0.1")]
    for flags in [*tasks, ("--coupling", "edges", "--route")]:
        assert run(0, *flags)[1]["cached_cost"] is None
    assert run(0, source=SOURCE.read_text() + "// a comment")[1]["cached_cost"] is not None
    assert run(0, "--seed", 5, "--strategy", "greedy")[1]["cached_cost"] is not None


def rewrapped(data, change):
    """The entry with a change to its certificate's header, and checksums that fit."""
    body = data[2 * PREFIX.size :]
    end = HEADER_LENGTH.size + HEADER_LENGTH.unpack_from(body)[0]
    change(header := json.loads(zlib.decompress(body[HEADER_LENGTH.size : end])))
    text = zlib.compress(json.dumps(header).encode())
    return FORMAT.wrap(certificate_file.FORMAT.wrap(HEADER_LENGTH.pack(len(text)) + text + body[end:]))


DAMAGE = {
    "empty": lambda data, other: b"",
    "truncated": lambda data, other: data[:-9],
    "flipped": lambda data, other: data[:200] + bytes([data[200] ^ 1]) + data[201:],
    "newer": lambda data, other: FORMAT.wrap(data[PREFIX.size :], 99),
    "of another circuit": lambda data, other: other,
    "no claim": lambda data, other: rewrapped(data, lambda header: header["claim"].clear()),
    "no steps": lambda data, other: rewrapped(data, lambda header: header.update(steps=[{"to": 7}])),
    "other names": lambda data, other: rewrapped(data, lambda header: header["claim"]["types"].reverse()),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_a_bad_entry_is_ignored_with_a_warning(run, name):
    flags, text = ("--gate-set", "ibm"), SOURCE.read_text()
    run(0, *flags, source=text.replace("ccx", "ccz", 1))
    [other] = entries()
    smaller = other.read_bytes()
    other.unlink()
    run(0, *flags)
    [entry] = entries()
    entry = entry.rename(entry.with_stem(entry.stem + "0"))
    entry.write_bytes(DAMAGE[name](entry.read_bytes(), smaller))
    output, statistics = run(0, *flags)
    assert_same_behaviour(load(text), load_output(output))
    if name != "other names":  # which only tell how to spell the gates
        [warning] = statistics["warnings"]
        assert entry.name in warning and warning.endswith("the entry is ignored") and statistics["cached_cost"] is None
        assert len(run(0, *flags)[1]["warnings"]) == len(entries()) - 1 == (name == "newer")


@pytest.mark.parametrize(("roundings", "is_believed"), [(4, True), (400, False)])
def test_an_entry_cannot_buy_more_rounding_with_gates_that_cancel(run, roundings, is_believed):
    source = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[1]; rz(0.3) q[0];'
    run(0, source=source)
    links = [Circuit.of([Gate(RZ, (0,), Angle(rest=0.3 + 9e-13 * step))], 1) for step in range(roundings)]
    links.append(in_turn([links[-1], Circuit.of([Gate(X, (0,))] * 2000, 1)]))
    claim = {"types": [[each.name, []] for each in links[0].types], "searches": 1, "keeps_operations": False}
    entries()[0].write_bytes(FORMAT.wrap(certificate_file.encode(claim, links, Variables(), [], None)))
    warnings = run(0, source=source)[1]["warnings"]
    assert not warnings if is_believed else "its rounding errors add up" in warnings[0]


def test_a_folder_that_cannot_be_written_fails_no_run_and_loses_nothing(run, monkeypatch):
    cost, [entry] = run(6)[1]["after"]["cost"], entries()
    replace = Path.replace

    def fail(path, target):
        if path.parent.name == "cache":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", fail)
    statistics = run(2)[1]
    assert statistics["after"]["cost"] <= cost and "No space left" in statistics["warnings"][0]
    assert list(Path("cache").iterdir()) == [entry]


KILLED_IN_MID_WRITE = """
import os, signal
from superopt.cli.main import run

def fsync(descriptor):
    os.ftruncate(descriptor, 100)
    os.kill(os.getpid(), signal.SIGKILL)

os.fsync = fsync
run()
"""


def test_a_kill_in_mid_write_loses_nothing(run):
    cost, [entry] = run(6)[1]["after"]["cost"], entries()
    flags = ["--cache", "cache", "--max-steps", "1"]
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_IN_MID_WRITE, "optimise", SOURCE, *flags], capture_output=True
    )
    assert killed.returncode == -signal.SIGKILL and entries() == [entry] and len(list(Path("cache").iterdir())) == 2
    statistics = run(0)[1]
    assert statistics["cached_cost"] == cost and not statistics["warnings"]


def test_a_file_in_the_place_of_the_folder_fails_no_run(run):
    Path("cache").write_text("mine")
    assert "the result is not cached" in run(0)[1]["warnings"][0] and Path("cache").read_text() == "mine"


def test_runs_at_the_same_time_keep_the_best(tmp_path):
    circuit = trotter_step(1, 4, 12, 3)

    def cost(steps):
        return superopt.optimise(circuit, max_steps=steps, seed=steps, jobs=1, cache=tmp_path, timeout=600).after.cost

    with ThreadPoolExecutor(4) as pool:
        costs = list(pool.map(cost, [8, 0, 3, 1, 0, 2]))
    assert cost(0) <= min(costs) and cost(1) <= min(costs) and len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("gate_set", [None, "ibm-u", "ion", "keep"])
def test_a_cached_result_has_its_gates_and_its_global_phase(tmp_path, gate_set):
    circuit, angle = random_circuit(3, 3, 25, MIXED), Parameter("a")
    circuit.rzz(angle, 0, 1)
    first, again = (superopt.optimise(circuit, gate_set=gate_set, max_steps=k, cache=tmp_path) for k in (4, 0))
    assert again.cached_cost == first.after.cost >= again.after.cost
    assert_equal(*(each.assign_parameters([0.4]) for each in (circuit, again.circuit)), up_to_phase=False)


def test_operations_and_gadgets_are_cached(tmp_path):
    circuit, promise = QuantumCircuit(5), {"ancillas": 3, "feed_forward": True, "certificate": tmp_path / "c"}
    circuit.mcx([0, 1, 2, 3], 4)
    results = [superopt.optimise(circuit, cost="t", max_steps=k, cache=tmp_path, **promise) for k in (4, 2, 0)]
    assert results[2].cached_cost == results[2].after.t == 12 and promise_gap(circuit, results[2].circuit) < TOLERANCE
    assert superopt.verify(circuit, results[2].circuit, **promise)


def test_transpile_goes_on_from_its_cache(tmp_path):
    circuit, report = random_circuit(5, 5, 40), tmp_path / "r.json"

    def compiled(steps, backend=LINE, **more):
        made = superopt.transpile(circuit, backend, max_steps=steps, cache=tmp_path, report=report, **more)
        return made, json.loads(report.read_text())["results"][0]

    costs = [compiled(steps)[1]["after"]["cost"] for steps in (8, 2)]
    made, statistics = compiled(0, certificate=tmp_path / "c")
    assert statistics["after"]["cost"] <= statistics["cached_cost"] == costs[1] <= costs[0]
    assert Operator.from_circuit(made) == Operator(circuit)
    assert superopt.verify(circuit, made, certificate=tmp_path / "c")
    assert compiled(0, initial_layout=[4, 2, 3, 0, 1])[1]["cached_cost"] is None
    assert compiled(0, GenericBackendV2(5, coupling_map=LINE.coupling_map, seed=2))[1]["cached_cost"] is None


def test_a_routed_program_with_jumps_is_cached(tmp_path):
    circuit = QuantumCircuit(3, 1)
    with circuit.for_loop(range(2)):
        circuit.h(0)
        circuit.ccx(0, 1, 2)
        circuit.measure(2, 0)
        with circuit.if_test((0, 1)):
            circuit.break_loop()
    first, again = (superopt.transpile(circuit, LINE, max_steps=steps, cache=tmp_path) for steps in (4, 0))
    assert again.layout.initial_index_layout() == first.layout.initial_index_layout()
    assert routing_gap(circuit, again) < TOLERANCE


def test_a_stored_entry_still_serves(run):
    [stored] = (ROOT / "tests/fixtures/cache-1").iterdir()
    Path("cache").mkdir()
    Path("cache", stored.name).write_bytes(stored.read_bytes())
    statistics = run(0, source=ROOT / "tests/fixtures/certified-in.qasm")[1]
    assert statistics["after"]["cost"] == statistics["cached_cost"] < statistics["before"]["cost"]
