"""Whether a long run pays: the cost against the time, and one long run beside the best of ten short ones."""

import argparse
import tempfile
from pathlib import Path

from harness import geometric_mean, optimise_file

TIMEOUTS = (1, 3, 10, 30, 100)
SHORT, SEEDS = 10, 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options are passed on to `optimise`.")
    parser.add_argument("circuits", type=Path, nargs="+")
    arguments, options = parser.parse_known_args()
    heading = [
        "Circuit",
        "Input",
        *(f"{each} s" for each in TIMEOUTS),
        f"{SEEDS} runs of {SHORT} s",
        "Below their best",
    ]
    print(f"| {' | '.join(heading)} |\n|---|" + "--:|" * (len(heading) - 1))
    rows = []
    for path in arguments.circuits:
        curve = [costs(path, timeout, 0, options) for timeout in TIMEOUTS]
        before, afters = curve[0][0], [after for _, after in curve]
        shorts = [afters[TIMEOUTS.index(SHORT)], *(costs(path, SHORT, seed, options)[1] for seed in range(1, SEEDS))]
        rows.append([after / min(shorts) for after in afters])
        cells = [f"{each:,g}" for each in (before, *afters)]
        spread = f"{min(shorts):,g} to {max(shorts):,g}"
        print(f"| `{path.stem}` | {' | '.join(cells)} | {spread} | {1 - rows[-1][-1]:.1%} |", flush=True)
    means = [geometric_mean(column) for column in zip(*rows, strict=True)]
    print(f"| **Over that best** | | {' | '.join(f'{each:.3f}' for each in means)} | | {1 - means[-1]:.1%} |")


def costs(path: Path, timeout: float, seed: int, options: list[str]) -> tuple[float, float]:
    """Return the cost before and after one run."""
    with tempfile.TemporaryDirectory() as folder:
        run = optimise_file(path, Path(folder) / "out.qasm", ["--timeout", timeout, "--seed", seed, *options])
    return run.statistics["before"]["cost"], run.statistics["after"]["cost"]


if __name__ == "__main__":
    main()
