"""How large an input may be, past which reading stops at once with an error; and how many cores there are."""

import math
import os
from pathlib import Path

from superopt.errors import InputError

QUBITS = 50_000
CLBITS = 1_000_000
GATES = 10_000_000
LOWERED_GATES = 5 * GATES
NESTING = 100
INCLUDES = 1_000
CHARACTERS = 2**30


def check(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(f"{what} would pass the limit of {limit:,}")


def core_count() -> int:
    """Return how many cores this process may use. Qiskit's worker processes already take one each."""
    if os.environ.get("QISKIT_IN_PARALLEL") == "TRUE":
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.ceil(min(cores, cpu_quota(Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")))))


def cpu_quota(root: Path, membership: Path) -> float:
    """Return the least quota, in cores, of any control group that holds this process, as in a container."""
    groups = [Path(line.split(":", 2)[-1].lstrip("/")) for line in _words_in(membership)]
    quota = math.inf
    for group in {Path(), *groups, *(parent for each in groups for parent in each.parents)}:
        older = [root / "cpu" / group / f"cpu.cfs_{name}_us" for name in ("quota", "period")]
        words = _words_in(root / group / "cpu.max") or [word for path in older for word in _words_in(path)]
        if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
            quota = min(quota, int(words[0]) / int(words[1]))
    return quota


def _words_in(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except (OSError, ValueError):
        return []
