"""Other optimisers, for `suite.py --peers`. Their outputs are counted, not checked."""

import time
from importlib.util import find_spec
from pathlib import Path

from harness import load_with_qiskit
from qiskit import qasm2, transpile

PEERS = ("qiskit", "pytket", "pytket-pauli", "pyzx")
NAM = ["h", "x", "rz", "cx"]


def run_peer(name: str, path: Path, in_nam: bool = False) -> dict[str, float]:
    """The counts that compare with ours, and the seconds with reading; none if the peer is not installed."""
    if not find_spec(name.partition("-")[0]):
        return {}
    peers = {
        "qiskit": lambda: _qiskit(path, in_nam),
        "pytket": lambda: _pytket(path, by_paulis=False),
        "pytket-pauli": lambda: _pytket(path, by_paulis=True),
        "pyzx": lambda: _pyzx(path),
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
