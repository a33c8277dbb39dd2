"""A Qiskit `Target` as a `Device`: what each qubit and edge can spell, and at what price."""

import math
import random
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import permutations
from statistics import median
from typing import Any

from qiskit.circuit import Gate, Parameter, QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target

from superopt.circuit.coupling import Pair
from superopt.circuit.device import ANY_VALUE, Device, Figures, Native, Qubits
from superopt.errors import InputError
from superopt.routing.spelling import JOINTS, RZZ_RANGE
from superopt.synthesis import one_qubit, two_qubit
from superopt.translation.natives import at_rest
from superopt.translation.standard import STANDARD_GATES, is_expression, is_standard, placed_operations

# Backends mark a broken gate with an error rate of 1.
BROKEN = 0.5
# What a target need not list.
DIRECTIVES = ("barrier", "store")
_FAR = 1e6


class TargetView:
    """Its first `size` qubits. `own_gates` are the instructions that only the device knows, which stay as they are.

    A gate that is not standard is one of them, unless it is needed to spell others and `may_use_own_gates`.
    """

    def __init__(self, target: Target, size: int, may_use_own_gates: bool = True) -> None:
        self.target, self.size = target, size
        self._operations = {name: target.operation_from_name(name) for name in sorted(target.operation_names)}
        self._natives: dict[Qubits, tuple[Native, ...]] = {}
        custom = [name for name, each in self._operations.items() if not _is_standard(name, each)]
        self._add_natives([name for name in self._operations if name not in custom])
        needed = self._add_natives(custom, only_where_needed=True) if may_use_own_gates else set()
        self.own_gates = {name for name in custom if not isinstance(self._operations[name], type)} - needed

    @cached_property
    def default_cost(self) -> str:
        """The fullest measure of error for which it has the figures."""
        figures = self._figures.values()
        if not any(each.error for each in figures):
            return "two-qubit"
        return "noise" if self._idle_rates and any(each.duration for each in figures) else "fidelity"

    def devices(self, cost: str) -> Iterator[Device]:
        """Ever more of it: what works and has the richest gates, then also what is broken, then all."""
        grades = {qubit: _grade(self._natives.get((qubit,), ())) for qubit in range(self.size)}
        richest = [qubit for qubit, grade in grades.items() if grade == max(grades.values())]
        working = [qubit for qubit in richest if not any(self._is_broken(each, (qubit,)) for each in self._on(qubit))]
        earlier = None
        for qubits, allowed in ((working, ()), (richest, self._natives.keys()), (list(grades), self._natives.keys())):
            device = self.device(cost, qubits, allowed)
            if qubits and (shape := (device.singles.keys(), device.joints.keys())) != earlier:
                earlier = shape
                yield device

    def device(self, cost: str, qubits: Collection[int], allowed: Collection[Qubits]) -> Device:
        """On these qubits. A broken gate is left out, unless its qubits are among the `allowed`."""
        figures, usable = self._figures if cost == "noise" else self._filled_figures, set(qubits)
        natives = {
            site: own
            if site in allowed or len(site) == 1
            else tuple(each for each in own if not self._is_broken(each, site))
            for site, own in self._natives.items()
            if usable.issuperset(site)
        }
        sites = {name: self._sites(name) for name in self._operations}
        device = Device(self.size, {}, {}, natives, sites, figures, {} if cost == "fidelity" else self._idle_rates)
        singles = {qubit: _single_figures(device, qubit) for qubit in qubits}
        joints: dict[Pair, Figures] = {}
        for pair, offer in _cx_offers(device, singles):
            joints[pair] = min(joints.get(pair, offer), offer)
        return replace(device, singles=singles, joints=joints)

    def unsupported(self, circuit: QuantumCircuit, wires: Qubits | None = None) -> tuple[str, Qubits] | None:
        """An instruction that the target cannot run where it stands, inside a block or outside. It asks Qiskit."""
        target, seen = self.target, set()
        qubit_of = dict(zip(circuit.qubits, wires or range(circuit.num_qubits), strict=True))
        for each in circuit.data:
            name, qubits = each.name, tuple([qubit_of[qubit] for qubit in each.qubits])
            angles = each.params if name in self._limited else None
            if name not in DIRECTIVES and (angles or (name, qubits) not in seen):
                seen.add((name, qubits))
                if not target.instruction_supported(name, qubits) or (angles and not _takes(target, name, angles)):
                    return name, qubits
            for block in each.operation.blocks if each.is_control_flow() else ():
                if found := self.unsupported(block, qubits):
                    return found
        return None

    def broken_gate(self, circuit: QuantumCircuit) -> tuple[str, Qubits] | None:
        placed = placed_operations(circuit, tuple(range(circuit.num_qubits)))
        gates = ((operation.name, qubits) for operation, qubits in placed if isinstance(operation, Gate))
        return next((key for key in gates if self._figures.get(key, Figures()).error >= BROKEN), None)

    @cached_property
    def _limited(self) -> set[str]:
        """The gates that do not take any angle."""
        gates = {name: each for name, each in self._operations.items() if isinstance(each, Gate)}
        return {
            name
            for name, gate in gates.items()
            if _has_bounds(self.target, name) or any(isinstance(each, float | int) for each in gate.params)
        }

    def _on(self, qubit: int) -> tuple[Native, ...]:
        return self._natives.get((qubit,), ())

    def _sites(self, name: str) -> frozenset[Qubits] | None:
        sites = None if isinstance(self._operations[name], type) else self.target.qargs_for_operation_name(name)
        return None if sites is None else frozenset(site for site in sites if max(site, default=0) < self.size)

    def _add_natives(self, names: list[str], only_where_needed: bool = False) -> set[str]:
        """Returns the names of those that were added."""
        added, before = set(), dict(self._natives)
        for name in names:
            native = _native(self.target, name, self._operations[name])
            if native is None or ((sites := self._sites(name)) is None and native.arity > 2 and self.size > 40):
                continue
            for site in permutations(range(self.size), native.arity) if sites is None else sorted(sites):
                if not only_where_needed or _needs_more(before, site):
                    self._natives[site] = (*self._natives.get(site, ()), native)
                    added.add(name)
        return added

    def _is_broken(self, native: Native, qubits: Qubits) -> bool:
        return self._figures.get((native.name, qubits), Figures()).error >= BROKEN

    @cached_property
    def _figures(self) -> dict[tuple[str, Qubits | None], Figures]:
        return {
            (name, qubits): Figures(min(_known(own.error), 1.0), _known(own.duration))
            for name, qubits, own in self._properties
            if own is not None
        }

    @cached_property
    def _filled_figures(self) -> dict[tuple[str, Qubits | None], Figures]:
        """A gate without a rate counts as the median of its name."""
        rated = [(name, qubits) for name, qubits, own in self._properties if getattr(own, "error", None) is not None]
        rates: dict[str, list[float]] = {}
        for name, qubits in rated:
            rates.setdefault(name, []).append(self._figures[name, qubits].error)
        usual = {(name, None): Figures(median(own)) for name, own in rates.items()}
        return usual | {key: self._figures[key] for key in rated}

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


def _known(value: float | None) -> float:
    return float(value) if value is not None and 0 < value < math.inf else 0.0


def _is_standard(name: str, operation: Any) -> bool:
    if isinstance(operation, type):
        return name in STANDARD_GATES and operation is STANDARD_GATES[name].base_class
    return operation.name == name and is_standard(operation)


def _native(target: Target, name: str, operation: Any) -> Native | None:
    """None for what is not a gate with a matrix."""
    if _is_standard(name, operation):
        operation = STANDARD_GATES[name] if isinstance(operation, type) else operation
    elif not isinstance(operation, Gate) or name in STANDARD_GATES or operation.num_qubits > 2:
        return None
    has_angles = all(isinstance(each, float | int) or is_expression(each) for each in operation.params)
    bounds = _bounds(target, name, operation.params) if has_angles else ()
    if bounds is None or not operation.num_qubits:
        return None
    if name in STANDARD_GATES:
        return _standard_native(name, bounds)
    try:
        native = Native(name, operation, bounds)
        at_rest(native).gate()
    except (QiskitError, InputError, TypeError, ValueError, AttributeError):
        return None
    return native


@lru_cache(maxsize=1024)
def _standard_native(name: str, bounds: tuple[tuple[float, float], ...]) -> Native:
    """One object for all targets, so that what has been worked out about it is kept."""
    if name == "rzz" and (narrow := (max(bounds[0][0], RZZ_RANGE[0]), min(bounds[0][1], RZZ_RANGE[1])))[0] < narrow[1]:
        bounds = (narrow,)
    return Native(name, STANDARD_GATES[name], bounds)


def _has_bounds(target: Target, name: str) -> bool:
    """Older versions of Qiskit have none."""
    return hasattr(target, "gate_has_angle_bounds") and target.gate_has_angle_bounds(name)


def _takes(target: Target, name: str, angles: list[Any]) -> bool:
    own = target.operation_from_name(name).params
    if any(not is_expression(fixed) and angle != fixed for angle, fixed in zip(angles, own, strict=False)):
        return False
    is_bound = not any(map(is_expression, angles))
    return not (is_bound and _has_bounds(target, name)) or target.supported_angle_bound(name, angles)


def _bounds(target: Target, name: str, params: list[Any]) -> tuple[tuple[float, float], ...] | None:
    """Qiskit only answers whether given angles are allowed, so the bounds are found from one set that is."""
    if any(is_expression(each) and not isinstance(each, Parameter) for each in params) and name not in STANDARD_GATES:
        return None
    if not _has_bounds(target, name):
        return tuple(ANY_VALUE if is_expression(each) else (float(each), float(each)) for each in params)
    point = next((each for each in _trial_angles(params) if target.supported_angle_bound(name, each)), None)
    if point is None:
        return None

    def limit(index: int, outside: float) -> float:
        inside = point[index]
        if target.supported_angle_bound(name, [*point[:index], outside, *point[index + 1 :]]):
            return math.copysign(math.inf, outside)
        while inside != (middle := (inside + outside) / 2) != outside:
            is_inside = target.supported_angle_bound(name, [*point[:index], middle, *point[index + 1 :]])
            inside, outside = (middle, outside) if is_inside else (inside, middle)
        return inside

    return tuple(
        (limit(index, -_FAR), limit(index, _FAR)) if is_expression(each) else (float(each), float(each))
        for index, each in enumerate(params)
    )


def _trial_angles(params: list[Any]) -> Iterator[list[float]]:
    generator = random.Random(0)
    simple = [k * math.pi / 8 for k in sorted(range(-32, 33), key=abs)]
    for value in simple + [k / 256 for k in sorted(range(-3300, 3301), key=abs)]:
        yield [value if is_expression(each) else float(each) for each in params]
    for _ in range(20_000):
        drawn = (generator.choice([generator.choice(simple[:17]), generator.uniform(-7, 7)]) for _ in params)
        yield [value if is_expression(each) else float(each) for value, each in zip(drawn, params, strict=True)]


def _grade(natives: tuple[Native, ...]) -> int:
    """How much a qubit's gates can spell: every unitary, Clifford and T gates, something, or nothing."""
    synthesiser = one_qubit.synthesiser_for(natives)
    return bool(natives) + synthesiser.has_clifford_t + synthesiser.is_continuous


def _uses_for_cx(native: Native) -> int:
    """0 if it entangles nothing."""
    if native.name in JOINTS and (native.is_unbounded or native.bounds == (RZZ_RANGE,)):
        return 1
    return two_qubit.uses_in(two_qubit.synthesiser_for(native, False).cx or [])


def _cx_offers(device: Device, singles: dict[int, Figures]) -> Iterator[tuple[Pair, Figures]]:
    """The figures of a `cx` by each native gate. One that runs against a native `cx` takes a gate on each qubit."""
    for (first, second), own in ((site, own) for site, own in device.natives.items() if len(site) == 2):
        usual = [] if device.has_rates else [each for each in own if each.name in JOINTS and each.is_unbounded]
        for native in usual or own:
            if uses := _uses_for_cx(native):
                error, duration = device.figures_of(native.name, (first, second))
                yield (first, second), (offer := Figures(1 - (1 - error) ** uses, duration * uses))
                turning = singles[first].error + singles[second].error if native.name == "cx" else 0.0
                is_listed = native in device.natives.get((second, first), ()) and native.name == "cx"
                yield from [] if is_listed else [((second, first), offer._replace(error=offer.error + turning))]


def _needs_more(natives: dict[Qubits, tuple[Native, ...]], site: Qubits) -> bool:
    if len(site) == 1:
        return not one_qubit.synthesiser_for(natives.get(site, ())).is_continuous
    return not any(map(_uses_for_cx, natives.get(site, ()) + natives.get(site[::-1], ())))


def _single_figures(device: Device, qubit: int) -> Figures:
    """Those of its best gate that is not free."""
    own = (device.figures_of(each.name, (qubit,)) for each in device.natives.get((qubit,), ()) if each.name != "id")
    return min((each for each in own if each.error), default=Figures())
