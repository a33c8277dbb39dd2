"""What a program with control flow does: sampled by Aer, and exactly, by a naive walk over density matrices."""

import operator
from collections import defaultdict

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import CASE_DEFAULT, AnnotatedOperation, Clbit, Gate
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Operator, random_statevector
from qiskit_aer import AerSimulator

_OPERATORS = {"BIT_XOR": operator.xor, "LESS": operator.lt, "EQUAL": operator.eq}
_PROJECTORS = {"measure": [np.diag([1, 0]), np.diag([0, 1])], "reset": [np.diag([1, 0]), np.array([[0, 1], [0, 0]])]}


def _value(node, bit_of):
    match node:
        case Clbit():
            return bit_of(node)
        case ClassicalRegister():
            return sum(bit_of(bit) << place for place, bit in enumerate(node))
        case (bits, value):
            return _value(bits, bit_of) == value
        case expr.Var():
            return _value(node.var, bit_of)
        case expr.Value():
            return node.value
        case expr.Cast():
            return _value(node.operand, bit_of)
        case expr.Unary():  # of one bit
            return not _value(node.operand, bit_of)
    return _OPERATORS[node.op.name](_value(node.left, bit_of), _value(node.right, bit_of))


def _conjugated(state, matrix, wires):
    """The state has an axis for each qubit's row, and then one for each qubit's column."""
    count, matrix = len(wires), matrix.reshape([2] * 2 * len(wires))
    for side, offset in ((matrix, 0), (matrix.conj(), state.ndim // 2)):
        axes = [wire + offset for wire in reversed(wires)]
        state = np.moveaxis(np.tensordot(side, state, (range(count, 2 * count), axes)), range(count), axes)
    return state


def _is_unbound(gate):
    return not all(isinstance(each, float | int) for each in gate.params)


def _summed(pairs):
    total = defaultdict(int)
    for key, state in pairs:
        if np.abs(state).max() > 1e-14:
            total[key] = total[key] + state
    return total


def _run(block, qubits, clbits, states, counters):
    """`states` are by the values of the bits, and the jump that is being made."""
    for each in block.data:
        wires = [qubits[block.find_bit(qubit).index] for qubit in each.qubits]
        bits = [clbits[block.find_bit(clbit).index] for clbit in each.clbits]
        number_of = dict(zip(block.clbits, clbits, strict=True))
        states = _summed(
            new
            for (values, jump), state in states.items()
            for new in (
                [((values, jump), state)]
                if jump
                else _step(each.operation, wires, bits, number_of, values, state, counters)
            )
        )
    return states


def _step(operation, wires, bits, number_of, values, state, counters):
    def value(node, values=values):
        return int(_value(node, lambda bit: values[number_of[bit]]))

    def changed(bit, new):
        return (*values[:bit], new, *values[bit + 1 :]), None

    name, here = operation.name, {(values, None): state}
    if name in _PROJECTORS:
        for result, matrix in enumerate(_PROJECTORS[name]):
            yield changed(bits[0], result) if bits else (values, None), _conjugated(state, matrix, wires)
    elif name == "store":
        yield changed(number_of[operation.lvalue.var], value(operation.rvalue)), state
    elif name in ("break_loop", "continue_loop"):
        yield (values, name), state
    elif name in ("for_loop", "while_loop"):
        counts, counter = operation.params[:2] if name == "for_loop" else (range(100), None)
        for count in counts:
            if name == "while_loop":
                yield from (each for each in here.items() if not value(operation.condition, each[0][0]))
                here = {key: own for key, own in here.items() if value(operation.condition, key[0])}
            ended = (
                _run(operation.blocks[0], wires, bits, here, counters | ({counter: count} if counter else {}))
                if here
                else {}
            )
            yield from (((own, None), each) for (own, jump), each in ended.items() if jump == "break_loop")
            here = _summed(((own, None), each) for (own, jump), each in ended.items() if jump != "break_loop")
        yield from here.items()
    elif name in ("if_else", "switch_case", "box"):
        taken = operation.blocks[not value(operation.condition) :] if name == "if_else" else operation.blocks
        if name == "switch_case":
            cases = operation.cases_specifier()
            taken = [block for labels, block in cases if value(operation.target) in labels or CASE_DEFAULT in labels]
        yield from (_run(taken[0], wires, bits, here, counters) if taken else here).items()
    elif isinstance(operation, Gate | AnnotatedOperation):
        if _is_unbound(operation):
            angles = [each if isinstance(each, float | int) else each.bind(counters, True) for each in operation.params]
            operation = operation.base_class(*map(float, angles))
        yield (values, None), _conjugated(state, Operator(operation).data, wires)
    else:
        yield (values, None), state


def final_states(circuit, initial=None, final=None, from_zero=False):
    """By the values of its bits, the state that it leaves from one random input, with qubits in the layouts' order."""
    width = circuit.num_qubits
    start = np.eye(2**width)[0] if from_zero else random_statevector(2**width, seed=7).data
    state = np.outer(start, start.conj()).reshape([2] * 2 * width)
    initial, final = (list(range(width) if each is None else each) for each in (initial, final))
    state = np.moveaxis(state, range(2 * width), initial + [wire + width for wire in initial])
    states = _run(circuit, range(width), range(circuit.num_clbits), {((0,) * circuit.num_clbits, None): state}, {})
    return {bits: own.transpose(final + [wire + width for wire in final]) for (bits, _), own in states.items()}


def states_gap(first, second):
    return max(np.abs(first.get(bits, 0) - second.get(bits, 0)).max() for bits in {*first, *second})


def routing_gap(circuit, routed):
    """Between a circuit and its routing under its `.layout`. The device's other qubits must come back as they were."""
    wide = circuit.copy()
    wide.add_bits(QuantumCircuit(routed.num_qubits).qubits[circuit.num_qubits :])
    layouts = routed.layout.initial_index_layout(), routed.layout.final_index_layout(filter_ancillas=False)
    return states_gap(final_states(wide), final_states(routed, *layouts))


def for_aer(circuit):
    """In the operations that Aer has, and by Qiskit's builders: Aer cannot follow a block that has bits of its own."""
    plain = QuantumCircuit(circuit.qubits, circuit.clbits, *circuit.cregs)
    plain.measure(0, 0)  # which changes nothing, but without it Aer may give no counts
    _rebuild(plain, circuit, circuit.qubits, circuit.clbits)
    return plain


def _rebuild(plain, block, qubits, clbits):
    outer = dict(zip([*block.qubits, *block.clbits], [*qubits, *clbits], strict=True))

    def mapped(node):
        match node:
            case Clbit():
                return outer[node]
            case ClassicalRegister():
                return next(each for each in plain.cregs if list(each) == [outer[bit] for bit in node])
            case (bits, value):
                return mapped(bits), value
            case expr.Var():
                return expr.lift(mapped(node.var))
            case expr.Unary():
                return expr.logic_not(mapped(node.operand))
            case expr.Binary():
                return expr.Binary(node.op, mapped(node.left), mapped(node.right), node.type)
        return node

    def fill(scope, inner):
        with scope as entered:
            _rebuild(plain, inner, wires, bits)
            plain.id(plain.qubits)  # Aer loses the labels of a block without qubits
        return entered

    for each in block.data:
        operation, wires, bits = each.operation, *([outer[bit] for bit in own] for own in (each.qubits, each.clbits))
        if operation.name == "box":
            _rebuild(plain, operation.blocks[0], wires, bits)
        elif operation.name == "if_else":
            otherwise = fill(plain.if_test(mapped(operation.condition)), operation.blocks[0])
            for inner in operation.blocks[1:]:
                fill(otherwise, inner)
        elif operation.name == "for_loop":
            fill(plain.for_loop(*operation.params[:2]), operation.blocks[0])
        elif operation.name == "while_loop":
            fill(plain.while_loop(mapped(operation.condition)), operation.blocks[0])
        elif operation.name == "switch_case":
            with plain.switch(mapped(operation.target)) as case:
                for labels, inner in operation.cases_specifier():
                    fill(case(*labels), inner)
        elif operation.name == "store":
            plain.store(mapped(operation.lvalue), mapped(operation.rvalue))
        elif operation.name in ("break_loop", "continue_loop"):
            getattr(plain, operation.name)()
        elif isinstance(operation, Gate) and not _is_unbound(operation):
            plain.unitary(Operator(operation), wires)
        elif operation.name != "delay":
            plain.append(operation, wires, bits)


def aer_counts(circuit, shots):
    """By the values of its bits."""
    simulator = AerSimulator(method="statevector", max_parallel_threads=1, seed_simulator=1, enable_truncation=False)
    counts = simulator.run(for_aer(circuit), shots=shots).result().data()["counts"]
    return {tuple(int(key, 16) >> bit & 1 for bit in range(circuit.num_clbits)): each for key, each in counts.items()}


def agrees_with_aer(circuit, routed, shots=200):
    """Whether Aer's counts for the routed circuit are within six deviations of the circuit's own chances."""
    states = final_states(circuit, from_zero=True)
    chances = {bits: np.trace(own.reshape(2**circuit.num_qubits, -1)).real for bits, own in states.items()}
    counts = aer_counts(routed, shots)
    return all(
        abs(counts.get(bits, 0) - shots * chance)
        <= 6 * np.sqrt(abs(shots * chance * (1 - chance))) + 3 * (chance > 1e-9)
        for bits in {*chances, *counts}
        for chance in [chances.get(bits, 0.0)]
    )
