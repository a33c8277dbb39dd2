"""A chain of checks from the input to a circuit. Unless a certificate is wanted, only its last link is kept."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import pairwise, product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from superopt.checker.circuits.checks import (
    Comparison,
    by_frame,
    by_matrices,
    by_operator_norm,
    by_truth_tables,
    fence_wires,
    is_classical,
    rounding_per_turn,
)
from superopt.checker.circuits.parts import distinct_parts
from superopt.checker.circuits.path_sums import by_path_sums
from superopt.checker.circuits.stabilisers import have_same_outcomes, have_same_state
from superopt.checker.programs.nesting import most_turns, nested, runs_of_gates
from superopt.checker.programs.passing import by_passing, items_of
from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit, Hint, Substitution
from superopt.circuit.gadgets import Gadgets
from superopt.circuit.gates import FENCE
from superopt.circuit.promise import EXACT, Promise
from superopt.errors import ProofError
from superopt.formats.program import Program

if TYPE_CHECKING:
    from superopt.checker.operations.recipes import Built

# The widest parts that can be checked without the frame.
DENSE_WIDTH = 6
CLASSICAL_WIDTH = 16
_WIDEST_STUCK_SUM = 8

# A circuit is reached by the Clifford frame, and a program begins a leg.
Link = Circuit | Substitution | Gadgets | Program


class ProofLog(NamedTuple):
    """The links so far, from the last backward. Proofs that branch share what they have in common."""

    link: Link
    earlier: "ProofLog | None" = None

    def links(self) -> list[Link]:
        logs = [self]
        while logs[-1].earlier is not None:
            logs.append(logs[-1].earlier)
        return [log.link for log in reversed(logs)]


@dataclass(frozen=True)
class Proof:
    """A proof that its `program` is exp(i `phase`) times `circuit`, to within `error`, the sum of all rounding met.

    That is for one pass through loops of up to so many `turns`. Where the layouts change, a new leg begins from
    another program, and holds the `earlier` leg. Only `chain.py` joins the legs.

    `parts` counts those that were compared apart. A `log` grows if it is begun. The phase is worked out only if
    `finds_phase`, and `block_phases` has each control-flow block's share of it. A proof that is not `is_checked`
    believes every step. Only a `promise` lets a step be less than exact, and `approximation` sums their distances.
    If the input had operations, the first leg starts from the program that they were `built` into. Gadgets make
    another program too, and the leg then goes on from that, and holds the one that it was `widened` from.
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
    log: ProofLog | None = None
    threads: int = 1
    approximation: float = 0.0
    uses_stabilisers: bool = False
    promise: Promise = EXACT
    program: Program | None = None
    earlier: "Proof | None" = None
    turns: float = 1.0
    built: "Built | None" = None
    widened: Program | None = None
    passes_fences: bool = False

    @classmethod
    def of(cls, program: Program, promise: Promise = EXACT, finds_phase: bool = False, **settings: Any) -> "Proof":
        """Return the proof of no steps."""
        finds_phase &= promise.keeps_phase
        if finds_phase and any(fence.blocks for fence in program.fences):
            settings["block_numbers"] = program.block_numbers
        settings |= {"promise": promise, "program": program, "turns": most_turns(program)}
        return cls(program.circuit, program.variables, finds_phase, **settings)

    def continued(self, program: Program) -> "Proof":
        """Return a new leg, from a program that is claimed to do the same under its layouts.

        The errors so far count against the same bound. Nothing more may be assumed about the start or the end.
        """
        is_empty = self.has_no_steps and self.widened is None
        earlier, log = (self.earlier, self.log and self.log.earlier) if is_empty else (self, self.log)
        kept = (
            "is_checked",
            "threads",
            "error",
            "parts",
            "approximation",
            "uses_stabilisers",
            "built",
            "passes_fences",
        )
        settings = {"earlier": earlier, "log": self.log and ProofLog(program, log)}
        return Proof.of(
            program, Promise(self.promise.epsilon), True, **settings, **{each: vars(self)[each] for each in kept}
        )

    @property
    def has_no_steps(self) -> bool:
        return self.program is not None and self.circuit is self.program.circuit

    @property
    def first_leg(self) -> "Proof":
        return self if self.earlier is None else self.earlier.first_leg

    @property
    def start(self) -> Program:
        """The program of the first leg."""
        assert self.first_leg.program is not None
        return self.first_leg.program

    @cached_property
    def result(self) -> Program:
        """The program with the circuit that has been reached."""
        assert self.program is not None
        return (
            self.program if self.has_no_steps else self.program.rewritten(self.circuit, self.phase, self.block_phases)
        )

    @property
    def rounding_error(self) -> float:
        """The rounding met over all turns."""
        return self.error * self.turns

    @property
    def method(self) -> str:
        if not self.is_checked:
            return "none"
        steps = {"blocks": self.parts, "stabilisers": self.uses_stabilisers, "recipes": self.has_recipes}
        steps |= {"gadgets": self.first_leg.widened is not None, "fences": self.passes_fences}
        return "+".join(["clifford-frame", *(name for name, is_used in steps.items() if is_used)])

    @property
    def has_recipes(self) -> bool:
        return self.built is not None and any(self.built.uses)

    @property
    def approximation_error(self) -> float:
        """The approximation with the rounding met, once there is any."""
        return self.approximation and self.approximation + self.rounding_error

    def to(self, circuit: Circuit) -> "Proof":
        """Extend the proof by the Clifford frame."""
        if circuit is self.circuit or not self.is_checked:
            return replace(self, circuit=circuit)
        comparison = by_frame(self.circuit, circuit, self.variables, self.finds_phase)
        _require(comparison)
        phase, error = self.phase + comparison.phase, self.error + comparison.error
        phases, log = self._block_phases_at(circuit), self.log and ProofLog(circuit, self.log)
        return replace(self, circuit=circuit, phase=phase, error=error, block_phases=phases, log=log)

    def _block_phases_at(self, circuit: Circuit) -> Mapping[int, float]:
        """Return each block's phase there. Circuits that are equal whatever the fences do are equal by block."""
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
        if not self.is_checked and hint != Hint.APPROXIMATE:  # whose error must be known in any case
            return replace(proof, circuit=after)
        if hint == Hint.FENCES:
            return proof._through_fences(substitution)
        if hint in (Hint.FROM_ZERO, Hint.MEASURED):
            _require(Comparison(self._keeps_promise(before.to_nam()[0], after.to_nam()[0], hint)))
            log = proof.log and ProofLog(substitution, proof.log)
            return replace(proof, circuit=after, uses_stabilisers=True, log=log)
        bounds = np.ascontiguousarray(np.vstack([[0, 0], np.array(cuts, np.int64).reshape(-1, 2)]).T)
        if np.any(np.diff(bounds) < 0) or np.any(bounds < 0) or bounds[:, -1].tolist() != [len(before), len(after)]:
            raise ProofError("the parts of a substitution do not add up to the circuits")
        if hint == Hint.FRAME and self.block_numbers:  # a part may run through several blocks
            return proof.to(after)
        comparisons, numbers = self._compare_parts(substitution, bounds)
        phases, errors, have_changed = np.array(
            [(0, 0, 0) if each is None else (each.phase, each.error, 1) for each in comparisons] or [(0, 0, 0)], float
        ).T
        times = np.bincount(numbers, minlength=len(phases))
        if hint == Hint.APPROXIMATE:
            proof, errors = proof._approximated(substitution, bounds, errors[numbers]), 0 * errors
        return replace(
            proof,
            circuit=after,
            phase=proof.phase + float(times @ phases),
            error=proof.error + float(times @ errors),
            parts=proof.parts + int(times @ have_changed) * (hint != Hint.FRAME),
            block_phases=proof._block_phases_with(substitution, bounds, phases[numbers]),
            log=proof.log and ProofLog(substitution, proof.log),
        )

    def _through_fences(self, step: Substitution) -> "Proof":
        """Extend it from the step's start, given what the program's measurements, resets and blocks do."""
        before, after, program = step.before, step.after, self.program
        if program is None or not np.array_equal(fence_wires(before), fence_wires(after)):
            raise ProofError("a step has changed the fences")
        sides = [items_of(nested(replace(program, circuit=each))) for each in (before, after)]
        _require(comparison := by_passing(sides[0], sides[1], before.width, self.variables))
        phase, phases = self.phase, self.block_phases
        if self.finds_phase:  # a gate that was left out has a phase of its own on each outcome, which nothing can see
            bare = [each[each.gates["kind"] != FENCE] for each in (before, after)]
            phase += by_frame(bare[0], bare[1], self.variables, find_phase=True).phase
            with suppress(ProofError):
                phases = self._block_phases_at(after)
        log, error = self.log and ProofLog(step, self.log), self.error + comparison.error
        return replace(self, circuit=after, phase=phase, block_phases=phases, error=error, log=log, passes_fences=True)

    def with_gadgets(self, step: Gadgets) -> "Proof":
        """Extend it by the frame to the step's start, and from there to the program that its gadgets make."""
        from superopt.checker.gadgets import with_gadgets  # which few runs need

        proof = self.to(step.before)
        program, error = with_gadgets(proof.result, step, self.promise)
        has_blocks = self.finds_phase and any(fence.blocks for fence in program.fences)
        return replace(
            proof,
            circuit=program.circuit,
            program=program,
            widened=self.widened or self.program,
            phase=0.0,
            block_phases={},
            block_numbers=program.block_numbers if has_blocks else None,
            error=proof.error + error,
            log=proof.log and ProofLog(step, proof.log),
        )

    def _keeps_promise(self, before: Circuit, after: Circuit, hint: Hint) -> bool:
        roles, program = self.program.fence_roles() if self.program else [], self.program
        if hint == Hint.FROM_ZERO:
            zeros = self.promise.zeros(*(program.registers.qubits, program.ancillas) if program else (before.width,))
            return not self.promise.keeps_phase and have_same_state(before, after, roles, zeros)
        return self.promise.measured_only and have_same_outcomes(before, after, roles)

    def _approximated(self, step: Substitution, bounds: np.ndarray, distances: np.ndarray) -> "Proof":
        """Return it with each part's distance added, as often as the part may run."""
        if self.program is None or not self.promise.epsilon:
            raise ProofError("a step is approximate, where none may be")
        runs = np.ones(len(distances))
        for side, circuit in enumerate(step[:2]):
            parts = np.repeat(np.arange(len(runs)), np.diff(bounds[side]))
            np.maximum.at(runs, parts, runs_of_gates(self.program, circuit))
        proof = replace(self, approximation=self.approximation + float(distances[distances > 0] @ runs[distances > 0]))
        proof.check_error()
        return proof

    def check_error(self) -> None:
        if self.program is not None and self.turns > 1:
            gates = self.program.circuit.nam_size() + self.circuit.nam_size()
            if not self.error <= rounding_per_turn(gates, self.turns):
                raise ProofError(f"a loop makes the rounding errors add up to {self.rounding_error:.2g}")
        if not self.approximation_error <= self.promise.epsilon:
            raise ProofError(f"the errors add up to {self.approximation_error:.3g}, which is more than is allowed")

    def _block_phases_with(self, step: Substitution, bounds: np.ndarray, phases: np.ndarray) -> Mapping[int, float]:
        """Return the blocks' phases, with each part's added to the block of its first gate."""
        if self.block_numbers is None:
            return self.block_phases
        blocks, totals = (self.block_numbers(step.before), self.block_numbers(step.after)), dict(self.block_phases)
        for part in np.flatnonzero(phases).tolist():
            side = int(bounds[0, part] == bounds[0, part + 1])
            if (number := int(blocks[side][bounds[side, part]])) >= 0:
                totals[number] = totals.get(number, 0.0) + phases[part]
        return totals

    def _compare_parts(self, step: Substitution, bounds: np.ndarray) -> tuple[list[Comparison | None], np.ndarray]:
        """Return the comparisons, with None where both sides are the same; and per part, which is its own."""
        before, after, _, hint = step
        same_types = before.types == after.types[: len(before.types)]

        def compare(pair: tuple[Circuit, Circuit]) -> Comparison | None:
            old, new = pair
            if len(old) == len(new) and old.gates.tobytes() == new.gates.tobytes():  # noqa: SIM102
                if same_types or not old.gates["kind"].any():
                    return None
            if hint == Hint.BLOCKS:
                comparison = self._compare(old, new)
            elif hint == Hint.APPROXIMATE:
                has_matrices = old.width <= DENSE_WIDTH and not (old.is_opaque().any() or new.is_opaque().any())
                comparison = by_operator_norm(old, new) if has_matrices else Comparison(None)
            elif hint == Hint.FRAME:
                comparison = by_frame(old, new, self.variables if has_unknowns else Variables(), self.finds_phase)
            else:
                comparison = self._compare_paths(old, new, hint)
            _require(comparison)
            return comparison

        if hint in (Hint.BLOCKS, Hint.APPROXIMATE):
            pairs, numbers = distinct_parts(before, after, bounds)
            return list(map(compare, pairs)), numbers
        pairs = [(before[start[0] : end[0]], after[start[1] : end[1]]) for start, end in pairwise(bounds.T.tolist())]
        has_unknowns = bool(self.variables.unknowns())  # whose table is not for several threads to write
        if hint != Hint.FRAME or has_unknowns:
            return list(map(compare, pairs)), np.arange(len(pairs))
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(compare, pairs)), np.arange(len(pairs))

    def _compare_paths(self, old: Circuit, new: Circuit, hint: Hint) -> Comparison:
        wires = np.union1d(old.used_wires(), new.used_wires())
        (old, old_phase), (new, new_phase) = (each.on_wires(wires).to_nam() for each in (old, new))
        # Sums that stick may go through on the other circuit's paths, or from the other end.
        for way, order in product((1, -1) if hint == Hint.PATHS else (-1, 1), (1, -1)):
            pair = (old, new) if way > 0 else (old.inverse(), new.inverse())
            if (comparison := by_path_sums(pair[order < 0], pair[order > 0], self.variables)).equal:
                return replace(comparison, phase=old_phase - new_phase + comparison.phase * way * order)
        if len(wires) > _WIDEST_STUCK_SUM or old.is_opaque().any() or new.is_opaque().any():
            return comparison
        comparison = by_matrices(old, new)
        return replace(comparison, phase=old_phase - new_phase + comparison.phase)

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


def _require(comparison: Comparison) -> None:
    if not comparison.equal:
        raise ProofError("the result could not be proved equal to the input, so it was not written")
