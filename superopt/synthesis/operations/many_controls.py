"""Outlines of a flip, a phase shift or a rotation whose controls are wires that must all be 1."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from qiskit import synthesis

from superopt.circuit.angles import ZERO, Angle
from superopt.circuit.operations import (
    ALWAYS,
    HALF_TURN,
    Flip,
    Hadamard,
    PhaseShift,
    ZRotation,
    all_set,
    undone,
    wires_tested,
)
from superopt.synthesis.operations.conjunctions import (
    conjoined,
    conjoined_on_ones,
    counted_up,
    flip_by_dirty_wires,
    relative_flip,
)
from superopt.synthesis.operations.workspace import GateClass, Outline, Outlines, Workspace, from_qiskit

# The most controls for which a Gray code, and for which a rotation of each wire, may be the best.
_MOST_GRAY, _MOST_QUADRATIC = 4, 9
# The most wires that a conjunction leaves for the gate in its middle.
_MOST_LEFT = 3
# Qiskit's recipes for a flip. Older releases lack some. Those that borrow no qubit are longer than `_by_counting`.
_WITH_CLEAN = ("n_clean_m15", "1_clean_kg24", "2_clean_kg24")
_WITH_DIRTY = ("n_dirty_m15", "n_dirty_i15", "1_dirty_kg24", "2_dirty_kg24")


def flip_outlines(flip: Flip, workspace: Workspace) -> Outlines:
    controls, target, turn = list(wires_tested(flip.controls)), flip.target, Hadamard(flip.target)
    if workspace.gates == GateClass.REVERSIBLE and workspace.idle:
        yield from _by_toffolis(flip, controls, workspace)
        return
    if workspace.is_zero([target]):  # the rotation leaves a factor of -i just where the target becomes 1
        yield [turn, ZRotation(flip.controls, target, Angle(2)), turn, PhaseShift(all_set([target]), Angle(2))]
    yield [turn, PhaseShift(all_set([*controls, target]), HALF_TURN), turn]


def _by_toffolis(flip: Flip, controls: list[int], workspace: Workspace) -> Outlines:
    if found := conjoined(controls, workspace.clean, 2, is_exact=True):
        yield [*found[0], Flip(all_set(found[1]), flip.target), *undone(found[0])]
    gates, live = conjoined_on_ones(controls[2:], controls[:2], 1, is_exact=True)
    toggle = Flip(all_set(controls[:2]), borrowed := workspace.idle[0])
    yield [toggle, *gates, Flip(all_set([borrowed, *live]), flip.target), *undone(gates)] * 2


def phase_outlines(shift: PhaseShift, workspace: Workspace) -> Outlines:
    *others, last = wires = list(wires_tested(shift.controls))
    is_sign, turn = shift.angle == HALF_TURN, Hadamard(last)
    if is_sign and len(wires) <= 3:
        yield [turn, Flip(all_set(others), last), turn]
        return
    is_narrow, is_discrete = len(others) <= _MOST_GRAY, workspace.gates != GateClass.ANY
    if len(wires) > 2 or is_discrete:
        yield from _with_clean_wires(shift, wires, workspace)
    if is_sign and workspace.idle and (is_narrow or not workspace.clean):
        yield [ZRotation(shift.controls, workspace.idle[0], HALF_TURN)]
    if is_discrete and not is_sign:
        yield from _by_kickback(shift, wires, workspace)
    needs_own_wires = not (workspace.clean or (is_sign and workspace.dirty))
    if needs_own_wires and len(others) > _MOST_GRAY + 1:
        yield _by_counting(shift, wires, workspace)
    if is_narrow or (needs_own_wires and len(wires) <= _MOST_QUADRATIC):
        yield _as_rotations(shift, wires, workspace)
    for name in () if not is_sign else _WITH_CLEAN if workspace.clean else _WITH_DIRTY if workspace.dirty else ():
        if synthesise := getattr(synthesis, f"synth_mcx_{name}", None):
            for flip in from_qiskit(partial(synthesise, len(others)), [*wires, *(workspace.clean or workspace.dirty)]):
                yield [turn, *flip, turn]


def _with_clean_wires(operation: PhaseShift | ZRotation, wires: list[int], workspace: Workspace) -> Outlines:
    lefts = range(min(_MOST_LEFT, len(wires) - 1), 0, -1) if workspace.clean else ()
    for left in lefts:
        gates, live = conjoined(wires, workspace.clean, left, False) or (
            relative_flip(wires, workspace.clean[0]),
            workspace.clean[:1],
        )
        yield [*gates, replace(operation, controls=all_set(live)), *undone(gates)]


def _as_rotations(shift: PhaseShift, wires: list[int], workspace: Workspace) -> Outline:
    """Return it as a rotation of each wire under those before it, which can borrow those after it."""
    outline, angle = Outline(), shift.angle
    for count in reversed(range(1, len(wires))):
        outline.append(ZRotation(all_set(wires[:count]), wires[count], angle := workspace.halved(angle)))
    return [*outline, PhaseShift(all_set(wires[:1]), angle)]


def _by_counting(shift: PhaseShift, wires: list[int], workspace: Workspace) -> Outline:
    """Return it with linearly many gates and no other wire: counting up undoes a gradient just where it wraps round.

    The gradient is under the first two wires, so the count need be right only where those are 1.
    """
    pair, turns = all_set(wires[:2]), [Flip(ALWAYS, wire) for wire in wires[:2]]
    count, bits = counted_up(wires[2:], wires[:2])
    gradient = [ZRotation(pair, wire, workspace.halved(shift.angle, len(bits) - k + 1)) for k, wire in enumerate(bits)]
    count = [*turns, *count, *turns]
    return [
        *gradient,
        *count,
        *undone(gradient),
        *undone(count),
        PhaseShift(pair, workspace.halved(shift.angle, len(bits))),
    ]


def _by_kickback(shift: PhaseShift, wires: list[int], workspace: Workspace) -> Outlines:
    """Yield a phase of some eighths as the change in a gradient, when borrowed wires are counted up by one."""
    eighths, size = shift.angle.eighths, 2 + shift.angle.eighths % 2
    if shift.angle == Angle(eighths) and len(counter := workspace.idle[:size]) == size:
        gradient: Outline = [PhaseShift(all_set([wire]), Angle((eighths << k) % 8)) for k, wire in enumerate(counter)]
        count = [each for k in reversed(range(size)) for each in relative_flip([*wires, *counter[:k]], counter[k])]
        yield [*undone(gradient), *count, *gradient, *undone(count)]


def rotation_outlines(rotation: ZRotation, workspace: Workspace) -> Outlines:
    wires, target, half = list(wires_tested(rotation.controls)), rotation.target, workspace.halved(rotation.angle)

    def around(toggle: Outline, gates: Outline, live: Sequence[int]) -> Outline:
        # The two halves cancel unless the target is flipped for the first, so the gates matter only then.
        first, second = ([*gates, ZRotation(all_set(live), target, angle), *undone(gates)] for angle in (-half, half))
        return [*toggle, *first, *undone(toggle), *second]

    if len(wires) <= _MOST_GRAY:
        yield gray_code(wires, target, rotation.angle, workspace)
    if len(wires) > 2 or workspace.gates != GateClass.ANY:
        yield from _with_clean_wires(rotation, wires, workspace)
    for count in (3, 2):
        first, rest = wires[:count], wires[count:]
        for left in range(
            min(_MOST_LEFT, len(rest)), 0 if workspace.gates != GateClass.ANY or len(rest) < 2 else 1, -1
        ):
            yield around(relative_flip(first, target), *conjoined_on_ones(rest, first, left, False))
    if workspace.gates != GateClass.ANY and rotation.angle.eighths % 2 and len(wires) > 1:
        yield around(relative_flip(wires, target), [], [])
    if len(wires) > _MOST_GRAY and len(workspace.idle) >= len(wires) - 3:
        yield around(flip_by_dirty_wires(wires, target, workspace.idle), [], [])


def gray_code(controls: Sequence[int], target: int, angle: Angle, workspace: Workspace) -> Outline:
    """Return a rotation under controls as one on the target's parity with each set of them."""
    part = workspace.halved(angle, len(controls))
    return on_parities(
        controls, target, {mask: -part if mask.bit_count() % 2 else part for mask in range(1 << len(controls))}
    )


def on_parities(controls: Sequence[int], target: int, angles: Mapping[int, Angle]) -> Outline:
    """Return rotations about Z on the target's parity with sets of the controls, which are given as masks."""
    outline, held = Outline(), 0
    masks = [mask for step in range(1 << len(controls)) if angles.get(mask := step ^ step >> 1, ZERO) != ZERO]
    for number, mask in enumerate([*masks, 0]):
        outline += [Flip(all_set([wire]), target) for k, wire in enumerate(controls) if (held ^ mask) >> k & 1]
        outline += [ZRotation(ALWAYS, target, angles[mask])] if number < len(masks) else []
        held = mask
    return outline
