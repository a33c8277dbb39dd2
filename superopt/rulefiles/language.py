"""Reads a rule file (docs/rule-files.md): checks the types of each rule, and its equality where it has a meaning."""

import random
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from openqasm3 import ast

from superopt.circuit.gates import MAX_SIZE, MAX_WIDTH, PORTS
from superopt.errors import InputError
from superopt.formats.files import read_text, shipped
from superopt.formats.qasm.source import located
from superopt.formats.qasm3.syntax import parse_expression
from superopt.formats.qasm3.values import CONSTANTS, evaluate_number
from superopt.matching.patterns import is_connected
from superopt.rulefiles.operations import (
    END,
    IF,
    NEW,
    RENAME,
    THROUGH,
    Call,
    Operation,
    Port,
    channel_sample,
    standard_operations,
)

FORMAT_VERSION = 1
SHIPPED_RULES = ("mbqc",)
_NAME = r"[A-Za-z_]\w*"
_OPERATION = re.compile(rf"operation\s+({_NAME})\s*(?:\(([^)]*)\))?([^=]*)(?:=(.*))?")
_PORT = re.compile(rf"(?:(new|end)\s+)?(qubit|bit)\s+({_NAME})")
_RULE = re.compile(r"rule\s+([\w-]+)\s*:(.*?)(?:->|→)(.*)")
_CALL = re.compile(rf"(?:if\s*\(\s*({_NAME})\s*\)\s*)?({_NAME})\s*(?:\((.*)\)\s*|\s)\s*({_NAME}(?:\s*,\s*{_NAME})*)")
_RENAME = re.compile(rf"({_NAME})\s*=\s*({_NAME})")
# Wires at once and measurements in all, for the check of equality to stay quick.
_MOST_WIRES = 12
_MOST_STEPS = 1000


@dataclass(frozen=True)
class Rule:
    """A rule, with the `inputs` that exist before it and the `outputs` that exist after, each with its type."""

    name: str
    where: str
    left: tuple[Call, ...]
    right: tuple[Call, ...]
    inputs: dict[str, str]
    outputs: dict[str, str]
    is_checked: bool


@dataclass
class RuleFile:
    operations: dict[str, Operation] = field(default_factory=standard_operations)
    stages: dict[str, list[Rule]] = field(default_factory=dict)


def load_rule_file(name_or_path: str | Path) -> RuleFile:
    path = Path(name_or_path)
    if str(name_or_path) in SHIPPED_RULES and not path.is_file():
        path = shipped(f"{name_or_path}.rules")
    rules = RuleFile()
    for number, text in _statements(read_text(path)):
        where = f"{path}:{number}"
        named = re.match(r"(rule|operation)\s+([\w-]+)", text)
        with located(f"{where}: {named[1]} {named[2]}" if named else where):
            _add(rules, text, where)
    if not any(rules.stages.values()):
        raise InputError(f"{path}: the file holds no rule")
    return rules


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Yield the statements. Each starts with a keyword at the start of a line, and runs on to the next."""
    first, parts = 0, []  # type: int, list[str]
    for number, line in enumerate([*text.split("\n"), "stage end"], 1):
        line = line.partition("#")[0]
        if re.match(r"\s*(format|operation|stage|rule)\s", line) or (line[:1].strip() and line[0] not in "-→="):
            if parts:
                yield first, " ".join(parts)
            parts = []
        if line.strip():
            first = first if parts else number
            parts.append(line.strip())


def _add(rules: RuleFile, text: str, where: str) -> None:
    if found := re.fullmatch(r"format\s+(\d{1,9})", text):
        if int(found[1]) > FORMAT_VERSION:
            raise InputError(f"format {found[1]} is newer than this superopt reads ({FORMAT_VERSION})")
    elif found := re.fullmatch(r"stage\s+([\w-]+)", text):
        if found[1] in rules.stages:
            raise InputError(f"there is already a stage {found[1]}")
        rules.stages[found[1]] = []
    elif found := _OPERATION.fullmatch(text):
        if found[1] in rules.operations:
            raise InputError("there is already an operation of this name")
        rules.operations[found[1]] = _operation(found[2] or "", found[3], found[4], rules.operations)
    elif found := _RULE.fullmatch(text):
        if not rules.stages:
            raise InputError("a rule must follow a `stage` line")
        [*rules.stages.values()][-1].append(
            _rule(found[1], where, _calls(found[2]), _calls(found[3]), rules.operations)
        )
    else:
        raise InputError("expected `stage NAME`, `rule NAME: LEFT -> RIGHT` or `operation NAME PORTS`")


def _calls(text: str) -> tuple[Call, ...]:
    calls = []
    for part in filter(None, map(str.strip, text.split(";"))):
        if found := _RENAME.fullmatch(part):
            calls.append(Call(RENAME, (found[1], found[2])))
        elif found := _CALL.fullmatch(part):
            bit, name, angles, wires = found.groups("")
            names = (*filter(None, [bit]), *map(str.strip, wires.split(",")))
            expressions = tuple(parse_expression(each, real=True) for each in angles.split(",") if angles)
            calls.append(Call(IF + name if bit else name, names, expressions))
        else:
            raise InputError(f"cannot read {part!r}: expected an operation and its wires, such as `cz a, b`")
    return tuple(calls)


def _operation(angles: str, ports: str, body: str | None, operations: dict[str, Operation]) -> Operation:
    matches = [_PORT.fullmatch(each.strip()) for each in ports.split(",")]
    declared = {each[3]: Port(each[2], each[1] or THROUGH) for each in matches if each}
    if len(declared) != len(matches) or len(declared) > PORTS:
        raise InputError(f"expected 1 to {PORTS} ports with different names, such as `end qubit q, new bit s`")
    names = tuple(each.strip() for each in angles.split(",") if angles.strip())
    calls = None if body is None else _calls(body)
    if calls is not None:
        wires = {name: port.type for name, port in declared.items() if port.role != NEW}
        _follow(calls, operations, wires, set(names))
        _check_outputs(wires, {name: port.type for name, port in declared.items() if port.role != END}, "its ports")
    return Operation(tuple(declared.values()), names, tuple(declared), calls)


def _rule(
    name: str, where: str, left: tuple[Call, ...], right: tuple[Call, ...], operations: dict[str, Operation]
) -> Rule:
    if any(call.name == RENAME for call in left):
        raise InputError("the left side cannot rename a wire")
    if not is_connected([call.wires for call in left]):  # type: ignore[misc]
        raise InputError("the left side must be one or more operations, joined by their wires")
    if len(left) > MAX_SIZE or len({wire for call in left for wire in call.wires}) > MAX_WIDTH:
        raise InputError(f"the left side may have at most {MAX_SIZE} operations and {MAX_WIDTH} wires")
    variables = {
        each.name for call in left for each in call.angles if isinstance(each, ast.Identifier)
    } - CONSTANTS.keys()
    inputs: dict[str, str] = {}
    outputs: dict[str, str] = {}
    _follow(left, operations, outputs, variables, inputs)
    wires = dict(inputs)
    _follow(right, operations, wires, variables)
    _check_outputs(wires, outputs, "the left side")

    generator = random.Random(1)
    is_checked = True
    if max(_extent(side, operations, len(inputs)) for side in (left, right)) > _MOST_WIRES:
        raise InputError(f"it is too large to check: at most {_MOST_WIRES} wires may take part")
    for _ in range(3 if variables else 1):
        angles = {variable: generator.uniform(-6, 6) for variable in sorted(variables)}
        ours, theirs = (channel_sample(side, operations, inputs, angles) for side in (left, right))
        if ours is None or theirs is None:
            is_checked = False
        elif not np.abs(ours - theirs).max() <= 1e-11 * np.abs(ours).max():
            raise InputError("its two sides are not equal")
    return Rule(name, where, left, right, inputs, outputs, is_checked)


def _extent(calls: tuple[Call, ...], operations: dict[str, Operation], wires: int) -> int:
    """Return `wires` plus those that the calls create, counting inside bodies."""
    pending, steps = list(calls), 0
    while pending:
        operation, steps = operations.get(pending.pop().name), steps + 1
        if steps > _MOST_STEPS:
            raise InputError(f"a side may expand to at most {_MOST_STEPS} operations")
        if operation is not None:
            pending += operation.body or ()
            wires += operation.body is None and sum(port.role == NEW for port in operation.ports)
    return wires


def _follow(
    calls: tuple[Call, ...],
    operations: dict[str, Operation],
    wires: dict[str, str],
    variables: set[str],
    inputs: dict[str, str] | None = None,
) -> None:
    """Type-check the calls, updating `wires` to those that exist. With `inputs`, unknown wires are added to it."""
    seen = set(wires)
    for name, names, angles in calls:
        if name == RENAME:
            if names[0] in wires or names[1] not in wires:
                raise InputError(f"`{names[0]} = {names[1]}` needs {names[1]} to exist and {names[0]} not to")
            wires[names[0]] = wires.pop(names[1])
            continue
        operation = operations.get(name)
        if operation is None:
            raise InputError(f"there is no operation `{name}`")
        if len(names) != len(operation.ports) or len(set(names)) != len(names) or len(angles) != len(operation.angles):
            raise InputError(
                f"`{name}` takes {len(operation.angles)} angle(s) and {len(operation.ports)} different wire(s)"
            )
        for angle in angles:
            # On the left, an angle is a variable on its own or a constant.
            known = variables if inputs is None or isinstance(angle, ast.Identifier) else set()
            try:
                evaluate_number(angle, {**CONSTANTS, **{each: 0.3 + 0.01 * k for k, each in enumerate(sorted(known))}})
            except InputError as error:
                raise InputError(f"{error}; an angle variable must stand alone somewhere on the left") from None
        for wire, port in zip(names, operation.ports, strict=True):
            if port.role == NEW:
                if wire in (wires if inputs is None else seen):
                    raise InputError(f"`{name}` creates the wire {wire}, whose name is already in use")
                wires[wire] = port.type
            elif wire not in seen and inputs is not None:
                wires[wire] = inputs[wire] = port.type
            seen.add(wire)
            if wire not in wires:
                raise InputError(f"`{name}` uses the wire {wire}, which does not exist there")
            if wires[wire] != port.type:
                raise InputError(f"`{name}` needs a {port.type}, but {wire} is a {wires[wire]}")
            if port.role == END:
                del wires[wire]


def _check_outputs(actual: dict[str, str], expected: dict[str, str], other: str) -> None:
    if actual != expected:
        ours, theirs = (
            ", ".join(f"{kind} {wire}" for wire, kind in sorted(each.items())) or "no wire"
            for each in (actual, expected)
        )
        raise InputError(f"it ends with {ours}, but {other} with {theirs}")
