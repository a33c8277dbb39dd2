"""Checks that rest on Qiskit alone, and seeded random circuits."""

import math
import random
import re
from collections import defaultdict
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm2, qasm3, synthesis
from qiskit.circuit import Clbit, Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, Statevector, random_statevector

from superopt.formats.reader import read_circuit

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT / "tests" / "cases"
FAULTS = CASES / "faults"
EXAMPLES = ROOT / "examples"
QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
GATES = get_standard_gate_name_mapping()
NAM = ("h", "x", "rz", "rz", "cx", "cx")
MIXED = (*NAM, "s", "tdg", "sx", "y", "ry", "u", "cz", "swap", "cp", "rzz", "ecr", "ccx")
TOLERANCE = 1e-10


# Older versions have no Ross-Selinger synthesis, and cannot work out some of their own gates.
IS_OLD_QISKIT = not hasattr(synthesis, "gridsynth_rz")


def random_circuit(seed, qubits, size, names=NAM, generic=0.3):
    """`generic` is the share of angles that are not multiples of pi/4."""
    generator = random.Random(seed)
    circuit = QuantumCircuit(qubits)
    for _ in range(size):
        gate = GATES[generator.choice([name for name in names if GATES[name].num_qubits <= qubits])]
        angles = [
            generator.uniform(-7, 7) if generator.random() < generic else generator.randint(-8, 8) * math.pi / 4
            for _ in gate.params
        ]
        circuit.append(gate.base_class(*angles), generator.sample(range(qubits), gate.num_qubits))
    return circuit


def random_program(seed, qubits=3, pieces=6, names=MIXED):
    """With measurements, resets, barriers and conditions between its stretches of gates."""
    generator = random.Random(seed)
    circuit = QuantumCircuit(qubits, 2)
    for _ in range(pieces):
        circuit.compose(random_circuit(generator.random(), qubits, generator.randint(0, 9), names), inplace=True)
        qubit, choice = generator.randrange(qubits), generator.random()
        if choice < 0.4:
            circuit.measure(qubit, generator.randrange(2))
        elif choice < 0.5:
            circuit.reset(qubit)
        elif choice < 0.65:
            circuit.barrier(*generator.sample(range(qubits), generator.randint(1, qubits)))
        else:
            with circuit.if_test((circuit.cregs[0], generator.randrange(4))):
                circuit.compose(random_circuit(generator.random(), qubits, 1, names), inplace=True)
    return circuit


def as_qasm2(program):
    """Of a `random_program`. Older versions of Qiskit export no conditions, so a marker stands in for each."""
    marked = program.copy_empty_like()
    for each in program.data:
        if each.name == "if_else":
            marked.append(Gate(f"when{each.operation.condition[1]}", 1, []), [0])
            marked.compose(each.operation.blocks[0], each.qubits, each.clbits, inplace=True)
        else:
            marked.append(each)
    return re.sub(r"when(\d) \S+;\n", r"if(c==\1) ", re.sub(r"opaque when.*\n", "", qasm2.dumps(marked)))


def load(text):
    """An input, with the gates that Qiskit's own exporter leaves undefined."""
    if "OPENQASM 3" in text:
        return qasm3.loads(text)
    defined = set(re.findall(r"(?:gate|opaque) (\w+)", text))
    return qasm2.loads(
        text,
        custom_instructions=[
            each for each in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if each.name not in defined and each.builtin
        ],
    )


def load_output(text, source=""):
    """It may leave undefined only what its `source` did."""
    if "OPENQASM 3" in text:
        return qasm3.loads(text)
    undefined = set(re.findall(r"\w+", source)) - set(re.findall(r"(?:gate|opaque) (\w+)", source + text))
    given = [each for each in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if each.builtin and each.name in undefined]
    return qasm2.loads(text, strict=True, custom_instructions=given)


def lowered(circuit):
    return read_circuit(circuit).circuit.to_nam()[0]


def to_qiskit(circuit, qubits=None):
    """One of our circuits, as `p` and the like so that even the phase is kept."""
    nam, phase = circuit.to_nam()
    result = QuantumCircuit(qubits or circuit.width, global_phase=phase)
    for kind, wires, angle in nam:
        [None, result.h, result.x, lambda wire, angle=angle: result.p(angle.radians, wire), result.cx][kind](*wires)
    return result


def gap(first, second, up_to_phase=True):
    ours, theirs = Operator(first).data, Operator(second).data
    return np.abs(ours - theirs * (np.exp(1j * np.angle(np.vdot(theirs, ours))) if up_to_phase else 1)).max()


def assert_equal(first, second, up_to_phase=True):
    assert gap(first, second, up_to_phase) < TOLERANCE


def branches(circuit, start):
    """(classical bits, unnormalised state) for every way through the program."""

    def run(block, qubits, clbits, paths):
        for instruction in block.data:
            wires = [qubits[block.find_bit(qubit).index] for qubit in instruction.qubits]
            bits = [clbits[block.find_bit(clbit).index] for clbit in instruction.clbits]
            paths = [new for old in paths for new in step(instruction.operation, wires, bits, old)]
        return paths

    def holds(condition, values):
        register, value = condition
        tested = [register] if isinstance(register, Clbit) else register
        return sum(values[circuit.find_bit(bit).index] << place for place, bit in enumerate(tested)) == value

    def step(operation, wires, bits, path):
        values, state = path
        if operation.name in ("measure", "reset"):
            for result in (0, 1):
                kept = state.evolve(Operator(np.outer(np.eye(2)[result * bool(bits)], np.eye(2)[result])), wires)
                if np.linalg.norm(kept.data) > 1e-9:
                    yield tuple(result if [place] == bits else old for place, old in enumerate(values)), kept
        elif operation.name == "if_else":
            taken = operation.blocks[:1] if holds(operation.condition, values) else operation.blocks[1:]
            yield from run(taken[0], wires, bits, [path]) if taken else [path]
        elif operation.name == "for_loop":
            counts, variable, body = operation.params
            paths = [path]
            for count in counts:
                paths = run(
                    body.assign_parameters({variable: count}, strict=False) if variable else body,
                    wires,
                    bits,
                    paths,
                )
            yield from paths
        else:
            yield values, state if operation.name == "barrier" else state.evolve(operation, wires)

    return run(
        circuit,
        range(circuit.num_qubits),
        range(circuit.num_clbits),
        [((0,) * circuit.num_clbits, Statevector(start))],
    )


def behaviour_gap(first, second):
    """Between the states that go with each outcome, weighted by its chance, from one random input."""
    start = random_statevector(2**first.num_qubits, seed=7)
    difference = defaultdict(int)
    for sign, circuit in ((1, first), (-1, second)):
        for values, state in branches(circuit, start):
            difference[values] += sign * np.outer(state.data, state.data.conj())
    return max(np.abs(matrix).max() for matrix in difference.values())


def assert_same_behaviour(first, second):
    assert behaviour_gap(first, second) < TOLERANCE


def pairs_of(circuit):
    return {
        tuple(circuit.find_bit(qubit).index for qubit in each.qubits)
        for each in circuit.data
        if len(each.qubits) == 2 and each.name not in ("barrier", "if_else")
    }


def unrolled(circuit):
    """With each `for` loop written out, global phase included."""
    flat = circuit.copy_empty_like()
    for each in circuit.data:
        if each.name != "for_loop":
            flat.append(each)
            continue
        counts, variable, body = each.operation.params
        body = unrolled(body)  # first: Qiskit's copies of an inner loop share their gates' definitions
        for count in counts:
            turn = body.assign_parameters({variable: count}, strict=False) if variable else body
            flat.compose(turn, each.qubits, inplace=True)
    return flat


def gates_of(circuit):
    return [
        (each.name, tuple(circuit.find_bit(qubit).index for qubit in each.qubits), each.params) for each in circuit.data
    ]


def fits(circuit, target):
    return all(
        name == "barrier" or target.instruction_supported(name, qubits, parameters=params)
        for name, qubits, params in gates_of(circuit)
    )
