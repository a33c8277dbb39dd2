"""Successive halving: a long run begins several searches, and gives more time to fewer and fewer of them.

The first second settles by chance which Toffoli gates share their phases, and no later move undoes all of that. So
the searches that lead early tend to end lowest. One that Pauli networks lead does better with all of the time.
"""

from collections.abc import Callable

from superopt.circuit.costs import Score
from superopt.search.clock import TimeBudget
from superopt.search.loop import Search
from superopt.search.rounds import Dispatcher
from superopt.search.workers.executors import Executor

# A search can be judged after this much work for each gate, and this much in any case.
_GATE_WORK, _LEAST_WORK = 50_000, 1.5e7
# The share of the time in which all run, and that of the rest in which the finalists do.
_FIRST_SHARE, _SECOND_SHARE = 0.3, 0.3
_FINALISTS, _MOST_SEARCHES = 3, 24


def searches_afforded(gates: int, time: TimeBudget, workers: int) -> int:
    """Return how many searches of so many gates to begin. A run that may stop early has just one."""
    work = _FIRST_SHARE * time.work_left(workers) * workers
    count = int(min(max(work, 0) / max(_GATE_WORK * gates, _LEAST_WORK), _MOST_SEARCHES))
    return count if count > _FINALISTS and not time.may_converge else 1


def best_search(begin: Callable[[int], Search], count: int, executor: Executor, time: TimeBudget) -> tuple[Search, str]:
    """Run searches that `begin` makes from their numbers, and return the one that ends lowest, and why it stopped."""
    searches = [begin(number) for number in range(count)]
    for share, kept in [(_FIRST_SHARE, _FINALISTS), (_SECOND_SHARE, 1)] if count > 1 else []:
        stage = time.portion(share)
        for number, search in enumerate(searches):
            search.run(Dispatcher(executor, stage.portion(1 / (len(searches) - number))))
            if search is min(searches, key=_score) and search.is_led_by_restarts():
                return search, search.run(Dispatcher(executor, time))
        searches = sorted(searches, key=_score)[:kept]
    return searches[0], searches[0].run(Dispatcher(executor, time))


def _score(search: Search) -> Score:
    return search.best.score
