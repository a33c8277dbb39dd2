"""Compares two lists of operations, by whichever method suits their kinds."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from superopt.checker.circuits.checks import TOLERANCE, Comparison, by_frame
from superopt.checker.circuits.matrices import matrix_of
from superopt.checker.operations.amplitudes import by_amplitudes
from superopt.checker.operations.boolean_sums import FOLLOWED, by_boolean_sums
from superopt.checker.operations.gates import circuit_of, unrolled, with_pairs_spelt
from superopt.circuit.angles import Variables
from superopt.circuit.dense import distance, evolve
from superopt.circuit.operations import (
    Addition,
    Conditional,
    Controlled,
    Controls,
    Flip,
    Matrix,
    Operation,
    State,
    all_set,
    inverse,
    is_gate,
    on_wires,
    undone,
    wires_changed,
    wires_of,
    wires_tested,
)
from superopt.translation.lowering import Phase

_WIDEST_VECTOR = 14
_UNDECIDED = Comparison(None)

Operations = Sequence[Operation]
Known = Mapping[int, bool]


def compare_operations(first: Operations, second: Operations, known: Known, variables: Variables) -> Comparison:
    """Compare them where the `known` wires have their values. The answer is never that they differ."""
    if len(first) == 1 and isinstance(whole := first[0], Controlled):  # noqa: SIM102
        if (comparison := _by_stand_in(whole, second, known, variables)).equal:
            return comparison
    first, second = list(unrolled(first)), list(unrolled(second))
    if first == second or _are_same_sums(first, second) or (not first and _cancel(second)):
        return Comparison(True)
    wires = list(dict.fromkeys(wire for each in (*first, *second) for wire in wires_of(each)))
    places = {wire: place for place, wire in enumerate(wires)}
    first, second = ([on_wires(each, places) for each in own] for own in (first, second))
    known = {places[wire]: value for wire, value in known.items() if wire in places}
    comparisons = _comparisons(first, second, len(wires), known, variables)
    return next((each for each in comparisons if each.equal), _UNDECIDED)


def _comparisons(
    first: Operations, second: Operations, width: int, known: Known, variables: Variables
) -> Iterator[Comparison]:
    whole = first[0] if len(first) == 1 else None
    ours, theirs = list(with_pairs_spelt(first)), list(with_pairs_spelt(second))
    if all(map(is_gate, theirs)):
        if isinstance(whole, Matrix | State) and len(whole.targets) == width:
            yield _by_columns(whole, theirs, known, variables)
        elif all(map(is_gate, ours)):
            yield _by_frame(ours, theirs, width, variables)
    if isinstance(whole, Controlled):
        yield _by_cases(whole, second, known, variables)
    if all(isinstance(each, FOLLOWED) for each in _distributed([*first, *second])):
        # The size of a diagram hangs on the order of the wires, and either side may be the one that has a good order.
        joined = (wire for each in second if len(own := wires_of(each)) > 1 for wire in own)
        orders = [tuple(dict.fromkeys([*joined, *range(width)])), tuple(range(width))]
        orders.append(orders[0][::-1])
        comparison = by_boolean_sums(list(_distributed([*second, *undone(first)])), orders, known, variables)
        yield replace(comparison, phase=-comparison.phase)
    if isinstance(whole, Addition) and whole.controls:
        yield _by_cases(whole, second, known, variables)
    yield by_amplitudes(first, second, width, known)


def _distributed(operations: Iterable[Operation]) -> Iterator[Operation]:
    """Yield them with the controls of a body on each operation in it, if all of those can have controls."""
    for operation in operations:
        body = list(_distributed(operation.body)) if isinstance(operation, Controlled) else []
        conditional = [each for each in body if isinstance(each, Conditional)]
        if isinstance(operation, Controlled) and conditional == body:
            yield from (replace(each, controls=each.controls | operation.controls) for each in conditional)
        else:
            yield operation


def _by_frame(first: Operations, second: Operations, width: int, variables: Variables) -> Comparison:
    (ours, our_phase), (theirs, their_phase) = (circuit_of(each, width, variables) for each in (first, second))
    our_phase.include(their_phase, -1)
    if _is_unbound(our_phase, variables):
        return _UNDECIDED
    comparison = by_frame(ours, theirs, variables, find_phase=True)
    return replace(comparison, phase=comparison.phase + our_phase.number)


def _is_unbound(phase: Phase, variables: Variables) -> bool:
    return not isinstance(phase.to_qiskit(variables), float)


def _by_columns(whole: Matrix | State, gates: Operations, known: Known, variables: Variables) -> Comparison:
    """Compare a matrix or a state on the wires from 0 with gates, densely."""
    width = len(whole.targets)
    circuit, phase = circuit_of(gates, width, variables)
    if width > _WIDEST_VECTOR or circuit.is_opaque().any() or _is_unbound(phase, variables):
        return _UNDECIDED
    circuit, offset = circuit.to_nam()
    if isinstance(whole, Matrix):
        mask, bits = sum(1 << wire for wire in known), sum(value << wire for wire, value in known.items())
        columns = np.flatnonzero(np.arange(1 << width) & mask == bits)
        ours, theirs = whole.entries[:, columns], matrix_of(circuit)[:, columns]
    elif len(known) == width and not any(known.values()):
        ours, theirs = np.zeros((1 << width, 1), complex), evolve(np.eye(1 << width, 1, dtype=complex), circuit)
        ours[whole.indices, 0] = whole.amplitudes
    else:
        return _UNDECIDED
    error, fitted = distance(ours, theirs)
    return Comparison(error <= TOLERANCE, error, fitted - phase.number - offset)


def _by_cases(whole: Conditional, parts: Operations, known: Known, variables: Variables) -> Comparison:
    """Compare where its controls hold and where they do not, if each part has either all of them or none."""
    controls, tested = whole.controls, set(wires_tested(whole.controls))
    where_held, elsewhere = list[Operation](), list[Operation]()
    for part in parts:
        if isinstance(part, Conditional) and part.controls >= controls:
            where_held.append(replace(part, controls=part.controls - controls))
        else:
            where_held.append(part)
            elsewhere.append(part)
    if any(tested.intersection(wires_of(each)) for each in where_held):
        return _UNDECIDED
    held = compare_operations([replace(whole, controls=frozenset())], where_held, known, variables)
    idle = compare_operations([], elsewhere, known, variables) if held.equal else _UNDECIDED
    gap = abs(math.remainder(held.phase - idle.phase, math.tau))
    return (
        Comparison(True, held.error + idle.error + gap, idle.phase) if idle.equal and gap <= TOLERANCE else _UNDECIDED
    )


def _by_stand_in(whole: Controlled, parts: Operations, known: Known, variables: Variables) -> Comparison:
    """Compare with a flip of a new wire in place of its body, if that runs once at most and nothing else touches it.

    Parts that flip the wire just where the controls hold run any body just there.
    """
    copies = [each for each in parts if isinstance(each, Controlled) and each.body == whole.body]
    inside = {wire for each in whole.body for wire in wires_of(each)}
    stand_in = -1

    def flip(part: Operation) -> Operation:
        return Flip(part.controls, stand_in) if isinstance(part, Controlled) and part in (whole, *copies) else part

    flips = list(map(flip, parts))
    if len(copies) > 1 or any({stand_in}.intersection(wires_of(each)) for each in (whole, *parts)):
        return _UNDECIDED
    if any(inside.intersection(wires_of(each)) for each in flips):
        return _UNDECIDED
    return compare_operations([flip(whole)], flips, known, variables)


def _are_same_sums(first: Operations, second: Operations) -> bool:
    """Return whether both only add to the upper bits of one number, the same terms in all."""
    additions = [each for each in (*first, *second) if isinstance(each, Addition)]
    if not first or len(additions) < len(first) + len(second):
        return False
    number, excess = additions[0].targets, Counter[Controls]()
    for place, each in enumerate(additions):
        shift = len(number) - len(each.targets)
        if shift < 0 or each.targets != number[shift:] or set(number[:shift]).intersection(wires_of(each)):
            return False
        for wires, weight in each.terms:
            excess[each.controls | all_set(wires)] += (weight if place < len(first) else -weight) << shift
    return not any(weight % (1 << len(number)) for weight in excess.values())


def _cancel(operations: Operations) -> bool:
    """Return whether each meets its inverse across others with which it plainly commutes."""
    left: list[tuple[Operation, set[int], set[int]]] = []
    for operation in operations:
        if isinstance(operation, State):
            return False
        opposite, wires, changed = inverse(operation), set(wires_of(operation)), set(wires_changed(operation))
        for place in reversed(range(len(left))):
            other, their_wires, they_change = left[place]
            are_flips_alike = isinstance(other, Flip) and isinstance(operation, Flip) and changed == they_change
            if other == opposite or not (are_flips_alike or not (changed & their_wires or they_change & wires)):
                break
        else:
            place = -1
        if place >= 0 and left[place][0] == opposite:
            del left[place]
        else:
            left.append((operation, wires, changed))
    return not left


def is_well_formed(operation: Operation, width: int) -> bool:
    """Return whether it is on so many wires, reads none that it changes, and is unitary."""
    wires = wires_of(operation)
    if not all(0 <= wire < width for wire in wires):
        return False
    if not isinstance(operation, Conditional):
        return len(set(wires)) == len(wires) and _has_sound_data(operation)
    read = set(wires_tested(operation.controls))
    if isinstance(operation, Controlled):
        body, inside = operation.body, {wire for each in operation.body for wire in wires_of(each)}
        return not read & inside and all(not isinstance(x, State) and is_well_formed(x, width) for x in body)
    if isinstance(operation, Addition):
        read.update(wire for own, _ in operation.terms for wire in own)
        return len(set(operation.targets)) == len(operation.targets) and read.isdisjoint(operation.targets)
    return getattr(operation, "target", None) not in read


def _has_sound_data(operation: Operation) -> bool:
    size = 1 << len(wires_of(operation))
    if isinstance(operation, Matrix):
        entries = operation.entries
        return entries.shape[1] == size and bool(np.abs(entries @ entries.conj().T - np.eye(size)).max() <= TOLERANCE)
    if isinstance(operation, State):
        indices, norm = np.unique(operation.indices), np.linalg.norm(operation.amplitudes)
        is_listed = 0 < len(indices) == len(operation.indices) and 0 <= indices[0] <= indices[-1] < size
        return is_listed and bool(abs(norm - 1) <= TOLERANCE)
    angles = getattr(operation, "angles", None)
    return angles is None or (len(angles) == size and bool(np.all(np.abs(angles) < 1e3)))
