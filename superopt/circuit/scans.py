"""Single passes over a circuit that NumPy cannot express: depth, hashing and cutting into regions."""

import cython
import numpy as np
from cython.cimports.superopt.circuit.core import CX, FENCE, PORTS, RZ, GateRef, Gates, Ints, Word, Words, mix

from superopt.circuit.circuit import Circuit


def depth(circuit: Circuit, least_arity: int = 1) -> int:
    """Return the gates of so many qubits or more on the longest path. Fences order the paths but add nothing."""
    return int(end_times(circuit, np.zeros(circuit.width, np.int32), False, least_arity).max(initial=0))


def end_times(
    circuit: Circuit, starts: np.ndarray, backward: cython.bint = False, least_arity: cython.int = 1
) -> np.ndarray:
    """Return when each wire comes free, given when it may begin. Run `backward`, they are the paths to the end."""
    gates: Gates = circuit.gates
    ends = starts.astype(np.int32)
    reached: Ints = ends
    index: cython.int
    k: cython.int
    for index in range(gates.shape[0]):
        gate: GateRef = cython.address(gates[gates.shape[0] - 1 - index if backward else index])
        level: cython.int = 0
        for k in range(gate.arity):
            level = max(level, reached[gate.wires[k]])
        level += gate.kind != FENCE and gate.arity >= least_arity
        for k in range(gate.arity):
            reached[gate.wires[k]] = level
    return ends


def interactions(circuit: Circuit) -> np.ndarray:
    """Return rows of a `cx`, an `rz` on its target, and its undoing. The control has only `rz` between them."""
    gates: Gates = circuit.gates
    opened: Ints = np.full(circuit.width, -1, np.int32)  # by wire, the `cx` that only rotations have followed
    turns: Ints = np.zeros(circuit.width, np.int32)
    last_turn: Ints = np.zeros(circuit.width, np.int32)
    found = []
    index: cython.int
    k: cython.int
    for index in range(gates.shape[0]):
        first: cython.int = gates[index].wires[0]
        if gates[index].kind == RZ:
            turns[first] += 1
            last_turn[first] = index
            continue
        opening: cython.int = index if gates[index].kind == CX else -1
        if opening >= 0:
            second: cython.int = gates[index].wires[1]
            is_same: cython.bint = opened[first] == opened[second] >= 0 and gates[opened[first]].wires[0] == first
            if is_same and turns[second] == 1:
                found.append((opened[first], last_turn[second], index))
                opening = -1
        for k in range(gates[index].arity):
            opened[gates[index].wires[k]], turns[gates[index].wires[k]] = opening, 0
    return np.array(found, np.intp).reshape(-1, 3)


def structure_hash(circuit: Circuit) -> int:
    """Return a hash that ignores the order of gates that share no wire."""
    gates: Gates = circuit.gates
    rests: Words = (circuit.gates["angle"]["rest"] + 0.0).view(np.uint64)
    history: Words = np.arange(1, circuit.width + 1, dtype=np.uint64)
    index: cython.int
    k: cython.int
    for index in range(gates.shape[0]):
        gate: GateRef = cython.address(gates[index])
        value: Word = mix(mix(mix(gate.kind * 8 + gate.angle.eighths) + gate.angle.variable) ^ rests[index])
        for k in range(gate.arity):
            value = mix(value + history[gate.wires[k]])
        for k in range(gate.arity):
            history[gate.wires[k]] = value + k
    total: Word = 0
    for k in range(history.shape[0]):
        total = mix(total + history[k])
    return total


def convex_regions(
    circuit: Circuit, first_size: int, size: int, width: int, alone: np.ndarray | None = None
) -> tuple[np.ndarray, list[int]]:
    """Reorder the gates into runs of at most `size` gates on `width` wires; the first has `first_size`.

    Returns the new order, in which the circuit can still run, and where each run ends. A run starts at the
    earliest gate left, takes what is ready on its wires, and gains the wires that it has waited on longest.
    Each gate that is marked in `alone` makes a run by itself.
    """
    gates: Gates = circuit.gates
    total: cython.int = gates.shape[0]
    is_alone: Ints = np.zeros(total, np.int32) if alone is None else alone.astype(np.int32)
    following: Ints = np.empty(PORTS * total, np.int32)
    head: Ints = np.full(circuit.width, total, np.int32)
    owner: Ints = np.full(circuit.width, -1, np.int32)
    taken: Ints = np.zeros(total, np.int32)
    order: Ints = np.empty(total, np.int32)
    widest: cython.int = max(width, PORTS)
    members: Ints = np.empty(widest, np.int32)
    index: cython.int
    k: cython.int
    member: cython.int
    for index in range(total - 1, -1, -1):
        for k in range(gates[index].arity):
            following[PORTS * index + k] = head[gates[index].wires[k]]
            head[gates[index].wires[k]] = index

    ends: list[int] = []
    done: cython.int = 0
    earliest: cython.int = 0
    while done < total:
        while taken[earliest]:
            earliest += 1
        region: cython.int = len(ends)
        limit: cython.int = done + (1 if is_alone[earliest] else size if ends else max(first_size, 1))
        members[0] = gates[earliest].wires[0]
        owner[members[0]] = region
        count: cython.int = 1
        while done < limit:
            # The earliest gate on the region's wires that is either ready or can be brought in.
            chosen: cython.int = total
            lacking: cython.int = 0
            for member in range(count):
                index = head[members[member]]
                if index >= chosen or (is_alone[index] and index != earliest):
                    continue
                missing: cython.int = 0
                ready: cython.bint = True
                for k in range(gates[index].arity):
                    missing += owner[gates[index].wires[k]] != region
                    ready = ready and head[gates[index].wires[k]] == index
                if (ready or missing > 0) and count + missing <= widest:
                    chosen, lacking = index, missing
            if chosen == total:
                break
            for k in range(gates[chosen].arity):
                wire: cython.int = gates[chosen].wires[k]
                if owner[wire] != region:
                    owner[wire] = region
                    members[count] = wire
                    count += 1
                elif not lacking:
                    head[wire] = following[PORTS * chosen + k]
            if not lacking:
                taken[chosen] = True
                order[done] = chosen
                done += 1
        ends.append(done)
    return np.asarray(order), ends
