"""A Qiskit `Target` by the name that `--backend` gives."""

import importlib
import sys
from functools import reduce
from pathlib import Path

from qiskit.transpiler import Target

from superopt.errors import InputError


def load_target(name: str) -> Target:
    """Return the target of MODULE:NAME, which is a backend or a `Target`, or makes one when it is called."""
    module, _, attribute = name.partition(":")
    if not all(part.isidentifier() for each in (module, attribute) for part in each.split(".")):
        raise InputError(
            f"--backend takes MODULE:NAME, such as qiskit_ibm_runtime.fake_provider:FakeTorino, not {name!r}"
        )
    sys.path.append(str(Path.cwd()))  # last, so that a file there hides no installed package
    try:
        found = reduce(getattr, attribute.split("."), importlib.import_module(module))
        found = found() if callable(found) else found
        target = getattr(found, "target", found)
    except (Exception, SystemExit) as error:  # the user's own code may raise anything
        raise InputError(f"--backend {name}: {type(error).__name__}: {error}") from None
    if not isinstance(target, Target):
        raise InputError(f"--backend {name} is a {type(found).__name__}, and neither a backend nor a Target")
    return target
