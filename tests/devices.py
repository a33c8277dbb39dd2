"""Random targets, and one seeded trial of `transpile` and `verify` on one. `scripts/checks/soak.py` runs many."""

import math
import random
import warnings

import dynamic
import judges
from cached import perhaps_cached
from qiskit.circuit import BreakLoopOp, ContinueLoopOp, Delay, Gate, Measure, Parameter, Reset, library
from qiskit.circuit import get_control_flow_name_mapping as control_flow
from qiskit.providers import QubitProperties
from qiskit.transpiler import InstructionProperties, Target
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import superopt

A, B, C = map(Parameter, "abc")
PI = math.pi
_RZ, _SX, _X = library.RZGate(A), library.SXGate(), library.XGate()


def defined(name, gate):
    own = Gate(name, gate.num_qubits, gate.params)
    own.definition = gate.definition
    return own


# A gate may come with bounds on its angles. The first group has a rotation that can take an unbound angle.
FREE_BASES = {
    "ibm": [_RZ, _SX, _X],
    "rz sx": [_RZ, _SX],
    "u": [library.UGate(A, B, C)],
    "u3": [library.U3Gate(A, B, C)],
    "r": [library.RGate(A, B)],
    "rx ry": [library.RXGate(A), library.RYGate(A)],
    "rz h": [_RZ, library.HGate()],
    "rx t": [library.RXGate(A), library.TGate()],
    "p sxdg": [library.PhaseGate(A), library.SXdgGate()],
    "rz r(pi/2)": [_RZ, library.RGate(PI / 2, B)],
    "rz rx(0.4)": [_RZ, library.RXGate(0.4)],
    "rz bounded rx": [_RZ, (library.RXGate(A), [(0, PI)])],
}
BASES = FREE_BASES | {
    "bounded rz": [(_RZ, [(0, 2 * PI)]), _SX],
    "narrow": [(_RZ, [(0.3, 1.1)]), (library.RYGate(A), [(-0.5, 0)])],
    "bounded u": [(library.UGate(A, B, C), [(0, PI / 2), (0, PI), (-PI, PI)])],
    "clifford-t": [library.HGate(), library.SGate(), library.TGate(), library.TdgGate(), _X],
}
CLIFFORD_JOINTS = [library.CXGate(), library.CZGate(), library.ECRGate(), library.iSwapGate(), library.CYGate()]
ENTANGLERS = [
    *CLIFFORD_JOINTS,
    *(library.CPhaseGate(A), library.CRXGate(A), library.RZZGate(A), library.RXXGate(A), library.CHGate()),
    *(library.RZXGate(PI / 4), library.RZZGate(0.3), library.CSGate(), library.DCXGate(), library.XXPlusYYGate(A, B)),
    *(library.XXPlusYYGate(PI / 2, 0.0), defined("half_swap", library.XXPlusYYGate(PI / 2, 0.3))),
    *((library.RZZGate(A), [(0, PI / 4)]), (library.RXXGate(A), [(0.5, 0.9)]), (library.CRZGate(A), [(PI, 2 * PI)])),
]


def add(target, gate, sites):
    gate, bounds = gate if isinstance(gate, tuple) else (gate, None)
    bounds = bounds if hasattr(Target, "supported_angle_bound") else None  # Qiskit 2.1 has none
    if gate.name not in target and sites:
        target.add_instruction(gate, sites, **({"angle_bounds": bounds} if bounds else {}))


def random_target(generator, live):
    """With so many qubits that work and are connected. Returns it, and the name of its one-qubit basis."""
    size, has_figures = live + (generator.random() < 0.3), generator.random() < 0.7
    qubits = generator.sample(range(size), live)
    times = [QubitProperties(generator.uniform(5e-5, 3e-4), generator.uniform(2e-5, 2e-4)) for _ in range(size)]
    target = Target(
        num_qubits=size, dt=generator.choice([None, 4e-9]), qubit_properties=generator.choice([None, times])
    )

    def rated(sites, usual):
        def drawn():
            error = 1.0 if generator.random() < 0.02 else usual * generator.uniform(0.2, 5)
            return InstructionProperties(generator.uniform(3e-8, 5e-7), error) if has_figures else None

        return {site: drawn() for site in sites}

    def some_qubits():
        return [
            (each,) for each in generator.sample(qubits, generator.choice([live, live, generator.randint(1, live)]))
        ]

    basis = generator.choice([*BASES, "ibm", "ibm", "ibm"])
    for gate in BASES[basis]:
        add(target, gate, rated(some_qubits() if gate is _X else [(each,) for each in qubits], 1e-3))
    edges = [
        (qubit, generator.choice(qubits[max(place - 2, 0) : place])) for place, qubit in enumerate(qubits) if place
    ]
    edges += [tuple(generator.sample(qubits, 2)) for _ in range(generator.randrange(2) * (live > 2))]
    choices = CLIFFORD_JOINTS if basis == "clifford-t" or generator.random() < 0.4 else ENTANGLERS
    joints = generator.sample(choices, generator.choice([1, 1, 2]))
    joints = list({(each[0] if isinstance(each, tuple) else each).name: each for each in joints}.values())
    owners = [generator.randrange(len(joints)) for _ in edges]
    for number, gate in enumerate(joints):
        own = [edge for edge, owner in zip(edges, owners, strict=True) if owner == number or generator.random() < 0.2]
        ways = (generator.choice([[edge], [edge[::-1]], [edge, edge[::-1]]]) for edge in own)
        add(target, gate, rated([way for each in ways for way in each], 1e-2))
    for operation in (Measure(), Reset(), Delay(A)):
        add(target, operation, rated(some_qubits() * (generator.random() < 0.97), 1e-2))
    for name, operation in {**control_flow(), "break_loop": BreakLoopOp, "continue_loop": ContinueLoopOp}.items():
        if generator.random() < 0.98:
            target.add_instruction(operation, name=name)
    return target, basis


def operations_in(circuit):
    for each in circuit.data:
        yield each.operation
        for block in each.operation.blocks if each.is_control_flow() else ():
            yield from operations_in(block)


def runs_on(circuit, target):
    """By the check of `qiskit-ibm-runtime`, and with every angle one that the target takes."""
    gates = (each for each in operations_in(circuit) if isinstance(each, Gate))
    return not is_isa_circuit(circuit, target) and all(
        target.instruction_supported(each.name, parameters=each.params) for each in gates
    )


def device_fault(seed):
    """None if the trial passes."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            warnings.filterwarnings("ignore", ".*marked as broken")
            found = _trial(random.Random(seed))
    except Exception as error:
        found = repr(error)
    return found and f"seed {seed}: {found}"


def _trial(generator):
    qubits = generator.randint(1, 4)
    target, basis = random_target(generator, min(qubits + generator.randrange(3), 5))
    names = dynamic.CLIFFORD_T_GATES if basis == "clifford-t" else dynamic.ANY_GATES
    tree, is_bare = dynamic.random_tree(generator, qubits, names, basis in FREE_BASES), generator.random() < 0.5
    circuit = dynamic.built(tree, qubits, generator if is_bare else None)
    if wrong := _mutant_fault(tree, circuit, generator):
        return wrong
    used = {each.name for each in operations_in(circuit) if not isinstance(each, Gate)}
    missing = used - {*target.operation_names, "barrier", "store"}
    live = [qubit for qubit in range(target.num_qubits) if (qubit,) in target.qargs]
    settings = {
        "initial_layout": generator.sample(live, qubits) if generator.random() < 0.2 else None,
        "cost": generator.choice([None, None, None, "two-qubit", "gates", "depth", "fidelity"]),
        "seed": generator.randrange(100),
        "max_steps": generator.choice([0, 0, 1, 2]),
    }
    try:
        routed = perhaps_cached(settings["seed"], superopt.transpile, circuit, target, jobs=1, timeout=600, **settings)
    except superopt.InputError as error:
        return None if any(f"has no {name}," in str(error) for name in missing) else f"refused: {error}"
    if not runs_on(routed, target):
        return "it cannot run"
    if settings["initial_layout"] not in (None, routed.layout.initial_index_layout(filter_ancillas=True)):
        return "it starts on other qubits"
    if (gap := judges.routing_gap(circuit, routed)) > 1e-10:
        return f"its states are {gap:.2g} from the input's"
    return None if judges.agrees_with_aer(circuit, routed) else "Aer gives other counts"


def _mutant_fault(tree, circuit, generator):
    """Built the other way it is the same program, and a mutant is called equal only if it behaves so."""
    qubits, states = circuit.num_qubits, judges.final_states(circuit)
    if not superopt.verify(circuit, dynamic.built(tree, qubits, generator)):
        return "it is not found equal to itself"
    for changed in filter(None, (dynamic.mutant(tree, generator) for _ in range(2))):
        other = dynamic.built(changed, qubits, generator.choice([None, generator]))
        verdict, gap = superopt.verify(circuit, other), judges.states_gap(states, judges.final_states(other))
        if verdict.equal is not None and verdict.equal != (gap < 1e-10):
            return f"a mutant that is {gap:.2g} away gets {verdict}"
    return None
