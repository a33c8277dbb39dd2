"""A Qiskit `Target` as a `Device`: what each qubit and edge can spell, and at what price."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import permutations
from statistics import median
from typing import Any

from qiskit.circuit import Gate, QuantumCircuit
from qiskit.transpiler import Target

from superopt.circuit.coupling import Pair
from superopt.circuit.device import ENTANGLERS, RZZ_RANGE, Calibration, Device, Native, Qubits
from superopt.circuit.gates import PORTS
from superopt.hardware.natives import has_bounds, is_standard_entry, native_of, takes_angles
from superopt.synthesis.unitary import one_qubit, two_qubit
from superopt.translation.standard import placed_operations

# Backends mark a broken gate with an error rate of 1.
BROKEN = 0.5
# What a target need not list.
DIRECTIVES = ("barrier", "store")
_MOST_SITES = 20_000


class TargetView:
    """A target's first `size` qubits. `own_gates` are the instructions that only it knows, which stay whole.

    A gate that is not standard is one of them, unless it is needed to spell others. It is not needed for a `circuit`
    that `is_placed`, and so in the device's gates already.
    """

    def __init__(self, target: Target, size: int, circuit: QuantumCircuit, is_placed: bool = False) -> None:
        self.target, self.size, self._circuit, self._is_placed = target, size, circuit, is_placed
        self._operations = {name: target.operation_from_name(name) for name in sorted(target.operation_names)}
        self._natives: dict[Qubits, tuple[Native, ...]] = {}
        custom = [name for name, each in self._operations.items() if not is_standard_entry(name, each)]
        self._add_natives([name for name in self._operations if name not in custom])
        needed = set() if is_placed else self._add_natives(custom, only_where_needed=True)
        self.own_gates = {name for name in custom if not isinstance(self._operations[name], type)} - needed

    @cached_property
    def default_cost(self) -> str:
        """The fullest measure of error for which it has the figures."""
        calibrations = self._calibrations.values()
        if not any(each.error for each in calibrations):
            return "two-qubit"
        return "noise" if self._idle_rates and any(each.duration for each in calibrations) else "fidelity"

    def devices(self, cost: str) -> Iterator[Device]:
        """Yield ever more of it: what works and has the richest gates, then also what is broken, then all."""
        grades = {qubit: _grade(self._natives.get((qubit,), ())) for qubit in range(self.size)}
        highest = max(grades.values(), default=0)
        richest = [qubit for qubit, grade in grades.items() if grade == highest]
        working = [qubit for qubit in richest if not any(self._is_broken(each, (qubit,)) for each in self._on(qubit))]
        earlier = None
        for qubits, allowed in ((working, ()), (richest, self._natives.keys()), (list(grades), self._natives.keys())):
            device = self.device(cost, qubits, allowed)
            if qubits and (shape := (device.qubits.keys(), device.edges.keys())) != earlier:
                earlier = shape
                yield device

    def device(self, cost: str, qubits: Collection[int], allowed: Collection[Qubits]) -> Device:
        """Return the device on these qubits. A broken gate is left out, unless its qubits are among the `allowed`."""
        calibrations, usable = self._calibrations if cost == "noise" else self._filled_calibrations, set(qubits)
        natives = {
            site: own
            if site in allowed or len(site) == 1
            else tuple(each for each in own if not self._is_broken(each, site))
            for site, own in self._natives.items()
            if usable.issuperset(site)
        }
        sites = {name: self._sites(name) for name in self._operations}
        device = Device(self.size, {}, {}, natives, sites, calibrations, {} if cost == "fidelity" else self._idle_rates)
        by_qubit = {qubit: _qubit_calibration(device, qubit) for qubit in qubits}
        edges: dict[Pair, Calibration] = {}
        for pair, offer in _cx_offers(device, by_qubit):
            edges[pair] = min(edges.get(pair, offer), offer)
        return replace(device, qubits=by_qubit, edges=edges)

    def unsupported(self, circuit: QuantumCircuit, wires: Qubits | None = None) -> tuple[str, Qubits] | None:
        """Return an instruction that the target cannot run where it stands, in any block. It asks Qiskit."""
        target, seen = self.target, set()
        qubit_of = dict(zip(circuit.qubits, wires or range(circuit.num_qubits), strict=True))
        for each in circuit.data:
            name, qubits = each.name, tuple([qubit_of[qubit] for qubit in each.qubits])
            angles = each.params if name in self._limited else None
            if name not in DIRECTIVES and (angles or (name, qubits) not in seen):
                seen.add((name, qubits))
                if not target.instruction_supported(name, qubits) or (
                    angles and not takes_angles(target, name, angles)
                ):
                    return name, qubits
            for block in each.operation.blocks if each.is_control_flow() else ():
                if found := self.unsupported(block, qubits):
                    return found
        return None

    def broken_gate(self, circuit: QuantumCircuit) -> tuple[str, Qubits] | None:
        gates = _gates_in(circuit, tuple(range(circuit.num_qubits)))
        return next((key for key in gates if self._calibrations.get(key, Calibration()).error >= BROKEN), None)

    @cached_property
    def _limited(self) -> set[str]:
        """The gates that do not take any angle."""
        gates = {name: each for name, each in self._operations.items() if isinstance(each, Gate)}
        return {
            name
            for name, gate in gates.items()
            if has_bounds(self.target, name) or any(isinstance(each, float | int) for each in gate.params)
        }

    @cached_property
    def _in_use(self) -> list[Qubits]:
        """Each qubit, and the qubits of each of the circuit's gates in any order."""
        sites: set[Qubits] = {(qubit,) for qubit in range(self.size)}
        for _, qubits in _gates_in(self._circuit, tuple(range(self._circuit.num_qubits))):
            sites.update(permutations(qubits) if len(qubits) <= PORTS else ())
        return sorted(sites)

    def _on(self, qubit: int) -> tuple[Native, ...]:
        return self._natives.get((qubit,), ())

    def _sites(self, name: str) -> frozenset[Qubits] | None:
        sites = None if isinstance(self._operations[name], type) else self.target.qargs_for_operation_name(name)
        return None if sites is None else frozenset(site for site in sites if max(site, default=0) < self.size)

    def _everywhere(self, arity: int) -> Iterable[Qubits]:
        """Return the sites of a gate that can run anywhere. Where they are too many, those in use will do."""
        if self.size**arity <= _MOST_SITES or (arity <= 2 and not self._is_placed):
            return permutations(range(self.size), arity)
        return [site for site in self._in_use if len(site) == arity]

    def _add_natives(self, names: list[str], only_where_needed: bool = False) -> set[str]:
        """Add these gates, and return the names of those that were added."""
        added, before = set(), dict(self._natives)
        for name in names:
            native = native_of(self.target, name, self._operations[name])
            if native is None:
                continue
            sites = self._sites(name)
            for site in self._everywhere(native.arity) if sites is None else sorted(sites):
                if not only_where_needed or _needs_more(before, site):
                    self._natives[site] = (*self._natives.get(site, ()), native)
                    added.add(name)
        return added

    def _is_broken(self, native: Native, qubits: Qubits) -> bool:
        return self._calibrations.get((native.name, qubits), Calibration()).error >= BROKEN

    @cached_property
    def _calibrations(self) -> dict[tuple[str, Qubits | None], Calibration]:
        return {
            (name, qubits): Calibration(min(_known(own.error), 1.0), _known(own.duration))
            for name, qubits, own in self._properties
            if own is not None
        }

    @cached_property
    def _filled_calibrations(self) -> dict[tuple[str, Qubits | None], Calibration]:
        """The calibrations, in which a gate without a rate counts as the median of its name."""
        rated = [(name, qubits) for name, qubits, own in self._properties if getattr(own, "error", None) is not None]
        rates: dict[str, list[float]] = {}
        for name, qubits in rated:
            rates.setdefault(name, []).append(self._calibrations[name, qubits].error)
        usual = {(name, None): Calibration(median(own)) for name, own in rates.items()}
        return usual | {key: self._calibrations[key] for key in rated}

    @cached_property
    def _properties(self) -> list[tuple[str, Qubits | None, Any]]:
        return [(name, qubits, own) for name in self._operations for qubits, own in self.target[name].items()]

    @cached_property
    def _idle_rates(self) -> dict[int, float]:
        """The infidelity of a second's relaxation and dephasing."""
        times = [
            [_known(getattr(own, each, None)) for each in ("t1", "t2")] for own in self.target.qubit_properties or ()
        ]
        return {qubit: 1 / (3 * t2) + 1 / (6 * t1) for qubit, (t1, t2) in enumerate(times) if t1 and t2}


def _gates_in(circuit: QuantumCircuit, wires: Qubits) -> Iterator[tuple[str, Qubits]]:
    for operation, qubits in placed_operations(circuit, wires):
        yield from [(operation.name, qubits)] if isinstance(operation, Gate) else ()
        for block in getattr(operation, "blocks", ()):
            yield from _gates_in(block, qubits)


def _known(value: float | None) -> float:
    return float(value) if value is not None and 0 < value < math.inf else 0.0


def _grade(natives: tuple[Native, ...]) -> int:
    """Return how much a qubit's gates can spell: every unitary, Clifford and T gates, something, or nothing."""
    synthesiser = one_qubit.synthesiser_for(natives)
    return bool(natives) + synthesiser.has_clifford_t + synthesiser.is_continuous


def _uses_for_cx(native: Native) -> int:
    """Return how many uses of it make a `cx`, or 0 if it entangles nothing."""
    if native.name in ENTANGLERS and (native.is_unbounded or native.bounds == (RZZ_RANGE,)):
        return 1
    return two_qubit.uses_in(two_qubit.synthesiser_for(native, False).cx or [])


def _cx_offers(device: Device, by_qubit: dict[int, Calibration]) -> Iterator[tuple[Pair, Calibration]]:
    """Yield the calibration of a `cx` by each native gate. Turning a native `cx` takes a gate on each qubit."""
    for (first, second), own in ((site, own) for site, own in device.natives.items() if len(site) == 2):
        usual = [] if device.has_rates else [each for each in own if each.name in ENTANGLERS and each.is_unbounded]
        for native in usual or own:
            if uses := _uses_for_cx(native):
                error, duration = device.calibration_of(native.name, (first, second))
                yield (first, second), (offer := Calibration(1 - (1 - error) ** uses, duration * uses))
                turning = by_qubit[first].error + by_qubit[second].error if native.name == "cx" else 0.0
                is_listed = native in device.natives.get((second, first), ()) and native.name == "cx"
                yield from [] if is_listed else [((second, first), offer._replace(error=offer.error + turning))]


def _needs_more(natives: dict[Qubits, tuple[Native, ...]], site: Qubits) -> bool:
    if len(site) == 1:
        return not one_qubit.synthesiser_for(natives.get(site, ())).is_continuous
    return not any(map(_uses_for_cx, natives.get(site, ()) + natives.get(site[::-1], ())))


def _qubit_calibration(device: Device, qubit: int) -> Calibration:
    """Return the calibration of the qubit's best gate that is not free."""
    own = (device.calibration_of(each.name, (qubit,)) for each in device.natives.get((qubit,), ()) if each.name != "id")
    return min((each for each in own if each.error), default=Calibration())
