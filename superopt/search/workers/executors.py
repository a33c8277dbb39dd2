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

    def troubles(self) -> list[str]:
        """What has gone wrong with the workers so far, for the user."""

    def close(self) -> None: ...


class LocalExecutor:
    """Threads are enough: walks run without the GIL, and share one copy of the ruleset."""

    is_remote = False

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool = ThreadPoolExecutor(workers, "superopt")

    def submit(self, engine: Engine, task: Task) -> Future[Outcome]:
        return self._pool.submit(task.move.run, engine, task)

    def troubles(self) -> list[str]:
        return []

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


class Lane:
    """A part of another executor's workers, for one of several searches that run side by side."""

    def __init__(self, whole: Executor, lanes: int) -> None:
        self._whole, self._lanes = whole, lanes

    def submit(self, engine: Engine, task: Task) -> Future[Outcome]:
        return self._whole.submit(engine, task)

    def troubles(self) -> list[str]:
        return self._whole.troubles()

    @property
    def workers(self) -> int:
        return max(1, self._whole.workers // self._lanes)

    @property
    def is_remote(self) -> bool:
        return self._whole.is_remote

    def close(self) -> None:
        """The workers belong to the whole."""
