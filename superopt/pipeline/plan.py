"""All that a pipeline is told: plain data, into which the options have flowed."""

from dataclasses import dataclass

from superopt.circuit.promise import EXACT, Promise
from superopt.rules.source import RuleSource
from superopt.search.objective import Objective


@dataclass(frozen=True)
class Plan:
    """The plan of a run. With `rules_only`, only rules change the circuit. It may spend `error_share` of epsilon."""

    objective: Objective
    rules: RuleSource
    strategy: str = "anneal"
    rules_only: bool = False
    seed: int = 0
    promise: Promise = EXACT
    error_share: float = 1.0
