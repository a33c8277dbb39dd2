"""Against real `dask scheduler` and `dask worker` processes on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest
from distributed import Client
from oracles import assert_equal, load_output, random_circuit
from qiskit import qasm2

import superopt


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


class Cluster:
    def __init__(self, folder):
        self.folder, self.address, self.processes = folder, free_address(), []
        port = self.address.rpartition(":")[2]
        self.start("scheduler", "--port", port)

    def start(self, *arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local]
        self.processes.append(subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def add_workers(self, count, *options):
        wanted = len(self.client.nthreads()) + count
        workers = [self.start("worker", self.address, "--nthreads", "1", "--no-nanny", *options) for _ in range(count)]
        self.client.wait_for_workers(wanted, timeout=60)
        return workers

    def when_busy(self, action):
        """Do something once tasks have been finished."""

        def watch():
            while sum(self.client.run(lambda dask_worker: dask_worker.state.executed_count).values()) < 4:
                time.sleep(0.05)
            action()

        thread = threading.Thread(target=watch, daemon=True)
        thread.start()
        return thread


@pytest.fixture
def cluster(tmp_path):
    started = Cluster(tmp_path)
    try:
        with Client(started.address, timeout=60, set_as_default=False) as started.client:
            yield started
    finally:
        for process in started.processes:
            process.kill()
            process.wait()


def test_regions_walks_and_batches_run_on_the_workers(cluster, cli, tmp_path):
    cluster.add_workers(2)
    circuits = {"large": random_circuit(1, 5, 4000, generic=0), "small": random_circuit(2, 4, 60)}
    for name, circuit in circuits.items():
        qasm2.dump(circuit, tmp_path / f"{name}.qasm")
    result = cli(
        "optimise",
        "large.qasm",
        "small.qasm",
        "-o",
        "out",
        "--scheduler",
        cluster.address,
        "--max-steps",
        8,
        "--timeout",
        120,
        "--json",
        "-",
    )
    assert result.code == 0, result.err
    for (name, circuit), entry in zip(circuits.items(), json.loads(result.out)["results"], strict=True):
        assert entry["rewrites"] > 1000 and entry["verified"]
        assert_equal(circuit, load_output((tmp_path / f"out/{name}.qasm").read_text()))
    assert all(cluster.client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_worker_that_dies_or_hangs_costs_only_its_own_pieces(cluster, number):
    victim, _ = cluster.add_workers(2)
    watcher = cluster.when_busy(lambda: os.kill(victim.pid, number))
    circuit = random_circuit(3, 5, 4000, generic=0)
    result = superopt.optimise(circuit, client=cluster.client, max_steps=30, timeout=120)
    assert not watcher.is_alive() and (result.stop_reason, result.jobs) == ("max-steps", 2)
    assert sum(payoff.gain for name, payoff in result.payoffs.items() if "walk" in name) > 100
    assert_equal(circuit, result.circuit, up_to_phase=False)


def test_a_scheduler_that_dies_leaves_the_best_result_so_far(cluster, tmp_path):
    cluster.add_workers(1)
    watcher = cluster.when_busy(cluster.processes[0].kill)
    circuit = random_circuit(4, 4, 300)
    command = [
        sys.executable,
        "-m",
        "superopt",
        "optimise",
        "-",
        "--scheduler",
        cluster.address,
        "--timeout",
        "10",
    ]
    result = subprocess.run(command, input=qasm2.dumps(circuit), capture_output=True, text=True, cwd=tmp_path)
    assert not watcher.is_alive() and result.returncode == 0 and "Traceback" not in result.stderr, result.stderr
    assert_equal(circuit, load_output(result.stdout))


def test_no_workers_or_one_of_another_version_is_a_clear_error(cluster, cli):
    arguments = ("optimise", "-", "--scheduler", cluster.address, "--timeout", 4)
    result = cli(*arguments, stdin=b"qreg q[1];")
    assert result.code == 2 and "has no workers" in result.err
    cluster.add_workers(1, "--preload", "import superopt; superopt.__version__ = '0.0.1'")
    result = cli(*arguments, stdin=b"qreg q[1];")
    assert result.code == 2 and "has superopt 0.0.1" in result.err


def test_an_unreachable_scheduler_is_a_clear_error(cli):
    address = free_address()
    result = cli("optimise", "-", "--scheduler", address, "--timeout", 1, stdin=b"qreg q[1];")
    assert result.code == 2 and f"cannot reach the Dask scheduler at {address}" in result.err
