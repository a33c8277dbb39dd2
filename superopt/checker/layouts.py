"""Compares any two programs, following their layouts if they have some."""

from collections.abc import Iterator
from typing import NamedTuple

from superopt.checker.compare import OTHER_QUBITS, have_same_qubits, is_proved_by_frame
from superopt.checker.programs.listing import Pair, paired
from superopt.checker.promises import compare_pair_under
from superopt.checker.verdict import UNDECIDED, Verdict
from superopt.circuit.layouts import Layouts
from superopt.circuit.promise import EXACT, Promise
from superopt.formats.program import Program


class _Matching(NamedTuple):
    """One way to match the qubits of two programs, listed in several ways. The last has the fewest gates."""

    pairs: list[Pair]
    can_refute: bool = True


def compare_under(first: Program, second: Program, promise: Promise = EXACT, is_quick: bool = False) -> Verdict:
    """Compare them wire for wire, under either's layouts, and under both. Equality in one way is enough."""
    if promise.measured_only:
        first.check_measures()
        second.check_measures()
    matchings = [
        _Matching([_under(promise, pair, first, second) for pair in own], can)
        for own, can in _matchings(first, second, promise.ancillas)
    ]
    pairs = [pair for matching in matchings for pair in matching.pairs]
    if len(pairs) > 1 and any(map(is_proved_by_frame, pairs)):
        return Verdict(True, "clifford-frame")
    verdicts = []
    for own, can_refute in matchings:
        if verdict := compare_pair_under(own[-1], promise, is_quick):
            return verdict
        verdicts.append(verdict if can_refute else UNDECIDED)
    return next((each for each in verdicts if each.equal is None), verdicts[0] if verdicts else OTHER_QUBITS)


def _under(promise: Promise, pair: Pair, *programs: Program) -> Pair:
    """Return the pair with the wires that the promise takes for clean, and the bits that it holds them to."""
    qubits = min(each.registers.qubits for each in programs)
    clean = promise.zeros(pair.width, pair.width - qubits if 0 < pair.width - qubits <= promise.ancillas else 0)
    return pair._replace(
        clean=clean, bits=min(each.original.num_clbits for each in programs) if promise.feed_forward else None
    )


def _matchings(first: Program, second: Program, ancillas: int) -> Iterator[_Matching]:
    programs = first, second
    for uses_own in ((True, True), (False, True), (True, False)):
        own = [each.layouts if uses else None for each, uses in zip(programs, uses_own, strict=True)]
        if tuple(each is not None for each in own) != uses_own or first.layouts == second.layouts:
            continue
        ours, theirs = (each or Layouts.identity(of.registers.qubits) for each, of in zip(own, programs, strict=True))
        may_be_padded = [not uses and each.notation.is_physical for each, uses in zip(programs, uses_own, strict=True)]
        if ours.qubits == theirs.qubits or may_be_padded[theirs.qubits < ours.qubits]:
            # A swap of the source may have been kept, or written in other gates.
            ways = [uses_own, (True, True)][all(uses_own) :] if any(map(_has_swaps, programs)) else [uses_own]
            pairs = [paired(first, second, (ours, theirs), follows) for follows in ways]
            yield _Matching(pairs, all(map(_places_spare_qubits, programs, (ours, theirs))))
    if have_same_qubits(first, second) or abs(first.registers.qubits - second.registers.qubits) <= ancillas:
        yield _Matching([paired(first, second)])


def _has_swaps(program: Program) -> bool:
    return "swap" in program.circuit.counts()


def _places_spare_qubits(program: Program, layouts: Layouts) -> bool:
    """Return whether it is known where each spare qubit ends."""
    used = {wire for wire in program.circuit.used_wires().tolist() if wire < program.registers.qubits}
    return layouts.is_whole or len((used | {*layouts.final}) - {*layouts.initial}) <= 1
