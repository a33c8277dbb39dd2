"""Decides whether two programs keep a promise that is weaker than equality, where there is no certificate."""

import numpy as np

from superopt.checker.circuits.checks import by_operator_norm
from superopt.checker.circuits.matrices import matrix_of
from superopt.checker.circuits.sampling import SAMPLE_TOLERANCE
from superopt.checker.circuits.stabilisers import have_same_state
from superopt.checker.compare import compare_pair
from superopt.checker.programs.bindings import Binding, for_all_values
from superopt.checker.programs.listing import Pair, split_final_measurements
from superopt.checker.programs.outcomes import compare_outcomes
from superopt.checker.verdict import UNDECIDED, Verdict
from superopt.circuit.circuit import Circuit, joined
from superopt.circuit.dense import evolve, random_states
from superopt.circuit.promise import Promise

_WIDEST_STATE, _WIDEST_MATRIX = 24, 10
# Amplitudes times gates that a simulation may take.
_MOST_WORK, _MOST_QUICK_WORK = 5e9, 1e8
_MOST_STABILISER_GATES = 100_000
_SAMPLES = 16

# The qubit that each classical bit is last measured from.
Readout = dict[int, int]


def compare_pair_under(pair: Pair, promise: Promise, is_quick: bool = False) -> Verdict:
    exact = compare_pair(pair, is_quick or not promise.is_exact)
    if promise.is_exact or exact:
        return exact
    verdict = _compare_straight(pair, promise, _MOST_QUICK_WORK if is_quick else _MOST_WORK)
    if verdict.equal is None and not is_quick:
        verdict = compare_outcomes(pair, promise)
    if verdict.equal is None and exact.equal is None and not is_quick:
        return compare_pair(pair) or verdict
    return verdict


def _compare_straight(pair: Pair, promise: Promise, most_work: float) -> Verdict:
    """Compare programs that are gates and then measurements."""
    bodies, finals = zip(*map(split_final_measurements, (pair.first, pair.second)), strict=True)
    readouts = [{each.clbits[0]: each.qubits[0] for each in own} for own in finals]
    if not all(isinstance(item, Circuit) for body in bodies for item in body):
        return UNDECIDED
    # A measurement disturbs its qubit even if its bit is overwritten.
    is_read_alike = readouts[0] == readouts[1] and len({frozenset(each.qubits for each in own) for own in finals}) == 1
    if not is_read_alike and not (promise.measured_only and readouts[0].keys() == readouts[1].keys()):
        return UNDECIDED
    first, second = (Circuit(joined([each.gates for each in body]), pair.width) for body in bodies)
    gates = len(first) + len(second)
    if pair.clean and readouts[0] == readouts[1] and gates <= _MOST_STABILISER_GATES:
        is_same = have_same_state(first, second, (), pair.clean)
        if is_same or not (promise.epsilon or readouts[0] or first.rotation_count() or second.rotation_count()):
            return Verdict(is_same, "stabilisers")
    measured = [*readouts[0].values(), *readouts[1].values()]
    wires = np.union1d(np.union1d(first.used_wires(), second.used_wires()), measured).astype(int)
    zeros = sum(1 << place for place, wire in enumerate(wires.tolist()) if wire in pair.clean)
    size = 2 * len(wires) - zeros.bit_count()  # the logarithm of the amplitudes for all inputs
    if size > (_WIDEST_STATE if zeros else 2 * _WIDEST_MATRIX) or gates * 2**size > most_work:
        return UNDECIDED
    if promise.measured_only and zeros and not promise.from_zero:
        return UNDECIDED
    is_numeric = not (first.is_opaque().any() or second.is_opaque().any())

    def compare(binding: Binding) -> Verdict:
        ours, theirs = (binding.circuit(each).on_wires(wires) for each in (first, second))
        if promise.measured_only:
            lower, upper = _total_variation(ours, theirs, [_outcomes(each, wires) for each in readouts], promise)
        else:
            lower, upper = _distance(ours, theirs, zeros)
        if upper <= SAMPLE_TOLERANCE:
            return Verdict(True, "dense" if is_numeric else "random-states")
        if upper <= promise.epsilon and is_numeric:  # a distance at some values of parameters bounds no other
            return Verdict(True, "dense")
        if not promise.measured_only and readouts[0] and not promise.epsilon:
            return UNDECIDED  # a phase just before a measurement does no harm
        return Verdict(False, "dense") if lower > (promise.epsilon or SAMPLE_TOLERANCE) else UNDECIDED

    return for_all_values(pair.variables, compare)


def _from_zero(circuit: Circuit) -> np.ndarray:
    return evolve(np.eye(1 << circuit.width, 1, dtype=complex), circuit)


def _distance(first: Circuit, second: Circuit, zeros: int) -> tuple[float, float]:
    """Return a lower and an upper bound on their distance, up to phase, where the wires in that mask start as 0."""
    if not zeros:
        return (error := by_operator_norm(first, second).error), error
    states = np.flatnonzero(np.arange(1 << first.width) & zeros == 0)
    inputs = (np.arange(1 << first.width)[:, None] == states).astype(complex)
    ours, theirs = evolve(inputs.copy(), first), evolve(inputs, second)
    gaps = ours - theirs * np.exp(1j * np.angle(np.vdot(theirs, ours)))
    total = float(np.linalg.norm(gaps))  # which that phase makes least
    is_plain = total <= SAMPLE_TOLERANCE or len(states) == 1 or gaps.size * len(states) > _MOST_WORK
    return total / np.sqrt(len(states)), total if is_plain else float(np.linalg.norm(gaps, 2))


def _outcomes(readout: Readout, wires: np.ndarray) -> np.ndarray:
    """Return, by basis state of these wires, a number for what the classical bits then hold."""
    states, places = np.arange(1 << len(wires)), np.searchsorted(wires, [readout[bit] for bit in sorted(readout)])
    return sum(((states >> place & 1) << index for index, place in enumerate(places.tolist())), np.zeros_like(states))


def _total_variation(
    first: Circuit, second: Circuit, outcomes: list[np.ndarray], promise: Promise
) -> tuple[float, float]:
    """Return a lower and an upper bound on the distance of their distributions, on the worst input."""
    if promise.from_zero:
        distance = _largest_variation(_from_zero(first), _from_zero(second), outcomes)
        return distance, distance
    ours, theirs = matrix_of(first), matrix_of(second)
    transfer = theirs @ ours.conj().T
    stray = float(np.abs(transfer)[outcomes[1][:, None] != outcomes[0]].max(initial=0))
    if stray <= SAMPLE_TOLERANCE or not promise.epsilon:
        return stray, stray
    inputs = np.hstack([np.eye(len(ours)), ours.conj().T, random_states(first.width, _SAMPLES, seed=3)])
    lower = _largest_variation(ours @ inputs, theirs @ inputs, outcomes)
    if lower > promise.epsilon:
        return lower, 1.0
    upper = _bound_by_nearest_unitary(transfer, outcomes)
    if upper > promise.epsilon and (outcomes[0].max() + 1) * len(ours) ** 3 <= _MOST_WORK:
        upper = min(upper, _bound_by_projectors(transfer, outcomes))
    return lower, upper


def _largest_variation(ours: np.ndarray, theirs: np.ndarray, outcomes: list[np.ndarray]) -> float:
    """Return the largest total variation over the columns of two arrays of states."""
    gaps = np.zeros((max(map(np.max, outcomes)) + 1, ours.shape[1]))
    np.add.at(gaps, outcomes[0], np.abs(ours) ** 2)
    np.subtract.at(gaps, outcomes[1], np.abs(theirs) ** 2)
    return float(np.abs(gaps).sum(axis=0).max() / 2)


def _bound_by_nearest_unitary(transfer: np.ndarray, outcomes: list[np.ndarray]) -> float:
    """Return the distance from the nearest unitary that keeps each outcome, and so changes no distribution."""
    nearest = np.zeros_like(transfer)
    for outcome in np.union1d(*outcomes):
        columns, rows = (np.flatnonzero(each == outcome) for each in outcomes)
        if len(rows) != len(columns):
            return 1.0
        left, _, right = np.linalg.svd(transfer[np.ix_(rows, columns)])
        nearest[np.ix_(rows, columns)] = left @ right
    return float(np.linalg.norm(transfer - nearest, 2))


def _bound_by_projectors(transfer: np.ndarray, outcomes: list[np.ndarray]) -> float:
    """Return half the norm of the sum of |P - Q|, over the pairs of projectors that stand for each outcome."""
    total = np.zeros_like(transfer)
    for outcome in np.union1d(*outcomes):
        rows = transfer[outcomes[1] == outcome]
        values, vectors = np.linalg.eigh(rows.conj().T @ rows - np.diag(outcomes[0] == outcome))
        total += vectors * np.abs(values) @ vectors.conj().T
    return float(np.linalg.norm(total, 2) / 2)
