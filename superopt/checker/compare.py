"""Decides whether two programs do the same, up to global phase, by the strongest method that can tell."""

import numpy as np
from qiskit.circuit import QuantumCircuit

from superopt.checker.circuits.checks import by_frame, by_matrices, rounding_per_turn
from superopt.checker.circuits.path_sums import by_joined_path_sum, by_path_sums
from superopt.checker.circuits.sampling import SAMPLE_TOLERANCE, agree_on_random_states, differ_on_basis_states
from superopt.checker.circuits.signatures import by_signatures
from superopt.checker.programs.bindings import Binding, for_all_values
from superopt.checker.programs.cases import Cases, with_joined_branches
from superopt.checker.programs.listing import Pair, effects_in, paired, size_of
from superopt.checker.programs.outcomes import compare_outcomes
from superopt.checker.programs.passing import by_passing
from superopt.checker.verdict import UNDECIDED, Verdict
from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import NAM, RZ
from superopt.formats.program import Program

# Amplitudes times gates that one simulation may take: some tens of seconds.
_MOST_WORK = 1e10
_MOST_DENSE_WORK = 1e9
_WIDEST_STATE = 24
_QCEC_SECONDS = 30
_MOST_PATH_GATES = 20_000
# From the strongest to the weakest.
_METHODS = ("clifford-frame", "signatures", "path-sum", "dense", "qcec", "random-states")
OTHER_QUBITS = Verdict(False, "qubit-count")


def compare_programs(first: Program, second: Program, is_quick: bool = False) -> Verdict:
    """Compare them wire for wire, whatever their layouts. If it `is_quick`, only quick proofs are tried."""
    return compare_pair(paired(first, second), is_quick) if have_same_qubits(first, second) else OTHER_QUBITS


def have_same_qubits(first: Program, second: Program) -> bool:
    """Return whether their qubits can match. A program on physical qubits does not mention the idle ones."""
    width = max(first.registers.qubits, second.registers.qubits)
    return all(each.registers.qubits == width or each.notation.is_physical for each in (first, second))


def is_proved_by_frame(pair: Pair) -> bool:
    """Return whether the frame proves them equal statement for statement, in about linear time."""
    circuits = Cases(pair).circuits({})
    return circuits is not None and bool(_by_frame(*circuits, pair))


def _is_proved_by_passing(pair: Pair) -> bool:
    if (sides := Cases(pair).as_items()) is None:
        return False
    comparison = by_passing(*sides, pair.width, pair.variables)
    return bool(comparison.equal) and comparison.error <= rounding_per_turn(
        size_of(pair.first + pair.second), pair.turns
    )


def compare_pair(pair: Pair, is_quick: bool = False) -> Verdict:
    cases = Cases(pair)
    decided = cases.decided()
    if any(effects_in(pair.first)):
        joined = pair._replace(first=with_joined_branches(pair.first), second=with_joined_branches(pair.second))
        for own in [pair, joined][: 1 + (len(joined.first + joined.second) < len(pair.first + pair.second))]:
            if is_proved_by_frame(own) or _is_proved_by_passing(own):
                return Verdict(True, "clifford-frame")
    weakest = 0
    for case in decided or [{}]:
        circuits = cases.circuits(case)
        verdict = UNDECIDED if circuits is None else _compare_circuits(*circuits, pair, is_quick)
        if not verdict and any(effects_in(pair.first + pair.second)):
            # Circuits around effects can differ harmlessly, as by a phase just before a measurement.
            return UNDECIDED if is_quick else compare_outcomes(pair)
        if not verdict:
            return verdict
        weakest = max(weakest, _METHODS.index(verdict.method))
    return Verdict(True, _METHODS[weakest])


def _by_frame(first: Circuit, second: Circuit, pair: Pair) -> Verdict:
    frame = by_frame(first, second, pair.variables)
    if frame.equal and frame.error <= rounding_per_turn(len(first) + len(second), pair.turns):
        return Verdict(True, "clifford-frame")
    # Unknowns that only look independent, such as a*b and b*a, could make equal circuits seem to differ.
    is_numeric = not (first.is_opaque().any() or second.is_opaque().any())
    is_different = frame.equal is False and is_numeric and frame.error > SAMPLE_TOLERANCE
    return Verdict(False, "clifford-frame") if is_different else UNDECIDED


def _compare_circuits(first: Circuit, second: Circuit, pair: Pair, is_quick: bool) -> Verdict:
    if (verdict := _by_frame(first, second, pair)).equal is not None:
        return verdict
    wires = np.union1d(first.used_wires(), second.used_wires())
    first, second = first.on_wires(wires), second.on_wires(wires)
    is_numeric = not (first.is_opaque().any() or second.is_opaque().any())
    gates, width = len(first) + len(second), len(wires)
    allowed = rounding_per_turn(gates, pair.turns)
    if is_numeric and width <= 11 and gates * 4**width <= _MOST_DENSE_WORK / (10 if is_quick else 1):
        return Verdict(by_matrices(first, second, SAMPLE_TOLERANCE).equal, "dense")
    if verdict := _by_phases(first, second, pair.variables, allowed):
        return verdict
    if is_quick:
        return UNDECIDED

    def on_samples(binding: Binding) -> Verdict:
        ours, theirs = binding.circuit(first), binding.circuit(second)
        if width > 16 and differ_on_basis_states(ours, theirs):
            return Verdict(False, "basis-states")
        if width <= _WIDEST_STATE and gates * 2**width <= _MOST_WORK / 2:
            return Verdict(agree_on_random_states(ours, theirs, min(allowed, SAMPLE_TOLERANCE)), "random-states")
        verdict = _by_qcec(ours, theirs) if allowed >= SAMPLE_TOLERANCE else UNDECIDED
        return Verdict(True, "random-states") if verdict and not is_numeric else verdict

    return for_all_values(pair.variables, on_samples)


def _by_phases(first: Circuit, second: Circuit, variables: Variables, allowed: float) -> Verdict:
    """Compare by signatures and path sums. A sum that sticks may go through from another end."""
    if len(first) + len(second) > _MOST_PATH_GATES:
        return UNDECIDED
    if (comparison := by_signatures(first, second, variables)).equal and comparison.error <= allowed:
        return Verdict(True, "signatures")
    inverses = first.inverse(), second.inverse()
    for check in (by_path_sums, by_joined_path_sum):
        for pair in ((first, second), inverses, (second, first), inverses[::-1]):
            if (comparison := check(*pair, variables)).equal and comparison.error <= allowed:
                return Verdict(True, "path-sum")
    return UNDECIDED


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
