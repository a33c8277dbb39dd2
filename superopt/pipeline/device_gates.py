"""Chooses the gate set in which a placed program is searched, and brings it into the device's gates."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import compress
from statistics import median
from typing import Any

import numpy as np

from superopt.circuit.circuit import Circuit, Substitution
from superopt.circuit.costs import DEPTH_COSTS, Cost
from superopt.circuit.coupling import Coupling, Pair
from superopt.circuit.device import ENTANGLERS, RZZ_RANGE, Calibration, Device, Native
from superopt.circuit.gates import FENCE
from superopt.circuit.gateset import GateSet
from superopt.formats.gateset_file import BUILT_IN, gate_set_from, load_gate_set
from superopt.formats.program import Program
from superopt.pipeline.options import Options
from superopt.routing.noise import score_of, waiting_rate
from superopt.search.objective import Objective
from superopt.synthesis.unitary.native_gates import can_run, to_native_gates
from superopt.synthesis.unitary.one_qubit import synthesiser_for
from superopt.translation.spellings import spellings_for
from superopt.translation.standard import STANDARD_GATES
from superopt.translation.translator import Translator, UntranslatableError

# Rules are made on the spot, so they know few angles.
_QUARTERS = {"rule_angles": ["pi/2", "pi", "-pi/2"]}
_ENTRIES: dict[str, dict[str, Any]] = {
    **dict.fromkeys(("rx", "ry", "rxx", "ryy", "rzz", "rzx"), _QUARTERS),
    "r": {"rule_angles": [["pi/2", "pi/2"], ["-pi/2", "pi/2"], ["pi", "pi/2"]]},
    "u": {"rule_angles": [["pi/2", 0, "pi"], ["pi", 0, "pi"], [0, 0, "pi/2"], [0, 0, "-pi/2"]]},
}
_BASES = (("rz", "sx"), ("rx", "ry", "rz"), ("u1", "u2", "u3"), ("rz", "h"), ("rz", "rx"), ("r",))
_HIGHEST_RATE = 0.999
_MOST_GATES_WITH_CARRIES, _MOST_GATES_TRANSLATED_TWICE = 20_000, 1000


class DeviceGates:
    """The gates of a device with `natives`. If it `keeps_kinds`, a program gets no kind that it can do without."""

    def __init__(self, device: Device, options: Options, keeps_kinds: bool = False) -> None:
        self.device, self.options, self._keeps_kinds = device, options, keeps_kinds
        self._translators: dict[GateSet, Translator] = {}
        self._pairs_with: dict[tuple[str, ...], frozenset[Pair]] = {}

    @cached_property
    def is_discrete(self) -> bool:
        return not any(
            synthesiser_for(self.device.natives.get((each,), ())).is_continuous for each in self.device.qubits
        )

    @property
    def cost(self) -> Cost:
        return Cost(self.options.cost)

    def name_for(self, circuit: Circuit) -> str:
        """Return the name of the gate set in which a placed circuit is searched."""
        gate_set = self.options.gate_set or self._gate_set(circuit) or self.logical_options().gate_set
        return str(getattr(gate_set, "name", gate_set))

    def fits(self, circuit: Circuit) -> bool:
        gates, _ = circuit[circuit.gates["kind"] != FENCE].distinct()
        return all(can_run(self.device, circuit.types[gate.kind], gate) for gate in gates)

    def steps(self, program: Program) -> list[Substitution]:
        """Return the steps to gates that the device can run. Raise `InputError` if there are none."""
        if self.fits(program.circuit):
            return []
        lowered = program.circuit.to_nam()[0].without_idle_gates()
        options = list(self._translations(lowered, program))
        if not options or self._has_choice_of_axes(lowered):
            options.append(
                to_native_gates(lowered, self.device, program.variables) or [Substitution.whole(lowered, lowered)]
            )
        if len(options) == 1:
            return options[0]
        return min(options, key=lambda steps: score_of(program, steps[-1].after, self.device, self.cost))

    def _translations(self, lowered: Circuit, program: Program) -> Iterator[list[Substitution]]:
        # Carries give the fewest gates, but may move some onto a path for which other qubits wait.
        if (gate_set := self._gate_set(program.circuit)) is None:
            return
        ways = [(len(lowered) < _MOST_GATES_WITH_CARRIES, False)]
        if self.options.cost == "noise" and len(lowered) < _MOST_GATES_TRANSLATED_TWICE:
            ways += [(False, False)] + [(False, True)] * ("ecr" in gate_set.names)
        for carries, is_staggered in ways:
            with suppress(UntranslatableError):
                step = self._translator(gate_set).translate(lowered, carries, is_staggered)
                steps = [step._replace(after=Coupling(self._pairs(gate_set)).oriented(step.after))]
                if not (fits := self.fits(steps[0].after)):
                    steps += to_native_gates(steps[0].after, self.device, program.variables)
                if fits or self.fits(steps[-1].after):
                    yield steps

    def _has_choice_of_axes(self, circuit: Circuit) -> bool:
        """Return whether its unbound angles have a choice of axes. A translation takes the same for all."""
        wires = np.unique(circuit.gates["wires"][circuit.gates["angle"]["variable"] != 0, 0]).tolist()
        return any(len(synthesiser_for(self.device.natives.get((each,), ())).free_rotations) > 1 for each in wires)

    def search_options(self, program: Program) -> Options:
        """Return the options for a search on its qubits: in the device's gates if one set has them, or in `nam`."""
        if (gate_set := self._gate_set(program.circuit)) is None:
            return self.nam_options(program)
        wires = {*program.circuit.used_wires().tolist()} & self.device.qubits.keys()
        pairs = sorted(pair for pair in self._pairs(gate_set) if wires.issuperset(pair))
        calibrations = {
            (name, qubits): self.device.calibration_of(
                "r" if name == "rx" and self._lacks(name, qubits) else name, qubits
            )
            for name in gate_set.names
            for qubits in ([(wire,) for wire in wires] if STANDARD_GATES[name].num_qubits == 1 else pairs)
        }
        options, waiting = replace(self.options, gate_set=gate_set), waiting_rate(program, self.device)
        return self._priced(options, len(wires), pairs, calibrations, waiting)

    def nam_options(self, program: Program) -> Options:
        """Return the options for a search that needs no translation, and so can be short."""
        wires = {*program.circuit.used_wires().tolist()} & self.device.qubits.keys()
        return self._nam_options(wires, waiting_rate(program, self.device))

    def nam_objective(self) -> Objective:
        """Return the objective of `nam` gates on the whole device."""
        options = self._nam_options({*self.device.qubits}, 0.0)
        cost = Cost(options.cost, options.error_rates, options.local_error_rates)
        return Objective(load_gate_set("nam"), cost, Coupling(frozenset(self.device.edges)))

    def _nam_options(self, wires: set[int], waiting: float) -> Options:
        device = self.device
        pairs = sorted(pair for pair in device.edges if wires.issuperset(pair))
        calibrations: dict[Any, Calibration] = {("cx", pair): device.edges[pair] for pair in pairs}
        calibrations |= {(name, (wire,)): device.qubits[wire] for name in ("h", "x") for wire in wires}
        calibrations |= {("rz", (wire,)): Calibration() for wire in wires if not self.is_discrete}
        options = replace(self.logical_options(), cost=self.options.cost)
        return self._priced(options, len(wires), pairs, calibrations, waiting)

    def logical_options(self) -> Options:
        """Return the options for a search before the program is placed."""
        options = self.options
        shared = {name: getattr(options, name) for name in ("seed", "verify", "strategy")}
        cost = options.cost if options.cost in (*DEPTH_COSTS, "t") else "two-qubit"
        return Options(cost=cost, gate_set="clifford-t" if self.is_discrete else "nam", **shared)

    def _priced(
        self, options: Options, count: int, pairs: list[Pair], calibrations: dict[Any, Calibration], waiting: float
    ) -> Options:
        """Return them with error rates. A search sees no schedule, so gates bear the `waiting` by their duration."""
        is_free = len(pairs) == count * (count - 1) and not self.device.has_rates
        options = replace(options, coupling=None if is_free else pairs, is_strict=True, kept_gates=())
        if not self.device.has_rates:
            return options
        local = {key: min(own.error + waiting * own.duration, _HIGHEST_RATE) for key, own in calibrations.items()}
        by_name: dict[str, list[float]] = {}
        for (name, _), rate in local.items():
            by_name.setdefault(name, []).append(rate)
        return replace(
            options, local_error_rates=local, error_rates={name: median(own) for name, own in by_name.items()}
        )

    def _lacks(self, name: str, qubits: tuple[int, ...]) -> bool:
        return name not in _plain_names(self.device.natives.get(qubits, ()))

    def _pairs(self, gate_set: GateSet) -> frozenset[Pair]:
        """Return the ordered pairs that have all its two-qubit gates."""
        entanglers = tuple(each.name for each in gate_set.types[1:] if each.arity == 2)
        if entanglers not in self._pairs_with:
            pairs = (pair for pair in self.device.edges if not any(self._lacks(name, pair) for name in entanglers))
            self._pairs_with[entanglers] = frozenset(pairs)
        return self._pairs_with[entanglers]

    def _translator(self, gate_set: GateSet) -> Translator:
        if gate_set not in self._translators:
            rates = {name: self.device.typical_qubit.error * (name not in ("rz", "u1", "p")) for name in gate_set.names}
            cost = Cost(self.options.cost, rates if self.device.typical_qubit.error else dict(gate_set.errors))
            objective = Objective(gate_set, cost, Coupling(self._pairs(gate_set)), limits_rzz="rzz" in gate_set.names)
            self._translators[gate_set] = objective.translator
        return self._translators[gate_set]

    def _gate_set(self, circuit: Circuit) -> GateSet | None:
        """Return a universal gate set that all the circuit's qubits and edges have, if there is one."""
        natives, own = self.device.natives, circuit.counts().keys()
        wires = np.intersect1d(circuit[circuit.gates["kind"] != FENCE].used_wires(), list(self.device.qubits))
        pairs = Coupling.used_by(circuit, as_ordered=True).pairs or [*self.device.edges][:1]
        one_qubit_gates = _common([natives.get((wire,), ()) for wire in wires.tolist() or [*self.device.qubits][:1]])
        either_way = [natives.get(pair, ()) + natives.get(pair[::-1], ()) for pair in pairs]
        entanglers = sorted(
            _common(either_way) & {*ENTANGLERS}, key=lambda name: (self._noise(name, pairs), ENTANGLERS.index(name))
        )
        if self._keeps_kinds:
            entanglers = [name for name in entanglers if name in own] or entanglers[:1]
        if not entanglers and pairs:
            return None
        first = [name for name in entanglers if not STANDARD_GATES[name].params][:1] or entanglers[:1]
        tunable = [name for name in ("rzz", "rxx") if name in entanglers and self._has_pairs_of(name, first[0], pairs)]
        wanted = {*first, *tunable[:1], *(own if self._keeps_kinds else {"rx"}) & one_qubit_gates}
        return _gate_set_of(frozenset(one_qubit_gates), frozenset(wanted))

    def _noise(self, name: str, pairs: Collection[Pair]) -> float:
        """Return the noise of the gate on these edges, each the way round in which it runs."""
        ordered = (pair[::-1] if self._lacks(name, pair) else pair for pair in pairs)
        return sum(self.device.calibration_of(name, pair).noise for pair in ordered)

    def _has_pairs_of(self, name: str, other: str, pairs: Collection[Pair]) -> bool:
        both_ways = {*pairs, *(pair[::-1] for pair in pairs)}
        return all(self._lacks(other, pair) or not self._lacks(name, pair) for pair in both_ways)


class EdgeListGates(DeviceGates):
    """The gates of a device that is only a list of edges. The options have its gate set and directed edges."""

    @cached_property
    def is_discrete(self) -> bool:
        return not self._objective.gate_set.unrestricted

    def fits(self, circuit: Circuit) -> bool:
        return self._objective.holds(circuit)

    def steps(self, program: Program) -> list[Substitution]:
        if self.fits(program.circuit):
            return []
        lowered = program.circuit.to_nam()[0].without_idle_gates()
        step = self._objective.translator.translate(lowered, len(lowered) < _MOST_GATES_WITH_CARRIES)
        return [step._replace(after=self._objective.coupling.oriented(step.after))]  # type: ignore[union-attr]

    def search_options(self, program: Program) -> Options:
        return self.options

    @property
    def cost(self) -> Cost:
        return self._objective.cost

    @cached_property
    def _objective(self) -> Objective:
        options = self.options
        assert isinstance(options.gate_set, GateSet) and isinstance(options.coupling, list)
        cost = Cost(options.cost, {**dict(options.gate_set.errors), **options.error_rates})
        return Objective(options.gate_set, cost, Coupling(frozenset(options.coupling)))


@lru_cache(maxsize=256)
def _plain_names(natives: tuple[Native, ...]) -> frozenset[str]:
    """Return the standard gates that take any angle, or in the case of `rzz` any that translation gives it."""
    is_plain = (
        each.is_unbounded or (each.name == "rzz" and each.bounds[0][0] <= 0 and each.bounds[0][1] >= RZZ_RANGE[1])
        for each in natives
    )
    return frozenset(each.name for each in compress(natives, is_plain) if each.name in STANDARD_GATES) - {"id"}


def _common(natives: list[tuple[Native, ...]]) -> frozenset[str]:
    return frozenset.intersection(*map(_plain_names, natives)) if natives else frozenset()


@lru_cache(maxsize=64)
def _gate_set_of(one_qubit_gates: frozenset[str], wanted: frozenset[str]) -> GateSet | None:
    """Return a built-in set that has the wanted gates and no others that are missing, or else one made for them."""
    has_entangler = any(STANDARD_GATES[name].num_qubits > 1 for name in wanted)
    for gate_set in map(load_gate_set, BUILT_IN):
        is_limited = any(each.is_rotation and each.name not in gate_set.unrestricted for each in gate_set.types)
        names = {each.name for each in gate_set.types[1:] if has_entangler or each.arity == 1}
        is_continuous = gate_set.euler is not None or not any(STANDARD_GATES[name].params for name in one_qubit_gates)
        if (
            wanted <= names <= one_qubit_gates | wanted
            and gate_set.name != "reversible"
            and is_continuous
            and not is_limited
        ):
            return gate_set
    # Rules for it are made on the spot, which takes long for many gates.
    basis = next((set(names) for names in _BASES if one_qubit_gates.issuperset(names)), None)
    if basis is None or not has_entangler or (basis == {"r"} and len(one_qubit_gates) > 1):
        return None
    names = basis | wanted | one_qubit_gates & ({"x", "rx"} if "rz" in basis else set())
    # Only a rotation can take an unbound angle. `to_native_gates` makes an `r` of it again.
    names |= {"rx"} if basis == {"r"} else set()
    ordered = sorted(names, key=lambda name: (STANDARD_GATES[name].num_qubits, name))
    gate_set = gate_set_from({"gates": {name: _ENTRIES.get(name, {}) for name in ordered}}, "target")
    return gate_set if gate_set.euler is not None and spellings_for(gate_set).is_universal else None
