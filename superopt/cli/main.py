"""The `superopt` command, and the one place where errors become messages and exit codes."""

import gc
import os
import signal
import sys
from types import FrameType

import click

from superopt import __version__
from superopt.cli.generate import generate
from superopt.cli.optimise import optimise
from superopt.cli.rewrite import rewrite
from superopt.cli.rules import rules
from superopt.cli.streams import complain, exit_code_for
from superopt.cli.verify import verify
from superopt.errors import SuperoptError


class _Terminated(BaseException):
    """Unwinds the stack on a signal, so that no half-written file is left."""


class _Commands(click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return super().get_command(ctx, "optimise" if cmd_name == "optimize" else cmd_name)


@click.group(
    cls=_Commands,
    commands=[optimise, generate, verify, rewrite, rules],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="superopt")
def main() -> None:
    """Make quantum circuits smaller, and prove each result equal to its input.

    Exit status: 0 done; 1 a check failed; 2 bad usage or input; 3 `verify` could not decide; 130 or 143 after
    SIGINT or SIGTERM.
    """


def _terminate(number: int, _frame: FrameType | None) -> None:
    raise _Terminated(128 + number)


def run() -> None:
    # Our matrices are tiny, and idle BLAS threads would only spin against the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _terminate)
    # Reading a large circuit makes millions of objects, and the collector would go through them again and again.
    gc.set_threshold(200_000, 30, 100)
    # A worker that comes out of compiled code should not wait long for the interpreter.
    sys.setswitchinterval(0.0005)
    try:
        main(prog_name="superopt")
    except _Terminated as stop:
        sys.exit(stop.args[0])
    except (SuperoptError, MemoryError, ImportError) as error:
        complain(error)
        sys.exit(exit_code_for(error))
    finally:
        gc.freeze()  # or the interpreter's last collection would outlast a short search
