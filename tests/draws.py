"""Seeded inputs of the kinds that have broken runs, each with its meaning worked out by NumPy and Qiskit alone."""

import math
import random

import numpy as np
from oracles import GATES, MIXED, QASM3, random_circuit
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import AnnotatedOperation, ControlModifier, InverseModifier, PowerModifier, library
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SparsePauliOp, random_clifford, random_unitary
from qiskit.transpiler import CouplingMap
from scipy.linalg import expm, schur

BASES = (["cx"], ["cz"], ["ecr"], ["cz", "rzz", "rx"])


def with_angles(circuit, change):
    changed = circuit.copy_empty_like()
    for each in circuit.data:
        changed.append(each.operation.base_class(*map(change, each.params)), each.qubits)
    return changed


def near_clifford(seed, qubits, size, names=MIXED):
    """With angles from 1e-15 to 1e-3 away from multiples of pi/4."""
    generator = random.Random(seed)
    low, high = generator.choice([(-15, -3), (-15, -3), (-14, -11), (-12.2, -11.8), (-9, -5)])
    digits = generator.choice([0, 9])

    def nudged(angle):
        return angle + generator.choice([-1, 0, 1]) * 10 ** round(generator.uniform(low, high), digits)

    return with_angles(random_circuit(seed, qubits, size, names, generic=0.05), nudged)


def rounded(seed, qubits, size, names=MIXED):
    digits = random.Random(seed).randint(3, 10)
    return with_angles(random_circuit(seed, qubits, size, names, generic=0.1), lambda angle: round(angle, digits))


def trotter_step(seed, qubits, terms, most_weight):
    """Rotations about random Paulis, each as a ladder of `cx`."""
    generator, circuit = random.Random(seed), QuantumCircuit(qubits)
    for _ in range(terms):
        wires = generator.sample(range(qubits), generator.randint(1, most_weight))
        pauli = SparsePauliOp("".join(generator.choices("XYZ", k=len(wires))))
        circuit.compose(library.PauliEvolutionGate(pauli, generator.uniform(-0.3, 0.3)).definition, wires, inplace=True)
    return circuit


def routed(seed, qubits, size):
    """A circuit as Qiskit leaves it for a line of qubits, and that backend."""
    generator = random.Random(seed)
    basis = generator.choice(BASES)
    line = CouplingMap.from_line(qubits, bidirectional=generator.random() < 0.5)
    backend = GenericBackendV2(qubits, ["id", "rz", "sx", "x", *basis], coupling_map=line, seed=seed)
    circuit = generator.choice([near_clifford, rounded, random_circuit])(seed, qubits, size, MIXED)
    if generator.random() < 0.3:
        circuit.append(library.QFTGate(qubits), range(qubits))
    return transpile(circuit, backend, optimization_level=generator.randint(0, 3), seed_transpiler=seed), backend


def controlled(matrix, state=1):
    """By a new first qubit."""
    return np.kron(matrix, np.diag([1 - state, state])) + np.kron(np.eye(len(matrix)), np.diag([state, 1 - state]))


def principal_power(matrix, exponent):
    diagonal, basis = schur(matrix, output="complex")
    phases = np.angle(np.diag(diagonal) * np.exp(-1e-11j)) + 1e-11
    return basis @ np.diag(np.exp(1j * exponent * phases)) @ basis.conj().T


def library_circuit(seed, qubits, size):
    """Annotated operations, evolutions, unitaries and the like."""
    generator = random.Random(seed)
    circuit = QuantumCircuit(qubits)
    for _ in range(size):
        width = generator.randint(1, min(qubits, 3))
        operation = _library_operation(generator, width)
        modifiers = [generator.choice([InverseModifier(), PowerModifier(2)]) for _ in range(generator.randint(0, 2))]
        if width < qubits and generator.random() < 0.4:
            modifiers.append(ControlModifier(1, generator.randrange(2)))
        if modifiers:
            operation = AnnotatedOperation(operation, modifiers)
        circuit.append(operation, generator.sample(range(qubits), operation.num_qubits))
        circuit.compose(random_circuit(generator.random(), qubits, 3), inplace=True)
    return circuit


def _library_operation(generator, width):
    seed, scale = generator.getrandbits(30), generator.choice([1, 1, 1e-4, 1e-7])
    letters = generator.choice(["IXYZ", "IZ"])
    terms = [("".join(generator.choices(letters, k=width)), scale * generator.uniform(-1, 1)) for _ in range(3)]
    hamiltonian = SparsePauliOp.from_list(terms)
    wrapper = QuantumCircuit(width)
    wrapper.append(library.PauliEvolutionGate(hamiltonian, generator.uniform(-2, 2)), range(width))
    return generator.choice(
        [
            lambda: wrapper[0].operation,
            wrapper.to_gate,
            lambda: library.UnitaryGate(random_unitary(2**width, seed=seed)),
            lambda: library.UnitaryGate(expm(1j * hamiltonian.to_matrix())),
            lambda: library.HamiltonianGate(hamiltonian.to_matrix(), 0.7),
            lambda: library.QFTGate(width),
            lambda: library.PermutationGate(generator.sample(range(width), width)),
            lambda: random_clifford(width, seed=seed),
            random_circuit(seed, width, 5, MIXED).to_gate,
        ]
    )()


class Qasm3Program:
    """`text` has loops, modifiers, definitions and typed values. `matrix` is what the specification makes of it.

    An expression or statement is drawn as its text and a function from the loops' counters to its meaning.
    """

    def __init__(self, seed, qubits, size):
        self.random, self.qubits = random.Random(seed), qubits
        whole, turn, real = self.random.randint(1, 7), self.random.uniform(-9, 9), self.random.uniform(-3, 3)
        self.whole, self.real, self.turn = whole, real, turn % math.tau
        self.steps = round(self.turn / math.tau * 16) % 16
        head = (
            f"const uint[4] n = {whole}; const angle a = {turn!r}; const angle[4] b = {turn!r}; float f = {real!r};\n"
            f"gate own(t) u {{ gphase(t / 2); rz(t) u; h u; p(1 / 2 + t) u; }}\nqubit[{qubits}] q;\n"
        )
        text, meaning = self.block(size, ())
        self.text, self.matrix = QASM3 + head + text, meaning({})

    def integer(self, counters):
        name, number = self.random.choice([*counters, "n"]), self.random.randint(1, 5)

        def own(values):
            return values.get(name, self.whole)

        return self.random.choice(
            [
                (name, own),
                (f"({name} + {number})", lambda values: own(values) + number),
                (f"({name} / {number})", lambda values: own(values) // number),
                (f"({name} % {number})", lambda values: own(values) % number),
                ("2 ** n", lambda _: 2**self.whole),
            ]
        )

    def angle(self, counters):
        (one, first), (other, second) = self.integer(counters), self.integer(counters)
        return self.random.choice(
            [
                (one, first),
                (f"pi * {one} / 4", lambda values: math.pi * first(values) / 4),
                (f"f - 0.3 * {one}", lambda values: self.real - 0.3 * first(values)),
                (f"1.0 * {one} / ({other} + 1)", lambda values: first(values) / (second(values) + 1)),
                (f"{one} / ({other} + 1) * f", lambda values: first(values) // (second(values) + 1) * self.real),
                ("floor(f) / 2 + ceiling(f) / 4", lambda _: math.floor(self.real) / 2 + math.ceil(self.real) / 4),
                ("int(f) + float(n) / 2", lambda _: math.trunc(self.real) + self.whole / 2),
                ("a / 2", lambda _: self.turn / 2),
                ("-a / 3", lambda _: (math.tau - self.turn) / 3),
                (f"a * {one}", lambda values: self.turn * first(values) % math.tau),
                ("(b + b) / 3", lambda _: 2 * self.steps % 16 // 3 * math.tau / 16),
            ]
        )

    def call(self, counters):
        names = ["h", "x", "sx", "t", "rz", "rx", "p", "own", "gphase", *["cx", "crz", "swap"] * (self.qubits > 1)]
        name = self.random.choice(names)
        argument, value = self.angle(counters)
        has_angle = name in ("own", "gphase") or GATES[name].params
        width = {"own": 1, "gphase": 0}[name] if name in ("own", "gphase") else GATES[name].num_qubits
        text, changes = f"{name}({argument})" if has_angle else name, []
        for _ in range(self.random.choice([0, 0, 1, 1, 2, 3])):
            options = {"inv": np.linalg.inv, "pow(-2)": lambda matrix: np.linalg.matrix_power(matrix, -2)}
            if width < self.qubits:
                options |= {"ctrl": controlled, "negctrl": lambda matrix: controlled(matrix, 0)}
            if width < 2:
                options["pow(0.5)"] = lambda matrix: principal_power(matrix, 0.5)
            modifier = self.random.choice(list(options))
            text, width = f"{modifier} @ {text}", width + modifier.endswith("ctrl")
            changes.append(options[modifier])
        wires = self.random.sample(range(self.qubits), width)
        shift = self.random.choice([*counters, *[None] * 5])
        operands = [f"q[({wire} + {shift}) % {self.qubits}]" if shift else f"q[{wire}]" for wire in wires]

        def meaning(values):
            matrix = _gate_matrix(name, *[value(values)] * bool(has_angle))
            for change in changes:
                matrix = change(matrix)
            whole = Operator(np.eye(2**self.qubits))
            places = [(wire + values.get(shift, 0)) % self.qubits for wire in wires]
            return whole.compose(Operator(matrix), places).data if wires else whole.data

        return f"{text} {', '.join(operands)};", meaning

    def loop(self, counters):
        name, last = self.random.choice("ij"), self.random.randint(0, 3)
        members, numbers = self.random.choice(
            [(f"[0:{last}]", range(last + 1)), ("[4:-2:0]", (4, 2, 0)), (f"{{2, {last}}}", (2, last))]
        )
        is_braced = self.random.random() < 0.6
        text, body = self.block(self.random.randint(1, 4) if is_braced else 1, (*counters, name))
        head = f"for {self.random.choice(['int', 'uint', 'int[32]'])} {name} in {members}"
        return (
            f"{head} {{ {text} }}" if is_braced else f"{head} {text}",
            lambda values: self.product(body({**values, name: number}) for number in numbers),
        )

    def block(self, size, counters):
        parts = [
            (self.loop if len(counters) < 2 and self.random.random() < 0.25 else self.call)(counters)
            for _ in range(size)
        ]
        return "\n".join(text for text, _ in parts), lambda values: self.product(each(values) for _, each in parts)

    def product(self, matrices):
        total = np.eye(2**self.qubits)
        for matrix in matrices:
            total = matrix @ total
        return total


def _gate_matrix(name, *angles):
    if name == "gphase":
        return np.exp(1j * np.array([angles]))
    if name == "own":
        [turn] = angles
        return np.exp(0.5j * turn) * _gate_matrix("p", turn) @ _gate_matrix("h") @ _gate_matrix("rz", turn)
    return GATES[name].base_class(*map(float, angles)).to_matrix()
