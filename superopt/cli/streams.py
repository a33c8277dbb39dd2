"""Standard input, output and error, any of which may be a pipe that has gone away."""

import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import click

from superopt.errors import InputError, ProofError
from superopt.formats.qasm.dialects import DIALECTS
from superopt.reports.text import STANDARD, display_name, printable

if TYPE_CHECKING:
    from rich.console import Console

    from superopt.circuit.gateset import GateSet
    from superopt.formats.program import Program

dialect_option = click.option(
    "--dialect", type=click.Choice(list(DIALECTS)), help="The toolchain whose OpenQASM this is.  [default: recognised]"
)


def promise_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option(
            "--feed-forward", is_flag=True, help="Allow new measurements, and Clifford gates that depend on them."
        ),
        click.option(
            "--ancillas",
            type=click.IntRange(0),
            metavar="N",
            help="Allow up to N more qubits, which start and end in |0>.",
        ),
        click.option(
            "--clean", metavar="QUBITS|declared", help="These qubits start in |0>: numbers from 0, ranges or registers."
        ),
        click.option("--measured-only", is_flag=True, help="Only the distribution of the classical bits matters."),
        click.option("--from-zero", is_flag=True, help="All qubits start in |0>."),
        click.option(
            "--epsilon", type=float, metavar="E", help="Allow an error of E in the operator norm, up to phase."
        ),
    ):
        command = option(command)
    return command


def console(stream: TextIO | None = None) -> "Console":
    """Return a console, on standard error by default. It reads no markup, and honours NO_COLOR."""
    from rich.console import Console

    class Tolerant(Console):
        def on_broken_pipe(self) -> None:
            _silence(self.file)

    file = stream or sys.stderr
    is_terminal = file is not None and file.isatty()
    colours = "auto" if is_terminal and not os.environ.get("NO_COLOR") else None
    return Tolerant(
        file=file,
        markup=False,
        highlight=False,
        emoji=False,
        force_terminal=is_terminal,
        color_system=colours,  # type: ignore[arg-type]
        width=None if is_terminal else 120,
    )


def say(text: str) -> None:
    """Write one line on standard error."""
    show([(text, False)])


def show(lines: Iterable[tuple[str, bool]]) -> None:
    """Write lines to standard error, the marked ones in bold, and all at once, as other threads may write too."""
    if sys.stderr is not None:
        has_bold = sys.stderr.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        styled = (
            click.style(printable(text), bold=True) if bold and has_bold else printable(text) for text, bold in lines
        )
        try:
            print("".join(f"{line}\n" for line in styled), end="", file=sys.stderr, flush=True)
        except OSError:
            _silence(sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"superopt: warning: {warning}")


def complain(error: BaseException) -> None:
    say(f"superopt: error: {message_for(error)}")


def message_for(error: BaseException) -> str:
    return "out of memory" if isinstance(error, MemoryError) else str(error)


def exit_code_for(error: BaseException) -> int:
    return 1 if isinstance(error, ProofError) else 2


def read_input(name: str) -> bytes:
    from superopt.formats.files import read_bytes

    return (sys.stdin.buffer.read() if sys.stdin else b"") if name == STANDARD else read_bytes(Path(name))


def read_program(name: str, gate_set: "GateSet | None" = None, tries_flat: bool = False, **settings: Any) -> "Program":
    """Read a program with the settings of `read_qasm`. If it `tries_flat`, it may have no Qiskit circuit."""
    from superopt.formats.files import decode_text
    from superopt.formats.layouts import layouts_in_comments
    from superopt.formats.qasm.flat import read_flat

    text = decode_text(read_input(name), display_name(name))
    if tries_flat and (program := read_flat(text, settings["tolerance"], settings["dialect"])):
        program.notation.is_as_written = settings["as_written"]
    else:
        from superopt.formats.texts import program_in

        program = program_in(text, display_name(name), Path(name).parent, gate_set, **settings)
    try:
        program.layouts = layouts_in_comments(text)
    except InputError as error:
        program.warnings.append(f"{display_name(name)}: {error}, and are ignored")
    return program


def check_target(name: str | None) -> None:
    from superopt.formats.files import check_writable

    if name not in (None, STANDARD):
        check_writable(Path(str(name)))


def write_target(name: str, content: str | bytes) -> None:
    from superopt.formats.files import write_atomically

    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    if name != STANDARD:
        write_atomically(Path(name), data)
        return
    if sys.stdout is None:
        raise InputError("cannot write to standard output: it is closed")
    try:
        left = memoryview(data)
        while left:  # an unbuffered stream may take only a part
            left = left[sys.stdout.buffer.write(left) :]
        sys.stdout.buffer.flush()
    except OSError as error:
        _silence(sys.stdout)
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` has all that it wanted
            raise InputError(f"cannot write to standard output: {error.strerror}") from None


def _silence(stream: object) -> None:
    # Python would otherwise fail once more when it flushes the stream at exit.
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # type: ignore[attr-defined]
