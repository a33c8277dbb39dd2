"""Synthesis of a region as a Pauli network: rotations about Paulis, and then one Clifford."""
