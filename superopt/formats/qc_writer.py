"""Writes a program of Clifford, T and Toffoli gates as a `.qc` file."""

from collections.abc import Iterator, Sequence

from superopt.circuit.dense import nam_gates
from superopt.circuit.gates import NAM, RZ, Gate, GateType
from superopt.circuit.promise import Promise
from superopt.errors import InputError
from superopt.formats.program import Lines, Program
from superopt.formats.registers import free_name

GATE_NAMES = {
    **{"h": "H", "x": "X", "y": "Y", "z": "Z", "s": "P", "sdg": "P*", "t": "T", "tdg": "T*"},
    **{"cx": "tof", "ccx": "tof", "cz": "Z", "ccz": "Z"},
}
# By eighths of a turn.
_ROTATIONS = ((), ("T",), ("P",), ("P", "T"), ("Z",), ("Z", "T"), ("P*",), ("T*",))
_REMEDY = "name an output that ends in .qasm"


def names_qc(name: str) -> bool:
    return name.lower().endswith(".qc")


def check_fits_qc(program: Program, feed_forward: bool) -> None:
    """Fail now, not after a search, if the result is sure to have more than gates."""
    if feed_forward:
        raise InputError(f"a .qc file cannot hold the measurements of --feed-forward: {_REMEDY}")
    for fence in program.fences:
        if fence.meaning is None:
            raise InputError(f"a .qc file cannot hold the {fence.operation.name.replace('_', ' ')}: {_REMEDY}")


def write_qc(program: Program, promise: Promise, comments: Sequence[str] = ()) -> str:
    """Return the text. Its inputs are all qubits but those that the source or the promise says are clean."""
    check_fits_qc(program, feed_forward=False)
    if program.layouts is not None:
        raise InputError(f"a .qc file cannot hold the layouts of a routed result: {_REMEDY}")
    qubits = program.registers.qubits
    lines = program.notation.lines or Lines(tuple(f"q{wire}" for wire in range(qubits - program.ancillas)))
    taken = set(lines.names)
    names = [*lines.names, *(free_name(f"ancilla{number}", taken) for number in range(program.ancillas))]
    clean = promise.zeros(qubits, program.ancillas).union(lines.clean)
    header = [[".v", *names], [".i", *(name for wire, name in enumerate(names) if wire not in clean)]]
    header += [[".o", *lines.outputs]] * bool(lines.outputs)
    circuit = program.circuit
    body = ([name, *(names[wire] for wire in wires)] for gate in circuit for name, wires in _spelt(gate, circuit.types))
    rows = [*(["#", comment] for comment in comments), *header, [], ["BEGIN"], *body, ["END"]]
    return "".join(f"{' '.join(row)}\n" for row in rows)


def _spelt(gate: Gate, types: Sequence[GateType]) -> Iterator[tuple[str, tuple[int, ...]]]:
    gate_type = types[gate.kind]
    if gate_type.name in GATE_NAMES:
        yield GATE_NAMES[gate_type.name], gate.wires
        return
    for kind, wires, angle in nam_gates(gate_type, gate.wires, gate.angle):
        if angle.rest or angle.variable:
            raise InputError(f"a .qc file cannot hold the angle of a {gate_type.name} gate: {_REMEDY}")
        names = _ROTATIONS[angle.eighths] if kind == RZ else [GATE_NAMES[NAM[kind].name]]
        yield from ((name, wires) for name in names)
