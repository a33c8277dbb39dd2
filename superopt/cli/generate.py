"""The command `superopt generate`."""

import gc
import sys
import time
from typing import Any

import click

from superopt.cli.streams import check_target, say, write_target


@click.command(short_help="Make a ruleset for a gate set.")
@click.option("--gate-set", required=True, metavar="NAME|FILE", help="A built-in gate set, or a TOML file.")
@click.option("--qubits", required=True, type=click.IntRange(1), metavar="Q", help="Most qubits in a rule.")
@click.option(
    "--gates",
    required=True,
    type=click.IntRange(1, 32),
    metavar="N",
    help="Most gates on either side of a rule.",
)
@click.option(
    "--pairs",
    type=click.Choice(["all", "representative"]),
    default="all",
    show_default=True,
    help="Rules between all equal circuits, or only to and from the smallest.",
)
@click.option("-o", "--output", required=True, metavar="FILE", help="Where to write the ruleset.")
@click.option("-q", "--quiet", is_flag=True, help="Print nothing but errors.")
def generate(gate_set: str, qubits: int, gates: int, pairs: str, output: str, quiet: bool) -> None:
    """Enumerate small circuits, group the equal ones, and write the rules between them with their matcher."""
    from tqdm import tqdm

    from superopt.formats.gateset_file import load_gate_set
    from superopt.rules.generation import generate_ruleset
    from superopt.rules.storage import encode

    started = time.monotonic()
    gc.disable()  # millions of small objects are made, and none is garbage in a cycle
    check_target(output)
    bars: dict[str, Any] = {}

    def show(phase: str, done: int, total: int) -> None:
        if phase not in bars:
            for bar in bars.values():
                bar.close()
            bars[phase] = tqdm(desc=phase, total=total, disable=quiet or not (sys.stderr and sys.stderr.isatty()))
        bars[phase].update(done - bars[phase].n)

    try:
        ruleset = generate_ruleset(load_gate_set(gate_set), qubits, gates, pairs, show)
    finally:
        gc.freeze()
        gc.enable()
        for bar in bars.values():
            bar.close()
    data = encode(ruleset)
    write_target(output, data)
    if not quiet:
        say(
            f"{ruleset.gate_set.name}, {qubits} qubits, {gates} gates: {ruleset.origin['circuits']:,} circuits in "
            f"{ruleset.origin['classes']:,} classes gave {len(ruleset.replacements):,} rules "
            f"for {len(ruleset.patterns):,} patterns"
        )
        say(f"wrote {output}: {len(data):,} bytes in {time.monotonic() - started:.1f} s")
