"""All that a pipeline is told: plain data, into which the options have flowed."""

from dataclasses import dataclass

from superopt.rules.source import RuleSource
from superopt.search.target import Target


@dataclass(frozen=True)
class Plan:
    """With `rules_only`, nothing but the rules changes the circuit. It may spend `error_share` of an allowed error."""

    target: Target
    rules: RuleSource
    strategy: str = "anneal"
    rules_only: bool = False
    seed: int = 0
    error_share: float = 1.0
