"""Other optimisers, for `suite.py --peers`. Their outputs are counted, not checked."""

from importlib.util import find_spec
from pathlib import Path

from harness import load_with_qiskit
from qiskit import qasm2, transpile

PEERS = ("qiskit", "pytket", "pyzx")


def run_peer(name: str, path: Path) -> dict[str, int]:
    """The counts that compare with ours; none if the peer is not installed."""
    return {"qiskit": _qiskit, "pytket": _pytket, "pyzx": _pyzx}[name](path) if find_spec(name) else {}


def _qiskit(path: Path) -> dict[str, int]:
    circuit = load_with_qiskit(path)
    basis = [*circuit.count_ops()]
    if {"h", "cx", "rz"} <= {*basis} or {"ccx", "ccz"} & {*basis}:
        basis = ["h", "x", "rz", "cx"]
    results = [
        transpile(circuit, basis_gates=basis, optimization_level=level, routing_method="none", seed_transpiler=1)
        for level in (1, 2, 3)
    ]
    return {
        "gates": min(each.size() for each in results),
        "two_qubit": min(each.num_nonlocal_gates() for each in results),
    }


def _in_nam(path: Path) -> str:
    return qasm2.dumps(transpile(load_with_qiskit(path), basis_gates=["h", "x", "rz", "cx"], optimization_level=0))


def _pytket(path: Path) -> dict[str, int]:
    from pytket.passes import FullPeepholeOptimise
    from pytket.qasm import circuit_from_qasm_str

    circuit = circuit_from_qasm_str(_in_nam(path))
    FullPeepholeOptimise(allow_swaps=False).apply(circuit)
    return {"two_qubit": circuit.n_2qb_gates()}


def _pyzx(path: Path) -> dict[str, int]:
    import pyzx

    graph = pyzx.Circuit.from_qasm(_in_nam(path)).to_graph()
    teleported = pyzx.Circuit.from_graph(pyzx.teleport_reduce(graph)).to_basic_gates()
    circuit = pyzx.basic_optimization(teleported).to_basic_gates()
    return {"gates": len(circuit.gates), "two_qubit": circuit.twoqubitcount(), "t": circuit.tcount()}
