"""The errors that users see. Their messages are complete: the command line prints nothing else."""


class SuperoptError(Exception):
    """The base of every error that superopt raises on purpose."""


class InputError(SuperoptError, ValueError):
    """A file, circuit or option that cannot be used."""


class UnsupportedError(InputError):
    """Something that may well be valid, but whose meaning is not worked out. It may still be kept as it is."""


class NeedsValueError(UnsupportedError):
    """An unknown was used where a number is needed."""


class ProofError(SuperoptError):
    """A result could not be proved equal to its input, and was withheld."""
