import doctest
import re

import numpy as np
import pytest
from oracles import MIXED, ROOT, assert_equal, assert_same_behaviour, random_circuit, random_program
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter, ParameterVector, Qubit, library
from qiskit.circuit.classical import expr
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Clifford, Operator, random_unitary
from qiskit.transpiler import CouplingMap, PassManager

import superopt
from superopt import api

QUICK = {"max_steps": 8, "timeout": 120}


def test_the_examples_in_the_docstrings_run():
    assert doctest.testmod(api) == (0, 11)


@pytest.mark.parametrize("page", ["python", "hardware", "promises", "operations", "ancillas"])
def test_the_examples_in_the_docs_run(page):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.DOTALL)
    names = {}
    for example in examples:
        exec(example, names)
    assert examples


def test_the_public_names_are_what_they_seem():
    assert all(callable(getattr(superopt, name)) for name in superopt.__all__)


def test_registers_bits_and_metadata_are_kept():
    circuit = QuantumCircuit(
        QuantumRegister(2, "b"),
        [Qubit()],
        QuantumRegister(1, "a"),
        ClassicalRegister(1, "c"),
        name="mine",
        metadata={"k": 1},
    )
    circuit.h(2), circuit.h(2), circuit.x(3), circuit.measure(3, 0)
    result = superopt.optimise(circuit).circuit
    assert (result.qubits, result.qregs, result.cregs) == (circuit.qubits, circuit.qregs, circuit.cregs)
    assert (result.name, result.metadata, result.size(), circuit.size()) == ("mine", {"k": 1}, 2, 4)


@pytest.mark.parametrize("seed", range(8))
def test_the_global_phase_is_right(seed):
    circuit = random_circuit(seed, 4, 40, MIXED)
    circuit.global_phase = seed
    assert_equal(circuit, superopt.optimise(circuit, **QUICK).circuit, up_to_phase=False)


def test_qiskits_other_operations():
    circuit = QuantumCircuit(4)
    circuit.unitary(random_unitary(4, seed=1), [0, 2])
    circuit.unitary(library.RZZGate(1e-7).to_matrix(), [0, 1])
    circuit.append(library.QFTGate(3), [3, 1, 0])
    circuit.append(library.SGate().control(2, annotated=True), [0, 1, 2])
    circuit.append(Clifford.from_label("HS"), [1, 3])
    circuit.mcx([0, 1, 2], 3)
    assert_equal(circuit, superopt.optimise(circuit, **QUICK).circuit)


def test_two_gates_of_one_name_are_told_apart():
    circuit = QuantumCircuit(2)
    for seed in (1, 2):
        part = random_circuit(seed, 2, 6)
        part.name = "part"
        circuit.append(part.to_gate(), [0, 1])
    assert_equal(circuit, superopt.optimise(circuit, **QUICK).circuit, up_to_phase=False)


@pytest.mark.parametrize("seed", range(4))
def test_control_flow_is_kept(seed):
    circuit = random_program(seed)
    with circuit.for_loop(range(2)) as count:
        circuit.compose(random_circuit(seed, 3, 20), inplace=True)
        circuit.rx(0.3 * count, 1)
    assert_same_behaviour(circuit, superopt.optimise(circuit, **QUICK).circuit)


def test_classical_variables_switches_and_boxes_are_kept():
    circuit = QuantumCircuit(2, 2)
    flag = circuit.add_var("flag", expr.lift(False))
    circuit.measure(0, 0)
    circuit.store(flag, circuit.clbits[0])
    with circuit.switch(circuit.cregs[0]) as case:
        with case(1):
            circuit.t(1), circuit.t(1)
        with case(case.DEFAULT), circuit.if_test(flag):
            circuit.h(1), circuit.h(1)
    with circuit.box():
        circuit.x(0), circuit.x(0)
    result = superopt.optimise(circuit, **QUICK).circuit
    assert [each.name for each in result.data] == ["store", "measure", "store", "switch_case", "box"]
    assert [block.count_ops() for block in result[3].operation.blocks] == [{"s": 1}, {"if_else": 1}]
    assert result[4] == circuit[4]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("gate_set", ["nam", "ibm", "ibm-u", "rigetti", "ion"])
def test_an_ansatz_is_optimised_once_for_all_values(gate_set, seed):
    theta, other = ParameterVector("θ", 4), Parameter("x")
    circuit = QuantumCircuit(3, global_phase=other / 3)
    for layer in range(2):
        circuit.compose(random_circuit(layer, 3, 12), inplace=True)
        (
            circuit.rzz(theta[layer], 0, 1),
            circuit.p(2 * theta[2] + 0.1, 1),
            circuit.x(1),
            circuit.rz(theta[3] - other, 1),
        )
        circuit.u(theta[0] * other, 0.2, theta[1], 2), circuit.cp(other, 2, 0)
    result = superopt.optimise(circuit, gate_set=gate_set, seed=seed, **QUICK)
    assert result.after.gates < result.before.gates and superopt.verify(circuit, result.circuit)
    for values in np.random.default_rng(1).uniform(-9, 9, (3, 5)):
        bound = dict(zip(circuit.parameters, values, strict=True))
        assert_equal(circuit.assign_parameters(bound), result.circuit.assign_parameters(bound), up_to_phase=False)


def test_gates_with_unbound_parameters_may_stay_as_they_are():
    circuit, angle = QuantumCircuit(2), Parameter("a")
    circuit.append(library.U3Gate(angle, 0.2, 2 * angle), [0]), circuit.cx(0, 1), circuit.cx(0, 1)
    result = superopt.optimise(circuit, **QUICK).circuit
    assert result.count_ops() == {"u3": 1}
    assert_equal(circuit.assign_parameters([0.7]), result.assign_parameters([0.7]), up_to_phase=False)


def test_a_parameter_that_cancels_can_still_be_bound():
    circuit, angle = QuantumCircuit(1), Parameter("a")
    circuit.rz(angle, 0), circuit.rz(-angle, 0)
    result = superopt.optimise(circuit).circuit
    assert result.size() == 0
    assert_equal(QuantumCircuit(1), result.assign_parameters([0.3]), up_to_phase=False)


@pytest.mark.parametrize("basis", [["cx"], ["ecr"], ["cz"], ["cz", "rzz"]])
def test_the_stage_plugin_honours_the_target(basis):
    coupling = CouplingMap.from_line(4, bidirectional="cz" in basis)
    backend = GenericBackendV2(4, ["id", "rz", "sx", "x", *basis], coupling_map=coupling, seed=1)
    circuit = QuantumCircuit(4)
    circuit.ccx(0, 1, 2), circuit.ccx(1, 2, 3), circuit.ccx(0, 1, 2)
    theirs, ours = (
        transpile(circuit, backend, seed_transpiler=1, optimization_method=method) for method in (None, "superopt")
    )

    def qubits(compiled, each):
        return tuple(compiled.find_bit(qubit).index for qubit in each.qubits)

    def infidelity(compiled):
        return -sum(np.log1p(-backend.target[each.name][qubits(compiled, each)].error) for each in compiled.data)

    assert all(backend.target.instruction_supported(each.name, qubits(ours, each)) for each in ours.data)
    assert infidelity(ours) < infidelity(theirs)
    assert np.abs(Operator.from_circuit(ours).data - Operator(circuit).data).max() < 1e-10


def test_the_pass_works_without_a_target():
    circuit = random_circuit(1, 3, 40)
    manager = PassManager([superopt.SuperoptPass(**QUICK)])
    result = manager.run(circuit)
    assert result.size() == manager.property_set["superopt"].after.gates < 40
    assert_equal(circuit, result, up_to_phase=False)


@pytest.mark.parametrize("options", [{"cost": "x"}, {"strategy": "x"}, {"jobs": 0}, {"timeout": -1}, {"gate_set": "x"}])
def test_bad_options_raise_input_errors(options):
    with pytest.raises(superopt.InputError):
        superopt.optimise(QuantumCircuit(1), **options)


@pytest.mark.parametrize("other", ["in.qasm", [QuantumCircuit(1)]])
def test_what_is_no_circuit_is_named(other):
    message = f"needs a QuantumCircuit, but was given a {type(other).__name__}"
    with pytest.raises(superopt.InputError, match=message):
        superopt.optimise(other)
    with pytest.raises(superopt.InputError, match=message):
        superopt.verify(QuantumCircuit(1), other)
