"""Runs tasks on a Dask cluster. The caller proves the result, so a worker that errs cannot make it wrong."""

import logging
import pkgutil
import threading
import uuid
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from typing import Any

from superopt import __version__
from superopt.errors import InputError
from superopt.rewriting.strategies import Engine, Outcome, Task
from superopt.rules.ruleset import Ruleset
from superopt.rules.storage import decode, encode

try:
    import distributed
except ImportError:
    raise InputError("a cluster needs Dask: install superopt with its `dask` extra") from None

_CONNECT_SECONDS = 5
_MOST_ENGINES = 16
_building = threading.Lock()


class DaskExecutor:
    is_remote = True

    def __init__(self, scheduler: Any, timeout: float | None) -> None:
        """`scheduler` is an address, or a client, which stays open."""
        self._owns_client = isinstance(scheduler, str)
        self._plugins: dict[Ruleset, str] = {}
        self._pending: set[Any] = set()
        self._lock = threading.Lock()
        seconds = max(0.5, min(_CONNECT_SECONDS, (timeout or _CONNECT_SECONDS) / 2))
        if self._owns_client:
            logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it logs tracebacks for what we report
            try:
                scheduler = distributed.Client(scheduler, timeout=seconds, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
        self._client = scheduler
        try:
            self.workers = self._check_workers(seconds)
        except BaseException:
            self.close()
            raise

    def _check_workers(self, seconds: float) -> int:
        try:
            self._client.wait_for_workers(1, timeout=seconds)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {self._client.scheduler.address} has no workers") from None
        # A function of the standard library, so that a worker without superopt can run it too.
        versions = self._client.run(pkgutil.resolve_name, "superopt:__version__", on_error="return")
        for address, version in versions.items():
            if isinstance(version, str | ImportError) and version != __version__:
                raise InputError(_mismatch(address, version))
        return sum(self._client.nthreads().values())

    def submit(self, engine: Engine, task: Task) -> Future[Outcome]:
        result: Future[Outcome] = Future()
        try:
            settings = (engine.costs, engine.floats, engine.is_coupled)
            parcel = _Parcel(self._plugin_for(engine.ruleset), engine.identity, settings, task)
            remote = self._client.submit(parcel.run, key=f"superopt-{uuid.uuid4().hex}")
        except (OSError, RuntimeError, distributed.client.ClosedClientError):  # the scheduler has gone
            return result

        def finish(done: Any) -> None:
            outcome: Outcome | InputError = Outcome([], 0)
            try:
                outcome = done.result()
            except InputError as error:
                outcome = error
            except BaseException:  # whatever befell the worker costs this piece alone
                pass
            self._pending.discard(done)
            with suppress(InvalidStateError):
                result.set_exception(outcome) if isinstance(outcome, InputError) else result.set_result(outcome)

        # A task that the search has given up stays with Dask, which therefore sends a hung worker no more.
        self._pending.add(remote)
        remote.add_done_callback(finish)
        return result

    def _plugin_for(self, ruleset: Ruleset) -> str:
        """Dask hands a plugin once to each worker, also to those that join later."""
        with self._lock:
            if ruleset not in self._plugins:
                name = f"superopt-{uuid.uuid4().hex}"
                self._client.register_plugin(_RulesetPlugin(encode(ruleset)), name=name)
                self._plugins[ruleset] = name
            return self._plugins[ruleset]

    def close(self) -> None:
        def tidy() -> None:
            with suppress(Exception):
                self._client.cancel(list(self._pending))
                for name in self._plugins.values():
                    self._client.unregister_worker_plugin(name)
            if self._owns_client:
                with suppress(Exception):
                    self._client.close()

        # A worker that hangs must not hold up the result.
        thread = threading.Thread(target=tidy, daemon=True)
        thread.start()
        thread.join(0.4)


def _mismatch(address: str, version: object) -> str:
    theirs = f"superopt {version}" if isinstance(version, str) else "no superopt"
    return f"the Dask worker {address} has {theirs}, and this is superopt {__version__}: they must be the same"


class _RulesetPlugin(distributed.WorkerPlugin):
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.ruleset: Ruleset | None = None
        self.engines: dict[str, Engine] = {}


class _Parcel:
    def __init__(self, plugin: str, engine: str, settings: tuple[Any, ...], task: Task) -> None:
        self.plugin, self.engine, self.settings, self.task = plugin, engine, settings, task
        self.version = __version__

    def run(self) -> Outcome:
        worker = distributed.get_worker()
        if self.version != __version__:
            raise InputError(f"the Dask worker {worker.address} has superopt {__version__}, not {self.version}")
        plugin = worker.plugins[self.plugin]
        with _building:
            plugin.ruleset = plugin.ruleset or decode(plugin.data, "the ruleset that was sent")
            if self.engine not in plugin.engines:
                if len(plugin.engines) == _MOST_ENGINES:
                    del plugin.engines[next(iter(plugin.engines))]
                plugin.engines[self.engine] = Engine(plugin.ruleset, *self.settings)
            engine: Engine = plugin.engines[self.engine]
        return engine.run(self.task)
