"""A whole program as one circuit, so that one search and one proof serve it.

Whatever is not a unitary gate is a *fence*. It appears as FENCE gates that tie each of its qubits to one extra
wire, which keeps all fences in their order. No rule knows those gates, so nothing moves across them. The
body of a branch or loop lies inline, between the fence that opens it and the fence that closes it.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from superopt.circuit.angles import Angle, Variables
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import ANYTHING, BARRIER, FENCE, MEASUREMENT, RESET, Gate, GateType
from superopt.circuit.layouts import Layouts
from superopt.errors import InputError, ProofError
from superopt.formats.qasm.dialects import DIALECTS, Dialect
from superopt.formats.registers import Registers
from superopt.translation.fences import KEPT, Calls, Fence, call_of
from superopt.translation.gate_table import Rounding
from superopt.translation.lowering import Phase, join_parameter, lowered_type, rotation_phase
from superopt.translation.operations import operation_for
from superopt.translation.standard import Plain

if TYPE_CHECKING:
    from qiskit.circuit import QuantumCircuit

    from superopt.formats.qasm.vocabulary import KnownGate


class Statement(NamedTuple):
    """A fence with its blocks, and the phase by which each exceeds its gates."""

    fence: Fence
    blocks: "list[Block]"
    phases: list[Phase]


Block = list[Gate | Statement]


class Declaration(NamedTuple):
    """A declaration. One that `is_optional` is part of the circuit, and is written only if kept text names it."""

    name: str
    text: str
    is_optional: bool = False
    is_gate: bool = False


class Lines(NamedTuple):
    """What a `.qc` or `.real` file says of its qubits: their `names`, which start as 0, and which are `outputs`."""

    names: tuple[str, ...]
    clean: tuple[int, ...] = ()
    outputs: tuple[str, ...] = ()


@dataclass
class Notation:
    """What a Qiskit circuit does not record of the file that it came from.

    `declarations` are in its own version of the language. `scalars` names the single bits, and `not_real` the
    unknowns that are integers or wrap round. `own_gates` are those that the output may call, and `undefined` those
    that the file called without defining them. `variables` are declared by kept statements, outside any block.
    """

    version: int = 2
    dialect: Dialect = DIALECTS["qiskit"]
    includes: set[str] = field(default_factory=set)
    declarations: list[Declaration] = field(default_factory=list)
    undefined: set[str] = field(default_factory=set)
    variables: set[str] = field(default_factory=set)
    is_as_written: bool = False
    scalars: set[str] = field(default_factory=set)
    inputs: list[str] = field(default_factory=list)
    is_physical: bool = False
    not_real: set[str] = field(default_factory=set)
    own_gates: "dict[str, KnownGate]" = field(default_factory=dict)
    lines: Lines | None = None


@dataclass
class Program:
    """A program, whose `circuit` has the gates as they were written, with the program's own gates expanded.

    Its wires are the qubits of `original`, one for fences that have no qubit, and the one that orders the
    fences. `original` is exp(i `phase`) times `circuit`. `calls` are its gates with nothing expanded, and `namesakes`
    are gates without parameters that it defines to be the standard ones of their names.

    A routed program has `layouts`. If it was routed here, `original` is still its source, and `on_device` is an empty
    circuit with the device's qubits in place of the source's.

    A program that was read without Qiskit has no `original`. It can be optimised and written, and nothing else.
    """

    original: "QuantumCircuit"
    registers: Registers
    circuit: Circuit
    fences: list[Fence]
    variables: Variables
    phase: Phase
    rounding: Rounding
    notation: Notation = field(default_factory=Notation)
    warnings: list[str] = field(default_factory=list)
    calls: Calls = field(default_factory=Counter)
    namesakes: set[str] = field(default_factory=set)
    layouts: Layouts | None = None
    on_device: "QuantumCircuit | None" = None
    ancillas: int = 0  # how many of its last qubits were added, and so start in |0>

    @property
    def layouts_or_identity(self) -> Layouts:
        return self.layouts or Layouts.identity(self.registers.qubits)

    @property
    def has_operations(self) -> bool:
        """Whether any were kept whole, and have yet to be built."""
        return any(fence.meaning is not None for fence in self.fences)

    def calls_in(self, circuit: Circuit) -> Calls:
        """Return the calls of gates that writing `circuit`, which must have this program's fences, would make."""
        calls = Counter(call for fence in self.fences if not fence.boundary and (call := call_of(fence.operation)))
        for kind, times in enumerate(circuit.letter_counts.sum(axis=1).tolist()):
            calls[circuit.types[kind].name, circuit.types[kind].arity] += times * (kind != FENCE)
        return +calls

    def statements(self, circuit: Circuit) -> Block:
        """Return `circuit`, which must have this program's fences, with its blocks nested again."""
        top: Block = []
        if not self.fences:
            return [*circuit]
        block_of = [top] * circuit.width
        open_statements: list[tuple[Statement, Block]] = []
        marks = self.fence_marks(circuit)
        for gate in circuit:
            if gate.kind != FENCE:
                block = block_of[gate.wires[0]]
                if any(block_of[wire] is not block for wire in gate.wires):
                    raise ProofError("a gate would cross the edge of a block")
                block.append(gate)
            elif fence := next(marks):
                if fence.boundary == 0:
                    outer = open_statements[-1][0].blocks[-1] if open_statements else top
                    outer.append(Statement(fence, [], []))
                    open_statements.append((outer[-1], outer))  # type: ignore[arg-type]
                statement, block = open_statements[-1]
                if fence.phase is not None:
                    statement.phases.append(fence.phase)
                if fence.boundary == fence.blocks:
                    open_statements.pop()
                else:
                    block = []
                    statement.blocks.append(block)
                for wire in fence.held:
                    block_of[wire] = block
        return top

    def parameters(self, gate_type: GateType, gate: Gate) -> tuple[Any, ...]:
        if not gate_type.is_rotation:
            return gate_type.params
        return (join_parameter(gate.angle.radians, self.variables.terms(gate.angle.variable)),)

    def block_numbers(self, circuit: Circuit) -> np.ndarray:
        """Return, per gate, the innermost block that holds it, or -1. Blocks are numbered as they open."""
        numbers = np.full(len(circuit), -1, np.int32)
        places = np.flatnonzero(circuit.gates["kind"] == FENCE)
        wires = circuit.gates["wires"][:, 0]
        opened: list[tuple[int, int]] = []
        blocks = count()
        for place, fence in zip(places.tolist(), self.fence_marks(circuit), strict=True):
            if fence and fence.boundary:
                start, number = opened.pop()
                inside = numbers[start:place]
                inside[(inside < 0) & np.isin(wires[start:place], fence.held)] = number
            if fence and fence.boundary < fence.blocks:
                opened.append((place, next(blocks)))
        return numbers

    def rewritten(
        self, circuit: Circuit, offset: float = 0.0, block_offsets: Mapping[int, float] | None = None
    ) -> "Program":
        """Return it with another circuit, given that `self.circuit` is exp(i `offset`) times that.

        `block_offsets` gives each block's share of the phase.
        """
        offsets, numbers = block_offsets or {}, count()
        fences: list[Fence] = []
        opened: list[int] = []
        for fence in filter(None, self.fence_marks(circuit)):
            if fence.phase is not None:
                fence = fence._replace(phase=_shifted(fence.phase, offsets.get(opened.pop(), 0.0)))
            if fence.boundary < fence.blocks:
                opened.append(next(numbers))
            fences.append(fence)
        return replace(self, circuit=circuit, fences=fences, phase=_shifted(self.phase, offset - sum(offsets.values())))

    def to_qiskit(self, circuit: Circuit | None = None) -> "QuantumCircuit":
        """Return it with the original's registers, layout and metadata. Another `circuit` must have its fences."""
        circuit = self.circuit if circuit is None else circuit
        model = self.original if self.on_device is None else self.on_device
        qubits, clbits = range(model.num_qubits), range(model.num_clbits)
        result = self._filled(model, self.statements(circuit), circuit.types, qubits, clbits, self.phase)
        counters = {each.operation.params[1] for each in self.fences if each.operation.name == "for_loop"}
        for parameter in set(self.original.parameters) - set(result.parameters) - counters:
            result.global_phase += parameter - parameter  # so that one which cancelled can still be bound
        return result

    def _excess(self, gate_type: GateType, angle: Angle) -> Phase:
        """Return the phase by which Qiskit's gate exceeds ours."""
        if gate_type.is_rotation:
            return rotation_phase(gate_type.name, angle.radians, angle.variable)
        if not gate_type.params:
            return Phase()
        phase = lowered_type(operation_for(gate_type, *gate_type.params), self.variables)[1]
        phase.add(-gate_type.phase)
        return phase

    def _filled(
        self, model: "QuantumCircuit", block: Block, types: Any, qubits: Any, clbits: Any, excess: Phase
    ) -> "QuantumCircuit":
        from qiskit.circuit import CircuitInstruction, ForLoopOp, Parameter, Qubit

        result, phase = model.copy_empty_like(), _shifted(excess, 0.0)
        result.add_bits([Qubit() for _ in qubits[model.num_qubits :]])  # routing may have widened a block
        for (kind, angle), times in Counter(
            (each.kind, each.angle) for each in block if isinstance(each, Gate)
        ).items():
            phase.include(self._excess(types[kind], angle), -times)
        result.global_phase = phase.to_qiskit(self.variables)
        qubit_of = dict(zip(qubits, result.qubits, strict=True))
        clbit_of = dict(zip(clbits, result.clbits, strict=True))
        made: dict[Gate, CircuitInstruction] = {}
        for item in block:
            if isinstance(item, Gate):
                if item not in made:
                    operation = operation_for(types[item.kind], *self.parameters(types[item.kind], item))
                    made[item] = CircuitInstruction(operation, [qubit_of[wire] for wire in item.wires])
                result._append(made[item])
                continue
            fence = item.fence
            operation = fence.operation
            if fence.blocks:
                bodies = [
                    self._filled(old, new, types, fence.qubits, fence.clbits, own)
                    for old, new, own in zip(operation.blocks, item.blocks, item.phases, strict=True)
                ]
                counter = operation.params[1] if operation.name == "for_loop" else None
                if isinstance(counter, Parameter) and counter not in bodies[0].parameters:
                    operation = ForLoopOp(operation.params[0], None, bodies[0], label=operation.label)
                else:
                    operation = operation.replace_blocks(bodies)
            result.append(operation, [qubit_of[wire] for wire in fence.qubits], [clbit_of[bit] for bit in fence.clbits])
        return result

    def fence_marks(self, circuit: Circuit) -> Iterator[Fence | None]:
        """Yield, for each FENCE gate, the fence that takes effect there: at the first of its second round.

        A measurement is of the wire that it has in `circuit`.
        """
        wires = iter(circuit.gates["wires"][circuit.gates["kind"] == FENCE, 0].tolist())
        for fence in self.fences:
            length = len(fence.wire_sequence)
            for index, wire in zip(range(length), wires, strict=False):
                if length == 1 and fence.held != (wire,) and role_of(fence) == MEASUREMENT:
                    fence = fence._replace(qubits=(wire,), held=(wire,))
                yield fence if index == length // 2 else None

    def fence_roles(self) -> list[int]:
        """Return the role of each FENCE gate in turn."""
        roles, depth = [], 0
        for fence in self.fences:
            depth += (fence.boundary < fence.blocks) - (fence.boundary > 0)
            roles += [ANYTHING if depth else role_of(fence)] * len(fence.wire_sequence)
        return roles

    def repetitions(self, circuit: Circuit) -> np.ndarray:
        """Return, per gate, how often it may run."""
        totals, opened = [], [1.0]
        for fence in self.fences:
            if fence.boundary:
                opened.pop()
            if fence.boundary < fence.blocks:
                name = fence.operation.name
                turns = len(fence.operation.params[0]) if name == "for_loop" else math.inf
                opened.append(opened[-1] * (1 if name in ("if_else", "switch_case", "box") else max(turns, 1)))
                totals.append(opened[-1])
        return np.array([*totals, 1.0])[self.block_numbers(circuit)] if totals else np.ones(len(circuit))

    def check_measures(self) -> None:
        if not any(_may_measure(fence.operation) for fence in self.fences):
            raise InputError("--measured-only needs a program that measures something, and this one does not")


def _shifted(phase: Phase, offset: float) -> Phase:
    total = Phase(offset)
    total.include(phase)
    return total


def role_of(fence: Fence) -> int:
    """Return what it stands for, by its class: a user's opaque gate may have any name."""
    operation = fence.operation
    kind = operation.name if isinstance(operation, Plain) else getattr(operation, "base_class", type).__name__.lower()
    return {"barrier": BARRIER, "measure": MEASUREMENT, "reset": RESET}.get(kind, ANYTHING)


def _may_measure(operation: Any) -> bool:
    if operation.name == KEPT:
        return "measure" in operation.text.meaning
    return "measure" in operation.name or any(
        _may_measure(each.operation) for block in getattr(operation, "blocks", ()) for each in block.data
    )
