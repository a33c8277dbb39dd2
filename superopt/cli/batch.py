"""Takes each input of `superopt optimise` from its file to its target. One bad file does not stop the others."""

import math
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING, Any

from superopt.cli import STARTED, display
from superopt.cli.streams import check_target, exit_code_for, message_for, read_program, say, warn, write_target
from superopt.errors import InputError, ProofError, SuperoptError
from superopt.formats.files import make_folder
from superopt.formats.layouts import comments_for
from superopt.formats.program import Program
from superopt.formats.qasm.source import located
from superopt.formats.qasm.words import words_of
from superopt.formats.qasm.writer import check_expressible, write_qasm
from superopt.formats.qc_writer import GATE_NAMES, check_fits_qc, names_qc, write_qc
from superopt.pipeline.job import executor_for, optimise_program
from superopt.pipeline.options import Options
from superopt.pipeline.planning import Planner
from superopt.pipeline.summary import Summary
from superopt.reports.entry import Entry, json_document
from superopt.reports.text import STANDARD, display_name, number
from superopt.search.clock import Clock
from superopt.search.record import Run
from superopt.search.workers.executors import Executor, ExecutorShare
from superopt.translation.fences import KEPT

if TYPE_CHECKING:
    from qiskit.transpiler import Target

    from superopt.hardware.compiling import Compiled

_MOST_AT_ONCE = 16
# For writing the statistics and leaving the interpreter.
_EXIT_SECONDS = 0.03


@dataclass(frozen=True)
class Request:
    inputs: tuple[str, ...]
    output: str | None
    version: int | None
    json_path: str | None
    report: str | None
    fail_above: float | None
    quiet: bool
    certificate: str | None = None
    dialect: str | None = None
    backend: str | None = None
    cost: str | None = None  # if it was given

    def certificate_for(self, name: str) -> str | None:
        if self.certificate is None or (len(self.inputs) == 1 and not _is_folder(self.certificate)):
            return self.certificate
        return str(Path(self.certificate) / f"{Path(name).name}.cert")


class Batch:
    def __init__(self, request: Request, options: Options, interrupt: threading.Event) -> None:
        self.request, self.options, self.interrupt = request, options, interrupt
        self._at_once = 1
        if request.fail_above is not None and math.isnan(request.fail_above):
            raise InputError("--fail-above must be a number")
        self.planner = Planner(options)  # a bad gate set or ruleset is no fault of any one input
        self._target: Target | None = None
        if request.backend is not None:
            from superopt.hardware.backends import load_target

            self._target = load_target(request.backend)
        self._routes = options.route or self._target is not None

    def run(self) -> int:
        """Return the exit code: the highest of any input."""
        request = self.request
        targets = self._targets()
        check_target(request.json_path)
        check_target(request.report)
        with executor_for(self.options, self.interrupt) as executor:
            # A cluster has room for several files at once. Locally, they would only compete for the GIL.
            self._at_once = min(len(targets), executor.workers, _MOST_AT_ONCE) if executor.is_remote else 1
            share = ExecutorShare(executor, self._at_once)
            work = (range(len(targets)), targets, repeat(share))
            with ThreadPoolExecutor(self._at_once) as pool:
                entries = list(map(self._attempt, *work) if self._at_once == 1 else pool.map(self._attempt, *work))
        if request.json_path:
            write_target(request.json_path, json_document(entries))
        if request.report:
            from superopt.reports.page import report_page

            write_target(request.report, report_page(entries))
        return max(entry.exit_code for entry in entries)

    def _targets(self) -> list[str]:
        inputs, output = self.request.inputs, self.request.output or STANDARD
        targets = [output]
        if len(inputs) > 1 or _is_folder(output):
            if output == STANDARD:
                raise InputError("several inputs need a folder to go to: -o DIR")
            if STANDARD in inputs:
                raise InputError("standard input has no name to take in a folder: give it alone, with -o FILE")
            targets = [str(Path(output) / self._name_in_folder(Path(name))) for name in inputs]
        certificates = list(map(self.request.certificate_for, inputs))
        written = [*targets, *filter(None, [self.request.json_path, self.request.report, *certificates])]
        seen = set()
        for target in written:
            place = target if target == STANDARD else os.path.realpath(target)
            if place in seen and place != os.devnull:
                where = "standard output" if target == STANDARD else target
                raise InputError(f"two outputs would both be written to {where}")
            seen.add(place)
        for target in written[len(targets) :]:
            if target != STANDARD and os.path.realpath(target) in map(os.path.realpath, inputs):
                raise InputError(f"{target} is an input, and would be overwritten")
        if targets != [output]:
            make_folder(Path(output))
        if self.request.certificate not in certificates:
            make_folder(Path(str(self.request.certificate)))
        return targets

    def _name_in_folder(self, source: Path) -> str:
        """Return an input's own name, if the result is sure to suit its format, and else that of an OpenQASM file."""
        suffix, gate_set = source.suffix.lower(), self.planner.gate_set
        has_other_gates = gate_set is not None and not GATE_NAMES.keys() >= {*gate_set.names}
        needs_qasm = self.options.promise.feed_forward or self._routes or self.request.version or has_other_gates
        return f"{source.stem}.qasm" if suffix in (".real", ".tfc") or (suffix == ".qc" and needs_qasm) else source.name

    def _run(self, index: int) -> Run:
        """Return an input's run. The inputs share a timeout evenly, and time that one leaves goes to the rest."""
        turns_left = math.ceil(len(self.request.inputs) / self._at_once) - index // self._at_once
        started = STARTED if index < self._at_once else time.monotonic()
        clock = Clock(self.options.timeout, self.options.max_steps, started, self.interrupt, _EXIT_SECONDS / turns_left)
        if clock.timeout is not None:
            clock.timeout = clock.elapsed + (STARTED + clock.timeout - time.monotonic()) / turns_left
        return Run(clock)

    def _attempt(self, index: int, target: str, executor: Executor) -> Entry:
        name = self.request.inputs[index]
        try:
            if self.interrupt.is_set() and index >= self._at_once:
                raise InputError(f"{name}: skipped after the signal")
            entry = self._optimise(name, target, executor, self._run(index))
        except (SuperoptError, MemoryError) as error:
            message = (
                message_for(error) if isinstance(error, InputError) else f"{display_name(name)}: {message_for(error)}"
            )
            status = "proof-failed" if isinstance(error, ProofError) else "error"
            entry = Entry(name, None, status, message, exit_code=exit_code_for(error))
        if entry.error:
            say(f"superopt: error: {entry.error}")
        return entry

    def _optimise(self, name: str, target: str, executor: Executor, run: Run) -> Entry:
        request, options = self.request, self.options
        certificate, gate_set = request.certificate_for(name), self.planner.gate_set
        reading = {"keeps_native": gate_set is None and not self._routes, "as_written": self.planner.keeps_gates}
        settings: dict[str, Any] = {"dialect": request.dialect, **reading}
        check_target(target)
        check_target(certificate)
        if certificate is not None:  # now, so that the search allows for the time that importing Qiskit takes
            from superopt.checker.certificates import Reading, certify
            from superopt.formats.texts import program_in
        needs_qiskit = self._routes or request.report or options.promise.allows_additions
        as_qc = names_qc(target)
        own = {"tolerance": options.angle_tolerance, "keeps_operations": self.planner.builds_operations}
        program = read_program(name, gate_set, not needs_qiskit, **own, **settings)
        version = request.version or program.notation.version
        with located(display_name(name)):
            if as_qc:
                check_fits_qc(program, options.promise.feed_forward)
            else:
                check_expressible(program, version)
            planner = self.planner.for_program(program, prefers_clifford_t=as_qc)
            with display.live_progress(
                display_name(name),
                request.cost or ("cost" if self._target else "gates"),
                run,
                request.quiet or self._at_once > 1,
            ):
                routed = self._route(program, planner, executor, run) if self._routes else None
                finished = routed.finished if routed else optimise_program(program, planner, executor, run)
            result, summary = (
                routed.written if routed else replace(finished.proof.start, circuit=finished.proof.circuit),
                finished.summary,
            )
            comments = _comments(result, summary)
            text = (
                write_qc(result, summary.promise, comments)
                if as_qc
                else write_qasm(result, result.circuit, version, comments)
            )
        write_target(target, text)
        if certificate is not None:
            written = program_in(text, target, Path(), **settings)
            data = (
                routed.certificate(written) if routed else certify(program, finished.proof, written, Reading(**reading))
            )
            write_target(certificate, data)
        if not request.quiet:
            display.print_summary(display_name(name), summary, is_coupled=options.coupling is not None)
            warn(summary.warnings)
        entry = Entry(name, target, summary=summary)
        if request.report and len(request.inputs) == 1:
            from superopt.reports.page import device_section, drawings

            entry.drawings = (
                device_section(routed.device, finished.proof.result)
                if routed
                else drawings(finished.proof.start, finished)
            )
        if request.fail_above is not None and summary.after.cost > request.fail_above:
            entry.status, entry.exit_code = "over-budget", 1
            cost = number(summary.after.cost)
            entry.error = f"{display_name(name)}: the cost {cost} is above --fail-above {request.fail_above:g}"
        return entry

    def _route(self, program: Program, planner: Planner, executor: Executor, run: Run) -> "Compiled":
        from superopt.hardware.compiling import route_on_edges, route_on_target  # Qiskit's transpiler is slow to import

        for kept in (fence.operation for fence in program.fences if fence.operation.name == KEPT):
            if not kept.is_portable:
                flag, text = "--route" if self._target is None else "--backend", kept.text.pieces[0].splitlines()[0]
                raise InputError(f"{flag} cannot move `{text}`, which is kept as it came")
        if self._target is None:
            compiled = route_on_edges(program, planner, executor, run)
        else:
            compiled = route_on_target(
                program.original, self._target, planner.options, self.request.cost, executor, run
            )
        declarations = [line for line in program.notation.declarations if "qubit" not in words_of(line.text)]
        compiled.written.notation = replace(program.notation, declarations=declarations, is_physical=True)
        return compiled


def _is_folder(name: str) -> bool:
    return name != STANDARD and (Path(name).is_dir() or name.endswith(("/", os.sep)))


def _comments(program: Program, summary: Summary) -> list[str]:
    lines, promise = comments_for(program.layouts) if program.layouts else [], summary.promise
    words = promise.in_words(error=summary.approximation_error)
    return lines if promise.is_exact else [f"superopt {promise.flags}: {words}", *lines]
