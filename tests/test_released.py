"""What each release offered to programs and scripts still works. Its interface was recorded at its commit."""

import inspect
import json
from dataclasses import fields, is_dataclass

import pytest
from draws import trotter_step
from oracles import EXAMPLES, ROOT, assert_equal, random_circuit
from qiskit import transpile

import superopt
from superopt.cli.main import main

RELEASES = {
    commit: json.loads((ROOT / f"tests/fixtures/interface-{number}.json").read_text())
    for number, commit in enumerate(["60cbeac", "c942ec0"], 1)
}


def each_of(section):
    return [(commit, name) for commit, interface in RELEASES.items() for name in interface.get(section, ())]


@pytest.mark.parametrize(("commit", "name"), each_of("python"))
def test_each_public_name_takes_its_arguments(commit, name):
    released, public = RELEASES[commit]["python"][name], getattr(superopt, name)
    now = [[each.name, each.kind.name, repr(each.default)] for each in inspect.signature(public).parameters.values()]
    by_position = [each for each in released if each[1] != "KEYWORD_ONLY"]
    assert now[: len(by_position)] == by_position and all(each in now for each in released)
    assert all(each in released or "empty" not in each[2] for each in now)
    assert not is_dataclass(public) or {each[0] for each in released} <= {each.name for each in fields(public)}


def test_the_errors_keep_their_bases():
    assert issubclass(superopt.InputError, ValueError)
    assert all(issubclass(each, superopt.SuperoptError) for each in (superopt.InputError, superopt.ProofError))


@pytest.mark.parametrize(("commit", "path"), each_of("flags"))
def test_each_command_takes_its_flags(commit, path):
    command = main
    for name in path.split():
        command = command.commands[name]
    now = {flag: list(getattr(each.type, "choices", ())) for each in command.params for flag in each.opts}
    assert all(set(choices) <= set(now[flag]) for flag, choices in RELEASES[commit]["flags"][path].items())


def test_the_json_keeps_its_fields(optimised):
    statistics = optimised(EXAMPLES / "majority_counter.qasm")[1]
    for interface in RELEASES.values():
        assert {name: type(statistics[name]).__name__ for name in interface["json"]} == interface["json"]


@pytest.mark.parametrize(("commit", "stage"), each_of("plugins"))
def test_each_plugin_is_found_by_qiskit_and_optimises(commit, stage):
    circuit, basis = trotter_step(1, 3, 12, 3), {"basis_gates": ["rz", "sx", "cx"], "seed_transpiler": 1}
    plugin = {f"{stage}_method": RELEASES[commit]["plugins"][stage]}
    ours, theirs = (transpile(circuit, optimization_level=1, **basis, **each) for each in (plugin, {}))
    assert ours.count_ops()["cx"] < theirs.count_ops()["cx"]
    assert_equal(circuit, ours)


def test_a_stored_gate_set_still_opens():
    circuit = random_circuit(1, 3, 20)
    result = superopt.optimise(circuit, gate_set=ROOT / "tests/fixtures/format-1.toml", max_steps=4, timeout=120)
    assert result.circuit.count_ops().keys() <= {"rz", "x", "half_y", "zz"}
    assert_equal(circuit, result.circuit)
