"""Synthesis from the matrix of a block on up to three qubits."""
