"""Runs a small program on a random state, following every outcome of its measurements."""

import operator
import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import Operator, Statevector

from superopt.circuit.angles import Angle, Variables
from superopt.circuit.dense import evolve, random_states
from superopt.circuit.gates import CX, RZ, Gate, H, X
from superopt.circuit.promise import EXACT, Promise
from superopt.formats.program import KEPT
from superopt.translation.definitions import own_matrix
from superopt.verify.identity import is_declared_opaque
from superopt.verify.listing import Condition, Effect, Listing, Unknown

_MOST_WORK = 3e9
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    **{"EQUAL": operator.eq, "NOT_EQUAL": operator.ne, "LESS": operator.lt, "LESS_EQUAL": operator.le},
    **{"GREATER": operator.gt, "GREATER_EQUAL": operator.ge, "BIT_XOR": operator.xor},
    **{"BIT_AND": operator.and_, "BIT_OR": operator.or_},
    **{"LOGIC_AND": lambda a, b: bool(a and b), "LOGIC_OR": lambda a, b: bool(a or b)},
}


class CannotSimulateError(Exception):
    pass


class _Branch(NamedTuple):
    state: np.ndarray  # not normalised
    bits: int
    jump: str | None = None


def bound(gate: Gate, variables: Variables, values: dict[Any, float] | None = None) -> Gate:
    """With each unknown at its value, or else at a random one that depends only on its name."""
    if not gate.angle.variable:
        return gate

    def value(name: Any) -> float:
        if isinstance(name, Unknown):
            try:
                return float(name.expression.bind({each: value(each.name) for each in name.expression.parameters}))
            except (ArithmeticError, RuntimeError, TypeError):  # it has no real value there
                raise CannotSimulateError from None
        return (values or {}).get(name, random.Random(repr(name)).uniform(0.1, 0.9))

    total = sum(float(factor) * value(name) for name, factor in variables.terms(gate.angle.variable).items())
    return gate._replace(angle=Angle(gate.angle.eighths, 0, gate.angle.rest + total))


def outcome_weights(items: Listing, width: int, variables: Variables, promise: Promise = EXACT) -> dict[int, float]:
    """Per final value of the classical bits, <v|rho|v> for a fixed random v: it reflects both chance and state.

    If the promise is about measurements only, it is just the chance.
    """
    return _Simulation(width, variables).weights(items, promise)


class _Simulation:
    def __init__(self, width: int, variables: Variables) -> None:
        self.width, self.variables = width, variables
        self.work = 0.0

    def weights(self, items: Listing, promise: Promise) -> dict[int, float]:
        start, probe = random_states(self.width, 2, seed=2).T
        if promise.from_zero:
            start = np.eye(1, len(start), dtype=complex)[0]
        body, finals = split_final_measurements(items)
        indices = np.arange(len(start))
        pattern = np.zeros_like(indices)
        for place, effect in enumerate(finals):
            pattern |= (indices >> effect.qubits[0] & 1) << place
        totals: dict[int, float] = defaultdict(float)
        for state, bits, _ in self.block(body, [_Branch(start[:, None].copy(), 0)], {}):
            self.spend(40 * len(finals) << len(finals))
            overlaps = probe.conj() * state[:, 0]
            sums = np.bincount(pattern, overlaps.real) ** 2 + np.bincount(pattern, overlaps.imag) ** 2
            if promise.measured_only:
                sums = np.bincount(pattern, np.abs(state[:, 0]) ** 2)
            for results, weight in enumerate(sums.tolist()):
                for place, effect in enumerate(finals):
                    bits = _with_bit(bits, effect.clbits[0], results >> place & 1)
                totals[bits] += weight
        return totals

    def spend(self, work: float) -> None:
        self.work += work + 3000
        if self.work > _MOST_WORK:
            raise CannotSimulateError

    def block(self, items: Listing, branches: list[_Branch], values: dict[Any, float]) -> list[_Branch]:
        for item in items:
            branches = [new for old in branches for new in ([old] if old.jump else self.step(item, old, values))]
            if len(branches) << self.width > 1 << 25:
                raise CannotSimulateError
        return branches

    def step(self, item: Gate | Effect, branch: _Branch, values: dict[Any, float]) -> Iterator[_Branch]:
        self.spend(len(branch.state))
        if isinstance(item, Gate):
            yield branch._replace(state=evolve(branch.state, [bound(item, self.variables, values)]))
        elif item.name in ("measure", "reset"):
            yield from self.measure(item, branch)
        elif item.name == "if_else":
            taken = item.blocks[:1] if _value(item.condition, branch.bits) else item.blocks[1:]
            yield from self.block(taken[0], [branch], values) if taken else [branch]
        elif item.name in ("for_loop", "while_loop"):
            yield from self.loop(item, branch, values)
        elif item.name in ("break_loop", "continue_loop"):
            yield branch._replace(jump=item.name)
        elif item.name == "delay":
            yield branch
        elif item.clbits or item.blocks or item.name == KEPT:
            raise CannotSimulateError
        elif is_declared_opaque(item.operation):
            yield branch._replace(state=evolve(branch.state, _stand_in(item)))
        elif (matrix := own_matrix(item.operation)) is not None:
            state = Statevector(branch.state[:, 0]).evolve(Operator(matrix), list(item.qubits))
            yield branch._replace(state=np.ascontiguousarray(state.data)[:, None])
        else:
            raise CannotSimulateError

    def measure(self, effect: Effect, branch: _Branch) -> Iterator[_Branch]:
        for result in (0, 1):
            state = branch.state.copy()
            state.reshape(-1, 2, 1 << effect.qubits[0])[:, 1 - result] = 0
            if np.linalg.norm(state) < 1e-8:
                continue
            if effect.name == "measure":
                yield _Branch(state, _with_bit(branch.bits, effect.clbits[0], result))
            else:
                yield _Branch(evolve(state, [Gate(X, effect.qubits)] * result), branch.bits)

    def loop(self, effect: Effect, branch: _Branch, values: dict[Any, float]) -> Iterator[_Branch]:
        counts: Any = effect.detail or (range(500), None)
        running = [branch]
        for count in counts[0]:
            if effect.condition:
                yield from (each for each in running if not _value(effect.condition, each.bits))
                running = [each for each in running if _value(effect.condition, each.bits)]
            if not running:
                return
            self.spend(0)
            ended = self.block(effect.blocks[0], running, {**values, counts[1]: count})
            yield from (each._replace(jump=None) for each in ended if each.jump == "break_loop")
            running = [each._replace(jump=None) for each in ended if each.jump != "break_loop"]
        if effect.condition and running:
            raise CannotSimulateError
        yield from running


def split_final_measurements(items: Listing) -> tuple[Listing, list[Effect]]:
    """Measurements that nothing follows need no branches of their own."""
    body: Listing = []
    finals: list[Effect] = []
    qubits: set[int] = set()
    clbits: set[int] = set()
    for item in reversed(items):
        wires, bits = (item.wires, ()) if isinstance(item, Gate) else (item.qubits, item.clbits)
        is_final = (
            isinstance(item, Effect) and item.name == "measure" and qubits.isdisjoint(wires) and clbits.isdisjoint(bits)
        )
        (finals if is_final else body).append(item)  # type: ignore[arg-type]
        qubits.update(wires)
        clbits.update(bits)
    return body[::-1], finals


def _with_bit(bits: int, position: int, value: int) -> int:
    return bits & ~(1 << position) | value << position


def _value(condition: Condition | None, bits: int) -> Any:
    match condition:
        case ("bits", positions):
            return sum((bits >> position & 1) << place for place, position in enumerate(positions))
        case ("value", value):
            return value
        case (name, left, right) if name in _OPERATORS:
            return _OPERATORS[name](_value(left, bits), _value(right, bits))
    raise CannotSimulateError


def _stand_in(effect: Effect) -> Iterator[Gate]:
    """An opaque gate could be anything: a random circuit that depends on its name and parameters."""
    if effect.operation.is_parameterized():  # other spellings may come to the same values
        raise CannotSimulateError
    generator = random.Random(repr((effect.name, *map(float, effect.operation.params))))
    for _ in range(4):
        for wire, following in zip(effect.qubits, effect.qubits[1:] + effect.qubits[:1], strict=True):
            yield from (Gate(RZ, (wire,), Angle(rest=generator.uniform(0.1, 3))), Gate(H, (wire,)))
            if following != wire:
                yield Gate(CX, (wire, following))
