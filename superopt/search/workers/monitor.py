"""Keeps track of which workers of a Dask cluster can be used, and of what went wrong with the others.

All of it runs on the client's event loop, and no question waits for the answer to another.
"""

import asyncio
import pkgutil
import time
from typing import Any

# How long a scheduler or worker may take to answer before it counts as frozen, and before that is worth a word.
_PATIENCE = 3.0
_SUSPICION = 1.0
# Between two rounds of questions, and as much again for each so many workers.
_PAUSE = 0.25
_WORKERS_PER_PAUSE = 10
# A function of the standard library, so that a process without superopt can run it too.
_ASK_VERSION = (pkgutil.resolve_name, "superopt:__version__")
_VERSION = pkgutil.resolve_name(_ASK_VERSION[1])
_SCHEDULER = "scheduler"


class WorkerMonitor:
    """Watches workers. `usable` has the threads of each that answers with this version, and is only replaced."""

    def __init__(self, client: Any) -> None:
        self.usable: dict[str, int] = {}
        self.known: dict[str, int] = {}
        self.mismatch: str | None = None
        self.has_answered = False
        self._client = client
        self._address = client.scheduler.address
        self._asked: dict[str, float] = {}
        self._settled: set[str] = set()
        self._warnings: dict[str, None] = {}

    @property
    def is_settled(self) -> bool:
        """Whether it has heard from all workers, of which there is at least one."""
        return bool(self.known) and self._settled >= self.known.keys()

    def note(self, warning: str) -> None:
        self._warnings[warning] = None

    def warnings(self) -> list[str]:
        late = self._late()
        silent = [self._silence(name) for name in ([_SCHEDULER] if _SCHEDULER in late else late)]
        return list(dict.fromkeys([*self._warnings.copy(), *silent]))

    async def watch(self) -> None:
        questions: set[asyncio.Task[None]] = set()
        try:
            await self._check_scheduler()
            while True:
                threads = await self._ask(_SCHEDULER, self._client.nthreads())
                for address in self.known.keys() - threads.keys():
                    self._strike(address, f"the Dask worker {address} died or left")
                self.known, self.has_answered = threads, True
                questions = {each for each in questions if not each.done()}
                questions |= {asyncio.create_task(self._check(each)) for each in threads.keys() - self._asked.keys()}
                await asyncio.sleep(_PAUSE * (1 + len(threads) / _WORKERS_PER_PAUSE) if threads else _PAUSE / 5)
        except Exception:  # Dask has many ways to say so
            self._strike(_SCHEDULER, f"the connection to the Dask scheduler at {self._address} was lost")
        finally:
            self._asked.clear()
            for question in questions:
                question.cancel()

    async def _check_scheduler(self) -> None:
        try:
            await self._ask(_SCHEDULER, self._client.run_on_scheduler(*_ASK_VERSION))
        except ImportError:
            self.note(f"the Dask scheduler at {self._address} has no superopt, which it needs to pass tasks on")
        except ValueError:  # it is set not to run functions
            pass

    async def _check(self, address: str) -> None:
        try:
            answers = await self._ask(address, self._client.run(*_ASK_VERSION, workers=[address], on_error="return"))
        except Exception:  # the next round shows whether the worker or the scheduler has gone
            return
        version = answers.get(address)
        if version == _VERSION and address in self.known:
            self.usable = {**self.usable, address: self.known[address]}
        elif isinstance(version, ImportError):
            self._strike(address, f"the Dask worker {address} has no superopt, and was not used")
        elif isinstance(version, str) and version != _VERSION:
            self.mismatch = (
                f"the Dask worker {address} has superopt {version}, and this is superopt {_VERSION}: "
                "they must be the same"
            )
            self._strike(address, self.mismatch)
        self._settled.add(address)

    async def _ask(self, name: str, question: Any) -> Any:
        self._asked[name] = time.monotonic()
        answer = asyncio.ensure_future(question)
        try:
            answered, _ = await asyncio.wait([answer], timeout=_PATIENCE)
            if not answered and (name == _SCHEDULER or _SCHEDULER not in self._late()):
                self._strike(name, self._silence(name))
            return await answer
        finally:
            answer.cancel()
            self._asked.pop(name, None)

    def _late(self) -> list[str]:
        return [name for name, asked in self._asked.copy().items() if time.monotonic() - asked > _SUSPICION]

    def _strike(self, name: str, warning: str) -> None:
        self.usable = {each: count for each, count in self.usable.items() if name not in (each, _SCHEDULER)}
        self.note(warning)

    def _silence(self, name: str) -> str:
        who = f"scheduler at {self._address}" if name == _SCHEDULER else f"worker {name}"
        return f"the Dask {who} did not answer"
