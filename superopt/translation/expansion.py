"""Expands the operations of a Qiskit circuit into standard gates and fences."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from qiskit.circuit import ControlFlowOp, QuantumCircuit
from qiskit.exceptions import QiskitError

from superopt import limits
from superopt.circuit.circuit import Circuit
from superopt.circuit.dense import distance, nam_gates, unitary
from superopt.circuit.gates import PORTS, Gate
from superopt.circuit.gateset import GateSet
from superopt.errors import InputError
from superopt.translation.access import expressions_of, may_jump, named_bits
from superopt.translation.definitions import OpaqueGateError, definition_of
from superopt.translation.fences import KEPT, Fence, Meaning, call_of
from superopt.translation.gate_table import SAME_GATE, Expansion, GateTable
from superopt.translation.lowering import Phase, settled, split_parameter
from superopt.translation.meanings import MeaningReader
from superopt.translation.modifiers import key_of
from superopt.translation.operations import custom_types
from superopt.translation.standard import STANDARD_GATES, is_standard

# Among the gates to keep, an `rzz` by an unbound angle: only the user knows that its values will suit the device.
UNBOUND_RZZ = "unbound rzz"


class Expander:
    """Expands the circuits of one program, with the settings of `read_circuit`. They share its `table`."""

    def __init__(
        self,
        gate_set: GateSet | None,
        tolerance: float,
        names_are_unique: bool,
        kept: Collection[str] | None,
        as_written: bool,
        opens_boxes: bool,
        keeps_operations: bool,
    ) -> None:
        self._kept, self._as_written, self._opens_boxes = kept, as_written, opens_boxes
        self.table = GateTable(tolerance)
        self._custom = custom_types(gate_set)
        # An operation may be, or make up, one of the set's own wide gates.
        is_whole = keeps_operations and not as_written and all(each.arity < 3 for each in self._custom.values())
        self._meanings = MeaningReader(self.table.variables, tolerance) if is_whole else None
        self._names_are_unique = names_are_unique
        self.namesakes: set[str] = set()
        self._whole: dict[Hashable, Meaning] = {}
        self._known: dict[Hashable, Expansion] = {}

    def expand(self, circuit: QuantumCircuit, depth: int, is_definition: bool) -> Expansion:
        limits.check(depth, 2 * limits.NESTING, "the nesting of gates and blocks")
        wire_of = {qubit: wire for wire, qubit in enumerate(circuit.qubits)}
        bit_of = {clbit: bit for bit, clbit in enumerate(circuit.clbits)}
        whole = Expansion()
        whole.phase.add(*split_parameter(circuit.global_phase, self.table.variables), 1.0)
        placed: dict[Hashable, list[Any]] = {}  # per distinct instruction: its items, expansion and count
        for instruction in circuit.data:
            is_builtin = instruction.is_standard_gate()
            params = map(settled, instruction.params) if instruction.is_parameterized() else instruction.params
            key = (instruction.name, *params) if is_builtin else self._key(instruction.operation)
            if (self._kept is not None or self._as_written) and not is_definition:
                key = (key, "on the device")
            entry = placed.get((key, instruction.qubits))
            if entry is None:
                if key not in self._known:
                    self._known[key] = self._operation(instruction.operation, depth, is_definition)
                    if call := call_of(instruction.operation):
                        self._known[key].calls = Counter([call])
                part = self._known[key]
                qubits = [wire_of[qubit] for qubit in instruction.qubits]
                items = part.placed(qubits, [bit_of[clbit] for clbit in instruction.clbits])
                if part.has_fences and may_jump(instruction.operation):  # all that follows may be skipped
                    items = _with_own_fences(items, held=tuple(range(circuit.num_qubits)))
                if part.has_fences and (named := named_bits(instruction.operation)):
                    items = _with_own_fences(items, named=_numbers_of(named, bit_of, instruction.name))
                whole.has_fences |= part.has_fences
                entry = placed[key, instruction.qubits] = [items, part, 0]
            entry[2] += 1
            whole.items += entry[0]
            if len(whole.items) > limits.GATES:
                limits.check(len(whole.items), limits.GATES, "the number of gates after expansion")
        for _, part, count in placed.values():
            whole.count(part, count)
        return whole

    def _key(self, operation: Any) -> Hashable:
        """Return a key that is equal for operations that are sure to mean the same."""
        is_plain = not operation.num_clbits and not _may_have_blocks(operation)
        if self._names_are_unique and is_plain and all(isinstance(each, Hashable) for each in operation.params):
            return (key_of(operation), *map(settled, operation.params))
        return object()

    def _operation(self, operation: Any, depth: int, is_definition: bool) -> Expansion:
        qubits, clbits = tuple(range(operation.num_qubits)), tuple(range(operation.num_clbits))
        as_fence = Expansion([Fence(operation, qubits, clbits, qubits)], has_fences=True)
        if not is_definition and self._is_kept(operation):
            return as_fence
        if is_standard(operation):
            return self.table.rounded(operation)
        if _may_have_blocks(operation):
            if not operation.blocks or (operation.name == "box" and not (self._opens_boxes or may_jump(operation))):
                return as_fence
            fence = Fence(operation, qubits, clbits, qubits, blocks=len(operation.blocks))
            whole = Expansion([fence], has_fences=True)
            for part, block in enumerate(operation.blocks, 1):
                body = self.expand(block, depth + 1, is_definition)
                whole.items += [*body.items, fence._replace(boundary=part, phase=body.phase)]
                whole.rounding.include(body.rounding)
                whole.calls += body.calls
            return whole
        if self._meanings and (meaning := self._meanings.meaning(operation)):
            own = Meaning(meaning, cache(partial(self._defined, operation, depth)), self._meanings.likely(operation))
            own = self._whole.setdefault(
                (operation.name, operation.num_qubits, meaning), own
            )  # so that each is defined once
            return Expansion([as_fence.items[0]._replace(meaning=own)], has_fences=True)
        try:
            expansion = self.expand(definition_of(operation), depth + 1, is_definition=True)
        except OpaqueGateError:
            return as_fence
        fences = (item for item in expansion.items if isinstance(item, Fence)) if expansion.has_fences else ()
        if any(expressions_of(each.operation) for each in fences):  # which name the bits of the definition
            return as_fence
        is_whole = self._as_written and not is_definition
        return self._as_namesake(operation, expansion) or (as_fence if is_whole else expansion)

    def _defined(self, operation: Any, depth: int) -> tuple[Circuit, Phase] | None:
        """Return an operation that was kept whole as it would have been read otherwise, if that is as gates alone."""
        if self._meanings is not None:  # the program has been read, and only definitions are wanted from now on
            self._meanings, self._known = None, {}
        with reading_errors():
            expansion = self._operation(operation, depth, is_definition=True)
        if expansion.has_fences:
            return None
        return Circuit.of(expansion.items, operation.num_qubits, tuple(self.table.types)), expansion.phase

    def _is_kept(self, operation: Any) -> bool:
        if self._kept is None:
            return False
        return operation.name in self._kept or (
            UNBOUND_RZZ in self._kept and operation.name == "rzz" and operation.is_parameterized()
        )

    def _as_namesake(self, operation: Any, expansion: Expansion) -> Expansion | None:
        """Return a defined gate as the known gate of its name, if that is what its definition amounts to."""
        if expansion.has_fences or operation.num_qubits > PORTS or len(expansion.items) > 1000:
            return None
        shape = (operation.num_qubits, len(getattr(operation, "params", ())))
        standard, custom = STANDARD_GATES.get(operation.name), self._custom.get(operation.name)
        if standard is not None and shape == (standard.num_qubits, len(standard.params)):
            namesake = self.table.standard(standard.base_class(*operation.params))
        elif custom is not None and shape == (custom.arity, custom.is_rotation):
            namesake = self.table.single(custom, operation.params)
        else:
            return None
        (ours, our_phase), (theirs, their_phase) = self._nam_form(namesake), self._nam_form(expansion)
        shift = 0.0
        if ours != theirs:
            if any(gate.angle.variable for gate in ours + theirs):
                return None
            error, shift = distance(unitary(theirs, shape[0]), unitary(ours, shape[0]))
            if error > SAME_GATE:
                return None
        self.namesakes |= set() if shape[1] else {operation.name}
        expansion.phase.add(their_phase + shift - our_phase)
        return Expansion(namesake.items, expansion.phase, rounding=expansion.rounding)

    def _nam_form(self, expansion: Expansion) -> tuple[list[Gate], float]:
        types = list(self.table.types)
        gates = [each for kind, wires, angle in expansion.items for each in nam_gates(types[kind], wires, angle)]
        return gates, sum(types[gate.kind].phase for gate in expansion.items)


@contextmanager
def reading_errors() -> Iterator[None]:
    """Report what goes wrong in the definition of a gate, which Qiskit works out late, as an `InputError`."""
    try:
        yield
    except QiskitError as error:
        raise InputError(error.message) from None
    except ArithmeticError as error:
        raise InputError(f"cannot work out an angle: {error}") from None


def _may_have_blocks(operation: Any) -> bool:
    return isinstance(operation, ControlFlowOp) or operation.name == KEPT


def _with_own_fences(items: list[Any], **changes: tuple[int, ...]) -> list[Any]:
    """Return the items of one instruction, with these changes to its fences, and none to those in its blocks."""
    changed, depth = [], 0
    for item in items:
        if isinstance(item, Fence):
            depth -= item.boundary > 0
            item = item if depth else item._replace(**changes)  # type: ignore[arg-type]
            depth += item.boundary < item.blocks
        changed.append(item)
    return changed


def _numbers_of(bits: list[Any], bit_of: dict[Any, int], name: str) -> tuple[int, ...]:
    if not all(bit in bit_of for bit in bits):
        raise InputError(f"{name} uses a classical bit that its circuit or block does not have")
    return tuple(bit_of[bit] for bit in bits)
