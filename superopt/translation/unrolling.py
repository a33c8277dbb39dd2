"""Translation gate by gate, for a set that lacks some `nam` gates or keeps its Toffoli gates."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit, Substitution
from superopt.circuit.costs import TOFFOLI_GATES
from superopt.circuit.dense import nam_gates
from superopt.circuit.gates import CX, FENCE, Gate, GateType, H
from superopt.circuit.gateset import GateSet
from superopt.errors import InputError
from superopt.translation.operations import operation_for
from superopt.translation.spellings import Spellings, spellings_for
from superopt.translation.standard import placed_operations


def unrolled(circuit: Circuit, gate_set: GateSet) -> Substitution:
    """Unroll the foreign gates. This is how `swap` and `cswap` reach `x cx ccx`."""
    circuit = gate_set.adopt(circuit.without_idle_gates())
    gates: list[Gate] = []
    cuts = []
    spelt: dict[tuple[int, Angle], list[Gate]] = {}
    for index, (kind, wires, angle) in enumerate(circuit):
        if (kind, angle) not in spelt:
            is_own = kind == FENCE or gate_set.foreign_gate(circuit[index : index + 1]) is None
            own = Gate(kind, tuple(range(len(wires))), angle)
            spelt[kind, angle] = [own] if is_own else _spelling(circuit.types[kind], angle, gate_set)
        gates += (gate._replace(wires=tuple(wires[port] for port in gate.wires)) for gate in spelt[kind, angle])
        cuts.append((index + 1, len(gates)))
    return Substitution(circuit, Circuit.of(gates, circuit.width, circuit.types), cuts)


def _spelling(gate_type: GateType, angle: Angle, gate_set: GateSet) -> list[Gate]:
    """Return a gate by its `nam` form, if it is no Toffoli gate and the set has Cliffords; else by its definition."""
    from superopt.translation.definitions import OpaqueGateError, definition_of  # Qiskit is slow to import

    fixed = {each.name: kind for kind, each in enumerate(gate_set.types) if not each.is_rotation and not each.params}
    spellings, ports = spellings_for(gate_set), tuple(range(gate_type.arity))

    def unroll(operation: object, wires: tuple[int, ...]) -> list[Gate]:
        if (name := getattr(operation, "name", "")) in fixed:
            return [Gate(fixed[name], wires)]
        if name == "ccx" and spellings.is_universal:
            turn = list(_in_own_gates([Gate(H, wires[2:])], spellings))
            return [*turn, Gate(fixed["ccz"], wires), *turn]
        return [gate for inner in placed_operations(definition_of(operation), wires) for gate in unroll(*inner)]

    with suppress(OpaqueGateError):
        if gate_type.name in TOFFOLI_GATES or not (spellings.is_universal or gate_type.is_rotation or gate_type.params):
            return unroll(operation_for(gate_type), ports)
    if spellings.is_universal:
        with suppress(LookupError):
            return list(_in_own_gates(nam_gates(gate_type, ports, angle), spellings))
    raise InputError(f"the gate {gate_type.name} cannot be written exactly in the gate set {gate_set.name}")


def _in_own_gates(gates: Iterable[Gate], spellings: Spellings) -> Iterator[Gate]:
    """Yield the spellings of `nam` gates, or raise `LookupError`."""
    for gate in gates:
        if gate.kind == CX and (dressing := spellings.cx()):
            before, after = (
                [each._replace(wires=(wire,)) for wire, word in zip(gate.wires, words, strict=True) for each in word]
                for words in (dressing.before, dressing.after)
            )
            yield from _in_own_gates(before, spellings)
            yield dressing.gate._replace(wires=tuple(gate.wires[port] for port in dressing.gate.wires))
            yield from _in_own_gates(after, spellings)
        elif (word := spellings.one_qubit(gate._replace(wires=(0,)))) is None:
            raise LookupError
        else:
            yield from (each._replace(wires=gate.wires) for each in word)
