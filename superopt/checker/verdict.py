"""The answer of a comparison of two programs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verdict:
    """The answer of `verify`. `equal` is None if nothing could decide, and `method` names what did."""

    equal: bool | None
    method: str

    @property
    def is_proof(self) -> bool:
        """Whether it is certain. Agreement on sample states is only evidence, while one disagreement is proof."""
        return self.equal is False or (self.equal is True and self.method != "random-states")

    def __bool__(self) -> bool:
        return self.equal is True


UNDECIDED = Verdict(None, "none")
