"""Translates a `nam` circuit into a gate set, as a substitution that can be checked part by part."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

from superopt.circuit.angles import Angle, Variables, format_radians
from superopt.circuit.circuit import Circuit, Substitution
from superopt.circuit.gates import CX, FENCE, NAM, RZ, Gate, GateType, X
from superopt.circuit.gateset import ANY_BASIS, GateSet
from superopt.errors import InputError
from superopt.translation.euler import FREE_RX, Step, exact_angle
from superopt.translation.lowering import lowered_type
from superopt.translation.recipes import Dressing, Word, recipes_for
from superopt.translation.runs import Run, RunSynthesiser, run_matrix
from superopt.translation.standard import STANDARD_GATES

# Choosing carries costs about a millisecond for each distinct run.
_MOST_RUNS_WITH_CARRIES = 1500


class UntranslatableError(InputError):
    def __init__(self, gate: Gate, gate_set: GateSet) -> None:
        angle = "an unbound angle" if gate.angle.variable else format_radians(gate.angle.radians)
        what = f"a rotation by {angle}" if gate.kind == RZ else NAM[gate.kind].name
        super().__init__(f"{what} cannot be written exactly in the gate set {gate_set.name}")


class _Joint(NamedTuple):
    """What stands between runs: `gates`, which equal `dressing`. Rotations about `axes` pass through it."""

    wires: tuple[int, ...]
    gates: Word
    dressing: Dressing
    axes: tuple[str | None, ...]


class Translator:
    """`prices` are those of the one-qubit gates by name. With `pairs`, native gates run only in those directions.

    If it `limits_rzz`, every `rzz` that it writes turns by 0 to pi/2.
    """

    def __init__(
        self,
        gate_set: GateSet,
        prices: Mapping[str, float],
        pairs: Collection[tuple[int, int]] | None = None,
        limits_rzz: bool = False,
    ) -> None:
        self.gate_set, self.pairs, self.limits_rzz = gate_set, pairs, limits_rzz
        self.recipes = recipes_for(gate_set)
        if "rx" in gate_set.unrestricted:
            prices = {**prices, FREE_RX: prices.get("rx", math.inf)}
        self._synthesiser = gate_set.euler and RunSynthesiser(gate_set.euler, lambda name: prices.get(name, math.inf))

    def translate(self, circuit: Circuit, carries: bool = True) -> Substitution:
        """Without `carries`, it is several times quicker and leaves more one-qubit gates."""
        joints, runs = self._split(circuit)
        types = {gate_type: kind for kind, gate_type in enumerate(self.gate_set.types)}
        spelt = [iter(each) for each in self._spell(runs, types, carries)]
        parts: list[tuple[Sequence[Gate], Sequence[Gate]]] = []

        # Long circuits repeat a few distinct parts.
        placed, joint_part = cache(_placed), cache(self._joint_part)

        def add_next_run(wire: int) -> None:
            old, new = next(spelt[wire])
            if old or new:
                parts.append((placed(old, (wire,)), placed(new, (wire,))))

        for joint in joints:
            for wire in joint.wires:
                add_next_run(wire)
            parts.append(joint_part(joint))
        for wire in range(circuit.width):
            add_next_run(wire)
        return Substitution.of(parts, circuit.width, list(types))

    def _joint_part(self, joint: _Joint) -> tuple[Sequence[Gate], Sequence[Gate]]:
        wires, gates, (native, before, after), _ = joint
        old = [*_undone(before, wires), *_placed(gates, wires), *_undone(after, wires)]
        return old, _placed(self._spell_gate(native) if len(wires) == 1 else [native], wires)

    def _split(self, circuit: Circuit) -> tuple[list[_Joint], list[list[Run]]]:
        joint_of = cache(self._joint)
        joints: list[_Joint] = []
        open_gates: list[list[Gate]] = [[] for _ in range(circuit.width)]
        # Per wire: the gates before each of its joints, that joint's number, and the wire's port there.
        closed: list[list[tuple[Word, int, int]]] = [[] for _ in range(circuit.width)]
        for gate in circuit:
            wires = gate.wires
            if len(wires) == 1 and not gate.angle.is_delicate:
                open_gates[wires[0]].append(Gate(gate.kind, (0,), gate.angle))
            elif not (gate.kind == CX and self.recipes.interaction and self._fuse(wires, joints, open_gates, closed)):
                for port, wire in enumerate(wires):
                    closed[wire].append((tuple(open_gates[wire]), len(joints), port))
                    open_gates[wire].clear()
                joints.append(joint_of(gate))
        runs: list[list[Run]] = []
        for entries, last in zip(closed, open_gates, strict=True):
            opening: Word = ()
            runs.append([])
            for gates, number, port in entries:
                joint = joints[number]
                runs[-1].append(Run(opening, gates, joint.dressing.before[port], joint.axes[port]))
                opening = joint.dressing.after[port]
            runs[-1].append(Run(opening, tuple(last), (), None))
        return [joint for joint in joints if joint.wires], runs

    def _joint(self, gate: Gate) -> _Joint:
        local = gate._replace(wires=tuple(range(len(gate.wires))))
        if gate.kind != CX:
            axes = (None, None) if gate.kind == FENCE else ("z",)
            return _Joint(gate.wires, (local,), Dressing(local, ((), ()), ((), ())), axes)
        dressing = self.recipes.cx(backwards=self.pairs is not None and gate.wires not in self.pairs)
        if dressing is None:
            raise UntranslatableError(gate, self.gate_set)
        return _Joint(gate.wires, (local,), self._in_range(dressing), ("z", "x"))

    def _in_range(self, dressing: Dressing) -> Dressing:
        """An `x` on either side of an `rzz` negates its angle, and a `z` on both wires adds pi."""
        gate, before, after = dressing
        if not self.limits_rzz or self.gate_set.types[gate.kind].name != "rzz":
            return dressing
        for is_negated, half_turns in product((False, True), (0, 1)):
            angle = -gate.angle if is_negated else gate.angle
            angle = angle._replace(eighths=(angle.eighths + 4 * half_turns) % 8)
            if 0 <= angle.radians <= math.pi / 2:
                break
        x, z = (Gate(X, (0,)),) * is_negated, (Gate(RZ, (0,), Angle(4)),) * half_turns
        return Dressing(gate._replace(angle=angle), (before[0] + x, before[1]), (x + z + after[0], z + after[1]))

    def _fuse(
        self,
        wires: tuple[int, ...],
        joints: list[_Joint],
        open_gates: list[list[Gate]],
        closed: list[list[tuple[Word, int, int]]],
    ) -> bool:
        """If this `cx` undoes the last with one `rz` between on the target, make the three one interaction."""
        control, target = wires
        if not closed[control] or any(gate.kind != RZ for gate in open_gates[control]):
            return False
        number, cx = closed[control][-1][1], Gate(CX, (0, 1))
        if joints[number][:2] != (wires, (cx,)):
            return False
        between, entries = open_gates[target], closed[target]
        # An unbound rz is a joint of its own.
        is_unbound = entries[-1][1] != number and entries[-2][1] == number and not between and not entries[-1][0]
        if is_unbound:
            between = list(joints[entries[-1][1]].gates)
        if [gate.kind for gate in between] != [RZ] or not (is_unbound or entries[-1][1] == number):
            return False
        if self.limits_rzz and between[0].angle.variable:
            return False
        if is_unbound:
            dropped = entries.pop()[1]
            joints[dropped] = joints[dropped]._replace(wires=())
        angle, dressing = between[0].angle, self.recipes.interaction
        assert dressing is not None
        dressing = self._in_range(dressing._replace(gate=dressing.gate._replace(angle=angle)))
        joints[number] = _Joint(wires, (cx, Gate(RZ, (1,), angle), cx), dressing, ("z", "z"))
        open_gates[target].clear()
        return True

    def _spell(self, runs: list[list[Run]], types: dict[GateType, int], carries: bool) -> list[list[tuple[Word, Word]]]:
        """Per wire and run, its `nam` gates and the native ones."""
        known: dict[Word, Word] = {}
        if not self._synthesiser:
            words = [[(*run.opening, *run.gates, *run.closing) for run in wire] for wire in runs]
            known = {
                word: tuple(each for gate in word for each in self._spell_gate(gate)) for wire in words for word in wire
            }
            return [[(word, known[word]) for word in wire] for wire in words]
        carries = carries and len({run for wire in runs for run in wire}) <= _MOST_RUNS_WITH_CARRIES
        syntheses = [self._synthesiser.along_wire(wire, carries) for wire in runs]
        for wire in syntheses:
            for gates, steps in wire:
                if gates not in known:
                    rests = [gate.angle.rest for gate in gates if gate.angle.rest]
                    known[gates] = tuple(self._native_gate(step, rests, types) for step in steps)
                    if self.gate_set.euler == ANY_BASIS and steps:
                        known[gates] = min(
                            self.recipes.constant_word(run_matrix(gates)) or known[gates], known[gates], key=len
                        )
        return [[(gates, known[gates]) for gates, _ in wire] for wire in syntheses]

    def _spell_gate(self, gate: Gate) -> Word:
        word = self.recipes.one_qubit(gate)
        if word is None:
            raise UntranslatableError(gate, self.gate_set)
        return word

    def _native_gate(self, step: Step, rests: list[float], types: dict[GateType, int]) -> Gate:
        name, params = step
        angles = [exact_angle(value, rests) for value in params]
        if len(angles) < 2:
            return Gate(self.gate_set.kind_of(name), (0,), *angles)
        gate_type, _ = lowered_type(STANDARD_GATES[name].base_class(*(each.radians for each in angles)), Variables())
        return Gate(types.setdefault(gate_type, len(types)), (0,))


def _placed(gates: Sequence[Gate], wires: tuple[int, ...]) -> list[Gate]:
    return [Gate(kind, tuple([wires[port] for port in ports]), angle) for kind, ports, angle in gates]


def _undone(words: tuple[Word, Word], wires: tuple[int, ...]) -> list[Gate]:
    return [
        Gate(kind, (wire,), angle._replace(eighths=-angle.eighths % 8))
        for word, wire in zip(words, wires, strict=False)
        for kind, _, angle in reversed(word)
    ]
