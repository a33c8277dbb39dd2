"""Random operations of Qiskit's library, and a judge of results that owes nothing to superopt."""

import random
import tempfile
from pathlib import Path

import numpy as np
from cached import perhaps_cached
from oracles import IS_OLD_QISKIT
from qiskit import QuantumCircuit
from qiskit.circuit import library as gates
from qiskit.quantum_info import Operator, Statevector, random_statevector, random_unitary

import superopt


def alone(gate, spare=0, spread=0):
    """The gate on the first qubits, after an `h` on the first `spread`."""
    circuit = QuantumCircuit(gate.num_qubits + spare)
    for qubit in range(spread):
        circuit.h(qubit)
    circuit.append(gate, range(gate.num_qubits))
    return circuit


def sparse_state(width, count, seed=0):
    generator, amplitudes = np.random.default_rng(seed), np.zeros(2**width, complex)
    phases = np.exp(1j * generator.uniform(0, 6, count) * (seed % 2))
    amplitudes[generator.choice(2**width, count, replace=False)] = generator.uniform(0.3, 1, count) * phases
    return gates.StatePreparation(amplitudes, normalize=True)


def _formula(draw, depth):
    if not depth or draw.random() < 0.15:
        return "~" * draw.randrange(2) + draw.choice("abcde")
    operands = (_formula(draw, depth - 1) for _ in range(draw.randint(2, 3)))
    return "~" * (draw.random() < 0.2) + "(" + draw.choice([" & ", " | ", " ^ "]).join(operands) + ")"


def _angle(draw):
    return draw.choice([np.pi, np.pi / 2, -np.pi / 4, 2 * np.pi, draw.uniform(-7, 7), draw.uniform(-1, 1)])


def _body(draw):
    outer, inner = QuantumCircuit(3), QuantumCircuit(3, global_phase=draw.choice([0, 0.4]))
    for circuit in (outer, inner):
        for _ in range(draw.randint(1, 4)):
            gate = draw.choice([gates.HGate(), gates.TGate(), gates.CXGate(), gates.CCXGate(), gates.RYGate(0.3)])
            circuit.append(gate, draw.sample(range(3), gate.num_qubits))
    return outer.compose(inner).compose(outer.inverse()).to_gate()


def _small(draw):
    rotations = [
        kind(_angle(draw)) for kind in (gates.RXGate, gates.RYGate, gates.RZGate, gates.PhaseGate, gates.RZZGate)
    ]
    fixed = [gates.XGate(), gates.YGate(), gates.ZGate(), gates.HGate(), gates.SXGate(), gates.SwapGate()]
    return draw.choice([*rotations, *fixed, gates.UGate(0.3, _angle(draw), 1.1), gates.CUGate(0.1, 0.2, 0.3, 0.4)])


def _under(draw, gate, most):
    count = draw.randint(1, most)
    return gate.control(count, ctrl_state=draw.randrange(2**count), annotated=draw.random() < 0.7)


def _flags(draw):
    return [1, *(draw.choice([-1, 0, 1]) for _ in range(draw.randint(2, 4)))]


def _diagonal(draw):
    choices = draw.choice([[0, np.pi], [0, 0, 0, 0, 0, 0.7], [draw.uniform(0, 6) for _ in range(20)]])
    return gates.DiagonalGate(np.exp(1j * np.array(draw.choices(choices, k=2 ** draw.randint(3, 4)))))


def _product_state(draw):
    first, second = (random_statevector(2 ** draw.randint(1, 3), seed=draw.randrange(99)) for _ in range(2))
    return gates.StatePreparation(first.tensor(second))


def _neighbours(draw):
    circuit = QuantumCircuit(7)
    for _ in range(draw.randint(2, 4)):
        target, *own = draw.sample(range(3, 7), draw.randint(1, 2))
        gate = draw.choice([gates.XGate(), gates.XGate(), gates.ZGate(), gates.RYGate(0.3)])
        circuit.append(gate.control(3 + len(own), annotated=True), [0, 1, 2, *own, target])
        if draw.random() < 0.2:
            circuit.x(draw.randrange(7))
    return circuit.to_instruction()


def _adder(draw):
    return draw.choice([gates.ModularAdderGate, gates.HalfAdderGate, gates.FullAdderGate])(draw.randint(1, 2))


KINDS = {
    "mcx": lambda draw: gates.MCXGate(count := draw.randint(3, 7), ctrl_state=draw.randrange(2**count)),
    "mcphase": lambda draw: gates.MCPhaseGate(_angle(draw), draw.randint(2, 7)),
    "controlled gate": lambda draw: _under(draw, _small(draw), 5),
    "controlled circuit": lambda draw: _under(draw, _body(draw), 3),
    "mcmt": lambda draw: gates.MCMTGate(draw.choice([gates.XGate(), gates.ZGate(), gates.HGate()]), 3, 2),
    "neighbours": _neighbours,
    "and": lambda draw: gates.AndGate(len(flags := _flags(draw)), flags),
    "or": lambda draw: gates.OrGate(len(flags := _flags(draw)), flags),
    "oracle": lambda draw: draw.choice([gates.PhaseOracleGate, gates.BitFlipOracleGate])(_formula(draw, 3)),
    "comparator": lambda draw: gates.IntegerComparatorGate(5, draw.randint(1, 31), geq=draw.random() < 0.5),
    "adder": _adder,
    "controlled adder": lambda draw: _under(draw, _adder(draw).inverse(annotated=True), 2),
    "multiplier": lambda draw: gates.MultiplierGate(2, draw.randint(2, 4)),
    "qft": lambda draw: gates.QFTGate(draw.randint(3, 7)).power(draw.choice([1, -1]), annotated=True),
    "controlled qft": lambda draw: gates.QFTGate(draw.randint(2, 4)).control(draw.randint(1, 2), annotated=True),
    "diagonal": _diagonal,
    "controlled diagonal": lambda draw: _diagonal(draw).control(1, annotated=True),
    "unitary": lambda draw: gates.UnitaryGate(random_unitary(8, seed=draw.randrange(99))),
    "controlled unitary": lambda draw: gates.UnitaryGate(random_unitary(draw.choice([2, 4]), seed=1)).control(
        2, annotated=draw.random() < 0.5
    ),
    "sparse state": lambda draw: sparse_state(6, draw.randint(1, 14), draw.randrange(99)),
    "dense state": lambda draw: gates.StatePreparation(random_statevector(2 ** draw.randint(1, 5), seed=1)),
    "product state": _product_state,
}
KINDS = {
    kind: own for kind, own in KINDS.items() if not (IS_OLD_QISKIT and kind in ("oracle", "multiplier", "unitary"))
}


def random_use(kind, seed):
    """A circuit with such an operation on shuffled qubits, after gates on some; and whether it starts from zero."""
    draw = random.Random(f"{kind} {seed}")
    gate = KINDS[kind](draw)
    circuit = QuantumCircuit(min(gate.num_qubits + draw.choice([0, 1, 1, 2, 4]), max(gate.num_qubits, 9)))
    qubits, from_zero = (
        draw.sample(range(circuit.num_qubits), circuit.num_qubits),
        draw.random() < 0.5 or "state" in kind,
    )
    for place, qubit in enumerate(qubits):
        is_own = place < gate.num_qubits
        if draw.random() < (0 if "state" in kind and is_own else 0.8 if is_own else 0.3):
            circuit.x(qubit) if draw.random() < 0.15 else circuit.u(*(draw.uniform(0.5, 2) for _ in range(3)), qubit)
    circuit.append(gate, qubits[: gate.num_qubits])
    return circuit, from_zero


def distance(circuit, result, from_zero):
    """How far the result is from the circuit: on zero but for the phase, or else on a random state, phase and all."""
    if from_zero:
        ours, theirs = Statevector(circuit).data, Statevector(result).data
        return np.abs(ours - theirs * np.exp(1j * np.angle(np.vdot(theirs, ours)))).max()
    if circuit.num_qubits <= 5:
        return np.abs(Operator(circuit).data - Operator(result).data).max()
    state = random_statevector(2**circuit.num_qubits, seed=1)
    return np.abs(state.evolve(circuit).data - state.evolve(result).data).max()


_OBJECTIVES = [("nam", "two-qubit"), ("ibm", "gates"), ("ibm-cz", "depth"), ("ion", "two-qubit"), (None, "t")]


def operation_fault(seed):
    """What is wrong with the result for a random operation, or with its certificate; or None."""
    kind = list(KINDS)[seed % len(KINDS)]
    (circuit, from_zero), (gate_set, cost) = random_use(kind, seed), random.Random(seed).choice(_OBJECTIVES)
    with tempfile.TemporaryDirectory() as folder:
        proof = {"certificate": Path(folder, "proof"), "from_zero": from_zero}
        try:
            result = perhaps_cached(
                seed // len(KINDS),
                superopt.optimise,
                circuit,
                gate_set=gate_set,
                cost=cost,
                max_steps=2,
                timeout=300,
                jobs=1,
                **proof,
            )
            verdict = superopt.verify(circuit, result.circuit, **proof)
        except Exception as error:
            return f"seed {seed}, {kind}: {error!r}"
    gap = distance(circuit, result.circuit, from_zero)
    is_right = gap < 1e-10 and verdict and not result.unproved and result.after.cost <= result.before.cost
    return None if is_right else f"seed {seed}, {kind}: off by {gap}, {verdict}, {result.unproved} unproved"
