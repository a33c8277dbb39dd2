"""`inv`, `pow` and `ctrl` of OpenQASM 3, applied to a gate's definition so that nothing is approximated.

The gate must be standard, or be defined by such gates.
"""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from qiskit.circuit import ControlModifier, Gate, InverseModifier, ParameterExpression, PowerModifier, QuantumCircuit
from qiskit.circuit.library import GlobalPhaseGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from superopt import limits
from superopt.circuit.dense import distance
from superopt.errors import InputError, NeedsValueError
from superopt.translation.standard import is_standard, placed_operations

# Gates that Qiskit has in a form with one control.
_SINGLY_CONTROLLED = ("x", "y", "z", "h", "s", "sdg", "sx", "p", "rx", "ry", "rz", "swap", "cx", "cz")
_EXACT = 1e-13
_WIDEST_ROOT = 3


class DeferredGate(Gate):
    """A gate whose definition is filled in when it is first needed, after its size has been checked.

    Two of one program that have the same `key` and parameters are the same gate. One that modifies another has
    the `base_op` and `modifiers` that an `AnnotatedOperation` would.
    """

    def __init__(
        self, name: str, qubits: int, params: list[Any], fill: Callable[[QuantumCircuit], object], key: Hashable
    ) -> None:
        super().__init__(name, qubits, params)
        self.fill, self.key = fill, key
        self.base_op: Any = None
        self.modifiers: list[Any] = []

    def _define(self) -> None:
        circuit = QuantumCircuit(self.num_qubits)
        self.fill(circuit)
        self._definition = circuit


def key_of(operation: Any) -> Hashable:
    """Return what tells apart the operations of one program, but for their parameters. A name alone does not."""
    if isinstance(operation, DeferredGate):
        return operation.key
    return operation.base_class, operation.name, operation.num_qubits, getattr(operation, "unit", "")


def _modified(text: str, modifier: Any, gate: Any, fill: Callable[[QuantumCircuit], object]) -> DeferredGate:
    qubits = getattr(modifier, "num_ctrl_qubits", 0) + gate.num_qubits
    modified = DeferredGate(
        f"{text} @ {gate.name}", qubits, gate.params, fill, (text, getattr(modifier, "ctrl_state", 0), key_of(gate))
    )
    modified.base_op, modified.modifiers = gate, [modifier]
    return modified


def inverted(gate: Any) -> Any:
    if is_standard(gate) and is_standard(inverse := gate.inverse()):
        return inverse

    def fill(circuit: QuantumCircuit) -> None:
        circuit.global_phase = -gate.definition.global_phase
        for inner, wires in reversed(list(placed_operations(gate.definition, tuple(range(gate.num_qubits))))):
            circuit.append(inverted(inner) if isinstance(inner, Gate) else inner, wires, copy=False)

    return _modified("inv", InverseModifier(), gate, fill)


def raised(gate: Any, exponent: float) -> Any:
    if exponent != int(exponent):
        root = _root(gate, exponent)
        return _modified(f"pow({exponent})", PowerModifier(exponent), gate, lambda own: own.compose(root, inplace=True))
    limits.check(abs(int(exponent)), limits.GATES, "the number of gates after expansion")
    factor = inverted(gate) if exponent < 0 else gate

    def fill(circuit: QuantumCircuit) -> None:
        for _ in range(abs(int(exponent))):
            circuit.append(factor, circuit.qubits, copy=False)

    return _modified(f"pow({exponent})", PowerModifier(exponent), gate, fill)


def _root(gate: Any, exponent: float) -> QuantumCircuit:
    """Return its power on the principal branch, which depends on the matrix alone and not on its spelling."""
    if gate.num_qubits > _WIDEST_ROOT:
        raise InputError(f"a fractional power of {gate.name} is not supported on more than {_WIDEST_ROOT} qubits")
    from scipy.linalg import schur  # slow to import

    try:
        diagonal, basis = schur(Operator(gate).data, output="complex")
    except TypeError:
        raise NeedsValueError(f"a fractional power of {gate.name} needs numeric angles") from None
    phases = np.angle(np.diag(diagonal))
    phases[phases < _EXACT - math.pi] += math.tau
    matrix = basis * np.exp(1j * exponent * phases) @ basis.conj().T
    root = QuantumCircuit(gate.num_qubits)
    if not gate.num_qubits:
        root.append(GlobalPhaseGate(exponent * phases[0]), [])
        return root
    if is_standard(gate) and is_standard(power := gate.power(exponent)):
        root.append(power, root.qubits)
        if np.abs(Operator(root).data - matrix).max() < _EXACT:
            return root
    try:
        root = UnitaryGate(matrix).definition
        for _ in range(_WIDEST_ROOT):
            root = root.decompose("unitary")
        error, phase = distance(matrix, Operator(root).data)
    except QiskitError:
        error = math.inf
    if error > _EXACT:
        raise InputError(f"this fractional power of {gate.name} cannot be written exactly")
    root.global_phase += phase
    return root


def controlled(gate: Any, controls: int, on_zero: tuple[int, ...] = ()) -> Any:
    """Return it with so many controls, of which those in `on_zero` must be 0."""
    if not on_zero and is_standard(gate):
        if controls == 1 and gate.name in _SINGLY_CONTROLLED:
            return gate.control(1, annotated=False)
        if controls == 2 and gate.name in ("x", "z"):
            return controlled(controlled(gate, 1), 1)
    wires = tuple(range(controls + gate.num_qubits))

    def fill(circuit: QuantumCircuit) -> None:
        for wire in on_zero:
            circuit.x(wire)
        _add_controlled(circuit, gate, wires[:controls], wires[controls:])
        for wire in on_zero:
            circuit.x(wire)

    modifier = ControlModifier(controls, 2**controls - 1 - sum(1 << wire for wire in on_zero))
    return _modified("neg" * bool(on_zero) + "ctrl" + f"({controls})" * (controls > 1), modifier, gate, fill)


def _add_controlled(circuit: QuantumCircuit, gate: Any, controls: tuple[int, ...], wires: tuple[int, ...]) -> None:
    name = gate.name if is_standard(gate) else None
    if len(controls) == 1 and name in _SINGLY_CONTROLLED:
        circuit.append(controlled(gate, 1), controls + wires)
    elif name in ("x", "cx", "ccx"):
        circuit.mcx([*controls, *wires[:-1]], wires[-1])
    elif name == "z":
        circuit.h(wires[0])
        circuit.mcx(list(controls), wires[0])
        circuit.h(wires[0])
    elif name == "p":
        _add_phase(circuit, gate.params[0], controls + wires)
    elif name == "global_phase":
        _add_phase(circuit, gate.params[0], controls)
    elif name == "u":
        theta, phi, lam = gate.params
        _add_phase(circuit, lam, controls + wires)
        for half in (theta / 2, -theta / 2):
            circuit.ry(half, wires[0])
            circuit.mcx(list(controls), wires[0])
        _add_phase(circuit, phi, controls + wires)
    elif not isinstance(gate, Gate):
        raise InputError(f"{gate.name} cannot be controlled")
    elif name != "id":
        definition = gate.definition
        _add_phase(circuit, definition.global_phase, controls)
        for inner, inner_wires in placed_operations(definition, wires):
            _add_controlled(circuit, inner, controls, inner_wires)


def _add_phase(circuit: QuantumCircuit, angle: Any, wires: tuple[int, ...]) -> None:
    """Multiply by exp(i angle) the states in which all of `wires` are 1."""
    if not isinstance(angle, ParameterExpression) and angle == 0:
        return
    while len(wires) > 2:
        *others, last, target = wires
        for half in (angle / 2, -angle / 2):
            circuit.cp(half, last, target)
            circuit.mcx(others, last)
        angle, wires = angle / 2, (*others, target)
    (circuit.p if len(wires) == 1 else circuit.cp)(angle, *wires)
