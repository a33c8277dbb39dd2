"""Outlines of additions, which cover adders, multipliers and weighted sums; and of the Fourier transform."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

from qiskit import synthesis

from superopt.circuit.angles import from_radians
from superopt.circuit.operations import (
    ALWAYS,
    Addition,
    Controlled,
    Flip,
    Fourier,
    Hadamard,
    PhaseShift,
    all_set,
    inverse,
    is_gate,
    undone,
    wires_tested,
)
from superopt.synthesis.operations.conjunctions import relative_flip
from superopt.synthesis.operations.workspace import GateClass, Outline, Outlines, Workspace, from_qiskit

# The most terms times bits for an addition by phases, and the most bits of one that is told its sums cannot overflow.
_MOST_PHASES, _WIDEST_GROWING = 400, 16
# From so many wires, a Fourier transform has fewer `cx` if it keeps parities.
_PARITIES_FROM = 6

Terms = tuple[tuple[frozenset[int], int], ...]


def addition_outlines(addition: Addition, workspace: Workspace) -> Outlines:
    if (simpler := _simplest(addition, workspace)) != addition:
        yield [simpler] if simpler.terms else []
    elif all(weight < 0 for _, weight in addition.terms):
        yield from map(undone, addition_outlines(inverse(addition), workspace._replace(known={})))  # type: ignore[arg-type]
    else:
        yield from _with_carries(addition, workspace)
        if workspace.gates == GateClass.ANY and len(addition.terms) * len(addition.targets) <= _MOST_PHASES:
            yield _by_phases(addition)


def _simplest(addition: Addition, workspace: Workspace) -> Addition:
    """Return it without known wires, bits that nothing reaches, and wires that all terms have."""
    weights, targets = Counter[frozenset[int]](), addition.targets
    for wires, weight in addition.terms:
        if all(workspace.known.get(wire, True) for wire in wires):
            weights[wires.difference(workspace.known)] += weight
    weights = Counter(
        {wires: int(math.copysign(1, own)) * (abs(own) % 2 ** len(targets)) for wires, own in weights.items()}
    )
    if not (kept := {wires: weight for wires, weight in weights.items() if weight}):
        return replace(addition, terms=())
    shift, common = min((weight & -weight).bit_length() - 1 for weight in kept.values()), frozenset.intersection(*kept)
    common = common if len(kept) > 1 else frozenset()
    terms = tuple((wires - common, weight >> shift) for wires, weight in kept.items())
    return Addition(addition.controls | all_set(common), targets[shift:], terms)


def _with_carries(addition: Addition, workspace: Workspace) -> Outlines:
    controls, targets, terms = addition.controls, addition.targets, addition.terms
    places = [weight.bit_length() - 1 for _, weight in terms if weight > 0 and weight.bit_count() == 1]
    if workspace.is_zero(targets) and len({*places}) == len(terms):  # nothing is carried
        yield [Flip(controls | all_set(wires), targets[place]) for (wires, _), place in zip(terms, places, strict=True)]
    elif len(terms) == 1 or len(targets) == 1:
        yield [each for term in terms for each in _by_steps(replace(addition, terms=(term,)))]
    elif (register := _register(terms)) and (adders := list(_adders(*register, targets, workspace))):
        for adder in [*map(_with_relative_toffolis, adders * (workspace.gates != GateClass.REVERSIBLE)), *adders]:
            yield [Controlled(controls, tuple(adder))] if controls else adder
    else:
        rows = [replace(addition, terms=row) for row in _rows(terms)]
        if workspace.is_zero(targets) and len(targets) <= _WIDEST_GROWING and min(weight for _, weight in terms) > 0:
            totals = [sum(weight for row in rows[: k + 1] for _, weight in row.terms) for k in range(len(rows))]
            yield [replace(row, targets=targets[: total.bit_length()]) for row, total in zip(rows, totals, strict=True)]
        yield [*rows]


def _rows(terms: Terms) -> list[Terms]:
    """Return them in groups with a wire in common, as in a multiplier; or else one by one, the lightest first."""
    rows: dict[int, Terms] = {}
    for wires, weight in terms:
        first = min(wires, default=-1)
        rows[first] = (*rows.get(first, ()), (wires, weight))
    groups = [*rows.values()] if len(rows) > 1 else [(each,) for each in terms]
    return sorted(groups, key=lambda row: sum(abs(weight) for _, weight in row))


def _register(terms: Terms) -> tuple[list[int], list[int]] | None:
    """Return the wires of the number that the terms make up, and that of a carry if there is one."""
    ordered = sorted((weight, *wires) for wires, weight in terms)
    carries = int(ordered[0][0] == ordered[1][0])
    if [(each[0], len(each)) for each in ordered] != [(1, 2)] * carries + [
        (1 << k, 2) for k in range(len(terms) - carries)
    ]:
        return None
    return [each[1] for each in ordered[carries:]], [each[1] for each in ordered[:carries]]


def _adders(addend: list[int], carry: list[int], targets: Sequence[int], workspace: Workspace) -> Outlines:
    """Yield ripple-carry adders, most of them Qiskit's, with idle wires to make up a short addend."""
    width, missing = len(addend), len(targets) - len(addend) - 1
    if missing > 0:
        if len(padding := list(workspace.idle[:missing])) == missing:
            rest = workspace._replace(clean=workspace.clean[missing:], dirty=())
            terms = tuple((frozenset([wire]), -1 << k) for k, wire in enumerate(padding) if wire not in workspace.clean)
            repair: Outline = [Addition(ALWAYS, tuple(targets[width:]), terms)] * bool(terms)
            yield from (adder + repair for adder in _adders(addend + padding, carry, targets, rest))
        return
    wires = [*carry, *addend, *targets, *workspace.clean]
    if missing < 0:
        if not carry and (modular := getattr(synthesis, "adder_modular_v17", None)):
            yield from from_qiskit(partial(modular, width), wires)
        last = Flip(all_set(addend[-1:]), targets[-1])
        yield from ([*adder, last] for adder in _adders(addend[:-1], carry, targets, workspace))
    elif carry:
        yield from from_qiskit(partial(synthesis.adder_ripple_c04, width, "full"), wires)
    else:
        yield _without_ancilla(addend, targets)
        for adder in (synthesis.adder_ripple_c04, synthesis.adder_ripple_v95) if workspace.clean else ():
            yield from from_qiskit(partial(adder, width, "half"), wires)


def _without_ancilla(addend: list[int], targets: Sequence[int]) -> Outline:
    """Return the adder of Takahashi and others (2010). Unlike Qiskit's, it undoes a carry as it made it."""
    carries, top = [*addend, targets[-1]], len(addend) - 1
    sums = [Flip(all_set([ours]), theirs) for ours, theirs in zip(addend, targets, strict=False)]
    links = [Flip(all_set([low]), high) for low, high in pairwise(carries)]
    toffolis = [Flip(all_set([addend[place], targets[place]]), carries[place + 1]) for place in range(top + 1)]
    opening: Outline = [*sums[1:], *links[1:top][::-1]]
    closing = [gate for place in range(top, 0, -1) for gate in (sums[place], toffolis[place - 1])]
    return [*links[1:][-1:], *opening, *toffolis, *closing, *undone(opening), sums[0]]


def _with_relative_toffolis(adder: Outline) -> Outline:
    """Return it with relative phases in each Toffoli gate that comes twice, and so makes a carry and undoes it."""
    counts, seen, outline = Counter(adder), set[Flip](), Outline()
    for each in adder:
        if isinstance(each, Flip) and len(each.controls) == 2 and counts[each] == 2 and is_gate(each):
            gates = relative_flip(list(wires_tested(each.controls)), each.target)
            outline += undone(gates) if each in seen else gates
            seen.add(each)
        else:
            outline.append(each)
    return outline


def _by_steps(addition: Addition) -> Iterator[Flip]:
    """Yield the addition of one weight as steps up or down by powers of two, as few as can be."""
    ((wires, weight),), targets = addition.terms, addition.targets
    for low in range(len(targets)):
        if weight % 2:
            step = 2 - weight % 4
            flips = [
                Flip(addition.controls | all_set([*wires, *targets[low:top]]), targets[top])
                for top in range(low, len(targets))
            ]
            yield from flips[::-step]
            weight -= step
        weight //= 2


def _by_phases(addition: Addition) -> Outline:
    """Return Draper's addition, in which each term turns the wires of the Fourier transform."""
    outline: Outline = [Fourier(addition.targets)]
    for place, target in enumerate(addition.targets):
        for wires, weight in addition.terms:
            if share := math.remainder(weight % (2 << place) / (1 << place), 2):
                outline.append(PhaseShift(addition.controls | all_set([*wires, target]), from_radians(math.pi * share)))
    return [*outline, Fourier(addition.targets, is_inverse=True)]


def fourier_outlines(fourier: Fourier, workspace: Workspace) -> Outlines:
    wires = fourier.targets
    if workspace.is_zero(wires):
        yield [*map(Hadamard, wires)]
        return
    outlines = list(from_qiskit(partial(synthesis.synth_qft_full, len(wires), do_swaps=False), wires))
    outlines += [_keeping_parities(wires)] if len(wires) >= _PARITIES_FROM else []
    yield from map(undone, outlines) if fourier.is_inverse else outlines


def _keeping_parities(wires: Sequence[int]) -> Outline:
    """Return the transform with one `cx` for each pair: finished wires hold their parity with the next in turn."""

    def cx(control: int, target: int) -> Flip:
        return Flip(all_set([wires[control]]), wires[target])

    def shift(place: int, half_turns: float) -> PhaseShift:
        return PhaseShift(all_set([wires[place]]), from_radians(math.pi * half_turns))

    def finished(place: int) -> Outline:
        before, after = ((1 - 2.0**-others) / 2 for others in (len(wires) - 1 - place, place))
        return [shift(place, before), Hadamard(wires[place]), shift(place, after)]

    outline = Outline()
    for low in reversed(range(len(wires) - 1)):
        if later := [cx(low + 1, high) for high in range(low + 2, len(wires))]:
            outline += [cx(low, low + 1), *later, cx(low, low + 1)]
        outline += [*finished(low + 1), cx(low, low + 1)]
        outline += [shift(high, -(2.0 ** (low - high - 1))) for high in range(low + 1, len(wires))]
    return [*outline, *(cx(0, high) for high in range(1, len(wires))), *finished(0)]
