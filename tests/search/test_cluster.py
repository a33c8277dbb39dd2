"""Against real `dask scheduler` and `dask worker` processes on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import pytest
from distributed import Client, LocalCluster
from oracles import assert_equal, load_output, random_circuit
from qiskit import qasm2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap

import superopt


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


executed = lambda dask_worker: dask_worker.state.executed_count  # noqa: E731  (Dask pickles a lambda by value)
WITHOUT_SUPEROPT = ("--preload", "import sys; sys.modules['superopt'] = None")


class Cluster:
    def __init__(self, folder, *options):
        self.folder, self.address, self.processes = folder, free_address(), []
        port = self.address.rpartition(":")[2]
        self.start("scheduler", "--port", port, *options)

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
            while sum(self.client.run(executed).values()) < 4:
                time.sleep(0.05)
            action()

        thread = threading.Thread(target=watch, daemon=True)
        thread.start()
        return thread


@pytest.fixture
def cluster(tmp_path, request):
    started = Cluster(tmp_path, *getattr(request, "param", ()))
    try:
        with Client(started.address, timeout=60, set_as_default=False) as started.client:
            try:
                yield started
            finally:
                for process in started.processes:
                    process.send_signal(signal.SIGCONT)
    finally:
        for process in started.processes:
            process.kill()
            process.wait()


def start_command(cluster, circuit, timeout):
    qasm2.dump(circuit, cluster.folder / "in.qasm")
    arguments = ["optimise", "in.qasm", "--scheduler", cluster.address, "--timeout", str(timeout)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-m", "superopt", *arguments], cwd=cluster.folder, **pipes)


def assert_ends_well(command, circuit, trouble, code=0):
    """The long wait only catches a hang; `scripts/` measures how punctual the command is."""
    try:
        out, err = command.communicate(timeout=60)
    finally:
        command.kill()
    assert command.returncode == code and "Traceback" not in err, err
    assert trouble in err if trouble else "warning" not in err, err
    assert load_output(out).size() < circuit.size()
    assert_equal(circuit, load_output(out))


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
    assert all(cluster.client.run(executed).values())


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_worker_that_dies_or_hangs_costs_only_its_own_pieces(cluster, number):
    victim, _ = cluster.add_workers(2)
    watcher = cluster.when_busy(lambda: os.kill(victim.pid, number))
    circuit = random_circuit(3, 5, 4000, generic=0)
    with pytest.warns(RuntimeWarning, match="Dask worker"):
        result = superopt.optimise(circuit, client=cluster.client, max_steps=30, timeout=120)
    assert not watcher.is_alive() and (result.stop_reason, result.jobs) == ("max-steps", 2)
    assert sum(payoff.gain for name, payoff in result.payoffs.items() if "walk" in name or "network" in name) > 100
    assert_equal(circuit, result.circuit, up_to_phase=False)


def test_the_command_ends_on_a_local_cluster(tmp_path):
    circuit = random_circuit(4, 4, 300)
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as local:
        place = SimpleNamespace(folder=tmp_path, address=local.scheduler_address)
        assert_ends_well(start_command(place, circuit, 8), circuit, None)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.parametrize("victim", ["scheduler", "worker"])
def test_the_loss_of_the_scheduler_or_the_only_worker_is_named_and_costs_no_result(cluster, victim, number):
    cluster.add_workers(1)
    watcher = cluster.when_busy(lambda: cluster.processes[victim == "worker"].send_signal(number))
    circuit = random_circuit(4, 4, 300)
    assert_ends_well(start_command(cluster, circuit, 14), circuit, f"Dask {victim}")
    assert not watcher.is_alive()


def test_sigint_works_with_a_worker_that_was_frozen_from_the_start(cluster):
    frozen, healthy = cluster.add_workers(2, "--preload", "import superopt")
    addresses = cluster.client.run(os.getpid)
    [busy] = (address for address, pid in addresses.items() if pid == healthy.pid)
    frozen.send_signal(signal.SIGSTOP)
    circuit = random_circuit(4, 4, 300)
    command = start_command(cluster, circuit, 600)
    while command.poll() is None and cluster.client.run(executed, workers=[busy])[busy] < 30:
        time.sleep(0.1)
    command.send_signal(signal.SIGINT)
    assert_ends_well(command, circuit, "did not answer", code=130)


@pytest.mark.parametrize(
    ("cluster", "options", "trouble"),
    [(WITHOUT_SUPEROPT, (), "scheduler at tcp"), ((), WITHOUT_SUPEROPT, "has no superopt")],
    indirect=["cluster"],
)
def test_a_scheduler_or_worker_without_superopt_is_named_and_costs_no_result(cluster, options, trouble):
    cluster.add_workers(1, *options)
    circuit = random_circuit(4, 4, 300)
    assert_ends_well(start_command(cluster, circuit, 7), circuit, trouble)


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


def test_transpile_routes_on_the_cluster(cluster, tmp_path):
    cluster.add_workers(1)
    circuit, backend = random_circuit(1, 5, 60), GenericBackendV2(6, coupling_map=CouplingMap.from_line(6), seed=1)
    cluster.client.run(lambda: __import__("superopt.search.moves.device_network") and None)
    files = {"certificate": tmp_path / "c", "report": tmp_path / "r.json"}
    result = superopt.transpile(circuit, backend, client=cluster.client, max_steps=12, timeout=300, **files)
    [entry] = json.loads(files["report"].read_text())["results"]
    assert entry["payoffs"]["narrow swap beams"]["steps"] and entry["payoffs"]["Pauli network on the device"]["steps"]
    assert sum(cluster.client.run(executed).values()) >= entry["steps"] and not entry["warnings"]
    assert superopt.verify(circuit, result, certificate=files["certificate"])
