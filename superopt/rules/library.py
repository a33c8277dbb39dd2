"""The rulesets that come with superopt."""

import math
import threading
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

from superopt.circuit.gateset import KEEP, GateSet
from superopt.errors import InputError
from superopt.formats.files import shipped
from superopt.formats.gateset_file import BUILT_IN, load_gate_set
from superopt.rules.generation import generate_ruleset
from superopt.rules.ruleset import Ruleset
from superopt.rules.storage import load_ruleset

# With more placed gates than this, three in a row take too long for a set that nobody chose.
_MOST_RULE_GATES = 45
_LOADING = threading.Lock()


def shipped_ruleset(name: str) -> Ruleset:
    with _LOADING:
        return _loaded(name)


@cache
def _loaded(name: str) -> Ruleset:
    return load_ruleset(shipped(f"{name}.ruleset"), is_shipped=True)


def preload(name: str) -> None:
    """Load it on another core. If that fails, so will the loading that counts."""

    def load() -> None:
        with suppress(InputError, MemoryError):
            shipped_ruleset(name)

    threading.Thread(target=load, name="superopt-preload").start()


def find_ruleset(name_or_path: str | Path) -> Ruleset:
    is_shipped = str(name_or_path) in BUILT_IN and not Path(name_or_path).is_file()
    return shipped_ruleset(str(name_or_path)) if is_shipped else load_ruleset(Path(name_or_path))


@lru_cache(maxsize=8)
def default_ruleset(gate_set: GateSet) -> Ruleset:
    """Return the shipped one or, for any other set, one small enough to be generated on the spot."""
    for name in BUILT_IN:
        if load_gate_set(name).types == gate_set.types and load_gate_set(name).eighths == gate_set.eighths:
            return shipped_ruleset(name)
    qubits = max(2, *(gate_type.arity for gate_type in gate_set.types))
    rule_gates = sum(
        math.perm(qubits, each.arity) * len(own) for each, own in zip(gate_set.types, gate_set.eighths, strict=True)
    )
    return generate_ruleset(gate_set, qubits, 2 if gate_set.name == KEEP and rule_gates > _MOST_RULE_GATES else 3)
