"""Other optimisers, for `suite.py --peers`. Their outputs are counted, not checked."""

import math
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path
from shutil import which

from harness import load_with_qiskit
from qiskit import qasm2, transpile

PEERS = ("qiskit", "pytket", "pytket-pauli", "pyzx", "tzap")
NAM = ["h", "x", "rz", "cx"]
# As their users would run them: each reads the file that is its first argument, and writes the second.
_SCRIPTS = {
    "qiskit": """
from qiskit import qasm2, transpile
circuit = qasm2.load(sys.argv[1], custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
qasm2.dump(transpile(circuit, basis_gates=sys.argv[3:], optimization_level=3, seed_transpiler=1), sys.argv[2])
""",
    "pytket": """
from pytket import OpType, passes, qasm
circuit = qasm.circuit_from_qasm(sys.argv[1])
passes.FullPeepholeOptimise(allow_swaps=False).apply(circuit)
passes.AutoRebase({OpType.H, OpType.X, OpType.Rz, OpType.CX}).apply(circuit)
passes.RemoveRedundancies().apply(circuit)
qasm.circuit_to_qasm(circuit, sys.argv[2])
""",
    "pyzx": """
import pyzx
graph = pyzx.teleport_reduce(pyzx.Circuit.load(sys.argv[1]).to_graph())
circuit = pyzx.basic_optimization(pyzx.Circuit.from_graph(graph).to_basic_gates()).to_basic_gates()
open(sys.argv[2], "w").write(circuit.to_qasm())
""",
}
COMMANDS = (*_SCRIPTS, "tzap")


def is_installed(name: str) -> bool:
    return bool(which(name) if name == "tzap" else find_spec(name.partition("-")[0]))


def run_peer_command(name: str, path: Path, output: Path, basis: list[str] = NAM) -> tuple[int, float]:
    """The gates of its output, and the least seconds of a few whole commands. Only Qiskit heeds the `basis`."""
    command: list = ["tzap", "-O3", path, "-o", output]
    if name != "tzap":
        command = [sys.executable, "-c", f"import sys{_SCRIPTS[name]}", path, output, *basis]
    times: list[float] = []
    while len(times) < 3 and sum(times) < 3:
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - started)
    return sum("[" in line and "reg " not in line for line in output.read_text().splitlines()), min(times)


def run_peer(name: str, path: Path, in_nam: bool = False) -> dict[str, float]:
    """The counts that compare with ours, and the seconds with reading; none if the peer is not installed."""
    if not is_installed(name):
        return {}
    peers = {
        "qiskit": lambda: _qiskit(path, in_nam),
        "pytket": lambda: _pytket(path, by_paulis=False),
        "pytket-pauli": lambda: _pytket(path, by_paulis=True),
        "pyzx": lambda: _pyzx(path),
        "tzap": lambda: _tzap(path),
    }
    started = time.perf_counter()
    return {**peers[name](), "seconds": time.perf_counter() - started}


def _qiskit(path: Path, in_nam: bool) -> dict[str, int]:
    circuit = load_with_qiskit(path).remove_final_measurements(inplace=False)
    basis = [*circuit.count_ops()]
    if in_nam or {"h", "cx", "rz"} <= {*basis} or {"ccx", "ccz"} & {*basis}:
        basis = NAM
    results = [
        transpile(circuit, basis_gates=basis, optimization_level=level, routing_method="none", seed_transpiler=1)
        for level in (1, 2, 3)
    ]
    return {
        "gates": min(each.size() for each in results),
        "two_qubit": min(each.num_nonlocal_gates() for each in results),
        "depth": min(each.depth() for each in results),
    }


def _in_nam(path: Path) -> str:
    circuit = load_with_qiskit(path).remove_final_measurements(inplace=False)
    return qasm2.dumps(transpile(circuit, basis_gates=NAM, optimization_level=0))


def _pytket(path: Path, by_paulis: bool) -> dict[str, int]:
    """`by_paulis`, it is `GreedyPauliSimp` alone, with the wires put back where it permutes them."""
    from pytket import OpType
    from pytket.passes import AutoRebase, FullPeepholeOptimise, GreedyPauliSimp, RemoveRedundancies
    from pytket.qasm import circuit_from_qasm_str

    circuit = circuit_from_qasm_str(_in_nam(path), maxwidth=1024)
    (GreedyPauliSimp() if by_paulis else FullPeepholeOptimise(allow_swaps=False)).apply(circuit)
    circuit.replace_implicit_wire_swaps()
    AutoRebase({OpType.H, OpType.X, OpType.Rz, OpType.CX}).apply(circuit)
    RemoveRedundancies().apply(circuit)
    return {"two_qubit": circuit.n_2qb_gates(), "depth": circuit.depth()}


def _pyzx(path: Path) -> dict[str, int]:
    import pyzx

    graph = pyzx.Circuit.from_qasm(_in_nam(path)).to_graph()
    teleported = pyzx.Circuit.from_graph(pyzx.teleport_reduce(graph)).to_basic_gates()
    circuit = pyzx.basic_optimization(teleported).to_basic_gates()
    return {"gates": len(circuit.gates), "two_qubit": circuit.twoqubitcount(), "t": circuit.tcount()}


def _tzap(path: Path) -> dict[str, int]:
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder) / "in.qasm", Path(folder) / "out.qasm"
        source.write_text(_in_nam(path))
        subprocess.run(["tzap", "-O3", source, "-o", output], check=True, capture_output=True)
        circuit = load_with_qiskit(output)
    turns = [gate.params[0] for gate in circuit.data if gate.name == "rz"]
    t = sum(gate.name in ("t", "tdg") for gate in circuit.data) + sum(abs(math.sin(2 * turn)) > 1e-9 for turn in turns)
    return {"gates": circuit.size(), "two_qubit": circuit.num_nonlocal_gates(), "depth": circuit.depth(), "t": t}
