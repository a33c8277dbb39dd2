"""Plot the reduction against time, from the file that `benchmark.py --save` wrote. Needs matplotlib."""

import argparse
import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from harness import geometric_mean


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("saved", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument(
        "--line", nargs=2, action="append", default=[], metavar=("LABEL", "PERCENT"), help="mark a peer"
    )
    arguments = parser.parse_args()
    runs = json.loads(arguments.saved.read_text()).values()

    def removed(moment: float) -> float:
        shares = (
            min([cost for time, cost in run["history"] if time <= moment] or [run["before"]["cost"]])
            / run["before"]["cost"]
            for run in runs
        )
        return 100 * (1 - geometric_mean(shares))

    times = np.geomspace(0.5, max(run["seconds"] for run in runs), 200)
    _, axes = plt.subplots(figsize=(7, 3.8), layout="constrained")
    axes.plot(times, [removed(time) for time in times], label="superopt", linewidth=2)
    for number, (label, percent) in enumerate(arguments.line, 1):
        axes.axhline(float(percent), color=f"C{number}", linestyle="--", linewidth=1, label=label)
    axes.set(xscale="log", xlabel="seconds since the command started", ylabel="% removed (geometric mean)")
    axes.set_ylim(bottom=0.6 * removed(times[-1]))
    ticks = [tick for tick in (0.5, 1, 2, 3, 5, 10, 30, 60) if tick <= times[-1] * 1.05]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.legend(loc="lower right")
    plt.savefig(arguments.output, dpi=110)


if __name__ == "__main__":
    main()
