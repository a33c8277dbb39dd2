"""Several starts each get a short search, and the best gets the rest of the time."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from superopt.errors import InputError
from superopt.search.record import Run

Start = TypeVar("Start")
Outcome = TypeVar("Outcome")

# The share of the time that each start gets to show what it becomes.
_TRIAL = 0.09


def outcomes_of(
    starts: Sequence[Start], run: Run, search: Callable[[Start, Run], Outcome], score: Callable[[Outcome], Any]
) -> list[Outcome]:
    """Return what a short search makes of each start, and a long one of the best; the best outcome first."""
    trials: list[tuple[Outcome, Start]] = []
    seconds = 0.0
    for start in starts if len(starts) > 1 and not run.clock.is_up else ():
        if not run.clock.affords(5 * seconds):
            break
        began = run.clock.elapsed
        with suppress(InputError), run.portion(_TRIAL) as inner:
            trials.append((search(start, inner), start))
        seconds = run.clock.elapsed - began
    trials.sort(key=lambda trial: score(trial[0]))
    last = [search(trials[0][1] if trials else starts[0], run)] if not trials or run.clock.affords(seconds) else []
    return sorted([*last, *(outcome for outcome, _ in trials)], key=score)
