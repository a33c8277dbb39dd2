"""What the benchmark scripts share: running the command, and checking its output from outside."""

import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.library import CCZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap


@dataclass(frozen=True)
class Measured:
    statistics: dict[str, Any]
    seconds: float
    megabytes: float


def measure(*arguments: object) -> tuple[float, float]:
    """Run `superopt` and return its wall-clock seconds and peak megabytes."""
    # A child starts with its parent's peak memory on record, so a small launcher stands between.
    launcher = (
        "import resource, subprocess, sys, time; start = time.monotonic(); "
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
        "print(time.monotonic() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", launcher, sys.executable, "-P", "-m", "superopt", *map(str, arguments)]
    seconds, peak = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.split()
    return float(seconds), int(peak) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def optimise_file(source: Path, output: Path, options: Sequence[object]) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        statistics = Path(folder) / "statistics.json"
        seconds, megabytes = measure("optimise", source, "-o", output, "--json", statistics, "--quiet", *options)
        return Measured(json.loads(statistics.read_text())["results"][0], seconds, megabytes)


def load_with_qiskit(path: Path) -> QuantumCircuit:
    ccz = qasm2.CustomInstruction("ccz", 0, 3, CCZGate, builtin=True)
    return qasm2.load(path, custom_instructions=[*qasm2.LEGACY_CUSTOM_INSTRUCTIONS, ccz])


def heavy_hex_backend() -> GenericBackendV2:
    return GenericBackendV2(57, ["cz", "rz", "sx", "x"], coupling_map=CouplingMap.from_heavy_hex(5), seed=1)


def geometric_mean(ratios: Iterable[float]) -> float:
    logs = [math.log(max(ratio, 1e-9)) for ratio in ratios]
    return math.exp(sum(logs) / len(logs))


def seconds_of(function: Any, repeats: int = 5) -> float:
    """The best of a few runs."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)
