"""A quantum circuit superoptimiser. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from superopt.errors import InputError, ProofError, SuperoptError

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "ProofError",
    "Result",
    "SuperoptError",
    "SuperoptPass",
    "Verdict",
    "generate",
    "optimise",
    "optimize",
    "transpile",
    "verify",
]

if TYPE_CHECKING:
    from superopt.api import generate, optimise, optimize, transpile, verify
    from superopt.hardware.plugin import SuperoptPass
    from superopt.job import Result
    from superopt.verify.verdict import Verdict
else:
    # Importing a subpackage binds its name here. Do that now and undo it, so that `verify` can be the function.
    import_module("superopt.verify")
    del verify  # noqa: F821


def __getattr__(name: str) -> Any:
    """The API is loaded on first use, since Qiskit takes most of a second to import."""
    if name not in __all__:
        raise AttributeError(f"module 'superopt' has no attribute {name!r}")
    return getattr(import_module("superopt.hardware.plugin" if name == "SuperoptPass" else "superopt.api"), name)
