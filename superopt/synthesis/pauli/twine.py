"""Parity twine (Klaver and others, arXiv 2408.10907), for networks whose rotations are on most pairs of wires.

Two `cx` take the parities (a, b) to (a + b, a). So a wire that travels down a line leaves its parity with every other
behind, and one `cx` leaves it on a qubit that hangs off the line. Then the next one travels, and stops one qubit
sooner. A *round* is over when all have, and the parities are undone. Before it travels, a wire may turn to another
letter, as each does in a QFT.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from superopt.circuit.circuit import Circuit
from superopt.synthesis.pauli.builder import Builder
from superopt.synthesis.pauli.network import Network
from superopt.synthesis.pauli.packing import Packed

# A round is worth its gates if it has rotations on this share of all pairs.
LEAST_DENSITY = 0.15


def travelling_order(network: Network) -> list[int] | None:
    """Return the wires that share rotations, in an order in which they can travel, if the network suits twine."""
    letters = network.letters[: len(network.angles)]
    weights = np.count_nonzero(letters, axis=1)
    if network.clifford().weight > 2 * network.width or weights.max(initial=0) > 2:
        return None
    pairs, first_letters, levels, has_turned = letters[weights == 2], dict[int, int](), dict[int, int](), set[int]()
    wires, seen = np.nonzero(pairs)[1].reshape(-1, 2).tolist(), set[tuple[int, ...]]()
    for pair, own in zip(map(tuple, wires), pairs[pairs > 0].reshape(-1, 2).tolist(), strict=True):
        turned = [first_letters.setdefault(wire, letter) != letter for wire, letter in zip(pair, own, strict=True)]
        for wire in pair:
            levels.setdefault(wire, 0)
        if pair not in seen and sum(turned) == 1:  # the wire that has turned is travelling past the other
            earlier, later = pair[:: 1 if turned[0] else -1]
            levels[later] = max(levels[later], levels[earlier] + 1)
            has_turned.add(earlier)
        seen.add(pair)
    return sorted(levels, key=lambda wire: (levels[wire], wire in has_turned))


def positions_in_turn(parents: Sequence[int]) -> list[int]:
    """Return the positions on a line, in the order in which the wires that start there travel."""
    held = list(range(len(parents)))
    for last in reversed(range(len(parents))):
        _shift(held, _path_to(last, parents))
    return held[::-1]


def twined(network: Network, wires: Sequence[int], parents: Sequence[int]) -> tuple[Circuit, list[int]] | None:
    """Return the circuit for these wires along a line, and the wire of each output; or None if a round gains little."""
    twine = _Twine(network, wires, parents)
    while left := int(twine.builder.pending_rotations().sum()):
        twine.make_round()
        if left - twine.builder.pending_rotations().sum() < LEAST_DENSITY * len(wires) * (len(wires) - 1) / 2:
            return None
    return twine.builder.finish()


class _Twine:
    """By position, `held` is the network's wire that is there, and `zs` and `xs` the letters that a `cx` uses there."""

    def __init__(self, network: Network, wires: Sequence[int], parents: Sequence[int]) -> None:
        present = network.letters[: len(network.angles)] != 0
        self.builder, self._wires, self._parents = Builder(Packed(network)), wires, parents
        self._rotations_on, self._is_pair = [np.flatnonzero(column) for column in present.T], present.sum(axis=1) == 2
        self._held, self._zs, self._xs = list(wires), [0] * len(wires), [0] * len(wires)
        self._hanging: list[list[int]] = [[] for _ in wires]
        on_path = {*_path_to(len(wires) - 1, parents)}
        for position in sorted({*range(len(wires))} - on_path):
            self._hanging[parents[position]].append(position)
        self._follow([])

    def make_round(self) -> None:
        pending = self.builder.pending_rotations()
        for position in range(len(self._wires)):
            self._zs[position], self._xs[position] = self._letters(position, pending)
        for last in reversed(range(1, len(self._wires))):
            if self._letters(0, self.builder.pending_rotations())[0] == self._zs[0] ^ self._xs[0]:
                self._zs[0] ^= self._xs[0]
            self._follow(list(self._sweep(last)))
            _shift(self._held, _path_to(last, self._parents))
        self._follow(list(self._decoding()))

    def _letters(self, position: int, pending: np.ndarray) -> tuple[int, int]:
        """Return the letter of its next pair, and that about which it may then have to rotate or turn."""
        rotations = self._rotations_on[self._held[position]]
        first = following = 0
        for rotation in rotations[pending[rotations]].tolist():
            letter, is_pair = self.builder.letter_of(rotation, self._wires[position]), self._is_pair[rotation]
            if not first or letter == first:
                first = letter if is_pair else first
                if following:
                    break
            elif is_pair:
                return first, first ^ letter
            else:
                following = following or letter
        return first or 1, following or (first or 1) % 3 + 1

    def _sweep(self, last: int) -> Iterator[tuple[int, int]]:
        path = _path_to(last, self._parents)
        for here, there in zip(path, path[1:], strict=False):
            yield from ((here, other) for other in self._hanging[here] if other < last)
            yield from ((there, here), (here, there))

    def _decoding(self) -> Iterator[tuple[int, int]]:
        """Yield the `cx` gates after which each position, which has the sum of two wires, has only its own."""
        path = _path_to(len(self._wires) - 1, self._parents)
        for done, here in zip(path[::-1], path[-2::-1], strict=False):
            for other in self._hanging[here]:
                yield from ((other, here), (here, other))
            yield done, here
            yield from ((here, other) for other in self._hanging[here])

    def _follow(self, gates: list[tuple[int, int]]) -> None:
        steps = [(self._wires[a], self._wires[b], self._zs[a], self._xs[b], 0) for a, b in gates]
        self.builder.follow(np.array(steps, np.int32).reshape(-1, 5))


def _path_to(last: int, parents: Sequence[int]) -> list[int]:
    path = [last]
    while path[-1]:
        path.append(parents[path[-1]])
    return path[::-1]


def _shift(held: list[int], path: list[int]) -> None:
    values = [held[position] for position in path]
    for position, value in zip(path, values[1:] + values[:1], strict=True):
        held[position] = value
