"""superopt inside Qiskit's transpiler: a pass, and the plugin for `optimization_method="superopt"`."""

import warnings
from collections.abc import Collection, Iterator
from dataclasses import replace
from statistics import median
from typing import Any

from qiskit.circuit import ControlFlowOp, Gate, ParameterExpression, QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import CouplingMap, PassManager, PassManagerConfig, Target
from qiskit.transpiler.basepasses import TransformationPass
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePlugin, PassManagerStagePluginManager

from superopt.api import Result, optimise_circuit
from superopt.circuit.angles import from_radians
from superopt.circuit.gateset import GateSet
from superopt.errors import InputError
from superopt.formats.gateset_file import BUILT_IN, gate_set_from, load_gate_set
from superopt.options import Options
from superopt.translation.standard import ROTATIONS, STANDARD_GATES, gate_names, is_standard, placed_operations

# Backends mark a broken gate with an error rate of 1.
_BROKEN = 0.5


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
        self._edges = None if coupling_map is None else list(coupling_map.get_edges())
        self._target = target if target is not None and target.operation_names else None
        self._cost = cost
        self._limits: dict[str, Any] = {
            "timeout": timeout,
            "jobs": jobs,
            "seed": seed,
            "max_steps": max_steps,
        }
        Options(cost=cost or "gates", **self._limits)  # a bad argument is the caller's fault, and is raised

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
        for warning in result.warnings:
            warnings.warn(f"superopt: {warning}", RuntimeWarning, stacklevel=2)
        self.property_set["superopt"] = result
        return dag if result.circuit is circuit else circuit_to_dag(result.circuit)

    def _optimised(self, circuit: QuantumCircuit) -> Result:
        target = self._target
        settings = {"cost": "gates", "coupling": self._edges} if target is None else _settings_for(target, circuit)
        if self._cost:
            settings["cost"] = self._cost
        result = optimise_circuit(circuit, Options(**settings, **self._limits))
        wires = tuple(range(circuit.num_qubits))
        # A target can restrict more than a gate set can say, such as angles or single qubits.
        if target is None or _is_supported(target, result.circuit, wires) or not _is_supported(target, circuit, wires):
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


def _settings_for(target: Target, circuit: QuantumCircuit) -> dict[str, Any]:
    offered = _offered_gates(target)
    gate_set = _gate_set_for(offered, circuit)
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
        used = {
            qubits
            for operation, qubits in _gates_of(circuit, tuple(range(circuit.num_qubits)))
            if operation.name in joints
        }
        broken = {qubits for (_, qubits), rate in local.items() if rate >= _BROKEN} - used
        coupling = sorted(set.intersection(*edges) - broken | set.union(*edges) & used)
    return {
        "gate_set": gate_set,
        "coupling": coupling,
        "kept_gates": {name for name in target.operation_names if _is_foreign(target, name, offered)},
        "cost": "fidelity" if any(local.values()) else "gates",
        "error_rates": typical,
        "local_error_rates": local,
    }


def _offered_gates(target: Target) -> dict[str, dict[str, Any]]:
    """The standard gates of a target, as the entries of a gate set."""
    offered: dict[str, dict[str, Any]] = {}
    for name in sorted(target.operation_names):
        gate = target.operation_from_name(name)
        if isinstance(gate, type) or gate.name != name or not is_standard(gate) or name in ("id", "global_phase"):
            continue
        if all(isinstance(each, ParameterExpression) for each in gate.params):
            offered[name] = {}
        elif name in ROTATIONS and not from_radians(float(gate.params[0])).rest:
            offered[name] = {"angles": [float(gate.params[0])]}
    return offered


def _is_foreign(target: Target, name: str, offered: Collection[str]) -> bool:
    return (
        name not in offered
        and name not in ("id", "global_phase")
        and not isinstance(target.operation_from_name(name), type)
    )


def _gate_set_for(offered: dict[str, dict[str, Any]], circuit: QuantumCircuit) -> GateSet:
    """A built-in set within the target's gates that holds the circuit, or else one made of the target's gates."""
    used = offered.keys() & gate_names(circuit)
    free = {name for name, entry in offered.items() if not entry}
    for gate_set in map(load_gate_set, BUILT_IN):
        if used <= set(gate_set.names) <= free and gate_set.name != "reversible":
            return gate_set
    joints = [name for name in offered if STANDARD_GATES[name].num_qubits > 1]
    singles = [name for name in offered if STANDARD_GATES[name].num_qubits == 1]
    names = singles + ([name for name in joints if name in used] or joints[:1])
    if not names:
        raise InputError("the target has no standard gate")
    return gate_set_from({"gates": {name: offered[name] for name in names}}, "target")


def _is_supported(target: Target, circuit: QuantumCircuit, wires: tuple[int, ...]) -> bool:
    return all(
        target.instruction_supported(gate.name, qubits, parameters=gate.params)
        for gate, qubits in _gates_of(circuit, wires)
    )


def _gates_of(circuit: QuantumCircuit, wires: tuple[int, ...]) -> Iterator[tuple[Any, tuple[int, ...]]]:
    for operation, qubits in placed_operations(circuit, wires):
        if isinstance(operation, ControlFlowOp):
            for block in operation.blocks:
                yield from _gates_of(block, qubits)
        elif isinstance(operation, Gate):
            yield operation, qubits
