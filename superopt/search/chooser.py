"""Chooses among settings by what each has gained lately."""

import random
from collections.abc import Sequence
from typing import Generic, TypeVar

Option = TypeVar("Option")

# The share of choices made blindly, so that a setting which starts to pay is noticed.
_EXPLORATION = 0.35
_MEMORY = 0.98


class Chooser(Generic[Option]):
    """Work is counted in moves, not seconds, so that a run can be repeated exactly."""

    def __init__(self, options: Sequence[Option], generator: random.Random) -> None:
        self._random = generator
        self._gain = dict.fromkeys(options, 0.0)
        self._work = dict.fromkeys(options, 0.0)

    def choose(self) -> Option:
        options = list(self._gain)
        rates = [max(self._gain[each], 0) / self._work[each] if self._work[each] else 0.0 for each in options]
        if not any(self._work.values()):
            return options[0]
        if not any(rates) or self._random.random() < _EXPLORATION:
            return self._random.choice(options)
        return self._random.choices(options, [(rate / max(rates)) ** 2 for rate in rates])[0]

    def record(self, option: Option, gain: float, work: float) -> None:
        for each in self._gain:
            self._gain[each] *= _MEMORY
            self._work[each] *= _MEMORY
        self._gain[option] += gain
        self._work[option] += work
