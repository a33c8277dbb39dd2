"""The AND of many wires, computed into few. It is to be undone, so its gates may have any relative phases.

Wires that an AND has consumed are 1 wherever it holds, so they serve as clean ones for the rest: the conditionally
clean ancillas of Khattar and Gidney (2024). One clean wire is then enough for any number of controls.
"""

from collections.abc import Sequence
from functools import cache
from itertools import chain, pairwise

from qiskit.circuit.library import RC3XGate, RCCXGate

from superopt.circuit.angles import Angle, Variables
from superopt.circuit.operations import ALWAYS, Flip, Hadamard, Literal, ZRotation, all_set, on_wires, undone
from superopt.synthesis.operations.workspace import Outline
from superopt.translation.meanings import MeaningReader


def relative_flip(controls: Sequence[int], target: int, is_exact: bool = False) -> Outline:
    """Return a flip under the controls, with phases that depend on its wires unless it `is_exact`."""
    if is_exact or len(controls) < 2:
        return [Flip(all_set(controls), target)]
    if len(controls) > 3:
        return [Hadamard(target), ZRotation(all_set(controls), target, Angle(2)), Hadamard(target)]
    return [on_wires(each, [*controls, target]) for each in _relative_toffoli(len(controls))]


@cache
def _relative_toffoli(controls: int) -> Outline:
    return MeaningReader(Variables()).operations(RCCXGate() if controls == 2 else RC3XGate())


def flip_by_dirty_wires(controls: Sequence[int], target: int, dirty: Sequence[int]) -> Outline:
    """Return a `relative_flip` that also spoils a dirty wire for each control past three (Barenco and others, 1995)."""
    wires = [*dirty[: len(controls) - 3], target]
    outline = relative_flip(controls[:3], wires[0])
    for control, (below, above) in zip(controls[3:], pairwise(wires), strict=True):
        rung = relative_flip([below, control], above)
        outline = [*rung, *outline, *undone(rung)]
    return outline


def negations(literals: Sequence[Literal]) -> Outline:
    """Return the `x` gates after which each literal holds where its wire is 1."""
    return [Flip(ALWAYS, wire) for wire, value in literals if not value]


def conjoined(
    wires: Sequence[int], clean: Sequence[int], left: int, is_exact: bool
) -> tuple[Outline, list[int]] | None:
    """Return gates after which the AND of `left` wires is that of the given ones, and those; or None if it cannot.

    The first wires are consumed first, so neighbours that begin with the same ones have gates that cancel.
    """
    live, gates, consumed = list(wires), Outline(), []
    needs_last = left == 1 and len(clean) < len(live) - 1
    for ancilla in clean[: len(clean) - needs_last]:
        if len(live) <= left + needs_last:
            break
        gates += relative_flip(consumed := live[:2], ancilla, is_exact)
        live[:2] = [ancilla]
    if len(live) > left + needs_last:
        if not consumed:
            return None
        more, live[1:] = conjoined_on_ones(live[1:], consumed, left + needs_last - 1, is_exact)
        gates += more
    if needs_last:
        return (gates + relative_flip(live, clean[-1], is_exact), [clean[-1]]) if clean else None
    return gates, live


def conjoined_on_ones(
    wires: Sequence[int], ones: Sequence[int], left: int, is_exact: bool
) -> tuple[Outline, list[int]]:
    """Return the same as `conjoined`, but that it is right only where the two or more other wires `ones` are 1."""
    rest, gates, live, spare, slot = list(wires), Outline(), list[int](), [ones[-2]], ones[-1]
    while len(rest) > 1 and len(live) + len(rest) > left:
        first, second, *rest = rest
        gates += [Flip(ALWAYS, slot), *relative_flip([first, second], slot, is_exact)]
        live, spare, slot = [*live, slot], [*spare, first], second
    live += rest
    while len(live) > left:  # the last two go to a wire that the one before them has freed
        slot = spare[len(live) - 2]
        gates += [Flip(ALWAYS, slot), *relative_flip(live[-2:], slot, is_exact)]
        live[-2:] = [slot]
    return gates, live


def counted_up(wires: Sequence[int], clean: Sequence[int]) -> tuple[Outline, list[int]]:
    """Return gates that add 1 to a number on the wires, and its bits in order. Two `clean` wires end as they began.

    The carry out of the low bits goes to a clean wire. Where it is 1, so are they, and they hold the ANDs of the high
    bits. Low and high bits alternate on the wires, which keeps the diagrams of the proof small.
    """
    if len(wires) <= 4:
        return [gate for top in reversed(range(len(wires))) for gate in relative_flip(wires[:top], wires[top])], [
            *wires
        ]
    low = list(wires[1::2][: max(2, len(wires) // 2 - 1)])
    high = [wire for wire in wires if wire not in low]
    carrying, (carry,) = conjoined(low, clean, 1, False) or ([], [])
    prefixes = [high[0], *low[: len(high) - 3]]  # each holds the AND of one more high bit
    steps = [
        [Flip(ALWAYS, new), *relative_flip([old, bit], new)]
        for (old, new), bit in zip(pairwise(prefixes), high[1:], strict=False)
    ]
    outline = [*carrying, *chain(*steps), *relative_flip([carry, prefixes[-1], high[-2]], high[-1])]
    for place in reversed(range(len(prefixes))):
        outline += relative_flip([carry, prefixes[place]], high[place + 1]) + (undone(steps.pop()) if steps else [])
    rest, bits = counted_up(low, clean)
    return [*outline, *relative_flip([carry], high[0]), *undone(carrying), *rest], bits + high
