"""How large an input may be. Past these, reading stops at once with an error."""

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
