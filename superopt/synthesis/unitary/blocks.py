"""Resynthesis of two-qubit blocks from their matrices, which reaches what no rule on angles can."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from itertools import chain
from typing import Any

import numpy as np

from superopt.checker.circuits.checks import TOLERANCE
from superopt.circuit.angles import ZERO, Angle, Variables
from superopt.circuit.circuit import Circuit, Substitution
from superopt.circuit.dense import distance, unitary
from superopt.circuit.gates import CX, FENCE, NAM, RZ, Gate, H
from superopt.synthesis.pauli.network import read_network
from superopt.synthesis.pauli.packing import Prices
from superopt.synthesis.pauli.search import WorkBudget, search_network
from superopt.synthesis.pauli.tuning import PRESETS
from superopt.translation.euler import exact_angle, shortest_steps
from superopt.translation.lowering import Lowering
from superopt.translation.runs import run_matrix
from superopt.translation.standard import placed_operations

_KINDS = {gate_type.name: kind for kind, gate_type in enumerate(NAM)}
_CX = Gate(CX, (0, 1))
_YY = np.fliplr(np.diag([-1, 1, 1, -1]))
_NEARLY = 1e-9
_NETWORK_WORK = 5000
# In a circuit of more gates, a block takes the first decomposition that is better, and not the shortest.
_LONG = 30_000
_STAND_INS = {-2: Angle(0, Variables.ANONYMOUS), -1: Angle(rest=1.0), **{each: Angle(each) for each in (0, 2, 4, 6)}}
# By kind, whether it begins on the block's first wire, and angle.
_SHAPES = {
    (kind, is_first, key): Gate(kind, (0, 1)[:: 1 if is_first else -1][: NAM[kind].arity], angle)
    for kind in range(len(NAM))
    for is_first in (False, True)
    for key, angle in _STAND_INS.items()
}

# A gate, or a matrix on one wire.
Item = Gate | tuple[int, np.ndarray]


def resynthesise_blocks(circuit: Circuit, goal: str, is_stopped: Callable[[], object] = bool) -> Substitution | None:
    """Replace each block of a `nam` circuit that can have fewer "gates", "cx" or "interactions", if any can.

    For `interactions`, a block becomes up to three of `cx`, `rz`, `cx`, which some hardware runs as one gate each.
    A new `cx` runs the way that the block's first did. Once it `is_stopped`, the other blocks stay as they are.
    """

    def replaced(block: list[Gate], has_unknowns: bool) -> Iterator[tuple[list[Gate], list[Gate]]]:
        better = None
        wires = next((gate.wires for gate in block if gate.kind == CX), ())
        if _cx_count(block) > 1 and not is_stopped():
            local = tuple(Gate(kind, tuple(map(wires.index, own)), angle) for kind, own, angle in block)
            better = _better_unbound_block(local) if has_unknowns else _better_block(local, goal, len(circuit) > _LONG)
        if better is not None:
            yield block, [Gate(kind, tuple([wires[k] for k in own]), angle) for kind, own, angle in better]
        elif has_unknowns:  # what lies between them may still shrink
            yield from (part for each in blocks_of(block) for part in replaced(each, False))
        else:
            yield block, block

    joins_unknowns = goal == "cx" and bool(circuit.gates["angle"]["variable"].any())
    blocks = blocks_of(circuit, joins_unknowns)
    has_unknowns = (joins_unknowns and any(gate.angle.variable for gate in block) for block in blocks)
    parts = list(chain.from_iterable(map(replaced, blocks, has_unknowns)))
    return Substitution.of(parts, circuit.width) if any(old is not new for old, new in parts) else None


def blocks_of(circuit: Iterable[Gate], joins_unknowns: bool = False) -> list[list[Gate]]:
    """Return all the gates, in groups that can run in this order: each as much as possible on one pair of wires.

    A gate with a delicate angle stands alone, unless that is unbound and it `joins_unknowns`.
    """
    blocks: list[list[Gate]] = []
    current: dict[int, list[Gate]] = {}  # a block stays here until its wire moves on
    loose: dict[int, list[Gate]] = {}
    for gate in circuit:
        first, last = gate.wires[0], gate.wires[-1]
        if gate.kind == FENCE or (gate.angle.is_delicate and not (joins_unknowns and gate.angle.variable)):
            blocks += [*(loose.pop(wire, []) for wire in gate.wires), [gate]]
            for wire in gate.wires:
                current.pop(wire, None)
        elif first in current and current[first] is current.get(last):
            current[first].append(gate)
        elif gate.kind == CX:
            current[first] = current[last] = [*loose.pop(first, []), *loose.pop(last, []), gate]
            blocks.append(current[first])
        else:
            loose.setdefault(first, []).append(gate)
    return [*blocks, *loose.values()]


@lru_cache(maxsize=4096)
def _better_block(block: tuple[Gate, ...], goal: str, takes_first: bool) -> list[Gate] | None:
    from qiskit.exceptions import QiskitError  # Qiskit is slow to import

    def size(gates: Sequence[Gate]) -> tuple[int, int]:
        count = sum(gate.kind == CX for gate in gates)
        return (len(gates), count) if goal == "gates" else (count, len(gates))

    matrix = unitary(block, 2)
    if goal == "cx" and fewest_cx(matrix) >= size(block)[0]:
        return None
    known = [gate.angle.rest for gate in block if gate.angle.rest]
    options = (_spelt(items, known) for items in _decompositions(matrix, goal))
    with suppress(QiskitError):  # its diagonalisation can fail on nearly degenerate matrices
        for gates in options if takes_first else sorted(options, key=size):
            new = size(gates)[0] // (2 if goal == "interactions" else 1)
            # Qiskit rounds small angles away, so nothing of its making is used unchecked.
            if new < size(block)[0] and distance(matrix, unitary(gates, 2))[0] < TOLERANCE / 2:
                return gates
    return None


def shape_of(block: Sequence[Gate], wires: Sequence[int]) -> tuple[Gate, ...]:
    """Return a block on wires 0 and 1, with one stand-in for non-Clifford numbers, and one for unknowns."""
    first = wires[0]
    return tuple(
        [
            _SHAPES[kind, own[0] == first, -2 if variable else -1 if rest or eighths % 2 else eighths]
            for kind, own, (eighths, variable, rest) in block
        ]
    )


@lru_cache(maxsize=4096)
def cx_counts(shape: tuple[Gate, ...]) -> tuple[int, int]:
    """Return how many `cx` resynthesis leaves in blocks of that shape, and in them with a swap at their end."""
    if any(gate.angle.variable for gate in shape):
        last = shape[-1].wires
        swapped = (*shape[:-1], Gate(CX, last[::-1]), Gate(CX, last))
        return _cx_count(_as_network(shape) or shape), _cx_count(_as_network(swapped) or swapped)
    angles = np.random.default_rng(0).uniform(0.2, 1.3, len(shape)).tolist()
    generic = [
        each._replace(angle=Angle(rest=new)) if each.angle.rest else each
        for each, new in zip(shape, angles, strict=True)
    ]
    matrix = unitary(generic, 2)
    return fewest_cx(matrix), fewest_cx(matrix[[0, 2, 1, 3]])


def _cx_count(gates: Sequence[Gate]) -> int:
    return sum(gate.kind == CX for gate in gates)


@lru_cache(maxsize=1024)
def _as_network(shape: tuple[Gate, ...]) -> list[Gate] | None:
    """Return it with fewer `cx`, if a Pauli network has. A rotation's variable is then ANONYMOUS and its position."""
    numbered = [
        gate if gate.angle.is_clifford else gate._replace(angle=Angle(0, Variables.ANONYMOUS + position))
        for position, gate in enumerate(shape)
    ]
    network, budget = read_network(Circuit.of(numbered, 2)), WorkBudget(_NETWORK_WORK, _cx_count(shape))
    built = (search_network(network, Prices.even(2, h=0.01, s=0.01), each, budget, 0).circuit for each in PRESETS[:3])
    best = min(([*circuit] for circuit in built if circuit is not None), key=_cx_count, default=None)
    return best if best is not None and _cx_count(best) < _cx_count(shape) else None


def _better_unbound_block(block: tuple[Gate, ...]) -> list[Gate] | None:
    def filled(angle: Angle) -> Angle:
        own = block[abs(angle.variable) - Variables.ANONYMOUS].angle
        own = own if angle.variable > 0 else -own
        return own._replace(eighths=(own.eighths + angle.eighths) % 8)

    gates = _as_network(shape_of(block, (0, 1)))
    return gates and [gate._replace(angle=filled(gate.angle)) if gate.angle.variable else gate for gate in gates]


def fewest_cx(matrix: np.ndarray) -> int:
    """Return a lower bound for a two-qubit unitary, by the invariant of Shende, Bullock and Markov."""
    invariant = matrix @ _YY @ matrix.T @ _YY / np.sqrt(np.linalg.det(matrix))
    trace = complex(np.trace(invariant))
    if abs(trace.imag) > _NEARLY:
        return 3
    if abs(trace) > 4 - _NEARLY:
        return 0
    return 1 if abs(trace) < _NEARLY and abs(np.trace(invariant @ invariant) + 4) < _NEARLY else 2


@cache
def _cx_decomposer() -> Any:
    from qiskit.circuit.library import CXGate
    from qiskit.synthesis import TwoQubitBasisDecomposer

    return TwoQubitBasisDecomposer(CXGate(), euler_basis="U")


def _decompositions(matrix: np.ndarray, goal: str) -> Iterator[list[Item]]:
    from qiskit.synthesis import TwoQubitWeylDecomposition

    for fidelity in (1 - 1e-14, 1.0):  # the first picks simple one-qubit gates where symmetry leaves a choice
        weyl = TwoQubitWeylDecomposition(matrix, fidelity=fidelity)
        xx, yy, zz = (exact_angle(-2 * value) for value in (weyl.a, weyl.b, weyl.c))
        core = _interactions(xx, yy, zz) if goal == "interactions" else _canonical(xx, yy, zz)
        yield [(0, weyl.K2r), (1, weyl.K2l), *core, (0, weyl.K1r), (1, weyl.K1l)]
    if goal != "interactions":
        lowering = Lowering(Variables())
        for operation, wires in placed_operations(_cx_decomposer()(matrix, approximate=False), (0, 1)):
            lowering.add(operation, wires)
        yield [*lowering.gates]


def _rx(wire: int, angle: Angle) -> list[Gate]:
    return [Gate(H, (wire,)), Gate(RZ, (wire,), angle), Gate(H, (wire,))]


def _about_y(core: list[Gate]) -> list[Gate]:
    """Return it with Y in the place of Z on both wires."""
    return [*_rx(0, Angle(2)), *_rx(1, Angle(2)), *core, *_rx(0, Angle(6)), *_rx(1, Angle(6))]


def _interactions(xx: Angle, yy: Angle, zz: Angle) -> list[Gate]:
    def about_z(angle: Angle) -> list[Gate]:
        return [] if angle == ZERO else [_CX, Gate(RZ, (1,), angle), _CX]

    hadamards = [Gate(H, (0,)), Gate(H, (1,))]
    return [*hadamards, *about_z(xx), *hadamards, *_about_y(about_z(yy)), *about_z(zz)]


def _canonical(xx: Angle, yy: Angle, zz: Angle) -> list[Gate]:
    """Return XX, YY and ZZ rotations in two or three `cx`. Between two `cx` they are about X0, -X0 Z1 and Z1."""
    if zz == ZERO:
        return _about_y([_CX, *_rx(0, xx), Gate(RZ, (1,), yy), _CX])
    cx_then_cz = [Gate(RZ, (1,), Angle(6)), _CX, Gate(RZ, (1,), Angle(2)), Gate(RZ, (0,), Angle(2))]
    cz = [Gate(H, (1,)), _CX, Gate(H, (1,))]
    return [
        *cx_then_cz,
        *_rx(0, -yy),
        *cz,
        *_rx(0, xx),
        Gate(RZ, (1,), zz),
        _CX,
    ]


def nam_word(matrix: np.ndarray, wire: int, known: Sequence[float] = ()) -> list[Gate]:
    """Return the fewest `nam` gates for a one-qubit matrix. Angles within noise of `known` ones are those."""
    steps = shortest_steps("rz-h", matrix, lambda _: 1)[1]
    return [Gate(_KINDS[name], (wire,), *(exact_angle(value, known) for value in params)) for name, params in steps]


def _spelt(items: list[Item], known: list[float]) -> list[Gate]:
    """Return them with each run of one-qubit items as the fewest `nam` gates."""
    gates: list[Gate] = []
    runs = [np.eye(2, dtype=complex)] * 2
    for item in [*items, _CX]:
        if not isinstance(item, Gate):
            runs[item[0]] = item[1] @ runs[item[0]]
        elif item.kind != CX:
            runs[item.wires[0]] = run_matrix([item]) @ runs[item.wires[0]]
        else:
            for wire in (0, 1):
                gates += nam_word(runs[wire], wire, known)
            gates.append(item)
            runs = [np.eye(2, dtype=complex)] * 2
    return gates[:-1]
