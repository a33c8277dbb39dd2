"""Reads a circuit for a target, and says what of it the target cannot run."""

from dataclasses import replace
from functools import partial
from typing import Any

import qiskit
from qiskit.circuit import (
    CONTROL_FLOW_OP_NAMES,
    AnnotatedOperation,
    BoxOp,
    Delay,
    QuantumCircuit,
    get_control_flow_name_mapping,
)
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix

from superopt.circuit.dense import gate_matrix, nam_gates
from superopt.circuit.device import Device
from superopt.circuit.gates import CX, FENCE, NAM, Gate
from superopt.errors import InputError
from superopt.formats.program import Notation, Program
from superopt.formats.reader import read_circuit
from superopt.hardware.targets import DIRECTIVES, TargetView
from superopt.synthesis.unitary.one_qubit import synthesiser_for
from superopt.translation.definitions import is_too_wide
from superopt.translation.fences import JUMPS, Fence

_STATEMENTS = {*DIRECTIVES, *JUMPS, *CONTROL_FLOW_OP_NAMES, "measure", "reset", "delay"}
_WIDEST_UNITARY = 8


def read_for(circuit: QuantumCircuit, view: TargetView, certifies: bool, keeps_operations: bool = True) -> Program:
    """Read it, whatever its layout. A gate with no exact definition gets Qiskit's, such as a Trotter step."""
    read = partial(read_circuit, kept=view.own_gates, opens_boxes=True, keeps_operations=keeps_operations)
    program = read(circuit)
    if unknown := unknown_fences(program, view):
        for operation in (fence.operation for fence in [*unknown, *(each for each in program.fences if each.meaning)]):
            _check_width(operation)
        try:
            program = read(_synthesised(circuit, view.target))
        except QiskitError:
            unknown = [fence for fence in unknown if getattr(fence.operation, "definition", None) is None] or unknown
            raise _missing(unknown[0]) from None
        if certifies:
            raise InputError(f"{unknown[0].operation.name} has no exact definition to certify: decompose it first")
    for fence in program.fences:
        if fence.meaning is None and fence.operation.name not in (*view.target.operation_names, *DIRECTIVES):
            raise _missing(fence)
    return replace(program, layouts=None, notation=Notation())


def unknown_fences(program: Program, view: TargetView) -> list[Fence]:
    """Return the gates that have no exact definition and no meaning, and that the target lacks."""
    known = {*view.target.operation_names, *_STATEMENTS}
    return [fence for fence in program.fences if fence.meaning is None and fence.operation.name not in known]


def _check_width(operation: Any) -> None:
    """Refuse what Qiskit would take minutes or all the memory to synthesise."""
    while isinstance(operation, AnnotatedOperation):
        operation = operation.base_op
    if is_too_wide(operation) or (
        operation.name in ("unitary", "hamiltonian") and operation.num_qubits > _WIDEST_UNITARY
    ):
        raise InputError(f"{operation.name} on {operation.num_qubits} qubits is too large to synthesise")


def _missing(fence: Fence) -> InputError:
    return InputError(f"the target has no {fence.operation.name}, which the circuit runs on its qubits {fence.qubits}")


def _synthesised(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    basis = Target(num_qubits=circuit.num_qubits)
    own = {name: target.operation_from_name(name) for name in target.operation_names}
    for name, operation in (own | get_control_flow_name_mapping() | get_standard_gate_name_mapping()).items():
        basis.add_instruction(operation, name=name)
    return qiskit.transpile(circuit, target=basis, optimization_level=0, qubits_initially_zero=False)


def with_durations_in(program: Program, dt: float | None) -> Program:
    """Return it with its delays and boxes timed in the device's samples, if it has a `dt`."""

    def converted(fence: Fence) -> Fence:
        old = fence.operation
        if not dt or not isinstance(old, Delay | BoxOp) or old.unit in ("dt", "expr"):
            return fence
        if not isinstance(old.duration, int | float):
            return fence
        samples = round(apply_prefix(old.duration, old.unit) / dt)
        new = (
            Delay(samples, "dt")
            if isinstance(old, Delay)
            else BoxOp(old.body, samples, "dt", old.label, old.annotations)
        )
        return fence._replace(operation=new)

    return replace(program, fences=list(map(converted, program.fences)))


def refusal(program: Program, device: Device) -> InputError | None:
    """Return an error for the first of the program's own gates that the device can make nowhere, if there is one."""
    synthesisers = {synthesiser_for(device.natives.get((qubit,), ())) for qubit in device.qubits}

    def lack(gate: Gate) -> str | None:
        if gate.kind == CX:
            return None if device.edges else "it has no entangling gate"
        if gate.angle.variable:
            return (
                None
                if any(each.free_rotations for each in synthesisers)
                else "none of its gates takes an unbound angle"
            )
        if any(each.word(gate_matrix(NAM[gate.kind], (0,), 1, gate.angle), {}) is not None for each in synthesisers):
            return None
        can_approach = any(each.has_clifford_t for each in synthesisers)
        return "its gates cannot make it exactly" + "; epsilon=E allows it to be approximated" * can_approach

    types, lacks = program.circuit.types, {}
    for kind, wires, angle in (gate for gate in program.circuit.distinct()[0] if gate.kind != FENCE):
        if (kind, angle) not in lacks:
            lacks[kind, angle] = next(filter(None, map(lack, nam_gates(types[kind], wires, angle))), None)
        if cause := lacks[kind, angle]:
            return InputError(f"the target cannot run {types[kind].name} on the circuit's qubits {wires}: {cause}")
    return None
