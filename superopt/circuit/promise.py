"""The promise says in what sense a result equals its input."""

from dataclasses import dataclass
from numbers import Real

from superopt.errors import InputError


@dataclass(frozen=True)
class Promise:
    """A promise, which is exact unless it allows an `epsilon`, starts `from_zero`, or is `measured_only`."""

    epsilon: float = 0.0
    from_zero: bool = False
    measured_only: bool = False

    @classmethod
    def of(cls, epsilon: object = None, from_zero: object = False, measured_only: object = False) -> "Promise":
        """Return the promise for what a user gave. No two unitaries are further apart than 2."""
        value = 0.0 if epsilon is None else epsilon
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < 2:
            raise InputError(f"epsilon must be a number of at least 0 and below 2, not {epsilon!r}")
        return cls(abs(float(value)), bool(from_zero), bool(measured_only))

    @property
    def is_exact(self) -> bool:
        return self == EXACT

    @property
    def keeps_phase(self) -> bool:
        return not self.from_zero and not self.measured_only

    @property
    def flags(self) -> str:
        given = (f"--epsilon {self.epsilon!r}", "--from-zero", "--measured-only")
        return " ".join(flag for flag, value in zip(given, vars(self).values(), strict=True) if value)

    def in_words(self, other: str = "the input", error: float | None = None) -> str:
        """Return it in words, with the `error` that was reached, if that is known."""
        bound = self.epsilon if error is None else min(float(f"{1.005 * error:.3g}"), self.epsilon)  # rounded up
        words = f"within {bound:g} of {other}" if bound else f"equal to {other}"
        if self.measured_only:
            words += " in the distribution of its classical bits"
        elif bound and not self.from_zero:
            words += " in the operator norm"
        return words + " when all qubits start in |0>" * self.from_zero


EXACT = Promise()
