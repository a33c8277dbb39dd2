"""Writes a circuit in the gates that each of its qubits and edges has, where no one gate set describes them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from qiskit.circuit import Parameter

from superopt.checker.circuits.checks import TOLERANCE
from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit, Substitution
from superopt.circuit.dense import distance, gate_matrix, nam_gates, unitary
from superopt.circuit.device import Device, Qubits
from superopt.circuit.gates import CX, FENCE, NAM, RZ, Gate, GateType
from superopt.errors import InputError
from superopt.synthesis.unitary import one_qubit, two_qubit
from superopt.synthesis.unitary.blocks import blocks_of, nam_word
from superopt.translation.lowering import join_parameter, lowered_type
from superopt.translation.natives import NativeCall, allows
from superopt.translation.standard import ROTATIONS, standard_operation

# What a gate costs beside its noise, so that of equally noisy words the shortest wins.
_GATE_PRICE = 1e-9
_IDENTITY = np.eye(2, dtype=complex)

Part = tuple[Sequence[Gate], Sequence[Gate]]


def can_run(device: Device, gate_type: GateType, gate: Gate) -> bool:
    native = next((each for each in device.natives.get(gate.wires, ()) if each.name == gate_type.name), None)
    if native is None or gate.angle.variable:
        return native is not None and native.is_unbounded
    return allows(native, [gate.angle.radians] if gate_type.is_rotation else gate_type.params)


def to_native_gates(circuit: Circuit, device: Device, variables: Variables) -> list[Substitution]:
    """Return the steps to a circuit that the device can run. Its two-qubit gates can be run, or it is `nam`."""
    translator = _NativeTranslator(circuit, device, variables)
    steps = []
    has_parameters = bool(np.any(circuit.is_opaque() & (circuit.gates["kind"] != FENCE)))
    for make_parts in (
        *[translator.two_qubit_blocks] * circuit.is_nam,
        *[translator.unbound_rotations] * has_parameters,
        translator.runs,
    ):
        parts = list(make_parts(circuit))
        if any(old is not new for old, new in parts):
            step = Substitution.of(parts, circuit.width, types := tuple(translator.types))
            steps.append(step._replace(before=Circuit(step.before.gates, circuit.width, types)))
            circuit = step.after
    return steps


class _NativeTranslator:
    """Translates gate by gate. Its `types` are those of the first circuit, and then those that it has needed."""

    def __init__(self, circuit: Circuit, device: Device, variables: Variables) -> None:
        self._device, self._variables = device, variables
        self.types = list(circuit.types)
        self._numbers = {gate_type: kind for kind, gate_type in enumerate(self.types)}
        self._known: dict[object, list[Gate]] = {}

    def two_qubit_blocks(self, circuit: Circuit) -> Iterator[Part]:
        for block in blocks_of(circuit):
            wires = next((gate.wires for gate in block if gate.kind == CX), None)
            if wires is None:
                yield block, block
                continue
            local = tuple(gate._replace(wires=tuple(map(wires.index, gate.wires))) for gate in block)
            translated = self._block(local, wires)
            if translated is not None:
                yield block, _on(translated, wires)
            else:
                yield from (
                    ([gate], _on(self._cx(gate.wires), gate.wires) if gate.kind == CX else [gate]) for gate in block
                )

    def unbound_rotations(self, circuit: Circuit) -> Iterator[Part]:
        """Yield each `rz` with a parameter as the qubit's own rotation that best suits the gates around it."""
        parts = [([gate], self._lowered(gate) if is_open else [gate]) for gate, is_open in self._with_open(circuit)]
        gates = [gate for _, new in parts for gate in new]
        after = self._runs_before(gates[::-1], is_backward=True)[::-1]
        replaced = iter(
            self._unbound(gate, *around) if gate.angle.variable and self.types[gate.kind] == NAM[RZ] else [gate]
            for gate, *around in zip(gates, self._runs_before(gates, is_backward=False), after, strict=True)
        )
        for old, lowered in parts:
            new = [gate for _ in lowered for gate in next(replaced)]
            yield old, old if new == old else new

    def _with_open(self, circuit: Circuit) -> Iterator[tuple[Gate, bool]]:
        """Yield each gate, with whether it has a parameter and cannot be run."""
        for gate, is_opaque in zip(circuit, circuit.is_opaque().tolist(), strict=True):
            yield gate, is_opaque and gate.kind != FENCE and not can_run(self._device, self.types[gate.kind], gate)

    def _lowered(self, gate: Gate) -> list[Gate]:
        return self._own(nam_gates(self.types[gate.kind], gate.wires, gate.angle))

    def _runs_before(self, gates: list[Gate], is_backward: bool) -> list[np.ndarray]:
        """Return, for each gate, the matrix of the one-qubit gates with numbers that come just before it."""
        runs: dict[int, np.ndarray] = {}
        found = []
        for gate in gates:
            found.append(run := runs.get(gate.wires[0], _IDENTITY))
            gate_type = self.types[gate.kind]
            if len(gate.wires) > 1 or gate.angle.variable or any(each.angle.variable for each in gate_type.body):
                runs |= dict.fromkeys(gate.wires, _IDENTITY)
            else:
                matrix = gate_matrix(gate_type, (0,), 1, gate.angle)
                runs[gate.wires[0]] = run @ matrix if is_backward else matrix @ run
        return found

    def runs(self, circuit: Circuit) -> Iterator[Part]:
        runs: dict[int, list[Gate]] = {}
        for gate, is_opaque in zip(circuit, circuit.is_opaque().tolist(), strict=True):
            if len(gate.wires) == 1 and not is_opaque:
                runs.setdefault(gate.wires[0], []).append(gate)
                continue
            yield from (part for wire in gate.wires if wire in runs for part in self._run(runs.pop(wire)))
            yield (same := [gate]), same
        yield from (part for run in runs.values() for part in self._run(run))

    def _kind(self, gate_type: GateType) -> int:
        if gate_type not in self._numbers:
            self._numbers[gate_type] = len(self.types)
            self.types.append(gate_type)
        return self._numbers[gate_type]

    def _own(self, gates: Sequence[Gate]) -> list[Gate]:
        """Return `nam` gates, numbered as in this table."""
        return [gate._replace(kind=self._kind(NAM[gate.kind])) for gate in gates]

    def _gate(self, use: NativeCall) -> Gate:
        gate_type, angle = use.gate()
        return Gate(self._kind(gate_type), (1, 0) if use.is_reversed else (0, 1)[: gate_type.arity], angle)

    def _matrix(self, gates: Sequence[Gate], width: int) -> np.ndarray:
        matrix = np.eye(1 << width, dtype=complex)
        for kind, wires, angle in gates:
            matrix = gate_matrix(self.types[kind], wires, width, angle) @ matrix
        return matrix

    def _price(self, name: str, qubits: Qubits) -> float:
        return self._device.calibration_of(name, qubits).noise + _GATE_PRICE

    def _entanglers(self, pair: Qubits) -> Iterator[tuple[two_qubit.TwoQubitSynthesiser, float]]:
        for is_reversed, qubits in ((False, pair), (True, pair[::-1])):
            for native in self._device.natives.get(qubits, ()):
                yield two_qubit.synthesiser_for(native, is_reversed), self._price(native.name, qubits)

    def _cx_word(self, pair: Qubits) -> tuple[two_qubit.Word, float]:
        """Return the word for a `cx`, and its price."""
        options = [(own.cx, two_qubit.uses_in(own.cx) * price) for own, price in self._entanglers(pair) if own.cx]
        if not options:
            raise InputError(f"the target has no entangling gate for the qubits {pair}")
        return min(options, key=lambda each: each[1])

    def _cx(self, pair: Qubits) -> list[Gate]:
        if pair not in self._known:
            self._known[pair] = self._gates(self._cx_word(pair)[0])
        return self._known[pair]

    def _block(self, block: tuple[Gate, ...], pair: Qubits) -> list[Gate] | None:
        """Return it spelt as a whole, if that is cheaper than one `cx` at a time."""
        entanglers = [each for each in self._entanglers(pair) if not each[0].is_like_cx]
        if not entanglers or not all(self._synthesiser(wire).is_continuous for wire in pair):
            return None
        matrix, limit = unitary(block, 2), sum(gate.kind == CX for gate in block) * self._cx_word(pair)[1]
        words = [(word, two_qubit.uses_in(word) * price) for own, price in entanglers if (word := own.word_for(block))]
        for word, price in sorted(words, key=lambda each: each[1]):
            if price < limit and distance(matrix, self._matrix(gates := self._gates(word), 2))[0] < TOLERANCE / 2:
                return gates
        return None

    def _gates(self, word: two_qubit.Word) -> list[Gate]:
        gates: list[Gate] = []
        pending = [np.eye(2, dtype=complex)] * 2
        for item in [*word, None]:
            if isinstance(item, two_qubit.Local):
                pending = [new @ old for new, old in zip(item, pending, strict=True)]
                continue
            gates += self._own(nam_word(pending[0], 0) + nam_word(pending[1], 1))
            gates += [] if item is None else [self._gate(item)]
            pending = [np.eye(2, dtype=complex)] * 2
        return gates

    def _synthesiser(self, wire: int) -> one_qubit.OneQubitSynthesiser:
        return one_qubit.synthesiser_for(self._device.natives.get((wire,), ()))

    def _prices(self, wire: int) -> dict[str, float]:
        return {each.name: self._price(each.name, (wire,)) for each in self._device.natives.get((wire,), ())}

    def _unbound(self, gate: Gate, before: np.ndarray, after: np.ndarray) -> list[Gate]:
        """Return it as one of the qubit's rotations, between gates that turn its axis."""
        [wire] = gate.wires
        synthesiser, prices = self._synthesiser(wire), self._prices(wire)

        def price(rotation: one_qubit.Rotation) -> float:
            words = (
                synthesiser.word(each, prices) for each in (rotation.frame @ before, after @ rotation.frame.conj().T)
            )
            return sum(prices[use.native.name] for word in (*words, [rotation.use]) for use in word or ())

        if not synthesiser.free_rotations:
            raise InputError(f"the target has no rotation on qubit {wire} that can take an unbound angle")
        rotation = min(synthesiser.free_rotations, key=price)
        name, angle = rotation.use.native.name, gate.angle if rotation.slope > 0 else -gate.angle
        numeric: list[Gate] = []
        if name in ROTATIONS:
            turned = [Gate(self._kind(rotation.use.gate()[0]), (wire,), angle)]
        else:
            turned = [Gate(self._kind(self._unbound_type(rotation, angle.variable)), (wire,))]
            numeric = self._own([Gate(RZ, (wire,), gate.angle._replace(variable=0))])
        return [
            *numeric,
            *self._own(nam_word(rotation.frame, wire)),
            *turned,
            *self._own(nam_word(rotation.frame.conj().T, wire)),
        ]

    def _unbound_type(self, rotation: one_qubit.Rotation, variable: int) -> GateType:
        """Return a type whose body has that very variable, which reading it again might round or join."""
        name, use = rotation.use.native.name, partial(rotation.use.with_param, rotation.parameter)
        gate_type = lowered_type(standard_operation(name, *use(Parameter("angle")).params), Variables())[0]
        body = tuple(
            gate._replace(angle=gate.angle._replace(variable=variable * gate.angle.variable)) for gate in gate_type.body
        )
        return replace(gate_type, body=body, params=use(join_parameter(0.0, self._variables.terms(variable))).params)

    def _run(self, run: list[Gate]) -> Iterator[Part]:
        # A qubit without continuous gates may have no short word for the whole, and takes it gate by gate.
        [wire] = run[0].wires
        prices = self._prices(wire)
        local = tuple(gate._replace(wires=(0,)) for gate in run)
        key = self._synthesiser(wire), tuple(sorted(prices, key=prices.__getitem__)), local
        if key not in self._known and (word := key[0].word(self._matrix(local, 1), prices)) is not None:
            self._known[key] = list(map(self._gate, word))
        options = [run] * all(can_run(self._device, self.types[gate.kind], gate) for gate in run)
        options += [_on(self._known[key], (wire,))] if key in self._known else []
        if options:
            yield run, min(options, key=lambda gates: sum(prices[self.types[gate.kind].name] for gate in gates))
        elif len(run) > 1:
            yield from (part for gate in run for part in self._run([gate]))
        else:
            name = self.types[run[0].kind].name
            what = f"a rotation by {run[0].angle.radians:g}" if name == "rz" else name
            raise InputError(f"the gates of the target's qubit {wire} cannot make {what}")


def _on(gates: Sequence[Gate], wires: Qubits) -> list[Gate]:
    return [gate._replace(wires=tuple(wires[port] for port in gate.wires)) for gate in gates]
