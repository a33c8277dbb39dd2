"""Files in and out: OpenQASM, Qiskit circuits, gate sets, and translation between gate sets."""
