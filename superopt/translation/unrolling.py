"""Translation into a set that cannot spell every `nam` gate: each foreign gate gives way to its definition."""

from superopt.circuit.circuit import Circuit, Substitution
from superopt.circuit.gates import FENCE, Gate
from superopt.circuit.gateset import GateSet
from superopt.errors import InputError
from superopt.translation.operations import operation_for
from superopt.translation.standard import placed_operations


def unrolled(circuit: Circuit, gate_set: GateSet) -> Substitution:
    """Unroll the foreign gates that have no angles. This is how `swap` and `cswap` reach `x cx ccx`."""
    from superopt.translation.definitions import OpaqueGateError, definition_of  # Qiskit is slow to import

    circuit = gate_set.adopt(circuit.without_idle_gates())
    fixed = {each.name: kind for kind, each in enumerate(gate_set.types) if not each.is_rotation and not each.params}

    def spell(operation: object, wires: tuple[int, ...]) -> list[Gate]:
        if (name := getattr(operation, "name", "")) in fixed:
            return [Gate(fixed[name], wires)]
        return [gate for inner in placed_operations(definition_of(operation), wires) for gate in spell(*inner)]

    gates: list[Gate] = []
    cuts = []
    foreign: dict[tuple[int, object], bool] = {}
    for index, gate in enumerate(circuit):
        gate_type, key = circuit.types[gate.kind], (gate.kind, gate.angle)
        if key not in foreign:
            foreign[key] = gate.kind != FENCE and gate_set.foreign_gate(circuit[index : index + 1]) is not None
        try:
            if foreign[key] and (gate_type.is_rotation or gate_type.params):
                raise OpaqueGateError
            gates += spell(operation_for(gate_type), gate.wires) if foreign[key] else [gate]
        except OpaqueGateError:
            raise InputError(
                f"the gate {gate_type.name} cannot be written exactly in the gate set {gate_set.name}"
            ) from None
        cuts.append((index + 1, len(gates)))
    return Substitution(circuit, Circuit.of(gates, circuit.width, circuit.types), cuts)
