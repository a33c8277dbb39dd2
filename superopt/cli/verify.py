"""`superopt verify`."""

import sys

import click

from superopt.cli.streams import STANDARD, read_program, warn, write_target

_METHODS = {
    "clifford-frame": "by the Clifford frame",
    "dense": "by dense comparison of their matrices",
    "qcec": "by MQT QCEC",
    "random-states": "on random states",
    "basis-states": "on basis states",
    "qubit-count": "by their numbers of qubits",
}


@click.command(short_help="Check whether two circuits are equal.")
@click.argument("first", metavar="A")
@click.argument("second", metavar="B")
@click.option("--gate-set", metavar="FILE", help="A gate set whose gates the files use without defining them.")
def verify(first: str, second: str, gate_set: str | None) -> None:
    """Check whether the OpenQASM programs A and B are equal up to global phase, and say which method decided.

    Exits 0 if they are, 1 if they differ, and 3 if no method could tell.
    """
    from superopt.formats.gateset_file import load_gate_set
    from superopt.verify.compare import compare_programs

    if first == second == STANDARD:
        raise click.UsageError("only one of A and B can be standard input")
    known = load_gate_set(gate_set) if gate_set else None
    programs = [read_program(name, known) for name in (first, second)]
    warn(warning for program in programs for warning in program.warnings)
    verdict = compare_programs(programs[0], programs[1])
    if verdict.equal is None:
        line, status = (
            "undecided: no method could tell (installing the qcec extra adds one for wide circuits)",
            3,
        )
    elif not verdict.equal:
        line, status = f"different: shown {_METHODS[verdict.method]}", 1
    elif verdict.is_proof:
        line, status = f"equal: proved {_METHODS[verdict.method]}", 0
    else:
        line, status = f"equal {_METHODS[verdict.method]}: a sample, which is strong evidence only", 0
    write_target(STANDARD, f"{line}\n")
    sys.exit(status)
