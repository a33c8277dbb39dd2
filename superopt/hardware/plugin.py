"""superopt inside Qiskit's transpiler: a pass, and the plugins for `init_method` and `optimization_method`."""

import warnings
from dataclasses import replace

from qiskit.circuit import CONTROL_FLOW_OP_NAMES, QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import CouplingMap, PassManager, PassManagerConfig, Target
from qiskit.transpiler.basepasses import TransformationPass
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePlugin, PassManagerStagePluginManager

from superopt.hardware.targets import TargetView, has_rates
from superopt.job import Result, executor_for, optimise_circuit, warn_of
from superopt.options import Options
from superopt.planning import Planner
from superopt.search.clock import Clock
from superopt.translation.standard import STANDARD_GATES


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
        seed: int = 0,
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
        warn_of(result)
        self.property_set["superopt"] = result
        return dag if result.circuit is circuit else circuit_to_dag(result.circuit)

    def _optimised(self, circuit: QuantumCircuit) -> Result:
        options = self._options
        clock, view = Clock(options.timeout, options.max_steps), self._target and TargetView(self._target)
        if view:
            options = view.options_for_routed(circuit, options)
            options = replace(options, cost=self._cost or ("fidelity" if has_rates(options) else "gates"))
        with executor_for(options) as executor:
            result = optimise_circuit(circuit, Planner(options), executor, clock)
        if not view:
            return result
        result = replace(result, circuit=view.respelt(result.circuit))
        # A target can restrict more than a gate set can say, such as gates on single qubits.
        if not view.unsupported(result.circuit) or view.unsupported(circuit):
            return result
        return replace(
            result, circuit=circuit, after=result.before, new_pairs=0, history=result.history[:1], payoffs={}
        )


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
        manager.append(SuperoptPass(config.target, seed=config.seed_transpiler or 0, coupling_map=config.coupling_map))
        return manager


class InitPlugin(PassManagerStagePlugin):
    """superopt before layout and routing, while a circuit still has its structure; then Qiskit's own first stage."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        config, stages = pass_manager_config, PassManagerStagePluginManager()
        manager = stages.get_passmanager_stage("init", "default", config, 0) or PassManager()
        manager.append(_LogicalPass(config.target, config.seed_transpiler or 0))
        return manager + (stages.get_passmanager_stage("init", "default", config, optimization_level) or PassManager())


class _LogicalPass(SuperoptPass):
    def __init__(self, target: Target | None, seed: int) -> None:
        super().__init__(cost="two-qubit", seed=seed)
        names = () if target is None else target.operation_names
        self._options = replace(
            self._options, gate_set="nam", kept_gates={*names} - {*STANDARD_GATES, *CONTROL_FLOW_OP_NAMES}
        )
