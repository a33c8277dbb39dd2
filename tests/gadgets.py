"""Seeded trials of clean qubits, ancillas, feed-forward and passing fences. `scripts/checks/soak.py` runs many."""

import math
import random
import tempfile
import warnings
from pathlib import Path

import dynamic
import judges
import numpy as np
from cached import perhaps_cached
from oracles import IS_OLD_QISKIT, TOLERANCE
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, random_statevector

import superopt

_OBJECTIVES = [("t", "clifford-t"), ("t", None), ("toffoli", None), ("two-qubit", "nam"), ("gates", "ibm-cz")]
_DIAGONAL_HEAVY = ("t", "t", "tdg", "rz", "sdg", "x", "h", "cx", "cx", "cz", "swap", "cp", "ccx")


def toffoli_circuit(generator, width, has_angles):
    """Gates that are done, used and undone, as in arithmetic, with other gates and statements between them."""
    circuit = QuantumCircuit(width, 2 * (generator.random() < 0.3))

    def gate():
        name = generator.choice(["ccx"] * 6 + ["ccz", "cx", "cx", "x", "h", "s", "cswap", *extras])
        size = {"ccx": 3, "ccz": 3, "cswap": 3, "rccx": 3, "cx": 2, "mcx": min(4, width - 1)}.get(name, 1)
        return name, generator.sample(range(width), size)

    def add(name, wires):
        if name == "mcx":
            circuit.mcx(wires[:-1], wires[-1])
        else:
            getattr(circuit, name)(*[generator.uniform(0, math.pi)] * (name == "rz"), *wires)

    extras = generator.sample(["t", "tdg", "rccx", "mcx", *["rz"] * has_angles], generator.choice([0, 0, 1, 3]))
    for _ in range(generator.randint(1, 3)):
        done = [gate() for _ in range(generator.randint(0, 3))]
        for each in [*done, *(gate() for _ in range(generator.randint(1, 2))), *reversed(done)]:
            add(*each)
        if circuit.num_clbits:
            qubit, kind = generator.randrange(width), generator.choice(["measure", "measure", "reset", "barrier", "if"])
            if kind == "if":
                with circuit.if_test((circuit.clbits[0], 1)):
                    circuit.ccx(*generator.sample(range(width), 3))
            else:
                getattr(circuit, kind)(qubit, *[generator.randrange(2)] * (kind == "measure"))
    return circuit


def _branches(block, qubits, clbits, paths):
    """Each path is its bits and its state. Those that come to the same are joined, so that gadgets do not add up."""
    for each in block.data:
        wires = [qubits[block.find_bit(qubit).index] for qubit in each.qubits]
        bits = [clbits[block.find_bit(clbit).index] for clbit in each.clbits]
        if each.name == "if_else":
            subject, value = each.operation.condition
            tested = clbits[block.find_bit(subject[0] if hasattr(subject, "size") else subject).index]
            taken = [path for path in paths if path[0][tested] == value]
            paths = [path for path in paths if path[0][tested] != value]
            paths += _branches(each.operation.blocks[0], wires, bits, taken)
        elif each.name in ("measure", "reset"):
            projectors = [np.outer(np.eye(2)[result * bool(bits)], np.eye(2)[result]) for result in (0, 1)]
            paths = _joined(
                (tuple(result if [k] == bits else old for k, old in enumerate(values)), _applied(matrix, wires, state))
                for values, state in paths
                for result, matrix in enumerate(projectors)
            )
        elif each.name != "barrier":
            matrix = Operator(each.operation).data
            paths = [(values, _applied(matrix, wires, state)) for values, state in paths]
    return paths


def _applied(matrix, wires, state):
    count, axes = len(wires), [state.ndim - 1 - wire for wire in reversed(wires)]
    moved = np.tensordot(matrix.reshape([2] * 2 * count), state, (range(count, 2 * count), axes))
    return np.moveaxis(moved, range(count), axes)


def _joined(paths):
    kept = []
    for values, state in paths:
        size = np.linalg.norm(state)
        for place, (own, other) in enumerate(kept):
            share = np.vdot(other, state) / np.vdot(other, other)
            if own == values and np.linalg.norm(state - share * other) < 1e-12:
                kept[place] = own, other * math.hypot(1, abs(share))
                break
        else:
            kept += [(values, state)] * bool(size > 1e-12)
    return kept


def start_for(source, width, clean):
    """A random state in which the clean and the added qubits are 0."""
    zeros = sum(1 << wire for wire in (*clean, *range(source.num_qubits, width)))
    state = random_statevector(2**width, seed=3).data * (np.arange(2**width) & zeros == 0)
    return state / np.linalg.norm(state)


def promise_gap(source, result, clean=()):
    """Between the mixtures that go with each value of the source's bits. Added qubits must end as they began."""
    start, signed = start_for(source, result.num_qubits, clean).reshape([2] * result.num_qubits), {}
    for sign, circuit in ((1, source), (-1, result)):
        paths = _branches(
            circuit, range(result.num_qubits), range(result.num_clbits), [((0,) * result.num_clbits, start)]
        )
        for values, state in paths:
            signed.setdefault(values[: source.num_clbits], []).append((sign, state.ravel()))
    gaps = []
    for own in signed.values():
        sides = np.linalg.qr(np.array([state for _, state in own]).T, mode="r")
        gaps.append(np.abs(sides * [sign for sign, _ in own] @ sides.conj().T).max())
    return max(gaps)


def mutants(result, source, generator):
    """With a correction left out, an ancilla left dirty, or a condition on the wrong bit or value."""
    added = range(source.num_clbits, result.num_clbits)
    places = [k for k, each in enumerate(result.data) if any(result.find_bit(b).index in added for b in each.clbits)]
    for place in generator.sample(
        branches := [k for k in places if result.data[k].name == "if_else"], min(len(branches), 1)
    ):
        old = result.data[place]
        body = old.operation.blocks[0].copy()
        del body.data[generator.randrange(len(body))]
        flipped, elsewhere = old.operation.copy(), old.operation.copy()
        flipped.condition, elsewhere.condition = (old.operation.condition[0], 0), (result.clbits[0], 1)
        for operation in (old.operation.replace_blocks([body]), flipped, *[elsewhere] * bool(source.num_clbits)):
            mutant = result.copy_empty_like()
            for k, each in enumerate(result.data):
                mutant.append(operation if k == place else each.operation, each.qubits, each.clbits)
            yield mutant
    if result.num_qubits > source.num_qubits:
        mutant = result.copy()
        mutant.cx(generator.randrange(source.num_qubits), generator.randrange(source.num_qubits, result.num_qubits))
        yield mutant


def gadget_fault(seed):
    """What went wrong in this seed's trial of the promises, or None."""
    generator = random.Random(f"gadgets {seed}")
    width, (cost, gate_set) = generator.randint(4, 6), generator.choice(_OBJECTIVES[:3] * 2 + _OBJECTIVES)
    circuit = toffoli_circuit(generator, width, has_angles=gate_set != "clifford-t")
    promise = {
        "clean": generator.sample(range(width), generator.choice([0, 0, 1, 2, 3])),
        "ancillas": generator.choice([0, 1, 2, 4]),
        "feed_forward": generator.random() < 0.75,
    }
    settings = {"cost": cost, "gate_set": gate_set, "seed": seed, "max_steps": 4, "jobs": 1, "timeout": 600}
    trial = f"seed {seed}, {settings | promise}"
    try:
        with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
            warnings.filterwarnings("error", "superopt")
            proof = {"certificate": Path(folder, "proof"), **promise}
            result = perhaps_cached(seed, superopt.optimise, circuit, **settings, **proof)
            made = result.circuit
            assert result.after.cost <= result.before.cost, "it costs more"
            assert made.num_qubits <= width + promise["ancillas"], "it has too many qubits"
            assert promise["feed_forward"] or made.num_clbits == circuit.num_clbits, "it measures"
            assert promise_gap(circuit, made, promise["clean"]) < TOLERANCE, "it differs"
            assert superopt.verify(circuit, made, **proof), "its certificate is refused"
            assert superopt.verify(circuit, made, **promise).equal is not False, "it is found to differ"
            for mutant in mutants(made, circuit, generator):
                if promise_gap(circuit, mutant, promise["clean"]) > 1e-6:
                    assert not superopt.verify(circuit, mutant, **proof), "a mutant has the certificate"
                    assert not superopt.verify(circuit, mutant, **promise), "a mutant is accepted"
    except Exception as failure:
        return f"{trial}: {failure!r}"
    return None


def passing_fault(seed):
    """What went wrong in this seed's trial of a dynamic program with many gates that commute with its statements."""
    generator = random.Random(f"passing {seed}")
    qubits = generator.randint(2, 4)
    tree = dynamic.random_tree(generator, qubits, _DIAGONAL_HEAVY, not IS_OLD_QISKIT, size=14)
    circuit, gate_set = dynamic.built(tree, qubits), generator.choice(["nam", "nam", "ibm-cz", "keep"])
    states = judges.final_states(circuit)
    try:
        with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
            warnings.filterwarnings("error", "superopt")
            proof = Path(folder, "proof")
            made = perhaps_cached(
                seed, superopt.optimise, circuit, gate_set=gate_set, max_steps=2, jobs=1, timeout=600, certificate=proof
            ).circuit
            assert judges.states_gap(states, judges.final_states(made)) < 1e-9, "it differs"
            assert superopt.verify(circuit, made, certificate=proof), "its certificate is refused"
            for changed in filter(None, (dynamic.mutant(tree, generator) for _ in range(3))):
                if superopt.verify(circuit, other := dynamic.built(changed, qubits)):
                    assert judges.states_gap(states, judges.final_states(other)) < 1e-9, "a mutant is accepted"
    except Exception as failure:
        return f"seed {seed}, {gate_set}: {failure!r}"
    return None
