"""A Qiskit `Target` as options: a gate set, edges, and error rates."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from statistics import median
from typing import Any

from qiskit.circuit import ControlFlowOp, Gate, ParameterExpression, QuantumCircuit
from qiskit.circuit.library import RGate
from qiskit.transpiler import Target

from superopt.circuit.angles import from_radians
from superopt.circuit.coupling import Pair
from superopt.circuit.gateset import GateSet
from superopt.errors import InputError
from superopt.formats.gateset_file import BUILT_IN, gate_set_from, load_gate_set
from superopt.formats.reader import UNBOUND_RZZ
from superopt.options import Options
from superopt.translation.standard import ROTATIONS, STANDARD_GATES, gate_names, is_standard, placed_operations

# Backends mark a broken gate with an error rate of 1.
BROKEN = 0.5
_NOT_GATES = ("id", "global_phase")
# Gates that can stand for a `cx`, the most common first.
_JOINTS = ("cz", "ecr", "cx", "rxx", "rzz", "ryy", "rzx", "cy")
# Rules are made on the spot, so they know few angles.
_QUARTERS = {"rule_angles": ["pi/2", "pi", "-pi/2"]}
_ENTRIES: dict[str, dict[str, Any]] = {
    **dict.fromkeys(("rx", "ry", "rxx", "ryy", "rzz", "rzx"), _QUARTERS),
    "r": {"rule_angles": [["pi/2", "pi/2"], ["-pi/2", "pi/2"], ["pi", "pi/2"]]},
    "u": {"rule_angles": [["pi/2", 0, "pi"], ["pi", 0, "pi"], [0, 0, "pi/2"], [0, 0, "-pi/2"]]},
}


class TargetView:
    """`gates` are its standard ones, as the entries of a gate set.

    A target with `r` and no `rx` is given one, since only a rotation can take an unbound angle; `respelt` undoes that.
    """

    def __init__(self, target: Target) -> None:
        self.target = target
        self.gates = {
            name: entry for name in sorted(target.operation_names) if (entry := self._entry(name)) is not None
        }
        self._lends_rx = "r" in self.gates and not self.gates.keys() & {"rx", "rz"}
        if self._lends_rx:
            self.gates["rx"] = _QUARTERS

    def options_for_routed(self, circuit: QuantumCircuit, options: Options) -> Options:
        """It keeps the two-qubit gates that the circuit uses, and takes up no broken edge that it avoided."""
        gate_set = self._gate_set(self.gates.keys() & gate_names(circuit))
        joints = [each.name for each in gate_set.types[1:] if each.arity == 2]
        edges = [found for name in joints if (found := self._edges_of(name)) is not None]
        used = {qubits for gate, qubits in gates_of(circuit) if gate.name in joints}
        healthy = self._healthy_edges(joints)
        coupling = None if healthy is None else sorted(healthy | set.union(*edges) & used)
        options = self._priced(gate_set, options)
        kept = {*(options.kept_gates or ()), *[UNBOUND_RZZ] * ("rzz" in self.gates)}
        return replace(options, coupling=coupling, kept_gates=kept)

    def options_for_routing(self, options: Options) -> Options:
        """With the two-qubit gate that has the most edges, and `rzz` or `rxx` too if that has them all."""
        sizes = {name: self._healthy_edges([name]) for name in _JOINTS if name in self.gates}
        joints = sorted(sizes, key=lambda name: -math.inf if sizes[name] is None else -len(sizes[name] or ()))[:1]
        joints += [name for name in ("rzz", "rxx") if name in sizes and self._has_edges_of(name, joints[0])][:1]
        singles = [name for name in self.gates if STANDARD_GATES[name].num_qubits == 1]
        gate_set = self._gate_set({*joints, *{"rx", "r"} & {*singles}})
        edges = self._healthy_edges(joints[:1]) if joints else set()
        return replace(
            self._priced(gate_set, options), coupling=None if edges is None else sorted(edges), is_strict=True
        )

    def rate(self, name: str, qubits: tuple[int, ...]) -> float | None:
        name = "r" if name == "rx" and self._lends_rx else name
        error = getattr(self.target[name].get(qubits), "error", None) if name in self.target else None
        return None if error is None or math.isnan(error) else min(max(error, 0.0), 0.999)

    def respelt(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if not self._lends_rx:
            return circuit
        respelt = circuit.copy_empty_like()
        for each in circuit.data:
            if each.name == "rx":
                each = each.replace(RGate(each.params[0], 0.0))
            elif each.is_control_flow():
                each = each.replace(each.operation.replace_blocks(map(self.respelt, each.operation.blocks)))
            respelt._append(each)
        return respelt

    def unsupported(self, circuit: QuantumCircuit) -> tuple[str, tuple[int, ...]] | None:
        """A gate that the target cannot run where it stands."""
        supports = self.target.instruction_supported
        return next(
            (
                (gate.name, qubits)
                for gate, qubits in gates_of(circuit)
                if not supports(gate.name, qubits, parameters=gate.params)
            ),
            None,
        )

    def _entry(self, name: str) -> dict[str, Any] | None:
        gate = self.target.operation_from_name(name)
        if isinstance(gate, type) or gate.name != name or not is_standard(gate) or name in _NOT_GATES:
            return None
        if all(isinstance(each, ParameterExpression) for each in gate.params):
            # A target may bound angles. Only the range of `rzz` can be kept to, so other such gates are left alone.
            samples = (0.01, math.pi / 2) if name == "rzz" else (-math.pi + 0.01, math.pi)
            is_free = all(
                self.target.instruction_supported(name, parameters=[each] * len(gate.params)) for each in samples
            )
            return _ENTRIES.get(name, {}) if is_free else None
        if name in ROTATIONS and not from_radians(float(gate.params[0])).rest:
            return {"angles": [float(gate.params[0])]}
        return None

    def _gate_set(self, wanted: Collection[str]) -> GateSet:
        """A built-in set within the target's gates that has those, or else one made of the target's gates."""
        free = {name for name, entry in self.gates.items() if "angles" not in entry}
        for gate_set in map(load_gate_set, BUILT_IN):
            is_limited = any(each.is_rotation and each.name not in gate_set.unrestricted for each in gate_set.types)
            if {*wanted} <= {*gate_set.names} <= free and gate_set.name != "reversible" and not is_limited:
                return gate_set
        joints = [name for name in self.gates if STANDARD_GATES[name].num_qubits > 1]
        singles = [name for name in self.gates if STANDARD_GATES[name].num_qubits == 1]
        names = singles + ([name for name in joints if name in wanted] or joints[:1])
        if not names:
            raise InputError("the target has no standard gate")
        return gate_set_from({"gates": {name: self.gates[name] for name in names}}, "target")

    def _priced(self, gate_set: GateSet, options: Options) -> Options:
        """A gate without a rate counts as the median of its name, or as free if it is `rz`."""
        local = {
            (name, qubits): rate
            for name in gate_set.names
            for qubits in self.target["r" if name == "rx" and self._lends_rx else name]
            if qubits is not None and (rate := self.rate(name, qubits)) is not None
        }
        rates: dict[str, list[float]] = {}
        for (name, _), rate in local.items():
            rates.setdefault(name, []).append(rate)
        typical = {"rz": 0.0} if local and "rz" in gate_set.names else {}
        kept = {
            name
            for name in self.target.operation_names
            if name not in (*self.gates, *_NOT_GATES) and not isinstance(self.target.operation_from_name(name), type)
        }
        typical |= {name: median(own) for name, own in rates.items()}
        return replace(options, gate_set=gate_set, kept_gates=kept, error_rates=typical, local_error_rates=local)

    def _edges_of(self, name: str) -> set[Pair] | None:
        """None if it can join any two qubits."""
        edges = self.target.qargs_for_operation_name(name)
        return None if edges is None else set(edges)

    def _has_edges_of(self, name: str, other: str) -> bool:
        ours, theirs = self._healthy_edges([name]), self._healthy_edges([other])
        return name != other and (ours is None or (theirs is not None and theirs <= ours))

    def _healthy_edges(self, joints: Collection[str]) -> set[Pair] | None:
        """Those on which all these gates work, and whose qubits' own gates do."""
        edges = [
            {pair for pair in found if not self._is_broken(name, pair)}
            for name in joints
            if (found := self._edges_of(name)) is not None
        ]
        if not edges:
            return None
        singles = [name for name in self.gates if STANDARD_GATES[name].num_qubits == 1]
        broken = {
            qubit for qubit in range(self.target.num_qubits) if any(self._is_broken(name, (qubit,)) for name in singles)
        }
        return {pair for pair in set.intersection(*edges) if broken.isdisjoint(pair)}

    def _is_broken(self, name: str, qubits: tuple[int, ...]) -> bool:
        return (self.rate(name, qubits) or 0) >= BROKEN


def has_rates(options: Options) -> bool:
    return any(options.local_error_rates.values())


def gates_of(circuit: QuantumCircuit, wires: tuple[int, ...] | None = None) -> Iterator[tuple[Any, tuple[int, ...]]]:
    for operation, qubits in placed_operations(circuit, wires or tuple(range(circuit.num_qubits))):
        if isinstance(operation, ControlFlowOp):
            for block in operation.blocks:
                yield from gates_of(block, qubits)
        elif isinstance(operation, Gate):
            yield operation, qubits
