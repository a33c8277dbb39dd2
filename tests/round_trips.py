"""Round trips through real toolchains: each exports a seeded program, loads the result, and simulates both.

Each function returns the exported text, and a function from any text to numbers that must agree: a matrix up to its
phase, or the chance and state of each outcome. `scripts/checks/toolchains.py` runs many.
"""

import inspect
import math
import random
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import oracles

from superopt.formats.qasm.reading import read_qasm
from superopt.formats.qasm.writer import write_qasm
from superopt.pipeline.job import executor_for, optimise_program
from superopt.pipeline.options import Options
from superopt.pipeline.planning import Planner
from superopt.search.clock import Clock
from superopt.search.record import Run

WIDTH = 3


def _angle(generator):
    return generator.choice([generator.uniform(-3, 3), generator.randint(-4, 4) * math.pi / 4])


def _mix(generator, options):
    """Some draws from a few of the options."""
    return generator.choices(generator.sample(options, generator.randint(2, 6)), k=generator.randint(3, 20))


def braket(generator):
    from braket.circuits import Circuit, Gate, Instruction, Observable, gates

    kinds = [each for name, each in sorted(vars(gates).items()) if inspect.isclass(each) and issubclass(each, Gate)]
    kinds = [each for each in kinds if each.__name__ not in ("Gate", "Unitary", "PulseGate", "GPhase")]
    circuit = Circuit().h(range(WIDTH))
    for kind in _mix(generator, [each for each in kinds if each.__module__ == gates.__name__]):
        gate = kind(*(_angle(generator) for name in inspect.signature(kind).parameters if "angle" in name))
        wires = generator.sample(range(WIDTH), WIDTH)
        control = wires[gate.qubit_count :][: generator.random() < 0.15]
        circuit.add(
            Instruction(gate, wires[: gate.qubit_count], control=control, power=generator.choice([1] * 9 + [-2]))
        )
    if generator.random() < 0.3:
        circuit.expectation(Observable.Z(), 0)

    def meaning(text):
        loaded = Circuit.from_ir(text)
        unitary = [each for each in loaded.instructions if isinstance(each.operator, Gate)]
        assert len(loaded.result_types) == len(circuit.result_types)
        return Circuit().i(range(WIDTH)).add(unitary).to_unitary()

    return circuit.to_ir("OPENQASM").source, meaning


def pytket(generator):
    from pytket import Circuit, OpType
    from pytket.circuit import Op
    from pytket.qasm import circuit_from_qasm_str, circuit_to_qasm_str

    shapes = {"H X Y Z S Sdg T Tdg SX": (0, 1), "Rx Ry Rz U1": (1, 1), "U3": (3, 1), "CX CZ SWAP CH": (0, 2)}
    shapes |= {"CCX": (0, 3), "CRz CU1 ZZPhase XXPhase": (1, 2), "CU3": (3, 2), "ZZMax": (0, 2)}
    header = generator.choice(["hqslib1", "hqslib1", "qelib1"])
    shapes |= {"V Vdg": (0, 1), "ECR CV": (0, 2), "ISWAP": (1, 2)} if header == "qelib1" else {"PhasedX": (2, 1)}
    circuit, is_dynamic = Circuit(WIDTH, 2), generator.random() < 0.4
    for name, (angles, qubits) in _mix(
        generator, [(name, each) for key, each in shapes.items() for name in key.split()]
    ):
        condition = {}
        if is_dynamic and generator.random() < 0.3:
            bits = [0, 1] if header == "qelib1" else generator.choice([[0], [1], [0, 1]])
            circuit.Measure(generator.randrange(WIDTH), generator.randrange(2))
            condition = {"condition_bits": bits, "condition_value": generator.randrange(2 ** len(bits))}
        operation = Op.create(getattr(OpType, name), [_angle(generator) / math.pi for _ in range(angles)])
        circuit.add_gate(operation, generator.sample(range(WIDTH), qubits), **condition)

    def meaning(text):
        paths = [((0, 0), _start())]
        for command in circuit_from_qasm_str(text).get_commands():
            op, qubits = command.op, [each.index[0] for each in command.qubits]
            if op.type == OpType.Measure:
                paths = _measured(paths, qubits[0], command.bits[0].index[0])
                continue
            tested, value, op = (
                (command.args[: op.width], op.value, op.op) if op.type == OpType.Conditional else ([], 0, op)
            )
            matrix = Circuit(WIDTH).add_gate(op, qubits).get_unitary()
            paths = [
                (bits, matrix @ state if sum(bits[b.index[0]] << k for k, b in enumerate(tested)) == value else state)
                for bits, state in paths
            ]
        return _mixtures(paths)

    return circuit_to_qasm_str(circuit, header), meaning


def cirq(generator):
    import cirq
    import sympy
    from cirq.contrib.qasm_import import circuit_from_qasm

    qubits, circuit = cirq.LineQubit.range(WIDTH), cirq.Circuit()
    options = [
        cirq.H,
        cirq.X,
        cirq.Y,
        cirq.Z,
        cirq.S,
        cirq.T,
        cirq.CX,
        cirq.CZ,
        cirq.SWAP,
        cirq.ISWAP,
        cirq.CCX,
        cirq.CCZ,
    ]
    circuit.append(cirq.H.on_each(qubits))
    for gate in _mix(generator, [*options, cirq.XX, cirq.ZZ]):
        gate = gate ** generator.choice([1, 1, -1, 0.5, 0.3]) if cirq.num_qubits(gate) < 3 else gate
        circuit.append(gate(*generator.sample(qubits, cirq.num_qubits(gate))))
    if generator.random() < 0.4:
        circuit.append(cirq.measure(qubits[0], key="m"))
        for gate in generator.choices([cirq.X, cirq.H, cirq.T, cirq.Y], k=3):
            circuit.append(gate(qubits[1]).with_classical_controls(sympy.Eq(sympy.Symbol("m"), generator.randrange(2))))

    def meaning(text):
        order, paths = cirq.NamedQubit.range(WIDTH, prefix="q_"), [((0, 0), _start())]
        for op in circuit_from_qasm(text).all_operations():
            if cirq.is_measurement(op):
                paths = _measured(paths, order.index(op.qubits[0]), 0)
                continue
            matrix = cirq.Circuit(op.without_classical_controls()).unitary(order, order)
            records = [
                cirq.ClassicalDataDictionaryStore(
                    _records={cirq.MeasurementKey("m_m_0"): [(bit,)]},
                    _measured_qubits={cirq.MeasurementKey("m_m_0"): [(order[0],)]},
                )
                for bit in (0, 1)
            ]
            runs = [all(each.resolve(record) for each in op.classical_controls) for record in records]
            paths = [(bits, matrix @ state if runs[bits[0]] else state) for bits, state in paths]
        return _mixtures(paths)

    return circuit.to_qasm(version=generator.choice(["2.0", "3.0"])), meaning


def pennylane(generator):
    import pennylane as qml

    options = [qml.H, qml.S, qml.T, qml.SX, qml.RX, qml.RY, qml.RZ, qml.Rot, qml.CNOT, qml.CZ, qml.SWAP, qml.Toffoli]
    options += [qml.IsingXX, qml.IsingZZ, qml.CRY, qml.PhaseShift, qml.SingleExcitation, qml.U3]
    gates = [qml.H(wire) for wire in range(WIDTH)] + [qml.GlobalPhase(0.3)]
    for kind in _mix(generator, options):
        gates.append(
            kind(*(_angle(generator) for _ in range(kind.num_params)), generator.sample(range(WIDTH), kind.num_wires))
        )
    tape = qml.tape.QuantumScript(gates)
    exported = qml.to_openqasm(tape, measure_all=False)

    def meaning(text):
        """It cannot read its own `gphase`, and reads OpenQASM 2 only through a plugin that needs an older Qiskit."""
        if text == exported:
            return qml.matrix(tape, wire_order=range(WIDTH))
        if find_spec("pennylane_qiskit"):
            return qml.matrix(qml.from_qasm(text), wire_order=range(WIDTH))()
        from qiskit.quantum_info import Operator

        return Operator(oracles.load(text)).reverse_qargs().data

    return exported, meaning


def qiskit(generator):
    from qiskit import qasm2, qasm3
    from qiskit.quantum_info import Operator

    seed, names = generator.random(), generator.sample(oracles.MIXED + ("r", "rxx", "crz", "cswap", "p"), 5) + ["h"]
    if generator.random() < 0.6:
        circuit = oracles.random_circuit(seed, WIDTH, 15, names)
        return generator.choice([qasm2, qasm3]).dumps(circuit), lambda text: Operator(oracles.load(text)).data
    program = oracles.random_program(seed, WIDTH, 4, names)
    return qasm3.dumps(program), lambda text: _mixtures(
        [(bits, state.data) for bits, state in oracles.branches(qasm3.loads(text), _start())]
    )


TOOLS = {each.__name__: each for each in (braket, pytket, cirq, pennylane, qiskit)}


def _start():
    state = np.random.default_rng(1).normal(size=(2**WIDTH, 2)) @ [1, 1j]
    return state / np.linalg.norm(state)


def _measured(paths, qubit, bit):
    """Qubit 0 is the most significant."""
    values = np.arange(2**WIDTH) >> (WIDTH - 1 - qubit) & 1
    return [
        ((*bits[:bit], result, *bits[bit + 1 :]), state * (values == result))
        for bits, state in paths
        for result in (0, 1)
    ]


def _mixtures(paths):
    totals = np.zeros((2, 2, 2**WIDTH, 2**WIDTH), complex)
    for bits, state in paths:
        totals[bits] += np.outer(state, state.conj())
    return totals


def round_trip_fault(tool, seed):
    """What went wrong with this seed's program, or None."""
    generator = random.Random(f"{tool} {seed}")
    gate_set = generator.choice([None, None, "keep", "keep", "ibm", "ion"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        text, meaning = TOOLS[tool](generator)
        output = ""
        try:
            options = Options(gate_set=gate_set, max_steps=6, jobs=1, timeout=600, seed=seed)
            planner = Planner(options)
            program = read_qasm(text, "in.qasm", Path(), planner.gate_set, as_written=planner.keeps_gates)
            with executor_for(options) as executor:
                finished = optimise_program(program, planner, executor, Run(Clock(options.timeout, options.max_steps)))
            output, summary = write_qasm(program, finished.proof.circuit, program.notation.version), finished.summary
            ours, theirs = meaning(text), meaning(output)
            assert np.abs(ours - theirs * np.exp(1j * np.angle(np.vdot(theirs, ours)))).max() < oracles.TOLERANCE
            assert not summary.unproved
            if gate_set == "keep":
                assert summary.as_written.counts.keys() <= summary.as_read.counts.keys()
                assert summary.as_written.gates <= summary.as_read.gates
        except Exception as failure:
            return f"{tool}, seed {seed}, gate set {gate_set}: {failure!r}\n{text}\n{output}"
    return None
