"""`inv`, `pow` and `ctrl` of OpenQASM 3, applied to a gate's definition so that nothing is approximated."""

from collections.abc import Callable
from typing import Any

from qiskit.circuit import Gate, ParameterExpression, QuantumCircuit
from qiskit.quantum_info import Operator

from superopt.circuit.dense import distance
from superopt.errors import InputError
from superopt.formats import limits
from superopt.formats.lowering import definition_of, is_standard, placed_operations

# Gates that Qiskit has in a form with one control.
_SINGLY_CONTROLLED = ("x", "y", "z", "h", "s", "sdg", "sx", "p", "rx", "ry", "rz", "swap", "cx", "cz")


class DeferredGate(Gate):
    """A gate whose definition is filled in when it is first needed, after its size has been checked."""

    def __init__(self, name: str, qubits: int, params: list[Any], fill: Callable[[QuantumCircuit], object]) -> None:
        super().__init__(name, qubits, params)
        self._fill = fill

    def _define(self) -> None:
        circuit = QuantumCircuit(self.num_qubits)
        self._fill(circuit)
        self._definition = circuit


def _modified(modifier: str, gate: Any) -> str:
    """A name that, with the parameters, fixes the meaning: the reader expands each only once."""
    return f"{modifier}@{gate.name}" if is_standard(gate) else f"{modifier}@<{gate.name}>"


def inverted(gate: Any) -> Any:
    if is_standard(gate):
        return gate.inverse()

    def fill(circuit: QuantumCircuit) -> None:
        definition = definition_of(gate)
        circuit.global_phase = -definition.global_phase
        for inner, wires in reversed(list(placed_operations(definition, tuple(range(gate.num_qubits))))):
            circuit.append(inverted(inner) if isinstance(inner, Gate) else inner, wires, copy=False)

    return DeferredGate(_modified("inv", gate), gate.num_qubits, gate.params, fill)


def raised(gate: Any, exponent: float) -> Any:
    if exponent != int(exponent):
        if gate.num_qubits > 3 or any(isinstance(value, ParameterExpression) for value in gate.params):
            raise InputError(f"a fractional power of {gate.name} needs numeric angles and at most 3 qubits")
        power = gate.power(exponent)
        if not is_standard(power) and distance(Operator(power).data, Operator(power.definition).data)[0] > 1e-13:
            raise InputError(f"this fractional power of {gate.name} cannot be written exactly")
        name = _modified(f"pow({exponent})", gate)
        return DeferredGate(name, gate.num_qubits, gate.params, lambda circuit: circuit.append(power, circuit.qubits))
    limits.check(abs(int(exponent)), limits.GATES, "the number of gates after expansion")
    factor = inverted(gate) if exponent < 0 else gate

    def fill(circuit: QuantumCircuit) -> None:
        for _ in range(abs(int(exponent))):
            circuit.append(factor, circuit.qubits, copy=False)

    return DeferredGate(_modified(f"pow({exponent})", gate), gate.num_qubits, gate.params, fill)


def controlled(gate: Any, controls: int, on_zero: bool) -> Any:
    if controls == 1 and not on_zero and is_standard(gate) and gate.name in _SINGLY_CONTROLLED:
        return gate.control(1, annotated=False)
    wires = tuple(range(controls + gate.num_qubits))

    def fill(circuit: QuantumCircuit) -> None:
        flipped = wires[:controls] if on_zero else ()
        for wire in flipped:
            circuit.x(wire)
        _add_controlled(circuit, gate, wires[:controls], wires[controls:])
        for wire in flipped:
            circuit.x(wire)

    if controls == 2 and not on_zero and is_standard(gate) and gate.name in ("x", "z"):
        return controlled(controlled(gate, 1, False), 1, False)
    return DeferredGate(_modified(f"ctrl({controls},{on_zero})", gate), len(wires), gate.params, fill)


def _add_controlled(circuit: QuantumCircuit, gate: Any, controls: tuple[int, ...], wires: tuple[int, ...]) -> None:
    name = gate.name if is_standard(gate) else None
    if len(controls) == 1 and name in _SINGLY_CONTROLLED:
        circuit.append(controlled(gate, 1, False), controls + wires)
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
        definition = definition_of(gate)
        _add_phase(circuit, definition.global_phase, controls)
        for inner, inner_wires in placed_operations(definition, wires):
            _add_controlled(circuit, inner, controls, inner_wires)


def _add_phase(circuit: QuantumCircuit, angle: Any, wires: tuple[int, ...]) -> None:
    """Multiply by exp(i angle) the states in which all of `wires` are 1."""
    if not isinstance(angle, ParameterExpression) and angle == 0:
        return
    if len(wires) == 1:
        circuit.p(angle, *wires)
    elif len(wires) == 2:
        circuit.cp(angle, *wires)
    else:
        *others, last, target = wires
        for half in (angle / 2, -angle / 2):
            circuit.cp(half, last, target)
            circuit.mcx(others, last)
        _add_phase(circuit, angle / 2, (*others, target))
