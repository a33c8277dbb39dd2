"""Programs that differ only in their classical parts, their blocks or their layouts."""

import math
from dataclasses import replace

import numpy as np
import pytest
import qiskit
from oracles import MIXED, QASM3, as_qasm2, random_circuit, random_program
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import BoxOp, Instruction, Parameter
from qiskit.circuit.classical import expr, types
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap
from qiskit_aer.library import SaveExpectationValue, SaveStatevector
from qiskit_ibm_runtime.circuit import MidCircuitMeasure

import superopt
from superopt.checker.chain import equal_under_layouts
from superopt.checker.proof import Proof
from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit, Hint, Substitution
from superopt.circuit.gates import CX, FENCE, RZ, Gate
from superopt.circuit.layouts import Layouts
from superopt.circuit.promise import Promise
from superopt.formats.layouts import comments_for, layouts_in_comments
from superopt.formats.reader import read_circuit

A, B = Parameter("a"), Parameter("b")
LINE = GenericBackendV2(6, coupling_map=CouplingMap.from_line(6), control_flow=True, seed=1)


def circuit_of(qubits, bits, build):
    circuit = QuantumCircuit(qubits, bits)
    build(circuit)
    return circuit


def turned(*angles):
    return circuit_of(1, 0, lambda circuit: [circuit.rz(angle, 0) for angle in angles])


def assert_differ(first, second, **promise):
    assert superopt.verify(first, second, **promise).equal is False
    assert superopt.verify(first, first.copy(), **promise) and superopt.verify(second, second.copy(), **promise)


def flip():
    return circuit_of(1, 0, lambda circuit: circuit.x(0))


@pytest.mark.parametrize("kind", ["if", "expression", "switch"])
def test_a_condition_reads_bits_that_its_instruction_does_not_list(kind):
    def build(circuit, order):
        bit = circuit.clbits[0]
        branch = {
            "if": lambda: circuit.if_test((bit, 1), flip(), [1], []),
            "expression": lambda: circuit.if_test(expr.lift(bit), flip(), [1], []),
            "switch": lambda: circuit.switch(bit, [(1, flip())], [1], []),
        }[kind]
        circuit.x(0)
        for step in (lambda: circuit.measure(0, 0), branch)[::order]:
            step()
        circuit.measure(1, 1)

    assert_differ(*(circuit_of(2, 2, lambda circuit, order=order: build(circuit, order)) for order in (1, -1)))


@pytest.mark.parametrize("block", ["for", "if", "else", "box in for"])
def test_a_store_inside_a_block_is_not_the_same_after_it(block):
    def build(is_inside):
        circuit, body, empty = QuantumCircuit(1, 2), QuantumCircuit(1, 2), QuantumCircuit(1, 2)
        body.x([0, 0])
        if is_inside:
            body.store(body.clbits[0], expr.logic_not(body.clbits[0]))
        if block == "box in for":
            body = circuit_of(1, 2, lambda outer, inner=body: outer.append(BoxOp(inner), [0], [0, 1]))
        if block.endswith("for"):
            circuit.for_loop(range(2), None, body, [0], [0, 1])
        else:
            circuit.if_else((1, block == "if"), *[body, empty][:: 1 if block == "if" else -1], [0], [0, 1])
        if not is_inside:
            circuit.store(circuit.clbits[0], expr.logic_not(circuit.clbits[0]))
        return circuit

    assert_differ(build(True), build(False))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("for int i in [0:2] { h q; n += 1; }", "for int i in [0:2] { h q; } n += 1;"),
        ("if (c) { h q; n += 1; }", "n += 1; if (c) { h q; }"),
        ("while (c) { n += 1; c = measure q; }", "while (c) { c = measure q; n += 1; }"),
        (
            "for int i in [0:2] { n += 1; if (c) { break; } h q; }",
            "for int i in [0:2] { if (c) { break; } n += 1; h q; }",
        ),
        ("if (c) { n = 3; } else { h q; }", "if (c) { } else { n = 3; h q; }"),
    ],
)
def test_an_assignment_keeps_its_place_among_blocks_and_jumps(cli, tmp_path, first, second):
    for name, text in (("a", first), ("b", second)):
        (tmp_path / name).write_text(f"{QASM3}qubit q; bit c; int n = 0; c = measure q; {text} if (n == 3) x q;")
    assert cli("verify", "a", "b").code != 0 and cli("verify", "a", "a").code == 0


def test_a_kept_statement_means_the_bits_that_it_names(cli, tmp_path):
    for name, bits in (("a", "bit c; bit d;"), ("b", "bit d; bit c; bit unused;")):
        (tmp_path / name).write_text(f"{QASM3}qubit q; {bits} c = 1;")
    assert cli("verify", "a", "b").code != 0


def test_variables_are_told_apart_by_name_and_block():
    def build(read):
        circuit = QuantumCircuit(1, 1)
        own = {name: circuit.add_var(name, name == "yes") for name in ("yes", "no")}
        with circuit.if_test(own[read]):
            circuit.x(0)
        return circuit

    assert_differ(build("yes"), build("no"))
    assert superopt.verify(build("yes"), build("yes")).is_proof


def test_an_inner_condition_follows_the_bits_of_its_block():
    def build(order):
        body, circuit = QuantumCircuit(1, 2), QuantumCircuit(3, 2)
        with body.if_test(expr.bit_not(body.clbits[0])):
            body.x(0)
        circuit.measure([0, 1], [0, 1])
        circuit.for_loop(range(1), None, body, [2], order)
        return circuit

    assert_differ(build([0, 1]), build([1, 0]))


@pytest.mark.parametrize(
    "condition",
    [
        lambda bits, kind: expr.equal(expr.shift_left(expr.lift(1, kind), bits), 0),
        lambda bits, kind: expr.equal(expr.bit_not(expr.cast(bits, kind)), 0),
        lambda bits, kind: expr.equal(expr.add(expr.cast(bits, kind), 1), 0),
        lambda bits, kind: expr.equal(expr.cast(expr.shift_left(expr.cast(bits, types.Uint(9)), 1), kind), 0),
    ],
)
def test_a_condition_keeps_the_widths_that_matter(condition):
    def build(width):
        circuit = QuantumCircuit(QuantumRegister(3), bits := ClassicalRegister(2, "c"))
        circuit.measure([0, 1], bits)
        with circuit.if_test(condition(bits, types.Uint(width))):
            circuit.x(2)
        return circuit

    assert_differ(build(2), build(8))


def test_a_fence_tells_an_outer_counter_from_an_inner_one():
    def build(outer, inner):
        circuit = QuantumCircuit(2)
        with circuit.for_loop(range(2), outer), circuit.for_loop(range(3), inner):
            circuit.append(PauliEvolutionGate(SparsePauliOp(["X", "Z"]), time=A), [0])
            circuit.rz(A + B, 1)
        return circuit

    assert not superopt.verify(build(A, B), build(B, A)) and superopt.verify(build(A, B), build(A, B))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (A, A.abs()),
        (A * B, Parameter("a*b")),
        (A, (A * A) ** 0.5),
        (A, A.sin().arcsin()),
        (A + (A - 20).sign(), A - 1),
        ((A - 1000).abs(), 1000 - A),
        (A * B, A * A),
    ],
)
def test_angles_that_differ_for_some_values_are_not_equal(first, second):
    for promise in ({}, {"epsilon": 1e-3}):
        assert not superopt.verify(turned(first), turned(second), **promise)


def test_angles_that_are_equal_for_all_values_are_found_so():
    assert superopt.verify(turned(A * B, A * A), turned(A * (A + B)))
    assert superopt.verify(turned(A.sin() ** 2, A.cos() ** 2), turned(1.0))
    assert superopt.verify(turned(A.abs(), B), turned(B, A.abs())).is_proof


def test_no_distance_is_claimed_for_all_values_of_a_parameter():
    assert superopt.verify(turned(A), turned(1.001 * A), epsilon=0.01).equal is None


@pytest.mark.parametrize("width", [2, 6, 11, 14])
@pytest.mark.parametrize("has_reset", [False, True])
def test_opposite_outcomes_are_not_within_epsilon(width, has_reset):
    def build(is_flipped):
        circuit = QuantumCircuit(width + 1, 1)
        circuit.reset(width) if has_reset else None
        circuit.cx(range(1, width), range(width - 1))
        circuit.x(0) if is_flipped else None
        circuit.measure(0, 0)
        return circuit

    assert_differ(build(False), build(True), epsilon=0.05, measured_only=True)


@pytest.mark.parametrize("measured", [1, 4])
def test_a_distance_of_distributions_is_bounded_on_the_worst_input(measured):
    def build(angle):
        circuit = QuantumCircuit(4, measured).compose(random_circuit(3, 4, 30))
        circuit.crx(angle, 1, 0), circuit.t(0), circuit.measure(range(measured), range(measured))
        return circuit

    worst = math.sin(0.1 / 2)
    verdicts = [
        superopt.verify(build(0), build(0.1), epsilon=worst * each, measured_only=True) for each in (0.99, 1.01)
    ]
    assert not verdicts[0] and verdicts[1].is_proof and verdicts[1]


def looped(turns, *angles):
    circuit = QuantumCircuit(2)
    with circuit.for_loop(range(turns)):
        circuit.x([0, 0])
        circuit.compose(turned(*angles), [0], inplace=True)
    return circuit


def test_a_step_cannot_carry_an_error_out_of_a_loop():
    proof = Proof.of(read_circuit(looped(300, 0.01)), Promise(epsilon=0.006))
    fence, swap = Gate(FENCE, (0, 3)), [Gate(CX, (0, 1)), Gate(CX, (1, 0)), Gate(CX, (0, 1))]
    before = Circuit.of([fence, *swap, Gate(RZ, (1,), Angle(rest=0.01)), *swap, fence], 4)
    after = Circuit.of([fence, *swap, *swap, fence], 4)
    with pytest.raises(superopt.ProofError, match="cross the edge"):
        proof.through(Substitution(before, after, [(4, 4), (5, 4), (9, 8)], Hint.APPROXIMATE))


def test_rounding_counts_for_each_turn():
    assert superopt.verify(looped(2, 5e-13), looped(2)) and not superopt.verify(looped(10**12, 5e-13), looped(10**12))
    errors = [superopt.optimise(looped(turns, 0.1, 0.2, -0.3), max_steps=2).rounding_error for turns in (1, 1000)]
    assert errors[1] == pytest.approx(1000 * errors[0], abs=0)


def test_an_operation_of_any_class_equals_its_copy_and_no_other():
    class Tagged(Instruction):
        def __init__(self, tag):
            super().__init__("tagged", 1, 0, [])
            self.tag = {"values": np.array(tag)}

    def holding(operation):
        return circuit_of(1, 1, lambda circuit: circuit.append(operation, [0], [0][: operation.num_clbits]))

    makers = [
        *(MidCircuitMeasure, lambda: MidCircuitMeasure("measure_3"), lambda: Tagged([1]), lambda: Tagged([2])),
        *(lambda: SaveStatevector(1), lambda: SaveStatevector(1, "other"), lambda: BoxOp(flip())),
        *(lambda: BoxOp(flip(), 8), lambda: BoxOp(turned(0.1))),
        *(lambda: SaveExpectationValue(SparsePauliOp("X")), lambda: SaveExpectationValue(SparsePauliOp("Z"))),
    ]
    equal = [[bool(superopt.verify(holding(one()), holding(other()))) for one in makers] for other in makers]
    assert np.array_equal(equal, np.eye(len(makers)))


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("is_measured", [False, True])
def test_verify_follows_the_layout_of_what_qiskit_made(level, is_measured):
    circuit = random_circuit(level, 4, 25, MIXED)
    circuit.measure_all() if is_measured else None
    routed = qiskit.transpile(circuit, LINE, optimization_level=level, seed_transpiler=1, initial_layout=[4, 0, 5, 2])
    assert superopt.verify(circuit, routed) and superopt.verify(routed, circuit)
    assert superopt.verify(routed, superopt.transpile(circuit, LINE, max_steps=1))
    assert superopt.verify(routed, superopt.transpile(routed, LINE, max_steps=1))
    assert superopt.verify(routed, superopt.optimise(routed, max_steps=1).circuit)
    routed.data.insert(0, routed.data[0].replace(flip()[0].operation, [routed.qubits[4]]))
    assert superopt.verify(circuit, routed).equal is False


def test_a_wide_routing_is_proved():
    circuit, coupling = random_circuit(1, 40, 400, ("h", "t", "cx", "cx")), CouplingMap.from_grid(7, 7)
    circuit.measure_all()
    routed = qiskit.transpile(circuit, coupling_map=coupling, basis_gates=["h", "t", "cx"], optimization_level=0)
    assert superopt.verify(circuit, routed).method == "clifford-frame"


def test_a_jump_before_the_swaps_are_undone_is_not_equal():
    def build(is_routed, is_undone):
        circuit = QuantumCircuit(2, 1)
        with circuit.for_loop(range(2)):
            circuit.swap(0, 1) if is_routed else None
            circuit.measure(int(is_routed), 0)
            with circuit.if_test((0, 1)):
                circuit.swap(0, 1) if is_undone else None
                circuit.break_loop()
            circuit.swap(0, 1) if is_routed else None
        return replace(read_circuit(circuit), layouts=Layouts.identity(2))

    assert equal_under_layouts(build(False, False), build(True, True))
    assert not equal_under_layouts(build(False, False), build(True, False))


@pytest.mark.parametrize("version", [2, 3])
def test_the_command_follows_layout_comments_and_optimise_keeps_them(cli, optimised, tmp_path, version):
    (tmp_path / "edges").write_text("0 5\n5 1\n1 6\n6 2\n2 4\n4 3")
    (tmp_path / "source").write_text(as_qasm2(random_program(7, 4, 4)))
    routed, _ = optimised(tmp_path / "source", "--route", "--coupling", "edges", "--qasm", version)
    for text in (routed, optimised(routed, "--coupling", "keep")[0]):
        assert cli("verify", "source", "-", stdin=text.encode()).code == 0
    layouts = layouts_in_comments(routed)
    wrong = routed.replace(
        comments_for(layouts)[0],
        comments_for(layouts)[0].replace(*(str([*layouts.initial[:4]][::way]) for way in (1, -1))),
    )
    assert cli("verify", "source", "-", stdin=wrong.encode()).code == 1


def test_damaged_layout_comments_are_ignored_with_a_warning(cli, tmp_path):
    (tmp_path / "a").write_text(f"{QASM3}// initial layout: [0, 0]\n// final layout: [1]\nx $0;")
    result = cli("verify", "a", "a")
    assert result.code == 0 and "layout comments" in result.err
