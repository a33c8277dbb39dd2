import io
import json
import signal
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from types import SimpleNamespace

import pytest

from superopt.cli import batch
from superopt.cli.main import run


@pytest.fixture
def cli(monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "argv", ["superopt", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        monkeypatch.setattr(batch, "STARTED", time.monotonic())
        streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            with redirect_stdout(streams[0]), redirect_stderr(streams[1]), pytest.raises(SystemExit) as stop:
                run()
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
        out, err = (stream.buffer.getvalue().decode() for stream in streams)
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return invoke


@pytest.fixture
def optimised(cli, tmp_path):
    """Optimises a file or some text, briefly and repeatably. Returns the output's text and the statistics."""

    def invoke(source, *options):
        if isinstance(source, str):
            (tmp_path / "in.qasm").write_text(source)
            source = "in.qasm"
        result = cli("optimise", source, "--max-steps", 10, "--jobs", 1, "--timeout", 120, "--json", "s.json", *options)
        assert result.code == 0, result.err
        return result.out, json.loads((tmp_path / "s.json").read_text())["results"][0]

    return invoke
