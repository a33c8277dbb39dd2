"""What the terminal and the report both say of a summary."""

from superopt.circuit.gateset import KEEP
from superopt.pipeline.summary import Summary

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
    "recipes": "checking each recipe against its operation",
    "gadgets": "path sums over its gadgets",
    "fences": "what its measurements, resets and blocks let pass",
}


def comparison_rows(summary: Summary) -> list[tuple[str, float, float]]:
    before, after = summary.before, summary.after
    rows: list[tuple[str, float, float]] = [
        ("gates", before.gates, after.gates),
        ("two-qubit", before.two_qubit, after.two_qubit),
        ("t", before.t, after.t),
        ("depth", before.depth, after.depth),
    ]
    return rows + [(summary.cost, before.cost, after.cost)] * all(summary.cost != name for name, *_ in rows)


def proof_note(summary: Summary) -> str:
    promise = summary.promise
    words = promise.in_words(error=summary.approximation_error) + ("" if promise.is_exact else f" ({promise.flags})")
    if not summary.verified:
        return "not checked (--no-verify)" + ("" if promise.is_exact else f", and meant to be {words}")
    return f"proved {words} by {', and by '.join(_METHODS[method] for method in summary.proof.split('+'))}"


def growth_note(summary: Summary) -> str | None:
    """Return a note if the file grew. The table hides that, as it counts the input in the output's gates."""
    read, written = summary.as_read, summary.as_written
    if read is None or written is None or written.gates <= read.gates:
        return None
    growth = f"The file grew from {read.gates:,} gates as written to {written.gates:,}"
    if summary.initial_layout is not None:
        return f"{growth}, in the device's gates and with its routing."
    if summary.gate_set == KEEP:
        return f"{growth}, for a lower cost."
    return f"{growth}; the table counts both in {summary.gate_set}. --gate-set keep uses only the input's own gates."
