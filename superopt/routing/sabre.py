"""Routes the skeleton of a program from given places, with the swaps that Qiskit's Sabre proposes."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from qiskit.circuit import CircuitInstruction, Clbit, Instruction, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import RZZGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.transpiler.passes import SabreSwap

from superopt.circuit.coupling import Pair
from superopt.circuit.device import Device
from superopt.errors import InputError
from superopt.routing.paths import distances_on
from superopt.routing.placing import coupling_map
from superopt.routing.programs import completed

_coupling_map = lru_cache(maxsize=4)(coupling_map)


class Node(NamedTuple):
    """A two-qubit block or a fence, as a router sees it. If it `needs_edge`, its two wires must be neighbours."""

    wires: tuple[int, ...]
    needs_edge: bool
    is_fence: bool
    cx_count: int


class Skeleton(NamedTuple):
    """The nodes of a program outside control flow, and the wires that are `measured` at its end."""

    nodes: list[Node]
    measured: list[int]


class Route(NamedTuple):
    """A route starts from `places`. Its `steps` are nodes by number, and swaps by their qubits.

    Its `shape` says for each qubit how many edges it uses there, sorted.
    """

    noise: float
    shape: tuple[int, ...]
    places: tuple[int, ...]
    steps: list[int | Pair]

    @property
    def has_swaps(self) -> bool:
        return any(isinstance(step, tuple) for step in self.steps)


class Positions:
    """The qubit of each wire, after these `swaps`."""

    def __init__(self, places: Sequence[int]) -> None:
        self.places = list(places)
        self.swaps: list[Pair] = []
        self._wires = {qubit: wire for wire, qubit in enumerate(places)}

    def swap(self, first: int, second: int) -> None:
        wires = self._wires
        wires[first], wires[second] = wires[second], wires[first]
        self.places[wires[first]], self.places[wires[second]] = first, second
        self.swaps.append((first, second))

    def rewind(self, count: int) -> None:
        for edge in reversed(self.swaps[count:]):
            self.swap(*edge)
        del self.swaps[count:]


def sabre_route(skeleton: Skeleton, places: Sequence[int], device: Device, seed: int, trials: int) -> Route:
    places = completed(places, device.size)
    steps = sabre_steps(skeleton.nodes, places, device, seed, trials)
    return Route(*_noise_and_shape(skeleton, steps, Positions(places), device), places, steps)


def sabre_steps(nodes: list[Node], places: Sequence[int], device: Device, seed: int, trials: int) -> list[int | Pair]:
    pairs = {(places[node.wires[0]], places[node.wires[1]]) for node in nodes if node.needs_edge}
    if pairs <= device.edges.keys():
        return list(range(len(nodes)))
    if apart := [pair for pair in pairs if distances_on(device)[pair] == device.size]:
        raise InputError(f"no path on the device joins its qubits {min(apart)}, as the circuit's gates need")
    # The one classical bit keeps the fences in their order.
    circuit = QuantumCircuit(register := QuantumRegister(device.size, "q"), [order := Clbit()])
    qubits = list(register)
    for number, node in enumerate(nodes):
        operation = Instruction("fence", len(node.wires), 1, [number]) if node.is_fence else RZZGate(number)
        if not node.needs_edge:
            operation._directive = True
        own = [qubits[places[wire]] for wire in node.wires]
        circuit._append(CircuitInstruction(operation, own, [order] * node.is_fence))
    sabre = SabreSwap(_coupling_map(device, range(device.size)), "decay", seed, trials=trials)
    routed = dag_to_circuit(sabre.run(circuit_to_dag(circuit, copy_operations=False)), copy_operations=False)
    number_of = {qubit: number for number, qubit in enumerate(routed.qubits)}
    return [
        (number_of[each.qubits[0]], number_of[each.qubits[1]]) if each.name == "swap" else int(each.params[0])
        for each in routed.data
    ]


def _noise_and_shape(
    skeleton: Skeleton, steps: list[int | Pair], positions: Positions, device: Device
) -> tuple[float, tuple[int, ...]]:
    """Return its shape, after the noise of its readout, its waiting, and its `cx` gates with swaps merged."""
    uses: list[tuple[Pair, int]] = []
    blocks: dict[int, tuple[Pair, int]] = {}
    for step in steps:
        if isinstance(step, tuple):
            edge, before = (min(step), max(step)), blocks.get(step[0])
            is_merged = before is not None and before == blocks.get(step[1]) and before[0] == edge
            uses.append((edge, min(3 - before[1], 1) if before and is_merged else 3))
            blocks[step[0]] = blocks[step[1]] = edge, 3
            positions.swap(*step)
        elif (node := skeleton.nodes[step]).needs_edge:
            first, second = sorted(positions.places[wire] for wire in node.wires)
            uses.append(((first, second), node.cx_count))
            blocks[first] = blocks[second] = uses[-1]
    total = sum(device.calibration_of("measure", (positions.places[wire],)).noise for wire in skeleton.measured)
    spans = [0.0] * device.size
    for edge, count in reversed(uses):
        gate, (early, late) = device.edges[edge], sorted(edge, key=spans.__getitem__)
        total += count * (gate.noise + 1e-9) + (spans[late] - spans[early]) * device.idle_rates.get(early, 0.0)
        spans[early] = spans[late] = spans[late] + count * gate.duration
    degrees = Counter(qubit for edge in dict(uses) for qubit in edge)
    return total, tuple(sorted(degrees.values()))
