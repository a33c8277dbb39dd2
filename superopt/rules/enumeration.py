"""Enumerates the short circuits over an alphabet of gates, and pairs up the equal ones.

A circuit is a *word*: a row of move numbers, in the one order of its independent gates that is least as a
sequence. Words grow breadth first, and only those are kept in which every proper sub-circuit is as short
as it can be: any other holds a smaller pattern that already has a rule. All steps work on whole arrays.
"""

from collections.abc import Callable, Sequence
from itertools import permutations, product

import numpy as np

from superopt.circuit.gateset import GateSet
from superopt.matching.patterns import MAX_VARIABLES
from superopt.rules.classes import UnitaryClasses, confirm_equal
from superopt.rules.ruleset import NO_FACTORS, RuleGate
from superopt.rules.words import outer_gates, word_keys

# The angles of symbolic rules, as factors of two variables.
_EXPRESSIONS = ((1, 0), (0, 1), (-1, 0), (0, -1), (1, 1))
# Longer replacements are so rarely affordable that they are not worth their room.
_MOST_GROWTH = 2
# How many renamings are worked on side by side. Each takes memory for all words.
_AT_ONCE = 8


def alphabets(gate_set: GateSet, qubits: int) -> list[list[RuleGate]]:
    """Return the gates with constant angles and, if the set takes any angle, those with symbolic ones."""
    constant: list[RuleGate] = []
    symbolic: list[RuleGate] = []
    for kind, gate_type in enumerate(gate_set.types[1:], 1):
        for wires in permutations(range(qubits), gate_type.arity):
            rule_gate = RuleGate(kind, wires)
            if rule_gate != rule_gate.normalised(gate_set):
                continue
            fixed = [rule_gate._replace(eighths=eighths) for eighths in gate_set.eighths[kind]]
            constant += fixed
            if gate_type.is_rotation and gate_type.name in gate_set.unrestricted:
                symbolic += [rule_gate._replace(factors=(*pair, *NO_FACTORS[2:])) for pair in _EXPRESSIONS]
            else:
                symbolic += fixed
    return [constant] if symbolic == constant else [constant, symbolic]


class Enumeration:
    """The words so far. Call `grow` once for each gate of the longest, then `rule_pairs`. `spread` is a `map`."""

    def __init__(
        self, gate_set: GateSet, rule_gates: Sequence[RuleGate], qubits: int, gates: int, spread: Callable = map
    ) -> None:
        self._spread = spread
        self.gate_set, self.rule_gates, self.qubits, self.gates = gate_set, rule_gates, qubits, gates
        # The extra last entry serves the padding, -1.
        self._wires = np.array([sum(1 << wire for wire in rule_gate.wires) for rule_gate in rule_gates] + [0], np.int16)
        self._variables = np.array(
            [sum(1 << each for each in rule_gate.variables) for rule_gate in rule_gates] + [0], np.int8
        )
        self._unitaries = UnitaryClasses(self._matrices(seed=0))
        self._shortest = np.empty((1, 0), np.int16)
        self._levels = [(self._shortest, np.zeros(1, np.int32))]

    @property
    def circuit_count(self) -> int:
        return sum(len(words) for words, _ in self._levels)

    @property
    def class_count(self) -> int:
        return len(self._unitaries.length)

    def grow(self) -> None:
        length = len(self._levels)
        self._unitaries.grow(is_last=length == self.gates)
        variables = np.bitwise_or.reduce(self._variables[self._shortest], axis=1)
        extensions = self._spread(lambda rule_gate: self._extension(rule_gate, variables), range(len(self.rule_gates)))
        words, classes = map(np.concatenate, zip(*extensions, strict=True))
        self._levels.append((words, classes))
        self._shortest = words[self._unitaries.length[classes] == length]

    def rule_pairs(self, representative_only: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the words, padded with -1, and rows of (pattern, replacement) among them, each pair confirmed."""
        words, classes = self._words_with_company()
        lengths = (words >= 0).sum(axis=1)
        wires = np.bitwise_or.reduce(self._wires[words], axis=1)
        variables = np.bitwise_or.reduce(self._variables[words], axis=1)
        own_key, least_key = self._relabelling_keys(words)
        can_match = np.array([rule_gate.can_match for rule_gate in self.rule_gates] + [True])
        is_pattern = own_key == least_key
        least = words[is_pattern]
        is_pattern[is_pattern] = can_match[least].all(axis=1) & self._are_connected(least, wires[is_pattern])
        if self._variables.any():  # rules without variables come from the constant alphabet
            is_pattern &= variables != 0

        starts = np.flatnonzero(np.diff(classes, prepend=-1))
        sizes = np.diff(starts, append=len(words))
        group = np.repeat(np.arange(len(starts)), sizes)
        is_representative = least_key == np.minimum.reduceat(least_key, starts)[group]
        outer = [np.where(is_outer, words, -1) for is_outer in outer_gates(words, self._wires)]

        def pairs_of(chunk: np.ndarray) -> np.ndarray:
            counts = sizes[group[chunk]]
            left = np.repeat(chunk, counts)
            right = starts[group[left]] + np.arange(len(left)) - np.repeat(np.cumsum(counts) - counts, counts)
            keep = (wires[right] & ~wires[left] == 0) & (variables[right] & ~variables[left] == 0)
            keep &= lengths[right] <= lengths[left] + _MOST_GROWTH
            if representative_only:
                keep &= is_representative[left] | is_representative[right]
            left, right = left[keep], right[keep]
            for gates in outer:  # sides that share a first or last gate follow from a smaller rule
                ours, theirs = gates[left][:, :, None], gates[right][:, None, :]
                keep = ~((ours == theirs) & (ours >= 0)).any(axis=(1, 2))
                left, right = left[keep], right[keep]
            return np.stack([left, right], axis=1)

        patterns = np.flatnonzero(is_pattern)
        chunks = np.array_split(patterns, sizes[group[patterns]].sum() // 2**19 + 1)
        pairs = np.concatenate(list(self._spread(pairs_of, chunks)))
        return words, pairs[
            self._confirmed(words, starts[group], np.flatnonzero(np.bincount(pairs.ravel())))[pairs].all(axis=1)
        ]

    def _matrices(self, seed: int) -> np.ndarray:
        values = np.random.default_rng(seed).uniform(0.1, 3.0, MAX_VARIABLES).tolist()
        return np.array([rule_gate.matrix(self.gate_set, self.qubits, values) for rule_gate in self.rule_gates])

    def _extension(self, rule_gate: int, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the shortest words with this gate added, if it is in order and repeats no variable; and classes."""
        keep, can_pass = variables & self._variables[rule_gate] == 0, np.ones(len(variables), bool)
        for column in self._shortest.T[::-1]:
            can_pass &= self._wires[column] & self._wires[rule_gate] == 0
            keep &= ~(can_pass & (column > rule_gate))
        words = np.pad(self._shortest[keep], ((0, 0), (0, 1)), constant_values=rule_gate)
        is_outer, keep = np.logical_or(*outer_gates(words, self._wires)), np.ones(len(words), bool)
        last = words.shape[1] - 1
        for place in range(last):
            rows = np.flatnonzero(is_outer[:, place])
            rest = self._unitaries.of_words(np.delete(words[rows], place, axis=1))
            keep[rows] &= self._unitaries.length[rest] == last
        return words[keep], self._unitaries.of_words(words[keep])

    def _words_with_company(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the words whose class has another, sorted by class and then by length."""
        words = np.concatenate(
            [np.pad(each, ((0, 0), (0, self.gates - each.shape[1])), constant_values=-1) for each, _ in self._levels]
        )
        classes = np.concatenate([each for _, each in self._levels])
        rows = np.flatnonzero(np.bincount(classes)[classes] > 1)
        rows = np.sort(classes[rows].astype(np.int64) << 32 | rows) & 0xFFFFFFFF
        return words[rows], classes[rows]

    def _are_connected(self, words: np.ndarray, all_wires: np.ndarray) -> np.ndarray:
        """Return whether each word is connected, on wires numbered from 0 without gaps."""
        wires = self._wires[words]
        reached = wires[:, 0]
        for _ in range(self.qubits):
            reached = np.bitwise_or.reduce(np.where(wires & reached[:, None], wires, 0), axis=1)
        return (reached == all_wires) & (all_wires > 0) & (all_wires & (all_wires + 1) == 0)

    def _relabelling_keys(self, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a number for each word, and the least such number under renaming of its wires and variables.

        Shorter words, and then words on lower wires, have lower numbers.
        """
        number = {rule_gate: index for index, rule_gate in enumerate(self.rule_gates)}

        def keys_for(swap: bool, order: tuple[int, ...]) -> np.ndarray:
            renamed = [
                rule_gate._replace(
                    wires=tuple(order[wire] for wire in rule_gate.wires),
                    factors=(*rule_gate.factors[1::-1], *rule_gate.factors[2:]) if swap else rule_gate.factors,
                ).normalised(self.gate_set)
                for rule_gate in self.rule_gates
            ]
            return word_keys(words, np.array([number[rule_gate] for rule_gate in renamed]), self._wires, self.qubits)

        renamings = list(product((False, True)[: 1 + bool(self._variables.any())], permutations(range(self.qubits))))
        own = keys_for(*renamings[0])
        least = own.copy()
        for start in range(1, len(renamings), _AT_ONCE):
            for keys in self._spread(lambda renaming: keys_for(*renaming), renamings[start : start + _AT_ONCE]):
                np.minimum(least, keys, out=least)
        return own, least

    def _confirmed(self, words: np.ndarray, leaders: np.ndarray, used: np.ndarray) -> np.ndarray:
        """Return whether each word in use has the matrix of its class's first, at fresh values of any variables."""
        confirmed = np.zeros(len(words), bool)
        confirmed[used] = True
        for seed in (1, 2) if self._variables.any() else (1,):
            confirmed[used] &= confirm_equal(self._matrices(seed), words[used], words[leaders[used]], self._spread)
        return confirmed
