import random
import re
import runpy
from itertools import permutations

import pytest
from oracles import EXAMPLES

from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import ANY_ANGLE, FENCE_TYPE, SLOTS, Gate, GateType
from superopt.circuit.graph import PortGraph
from superopt.matching.patterns import PatternGate, compile_patterns, is_connected
from superopt.matching.traversal import Matcher, Matches

strings = runpy.run_path(str(EXAMPLES / "string_matching.py"))
TYPES = (
    FENCE_TYPE,
    GateType("h", 1, ()),
    GateType("rz", 1, (), turning=0),
    GateType("cx", 2, ()),
    GateType("cz", 2, (), symmetric=(0, 1)),
    GateType("ccx", 3, (), symmetric=(0, 1)),
    GateType("cswap", 3, (), symmetric=(1, 2)),
    GateType("ccz", 3, (), symmetric=(0, 1, 2)),
)


def find_strings(patterns, text):
    return strings["find"](strings["compile_strings"]([*map(strings["parse"], patterns)]), text)


def test_the_string_example():
    assert find_strings(["ab$xc$x"], "fooabccc") == [("ab$xc$x", 3)]
    assert find_strings(["ab$xc$x"], "abccd") == []


@pytest.mark.parametrize("seed", range(10))
def test_string_matches_are_those_of_regular_expressions(seed):
    generator = random.Random(seed)
    patterns = sorted(
        {"".join(generator.choices(["a", "b", "$x", "$y"], k=generator.randint(1, 5))) for _ in range(30)}
    )
    text = "".join(generator.choices("abc", k=60))
    expected = []
    for pattern in patterns:
        regex = pattern
        for name in "xy":
            regex = regex.replace(f"${name}", f"(?P<{name}>.)", 1).replace(f"${name}", f"(?P={name})")
        expected += [(pattern, found.start()) for found in re.finditer(f"(?={regex})", text)]
    assert find_strings(patterns, text) == sorted(expected)


def test_equal_states_are_merged():
    automaton = strings["compile_strings"]([strings["parse"](first + "xyz", "word") for first in "abcdefgh"])
    assert len(automaton.states) <= 5
    assert strings["find"](automaton, "cxyzxyz") == [("word", 0)]


def random_gates(generator, kinds, width, size):
    gates = []
    for kind in generator.choices([kind for kind in kinds if TYPES[kind].arity <= width], k=size):
        angle = generator.choice([Angle(1), Angle(2), Angle(rest=0.3)]) if TYPES[kind].is_rotation else Angle()
        gates.append(Gate(kind, tuple(generator.sample(range(width), TYPES[kind].arity)), angle))
    return gates


def naive_matches(pattern, gates, width):
    """Tries every naming of the wires and every place for the first gate on each; keeps the convex matches."""
    on_wire = [[index for index, gate in enumerate(gates) if wire in gate.wires] for wire in range(width)]

    def fits(wanted, gate, wires):
        symmetric = TYPES[gate.kind].symmetric
        ours = [wires[wire] for wire in wanted.wires]
        return (
            wanted.kind == gate.kind
            and (wanted.angle.rest or wanted.angle == gate.angle)
            and set(ours) == set(gate.wires)
            and all(ours[port] == gate.wires[port] for port in range(len(ours)) if port not in symmetric)
        )

    def extend(chosen, last, wires):
        if len(chosen) == len(pattern):
            yield chosen
            return
        wanted = pattern[len(chosen)]
        for index in on_wire[wires[wanted.wires[0]]]:
            touched = gates[index].wires
            if fits(wanted, gates[index], wires) and all(
                on_wire[wire].index(index) == on_wire[wire].index(last[wire]) + 1 for wire in touched if wire in last
            ):
                yield from extend([*chosen, index], last | dict.fromkeys(touched, index), wires)

    def is_convex(chosen):
        inside, left = set(), set()  # wires whose last gate was in the match, or came after it
        for index, gate in enumerate(gates):
            if index in chosen:
                if left & set(gate.wires):
                    return False
                inside.update(gate.wires)
            elif (inside | left) & set(gate.wires):
                left.update(gate.wires)
        return True

    for wires in permutations(range(width), 1 + max(wire for gate in pattern for wire in gate.wires)):
        yield from ((frozenset(chosen), wires) for chosen in extend([], {}, wires) if is_convex(chosen))


@pytest.mark.parametrize("seed", range(40))
def test_the_automaton_finds_what_the_naive_matcher_finds(seed):
    generator = random.Random(seed)
    kinds = [generator.choice([1, 2]), *generator.sample(range(2, len(TYPES)), 2)]
    gates = random_gates(generator, [*kinds, *kinds, 0], 5, 40)
    patterns = []
    while len(patterns) < 25:
        start = generator.randrange(len(gates))
        piece = [gate for gate in gates[start : start + 6] if gate.kind and generator.random() < 0.6]
        if is_connected([gate.wires for gate in piece]):
            wires = sorted({wire for gate in piece for wire in gate.wires}, key=lambda _: generator.random())
            patterns.append([gate._replace(wires=tuple(map(wires.index, gate.wires))) for gate in piece])
    automaton = compile_patterns(
        TYPES,
        [
            [
                PatternGate(kind * SLOTS + (ANY_ANGLE if angle.rest else angle.eighths), wires)
                for kind, wires, angle in each
            ]
            for each in patterns
        ],
    )
    graph = PortGraph(Circuit.of(gates, 5, TYPES), len(TYPES), 0)
    found = [
        (number, frozenset(matched), tuple(met[wire_map >> 4 * wire & 15] for wire in range(len(met))))
        for edge, matched, met in Matcher(automaton, TYPES).convex_matches(graph, Matches(automaton))
        for number, wire_map, _ in automaton.accepts[automaton.edges[edge, 2] : automaton.edges[edge + 1, 2]].tolist()
    ]
    expected = {
        (number, *match) for number, pattern in enumerate(patterns) for match in naive_matches(pattern, gates, 5)
    }
    assert expected
    assert set(found) == expected
    assert len(found) == len(expected)
