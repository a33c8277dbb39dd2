"""Chooses among moves, or among shapes of regions, by what each has gained lately."""

import random
from collections.abc import Sequence
from typing import Generic, TypeVar

Option = TypeVar("Option")

# Every option is credited with this gain, so that all get equal work once nothing has paid for a while.
_BENEFIT_OF_DOUBT = 0.25
_MEMORY = 0.95


class Chooser(Generic[Option]):
    """Picks options by their gain for their work. That is not counted in seconds, so a run can be repeated."""

    def __init__(self, options: Sequence[Option], generator: random.Random) -> None:
        self._random = generator
        self._gain = dict.fromkeys(options, 0.0)
        self._work = dict.fromkeys(options, 0.0)

    def choose(self, among: Sequence[Option] | None = None) -> Option:
        options, usual = list(among or self._gain), sum(self._work.values()) / len(self._work)
        if not usual:
            return options[0]
        rates = [(self._gain[each] + _BENEFIT_OF_DOUBT) / (self._work[each] + usual / 2) for each in options]
        return self._random.choices(options, [(rate / max(rates)) ** 2 for rate in rates])[0]

    def record(self, option: Option, gain: float, work: float) -> None:
        for each in self._gain:
            self._gain[each] *= _MEMORY
            self._work[each] *= _MEMORY
        self._gain[option] += gain
        self._work[option] += work
