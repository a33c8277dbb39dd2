"""Takes what a weaker promise allows off a `nam` circuit. It is done before the search, and again after."""

from collections.abc import Callable, Iterator
from itertools import accumulate

from superopt.checker.proof import Proof
from superopt.circuit.circuit import Hint, Substitution, in_turn
from superopt.circuit.gates import FENCE, NAM
from superopt.pipeline.context import Context
from superopt.pipeline.first_pass import after_first_pass
from superopt.pipeline.start import Proved
from superopt.rewriting.engine import Surroundings
from superopt.search.clock import TimeBudget
from superopt.search.moves.three_qubit import SHAPE, Blocks
from superopt.search.regions import cut
from superopt.synthesis.relaxed.approximations import MARGIN, with_snapped_rotations
from superopt.synthesis.relaxed.from_zero import with_prepared_state, without_idle_start
from superopt.synthesis.relaxed.measured_only import with_shorter_readout, without_unseen_gates

# The share of the time that relaxations get, before the search and again after.
RELAXATION_SHARE = 0.3
# The share of the error that is left for the rounding of later steps.
_KEPT_BACK = 1e-3
_MOST_ROUNDS = 500
# Tries at a Clifford circuit on ten wires, for each unit of work that is left; and at most.
_TRY_WORK, _MOST_TRIES = 100_000, 40
# Blocks that cost little error go first: each sweep allows one of them so much of what is left.
_SWEEPS = (1 / 16, 1 / 4, 1 / 2, 1, 1, 1)
_BLOCK_WORK, _LARGEST_TO_FIT = 100_000, 50_000


def spare_error(proof: Proof, share: float = 1.0) -> float:
    """Return what is left of that share of the error which its promise allows."""
    return proof.promise.epsilon * share * (1 - _KEPT_BACK) - proof.approximation - 4 * proof.rounding_error


def relaxed(context: Context, start: Proved, time: TimeBudget) -> Proved:
    """Return it after one round of relaxations. A round can lay bare more, so others follow while they gain."""
    objective, best, current = context.objective, start, start
    costs = objective.nam_costs() if objective.spellings.is_universal else objective.cost.table(NAM)
    for number in range(_MOST_ROUNDS):
        before = current
        for make_step in _steps(context, time):
            step = make_step(current)
            if step and (proof := context.guard.attempt(current.proof.through, step)):
                current = after_first_pass(Proved(step.after.without_idle_gates(), proof), number, context.guard)
        is_cheaper = costs.of(current.circuit) < costs.of(best.circuit)
        if is_cheaper or current.proof.approximation > best.proof.approximation:
            best = current
        elif number or current is before:
            break
        if time.reason_to_abandon():
            break
    return best


def _steps(context: Context, time: TimeBudget) -> Iterator[Callable[[Proved], Substitution | None]]:
    plan, program, seed = context.plan, context.input.result, context.random.getrandbits(32)
    promise, roles, may_join = plan.promise, program.fence_roles(), plan.objective.coupling is None
    tries = int(min(time.work_left(1) / _TRY_WORK, _MOST_TRIES))
    if promise.from_zero or promise.clean:
        zeros = promise.zeros(program.registers.qubits, program.ancillas)
        yield lambda each: without_idle_start(each.circuit, roles, zeros)
    if promise.measured_only:
        yield lambda each: without_unseen_gates(each.circuit, roles)
    if promise.from_zero and may_join:
        yield lambda each: with_prepared_state(each.circuit, roles, seed, tries)
    if promise.measured_only and may_join:
        yield lambda each: with_shorter_readout(each.circuit, roles, seed, tries)
    if promise.epsilon:
        yield lambda each: with_snapped_rotations(
            each.circuit, spare_error(each.proof, plan.error_share), program.repetitions(each.circuit)
        )


def with_cheaper_blocks(context: Context, start: Proved, surroundings: Surroundings, time: TimeBudget) -> Proved:
    """Spend the error that is left on three-qubit blocks that can nearly do with fewer `cx`."""
    (circuit, proof), generator, guard = start, context.random, context.guard
    for share in _SWEEPS:
        spare = spare_error(proof, context.plan.error_share)
        if spare < 1e4 * MARGIN or not 0 < len(circuit) <= _LARGEST_TO_FIT or time.reason_to_abandon():
            break
        partition = cut(circuit, *SHAPE, 1, generator, circuit.gates["kind"] == FENCE, apart=True)
        ordered = in_turn([group for group, _ in partition])
        ends = [0, *accumulate(len(group) for group, _ in partition)]
        blocks, runs = Blocks(ordered, ends[1:], surroundings, generator), context.input.result.repetitions(ordered)
        sweep, tolerance = time.portion(0.5), share * spare
        for index in blocks.densest_first(1):
            times = runs[ends[index] : ends[index + 1]].max()
            allowed = min(tolerance, spare) / times - 1e3 * MARGIN
            if (sweep if not time.is_repeatable else time).reason_to_abandon():
                break
            if allowed > 1e3 * MARGIN and (error := blocks.refit(index, _BLOCK_WORK, _is_stopped(time), allowed)):
                spare -= times * (error + 1e3 * MARGIN)
        if blocks.fitted and (extended := guard.attempt(proof.through, blocks.substitution(Hint.APPROXIMATE))):
            circuit, proof = after_first_pass(Proved(blocks.child(), extended), 0, guard)
    return Proved(circuit, proof)


def _is_stopped(time: TimeBudget) -> Callable[[], bool]:
    return lambda: time.reason_to_abandon() is not None
