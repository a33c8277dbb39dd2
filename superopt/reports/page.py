"""`--report`: one page that needs no other file, and runs no script."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from superopt.circuit.circuit import Circuit
from superopt.circuit.device import Device
from superopt.circuit.gates import FENCE
from superopt.formats.program import Program
from superopt.pipeline.job import Finished
from superopt.pipeline.summary import Summary
from superopt.reports.drawing import circuit_drawing, cost_chart
from superopt.reports.entry import Entry
from superopt.reports.phrases import STOP_REASONS, comparison_rows, growth_note, proof_note
from superopt.reports.text import change, display_name, number, printable
from superopt.version import __version__

_MOST_DRAWN_GATES = 300
_MOST_DRAWN_WIRES = 20
_MOST_DRAWN_QUBITS = 1200
_STYLE = """
:root { color-scheme: light dark; --line: #8884; --accent: #2f7de1; }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; overflow-wrap: anywhere; } h2 { font-size: 1.1rem; margin: 1.6rem 0 .4rem; }
.pair { display: flex; flex-wrap: wrap; gap: 0 3rem; } .scroll { overflow-x: auto; max-width: 100%; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .7rem; border-bottom: 1px solid var(--line); text-align: right; }
th:first-child, td:first-child, .batch :is(th, td):nth-child(n+7) { text-align: left; }
.batch :is(th, td):not(:last-child) { white-space: nowrap; }
svg { font: 12px monospace; text-anchor: middle; }
text { fill: currentColor; dominant-baseline: central; }
path, circle, rect { stroke: currentColor; fill: none; } circle { fill: Canvas; } .dot { fill: currentColor; }
.gate { fill: color-mix(in srgb, var(--accent) 18%, Canvas); } .fence { fill: Canvas; stroke-dasharray: 3 2; }
.grid { stroke: var(--line); } .curve { stroke: var(--accent); stroke-width: 2; }
.device svg { max-width: 100%; height: auto; } .edge { stroke: var(--accent); } .qubit text { font-size: 10px; }
.start circle { fill: var(--accent); stroke: none; } .start text { fill: white; } .spare text { opacity: .45; }
.used circle { fill: color-mix(in srgb, var(--accent) 25%, Canvas); stroke: var(--accent); }
.broken { stroke: #d33; stroke-dasharray: 2 2; } .spare circle { stroke: var(--line); }
footer { margin-top: 2rem; opacity: .7; }
"""


def drawings(program: Program, finished: Finished) -> str:
    if len(finished.start) > _MOST_DRAWN_GATES or len(program.circuit.used_wires()) > _MOST_DRAWN_WIRES:
        return f"<p>Circuits of more than {_MOST_DRAWN_GATES} gates or {_MOST_DRAWN_WIRES} qubits are not drawn.</p>"
    # Added qubits and measurements give the input and the result programs of their own.
    starts = [own for own in filter(None, (finished.proof.widened, program)) if _has_shape_of(own, finished.start)]
    sides = [*(("Before", own, finished.start) for own in starts[:1]), ("After", program, finished.proof.circuit)]
    return "".join(_section(title, circuit_drawing(own, circuit, title)) for title, own, circuit in sides)


def _has_shape_of(program: Program, circuit: Circuit) -> bool:
    marks = sum(len(fence.wire_sequence) for fence in program.fences)
    return program.circuit.width == circuit.width and marks == circuit.letter_counts[FENCE].sum()


def device_section(device: Device, result: Program) -> str:
    from superopt.reports.device_drawing import LEGEND, device_drawing

    if device.size > _MOST_DRAWN_QUBITS:
        return f"<p>Devices of more than {_MOST_DRAWN_QUBITS:,} qubits are not drawn.</p>"
    return _section("On the device", f'<p>{LEGEND}</p><div class="device">{device_drawing(device, result)}</div>')


def report_page(entries: Sequence[Entry]) -> str:
    [first, *others] = entries
    title = _text(f"{len(entries)} circuits" if others else display_name(first.input))
    body = _batch(entries) if others or first.summary is None else _single(first, first.summary)
    return (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>superopt: {title}</title><style>{_STYLE}</style>\n"
        f"<h1>{title}</h1>\n{body}\n<footer>superopt {__version__}</footer></html>\n"
    )


def _single(entry: Entry, summary: Summary) -> str:
    before, after = summary.before, summary.after
    headings = ("before", "after", "change")
    by_type = [
        (name, before.counts.get(name, 0), after.counts.get(name, 0))
        for name in sorted({*before.counts, *after.counts})
    ]
    totals, types = (
        [(name, number(old), number(new), change(old, new)) for name, old, new in rows]
        for rows in (comparison_rows(summary), by_type)
    )
    payoffs = sorted(summary.payoffs.items(), key=lambda item: -item[1].gain)
    facts = [
        f"{summary.qubits} qubits in the gate set {summary.gate_set}, optimised for {summary.cost}: "
        f"{number(before.cost)} → {number(after.cost)}.",
        f"The result was {proof_note(summary)}. Rounding met on the way: {summary.rounding_error:.1g}.",
        f"The search stopped after {summary.seconds:.1f} s, {summary.steps:,} steps and {summary.rewrites:,} rewrites: "
        f"{STOP_REASONS[summary.stop_reason]}.",
    ]
    if summary.snapped_angles:
        facts.append(f"--angle-tolerance introduced an error of at most {summary.angle_error:.2g}.")
    paid = _table(
        ("strategy", "steps", "gain in gates"),
        ((name, f"{each.steps:,}", f"{each.gain:,.0f}") for name, each in payoffs),
    )
    return (
        "".join(
            f"<p>{_text(fact)}</p>"
            for fact in [*facts, *summary.warnings, *filter(None, [growth_note(summary), entry.error])]
        )
        + f'<div class="pair">{_section("Totals", _table(("measure", *headings), totals))}'
        + f"{_section('By gate type', _table(('gate', *headings), types))}</div>"
        + f'<div class="pair">{_section("Cost over time", cost_chart(summary.history, summary.seconds, summary.cost))}'
        + f"{_section('What paid', paid)}</div>{entry.drawings}"
    )


def _batch(entries: Sequence[Entry]) -> str:
    def row(entry: Entry) -> Sequence[str]:
        name, summary = Path(entry.input).name, entry.summary
        if summary is None:
            return (name, *[""] * 5, "", entry.error or "")
        old, new = summary.before.cost, summary.after.cost
        figures = (str(summary.qubits), number(old), number(new), change(old, new), f"{summary.seconds:.1f}")
        return (name, *figures, f"{summary.proof} {summary.promise.flags}".strip(), entry.status)

    cost = next((entry.summary.cost for entry in entries if entry.summary), "cost")
    headings = ("circuit", "qubits", f"{cost} before", "after", "change", "seconds", "proof", "status")
    return f'<div class="scroll batch">{_table(headings, map(row, entries))}</div>'


def _section(title: str, content: str) -> str:
    return f'<section class="scroll"><h2>{title}</h2>{content}</section>'


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [
        "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in row)
        for tag, row in [("th", headings), *(("td", row) for row in rows)]
    ]
    return f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>"


def _text(text: str) -> str:
    return escape(printable(text))
