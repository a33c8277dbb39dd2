"""The classes of runs of one-qubit gates, and what each costs in a gate set.

A run turns the Bloch sphere. Its class says which entries of that rotation's matrix are -1, 0 or 1, which is all that
decides how many Euler angles it needs. There are 24 Cliffords, 18 classes that take an axis to an axis, 9 that take one
into the plane of two, and the rest.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from superopt.circuit.angles import Angle
from superopt.circuit.gates import ANY_ANGLE, NAM, RZ, SLOTS, Gate, H, X
from superopt.circuit.run_prices import CARRIES, RunPrices
from superopt.translation.runs import PAULIS, Run, RunSynthesiser, rotation, run_matrix
from superopt.translation.spellings import Word


class Port(NamedTuple):
    """A place where runs end. It has a `price` of its own, and the rest is as in `Run`."""

    price: float = 0.0
    closing: Word = ()
    opening: Word = ()
    axis: str | None = None


def run_prices(ports: Sequence[Port], synthesiser: RunSynthesiser, price: Callable[[str], float]) -> RunPrices:
    """Return the automaton for a synthesiser whose gates have that `price`, by name."""
    words, numbers, after = _classes()
    prices, openings = np.full((len(ports), len(words), CARRIES), np.inf), np.zeros((len(ports), CARRIES), int)
    for index, port in enumerate(ports):
        for number, word in enumerate(words):
            for angle, steps in synthesiser.ways(Run((), word, port.closing, port.axis)):
                place = index, number, angle.eighths // 2 if angle.is_clifford else CARRIES - 1
                prices[place] = min(prices[place], port.price + sum(price(name) for name, _ in steps))
        for carry, angle in enumerate([*map(Angle, range(0, 8, 2)), _generic(0)]):
            openings[index, carry] = numbers[_class_of((*port.opening, *rotation(port.axis, angle)))]
    return RunPrices(after, prices, openings)


@cache
def _classes() -> tuple[list[Word], dict[bytes, int], np.ndarray]:
    """Return a run of each class, the numbers of the classes, and what each letter makes of each."""
    words: list[Word] = [()]
    numbers, after = {_class_of(()): 0}, list[np.ndarray]()
    for word in words:
        row = np.full((len(NAM), SLOTS), len(after))
        for kind, slots, angle in [
            (H, [0], Angle()),
            (X, [0], Angle()),
            *((RZ, [slot], Angle(slot)) for slot in (2, 4, 6)),
            (RZ, [1, 3, 5, 7, ANY_ANGLE], _generic(len(word))),
        ]:
            longer = (*word, Gate(kind, (0,), angle))
            row[kind, slots] = number = numbers.setdefault(_class_of(longer), len(words))
            if number == len(words):
                words.append(longer)
        after.append(row.ravel())
    return words, numbers, np.array(after)


def _generic(place: int) -> Angle:
    """Return an angle that makes no special one with those for other places in a run."""
    return Angle(rest=0.3 + 0.1 * place**0.5)


def _class_of(word: Word) -> bytes:
    matrix = run_matrix(word)
    entries = np.einsum("pij,qji->pq", PAULIS, matrix @ PAULIS @ matrix.conj().T).real / 2
    return np.where(abs(entries - entries.round()) < 1e-9, entries.round(), 2).astype(np.int8).tobytes()
