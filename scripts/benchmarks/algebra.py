"""Time each packed form of the algebra beside the plain one that could stand in its place."""

import random

import numpy as np
from harness import seconds_of

from superopt.algebra.gf2 import echelon
from superopt.algebra.paulis import Paulis, z_letters
from superopt.circuit.angles import Angle, Variables
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import CX, RZ, Gate, H
from superopt.rewriting.merging import merge_rotations
from superopt.synthesis.pauli.network import read_network
from superopt.synthesis.pauli.packing import Prices
from superopt.synthesis.pauli.search import WorkBudget, search_network
from superopt.synthesis.pauli.tuning import PRESETS
from superopt.synthesis.tcount.layers import LayerSearch

WIDTH = 20


def cliffords(count: int) -> list[Gate]:
    generator = random.Random(1)
    return [
        Gate(kind, tuple(generator.sample(range(WIDTH), 1 + (kind == CX))), Angle(2 * (kind == RZ)))
        for kind in generator.choices((H, RZ, CX), k=count)
    ]


def compare(name: str, packed: float, plain: float) -> None:
    print(f"{name}: packed {packed * 1e3:.2f} ms, plain {plain * 1e3:.2f} ms; ratio {plain / packed:.0f}")


def main() -> None:
    gates = cliffords(200_000)
    circuit, per_gate = Circuit.of(gates, WIDTH), seconds_of(lambda: Paulis.of(z_letters(WIDTH), gates)) / len(gates)
    compare("merging, by the tableau", seconds_of(lambda: merge_rotations(circuit, Variables())), per_gate * len(gates))

    # With a beam of one, each step weighs nine gates on at least each other wire of its lightest pair.
    network, budget = read_network(circuit[:2000]), WorkBudget(0)
    steps = search_network(network, Prices.even(WIDTH), PRESETS[0], budget, 1).circuit.counts()["cx"]
    seconds = seconds_of(lambda: search_network(network, Prices.even(WIDTH), PRESETS[0], budget, 1))
    compare("a Clifford's network, against conjugating alone", seconds, per_gate * steps * 9 * WIDTH)

    # A step of TODD eliminates the columns' outer products, and then solves for many shifts.
    columns = random.Random(1).sample(range(1, 2**WIDTH), 300)
    squares = [sum(each << WIDTH * k for k in range(WIDTH) if each >> k & 1) for each in columns]
    bases, pivots = 1 << np.arange(WIDTH, dtype=np.uint64), np.arange(WIDTH, dtype=np.int32)[None]
    search = LayerSearch(bases[:, None], pivots, np.array(columns, np.uint64)[:, None], 400, 1)
    seconds = seconds_of(lambda: (search.revert(), search.wander(0, 1, 0, 1, 1)))
    compare("a step of TODD, against its first elimination alone", seconds, seconds_of(lambda: echelon(squares)))


if __name__ == "__main__":
    main()
