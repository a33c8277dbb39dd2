"""Random programs with measurements and control flow, as trees that can be built in two ways and mutated."""

import math
from copy import deepcopy
from dataclasses import dataclass, field

from oracles import GATES
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import CASE_DEFAULT, BoxOp, Clbit, Parameter, Qubit
from qiskit.circuit.classical import expr

BITS = 3
ANY_GATES = ("h", "x", "t", "sx", "ry", "rz", "u", "cx", "cx", "cx", "cz", "swap", "cp", "rzz", "iswap", "ccx")
CLIFFORD_T_GATES = ("h", "h", "x", "t", "sdg", "sx", "cx", "cx", "cz", "swap", "ccx")
_KINDS = {"gate": 14, "measure": 3, "reset": 1, "delay": 0.5, "barrier": 0.5, "store": 1}
_BLOCKS = {"if": 3, "for": 1.5, "while": 0.4, "switch": 0.6, "box": 0.6}


@dataclass
class Node:
    """A gate's `counter` is the depth of the loop whose counter adds to its first angle."""

    kind: str
    qubits: list = field(default_factory=list)
    bits: list = field(default_factory=list)
    name: str = ""
    values: list = field(default_factory=list)
    blocks: list = field(default_factory=list)
    counter: int | None = None


def random_tree(generator, qubits, names=ANY_GATES, has_counters=True, size=6):
    def condition(kind, **more):
        name = generator.choice(["bit", "bit", "register", "not", "xor", "less"][: 6 if kind == "if" else 5])
        name = "not" if kind == "store" and name in ("bit", "register") else name
        return Node(kind, [], generator.sample(range(BITS), 3), name, [generator.randrange(4)], **more)

    def gate(loops):
        name = generator.choice([each for each in names if GATES[each].num_qubits <= qubits])
        angles = [generator.choice([generator.uniform(-4, 4), math.pi / 2]) for _ in GATES[name].params]
        counter = generator.randrange(loops) if loops and angles and has_counters else None
        return Node("gate", generator.sample(range(qubits), GATES[name].num_qubits), [], name, angles, [], counter)

    def node(depth, loops, may_jump):
        weights = _KINDS | (_BLOCKS if depth < 3 else {})
        [kind] = generator.choices(list(weights), list(weights.values()))
        qubit, bit = generator.randrange(qubits), generator.randrange(BITS)
        if kind == "gate":
            return gate(loops)
        if kind == "store":
            return condition(kind)
        if kind == "if":
            blocks = [block(depth + 1, loops, may_jump) for _ in range(generator.choice([1, 1, 2]))]
            if may_jump and generator.random() < 0.6:
                generator.choice(blocks).append(Node(generator.choice(["break", "continue"])))
            return condition(kind, blocks=blocks)
        if kind == "for":
            return Node(kind, values=[generator.randint(1, 3)], blocks=[block(depth + 1, loops + 1, True)])
        if kind == "while":  # each turn is the last but for a chance of a half
            coin = [Node("reset", [qubit]), Node("gate", [qubit], name="h"), Node("measure", [qubit], [bit])]
            return Node(kind, bits=[bit], blocks=[[gate(loops), *coin]])
        if kind in ("switch", "box"):
            blocks = [block(depth + 1, loops, False) for _ in range(1 if kind == "box" else 2)]
            return Node(kind, values=generator.sample(range(4), 2), blocks=blocks)
        wires = generator.sample(range(qubits), generator.randint(1, qubits)) if kind == "barrier" else [qubit]
        return Node(kind, wires, [bit] * (kind == "measure"))

    def block(depth, loops, may_jump):
        nodes = [node(depth, loops, may_jump) for _ in range(generator.randint(1, 2 if depth else size))]
        return [*nodes, gate(loops)] if depth else nodes

    finals = [Node("measure", [each], [each % BITS]) for each in range(qubits) if generator.random() < 0.7]
    return [gate(0), gate(0), *block(0, 0, False), *finals]


def mutant(tree, generator):
    """With a statement moved across the edge of a block, another bit in a condition, or another counter."""
    tree, changes = deepcopy(tree), []

    def visit(block, loops):
        for place, node in enumerate(block):
            if node.counter is not None:
                changes.append((setattr, node, "counter", generator.choice([None, *range(loops)])))
            if node.kind in ("if", "store", "measure"):
                changes.append((setattr, node, "bits", generator.sample(range(BITS), len(node.bits))))
            if place and "break" not in (node.kind, block[place - 1].kind) and node.kind != "continue":
                changes.append((_move, block, place, block, place - 1))
            for inner in node.blocks if node.kind != "while" else ():
                changes.append((_move, block, place + 1, inner, len(inner) - 1))
                if len(inner) > 1:
                    changes.append((_move, inner, 0, block, place))
                    changes.append((_move, inner, generator.randrange(len(inner)), block, place + 1))
                visit(inner, loops + (node.kind == "for"))

    visit(tree, 0)
    for change, *arguments in generator.sample(changes, 1):
        change(*arguments)
    return tree if _is_valid(tree, 0, False) else None


def _move(source, place, destination, new_place):
    if place < len(source):
        destination.insert(new_place, source.pop(place))


def _is_valid(block, loops, may_jump):
    return all(
        (node.counter is None or node.counter < loops)
        and (node.kind not in ("break", "continue") or (may_jump and node is block[-1]))
        and all(
            _is_valid(inner, loops + (node.kind == "for"), node.kind == "for" or (may_jump and node.kind == "if"))
            for inner in node.blocks
        )
        for node in block
    )


def nodes_in(block):
    for node in block:
        yield node
        for inner in node.blocks:
            yield from nodes_in(inner)


def built(tree, qubits, generator=None):
    """With Qiskit's builders or, given a generator, from blocks that have bits of their own in a random order."""
    register = ClassicalRegister(BITS, "c")
    circuit = QuantumCircuit([Qubit() for _ in range(qubits)], register)
    _fill(circuit, tree, dict(enumerate(circuit.qubits)), dict(enumerate(register)), register, [], generator)
    return circuit


def _condition(node, bits, register):
    [value] = node.values
    match node.name:
        case "bit":
            return bits[node.bits[0]], value % 2
        case "register":
            return register, value
        case "not":
            return (expr.bit_not if value % 2 else expr.logic_not)(bits[node.bits[0]])
        case "xor":
            return expr.bit_xor(bits[node.bits[0]], bits[node.bits[1]])
    return expr.less(register, value + 1)


def _fill(circuit, block, qubits, bits, register, counters, generator):
    for node in block:
        wires = [qubits[each] for each in node.qubits]
        if node.kind == "gate":
            extra = 0 if node.counter is None else 0.7 * counters[node.counter]
            angles = [value + extra if place == 0 else value for place, value in enumerate(node.values)]
            circuit.append(GATES[node.name].base_class(*angles), wires)
        elif node.kind == "measure":
            circuit.measure(wires[0], bits[node.bits[0]])
        elif node.kind == "delay":
            circuit.delay(100, wires[0], "ns")
        elif node.kind in ("reset", "barrier"):
            getattr(circuit, node.kind)(wires)
        elif node.kind == "store":
            circuit.store(bits[node.bits[2]], _condition(node, bits, register))
        elif node.kind in ("break", "continue"):
            getattr(circuit, f"{node.kind}_loop")()
        else:
            inner = [*counters, Parameter(f"i{len(counters)}")] if node.kind == "for" else counters
            add = _add_by_builder if generator is None else _add_bare
            add(circuit, node, qubits, bits, register, inner, generator)


def _counter(node, counters):
    is_used = any(each.counter == len(counters) - 1 for each in nodes_in(node.blocks[0]))
    return counters[-1] if is_used else None


def _add_by_builder(circuit, node, qubits, bits, register, counters, _):
    def fill(scope, block):
        with scope as entered:
            _fill(circuit, block, qubits, bits, register, counters, None)
        return entered

    if node.kind == "if":
        otherwise = fill(circuit.if_test(_condition(node, bits, register)), node.blocks[0])
        for block in node.blocks[1:]:
            fill(otherwise, block)
    elif node.kind == "for":
        fill(circuit.for_loop(range(*node.values), _counter(node, counters)), node.blocks[0])
    elif node.kind == "while":
        fill(circuit.while_loop((bits[node.bits[0]], 1)), node.blocks[0])
    elif node.kind == "box":
        fill(circuit.box(), node.blocks[0])
    else:
        with circuit.switch(register) as case:
            fill(case(*node.values), node.blocks[0])
            fill(case(case.DEFAULT), node.blocks[1])


def _add_bare(circuit, node, qubits, bits, register, counters, generator):
    """The bits of its own condition are not among its `clbits`, unless a block needs them."""
    inner = [each for block in node.blocks for each in nodes_in(block)]
    has_jumps = any(each.kind in ("break", "continue") for each in inner)
    needs_all = has_jumps or any(each.kind in ("if", "store", "switch") for each in inner)
    wires = list(qubits if has_jumps else {wire for each in inner for wire in each.qubits})
    numbers = list(bits if needs_all else {bit for each in inner for bit in each.bits})
    generator.shuffle(wires), generator.shuffle(numbers)
    own_qubits, own_bits = {each: Qubit() for each in wires}, {each: Clbit() for each in numbers}
    own = ClassicalRegister(bits=[own_bits[each] for each in range(BITS)]) if needs_all else None
    bodies = [QuantumCircuit([*own_qubits.values()], [*own_bits.values()], *[own] * needs_all) for _ in node.blocks]
    for body, block in zip(bodies, node.blocks, strict=True):
        _fill(body, block, own_qubits, own_bits, own, counters, generator)
    where = [qubits[each] for each in wires], [bits[each] for each in numbers]
    if node.kind == "if":
        (circuit.if_test if len(bodies) == 1 else circuit.if_else)(_condition(node, bits, register), *bodies, *where)
    elif node.kind == "for":
        circuit.for_loop(range(*node.values), _counter(node, counters), *bodies, *where)
    elif node.kind == "while":
        circuit.while_loop((bits[node.bits[0]], 1), *bodies, *where)
    elif node.kind == "box":
        circuit.append(BoxOp(*bodies), *where)
    else:
        circuit.switch(register, zip([tuple(node.values), CASE_DEFAULT], bodies, strict=True), *where)
