"""What runs on a Dask worker. It keeps the engines that it has built, and asks for a ruleset that it lacks."""

import threading
from dataclasses import dataclass
from typing import Any

from superopt.rewriting.engine import Engine
from superopt.rules.storage import decode
from superopt.search.move import Outcome, Task

_MOST_ENGINES = 16
_engines: dict[str, Engine] = {}
_building = threading.Lock()


@dataclass(frozen=True)
class RemoteTask:
    """A task with the identity of its `engine`, whose arguments after the `ruleset` are the `settings`."""

    engine: str
    settings: tuple[Any, ...]
    task: Task
    ruleset: bytes | None = None

    def run(self) -> Outcome | str:
        """Return the outcome, or the worker's address if it needs the ruleset."""
        with _building:
            if self.engine not in _engines:
                if self.ruleset is None:
                    from distributed import get_worker

                    return str(get_worker().address)
                if len(_engines) == _MOST_ENGINES:
                    del _engines[next(iter(_engines))]
                _engines[self.engine] = Engine(decode(self.ruleset, "the ruleset that was sent"), *self.settings)
            engine = _engines[self.engine]
        return self.task.move.run(engine, self.task)
