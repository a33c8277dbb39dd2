"""The one owner of a run's time. Stages and moves ask it for a share, and hold no constant in seconds.

Work is counted in rewrites that are tried. With a limit on steps, nothing that is decided here depends on the time
unless that runs out, which makes such a run repeatable.
"""

import math
import threading
import time
from dataclasses import dataclass, field, replace

import numpy as np

from superopt.formats.program import Program
from superopt.translation.standard import is_qiskit_loaded

DEFAULT_TIMEOUT = 10.0
# What one worker gets through in a second, and in a typical step.
_WORK_PER_SECOND = 4.5e6
WORK_PER_STEP = 200_000
# On a device, the seconds for a circuit of up to three qubits, and the `Clock.patience`.
_NARROW_SECONDS, _DEVICE_PATIENCE = 0.25, 0.1
_LEAST_GATES = 1000
_POLL_SECONDS = 0.05
_WORTH_AN_IMPORT = 2.0
# Bounds on the seconds that proving and writing take: at all, and per `nam` gate, FENCE gate, gate type, generic
# angle and block.
_BASE_SECONDS = 0.008
_GATE_SECONDS = 8e-7
_FENCE_SECONDS = 2e-5
_TYPE_SECONDS = 1e-4
_ANGLE_SECONDS = 1e-5
_BLOCK_SECONDS = 3e-4
_CHECK_GATE_SECONDS, _CHECK_FENCE_SECONDS = 8e-6, 6e-4


@dataclass
class Clock:
    """One optimisation's limits, and how much of them is spent. Setting `interrupt` ends its search."""

    timeout: float | None = None
    max_steps: int | None = None
    started: float = field(default_factory=time.monotonic)
    interrupt: threading.Event = field(default_factory=threading.Event)
    reserve: float = 0.0  # seconds that the caller needs afterwards
    steps: int = 0
    may_converge: bool = False  # also with a timeout
    patience: float = 1.0  # the share of the usual work without a gain after which a search has converged

    @classmethod
    def for_device(cls, qubits: int, timeout: float | None, max_steps: int | None) -> "Clock":
        """Return a device run's clock. With no limit it has little patience, and less time the narrower it is."""
        if timeout is not None or max_steps is not None:
            return cls(timeout, max_steps)
        seconds = min(DEFAULT_TIMEOUT, _NARROW_SECONDS * 4.0 ** min(max(qubits - 3, 0), 8))
        return cls(seconds, may_converge=True, patience=_DEVICE_PATIENCE)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return (DEFAULT_TIMEOUT if self.timeout is None else self.timeout) - self.elapsed

    def portion(self, fraction: float) -> "Clock":
        """Return a clock with that much of the time that is left or, if steps are counted, of them all."""
        seconds = max(self.remaining - self.reserve, 0)
        may_converge = self.may_converge or self.timeout is None
        if self.max_steps is not None:
            return Clock(seconds, math.ceil(fraction * self.max_steps), interrupt=self.interrupt)
        return Clock(fraction * seconds, interrupt=self.interrupt, may_converge=may_converge, patience=self.patience)

    @property
    def is_up(self) -> bool:
        return self.interrupt.is_set() or self.remaining <= self.reserve

    def is_up_after(self, gates: int) -> bool:
        """Return whether time is up. Work on so few gates that it takes milliseconds is done in any case."""
        return gates > _LEAST_GATES and self.is_up

    def affords(self, seconds: float) -> bool:
        return TimeBudget(self, 0.0).affords(seconds)

    def whole_time(self) -> "TimeBudget":
        return TimeBudget(self, 0.0, math.inf if self.max_steps is None else self.max_steps)

    def search_time(self, program: Program, finds_phase: bool) -> "TimeBudget":
        """Return the time that is not needed to prove and write a result for this program."""
        circuit = program.circuit
        seconds = (
            _BASE_SECONDS
            + _GATE_SECONDS * circuit.nam_size() * (1 + circuit.width / 2000)
            + _FENCE_SECONDS * sum(len(fence.wire_sequence) for fence in program.fences)
            + _TYPE_SECONDS * len(circuit.types)
            + _ANGLE_SECONDS * np.count_nonzero(circuit.gates["angle"]["rest"])
        )
        if finds_phase:
            seconds = 3 * seconds + _BLOCK_SECONDS * sum(fence.boundary > 0 for fence in program.fences)
        return replace(self.whole_time(), reserve=float(seconds))


@dataclass(frozen=True)
class TimeBudget:
    """A part of a run: it leaves `reserve` seconds for what follows, and ends by the run's `last_step`."""

    clock: Clock
    reserve: float
    last_step: float = math.inf

    @property
    def is_repeatable(self) -> bool:
        return self.clock.max_steps is not None

    @property
    def seconds(self) -> float:
        return self.clock.remaining - self.clock.reserve - self.reserve

    @property
    def has_steps(self) -> bool:
        return self.clock.steps < self.last_step

    @property
    def poll(self) -> float:
        """How long a wait may last before the limits are looked at again."""
        return min(_POLL_SECONDS, max(self.seconds, 0))

    def portion(self, fraction: float, leaving: float = 0.0) -> "TimeBudget":
        """Return that much of what is left, and in any case not the last `leaving` seconds."""
        reserve = self.reserve + max((1 - fraction) * self.seconds, leaving)
        return replace(
            self, reserve=reserve, last_step=self.clock.steps + (self.last_step - self.clock.steps) * fraction
        )

    def affords(self, seconds: float) -> bool:
        return self.is_repeatable or seconds < self.seconds

    @property
    def affords_qiskit(self) -> bool:
        """Whether what needs Qiskit is worth its import."""
        return is_qiskit_loaded() or self.affords(_WORTH_AN_IMPORT)

    def work_left(self, workers: int) -> float:
        """Return the work that is left for each of so many workers."""
        if self.is_repeatable:
            return (self.last_step - self.clock.steps) * WORK_PER_STEP / workers
        return self.seconds * _WORK_PER_SECOND

    def reason_to_abandon(self) -> str | None:
        """Return why even the work in hand must be dropped, if it must."""
        if self.clock.interrupt.is_set():
            return "interrupted"
        return "timeout" if self.seconds <= 0 else None

    @property
    def may_converge(self) -> bool:
        """Whether it ends once gains have dried up, as only a run without limits of its own does."""
        return (self.clock.timeout is None or self.clock.may_converge) and not self.is_repeatable

    def has_converged(self, gates: int, work: float, work_at_best: float) -> bool:
        """Return whether it should end, since gains have dried up."""
        return self.may_converge and work - work_at_best > max(work_at_best, self.clock.patience * 4000 * gates**1.5)


class Deadline:
    """Tells a long task to stop: when it is `set`, or when its seconds are up, on whatever machine it runs."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._until = time.monotonic() + seconds

    def __call__(self) -> bool:
        return time.monotonic() >= self._until

    def __reduce__(self) -> tuple[type["Deadline"], tuple[float]]:
        return Deadline, (self._until - time.monotonic(),)

    def set(self) -> None:
        self._until = -math.inf


class TaskTimeout:
    """How long a remote task may take: several times as long as the slowest of late, or as its work should."""

    _FACTOR = 4
    _AT_FIRST, _AT_LEAST = 1.0, 0.25

    def __init__(self) -> None:
        self._slowest = self._AT_FIRST

    def note_return(self, age: float) -> None:
        self._slowest = max(age, 0.95 * self._slowest, self._AT_LEAST)

    def gives_up(self, age: float, work: float) -> bool:
        is_late = age > self._FACTOR * max(self._slowest, work / _WORK_PER_SECOND)
        self._slowest *= 1.1 if is_late else 1
        return is_late


def checking_seconds(program: Program) -> float:
    """Return the time for reading a result of its size back from Qiskit, and comparing it."""
    return _CHECK_GATE_SECONDS * program.circuit.nam_size() + _CHECK_FENCE_SECONDS * len(program.fences)
