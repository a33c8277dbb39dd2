"""The answer of a comparison of two programs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verdict:
    """`equal` is None if nothing could decide. `method` names what did."""

    equal: bool | None
    method: str

    @property
    def is_proof(self) -> bool:
        """Agreement on sample states is strong evidence, and no proof. One disagreement is proof."""
        return self.equal is False or (self.equal is True and self.method != "random-states")

    def __bool__(self) -> bool:
        return self.equal is True


UNDECIDED = Verdict(None, "none")
