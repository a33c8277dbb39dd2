"""Decides whether two programs keep a promise that is weaker than equality, where there is no certificate."""

import numpy as np

from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit
from superopt.circuit.dense import evolve, random_states
from superopt.circuit.gates import Gate
from superopt.circuit.promise import Promise
from superopt.formats.program import Program
from superopt.verify.checks import by_operator_norm
from superopt.verify.compare import UNDECIDED, Verdict, compare_outcomes, compare_programs
from superopt.verify.listing import Listing, listing
from superopt.verify.matrices import matrix_of
from superopt.verify.outcomes import CannotSimulateError, bound, split_final_measurements
from superopt.verify.sampling import SAMPLE_TOLERANCE
from superopt.verify.stabilisers import have_same_state

_WIDEST_STATE, _WIDEST_MATRIX = 24, 10
# Amplitudes times gates that a simulation may take.
_MOST_WORK, _MOST_QUICK_WORK = 5e9, 1e8
_MOST_STABILISER_GATES = 100_000
_SAMPLES = 16

# The qubit that each classical bit is last measured from.
Readout = dict[int, int]


def compare_under(first: Program, second: Program, promise: Promise, is_quick: bool = False) -> Verdict:
    if promise.measured_only:
        first.check_measures()
        second.check_measures()
    exact = compare_programs(first, second, is_quick=is_quick or not promise.is_exact)
    if promise.is_exact or exact or exact.method == "qubit-count":
        return exact
    width, variables = max(each.registers.qubits for each in (first, second)), Variables()
    ours, theirs = (listing(program, first.original, variables) for program in (first, second))
    verdict = _compare_straight(ours, theirs, width, variables, promise, _MOST_QUICK_WORK if is_quick else _MOST_WORK)
    if verdict.equal is None and not is_quick:
        verdict = compare_outcomes(ours, theirs, width, variables, promise)
    if verdict.equal is None and exact.equal is None and not is_quick:
        return compare_programs(first, second) or verdict
    return verdict


def _compare_straight(
    first: Listing, second: Listing, width: int, variables: Variables, promise: Promise, most_work: float
) -> Verdict:
    """For programs that are gates and then measurements."""
    bodies, finals = zip(*map(split_final_measurements, (first, second)), strict=True)
    readouts = [{each.clbits[0]: each.qubits[0] for each in own} for own in finals]
    if not all(isinstance(item, Gate) for body in bodies for item in body):
        return UNDECIDED
    if readouts[0] != readouts[1] and not (promise.measured_only and readouts[0].keys() == readouts[1].keys()):
        return UNDECIDED
    circuits, gates = [Circuit.of(body, width) for body in bodies], sum(map(len, bodies))
    if promise.from_zero and readouts[0] == readouts[1] and gates <= _MOST_STABILISER_GATES:
        is_same = have_same_state(circuits[0], circuits[1])
        if is_same or not (promise.epsilon or readouts[0] or any(each.rotation_count() for each in circuits)):
            return Verdict(is_same, "stabilisers")
    wires = np.union1d(
        np.union1d(*(each.used_wires() for each in circuits)), [*readouts[0].values(), *readouts[1].values()]
    )
    wires, widest = wires.astype(int), _WIDEST_STATE if promise.from_zero else _WIDEST_MATRIX
    if len(wires) > widest or gates * (2 if promise.from_zero else 4) ** len(wires) > most_work:
        return UNDECIDED
    try:
        ours, theirs = (Circuit.of((bound(gate, variables) for gate in body), width).on_wires(wires) for body in bodies)
    except CannotSimulateError:
        return UNDECIDED
    if promise.measured_only:
        verdict = _by_distributions(ours, theirs, [_outcomes(readout, wires) for readout in readouts], promise)
    else:
        verdict = Verdict(_distance(ours, theirs, promise) <= (promise.epsilon or SAMPLE_TOLERANCE), "dense")
        if not verdict and readouts[0] and not promise.epsilon:  # a phase just before a measurement does no harm
            return UNDECIDED
    return Verdict(True, "random-states") if verdict and any(each.is_opaque().any() for each in circuits) else verdict


def _from_zero(circuit: Circuit) -> np.ndarray:
    return evolve(np.eye(1 << circuit.width, 1, dtype=complex), circuit)


def _distance(first: Circuit, second: Circuit, promise: Promise) -> float:
    if not promise.from_zero:
        return by_operator_norm(first, second).error
    ours, theirs = _from_zero(first), _from_zero(second)
    return float(np.linalg.norm(ours - theirs * np.exp(1j * np.angle(np.vdot(theirs, ours)))))


def _outcomes(readout: Readout, wires: np.ndarray) -> np.ndarray:
    """By basis state of these wires, a number for what the classical bits then hold."""
    states, places = np.arange(1 << len(wires)), np.searchsorted(wires, [readout[bit] for bit in sorted(readout)])
    return sum(((states >> place & 1) << index for index, place in enumerate(places.tolist())), np.zeros_like(states))


def _by_distributions(first: Circuit, second: Circuit, outcomes: list[np.ndarray], promise: Promise) -> Verdict:
    """Their distance is the total variation."""
    if promise.from_zero:
        results = [_from_zero(first), _from_zero(second)]
    else:
        ours, theirs = matrix_of(first), matrix_of(second)
        strays = np.abs(theirs @ ours.conj().T)[outcomes[1][:, None] != outcomes[0]]
        if (is_same := bool(strays.max(initial=0) <= SAMPLE_TOLERANCE)) or not promise.epsilon:
            return Verdict(is_same, "dense")
        inputs = np.hstack([np.eye(len(ours)), random_states(first.width, _SAMPLES, seed=3)])
        results = [ours @ inputs, theirs @ inputs]
    gaps = np.zeros((max(map(np.max, outcomes)) + 1, results[0].shape[1]))
    np.add.at(gaps, outcomes[0], np.abs(results[0]) ** 2)
    np.subtract.at(gaps, outcomes[1], np.abs(results[1]) ** 2)
    is_near = bool(np.abs(gaps).sum(axis=0).max() / 2 <= (promise.epsilon or SAMPLE_TOLERANCE))
    return Verdict(is_near, "dense" if promise.from_zero else "random-states")
