import pytest
import qiskit
from oracles import MIXED, assert_equal, pairs_of, random_circuit
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, PassManager

import superopt
from superopt import limits
from superopt.hardware import plugin

LINE = GenericBackendV2(4, coupling_map=CouplingMap.from_line(4), seed=1)
pytestmark = pytest.mark.filterwarnings("error:superopt")


@pytest.mark.parametrize("settings", [{"routing_method": "none"}, {"initial_layout": [2, 1, 0]}, {}])
def test_the_init_plugin_joins_no_new_pair_in_a_circuit_that_fits(settings):
    circuit = QuantumCircuit(3)
    circuit.cx([0, 1, 0, 1], [1, 2, 1, 2])
    result = qiskit.transpile(circuit, LINE, init_method="superopt", seed_transpiler=1, **settings)
    assert result.num_nonlocal_gates() <= 4 and pairs_of(result) <= set(LINE.coupling_map.get_edges())
    assert superopt.verify(circuit, result)


def test_with_no_basis_a_circuit_keeps_its_kinds_of_gate():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2), circuit.cswap(0, 1, 2)
    result = qiskit.transpile(circuit, optimization_method="superopt", seed_transpiler=1, optimization_level=1)
    assert len(result) <= 2
    assert_equal(circuit, result)


def test_the_level_sets_the_effort_and_a_seed_makes_it_repeatable(monkeypatch):
    steps, optimised = [], plugin.SuperoptPass._optimised
    monkeypatch.setattr(plugin.SuperoptPass, "_optimised", lambda *both: steps.append(optimised(*both)) or steps[-1])
    circuit, settings = random_circuit(1, 4, 30, MIXED), {"optimization_method": "superopt", "seed_transpiler": 5}
    results = [qiskit.transpile(circuit, LINE, optimization_level=level, **settings) for level in (0, 1, 1, 2)]
    assert steps[0].steps < steps[1].steps == steps[2].steps < steps[3].steps and results[1] == results[2]


def test_one_core_inside_a_worker_of_qiskit(monkeypatch):
    monkeypatch.setenv("QISKIT_IN_PARALLEL", "TRUE")
    manager = PassManager([superopt.SuperoptPass(max_steps=0)])
    manager.run(random_circuit(1, 3, 10))
    assert manager.property_set["superopt"].jobs == 1


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000"}, 1.5),
        ({"cpu.max": "max 100000"}, float("inf")),
        ({"cpu.max": "max 100000", "jobs/cpu.max": "200000 100000", "jobs/ours/cpu.max": "400000 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 0.5),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, float("inf")),
    ],
)
def test_the_quota_of_a_container(tmp_path, files, cores):
    for name, text in {**files, "membership": "0::/jobs/ours"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert limits.cpu_quota(tmp_path, tmp_path / "membership") == cores
