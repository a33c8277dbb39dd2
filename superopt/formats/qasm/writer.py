"""Writes a program as OpenQASM 2 or 3, in the dialect that it came in."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import FENCE, Gate
from superopt.errors import InputError
from superopt.formats.program import Block, Program, Statement
from superopt.formats.qasm import heading
from superopt.formats.qasm.expressions import angle_text, condition_text
from superopt.formats.qasm.naming import Naming
from superopt.translation.fences import KEPT, Fence
from superopt.translation.standard import Plain, is_standard


def write_qasm(program: Program, circuit: Circuit, version: int, comments: Sequence[str] = ()) -> str:
    return _Writer(program, circuit, version).text(comments)


def check_expressible(program: Program, version: int) -> None:
    """Fail now, not after a search, if this version of the language cannot hold the program."""
    if program.fences or program.notation.inputs:
        # An operation that has yet to be built will be gates.
        is_kept = [fence.meaning is None for fence in program.fences for _ in fence.wire_sequence]
        marks = program.circuit[program.circuit.gates["kind"] == FENCE][np.array(is_kept, bool)]
        write_qasm(replace(program, fences=[each for each in program.fences if each.meaning is None]), marks, version)


class _Writer:
    def __init__(self, program: Program, circuit: Circuit, version: int) -> None:
        self.program, self.circuit, self.version = program, circuit, version
        registers, notation, counts = program.registers, program.notation, circuit.counts()
        self._types = {each.name: each for each in circuit.types[1:] if each.name in counts}
        self._fences = {each.operation.name: each.operation for each in program.fences if _is_gate(each)}
        standard = {name for name, operation in self._fences.items() if is_standard(operation)}
        self._naming = naming = Naming(program, version, {*counts, *standard}, self._fences.keys() - standard)
        self._lines: dict[Gate, str] = {}
        self._device = "q"
        qubits = self._bit_names({} if notation.is_physical else registers.quantum)
        self._clbits = self._bit_names(registers.classical)
        while not naming.is_free(self._device):
            self._device += "_"
        physical = "${}" if version == 3 else f"{self._device}[{{}}]"
        self._qubits = [qubits.get(wire) or physical.format(wire) for wire in range(registers.qubits)]

    def _bit_names(self, registers: Mapping[str, Sequence[int]]) -> dict[int, str]:
        scalars = self.program.notation.scalars if self.version == 3 else ()
        return {
            bit: self._naming.name(name) + ("" if name in scalars else f"[{index}]")
            for name, bits in registers.items()
            for index, bit in enumerate(bits)
        }

    def text(self, comments: Sequence[str]) -> str:
        program, naming = self.program, self._naming
        lines = [
            *heading.opening(program, naming, comments),
            *heading.definitions(program, naming, self._types, self._fences),
            *heading.declarations(program, naming, self._device),
        ]
        has_blocks = any(fence.blocks for fence in program.fences)
        lines += self._block(program.statements(self.circuit)) if has_blocks else self._straight_lines()
        lines.append("")
        return "\n".join(lines)

    def _block(self, block: Block) -> Iterator[str]:
        lines = self._lines
        for item in block:
            if isinstance(item, Statement):
                yield from self._control_flow(item) if item.blocks else [self._fence(item.fence)]
                continue
            if item not in lines:
                lines[item] = self._gate(item)
            yield lines[item]

    def _straight_lines(self) -> list[str]:
        """Return the lines of a program without blocks. Only its fences and distinct gates pass through Python."""
        gates, picks = self.circuit.distinct()
        lines = np.array([None if gate.kind == FENCE else self._gate(gate) for gate in gates], object)[picks]
        if not self.program.fences:
            return lines.tolist()
        marks = self.program.fence_marks(self.circuit)
        lines[self.circuit.gates["kind"] == FENCE] = [fence and self._fence(fence) for fence in marks]
        return list(filter(None, lines.tolist()))

    def _gate(self, gate: Gate) -> str:
        gate_type = self.circuit.types[gate.kind]
        return self._call(self._naming.gate(gate_type.name), self.program.parameters(gate_type, gate), gate.wires)

    def _call(self, name: str, params: Sequence[Any], wires: Sequence[int]) -> str:
        angles = [angle_text(each, self._naming.name, self.program.notation.not_real, self.version) for each in params]
        arguments = f"({','.join(angles)})" if params else ""
        return f"{name}{arguments} {','.join(self._qubits[wire] for wire in wires)};"

    def _fence(self, fence: Fence) -> str:
        operation, naming = fence.operation, self._naming
        if operation.name == KEPT:
            return naming.text(operation.text.pieces[0])
        if _is_gate(fence):
            name = naming.gate(operation.name) if is_standard(operation) else naming.own_gate(operation.name)
            return self._call(name, operation.params, fence.qubits)
        if operation.name == "measure":
            qubit, clbit = self._qubits[fence.qubits[0]], self._clbits[fence.clbits[0]]
            return f"measure {qubit} -> {clbit};" if self.version == 2 else f"{clbit} = measure {qubit};"
        if operation.name in ("reset", "barrier"):
            return self._call(operation.name, (), fence.qubits)
        if self.version == 2:
            raise InputError(f"OpenQASM 2 has no {operation.name}")
        if operation.name == "delay":
            return self._call(f"delay[{operation.params[0]}{operation.unit}]", (), fence.qubits)
        return f"{operation.name.removesuffix('_loop')};"

    def _control_flow(self, statement: Statement) -> Iterator[str]:
        operation, naming = statement.fence.operation, self._naming
        is_bare = operation.name == "if_else" and (operation.label or not self.program.notation.dialect.has_braces)
        if self.version == 2 or (is_bare and _can_be_guarded(statement)):
            yield from self._guarded_lines(statement)
            return
        if operation.name == KEPT:
            pieces = list(map(naming.text, operation.text.pieces))
        elif operation.name == "for_loop":
            values, variable, _ = operation.params
            members = f"{{{', '.join(map(str, values))}}}" if not isinstance(values, range) else _range(values)
            pieces = [f"for int {naming.name(variable.name if variable else '_')} in {members} {{", "}"]
        else:
            keyword, condition = operation.name.split("_")[0], self._condition(operation.condition)
            pieces = [f"{keyword} ({condition}) {{", *["} else {"] * (len(statement.blocks) - 1), "}"]
        for piece, block in zip(pieces, [*statement.blocks, []], strict=True):
            yield from piece.split("\n") if operation.name == KEPT else [piece]
            yield from (f"  {line}" for line in self._block(block))

    def _guarded_lines(self, statement: Statement) -> Iterator[str]:
        """Yield each line under its own test of the condition, which is the same while the body leaves it alone."""
        operation = statement.fence.operation
        if operation.name != "if_else" or len(statement.blocks) > 1:
            raise InputError(f"OpenQASM 2 cannot hold this {operation.name.replace('_', ' ')}")
        if not _can_be_guarded(statement):
            raise InputError("OpenQASM 2 cannot hold a branch that tests or measures part of the way through")
        guard = self._guard(operation)
        for line in self._block(statement.blocks[0]):
            yield line if line.startswith("barrier ") and self.version == 2 else f"{guard} {line}"

    def _guard(self, operation: Any) -> str:
        """Return the condition as the input wrote it, from the label. Tools agree only on whole registers."""
        from qiskit.circuit import Clbit

        naming, condition = self._naming, operation.condition
        bits = condition[0] if isinstance(condition, tuple) else None
        register = self.program.original.find_bit(bits).registers[0][0] if isinstance(bits, Clbit) else bits
        is_whole = register is not None and (register is bits or register.size == 1)
        if operation.label and naming.is_same_version and (self.version == 3 or not is_whole):
            return naming.text(operation.label)
        if self.version == 3:
            return f"if ({self._condition(condition)})"
        if register is None:
            raise InputError("OpenQASM 2 cannot hold this if else")
        if not is_whole:
            raise InputError(f"OpenQASM 2 cannot test one bit of the register {register.name}")
        return f"if({naming.name(register.name)}=={int(condition[1])})"

    def _condition(self, node: Any) -> str:
        return condition_text(node, self._naming.name, self._names_of_clbits)

    @cached_property
    def _names_of_clbits(self) -> dict[Any, str]:
        clbits = self.program.original.clbits
        return {clbits[number]: name for number, name in self._clbits.items()}


def _is_gate(fence: Fence) -> bool:
    if isinstance(fence.operation, Plain):
        return False
    from qiskit.circuit import Gate as QiskitGate  # slow to import

    return isinstance(fence.operation, QiskitGate)


def _can_be_guarded(branch: Statement) -> bool:
    """Return whether only its last statement may change a bit. A kept one might."""
    body = branch.blocks[0]
    fences = [(index, item) for index, item in enumerate(body, 1) if isinstance(item, Statement)]
    return len(branch.blocks) == 1 and not any(
        item.blocks or ((item.fence.clbits or item.fence.operation.name == KEPT) and index < len(body))
        for index, item in fences
    )


def _range(values: range) -> str:
    last = values.stop - (1 if values.step > 0 else -1)
    return f"[{values.start}:{last}]" if values.step == 1 else f"[{values.start}:{values.step}:{last}]"
