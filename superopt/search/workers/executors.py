"""Where tasks run. A search needs no more of an executor than this interface."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol

from superopt.rewriting.engine import Engine
from superopt.search.move import Outcome, Task


class Executor(Protocol):
    @property
    def workers(self) -> int: ...

    @property
    def is_remote(self) -> bool:
        """Whether a task may be lost, or return late."""

    def submit(self, engine: Engine, task: Task) -> Future[Outcome]: ...

    def warnings(self) -> list[str]:
        """Return what has gone wrong with the workers so far, for the user."""

    def close(self) -> None: ...


class LocalExecutor:
    """Runs tasks on threads, which is enough: walks run without the GIL, and share one copy of the ruleset."""

    is_remote = False

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool = ThreadPoolExecutor(workers, "superopt")

    def submit(self, engine: Engine, task: Task) -> Future[Outcome]:
        return self._pool.submit(task.move.run, engine, task)

    def warnings(self) -> list[str]:
        return []

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


class ExecutorShare:
    """A part of another executor's workers, for one of several searches that run side by side."""

    def __init__(self, whole: Executor, searches: int) -> None:
        self._whole, self._searches = whole, searches

    def submit(self, engine: Engine, task: Task) -> Future[Outcome]:
        return self._whole.submit(engine, task)

    def warnings(self) -> list[str]:
        return self._whole.warnings()

    @property
    def workers(self) -> int:
        return max(1, self._whole.workers // self._searches)

    @property
    def is_remote(self) -> bool:
        return self._whole.is_remote

    def close(self) -> None:
        """Do nothing, since the workers belong to the whole."""
