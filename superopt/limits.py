"""How large an input may be, past which reading stops at once with an error; and how many cores there are."""

import os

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
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
