"""What each flag that weakens the promise saves on some suites, against an exact run of the same length.

A circuit that measures nothing has all its qubits measured at the end, in every run. One that the exact run
refuses is left out, after its error.
"""

import argparse
import re
import subprocess
import tempfile
from pathlib import Path

from harness import geometric_mean, optimise_file

from superopt.formats.files import read_text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--timeout", default="3")
    parser.add_argument("--epsilon", default="0.02")
    arguments = parser.parse_args()
    flags = [["--epsilon", arguments.epsilon], ["--from-zero"], ["--measured-only"]]
    modes = [*flags, [flag for each in flags for flag in each]]
    print(
        "| Suite |", " | ".join(f"`{' '.join(each)}`" for each in flags), "| All three |\n|---|" + "--:|" * len(modes)
    )
    options, unproved = ["--gate-set", "nam", "--cost", "two-qubit", "--timeout", arguments.timeout], 0
    for folder in arguments.folders:
        rows = []
        for path in sorted(folder.glob("*.qasm")):
            with tempfile.TemporaryDirectory() as scratch:
                source = Path(scratch) / path.name
                source.write_text(measured(read_text(path)))
                try:
                    runs = [optimise_file(source, Path(scratch) / "out", options).statistics]
                except subprocess.CalledProcessError:
                    continue
                runs += [optimise_file(source, Path(scratch) / "out", options + mode).statistics for mode in modes]
            rows.append([run["after"]["two_qubit"] for run in runs])
            unproved += sum(run["unproved"] for run in runs)
        # One is added to each count, since some fall to zero.
        saved = (
            1 - geometric_mean((row[mode] + 1) / (row[0] + 1) for row in rows) for mode in range(1, len(modes) + 1)
        )
        print(f"| `{folder.name}` ({len(rows)}) |", " | ".join(f"{each:.1%}" for each in saved), "|", flush=True)
    print(f"\n- {unproved} unproved")


def measured(text: str) -> str:
    registers = [] if "measure" in text else re.findall(r"qreg (\w+)\[(\d+)\]", text)
    return text + "".join(f"\ncreg of_{name}[{size}]; measure {name} -> of_{name};" for name, size in registers)


if __name__ == "__main__":
    main()
