import json
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from oracles import CASES, EXAMPLES, QASM2, ROOT, assert_equal, load, load_output

import superopt
from superopt.cli import batch

SMALL = QASM2 + "qreg q[2]; h q[0]; h q[0]; cx q[0],q[1];"
COMMAND = [sys.executable, "-m", "superopt"]


@pytest.fixture
def small(tmp_path):
    (tmp_path / "in.qasm").write_text(SMALL)
    return tmp_path / "in.qasm"


def test_help_and_version_import_nothing_heavy(tmp_path):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "optimize", "--help"],
        capture_output=True,
        text=True,
        cwd=tmp_path,
    )
    assert "--timeout" in result.stdout and not re.search("qiskit|numpy", result.stderr)
    assert superopt.__version__ in subprocess.check_output([*COMMAND, "--version"], text=True, cwd=tmp_path)


def test_an_uncompiled_tree_fails_loudly(tmp_path):
    shutil.copytree(ROOT / "superopt", tmp_path / "superopt", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    result = subprocess.run([*COMMAND, "optimise", "-"], capture_output=True, text=True, cwd=tmp_path, input=SMALL)
    assert result.returncode == 2 and "has not been compiled" in result.stderr


def test_the_circuit_goes_to_standard_output_and_the_summary_to_standard_error(cli):
    result = cli("optimize", "-", stdin=SMALL.encode())
    assert (result.code, result.out) == (0, QASM2 + "qreg q[2];\ncx q[0],q[1];\n")
    assert re.search(r"gates +3 +1 +-66.7%", result.err) and "Clifford frame" in result.err and "\x1b" not in result.err
    assert cli("optimise", "-", "--quiet", stdin=SMALL.encode()).err == ""
    assert "not checked" in cli("optimise", "-", "--no-verify", stdin=SMALL.encode()).err


@pytest.mark.parametrize(
    "options",
    [
        ("--timeout", "nan"),
        ("--timeout", -1),
        ("--jobs", 0),
        ("--cost", "x"),
        ("--gate-set", "x"),
        ("--ruleset", "x"),
        ("--coupling", "x"),
        ("--json", "-"),
        ("--json", "in.qasm"),
        ("in.qasm",),
        ("in.qasm", "-o", "out"),
        ("--only-templates",),
        ("--error-rates", "cx"),
        ("--error-rates", "cx=2"),
        ("--error-rates", "foo=0.1"),
        ("--fail-above", "nan"),
        ("--ruleset", "ibm", "--gate-set", "nam"),
    ],
)
def test_bad_usage_exits_2(cli, small, options):
    result = cli("optimise", "in.qasm", *options)
    assert (result.code, result.out) == (2, "") and "error" in result.err.lower()


def test_a_budget_fails_the_command_but_keeps_the_result(cli, small):
    assert cli("optimise", "in.qasm", "--fail-above", 1).code == 0
    result = cli("optimise", "in.qasm", "--fail-above", 0)
    assert result.code == 1 and "cx" in result.out and "above --fail-above 0" in result.err


def test_one_bad_file_does_not_stop_a_batch(cli, small, tmp_path):
    (tmp_path / "bad.qasm").write_text("nonsense")
    result = cli(
        "optimise",
        "bad.qasm",
        "missing.qasm",
        "in.qasm",
        "-o",
        "new/out",
        "--json",
        "-",
        "--report",
        "r.html",
    )
    assert result.code == 2 and [path.name for path in (tmp_path / "new/out").iterdir()] == ["in.qasm"]
    assert [each["status"] for each in json.loads(result.out)["results"]] == ["error", "error", "ok"]
    assert (tmp_path / "r.html").read_text().count("<table>") == 1


def test_every_json_field_is_documented(cli, small):
    document = json.loads(cli("optimise", "in.qasm", "-o", "out.qasm", "--json", "-").out)
    [entry] = document["results"]
    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs/ci.md").read_text()))
    assert document["schema_version"] == 1 and {*document, *entry, *entry["after"]} <= documented


@pytest.mark.parametrize("option", ["-o", "--json", "--report"])
def test_an_unwritable_target_is_reported_before_the_search(cli, small, monkeypatch, option):
    monkeypatch.setattr(batch, "optimise_program", lambda *_: pytest.fail("the search began"))
    result = cli("optimise", "in.qasm", option, "missing/file")
    assert result.code == 2 and "missing/file: cannot write" in result.err


def test_a_full_disk_leaves_the_input_intact(tmp_path):
    shutil.copy(CASES / "timeout.qasm", tmp_path / "in.qasm")
    command = f"ulimit -f 1; exec '{sys.executable}' -m superopt optimise in.qasm -o in.qasm --timeout 0"
    result = subprocess.run(["bash", "-c", command], capture_output=True, text=True, cwd=tmp_path)
    assert result.returncode == 2 and "in.qasm: cannot write" in result.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [(CASES / "timeout.qasm").read_bytes()]


def test_writing_keeps_links_and_permissions(cli, small, tmp_path):
    small.chmod(0o640)
    (tmp_path / "link.qasm").symlink_to("in.qasm")
    assert cli("optimise", "in.qasm", "-o", "link.qasm").code == 0
    assert (
        (tmp_path / "link.qasm").is_symlink()
        and small.stat().st_mode & 0o777 == 0o640
        and "h q" not in small.read_text()
    )


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_signals(tmp_path, number, code):
    (tmp_path / "out.qasm").write_text("earlier")
    arguments = ["optimise", CASES / "timeout.qasm", "-o", "out.qasm", "--timeout", "600"]
    with subprocess.Popen([*COMMAND, *arguments], cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while psutil.Process(process.pid).cpu_times().user < 3 and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(number)
        summary = process.communicate(timeout=60)[1]
    assert process.returncode == code and [path.name for path in tmp_path.iterdir()] == ["out.qasm"]
    text = (tmp_path / "out.qasm").read_text()
    if number == signal.SIGKILL:
        assert text == "earlier"
    else:
        assert "(interrupted)" in summary and "proved" in summary
        assert_equal(load((CASES / "timeout.qasm").read_text()), load_output(text))


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_closed_pipe_is_no_error(small, stream):
    reader, writer = os.pipe()
    os.close(reader)
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, stream: writer}
    result = subprocess.run([*COMMAND, "optimise", small], cwd=small.parent, text=True, **streams)
    os.close(writer)
    assert result.returncode == 0 and ("cx" in result.stdout if stream == "stderr" else "Error" not in result.stderr)


@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_a_live_display(tmp_path, no_color):
    leader, follower = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "NO_COLOR": no_color}
    arguments = ["optimise", EXAMPLES / "majority_counter.qasm", "-o", "out.qasm", "--max-steps", "20"]
    with subprocess.Popen([*COMMAND, *arguments], stderr=follower, env=environment, cwd=tmp_path):
        os.close(follower)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(leader, 4096):
                shown += chunk
    os.close(leader)
    assert b" s left" in shown and b"two-qubit" in shown
    assert bool(re.search(rb"\x1b\[[\d;]*m", shown)) != bool(no_color)


def test_names_stay_text_in_the_summary_and_the_report(cli, tmp_path):
    name = "[red]<img src=x onerror=1>:smile:\x1b[2J.qasm"
    shutil.copy(EXAMPLES / "majority_counter.qasm", tmp_path / name)
    result = cli("optimise", name, "--max-steps", 5, "--report", "r.html")
    assert r"[red]<img src=x onerror=1>:smile:\x1b[2J.qasm" in result.err and "\x1b" not in result.err
    page = (tmp_path / "r.html").read_text()
    assert "&lt;img src=x" in page and not re.search("<img|<script|<link|http|\x1b", page)
    assert page.count("<svg") == 3
    for piece in (
        "By gate type",
        "Cost over time",
        "whole-circuit passes",
        "Clifford frame",
        "tally[2]",
        ">measure<",
    ):
        assert piece in page


def test_the_documented_shell_script_works(tmp_path):
    [script] = re.findall(r"```sh\n(#!.*?)```", (ROOT / "docs/ci.md").read_text(), re.DOTALL)
    (tmp_path / "circuits").mkdir()
    (tmp_path / "circuits/a b.qasm").write_text(SMALL)
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["sh", "-c", script], cwd=tmp_path, env=environment, check=True)
    assert_equal(load(SMALL), load_output((tmp_path / "optimised/a b.qasm").read_text()))
