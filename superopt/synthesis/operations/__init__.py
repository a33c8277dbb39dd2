"""Recipes for operations, with the qubits that are free around them."""
