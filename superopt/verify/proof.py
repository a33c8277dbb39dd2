"""A chain of checks from the input to a circuit. Unless a certificate is wanted, only its last link is kept."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from superopt.circuit.angles import Variables
from superopt.circuit.circuit import GATE, Circuit, Hint, Substitution
from superopt.circuit.gates import FENCE, Gate
from superopt.errors import ProofError
from superopt.verify.checks import Comparison, by_frame, by_matrices, by_truth_tables, is_classical
from superopt.verify.pathsums import by_path_sums

# The widest parts that can be checked without the frame.
DENSE_WIDTH = 6
CLASSICAL_WIDTH = 16

Part = tuple[Gate, ...]
# A circuit is reached by the Clifford frame.
Link = Circuit | Substitution


class Trail(NamedTuple):
    """The links so far, from the last backward. Proofs that branch share what they have in common."""

    link: Link
    earlier: "Trail | None" = None

    def links(self) -> list[Link]:
        trails = [self]
        while trails[-1].earlier is not None:
            trails.append(trails[-1].earlier)
        return [trail.link for trail in reversed(trails)]


@dataclass(frozen=True)
class Proof:
    """The input is exp(i `phase`) times `circuit`, to within `error`, the sum of all rounding met.

    `parts` counts the pieces that were compared apart. A `trail` grows if it is begun. The phase is worked out only
    if `finds_phase`. A proof that is not `is_checked` believes every step. Given `block_numbers`, which says for each
    gate what block of the program holds it, `block_phases` has each block's share of the phase.
    """

    circuit: Circuit
    variables: Variables
    finds_phase: bool = False
    is_checked: bool = True
    phase: float = 0.0
    error: float = 0.0
    parts: int = 0
    block_numbers: Callable[[Circuit], np.ndarray] | None = None
    block_phases: Mapping[int, float] = field(default_factory=dict)
    trail: Trail | None = None

    @property
    def method(self) -> str:
        if not self.is_checked:
            return "none"
        return "clifford-frame+blocks" if self.parts else "clifford-frame"

    def to(self, circuit: Circuit) -> "Proof":
        """Extend the proof by the Clifford frame."""
        if circuit is self.circuit or not self.is_checked:
            return replace(self, circuit=circuit)
        comparison = by_frame(self.circuit, circuit, self.variables, self.finds_phase)
        _require(comparison)
        phase, error = self.phase + comparison.phase, self.error + comparison.error
        phases, trail = self._block_phases_at(circuit), self.trail and Trail(circuit, self.trail)
        return replace(self, circuit=circuit, phase=phase, error=error, block_phases=phases, trail=trail)

    def _block_phases_at(self, circuit: Circuit) -> Mapping[int, float]:
        """Circuits that are equal whatever the fences do are equal block by block, and also with no fences."""
        if self.block_numbers is None:
            return self.block_phases
        old, new = (_by_block(each, self.block_numbers(each)) for each in (self.circuit, circuit))
        phases = dict(self.block_phases)
        for number in old.keys() | new.keys():
            pair = old.get(number, self.circuit[:0]), new.get(number, circuit[:0])
            comparison = by_frame(*pair, self.variables, find_phase=True)
            _require(comparison)
            phases[number] = phases.get(number, 0.0) + comparison.phase
        return phases

    def along(self, substitutions: Iterable[Substitution]) -> "Proof":
        return reduce(Proof.through, substitutions, self)

    def through(self, substitution: Substitution) -> "Proof":
        """Extend it by the frame to the substitution's start, and from there part by part."""
        before, after, cuts, hint = substitution
        proof = self.to(before)
        if not self.is_checked:
            return replace(proof, circuit=after)
        is_in_order = all(start[0] <= end[0] and start[1] <= end[1] for start, end in pairwise([(0, 0), *cuts]))
        if not is_in_order or (cuts[-1] if cuts else (0, 0)) != (len(before), len(after)):
            raise ProofError("the parts of a substitution do not add up to the circuits")
        phase, error, parts = proof.phase, proof.error, proof.parts
        block_phases = dict(proof.block_phases)
        blocks = self.block_numbers and (self.block_numbers(before), self.block_numbers(after))
        old_bytes, new_bytes, size = before.gates.tobytes(), after.gates.tobytes(), GATE.itemsize
        same_types = before.types == after.types[: len(before.types)]

        @cache
        def compare_renumbered(old: Part, new: Part, width: int) -> Comparison:
            pair = (Circuit.of(old, width, before.types), Circuit.of(new, width, after.types))
            comparison = self._compare(*(each.with_used_types() for each in pair))
            _require(comparison)
            return comparison

        @cache
        def compare(old_data: bytes, new_data: bytes) -> Comparison | None:
            """None if the parts are the same."""
            old, new = (
                circuit.with_gates(np.frombuffer(data, GATE))
                for circuit, data in ((before, old_data), (after, new_data))
            )
            if old_data == new_data and (same_types or not old.gates["kind"].any()):
                return None
            if hint != Hint.BLOCKS:
                return self._compare_paths(old, new, hint)
            local: dict[int, int] = {}
            return compare_renumbered(_renumbered(old, local), _renumbered(new, local), len(local))

        for (old_start, new_start), (old_end, new_end) in pairwise([(0, 0), *cuts]):
            old, new = old_bytes[size * old_start : size * old_end], new_bytes[size * new_start : size * new_end]
            if (comparison := compare(old, new)) is None:
                continue
            phase, error, parts = phase + comparison.phase, error + comparison.error, parts + 1
            if blocks and (number := int(blocks[0][old_start] if old else blocks[1][new_start])) >= 0:
                block_phases[number] = block_phases.get(number, 0.0) + comparison.phase
        trail = proof.trail and Trail(substitution, proof.trail)
        return replace(
            proof, circuit=after, phase=phase, error=error, parts=parts, block_phases=block_phases, trail=trail
        )

    def _compare_paths(self, old: Circuit, new: Circuit, hint: Hint) -> Comparison:
        wires = np.union1d(old.used_wires(), new.used_wires())
        (old, old_phase), (new, new_phase) = (each.on_wires(wires).to_nam() for each in (old, new))
        pair = (old, new) if hint == Hint.PATHS else (old.inverse(), new.inverse())
        comparison = by_path_sums(*pair, self.variables)
        _require(comparison)
        return replace(comparison, phase=old_phase - new_phase + comparison.phase * (1 if hint == Hint.PATHS else -1))

    def _compare(self, old: Circuit, new: Circuit) -> Comparison:
        if np.any(old.is_opaque()) or np.any(new.is_opaque()):
            # The fences of a part are numbered from its start, which is sound because both sides have the same.
            return by_frame(old, new, self.variables, self.finds_phase)
        if 2 < old.width <= CLASSICAL_WIDTH and is_classical(old) and is_classical(new):
            return by_truth_tables(old, new)
        if old.width <= DENSE_WIDTH:
            return by_matrices(old, new)
        return by_frame(old, new, self.variables, self.finds_phase)


def _by_block(circuit: Circuit, numbers: np.ndarray) -> dict[int, Circuit]:
    rows = np.flatnonzero((numbers >= 0) & (circuit.gates["kind"] != FENCE))
    rows = rows[np.argsort(numbers[rows], kind="stable")]
    blocks, starts = np.unique(numbers[rows], return_index=True)
    return {number: circuit[own] for number, own in zip(blocks.tolist(), np.split(rows, starts[1:]), strict=False)}


def _renumbered(gates: Circuit, local: dict[int, int]) -> Part:
    return tuple(
        Gate(kind, tuple([local.setdefault(wire, len(local)) for wire in wires]), angle) for kind, wires, angle in gates
    )


def _require(comparison: Comparison) -> None:
    if not comparison.equal:
        raise ProofError("the result could not be proved equal to the input, so it was not written")
