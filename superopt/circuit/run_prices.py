"""Prices a `nam` circuit as it will be once each run of one-qubit gates is merged and written in Euler angles.

A run's price depends only on its *class*, of which there are 52: see `translation/run_classes.py`. So an automaton
reads each wire, and at each gate that ends a run, it keeps the cheapest way to reach each carry.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY
from cython.cimports.superopt.circuit.core import ANY_ANGLE, FENCE, SLOTS, Doubles, GateRef, Gates, Ints

from superopt.circuit.circuit import Circuit
from superopt.circuit.scans import interactions

# What ends a run: a fence or the wire's end, an unbound rotation, a port of a `cx`, or one of an interaction.
END, UNBOUND, CONTROL, TARGET, FIRST, SECOND = range(6)
# The four Clifford carries, and then any other.
CARRIES = 5
_CARRIES = cython.declare(cython.int, CARRIES)
_IN_RUN = cython.declare(cython.int, -1)
_IN_INTERACTION = -2
_ROLES = np.array([END, _IN_RUN, _IN_RUN, _IN_RUN, CONTROL], np.int32)  # by kind


class RunPrices:
    """The automaton. Class 0 is the empty run.

    A class becomes `after[class, letter]`. To end it costs `prices[port, class, carry]`, with the port's own gate, and
    the next run then begins as `openings[port, carry]`.
    """

    def __init__(self, after: np.ndarray, prices: np.ndarray, openings: np.ndarray) -> None:
        self.after, self.prices, self.openings = after.astype(np.int32), prices, openings.astype(np.int32)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, RunPrices):
            return NotImplemented
        return np.array_equal(self.prices, other.prices) and np.array_equal(self.openings, other.openings)

    def total(self, circuit: Circuit) -> float:
        gates: Gates = circuit.gates
        roles: Ints = self._roles(circuit)
        after: Ints = self.after.ravel()
        prices: Doubles = self.prices.ravel()
        openings: Ints = self.openings.ravel()
        class_count: cython.int = self.after.shape[0]
        letter_count: cython.int = self.after.shape[1]
        # By wire and carry: the class of the run in hand, and the price of all before it.
        classes: Ints = np.zeros(_CARRIES * circuit.width, np.int32)
        spent: Doubles = np.zeros(_CARRIES * circuit.width)
        lowest: Doubles = np.zeros(_CARRIES)
        index: cython.int
        k: cython.int
        entry: cython.int
        carry: cython.int
        for index in range(gates.shape[0]):
            gate: GateRef = cython.address(gates[index])
            first: cython.int = _CARRIES * gate.wires[0]
            if roles[index] == _IN_RUN:
                letter: cython.int = gate.kind * SLOTS + (ANY_ANGLE if gate.angle.rest else gate.angle.eighths)
                for entry in range(first, first + _CARRIES):
                    classes[entry] = after[classes[entry] * letter_count + letter]
            for k in range(gate.arity if roles[index] >= 0 else 0):
                first = _CARRIES * gate.wires[k]
                port: cython.int = roles[index] + k * (gate.kind != FENCE)
                for carry in range(_CARRIES):
                    lowest[carry] = INFINITY
                for entry in range(first, first + _CARRIES):
                    row: cython.int = _CARRIES * (port * class_count + classes[entry])
                    for carry in range(_CARRIES):
                        lowest[carry] = min(lowest[carry], spent[entry] + prices[row + carry])
                for carry in range(_CARRIES):
                    spent[first + carry], classes[first + carry] = lowest[carry], openings[_CARRIES * port + carry]
        ends = np.asarray(spent) + self.prices[END, np.asarray(classes), 0]
        return float(ends.reshape(-1, CARRIES).min(axis=1).sum())

    def _roles(self, circuit: Circuit) -> np.ndarray:
        """Return, for each gate that ends runs, its first port."""
        roles = _ROLES[circuit.gates["kind"]]
        roles[circuit.gates["angle"]["variable"] != 0] = UNBOUND
        if len(self.prices) > FIRST:
            rows = interactions(circuit)
            roles[rows[:, 0]], roles[rows[:, 1:]] = FIRST, _IN_INTERACTION
        return roles
