"""The options of an optimisation, as the command line and Python share them."""

import math
import secrets
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from superopt.circuit.costs import Cost
from superopt.circuit.coupling import Pair
from superopt.circuit.gateset import GateSet
from superopt.circuit.promise import EXACT, Promise
from superopt.errors import InputError
from superopt.rewriting.strategies import STRATEGIES
from superopt.rules.editing import Selection


@dataclass(frozen=True)
class Options:
    """The options that `superopt.optimise` describes."""

    timeout: float | None = None
    cost: str = "gates"
    gate_set: str | Path | GateSet | None = None
    ruleset: str | Path | None = None
    templates: Sequence[str | Path] = ()
    only_templates: bool = False
    selection: Selection = Selection()
    coupling: str | Path | Iterable[Pair] | None = None
    error_rates: Mapping[str, float] = field(default_factory=dict)
    local_error_rates: Mapping[tuple[str, tuple[int, ...]], float] = field(default_factory=dict)
    strategy: str = "anneal"
    jobs: int | None = None
    seed: Any = 0  # a whole number once it is made, drawn at random for None
    max_steps: int | None = None
    angle_tolerance: float = 0.0
    verify: bool = True
    scheduler: Any = None
    # For a circuit on a device, the gates that only the device knows.
    kept_gates: Collection[str] | None = None
    route: bool = False
    # Whether only the coupling's own directions are allowed, and not also those of the input.
    is_strict: bool = False
    # Whether the proof keeps its whole chain, for a certificate.
    certifies: bool = False
    cache: str | Path | None = None
    promise: Promise = EXACT
    # The qubits for the promise's `clean`, as the user named them.
    clean: Any = None
    # Whether the output is to have Clifford and T gates where it can, since its format has no others.
    prefers_clifford_t: bool = False

    def __post_init__(self) -> None:
        Cost(self.cost)
        if not isinstance(self.seed, Integral | None):
            raise InputError(f"the seed must be a whole number or None, not {self.seed!r}")
        object.__setattr__(self, "seed", secrets.randbits(31) if self.seed is None else int(self.seed))
        if self.only_templates and (not self.templates or self.ruleset or self.selection != Selection()):
            raise InputError("--only-templates needs templates, and takes no ruleset or selection of rules")
        if self.route and (self.coupling is None or (isinstance(self.coupling, str) and self.coupling == "keep")):
            raise InputError("--route needs the edges to route onto: --coupling FILE")
        if self.certifies and not self.verify:
            raise InputError("--certificate cannot go with --no-verify")
        if self.cache is not None and not self.verify:
            raise InputError("--cache cannot go with --no-verify")
        if self.cache is not None and not (isinstance(self.cache, str | PathLike) and str(self.cache)):
            raise InputError(f"the cache must be the path of a folder, not {self.cache!r}")
        if self.promise.allows_additions and self.coupling is not None:
            raise InputError("--ancillas and --feed-forward cannot go with --coupling, as gadgets join any qubits")
        if self.promise.epsilon and self.angle_tolerance:
            raise InputError("--angle-tolerance cannot go with --epsilon, which moves angles within a proved bound")
        if self.strategy not in STRATEGIES:
            raise InputError(f"the strategy must be one of {', '.join(STRATEGIES)}, not {self.strategy!r}")
        for name, lowest in (("timeout", 0), ("jobs", 1), ("max_steps", 0), ("angle_tolerance", 0)):
            value = getattr(self, name)
            if value is not None and not lowest <= value < math.inf:
                raise InputError(f"{name.replace('_', '-')} must be a finite number of at least {lowest}, not {value}")
        for name, rate in self.error_rates.items():
            if not 0 <= rate < 1:
                raise InputError(f"the error rate of {name} must be at least 0 and below 1, not {rate}")
