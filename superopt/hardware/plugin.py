"""superopt inside Qiskit's transpiler: a pass, and the plugins for `init_method` and `optimization_method`."""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from qiskit.circuit import CONTROL_FLOW_OP_NAMES, QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import CouplingMap, PassManager, PassManagerConfig, Target
from qiskit.transpiler.basepasses import TransformationPass
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePlugin, PassManagerStagePluginManager

from superopt.checker.chain import check_chain
from superopt.checker.proof import Proof
from superopt.circuit.coupling import Coupling
from superopt.circuit.gateset import KEEP
from superopt.circuit.promise import Promise
from superopt.errors import InputError, SuperoptError
from superopt.formats.reader import read_circuit
from superopt.hardware.compiling import polish_on_target
from superopt.hardware.layouts import initial_places
from superopt.pipeline.job import executor_for, optimise_circuit, warn_of
from superopt.pipeline.operations_stage import best_start
from superopt.pipeline.options import Options
from superopt.pipeline.planning import Planner
from superopt.pipeline.summary import Result
from superopt.search.clock import Clock
from superopt.search.record import Run
from superopt.translation.standard import STANDARD_GATES

# By `optimization_level`, the share of the default time that a plugin may take, and its steps if it has a seed.
_SHARES, _STEPS = (0.0, 0.1, 0.5, 1.0), (0, 20, 100, 200)
_DEFAULT_LEVEL = 2
# With a seed only the steps should end a search, so it has this many times as long.
_SEEDED_LEEWAY = 6


class SuperoptPass(TransformationPass):
    """Optimises a circuit. With a `target`, the circuit must be routed already, and stays valid for it.

    Without one, or with one that lists no gates, it keeps to `coupling_map`. Whatever goes wrong in the optimisation,
    the pass warns and returns the circuit as it came.

    `cost` defaults to "fidelity" if the target has error rates, and otherwise to "gates". The other arguments
    are those of `superopt.optimise`. The `Result` is left in the property set, under "superopt".
    """

    def __init__(
        self,
        target: Target | None = None,
        *,
        cost: str | None = None,
        timeout: float | None = None,
        jobs: int | None = None,
        seed: int | None = 0,
        max_steps: int | None = None,
        coupling_map: CouplingMap | None = None,
    ) -> None:
        super().__init__()
        if coupling_map is None and target is not None and not target.operation_names:
            coupling_map = target.build_coupling_map()
        edges = None if coupling_map is None else list(coupling_map.get_edges())
        self._target = target if target is not None and target.operation_names else None
        self._cost = cost
        self._options = Options(timeout, cost or "gates", coupling=edges, jobs=jobs, seed=seed, max_steps=max_steps)

    def __call__(self, circuit: QuantumCircuit, property_set: Any = None) -> QuantumCircuit:
        """Return the result with the circuit's `.layout`, which a `PassManager` drops."""
        result = super().__call__(circuit, property_set)
        result._layout = circuit.layout
        return result

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        circuit = dag_to_circuit(dag)
        self.property_set["superopt"] = None
        try:
            result = self._optimised(circuit)
        except BaseException as error:
            if not isinstance(error, Exception) and type(error).__name__ != "PanicException":  # from Qiskit's Rust
                raise
            warnings.warn(f"superopt left the circuit as it was: {error}", RuntimeWarning, stacklevel=2)
            return dag
        warn_of(result.warnings)
        self.property_set["superopt"] = result
        return dag if result.circuit is circuit else circuit_to_dag(result.circuit)

    def _optimised(self, circuit: QuantumCircuit) -> Result:
        options, clock = self._options_for(circuit), self._clock()
        with executor_for(options) as executor:
            if self._target is None:
                return optimise_circuit(circuit, Planner(options), executor, clock)
            return polish_on_target(circuit, self._target, options, self._cost, executor, Run(clock))

    def _options_for(self, circuit: QuantumCircuit) -> Options:
        return self._options

    def _clock(self) -> Clock:
        return Clock(self._options.timeout, self._options.max_steps)


class _StagePass(SuperoptPass):
    """The pass with the effort that Qiskit's level asks for. A seed makes it repeatable, on any machine."""

    def __init__(self, level: int | None, seed: int | None, **settings: Any) -> None:
        self._level = _DEFAULT_LEVEL if level is None else level
        jobs, steps = (None, None) if seed is None else (1, _STEPS[self._level])
        super().__init__(jobs=jobs, seed=seed, max_steps=steps, **settings)

    def _options_for(self, circuit: QuantumCircuit) -> Options:
        # With no basis to keep to, the circuit keeps its kinds of gate.
        return replace(self._options, gate_set=KEEP) if self._target is None else self._options

    def _clock(self) -> Clock:
        steps = self._options.max_steps
        seconds = Clock().remaining * _SHARES[self._level] * (1 if steps is None else _SEEDED_LEEWAY)
        return Clock(seconds, steps, may_converge=True, patience=_SHARES[self._level])


class OptimizationPlugin(PassManagerStagePlugin):
    """Qiskit's own optimisation stage, followed by `SuperoptPass`."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        config = pass_manager_config
        stage = PassManagerStagePluginManager().get_passmanager_stage(
            "optimization", "default", config, optimization_level
        )
        manager = stage or PassManager()
        device = {"target": config.target, "coupling_map": config.coupling_map}
        manager.append(_StagePass(optimization_level, config.seed_transpiler, **device))
        return manager


class InitPlugin(PassManagerStagePlugin):
    """A stage that optimises before layout and routing, while structure shows, and then runs Qiskit's own."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        config, stages = pass_manager_config, PassManagerStagePluginManager()
        # A user who has chosen Qiskit's recipes gets them, and a borrowed qubit may need routing.
        builds = config.hls_config is None and config.routing_method != "none"
        manager = PassManager([_OperationsPass(config)] * builds)
        manager += stages.get_passmanager_stage("init", "default", config, 0) or PassManager()
        manager.append(_LogicalPass(config, optimization_level))
        return manager + (stages.get_passmanager_stage("init", "default", config, optimization_level) or PassManager())


class _OperationsPass(TransformationPass):
    """Builds operations from their best recipes. Like Qiskit's synthesis, it uses |0> if `qubits_initially_zero`."""

    def __init__(self, config: PassManagerConfig) -> None:
        super().__init__()
        self._config = config

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        if dag.count_ops().keys() <= {*STANDARD_GATES, "measure", "barrier"}:
            return dag
        read = partial(read_circuit, kept=_own_gates(self._config))
        with suppress(SuperoptError):  # Qiskit's own synthesis follows
            if (source := read(dag_to_circuit(dag), keeps_operations=True)).has_operations:
                built = best_start(source, Promise(from_zero=self._config.qubits_initially_zero))
                check_chain(source, Proof.of(built.program, built=built), read(result := built.program.to_qiskit()))
                return circuit_to_dag(result)
        return dag


def _own_gates(config: PassManagerConfig) -> set[str]:
    names = () if config.target is None else config.target.operation_names
    return {*names} - {*STANDARD_GATES, *CONTROL_FLOW_OP_NAMES}


class _LogicalPass(_StagePass):
    def __init__(self, config: PassManagerConfig, level: int | None) -> None:
        super().__init__(level, config.seed_transpiler, cost="two-qubit")
        self._options, self._config = replace(self._options, gate_set="nam", kept_gates=_own_gates(config)), config

    def _options_for(self, circuit: QuantumCircuit) -> Options:
        # A circuit that will not be routed, or needs no routing, joins no new pair.
        config = self._config
        keeps_pairs = config.routing_method == "none" or _fits(circuit, config)
        return replace(self._options, coupling="keep") if keeps_pairs else self._options


def _fits(circuit: QuantumCircuit, config: PassManagerConfig) -> bool:
    """Return whether its gates are on the device's edges, as its qubits are numbered or as the user has placed them."""
    if config.coupling_map is None:
        return False
    try:
        layout, size = config.initial_layout, config.coupling_map.size()
        places = range(circuit.num_qubits) if layout is None else initial_places(layout, circuit, size)
    except InputError:
        return False
    edges = Coupling(frozenset(config.coupling_map.get_edges())).undirected().pairs
    return all((places[a], places[b]) in edges for a, b in Coupling.used_by(read_circuit(circuit).circuit).pairs)
