"""Takes what a weaker promise allows off a `nam` circuit. It is done before the search, and again after."""

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from superopt.circuit.circuit import Hint, Substitution, in_turn
from superopt.circuit.costs import CostTable
from superopt.circuit.gates import FENCE
from superopt.rewriting.engine import Site
from superopt.search.clock import Share
from superopt.search.first_pass import after_first_pass
from superopt.search.moves.triples import SHAPE, Blocks
from superopt.search.net import Net
from superopt.search.regions import cut
from superopt.search.start import Proved
from superopt.synthesis.approximations import MARGIN, with_snapped_rotations
from superopt.synthesis.endings import with_shorter_readout, without_unseen_gates
from superopt.synthesis.starts import with_prepared_state, without_idle_start
from superopt.verify.proof import Licence, Proof

# The share of the error that is left for the rounding of later steps.
_KEPT_BACK = 1e-3
_MOST_ROUNDS = 500
# Tries at a Clifford circuit on ten wires, for each unit of work that is left; and at most.
_TRY_WORK, _MOST_TRIES = 100_000, 40
# Blocks that cost little error go first: each sweep allows one of them so much of what is left.
_SWEEPS = (1 / 16, 1 / 4, 1 / 2, 1, 1, 1)
_BLOCK_WORK, _LARGEST_TO_FIT = 100_000, 50_000


def spare_error(proof: Proof, share: float = 1.0) -> float:
    """What is left of that share of the error which its promise allows."""
    return proof.promise.epsilon * share * (1 - _KEPT_BACK) - proof.approximation - 4 * proof.rounding_error


@dataclass
class Concessions:
    """Only `error_share` of the promise's error may be spent. If it `is_coupled`, no new pairs may be joined."""

    licence: Licence
    costs: CostTable
    is_coupled: bool
    error_share: float
    net: Net
    generator: random.Random

    def taken(self, start: Proved, time: Share) -> Proved:
        """One round is made in any case. A round can lay bare more, so others follow while they gain."""
        best = current = start
        for number in range(_MOST_ROUNDS):
            before = current
            for make_step in self._steps(time):
                step = make_step(current)
                if step and (proof := self.net.attempt(current[1].through, step)):
                    current = after_first_pass((step.after.without_idle_gates(), proof), number, self.net)
            if self.costs.of(current[0]) < self.costs.of(best[0]) or current[1].approximation > best[1].approximation:
                best = current
            elif number or current is before:
                break
            if time.reason_to_abandon():
                break
        return best

    def _steps(self, time: Share) -> Iterator[Callable[[Proved], Substitution | None]]:
        promise, seed = self.licence.promise, self.generator.getrandbits(32)
        tries = int(min(time.work_left(1) / _TRY_WORK, _MOST_TRIES))
        if promise.from_zero:
            yield lambda proved: without_idle_start(proved[0], self._roles)
        if promise.measured_only:
            yield lambda proved: without_unseen_gates(proved[0], self._roles)
        if promise.from_zero and not self.is_coupled:
            yield lambda proved: with_prepared_state(proved[0], self._roles, seed, tries)
        if promise.measured_only and not self.is_coupled:
            yield lambda proved: with_shorter_readout(proved[0], self._roles, seed, tries)
        if promise.epsilon:
            repetitions = self.licence.program.repetitions
            yield lambda proved: with_snapped_rotations(
                proved[0], spare_error(proved[1], self.error_share), repetitions(proved[0])
            )

    @cached_property
    def _roles(self) -> list[int]:
        return self.licence.program.fence_roles()

    def with_cheaper_blocks(self, start: Proved, site: Site, time: Share) -> Proved:
        """The error that is left goes to blocks on three wires that can nearly do with fewer `cx`."""
        circuit, proof = start
        for share in _SWEEPS:
            spare = spare_error(proof, self.error_share)
            if spare < 1e4 * MARGIN or not 0 < len(circuit) <= _LARGEST_TO_FIT or time.reason_to_abandon():
                break
            pieces = cut(circuit, *SHAPE, 1, self.generator, circuit.gates["kind"] == FENCE, apart=True)
            ordered = in_turn([piece for piece, _ in pieces])
            ends = [0, *accumulate(len(piece) for piece, _ in pieces)]
            blocks, runs = Blocks(ordered, ends[1:], site, self.generator), self.licence.program.repetitions(ordered)
            sweep, tolerance = time.part(0.5), share * spare
            for index in blocks.densest_first(1):
                times = runs[ends[index] : ends[index + 1]].max()
                allowed = min(tolerance, spare) / times - 1e3 * MARGIN
                if (sweep if not time.is_repeatable else time).reason_to_abandon():
                    break
                if allowed > 1e3 * MARGIN and (error := blocks.refit(index, _BLOCK_WORK, _halt(time), allowed)):
                    spare -= times * (error + 1e3 * MARGIN)
            if blocks.fitted and (extended := self.net.attempt(proof.through, blocks.substitution(Hint.APPROXIMATE))):
                circuit, proof = after_first_pass((blocks.child(), extended), 0, self.net)
        return circuit, proof


def _halt(time: Share) -> Callable[[], bool]:
    return lambda: time.reason_to_abandon() is not None
