"""What `superopt optimise` shows on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from superopt.cli.streams import console, show
from superopt.pipeline.summary import Summary
from superopt.reports.phrases import STOP_REASONS, comparison_rows, growth_note, proof_note
from superopt.reports.text import change, number, printable
from superopt.search.record import Run
from superopt.translation.gate_table import ROUNDED_BY

# In a shorter run, importing what draws the progress would cost too large a share.
_SHORTEST_WATCHED = 1.0


@contextmanager
def live_progress(name: str, cost: str, run: Run, quiet: bool) -> Iterator[None]:
    is_watched = (
        not quiet and sys.stderr is not None and sys.stderr.isatty() and run.clock.remaining > _SHORTEST_WATCHED
    )
    if not is_watched or (terminal := console()).is_dumb_terminal:
        yield
        return
    from rich.live import Live
    from rich.text import Text

    def line() -> Text:
        history = run.history
        best = f"{cost} {number(history[0][1])} → {number(history[-1][1])}" if history else "starting"
        return Text.assemble(
            (printable(name), "bold"), "  ", (best, "green"), f"  {max(run.clock.remaining, 0):.1f} s left"
        )

    with Live(console=terminal, get_renderable=line, transient=True, redirect_stdout=False, refresh_per_second=8):
        yield


def print_summary(name: str, summary: Summary, is_coupled: bool) -> None:
    notes = [
        f"Stopped after {summary.seconds:.1f} s and {summary.steps:,} steps: "
        f"{STOP_REASONS[summary.stop_reason]} ({summary.stop_reason}).",
        f"Result {proof_note(summary)}.",
    ]
    if summary.cached_cost is not None:
        notes.append(f"The cache had a result of cost {number(summary.cached_cost)}, which was proved again.")
    if growth := growth_note(summary):
        notes.append(growth)
    if summary.snapped_angles:
        notes.append(
            f"--angle-tolerance moved {summary.snapped_angles:,} angle(s) before the proof: "
            f"an error of at most {summary.angle_error:.2g}."
        )
    if summary.rounded_angles:
        notes.append(
            f"Hint: {summary.rounded_angles:,} angle(s) look like rounded fractions of pi; "
            f"--angle-tolerance {ROUNDED_BY:g} may give a smaller circuit."
        )
    if summary.promise.allows_additions:
        notes.append(f"It adds {summary.added_qubits:,} qubit(s) and {summary.added_measurements:,} measurement(s).")
    elif summary.new_pairs and not is_coupled:
        notes.append(f"The result joins {summary.new_pairs:,} new qubit pair(s); --coupling keep prevents that.")
    title = printable(f"{name}: {summary.qubits} qubits, gate set {summary.gate_set}")
    show([(title, True), *_table(summary), *((note, False) for note in notes)])


def _table(summary: Summary) -> list[tuple[str, bool]]:
    """Return its lines, and whether each is bold."""
    rows = [("", "before", "after", "change")]
    rows += [(label, number(old), number(new), change(old, new)) for label, old, new in comparison_rows(summary)]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = [
        (f" {label.ljust(first)}   {'   '.join(map(str.rjust, cells, widths))} ", label in ("", summary.cost))
        for label, *cells in rows
    ]
    return [lines[0], ("─" * len(lines[0][0]), False), *lines[1:]]
