"""An immutable circuit: one array of gates, in an order in which they can run."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from superopt.circuit.angles import EIGHTH, Angle
from superopt.circuit.gate_arrays import count_letters, instantiated, letters_of, rewire, wires_in
from superopt.circuit.gates import ANY_ANGLE, FENCE, NAM, PORTS, SLOTS, Gate, GateType
from superopt.circuit.repeats import distinct_rows

# These mirror the structs in core.pxd. Unused ports hold -1.
ANGLE = np.dtype([("eighths", "i4"), ("variable", "i4"), ("rest", "f8")])
GATE = np.dtype([("kind", "i4"), ("arity", "i4"), ("wires", "i4", (PORTS,)), ("angle", ANGLE)])
_BYTES = np.dtype((np.void, GATE.itemsize))


def gate_array(gates: Iterable[Gate]) -> np.ndarray:
    # Long circuits repeat a few distinct gates, and converting each of those once is far quicker.
    distinct: dict[Gate, int] = {}
    picks = np.fromiter((distinct.setdefault(gate, len(distinct)) for gate in gates), np.intp)
    rows = [(kind, len(wires), (*wires, -1, -1, -1)[:PORTS], tuple(angle)) for kind, wires, angle in distinct]
    return take(np.array(rows, GATE), picks)


def take(gates: np.ndarray, selection: np.ndarray | slice) -> np.ndarray:
    """Return `gates[selection]`, contiguous. NumPy copies plain bytes much faster than records."""
    return np.ascontiguousarray(gates.view(_BYTES)[selection]).view(GATE)


def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([part.view(_BYTES) for part in parts] or [np.empty(0, _BYTES)]).view(GATE)


def rewired(gates: np.ndarray, wire_map: np.ndarray) -> np.ndarray:
    moved = joined([gates])
    rewire(moved, wire_map)
    return moved


class _Columns:
    """A table of types as arrays. Circuits share their tables, and the columns of the last few are kept."""

    _recent: "dict[int, _Columns]" = {}

    def __init__(self, types: tuple[GateType, ...]) -> None:
        self._types = types  # which keeps its identity from being used again
        self.bodies = gate_array(gate for each in types for gate in each.body)
        self.lengths = np.array([len(each.body) for each in types], np.int32)
        self.turning = np.array([-1 if each.turning is None else each.turning for each in types], np.int32)
        self.phases = np.array([each.phase for each in types])
        self.is_opaque = np.array(
            [any(gate.kind == FENCE or gate.angle.variable for gate in each.body) for each in types]
        )

    @classmethod
    def of(cls, types: tuple[GateType, ...]) -> "_Columns":
        if (columns := cls._recent.get(id(types))) is None:
            columns = cls(types)
            cls._recent = dict([*cls._recent.items(), (id(types), columns)][-8:])
        return columns


@dataclass(frozen=True, eq=False)
class Circuit:
    """Gates on `width` wires. A gate's `kind` is an index into `types`.

    The array is contiguous, in running order, and never written to once a circuit holds it, so circuits share arrays
    freely. A gate's wires are distinct and below `width`.
    """

    gates: np.ndarray
    width: int
    types: tuple[GateType, ...] = NAM

    @classmethod
    def of(cls, gates: Iterable[Gate], width: int, types: tuple[GateType, ...] = NAM) -> "Circuit":
        return cls(gate_array(gates), width, types)

    def __len__(self) -> int:
        return len(self.gates)

    def __iter__(self) -> Iterator[Gate]:
        gates, picks = self.distinct()
        return map(gates.__getitem__, picks.tolist())

    def distinct(self) -> tuple[list[Gate], np.ndarray]:
        """Return the gates that differ, and per gate, which of those it is."""
        picks, firsts = distinct_rows(self.gates)
        rows = take(self.gates, firsts)
        columns = (rows[name].tolist() for name in ("kind", "arity", "wires", "angle"))
        return [
            Gate(kind, tuple(wires[:arity]), Angle(*angle)) for kind, arity, wires, angle in zip(*columns, strict=True)
        ], picks

    def __getitem__(self, selection: np.ndarray | slice) -> "Circuit":
        return self.with_gates(take(self.gates, selection))

    def with_gates(self, gates: np.ndarray) -> "Circuit":
        return Circuit(gates, self.width, self.types)

    @property
    def is_nam(self) -> bool:
        return self.types == NAM

    def slots(self) -> np.ndarray:
        """Return, per gate, its angle in eighths of a turn, or ANY_ANGLE."""
        return self.letters() % SLOTS

    def radians(self) -> np.ndarray:
        """Return, per gate, `Angle.radians`."""
        eighths, rest = self.gates["angle"]["eighths"], self.gates["angle"]["rest"]
        total = (eighths - 8 * (eighths > 4)) * EIGHTH + rest
        return np.where((eighths != 0) & (np.abs(total) > np.pi), total - np.rint(total / math.tau) * math.tau, total)

    def is_named(self, name: str) -> np.ndarray:
        return np.array([each.name == name for each in self.types])[self.gates["kind"]]

    def letters(self) -> np.ndarray:
        """Return, per gate, the number by which patterns and costs know its type and angle."""
        return letters_of(self.gates)

    @cached_property
    def letter_counts(self) -> np.ndarray:
        """How many gates there are, by kind and slot."""
        return count_letters(self.gates, len(self.types))

    def counts(self) -> dict[str, int]:
        totals: Counter[str] = Counter()
        for kind, count in enumerate(self.letter_counts.sum(axis=1).tolist()):
            if count and kind != FENCE:
                totals[self.types[kind].name] += count
        return dict(sorted(totals.items()))

    def rotation_count(self) -> int:
        """Return how many rotations of a `nam` circuit are not Clifford."""
        return self.t_count() + int(self.letter_counts[:, ANY_ANGLE].sum())

    def t_count(self) -> int:
        """Return how many rotations of a `nam` circuit are by odd multiples of pi/4."""
        return int(self.letter_counts[:, 1::2].sum())

    def used_wires(self) -> np.ndarray:
        return wires_in(self.gates, self.width)

    def on_wires(self, wires: np.ndarray) -> "Circuit":
        """Return the same gates with `wires`, which must hold all that they use, renumbered from 0."""
        wire_map = np.full(self.width, -1, np.int32)
        wire_map[wires] = np.arange(len(wires))
        return Circuit(rewired(self.gates, wire_map), len(wires), self.types)

    def inverse(self) -> "Circuit":
        """Return the inverse of a `nam` circuit."""
        gates = joined([self.gates[::-1]])
        angle = gates["angle"]
        angle["eighths"], angle["variable"], angle["rest"] = (
            -angle["eighths"] % 8,
            -angle["variable"],
            0.0 - angle["rest"],
        )
        return self.with_gates(gates)

    def without_idle_gates(self) -> "Circuit":
        """Return it without rotations by zero, and gates that are nothing at all."""
        columns = _Columns.of(self.types)
        is_idle = np.zeros((len(self.types), SLOTS), bool)
        is_idle[:, 0] = (columns.turning >= 0) | (columns.lengths == 0)
        return self[~is_idle.ravel()[self.letters()]] if self.letter_counts[is_idle].any() else self

    def nam_lengths(self) -> np.ndarray:
        return _Columns.of(self.types).lengths[self.gates["kind"]]

    def nam_size(self) -> int:
        return int(self.letter_counts.sum(axis=1) @ _Columns.of(self.types).lengths)

    def is_opaque(self) -> np.ndarray:
        """Return, per gate, whether it lacks a matrix: a fence, or a gate with an unbound parameter."""
        return _Columns.of(self.types).is_opaque[self.gates["kind"]] | (self.gates["angle"]["variable"] != 0)

    def to_nam(self) -> tuple["Circuit", float]:
        """Return the `nam` form, and the phase by which this circuit exceeds it."""
        if self.is_nam:
            return self, 0.0
        columns, kinds = _Columns.of(self.types), self.gates["kind"]
        gates = instantiated(columns.bodies, columns.lengths, kinds, self.gates, columns.turning)
        return Circuit(gates, self.width), float(columns.phases[kinds].sum())


class Hint(Enum):
    """How a substitution's parts can be checked: as small `BLOCKS`, or as long ones that the `FRAME` follows.

    Or else their `h` gates correspond, and their path sums reduce from the start or the end; or the wholes are alike
    given what their `FENCES` do. The last three need a promise: parts are `APPROXIMATE`, or the wholes are alike only
    `FROM_ZERO`, or only as `MEASURED`.
    """

    BLOCKS = "blocks"
    FRAME = "stretches"
    PATHS = "paths"
    PATHS_BACKWARD = "paths-backward"
    FENCES = "fences"
    APPROXIMATE = "approximate"
    FROM_ZERO = "from-zero"
    MEASURED = "measured"


class Substitution(NamedTuple):
    """A claim that two circuits are equal part by part. `cuts` gives where each part ends in both.

    The `hint` says how the parts can be checked; a wrong one only makes the check fail.
    """

    before: Circuit
    after: Circuit
    cuts: Sequence[tuple[int, int]] | np.ndarray
    hint: Hint = Hint.BLOCKS

    @classmethod
    def of(
        cls,
        parts: Iterable[tuple[Sequence[Gate], Sequence[Gate]]],
        width: int,
        types: Sequence[GateType] = NAM,
    ) -> "Substitution":
        """Return one from pairs of `nam` gates and what replaces them, in `types`."""
        before: list[Gate] = []
        after: list[Gate] = []
        cuts = []
        for old, new in parts:
            before += old
            after += new
            cuts.append((len(before), len(after)))
        return cls(Circuit.of(before, width), Circuit.of(after, width, tuple(types)), cuts)

    @classmethod
    def chained(cls, parts: Sequence["Substitution"], hint: Hint) -> "Substitution":
        """Return them one after another. All have the same width and types."""
        cuts = [(0, 0)]
        for part in parts:
            old, new = cuts[-1]
            cuts += [(old + old_end, new + new_end) for old_end, new_end in part.cuts]
        return cls(in_turn([part.before for part in parts]), in_turn([part.after for part in parts]), cuts[1:], hint)

    @classmethod
    def whole(cls, before: Circuit, after: Circuit, hint: Hint = Hint.BLOCKS) -> "Substitution":
        return cls(before, after, [(len(before), len(after))], hint)


def in_turn(circuits: Sequence[Circuit]) -> Circuit:
    """Return them one after another. There is at least one, and all have the same width and types."""
    return circuits[0].with_gates(joined([each.gates for each in circuits]))
