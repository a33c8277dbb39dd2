"""`superopt rules`: looking at rulesets, and exchanging them with Quartz and Badger."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

import click

from superopt.cli.streams import check_target, console, say, write_target
from superopt.reports.text import STANDARD, printable

if TYPE_CHECKING:
    from superopt.circuit.gateset import GateSet
    from superopt.rules.ruleset import Word


@click.group(short_help="List, show, import and export rulesets.")
def rules() -> None:
    """List, show, import and export rulesets. RULESET is a file, or the name of a shipped one."""


@rules.command("list")
def list_rulesets() -> None:
    """List the shipped rulesets and rule files."""
    from rich.table import Column, Table

    from superopt.formats.gateset_file import BUILT_IN
    from superopt.rulefiles.language import SHIPPED_RULES
    from superopt.rules.library import shipped_ruleset

    numbers = (Column(heading, justify="right") for heading in ("qubits", "size", "patterns", "rules"))
    table = Table("ruleset", "gates", *numbers, box=None)
    for name in BUILT_IN:
        ruleset = shipped_ruleset(name)
        counts = (
            ruleset.origin["qubits"],
            ruleset.origin["gates"],
            len(ruleset.patterns),
            len(ruleset.replacements),
        )
        table.add_row(name, " ".join(ruleset.gate_set.names), *(f"{count:,}" for count in counts))
    text = io.StringIO()
    console(text).print(table)
    write_target(STANDARD, f"{text.getvalue()}\nRule files for `superopt rewrite`: {', '.join(SHIPPED_RULES)}\n")


@rules.command(short_help="Show a ruleset's parameters, counts and rules.")
@click.argument("name", metavar="RULESET")
@click.option(
    "--limit",
    type=click.IntRange(0),
    default=10,
    show_default=True,
    metavar="N",
    help="How many rules to draw.",
)
def show(name: str, limit: int) -> None:
    """Show a ruleset's parameters and counts, and draw its smallest rules that do not grow a circuit."""
    import numpy as np

    from superopt.rules.library import find_ruleset

    ruleset = find_ruleset(name)
    facts = {
        "gate set": f"{ruleset.gate_set.name} ({' '.join(ruleset.gate_set.names)})",
        **ruleset.origin,
        "patterns": len(ruleset.patterns),
        "rules": len(ruleset.replacements),
        "automaton states": len(ruleset.automaton.states) - 1,
    }
    lines = [
        printable(f"{key}: {value:,}" if isinstance(value, int) else f"{key}: {value}") for key, value in facts.items()
    ]
    sizes = (ruleset.circuits >= 0).sum(axis=1)
    left, right = np.repeat(ruleset.patterns, np.diff(ruleset.starts)), ruleset.replacements
    for rule in np.lexsort((sizes[right], sizes[left], sizes[right] > sizes[left]))[:limit]:
        lines += ["", *_drawn_rule(ruleset.word(left[rule]), ruleset.word(right[rule]), ruleset.gate_set)]
    write_target(STANDARD, "\n".join([*lines, ""]))


def _drawn_rule(left: "Word", right: "Word", gate_set: "GateSet") -> list[str]:
    from itertools import zip_longest

    from qiskit.circuit import Parameter, QuantumCircuit

    from superopt.circuit.angles import Angle
    from superopt.translation.operations import operation_for

    variables = [Parameter(name) for name in "αβγδ"]
    width = 1 + max((wire for move in left + right for wire in move.wires), default=0)
    drawings = []
    for word in (left, right):
        circuit = QuantumCircuit(width)
        for move in word:
            gate_type = gate_set.types[move.kind]
            terms = [variable * factor for variable, factor in zip(variables, move.factors, strict=True) if factor]
            angle = sum(terms, Angle(move.eighths).radians)
            circuit.append(
                operation_for(gate_type, *([angle] if gate_type.is_rotation else gate_type.params)),
                move.wires,
            )
        drawing = circuit.draw("text", fold=-1)
        drawing.encoding = "utf-8"
        drawings.append(drawing.single_string().split("\n"))
    margin = max(map(len, drawings[0]))
    return [
        f"{ours:{margin}}  {'→' if row == len(drawings[0]) // 2 else ' '}  {theirs}".rstrip()
        for row, (ours, theirs) in enumerate(zip_longest(*drawings, fillvalue=""))
    ]


@rules.command("import")
@click.argument("source", metavar="FILE.json")
@click.option("-o", "--output", required=True, metavar="FILE", help="Where to write the ruleset.")
def import_ruleset(source: str, output: str) -> None:
    """Make a ruleset from Quartz ECC JSON, in either format. Every class is checked."""
    from superopt.rules import ecc
    from superopt.rules.storage import encode

    check_target(output)
    ruleset = ecc.import_ruleset(Path(source))
    write_target(output, encode(ruleset))
    say(
        f"checked {ruleset.origin['classes']:,} classes; wrote {len(ruleset.replacements):,} rules "
        f"for the gate set {ruleset.gate_set.name} to {output}"
    )


@rules.command(short_help="Write a ruleset as Quartz ECC JSON.")
@click.argument("name", metavar="RULESET")
@click.option("-o", "--output", required=True, metavar="FILE.json", help="Where to write the JSON.")
def export(name: str, output: str) -> None:
    """Write a ruleset as Quartz ECC JSON, in the format that Badger reads."""
    from superopt.rules.ecc import export_classes
    from superopt.rules.library import find_ruleset

    check_target(output)
    text, classes, left_out = export_classes(find_ruleset(name))
    write_target(output, text)
    say(f"wrote {classes:,} classes to {output}; left out {left_out:,} circuits that Badger cannot read or pair")
