"""A quantum circuit superoptimiser. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from superopt.errors import InputError, ProofError, SuperoptError
from superopt.version import __version__ as __version__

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
    from superopt.checker.verdict import Verdict
    from superopt.hardware.plugin import SuperoptPass
    from superopt.pipeline.summary import Result


def __getattr__(name: str) -> Any:
    # The API is loaded on first use, since Qiskit takes most of a second to import.
    if name not in __all__:
        raise AttributeError(f"module 'superopt' has no attribute {name!r}")
    return getattr(import_module("superopt.hardware.plugin" if name == "SuperoptPass" else "superopt.api"), name)
