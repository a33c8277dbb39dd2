"""Runs a rule file on a program: from Qiskit's qubits and bits to wires that come and go, and back."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import ClassicalRegister, Gate, QuantumCircuit, QuantumRegister
from qiskit.quantum_info import Operator

from superopt.circuit.dense import distance
from superopt.errors import InputError
from superopt.formats.program import Declaration, Program
from superopt.formats.reader import read_circuit
from superopt.rulefiles.language import RuleFile
from superopt.rulefiles.operations import IF, QUBIT, Port, Step, expanded
from superopt.rulefiles.stages import Stage
from superopt.translation.standard import STANDARD_GATES, is_standard

# The name of a step that stands for a statement of the input, which it holds in the place of an angle.
_KEPT = "kept statement"
# The wire that keeps those in order.
_ORDER = -1


class Rewritten(NamedTuple):
    program: Program
    applied: dict[str, Counter[str]]


def rewrite_program(program: Program, rules: RuleFile, most_rounds: int | None = None) -> Rewritten:
    """Apply the stages. Each qubit ends where it began, and new qubits and results get registers of their own."""
    flat = program.to_qiskit(program.circuit)
    steps = [_step(instruction, flat, rules) for instruction in flat.data]
    places, fresh = list(range(flat.num_qubits)), count(flat.num_qubits)
    applied = {}
    for name, stage_rules in rules.stages.items():
        if stage_rules:
            steps, applied[name] = Stage(name, stage_rules, rules.operations).run(steps, places, fresh, most_rounds)
    renamed: dict[int, int] = {}
    steps = list(expanded(steps, rules.operations, renamed, fresh))
    layout = _Layout(flat, rules)
    for step in _with_late_allocation(steps):
        layout.add(step)
    circuit = layout.finish([renamed.get(wire, wire) for wire in places])

    result = read_circuit(circuit)
    notation = result.notation = program.notation
    if notation.is_physical and layout.ancillas:
        raise InputError("rules that add qubits cannot be applied to a program on physical qubits")
    for keyword, ours, theirs in (("qubit", circuit.qregs, flat.qregs), ("bit", circuit.cregs, flat.cregs)):
        added = ours[len(theirs) :] if notation.version == 3 else []
        notation.declarations += [Declaration(each.name, f"{keyword}[{each.size}] {each.name};") for each in added]
    return Rewritten(result, applied)


def _step(instruction: Any, circuit: QuantumCircuit, rules: RuleFile) -> Step:
    operation = instruction.operation
    wires = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
    declared = rules.operations.get(operation.name)
    if declared and isinstance(operation, Gate) and is_standard(operation) == declared.is_standard:
        if declared.ports != (Port(QUBIT),) * len(wires) or len(declared.angles) != len(operation.params):
            raise InputError(f"the gate {operation.name} has other ports or angles than the rule file gives it")
        return Step(operation.name, wires, tuple(operation.params))
    return Step(_KEPT, (*wires, _ORDER), (instruction,))


def _with_late_allocation(steps: list[Step]) -> Iterator[Step]:
    """Yield them with each new qubit held back until it meets another wire, so that fewer are needed at once."""
    held: dict[int, list[Step]] = {}
    for step in steps:
        if step.name == "alloc" or (len(step.wires) == 1 and step.wires[0] in held):
            held.setdefault(step.wires[0], []).append(step)
        else:
            yield from (each for wire in step.wires for each in held.pop(wire, ()))
            yield step
    yield from (step for waiting in held.values() for step in waiting)


class _Layout:
    """Gives wires their qubits. A bit becomes the set of measurements whose parity it is, with -1 for a constant 1."""

    def __init__(self, model: QuantumCircuit, rules: RuleFile) -> None:
        self.model, self.rules = model, rules
        self.qubit_of = {wire: wire for wire in range(model.num_qubits)}
        self.parity_of: dict[int, frozenset[int]] = {}
        self.free: list[int] = []
        self.ancillas = self.measurements = 0
        # Operation, qubits, the program's own bits or a measurement's number, and the measurement that must be 1.
        self.lines: list[tuple[Any, list[int], Any, int | None]] = []

    def add(self, step: Step) -> None:
        name, wires, angles = step
        qubits = [self.qubit_of[wire] for wire in wires if wire in self.qubit_of]
        if name == _KEPT:
            self.lines.append((angles[0].operation, qubits, angles[0].clbits, None))
        elif name == "alloc":
            if self.free:
                self.qubit_of[wires[0]] = self.free.pop()
                self.lines.append(("reset", [self.qubit_of[wires[0]]], (), None))
            else:
                self.qubit_of[wires[0]] = self.model.num_qubits + self.ancillas
                self.ancillas += 1
        elif name == "free":
            self.free.append(self.qubit_of.pop(wires[0]))
        elif name == "measure":
            self.lines.append(("measure", qubits, self.measurements, None))
            self.parity_of[wires[1]] = frozenset([self.measurements])
            self.measurements += 1
        elif name in ("bit_zero", "bit_free"):
            self.parity_of[wires[0]] = frozenset()
        elif name in ("bit_not", "bit_xor"):
            self.parity_of[wires[-1]] ^= self.parity_of[wires[0]] if name == "bit_xor" else {-1}
        elif self.rules.operations[name].is_standard:
            gate = STANDARD_GATES[name.removeprefix(IF)].base_class(*angles)
            self._add_gate(gate, qubits, sorted(self.parity_of[wires[0]]) if name.startswith(IF) else [-1])
        elif set(self.rules.operations[name].ports) == {Port(QUBIT)}:
            self._add_gate(Gate(name, len(wires), list(angles)), qubits, [-1])
        else:
            raise InputError(f"the operation {name} is left after the last stage, and has no meaning to write")

    def _add_gate(self, gate: Any, qubits: list[int], parity: list[int]) -> None:
        # OpenQASM tests one measurement at a time, which amounts to the parity for a gate that undoes itself.
        if len(parity) > 1 and (
            gate.is_parameterized() or distance(Operator(gate).power(2).data, np.eye(2 ** len(qubits)))[0] > 1e-13
        ):
            raise InputError(f"{gate.name} cannot depend on a parity of bits, as it is not its own inverse")
        self.lines += [(gate, qubits, (), None if measurement < 0 else measurement) for measurement in parity]

    def finish(self, outputs: list[int]) -> QuantumCircuit:
        places = [self.qubit_of[wire] for wire in outputs]
        for home in range(len(places)):
            if (place := places[home]) != home:
                self.lines += [("cx", pair, (), None) for pair in ([home, place], [place, home], [home, place])]
                places = [{home: place, place: home}.get(each, each) for each in places]
        circuit = self.model.copy_empty_like()
        taken = {register.name for register in (*circuit.qregs, *circuit.cregs)}
        if self.ancillas:
            circuit.add_register(QuantumRegister(self.ancillas, _unused("ancilla", taken)))
        results = [ClassicalRegister(1, _unused(f"m{number}", taken)) for number in range(self.measurements)]
        for register in results:
            circuit.add_register(register)
        for operation, qubits, bits, condition in self.lines:
            if isinstance(operation, str):
                getattr(circuit, operation)(*qubits, *([results[bits]] if operation == "measure" else []))
            elif condition is None:
                circuit.append(operation, qubits, bits)
            else:
                with circuit.if_test((results[condition], 1)):
                    circuit.append(operation, qubits)
        return circuit


def _unused(name: str, taken: Iterable[str]) -> str:
    while name in taken:
        name += "_"
    return name
