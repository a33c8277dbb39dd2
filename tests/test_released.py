"""What commit 60cbeac offered to programs and scripts still works. `fixtures/interface-1.json` was recorded there."""

import inspect
import json
from dataclasses import fields, is_dataclass

import pytest
from oracles import EXAMPLES, ROOT, assert_equal, random_circuit

import superopt
from superopt.cli.main import main

RELEASED = json.loads((ROOT / "tests/fixtures/interface-1.json").read_text())


@pytest.mark.parametrize("name", RELEASED["python"])
def test_each_public_name_takes_its_arguments(name):
    released, public = RELEASED["python"][name], getattr(superopt, name)
    now = [[each.name, each.kind.name, repr(each.default)] for each in inspect.signature(public).parameters.values()]
    by_position = [each for each in released if each[1] != "KEYWORD_ONLY"]
    assert now[: len(by_position)] == by_position and all(each in now for each in released)
    assert all(each in released or "empty" not in each[2] for each in now)
    assert not is_dataclass(public) or {each[0] for each in released} <= {each.name for each in fields(public)}


def test_the_errors_keep_their_bases():
    assert issubclass(superopt.InputError, ValueError)
    assert all(issubclass(each, superopt.SuperoptError) for each in (superopt.InputError, superopt.ProofError))


@pytest.mark.parametrize("path", RELEASED["flags"])
def test_each_command_takes_its_flags(path):
    command = main
    for name in path.split():
        command = command.commands[name]
    now = {flag: list(getattr(each.type, "choices", ())) for each in command.params for flag in each.opts}
    assert all(set(choices) <= set(now[flag]) for flag, choices in RELEASED["flags"][path].items())


def test_the_json_keeps_its_fields(optimised):
    statistics = optimised(EXAMPLES / "majority_counter.qasm")[1]
    assert {name: type(statistics[name]).__name__ for name in RELEASED["json"]} == RELEASED["json"]


def test_a_stored_gate_set_still_opens():
    circuit = random_circuit(1, 3, 20)
    result = superopt.optimise(circuit, gate_set=ROOT / "tests/fixtures/format-1.toml", max_steps=4, timeout=120)
    assert result.circuit.count_ops().keys() <= {"rz", "x", "half_y", "zz"}
    assert_equal(circuit, result.circuit)
