"""Proves a circuit with gadgets part by part, and makes of it a program with ancillas, measurements and corrections."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from superopt import limits
from superopt.checker.circuits.checks import TOLERANCE, Comparison
from superopt.checker.circuits.gadgets import by_gadgets
from superopt.checker.circuits.matrices import matrix_of
from superopt.circuit.angles import EIGHTH, Angle, Variables
from superopt.circuit.circuit import Circuit, rewired
from superopt.circuit.gadgets import AND, END, GADGET_TYPES, MEASURE, PREPARE, RELEASE, UNAND, Gadgets
from superopt.circuit.gates import ANYTHING, CX, FENCE, NAM, RESET, RZ, Gate, H, X
from superopt.circuit.promise import Promise
from superopt.errors import ProofError
from superopt.formats.ancillas import with_ancilla_register, with_outcome_register
from superopt.formats.program import Program
from superopt.translation.fences import Fence
from superopt.translation.lowering import Phase, standard_type


def with_gadgets(program: Program, step: Gadgets, promise: Promise) -> tuple[Program, float]:
    """Return the program that the step makes of one whose circuit is its start, and the rounding met."""
    qubits, (before, after, cuts) = program.registers.qubits, step
    added, measures = after.width - before.width, bool(after.letter_counts[MEASURE].any())
    _require(0 <= added <= promise.ancillas - program.ancillas and qubits + added <= limits.QUBITS)
    _require(before.is_nam and after.types == GADGET_TYPES and program.layouts is None)
    _require(promise.feed_forward or not measures)
    wire_map = np.array([*range(qubits), qubits + added, qubits + added + 1])
    before = Circuit(rewired(before.gates, wire_map), after.width)
    ends = [(0, 0), *cuts]
    _require(ends[-1] == (len(before), len(after)) and all(a <= c and b <= d for (a, b), (c, d) in pairwise(ends)))
    olds, news = (
        [circuit[start[side] : end[side]] for start, end in pairwise(ends)]
        for side, circuit in enumerate((before, after))
    )
    zeros = promise.zeros(qubits, program.ancillas).union(range(qubits, qubits + added))
    phase, error = Phase(), 0.0
    for old, new, clean in zip(olds, news, clean_wires(program, olds, zeros), strict=True):
        if old.gates.tobytes() != new.gates.tobytes():
            _require(clean is not None and not np.any(new.gates["wires"] >= qubits + added))
            _require(bool((comparison := compare_part(old, new, clean or (), program.variables)).equal))
            phase.add(comparison.phase)
            error += comparison.error
    phase.include(program.phase)
    fences = [fence._replace(held=tuple(wire_map[list(fence.held)].tolist())) for fence in program.fences]
    widened = with_ancilla_register(replace(program, fences=fences, phase=phase), added)
    return _Assembly(with_outcome_register(widened) if measures else widened).program(after), error


def compare_part(old: Circuit, new: Circuit, clean: Collection[int], variables: Variables) -> Comparison:
    """Compare a part with its gadgets, on just the wires that they use."""
    wires = np.union1d(old.used_wires(), new.used_wires())
    zeros = {place for place, wire in enumerate(wires.tolist()) if wire in clean}
    return by_gadgets(replace(old, width=new.width).on_wires(wires), new.on_wires(wires), zeros, variables)


def clean_wires(program: Program, parts: Sequence[Circuit], zeros: Collection[int]) -> Iterator[frozenset[int] | None]:
    """Yield the wires that are 0 before each part of its circuit; or None if that has a fence, or is in a block."""
    depths = accumulate((fence.boundary < fence.blocks) - (fence.boundary > 0) for fence in program.fences)
    totals = accumulate(len(fence.wire_sequence) for fence in program.fences)
    outermost = {0, *(total for total, depth in zip(totals, depths, strict=True) if not depth)}
    clean, roles, marks = set(zeros), program.fence_roles(), 0
    for part in parts:
        if not part.letter_counts[FENCE].any():
            yield frozenset(clean) if marks in outermost else None
            clean.difference_update(part.used_wires().tolist())
            continue
        yield None
        for kind, wires, _ in part:
            if kind != FENCE or roles[marks] == ANYTHING:
                clean.difference_update(wires)
            elif roles[marks] == RESET:
                clean.add(wires[0])
            marks += kind == FENCE


@cache
def _and_gates() -> Circuit:
    """Return the four T gates that take wire 2 from |0> to the AND of the others (Gidney 2018), after checking them."""
    t, tdg, hadamard = Gate(RZ, (2,), Angle(1)), Gate(RZ, (2,), Angle(7)), Gate(H, (2,))
    first, second = Gate(CX, (0, 2)), Gate(CX, (1, 2))
    gates = Circuit.of([hadamard, t, second, tdg, first, t, second, tdg, hadamard, Gate(RZ, (2,), Angle(6))], 3)
    _require(np.abs(matrix_of(gates)[:, :4] - np.eye(8)[:, [0, 1, 2, 7]]).max() < TOLERANCE)
    return gates


class _Assembly:
    """Puts the cheaper form of each gadget in its place. The program has its ancillas, and its last bit is new."""

    def __init__(self, program: Program) -> None:
        self._program, self._order = program, program.registers.qubits + 1
        self._gates: list[Gate] = []
        self._fences: list[Fence] = []
        self._branches: dict[tuple[int, ...], Any] = {}

    def program(self, circuit: Circuit) -> Program:
        own, gates = self._program.fence_marks(circuit), iter(circuit)
        for gate in gates:
            if gate.kind in (AND, UNAND):
                body, turn = _and_gates() if gate.kind == AND else _and_gates().inverse(), Gate(H, gate.wires[-1:])
                self._gates += [
                    turn,
                    *(each._replace(wires=tuple(gate.wires[k] for k in each.wires)) for each in body),
                    turn,
                ]
            elif gate.kind == MEASURE:
                self._measure(gate.wires[0], [*iter(gates.__next__, Gate(END, gate.wires))])
            else:
                self._gates.append(gate._replace(kind=H) if gate.kind in (PREPARE, RELEASE) else gate)
                self._fences += filter(None, [next(own)] if gate.kind == FENCE else [])
        types = (*NAM, standard_type("cz"), standard_type("ccz"))
        return replace(self._program, circuit=Circuit.of(self._gates, circuit.width, types), fences=self._fences)

    def _measure(self, wire: int, correction: list[Gate]) -> None:
        """Add a measurement, and what then leaves the state that the controlled correction would."""
        from qiskit.circuit import IfElseOp, Measure, QuantumCircuit

        bit, register = self._program.original.num_clbits - 1, self._program.original.cregs[-1]
        body = [*(gate for gate in correction if gate.wires != (wire,)), Gate(X, (wire,))]
        phase = Phase(EIGHTH * sum(gate.angle.eighths for gate in correction if gate.wires == (wire,)))
        qubits = tuple(sorted({each for gate in body for each in gate.wires}))
        if qubits not in self._branches:  # on the program's own bits, since Aer follows no block that has others
            block = QuantumCircuit([self._program.original.qubits[each] for each in qubits], register)
            self._branches[qubits] = IfElseOp((register, 1), block)
        branch = Fence(self._branches[qubits], qubits, (bit,), qubits, blocks=1, named=(bit,))
        self._add(Fence(Measure(), (wire,), (bit,), (wire,)))
        self._add(branch)
        self._gates += body
        self._add(branch._replace(boundary=1, phase=phase))
        self._gates.append(Gate(H, (wire,)))

    def _add(self, fence: Fence) -> None:
        self._fences.append(fence)
        self._gates += (Gate(FENCE, (wire, self._order)) for wire in fence.wire_sequence)


def _require(holds: bool) -> None:
    if not holds:
        raise ProofError("a gadget could not be proved to do what the input does, so nothing was written")
