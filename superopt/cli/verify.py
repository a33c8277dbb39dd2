"""The command `superopt verify`."""

import sys

import click

from superopt.cli.streams import dialect_option, promise_options, read_input, read_program, warn, write_target
from superopt.reports.text import STANDARD, display_name

_METHODS = {
    "clifford-frame": "by the Clifford frame",
    "signatures": "by their cubic signatures",
    "stabilisers": "by their stabilisers",
    "path-sum": "by a path sum",
    "certificate": "by the certificate",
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
@click.option("--certificate", metavar="FILE", help="Check the proof that `optimise --certificate` wrote.")
@promise_options
@dialect_option
def verify(
    first: str,
    second: str,
    gate_set: str | None,
    certificate: str | None,
    dialect: str | None,
    clean: str | None,
    **weaker: object,
) -> None:
    """Check whether the programs A and B are equal up to global phase, and say which method decided.

    Exits 0 if they are, 1 if they differ, and 3 if no method could tell. With the flags of `optimise` that weaken its
    promise, they need only keep that.
    """
    from superopt.checker.certificate_file import Certificate
    from superopt.checker.certificates import Reading, compare_by_certificate
    from superopt.checker.layouts import compare_under
    from superopt.circuit.promise import Promise
    from superopt.formats.ancillas import with_clean_qubits
    from superopt.formats.gateset_file import load_gate_set

    if [first, second, certificate].count(STANDARD) > 1:
        raise click.UsageError("only one of A and B can be standard input")
    promise = Promise.of(**weaker)
    known = load_gate_set(gate_set) if gate_set else None
    chain = None if certificate is None else Certificate(read_input(certificate), display_name(certificate))
    ours, theirs = (
        read_program(name, known, dialect=dialect, **Reading.of(chain)._asdict()) for name in (first, second)
    )
    promise = with_clean_qubits(promise, clean, ours, theirs)
    warn(ours.warnings + theirs.warnings)
    verdict, fault = (
        compare_by_certificate(ours, theirs, chain, promise) if chain else (compare_under(ours, theirs, promise), "")
    )
    if verdict.equal is None and chain:
        line, status = f"undecided: the certificate is refused, as {fault}", 3
    elif verdict.equal is None:
        line, status = "undecided: no method could tell (a certificate would; the qcec extra may)", 3
    elif not verdict.equal:
        line, status = f"different: shown {_METHODS[verdict.method]}", 1
    elif verdict.is_proof:
        line, status = f"equal: proved {_METHODS[verdict.method]}", 0
    else:
        line, status = f"equal {_METHODS[verdict.method]}: a sample, which is strong evidence only", 0
    if verdict.equal is not None and not promise.is_exact:
        line += f"; B is {'' if verdict.equal else 'not '}{promise.in_words('A')}"
    write_target(STANDARD, f"{line}\n")
    sys.exit(status)
