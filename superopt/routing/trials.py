"""Trials of routing: narrow searches that look for a tuning and a start, and wide ones that refine the best route."""

import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from superopt.routing.problem import Effort, RoutingProblem
from superopt.routing.rerouting import with_new_end, with_new_window
from superopt.routing.route import Route
from superopt.routing.starts import annealed_places, line_places
from superopt.routing.topology import Goal
from superopt.routing.tuning import PRESETS, SERIAL_PRESETS, TIMED_PRESETS, RoutingTuning, varied

# How many of the best trials are kept, of narrow ones for each way to start, and of all.
_PARENTS, _BEST = 4, 3
# The shares of all the work that a narrow search and a wide one take, and the most work for one placing.
_NARROW, _WIDE, _MOST_PLACING_WORK = 1 / 1000, 1 / 60, 400_000
_WIDEST, _FAIR_WIDTH, _LONGEST = 2000, 24, 1 / 6
# A search gives up at so many times the `cx` that the best route adds.
_OVERRUN = {Goal.GATES: 1.5, Goal.DEPTH: 2.5, Goal.NOISE: 2.0}
# The most operations and qubits of a window.
_WINDOW_SHAPES = ((25, 8), (40, 12), (70, 18), (120, 28))
STARTS = ANNEALED, AS_NEEDED, LINE = ("annealed", "as needed", "line")


class Trial(NamedTuple):
    """A `route`, the `tuning` and the way to `start` that led to it, and the `work` for each state of its beam."""

    route: Route
    tuning: RoutingTuning
    start: str
    work: float


def by_score(trial: Trial) -> tuple[float, ...]:
    return trial.route.score


@dataclass
class Standings:
    """The best `narrow` trials by their way to start, and the `best` of all, with that of each way."""

    narrow: dict[str, list[Trial]] = field(default_factory=dict)
    best: list[Trial] = field(default_factory=list)

    def add(self, trials: Iterable[Trial], are_narrow: bool) -> None:
        for trial in trials:
            if are_narrow:
                self.narrow[trial.start] = _ranked([trial, *self.narrow.get(trial.start, ())], _PARENTS)
            ranked = _ranked([trial, *self.best], len(self.best) + 1)
            leaders = {each.start: each for each in reversed(ranked)}
            self.best = [each for rank, each in enumerate(ranked) if rank < _BEST or leaders[each.start] is each]

    def merge(self, other: "Standings") -> None:
        self.add((trial for own in other.narrow.values() for trial in own), True)
        self.add(other.best, False)

    def copy(self) -> "Standings":
        return replace(self, narrow=dict(self.narrow))


def _ranked(trials: list[Trial], count: int) -> list[Trial]:
    """Return the best that differ in their scores; of equals, the first."""
    return sorted({trial.route.score: trial for trial in reversed(trials)}.values(), key=by_score)[:count]


@dataclass
class Trials:
    """Makes trials and enters them in the `standings`. Their widths suit an `allowance` of work for all trials.

    A search gives up once it has taken far more `cx` than the best route, or than the `rival_cx` of another move.
    """

    problem: RoutingProblem
    standings: Standings
    allowance: float
    rival_cx: float
    random: random.Random
    is_stopped: Callable[[], bool] = bool
    work: float = 0.0

    def explore(self) -> None:
        """Try a tuning from a new start or a known one, and then to and fro while that helps."""
        generator, problem = self.random, self.problem
        start, parent = self._parent()
        is_fresh = parent is None or generator.random() < (0.7 if start == AS_NEEDED else 0.4)
        tuning = self._varied(parent.tuning) if parent and generator.random() < 0.85 else self._preset(start)
        is_backward = problem.start is None and generator.random() < 0.5
        width = self._width(_NARROW, parent)
        places = problem.start
        if places is None and parent and not is_fresh:
            places = parent.route.end if is_backward else parent.route.start
        elif places is None:
            places = self._places(start, is_backward)
        trial = None if places is None else self.search(places, is_backward, tuning, start, width)
        while trial and problem.start is None and not self.is_stopped():
            is_backward, places = not is_backward, trial.route.start if is_backward else trial.route.end
            if trial.route.score[0] > 1.3 * self.standings.narrow[start][0].route.score[0]:
                break
            earlier, trial = trial, self.search(places, is_backward, tuning, start, width)
            if trial and trial.route.score >= earlier.route.score:
                break

    def search(
        self, places: np.ndarray, is_backward: bool, tuning: RoutingTuning, start: str, width: int
    ) -> Trial | None:
        anchor = self.random.randrange(self.problem.topology.size)
        route, work = self.problem.search(places, is_backward, tuning, self._effort(width), anchor)
        self.work += work
        trial = route and Trial(route, tuning, start, work / (width + 1))
        self.standings.add([trial] if trial else [], True)
        return trial

    def refine(self) -> None:
        """Route the beginning or the end of one of the best routes again, or all of it, with a wider beam."""
        generator, problem = self.random, self.problem
        lowest = self.standings.best[0].route.score[0]
        # Wires that are placed as they are needed gain most from a wide beam, so such a route may be far behind.
        shares = [
            (lowest / each.route.score[0]) ** (3 if each.start == AS_NEEDED else 20) for each in self.standings.best
        ]
        [parent] = generator.choices(self.standings.best, [2 * shares[0], *shares[1:]])
        tuning = generator.choice([parent, parent, *self.standings.narrow.get(parent.start, ())]).tuning
        tuning = self._varied(tuning) if generator.random() < 0.5 else tuning
        share = generator.choice((1, 1, generator.random(), generator.random(), generator.random() ** 2))
        width = self._width(_WIDE * generator.choice((0.1, 0.3, 1)) / max(share, 0.3), parent)
        # Where searches are so long that this is still narrow, a few wide ones do better than many.
        width = max(width, min(_FAIR_WIDTH, self._width(_LONGEST * generator.random(), parent)))
        is_free = problem.start is None
        is_backward = is_free and generator.random() < 0.5
        places_anew = is_free and generator.random() < (0.8 if parent.start == AS_NEEDED else 0.5 * (share < 1))
        kept = min(int((1 - share) * len(parent.route.operations)), len(parent.route.operations) - 1)
        route, work = with_new_end(problem, parent.route, kept, is_backward, places_anew, tuning, self._effort(width))
        self.work += work
        self.standings.add([parent._replace(route=route, tuning=tuning)] if route else [], False)

    def reroute_window(self) -> None:
        generator, parent = self.random, self.standings.best[0]
        tuning = self._varied(parent.tuning)._replace(focus=generator.choice((2, 8, 40)))
        effort = Effort(generator.choice((8, 24, 64)), is_stopped=self.is_stopped)
        shape = generator.choice(_WINDOW_SHAPES)
        route, work = with_new_window(self.problem, parent.route, shape, tuning, effort, generator)
        self.work += work
        if route and route.score <= parent.route.score:
            self.standings.best = [parent._replace(route=route), *self.standings.best[1:]]

    def _parent(self) -> tuple[str, Trial | None]:
        """Return a way to start, mostly one that has done well, and a good trial of it if there is any."""
        narrow, starts = self.standings.narrow, STARTS if self.problem.start is None else STARTS[:1]
        lowest = min((own[0].route.score[0] for own in narrow.values()), default=0)
        untried = 0.15 if any(len(own) == _PARENTS for own in narrow.values()) else 2.0
        shares = [(lowest / narrow[way][0].route.score[0]) ** 12 + 0.1 if way in narrow else untried for way in starts]
        [start] = self.random.choices(starts, shares)
        return start, min(self.random.choices(narrow[start], k=2), key=by_score) if start in narrow else None

    def _places(self, start: str, is_backward: bool) -> np.ndarray | None:
        if start == AS_NEEDED:
            return self.problem.unplaced
        work = min(self.allowance * self.random.choice((1 / 300, 1 / 100)), _MOST_PLACING_WORK)
        work = min(work, 60 * len(self.problem.measured) ** 2)
        self.work += work + 10 * len(self.problem.measured) + 3000
        if start == LINE:
            return line_places(self.problem, work, self.random)
        return annealed_places(self.problem, is_backward, work, self.random)

    def _preset(self, start: str) -> RoutingTuning:
        presets = PRESETS if self.problem.topology.goal == Goal.GATES else TIMED_PRESETS
        return self.random.choice(SERIAL_PRESETS if start == AS_NEEDED else presets)

    def _varied(self, tuning: RoutingTuning) -> RoutingTuning:
        return varied(tuning, self.random, self.problem.topology.goal != Goal.GATES)

    def _width(self, share: float, parent: Trial | None) -> int:
        known = parent or next(iter(self.standings.best), None)
        return max(1, min(int(share * self.allowance / known.work), _WIDEST)) if known else 2

    def _effort(self, width: int) -> Effort:
        best, problem = self.standings.best, self.problem
        fewest = min(best[0].route.cx_count if best else np.inf, 1.5 * self.rival_cx)
        # Levels also count the steps that cost nothing.
        levels = max(fewest - problem.own_cx, 0) + len(problem.nodes) + len(problem.measured)
        return Effort(width, _OVERRUN[problem.topology.goal] * levels, self.is_stopped)


def first_route(
    problem: RoutingProblem, seed: int, rival_cx: float = np.inf, is_thorough: bool = False
) -> Route | None:
    """Return a quick route. Unless it gives up against the `rival_cx`, there is one if the start allows any."""
    generator, work = random.Random(seed), 300 * len(problem.measured)
    places = annealed_places(problem, False, work, generator) if problem.start is None else problem.start
    trials = Trials(problem, Standings(), 1000 * work, rival_cx, generator)
    trials.search(places, False, PRESETS[0], ANNEALED, 1)
    while is_thorough and trials.work < 30 * work:
        trials.explore()
    return trials.standings.best[0].route if trials.standings.best else None
