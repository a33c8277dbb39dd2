"""A candidate whose proof fails is dropped and counted, and the run goes on."""

from collections.abc import Callable
from dataclasses import dataclass

from superopt.checker.proof import Proof
from superopt.errors import ProofError
from superopt.search.record import Run


@dataclass(frozen=True)
class ProofGuard:
    """Catches failed proofs, if the rules are `trusted`: a user must hear of a false rule by a failed run."""

    run: Run
    trusted: bool

    def attempt(self, prove: Callable[..., Proof], *arguments: object) -> Proof | None:
        try:
            return prove(*arguments)
        except ProofError:
            if not self.trusted:
                raise
            self.run.unproved += 1
            return None
