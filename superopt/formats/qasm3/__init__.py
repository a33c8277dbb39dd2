"""The reader of OpenQASM 3, from the reference parser's tree to a Qiskit circuit."""
