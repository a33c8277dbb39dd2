"""Where rounds of commuting nodes repeat on the same pairs, one is routed, and the rest retrace its swaps."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from superopt.routing.problem import RoutingProblem, with_nodes
from superopt.routing.route import OPERATION, Route, reversed_operations


class Repetition(NamedTuple):
    """By round, the node that stands for each of the `first` round's; and the `fences` before each, and at the end."""

    first: RoutingProblem
    rounds: np.ndarray
    fences: list[np.ndarray]

    def retraced(self, route: Route, problem: RoutingProblem) -> Route | None:
        """Return the route of the whole problem for one of the first round, unless a later round cannot follow it."""
        operations = self._operations(route.operations, problem.nodes)
        return None if operations is None else problem.route(operations)

    def _operations(self, first: np.ndarray, nodes: np.ndarray) -> np.ndarray | None:
        parts = []
        for number, fences in enumerate(self.fences):
            parts.append(np.array([(node, (-1, -1, -1), 0, 0) for node in fences.tolist()], OPERATION))
            if number < len(self.rounds):
                own = with_nodes(reversed_operations(first) if number % 2 else first, self.rounds[number])
                rows = np.flatnonzero(own["node"] >= 0)
                models = self.first.nodes[(first[::-1] if number % 2 else first)["node"][rows]]
                turned = rows[nodes["wires"][own["node"][rows], 0] != models["wires"][:, 0]]
                own["qubits"][turned, :2] = own["qubits"][turned, 1::-1]
                parts.append(own)
        operations = np.concatenate(parts)
        return operations if _is_in_order(nodes[operations["node"][operations["node"] >= 0]]) else None


def repetition_in(problem: RoutingProblem) -> Repetition | None:
    """Return the most rounds that can be retraced, if there are two or more."""
    nodes, numbers = problem.nodes, np.flatnonzero(problem.nodes["cx"])
    codes = np.sort(nodes["wires"][numbers], axis=1) @ [len(problem.measured), 1]
    order = np.argsort(codes, kind="stable")
    _, firsts, counts = np.unique(codes[order], return_index=True, return_counts=True)
    common = math.gcd(*counts.tolist())
    for rounds in (each for each in range(common, 1, -1) if common % each == 0):
        # The nodes on a pair are dealt to the rounds in turn, and every second round takes its own from the last.
        sizes = np.repeat(counts // rounds, counts // rounds)
        starts = np.repeat(firsts, counts // rounds)
        offsets = np.arange(len(sizes)) - starts // rounds
        table = np.array([starts + k * sizes + (sizes - 1 - offsets if k % 2 else offsets) for k in range(rounds)])
        table = numbers[order][table]
        table = table[:, np.argsort(table[0])]
        is_alike = all(np.all(nodes[name][table] == nodes[name][table[0]]) for name in ("cx", "swap", "bridge"))
        repetition = Repetition(replace(problem, nodes=nodes[table[0]]), table, _fences(nodes, table))
        as_written = np.zeros(table.shape[1], OPERATION)
        as_written["node"] = np.arange(table.shape[1])
        if is_alike and repetition._operations(as_written, nodes) is not None:
            return repetition
    return None


def _fences(nodes: np.ndarray, rounds: np.ndarray) -> list[np.ndarray]:
    """Return the nodes of fences, by how many rounds must come before them."""
    reached, fences = np.zeros(nodes["wires"].max() + 1, int), np.flatnonzero(nodes["cx"] == 0)
    after = np.zeros(len(nodes), int)
    after[rounds] = np.arange(1, len(rounds) + 1)[:, None]
    for number, wires in enumerate(nodes["wires"] if len(fences) else ()):
        reached[wires] = after[number] = max(after[number], reached[wires].max())
    return [fences[after[fences] == number] for number in range(len(rounds) + 1)]


def _is_in_order(nodes: np.ndarray) -> bool:
    wires, layers = nodes["wires"].ravel(), nodes["layers"].ravel()
    order = np.argsort(wires, kind="stable")
    return bool(np.all((np.diff(layers[order]) >= 0) | (np.diff(wires[order]) > 0)))
