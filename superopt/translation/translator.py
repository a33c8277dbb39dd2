"""Translates a `nam` circuit into a gate set, as a substitution that can be checked part by part."""

import math
from collections.abc import Callable, Collection, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from superopt.circuit.angles import Angle, Variables, format_radians
from superopt.circuit.circuit import Circuit, Substitution, gate_array, joined, take
from superopt.circuit.gate_arrays import instantiated
from superopt.circuit.gates import CX, FENCE, NAM, RZ, Gate, GateType, X
from superopt.circuit.gateset import ANY_BASIS, GateSet
from superopt.circuit.run_prices import RunPrices
from superopt.circuit.scans import interactions
from superopt.errors import InputError
from superopt.translation.euler import FREE_RX, Step, exact_angle
from superopt.translation.lowering import lowered_type
from superopt.translation.run_classes import Port, run_prices
from superopt.translation.runs import Run, RunSynthesiser, run_matrix
from superopt.translation.spellings import Dressing, Word, spellings_for
from superopt.translation.splitting import runs_between
from superopt.translation.standard import standard_operation

# Choosing carries costs about a millisecond for each distinct run.
_MOST_RUNS_WITH_CARRIES = 1500
_INTERACTION = len(NAM)


class UntranslatableError(InputError):
    def __init__(self, gate: Gate, gate_set: GateSet) -> None:
        angle = "an unbound angle" if gate.angle.variable else format_radians(gate.angle.radians)
        what = f"a rotation by {angle}" if gate.kind == RZ else NAM[gate.kind].name
        super().__init__(f"{what} cannot be written exactly in the gate set {gate_set.name}")
        self.gate = gate


class _Boundary(NamedTuple):
    """What stands between runs: `gates`, which equal `dressing`. Rotations about `axes` pass through it."""

    gates: Word
    dressing: Dressing
    axes: tuple[str | None, ...]


class Translator:
    """Translates with these `prices` of one-qubit gates. With `pairs`, native gates run only in those directions.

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
        self.spellings = spellings_for(gate_set)
        if "rx" in gate_set.unrestricted:
            prices = {**prices, FREE_RX: prices.get("rx", math.inf)}
        self._synthesiser = gate_set.euler and RunSynthesiser(gate_set.euler, lambda name: prices.get(name, math.inf))

    def translate(self, circuit: Circuit, carries: bool = True, is_staggered: bool = False) -> Substitution:
        """Translate it. Without `carries` it is several times quicker, and leaves more one-qubit gates."""
        gates = self._fused(circuit)
        shapes, numbers = self._shapes(gates, circuit.width)
        boundaries = {
            number: self._boundary(*shape, is_staggered)
            for number, shape in enumerate(shapes)
            if _is_boundary(shape[0])
        }
        is_boundary = np.array([number in boundaries for number in range(len(shapes))], bool)
        wire_runs = runs_between(gates, numbers, is_boundary, circuit.width)

        def run(opening: int, inner: list[int], closing: int) -> Run:
            first, last = boundaries.get(opening >> 1), boundaries.get(closing >> 1)
            return Run(
                first.dressing.after[opening & 1] if first else (),
                tuple([shapes[port >> 1][0] for port in inner]),
                last.dressing.before[closing & 1] if last else (),
                last.axes[closing & 1] if last else None,
            )

        types = {gate_type: kind for kind, gate_type in enumerate(self.gate_set.types)}
        runs = [run(ports[0], ports[1:-1], ports[-1]) for ports in wire_runs.distinct]
        spelt, picks = self._spell(runs, wire_runs.sequence, types, carries)
        parts = [
            *(self._boundary_part(boundaries[k]) if k in boundaries else ((), ()) for k in range(len(shapes))),
            *spelt,
        ]
        picks = np.append(numbers[is_boundary[numbers]], picks + len(shapes))[wire_runs.order]
        sides, lengths = [], np.array([[len(old), len(new)] for old, new in parts], np.int64).reshape(-1, 2)
        for side, table in enumerate((NAM, tuple(types))):
            stamps = gate_array(gate for part in parts for gate in part[side])
            sides.append(Circuit(instantiated(stamps, lengths[:, side], picks, wire_runs.places), circuit.width, table))
        return Substitution(sides[0], sides[1], np.cumsum(lengths[picks[lengths.sum(axis=1)[picks] > 0]], axis=0))

    def run_prices(self, price: Callable[[str], float]) -> RunPrices:
        """Return a quick way to tell what a translation will cost, given the `price` of each gate by its name.

        The set must have an Euler basis.
        """
        assert self._synthesiser
        unbound = self.spellings.one_qubit(Gate(RZ, (0,), Angle(rest=1.0))) or ()
        ports = [Port(), Port(sum(price(self.gate_set.types[gate.kind].name) for gate in unbound), axis="z")]
        for dressing, axes in (self.spellings.cx(), "zx"), (self.spellings.interaction, "zz"):
            if dressing is not None:
                own = price(self.gate_set.types[dressing.gate.kind].name) / 2
                ports += map(Port, (own, own), dressing.before, dressing.after, axes)
        return run_prices(ports, self._synthesiser, price)

    def _fused(self, circuit: Circuit) -> np.ndarray:
        """Return its gates, with each `cx`, `rz`, `cx` as one of its own kind if the set has an interaction."""
        if not self.spellings.interaction:
            return circuit.gates
        rows = interactions(circuit)
        if self.limits_rzz:
            rows = rows[circuit.gates["angle"]["variable"][rows[:, 1]] == 0]
        gates, stays = joined([circuit.gates]), np.ones(len(circuit), bool)
        gates["kind"][rows[:, 0]], gates["angle"][rows[:, 0]] = _INTERACTION, gates["angle"][rows[:, 1]]
        stays[rows[:, 1:]] = False
        return take(gates, stays)

    def _shapes(self, gates: np.ndarray, width: int) -> tuple[list[tuple[Gate, bool]], np.ndarray]:
        """Return the distinct gates on their own ports, with whether they run against the pairs; and each gate's."""
        placed, picks = Circuit(gates, width).distinct()
        shapes: dict[tuple[Gate, bool], int] = {}
        numbers = []
        for kind, wires, angle in placed:
            is_backward = kind == CX and self.pairs is not None and wires not in self.pairs
            numbers.append(shapes.setdefault((Gate(kind, (0, 1)[: len(wires)], angle), is_backward), len(shapes)))
        return list(shapes), np.array(numbers, np.int32)[picks]

    def _boundary_part(self, boundary: _Boundary) -> tuple[Word, Word]:
        gates, (native, before, after), _ = boundary
        new = self._spell_gate(native) if len(native.wires) == 1 else (native,)
        return (*_undone(before), *gates, *_undone(after)), new

    def _boundary(self, gate: Gate, is_backward: bool, is_staggered: bool) -> _Boundary:
        if gate.kind == _INTERACTION:
            dressing, cx = self.spellings.interaction, Gate(CX, (0, 1))
            assert dressing is not None
            dressing = dressing._replace(gate=dressing.gate._replace(angle=gate.angle))
            return _Boundary((cx, Gate(RZ, (1,), gate.angle), cx), self._in_range(dressing), ("z", "z"))
        if gate.kind != CX:
            return _Boundary(
                (gate,), Dressing(gate, ((), ()), ((), ())), (None, None) if gate.kind == FENCE else ("z",)
            )
        dressing = self.spellings.cx(is_backward, is_staggered)
        if dressing is None:
            raise UntranslatableError(gate, self.gate_set)
        return _Boundary((gate,), self._in_range(dressing), ("z", "x"))

    def _in_range(self, dressing: Dressing) -> Dressing:
        """Return it with `rzz` in range. An `x` on either side negates the angle, and a `z` on both wires adds pi."""
        gate, before, after = dressing
        if not self.limits_rzz or self.gate_set.types[gate.kind].name != "rzz":
            return dressing
        for is_negated, half_turns in product((False, True), (0, 1)):
            angle = -gate.angle if is_negated else gate.angle
            angle = angle._replace(eighths=(angle.eighths + 4 * half_turns) % 8)
            if abs(angle.radians) > math.pi:  # a bare `rest` keeps its whole turns
                angle = Angle(rest=math.remainder(angle.rest, math.tau))
            if 0 <= angle.radians <= math.pi / 2:
                break
        x, z = (Gate(X, (0,)),) * is_negated, (Gate(RZ, (0,), Angle(4)),) * half_turns
        return Dressing(gate._replace(angle=angle), (before[0] + x, before[1]), (x + z + after[0], z + after[1]))

    def _spell(
        self, runs: list[Run], sequence: np.ndarray, types: dict[GateType, int], carries: bool
    ) -> tuple[list[tuple[Word, Word]], np.ndarray]:
        """Return pairs of `nam` gates and native ones, and which pair each run of the sequence is."""
        if not self._synthesiser:
            words = [(*run.opening, *run.gates, *run.closing) for run in runs]
            return [(word, tuple(each for gate in word for each in self._spell_gate(gate))) for word in words], sequence
        if carries and len(runs) <= _MOST_RUNS_WITH_CARRIES:
            syntheses, sequence = self._synthesiser.in_turn(runs, sequence.tolist())
        else:
            syntheses = list(map(self._synthesiser.alone, runs))
        known: dict[Word, Word] = {}
        for gates, steps in syntheses:
            if gates not in known:
                rests = [gate.angle.rest for gate in gates if gate.angle.rest]
                known[gates] = tuple(self._native_gate(step, rests, types) for step in steps)
                if self.gate_set.euler == ANY_BASIS and steps:
                    known[gates] = min(
                        self.spellings.constant_word(run_matrix(gates)) or known[gates], known[gates], key=len
                    )
        return [(gates, known[gates]) for gates, _ in syntheses], sequence

    def _spell_gate(self, gate: Gate) -> Word:
        word = self.spellings.one_qubit(gate)
        if word is None:
            raise UntranslatableError(gate, self.gate_set)
        return word

    def _native_gate(self, step: Step, rests: list[float], types: dict[GateType, int]) -> Gate:
        name, params = step
        angles = [exact_angle(value, rests) for value in params]
        if len(angles) < 2:
            return Gate(self.gate_set.kind_of(name), (0,), *angles)
        gate_type, _ = lowered_type(standard_operation(name, *(each.radians for each in angles)), Variables())
        return Gate(types.setdefault(gate_type, len(types)), (0,))


def _is_boundary(gate: Gate) -> bool:
    return len(gate.wires) > 1 or gate.angle.is_delicate


def _undone(words: tuple[Word, Word]) -> list[Gate]:
    return [
        Gate(kind, (port,), angle._replace(eighths=-angle.eighths % 8))
        for port, word in enumerate(words)
        for kind, _, angle in reversed(word)
    ]
