"""The options of the command `superopt optimise`. `batch` does the work."""

import signal
import sys
import threading
from types import FrameType
from typing import Any

import click

from superopt.cli.streams import dialect_option, promise_options
from superopt.errors import InputError

# A backend has its own gates, edges and rates, and those decide the rules.
_NOT_WITH_BACKEND = (
    *("gate_set", "coupling", "route", "error_rates", "angle_tolerance", "ruleset", "templates", "only_templates"),
    *("rule_width", "rule_size", "rule_depth", "rule_gates", "ancillas", "feed_forward"),
)


def _rates(_context: click.Context, _option: click.Parameter, text: str | None) -> dict[str, float]:
    try:
        return (
            {name.strip(): float(rate) for name, rate in (each.split("=") for each in text.split(","))} if text else {}
        )
    except ValueError:
        raise click.BadParameter("expected GATE=RATE pairs, such as cx=0.01,sx=0.0003") from None


@click.command(short_help="Make circuits cheaper (also spelt optimize).")
@click.argument("inputs", nargs=-1, required=True, metavar="IN...")
@click.option(
    "-o",
    "--output",
    metavar="OUT",
    help="A file, or a folder for several inputs.  [default: standard output]",
)
@click.option(
    "--timeout",
    type=float,
    metavar="S",
    help="Seconds for the whole command.  [default: up to 10 for each input, less once progress dries up]",
)
@click.option(
    "--cost",
    type=click.Choice(["gates", "two-qubit", "t", "depth", "two-qubit-depth", "fidelity", "noise", "toffoli"]),
    help="What to minimise.  [default: gates; with --backend, noise if it has the figures]",
)
@click.option(
    "--gate-set",
    metavar="NAME|FILE|keep",
    help="The gates of the output; keep means just the input's.  [default: a built-in set that holds it, or nam]",
)
@click.option("--ruleset", metavar="FILE", help="Rules made by `generate`.  [default: those shipped for the gate set]")
@click.option(
    "--templates",
    multiple=True,
    metavar="PATH",
    help="Add rules from an identity circuit, or a folder of them. May be repeated.",
)
@click.option("--only-templates", is_flag=True, help="Use the templates alone.")
@click.option("--rule-width", type=click.IntRange(1), metavar="N", help="Use only rules on at most N qubits.")
@click.option(
    "--rule-size",
    type=click.IntRange(1),
    metavar="N",
    help="Use only rules with at most N gates on either side.",
)
@click.option("--rule-depth", type=click.IntRange(1), metavar="N", help="Use only rules at most N deep on either side.")
@click.option("--rule-gates", metavar="GATE,...", help="Use only rules made of these gates.")
@click.option(
    "--coupling",
    metavar="keep|FILE",
    help="Join only the qubit pairs of the input, or those of an edge list.",
)
@click.option("--route", is_flag=True, help="Map the program onto the edges of --coupling FILE.")
@click.option(
    "--backend",
    metavar="MODULE:NAME",
    help="Compile for this Qiskit backend or Target, with its gates, edges and error rates.",
)
@click.option("--error-rates", metavar="GATE=RATE,...", callback=_rates, help="For --cost fidelity.")
@click.option(
    "--strategy",
    type=click.Choice(["anneal", "greedy", "exhaustive"]),
    default="anneal",
    show_default=True,
    help="How a circuit is turned into new candidates.",
)
@click.option("--jobs", type=click.IntRange(1, 1024), metavar="N", help="Workers.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
@click.option("--seed", type=int, default=0, show_default=True, metavar="N", help="Seed of the search.")
@click.option(
    "--max-steps",
    type=click.IntRange(0),
    metavar="N",
    help="Stop after N steps, which makes a run repeatable.",
)
@promise_options
@click.option(
    "--angle-tolerance",
    type=float,
    default=0.0,
    metavar="RADIANS",
    help="Read angles this close to a simple fraction of pi as that fraction.",
)
@click.option(
    "--qasm",
    "version",
    type=click.Choice(["2", "3"]),
    help="OpenQASM version of the output.  [default: the input's]",
)
@dialect_option
@click.option("--json", "json_path", metavar="FILE", help="Write the statistics as JSON.")
@click.option("--report", metavar="FILE.html", help="Write a page to look at.")
@click.option(
    "--certificate", metavar="FILE", help="Write the proof, for `verify` to check. A folder for several inputs."
)
@click.option("--cache", metavar="DIR", help="Keep the best result there, and go on from it in later runs.")
@click.option("--fail-above", type=float, metavar="COST", help="Exit 1 if a result costs more. It is still written.")
@click.option("--no-verify", is_flag=True, help="Skip the proof.")
@click.option("-q", "--quiet", is_flag=True, help="Print nothing but errors.")
def optimise(
    inputs: tuple[str, ...],
    output: str | None,
    version: str | None,
    json_path: str | None,
    report: str | None,
    certificate: str | None,
    dialect: str | None,
    backend: str | None,
    cost: str | None,
    fail_above: float | None,
    no_verify: bool,
    quiet: bool,
    **settings: Any,
) -> None:
    """Optimise OpenQASM, .qc or .real files, and prove each result equal to its input. IN and OUT may be `-`."""
    interrupt = threading.Event()
    received: list[int] = []

    def on_signal(number: int, _frame: FrameType | None) -> None:
        received.append(number)
        interrupt.set()
        signal.signal(number, previous[number])  # a second signal ends the command at once

    previous: dict[int, Any] = {each: signal.signal(each, on_signal) for each in (signal.SIGINT, signal.SIGTERM)}

    from superopt.rules.library import preload

    preload("nam")  # nearly every search needs it, and the other imports take as long
    from superopt.circuit.promise import Promise
    from superopt.cli.batch import Batch, Request
    from superopt.pipeline.options import Options
    from superopt.rules.editing import Selection

    if backend is not None:
        given = [name for name in _NOT_WITH_BACKEND if settings[name]] + ["no_verify"] * no_verify
        if given:
            raise InputError(f"--backend cannot go with --{given[0].replace('_', '-')}")
    number = int(version) if version else None
    request = Request(inputs, output, number, json_path, report, fail_above, quiet, certificate, dialect, backend, cost)
    names = settings.pop("rule_gates")
    width, size, depth = (settings.pop(f"rule_{name}") for name in ("width", "size", "depth"))
    selection = Selection(width, size, depth, None if names is None else names.replace(",", " ").split())
    settings["promise"] = Promise.of(
        *map(settings.pop, ("epsilon", "from_zero", "measured_only", "ancillas", "feed_forward"))
    )
    options = Options(
        cost=cost or "gates", selection=selection, verify=not no_verify, certifies=certificate is not None, **settings
    )
    status = Batch(request, options, interrupt).run()
    sys.exit(128 + received[0] if received else status)
