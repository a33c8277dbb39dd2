"""The stage that cancels gates through measurements, resets, branches and loops."""

from collections.abc import Callable, Sequence
from functools import partial

from superopt.circuit.circuit import Circuit, Hint, Substitution
from superopt.pipeline.context import Context
from superopt.pipeline.start import Proved
from superopt.rewriting.passes import simplified
from superopt.rewriting.through_fences import (
    has_gates_to_pass,
    with_gates_moved,
    with_rotations_merged,
    without_needless_gates,
)

_Pass = Callable[[Circuit], Circuit]

# The seconds that one trial takes for each gate or fence, as it runs in Python.
_GATE_SECONDS = 6e-5
_MOST_ROUNDS, _ALWAYS_TRIED = 8, 100


def through_fences(context: Context, start: Proved, written: Proved | None = None) -> Proved:
    """Return a `nam` circuit after as many rounds as gain. The gates as `written` may pass where their parts cannot."""
    if not _applies(context, start.circuit):
        return start
    program, costs, best = context.input.result, context.objective.nam_costs(), start
    merge = partial(with_rotations_merged, program, variables=context.input.variables)
    drop = partial(without_needless_gates, program)
    for number in range(_MOST_ROUNDS):
        sources = [best, *[written] * (written is not None and not number)]
        moves = [partial(with_gates_moved, program, later=later) for later in (False, True)]
        trials = [
            (source, _tried(context, source.circuit, [move, merge, drop]))
            for source in filter(None, sources)
            for move in moves
        ]
        source, (circuit, steps) = min(trials, key=lambda trial: costs.of(trial[1][0]))
        if not costs.of(circuit) < costs.of(best.circuit) or not (
            proof := context.guard.attempt(source.proof.along, steps)
        ):
            break
        best = Proved(circuit, proof)
        if not _applies(context, circuit):
            break
    return best


def with_gates_together(context: Context, start: Proved) -> Proved:
    """Return a circuit in the target's gates with each as early as it can be, so that rules can cancel them."""
    if not _applies(context, start.circuit):
        return start
    moved = with_gates_moved(context.input.result, start.circuit, later=False)
    proof = context.guard.attempt(start.proof.through, Substitution.whole(start.circuit, moved, Hint.FENCES))
    return Proved(moved, proof) if proof else start


def fence_seconds(context: Context, circuit: Circuit) -> float:
    """Return the time to leave for a last round."""
    seconds = 10 * _GATE_SECONDS * len(circuit)
    return seconds if context.time.affords(10 * seconds) and _applies(context, circuit) else 0.0


def _applies(context: Context, circuit: Circuit) -> bool:
    program = context.input.result
    has_time = len(circuit) <= _ALWAYS_TRIED or context.time.affords(8 * _GATE_SECONDS * len(circuit))
    return bool(program.fences) and not context.plan.rules_only and has_time and has_gates_to_pass(program)


def _tried(context: Context, circuit: Circuit, passes: Sequence[_Pass]) -> tuple[Circuit, list[Substitution]]:
    """Return the `nam` circuit that the passes and a first pass after each make, and the steps to prove."""
    steps = []
    for change in passes:
        steps.append(Substitution.whole(circuit, changed := change(circuit), Hint.FENCES))
        circuit = simplified(changed.to_nam()[0].without_idle_gates(), context.input.variables, 0)
    return circuit, steps
