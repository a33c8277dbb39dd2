"""The command `superopt rewrite`."""

import click

from superopt.cli.streams import check_target, dialect_option, read_program, say, warn, write_target
from superopt.reports.text import STANDARD, display_name


@click.command(short_help="Apply the stages of a rule file.")
@click.argument("source", metavar="IN")
@click.option("--rules", "rule_file", required=True, metavar="FILE|NAME", help="A rule file, or mbqc.")
@click.option("-o", "--output", default=STANDARD, metavar="OUT", help="[default: standard output]")
@click.option(
    "--max-rounds",
    type=click.IntRange(1),
    metavar="N",
    help="Give up on a stage after N rounds.  [default: 200, and 4 for each operation]",
)
@dialect_option
@click.option("-q", "--quiet", is_flag=True, help="Print nothing but errors.")
def rewrite(source: str, rule_file: str, output: str, max_rounds: int | None, dialect: str | None, quiet: bool) -> None:
    """Rewrite an OpenQASM program with each stage of a rule file in turn, until none of its rules matches."""
    from superopt.circuit.promise import EXACT
    from superopt.formats.qasm.source import located
    from superopt.formats.qasm.writer import write_qasm
    from superopt.formats.qc_writer import names_qc, write_qc
    from superopt.rulefiles.language import load_rule_file
    from superopt.rulefiles.staged_program import rewrite_program

    check_target(output)
    rules = load_rule_file(rule_file)
    program = read_program(source, dialect=dialect)
    with located(display_name(source)):
        result, applied = rewrite_program(program, rules, max_rounds)
        text = (
            write_qc(result, EXACT)
            if names_qc(output)
            else write_qasm(result, result.circuit, program.notation.version)
        )
    write_target(output, text)
    if quiet:
        return
    warn(program.warnings)
    for stage, counts in applied.items():
        say(f"stage {stage}: {', '.join(f'{rule} × {count:,}' for rule, count in counts.items()) or 'no match'}")
    unchecked = [rule.name for stage in rules.stages.values() for rule in stage if not rule.is_checked]
    say(
        f"not checked, as they use operations without a meaning: {', '.join(unchecked)}"
        if unchecked
        else "every rule was checked for equality"
    )
