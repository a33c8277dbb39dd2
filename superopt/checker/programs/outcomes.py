"""Compares small programs by running them on a random state, following every outcome of their measurements."""

import random
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import Operator, Statevector

from superopt.checker.circuits.sampling import SAMPLE_TOLERANCE
from superopt.checker.programs.bindings import Binding, for_all_values, has_parameters
from superopt.checker.programs.expressions import CannotSimulateError, Expression, value_of
from superopt.checker.programs.identity import is_declared_opaque
from superopt.checker.programs.listing import (
    Effect,
    Listing,
    Pair,
    effects_in,
    on_wires,
    qubits_of,
    split_final_measurements,
)
from superopt.checker.verdict import UNDECIDED, Verdict
from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit
from superopt.circuit.dense import evolve, random_states
from superopt.circuit.gates import CX, RZ, Gate, H, X
from superopt.circuit.promise import EXACT, Promise
from superopt.translation.access import ANY_DATA, is_store
from superopt.translation.definitions import own_matrix
from superopt.translation.fences import JUMPS, LOOPS

# In amplitudes, for one program and for any step.
_MOST_WORK, _STEP_WORK = 3e9, 3000
_WIDEST = 20
_MOST_TURNS = 500
# The norm below which a branch is not followed.
_NEGLIGIBLE = 1e-8


def compare_outcomes(pair: Pair, promise: Promise = EXACT) -> Verdict:
    wires = sorted(qubits_of(pair.first + pair.second))
    if len(wires) > _WIDEST:
        return UNDECIDED
    wire_map = np.searchsorted(wires, np.arange(pair.width))
    listings = [on_wires(items, wire_map, len(wires)) for items in (pair.first, pair.second)]
    zeros = sum(1 << place for place, wire in enumerate(wires) if wire in pair.clean)

    def compare(binding: Binding, promise: Promise = promise) -> Verdict:
        simulation = _Simulation(len(wires), binding, zeros, pair.bits)
        ours, theirs = (simulation.weights(items, promise) for items in listings)
        gaps = [abs(ours.get(bits, 0) - theirs.get(bits, 0)) for bits in {*ours, *theirs}]
        if max(gaps) <= SAMPLE_TOLERANCE * max(ours.values()):
            return Verdict(True, "random-states")
        if sum(gaps) / 2 > promise.epsilon:
            return Verdict(False, "random-states")
        if not promise.from_zero:  # distributions on a random state are nearly uniform, whatever the program
            from_zero = compare(binding, replace(promise, from_zero=True))
            return from_zero if from_zero.equal is False else UNDECIDED
        # A distance is a bound only if it was measured on the one input, and the one program, that is promised.
        is_bound = promise.measured_only and not (simulation.has_stand_ins or has_parameters(pair.variables))
        return Verdict(True, "random-states") if is_bound and not binding.frees_formulas else UNDECIDED

    verdict = for_all_values(pair.variables, compare)
    # A simulation does not see time pass.
    return UNDECIDED if verdict and _timed(pair.first) != _timed(pair.second) else verdict


def _timed(items: Listing) -> Counter[Hashable]:
    effects = (each for each in effects_in(items) if each.name in ("delay", "box"))
    return Counter((each.name, each.detail, () if each.blocks else frozenset(each.qubits)) for each in effects)


class _Branch(NamedTuple):
    state: np.ndarray  # a mixture of its columns, which are not normalised
    bits: int
    variables: Mapping[Hashable, int]
    jump: str | None = None

    def value(self, expression: Expression | None) -> int:
        return int(value_of(expression, self.bits, self.variables))

    def stored(self, place: Expression, value: int) -> "_Branch":
        match place:
            case ("bits", positions):
                bits = self.bits
                for digit, position in enumerate(positions):
                    bits = _with_bit(bits, position, value >> digit & 1)
                return self._replace(bits=bits)
            case ("variable", key):
                return self._replace(variables={**self.variables, key: value})
            case ("INDEX", whole, index):
                return self.stored(whole, _with_bit(self.value(whole), self.value(index), value))
        raise CannotSimulateError


class _Simulation:
    """Runs listings. The wires in the mask of `zeros` start in |0>, and if `bits` is a number, only so many count."""

    def __init__(self, width: int, binding: Binding, zeros: int, bits: int | None) -> None:
        self.width, self.binding, self.zeros, self.bits = width, binding, zeros, bits
        self.work = 0.0
        self.has_stand_ins = False

    def weights(self, items: Listing, promise: Promise) -> dict[int, float]:
        """Return <v|rho|v> for each final value of the bits, with a fixed random v. It reflects chance and state.

        If the promise is about measurements only, it is just the chance.
        """
        self.work = 0.0
        start, probe = random_states(self.width, 2, seed=2).T
        start = start * (np.arange(len(start)) & self.zeros == 0)
        start = np.eye(1, len(start), dtype=complex)[0] if promise.from_zero else start / np.linalg.norm(start)
        body, finals = split_final_measurements(items)
        measured = sorted({effect.qubits[0] for effect in finals})
        indices = np.arange(len(start))
        pattern = np.zeros_like(indices)
        for place, qubit in enumerate(measured):
            pattern |= (indices >> qubit & 1) << place
        readout = [(effect.clbits[0], measured.index(effect.qubits[0])) for effect in finals]
        totals: dict[int, float] = defaultdict(float)
        for state, bits, *_ in self.block(body, [_Branch(start[:, None].copy(), 0, {})]):
            self.spend(state.size + (40 * len(finals) << len(measured)))
            if promise.measured_only:
                sums = np.bincount(pattern, (np.abs(state) ** 2).sum(axis=1))
            else:
                parts = (part for overlaps in probe.conj() * state.T for part in (overlaps.real, overlaps.imag))
                sums = np.sum([np.bincount(pattern, part) ** 2 for part in parts], axis=0)
            for results, weight in enumerate(sums.tolist()):
                for bit, place in readout:
                    bits = _with_bit(bits, bit, results >> place & 1)
                totals[bits if self.bits is None else bits % (1 << self.bits)] += weight
        return totals

    def spend(self, work: float) -> None:
        self.work += work + _STEP_WORK
        if self.work > _MOST_WORK:
            raise CannotSimulateError

    def block(self, items: Listing, branches: list[_Branch]) -> list[_Branch]:
        for item in items:
            branches = [new for old in branches for new in ([old] if old.jump else self.step(item, old))]
            branches = self.merged(branches) if isinstance(item, Effect) else branches
            if sum(each.state.size for each in branches) > 1 << 25:
                raise CannotSimulateError
        return branches

    def merged(self, branches: list[_Branch]) -> list[_Branch]:
        """Return one branch for each classical state, with no more columns than rows."""
        groups: dict[Hashable, list[_Branch]] = defaultdict(list)
        for each in branches:
            groups[each.bits, frozenset(each.variables.items()), each.jump].append(each)
        merged = []
        for first, *others in groups.values():
            state = np.hstack([each.state for each in (first, *others)]) if others else first.state
            state = state[:, np.linalg.norm(state, axis=0) > _NEGLIGIBLE / 100] if others else state
            if others and self.bits is not None and state.shape[1] <= len(state):  # corrected outcomes are alike
                self.spend(state.size * state.shape[1])
                axes, sizes, _ = np.linalg.svd(state, full_matrices=False)
                state = (axes * sizes)[:, sizes > _NEGLIGIBLE / 100]
            elif state.shape[1] > len(state):
                self.spend(state.size * len(state))
                state = np.linalg.qr(state.T).R.T
            merged.append(first._replace(state=np.ascontiguousarray(state)))
        return merged

    def step(self, item: Circuit | Effect, branch: _Branch) -> Iterator[_Branch]:
        self.spend((branch.state.size + _STEP_WORK) * (len(item) if isinstance(item, Circuit) else 1))
        if isinstance(item, Circuit):
            evolve(branch.state, (self.binding.gate(gate, branch.variables) for gate in item))
            yield branch
        elif ANY_DATA in item.access.writes:
            raise CannotSimulateError
        elif item.name in ("measure", "reset") and not is_declared_opaque(item.operation):
            yield from self.measure(item, branch)
        elif item.name in LOOPS and item.blocks:
            yield from self.loop(item, branch)
        elif item.blocks:
            yield from self.block(_block_taken(item, branch), [branch])
        elif item.name in JUMPS:
            yield branch._replace(jump=item.name)
        elif is_store(item.operation):
            yield branch.stored(item.detail[0], branch.value(item.detail[1]))
        elif item.name == "delay":
            yield branch
        else:
            yield branch._replace(state=self.opaque_gate(item, branch.state))

    def opaque_gate(self, effect: Effect, state: np.ndarray) -> np.ndarray:
        if effect.clbits or not effect.qubits:
            raise CannotSimulateError
        if is_declared_opaque(effect.operation):
            self.has_stand_ins = True
            return evolve(state, _stand_in(effect))
        if (matrix := own_matrix(effect.operation)) is None:
            raise CannotSimulateError
        columns = (Statevector(each).evolve(Operator(matrix), list(effect.qubits)).data for each in state.T)
        return np.ascontiguousarray(np.column_stack(list(columns)))

    def measure(self, effect: Effect, branch: _Branch) -> Iterator[_Branch]:
        for result in (0, 1):
            state = branch.state.copy()
            state.reshape(-1, 2, state.shape[1] << effect.qubits[0])[:, 1 - result] = 0
            if np.linalg.norm(state) < _NEGLIGIBLE:
                continue
            if effect.name == "measure":
                yield branch._replace(state=state, bits=_with_bit(branch.bits, effect.clbits[0], result))
            else:
                yield branch._replace(state=evolve(state, [Gate(X, effect.qubits)] * result))

    def loop(self, effect: Effect, branch: _Branch) -> Iterator[_Branch]:
        counts, counter = effect.detail or (range(_MOST_TURNS), None)
        has_jumps = any(each.name in JUMPS for each in effects_in([effect]))
        if not has_jumps and counts[int(_MOST_WORK // _STEP_WORK) :]:
            raise CannotSimulateError
        running = [branch]
        for count in counts:
            if not isinstance(count, int):
                raise CannotSimulateError
            if effect.condition:
                yield from (each for each in running if not each.value(effect.condition))
                running = [each for each in running if each.value(effect.condition)]
            if not running:
                return
            self.spend(0)
            ended = self.block(effect.blocks[0], [each.stored(("variable", counter), count) for each in running])
            yield from (each._replace(jump=None) for each in ended if each.jump == "break_loop")
            running = [each._replace(jump=None) for each in ended if each.jump != "break_loop"]
        if effect.condition and running:
            raise CannotSimulateError
        yield from running


def _block_taken(effect: Effect, branch: _Branch) -> Listing:
    """Return the block that runs of a branch, a `switch` or a box."""
    if effect.name == "box":
        return effect.blocks[0]
    value = branch.value(effect.condition)
    labels: Any = effect.detail if effect.name == "switch_case" else [(value,) * bool(value), (None,)]
    return next((block for own, block in zip(labels, effect.blocks, strict=False) if value in own or None in own), [])


def _with_bit(bits: int, position: int, value: int) -> int:
    return bits & ~(1 << position) | value << position


def _stand_in(effect: Effect) -> Iterator[Gate]:
    """Yield a random circuit that depends on an opaque gate's name and parameters, since it could be anything."""
    if effect.operation.is_parameterized():  # other spellings may come to the same values
        raise CannotSimulateError
    generator = random.Random(repr((effect.name, *map(float, effect.operation.params))))
    for _ in range(4):
        for wire, following in zip(effect.qubits, effect.qubits[1:] + effect.qubits[:1], strict=True):
            yield from (Gate(RZ, (wire,), Angle(rest=generator.uniform(0.1, 3))), Gate(H, (wire,)))
            if following != wire:
                yield Gate(CX, (wire, following))
