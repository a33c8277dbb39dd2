"""Runs tasks on a Dask cluster, and on this machine while the cluster cannot.

Once connected, the caller's thread never waits for Dask: every call is made on the client's own event loop. The
caller proves the result, so a worker that errs cannot make it wrong.
"""

import asyncio
import logging
import threading
import time
import uuid
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

from superopt.errors import InputError
from superopt.limits import core_count
from superopt.rewriting.engine import Engine
from superopt.rules.storage import encode
from superopt.search.move import Outcome, Task
from superopt.search.workers.executors import LocalExecutor
from superopt.search.workers.monitor import WorkerMonitor
from superopt.search.workers.remote import RemoteTask

try:
    import distributed
except ImportError:
    raise InputError("a cluster needs Dask: install superopt with its `dask` extra") from None

_CONNECT_SECONDS = 5
# Once one worker has answered, how long the others are waited for. They are still used if they answer later.
_STRAGGLER_SECONDS = 0.5
_CLOSE_SECONDS = 0.2
_MOST_FAILURES = 8
_encoded = lru_cache(maxsize=4)(encode)


class DaskExecutor:
    def __init__(self, scheduler: Any, timeout: float | None, jobs: int | None, interrupt: threading.Event) -> None:
        """Connect to the `scheduler`: an address, or a client, which stays open."""
        self._owns_client, self._jobs = isinstance(scheduler, str), jobs
        seconds = max(0.5, min(_CONNECT_SECONDS, (timeout or _CONNECT_SECONDS) / 2))
        self._client = _connect(scheduler, seconds) if self._owns_client else scheduler
        if self._client.status != "running":
            raise InputError(f"the Dask client is {self._client.status}")
        self._address = self._client.scheduler.address
        self._loop = self._client.loop.asyncio_loop
        self._local = LocalExecutor(min(jobs or core_count(), core_count()))
        self._failures = 0
        self._has_run_locally = False
        self._monitor = WorkerMonitor(self._client)
        self._calls: set[Future[Any]] = set()
        self._call(self._monitor.watch())
        try:
            self._await_workers(seconds, interrupt)
        except BaseException:
            self.close()
            raise

    @property
    def is_remote(self) -> bool:
        return bool(self._monitor.usable) and self._failures < _MOST_FAILURES

    @property
    def workers(self) -> int:
        threads = sum(self._monitor.usable.values())
        return self._jobs or threads if threads and self.is_remote else self._local.workers

    def submit(self, engine: Engine, task: Task) -> Future[Outcome]:
        if self.is_remote:
            with suppress(RuntimeError):  # the loop has closed
                return self._call(self._run(engine, task))
        return self._submit_locally(engine, task)

    def warnings(self) -> list[str]:
        return self._monitor.warnings() + ["work that the cluster could not do was done on this machine"] * (
            self._has_run_locally and bool(self._monitor.warnings())
        )

    def close(self) -> None:
        for call in self._calls.copy():
            with suppress(RuntimeError):
                call.cancel()
        if self._owns_client:
            closer = threading.Thread(target=_close_quietly, args=[self._client], daemon=True)
            closer.start()
            closer.join(_CLOSE_SECONDS)
        self._local.close()

    def _await_workers(self, seconds: float, interrupt: threading.Event) -> None:
        monitor, until = self._monitor, time.monotonic() + seconds
        while not monitor.is_settled and time.monotonic() < until and not interrupt.wait(0.005):
            if monitor.usable:
                until = min(until, time.monotonic() + _STRAGGLER_SECONDS)
            elif monitor.known:  # this machine can start meanwhile
                until = min(until, time.monotonic() + seconds / 2)
        if monitor.mismatch:
            raise InputError(monitor.mismatch)
        if monitor.has_answered and not monitor.known and not interrupt.is_set():
            raise InputError(f"the Dask scheduler at {self._address} has no workers")

    def _call(self, coroutine: Any) -> Future[Any]:
        call = asyncio.run_coroutine_threadsafe(coroutine, self._loop)
        self._calls.add(call)
        call.add_done_callback(self._calls.discard)
        return call

    def _submit_locally(self, engine: Engine, task: Task) -> Future[Outcome]:
        self._has_run_locally = True
        return self._local.submit(engine, task)

    async def _run(self, engine: Engine, task: Task) -> Outcome:
        remote_task = RemoteTask(engine.identity, (engine.costs, engine.floats, engine.is_coupled), task)
        try:
            answer = await self._send(remote_task, list(self._monitor.usable))
            if isinstance(answer, str):
                answer = await self._send(replace(remote_task, ruleset=_encoded(engine.ruleset)), [answer])
        except Exception as error:  # whatever befell the cluster costs no work
            self._failures += 1
            if self._failures == _MOST_FAILURES and not self._monitor.warnings():
                self._monitor.note(f"tasks keep failing on the Dask cluster: {error!r}")
            return await asyncio.wrap_future(self._submit_locally(engine, task))
        self._failures = 0
        return answer

    async def _send(self, remote_task: RemoteTask, workers: list[str]) -> Any:
        """Gives up once none of `workers` is usable."""
        remote = self._client.submit(remote_task.run, key=f"superopt-{uuid.uuid4().hex}", workers=workers)
        answer = asyncio.ensure_future(remote)
        try:
            while not (await asyncio.wait([answer], timeout=_STRAGGLER_SECONDS))[0]:
                if self._monitor.usable.keys().isdisjoint(workers):
                    raise ConnectionError("its workers have gone")
            if answer.cancelled():
                raise ConnectionError("Dask cancelled it")
            return answer.result()
        finally:
            answer.cancel()
            remote.release()


def _connect(address: str, seconds: float) -> Any:
    for name in ("distributed", "tornado", "asyncio"):  # they log tracebacks for what we report
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return distributed.Client(address, timeout=seconds, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"cannot reach the Dask scheduler at {address}: {str(error) or 'it does not answer'}"
        ) from None


def _close_quietly(client: Any) -> None:
    with suppress(Exception):
        client.close()
