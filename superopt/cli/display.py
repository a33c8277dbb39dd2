"""What `superopt optimise` shows on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from superopt.circuit.gateset import KEEP
from superopt.cli.streams import console, printable, show
from superopt.formats.expansion import ROUNDED_BY
from superopt.job import Summary
from superopt.search.record import Run

# In a shorter run, importing what draws the progress would cost too large a share.
_SHORTEST_WATCHED = 1.0
STOP_REASONS = {
    "timeout": "time ran out",
    "max-steps": "the step limit was reached",
    "converged": "progress dried up",
    "exhausted": "nothing was left to try",
    "interrupted": "a signal came",
    "no-time": "the search was skipped, as reading and proving take all the time allowed",
}
_METHODS = {
    "clifford-frame": "the Clifford frame",
    "blocks": "the matrices of replaced blocks",
    "stabilisers": "stabilisers",
}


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


def number(value: float) -> str:
    return f"{int(value):,}" if value == int(value) else f"{value:.4g}"


def change(before: float, after: float) -> str:
    return f"{after / before - 1:+.1%}" if before else ""


def comparison_rows(summary: Summary) -> list[tuple[str, float, float]]:
    before, after = summary.before, summary.after
    rows: list[tuple[str, float, float]] = [
        ("gates", before.gates, after.gates),
        ("two-qubit", before.two_qubit, after.two_qubit),
        ("t", before.t, after.t),
        ("depth", before.depth, after.depth),
    ]
    return rows + [(summary.cost, before.cost, after.cost)] * (summary.cost in ("fidelity", "noise"))


def proof_note(summary: Summary) -> str:
    promise = summary.promise
    words = promise.in_words(error=summary.approximation_error) + ("" if promise.is_exact else f" ({promise.flags})")
    if not summary.verified:
        return "not checked (--no-verify)" + ("" if promise.is_exact else f", and meant to be {words}")
    return f"proved {words} by {', and by '.join(_METHODS[method] for method in summary.proof.split('+'))}"


def growth_note(summary: Summary) -> str | None:
    """The table counts the input in the output's gates, which may be many more than it had."""
    read, written = summary.as_read, summary.as_written
    if read is None or written is None or written.gates <= read.gates:
        return None
    growth = f"The file grew from {read.gates:,} gates as written to {written.gates:,}"
    if summary.gate_set == KEEP:
        return f"{growth}, for a lower cost."
    return f"{growth}; the table counts both in {summary.gate_set}. --gate-set keep uses only the input's own gates."


def print_summary(name: str, summary: Summary, is_coupled: bool) -> None:
    notes = [
        f"Stopped after {summary.seconds:.1f} s and {summary.steps:,} steps: "
        f"{STOP_REASONS[summary.stop_reason]} ({summary.stop_reason}).",
        f"Result {proof_note(summary)}.",
    ]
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
    if summary.new_pairs and not is_coupled:
        notes.append(f"The result joins {summary.new_pairs:,} new qubit pair(s); --coupling keep prevents that.")
    title = printable(f"{name}: {summary.qubits} qubits, gate set {summary.gate_set}")
    show([(title, True), *_table(summary), *((note, False) for note in notes)])


def _table(summary: Summary) -> list[tuple[str, bool]]:
    """Its lines, and whether each is bold."""
    rows = [("", "before", "after", "change")]
    rows += [(label, number(old), number(new), change(old, new)) for label, old, new in comparison_rows(summary)]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = [
        (f" {label.ljust(first)}   {'   '.join(map(str.rjust, cells, widths))} ", label in ("", summary.cost))
        for label, *cells in rows
    ]
    return [lines[0], ("─" * len(lines[0][0]), False), *lines[1:]]
