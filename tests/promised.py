"""Seeded trials of the weaker promises, judged by Qiskit's matrices and states. `scripts/checks/soak.py` runs many."""

import math
import random
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path

import draws
import numpy as np
import oracles
from cached import perhaps_cached
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector, random_statevector

import superopt
from superopt.circuit.costs import COSTS

MODES = ("epsilon", "from_zero", "measured_only")
RUN_OF_SEEDS = 36
CLIFFORD = ("h", "s", "x", "cx", "cx", "cz", "swap", "sx")


def operator_distance(first, second):
    """Up to phase: the eigenvalues lie on an arc, whose middle is the best phase."""
    turns = np.sort(np.angle(np.linalg.eigvals(Operator(second).adjoint().dot(Operator(first)).data)))
    return 2 * math.sin((math.tau - np.diff(turns, append=turns[0] + math.tau).max()) / 4)


def state_distance(first, second):
    ours, theirs = Statevector(first).data, Statevector(second).data
    return np.linalg.norm(ours - theirs * np.exp(1j * np.angle(np.vdot(theirs, ours))))


def outcome_distance(first, second, from_zero, measured_only):
    """The trace distance of the classical bits together with, unless only they matter, the state."""
    size = 2**first.num_qubits
    start, difference = Statevector.from_int(0, size) if from_zero else random_statevector(size, 5), defaultdict(int)
    for sign, circuit in ((1, first), (-1, second)):
        for values, state in oracles.branches(circuit, start):
            density = np.outer(state.data, state.data.conj())
            difference[values] += sign * (np.trace(density).reshape(1, 1) if measured_only else density)
    return sum(np.abs(np.linalg.eigvalsh(matrix)).sum() for matrix in difference.values()) / 2


def distance(first, second, from_zero=False, measured_only=False, **_):
    if first.num_clbits:
        return outcome_distance(first, second, from_zero, measured_only)
    return (state_distance if from_zero else operator_distance)(first, second)


def measured(circuit, generator):
    """Some of its qubits, in any order, and perhaps after a barrier."""
    qubits = generator.sample(range(circuit.num_qubits), generator.randint(1, circuit.num_qubits))
    program = QuantumCircuit(circuit.num_qubits, max(len(qubits), circuit.num_clbits))
    program.compose(circuit, inplace=True)
    if generator.random() < 0.4:
        program.barrier()
    for clbit, qubit in enumerate(qubits):
        program.measure(qubit, clbit)
    return program


def _drawn(seed, generator, promise):
    width, size, kind = generator.randint(1, 5), generator.randint(0, 40), generator.randrange(6)
    if kind == 0:
        circuit = oracles.random_program(seed, min(width, 4), generator.randint(1, 4))
        circuit.measure(generator.randrange(circuit.num_qubits), generator.randrange(2))
        return circuit
    if kind == 1:
        circuit = draws.trotter_step(seed, max(width, 2), generator.randint(1, 10), generator.randint(1, max(width, 2)))
    else:
        names = generator.choice([oracles.NAM, oracles.MIXED, CLIFFORD, (*CLIFFORD, "t"), ("x", "cx", "ccx", "swap")])
        circuit = oracles.random_circuit(seed, width, size, names, generator.random())
    for _ in range(generator.randint(0, 4) * ("epsilon" in promise)):
        turn = generator.choice([circuit.rz, circuit.rx])
        turn(generator.uniform(-1, 1) * promise["epsilon"], generator.randrange(circuit.num_qubits))
        circuit.compose(oracles.random_circuit(generator.random(), circuit.num_qubits, 3), inplace=True)
    if kind == 3:
        opening = oracles.random_circuit(seed, circuit.num_qubits, generator.randint(0, 3), CLIFFORD)
        opening.reset(generator.randrange(circuit.num_qubits))
        opening.barrier(generator.sample(range(circuit.num_qubits), generator.randint(1, circuit.num_qubits)))
        return measured(opening.compose(circuit), generator)
    return measured(circuit, generator) if "measured_only" in promise or kind == 2 else circuit


def promise_fault(mode, seed):
    """What went wrong in this seed's trial, or None. A third of the trials add other modes."""
    generator = random.Random(f"settings {seed // RUN_OF_SEEDS}")
    settings = {
        "gate_set": generator.choice(["nam", "nam", "nam", "ibm", "ibm-cz", "ion", "clifford-t", "keep"]),
        "cost": generator.choice(COSTS),
        "strategy": generator.choice(["anneal", "anneal", "anneal", "greedy"]),
        "coupling": generator.choice([None, None, None, "keep"]),
    }
    generator = random.Random(f"{mode} {seed}")
    promise = dict.fromkeys([mode, *(each for each in MODES if generator.random() < 0.2)], True)
    if "epsilon" in promise or settings["gate_set"] == "clifford-t":
        promise["epsilon"] = 10 ** generator.uniform(-2.5 if settings["gate_set"] == "clifford-t" else -8, 0.2)
    settings |= promise | {"seed": seed, "max_steps": generator.randint(1, 4), "jobs": 1, "timeout": 600}
    trial, circuit = f"{mode}, seed {seed}, {settings}", _drawn(seed, generator, promise)
    try:
        with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "superopt")
            result = perhaps_cached(seed, superopt.optimise, circuit, **settings, certificate=Path(folder) / "proof")
            assert superopt.verify(circuit, result.circuit, certificate=Path(folder) / "proof", **promise), "refused"
            assert seed % 4 or superopt.verify(circuit, result.circuit, **promise).equal is not False, "found to differ"
    except Exception as failure:
        return f"{trial}: {failure!r}"
    error, bound = distance(circuit, result.circuit, **promise), result.approximation_error
    if not error <= bound + oracles.TOLERANCE or bound > promise.get("epsilon", 0):
        return f"{trial}: off by {error:.3g}, with a bound of {bound:.3g}"
    return f"{trial}: it costs more" if result.after.cost > result.before.cost else None
