"""Decides whether two programs do the same, up to global phase, by the strongest method that can tell."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from qiskit.circuit import QuantumCircuit

from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import NAM, RZ, Gate
from superopt.circuit.promise import EXACT, Promise
from superopt.formats.program import Program
from superopt.verify.cases import unitary_cases
from superopt.verify.checks import by_frame, by_matrices
from superopt.verify.listing import Effect, Listing, listing, walk
from superopt.verify.outcomes import CannotSimulateError, bound, outcome_weights
from superopt.verify.pathsums import by_joined_path_sum, by_path_sums
from superopt.verify.sampling import SAMPLE_TOLERANCE, agree_on_random_states, differ_on_basis_states
from superopt.verify.signatures import by_signatures

# Amplitudes times gates that one simulation may take: some tens of seconds.
_MOST_WORK = 1e10
_MOST_DENSE_WORK = 1e9
_WIDEST_STATE = 24
_QCEC_SECONDS = 30
_MOST_PATH_GATES = 20_000
# From the strongest to the weakest.
_METHODS = ("clifford-frame", "signatures", "path-sum", "dense", "qcec", "random-states")


@dataclass(frozen=True)
class Verdict:
    """`equal` is None if nothing could decide. `method` names what did."""

    equal: bool | None
    method: str

    @property
    def is_proof(self) -> bool:
        """Agreement on sample states is strong evidence, and no proof. One disagreement is proof."""
        return self.equal is False or (self.equal is True and self.method != "random-states")

    def __bool__(self) -> bool:
        return self.equal is True


UNDECIDED = Verdict(None, "none")


def compare_programs(
    first: Program, second: Program, by_position: bool = False, is_quick: bool = False, tries_phases: bool = True
) -> Verdict:
    """Qubits are matched `by_position` whatever their registers. If it `is_quick`, only quick proofs are tried.

    One that `tries_phases`, by signatures and path sums, may take seconds to fail.
    """
    width = max(each.original.num_qubits for each in (first, second))
    # A program on physical qubits does not mention those that are idle.
    if any(each.original.num_qubits < width and not each.spelling.is_physical for each in (first, second)):
        return Verdict(False, "qubit-count")
    variables = Variables()
    ours, theirs = (listing(program, first.original, variables, by_position) for program in (first, second))
    has_effects = any(not isinstance(item, Gate) for item in ours + theirs)
    weakest = 0
    for case in unitary_cases(ours, theirs, width, variables):
        verdict = UNDECIDED if case is None else _compare_circuits(*case, variables, is_quick, tries_phases)
        if not verdict:
            # Circuits around effects can differ harmlessly, as by a phase just before a measurement.
            return compare_outcomes(ours, theirs, width, variables) if has_effects and not is_quick else verdict
        weakest = max(weakest, _METHODS.index(verdict.method))
    return Verdict(True, _METHODS[weakest])


def _compare_circuits(
    first: Circuit, second: Circuit, variables: Variables, is_quick: bool, tries_phases: bool
) -> Verdict:
    is_numeric = not (first.is_opaque().any() or second.is_opaque().any())
    frame = by_frame(first, second, variables)
    # Unknowns that only look independent, such as a*b and b*a, could make equal circuits seem to differ.
    if frame.equal or (frame.equal is False and is_numeric and frame.error > SAMPLE_TOLERANCE):
        return Verdict(frame.equal, "clifford-frame")
    wires = np.union1d(first.used_wires(), second.used_wires())
    gates, width = len(first) + len(second), len(wires)
    is_small = is_numeric and width <= 11 and gates * 4**width <= _MOST_DENSE_WORK / (10 if is_quick else 1)
    needs_phases = tries_phases and not is_small
    if needs_phases and (verdict := _by_phases(first.on_wires(wires), second.on_wires(wires), variables)):
        return verdict
    try:
        first, second = (
            Circuit.of((bound(gate, variables) for gate in each), each.width).on_wires(wires)
            for each in (first, second)
        )
    except CannotSimulateError:
        return UNDECIDED
    if is_small:
        return Verdict(by_matrices(first, second, SAMPLE_TOLERANCE).equal, "dense")
    if is_quick:
        return UNDECIDED
    if width > 16 and differ_on_basis_states(first, second):
        return Verdict(False, "basis-states")
    if width <= _WIDEST_STATE and gates * 2**width <= _MOST_WORK / 2:
        return Verdict(agree_on_random_states(first, second), "random-states")
    verdict = _by_qcec(first, second)
    return Verdict(True, "random-states") if verdict and not is_numeric else verdict


def _by_phases(first: Circuit, second: Circuit, variables: Variables) -> Verdict:
    """A path sum is done in the order of the gates, so one that sticks may go through from another end."""
    if len(first) + len(second) > _MOST_PATH_GATES:
        return UNDECIDED
    if by_signatures(first, second, variables).equal:
        return Verdict(True, "signatures")
    inverses = first.inverse(), second.inverse()
    for check in (by_path_sums, by_joined_path_sum):
        for pair in ((first, second), inverses, (second, first), inverses[::-1]):
            if check(*pair, variables).equal:
                return Verdict(True, "path-sum")
    return UNDECIDED


def compare_outcomes(
    first: Listing, second: Listing, width: int, variables: Variables, promise: Promise = EXACT
) -> Verdict:
    if width > 20:
        return UNDECIDED
    try:
        ours, theirs = (outcome_weights(items, width, variables, promise) for items in (first, second))
    except CannotSimulateError:
        return UNDECIDED
    gaps = [abs(ours.get(bits, 0) - theirs.get(bits, 0)) for bits in {*ours, *theirs}]
    is_same = bool(max(gaps) <= SAMPLE_TOLERANCE * max(ours.values()))
    if promise.epsilon and not is_same:
        is_same = sum(gaps) / 2 <= promise.epsilon
        if is_same and not promise.measured_only:  # which says little of how far apart their states are
            return UNDECIDED
    # A simulation does not see time pass.
    return UNDECIDED if is_same and _delays(first) != _delays(second) else Verdict(is_same, "random-states")


def _delays(items: Listing) -> Counter[Hashable]:
    effects = (item for item in walk(items) if isinstance(item, Effect))
    return Counter((each.detail, frozenset(each.qubits)) for each in effects if each.name == "delay")


def _by_qcec(first: Circuit, second: Circuit) -> Verdict:
    try:
        from mqt import qcec
    except ImportError:
        return UNDECIDED
    circuits = [QuantumCircuit(first.width), QuantumCircuit(first.width)]
    for target, source in zip(circuits, (first, second), strict=True):
        for kind, wires, angle in source:
            getattr(target, NAM[kind].name)(*([angle.radians] if kind == RZ else []), *wires)
    # Its ZX checker rounds angles, and its default thresholds would pass an error of 1e-8.
    result = qcec.verify(*circuits, timeout=_QCEC_SECONDS, run_zx_checker=False, trace_threshold=1e-12)
    equal = {"equivalent": True, "equivalent_up_to_global_phase": True, "not_equivalent": False}.get(
        result.equivalence.name
    )
    return UNDECIDED if equal is None else Verdict(equal, "qcec")
