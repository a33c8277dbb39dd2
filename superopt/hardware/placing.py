"""Puts a circuit on a device with Qiskit's VF2 and Sabre. Nothing here is trusted: `verify/layouts.py` checks it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from qiskit.circuit import QuantumCircuit, QuantumRegister
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.transpiler import Layout, TranspileLayout, TranspilerError
from qiskit.transpiler.passes import SabreLayout, SabreSwap, VF2Layout

from superopt.errors import InputError
from superopt.hardware.device import Device

_TRIALS = 8
_VF2_CALLS, _VF2_LAYOUTS = 200_000, 2000


class Placed(NamedTuple):
    """A circuit on a whole device. Qubit k starts on `initial[k]` and ends on `final[k]`; spare ones come last."""

    circuit: QuantumCircuit
    initial: list[int]
    final: list[int]

    def moved(self, places: Sequence[int]) -> "Placed":
        """With what was on qubit k on `places[k]`."""
        initial, final = ([places[place] for place in layout] for layout in (self.initial, self.final))
        return Placed(on_qubits(self.circuit, places, len(places)), initial, final)

    def with_layout(self, source: QuantumCircuit) -> QuantumCircuit:
        """With the `.layout` that Qiskit would give it, had it come from that circuit."""
        circuit, spare = self.circuit, len(self.initial) - source.num_qubits
        taken = {register.name for register in source.qregs}
        ancillas = QuantumRegister(
            spare, next(name for k in range(len(taken) + 1) if (name := "ancilla" + "_" * k) not in taken)
        )
        virtual = [*source.qubits, *ancillas]
        initial = Layout(dict(zip(virtual, self.initial, strict=True)))
        for register in (*source.qregs, *[ancillas] * bool(spare)):
            initial.add_register(register)
        final = Layout({circuit.qubits[start]: end for start, end in zip(self.initial, self.final, strict=True)})
        numbers = {qubit: number for number, qubit in enumerate(virtual)}
        circuit._layout = TranspileLayout(initial, numbers, final, source.num_qubits, circuit.qubits)
        return circuit


def on_qubits(circuit: QuantumCircuit, places: Sequence[int], size: int) -> QuantumCircuit:
    """On one register of that size, with everything classical as it was."""
    taken = {register.name for register in circuit.cregs}
    register = QuantumRegister(size, next(name for k in range(len(taken) + 1) if (name := "q" + "_" * k) not in taken))
    placed = QuantumCircuit(register, name=circuit.name, global_phase=circuit.global_phase, metadata=circuit.metadata)
    placed.add_bits(circuit.clbits)
    for bits in circuit.cregs:
        placed.add_register(bits)
    for variable in circuit.iter_input_vars():
        placed.add_input(variable)
    for variable in circuit.iter_declared_vars():
        placed.add_uninitialized_var(variable)
    for stretch in circuit.iter_declared_stretches():
        placed.add_stretch(stretch)
    qubit_of = {qubit: register[place] for qubit, place in zip(circuit.qubits, places, strict=False)}
    for each in circuit.data:
        placed._append(each.replace(qubits=[qubit_of[qubit] for qubit in each.qubits]))
    return placed


def completed(places: Sequence[int], size: int) -> list[int]:
    return [*places, *sorted({*range(size)} - {*places})]


def embedding(circuit: QuantumCircuit, device: Device, seed: int) -> list[int] | None:
    """The places with least error on which it needs no swap, if any are found."""
    dag = circuit_to_dag(circuit, copy_operations=False)
    search = VF2Layout(target=device.sketch, seed=seed, call_limit=_VF2_CALLS, max_trials=_VF2_LAYOUTS)
    search.run(dag)
    return _places(search, circuit, device.size)


def routed(circuit: QuantumCircuit, device: Device, seed: int, patch: Sequence[int] | None = None) -> Placed:
    """By Sabre, on the whole device or on a patch of it."""
    coupling = device.coupling_map if patch is None else device.coupling_map.reduce(list(patch))
    size, layout_search = (
        coupling.size(),
        SabreLayout(
            coupling, seed=seed, max_iterations=4, swap_trials=_TRIALS, layout_trials=_TRIALS, skip_routing=True
        ),
    )
    router = SabreSwap(coupling, "decay", seed, trials=2 * _TRIALS)
    try:
        layout_search.run(circuit_to_dag(circuit, copy_operations=False))
        initial = _places(layout_search, circuit, size)
        assert initial is not None
        dag = router.run(_physical_dag(on_qubits(circuit, initial, size)))
    except TranspilerError as error:
        if not device.coupling_map.is_connected():
            largest = max(part.size() for part in device.coupling_map.connected_components())
            raise InputError(
                f"the device falls into disconnected parts, of at most {largest} qubit(s), that cannot hold the circuit"
            ) from None
        raise InputError(f"the circuit cannot be routed: {error.message}") from None
    ends = router.property_set["final_layout"]
    final = [ends[dag.qubits[place]] for place in initial]
    places = completed(patch or (), device.size)
    initial, final = (completed([places[place] for place in layout], device.size) for layout in (initial, final))
    dag.remove_qregs(*dag.qregs.values())  # its name may be that of classical bits
    return Placed(on_qubits(dag_to_circuit(dag, copy_operations=False), places, device.size), initial, final)


def _physical_dag(circuit: QuantumCircuit) -> Any:
    """Sabre wants a register called q, even if the classical bits have that name."""
    dag = circuit_to_dag(circuit, copy_operations=False)
    if "q" in dag.qregs:
        return dag
    renamed, register = dag.copy_empty_like(), QuantumRegister(circuit.num_qubits, "q")
    renamed.remove_qubits(*dag.qubits)
    renamed.add_qreg(register)
    for each in circuit.data:
        renamed.apply_operation_back(
            each.operation, [register[circuit.find_bit(qubit).index] for qubit in each.qubits], each.clbits
        )
    return renamed


def _places(search: Any, circuit: QuantumCircuit, size: int) -> list[int] | None:
    layout = search.property_set["layout"]
    return None if layout is None else completed([layout[qubit] for qubit in circuit.qubits], size)
