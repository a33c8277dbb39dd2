"""Plot the gates removed against the wall time of whole commands, for superopt and each peer that is installed."""

import argparse
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from harness import geometric_mean, optimise_file
from peers import COMMANDS, is_installed, run_peer_command

TIMEOUTS = (0.1, 0.4, 0.6, 1, 3, 10, 60)
LABELS = {"qiskit": "Qiskit, level 3", "pytket": "pytket", "pyzx": "PyZX", "tzap": "tzap -O3"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    parser.add_argument("circuits", type=Path, nargs="+", help="in the nam gate set")
    arguments = parser.parse_args()
    _, axes = plt.subplots(figsize=(7, 3.8), layout="constrained")
    with tempfile.TemporaryDirectory() as folder:
        output, paths, line = Path(folder) / "out.qasm", arguments.circuits, []
        for timeout in TIMEOUTS:
            runs = [optimise_file(path, output, ["--timeout", timeout]) for path in paths]
            sizes = [run.statistics["before"]["gates"] for run in runs]
            results = [(run.statistics["after"]["gates"], run.seconds) for run in runs]
            line.append(point(f"superopt --timeout {timeout}", results, sizes))
        axes.plot(*zip(*line, strict=True), marker="o", linewidth=2, label="superopt")
        for name, marker in zip(filter(is_installed, COMMANDS), "s^vD", strict=False):
            results = [run_peer_command(name, path, output) for path in paths]
            axes.plot(*point(name, results, sizes), marker=marker, linestyle="", label=LABELS[name])
    axes.set(xscale="log", xlim=(0.1, 70), xlabel="wall time of the command, in seconds", ylabel="% of gates removed")
    ticks = (0.1, 0.3, 1, 3, 10, 30, 60)
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.legend(loc="center right")
    plt.savefig(arguments.picture, dpi=110)


def point(name: str, results: list[tuple[int, float]], sizes: list[int]) -> tuple[float, float]:
    """Both are geometric means."""
    seconds = geometric_mean(time for _, time in results)
    removed = 100 * (1 - geometric_mean(gates / size for (gates, _), size in zip(results, sizes, strict=True)))
    print(f"- {name}: {removed:.1f}% in {seconds:.2f} s", flush=True)
    return seconds, removed


if __name__ == "__main__":
    main()
