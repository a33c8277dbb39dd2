"""Programs with their qubits renumbered or their statements rearranged, and the layouts that make up for it."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from qiskit.circuit import QuantumCircuit, QuantumRegister

from superopt.circuit.circuit import Circuit, joined, rewired
from superopt.circuit.gates import FENCE, PORTS, Gate, GateType
from superopt.circuit.layouts import Layouts
from superopt.formats.program import Block, Program, Statement
from superopt.formats.registers import Registers, free_name
from superopt.translation.access import access_of
from superopt.translation.fences import JUMPS, Fence
from superopt.translation.lowering import standard_type


def completed(places: Sequence[int], size: int) -> tuple[int, ...]:
    return *places, *sorted({*range(size)} - {*places})


def moved(program: Program, places: Sequence[int], size: int) -> Program:
    """Return it on a device of that size, with what was on wire k on `places[k]`."""
    wire_map, circuit = [*places[: program.registers.qubits], size, size + 1], program.circuit
    places = completed(wire_map[:-2], size)
    return replace(
        on_device(program, size, Layouts(places, places, program.registers.qubits)),
        circuit=Circuit(rewired(circuit.gates, np.array(wire_map)), size + 2, circuit.types),
        fences=[_fence_on(fence, wire_map) for fence in program.fences],
    )


def on_device(program: Program, size: int, step: Layouts) -> Program:
    """Return it with the device's qubits and the step's layouts. Its circuit and fences are yet to be given."""
    model = program.on_device if program.on_device is not None else _device_circuit(program.original, size)
    registers = Registers(size, {model.qregs[0].name: range(size)}, program.registers.classical)
    return replace(program, registers=registers, on_device=model, layouts=program.layouts_or_identity.followed_by(step))


def with_own_jumps(program: Program) -> Program:
    """Return it with each `break` and `continue` made anew, on the qubits that its fence has."""
    fences = [
        fence._replace(operation=type(fence.operation)(len(fence.qubits), len(fence.clbits)))
        if fence.operation.name in JUMPS
        else fence
        for fence in program.fences
    ]
    return replace(program, fences=fences)


def assembled(program: Program, block: Block, types: tuple[GateType, ...]) -> Program:
    """Return it with these statements in place of its own."""
    spare = program.registers.qubits
    fences: list[Fence] = []

    def flattened(items: Block) -> Iterator[Gate]:
        for item in items:
            if isinstance(item, Gate):
                yield item
                continue
            opening = item.fence._replace(held=tuple(wire for wire in item.fence.held if wire < spare) or (spare,))
            for part, phase in enumerate([None, *item.phases]):
                yield from flattened(item.blocks[part - 1]) if part else ()
                fences.append(opening._replace(boundary=part, phase=phase))
                yield from (Gate(FENCE, (wire, spare + 1)) for wire in opening.wire_sequence)

    return replace(program, circuit=Circuit.of(flattened(block), spare + 2, types), fences=fences)


def renumbered(block: Block, wire_map: Sequence[int]) -> Block:
    return [
        Gate(item.kind, tuple([wire_map[wire] for wire in item.wires]), item.angle)
        if isinstance(item, Gate)
        else Statement(
            _fence_on(item.fence, wire_map), [renumbered(each, wire_map) for each in item.blocks], item.phases
        )
        for item in block
    ]


def with_swaps_named(program: Program) -> Circuit:
    """Return its circuit with each three `cx` outside its blocks that make a swap as that one gate."""
    circuit = program.circuit
    wires, rows = circuit.gates["wires"].ravel(), np.arange(len(circuit))
    order = np.argsort(wires, kind="stable")
    before = np.full(len(wires), -1)  # by port, the last one on its wire
    before[order[1:]] = np.where(np.diff(wires[order]) == 0, order[:-1], -1)
    control, target = before.reshape(-1, PORTS).T[:2]
    is_cx, earlier = circuit.is_named("cx"), target // PORTS
    is_turned = is_cx & (target >= 0) & (target % PORTS == 0) & (control == target + 1) & is_cx[earlier]
    thirds = rows[is_turned & is_turned[earlier]]
    if not len(thirds):
        return circuit
    gates, is_kept = joined([circuit.gates]), np.ones(len(circuit), bool)
    for third in thirds[program.block_numbers(circuit)[thirds] < 0].tolist():
        first, second = earlier[earlier[third]], earlier[third]
        if is_kept[second] and is_kept[first] and gates["kind"][first] < len(circuit.types) > gates["kind"][second]:
            gates["kind"][third], is_kept[[first, second]] = len(circuit.types), False
    return Circuit(gates, circuit.width, (*circuit.types, standard_type("swap")))[is_kept]


def without_swaps(program: Program) -> Program:
    """Return it with the swaps outside its blocks left to the layouts, unless an instruction sees the whole state."""
    circuit, count = program.circuit, program.registers.qubits
    if "swap" not in circuit.counts() or any(map(sees_whole_state, program.fences)):
        return program
    wires, block = list(range(count + 1)), []
    for item in program.statements(circuit):
        if isinstance(item, Gate) and circuit.types[item.kind].name == "swap":
            first, second = item.wires
            wires[first], wires[second] = wires[second], wires[first]
        else:
            block += renumbered([item], wires)
    layouts = program.layouts_or_identity.followed_by(Layouts(tuple(range(count)), tuple(wires[:count]), count))
    return assembled(replace(program, layouts=layouts), block, circuit.types)


def with_measurements_last(program: Program) -> Program:
    """Return it with its last fences after all its gates, as far as they are measurements that no gate follows."""
    circuit = program.circuit
    is_fence = circuit.gates["kind"] == FENCE
    rows, wires = np.flatnonzero(is_fence), circuit.gates["wires"]
    last_gate = np.full(circuit.width + 1, -1)
    np.maximum.at(last_gate, wires[~is_fence], np.flatnonzero(~is_fence)[:, None])
    first = len(rows)
    for fence in reversed(program.fences):
        own = rows[first - len(fence.wire_sequence) : first]
        if fence.operation.name not in ("measure", "barrier") or np.any(last_gate[wires[own, 0]] > own):
            break
        first -= len(own)
    is_fence[rows[:first]] = False
    return replace(program, circuit=circuit[np.argsort(is_fence, kind="stable")])


def sees_whole_state(fence: Fence) -> bool:
    """Return whether it is a directive such as those by which a simulator saves its state."""
    return bool(getattr(fence.operation, "_directive", False)) and fence.operation.name not in ("barrier", "store")


def split_finals(block: Block) -> tuple[Block, list[Statement]]:
    """Return the rest of a program's statements, and the measurements and barriers on which nothing later depends."""
    body: Block = []
    finals: list[Statement] = []
    qubits: set[int] = set()
    reads: set[Hashable] = set()
    writes: set[Hashable] = set()
    for item in reversed(block):
        if isinstance(item, Gate):
            qubits.update(item.wires)
        elif item.fence.operation.name in ("measure", "barrier") and qubits.isdisjoint(item.fence.qubits):
            own = access_of(item.fence)
            if writes.isdisjoint(own.reads + own.writes) and reads.isdisjoint(own.writes):
                finals.append(item)
                continue
        for fence in _fences_in([item]):
            qubits.update(fence.qubits)
            reads.update((access := access_of(fence)).reads)
            writes.update(access.writes)
        body.append(item)
    return body[::-1], finals[::-1]


def _fences_in(block: Block) -> Iterator[Fence]:
    for item in block:
        if isinstance(item, Statement):
            yield item.fence
            for inner in item.blocks:
                yield from _fences_in(inner)


def _fence_on(fence: Fence, wire_map: Sequence[int]) -> Fence:
    qubits, held = (tuple(wire_map[wire] for wire in wires) for wires in (fence.qubits, fence.held))
    return fence._replace(qubits=qubits, held=held)


def _device_circuit(source: QuantumCircuit, size: int) -> QuantumCircuit:
    """Return an empty circuit on one register of that size, with everything classical as the source has it."""
    variables = [*source.iter_vars(), *source.iter_stretches()]
    name = free_name("q", {each.name for each in (*source.cregs, *variables)})
    circuit = QuantumCircuit(QuantumRegister(size, name), name=source.name, metadata=dict(source.metadata))
    circuit.add_bits(source.clbits)
    for bits in source.cregs:
        circuit.add_register(bits)
    for variable in source.iter_input_vars():
        circuit.add_input(variable)
    for variable in source.iter_captures():
        circuit.add_capture(variable)
    for variable in source.iter_declared_vars():
        circuit.add_uninitialized_var(variable)
    for stretch in source.iter_declared_stretches():
        circuit.add_stretch(stretch)
    return circuit
