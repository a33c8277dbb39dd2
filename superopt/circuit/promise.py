"""The promise says in what sense a result equals its input."""

from dataclasses import dataclass
from itertools import groupby
from numbers import Integral, Real

from superopt.errors import InputError


@dataclass(frozen=True)
class Promise:
    """A promise, which is exact unless it allows an `epsilon`, starts `from_zero`, or is `measured_only`.

    The `clean` qubits start in |0>. A result may add so many `ancillas`, which start and end in |0>, and with
    `feed_forward`, measurements into new bits and Clifford gates that depend on them.
    """

    epsilon: float = 0.0
    from_zero: bool = False
    measured_only: bool = False
    clean: tuple[int, ...] = ()
    ancillas: int = 0
    feed_forward: bool = False

    def __repr__(self) -> str:
        return f"Promise({', '.join(f'{name}={value!r}' for name, value in self.fields().items())})"

    def fields(self) -> dict[str, object]:
        """Return them by name, without the last three if none of those is promised."""
        return dict([*vars(self).items()][: None if self.clean or self.allows_additions else 3])

    @classmethod
    def of(
        cls,
        epsilon: object = None,
        from_zero: object = False,
        measured_only: object = False,
        ancillas: object = 0,
        feed_forward: object = False,
    ) -> "Promise":
        """Return the promise for what a user gave, but for the clean qubits, which only a program can name.

        No two unitaries are further apart than 2.
        """
        value, added = 0.0 if epsilon is None else epsilon, 0 if ancillas is None else ancillas
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < 2:
            raise InputError(f"epsilon must be a number of at least 0 and below 2, not {epsilon!r}")
        if isinstance(added, bool) or not isinstance(added, Integral) or int(added) < 0:
            raise InputError(f"ancillas must be a whole number of at least 0, not {ancillas!r}")
        return cls(abs(float(value)), bool(from_zero), bool(measured_only), (), int(added), bool(feed_forward))

    @property
    def is_exact(self) -> bool:
        return self == EXACT

    @property
    def allows_relaxations(self) -> bool:
        return bool(self.epsilon) or not self.keeps_phase

    @property
    def allows_additions(self) -> bool:
        """Whether a result may have qubits or bits that its input lacks."""
        return bool(self.ancillas) or self.feed_forward

    @property
    def keeps_phase(self) -> bool:
        return not self.from_zero and not self.measured_only and not self.clean

    def zeros(self, qubits: int, ancillas: int = 0) -> frozenset[int]:
        """Return which of so many qubits start in |0>, if the last of them are `ancillas`."""
        return frozenset(range(qubits) if self.from_zero else (*self.clean, *range(qubits - ancillas, qubits)))

    @property
    def flags(self) -> str:
        given = (f"--epsilon {self.epsilon!r}", "--from-zero", "--measured-only")
        more = (f"--clean {_ranges(self.clean)}", f"--ancillas {self.ancillas}", "--feed-forward")
        return " ".join(flag for flag, value in zip(given + more, vars(self).values(), strict=True) if value)

    def in_words(self, other: str = "the input", error: float | None = None) -> str:
        """Return it in words, with the `error` that was reached, if that is known."""
        bound = self.epsilon if error is None else min(float(f"{1.005 * error:.3g}"), self.epsilon)  # rounded up
        words = f"within {bound:g} of {other}" if bound else f"equal to {other}"
        if self.measured_only:
            words += " in the distribution of its classical bits"
        elif bound and not self.from_zero:
            words += " in the operator norm"
        words += " on every outcome of any added measurement" * self.feed_forward
        if self.from_zero:
            words += " when all qubits start in |0>"
        elif self.clean:
            subject = "qubits {} start" if len(self.clean) > 1 else "qubit {} starts"
            words += f" when {subject.format(_ranges(self.clean))} in |0>"
        return words + ", with any added qubit in |0> before and after" * bool(self.ancillas)


def _ranges(numbers: tuple[int, ...]) -> str:
    runs = ([number for _, number in run] for _, run in groupby(enumerate(numbers), lambda each: each[1] - each[0]))
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else ",".join(map(str, run)) for run in runs)


EXACT = Promise()
