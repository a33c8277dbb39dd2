"""superopt inside Qiskit's transpiler: a pass, and the plugin for `optimization_method="superopt"`."""

from statistics import median
from typing import Any

from qiskit.circuit import ControlFlowOp, Gate, QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import PassManager, PassManagerConfig, Target
from qiskit.transpiler.basepasses import TransformationPass
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePlugin, PassManagerStagePluginManager

from superopt.api import optimise_circuit
from superopt.circuit.gates import PORTS
from superopt.circuit.gateset import GateSet
from superopt.formats.gateset_file import BUILT_IN, gate_set_from, load_gate_set
from superopt.formats.lowering import STANDARD_GATES, placed_operations
from superopt.options import Options

# Backends mark a broken gate with an error rate of 1.
_BROKEN = 0.5


class SuperoptPass(TransformationPass):
    """Optimises a circuit. With a `target`, the circuit must be routed already, and stays valid for it.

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
    ) -> None:
        super().__init__()
        self._target = target if target is not None and target.operation_names else None
        self._cost = cost
        self._limits: dict[str, Any] = {
            "timeout": timeout,
            "jobs": jobs,
            "seed": seed,
            "max_steps": max_steps,
        }

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        circuit, target = dag_to_circuit(dag), self._target
        settings = {"cost": "gates"} if target is None else _settings_for(target, circuit)
        if self._cost:
            settings["cost"] = self._cost
        result = optimise_circuit(circuit, Options(**settings, **self._limits))
        self.property_set["superopt"] = result
        wires = tuple(range(circuit.num_qubits))
        # A target can restrict more than a gate set can say, such as angles or single qubits.
        if (
            target is not None
            and not _is_supported(target, result.circuit, wires)
            and _is_supported(target, circuit, wires)
        ):
            return dag
        return circuit_to_dag(result.circuit)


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
        manager.append(SuperoptPass(config.target, seed=config.seed_transpiler or 0))
        return manager


def _settings_for(target: Target, circuit: QuantumCircuit) -> dict[str, Any]:
    gate_set = _gate_set_for(target, circuit)
    local = {
        (name, qubits): min(properties.error, 0.999)
        for name in gate_set.names
        if name in target
        for qubits, properties in target[name].items()
        if qubits is not None and properties is not None and properties.error is not None
    }
    typical = {name: median(rate for (other, _), rate in local.items() if other == name) for name, _ in local}
    joints = [each.name for each in gate_set.types[1:] if each.arity == 2]
    edges = [set(qubits) for name in joints if name in target and (qubits := target.qargs_for_operation_name(name))]
    coupling = None
    if edges:
        used = {tuple(circuit.find_bit(qubit).index for qubit in each.qubits) for each in circuit.data}
        broken = {qubits for (_, qubits), rate in local.items() if rate >= _BROKEN} - used
        coupling = sorted(set.intersection(*edges) - broken | set.union(*edges) & used)
    return {
        "gate_set": gate_set,
        "coupling": coupling,
        "cost": "fidelity" if any(local.values()) else "gates",
        "error_rates": typical,
        "local_error_rates": local,
    }


def _gate_set_for(target: Target, circuit: QuantumCircuit) -> GateSet:
    """A built-in set within the target's gates that holds the circuit, or else one made of the target's gates."""
    offered = {name for name in target.operation_names if name in STANDARD_GATES} - {"id", "global_phase"}
    used = offered & _gate_names(circuit)
    for gate_set in map(load_gate_set, BUILT_IN):
        if used <= set(gate_set.names) <= offered and gate_set.name != "reversible":
            return gate_set
    joints = sorted(name for name in offered if 1 < STANDARD_GATES[name].num_qubits <= PORTS)
    singles = sorted(name for name in offered if STANDARD_GATES[name].num_qubits == 1)
    return gate_set_from(
        {"gates": {name: {} for name in singles + ([n for n in joints if n in used] or joints[:1])}}, "target"
    )


def _gate_names(circuit: QuantumCircuit) -> set[str]:
    blocks = [block for each in circuit.data if each.is_control_flow() for block in each.operation.blocks]
    return set(circuit.count_ops()).union(*map(_gate_names, blocks))


def _is_supported(target: Target, circuit: QuantumCircuit, wires: tuple[int, ...]) -> bool:
    return all(
        all(_is_supported(target, block, qubits) for block in operation.blocks)
        if isinstance(operation, ControlFlowOp)
        else not isinstance(operation, Gate)
        or target.instruction_supported(operation.name, qubits, parameters=operation.params)
        for operation, qubits in placed_operations(circuit, wires)
    )
