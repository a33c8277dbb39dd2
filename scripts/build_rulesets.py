"""Rebuild the shipped rulesets: all of them, or those named. A file is rewritten only if it changes."""

import sys
import time
from pathlib import Path

from superopt.formats.gateset_file import load_gate_set
from superopt.rules.generation import generate_ruleset
from superopt.rules.storage import encode

FOLDER = Path(__file__).resolve().parents[1] / "rulesets"
# Qubits and gates.
SIZES = {
    "nam": (3, 5),
    "clifford-t": (3, 4),
    "clifford-toffoli": (3, 4),
    "reversible": (4, 4),
    "ibm": (3, 4),
    "ibm-cz": (3, 4),
    "ibm-ecr": (3, 4),
    "rigetti": (3, 4),
    "ibm-u": (3, 4),
    "ion": (2, 4),
}


def main() -> None:
    for name in sys.argv[1:] or SIZES:
        started = time.monotonic()
        ruleset = generate_ruleset(load_gate_set(FOLDER / f"{name}.toml"), *SIZES[name])
        data, path = encode(ruleset), FOLDER / f"{name}.ruleset"
        is_same = path.exists() and path.read_bytes() == data
        if not is_same:
            path.write_bytes(data)
        print(
            f"{name}: {len(ruleset.replacements):,} rules, {len(data):,} bytes, "
            f"{time.monotonic() - started:.0f} s, {'unchanged' if is_same else 'written'}"
        )


if __name__ == "__main__":
    main()
