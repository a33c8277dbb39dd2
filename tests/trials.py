"""One seeded trial of the whole product, of any kind. The tests run a few, and `scripts/checks/soak.py` many."""

import random
import tempfile
import warnings
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import draws
import oracles
import toffolis
from qiskit import qasm3
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Operator
from qiskit.transpiler import PassManager

import superopt
from superopt.circuit.costs import COSTS
from superopt.formats.gateset_file import BUILT_IN
from superopt.formats.qasm.reading import read_qasm
from superopt.formats.qasm.writer import write_qasm
from superopt.pipeline import searches
from superopt.pipeline.job import executor_for, optimise_program
from superopt.pipeline.options import Options
from superopt.pipeline.planning import Planner
from superopt.search import halving, move
from superopt.search.clock import Clock
from superopt.search.moves import pauli_restart, perturbing, varying
from superopt.search.record import Run

GATES = {
    "clifford-t": ("h", "t", "tdg", "s", "y", "cx", "cx", "cz", "ccx", "sx"),
    "clifford-toffoli": ("h", "s", "x", "cx", "cx", "cz", "ccx", "ccx"),
    "reversible": ("x", "cx", "ccx", "swap"),
}
# Seeds in a row share their settings, and so one priced ruleset.
RUN_OF_SEEDS = 36


def plain(seed, generator, settings):
    names = GATES.get(settings["gate_set"], generator.choice([oracles.NAM, oracles.MIXED]))
    size = generator.randint(1, 5), generator.randint(0, 40)
    return _through_python(oracles.random_circuit(seed, *size, names, generator.random() ** 2), settings)


def fenced(seed, generator, settings):
    names = GATES.get(settings["gate_set"], generator.choice([oracles.NAM, oracles.MIXED]))
    circuit = oracles.random_program(seed, generator.randint(1, 4), generator.randint(1, 5), names)
    output, summary = _through_text((oracles.as_qasm2 if seed % 5 else qasm3.dumps)(circuit), 2, settings)
    return oracles.behaviour_gap(circuit, output), summary


def near_clifford(seed, generator, settings):
    size = generator.randint(1, 5), generator.randint(5, 80), generator.choice([oracles.NAM, oracles.MIXED])
    return _through_python(draws.near_clifford(seed, *size), _for_any_angle(settings))


def rounded(seed, generator, settings):
    circuit = draws.rounded(seed, generator.randint(1, 5), generator.randint(5, 60))
    return _through_python(circuit, _for_any_angle(settings))


def routed(seed, generator, settings):
    circuit, backend = draws.routed(seed, generator.randint(2, 4), generator.randint(3, 20))
    limits = {name: settings[name] for name in ("cost", "seed", "max_steps", "jobs", "timeout")}
    manager = PassManager([superopt.SuperoptPass(backend.target, **limits)])
    result = manager.run(circuit)
    assert oracles.fits(result, backend.target), "the backend cannot run the result"
    return oracles.gap(circuit, result, up_to_phase=False), manager.property_set["superopt"]


def typed(seed, generator, settings):
    program = draws.Qasm3Program(seed, generator.randint(1, 3), generator.randint(1, 6))
    output, summary = _through_text(program.text, 3, _for_any_angle(settings))
    return oracles.gap(program.matrix, oracles.unrolled(output)), summary


def library(seed, generator, settings):
    circuit = draws.library_circuit(seed, generator.randint(1, 3), generator.randint(1, 2))
    return _through_python(circuit, _for_any_angle(settings))


def hamiltonian(seed, generator, settings):
    width = generator.randint(2, 6)
    circuit = draws.trotter_step(seed, width, generator.randint(1, 20), generator.randint(1, width))
    return _through_python(circuit, _for_any_angle(settings))


def toffoli(seed, generator, settings):
    names = generator.choice([("ccx", "ccx", "cx", "x"), ("ccx", "ccz", "cx", "h", "t"), ("ccx", "cswap", "rz", "cp")])
    circuit = toffolis.mirrored(seed, generator.randint(3, 6), generator.randint(1, 5), names)
    settings = settings | {"gate_set": "nam", "max_steps": 4 * settings["max_steps"]}
    with tempfile.TemporaryDirectory() as folder:
        error, result = _through_python(circuit, settings | {"certificate": Path(folder) / "proof"})
        assert superopt.verify(circuit, result.circuit, certificate=Path(folder) / "proof"), "the certificate fails"
    return error, result


def own_mix(seed, generator, settings):
    names = generator.sample([*dict.fromkeys(oracles.MIXED), "r", "rx", "p", "u3", "u2", "crz", "rxx", "id", "cu"], 4)
    circuit = oracles.random_circuit(seed, 3, generator.randint(0, 40), names, generator.random())
    error, result = _through_python(circuit, settings | {"gate_set": "keep", "max_steps": 2 * settings["max_steps"]})
    assert result.circuit.count_ops().keys() <= circuit.count_ops().keys(), "the result has other gates"
    return error, result


def placed(seed, generator, settings):
    width = generator.randint(2, 4)
    circuit = generator.choice([draws.near_clifford, oracles.random_circuit])(
        seed, width, generator.randint(0, 15), oracles.MIXED
    )
    size = width + generator.randint(0, 1)
    edges = [tuple(generator.sample([new, generator.randrange(new)], 2)) for new in range(1, size)]
    result = superopt.optimise(circuit, **_for_any_angle(settings) | {"coupling": edges, "route": True})
    assert oracles.pairs_of(result.circuit) <= set(edges), "the result left the edges"
    wide = QuantumCircuit(size).compose(circuit, range(width))
    # Routing may well add gates.
    return oracles.gap(wide, Operator.from_circuit(result.circuit), up_to_phase=False), replace(
        result, before=result.after
    )


KINDS = (plain, fenced, near_clifford, rounded, routed, typed, library, hamiltonian, placed, toffoli, own_mix)


def _for_any_angle(settings):
    return settings | {"gate_set": "nam"} if settings["gate_set"] in GATES else settings


def _through_python(circuit, settings):
    result = superopt.optimise(circuit, **settings)
    return oracles.gap(circuit, result.circuit, up_to_phase=False), result


def _through_text(text, version, settings):
    program, options = read_qasm(text, "in.qasm", Path()), Options(**settings)
    with executor_for(options) as executor:
        finished = optimise_program(program, Planner(options), executor, Run(Clock(options.timeout, options.max_steps)))
    return oracles.load_output(write_qasm(program, finished.proof.circuit, version), text), finished.summary


def fault(seed, **overrides):
    """What went wrong in this seed's trial, or None."""
    generator = random.Random(f"settings {seed // RUN_OF_SEEDS}")
    settings = {
        "gate_set": generator.choice([*BUILT_IN, "nam", "nam", "nam"]),
        "cost": generator.choice(COSTS),
        "strategy": generator.choice(["anneal", "anneal", "anneal", "greedy", "exhaustive"]),
        "coupling": generator.choice([None, None, "keep"]),
    }
    generator, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    settings |= {"seed": seed, "max_steps": generator.randint(1, 4), "jobs": 1, "timeout": 600} | overrides
    trial = f"seed {seed}, {kind.__name__}, {settings}"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "superopt")
            error, summary = kind(seed, generator, settings)
    except Exception as failure:
        return f"{trial}: {failure!r}"
    if not error < oracles.TOLERANCE or summary.after.cost > summary.before.cost or summary.unproved:
        costs = f"cost {summary.before.cost} to {summary.after.cost}"
        return f"{trial}: off by {error:.1e}, {costs}, {summary.unproved} unproved"
    return None


@contextmanager
def as_in_long_runs():
    """Let the moves that wait for much work begin at once."""
    with (
        patch.multiple(move, _QUICK_WORK=1),
        patch.multiple(perturbing, _COOLING=perturbing._COOLING._replace(work=1)),
        patch.multiple(varying, _COOLING=varying._COOLING._replace(work=10_000)),
        patch.multiple(halving, _GATE_WORK=0, _LEAST_WORK=200_000, _MOST_SEARCHES=4),
        patch.multiple(searches, _PRICING_GATE_WORK=0, _PRICING_WORK=0),
        patch.multiple(pauli_restart, _ENDS_GATE_WORK=0, _WALKS_CHANCE=0, _ENDS_BEGIN=0),
    ):
        yield


def long_run_fault(seed):
    with as_in_long_runs():
        return fault(seed, strategy="anneal", max_steps=10 + seed % 15)
